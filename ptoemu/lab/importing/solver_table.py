"""From a solver's output to a coefficient table at model scale."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np

from ptoemu.controller.settings.linkage import SLIDING, TURNING, Units
from ptoemu.errors import InputError
from ptoemu.hydro.coupled import Coupled
from ptoemu.hydro.coupled_radiation import CoupledRadiation, fit_coupled
from ptoemu.hydro.quality import fit_figures, flaws
from ptoemu.hydro.radiation import RadiationModel, fit_radiation
from ptoemu.hydro.scaling import Froude
from ptoemu.hydro.solvers.conventions import CONJUGATE, FREQUENCY_UNITS, OURS, USUAL_DENSITY, Array, Told
from ptoemu.hydro.solvers.formats import read_solution
from ptoemu.hydro.solvers.modes import RIGID, Mode, Point
from ptoemu.hydro.solvers.solution import MEASURED, Solution
from ptoemu.hydro.table import FEWEST_FREQUENCIES
from ptoemu.lab.importing import checks
from ptoemu.lab.importing.motions import motions
from ptoemu.rig.assembly.bodies import POOR_FIT

NEGLIGIBLE = 1e-4  # of the largest excitation in any mode
UNEXCITED = "Waves from this heading do not excite this mode. Try another --dof or --heading."


@dataclass(frozen=True)
class Request:
    """`hinges`, `origins`, `inertias` and `stiffnesses` hold none, one for all modes, or one for each."""

    dofs: Sequence[str] = ()
    heading: float | None = None
    hinges: Sequence[str] = ()
    origins: Sequence[str] = ()
    scale: str | None = None
    density: float | None = None
    length: float | None = None
    inertias: Sequence[float] = ()  # at the table's scale, as `stiffnesses` are
    stiffnesses: Sequence[float] = ()
    between: bool = False
    frequency_unit: str | None = None
    phasors: str | None = None


@dataclass(frozen=True)
class Imported:
    table: Coupled
    fit: RadiationModel | CoupledRadiation  # the first for one mode
    units: list[Units]
    summary: dict[str, Any]  # the figures of the first mode, and under `modes` those of each


def _told(request: Request) -> Told:
    numbers = {"density": [request.density], "length": [request.length]}
    for name, values in (numbers | {"inertia": [*request.inertias], "stiffness": [*request.stiffnesses]}).items():
        for value in values:
            if value is not None and not (0 < value < inf or (name == "stiffness" and value == 0)):
                raise InputError(f"--{name} {value:g} is not possible.\nGive a positive number, in SI units.")
    unit = _choice(request.frequency_unit, [*FREQUENCY_UNITS], "--frequency-unit")
    phasors = _choice(request.phasors, [OURS, CONJUGATE], "--phasors")
    return Told(request.length, unit, phasors, request.density, request.dofs[0] if request.dofs else None)


def _choice(text: str | None, choices: list[str], flag: str) -> str | None:
    found = [choice for choice in choices if choice.lower() == (text or "").lower()]
    if text is not None and not found:
        raise InputError(f'{flag} "{text}" is not known.\nUse one of: {", ".join(choices)}.')
    return found[0] if found else None


def _point(text: str | None, flag: str) -> Point | None:
    try:
        values = [float(part) for part in text.split(",")] if text else None
    except ValueError:
        values = []
    if values is not None and (len(values) not in (2, 3) or not np.isfinite(values).all()):
        raise InputError(
            f'{flag} "{text}" is not a point.\nGive X,Z or X,Y,Z in the file\'s metres, as in {flag}=-0.4,0.3.'
        )
    return (values[0], values[1] * (len(values) == 3), values[-1]) if values else None


def _ratio(text: str | None) -> float:
    found = re.fullmatch(r"(?:1[:/])?(\d+\.?\d*)", text or "1")
    if not found or float(found[1]) < 1:
        raise InputError(f'--scale "{text}" is not a model scale.\nGive 20 or 1:20 for a model a twentieth the size.')
    return float(found[1])


def _for_each(given: Sequence[Any], count: int, flag: str) -> list[Any]:
    if len(given) not in (0, 1, count) and count > 1:
        raise InputError(f"{flag} is given {len(given)} times for {count} modes.\nGive it once, or for each --dof.")
    return list(given) if len(given) == count else [given[-1] if given else None] * count


def _modes(solution: Solution, request: Request) -> list[Mode]:
    only = [str(solution.modes[0].number)] if len(solution.modes) == 1 else []
    if not (
        dofs := [part for text in request.dofs for part in text.split(",")]
        or (["pitch"] if request.hinges else [])
        or only
    ):
        listed = ", ".join(f"{mode.number} ({mode.title})" for mode in solution.modes)
        raise InputError(f"--dof is missing.\nGive the mode that the PTO works in, by name or number: {listed}.")
    return list(dict.fromkeys(map(solution.mode, dofs)))


def import_table(path: Path, request: Request) -> Imported:
    told, ratio, hinges = _told(request), _ratio(request.scale), [_point(text, "--hinge") for text in request.hinges]
    solution = read_solution(path, told)
    modes, measured = _modes(solution, request), solution.solver == MEASURED
    origins = [_point(text, "--origin") for text in _for_each(request.origins, len(modes), "--origin")]
    shares = motions(solution, modes, _for_each(hinges, len(modes), "--hinge"), origins, request.between)
    inertias = _for_each(request.inertias, len(modes), "--inertia")
    stiffnesses = _for_each(request.stiffnesses, len(modes), "--stiffness")
    if not measured:
        checks.check_phases(solution)
        checks.share_out_hydrostatics(solution)
        checks.check_stiffness(solution, [m for m, given in zip(modes, stiffnesses, strict=True) if given is None])
    full, heading = solution.reduce(dict(zip(map(solution.label, modes), shares, strict=True)), request.heading)
    if len(full.omega) < FEWEST_FREQUENCIES:
        raise InputError(
            f"{path}: has {len(full.omega)} frequencies.\nSolve at least {FEWEST_FREQUENCIES}; 50 is better."
        )
    excited = np.abs(full.excitation).max(axis=0) > NEGLIGIBLE * np.nanmax(np.abs(solution.excitation))
    for index, mode in enumerate(modes):
        if excited[index] and not measured:
            checks.check_signs(solution, mode, full.own(index))

    density = request.density or solution.density or USUAL_DENSITY
    notes = _notes(solution, modes, density, heading)
    units = [TURNING if mode.turns else SLIDING for mode in modes]
    table = _scaled(full, Froude(ratio, (solution.density or USUAL_DENSITY) / density), units)
    if measured:
        table = _split(table, inertias[0], stiffnesses[0], units[0], notes)
    table, fit, figures = _fit_one(table, notes, measured) if len(modes) == 1 else _fit_together(table, notes)
    if not excited.any():
        notes.append(UNEXCITED)
    each = [
        {
            "mode": mode.number,
            "name": solution.label(mode) if len(modes) > 1 else mode.name if mode.rigid is None else RIGID[mode.rigid],
            "shares": {str(number): share for number, share in shares[index].items()},
            "excited": bool(excited[index]),
            "inertia": _own(table.inertia, index) if inertias[index] is None else inertias[index],
            "stiffness": checks.without_noise(_own(table.stiffness, index), mode, table.own(index), notes)
            if stiffnesses[index] is None
            else stiffnesses[index],
        }
        for index, mode in enumerate(modes)
    ]
    summary = {
        "solver": solution.solver,
        **each[0],
        "modes": each,
        "read_as": {
            "frequency_unit": solution.frequency_unit,
            "phasors": solution.phasors,
            "bodies": max(solution.bodies, 1),
            "generalised_modes": [mode.number for mode in solution.modes if mode.rigid is None],
        },
        "heading": heading,
        "scale": ratio,
        "density": density,
        "full_scale_density": solution.density or density,
        "depth": (solution.depth or inf) / ratio,
        "frequencies": len(table.omega),
        "omega_range": [table.omega[0], table.omega[-1]],
        "fit": figures,
        "warnings": notes,
    }
    return Imported(table, fit, units, summary)


def _own(matrix: Array | None, index: int) -> float:
    return nan if matrix is None else float(matrix[index, index])


def _split(table: Coupled, inertia: float | None, stiffness: float | None, units: Units, notes: list[str]) -> Coupled:
    """An impedance holds the body's own inertia and stiffness. What they do not account for is added mass."""
    fitted_inertia, fitted_stiffness = _own(table.inertia, 0), _own(table.stiffness, 0)
    if inertia is None:
        notes.append(
            f"An impedance does not tell the body's inertia from the water's. The inertia of {fitted_inertia:.6g} "
            f"{units.inertia} holds both, and the table is right only with it. --inertia sets the body's own."
        )
    if stiffness is None:
        notes.append(
            f"The stiffness of {fitted_stiffness:.6g} {units.stiffness} was fitted to the impedance, and the table is "
            "right only with it. --stiffness sets it."
        )
    elif abs(stiffness - fitted_stiffness) > checks.SAME_STIFFNESS * max(stiffness, fitted_stiffness):
        notes.append(f"The impedance points to a stiffness of {fitted_stiffness:.3g}, and not {stiffness:g}.")
    if inertia is not None and inertia > 1.05 * fitted_inertia:
        notes.append(f"The impedance points to an inertia of {fitted_inertia:.3g} with the water's, below {inertia:g}.")
    notes.append("The table's damping is all that was measured, friction included, so add none to the rig.")
    spring = 0.0 if stiffness is None else stiffness - fitted_stiffness
    change = (0.0 if inertia is None else fitted_inertia - inertia) + spring / table.omega**2
    return replace(table, added_mass=table.added_mass + change[:, None, None])


