"""What the controller knows of its sensors: calibration, noise, delay and mounting."""

from dataclasses import dataclass
from math import cos, nan
from typing import Final

from ptoemu.native import Native

GRAVITY: Final = 9.81
ABSURD: Final = 1e12

Reading = tuple[float, float, float]
"""Raw position, acceleration and force of one axis. NaN stands for a sample that did not come."""


@dataclass(slots=True)
class Calibration(Native):
    gain: float
    offset: float
    lowest: float = -ABSURD
    highest: float = ABSURD

    def value(self, raw: float) -> float:
        """NaN for a raw reading out of range. Even with none given there is one, or the filter could overflow."""
        return self.gain * (raw - self.offset) if self.lowest <= raw <= self.highest else nan

    def raw(self, value: float) -> float:
        return value / self.gain + self.offset


@dataclass(slots=True)
class Mount(Native):
    """An accelerometer on the body. On a turning body it senses along the tangent, and its tilt follows the angle."""

    radius: float
    tilt: float
    turns: bool
    gravity: float

    def acceleration(self, sensed: float, position: float) -> float:
        return (sensed - self.gravity * cos(self.tilt - position * self.turns)) / self.radius

    def sensed(self, acceleration: float, position: float) -> float:
        return acceleration * self.radius + self.gravity * cos(self.tilt - position * self.turns)
