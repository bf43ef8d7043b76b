"""The reader of users' tables. It takes files as people save them, and asks rather than guess."""

import csv
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ptoemu.errors import InputError, suggest
from ptoemu.records.text import read_text
from ptoemu.records.units import split_heading, to_si
from ptoemu.records.workbook import is_workbook, sheet_as_text

_MISSING = {"", "-", "--", "\u2014", "\u2013", "?", "na", "n/a", "#n/a", "#nv", "nan", "null", "none"}
_MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}  # a spreadsheet's failed formulas
_NUMERIC = re.compile(r"[-+\u2212]?(\d[\d.,' ]*|[.,]\d+)([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TIME_NAMES = ("time", "t", "timestamp", "elapsed", "elapsedtime", "seconds", "times", "zeit", "tid", "temps", "tiempo")
_SNIFFED_LINES = 400

Row = tuple[int, list[str]]  # the line number, and the cells


@dataclass(frozen=True)
class Column:
    heading: str
    values: NDArray[np.float64]
    unit: str  # SI where the heading's unit is known, and the values are then converted; otherwise as written
    factor: float = 1.0  # that converted them


@dataclass(frozen=True)
class Table:
    path: Path
    headings: list[str]
    units: list[str]
    rows: list[Row]

    def find(self, name: str) -> int | None:
        """The column with this heading. Letter case, spacing and the unit may differ if that leaves only one."""
        for key in (str, _folded, lambda heading: _folded(split_heading(heading)[0])):
            found = [index for index, heading in enumerate(self.headings) if key(heading) == key(name.strip())]
            if len(found) > 1:
                places = " and ".join(str(index + 1) for index in found)
                raise InputError(f'{self.path}: columns {places} are all called "{name}".\nRename all but one.')
            if found:
                return found[0]
        return None

    def column(self, name: str) -> Column:
        index = self._index(name)
        si, factor = to_si(self.units[index]) or (self.units[index], 1.0)
        return Column(self.headings[index], self._numbers(index) * factor, si, factor)

    def named(self, *names: str) -> str:
        """The first of these headings that the table has, or else the first, for the error to name."""
        return next((name for name in names if self.find(name) is not None), names[0])

    def filled(self, name: str, unit: str | None) -> NDArray[np.float64]:
        """A column with no gaps, which must be in `unit` if it has one. None takes any."""
        column = self.column(name)
        if unit is not None and column.unit not in ("", "1", unit):
            raise InputError(f'{self.path}: "{column.heading}" is in {column.unit}.\nGive it in {unit}.')
        if len(gaps := np.flatnonzero(~np.isfinite(column.values))):
            line = self.rows[gaps[0]][0]
            raise InputError(
                f"{self.path}, line {line}: {name} is not a finite number.\nFill it in, or remove the row."
            )
        return column.values

    def time(self, name: str | None = None) -> NDArray[np.float64]:
        """Seconds from the first row, from numbers or from clock times. NaN where the cell is empty."""
        name = name or self._time_heading()
        index = self._index(name)
        if ":" in next((cells[index] for _, cells in self.rows if cells[index]), ""):
            seconds = self._clock_times(index)
        else:
            column = self.column(name)
            if column.unit not in ("", "s"):
                raise InputError(
                    f'{self.path}: the time column "{column.heading}" is in "{column.unit}".\nGive it in s, ms or min.'
                )
            seconds = column.values
        known = np.flatnonzero(np.isfinite(seconds))
        backwards = np.flatnonzero(np.diff(seconds[known]) <= 0)
        if len(known) < 2:
            raise InputError(f'{self.path}: "{name}" holds fewer than two times.\nGive a longer record.')
        if len(backwards):
            line, cells = self.rows[known[backwards[0] + 1]]
            raise InputError(
                f"{self.path}, line {line}: the time {cells[index]} is not later than the one before it.\n"
                "Sort the rows, remove repeated ones, or save the time with more decimals."
            )
        return np.asarray(seconds - seconds[known[0]])

    def _index(self, name: str) -> int:
        index = self.find(name)
        if index is None:
            raise InputError(f'{self.path}: there is no column "{name}".\n{suggest(name, filter(None, self.headings))}')
        return index

    def _time_heading(self) -> str:
        named = [heading for heading in self.headings if _folded(split_heading(heading)[0]) in _TIME_NAMES]
        in_seconds = [h for h, unit in zip(self.headings, self.units, strict=True) if (to_si(unit) or "?")[0] == "s"]
        for candidates in (named, in_seconds):
            if len(candidates) == 1:
                return candidates[0]
        raise InputError(
            f"{self.path}: it is not plain which column is the time.\n"
            f"Head it time, or in a replay add --map time=COLUMN. It has: {', '.join(filter(None, self.headings))}."
        )

    def _numbers(self, index: int) -> NDArray[np.float64]:
        cells = [row[index] for _, row in self.rows]
        try:
            return np.array(cells, dtype=float)
        except ValueError:
            pass
        decimal = self._decimal_mark(index)
        values = np.empty(len(cells))
        for position, cell in enumerate(cells):
            try:
                values[position] = np.nan if cell.lower() in _MISSING else _number(cell, decimal)
            except ValueError:
                raise InputError(
                    f'{self.path}, line {self.rows[position][0]}: "{cell}" in column "{self.headings[index]}" '
                    "is not a number.\nCorrect the cell, or leave it empty."
                ) from None
        return values

    def _decimal_mark(self, index: int) -> str:
        own = [(line, row[index]) for line, row in self.rows]
        doubtful = next(((line, cell) for line, cell in own if "," in cell), None)
        if doubtful is None:
            return "."
        for cell in (*(cell for _, cell in own), *(cell for _, row in self.rows[:_SNIFFED_LINES] for cell in row)):
            if _NUMERIC.fullmatch(cell) and not _GROUPED.fullmatch(cell.replace(".", ",")):
                marks = [character for character in cell if character in ".,"]
                if marks and marks.count(marks[-1]) == 1:
                    return marks[-1]
        raise InputError(
            f'{self.path}, line {doubtful[0]}: the comma in "{doubtful[1]}" could mark decimals or thousands.\n'
            "Save the table with decimal points and no thousands separator."
        )

    def _clock_times(self, index: int) -> NDArray[np.float64]:
        stamps: list[datetime | None] = []
        for line, cells in self.rows:
            cell = cells[index].replace(",", ".")
            try:
                text = cell if "-" in cell[:5] else f"2000-01-01 {cell.zfill(8)}"
                stamps.append(datetime.fromisoformat(text).replace(tzinfo=None) if cell else None)
            except ValueError:
                raise InputError(
                    f'{self.path}, line {line}: "{cells[index]}" is not a time that can be read.\n'
                    "Use seconds, 14:05:09.250 or 2026-03-01 14:05:09.250."
                ) from None
        first = next(stamp for stamp in stamps if stamp)
        return np.array([(stamp - first).total_seconds() if stamp else np.nan for stamp in stamps])


def read_table(path: Path) -> Table:
    text = sheet_as_text(path) if is_workbook(path) else read_text(path)
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
    delimiter, width = _dialect([line for _, line in lines[:_SNIFFED_LINES]])
    rows = [(number, _cells(line, delimiter)) for number, line in lines]
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells) and len(cells) > width / 2), None)
    if first is None:
        raise InputError(f"{path}: holds no rows of numbers.\nGive a table with a heading row.")
    if first > 1 and len(rows[first - 2][1]) == width and _is_spoilt_data(rows[first - 1][1]):
        first -= 1
    headings, units = _heading(path, [cells for _, cells in rows[:first]], width)

    body = [row for row in rows[first:] if not _is_comment(row[1][0]) and row[1] != headings]
    while len(body) > 1 and (not _is_data(body[-1][1]) or body[-1][1][0].isalpha() > body[0][1][0].isalpha()):
        body.pop()  # a footer: totals, or a logger's closing words
    if len(body) > 1 and len(body[-1][1]) < min(width, len(body[-2][1])):
        body.pop()  # the logger stopped in mid-line, so the last number may be cut short too
    for line, cells in body:
        if any(cells[len(headings) :]):
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells under {len(headings)} headings.\n"
                "If decimals are marked with commas, separate the columns with semicolons or tabs."
            )
        cells += [""] * (len(headings) - len(cells))
    return Table(path, headings, units, body)


