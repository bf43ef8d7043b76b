"""A plan as it is written in TOML."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from ptoemu.controller.gains import GAINS
from ptoemu.errors import InputError, suggest
from ptoemu.records.files import check_file, is_there
from ptoemu.rig import shipped
from ptoemu.rig.rig_file import Layer, read_toml
from ptoemu.rig.schema import validate
from ptoemu.settings import NonNegative, Positive, Settings

MOST_TESTS = 2000
SEA_KEYS = ("height", "period", "gamma", "seed", "direction", "spreading")
LAW_KEYS = (
    *GAINS,
    *("force", "coefficient", "gain", "load", "alpha"),
    *("latch_time", "declutch_time", "max_force", "max_power"),
)


class Durations(Settings):
    building: NonNegative | None = None
    tuning: NonNegative | None = None
    measuring: Positive | None = None
    settling: NonNegative | None = None


class Entry(Settings):
    """What a plan may say for all its tests, and each test for itself."""

    repeats: Annotated[int, Field(ge=1, le=100)] | None = None
    tune: bool | None = None
    phases: Durations = Field(default_factory=Durations)
    sea: dict[str, Any] = Field(default_factory=dict)
    law: dict[str, Any] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)


class TestEntry(Entry):
    name: Annotated[str, Field(max_length=200)] | None = None
    note: str = ""


class Plan(Entry):
    title: str | None = None
    rig: str | None = None
    scale: Positive | None = None
    phases_scale: Positive | None = None
    score: Literal["prize", "oes", "wecccomp"] | None = None
    skip_idle: bool = False
    tests: Annotated[list[TestEntry], Field(min_length=1, max_length=MOST_TESTS)]


def locate_plan(name: str) -> Path:
    path = shipped.PLANS / f"{name}.toml" if name in shipped.plans() else Path(name).expanduser()
    for candidate in (path, Path(f"{path}.toml")):
        if is_there(candidate):
            check_file(candidate)
            return candidate
    raise InputError(f"{name}: is neither a file nor a shipped plan.\n{suggest(Path(name).name, shipped.plans())}")


def read_toml_plan(path: Path) -> Plan:
    tables = read_toml(path)
    if "tests" not in tables and tables.keys() & {"extends", "linkage", "limits"}:
        raise InputError(f"{path}: is a rig file, not a plan.\nGive a plan, and this with --rig.")
    if "tests" not in tables:
        raise InputError(f"{path}: lists no tests.\nAdd a [[tests]] for each; pto init aalborg gives an example.")
    return validate(Plan, [Layer(str(path), tables)], str(path))
