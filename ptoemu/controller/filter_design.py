"""The coefficients of second-order sections, worked out before the loop starts.

They are those of scipy.signal's bilinear designs. They are written out here because importing that module would add a
second to every start, and because the search in `pto calibrate` needs them for whole arrays at once.
"""

from math import pi, sqrt, tau
from typing import Any

from ptoemu.controller.filters import Section

BUTTERWORTH = sqrt(0.5)
HIGHEST = 0.49  # of the loop's rate; a corner cannot lie at half of it or beyond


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
