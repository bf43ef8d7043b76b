"""Position is the reference for velocity. This compares the accelerometer with it during the run, in the waves' band.

Fitted over the last few seconds: position's acceleration = gain * accelerometer + drag * velocity. The gain takes up a
wrong scale or tilt, and the drag an AC coupling or a lag. It works on means over blocks, so a tick pays for two sums.
"""

from dataclasses import dataclass
from math import hypot, sqrt
from typing import Final

from ptoemu.controller import filter_design, filters
from ptoemu.native import Native

BLOCK: Final = 0.02  # s
LOWEST_HZ: Final = 0.15
HIGHEST_HZ: Final = 2.5
WARMING_UP: Final = 1.2  # s for the low-passes to forget their start
MEMORY: Final = 3.0  # s
SETTLING: Final = 0.5  # s in which a correction takes hold
PATIENCE: Final = 1.0  # s for which they must disagree
TOLERANCE: Final = 0.02
LEAST_GAIN: Final = 0.6
MOST_GAIN: Final = 1.6
MOST_DRAG: Final = 5.0
UNEXPLAINED: Final = 0.35  # of the acceleration; with more left after correcting, the accelerometer is set aside


def sampling_bias(period: float) -> float:
    """A loop below 200 Hz samples the accelerometer just before each large step in force, which biases it this much."""
    return 5.0 * max(period - 0.005, 0.0)


@dataclass(frozen=True, slots=True)
class Floors(Native):
    """Below these, in the body's units and rms, there is too little to judge by."""

    velocity: float
    acceleration: float
    disagreement: float


class CrossCheck(Native):
    def __init__(self, period: float, delay: float, floors: Floors) -> None:
        """`delay` is that of position behind the accelerometer."""
        self._step = step = period * max(1, round(BLOCK / period))
        self._due, self._delay, self._floors = step - 0.5 * period, delay, floors
        self._tolerance = TOLERANCE + sampling_bias(period)
        low, high = (
            filter_design.low_pass(step, HIGHEST_HZ, 2),
            filter_design.section(step, LOWEST_HZ, filter_design.BUTTERWORTH, high=1.0),
        )
        self._position_filter, self._sensed_filter = filters.Filter([low, low]), filters.Filter([low, low])
        self._high_passes = [filters.Filter([high]) for _ in range(3)]
        self._recent: list[tuple[float, float]] = []
        self._elapsed = self._positions = self._senseds = self._disagreed = self._fresh = self._slack = 0.0
        self._count = 0
        self._moments = [0.0] * 6
        self.gain, self.drag = 1.0, 0.0
        self.mean = 0.0  # of the accelerometer, which is its bias
        self.correcting = self.set_aside = False
        self.news: tuple[str, bool] | None = None  # for an event, and whether the user should be told as well

    def add(self, dt: float, position: float, sensed: float, slack: float = 0.0) -> bool:
        """Both are the body's, and may be NaN. Position may be off by `slack`. Returns whether a block has ended."""
        if position == position and sensed == sensed:
            self._positions += position
            self._senseds += sensed
            self._count += 1
        self._elapsed += dt
        if self._elapsed < self._due:
            return False
        self._slack = slack
        if self._count and self._elapsed < 1.5 * self._step:
            self._take(self._positions / self._count, self._senseds / self._count)
        else:
            self.interrupt()
        self._elapsed = self._positions = self._senseds = 0.0
        self._count = 0
        return True

    def interrupt(self) -> None:
        """After a gap or a jump the filters start afresh. What has been fitted stands."""
        self._recent.clear()

    def _take(self, position: float, sensed: float) -> None:
        recent, step = self._recent, self._step
        if not recent:
            self._position_filter.settle(position)
            self._sensed_filter.settle(sensed)
            self._fresh, self.mean = 0.0, sensed
        recent.append((self._position_filter.step(position), self._sensed_filter.step(sensed)))
        self.mean += (sensed - self.mean) * step / MEMORY
        self._fresh += step
        del recent[:-3]
        if len(recent) < 3:
            return
        (p0, s0), (p1, s1), (p2, s2) = recent
        a, v = (p2 - 2 * p1 + p0) / (step * step), (p2 - p0) / (2 * step)
        # As late as position, and as blurred as a second difference is.
        s = s1 - self._delay * (s2 - s0) / (2 * step) + (s2 - 2 * s1 + s0) * (1 / 12 + 0.5 * (self._delay / step) ** 2)
        if self._fresh < WARMING_UP:
            # Each starts from its own value, so that what they ring with cancels in the fit, however the body moves.
            for high_pass, value in zip(self._high_passes, (a, v, s), strict=True):
                high_pass.settle(value)
            return
        a, v, s = self._high_passes[0].step(a), self._high_passes[1].step(v), self._high_passes[2].step(s)
        products, rate = (s * s, s * v, v * v, s * a, v * a, a * a), step / MEMORY
        self._moments = [old + rate * (new - old) for old, new in zip(self._moments, products, strict=True)]
        self._judge(*self._moments)

    def _judge(self, ss: float, sv: float, vv: float, sa: float, va: float, aa: float) -> None:
        floors, step = self._floors, self._step
        gain, drag = self.gain, self.drag
        if moving := vv > floors.velocity**2 and aa > floors.acceleration**2:
            gain = min(max((sa * vv - va * sv) / (ss * vv - sv * sv + 1e-300), LEAST_GAIN), MOST_GAIN)
            drag = min(max((va - gain * sv) / vv, -MOST_DRAG), MOST_DRAG)
        left = aa + gain * (gain * ss - 2 * sa) + drag * (drag * vv + 2 * gain * sv - 2 * va)
        stretched = 0.5 * (self._slack * aa / vv) ** 2 if moving else 0.0
        most = max(UNEXPLAINED**2 * aa, floors.disagreement**2, min(stretched, 0.5 * aa)) * (
            0.25 if self.set_aside else 1.0
        )
        if self.set_aside != (left > most):
            self.set_aside = not self.set_aside
            words = "disagrees with position beyond correcting" if self.set_aside else "agrees with position again"
            self.news = f"The accelerometer {words}, so it is {'set aside' if self.set_aside else 'used'}.", True
        if not moving or self.set_aside:
            return
        size = hypot(1 / gain - 1, drag * sqrt(vv / aa))
        # What is left unexplained makes the fit uncertain, as when the sea has only just begun.
        self._disagreed = self._disagreed + step if size > self._tolerance + 0.5 * sqrt(abs(left) / aa) else 0.0
        if self._disagreed > PATIENCE and not self.correcting:
            self.correcting = True
            text = f"The accelerometer disagrees with position by {size:.0%}, so it is corrected to agree."
            self.news = f"{text} pto calibrate measures why.", size > 2 * TOLERANCE
        if self.correcting:
            self.gain += (gain - self.gain) * step / SETTLING
            self.drag += (drag - self.drag) * step / SETTLING
