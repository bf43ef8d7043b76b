"""Holding what was read against physics, and saying what does not fit."""

from collections.abc import Sequence

import numpy as np

from ptoemu.errors import InputError
from ptoemu.hydro.radiation import wave_band
from ptoemu.hydro.solvers.conventions import CONJUGATE, OURS
from ptoemu.hydro.solvers.modes import HEAVE, Mode
from ptoemu.hydro.solvers.physics import long_wave_stiffness, phase_verdict
from ptoemu.hydro.solvers.solution import Solution
from ptoemu.hydro.table import Coefficients

SAME_STIFFNESS = 0.1
NOISE_ABOVE, NOISE_BELOW = 1e-4, 1e-3  # of the water's inertial stiffness. Below zero, noise does more harm


def check_phases(solution: Solution) -> None:
    if phase_verdict(solution) < 0:
        other = CONJUGATE if solution.phasors == OURS else OURS
        solution.notes.append(
            f"The file was read as exp({solution.phasors}), but its phases in long waves are those of exp({other}). "
            f"If another program wrote it, add --phasors={other}."
        )


def share_out_hydrostatics(solution: Solution) -> None:
    """A mesh of all the bodies gives their sum, and is easily filed as each one's own."""
    heaves = [index for index, mode in enumerate(solution.modes) if mode.rigid == HEAVE]
    if solution.stiffness is None or len(heaves) < 2:
        return
    stated = solution.stiffness[heaves, heaves]
    own = np.array([long_wave_stiffness(solution, index) for index in heaves], float)
    summed = np.abs(stated - own.sum()) < SAME_STIFFNESS * stated
    if not (summed & (stated - own > SAME_STIFFNESS * stated)).any():
        forces = np.nan_to_num(np.abs(solution.excitation[:, :1, heaves])).max(axis=(0, 1), initial=0)
        if np.ptp(stated) < 1e-4 * stated.max() and forces.min() < 0.5 * forces.max():
            solution.notes.append(
                "The file gives all its bodies one heave stiffness, though waves lift them very differently. If that "
                "is their sum, so may the masses be: give --stiffness and --inertia."
            )
        return
    for index, stiffness in zip(np.compress(summed, heaves), own[summed], strict=True):
        body = [place for place, mode in enumerate(solution.modes) if mode.body == solution.modes[index].body]
        horizontal = [place for place in body if solution.modes[place].rigid in (0, 1)]
        solution.stiffness[np.ix_(body, body)] = np.nan
        solution.stiffness[horizontal, horizontal] = 0.0
        solution.stiffness[index, index] = stiffness
        if solution.inertia is not None:
            solution.inertia[np.ix_(body, body)] = np.nan
    solution.notes.append(
        f"The file's heave stiffness of {stated[summed][0]:.6g} N/m is the sum over all the bodies. Each one's own was "
        "taken from its excitation in long waves, and the masses and other stiffnesses are not known."
    )


def check_stiffness(solution: Solution, modes: Sequence[Mode]) -> None:
    for mode in modes:
        index = solution.modes.index(mode)
        if (implied := long_wave_stiffness(solution, index)) is None:
            continue
        stated = np.nan if solution.stiffness is None else solution.stiffness[index, index]
        if np.isnan(stated):
            solution.notes.append(
                f"The file has no stiffness for mode {mode.number}. Its excitation in long waves points to "
                f"{implied:.3g} N/m, at the file's scale."
            )
        elif abs(stated - implied) > SAME_STIFFNESS * max(stated, implied):
            solution.notes.append(
                f"The file's stiffness for mode {mode.number} is {stated:.4g} N/m, but its excitation in long waves "
                f"points to {implied:.3g}. Check that both are of the same mesh; --stiffness sets it."
            )


def check_signs(solution: Solution, mode: Mode, table: Coefficients) -> None:
    """Either can dip below zero in a narrow band, but not on the whole."""
    band = table.omega <= max(wave_band(table), float(np.median(table.omega)))
    if np.mean(table.radiation_damping[band] < 0) > 0.75:
        raise InputError(
            f"{solution.path}: the radiation damping of mode {mode.number} is negative at most frequencies, so the "
            "body would give out power.\nCheck that the mesh's normals point the way that the solver wants."
        )
    if np.mean(table.added_mass < 0) > 0.5:
        solution.notes.append(
            f"The added mass of mode {mode.number} is negative at most frequencies, which no real body's is. It was "
            "taken as it stands: check its sign, and the mesh's normals."
        )


def without_noise(stiffness: float, mode: Mode, table: Coefficients, notes: list[str]) -> float:
    """The panels of a body under water never quite cancel."""
    middle = wave_band(table) / 2
    scale = middle**2 * abs(float(np.interp(middle, table.omega, table.added_mass)))
    if not -NOISE_BELOW * scale < stiffness < NOISE_ABOVE * scale:
        return stiffness
    if abs(stiffness) > 1e-9 * scale:
        notes.append(f"The stiffness of {stiffness:.2g} in mode {mode.number} is the mesh's noise, and was taken as 0.")
    return 0.0
