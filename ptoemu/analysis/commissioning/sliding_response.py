"""The response from the command to each sensor, measured only while the rod slides.

A rod that sticks is another plant, with another resonance. So noise is added to a slow sway, and a window keeps the
stretches between its reversals. They are too short for a sharp resonance to ring out in, which would blur its peak.
Each sensor is therefore also taken one and two ticks late: the mix of the three that cancels the resonance's poles has
no long memory, so the window cannot blur that.
"""

from dataclasses import dataclass
from math import cos, exp, sqrt, tau

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

Array = NDArray[np.float64]
Spectrum = NDArray[np.complex128]

SLIDING = (0.35, 0.75)  # of the sway's top speed, between which the window opens
ABOVE_THE_SWAY = 5.5
BAND = 0.06  # of its frequency, and within these bounds in Hz:
NARROWEST, WIDEST = 1.5, 6.0
HIGHEST = 0.48  # of the loop's rate


@dataclass(frozen=True)
class Response:
    """Of one sensor, by band, with its samples 0, 1 and 2 ticks late."""

    period: float
    hertz: Array
    late: Spectrum  # (band, 3)
    covariance: Spectrum  # (band, 3, 3)

    def without(self, poles: Array) -> tuple[Spectrum, Array]:
        """The response times the polynomial `poles`, and its standard error."""
        return self.late @ poles, np.sqrt(np.abs(self.covariance @ poles @ poles))

    def polynomial(self, poles: Array) -> Spectrum:
        back = np.exp(-1j * tau * self.hertz * self.period)
        return np.asarray(poles[0] + back * (poles[1] + back * poles[2]))


def poles_of(hertz: float, ratio: float, period: float) -> Array:
    """As a polynomial in 1 / z."""
    if not hertz:
        return np.array([1.0, 0.0, 0.0])
    radius = exp(-ratio * tau * hertz * period)
    return np.array([1.0, -2 * radius * cos(tau * hertz * period * sqrt(max(1 - ratio**2, 0.0))), radius**2])


def sliding_window(period: float, travel: Array, sway_hz: float) -> Array:
    speed = np.abs(ndimage.gaussian_filter1d(travel, 0.03 / (sway_hz * period), order=1))
    opening = np.clip((speed / (np.percentile(speed, 90) or 1.0) - SLIDING[0]) / (SLIDING[1] - SLIDING[0]), 0, 1)
    from_the_ends = np.minimum(np.arange(len(travel)), np.arange(len(travel))[::-1]) * period
    return np.asarray(np.sin(tau / 4 * opening * np.clip(4 * from_the_ends - 1, 0, 1)) ** 2)


def measure(period: float, command: Array, sensed: Array, window: Array, sway_hz: float) -> Response:
    lowest = min(max(ABOVE_THE_SWAY * sway_hz, 5.0), 0.1 / period)
    # Both go through the same high-pass, or the sway, which is far larger, would leak into the lowest bands.
    high_pass = signal.butter(3, 0.6 * lowest, "highpass", fs=1 / period, output="sos")
    command, sensed = (signal.sosfilt(high_pass, values - values[0]) for values in (command, sensed))
    cause = np.fft.rfft(window * command)
    effects = np.stack([np.fft.rfft(window * np.roll(sensed, late)) for late in range(3)], axis=1)
    hertz, edges = np.fft.rfftfreq(len(command), period), [lowest]
    while (edge := edges[-1] + float(np.clip(BAND * edges[-1], NARROWEST, WIDEST))) < HIGHEST / period:
        edges.append(edge)
    # The window spreads each line over its neighbours, so that they are not independent.
    independent = np.mean(window**2) ** 2 / (np.mean(window**4) or 1.0)
    centres, late, covariance = [], [], []
    for first, last in np.lib.stride_tricks.sliding_window_view(np.searchsorted(hertz, edges), 2):
        given, power = cause[first:last], np.abs(cause[first:last]) ** 2 + 1e-300
        ratio = given.conj() @ effects[first:last] / power.sum()
        rest = effects[first:last] - np.outer(given, ratio)
        centres.append(power @ hertz[first:last] / power.sum())
        late.append(ratio)
        covariance.append(rest.T @ rest.conj() / (power.sum() * max(independent * len(given) - 1, 0.5)))
    return Response(period, np.array(centres), np.array(late), np.array(covariance))
