"""The keys of [linkage], and the units that follow from it."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ptoemu.controller.linkage import FixedRatio, Hinge, Linkage
from ptoemu.errors import SettingError
from ptoemu.settings import Positive, Settings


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
