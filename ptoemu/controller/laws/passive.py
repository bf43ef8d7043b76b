"""Laws whose force depends on velocity alone, and always opposes it."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from math import sqrt
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ptoemu.controller.laws.common import Gains, LawCommon, Linearised, Means
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.linear import DampedLaw
from ptoemu.controller.motion import Motion
from ptoemu.errors import SettingError
from ptoemu.settings import NonNegative, Positive

KNEE_IN_NOISES = 40.0  # the velocity's noise then makes a fortieth of the force at rest
MOST_POINTS = 10_000


@dataclass(slots=True)
class Knee:
    """How a force that would jump at rest is spread over a little speed, so that it does not chatter."""

    speed: float
    steepest: float

    @classmethod
    def of(cls, given: float | None, means: Means) -> Self:
        return cls(given, 1e300) if given else cls(KNEE_IN_NOISES * means.velocity_noise, means.most_damping)

    def damping(self, level: float) -> float:
        return min(level / self.speed, self.steepest)


@dataclass(slots=True)
class Coulomb(Law):
    """A hydraulic PTO: the same force at any speed."""

    level: float
    knee: Knee
    local: tuple[float, float] = (0.0, 0.0)

    def set_gain(self, name: str, value: float) -> None:
        self.level = value if name == "force" else self.level

    def force(self, motion: Motion) -> float:
        damping = self.knee.damping(self.level)
        resisting = damping * motion.velocity
        self.local = (damping if abs(resisting) < self.level else 0.0, 0.0)
        return -max(-self.level, min(self.level, resisting))


class CoulombSettings(LawCommon):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("force",)

    kind: Literal["coulomb"]
    force: NonNegative
    knee: Positive | None = None

    def linearised(self, gains: Gains, means: Means) -> list[Linearised]:
        return [Linearised("knee", {"damping": Knee.of(self.knee, means).damping(gains["force"])})]

    def build(self, means: Means) -> Law:
        return Coulomb(self.force, Knee.of(self.knee, means))


@dataclass(slots=True)
class Quadratic(Law):
    coefficient: float
    local: tuple[float, float] = (0.0, 0.0)

    def force(self, motion: Motion) -> float:
        damping = self.coefficient * abs(motion.velocity)
        self.local = (2 * damping, 0.0)
        return -damping * motion.velocity


class QuadraticSettings(LawCommon):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("coefficient",)

    kind: Literal["quadratic"]
    coefficient: NonNegative

    def linearised(self, gains: Gains, means: Means) -> list[Linearised]:
        """It is steepest where it meets the limit on force, or else that on speed."""
        coefficient, most = gains["coefficient"], min(means.most_force, self.max_force or means.most_force)
        return [
            Linearised("coefficient", {"damping": 2 * min(sqrt(coefficient * most), coefficient * means.top_speed)})
        ]

    def build(self, means: Means) -> Law:
        return Quadratic(self.coefficient)


@dataclass(slots=True)
class OneWay(Law):
    """A ratchet, or a rope on a drum: it drives its generator in one direction and runs free in the other."""

    damping: float
    sign: float
    local: tuple[float, float] = (0.0, 0.0)

    def force(self, motion: Motion) -> float:
        damping = self.damping if self.sign * motion.velocity > 0 else 0.0
        self.local = (damping, 0.0)
        return -damping * motion.velocity


class OneWaySettings(DampedLaw):
    kind: Literal["one-way"]
    direction: Literal["positive", "negative"] = "positive"

    def build(self, means: Means) -> Law:
        return OneWay(self.damping, 1.0 if self.direction == "positive" else -1.0)


@dataclass(slots=True)
class Curve(Law):
    """Straight between its points, and level beyond them."""

    velocities: list[float]
    forces: list[float]  # resisting, so with the sign of the velocity
    knee: Knee | None  # for a curve that jumps at rest
    gain: float
    local: tuple[float, float] = (0.0, 0.0)

    def force(self, motion: Motion) -> float:
        velocities, forces, velocity = self.velocities, self.forces, motion.velocity
        after = bisect_right(velocities, velocity)
        before, slope = max(after - 1, 0), 0.0
        if 0 < after < len(forces):
            slope = self.gain * (forces[after] - forces[before]) / (velocities[after] - velocities[before])
        resisting = self.gain * forces[before] + slope * (velocity - velocities[before])
        if self.knee and abs((damping := self.knee.damping(abs(resisting))) * velocity) < abs(resisting):
            resisting, slope = damping * velocity, damping
        self.local = (slope, 0.0)
        return -resisting

    def steepest(self) -> float:
        points = pairwise(zip(self.velocities, self.forces, strict=True))
        slopes = [self.gain * (f2 - f1) / (v2 - v1) for (v1, f1), (v2, f2) in points if v2 > v1]
        at_rest = max((abs(f) for v, f in zip(self.velocities, self.forces, strict=True) if not v), default=0.0)
        return max([0.0, *slopes, self.knee.damping(self.gain * at_rest) if self.knee else 0.0])


def resisting_curve(velocities: list[float], forces: list[float], key: str) -> tuple[list[float], list[float]]:
    """In order and through rest. Data sheets give the force with the velocity's sign, and our records against it."""
    points = sorted(set(zip(velocities, forces, strict=True)))
    moving = [(v, f) for v, f in points if v]
    if not moving:
        raise SettingError(key, "has no point away from rest.\nGive the force at one velocity or more.")
    for (first, _), (second, _) in pairwise(moving):
        if first == second:
            raise SettingError(key, f"has two forces at a velocity of {first:g}.\nKeep one.")
    along = [v for v, f in moving if v * f > 0]
    against = [v for v, f in moving if v * f < 0]
    if along and against:
        raise SettingError(
            key,
            f"both resists the motion and drives it: see the velocity {min(along, against, key=len)[0]:g}.\n"
            "Give the force the velocity's sign throughout, and any constant force as law.preload.",
        )
    moving = [(v, -f if against else f) for v, f in moving]
    at_rest = max((abs(f) for v, f in points if not v), default=0.0)
    if moving[0][0] > 0 or moving[-1][0] < 0:
        moving = sorted(moving + [(-v, -f) for v, f in moving])
    whole = sorted(moving + ([(0.0, -at_rest), (0.0, at_rest)] if at_rest else [(0.0, 0.0)]))
    return [v for v, _ in whole], [f for _, f in whole]


