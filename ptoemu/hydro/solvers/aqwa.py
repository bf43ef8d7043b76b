"""AQWA's .AH1. It is in the run's own units, with exp(-iwt), and refers each body to its centre of gravity."""

import re
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.hydro.solvers.conventions import CONJUGATE, Array, Told, as_ours, delay, length_unit, mass_unit
from ptoemu.hydro.solvers.fortran import NUMBER, beside, is_numeric, numbers_in, read_printed, with_suffix
from ptoemu.hydro.solvers.modes import body_by_body
from ptoemu.hydro.solvers.solution import Solution

_COUNTERS = re.compile(r"(?:\s*\d+(?=\s|$))+")
_AGAIN = "Give the whole file, as AQWA wrote it."


def read_aqwa(path: Path, told: Told) -> Solution:
    if path.suffix.lower() == ".lis":
        path = _database(path)
    file = _File(path)
    headings, omega = file.waves()
    # Later versions repeat this line for each body, with its number before it.
    depth, density, gravity = file.needed("GENERAL", 3)[0][2][:3]
    length_name, metres = length_unit(path, gravity)
    mass_name, kilograms = mass_unit(path, density, metres)
    centres = {counters[0] - 1: np.multiply(values[:3], metres) for _, counters, values in file.needed("COG", 3, 1)}
    bodies = len(centres)
    if sorted(centres) != list(range(bodies)):
        raise InputError(f"{path}: COG does not list the structures from 1 to {bodies}.\n{_AGAIN}")
    arm = np.tile(np.repeat([1.0, metres], 3), bodies)
    mass, phasors = kilograms * np.outer(arm, arm), told.phasors or CONJUGATE

    forces = file.array("FORCERAO", (bodies, len(headings), len(omega)), 12).transpose(2, 1, 0, 3)
    forces = (forces[..., :6] * np.exp(1j * np.radians(forces[..., 6:]))).reshape(len(omega), len(headings), -1)
    x, y, _ = np.repeat([centres[body] for body in range(bodies)], 6, axis=0).T
    converted = f"Its gravity and density show that the file is in {length_name} and {mass_name}, which were converted."
    return Solution(
        path=path,
        solver="AQWA",
        modes=body_by_body([0] * bodies, {body: tuple(centre.tolist()) for body, centre in centres.items()}),
        bodies=bodies,
        omega=omega,
        added_mass=file.matrix("ADDEDMASS", bodies, len(omega)) * mass,
        damping=file.matrix("DAMPING", bodies, len(omega)) * mass,
        headings=headings,
        excitation=as_ours(forces, phasors) * kilograms * arm * delay(omega, headings, x, y, depth * metres),
        density=density * kilograms / metres**3,
        depth=depth * metres,
        # Without the option LHFR, the section is missing or holds zeros.
        added_mass_infinite=limit * mass if np.nan_to_num(limit := file.matrix("ADDEDMASS_HF", bodies)).any() else None,
        stiffness=file.diagonal("HYDSTIFFNESS", bodies) * mass,
        inertia=file.diagonal("MASS", bodies) * mass,
        phasors=phasors,
        notes=[converted] if (metres, kilograms) != (1, 1) else [],
    )


def _database(listing: Path) -> Path:
    """The listing has the same figures, to three digits."""
    lone = with_suffix(listing.parent, ".ah1")
    alone = len(lone) == 1 and len(with_suffix(listing.parent, ".lis")) == 1
    if found := beside(listing, ".ah1") or (lone[0] if alone else None):
        return found
    raise InputError(
        f"{listing.with_suffix('.AH1')}: is missing, and holds the coefficients in full.\n"
        f"Put it beside {listing.name}. AQWA writes it if asked for an ASCII hydrodynamic database (option AHD1)."
    )


_Record = tuple[int, list[int], list[float]]  # its line, the counters that open it, and its values


class _File:
    """Sections of records. Counters are the only numbers with no decimal point, and a record's first line has them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.sections: dict[str, list[_Record]] = {"": []}
        records = self.sections[""]
        for number, line in enumerate(read_printed(path).split("\n"), 1):
            if is_numeric(line) and not line.startswith("*"):
                opening = found[0] if (found := _COUNTERS.match(line)) else ""
                # They are three digits wide, so from 100 on they touch.
                counters = [
                    int(part) for word in opening.split() for part in re.findall(r"\d{1,3}(?=(?:\d{3})*$)", word)
                ]
                if counters or not records:
                    records.append((number, counters, []))
                records[-1][2].extend(numbers_in(line[len(opening) :]))
            elif name := re.fullmatch(r"\s*([A-Z][A-Z_\d]*)\s*", line):
                records = self.sections.setdefault(name[1], [])
            elif re.match(rf"\s*{NUMBER}\s+{NUMBER}", line):
                raise InputError(f"{path}, line {number}: has something other than numbers.\n{_AGAIN}")

    def needed(self, name: str, values: int, counters: int = 0) -> list[_Record]:
        records = self.sections.get(name)
        if not records or any(len(each[1]) < counters or len(each[2]) < values for each in records):
            raise InputError(f"{self.path}: has no whole {name or 'list of directions and frequencies'}.\n{_AGAIN}")
        return records

    def waves(self) -> tuple[Array, Array]:
        (line, counters, values), *others = self.needed("", 2, 3)
        if len(values) != sum(counters[1:3]):
            raise InputError(
                f"{self.path}, line {line}: {counters[1]} directions and {counters[2]} frequencies should follow, "
                f"and {len(values)} numbers do.\n{_AGAIN}"
            )
        if differing := [record[0] for record in others if record[2] != values]:
            raise InputError(
                f"{self.path}, line {differing[0]}: this structure has other waves than the first.\n"
                "Solve all at the same directions and frequencies."
            )
        return np.array(values[: counters[1]]), np.array(values[counters[1] :])

    def array(self, name: str, shape: tuple[int, ...], width: int) -> Array:
        """NaN where there is no record."""
        found = np.full((*shape, width), np.nan)
        for line, counters, values in self.sections.get(name, ()):
            fits = len(counters) == len(shape) and all(0 < n <= most for n, most in zip(counters, shape, strict=True))
            if not fits or len(values) != width:
                raise InputError(f"{self.path}, line {line}: this part of {name} is cut short or damaged.\n{_AGAIN}")
            found[tuple(counter - 1 for counter in counters)] = values
        return found

    def matrix(self, name: str, bodies: int, *frequencies: int) -> Array:
        """Structures that do not interact have no records between them."""
        blocks = self.array(name, (bodies, bodies, *frequencies), 36).reshape(bodies, bodies, -1, 6, 6)
        apart = np.isnan(blocks).all(axis=(2, 3, 4)) & ~np.eye(bodies, dtype=bool)
        blocks[apart] = 0.0
        return blocks.transpose(2, 0, 3, 1, 4).reshape(*frequencies, 6 * bodies, 6 * bodies)

    def diagonal(self, name: str, bodies: int) -> Array:
        found = np.zeros((6 * bodies, 6 * bodies))
        for body, block in enumerate(self.array(name, (bodies,), 36)):
            found[6 * body : 6 * body + 6, 6 * body : 6 * body + 6] = block.reshape(6, 6)
        return found
