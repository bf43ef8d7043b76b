"""The keys of [safety]."""

from typing import Annotated, Literal

from pydantic import Field

from ptoemu.settings import NonNegative, Positive, Settings


class SafetySettings(Settings):
    damping: NonNegative | None = None
    when_blind: Literal["release", "preload", "hold"] = "release"
    on_other_fault: Literal["damp", "continue"] = "damp"
    soft_stop: Annotated[float, Field(ge=0.3, le=1)] = 0.85
    force_tolerance: Positive | None = None
    following_error: Positive | None = None
    oscillation_hz: Positive | None = None
    longest_gap: Positive | None = None
    most_missed: Annotated[float, Field(gt=0, le=1)] = 0.75
    most_trips: Annotated[int, Field(ge=1)] = 3
    let_go_after: Annotated[float, Field(ge=0, le=3600)] = 60.0
    linger: NonNegative = 1.0
    allow_unstable: bool = False