class TableSettings(LawCommon):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("gain",)

    kind: Literal["table"]
    velocities: Annotated[list[float], Field(max_length=MOST_POINTS)] | None = None
    forces: list[float] | None = None
    file: str | None = None
    gain: NonNegative = 1.0
    knee: Positive | None = None

    @model_validator(mode="after")
    def _has_a_curve(self) -> Self:
        if self.file and (self.velocities or self.forces):
            raise SettingError("file", "and law.velocities both give the curve.\nKeep one of them.")
        if not self.file:
            if not self.velocities:
                raise SettingError("velocities", "is missing.\nGive it and law.forces, or name a table in law.file.")
            if len(self.forces or ()) != len(self.velocities):
                raise SettingError("forces", f"must have one for each velocity.\nGive {len(self.velocities)}.")
            resisting_curve(self.velocities, self.forces or [], "forces")
        return self

    def _curve(self, means: Means, gain: float) -> Curve:
        velocities, forces = means.curve or resisting_curve(self.velocities or [], self.forces or [], "forces")
        return Curve(velocities, forces, Knee.of(self.knee, means) if velocities.count(0.0) > 1 else None, gain)

    def linearised(self, gains: Gains, means: Means) -> list[Linearised]:
        key = "gain" if gains["gain"] > 1 else "file" if self.file else "forces"
        return [Linearised(key, {"damping": self._curve(means, gains["gain"]).steepest()})]

    def build(self, means: Means) -> Law:
        return self._curve(means, self.gain)
