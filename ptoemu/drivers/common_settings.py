"""Keys that several kinds of drive and device share."""

from typing import Annotated, Literal, Self

from pydantic import Field

from ptoemu.controller.settings.loop import LoopSettings
from ptoemu.settings import Settings

Port = Annotated[int, Field(ge=1, le=65535)]


class DeviceCommon(Settings):
    def inputs(self) -> list[str] | None:
        """The names that a `source` can take from it, or None if only the device knows."""
        return None

    def outputs(self) -> list[str] | None:
        return []

    def expected_watchdog(self) -> float | None:
        """After how long a drive should drop its force when the host goes silent."""
        return None


class DriveCommon(DeviceCommon):
    sign: Literal[1, -1] = 1
    accept_no_watchdog: bool = False
    emulated: bool = False

    def following(self, loop: LoopSettings) -> Self:
        """With a watchdog that lets the loop's tolerated stall pass, unless the rig file gives its own."""
        return self

    def can_hold(self) -> bool:
        return True


class SerialSettings(Settings):
    port: str | None = None
    baud: Annotated[int, Field(ge=1200, le=12_000_000)] = 115_200
