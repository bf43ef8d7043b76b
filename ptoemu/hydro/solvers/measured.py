"""A measured impedance, force over velocity, taken apart into a mass, a spring and what the water adds."""

from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.hydro.radiation import fit_radiation
from ptoemu.hydro.solvers.conventions import (
    CONJUGATE,
    FREQUENCY_UNITS,
    OURS,
    USUAL_DENSITY,
    Array,
    Told,
    as_ours,
    to_omega,
)
from ptoemu.hydro.solvers.modes import RIGID, Mode, rigid_mode
from ptoemu.hydro.solvers.physics import radiated
from ptoemu.hydro.solvers.responses import Responses, read_responses
from ptoemu.hydro.solvers.solution import MEASURED, Solution
from ptoemu.hydro.table import FEWEST_FREQUENCIES, Coefficients

TOO_MUCH = 25  # times the measured damping. Taking rad/s for Hz multiplies what the excitation implies by 248
UNLIKE = 0.4  # of the impedance, by which a mass and a spring may miss its reactance


def read_measured(path: Path, told: Told) -> Solution:
    responses, density = read_responses(path), told.density or USUAL_DENSITY
    notes = [note for note in responses.notes if not (told.frequency_unit and "--frequency-unit" in note)]
    usable = np.isfinite([responses.frequency, responses.impedance, responses.excitation]).all(axis=0)
    usable &= responses.frequency > 0
    rows = np.flatnonzero(usable)[np.unique(responses.frequency[usable], return_index=True)[1]]
    if len(rows) < usable.sum():
        raise InputError(f"{path}: has a frequency that stands twice.\nKeep one row for each, or their mean.")
    if len(rows) < FEWEST_FREQUENCIES:
        raise InputError(f"{path}: has {len(rows)} whole frequencies.\nMeasure at least {FEWEST_FREQUENCIES}.")
    unit = told.frequency_unit or responses.frequency_unit or _unit(responses, rows, density, notes)
    omega = to_omega(responses.frequency, unit)
    rows = rows[np.argsort(omega[rows])]
    phasors = _phasors(path, omega[rows], responses.impedance[rows], told.phasors, notes)
    impedance = as_ours(responses.impedance, phasors)
    mass, stiffness = _mass_and_spring(omega[rows], impedance[rows])
    with np.errstate(divide="ignore", invalid="ignore"):
        added = impedance.imag / omega + stiffness / omega**2 - mass
    return Solution(
        path=path,
        solver=MEASURED,
        modes=[_mode(path, responses.turns, told.dof, notes)],
        bodies=1,
        omega=omega,
        added_mass=added[:, None, None],
        damping=impedance.real[:, None, None],
        headings=np.zeros(1),
        excitation=as_ours(responses.excitation, phasors)[:, None, None],
        density=density,  # it was measured in the water that it is for
        stiffness=np.full((1, 1), stiffness),
        inertia=np.full((1, 1), mass),
        frequency_unit=unit,
        phasors=phasors,
        notes=notes,
    )


def _unit(responses: Responses, rows: Array, density: float, notes: list[str]) -> str:
    """A body cannot radiate much more than all its damping."""
    implied = radiated(to_omega(responses.frequency[rows], "Hz"), responses.excitation[rows], density, None)
    strong = implied >= 0.5 * implied.max()
    unit = "rad/s" if implied[strong].sum() > TOO_MUCH * np.abs(responses.impedance.real[rows][strong]).sum() else "Hz"
    notes.append(
        f"The frequency has no unit. By the damping and excitation it was taken as {FREQUENCY_UNITS[unit]}. "
        "--frequency-unit sets it."
    )
    return unit


def _mode(path: Path, turns: bool | None, dof: str | None, notes: list[str]) -> Mode:
    names = {name: index for index, each in enumerate(RIGID) for name in (each, str(index + 1))}
    rigid = names.get((dof or "").strip().lower(), RIGID.index("pitch" if turns else "heave"))
    if turns is not None and turns != (rigid >= 3):
        kinds = RIGID[3:] if turns else RIGID[:3]
        raise InputError(f"{path}: its units are not those of {RIGID[rigid]}.\nGive --dof one of: {', '.join(kinds)}.")
    if turns is None and not dof:
        notes.append("No unit shows whether the body slides or turns, so it was taken to heave. --dof sets it.")
    return rigid_mode(rigid + 1, 0, rigid)


def _solve(columns: Array, impedance: Array, weight: Array) -> Array:
    """Real coefficients, by least squares."""
    system, wanted = columns * weight[:, None], impedance * weight
    system, wanted = np.vstack([system.real, system.imag]), np.concatenate([wanted.real, wanted.imag])
    sizes = np.linalg.norm(system, axis=0)
    return np.asarray(np.linalg.lstsq(system / sizes, wanted, rcond=1e-8)[0] / sizes)


def _weight(impedance: Array) -> Array:
    """Errors of measurement go with the size."""
    return np.asarray(1 / (np.abs(impedance) + 0.1 * np.median(np.abs(impedance)) + 1e-300))


def _phasors(path: Path, omega: Array, impedance: Array, told: str | None, notes: list[str]) -> str:
    """With exp(+iwt) the reactance is omega m - k / omega, and the resistance is positive in any case."""
    weight, columns = _weight(impedance), np.column_stack([1j * omega, 1 / (1j * omega)])
    if (impedance.real * weight).sum() < 0:
        raise InputError(
            f"{path}: the impedance's real part is mostly negative, so the body would give out power.\n"
            "Give force over velocity, with the force that acts on the body."
        )
    mass, spring = _solve(columns, impedance, weight)
    miss = np.median(np.abs((columns @ [mass, spring] - impedance).imag) * weight)
    slope = (mass + spring / omega**2) * weight * omega
    if miss > UNLIKE or abs(np.sum(slope)) < 0.9 * np.abs(slope).sum():
        raise InputError(
            f"{path}: the impedance is not like that of a mass on a spring.\n"
            "Give force over velocity, and not its inverse or force over position."
        )
    found = OURS if np.sum(slope) > 0 else CONJUGATE
    if told and told != found:
        raise InputError(f"{path}: with exp({told}) its mass would be negative.\nLeave --phasors out.")
    if found == CONJUGATE and not told:
        notes.append("The reactance falls with frequency, so the impedance and excitation were taken as exp(-iwt).")
    return found


def _mass_and_spring(omega: Array, impedance: Array) -> tuple[float, float]:
    """The mass at infinite frequency and the stiffness that leave a remainder that the radiation model can follow."""
    s, weight = 1j * omega, _weight(impedance)
    plain = np.column_stack([s, 1 / s])
    mass, stiffness = _solve(plain, impedance, weight)
    for _ in range(4):
        added = impedance.imag / omega + max(stiffness, 0.0) / omega**2
        poles = fit_radiation(Coefficients(omega, added, impedance.real, np.zeros_like(s), None)).poles
        # A pole outside the measured range would pass for a spring or a mass.
        poles = poles[(np.abs(poles) > omega[0]) & (np.abs(poles) < omega[-1])]
        upper, lower = 1 / (s[:, None] - poles), 1 / (s[:, None] - poles.conj())
        columns = np.column_stack([plain, np.ones_like(s), upper + lower, 1j * (upper - lower)])
        found = _solve(columns, impedance, weight)
        if found[0] <= 0:
            break
        mass, stiffness = found[:2]
    return float(mass), max(float(stiffness), 0.0)
