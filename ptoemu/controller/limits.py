"""The last word on what reaches the motor. Nothing here trusts its caller."""

from dataclasses import dataclass
from math import copysign

from ptoemu.native import Native


@dataclass(slots=True)
class Cap(Native):
    """The rating of the PTO that is emulated, as against that of the motor. It is in the body's units."""

    force: float
    power: float  # either way
    bound: bool = False

    def limit(self, wanted: float, velocity: float) -> float:
        most = self.force if self.force * abs(velocity) <= self.power else self.power / abs(velocity)
        self.bound = abs(wanted) > most
        return copysign(most, wanted) if self.bound else wanted


class Limiter(Native):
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
