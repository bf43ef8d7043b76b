"""The units and signs in which solvers differ, and what the user may say where a file does not."""

from dataclasses import dataclass
from math import tau
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptoemu.errors import InputError
from ptoemu.hydro.water import DEEP, GRAVITY, wavenumber

Array = NDArray[Any]

USUAL_DENSITY = 1000.0
OURS, CONJUGATE = "+iwt", "-iwt"
FREQUENCY_UNITS = {
    "s": "periods",
    "rad/s": "frequencies in rad/s",
    "Hz": "frequencies in Hz",
    "wavenumber": "wavenumbers",
    "deep-wavenumber": "deep-water wavenumbers",
    "wavelength": "wavelengths",
}
_LENGTHS = {"metres": 1.0, "feet": 0.3048, "inches": 0.0254, "centimetres": 0.01, "millimetres": 0.001}
_MASSES = {"kilograms": 1.0, "tonnes": 1e3, "grams": 1e-3, "pounds": 0.45359237, "slugs": 14.593903}
_MASSES |= {"kiloslugs": 14_593.903, "slinches": 175.12684}


@dataclass(frozen=True)
class Told:
    """By the user, whose word goes before the file's."""

    length: float | None = None
    frequency_unit: str | None = None
    phasors: str | None = None
    density: float | None = None
    dof: str | None = None


def to_omega(values: ArrayLike, unit: str, depth: float | None = None) -> Array:
    """Lengths are in metres."""
    values = np.asarray(values, float)
    with np.errstate(divide="ignore", invalid="ignore"):
        if unit in ("s", "rad/s", "Hz"):
            return np.asarray(tau / values if unit == "s" else tau * values if unit == "Hz" else values)
        k = tau / values if unit == "wavelength" else values
        bottom = 1.0 if unit == "deep-wavenumber" else np.tanh(np.minimum(k * (depth or np.inf), DEEP))
        return np.asarray(np.sqrt(GRAVITY * k * bottom))


def as_ours(phasors: Array, convention: str) -> Array:
    return phasors if convention == OURS else phasors.conj()


def delay(omega: Array, headings: Array, x: ArrayLike, y: ArrayLike, depth: float | None) -> Array:
    """The wave at some points against the wave at the origin, over (omega, heading, point)."""
    beta = np.radians(headings)[:, None]
    along = np.cos(beta) * np.atleast_1d(x) + np.sin(beta) * np.atleast_1d(y)
    return np.asarray(np.exp(-1j * wavenumber(np.nan_to_num(omega, posinf=0), depth)[:, None, None] * along))


def length_unit(path: Path, gravity: float) -> tuple[str, float]:
    """Its name and its size in metres. Solvers take any consistent units, and gravity shows which."""
    for name, metres in _LENGTHS.items():
        if abs(gravity * metres / GRAVITY - 1) < 0.03:
            return name, metres
    raise InputError(f"{path}: gives gravity as {gravity:g}, which fits no unit of length.\nSolve it in metres.")


def mass_unit(path: Path, density: float, metres: float) -> tuple[str, float]:
    """Its name and its size in kilograms, as the water's density shows."""
    for name, kilograms in _MASSES.items():
        if 900 < density * kilograms / metres**3 < 1300:
            return name, kilograms
    raise InputError(f"{path}: gives the density as {density:g}, which fits no unit of mass.\nSolve it in kilograms.")
