"""Qualisys Track Manager's .tsv. It is in mm and degrees without saying so, and writes zeros for what it cannot see."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.records.cells import MISSING, NUMERIC
from ptoemu.records.columns import Array, Table
from ptoemu.records.formats.channels import Channel, cells_of, numeric_places, read_rows, table_of
from ptoemu.records.timebase import unrounded

MARK = re.compile(r'^\W*(NO_OF_CAMERAS|NO_OF_MARKERS|NO_OF_BODIES|TOT_NO_OF_CHAN)"?([\t,;])', re.MULTILINE)
_OF_A_BODY = ("X", "Y", "Z", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{n}]" for n in range(9)))
_LENGTHS = ("X", "Y", "Z", "Residual")
_CLOCK = ("frame", "sample", "time", "timestamp")


def read(path: Path, text: str) -> Table:
    lines, mark = text.split("\n"), MARK.search(text)
    separator = mark[2] if mark else "\t"
    rows = ((n, cells_of(line, separator)) for n, line in enumerate(lines))
    above, first = list[list[str]](), len(lines)
    for index, cells in (row for row in rows if any(row[1])):
        if above and (NUMERIC.fullmatch(cells[0]) or cells[0].lower() in MISSING):
            first = index
            break
        above.append(cells)
    tags = {cells[0]: [cell for cell in cells[1:] if cell] for cells in above}
    owners = tags.get("MARKER_NAMES") or tags.get("BODY_NAMES") or []
    if tags.get("DATA_INCLUDED") == ["2D"]:
        raise InputError(f"{path}: holds the cameras' own 2D data.\nExport 3D or 6D data.")
    headed = above[-1][0].lower() in _CLOCK or not re.fullmatch(r"[A-Z_0-9]+", above[-1][0])
    sample = [cells_of(line, separator) for line in lines[first : first + 50]]
    names = above[-1] if headed else _implied(path, tags, owners, sample)
    places = numeric_places(names, sample[0] if sample else [])
    values, numbers = read_rows(path, lines, range(first, len(lines)), separator, places, len(names))
    bodies = "BODY_NAMES" in tags or "NO_OF_BODIES" in tags
    tracked = bodies or "MARKER_NAMES" in tags or "NO_OF_MARKERS" in tags
    channels, groups = _channels(list(places.values()), values, owners if tracked else None, bodies)
    for own in groups:
        # A lost body has no rotation matrix, which tells it from one that rests at the origin.
        judged = [n for n in own if not channels[n].name.endswith("Residual")]
        lost = np.flatnonzero(~np.nan_to_num(values[:, judged]).any(axis=1))
        values[lost[:, None], own] = np.nan

    frequency = (tags.get("FREQUENCY") or [""])[0].replace(",", ".")
    rate = float(frequency) if re.fullmatch(r"\d+\.?\d*", frequency) else None
    counts = {each.name.lower(): each.values for each in channels if each.name.lower() in _CLOCK}
    frames, times = counts.get("frame", counts.get("sample")), counts.get("time")
    if times is not None and rate and np.isfinite(times).all():
        times = unrounded(times, 1 / rate)
    elif times is None and frames is not None and rate:
        times = frames / rate
    if len(set(tags.get("CHANNEL_FREQUENCIES", ()))) > 1:
        raise InputError(f"{path}: has channels at several rates.\nExport it again, resampled to one.")
    table = table_of(path, [replace(each, times=times) for each in channels], numbers)
    return replace(table, rate=rate, tracked=tracked)


def _channels(
    names: list[str], values: Array, owners: list[str] | None, bodies: bool
) -> tuple[list[Channel], list[list[int]]]:
    """Also the columns of each marker or body. A body's name stands only before its X. Analog data has no `owners`."""
    channels, groups, owner = list[Channel](), dict[str, list[int]](), ""
    for index, name in enumerate(" ".join(name.split()) for name in names):
        if owners is None or name.lower() in _CLOCK:
            channels.append(Channel(name, "s" if name.lower() == "time" else "", values[:, index]))
            continue
        stem, _, part = re.sub("_([XYZ])$", r" \1", name).rpartition(" ")
        if stem and (part in _OF_A_BODY or not bodies):
            owner = stem
        elif part == "X" and len(groups) < len(owners):
            owner = owners[len(groups)]
        # The user may have renamed a body's three angles.
        unit = "" if part.startswith("Rot[") else "deg" if bodies and part not in _LENGTHS else "mm"
        whole = name if stem == owner else f"{owner} {name}"
        channels.append(Channel(whole, unit, values[:, index], alias=part))
        groups.setdefault(owner, []).append(index)
    return channels, list(groups.values())


def _implied(path: Path, tags: dict[str, list[str]], owners: list[str], sample: list[list[str]]) -> list[str]:
    """The row of names is optional, and so are the columns of frame and time."""
    parts = _OF_A_BODY if "BODY_NAMES" in tags else ("X", "Y", "Z")
    names = [f"{owner} {part}" for owner in owners for part in parts] or tags.get("CHANNEL_NAMES", [])
    # Bodies stand apart by an empty column.
    width = max(map(len, sample), default=0)
    used = [n for n in range(width) if any(n < len(row) and row[n] for row in sample)]
    if not names or len(used) - len(names) not in (0, 2):
        raise InputError(
            f"{path}: has {len(used)} columns, which its header does not account for.\n"
            "Export it again with a column header."
        )
    placed = dict(zip(used, ["Frame", "Time"][: len(used) - len(names)] + names, strict=True))
    return [placed.get(place, "") for place in range(width)]
