"""Which gains a sweep steps through, and when."""

from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import product
from math import ceil
from pathlib import Path
from random import Random

import numpy as np

from ptoemu.analysis.search import Array, extent
from ptoemu.controller.gains import GAINS
from ptoemu.errors import InputError, SettingError
from ptoemu.lab.tuning.by_simulation import Search, simulated
from ptoemu.lab.tuning.by_theory import first_guess
from ptoemu.lab.tuning.goal import LIMITS, Goal, rig_limits
from ptoemu.lab.tuning.outcome import Outcome
from ptoemu.lab.tuning.space import Space, Variable, build_space, peak_period
from ptoemu.lab.tuning.start import starting_point
from ptoemu.records.tables import read_table
from ptoemu.records.units import split_heading
from ptoemu.results.summary import analysis_start
from ptoemu.rig.rig import Rig

LEVELS = {1: 7, 2: 4, 3: 3}
SPREAD = {1: 1.1, 2: 0.5, 3: 0.4}  # each way: a third to three times, for one gain
HOLD, SHORTEST_HOLD = 12, 4  # wave periods
PASSES, PASSES_IN_REGULAR_WAVES = 5, 2
LONGEST = 600.0  # s, unless one pass takes more
MOST_STEPS = 1000
TIME_CONSTANTS = 3.0
REHEARSED, REHEARSED_REGULAR = 30, 5  # wave periods


@dataclass(frozen=True)
class Step:
    values: dict[str, float]
    at: float  # when the gains begin to change
    start: float  # of what is measured
    end: float


@dataclass(frozen=True)
class Sweep:
    space: Space  # just wide enough for the steps
    steps: list[Step]
    rig: Rig  # that makes them
    period: float


def plan_sweep(
    rig: Rig,
    goal: Goal,
    vary: list[str],
    table: Path | None,
    hold: int | None,
    duration: float | None,
    warnings: list[str],
) -> Sweep:
    space, levels = (
        _from_table(rig, table, warnings) if table else _around_the_best(build_space(rig, vary), goal, warnings)
    )
    for each in space.variables:
        if any(each.key not in rig.axes[axis].law.gains() for axis in each.axes):
            raise InputError(f'"{each.name}" cannot change during a run.\nTune it with --method theory or sim.')
    period, ramp = peak_period(rig), max(axis.limited().ramp for axis in rig.axes.values())
    first, last = max(analysis_start(rig), ramp), ramp + 0.1
    settling = [_settling(space, values, period) for values in levels]
    least = max(SHORTEST_HOLD, max(settling) + 2)
    if hold is None:
        fitting = int((duration - first - last) / period / len(levels)) if duration else HOLD
        hold = max(least, min(max(HOLD, 2 * max(settling)), fitting))
    if not least <= hold <= 10_000:
        raise InputError(f"--hold {hold} leaves too few steady waves, or too many.\nGive {least} to 10000 periods.")
    room = int(((duration or LONGEST) - first - last) / (hold * period) + 1e-9)
    if duration and room < len(levels):
        needed = ceil(first + last + len(levels) * hold * period)
        raise InputError(f"--duration {duration:g} is too short for {len(levels)} steps.\nGive {needed} s or more.")
    passes = 1 if table else PASSES_IN_REGULAR_WAVES if rig.sea.kind == "regular" else PASSES
    count = min(room if duration else max(len(levels), min(room, passes * len(levels))), MOST_STEPS)

    steps: list[Step] = []
    random, order = Random(rig.sea.seed), list(range(len(levels)))
    while len(steps) < count:
        if not table:  # so that a drift of the tank or the waves does not pass for an effect of the gain
            random.shuffle(order)
        for index in order[: count - len(steps)]:
            at = first + len(steps) * hold * period
            steps.append(Step(levels[index], at, at + settling[index] * period, at + hold * period))
    _warn_of_limits(space, goal, levels if table else [], warnings)
    return Sweep(space, steps, _stepping(space, steps, round(steps[-1].end + last, 3)), period)


