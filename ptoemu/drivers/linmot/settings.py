"""[drive] for LinMot's three links."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from ptoemu.drivers.canopen.settings import CanNodeSettings
from ptoemu.drivers.common_settings import DriveCommon, Port, SerialSettings
from ptoemu.settings import NonNegative, Positive

ReplyField = Literal[
    "communication_state",
    "status_word",
    "state_var",
    "position",
    "warn_word",
    "channel2",
    "channel3",
    "channel4",
    "skip1",
    "skip2",
    "skip4",
]
DEFAULT_REPLY: tuple[ReplyField, ...] = ("communication_state", "status_word", "state_var", "position")


class LinMotSettings(DriveCommon):
    force_constant: Positive
    home: Literal["never", "move", "here"] = "never"
    soft_enable: bool = True


class LinRSSettings(LinMotSettings, SerialSettings):
    kind: Literal["linmot-serial"]
    node_id: Annotated[int, Field(ge=0, le=255)]
    parity: Literal["none", "even", "odd"] = "none"
    reply: list[ReplyField] = Field(default_factory=lambda: list(DEFAULT_REPLY))
    checksum: Literal["none", "sum", "crc", "crc_reflected"] = "none"
    checksum_start: Annotated[int, Field(ge=0, le=0xFFFF)] = 0
    checksum_from: Annotated[int, Field(ge=0, le=4)] = 3
    turnaround: NonNegative = 0.001

    @field_validator("reply")
    @classmethod
    def _shows_the_state(cls, reply: list[ReplyField]) -> list[ReplyField]:
        named = [name for name in reply if not name.startswith("skip")]
        if not {"status_word", "state_var"} <= set(named) or len(set(named)) < len(named) or len(reply) > 14:
            raise ValueError("must hold status_word and state_var, and no field twice.\nSwitch both on in the drive.")
        return reply

    def inputs(self) -> list[str]:
        return [name for name in self.reply if name == "position" or name.startswith("channel")]


class LinUDPSettings(LinMotSettings):
    kind: Literal["linmot-udp"]
    host: str | None = None
    port: Port = 49360
    host_port: Port = 41136
    turnaround: Positive = 0.0004

    def inputs(self) -> list[str]:
        return ["position", "current", "channel1", "channel2", "channel3", "channel4"]


class LinMotCanSettings(LinMotSettings, CanNodeSettings):
    kind: Literal["linmot-can"]
    layout: Literal["A", "B"]
    supervision: Literal["heartbeat", "sync", "none"] | None = None
    position_unit: Positive = 1e-4

    def inputs(self) -> list[str]:
        return ["position", "channel1", "channel2"]

    def supervised_by(self) -> str:
        """Only layout B's heartbeat can be armed over the bus, so nothing else is assumed."""
        return self.supervision or ("heartbeat" if self.layout == "B" else "none")

    def expected_watchdog(self) -> float | None:
        return None if self.supervised_by() == "none" else self.watchdog
