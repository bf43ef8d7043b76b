"""Second-order sections: their coefficients, worked out before the loop starts, and running them on plain floats.

The coefficients are those of scipy.signal's bilinear designs. They are written out here because importing that module
would add a second to every start, and because the search in `pto calibrate` needs them for whole arrays at once.
"""

from collections.abc import Iterable
from math import pi, sqrt, tau
from typing import Any, NamedTuple

BUTTERWORTH = sqrt(0.5)
HIGHEST = 0.49  # of the loop's rate; a corner cannot lie at half of it or beyond


class Section(NamedTuple):
    """(b0 + b1 / z + b2 / z^2) / (1 + a1 / z + a2 / z^2)."""

    b0: Any
    b1: Any
    b2: Any
    a1: Any
    a2: Any

    def delay(self) -> float:
        """At low frequencies, in ticks."""
        above = (self.b1 + 2 * self.b2) / (self.b0 + self.b1 + self.b2)
        return float(above - (self.a1 + 2 * self.a2) / (1 + self.a1 + self.a2))

    def response(self, back: Any) -> Any:
        """`back` is 1 / z."""
        return (self.b0 + back * (self.b1 + back * self.b2)) / (1 + back * (self.a1 + back * self.a2))


def _warped(hertz: Any, period: float) -> Any:
    import numpy as np  # late, because the loop's process imports this module for `Filter` alone

    warped = np.tan(pi * np.minimum(hertz * period, HIGHEST))
    return warped if np.ndim(warped) else float(warped)


def section(period: float, hertz: Any, ratio: Any, low: Any = 0.0, band: Any = 0.0, high: Any = 0.0) -> Section:
    """A mix of low-, band- and high-pass that share one pair of poles. Each has a gain of 1 where it passes."""
    k = _warped(hertz, period)
    low, band, size = low * k * k, band * 2 * ratio * k, 1 + 2 * ratio * k + k * k
    above = high + band + low, 2 * (low - high), high - band + low
    return Section(*(each / size for each in (*above, 2 * (k * k - 1), 1 - 2 * ratio * k + k * k)))


def notch(period: float, hertz: Any, width: Any, depth: Any = 0.0) -> Section:
    """`width` is the damping ratio of its poles, and `depth` the gain that is left at `hertz`."""
    return section(period, hertz, width, 1.0, depth, 1.0)


def low_pass(period: float, hertz: float, order: int) -> Section:
    if order == 2:
        return section(period, hertz, BUTTERWORTH, low=1.0)
    k = _warped(hertz, period)
    return Section(k / (1 + k), k / (1 + k), 0.0, (k - 1) / (1 + k), 0.0)


def low_pass_delay(hertz: float, order: int) -> float:
    """Of an analog Butterworth filter at low frequencies, in s. A corner of 0 stands for no filter."""
    return sqrt(order) / (tau * hertz) if hertz else 0.0


class Filter:
    """Sections in a row, each in the transposed direct form II. With none, it passes its input on."""

    __slots__ = ("_stages",)

    def __init__(self, sections: Iterable[Section]) -> None:
        self._stages = [[*each, 0.0, 0.0] for each in sections]

    def step(self, value: float) -> float:
        for stage in self._stages:
            b0, b1, b2, a1, a2, first, second = stage
            result = b0 * value + first
            stage[5], stage[6] = b1 * value - a1 * result + second, b2 * value - a2 * result
            value = result
        return value

    def settle(self, value: float = 0.0) -> None:
        """As if the input had always been `value`."""
        for stage in self._stages:
            b0, b1, b2, a1, a2 = stage[:5]
            result = value * (b0 + b1 + b2) / (1 + a1 + a2)
            stage[5], stage[6] = result - b0 * value, b2 * value - a2 * result
            value = result
