"""A NEMOH 2 or 3 case folder. Its values are in SI, with phasors exp(-iwt)."""

import re
from math import inf
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.hydro.solvers.conventions import CONJUGATE, FREQUENCY_UNITS, Array, Told, as_ours, delay, to_omega
from ptoemu.hydro.solvers.fortran import NUMBER, find, is_numeric, leading_numbers, numbers_in, read_printed
from ptoemu.hydro.solvers.modes import Mode, floating_masses, rigid_mode
from ptoemu.hydro.solvers.solution import Solution

_TYPES = {1: "rad/s", 2: "Hz", 3: "s"}


def _needed(folder: Path, holds: str, *parts: str) -> Path:
    if (path := find(folder, *parts)) is None:
        raise InputError(
            f"{folder}: has no {'/'.join(parts)}, which holds {holds}.\nGive a NEMOH case that has been run."
        )
    return path


def read_nemoh(folder: Path, told: Told) -> Solution:
    case = _Case(_needed(folder, "the case's settings", "Nemoh.cal"))
    radiation = _Zones(_needed(folder, "added mass and damping", "Results", "RadiationCoefficients.tec"), case, told)
    forces = _Zones(_needed(folder, "the excitation", "Results", "ExcitationForce.tec"), case, told)
    omega, phasors = radiation.omega, told.phasors or CONJUGATE
    same = forces.omega.shape == omega.shape and np.allclose(forces.omega, omega, rtol=1e-3, equal_nan=True)
    if len(radiation.pairs) != len(case.motions) or not same:
        raise InputError(f"{folder}: its results do not match Nemoh.cal, or are cut short.\nRun the case again.")
    loads = {index: load for index, mode in enumerate(case.motions) if (load := case.load(mode))}
    if not loads:
        raise InputError(f"{folder}: Nemoh.cal asks for no force in any of its modes.\nList them as forces too.")
    modes = [case.motions[index] for index in loads]

    def on_modes(values: Array) -> Array:
        return np.stack([values[..., columns] @ shares for columns, shares in loads.values()], axis=-1)

    added_mass, damping = (on_modes(radiation.pairs[list(loads), ..., part]).transpose(1, 2, 0) for part in (0, 1))
    spread = np.linspace(*case.heading_range, len(forces.pairs))
    written = [re.search(rf"=\s*({NUMBER})", title.partition("beta")[2]) for title in forces.titles]
    headings = np.array([float(found[1]) if found else beta for found, beta in zip(written, spread, strict=True)])
    excitation = on_modes(as_ours(forces.pairs[..., 0] * np.exp(1j * forces.pairs[..., 1]), phasors))
    stiffness, volumes = _hydrostatics(folder, modes, case.bodies)
    return Solution(
        path=folder,
        solver="NEMOH",
        modes=modes,
        bodies=case.bodies,
        omega=omega,
        added_mass=added_mass,
        damping=damping,
        headings=headings,
        # NEMOH refers phase to its wave measurement point, and we to the origin.
        excitation=excitation.transpose(1, 0, 2) * delay(omega, headings, case.gauge[0], case.gauge[1], case.depth),
        density=case.density,
        depth=case.depth,
        stiffness=stiffness,
        inertia=floating_masses(modes, volumes, case.density),
        frequency_unit=radiation.unit,
        phasors=phasors,
        notes=radiation.notes,
    )


def _twist(mode: Mode, point: Array | None = None) -> Array:
    """How a point of the body slides and turns in that mode. It is also what a force of that kind measures."""
    axis = np.array(mode.axis)
    if not mode.turns:
        return np.concatenate([axis, np.zeros(3)])
    arm = (np.zeros(3) if point is None else point) - np.array(mode.centre)
    return np.concatenate([np.cross(axis, arm), axis])


