"""A solver's output in our conventions, and reducing it to the modes that PTOs work in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError, suggest
from ptoemu.hydro.coupled import Coupled
from ptoemu.hydro.solvers.conventions import OURS, Array
from ptoemu.hydro.solvers.modes import RIGID, Mode, Point, body_axes

MEASURED = "a measured impedance"


@dataclass
class Solution:
    """SI units and exp(+iwt). Matrices are [force, motion] over `modes`, and NaN marks what the file lacks."""

    path: Path
    solver: str
    modes: list[Mode]
    bodies: int
    omega: Array
    added_mass: Array  # (omega, mode, mode)
    damping: Array
    headings: Array  # degrees
    excitation: Array  # (omega, heading, mode)
    density: float | None  # None if the file has none; the figures are then for USUAL_DENSITY
    depth: float | None = None
    added_mass_infinite: Array | None = None
    stiffness: Array | None = None
    inertia: Array | None = None
    froude_krylov: Array | None = None  # the part of the excitation that the undisturbed wave gives
    frequency_unit: str = "rad/s"  # this and `phasors` are what the file was read as
    phasors: str = OURS
    notes: list[str] = field(default_factory=list)

    def names(self) -> dict[str, list[Mode]]:
        names: dict[str, list[Mode]] = {}
        for mode in self.modes:
            rigid = [] if mode.rigid is None else [RIGID[mode.rigid], f"{(mode.body or 0) + 1}.{RIGID[mode.rigid]}"]
            for name in dict.fromkeys(filter(None, [str(mode.number), *rigid, mode.name.casefold()])):
                names.setdefault(name, []).append(mode)
        return names

    def mode(self, name: str) -> Mode:
        found = self.names().get(name.strip().casefold(), [])
        listed = ", ".join(f"{mode.number} ({mode.title})" for mode in found or self.modes)
        if len(found) > 1:
            raise InputError(f'{self.path}: several bodies have "{name}".\nGive --dof one of: {listed}.')
        if not found:
            near = suggest(name, [name for name in self.names() if not name[0].isdigit()] or self.names())
            raise InputError(f'{self.path}: has no mode "{name}". It has {listed}.\n{near}')
        return found[0]

    def about_hinge(self, mode: Mode, hinge: Point, origin: Point | None) -> dict[int, float]:
        """Each mode's share in a turn about an axis through `hinge`. Positive is the way that lifts the body."""
        if mode.rigid is None or mode.axis is None or not mode.turns:
            raise InputError(f"--hinge needs the axis to turn about.\nGive --dof {', '.join(RIGID[3:])} or its number.")
        if (centre := origin or mode.centre) is None:
            raise InputError(
                f"{self.path}: does not say what point the body's rotations are about.\nGive --origin X,Z."
            )
        shift = body_axes(mode.yaw) @ np.cross(mode.axis, np.subtract(centre, hinge))
        shares = {mode.number - mode.rigid + rigid: float(s) for rigid, s in enumerate(shift) if abs(s) > 1e-12}
        if missing := sorted(shares.keys() - {each.number for each in self.modes}):
            name = RIGID[missing[0] - mode.number + mode.rigid]
            raise InputError(
                f"{self.path}: lacks mode {missing[0]} ({name}), which that hinge moves in.\nSolve it too."
            )
        sense = -1.0 if shift[2] < -1e-9 else 1.0
        return {number: sense * share for number, share in (shares | {mode.number: 1.0}).items()}

    def label(self, mode: Mode) -> str:
        """Its name in a coupled table."""
        if mode.rigid is None:
            return f"mode{mode.number}"
        return RIGID[mode.rigid] + str((mode.body or 0) + 1) * (self.bodies > 1)

    def project(self, matrix: Array, motions: Sequence[dict[int, float]]) -> Array:
        """Onto some motions, each given by its modes' shares. What the file lacks elsewhere does no harm."""
        vectors = [self._vector(shares) for shares in motions]
        terms = [
            [matrix[..., rows, :][..., columns] @ right @ left for columns, right in vectors] for rows, left in vectors
        ]
        return np.moveaxis(np.array(terms), (0, 1), (-2, -1))

    def _vector(self, shares: dict[int, float]) -> tuple[list[int], Array]:
        numbers = [mode.number for mode in self.modes]
        return [numbers.index(number) for number in shares], np.array(list(shares.values()))

    def reduce(self, motions: dict[str, dict[int, float]], heading: float | None) -> tuple[Coupled, float]:
        """The table, and the heading that it is for."""
        if not len(self.headings):
            raise InputError(f"{self.path}: has no excitation forces.\nSolve the diffraction problem too.")
        off = np.abs((self.headings - (heading or 0.0) + 180) % 360 - 180)
        if off.min() > 0.05 and (heading is not None or len(off) > 1):
            listed = ", ".join(f"{value:g}" for value in self.headings)
            raise InputError(
                f"{self.path}: has no heading of {heading or 0:g} degrees.\nGive --heading one of: {listed}."
            )
        shares = list(motions.values())
        forces = [self.excitation[:, np.argmin(off), index] @ vector for index, vector in map(self._vector, shares)]
        columns = {
            "added mass": self.project(self.added_mass, shares),
            "radiation damping": self.project(self.damping, shares),
            "excitation": np.transpose(forces),
        }
        whole = waves = np.isfinite(self.omega) & (self.omega > 0)
        for name, values in columns.items():
            known = np.isfinite(values).reshape(len(waves), -1).all(axis=1)
            if not (known & waves).any():
                numbers = " and ".join(str(max(each)) for each in shares)
                raise InputError(
                    f"{self.path}: has no {name} for mode {numbers}.\nSolve for it, or pick another --dof."
                )
            whole = whole & known
        if gaps := int((waves & ~whole).sum()):
            first = self.omega[waves & ~whole].min()
            self.notes.append(f"Left out as incomplete in the file: {gaps} of its frequencies, from {first:.4g} rad/s.")
        rows = np.flatnonzero(whole)[np.unique(self.omega[whole], return_index=True)[1]]
        infinite, inertia, stiffness = (
            None if matrix is None else self.project(matrix, shares)
            for matrix in (self.added_mass_infinite, self.inertia, self.stiffness)
        )
        infinite = infinite if infinite is not None and np.isfinite(infinite).all() else None
        added, damping, excitation = (values[rows] for values in columns.values())
        table = Coupled(list(motions), self.omega[rows], added, damping, excitation, infinite, inertia, stiffness)
        return table, float(self.headings[np.argmin(off)])
