"""The last word on what reaches the motor. Nothing here trusts its caller."""

from dataclasses import dataclass
from math import copysign
from typing import Annotated

from pydantic import Field

from ptoemu.settings import Positive, Settings

FASTEST_STROKES = 20.0  # a second: the full stroke at 20 rad/s, which is faster than any wave in a tank
FULL_FORCE_TIME = 0.05  # s from zero to limits.force at the default slew


class LimitSettings(Settings):
    force: Positive
    stroke: Positive
    continuous_force: Positive | None = None
    thermal_time: Positive = 60.0
    slew: Positive | None = None
    speed: Positive | None = None
    ramp: Annotated[float, Field(gt=0, le=600)] = 1.0

    def top_speed(self) -> float:
        return self.speed or FASTEST_STROKES * self.stroke

    def top_slew(self) -> float:
        return self.slew or self.force / FULL_FORCE_TIME


@dataclass(slots=True)
class Cap:
    """The rating of the PTO that is emulated, as against that of the motor. It is in the body's units."""

    force: float
    power: float  # either way
    bound: bool = False

    def limit(self, wanted: float, velocity: float) -> float:
        most = self.force if self.force * abs(velocity) <= self.power else self.power / abs(velocity)
        self.bound = abs(wanted) > most
        return copysign(most, wanted) if self.bound else wanted


class Limiter:
    """Bounds a force and its rate of change. NaN counts as a request for zero."""

    __slots__ = ("_force", "_slew", "bound", "value")

    def __init__(self, force: float, slew: float) -> None:
        self._force = force
        self._slew = slew
        self.value = 0.0
        self.bound = False

    def limit(self, wanted: float, dt: float) -> float:
        step, last, force = self._slew * dt, self.value, self._force
        value = wanted if wanted == wanted else 0.0
        if value > last + step:
            value = last + step
        elif value < last - step:
            value = last - step
        if value > force:
            value = force
        elif value < -force:
            value = -force
        self.value = value
        self.bound = value != wanted
        return value
