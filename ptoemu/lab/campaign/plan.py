"""A plan as it is written: in TOML, or as a spreadsheet with a row for each test."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from ptoemu.controller.gains import GAINS
from ptoemu.controller.settings.linkage import Units
from ptoemu.errors import InputError, suggest
from ptoemu.records.cells import folded
from ptoemu.records.files import check_file, is_there
from ptoemu.records.scatter import HEIGHTS, PEAK_PERIODS
from ptoemu.records.tables import Table, read_table
from ptoemu.records.units import split_heading, unit_in_name
from ptoemu.rig import scales, shipped
from ptoemu.rig.phases import PHASES
from ptoemu.rig.rig_file import Layer, parse_overrides, read_toml
from ptoemu.rig.schema import validate
from ptoemu.settings import NonNegative, Positive, Settings

MOST_TESTS = 2000
SEA_KEYS = ("height", "period", "gamma", "seed", "direction", "spreading")
LAW_KEYS = (
    *GAINS,
    *("force", "coefficient", "gain", "load", "alpha"),
    *("latch_time", "declutch_time", "max_force", "max_power"),
)
_WORDS = {"name": "name", "test": "name", "id": "name", "seastate": "name", "note": "note", "notes": "note"}
_WORDS |= {"comment": "note", "kind": "sea.kind", "sea": "sea.kind", "spectrum": "sea.kind", "law": "law.kind"}
_WORDS |= {"comments": "note", "remarks": "note", "wavetype": "sea.kind"}
_KINDS = {kind: kind for kind in ("still", "regular", "jonswap", "bretschneider")} | {"irregular": "jonswap"}
_KINDS |= {"pm": "bretschneider", "piersonmoskowitz": "bretschneider"}
_NUMBERS = {name: f"sea.{name}" for name in SEA_KEYS} | {folded(name): f"law.{name}" for name in LAW_KEYS}
_NUMBERS |= dict.fromkeys(map(folded, HEIGHTS), "sea.height") | dict.fromkeys(map(folded, PEAK_PERIODS), "sea.period")
_NUMBERS |= {name: f"phases.{name}" for name in PHASES} | {"duration": "phases.measuring", "repeats": "repeats"}
_NUMBERS |= {"\u03b3": "sea.gamma"}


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


def read_sheet_plan(path: Path, units: Units, irregular: bool, warnings: list[str]) -> Plan:
    """An empty cell leaves the rig's own value."""
    table = read_table(path, [*_WORDS, *_NUMBERS])
    columns: dict[str, list[Any]] = {}
    kinds: list[str | None] = [None] * len(table.lines)  # as the headings of each row's height and period imply
    for heading in filter(None, table.headings):
        if (key := _key(table, heading)) is None:
            warnings.append(f'The column "{heading}" of the plan is not used.')
            continue
        values, bare = _column(table, heading, key, units), folded(split_heading(heading)[0])
        if bare in ("hs", "hm0", "tp") or (bare == "h" and table.find(table.named("hs", "hm0")) is not None):
            kind = "regular" if bare == "h" else None if irregular else "jonswap"
            kinds = [old if value is None else kind for old, value in zip(kinds, values, strict=True)]
        pairs = list(zip(columns.get(key, [None] * len(values)), values, strict=True))
        if any(None not in pair for pair in pairs):
            raise InputError(f'{path}: "{heading}" gives {key} a second time.\nFill one of the two in each row.')
        columns[key] = [new if old is None else old for old, new in pairs]
    if not any(key.startswith(("sea.", "law.", "set.")) for key in columns):
        raise InputError(f"{path}: has no column of seas or gains.\nHead some with height, period or damping.")
    if "sea.kind" not in columns:
        columns["sea.kind"] = kinds
        if "jonswap" in kinds:
            warnings.append('The plan gives Hs or Tp and no kind of sea, so "jonswap" was taken.')
    plan: dict[str, Any] = {"tests": [{} for _ in table.lines]}
    for key, values in columns.items():
        for test, value in (
            (test, value) for test, value in zip(plan["tests"], values, strict=True) if value is not None
        ):
            *parents, last = key.split(".")
            for parent in parents:
                test = test.setdefault(parent, {})
            test[last] = value
    for line, test in zip(table.lines, plan["tests"], strict=True):
        validate(TestEntry, [Layer(f"{path}, line {line}", test)], str(path))
        if test.keys() <= {"name", "note"}:
            warnings.append(f"Line {line} of the plan sets nothing, so it was taken for a title.")
    plan["tests"] = [test for test in plan["tests"] if test.keys() - {"name", "note"}]
    return validate(Plan, [Layer(str(path), plan)], str(path))


def _key(table: Table, heading: str) -> str | None:
    bare = split_heading(heading)[0].removesuffix(unit_in_name(heading)).rstrip(" _/")
    if key := _WORDS.get(folded(bare)) or _NUMBERS.get(folded(bare)) or (f"set.{bare}" if "." in bare[:-1] else None):
        return key
    if all(folded(word) in _KINDS for word in table.words(heading) if word) and any(table.words(heading)):
        return "sea.kind"
    if near := get_close_matches(folded(bare), [*_NUMBERS, "name"], 1, 0.8):
        raise InputError(f'{table.path}: "{heading}" is not a column of a plan.\nDid you mean "{near[0]}"?')
    return None


def _column(table: Table, heading: str, key: str, units: Units) -> list[Any]:
    if key == "sea.kind":
        return [_KINDS.get(folded(word), word.lower()) or None for word in table.words(heading)]
    if key in _WORDS.values():
        return [(word.lower() if "kind" in key else word) or None for word in table.words(heading)]
    try:
        column = table.column(heading)
    except InputError:
        if not key.startswith("set."):
            raise
        return [parse_overrides([f"key={word}"])["key"] if word else None for word in table.words(heading)]
    for line, word in zip(table.lines, table.words(heading), strict=True):
        if word.startswith("#") or word.lower() == "nan":
            raise InputError(f'{table.path}, line {line}: "{heading}" is {word}.\nMend the formula, or leave it empty.')
    group, _, name = key.partition(".")
    wanted = "s" if group == "phases" else {"height": "m", "period": "s", "direction": "rad"}.get(name)
    wanted = scales.law_units(units).get(name) if group == "law" else wanted
    if wanted and column.unit not in ("", wanted):
        raise InputError(f'{table.path}: "{heading}" is in {column.unit}.\nGive it in {wanted}.')
    values = np.degrees(column.values).round(9) if column.unit == "rad" and name == "direction" else column.values
    return [None if value != value else int(value) if value.is_integer() else value for value in values.tolist()]
