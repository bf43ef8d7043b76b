"""The reader of users' tables. It takes files as people save them, and asks rather than guess."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import chain
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ptoemu.errors import InputError, suggest
from ptoemu.records.cells import NUMERIC, decimal_mark, folded, to_number
from ptoemu.records.files import check_file
from ptoemu.records.layout import SNIFFED_LINES, labelled_parts, numeric_parts
from ptoemu.records.matlab import is_matlab, matlab_columns
from ptoemu.records.text import read_text
from ptoemu.records.units import split_heading, to_si, unit_in_name
from ptoemu.records.workbook import is_workbook, sheet_as_text

_LONG = 300_000  # characters, beyond which reading cell by cell is slow
_TIME_NAMES = ("time", "t", "timestamp", "elapsed", "elapsedtime", "seconds", "times", "zeit", "tid", "temps", "tiempo")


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
    lines: Sequence[int] | NDArray[np.int_]  # of each row, in the file
    cells: list[list[str]] = field(default_factory=list)
    numbers: NDArray[np.float64] | None = None  # in place of the cells, if they are all numbers

    def find(self, name: str) -> int | None:
        """The column with this heading. Letter case, spacing and the unit may differ if that leaves only one."""
        for key in (str, folded, lambda heading: folded(split_heading(heading)[0]), self._without_unit):
            found = [index for index, heading in enumerate(self.headings) if key(heading) == key(name.strip())]
            if len(found) > 1:
                places = " and ".join(str(index + 1) for index in found)
                raise InputError(f'{self.path}: columns {places} are all called "{name}".\nRename all but one.')
            if found:
                return found[0]
        return None

    def _without_unit(self, heading: str) -> str:
        unit = unit_in_name(heading)
        return folded(heading.removesuffix(unit).rstrip(" _/") if unit in self.units else heading)

    def column(self, name: str) -> Column:
        index = self._index(name)
        si, factor = to_si(self.units[index]) or (self.units[index], 1.0)
        return Column(self.headings[index], self._numbers(index) * factor, si, factor)

    def with_units_in_names(self) -> Self:
        """Not for raw readings, which a rig file's own scale converts."""
        units = [unit or unit_in_name(heading) for heading, unit in zip(self.headings, self.units, strict=True)]
        return replace(self, units=units)

    def named(self, *names: str) -> str:
        """The first of these headings that the table has, or else the first, for the error to name."""
        return next((name for name in names if self.find(name) is not None), names[0])

    def filled(self, name: str, unit: str | None) -> NDArray[np.float64]:
        """A column with no gaps, which must be in `unit` if it has one. None takes any."""
        column = self.column(name)
        if unit is not None and column.unit not in ("", "1", unit):
            raise InputError(f'{self.path}: "{column.heading}" is in {column.unit}.\nGive it in {unit}.')
        if len(gaps := np.flatnonzero(~np.isfinite(column.values))):
            line = self.lines[gaps[0]]
            raise InputError(
                f"{self.path}, line {line}: {name} is not a finite number.\nFill it in, or remove the row."
            )
        return column.values

    def time(self, name: str | None = None) -> NDArray[np.float64]:
        """Seconds from the first row, from numbers or from clock times. NaN where the cell is empty."""
        name = name or self._time_heading()
        index = self._index(name)
        if ":" in next((cells[index] for cells in self.cells if cells[index]), ""):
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
            row = known[backwards[0] + 1]
            raise InputError(
                f"{self.path}, line {self.lines[row]}: the time {self.words(name)[row]} is not later than the last.\n"
                "Sort the rows, remove repeated ones, or save the time with more decimals."
            )
        return np.asarray(seconds - seconds[known[0]])

    def time_has_unit(self, name: str | None) -> bool:
        index = self._index(name or self._time_heading())
        return bool(self.units[index]) or any(":" in cells[index] for cells in self.cells[:9])

    def _index(self, name: str) -> int:
        index = self.find(name)
        if index is None:
            raise InputError(f'{self.path}: there is no column "{name}".\n{suggest(name, filter(None, self.headings))}')
        return index

    def _time_heading(self) -> str:
        named = [heading for heading in self.headings if folded(split_heading(heading)[0]) in _TIME_NAMES]
        in_seconds = [h for h, unit in zip(self.headings, self.units, strict=True) if (to_si(unit) or "?")[0] == "s"]
        for candidates in (named, in_seconds):
            if len(candidates) == 1:
                return candidates[0]
        raise InputError(
            f"{self.path}: it is not plain which column is the time.\n"
            f"Head it time, or for a log add --map time=COLUMN. It has: {', '.join(filter(None, self.headings))}."
        )

    def words(self, name: str) -> list[str]:
        """As written, less the apostrophe that keeps a formula text in a spreadsheet."""
        index = self._index(name)
        if self.numbers is not None:
            return [f"{value:.15g}" for value in self.numbers[:, index]]
        return [row[index][row[index][:2] in ("'=", "'+", "'-", "'@") :] for row in self.cells]

    def _numbers(self, index: int) -> NDArray[np.float64]:
        if self.numbers is not None:
            return self.numbers[:, index]
        cells = [row[index] for row in self.cells]
        decimal = decimal_mark(chain(cells, *self.cells[:SNIFFED_LINES]))
        if decimal != ",":  # or 7.850 would pass for less than eight
            with suppress(ValueError):
                return np.array(cells, dtype=float)
        doubtful = next((row for row, cell in enumerate(cells) if "," in cell and NUMERIC.fullmatch(cell)), None)
        decimal = "." if doubtful is None and decimal is None else decimal
        if decimal is None:
            raise InputError(
                f'{self.path}, line {self.lines[doubtful or 0]}: the comma in "{cells[doubtful or 0]}" could mark '
                "decimals or thousands.\nSave the table with decimal points and no thousands separator."
            )
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = to_number(cell, decimal)
            except ValueError:
                raise InputError(
                    f'{self.path}, line {self.lines[row]}: "{cell}" in column "{self.headings[index]}" '
                    "is not a number.\nCorrect the cell, or leave it empty."
                ) from None
        return values

    def _clock_times(self, index: int) -> NDArray[np.float64]:
        stamps: list[datetime | None] = []
        for line, cells in zip(self.lines, self.cells, strict=True):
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


