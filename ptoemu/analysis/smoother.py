"""Motion from a recorded position, with no lag: a Kalman filter, then Rauch, Tung and Striebel's pass backward."""

from math import factorial, tau

import numpy as np

from ptoemu.analysis.series import SMOOTHED_ABOVE, Array, bridged, dominant_hertz

BINS = 32  # in a period. The filter takes their means, so that its cost goes with the waves and not with the rows
PIECE, MARGIN = 20_000, 200  # bins that are smoothed at once, and within which the smoother forgets
LONGEST_GAP = 0.25  # periods; a longer one divides the record
PAUSE = 2.0  # s
_UNKNOWN = 1e6  # the variance of the first state, against a sample's


def stretches(time: Array) -> list[slice]:
    """The parts between the pauses of a recording."""
    steps = np.diff(time)
    ends = (np.flatnonzero(steps > max(PAUSE, 10 * np.median(steps))) + 1).tolist()
    return [slice(*pair) for pair in zip([0, *ends], [*ends, len(time)], strict=True)]


def pace_of(time: Array, *signals: Array) -> float:
    """The highest of their dominant frequencies, in Hz. Slow drift may dominate a position, but not its force too."""
    part = max(stretches(time), key=lambda each: each.stop - each.start)
    if len(time := time[part]) < 4:
        return np.nan
    span = time[-1] - time[0]
    count = round(span / max(float(np.median(np.diff(time))), span / (4 * len(time)))) + 1
    even, step = np.linspace(time[0], time[-1], count, retstep=True)
    found = [dominant_hertz(float(step), bridged(even, time, each[part])) for each in signals]
    return max((hertz for hertz in found if hertz > 0), default=np.nan)


def smoothed_motion(time: Array, position: Array, hertz: float, wanted: Array) -> Array:
    """Position, velocity and acceleration at the `wanted` times, as three rows. NaN in a long gap.

    The steps may be uneven. What lies above SMOOTHED_ABOVE times `hertz` is taken for noise.
    """
    motion, known = np.full((3, len(wanted)), np.nan), np.isfinite(position)
    if known.sum() < 3:
        return motion
    if not hertz > 0:  # nothing moves
        return np.outer([position[known].mean(), 0.0, 0.0], np.ones(len(wanted)))
    from scipy.interpolate import CubicHermiteSpline

    time, position = time[known], position[known]
    step = float(np.median(np.diff(time)))
    ends = np.flatnonzero(np.diff(time) > max(LONGEST_GAP / hertz, 3.5 * step)) + 1
    for times, values in zip(np.split(time, ends), np.split(position, ends), strict=True):
        moments, states = _smoothed(times, values, hertz, step)
        if len(moments) >= 3:
            part = slice(*np.searchsorted(wanted, [times[0] - step / 2, times[-1] + 0.99 * step]))
            motion[0, part] = CubicHermiteSpline(moments, states[:, 0], states[:, 1])(wanted[part])
            velocity = CubicHermiteSpline(moments, states[:, 1], states[:, 2])
            motion[1:, part] = velocity(wanted[part]), velocity(wanted[part], 1)
    return motion


def _smoothed(time: Array, position: Array, hertz: float, step: float) -> tuple[Array, Array]:
    """The mean time of each bin, and the state then."""
    corner = tau * SMOOTHED_ABOVE * hertz
    starts = np.flatnonzero(np.diff(np.floor((time - time[0]) * BINS * hertz), prepend=-1))
    counts = np.diff(starts, append=len(time))
    moments, means = (np.add.reduceat(each, starts) / counts for each in (time, position))
    spreads = np.add.reduceat((time - np.repeat(moments, counts)) ** 2, starts) / counts
    # Time is counted in radians of the corner. Under white jerk of unit density, this noise then puts the corner there.
    bins, states = np.column_stack([moments * corner, means, spreads * corner**2, 1 / (counts * step * corner)]), []
    for first in range(0, len(bins), PIECE):
        start = max(first - MARGIN, 0)
        states.append(_forward_and_back(*bins[start : first + PIECE + MARGIN].T)[first - start :][:PIECE])
    return moments, np.concatenate(states) * corner ** np.arange(3)


def _forward_and_back(time: Array, means: Array, spreads: Array, noises: Array) -> Array:
    from filterpy.kalman import batch_filter, rts_smoother

    steps = np.diff(time, prepend=time[0])
    transitions, jerks = np.zeros((2, len(time), 3, 3))
    for row, column in np.ndindex(3, 3):
        transitions[:, row, column] = steps ** (column - row) / factorial(column - row) if column >= row else 0.0
        power = 5 - row - column
        jerks[:, row, column] = steps**power / (power * factorial(2 - row) * factorial(2 - column))
    # The mean over a bin lies inside the curve, by half the acceleration times the spread of its times.
    sensed = np.column_stack([np.ones(len(time)), np.zeros(len(time)), spreads / 2])[:, None, :]
    first = np.array([means[0], 0.0, 0.0])
    states, variances, *_ = batch_filter(first, _UNKNOWN * np.eye(3), means, transitions, jerks, sensed, noises)
    # The filter takes the step into each sample, and the smoother the step out of it.
    return np.asarray(rts_smoother(states, variances, np.roll(transitions, -1, 0), np.roll(jerks, -1, 0))[0])
