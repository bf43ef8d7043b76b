"""Linear theory for one degree of freedom. Equation numbers are those of Tom, NREL/CP-5000-75701 (2020)."""

from dataclasses import dataclass
from math import inf, nan, pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ptoemu.hydro.sea import Array
from ptoemu.hydro.table import Coefficients
from ptoemu.hydro.water import GRAVITY, group_velocity, wavenumber


@dataclass(frozen=True)
class LinearBody:
    table: Coefficients
    inertia: float
    stiffness: float
    damping: float = 0.0  # beside radiation

    def resistance(self, omega: ArrayLike) -> Array:
        radiated = np.interp(np.asarray(omega), self.table.omega, self.table.radiation_damping)
        return np.asarray(self.damping + np.maximum(radiated, 0.0))

    def net_stiffness(self, omega: ArrayLike) -> Array:
        """Buoyancy less inertia. A spring of minus this puts the body at resonance (24)."""
        added = np.interp(np.asarray(omega), self.table.omega, self.table.added_mass)
        return np.asarray(self.stiffness - np.square(omega) * (self.inertia + added))

    def impedance(self, omega: ArrayLike) -> Array:
        """Force for a unit of position."""
        return np.asarray(self.net_stiffness(omega) + 1j * np.asarray(omega) * self.resistance(omega))

    def natural_frequency(self) -> float:
        omega = sqrt(self.stiffness / self.inertia)
        for _ in range(50):
            mass = self.inertia + float(np.interp(omega, self.table.omega, self.table.added_mass))
            omega = (omega + sqrt(self.stiffness / max(mass, 0.1 * self.inertia))) / 2
        return omega


def lossy_share(reactive: ArrayLike, efficiency: float) -> Array:
    """Electrical over absorbed power in a regular wave, for G = |stiffness / (omega damping)| (37 to 39)."""
    g = np.abs(np.asarray(reactive, float))
    # Equation 38, with its trigonometry reduced.
    return np.asarray(efficiency * (1 + (1 - efficiency**2) / efficiency**2 * (np.arctan(g) - g) / pi))


def reactive_limit(efficiency: float, loss: float = 1.0) -> float:
    """The G at which returning power costs this share of the output; at 1 nothing is left (table 2)."""
    if efficiency >= 1:
        return inf
    shortfall = pi * loss * efficiency**2 / (1 - efficiency**2)
    g = shortfall + pi / 2
    for _ in range(60):
        g -= (g - float(np.arctan(g)) - shortfall) * (1 + g * g) / (g * g)
    return g


def electrical_power(absorbed: Array, apparent: Array, efficiency: float) -> Array:
    """`apparent` is rms force times rms velocity, by which power swings about its mean in a regular wave (26).

    In an irregular sea force and velocity are jointly normal, and each cycle is that same swing at another size. So
    the same share of the power is negative.
    """
    correlation = np.clip(absorbed / np.maximum(apparent, 1e-300), -1, 1)
    returned = apparent / pi * (np.sqrt(1 - correlation**2) - correlation * np.arccos(correlation))
    return np.asarray(efficiency * (absorbed + returned) - returned / efficiency)


@dataclass(frozen=True)
class Conditions:
    amplitude: float  # of the wave
    most_position: float
    efficiency: float
    depth: float | None
    density: float
    pattern: float  # 1 for an axisymmetric body in heave, 2 in surge or pitch, NaN for any other
    felt: float = 1.0  # the share of the table's excitation that waves from this direction give


def curves(body: LinearBody, omega: Array, pto: Array, given: Conditions) -> dict[str, Any]:
    """The response under the impedance `pto`, the best of resistive and complex-conjugate control, and the bounds."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return _curves(body, omega, pto, given)


def _curves(body: LinearBody, omega: Array, pto: Array, given: Conditions) -> dict[str, Any]:
    amplitude, efficiency = given.amplitude, given.efficiency
    excitation, pattern = given.felt * body.table.excitation_at(omega), given.pattern * given.felt**2
    resistance, spring = body.resistance(omega), body.net_stiffness(omega)
    push, k, speed = amplitude * np.abs(excitation), wavenumber(omega, given.depth), group_velocity(omega, given.depth)
    flux = 0.5 * given.density * GRAVITY * amplitude**2 * speed  # 17
    reactive = spring / (omega * resistance)
    xi = np.hypot(1, reactive)  # 8
    conjugate = push**2 / (8 * resistance)  # 12 at resonance
    resistive_damping = np.hypot(resistance, spring / omega)  # 14
    resistive = push**2 / (4 * (resistance + resistive_damping))  # 12
    response = excitation / (body.impedance(omega) + pto)  # 5
    power = 0.5 * omega * pto.imag * np.abs(amplitude * response) ** 2
    top_speed = omega * given.most_position
    limited_damping = np.maximum(push / top_speed - resistance, resistance)  # 23
    limited_swing = np.hypot(1, spring / (omega * limited_damping))  # 29
    share = lossy_share(reactive, efficiency)
    return {
        "omega": omega,
        "response": np.abs(response),
        "response_phase": np.angle(response),
        "power_w": power,
        "capture_width": power / flux,
        "pto_force": amplitude * np.abs(pto * response),  # 30
        "peak_to_average": 1 + np.abs(pto) / pto.imag,  # 27
        "trough_to_average": 1 - np.abs(pto) / pto.imag,
        "electrical_power_w": power * lossy_share(pto.real / pto.imag, efficiency),
        "energy_flux": flux,
        "xi": xi,
        "resistive_damping": resistive_damping,
        "resistive_power_w": resistive,
        "resistive_response": np.abs(excitation) / np.hypot(spring, omega * (resistance + resistive_damping)),  # 7
        "resistive_capture_width": resistive / flux,
        "resistive_force": push * np.sqrt(0.5 * resistive_damping / (resistance + resistive_damping)),  # 34
        "resistive_electrical_power_w": efficiency * resistive,
        "conjugate_damping": resistance,
        "conjugate_stiffness": -spring,
        "conjugate_power_w": conjugate,
        "conjugate_response": np.abs(excitation) / (2 * omega * resistance),
        "conjugate_capture_width": conjugate / flux,
        "conjugate_force": push * xi / 2,  # 33
        "conjugate_force_phase": np.arctan2(-reactive, -1.0) % (2 * pi),  # 36, against velocity
        "conjugate_peak_to_average": 1 + xi,  # 28
        "conjugate_trough_to_average": 1 - xi,
        "conjugate_electrical_power_w": conjugate * share,
        "conjugate_electrical_peak_to_average": np.where(share > 0, efficiency * (1 + xi) / share, nan),  # 40
        "conjugate_electrical_trough_to_average": np.where(share > 0, (1 - xi) / (efficiency * share), nan),
        "power_ratio": (1 + xi) / 2,  # 16
        "electrical_power_ratio": (1 + xi) / 2 * share / efficiency,  # 41
        "limited_damping": limited_damping,
        "limited_power_w": 0.5 * limited_damping * (push / (resistance + limited_damping)) ** 2,  # 21
        "limited_peak_to_average": 1 + limited_swing,
        "limited_trough_to_average": 1 - limited_swing,
        "response_bound": 2 * pattern * given.density * GRAVITY * speed / (omega * k * np.abs(excitation)),  # 10, 11
        "capture_width_bound": pattern / k,  # 20
        "force_lower_bound": push / 2,
        "resistive_force_upper_bound": push / sqrt(2),
        "wavenumber": k,
    }
