"""One line of a check."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

Verdict = Literal["pass", "fail", "note", "skipped"]


@dataclass(frozen=True)
class Finding:
    item: str
    verdict: Verdict
    figure: str
    advice: str = ""
    axis: str | None = None
    values: dict[str, Any] = field(default_factory=dict)


def judged(item: str, good: bool, figure: str, advice: str, axis: str | None = None, **values: Any) -> Finding:
    return Finding(item, "pass" if good else "fail", figure, "" if good else advice, axis, values)


def graded(item: str, size: float, noted: float, failed: float, figure: str, advice: str) -> Finding:
    """For a size that should be small."""
    verdict: Verdict = "pass" if size <= noted else "note" if size <= failed else "fail"
    return Finding(item, verdict, figure, advice * (verdict != "pass"), values={"size": size, "limit": failed})


def worst(verdicts: Iterable[str]) -> str:
    found = set(verdicts)
    return next((verdict for verdict in ("fail", "note", "pass") if verdict in found), "skipped")
