"""The keys of the laws whose force depends on velocity alone."""

from itertools import pairwise
from math import sqrt
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ptoemu.controller.gains import Gains
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.passive import Coulomb, Curve, Knee, OneWay, Quadratic
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.controller.settings.laws.common import LawCommon, Linearised
from ptoemu.controller.settings.laws.linear import DampedLaw
from ptoemu.errors import SettingError
from ptoemu.settings import NonNegative, Positive

KNEE_IN_NOISES = 40.0  # the velocity's noise then makes a fortieth of the force at rest
MOST_POINTS = 10_000


def _knee(given: float | None, rig: RigInfo) -> Knee:
    return Knee(given, 1e300) if given else Knee(KNEE_IN_NOISES * rig.velocity_noise, rig.most_damping)


class CoulombSettings(LawCommon):
    LIVE: ClassVar[bool] = True
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("force",)

    kind: Literal["coulomb"]
    force: NonNegative
    knee: Positive | None = None

    def linearised(self, gains: Gains, rig: RigInfo) -> list[Linearised]:
        return [Linearised("knee", {"damping": _knee(self.knee, rig).damping(gains["force"])})]

    def build(self, rig: RigInfo) -> Law:
        return Coulomb(self.force, _knee(self.knee, rig))


class QuadraticSettings(LawCommon):
    LIVE: ClassVar[bool] = True
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("coefficient",)

    kind: Literal["quadratic"]
    coefficient: NonNegative

    def linearised(self, gains: Gains, rig: RigInfo) -> list[Linearised]:
        """It is steepest where it meets the limit on force, or else that on speed."""
        coefficient, most = gains["coefficient"], min(rig.most_force, self.max_force or rig.most_force)
        return [Linearised("coefficient", {"damping": 2 * min(sqrt(coefficient * most), coefficient * rig.top_speed)})]

    def build(self, rig: RigInfo) -> Law:
        return Quadratic(self.coefficient)


class OneWaySettings(DampedLaw):
    LIVE: ClassVar[bool] = True

    kind: Literal["one-way"]
    direction: Literal["positive", "negative"] = "positive"

    def build(self, rig: RigInfo) -> Law:
        return OneWay(self.damping, 1.0 if self.direction == "positive" else -1.0)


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
    velocity_column: str | None = None
    force_column: str | None = None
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

    def _curve(self, rig: RigInfo, gain: float) -> Curve:
        velocities, forces = resisting_curve(self.velocities or [], self.forces or [], "forces")
        return Curve(velocities, forces, _knee(self.knee, rig) if velocities.count(0.0) > 1 else None, gain)

    def linearised(self, gains: Gains, rig: RigInfo) -> list[Linearised]:
        key = "gain" if gains["gain"] > 1 else "file" if self.file else "forces"
        return [Linearised(key, {"damping": self._curve(rig, gains["gain"]).steepest()})]

    def build(self, rig: RigInfo) -> Law:
        return self._curve(rig, self.gain)
