"""From a plan and a rig to the list of tests, each with a whole rig of its own."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from ptoemu.errors import InputError
from ptoemu.hydro.scaling import Froude
from ptoemu.lab.campaign.plan import LAW_KEYS, MOST_TESTS, SEA_KEYS, Entry, Plan, TestEntry, read_toml_plan
from ptoemu.lab.campaign.plan_notes import EmptyCells, overruled
from ptoemu.lab.campaign.sheet_plan import SheetRow, read_sheet_plan
from ptoemu.lab.tuning.by_theory import tune_by_theory
from ptoemu.lab.tuning.goal import Goal, rig_limits
from ptoemu.lab.tuning.space import build_space, with_fixed_gains
from ptoemu.rig import scales, shipped
from ptoemu.rig.nesting import nested
from ptoemu.rig.phases import PHASES
from ptoemu.rig.rig import Rig, read_rig, refuse_idle_keys
from ptoemu.rig.rig_file import OVERRIDE, Layer, leaves, merged_tables, with_paths

REGULAR_WAVES, IRREGULAR_WAVES = 20, 200  # measured by default
IN_A_TANK = 30.0  # s for building and for settling by default, where the water is real
STARTING = 5.0  # s to open the links and arm
LONGEST_WAIT = 1800.0  # s for the waves


@dataclass(frozen=True)
class Test:
    name: str
    sea_state: str  # its name in the plan, without gains or repeat
    repeat: int
    note: str
    given: str  # what the plan says of it, by which a changed plan is noticed
    durations: dict[str, float | None]  # of the phases; None for the default
    skip_idle: bool
    rig: Rig = field(repr=False)

    def lengths(self, real_waves: bool) -> dict[str, float]:
        sea, given = self.rig.sea, self.durations
        usual = {
            "building": IN_A_TANK if real_waves else sea.settled,
            "tuning": 0.0,
            "measuring": (sea.period or 1.0) * (REGULAR_WAVES if sea.kind == "regular" else IRREGULAR_WAVES),
            "settling": IN_A_TANK * real_waves,
        }
        if sea.kind in ("record", "still"):
            usual["measuring"] = max(self.rig.loop.duration - usual["building"] - 2, 1.0)
        found = {name: usual[name] if (length := given[name]) is None else length for name in PHASES}
        if not real_waves:  # a simulated basin does not ring
            found["settling"] = min(found["settling"], sea.ramp + 3)
            tunes = any(axis.law.kind == "adaptive" or axis.law.changes for axis in self.rig.axes.values())
            if self.skip_idle:
                found |= {"building": min(found["building"], sea.settled + 10), "tuning": found["tuning"] * tunes}
        return found | {"building": max(found["building"], *(axis.limited().ramp for axis in self.rig.axes.values()))}

    def starts(self, real_waves: bool) -> tuple[dict[str, float], float]:
        """Of the phases that it has, and the end of the last."""
        starts, time = dict[str, float](), 0.0
        for name, length in self.lengths(real_waves).items():
            starts |= {name: round(time, 6)} if length or name == "settling" else {}
            time += length
        return starts, time

    def timed(self, real_waves: bool, waits_for_waves: bool = False) -> Rig:
        """A test that waits gets its phases as they come."""
        starts, end = self.starts(real_waves)
        ramp = max(axis.limited().ramp for axis in self.rig.axes.values())
        overrides: dict[str, Any] = {"loop.duration": round(end + ramp + 0.1 + LONGEST_WAIT * waits_for_waves, 6)}
        if not waits_for_waves:
            overrides |= {"analysis.phases": starts, "sea.span": [starts["measuring"], starts["settling"]]}
            overrides |= {"sea.stop": starts["settling"]} if end > starts["settling"] else {}
            for change in (change for axis in self.rig.axes.values() for change in axis.law.changes):
                if starts["measuring"] - 1e-9 <= change.at < starts["settling"]:
                    cause = f"law.changes at {change.at:g} s falls in the measuring phase, when the gains are locked"
                    raise InputError(f'Test "{self.name}": {cause}.\nMove it before {starts["measuring"]:g} s.')
        return self.rig.varied(overrides)

    @property
    def tank_time(self) -> float:
        return self.starts(real_waves=True)[1] + STARTING


@dataclass(frozen=True)
class Choices:
    """What the command line adds to a plan."""

    rig: str | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    measuring: float | None = None
    tune: bool = False
    full_scale: bool = False

    def as_flags(self) -> str:
        """Those that a rehearsal is often cut down with."""
        flags = [f"{OVERRIDE} {key}={value}" for key, value in self.overrides.items()]
        return " ".join(flags + ([f"--duration {self.measuring:g}"] if self.measuring else []))


@dataclass(frozen=True)
class Schedule:
    title: str
    score: str | None
    source: Path
    tests: list[Test]
    warnings: list[str]
    flags: str


def schedule_of(path: Path, choices: Choices) -> Schedule:
    warnings, plan = list[str](), read_toml_plan(path) if path.suffix.lower() == ".toml" else None
    named = choices.rig or (plan and plan.rig and str(shipped.locate(plan.rig, path.parent)))
    if not named:
        raise InputError(f"{path}: names no rig.\nAdd --rig RIG.")
    base, rows, empty_cells = read_rig(named, choices.overrides), list[SheetRow](), EmptyCells()
    if plan is None:
        plan, rows = read_sheet_plan(path, base.units[0], base.sea.kind not in ("still", "regular", "record"), warnings)
    plan = plan.model_copy(update={"scale": 1.0}) if choices.full_scale else plan
    waves, times = (_shrinking(base, scale, path, warnings) for scale in (plan.scale, plan.phases_scale or plan.scale))
    tests: list[Test] = []
    for index, entry in enumerate(plan.tests, 1):
        state = entry.name or f"Test {index}"
        durations = plan.phases.model_dump() | entry.phases.model_dump(exclude_none=True)
        durations = {name: length and times.down(length, "s") for name, length in durations.items()}
        durations |= {"measuring": choices.measuring} if choices.measuring else {}
        for label, tables in _variants(plan, entry, str(path)):
            layer = Layer(f"{path.name}, {state}", with_paths(deepcopy(tables), path.parent), override=True)
            scales.to_model_scale([layer], [{"sea", "law"}] if plan.scale else [set()], waves, base.units[0], "m")
            rig = _with_one_heading(base.under_its_overrides(layer), warnings)
            tuned = bool(choices.tune or (plan.tune if entry.tune is None else entry.tune))
            warnings += [*rig.notes, *overruled(rig, tuned)]
            if rows:
                empty_cells.add(rows[index - 1], rig, tuned)
            rig = _tuned(rig) if tuned else rig
            for repeat in range(1, (count := entry.repeats or plan.repeats or 1) + 1):
                name, given = (
                    state + label + (f", repeat {repeat}" if count > 1 else ""),
                    json.dumps(tables, sort_keys=True, default=str),
                )
                # The same waves, as a wavemaker would give, and other noise.
                noise = {rig.prefix(n) + "sim.seed": axis.sim.seed + repeat - 1 for n, axis in rig.axes.items()}
                own = rig.varied(noise) if repeat > 1 else rig
                tests.append(Test(name, state, repeat, entry.note, given, durations, plan.skip_idle, own))
                if len(tests) > MOST_TESTS:
                    raise InputError(f"{path}: makes more than {MOST_TESTS} tests.\nSplit it.")
    refuse_idle_keys([test.rig for test in tests])
    warnings += empty_cells.notes()
    seen: Counter[str] = Counter()
    for index, test in enumerate(tests):
        seen[test.name] += 1
        if seen[test.name] > 1:
            tests[index] = replace(test, name=f"{test.name} ({seen[test.name]})")
    return Schedule(plan.title or path.stem, plan.score, path, tests, list(dict.fromkeys(warnings)), choices.as_flags())


def _shrinking(rig: Rig, written_at: float | None, path: Path, warnings: list[str]) -> Froude:
    """From the scale that the plan is written at to the rig's."""
    if written_at == 1:
        return rig.froude(required=True) or Froude(1.0)
    if written_at and not rig.scale.ratio:
        warnings.append(
            f"{path.name} is for a 1:{written_at:g} model, and the rig has no scale.ratio. It was not scaled."
        )
    return Froude(rig.scale.ratio / written_at if written_at and rig.scale.ratio else 1.0)


