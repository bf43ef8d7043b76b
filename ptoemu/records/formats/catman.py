"""The ASCII export of HBM's catman: names, units and a block of each channel's settings, then the numbers."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.records.cells import NUMERIC, names_the_time
from ptoemu.records.columns import Array, Table
from ptoemu.records.formats.channels import Channel, cells_of, numeric_places, read_rows, table_of
from ptoemu.records.headings import stated_units
from ptoemu.records.timebase import RATE_TOLERANCE, unrounded
from ptoemu.records.units import to_si

MARK = re.compile(r"^\W*HBM_CATMAN_DATAFILE", re.MULTILINE)
_STEP = re.compile(r"dt\s*=\s*([\d.,]+(?:e[-+]?\d+)?)\s*(\S+)", re.IGNORECASE)


def read(path: Path, text: str) -> Table:
    lines = text.split("\n")
    keys = [n for n, line in enumerate(lines[:30]) if re.match(r"\W*(CHANNELS|SEPARATOR|MAXLINES):", line)]
    filled = [n for n in range(max(keys, default=0) + 1, min(len(lines), 400)) if lines[n].strip(' \t,;"')]
    if not keys or len(filled) < 3:
        raise InputError(
            f"{path}: is catman's, but its header is not whole.\nExport it again, with channel information."
        )
    code = re.search(r"SEPARATOR:\s*(\d{1,3})\b", text[:2000])
    # A spreadsheet may have saved it again with another.
    separator = next(
        (each for each in (chr(int(code[1])) if code else "\t", *"\t;,") if each in lines[filled[0]]), "\t"
    )
    header = {n: cells_of(lines[n], separator) for n in filled}
    first = _first_row(header, filled)
    names = numeric_places(header[filled[0]], header.get(first, []))
    units = stated_units(
        header[filled[0]], [header[filled[1]]] if filled[1] < first and "=" not in lines[filled[1]] else []
    )
    steps = {p: step for n in filled if n < first for p, cell in enumerate(header[n]) if (step := _step(cell))}
    values, numbers = read_rows(path, lines, range(first, len(lines)), separator, names, len(header[filled[0]]))
    columns = dict(zip(names, values.T, strict=True))
    clocks = {
        place: columns[place] * unit[1]
        for place, name in names.items()
        if (unit := to_si(units[place])) and unit[0] == "s" and names_the_time(re.split(r"[\s_]", name)[0])
    }
    channels = []
    for place, name in names.items():
        times = _times(steps.get(place), list(clocks.values()), len(values))
        channels.append(Channel(name, units[place], columns[place], times))
    return table_of(path, channels, numbers)


def _first_row(header: dict[int, list[str]], filled: list[int]) -> int:
    """Some settings are bare numbers, so the samples begin after the last row of words, or the blank line below it."""
    worded = [n for n in filled if sum(bool(re.search(r"[^\W\deE]{2}|=", c)) for c in header[n] if c.lower() != "nan")]
    start = filled[0]
    for n in worded:  # words much further down are a spoilt cell
        start = n if n - start < 10 and not any(map(NUMERIC.fullmatch, header[n])) else start
    start = max(start, filled[1] if not any(map(NUMERIC.fullmatch, header[filled[1]])) else 0)
    blank = next((n for n in range(start + 1, min(start + 10, filled[-1])) if n not in header), None)
    apart = blank is not None and all(n in header for n in range(blank + 1, min(blank + 4, filled[-1])))
    return blank + 1 if blank is not None and apart else start + 1


def _step(cell: str) -> float | None:
    if (match := _STEP.fullmatch(cell)) and (unit := to_si(match[2])) and unit[0] == "s":
        with suppress(ValueError):
            return float(match[1].replace(",", ".")) * unit[1]
    return None


def _times(step: float | None, clocks: list[Array], length: int) -> Array | None:
    """Each sample rate has a time channel of its own, which is saved with few decimals."""
    for clock in clocks:
        known = clock[np.isfinite(clock)]
        if step is None and len(clocks) == 1:
            return clock
        if step and len(known) > 1 and np.isfinite(clock[: len(known)]).all():
            times = unrounded(known, step)
            if abs(np.median(np.diff(times)) / step - 1) < RATE_TOLERANCE:
                return times
    if step and len(clocks) == 1 and (np.diff(clocks[0]) > 0).all() and np.diff(clocks[0]).min() > 1.5 * step:
        return clocks[0]  # the rows were thinned on export
    return np.arange(length, dtype=np.float64) * step if step else None
