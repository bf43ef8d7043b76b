"""Spreadsheets, turned into the text that the table reader takes."""

import re
from pathlib import Path
from typing import Any

from ptoemu.errors import InputError

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx and .ods; .xls


def is_workbook(path: Path) -> bool:
    """By its content: loggers write plain text into files called .xls."""
    try:
        with path.open("rb") as file:
            return file.read(4) in _SIGNATURES
    except OSError:
        return False


def sheet_as_text(path: Path) -> str:
    """The one sheet that holds a table, with its rows on the lines of the same number."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"{path}: cannot be read as a spreadsheet ({error}).\nSave it as .xlsx or CSV.") from None
    filled = {name: rows for name, rows in sheets.items() if any(_is_number(cell) for row in rows for cell in row)}
    # A cover sheet has a number here and there.
    tables = {name: rows for name, rows in filled.items() if sum(sum(map(_is_number, r)) > 1 for r in rows[:99]) > 1}
    filled = tables or filled
    if len(filled) > 1:
        raise InputError(f"{path}: has numbers on the sheets {', '.join(filled)}.\nSave the one you mean by itself.")
    rows = next(iter(filled.values()), [])
    used = [index for index in range(len(rows[0]) if rows else 0) if any(row[index] != "" for row in rows)]
    return "\n".join("\t".join(_text(row[index]) for index in used) for row in rows)


def _is_number(cell: Any) -> bool:
    return type(cell) in (int, float) or bool(isinstance(cell, str) and re.fullmatch(r"\s*-?\d[\d.,]*\s*", cell))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return re.sub(r"\s+", " ", str(cell)).replace('"', "'")
