"""Orders go into the controller, and events come out. Each is stored as it is, as one line of events.jsonl.

An order is logged as an event too, with the time of its tick, which is why a replay is exact.
"""

from collections.abc import Mapping
from typing import Any, Literal, NotRequired, TypedDict

Stage = Literal["waiting", "calm", "timeout", "overridden", "fault", "armed"]


class Stamped(TypedDict, total=False):
    time: float
    axis: str | None  # an order without one is for all
    scheduled: bool  # by the rig file, so that a replay does not give it twice


class Arm(Stamped):
    kind: Literal["arm"]


class Stop(Stamped):
    kind: Literal["stop", "disarm"]  # a stop also ends the run
    reason: NotRequired[str]
    now: NotRequired[bool]  # whatever the waves
    live: NotRequired[bool]  # the waves go on after the run


class Clear(Stamped):
    kind: Literal["clear"]


class Trip(Stamped):
    kind: Literal["trip"]
    cause: str
    reaction: str  # a Reaction's name, or "blind"
    for_another: NotRequired[bool]


class ChangeGains(Stamped):
    kind: Literal["gains"]
    gains: Mapping[str, float]


class ChangeLaw(Stamped):
    kind: Literal["law"]
    law: str
    keys: Mapping[str, Any] | None  # None for the rig file's own law
    gains: Mapping[str, float]
    most_damping: float


class Freeze(Stamped):
    kind: Literal["freeze"]
    frozen: bool


class Phase(Stamped):
    kind: Literal["phase"]
    phase: str


class Zero(Stamped):
    kind: Literal["zero"]
    offsets: Mapping[str, float]


class MotorPast(Stamped):
    kind: Literal["motor"]
    heat: float
    trips: int


class Remark(Stamped):
    kind: Literal["note", "warning"]  # the operator's, or ours
    text: str


class Anomaly(Stamped):
    kind: Literal["anomaly"]
    text: str
    serious: bool  # the user is told as well


class Fault(Stamped):
    kind: Literal["fault"]
    cause: str
    reaction: NotRequired[str]  # none if the loop itself is gone


class StateChange(Stamped):
    kind: Literal["state"]
    state: str


class LettingGoStage(Stamped):
    kind: Literal["letting_go"]
    stage: Stage
    text: str


class Waiting(Stamped):
    kind: Literal["waiting"]  # for the trigger


class Start(Stamped):
    kind: Literal["start"]
    unix_time: float
    priority: NotRequired[bool | None]
    port: NotRequired[int]  # an emulator's


class End(Stamped):
    kind: Literal["end"]
    due: int
    rows: int
    wall_s: float


class Refused(Stamped):
    kind: Literal["refused"]
    cause: str


class DrivesLeft(Stamped):
    kind: Literal["drives"]
    by: str
    not_off: list[str]


class DeviceAddress(Stamped):
    kind: Literal["address"]
    part: str
    settings: dict[str, Any]


class DeviceNews(Stamped):
    kind: Literal["device"]
    device: str
    text: str


Order = Arm | Stop | Clear | Trip | ChangeGains | ChangeLaw | Freeze | Phase | Zero | MotorPast | Remark | Anomaly
Event = (
    Order
    | Fault
    | StateChange
    | LettingGoStage
    | Waiting
    | Start
    | End
    | Refused
    | DrivesLeft
    | DeviceAddress
    | DeviceNews
)

REPLAYED = (
    "arm",
    "stop",
    "disarm",
    "clear",
    "trip",
    "gains",
    "law",
    "freeze",
    "phase",
    "zero",
    "motor",
    "note",
    "warning",
)
