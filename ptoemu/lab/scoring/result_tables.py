"""Users' tables of results and of materials."""

import re
from collections.abc import Sequence
from contextlib import suppress
from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np

from ptoemu.analysis.competition import Scoring
from ptoemu.analysis.scores.results import Part, TestResult
from ptoemu.errors import InputError
from ptoemu.hydro.scaling import Froude
from ptoemu.lab.campaign.plan import LAW_KEYS
from ptoemu.records.scatter import HEIGHTS, OVER_TP, PEAK_PERIODS, read_grid
from ptoemu.records.tables import Table, read_table
from ptoemu.rig.rig import AnalysisSettings

# Each number's headings, of which a campaign's own comes first, and its unit.
NUMBERS = {
    "height": (HEIGHTS, "m"),
    "period": (PEAK_PERIODS, "s"),
    "mean_power": (("mean_power_w", "mean_power", "power", "absorbed power", "pabs"), "W"),
    "mooring_force": (("mooring_force_statistical", "mooring_force"), "N"),
    "watch_circle": (("watch_circle_statistical", "watch_circle"), "m"),
    "peak_to_average": (("peak_to_average_statistical", "peak_to_average"), None),
    "end_stops": (("end_stops", "end_stop_hits"), None),
    "spreading": (("spreading",), None),
    "hours": (("hours", "hours per year"), None),
    "control_rank": (("control_rank",), None),
    "score": (("score",), None),
}
_WORDS = {"sea_state": ("sea_state", "sea", "name", "test"), "device": ("device",), "kind": ("kind", "spectrum")}
_SCORE_PARTS = {
    "electrical_power": ["W"],
    "force_98": ["N", "N m"],
    "stroke_98": ["m", "rad"],
    "mean_abs_power": ["W"],
    "power_98": ["W"],
}
_GAIN = re.compile(r"damp|stiff|gain|(?<![a-z])[bck]_?pto", re.IGNORECASE)
_FOR_A_TONNE = re.compile(r"(\$|usd|us\$|\u20ac|eur|euros?)?\s*((/|per)\s*(t|tonne|ton))?", re.IGNORECASE)
_OF_A_PART = {"mass": "kg", "area": "m2", "thickness": "m", "density": "kg/m3", "cost": None}


def warn_of_failed(names: Sequence[str], warnings: list[str]) -> None:
    if names:
        warnings.append(f"These failed a data check, and are counted all the same: {', '.join(names)}.")


def _numbers(table: Table, names: Sequence[str], *units: str) -> list[float]:
    """With no `units`, any is taken."""
    if table.find(name := table.named(*names)) is None:
        return [nan] * len(table.lines)
    advice = f"Give it in {units[0]}, or a multiple of that." if units else ""
    column = table.measured(name, units, advice) if units else table.column(name)
    return [value if abs(value) < inf else nan for value in column.values.tolist()]


def _words(table: Table, names: Sequence[str]) -> list[str]:
    return table.words(name) if table.find(name := table.named(*names)) is not None else [""] * len(table.lines)


