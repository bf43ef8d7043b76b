"""The numbers that Fortran programs print, and the files that they leave side by side."""

import re
from math import nan
from pathlib import Path

from ptoemu.records.text import read_text

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[EeDd][-+]?\d+|(?<=\d{4})[-+]\d{3}(?![\d.]))?"  # 1.2345-100 has no room for E
_FAILED = r"[-+]?(?:\b(?:nan|inf|infinity)\b|\*{3,})"  # stars fill a field that is too narrow
_FIELD = re.compile(f"({NUMBER})|{_FAILED}", re.I)


def read_printed(path: Path) -> str:
    """Text that has been through a mail or a web page has hard spaces."""
    return read_text(path).replace("\xa0", " ")


def numbers_in(line: str) -> list[float]:
    """Fields can touch, and exponents can be D. A value that the solver failed to find is NaN."""
    return [_value(number) if number else nan for number in _FIELD.findall(line)]


def _value(number: str) -> float:
    try:
        return float(number)
    except ValueError:
        return float(re.sub(r"[dD]|(?<=\d)(?=[-+])", "e", number))


def is_numeric(line: str) -> bool:
    return not _FIELD.sub("", line).strip(" \t,") and bool(re.search(r"\d|nan", line, re.I))


def leading_numbers(line: str) -> list[float]:
    """A control file's line may go on with any remark, as in `0 0 -2 0  XBODY(1-4)`."""
    found = re.match(rf"(?:[\s,]*(?>{NUMBER}))*", line)
    return numbers_in(found[0]) if found else []


def find(folder: Path, *parts: str) -> Path | None:
    """Cases move between Windows and Linux, so any letter case goes."""
    for part in parts:
        found = [entry for entry in entries(folder) if entry.name.lower() == part.lower()]
        if not found:
            return None
        folder = folder / part if folder / part in found else found[0]
    return folder


def entries(folder: Path) -> list[Path]:
    try:
        return sorted(entry for entry in folder.iterdir() if not entry.name.startswith("._"))  # macOS's shadows
    except OSError:
        return []


def with_suffix(folder: Path, *suffixes: str) -> list[Path]:
    return [entry for entry in entries(folder) if entry.suffix.lower() in suffixes and entry.is_file()]


def beside(path: Path, suffix: str) -> Path | None:
    return next((each for each in with_suffix(path.parent, suffix) if each.stem.lower() == path.stem.lower()), None)
