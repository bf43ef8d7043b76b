"""Small tables of results, as CSV that a spreadsheet opens safely."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ptoemu.records.folder import plain


def write_rows(path: Path, rows: Sequence[Mapping[str, Any]], units: Mapping[str, str | None]) -> None:
    """A figure that is missing stays empty. The byte-order mark is what makes Excel read it as UTF-8."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [[name + (f" [{units.get(name)}]" if units.get(name) else "") for name in names]]
    lines += [[plain(row.get(name)) for name in names] for row in rows]
    encoding = "utf-8" if all(str(cell).isascii() for line in lines for cell in line) else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file).writerows([_inert(cell) for cell in line] for line in lines)


def _inert(cell: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
