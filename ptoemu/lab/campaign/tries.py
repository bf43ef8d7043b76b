"""One run of a test. All that is said of it is read from its own folder."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ptoemu.errors import InputError
from ptoemu.records.folder import RunFolder, read_json, to_json, write_whole
from ptoemu.records.source import OWN_PLANT, SIMULATOR, Source, source_in
from ptoemu.results.review import STEADY, Reviewed, review_run
from ptoemu.rig.rig import Rig, read_rig

REVIEW = "review.json"


def keep_review(reviewed: Reviewed) -> None:
    with suppress(OSError):  # it only saves time
        write_whole(reviewed.folder.path / REVIEW, to_json(reviewed.summary, indent=2))


def _judged_by_older_rules(summary: dict[str, Any]) -> bool:
    return bool(summary.get("fault") and summary.get("axes") and "fault_while_settling" not in summary)


def kept_review(folder: RunFolder) -> dict[str, Any] | None:
    """None if there is none, or if the run's files are newer."""
    with suppress(OSError, ValueError, TypeError):
        path, files = folder.path / REVIEW, [each for each in (folder.record, folder.summary) if each.exists()]
        if all(path.stat().st_mtime_ns >= each.stat().st_mtime_ns for each in files):
            found = dict(read_json(path))
            return None if _judged_by_older_rules(found) or "outcome" not in found else found
    return None


@dataclass(frozen=True)
class Try:
    """It keeps what it has read, so make one only of a run that has ended."""

    folder: RunFolder

    @cached_property
    def source(self) -> Source | None:
        return source_in(self.folder) if self.folder.config.is_file() else None

    @property
    def simulated(self) -> bool:
        return self.source in (SIMULATOR, OWN_PLANT)

    @cached_property
    def rig(self) -> Rig | None:
        """None if its settings are damaged."""
        with suppress(InputError):
            return read_rig(self.folder.config)
        return None

    @cached_property
    def review(self) -> dict[str, Any]:
        try:
            if self.rig and (kept := kept_review(self.folder)):
                return kept
            found = review_run(self.folder.path, afresh=False).summary
            return review_run(self.folder.path).summary if _judged_by_older_rules(found) else found
        except InputError as error:  # one damaged run must not cost the others their report
            check = {"item": "record", "verdict": "fail", "figure": str(error).splitlines()[0]}
            return {"outcome": "damaged", "fault": None, "verdict": "fail", "checks": [check]}

    @cached_property
    def whole(self) -> bool:
        """Its measuring phase is. What happened after that does not matter."""
        review, events = self.review, self.folder.read_events()
        if review["fault"] or not review.get("axes"):
            return bool(review.get("fault_while_settling"))
        cut_short = any((each["item"], each["verdict"]) == (STEADY, "fail") for each in review["checks"])
        if cut_short and (not self.simulated or any(event["kind"] == "disarm" for event in events)):
            return False
        return review["outcome"] == "completed" or any(event.get("phase") == "settling" for event in events)
