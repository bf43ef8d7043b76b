"""What a page is made of, and writing it. The template escapes all text, whoever wrote it."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from matplotlib.figure import Figure

from ptoemu.analysis.scores.results import Sheet
from ptoemu.errors import InputError
from ptoemu.records.folder import write_whole
from ptoemu.reports.formatting import shown
from ptoemu.reports.plot import save
from ptoemu.version import __version__

_OURS = b'<meta name="generator" content="ptoemu '


class Verdict(str):
    """A cell that is coloured by its word."""


class Link(str):
    """A cell that leads to a file beside the page."""

    target: str

    @classmethod
    def to(cls, target: str, words: str) -> "Link":
        link = cls(words)
        link.target = target
        return link


@dataclass(frozen=True)
class Section:
    title: str
    sheets: Sequence[Sheet] = ()
    notes: Sequence[str] = ()
    images: dict[str, str] = field(default_factory=dict)  # by their words
    texts: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Page:
    title: str
    about: str
    verdict: str
    headline: str
    reasons: Sequence[str]
    sections: Sequence[Section]


def embedded(figure: Figure) -> str:
    save(figure, image := io.BytesIO(), 130)
    return base64.b64encode(image.getvalue()).decode()


def check_replaceable(path: Path) -> None:
    """A report can always be made again, and nothing else is overwritten."""
    if path.exists():
        with io.BytesIO() if path.is_dir() else path.open("rb") as file:
            if _OURS not in file.read(300):
                raise InputError(f"{path}: already exists, and is not a report.\nGive --out a new name.")


def write_page(page: Page, path: Path) -> None:
    def numeric(sheet: Sheet, column: int) -> bool:
        return not any(isinstance(row[column], str) and row[column] for row in sheet.rows)

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.tests |= {
        "link": lambda cell: isinstance(cell, Link),
        "verdict": lambda cell: isinstance(cell, Verdict),
    }
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"))
    check_replaceable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, template.render(page=page, version=__version__, shown=shown, numeric=numeric))
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}).\nGive --out another place.") from None
