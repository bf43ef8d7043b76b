"""A campaign's folder. How far it has come is read from the runs in it, so no kill can leave that wrong."""

import re
import shutil
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, Self

from ptoemu.errors import InputError, suggest
from ptoemu.lab.campaign.changes import changes
from ptoemu.lab.campaign.schedule import Schedule, Test
from ptoemu.lab.campaign.tries import Try
from ptoemu.records.cells import folded
from ptoemu.records.folder import RunFolder, read_json, to_json, write_whole
from ptoemu.records.netcdf import FORMAT
from ptoemu.records.source import Source
from ptoemu.rig import shipped
from ptoemu.rig.bundle import Bundle, copied_files, digest_of
from ptoemu.rig.rig import Rig, read_rig, refuse_idle_keys

INDEX = "campaign.json"
_STORED = ("name", "sea_state", "repeat", "note", "given", "durations", "skip_idle")
BYTES_A_TICK = 200  # for each axis


def is_campaign(path: Path) -> bool:
    return (path / INDEX).is_file()


@dataclass(frozen=True)
class Place:
    """A test as the campaign now asks for it, and the folder that holds that rig and the test's tries."""

    test: Test
    path: Path
    dropped: bool = False  # from the plan, and kept for its tries
    _read: dict[Path, Try] = field(default_factory=dict, compare=False, repr=False)

    def _numbered(self) -> list[Path]:
        numbered = [path for path in self.path.glob("try-*") if path.name[4:].isdigit()]
        return sorted(numbered, key=lambda path: int(path.name[4:]))

    def all_tries(self) -> list[Try]:
        return [self._read.setdefault(path, Try(RunFolder(path))) for path in self._numbered()]

    def tries(self, source: Source | None) -> list[Try]:
        return [each for each in self.all_tries() if source and each.source == source]

    def counted(self, source: Source | None) -> Try | None:
        """The last try that is whole, or else the last that faulted in simulation, or else the last."""
        tries = self.tries(source)[::-1]
        return max(tries, key=lambda t: 2 if t.whole else bool(t.simulated and t.review["fault"]), default=None)

    def changes(self, since: Try | None) -> str:
        return changes(since.folder, since.rig, self.test, since.source) if since and since.rig and since.source else ""

    def done(self, source: Source | None) -> bool:
        """A simulation that faulted would do so again, until its settings change."""
        if (counted := self.counted(source)) is None:
            return False
        return counted.whole or bool(counted.simulated and counted.review["fault"] and not self.changes(counted))

    def next_try(self) -> Path:
        return self.path / f"try-{max((int(path.name[4:]) for path in self._numbered()), default=0) + 1}"


