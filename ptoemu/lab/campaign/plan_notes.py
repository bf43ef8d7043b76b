"""Notes on what a plan left open, and on what of it was overruled."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ptoemu.lab.campaign.sheet_plan import SheetRow
from ptoemu.rig.inheritance import IDLE_SEA_KEYS
from ptoemu.rig.rig import Rig
from ptoemu.rig.rig_file import OVERRIDE, leaves
from ptoemu.rig.scales import law_units

MOST_LINES = 12
_SEA_UNITS = {"sea.height": "m", "sea.period": "s", "sea.direction": "degrees"}


def _written(rig: Rig, by_the_plan: bool) -> dict[str, Any]:
    layers = [layer for layer in rig.layers if layer.override and layer.author == "user"]
    found = [leaves(layer.tables) for layer in layers if (layer.source != OVERRIDE) == by_the_plan]
    return {key: value for each in found for key, value in each.items() if value not in (None, [])}


def _gains(rig: Rig) -> set[str]:
    return {f"law.{name}" for axis in rig.axes.values() for name in axis.law.tuned()}


def overruled(rig: Rig, tuned: bool) -> Iterator[str]:
    """A test's name may still bear the value that the plan gave it."""
    planned, overrides = _written(rig, by_the_plan=True), _written(rig, by_the_plan=False)
    for key in (key for key in planned if overrides.get(key, planned[key]) != planned[key]):
        yield f"{OVERRIDE} {key} takes the place of the plan's own."
    for key in planned | overrides:
        if tuned and key in _gains(rig):
            yield f"{key} gives way to theory's best, in the tests that are tuned."
        if key == "analysis.start" or (key == "loop.duration" and rig.sea.kind not in ("still", "record")):
            yield f"{key} is not used, since a test's phases set its times."


@dataclass
class EmptyCells:
    _lines: dict[tuple[str, str], dict[int, None]] = field(default_factory=dict)  # by key, and what was taken for it

    def add(self, row: SheetRow, rig: Rig, tuned: bool) -> None:
        """Only those that the test has a use for."""
        axis = next(iter(rig.axes.values()))
        values = leaves(rig.tables()) | leaves(axis.model_dump()) | leaves({"sea": rig.sea.model_dump()})
        values |= {"sea.height": rig.sea.height, "sea.period": rig.sea.period}
        idle = {f"sea.{key}" for key in IDLE_SEA_KEYS.get(rig.sea.kind, ())} | (_gains(rig) if tuned else set())
        idle |= {"regular": {"sea.seed"}, "still": {"sea.seed", "sea.period"}}.get(rig.sea.kind, set())
        units = _SEA_UNITS | {f"law.{name}": unit for name, unit in law_units(rig.units[0]).items()}
        overrides = _written(rig, by_the_plan=False)
        for key in (key for key in row.empty if key not in idle and values.get(key) is not None):
            value = f"{values[key]:g}" if isinstance(values[key], float) else str(values[key])
            whose = f"that of {OVERRIDE}" if key in overrides else "the rig's own"
            self._lines.setdefault((key, f"{whose}, {value} {units.get(key, '')}".strip()), {})[row.line] = None

    def notes(self) -> Iterator[str]:
        for (key, taken), lines in self._lines.items():
            listed = ", ".join(map(str, list(lines)[:MOST_LINES])) + " and others" * (len(lines) > MOST_LINES)
            where = f"line{'s' * (len(lines) > 1)} {listed}"
            yield f"The plan has no {key.removeprefix('sea.').removeprefix('law.')} in {where}, so {taken}, was taken."
