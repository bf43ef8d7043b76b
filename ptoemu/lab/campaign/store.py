"""A campaign's folder. How far it has come is read from the runs in it, so no kill can leave that wrong."""

import re
import shutil
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, Self

from ptoemu.errors import InputError, suggest
from ptoemu.lab.campaign.schedule import Schedule, Test
from ptoemu.records.cells import folded
from ptoemu.records.folder import RunFolder, read_json, to_json, write_whole
from ptoemu.records.netcdf import FORMAT
from ptoemu.results.review import STEADY, stored_summary
from ptoemu.rig.bundle import Bundle
from ptoemu.rig.rig import Rig, load_rig

INDEX = "campaign.json"
_STORED = ("name", "sea_state", "repeat", "note", "given", "durations", "skip_idle")
BYTES_A_TICK = 200  # for each axis


def is_campaign(path: Path) -> bool:
    return (path / INDEX).is_file()


def got_through(folder: RunFolder) -> bool:
    """Its measuring is whole, or it would fault the same way again."""
    summary = stored_summary(folder)
    if summary["fault"]:
        return bool(summary["source"] == "simulator")
    events = folder.read_events()
    cut_short = any((each["item"], each["verdict"]) == (STEADY, "fail") for each in summary.get("checks", ()))
    if cut_short and (summary["source"] != "simulator" or any(event["kind"] == "disarm" for event in events)):
        return False
    return summary["outcome"] == "completed" or any(event.get("phase") == "settling" for event in events)


@dataclass(frozen=True)
class Place:
    """A test, and the folder that holds its rig and its tries."""

    test: Test
    path: Path

    def tries(self) -> list[RunFolder]:
        numbered = [path for path in self.path.glob("try-*") if path.name[4:].isdigit()]
        return [RunFolder(path) for path in sorted(numbered, key=lambda path: int(path.name[4:]))]

    def counted(self) -> RunFolder | None:
        """The last try that is whole, or else the last that got through, or else the last that left a record."""
        tries = [folder for folder in self.tries() if folder.config.is_file()][::-1]
        return max(
            tries, key=lambda f: 0 if not got_through(f) else 1 if stored_summary(f)["fault"] else 2, default=None
        )

    @property
    def done(self) -> bool:
        return any(map(got_through, self.tries()))

    def next_try(self) -> Path:
        last = max((int(folder.path.name[4:]) for folder in self.tries()), default=0)
        return self.path / f"try-{last + 1}"


