"""The end stop that the motor makes, short of the real one. Everything is at the motor."""

from dataclasses import dataclass
from typing import Final

from ptoemu.native import Native

STOP_TIME: Final = 0.05  # s; as long as the default slew takes to reach full force


@dataclass(slots=True)
class SoftStop(Native):
    """A spring on where the rod will soon be, so it brakes the sooner the faster that comes, and never pulls.

    The law's outward push fades over the same depth.
    """

    start: float
    depth: float
    stiffness: float
    look_ahead: float = STOP_TIME
    pressed: bool = False

    def force(self, wanted: float, travel: float, speed: float) -> float:
        ahead = travel + self.look_ahead * speed
        self.pressed = not -self.start <= ahead <= self.start
        if not self.pressed:
            return wanted
        side = 1.0 if ahead > 0 else -1.0
        inside = side * ahead - self.start
        if side * wanted > 0:
            wanted *= max(0.0, 1 - inside / self.depth)
        return wanted - side * self.stiffness * inside
