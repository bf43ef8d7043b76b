"""A sensor's scale and zero, from known weights or distances."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ptoemu.analysis.findings import Finding
from ptoemu.errors import InputError
from ptoemu.lab.preflight import check_at_rest
from ptoemu.lab.preflight.calibration import Calibration
from ptoemu.records.tables import read_table
from ptoemu.runtime.trials import Trials

CROOKED = 0.02  # of the span


def read_points(path: Path, unit: str, maps: Sequence[str] = ()) -> list[tuple[float, float]]:
    """`unit` is the sensor's own, and `maps` are as in `value=Load [kgf]`."""
    names = {"reading": "reading", "value": "value"}
    for key, _, column in (pair.partition("=") for pair in maps):
        if key.strip() not in names or not column:
            raise InputError(f'--map: "{key}" is not reading=COLUMN or value=COLUMN.\nWrite it as one of those.')
        names[key.strip()] = column
    table, advice = read_table(path), f"Give the values in {unit}, or in a multiple of that; weights may be in kgf."
    points = np.column_stack(
        [table.column(names["reading"]).values, table.measured(names["value"], [unit], advice).values]
    )
    return [(reading, value) for reading, value in points[np.isfinite(points).all(axis=1)].tolist()]


def take_points(
    trials: Trials, axis: str, role: str, values: Sequence[float], ready: Callable[[float], None]
) -> list[tuple[float, float]]:
    points = []
    for number, value in enumerate(values, 1):
        ready(value)
        points.append((trials.run(f"point {number}", 1.0).axes[axis].raw_means.get(role, np.nan), value))
    return points


def fit_line(axis: str, role: str, points: Sequence[tuple[float, float]]) -> Calibration:
    """`points` are raw readings with their known values."""
    readings, values = np.array(points, float).reshape(-1, 2).T
    if len(set(values)) < 2:
        raise InputError("A line needs two different known values.\nGive more points.")
    result, item = Calibration(), f"{check_at_rest.NAMES[role]} line"
    slope, intercept = np.polyfit(values, readings, 1) if np.ptp(readings) > 0 else (0.0, 0.0)
    miss = float(np.abs((readings - intercept) / slope - values).max() / np.ptp(values)) if slope else np.inf
    if not miss <= CROOKED:
        figure = f"a point lies {miss:.1%} of the span off it" if slope else "the readings do not change"
        result.findings.append(Finding(item, "fail", figure, "Check the known values and the sensor's source.", axis))
        return result
    result.put(axis, f"sensors.{role}.scale", abs(1 / slope), 6)
    result.put(axis, f"sensors.{role}.offset", intercept, 7)
    result.settings[axis][f"sensors.{role}.sign"] = result.figures[axis][f"{role}_sign"] = 1 if slope > 0 else -1
    result.findings.append(Finding(item, "pass", f"{len(points)} points within {miss:.2%} of the span", axis=axis))
    return result
