"""Phase control with no power given back: dampers that hold the body, or let it go, each time that it turns."""

from dataclasses import dataclass
from math import inf, nan
from typing import Final

from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.prescribed import LONGEST_STEP, Servo
from ptoemu.controller.motion import Motion
from ptoemu.native import Native

# s over which the force changes, centred on the moment that it should. A true step would be late by as long as the
# slew limit took over it, and the accelerometer's reading of it would not be believed.
SWITCHING: Final = 0.02


@dataclass(slots=True)
class Turns(Native):
    """Finds the moments at which the velocity changes sign. Noise about rest makes none."""

    moving: float
    lead: float = 0.0  # by which they are foreseen
    at: float = -inf
    _heading: float = 0.0

    def now(self, motion: Motion) -> bool:
        velocity = motion.velocity + self.lead * motion.acceleration
        if self._heading * velocity < 0:
            self.at, self._heading = motion.time + self.lead, 0.0
            return True
        if abs(motion.velocity) > self.moving and velocity * motion.velocity > 0:
            self._heading = motion.velocity
        return False


def _switched(since: float) -> float:
    return max(0.0, min(1.0, 0.5 + since / SWITCHING))


@dataclass(slots=True)
class Latching(Law):
    """Holding the body at each end of its swing delays it, which suits waves longer than its natural period."""

    damping: float
    latch_time: float
    turns: Turns
    servo: Servo
    _acting_damping: float = 0.0  # the slope of the last force against velocity
    _acting_stiffness: float = 0.0
    _held_at: float = nan
    _last: float = nan

    def reset(self) -> None:
        self.turns, self._last = Turns(self.turns.moving, self.turns.lead), nan

    def force(self, motion: Motion) -> float:
        dt = min(motion.time - self._last, LONGEST_STEP) if self._last == self._last else 0.0
        self._last, servo = motion.time, self.servo
        if _switched(motion.time - self.turns.at - self.latch_time) == 1 and self.turns.now(motion):
            # The force that cancels the acceleration is fed forward, so the body does not sag.
            self._held_at = motion.position + motion.velocity * SWITCHING / 3
            servo.integral = -servo.body.inertia * motion.acceleration - servo.body.stiffness * motion.position
        since, free = motion.time - self.turns.at, -self.damping * motion.velocity
        if not (held := _switched(since) - _switched(since - self.latch_time)):
            self._acting_damping, self._acting_stiffness = self.damping, 0.0
            return free
        damping, stiffness = servo.feedback()
        self._acting_damping, self._acting_stiffness = self.damping + held * (damping - self.damping), held * stiffness
        return free + held * (servo.force(motion, dt, self._held_at, 0.0, 0.0) - free)

    def slope(self, motion: Motion) -> float:
        return -(self._acting_damping * motion.acceleration + self._acting_stiffness * motion.velocity)


@dataclass(slots=True)
class Declutching(Law):
    """The body runs free from each turn, and gathers speed before the damper takes hold again."""

    damping: float
    declutch_time: float
    turns: Turns
    _acting_damping: float = 0.0  # the slope of the last force against velocity

    def reset(self) -> None:
        self.turns = Turns(self.turns.moving)

    def force(self, motion: Motion) -> float:
        self.turns.now(motion)
        damping = self.damping * _switched(motion.time - self.turns.at - self.declutch_time)
        self._acting_damping = damping
        return -damping * motion.velocity

    def slope(self, motion: Motion) -> float:
        return -self._acting_damping * motion.acceleration
