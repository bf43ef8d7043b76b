"""Which separator a table of numbers has. The numbers decide, and the heading must then fit them."""

from pathlib import Path
from statistics import median

from ptoemu.errors import InputError
from ptoemu.records.cells import MISSING, NUMERIC
from ptoemu.records.headings import NUMBERED
from ptoemu.records.layout import SNIFFED_LINES, Parts, numeric_parts

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", None: "spaces"}


def table_parts(path: Path, text: str) -> Parts:
    lines = [line for line in text.split("\n", 3 * SNIFFED_LINES)[: 3 * SNIFFED_LINES] if line.strip()]
    fits, refusals = list[Parts](), list[InputError]()
    for separator in _likely(lines[:SNIFFED_LINES]):
        try:
            parts = numeric_parts(path, text, separator)
            if separator is None:
                _check_no_cell_is_missing(path, parts)
        except InputError as refusal:
            refusals.append(refusal)
        else:
            fits.append(parts)
    named = [parts for parts in fits if parts.headings[0] != NUMBERED.format(1)]
    if not named and refusals:
        raise refusals[0]
    first, *others = named or fits[:1]
    for other in others:
        if name := _disputed(first, other):
            ways = " or at ".join(SEPARATORS[each.delimiter] for each in (first, other))
            raise InputError(
                f'{path}: can be cut at {ways}, and the two give "{name}" different numbers.\n'
                "Save it with one comma or one tab between cells."
            )
    return first


def _likely(lines: list[str]) -> list[str | None]:
    """The separator that leaves the largest share of the cells as numbers, and any that could be taken for it."""
    shares = {each: [share for line in lines if (share := _numeric_share(line, each)) >= 0.5] for each in SEPARATORS}
    most = max(map(len, shares.values()))
    if 2 * most <= sum(bool(NUMERIC.fullmatch(line.strip(' "\t;'))) for line in lines):
        return ["\t"]  # one column
    common = [each for each, found in shares.items() if len(found) > 0.6 * most]
    best = max(common, key=lambda each: median(shares[each]))
    if best is None:
        return [None, *common[:-1][:1]]  # spaces may also stand inside the cells
    # Tabs are spaces too, and may be there only to line the columns up.
    return [best, None] if best == "\t" and None in common and any(map(_is_ragged, lines)) else [best]


def _is_ragged(line: str) -> bool:
    return _numeric_share(line, None) == 1 and line.rstrip().count("\t") != len(line.split()) - 1


def _numeric_share(line: str, separator: str | None) -> float:
    cells = [cell.strip(' "') for cell in line.split(separator)]
    filled = [cell for cell in cells if cell.lower() not in MISSING]
    numbers = sum(bool(NUMERIC.fullmatch(cell)) and cell[-1] != "," for cell in filled)
    return numbers / len(filled) if filled and len(cells) > 1 else 0.0


def _check_no_cell_is_missing(path: Path, parts: Parts) -> None:
    """Spaces do not show which cell is empty, so the rest would move to the left."""
    for line, cells in parts.rows:
        if not cells[-1] and len(cells) > 1 and cells[1]:
            raise InputError(
                f"{path}, line {line}: has {sum(map(bool, cells))} of {len(cells)} cells, with no sign of which.\n"
                "Write NaN where there is no value."
            )


def _disputed(one: Parts, other: Parts) -> str | None:
    """A column that both have, with other numbers in most rows."""
    rows = list(zip(one.rows[:SNIFFED_LINES], other.rows, strict=False))
    for index, name in enumerate(one.headings):
        if name and one.headings.count(name) == 1 and name in other.headings:
            there = other.headings.index(name)
            if 2 * sum(own[index] != theirs[there] for (_, own), (_, theirs) in rows) > len(rows):
                return name
    return None
