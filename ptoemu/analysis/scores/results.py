"""What a score is worked out from, and what it gives."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

import numpy as np

MEASURED = ("mean_power", "mooring_force", "watch_circle", "peak_to_average", "end_stops", "score")


@dataclass(frozen=True)
class TestResult:
    device: str
    sea_state: str = ""
    kind: str = ""
    gains: str = ""  # tests that share these and a sea are repeats
    height: float = nan
    period: float = nan
    spreading: float = nan
    hours: float = nan
    control_rank: float = nan
    mean_power: float = nan
    mooring_force: float = nan
    watch_circle: float = nan
    peak_to_average: float = nan
    end_stops: float = nan
    score: float = nan  # the competition's, which is at model scale


@dataclass(frozen=True)
class Part:
    """Of a device's structure."""

    material: str
    device: str = ""
    mass: float = nan  # kg
    area: float = nan
    thickness: float = nan
    density: float = nan
    cost: float = nan  # for each tonne
    level: str = ""


@dataclass(frozen=True)
class Sheet:
    """For a terminal or a page."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str | float | None]]


@dataclass(frozen=True)
class Scored:
    figures: dict[str, Any]
    sheets: list[Sheet]
    warnings: list[str] = field(default_factory=list)


def best_in_each(
    results: Iterable[TestResult], sea: Callable[[TestResult], Hashable], by: str = "mean_power"
) -> dict[Any, TestResult]:
    """Repeats are averaged, and of several gains in one sea the best count."""
    repeats: dict[tuple[Hashable, str], list[TestResult]] = {}
    for result in results:
        repeats.setdefault((sea(result), result.gains), []).append(result)
    best: dict[Any, TestResult] = {}
    for (key, _), alike in repeats.items():
        means: dict[str, Any] = {name: _mean([getattr(each, name) for each in alike]) for name in MEASURED}
        if key not in best or means[by] > np.nan_to_num(getattr(best[key], by), nan=-np.inf):
            best[key] = replace(alike[0], **means)
    return best


def _mean(values: list[float]) -> float:
    known = [value for value in values if value == value]
    return sum(known) / len(known) if known else nan


def over(value: float, divisor: float | None) -> float:
    return value / divisor if divisor else nan
