"""Whether a record's channels and its clock can be trusted, gathered piece by piece."""

from dataclasses import dataclass, field
from math import inf, nan

import numpy as np

from ptoemu.analysis.series import Array

NEAR_THE_RAIL = 0.02  # of a channel's range
FEWEST_CLIPPED = 6
SPIKE = 0.2  # of a channel's range
STRETCH = 96
SHORTEST_STALL = 0.01  # s; a tick missed here and there is no stall


@dataclass
class Stretch:
    """The longest time for which something held."""

    longest: float = 0.0
    at: float = nan
    _since: tuple[float, float] | None = None

    def add(self, time: Array, awake: Array, holds: Array, step: float) -> None:
        """It is placed by `time`, and measured by `awake`."""
        if not holds.any():
            self._since = None
            return
        edges = np.diff(holds, prepend=False, append=False).nonzero()[0]
        places, starts, ends = time[edges[::2]], awake[edges[::2]], awake[edges[1::2] - 1]
        if holds[0] and self._since:
            places[0], starts[0] = self._since
        self._since = (places[-1], starts[-1]) if holds[-1] else None
        if (lengths := ends - starts + step).max() > self.longest:
            self.longest, self.at = float(lengths.max()), float(places[lengths.argmax()])


@dataclass
class ChannelHealth:
    step: float
    count: int = 0
    missing: int = 0
    gap: Stretch = field(default_factory=Stretch)
    stuck: Stretch = field(default_factory=Stretch)
    low: float = inf
    high: float = -inf
    _last: float = nan
    _at_rails: Array = field(default_factory=lambda: np.zeros((2, 2), int))

    def add(self, time: Array, awake: Array, values: Array, judged: Array) -> None:
        """Missing samples count anywhere, and the rest only where `judged`. `awake` is from ClockHealth."""
        known = np.isfinite(values)
        self.count, self.missing = self.count + len(values), self.missing + int((~known).sum())
        self.gap.add(time, awake, ~known, self.step)
        if len(values := values[kept := known & judged]):
            self.stuck.add(time[kept], awake[kept], np.diff(values, prepend=self._last) == 0, self.step)
            self.low, self.high, self._last = min(self.low, values.min()), max(self.high, values.max()), values[-1]

    def add_again(self, values: Array) -> None:
        """A second pass over what was judged, now that the extremes are known."""
        near = NEAR_THE_RAIL * (self.high - self.low)
        for counts, rail in zip(self._at_rails, (self.low, self.high), strict=True):
            away = np.abs(values - rail)
            counts += (away == 0).sum(), ((away > 0) & (away < near)).sum()

    @property
    def constant(self) -> bool:
        return self.low == self.high

    def clipped_at(self) -> float | None:
        """A smooth peak spends less time at its very top than just below it. A switch has nothing just below."""
        for rail, (at, beside) in zip((self.low, self.high), self._at_rails, strict=True):
            if rail and beside and at >= max(FEWEST_CLIPPED, 1.5 * beside):
                return float(rail)
        return None


@dataclass
class ClockHealth:
    step: float
    missed: float = 0.0
    longest: float = 0.0
    at: float = nan
    backwards: bool = False
    span: float = 0.0
    stalls: int = 0
    _stalled: float = 0.0
    _last: float = nan

    def add(self, time: Array) -> Array:
        """Returns the time less its stalls, in which no sensor was asked and so none can have failed."""
        steps = np.diff(time, prepend=time[0] - self.step if self._last != self._last else self._last)
        self.backwards |= not (steps > 0).all()
        self.missed += float((steps - self.step)[steps > 1.9 * self.step].sum())
        self.span, self._last = self.span + float(np.nansum(steps)), float(time[-1])
        if (longest := float(np.nanmax(steps, initial=0.0)) - self.step) > self.longest:
            self.longest, self.at = longest, float(time[np.nanargmax(steps)]) - longest - self.step
        stalled = np.where(steps > max(SHORTEST_STALL + self.step, 1.9 * self.step), steps - self.step, 0.0)
        awake = time - self._stalled - np.cumsum(stalled)
        self.stalls, self._stalled = self.stalls + int(np.count_nonzero(stalled)), self._stalled + float(stalled.sum())
        return np.asarray(awake)


@dataclass
class LinkHealth:
    """When every sensor is silent at once, it is the link or the device at its far end that has stalled."""

    step: float
    silence: Stretch = field(default_factory=Stretch)
    silent: float = 0.0  # s in all

    def add(self, time: Array, awake: Array, silent: Array) -> Array:
        """Returns `awake` less the silences too."""
        self.silence.add(time, awake, silent, self.step)
        less = awake - self.silent - self.step * np.cumsum(silent)
        self.silent += self.step * int(silent.sum())
        return np.asarray(less)


def spike_in(values: Array) -> int | None:
    """The worst lone sample that stands far out from both neighbours, such as a logger's -9999."""
    if (known := np.isfinite(values)).sum() < 50:
        return None
    steps = np.diff(values := values[known])
    heights = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) * (steps[:-1] * steps[1:] < 0)
    least = max(SPIKE * np.ptp(np.percentile(values, [1, 99])), 6 * np.percentile(np.abs(steps), 95))
    return int(np.flatnonzero(known)[1 + heights.argmax()]) if heights.max() > least else None


def wavelike(values: Array) -> Array:
    """For each stretch of STRETCH samples, at about 16 to a wave: whether each is like the next, as noise is not."""
    blocks = values[: len(values) // STRETCH * STRETCH].reshape(-1, STRETCH)
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    return np.asarray(~((blocks[:, 1:] * blocks[:, :-1]).sum(axis=1) < 0.35 * (blocks**2).sum(axis=1)))
