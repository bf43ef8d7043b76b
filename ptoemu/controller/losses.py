"""What the motor loses between its command and the load cell, for the force loop to make up."""

from dataclasses import dataclass
from math import exp, sin
from typing import Final

from ptoemu.native import Native

CHATTER_MEMORY: Final = 0.12  # s
MOST_TURNING: Final = 4.0  # in Coulomb levels; one reversal is 2


@dataclass(slots=True)
class Bristles(Native):
    """LuGre friction, as a share of its Coulomb level. It builds over a distance, and peaks at low speed."""

    distance: float
    peak: float
    stribeck_speed: float
    damping_time: float  # the bristles' damping over their stiffness
    bent: float = 0.0

    def slide(self, speed: float, dt: float) -> float:
        slow = speed / self.stribeck_speed
        most = 1.0 + (self.peak - 1.0) * exp(-slow * slow)
        full = most if speed > 0 else -most
        # Exact for a steady speed, so that it holds however many distances pass in a tick.
        before, self.bent = self.bent, full + (self.bent - full) * exp(-speed * dt / (self.distance * full))
        return self.bent + self.damping_time * (self.bent - before) / dt


@dataclass(slots=True)
class ChatterFade(Native):
    """Under high gains, making up for friction can feed on itself. It is faded while it turns faster than any wave."""

    _last: float = 0.0
    _turning: float = 0.0

    def faded(self, sliding: float, dt: float) -> float:
        turned = 1.0 if sliding > 1.0 else -1.0 if sliding < -1.0 else sliding
        self._turning += abs(turned - self._last) - self._turning * dt / (CHATTER_MEMORY + dt)
        self._last = turned
        excess = self._turning / MOST_TURNING
        return sliding if excess < 1.0 else sliding / excess**3


@dataclass(slots=True)
class Cogging(Native):
    harmonics: list[tuple[float, float, float]]  # amplitude, wavenumber, phase
    origin: float

    def force(self, travel: float) -> float:
        total, place = 0.0, travel - self.origin
        for amplitude, wavenumber, phase in self.harmonics:
            total += amplitude * sin(wavenumber * place + phase)
        return total