class _Case:
    def __init__(self, path: Path) -> None:
        lines = (line for line in read_printed(path).split("\n") if line.strip() and line.lstrip()[:2] != "--")
        self.motions: list[Mode] = []
        self.forces: list[Mode] = []

        def values() -> list[float]:
            return leading_numbers(next(lines))

        try:
            self.density, _, self.depth = values()[0], values()[0], values()[0] or inf
            self.gauge, self.bodies = (*values(), 0.0, 0.0), int(values()[0])
            for body in range(self.bodies):
                next(lines), next(lines)  # the mesh and its size
                for modes in (self.motions, self.forces):
                    for _ in range(int(values()[0])):
                        modes.append(self._mode(body, values(), modes))
                for _ in range(int(values()[0])):
                    next(lines)
            *kind, _, low, high = values()[:4]  # version 3 begins with their unit
            self.span = np.sort(to_omega([low, high], _TYPES[int(kind[0])] if kind else "rad/s"))
            _, first, last = values()[:3]
            self.heading_range = first, last
        except (StopIteration, LookupError, ValueError):
            raise InputError(
                f"{path}: is cut short, or is not a NEMOH case file.\nGive the one that was run."
            ) from None
        # In version 3, the sixth line of post-processing is the results' unit.
        choice = [*map(leading_numbers, lines), *[[]] * 6][5] if kind else []
        self.unit = _TYPES.get(int(choice[0])) if choice else None

    def _mode(self, body: int, line: list[float], earlier: list[Mode]) -> Mode:
        kind, u, v, w, x, y, z = line[:7]
        turns = kind == 2
        centre = (x, y, z) if turns else None
        if sorted((u, v, w)) == [0, 0, 1]:
            rigid = 3 * turns + (u, v, w).index(1)
            if all(mode.number != 6 * body + 1 + rigid for mode in earlier):
                return rigid_mode(6 * body + 1 + rigid, body, rigid, centre)
        # Along no axis, against one, or about a second centre, so it is none of the six.
        return Mode(6 * self.bodies + 1 + len(earlier), body, turns=turns, axis=(u, v, w), centre=centre)

    def load(self, mode: Mode) -> tuple[list[int], Array] | None:
        """The forces that make up the load in a mode, and their shares. A moment may be about another point."""
        wanted, own = _twist(mode), [index for index, force in enumerate(self.forces) if force.body == mode.body]
        for columns in (*([index] for index in own), own) if own else ():
            twists = np.transpose([_twist(self.forces[index]) for index in columns])
            shares = np.linalg.lstsq(twists, wanted, rcond=None)[0].round(12)
            if np.allclose(twists @ shares, wanted, atol=1e-6) and shares.any():
                return [index for index, share in zip(columns, shares, strict=True) if share], shares[shares != 0]
        return None


class _Zones:
    """A .tec file: each zone's title, and pairs shaped (zone, omega, force, 2). A row may wrap over several lines."""

    def __init__(self, path: Path, case: _Case, told: Told) -> None:
        text, title, zones = read_printed(path), "", list[list[float]]()
        self.titles: list[str] = []
        self.notes: list[str] = []
        for line in text.split("\n"):
            if is_numeric(line):
                if title:
                    self.titles, zones, title = [*self.titles, title], [*zones, []], ""
                if zones:
                    zones[-1] += numbers_in(line)
            elif line.strip():
                title = line
        width = 1 + 2 * len(case.forces)
        if not zones or any(len(zone) != len(zones[0]) or len(zone) % width for zone in zones):
            raise InputError(f"{path}: is cut short, or does not match Nemoh.cal.\nRun the case again.")
        rows = np.array(zones).reshape(len(zones), -1, width)
        self.unit = told.frequency_unit or self._unit(text, rows[0, :, 0], case)
        self.omega = to_omega(rows[0, :, 0], self.unit, case.depth)
        self.pairs = rows[..., 1:].reshape(*rows.shape[:2], -1, 2)

    def _unit(self, text: str, first: Array, case: _Case) -> str:
        """The range that Nemoh.cal asked for settles it, since a heading can be left over from another unit."""
        heading = found[1].lower() if (found := re.search(r'VARIABLES\s*=\s*"([^"]*)"', text, re.I)) else ""
        marks = {"hz": "Hz", "rad": "rad/s", "(s)": "s", "period": "s"}
        stated = next((unit for mark, unit in marks.items() if mark in heading), None) or case.unit or "rad/s"
        for unit in (stated, *_TYPES.values()):
            omega = np.sort(to_omega(first[first > 0], unit))
            if len(omega) and np.allclose(omega[[0, -1]], case.span, rtol=0.01):
                if unit != stated:
                    self.notes.append(
                        f"The results fit the range in Nemoh.cal only as {FREQUENCY_UNITS[unit]}, and were taken so."
                    )
                return unit
        if case.unit not in (None, stated):
            self.notes.append(
                f"Nemoh.cal asks for {FREQUENCY_UNITS[case.unit or stated]}, but the results were taken as the "
                f"{FREQUENCY_UNITS[stated]} that their heading names. --frequency-unit sets it."
            )
        return stated


def _hydrostatics(folder: Path, modes: list[Mode], bodies: int) -> tuple[Array, dict[int, float]]:
    stiffness, volumes = np.full((len(modes), len(modes)), np.nan), {}
    for body in range(bodies):
        # With several bodies, users number these files themselves: from 0, or from 1.
        suffix = f"_{body + (find(folder, 'Mesh', 'KH_0.dat') is None)}" if bodies > 1 else ""
        text = read_printed(path) if (path := find(folder, "Mesh", f"Hydrostatics{suffix}.dat")) else ""
        if found := re.search(r"Displacement\s*=(.*\d)", text):
            volumes[body] = numbers_in(found[1])[0]
        centre = [numbers_in(each)[0] for each in re.findall(rf"[XYZ]G\s*=\s*({NUMBER})", text)]
        own = [index for index, mode in enumerate(modes) if mode.body == body]
        path = find(folder, "Mesh", f"KH{suffix}.dat")
        if own and path and len(values := numbers_in(read_printed(path))) == 36:
            # The matrix is about the centre of gravity, which a mode need not turn about.
            twists = np.array(
                [_twist(modes[i], np.array(centre if len(centre) == 3 else modes[i].centre)) for i in own]
            )
            stiffness[np.ix_(own, own)] = twists @ np.reshape(values, (6, 6)) @ twists.T
    return stiffness, volumes
