"""What the text of one cell means."""

import re
import unicodedata
from collections.abc import Iterable

from ptoemu.records.units import bare_name

MISSING = {"", "-", "--", "\u2014", "\u2013", "?", "na", "n/a", "#n/a", "#nv", "nan", "null", "none"}
MISSING |= {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}  # a spreadsheet's failed formulas
NUMERIC = re.compile(r"[-+\u2212]?(\d[\d.,']*( \d{3}(?!\d)[\d.,']*)*|[.,]\d+)([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
TIMES = (
    "time",
    "t",
    "timestamp",
    "elapsed",
    "elapsedtime",
    "seconds",
    "times",
    "zeit",
    "tid",
    "temps",
    "tiempo",
)


def folded(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", heading)).casefold()


def names_the_time(heading: str) -> bool:
    return folded(re.sub(r"[\s_/,]+(in )?(s|sec)$", "", bare_name(heading))) in (*TIMES, "tout")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Going by the first cell that can only be read one way. 1,234 and 1.234 can be read both."""
    for cell in cells:
        if NUMERIC.fullmatch(cell) and not _GROUPED.fullmatch(cell.replace(".", ",")):
            marks = [character for character in cell if character in ".,"]
            if marks and marks.count(marks[-1]) == 1:
                return marks[-1]
    return None


def to_number(cell: str, decimal: str) -> float:
    """Raises ValueError."""
    if cell.lower() in MISSING:
        return float("nan")
    if re.search(r"\d\s+(?!\d{3}(?!\d))\d", cell):  # two numbers, not a group of thousands
        raise ValueError(cell)
    plain = re.sub(r"['\s]", "", cell).replace("\u2212", "-").lower().replace("d", "e")
    grouping = "." if decimal == "," else ","
    if grouping in plain and not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{decimal}\d*)?", plain):
        raise ValueError(cell)
    return float(plain.replace(grouping, "").replace(decimal, "."))
