"""What is wrong with a table, and how well the radiation fit follows it."""

from typing import Any

import numpy as np

from ptoemu.hydro.radiation import RadiationModel, running_median, wave_band
from ptoemu.hydro.sea import Array
from ptoemu.hydro.table import Coefficients

NEGATIVE, SPIKE, UNFINISHED = 0.002, 0.05, 0.3  # of the peak damping


def _places(omega: Array, found: Array) -> str:
    starts, ends = (np.flatnonzero(np.diff(found.astype(int), prepend=0, append=0) == step) for step in (1, -1))
    edges = ((f"{omega[a]:.3g}", f"{omega[b - 1]:.3g}") for a, b in zip(starts, ends, strict=True))
    spans = [" to ".join(dict.fromkeys(pair)) for pair in edges]
    return ", ".join(spans[:4]) + " rad/s" + (f" and {len(spans) - 4} more places" if len(spans) > 4 else "")


def flaws(table: Coefficients, measured: bool = False) -> list[str]:
    find = "Measure" if measured else "Solve"
    omega, damping = table.omega, table.radiation_damping
    smooth, notes = running_median(damping), []
    peak = float(np.abs(smooth).max())
    if (negative := damping < -NEGATIVE * peak).any():
        notes.append(
            f"Radiation damping is negative at {_places(omega, negative)}, down to {damping.min():.3g}. No real body's "
            f"is, so the fit cannot follow it there. {'Check the phase there' if measured else 'Refine the mesh'}."
        )
    # Smooth curves bend the same way from one frequency to the next; a spike bends back sharply.
    bend = np.pad(np.diff(damping + 1j * omega * table.added_mass, 2), 2)
    kink = np.abs(bend[1:-1] - (bend[2:] + bend[:-2]) / 2) * (np.abs(damping - smooth) > SPIKE * peak / 5)
    if len(omega) > 20 and (spikes := np.pad(kink[2:-2] > 2 * SPIKE * peak, 2)).any():
        cause = "noise or a tank's resonances" if measured else "irregular frequencies"
        remedy = "measure again" if measured else "solve again with a lid or another mesh"
        notes.append(
            f"There are spikes at {_places(omega, spikes)}, as {cause} make. The fit passes them by. "
            f"If waves reach there, {remedy}."
        )
    if smooth[-1] > UNFINISHED * peak:
        notes.append(
            f"The frequencies end at {omega[-1]:.3g} rad/s, where damping is still {smooth[-1] / peak:.0%} of its "
            f"peak. {find} further up, or the fit must guess."
        )
    if smooth[0] > 2 * UNFINISHED * peak:
        notes.append(f"The frequencies begin at {omega[0]:.3g} rad/s, near the peak of damping. {find} further down.")
    return notes


def fit_figures(table: Coefficients, model: RadiationModel) -> dict[str, Any]:
    omega, top = table.omega, wave_band(table)
    wanted = table.radiation_damping + 1j * omega * (table.added_mass - model.added_mass_infinite)
    band = (omega <= top) | (omega == omega[0])
    miss = np.abs(model.impedance(omega) - wanted)[band] / (np.abs(wanted[band]).max() or 1.0)
    everywhere = top * np.geomspace(1e-4, 1e4, 20_000)
    return {
        "states": 2 * len(model.poles),
        "rms_error": model.error,
        "max_error": float(miss.max()),
        "max_error_omega": float(omega[band][np.argmax(miss)]),
        "band": [float(omega[0]), float(omega[band][-1])],
        "stable": bool((model.poles.real < 0).all()),
        "passive": bool(model.impedance(everywhere).real.min() >= 0),
        "added_mass_infinite": model.added_mass_infinite,
        "poles": [[pole.real, pole.imag] for pole in model.poles.tolist()],
        "residues": [[residue.real, residue.imag] for residue in model.residues.tolist()],
    }
