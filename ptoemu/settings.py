"""The base of every part's settings model."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Seed = Annotated[int, Field(ge=0)]
LOWEST_CORNER = 0.5  # Hz


def _zero_or_a_corner(hertz: float) -> float:
    if 0 < hertz < LOWEST_CORNER:
        raise ValueError(f"is among the waves' own frequencies.\nUse {LOWEST_CORNER:g} Hz or more, or 0 for none.")
    return hertz


Corner = Annotated[float, Field(ge=LOWEST_CORNER, le=1e6)]
CornerOrNone = Annotated[float, Field(ge=0, le=1e6), AfterValidator(_zero_or_a_corner)]


class Settings(BaseModel):
    """Strict, because a misspelt key or a quoted number must never reach a motor as a default."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)
