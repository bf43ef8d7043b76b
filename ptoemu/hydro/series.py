"""A signal that the plant can read at any time."""

from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptoemu.native import Native


@dataclass(slots=True)
class Series(Native):
    """Evenly spaced samples, read by cubic interpolation. Worked out beforehand, so that no tick waits for an FFT."""

    rate: float
    samples: "array[float]"
    _index: int = -1
    _terms: tuple[float, ...] = ()  # of the piece last read, which serves for many ticks

    def at(self, time: float) -> float:
        place = time * self.rate
        if (index := int(place)) != self._index:
            last = len(self.samples) - 1
            four = self.samples[index : index + 4] if index + 3 <= last else [self.samples[last]] * 4
            self._index, self._terms = index, _cubic(*four)  # samples[1] is at time zero
        u, (level, slope, bend, twist) = place - index, self._terms
        return level + u * (slope + u * (bend + u * twist))


def resampled(rate: float, samples: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
    """`Series.at`, for many times at once."""
    index = np.clip((time * rate).astype(int), 0, len(samples) - 4)
    u, (level, slope, bend, twist) = (
        np.clip(time * rate - index, -1, 1),
        _cubic(*(samples[index + k] for k in range(4))),
    )
    return np.asarray(level + u * (slope + u * (bend + u * twist)))


def _cubic(a: Any, b: Any, c: Any, d: Any) -> tuple[Any, ...]:
    """Its coefficients between b and c."""
    return b, 0.5 * (c - a), a - 2.5 * b + 2 * c - 0.5 * d, 1.5 * (b - c) + 0.5 * (d - a)
