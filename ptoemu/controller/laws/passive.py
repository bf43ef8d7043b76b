"""Laws whose force depends on velocity alone, and always opposes it."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise

from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion
from ptoemu.native import Native


@dataclass(slots=True)
class Knee(Native):
    """How a force that would jump at rest is spread over a little speed, so that it does not chatter."""

    speed: float
    steepest: float

    def damping(self, level: float) -> float:
        return min(level / self.speed, self.steepest)


@dataclass(slots=True)
class Coulomb(Law):
    """A hydraulic PTO: the same force at any speed."""

    level: float
    knee: Knee
    _acting_damping: float = 0.0  # the slope of the last force against velocity

    def set_gain(self, name: str, value: float) -> None:
        self.level = value if name == "force" else self.level

    def force(self, motion: Motion) -> float:
        damping = self.knee.damping(self.level)
        resisting = damping * motion.velocity
        self._acting_damping = damping if abs(resisting) < self.level else 0.0
        return -max(-self.level, min(self.level, resisting))

    def slope(self, motion: Motion) -> float:
        return -self._acting_damping * motion.acceleration


@dataclass(slots=True)
class Quadratic(Law):
    coefficient: float
    _acting_damping: float = 0.0  # the slope of the last force against velocity

    def force(self, motion: Motion) -> float:
        damping = self.coefficient * abs(motion.velocity)
        self._acting_damping = 2 * damping
        return -damping * motion.velocity

    def slope(self, motion: Motion) -> float:
        return -self._acting_damping * motion.acceleration


@dataclass(slots=True)
class OneWay(Law):
    """A ratchet, or a rope on a drum: it drives its generator in one direction and runs free in the other."""

    damping: float
    sign: float
    _acting_damping: float = 0.0  # the slope of the last force against velocity

    def force(self, motion: Motion) -> float:
        damping = self.damping if self.sign * motion.velocity > 0 else 0.0
        self._acting_damping = damping
        return -damping * motion.velocity

    def slope(self, motion: Motion) -> float:
        return -self._acting_damping * motion.acceleration


@dataclass(slots=True)
class Curve(Law):
    """Straight between its points, and level beyond them."""

    velocities: list[float]
    forces: list[float]  # resisting, so with the sign of the velocity
    knee: Knee | None  # for a curve that jumps at rest
    gain: float
    _acting_damping: float = 0.0  # the slope of the last force against velocity

    def force(self, motion: Motion) -> float:
        velocities, forces, velocity = self.velocities, self.forces, motion.velocity
        after = bisect_right(velocities, velocity)
        before, slope = max(after - 1, 0), 0.0
        if 0 < after < len(forces):
            slope = self.gain * (forces[after] - forces[before]) / (velocities[after] - velocities[before])
        resisting = self.gain * forces[before] + slope * (velocity - velocities[before])
        if self.knee and abs((damping := self.knee.damping(abs(resisting))) * velocity) < abs(resisting):
            resisting, slope = damping * velocity, damping
        self._acting_damping = slope
        return -resisting

    def slope(self, motion: Motion) -> float:
        return -self._acting_damping * motion.acceleration

    def steepest(self) -> float:
        points = pairwise(zip(self.velocities, self.forces, strict=True))
        slopes = [self.gain * (f2 - f1) / (v2 - v1) for (v1, f1), (v2, f2) in points if v2 > v1]
        at_rest = max((abs(f) for v, f in zip(self.velocities, self.forces, strict=True) if not v), default=0.0)
        return max([0.0, *slopes, self.knee.damping(self.gain * at_rest) if self.knee else 0.0])
