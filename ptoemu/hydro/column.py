"""A floating oscillating water column's inner surface, as in equations 4 to 8 of Bull (Sandia)."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from ptoemu.errors import InputError
from ptoemu.hydro.sea import Array
from ptoemu.hydro.table import FEWEST_FREQUENCIES, Coefficients
from ptoemu.records.tables import read_table
from ptoemu.settings import NonNegative, Settings


class ColumnSettings(Settings):
    table: str
    lift: dict[str, float] | None = None
    loss: NonNegative = 0.0
    damping_ratio: NonNegative = Field(default=0.0, le=1)


@dataclass(frozen=True)
class Column:
    """With the hull held, flow = `flow` x wave - `admittance` x pressure. Pressure pushes the hull by `coupling`."""

    omega: Array
    admittance: Array
    flow: Array
    coupling: Array  # (omega, mode)

    def at(self, omega: Array) -> tuple[Array, Array, Array]:
        """The three at other frequencies. The flow dies away above the table, as an excitation does."""
        flow = Coefficients(self.omega, self.omega, self.omega, self.flow, None).excitation_at(omega)
        coupling = np.transpose([np.interp(omega, self.omega, each) for each in self.coupling.T])
        return np.interp(omega, self.omega, self.admittance), flow, coupling


def read_column(path: Path, modes: Sequence[str]) -> Column:
    table = read_table(path)
    omega = table.filled("omega", "rad/s")
    rows = np.unique(omega, return_index=True)[1]
    if len(rows) < len(omega) or len(rows := rows[omega[rows] > 0]) < FEWEST_FREQUENCIES:
        raise InputError(f"{path}: repeats a frequency, or has too few.\nGive {FEWEST_FREQUENCIES} or more, once each.")

    def plain(name: str) -> Array:
        table.in_si(name, ("m3/s", "m2"))
        return table.filled(name, None)

    def complex_of(real: str, imaginary: str) -> Array:
        return np.asarray(plain(real) + 1j * plain(imaginary))[rows]

    coupling, used = np.zeros((len(rows), len(modes)), complex), set()
    for index, mode in enumerate(modes):
        for stem in (f"{mode}_coupling", *(["coupling"] if len(modes) == 1 else [])):
            if {table.find(f"{stem}_real"), table.find(f"{stem}_imag")} != {None}:
                coupling[:, index] = complex_of(f"{stem}_real", f"{stem}_imag")
                used |= {table.find(f"{stem}_real"), table.find(f"{stem}_imag")}
    for index, heading in enumerate(table.headings):
        if "coupling" in heading.lower() and index not in used:
            raise InputError(
                f'{path}: "{heading}" is for no mode of the rig, which has {", ".join(modes)}.\n'
                f"Head it as in {modes[0]}_coupling_real, or add its mode under [bodies]."
            )
    flow = plain("flow_magnitude") * np.exp(1j * table.filled("flow_phase", "rad"))
    admittance = complex_of("conductance", "susceptance")
    # A solver's tail may dip a little below zero.
    if admittance.real.min() < -0.05 * admittance.real.max():
        at = omega[rows][admittance.real.argmin()]
        raise InputError(
            f"{path}: the conductance is negative at {at:g} rad/s, so it would make energy.\nCheck its sign."
        )
    return Column(omega[rows], admittance, flow[rows], coupling)
