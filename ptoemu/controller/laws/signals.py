"""Shapes in time, for prescribed motion and force. Each is zero before time zero."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import exp, log, sin, tau
from typing import Final

from ptoemu.native import Native

Signal = Callable[[float], float]
PEAK_OVER_MEAN_SPEED: Final = 1.875  # of `ease`


def ease(progress: float) -> float:
    """From 0 to 1 with no jump in speed or acceleration."""
    p = 0.0 if progress < 0 else 1.0 if progress > 1 else progress
    return p * p * p * (10 - 15 * p + 6 * p * p)


@dataclass(slots=True)
class Sines(Native):
    components: Sequence[tuple[float, float, float]]  # amplitude, Hz, phase
    fade: float

    def __call__(self, time: float) -> float:
        return ease(time / self.fade) * sum(a * sin(tau * hertz * time + phase) for a, hertz, phase in self.components)


@dataclass(slots=True)
class Chirp(Native):
    """It spends as long on each octave, and fades over one cycle at each end."""

    amplitude: float
    first: float
    last: float
    duration: float

    def __call__(self, time: float) -> float:
        if not 0 < time < self.duration:
            return 0.0
        growth = log(self.last / self.first) / self.duration
        cycles = self.first * ((exp(growth * time) - 1) / growth if growth else time)
        return self.amplitude * ease(time * self.first) * ease((self.duration - time) * self.last) * sin(tau * cycles)


@dataclass(slots=True)
class Step(Native):
    amplitude: float
    rise: float
    duration: float

    def __call__(self, time: float) -> float:
        return self.amplitude * (ease(time / self.rise) - ease((time - self.duration) / self.rise))


@dataclass(slots=True)
class Ramp(Native):
    amplitude: float
    duration: float

    def __call__(self, time: float) -> float:
        return self.amplitude * min(max(time / self.duration, 0.0), 1.0)