def _notes(solution: Solution, modes: list[Mode], density: float, heading: float) -> list[str]:
    notes = solution.notes
    if solution.density is None:
        notes.insert(0, f"The file holds no density, so {density:g} kg/m3 was taken. --density sets it.")
    elif density != solution.density:
        notes.insert(0, f"The file's density of {solution.density:g} kg/m3 was converted to {density:g}.")
    if solution.depth is None:
        notes.append("The file holds no depth, so the water was taken as deep. In a rig file, sea.depth sets it.")
    if len(solution.headings) > 1 or heading:
        notes.append(f"The table is for the heading of {heading:g} degrees.")
    if solution.bodies > len({mode.body for mode in modes}):
        notes.append("The other bodies are taken as held still.")
    return notes + [
        f"Mode {mode.number} is none of the six rigid ones, and is scaled as a "
        f"{'rotation' if mode.turns else 'translation'}. A structure's own stiffness goes in --stiffness."
        for mode in modes
        if mode.rigid is None
    ]


def _fit_one(
    whole: Coupled, notes: list[str], measured: bool
) -> tuple[Coupled, RadiationModel | CoupledRadiation, dict[str, Any]]:
    fit = fit_radiation(whole.own(0))
    if whole.added_mass_infinite is None:
        if not measured:
            notes.append("The file has no infinite-frequency limit of added mass, so the fit found one.")
        whole = replace(whole, added_mass_infinite=np.full((1, 1), fit.added_mass_infinite))
        fit = fit_radiation(whole.own(0))
    figures = fit_figures(whole.own(0), fit)
    if figures["max_error"] > POOR_FIT:
        notes.append(
            f"The fit misses by {figures['max_error']:.0%} of the peak at {figures['max_error_omega']:.3g} rad/s. "
            "See in the plot whether waves reach there."
        )
    notes += flaws(whole.own(0), measured)
    return whole, fit, figures