def table_text(path: Path) -> str:
    check_file(path)
    return sheet_as_text(path) if is_workbook(path) else read_text(path)


def read_table(path: Path, headed_by: Collection[str] = ()) -> Table:
    """A list that has words among its numbers needs `headed_by`: names, of which its heading has one or more."""
    if is_matlab(path):
        headings, units, numbers = matlab_columns(path)
        return Table(path, headings, units, range(1, len(numbers) + 1), numbers=numbers)
    text = table_text(path)
    if len(text) > _LONG and not headed_by and (table := _in_blocks(path, text)):
        return table
    parts = (labelled_parts(path, text, headed_by) if headed_by else None) or numeric_parts(path, text)
    table = Table(path, parts.headings, parts.units, [line for line, _ in parts.rows], [row for _, row in parts.rows])
    return table.with_units_in_names() if headed_by else table


def _in_blocks(path: Path, text: str) -> Table | None:
    """A long log of numbers. Only a block that has some oddity is read cell by cell. None if there are words."""
    try:
        parts = numeric_parts(path, text[: _LONG // 2].rpartition("\n")[0])
        line, width = parts.rows[0][0], len(parts.headings)
        *above, sample, _ = text[:_LONG].split("\n", line)
        commas = parts.delimiter != "," and decimal_mark(chain(*(cells for _, cells in parts.rows))) == ","
        at, blocks, lines = sum(len(each) + 1 for each in above), [], []
        while at < len(text):
            end = max(text.find("\n", at + _LONG), 0) or len(text)
            end = len(text) if len(text) - end < _LONG // 2 else end
            block = text[at:end].rstrip("\n") if end == len(text) else text[at:end]
            rows = (block.replace(",", ".") if commas and "." not in block else block).split("\n")
            numbers, own = _plain_numbers(rows, parts.delimiter), np.arange(len(rows))
            if numbers is None or numbers.shape != (len(rows), width):
                # Between two sound rows, so that its ends are not taken for a title or a footer.
                last = [sample] if end < len(text) else []
                found = numeric_parts(path, "\n".join([*above, sample, block, *last]))
                kept = found.rows[1 : -1 if last else None]
                table = Table(path, found.headings, found.units, [n for n, _ in kept], [cells for _, cells in kept])
                numbers = np.column_stack([table._numbers(index) for index in range(width)])
                own = np.array(table.lines, int) - len(above) - 2
            blocks.append(numbers)
            lines.append(line + own)
            at, line = end + 1, line + len(rows)
    except (ValueError, IndexError):
        return None
    return Table(path, parts.headings, parts.units, np.concatenate(lines), numbers=np.concatenate(blocks))


def _plain_numbers(rows: list[str], delimiter: str | None) -> NDArray[np.float64] | None:
    try:
        return np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2) if any(rows) else None
    except ValueError:
        return None