def _stepping(space: Space, steps: list[Step], duration: float) -> Rig:
    overrides = space.overrides(steps[0].values) | {"loop.duration": duration}
    for axis in space.rig.axes:
        changes = [{"at": round(step.at, 6), **space.own_keys(axis, step.values)} for step in steps[1:]]
        if space.own_keys(axis, steps[0].values):
            overrides[space.rig.prefix(axis) + "law.changes"] = changes
    return space.rig.varied(overrides)


def _settling(space: Space, values: dict[str, float], period: float) -> int:
    """In whole periods: the blend, and then the body's slowest transient."""
    seconds = period
    for name, law in space.laws(values).items():
        model, gains, slowest = space.checks[name].model, law.gains(), period
        if model and not law.moves():
            body, natural = model.body, (model.body.stiffness / model.body.inertia) ** 0.5
            damping = (
                body.damping
                + float(model.radiation.impedance(natural).real)
                + gains.get("damping", natural * body.inertia / 2)
            )
            roots = np.roots(
                [body.inertia + gains.get("inertia", 0.0), damping, body.stiffness + gains.get("stiffness", 0.0)]
            )
            # A creep back to the centre holds next to no power, so it is the faster root that counts.
            slowest = TIME_CONSTANTS / max(-float(roots.real.min()), 1e-3)
        seconds = max(seconds, law.blend + min(slowest, 10 * period))
    return ceil(seconds / period - 0.1)


def _foreseen(space: Space, goal: Goal, warnings: list[str]) -> Outcome | None:
    """The best within the limits asked for and the rig's own: by theory, or for a nonlinear law by short runs."""
    rig, own = space.rig, rig_limits(space.rig)
    guarded = Goal(goal.objective, own | {name: min(most, own.get(name, most)) for name, most in goal.limits.items()})
    if guess := first_guess(space, guarded):
        method = "theory"
    elif all(axis.body and axis.body.hydro for axis in rig.axes.values()) and rig.sea.kind != "record":
        waves = REHEARSED_REGULAR if rig.sea.kind == "regular" else REHEARSED
        brief = simulated(rig).varied({"loop.duration": analysis_start(rig) + waves * peak_period(rig) + 2})
        guess, method = Search(replace(space, rig=brief.varied({"sim.faults": []})), guarded, map).run([]), "sim"
    else:
        warnings.append("With no body.hydro, no step's force or stroke can be foreseen. Every step is run.")
        return None
    if not guess.feasible:
        limits = ", ".join(f"--max-{name.replace('_', '-')} {most:.3g}" for name, most in guarded.limits.items())
        raise InputError(
            f"By {method}, no gains keep within {limits}, which include the rig's own.\n"
            f"See how near they come with --method {method}, or give your own steps with --gains."
        )
    return guess


def _around_the_best(space: Space, goal: Goal, warnings: list[str]) -> tuple[Space, list[dict[str, float]]]:
    """Gains that are expected to break a limit, or to overheat the motor, are not tried on the model."""
    guess = _foreseen(space, goal, warnings)
    centre = starting_point(space, goal) if guess is None or guess.best is None else guess.best

    def allowed(points: Array) -> Array:
        within = guess.goal.usage(guess.landscape(points)) <= 1.001 if guess and guess.landscape else True
        return np.asarray(space.stable(points) & within)

    def end_of(point: Array) -> str:
        if not (guess and guess.landscape and space.stable(point[None])[0]):
            return "stability"
        figures = guess.landscape(point[None])
        name = max(
            guess.goal.limits, key=lambda name: figures[LIMITS[name]][0] / guess.goal.limits[name], default="range"
        )
        return name if goal.limits.get(name) == guess.goal.limits.get(name) else f"limits.{name}"

    size, variables, lines = len(centre), list[Variable](), []
    for index, each in enumerate(space.variables):
        whole = space.low[index], space.high[index]
        wanted = whole if each.asked else np.clip(centre[index] + SPREAD[size] * np.array([-1, 1]), *whole)
        ends, edges = extent(allowed, centre, index, *wanted), []
        for side, end in enumerate(ends):
            cut, beyond = (
                abs(end - wanted[side]) > 1e-3,
                centre + (end - centre[index] + 0.02 * (2 * side - 1)) * np.eye(size)[index],
            )
            edges.append(end_of(beyond) if cut else each.edges[side] if end == whole[side] else "range")
        variables.append(replace(each, low=each.value(ends[0]), high=each.value(ends[1]), edges=(edges[0], edges[1])))
        lines.append(np.linspace(*ends, LEVELS[size]))
    grid = np.array(list(product(*lines)))
    levels = list({tuple((v := space.values(point)).values()): v for point in grid[allowed(grid)]}.values())
    if len(levels) < 3:
        raise InputError("Too few gains near these are stable and within the limits.\nGive your own with --gains.")
    return replace(space, variables=variables), levels


