"""A body's hydrodynamic coefficients against frequency."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptoemu.errors import InputError
from ptoemu.records.tables import Table, read_table

FEWEST_FREQUENCIES = 4
COLUMNS = ("omega", "added_mass", "radiation_damping", "excitation_magnitude", "excitation_phase")
_UNITS = {
    "added_mass": ("kg", "kg m2"),
    "radiation_damping": ("N s/m", "N m s/rad"),
    "excitation_magnitude": ("N/m", "N", "N m"),
}
_ANGULAR = {"omega": "rad/s", "excitation_phase": "rad"}


@dataclass(frozen=True)
class Coefficients:
    omega: NDArray[np.float64]
    added_mass: NDArray[np.float64]
    radiation_damping: NDArray[np.float64]
    excitation: NDArray[np.complex128]  # for each metre of wave amplitude, exp(+iwt)
    added_mass_infinite: float | None

    def excitation_at(self, omega: ArrayLike) -> NDArray[np.complex128]:
        """Held below the table. Above it, it dies away as a Gaussian that goes on from its end."""
        at, size, top = np.asarray(omega, float), np.abs(self.excitation), self.omega[-1]
        earlier = min(int(np.searchsorted(self.omega, 0.85 * top)), len(size) - 2)
        fall = np.log((size[earlier] + 1e-300) / (size[-1] + 1e-300)) / (top**2 - self.omega[earlier] ** 2)
        # Short waves do not reach under a body, so it must fall even where the table ends on a rise.
        magnitude = np.interp(at, self.omega, size) * np.exp(-max(fall, 0.5 / top**2) * np.maximum(at**2 - top**2, 0))
        return np.asarray(magnitude * np.exp(1j * np.interp(at, self.omega, np.unwrap(np.angle(self.excitation)))))


def read_coefficients(path: Path) -> Coefficients:
    table = read_table(path)
    omega, added, damping, magnitude, phase = (_complete(table, name) for name in COLUMNS)
    if omega.min() < 0 or magnitude.min() < 0:
        name = "omega" if omega.min() < 0 else "excitation_magnitude"
        raise InputError(f"{path}: {name} has a negative value.\nRemove that row, or correct it.")
    order = np.argsort(omega)
    order = order[omega[order] > 0]
    repeated = omega[order][1:][np.diff(omega[order]) == 0]
    if len(repeated):
        raise InputError(f"{path}: omega = {repeated[0]:g} rad/s stands twice.\nKeep one row for each frequency.")
    if len(order) < FEWEST_FREQUENCIES:
        raise InputError(f"{path}: has {len(order)} frequencies.\nA radiation fit needs {FEWEST_FREQUENCIES} or more.")
    excitation = np.asarray(magnitude * np.exp(1j * phase), np.complex128)
    return Coefficients(omega[order], added[order], damping[order], excitation[order], _infinite(table))


def write_coefficients(table: Coefficients, path: Path) -> None:
    """What is not known is left empty."""
    columns = [
        table.omega,
        table.added_mass,
        table.radiation_damping,
        np.abs(table.excitation),
        np.angle(table.excitation),
    ]
    names = list(COLUMNS)
    if table.added_mass_infinite is not None:
        names, columns = (
            [*names, "added_mass_infinite"],
            [*columns, np.full(len(table.omega), table.added_mass_infinite)],
        )
    rows = (",".join((f"{value:.8g}" if value == value else "") for value in row) for row in zip(*columns, strict=True))
    path.write_text("\n".join([",".join(names), *rows]) + "\n", encoding="utf-8")


def _complete(table: Table, name: str) -> NDArray[np.float64]:
    if name in _UNITS:
        table.in_si(name, _UNITS[name])
    return table.filled(name, _ANGULAR.get(name))


def _infinite(table: Table) -> float | None:
    if table.find("added_mass_infinite") is None:
        return None
    values = table.in_si("added_mass_infinite", _UNITS["added_mass"]).values
    values = values[np.isfinite(values)]
    if len(values) and np.ptp(values) > 1e-3 * abs(values[0]):
        raise InputError(f"{table.path}: added_mass_infinite varies from row to row.\nGive it one value.")
    return float(values[0]) if len(values) else None