def _variants(plan: Plan, entry: TestEntry, source: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """One for each combination of what is given as lists."""
    layers = [Layer("", _tables_of(each, source)) for each in (plan, entry)]
    tables = {name: table for name, table in merged_tables(layers).items() if table != {}}
    if "height" in (sea := tables.get("sea", {})):  # the rig's own waves have no part in these
        tables["sea"] = {"second": None, "changes": [], "length": None} | sea
    keys = [(table, key) for table, known in (("sea", SEA_KEYS), ("law", LAW_KEYS)) for key in known]
    listed = {(t, key): values for t, key in keys if isinstance(values := tables.get(t, {}).get(key), list) and values}
    for values in product(*listed.values()):
        own = deepcopy(tables)
        for (table, key), value in zip(listed, values, strict=True):
            own[table][key] = value
        yield "".join(f", {key} {value}" for (_, key), value in zip(listed, values, strict=True)), own


def _tables_of(entry: Entry, source: str) -> dict[str, Any]:
    """A key of `set` in quotes keeps its dots, and means the same."""
    parts = [*(nested(key, value, source) for key, value in entry.set.items()), {"sea": entry.sea, "law": entry.law}]
    given: dict[str, Any] = {}
    for key, value in (pair for part in parts for pair in leaves(part).items()):
        if given.setdefault(key, value) != value and value == value:
            raise InputError(f"{source}: {key} is given twice, as {given[key]} and as {value}.\nKeep one.")
    return merged_tables([Layer("", part) for part in parts])


def _with_one_heading(rig: Rig, warnings: list[str]) -> Rig:
    """Only for a simulated body, whose table has no others."""
    bodies = [axis.body for axis in rig.axes.values() if axis.body and not axis.body.axisymmetric]
    simulated = all(axis.drive.kind == "sim" for axis in rig.axes.values())
    with suppress(InputError):  # an estimate at the desk must not need the tank's drivers
        simulated |= rig.own_plant()
    if not (bodies and simulated and any(s.spreading or s.direction != bodies[0].heading for s in rig.sea.systems())):
        return rig
    warnings.append("The body's table is for one heading, so every sea comes from there, with long crests.")
    plain = {"direction": bodies[0].heading, "spreading": None}
    return rig.varied({"sea": plain | ({"second": plain} if rig.sea.second else {})})


def _tuned(rig: Rig) -> Rig:
    """Within the rig's own limits, if any gains are."""
    space = build_space(with_fixed_gains(rig, []), [])
    found = tune_by_theory(space, Goal("electrical", rig_limits(rig)), [])
    return rig if found.best is None else rig.varied(space.overrides(space.values(found.best)))
