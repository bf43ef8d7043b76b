"""What the readers of formats share: rows of numbers at known places, and channels that each have their own times."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ptoemu.errors import InputError
from ptoemu.records.cells import NUMERIC
from ptoemu.records.columns import Array, Table

BLOCK = 20_000  # rows


@dataclass(frozen=True)
class Channel:
    name: str
    unit: str
    values: Array
    times: Array | None = None  # in s
    alias: str = ""


def cells_of(line: str, separator: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=separator), []) if '"' in line else line.split(separator)
    return [cell.strip() for cell in cells]


def numeric_places(names: Sequence[str], first: Sequence[str]) -> dict[int, str]:
    """The named columns, less those that hold words or time codes in the `first` row."""
    worded = {place for place, cell in enumerate(first) if re.search(r":|[^\W\d]{5}", cell)}
    return {place: name for place, name in enumerate(names) if name and place not in worded}


def read_rows(
    path: Path, lines: Sequence[str], rows: range, separator: str, headings: dict[int, str], width: int
) -> tuple[Array, NDArray[np.int_]]:
    """The numbers of `rows` at the places that `headings` has, of `width` in all, and the line of each."""
    kept = np.array([row for row in rows if lines[row].strip(f' "{separator}')], int)
    if len(kept) > 1 and kept[-1] == len(lines) - 1 and _is_cut_short(lines[kept[-1]], lines[kept[-2]], separator):
        kept = kept[:-1]
    sample = [cells_of(lines[row], separator) for row in kept[:200]]
    for row, found in zip(kept, sample, strict=False):
        if any(map(NUMERIC.fullmatch, found[width:])):
            raise InputError(
                f"{path}, line {row + 1}: has more numbers than its header has channels.\n"
                "If decimals are marked with commas, separate the columns with semicolons or tabs."
            )
    # No logger groups thousands, so 6,180 has a decimal comma.
    commas = any("," in cell and NUMERIC.fullmatch(cell) for found in sample for cell in found[:width])
    decimal = "," if commas else "."
    blocks = [np.empty((0, len(headings)))]
    for first in range(0, len(kept), BLOCK):
        block = [lines[row] for row in kept[first : first + BLOCK]]
        with suppress(ValueError):
            plain = [line.replace(",", ".") for line in block] if commas and separator != "," else block
            blocks.append(np.loadtxt(plain, delimiter=separator, usecols=list(headings), comments=None, ndmin=2))
            continue
        split = (cells_of(line, separator) for line in block)
        cells = [[row[place] if place < len(row) else "" for place in headings] for row in split]
        table = Table(path, list(headings.values()), [], kept[first : first + BLOCK] + 1, cells)
        blocks.append(np.column_stack([table.values(index, decimal) for index in range(len(headings))]))
    return np.concatenate(blocks), kept + 1


def _is_cut_short(last: str, before: str, separator: str) -> bool:
    """A logger that is stopped leaves a line with no end, and half a number in it."""
    own, usual = last.split(separator), before.split(separator)
    return len(own) < len(usual) or len(own[-1].lstrip("-")) < len(usual[-1].lstrip("-")) - 1


def table_of(path: Path, channels: Sequence[Channel], lines: NDArray[np.int_] | None = None) -> Table:
    """Short channels are padded. Each different series of times becomes a column, after the channels."""
    if not (length := max((len(each.values) for each in channels), default=0)):
        raise InputError(f"{path}: holds no samples.\nGive a file that was recorded to.")
    times, clocks = list[Array](), dict[int, int]()
    for index, channel in enumerate(channels):
        if channel.times is not None and len(channel.times):
            same = (n for n, each in enumerate(times) if np.array_equal(each, channel.times, equal_nan=True))
            if (number := next(same, len(times))) == len(times):
                times.append(channel.times)
            clocks[index] = len(channels) + number
    names = [f"clock {number + 1}" for number in range(len(times))]
    everything = [*channels, *(Channel(name, "s", each) for name, each in zip(names, times, strict=True))]
    numbers = np.full((length, len(everything)), np.nan, order="F")
    for index, channel in enumerate(everything):
        numbers[: len(channel.values), index] = channel.values
    return Table(
        path,
        [each.name for each in everything],
        [each.unit for each in everything],
        lines if lines is not None and len(lines) == length else range(1, length + 1),
        numbers=numbers,
        clocks=clocks,
        aliases=[each.alias for each in everything],
    )