def _dialect(lines: list[str]) -> tuple[str | None, int]:
    """The delimiter that splits the most lines into equal rows of numbers. Ties go against the comma."""
    best: tuple[float, str | None, int, int] = (0, ",", 0, 0)
    for delimiter in ("\t", ";", "|", ",", None):
        split = [_cells(line, delimiter) for line in lines]
        widths = Counter(len(cells) for cells in split if len(cells) > 1 and _is_data(cells))
        for width, count in widths.most_common(1):
            headed = any(len(cells) in (width, width - 1) and not _is_data(cells) for cells in split)
            if count + headed > best[0]:
                best = (count + headed, delimiter, width, next(i for i, cells in enumerate(split) if _is_data(cells)))
    # One column, unless some heading says otherwise: 7,5 under one word is a number with a decimal comma.
    headed = any(len(cells := _cells(line, best[1])) > 1 and not _is_data(cells) for line in lines[: best[3]][-2:])
    alone = [line for line in lines if _NUMERIC.fullmatch(line.strip(' "\t;'))]
    if not best[2] or (best[1] == "," and best[2] == 2 and not headed and len(alone) >= best[0] - 1 and best[3]):
        return "\t", 1
    return best[1], best[2]


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+(?: +[\[(][^\[\]()]*[\])])?', line.lstrip("#% "))]
    quoted = '"' in line
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if quoted else line.split(delimiter)
    return [cell.strip() for cell in cells]