def _from_table(rig: Rig, path: Path, warnings: list[str]) -> tuple[Space, list[dict[str, float]]]:
    gains = list(dict.fromkeys(name for axis in rig.axes.values() for name in axis.law.gains()))
    known = [*gains, *(f"{axis}.{name}" for axis in rig.axes for name in gains)]
    table = read_table(path, known)
    headings = {
        name: found
        for name in known
        if table.find(found := table.named(name, f"law.{name}", f"pto {name}")) is not None
    }
    if not headings:
        listed = ", ".join(split_heading(heading)[0] for heading in table.headings if heading)
        raise InputError(f"{path}: has no column of gains, only {listed}.\nHead one with any of: {', '.join(gains)}.")
    used = {table.find(heading) for heading in headings.values()}
    for heading in (each for index, each in enumerate(table.headings) if each and index not in used):
        bare = split_heading(heading)[0].lower()
        if (near := get_close_matches(bare, [*known, *GAINS], 1, 0.8)) and near[0] != bare:
            raise InputError(f'{path}: "{heading}" is not a gain.\nDid you mean "{near[0]}"?')
        warnings.append(f'The column "{heading}" of {path.name} is not used.')
    for name in ("stiffness", "inertia"):
        if name not in gains and table.find(name) is not None and np.nan_to_num(table.column(name).values).any():
            raise InputError(f'{path}: gives a {name}, which this law has not.\nSet law.kind = "reactive".')
    for name in [name for name in headings if not np.nan_to_num(table.column(headings[name]).values).any()]:
        if name in ("stiffness", "inertia") and not any(axis.law.gains().get(name) for axis in rig.axes.values()):
            del headings[name]  # a damper's column of zeros
    space = build_space(rig, list(headings), most=len(headings))
    columns = {each.name: table.filled(headings[each.name], each.unit or None) for each in space.variables}
    if len(table.lines) > MOST_STEPS:
        raise InputError(f"{path}: has {len(table.lines)} rows.\nA sweep takes at most {MOST_STEPS}.")
    levels = [dict(zip(columns, row, strict=True)) for row in np.transpose(list(columns.values())).tolist()]
    for line, values in zip(table.lines, levels, strict=True):
        try:
            for name, law in space.laws(values).items():
                space.checks[name].check(law.gains(), "")
        except SettingError as error:
            scale = " The table is read at model scale." if rig.scale.ratio else ""
            raise InputError(f"{path}, line {line}: {error}{scale}") from None
    # A gain that is the same in every row is set, not varied.
    fixed = replace(space, variables=[each for each in space.variables if not np.ptp(columns[each.name])])
    varied = [each for each in space.variables if each not in fixed.variables]
    if not 0 < len(varied) <= max(LEVELS):
        raise InputError(f"{path}: varies {len(varied)} gains from row to row.\nVary 1 to {max(LEVELS)}.")
    spans = [columns[each.name][(columns[each.name] > 0) | bool(each.step)] for each in varied]
    varied = [each.between(span.min(), span.max()) for each, span in zip(varied, spans, strict=True)]
    space = replace(space, rig=rig.varied(fixed.overrides(levels[0])), variables=varied)
    return space, [{each.name: values[each.name] for each in varied} for values in levels]


def _warn_of_limits(space: Space, goal: Goal, levels: list[dict[str, float]], warnings: list[str]) -> None:
    """The user's own gains are run as they are given."""
    goal = Goal(goal.objective, rig_limits(space.rig) | dict(goal.limits))
    if levels and (guess := first_guess(space, goal)) and guess.landscape:
        beyond = int((goal.usage(guess.landscape(np.array([space.point(each) for each in levels]))) > 1).sum())
        if beyond:
            warnings.append(f"By theory, {beyond} of the table's rows go beyond a limit. They are run all the same.")
