"""The phases of a test."""

from ptoemu.settings import NonNegative, Settings

PHASES = ("building", "tuning", "measuring", "settling")
LOCKED = ("measuring",)


class PhaseTimes(Settings):
    """When each begins."""

    building: NonNegative | None = None
    tuning: NonNegative | None = None
    measuring: NonNegative
    settling: NonNegative | None = None