def _is_comment(cell: str) -> bool:
    return cell.startswith(("#", "%")) and cell.lower() not in _MISSING


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.lower() not in _MISSING]
    numbers = sum(_NUMERIC.fullmatch(cell) is not None for cell in filled)
    return numbers > 0 and (2 * numbers > len(filled) or (2 * numbers == len(filled) and filled[0][0].isdigit()))


def _is_spoilt_data(cells: list[str]) -> bool:
    """A first row such as `about 0.1, 0`, which would otherwise pass for the heading."""
    return any(map(_NUMERIC.fullmatch, cells)) and all(re.search(r"(^|[\s~<>])(-?[\d.]+|-?inf)$", c) for c in cells)


def _heading(path: Path, above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    above = [
        cells
        for cells in above
        if len(cells) >= max(min(2, width), width - 1) and not all(set(c) <= set("-=") for c in cells)
    ]
    if not above:
        raise InputError(f"{path}: has no heading row above its {width} columns of numbers.\nAdd one that names them.")
    last = [cell for cell in above[-1] if cell]
    is_unit = [to_si(cell) is not None or cell[0] in "[(" or cell == "-" for cell in last]
    has_units = len(above) > 1 and 2 * sum(is_unit) >= len(last)
    headings = [heading.lstrip("#% ") for heading in above[-2 if has_units else -1]]
    written = (above[-1] if has_units else []) + [""] * len(headings)
    return headings, [split_heading(h)[1] or unit.strip("[]()-") for h, unit in zip(headings, written, strict=False)]


def _folded(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", heading)).casefold()


def _number(cell: str, decimal: str) -> float:
    plain = re.sub(r"['\s]", "", cell).replace("\u2212", "-").lower().replace("d", "e")
    grouping = "." if decimal == "," else ","
    if grouping in plain and not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{decimal}\d*)?", plain):
        raise ValueError(cell)
    return float(plain.replace(grouping, "").replace(decimal, "."))
