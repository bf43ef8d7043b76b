"""Gearing between the motor's travel and the body's coordinate.

The *lever* is d(travel)/d(position), so body force = lever * motor force and motor speed = lever * body velocity.
"""

from dataclasses import dataclass
from math import acos, cos, nan, sin, sqrt
from typing import Annotated, Literal, Protocol, Self

from pydantic import Field, model_validator

from ptoemu.errors import SettingError
from ptoemu.settings import Positive, Settings


class Linkage(Protocol):
    def position(self, travel: float) -> float:
        """The body's position, or NaN where the linkage cannot reach."""

    def travel(self, position: float) -> float: ...

    def lever(self, position: float) -> float: ...

    def travel_and_lever(self, position: float) -> tuple[float, float]: ...

    def lever_and_slope(self, position: float) -> tuple[float, float]:
        """The slope is d(lever)/d(position), which gives the motor an acceleration even at steady body speed."""


@dataclass(slots=True)
class FixedRatio:
    ratio: float

    def position(self, travel: float) -> float:
        return travel / self.ratio

    def travel(self, position: float) -> float:
        return position * self.ratio

    def lever(self, position: float) -> float:
        return self.ratio

    def travel_and_lever(self, position: float) -> tuple[float, float]:
        return position * self.ratio, self.ratio

    def lever_and_slope(self, position: float) -> tuple[float, float]:
        return self.ratio, 0.0


class Hinge:
    """A rod of changing length BC in a triangle with the hinge A. Extending the rod opens the angle at A."""

    __slots__ = ("_product", "_rest_angle", "_rod_length", "_squares")

    def __init__(self, pivot_distance: float, arm_radius: float, rod_length: float) -> None:
        self._squares = pivot_distance**2 + arm_radius**2
        self._product = pivot_distance * arm_radius
        self._rod_length = rod_length
        self._rest_angle = acos((self._squares - rod_length**2) / (2.0 * self._product))

    def position(self, travel: float) -> float:
        length = self._rod_length + travel
        cosine = (self._squares - length * length) / (2.0 * self._product)
        return acos(cosine) - self._rest_angle if length > 0.0 and -1.0 < cosine < 1.0 else nan

    def travel(self, position: float) -> float:
        return sqrt(self._squares - 2.0 * self._product * cos(self._rest_angle + position)) - self._rod_length

    def lever(self, position: float) -> float:
        return self.travel_and_lever(position)[1]

    def travel_and_lever(self, position: float) -> tuple[float, float]:
        angle = self._rest_angle + position
        length = sqrt(self._squares - 2.0 * self._product * cos(angle))
        return length - self._rod_length, self._product * sin(angle) / length

    def lever_and_slope(self, position: float) -> tuple[float, float]:
        angle = self._rest_angle + position
        projected = self._product * cos(angle)
        length = sqrt(self._squares - 2.0 * projected)
        lever = self._product * sin(angle) / length
        return lever, (projected - lever * lever) / length


@dataclass(frozen=True)
class Units:
    """Unit names for one coordinate, turning or sliding."""

    turns: bool
    position: str
    velocity: str
    acceleration: str
    force: str
    damping: str
    stiffness: str
    inertia: str


TURNING = Units(True, "rad", "rad/s", "rad/s2", "N m", "N m s/rad", "N m/rad", "kg m2")
SLIDING = Units(False, "m", "m/s", "m/s2", "N", "N s/m", "N/m", "kg")


class HingeSettings(Settings):
    kind: Literal["hinge"]
    pivot_distance: Positive
    arm_radius: Positive
    rod_length: Positive

    @model_validator(mode="after")
    def _closes(self) -> Self:
        shortest, longest = self._rod_range()
        if not shortest < self.rod_length < longest:
            raise SettingError(
                "rod_length",
                f"= {self.rod_length:g} m cannot close the triangle with pivot_distance = {self.pivot_distance:g} m "
                f"and arm_radius = {self.arm_radius:g} m.\nIt must lie between {shortest:g} and {longest:g} m; "
                "measure the three sides again.",
            )
        return self

    def _rod_range(self) -> tuple[float, float]:
        return abs(self.pivot_distance - self.arm_radius), self.pivot_distance + self.arm_radius

    def reach(self) -> float:
        """Travel each way from rest to dead centre, where the rod loses its lever."""
        shortest, longest = self._rod_range()
        return min(self.rod_length - shortest, longest - self.rod_length)

    def units(self) -> tuple[Units, Units]:
        """The body's units and the motor's."""
        return TURNING, SLIDING

    def build(self) -> Linkage:
        return Hinge(self.pivot_distance, self.arm_radius, self.rod_length)


class LinearSettings(Settings):
    kind: Literal["linear"]

    def units(self) -> tuple[Units, Units]:
        return SLIDING, SLIDING

    def build(self) -> Linkage:
        return FixedRatio(1.0)


class RotarySettings(Settings):
    kind: Literal["rotary"]
    gear_ratio: Positive = 1.0
    pulley_radius: Positive | None = None

    def units(self) -> tuple[Units, Units]:
        return (SLIDING if self.pulley_radius else TURNING), TURNING

    def build(self) -> Linkage:
        return FixedRatio(self.gear_ratio / (self.pulley_radius or 1.0))


LinkageSettings = Annotated[HingeSettings | LinearSettings | RotarySettings, Field(discriminator="kind")]
