"""The keys of [limits]."""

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
