"""What the columns of another system's log are, from `--map`."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptoemu.analysis.series import Array
from ptoemu.errors import InputError, suggest
from ptoemu.records.cells import folded
from ptoemu.records.tables import Table
from ptoemu.records.units import split_heading

UNITS = {
    "force": ("N", "N m"),
    "target": ("N", "N m"),
    "velocity": ("m/s", "rad/s"),
    "position": ("m", "rad"),
    "pressure": ("Pa",),
    "flow": ("m3/s",),
    "head": ("m",),
    "power": ("W",),
    "elevation": ("m",),
    "mooring": ("N",),
    "surge": ("m",),
    "sway": ("m",),
}
ALIASES = {"torque": "force", "moment": "force", "speed": "velocity", "angle": "position", "force_target": "target"}
_TURNING = {"torque": "N m", "moment": "N m", "angle": "rad"}
_ONLY_IF_MAPPED = ("mooring", "surge", "sway")
_GAUGE = re.compile(r"(wp|wg|eta|wave(probe|gauge|gage))\d*")
_NAMES = sorted([*UNITS, *ALIASES], key=len, reverse=True)


@dataclass(frozen=True)
class Mapped:
    channel: str
    owner: str  # which PTO, gauge or line
    heading: str
    unit: str
    values: Array
    assumed: bool  # its unit


def split_maps(pairs: Sequence[str]) -> tuple[str | None, list[tuple[str, str, str]]]:
    """The time's column, and each channel with its owner and column. A channel given again is the next PTO's."""
    time, found = None, list[tuple[str, str, str]]()
    for pair in pairs:
        key, _, column = (part.strip() for part in pair.partition("="))
        if not column:
            raise InputError(f'--map: "{pair}" names no column.\nWrite it as in --map force="Load cell [N]".')
        if key.lower() == "time":
            time = column
            continue
        names = "|".join(_NAMES)
        match = re.fullmatch(rf"(?P<name>{names})(?:[._]?(?P<owner>\d+)|\.(?P<after>\S+))?", key, re.I)
        if not (match := match or re.fullmatch(rf"(?P<owner>\S+)\.(?P<name>{names})", key, re.I)):
            raise InputError(f'--map: "{key}" is not a channel.\n{suggest(key, ["time", *UNITS, *ALIASES])}')
        name = match["name"].lower()
        taken = [owner for other, owner, _ in found if ALIASES.get(other, other) == ALIASES.get(name, name)]
        if (owner := match["owner"] or match.groupdict().get("after") or str(len(taken) + 1)) in taken:
            raise InputError(f'--map: "{pair}" maps a channel a second time.\nNumber them, as in {name}2.')
        found.append((name, owner, column))
    return time, found


def mapped_columns(table: Table, maps: list[tuple[str, str, str]]) -> list[Mapped]:
    """With no map, columns that bear a channel's name, or a wave gauge's, are taken."""
    if not maps:
        plain = {ALIASES.get(n, n): n for n in _NAMES if n not in _ONLY_IF_MAPPED and table.find(n) is not None}
        gauges = [each for each in table.headings if _GAUGE.fullmatch(folded(split_heading(each)[0]))]
        maps = [(name, "1", name) for name in plain.values()]
        maps += [("elevation", str(n), each) for n, each in enumerate(gauges, 1 + ("elevation" in plain))]
    if not maps:
        headings = ", ".join(filter(None, table.headings))
        raise InputError(
            f"{table.path}: no column is named.\nAdd --map force=COLUMN --map velocity=COLUMN. It has: {headings}."
        )
    return [_mapped(table, *each) for each in maps]


def _mapped(table: Table, name: str, owner: str, heading: str) -> Mapped:
    channel = ALIASES.get(name, name)
    if channel == "head" and table.find(heading) is None and re.fullmatch(r"\d*\.?\d+", heading):
        return Mapped(channel, owner, f"{heading} m", "m", np.full(len(table.lines), float(heading)), False)
    column, units = table.column(heading), UNITS[channel]
    if column.unit not in ("", *units):
        way_out = (
            f"Give {name} a column in {' or '.join(units)}, or in a multiple of that; calibrate raw readings first."
        )
        raise InputError(f'{table.path}: "{column.heading}" is in {column.unit}.\n{way_out}')
    values = np.where(np.isinf(column.values), np.nan, column.values)
    return Mapped(channel, owner, column.heading, column.unit or _TURNING.get(name, ""), values, not column.unit)
