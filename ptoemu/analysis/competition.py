"""The score of the WEC control competition (WECCCOMP): electrical power, less for force, travel and peakiness."""

from dataclasses import dataclass
from functools import cache
from math import nan, pi, sqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

EFFICIENCY = 0.7
PERCENTILE = 98.0
NORMAL_PERCENTILE = 2.326348  # of the size of a normal variable, in standard deviations


def electrical(absorbed: Array, efficiency: float) -> Array:
    return np.where(absorbed > 0, absorbed * efficiency, absorbed / efficiency)


@dataclass(frozen=True)
class Scoring:
    force: float  # at the motor, like the stroke
    stroke: float

    def score(self, mean: Any, force: Any, travel: Any, evenness: Any) -> Any:
        return mean / (2 + force / self.force + travel / self.stroke - evenness)

    def parts(self, absorbed: Array, force: Array, travel: Array) -> dict[str, float]:
        """From one PTO's evenly spaced samples."""
        power = electrical(absorbed, EFFICIENCY)
        size, push, swing = (float(np.percentile(np.abs(each), PERCENTILE)) for each in (power, force, travel))
        mean, evenness = float(power.mean()), float(np.abs(power).mean()) / size if size else nan
        return {
            "score": self.score(mean, push, swing, evenness),
            "electrical_power_w": mean,
            "force_98": push,
            "stroke_98": swing,
            "power_98_w": size,
        }

    def in_theory(self, absorbed: Array, apparent: Array, force: Array, travel: Array, regular: bool) -> Array:
        """From rms values, where `apparent` is that of force times that of velocity."""
        correlations, mean, evenness = _power_shapes(regular)
        correlation = absorbed / np.maximum(apparent, 1e-300)
        crest = sqrt(2) * np.sin(pi / 2 * PERCENTILE / 100) if regular else NORMAL_PERCENTILE
        power, even = (
            apparent * np.interp(correlation, correlations, mean),
            np.interp(correlation, correlations, evenness),
        )
        return np.asarray(self.score(power, crest * force, crest * travel, even))


@cache
def _power_shapes(regular: bool) -> tuple[Array, Array, Array]:
    """Power is apparent * envelope * (correlation + cos(phase)); the envelope is 1, or in a sea exponential."""
    correlations = np.cos(np.linspace(pi, 0, 201))
    cycle = electrical(correlations[:, None] + np.cos((np.arange(200) + 0.5) * pi / 200), EFFICIENCY)
    size = np.abs(cycle) + 1e-12
    top = np.percentile(size, PERCENTILE, axis=1)
    for _ in range(0 if regular else 12):  # Newton's method, on the logarithm of the chance of exceeding it
        beyond = np.exp(-top[:, None] / size)
        top += np.log(beyond.mean(axis=1) / (1 - PERCENTILE / 100)) * beyond.mean(axis=1) / (beyond / size).mean(axis=1)
    return correlations, cycle.mean(axis=1), size.mean(axis=1) / top