@dataclass(frozen=True)
class Campaign:
    """Only the tries from `source` count. Those from any other are kept, and make a campaign of their own."""

    path: Path
    title: str
    score: str | None
    all_places: list[Place]
    warnings: list[str]
    flags: str  # that it was made with, and that its copies of the rig hold
    source: Source | None = None

    @classmethod
    def open(cls, path: Path, overrides: Mapping[str, Any] | None = None) -> Self:
        """For the source that is nearest to the tank, of those that it has been run on."""
        index, places = _read_index(path), []
        for entry in index["tests"]:
            folder = path.absolute() / "tests" / Path(entry["folder"]).name
            test = Test(**{key: entry[key] for key in _STORED}, rig=read_rig(folder, overrides))
            places.append(Place(test, folder, bool(entry.get("dropped"))))
        refuse_idle_keys([place.test.rig for place in places])
        warnings = index["warnings"] + [
            f"{name} has been edited, and the campaign goes by its own copy. To use it, give the plan and --out {path}."
            for name, digest in index.get("made_from", {}).items()
            if digest_of(path / name) not in (digest, None)
        ]
        found = cls(path.absolute(), index["title"], index["score"], places, warnings, index.get("flags", ""))
        return found.on(max(found.sources(), default=None))

    @classmethod
    def create(cls, schedule: Schedule, out: Path | None, source: Source, redo: Collection[str] = ()) -> Self:
        """In a campaign's own folder it resumes: the runs stay as they were, and the tests follow the plan."""
        before = {place.test.name: place for place in cls.open(out).all_places} if out and is_campaign(out) else None
        label = re.sub(r"[^\w.-]+", "_", schedule.source.stem)
        path = out.absolute() if out and before is not None else RunFolder.create(out, label, with_events=False).path
        before, places = before or {}, []
        taken = {folder.name for folder in path.glob("tests/*")}
        for number, test in enumerate(schedule.tests, 1):
            stem = f"{number:02}-{re.sub(r'[^a-z0-9.]+', '-', test.name.lower()).strip('-.')[:48]}".rstrip("-.")
            free = next(name for name in (stem + (f"-{n}" if n > 1 else "") for n in count(1)) if name not in taken)
            old = before.pop(test.name, None)
            places.append(place := Place(test, old.path if old else path / "tests" / free))
            # The name may now stand for quite another test, as when a row was put in above it.
            rewritten = old and old.test.given != test.given and test.name not in redo and place.done(source)
            if rewritten and (changed := place.changes(place.counted(source))):
                cause = f'"{test.name}" was run with other settings than the plan now gives: {changed}'
                raise InputError(
                    f"{out}: {cause}.\nAdd --redo for that test, give it a new name, or --out a new folder."
                )
        places += [replace(place, dropped=True) for place in before.values() if place.all_tries()]
        campaign = cls(path, schedule.title, schedule.score, places, schedule.warnings, schedule.flags, source)
        campaign._write(schedule.source)
        return campaign

    def on(self, source: Source | None) -> Self:
        return replace(self, source=source)

    def sources(self) -> set[Source]:
        return {each.source for place in self.all_places for each in place.all_tries() if each.source}

    @property
    def places(self) -> list[Place]:
        """A test that was dropped from the plan is not lost, and is not waited for."""
        return [place for place in self.all_places if not place.dropped or place.done(self.source)]

    def _write(self, plan: Path) -> None:
        try:
            for place in self.all_places:
                place.path.mkdir(parents=True, exist_ok=True)
                Bundle.of(place.test.rig).unpack(place.path)
            if (copy := self.path / f"plan{plan.suffix.lower()}").resolve() != plan.resolve():
                if copy.exists() and copy.read_bytes() != plan.read_bytes():
                    copy.rename(next(old for n in count(1) if not (old := copy.with_stem(f"plan-{n}")).exists()))
                shutil.copyfile(plan, copy)
            tests = [
                {key: getattr(place.test, key) for key in _STORED}
                | {"folder": place.path.name, "dropped": place.dropped}
                for place in self.all_places
            ]
            files = [file for place in self.all_places if not place.dropped for file in copied_files(place.test.rig)]
            names = [copy.name, *map(str, [plan.absolute()] * (plan.parent != shipped.PLANS) + files)]
            index = {"format": FORMAT, "title": self.title, "score": self.score, "tests": tests}
            index["made_from"] = {name: digest_of(self.path / name) for name in dict.fromkeys(names)}
            write_whole(self.path / INDEX, to_json(index | {"flags": self.flags, "warnings": self.warnings}, indent=2))
        except OSError as error:
            raise InputError(f"{self.path}: cannot be written ({error.strerror}).\nGive another --out.") from None

    def to_run(self, redo: Collection[str], only: Collection[str]) -> list[Place]:
        if redo:
            return [place for place in self.places if place.test.name in redo]
        return [p for p in self.places if not p.done(self.source) and (not only or p.test.name in only)]

    def check_room(self, rigs: Iterable[Rig]) -> int:
        """Returns the bytes that their records will take."""
        needed = sum(rig.loop.ticks * len(rig.axes) * BYTES_A_TICK for rig in rigs)
        if needed > (free := shutil.disk_usage(self.path).free):
            cause = f"the records need about {needed / 1e9:.1f} GB, and {free / 1e9:.1f} GB are free"
            raise InputError(f"{self.path}: {cause}.\nMake room, lower loop.rate_hz, or give another --out.")
        return needed

    def measuring_for(self, seconds: float | None) -> Self:
        change = {"measuring": seconds} if seconds else {}
        places = [replace(p, test=replace(p.test, durations=p.test.durations | change)) for p in self.all_places]
        return replace(self, all_places=places)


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
        whole &= newer or (
            index.keys() >= {"title", "score", "warnings"} and isinstance(index.get("made_from", {}), dict)
        )
    except (ValueError, LookupError, TypeError, AttributeError):
        newer = whole = False
    if newer:
        raise InputError(
            f"{path}: has format {index['format']}, and this ptoemu reads up to {FORMAT}.\nUpgrade ptoemu."
        )
    if not whole:
        raise InputError(f"{path / INDEX}: is damaged.\nThe runs under tests/ are whole, and pto report reads each.")
    return dict(index)
