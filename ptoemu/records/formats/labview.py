"""LabVIEW's text format, .lvm: a header, then segments that may each have one of their own."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.records.cells import names_the_time
from ptoemu.records.columns import Array, Table
from ptoemu.records.formats.channels import Channel, cells_of, read_rows, table_of
from ptoemu.records.headings import stated_units
from ptoemu.records.timebase import unrounded
from ptoemu.records.units import to_si

MARK = re.compile(r'^\W*(LabVIEW Measurement|Writer_Version|End_of_Header\*+)"?\s*([\t,;]|$)', re.MULTILINE)
_X = "X_Value"
_WORDED = re.compile(r'["\s]*(?!nan\b|inf\b)([^\W\d]|\*)', re.IGNORECASE)
_UNTIMED = 1.0  # the step that LabVIEW writes for values that came with no timing
_JITTER = 0.02  # s

Tags = dict[str, list[str]]


@dataclass(frozen=True)
class _Piece:
    """One channel in one segment."""

    unit: str
    values: Array
    times: Array | None
    step: float | None
    began: float | None  # by the wall clock, if its segment has a header


def read(path: Path, text: str) -> Table:
    lines, found = text.split("\n"), re.search(r'(?:Writer_Version|Channels)"?([\t,;])', text[:2000])
    separator, pieces, numbers = found[1] if found else "\t", dict[tuple[str, int], list[_Piece]](), []
    for tags, rows in _segments(lines, separator):
        names = tags[_X]
        places = {n: name for n, name in enumerate(names) if name and (name != "Comment" or any(names[n + 1 :]))}
        if _tag(tags, "X_Columns", 1).lower() == "no":
            del places[0]
        values, own = read_rows(path, lines, rows, separator, places, len(names))
        numbers.append(own)
        x, seen = None, list[str]()
        for (place, name), column in zip(places.items(), values.T, strict=True):
            if name == _X:
                x = column
            elif len(column):
                pieces.setdefault((name, seen.count(name)), []).append(_piece(tags, place, column, x))
                seen.append(name)
    if not pieces:
        way_out = "Save it with segment headers, or add that row."
        raise InputError(f"{path}: has no numbers below a row that begins with {_X} and names the channels.\n{way_out}")
    notes: list[str] = []
    channels = [_joined(path, name, each, notes) for (name, _), each in pieces.items()]
    if any(names_the_time(each.name) for each in channels):  # the user's own, logged as one more channel
        channels = [replace(each, times=None) for each in channels]
    table = table_of(path, channels, np.concatenate(numbers))
    if table.clocks:
        table.headings[len(channels)] = _X
    return replace(table, notes=list(dict.fromkeys(notes)))


def _segments(lines: list[str], separator: str) -> Iterator[tuple[Tags, range]]:
    """Each run of numbers, with the tags that hold for it."""
    tags, first, special = Tags(), None, False
    for index, line in enumerate([*lines, "End"]):
        if special or (_WORDED.match(line) and not (line[0] == separator and _X in tags)):
            if first is not None:
                yield dict(tags), range(first, index)
                first, tags = None, {key: row for key, row in tags.items() if key not in ("X0", "Date", "Time")}
            cells = cells_of(line, separator)
            special = cells[0] != "***End_Special***" and (special or cells[0] == "***Start_Special***")
            if cells[0] == "Channels":
                tags = {key: row for key, row in tags.items() if key in (_X, "X_Columns")}
            tags |= {} if special else {cells[0]: cells}
        elif first is None and _X in tags and line.strip(f' "{separator}'):
            first = index


def _tag(tags: Tags, key: str, place: int) -> str:
    """A segment's tags stand above their channel."""
    row = tags.get(key, [])
    return row[place] if place < len(row) else ""


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _piece(tags: Tags, place: int, values: Array, x: Array | None) -> _Piece:
    step, start, began = _number(_tag(tags, "Delta_X", place)), _number(_tag(tags, "X0", place)), None
    with suppress(ValueError):
        stamp = f"{_tag(tags, 'Date', place).replace('/', '-')} {_tag(tags, 'Time', place).replace(',', '.')}"
        began = (datetime.fromisoformat(stamp) - datetime(2000, 1, 1)).total_seconds()
    step = step if step and step > 0 and step != _UNTIMED else None
    # A channel with fewer samples than the others leaves its last cells empty.
    count = int(np.flatnonzero(known := np.isfinite(values))[-1]) + 1 if np.isfinite(values).any() else 0
    values, times = values[:count], None
    first_step = _number(_tag(tags, "Delta_X", 1))
    # A single X column is the first channel's.
    shared = tags[_X].count(_X) == 1 and step and first_step and step != first_step
    if x is not None and not shared and count and np.isfinite(x[:count][known[:count]]).all():
        times = unrounded(x[:count], step) if step and np.isfinite(x[:count]).all() else x[:count]
        if step is None and count > 1 and (np.diff(times) == _UNTIMED).all():
            times = None
    elif step:
        times = (start or 0.0) + step * np.arange(count)
    if _tag(tags, "X_Dimension", place).lower() not in ("", "time"):
        times = None
    elif times is not None and (factor := to_si(_tag(tags, "X_Unit_Label", place) or "s")):
        times, step = times * factor[1], step and step * factor[1]
    else:
        times = None
    unit = stated_units([tags[_X][place]], [[_tag(tags, "Y_Unit_Label", place)]])[0]
    return _Piece(unit, values, times, step, began)


def _joined(path: Path, name: str, pieces: list[_Piece], notes: list[str]) -> Channel:
    if len(units := {piece.unit for piece in pieces}) > 1:
        listed = " and ".join(sorted(unit or "no unit" for unit in units))
        raise InputError(f'{path}: "{name}" is in {listed} in different segments.\nSave each test in its own file.')
    pieces = [piece for piece in pieces if len(piece.values)] or pieces[:1]
    values, first, times = np.concatenate([piece.values for piece in pieces]), pieces[0], list[Array]()
    for piece in pieces:
        if piece.times is None or not len(piece.times):
            return Channel(name, first.unit, values)
        start = piece.times[0]
        if times:
            step = piece.step or 0.0
            following = times[-1][-1] + step
            if start <= times[-1][-1]:  # each segment counts from its own start
                stamped = piece.began is not None and first.began is not None and piece.began > first.began
                start = times[0][0] + (piece.began or 0.0) - (first.began or 0.0) if stamped else following
                if not stamped and step:
                    notes.append("The segments do not say when each began, so they were joined end to end.")
                # The wall clock is the computer's, and wanders against the converter's.
                start = following if step and start < following + max(step / 2, _JITTER) else start
            elif abs(start - following) < step / 2:
                start = following
        times.append(piece.times - piece.times[0] + start)
    return Channel(name, first.unit, values, np.concatenate(times))
