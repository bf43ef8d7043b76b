"""A signal that the plant can read at any time."""

from array import array
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(slots=True)
class Series:
    """Evenly spaced samples, read by cubic interpolation. Worked out beforehand, so that no tick waits for an FFT."""

    rate: float
    samples: "array[float]"

    def at(self, time: float) -> float:
        place = time * self.rate
        index = int(place)
        if index + 4 > len(self.samples):
            return self.samples[-1]
        value: float = _cubic(place - index, *self.samples[index : index + 4])  # samples[1] is at time zero
        return value


def resampled(rate: float, samples: NDArray[Any], time: NDArray[Any]) -> NDArray[Any]:
    """`Series.at`, for many times at once."""
    index = np.clip((time * rate).astype(int), 0, len(samples) - 4)
    return np.asarray(_cubic(np.clip(time * rate - index, -1, 1), *(samples[index + k] for k in range(4))))


def _cubic(u: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return b + 0.5 * u * (c - a + u * (2 * a - 5 * b + 4 * c - d + u * (3 * (b - c) + d - a)))