@dataclass(frozen=True)
class Campaign:
    path: Path
    title: str
    score: str | None
    places: list[Place]
    warnings: list[str]

    @classmethod
    def open(cls, path: Path, overrides: Mapping[str, Any] | None = None) -> Self:
        index = _read_index(path)
        places = []
        for entry in index["tests"]:
            folder = path.absolute() / "tests" / Path(entry["folder"]).name
            places.append(Place(Test(**{key: entry[key] for key in _STORED}, rig=load_rig(folder, overrides)), folder))
        return cls(path.absolute(), index["title"], index["score"], places, index["warnings"])

    @classmethod
    def create(cls, schedule: Schedule, out: Path | None) -> Self:
        """In a campaign's own folder it resumes: finished tests stay as they were, and the rest follow the plan."""
        before = {place.test.name: place for place in cls.open(out).places} if out and is_campaign(out) else None
        label, warnings = re.sub(r"[^\w.-]+", "_", schedule.source.stem), list(schedule.warnings)
        path = out.absolute() if out and before is not None else RunFolder.create(out, label, with_events=False).path
        before, places = before or {}, []
        taken = {place.path.name for place in before.values()}
        for number, test in enumerate(schedule.tests, 1):
            if (place := before.pop(test.name, None)) and place.done:
                if place.test.given != test.given:
                    cause = f'"{test.name}" was run with other settings than the plan now gives'
                    raise InputError(f"{out}: {cause}.\nGive that test a new name, or --out a new folder.")
                if Bundle.of(place.test.rig) != Bundle.of(test.rig) or place.test.durations != test.durations:
                    warnings.append(
                        "The rig or the times have changed since some tests were run. Each run holds its own."
                    )
            stem = f"{number:02}-{re.sub(r'[^a-z0-9.]+', '-', test.name.lower()).strip('-.')[:48]}".rstrip("-.")
            free = next(name for name in (stem + (f"-{n}" if n > 1 else "") for n in count(1)) if name not in taken)
            places.append(Place(test, place.path if place else path / "tests" / free))
        # A test that was dropped from the plan is not lost.
        places += [place for place in before.values() if place.done]
        campaign = cls(path, schedule.title, schedule.score, places, list(dict.fromkeys(warnings)))
        campaign._write(schedule.source)
        return campaign

    def _write(self, plan: Path) -> None:
        try:
            for place in self.places:
                place.path.mkdir(parents=True, exist_ok=True)
                Bundle.of(place.test.rig).unpack(place.path)
            if (copy := self.path / f"plan{plan.suffix.lower()}").resolve() != plan.resolve():
                if copy.exists() and copy.read_bytes() != plan.read_bytes():
                    copy.rename(next(old for n in count(1) if not (old := copy.with_stem(f"plan-{n}")).exists()))
                shutil.copyfile(plan, copy)
            tests = [{key: getattr(p.test, key) for key in _STORED} | {"folder": p.path.name} for p in self.places]
            index = {"format": FORMAT, "title": self.title, "score": self.score, "tests": tests}
            write_whole(self.path / INDEX, to_json(index | {"warnings": self.warnings}, indent=2))
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}).\nGive another --out.") from None

    def to_run(self, redo: Collection[str], only: Collection[str]) -> list[Place]:
        if redo:
            return [place for place in self.places if place.test.name in redo]
        return [place for place in self.places if not place.done and (not only or place.test.name in only)]

    def check_room(self, rigs: Iterable[Rig]) -> int:
        """Returns the bytes that their records will take."""
        needed = sum(rig.loop.ticks * len(rig.axes) * BYTES_A_TICK for rig in rigs)
        if needed > (free := shutil.disk_usage(self.path).free):
            cause = f"the records need about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free"
            raise InputError(f"{self.path}: {cause}.\nMake room, lower loop.rate_hz, or give another --out.")
        return needed

    def measuring_for(self, seconds: float | None) -> Self:
        change = {"measuring": seconds} if seconds else {}
        tests = (replace(place.test, durations=place.test.durations | change) for place in self.places)
        return replace(self, places=[Place(test, place.path) for test, place in zip(tests, self.places, strict=True)])


def chosen(tests: list[Test], name: str) -> list[str]:
    """The names of the tests that bear this name, in full or in the plan, or else this number in the list."""
    for key in ("name", "sea_state"):
        if found := [test.name for test in tests if folded(getattr(test, key)) == folded(name)]:
            return found
    if name.isdigit() and 0 < int(name) <= len(tests):
        return [tests[int(name) - 1].name]
    raise InputError(f'"{name}" is not a test of this campaign.\n{suggest(name, [test.name for test in tests[:40]])}')


def _read_index(path: Path) -> dict[str, Any]:
    try:
        index = read_json(path / INDEX)
        newer = index["format"] > FORMAT
        whole = newer or all(entry.keys() >= {*_STORED, "folder"} for entry in index["tests"])
    except (ValueError, LookupError, TypeError, AttributeError):
        newer = whole = False
    if newer:
        raise InputError(
            f"{path}: has format {index['format']}, and this ptoemu reads up to {FORMAT}.\nUpgrade ptoemu."
        )
    if not whole:
        raise InputError(f"{path / INDEX}: is damaged.\nThe runs under tests/ are whole, and pto report reads each.")
    return dict(index)
