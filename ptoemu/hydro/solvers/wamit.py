"""WAMIT's output in SI. Its values are divided by rho, rho omega and rho g, and by powers of a length."""

from dataclasses import replace
from math import inf, log, nan
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.hydro.solvers.conventions import (
    FREQUENCY_UNITS,
    OURS,
    USUAL_DENSITY,
    Array,
    Told,
    as_ours,
    length_unit,
    to_omega,
)
from ptoemu.hydro.solvers.modes import HEAVE, Mode, body_by_body, floating_masses
from ptoemu.hydro.solvers.physics import haskind_ratio, runs_backwards
from ptoemu.hydro.solvers.solution import Solution
from ptoemu.hydro.solvers.wamit_files import Raw, read_raw
from ptoemu.hydro.solvers.wamit_run import Run, read_run
from ptoemu.hydro.water import GRAVITY

SAME_VOLUME = 0.05


def read_wamit(path: Path, told: Told) -> Solution:
    output = _Output(path, read_raw(path), read_run(path), told)
    unit = "s" if path.suffix.lower() == ".out" else told.frequency_unit or output.find_unit()
    return replace(output.dimensional(unit, told.length or output.find_length(unit)), notes=output.notes)


class _Output:
    """A run's numbers as arrays, ready to be given a unit of frequency and a length."""

    def __init__(self, path: Path, raw: Raw, run: Run, told: Told) -> None:
        self.path, self.run, self.phasors, self.notes = path, run, told.phasors or OURS, list[str]()
        name, self.metres = length_unit(path, run.gravity or GRAVITY)
        if self.metres != 1:
            self.notes.append(f"Its gravity of {run.gravity:g} shows that the file is in {name}, which were converted.")
        self.modes = self._modes(sorted({number for _, *pair in raw.radiation for number in pair}))
        self.first = np.array(
            sorted({key[0] for key in raw.radiation} | {key[0] for key in raw.excitation if key[0] > 0})
        )
        self.headings = sorted({key[1] for key in raw.excitation})
        place = {mode.number: index for index, mode in enumerate(self.modes)}
        row_of = {first: row for row, first in enumerate(self.first.tolist())}

        # Terms between modes are not printed if they are zero by symmetry.
        self.radiation = np.zeros((len(row_of), len(place), len(place), 2))
        self.radiation[:, range(len(place)), range(len(place))] = np.nan
        for (first, i, j), pair in raw.radiation.items():
            self.radiation[row_of[first], place[i], place[j]] = pair
        self.excitation = np.full((len(row_of), len(self.headings), len(place)), np.nan + 0j)
        for (first, heading, i), force in raw.excitation.items():
            if first in row_of and i in place:
                self.excitation[row_of[first], self.headings.index(heading), place[i]] = force
        self.stiffness = np.array([[self._restoring(raw, a, b) for b in self.modes] for a in self.modes])
        self.known_stiffness = bool(raw.stiffness or run.restoring)
        self.volumes = {body: self._volume(body, three) for body, three in run.volumes.items()}

    def _modes(self, numbers: list[int]) -> list[Mode]:
        """WAMIT numbers each body's generalised modes after its own six, and so before the next body's."""
        run, last = self.run, numbers[-1]
        stated = sum(run.generalised.values())
        bodies = run.bodies or max((last - stated + 5) // 6, max(run.generalised, default=0) + 1)
        counts = [run.generalised.get(body, 0) for body in range(bodies)]
        if not run.bodies and last > 6 + stated:
            self.notes.append(
                f"Nothing says how many bodies there are, so its modes were taken as those of {bodies}, six to each. "
                "If some are generalised modes, put the .out, or the .pot and .cfg, beside it."
            )
        if (unplaced := last - 6 * bodies - sum(counts)) > 0:
            counts[-1] += unplaced
            if bodies > 1:
                self.notes.append(
                    "Nothing says whose the generalised modes are, so they were taken as the last body's. If they "
                    "are not, the later bodies' modes have other numbers: put the .cfg with NEWMDS beside the file."
                )
        origins = {body: (x * self.metres, y * self.metres, z * self.metres) for body, (x, y, z) in run.origins.items()}
        return [mode for mode in body_by_body(counts, origins, run.yaws) if mode.number in numbers]

    def _restoring(self, raw: Raw, a: Mode, b: Mode) -> float:
        """The .out has only the rigid modes' terms, and the .hst all. The file that was given goes first."""
        rigid = a.rigid is not None and b.rigid is not None and a.body == b.body
        listed = self.run.restoring.get((a.body or 0, a.rigid or 0, b.rigid or 0)) if rigid else None
        stated = [raw.stiffness.get((a.number, b.number)), listed][:: -1 if self.path.suffix.lower() == ".out" else 1]
        unstated = nan if a is b and a.rigid in (None, HEAVE, 3, 4) else 0.0
        return next((value for value in stated if value is not None), unstated)

    def _volume(self, body: int, three: list[float]) -> float:
        """Each is found along one axis, and is wrong if the mesh is open that way: on the bottom, or at a wall."""
        middle = float(np.median(three))
        agreeing = [volume for volume in three if abs(volume - middle) <= SAME_VOLUME * abs(middle)]
        if len(agreeing) < len(three):
            taken = f"the two that agree give {middle:g}" if len(agreeing) > 1 else "its mass is not known"
            self.notes.append(
                f"The three volumes of body {body + 1} differ ({', '.join(f'{volume:g}' for volume in three)}), as "
                f"for a mesh that is open or has gaps, and {taken}."
            )
        return (agreeing[-1] if 2 * len(agreeing) > len(three) else 0.0) * self.metres**3

    def find_unit(self) -> str:
        run, way_out = self.run, "Give --frequency-unit s or rad/s, or whichever it holds."
        unit, length = run.unit or "s", run.length or 1.0
        if not runs_backwards(self.dimensional(unit, length)):
            if not run.controlled and not run.unit:
                self.notes.append(
                    "No control file says what the first column holds, so it was taken as periods. "
                    "--frequency-unit sets it."
                )
            return unit
        if run.unit:
            raise InputError(
                f"{self.path}: by {run.unit_source} its first column holds {FREQUENCY_UNITS[unit]}, but its damping "
                f"and excitation show otherwise.\n{way_out}"
            )
        misfit = {each: self._misfit(each, length) for each in ("rad/s", "Hz", "deep-wavenumber")}
        if misfit["rad/s"] > min(log(4), *misfit.values()):
            raise InputError(
                f"{self.path}: its first column cannot be periods, and nothing says what it is.\n{way_out}"
            )
        self.notes.append(
            "No control file says what the first column holds. The damping and excitation fit rad/s and not periods, "
            "so it was taken as rad/s. --frequency-unit sets it."
        )
        return "rad/s"

    def _misfit(self, unit: str, length: float) -> float:
        ratio = haskind_ratio(self.dimensional(unit, length))
        return abs(log(ratio)) if ratio else inf

    def find_length(self, unit: str) -> float:
        run = self.run
        if run.solver == "HAMS" and run.length and run.length != 1:
            # HAMS itself leaves the length out of these files, but what is derived from it may not.
            length = min((1.0, run.length), key=lambda length: self._misfit(unit, length))
            self.notes.append(
                f"Reference_body_length is {run.length:g}. By its damping and excitation the file is scaled by a "
                f"length of {length:g}, which was taken. --length sets it."
            )
            return length
        if run.length is None:
            ratio = haskind_ratio(self.dimensional(unit, 1.0)) or 1.0
            hint = f" The damping and excitation point to a ULEN near {ratio:.2g}." if abs(log(ratio)) > log(3) else ""
            self.notes.append(f"With no .out beside it, gravity is taken as 9.81 and ULEN as 1 (see --length).{hint}")
        return run.length or 1.0

    def _infinite_limit(self, unit: str, longest: int) -> Array | None:
        """Periods and wavelengths mark it with 0, and frequencies with -1."""
        limits = np.flatnonzero(self.first <= 0)
        if len(limits) == 2 and unit != "s":  # programs differ here, but the other limit continues the longest wave
            own = np.einsum("wii->wi", self.radiation[..., 0])
            marked = limits[[np.nansum(np.abs(own[limits] - own[longest]), axis=1).argmax()]]
        else:
            marked = limits[(self.first[limits] == 0) == (unit in ("s", "wavelength"))]
        return self.radiation[marked[0], ..., 0] if len(marked) else None

    def dimensional(self, unit: str, length: float) -> Solution:
        run, waves = self.run, self.first > 0
        length, depth = length * self.metres, run.depth and run.depth * self.metres
        if depth is None and unit in ("wavenumber", "wavelength"):
            raise InputError(
                f"{self.path}: holds {FREQUENCY_UNITS[unit]}, and nothing gives the depth.\n"
                "Put the .out or .pot beside it."
            )
        per_metre = 1 / length if "wavenumber" in unit and run.solver == "WAMIT" else 1.0  # WAMIT's are times ULEN
        omega = to_omega(self.first[waves] * per_metre, unit, depth)
        # A run that needed no density has a placeholder.
        stated = run.density if run.density and run.density >= 900 and self.metres == 1 else None
        density, gravity = stated or USUAL_DENSITY, run.gravity * self.metres if run.gravity else GRAVITY
        arm = np.array([length if mode.turns else 1.0 for mode in self.modes])
        mass, weight = density * length**3 * np.outer(arm, arm), density * gravity * length**2
        infinite = self._infinite_limit(unit, int(np.flatnonzero(waves)[omega.argmin()]))
        return Solution(
            path=self.path,
            solver=run.solver,
            modes=self.modes,
            bodies=max(run.bodies, (self.modes[-1].body or 0) + 1),
            omega=omega,
            added_mass=self.radiation[waves, ..., 0] * mass,
            damping=self.radiation[waves, ..., 1] * mass * omega[:, None, None],
            headings=np.array(self.headings),
            excitation=as_ours(self.excitation[waves], self.phasors) * weight * arm,
            density=stated,
            depth=depth,
            added_mass_infinite=None if infinite is None else infinite * mass,
            stiffness=self.stiffness * weight * np.outer(arm, arm) if self.known_stiffness else None,
            inertia=floating_masses(self.modes, self.volumes, density),
            frequency_unit=unit,
            phasors=self.phasors,
        )