def results_in(scheme: str, path: Path, device: str, scale: float | None, warnings: list[str]) -> list[TestResult]:
    if scheme == "annual" and (cells := _from_grid(path, scale, warnings)):
        return cells
    table = read_table(path, [*_WORDS["sea_state"], *NUMBERS["mean_power"][0], *HEIGHTS, *_SCORE_PARTS, "score"])
    if scheme != "wecccomp":
        table.column(table.named("mean_power", *NUMBERS["mean_power"][0]))  # so that the error names it
    columns: dict[str, list[Any]] = {name: _words(table, heads) for name, heads in _WORDS.items()}
    for name, (heads, unit) in NUMBERS.items():
        scaled = table.find(f"full_scale_{heads[0]}") is not None
        factor = Froude(scale).up(1.0, unit) if scale and unit and not scaled else 1.0
        if name == "period" and (heads := (table.named(*heads, "te", "tz"),))[0] in OVER_TP and not scaled:
            factor /= OVER_TP[heads[0]]
        own_name = f"full_scale_{NUMBERS[name][0][0]}"
        columns[name] = [factor * value for value in _numbers(table, [own_name, *heads], *filter(None, [unit]))]
    if scale:
        warnings.append(f"{path} was scaled up from 1:{scale:g}, with no change in the water's density.")
    mean, force, travel, size, top = (
        _numbers(table, [name, f"{name}_w"], *units) for name, units in _SCORE_PARTS.items()
    )
    scoring = Scoring((usual := AnalysisSettings()).score_force, usual.score_stroke)
    like_gains = [each for each in table.headings if _GAIN.search(each) and "realised" not in each]
    gains = list(zip(*(_words(table, [key]) for key in (*LAW_KEYS, *like_gains)), strict=True))
    results = []
    for row, line in enumerate(table.lines):
        own = {name: values[row] for name, values in columns.items()}
        if own["score"] != own["score"] and top[row]:
            own["score"] = scoring.score(mean[row], force[row], travel[row], size[row] / top[row])
        own["kind"] = "bretschneider" if own["kind"].lower() == "pm" else own["kind"].lower()
        own |= {"device": own["device"] or device, "sea_state": own["sea_state"] or f"line {line}"}
        results.append(TestResult(**own, gains=repr(gains[row])))
    verdicts = zip(results, _words(table, ["verdict"]), strict=True)
    warn_of_failed(
        [each.sea_state for each, verdict in verdicts if verdict == "fail" and each.mean_power >= 0], warnings
    )
    named = any(columns["sea_state"])
    seas = {(r.device, r.gains, r.sea_state if named else repr((r.kind, r.height, r.period))) for r in results}
    if len(seas) < len(results) and scheme != "wecccomp" and table.find("repeat") is None:
        warnings.append(f"Rows of {path} with one sea were averaged. If their gains differ, head that column damping.")
    return results


def _from_grid(path: Path, scale: float | None, warnings: list[str]) -> list[TestResult]:
    """A power matrix with periods across and heights down. Empty for a list."""
    with suppress(InputError):
        table = read_table(path, NUMBERS["mean_power"][0])
        if (
            table.find(table.named(*HEIGHTS)) is not None
            and table.find(table.named(*PEAK_PERIODS, "te", "tz")) is not None
        ):
            return []
    grid, froude = read_grid(path), Froude(scale or 1.0)
    if not (unit := re.search(r"\b([kM]?W)\b", grid.about)):
        raise InputError(f"{path}: does not say what its cells are.\nPut W, kW or MW in a title above them.")
    if grid.kind is None:
        warnings.append(f"{path} does not say which period it gives, so Tp was taken.")
    heights, periods = (
        froude.up(1.0, "m") * grid.heights,
        froude.up(1.0, "s") * grid.periods / OVER_TP[grid.kind or "tp"],
    )
    powers = froude.up({"W": 1.0, "kW": 1e3, "MW": 1e6}[unit[1]], "W") * grid.values
    return [
        TestResult("", height=h, period=t, mean_power=p)
        for h, t, p in np.transpose([heights, periods, powers]).tolist()
    ]


def read_materials(path: Path) -> list[Part]:
    table = read_table(path, ["material"])
    names = {"thickness": ("thickness", "rst"), "cost": ("cost", "mmc", "price"), "mass": ("mass", "weight")}
    numbers = {key: _numbers(table, names.get(key, [key]), *filter(None, [unit])) for key, unit in _OF_A_PART.items()}
    for key in (key for key in ("mass", "cost") if table.find(table.named(*names[key])) is not None):
        unit = table.column(table.named(*names[key])).unit
        if (not unit and key == "mass") or (key == "cost" and not _FOR_A_TONNE.fullmatch(unit)):
            wanted = "[kg] or [t]" if key == "mass" else "[$/t] or [EUR/t]"
            raise InputError(f"{path}: the {key} must be in {wanted}.\nSay so in its heading.")
    if any(value < 0 for values in numbers.values() for value in values):
        raise InputError(f"{path}: has a negative figure.\nCorrect it.")
    words = zip(table.words("material"), _words(table, ["device"]), _words(table, ["level"]), strict=True)
    return [
        Part(material, device, level=level, **{key: values[row] for key, values in numbers.items()})
        for row, (material, device, level) in enumerate(words)
    ]