def _fit_together(
    table: Coupled, notes: list[str]
) -> tuple[Coupled, RadiationModel | CoupledRadiation, dict[str, Any]]:
    notes += filter(None, [table.lopsidedness()])
    fit = fit_coupled(table := table.symmetric())
    if fit.error > POOR_FIT:
        notes.append(f"The fit misses by {fit.error:.0%} of the peak. See in the plot whether waves reach there.")
    notes += [f"{name}: {flaw}" for index, name in enumerate(table.names) for flaw in flaws(table.own(index))]
    figures = {"states": 2 * len(fit.poles) * len(table.names), "stable": True, "passive": True, "rms_error": fit.error}
    return table, fit, figures


def _scaled(table: Coupled, froude: Froude, units: list[Units]) -> Coupled:
    """Between two modes, each factor is the geometric mean of their own."""
    masses = np.sqrt([froude.down(1.0, each.inertia) for each in units])
    mass, rate = np.outer(masses, masses), froude.down(1.0, "rad/s")
    return Coupled(
        table.names,
        table.omega * rate,
        table.added_mass * mass,
        table.radiation_damping * mass * rate,
        table.excitation * [froude.down(1.0, f"{each.force}/m") for each in units],
        None if table.added_mass_infinite is None else table.added_mass_infinite * mass,
        None if table.inertia is None else table.inertia * mass,
        None if table.stiffness is None else table.stiffness * mass * rate**2,
    )
