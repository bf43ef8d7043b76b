"""One column of a user's table as an evenly spaced signal."""

from collections.abc import Sequence
from math import isclose, log
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.records.columns import Array, Column, Table
from ptoemu.records.tables import read_table
from ptoemu.records.timebase import Timing, on_one_clock


def read_signal(
    path: Path,
    name: str,
    units: Sequence[str],
    advice: str,
    timing: Timing | None = None,
    scales: tuple[float, float] = (1.0, 1.0),
) -> tuple[float, Array, float]:
    """The step, the samples from time zero, and the longest gap that was bridged, in seconds.

    `scales` multiply the time and the values.
    """
    table = read_table(path)
    if (
        table.find(name) is None
        and table.clocks == {1: 0}
        and table.headings[1:] == [table.headings[0][:-1] + "2"]
        and name == "elevation"
    ):
        name = table.headings[1]  # a matrix of time and elevation, as WEC-Sim takes it
    timed = on_one_clock(table, [table.measured(name, units, advice)], timing or Timing())
    (column,) = timed.columns
    if (known := np.isfinite(column.values)).sum() < 2:
        raise InputError(f'{path}: "{column.heading}" holds no numbers.\n{advice}')
    time = timed.time[known] * _still_to_scale(table, timed.clock, scales[0])
    steps = np.diff(time)
    step = max(float(np.median(steps)), float(time[-1]) / (4 * len(timed.time)))
    values = np.interp(np.arange(np.ceil(time[-1] / step - 1e-6) + 1) * step, time, column.values[known])
    return step, values * _still_to_scale(table, column, scales[1]), float(steps.max()) - step


def _still_to_scale(table: Table, column: Column, scale: float) -> float:
    """A scale of 0.001 for `eta_mm` is the same conversion as its name's, and must not be made twice."""
    if column.origin == "file" or column.factor == 1 or not scale:
        return scale
    if isclose(abs(scale), column.factor, rel_tol=1e-3):
        return scale / column.factor
    if column.origin == "name" and abs(log(abs(scale) / column.factor)) < abs(log(abs(scale))):
        raise InputError(
            f'{table.path}: "{column.heading}" is converted by the unit in its name, and a scale of {scale:g} may hold '
            f'that too.\nName it "{column.heading} [{table.units[column.index]}]", and leave the unit out of the scale.'
        )
    return scale
