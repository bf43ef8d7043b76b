"""How the settings that a test was run with differ from those that the campaign has for it now."""

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from math import isclose
from typing import Any

from ptoemu.lab.campaign.schedule import Test
from ptoemu.records.folder import RunFolder, read_json, to_json, write_whole
from ptoemu.records.source import HARDWARE, STANDING_EMULATOR, Source
from ptoemu.results.review import stored_events
from ptoemu.rig.bundle import Bundle, class_digests
from ptoemu.rig.phases import PHASES
from ptoemu.rig.rig import Rig
from ptoemu.rig.rig_file import leaves

CLASSES = "classes.json"
MOST_NAMED = 6
CONDUCTED_WITHIN = 1.0  # s, for phases that were begun as the waves came
_OF_THE_PHASES = ("loop.duration", "analysis.phases.", "sea.span", "sea.stop")
_OF_THE_COMPUTER = ("loop.spin", "loop.keep_awake", "sim.lockstep")
_OF_STALLS = ("loop.stall_tolerance", "safety.longest_gap", "drive.watchdog")  # they only say when one is a fault
_ADDRESSES = ("host", "port", "host_port", "interface", "channel", "folder", "accept_no_watchdog")


def keep_classes(digests: Mapping[str, str], folder: RunFolder) -> None:
    """A run's folder has no copy of a user's drive or plant, so this is how an edit of one is noticed."""
    with suppress(OSError):
        if digests:
            write_whole(folder.path / CLASSES, to_json(digests, indent=2))


def changes(folder: RunFolder, ran: Rig, test: Test, source: Source) -> str:
    """In words, and empty if there are none."""
    then, now = Bundle.of(ran), Bundle.of(test.rig)
    found = [
        *_differing(_settings(then, source), _settings(now, source)),
        *_of_the_phases(folder, ran, test, source in (HARDWARE, STANDING_EMULATOR)),
    ]
    files = [name for name, content in then.files.items() if now.files.get(name, content) != content]
    with suppress(ValueError, AttributeError):
        kept = read_json(folder.path / CLASSES)
        files += [name for name, digest in class_digests(test.rig).items() if kept.get(name, digest) != digest]
    found += [f"the content of {name}" for name in files]
    more = [f"and {len(found) - MOST_NAMED} more"] if len(found) > MOST_NAMED else []
    return "; ".join(found[:MOST_NAMED] + more)


def _settings(bundle: Bundle, source: Source) -> dict[str, Any]:
    """Those that bear on the figures, with the sea and the law first."""

    def matters(key: str) -> bool:
        own = key.split(".", 2)[2] if key.startswith("axes.") else key
        address = own.startswith(("drive.", "devices.")) and own.rpartition(".")[2] in _ADDRESSES
        unused = source == HARDWARE and own.startswith("sim.")
        return not (address or unused or own.startswith(_OF_THE_PHASES) or own in _OF_THE_COMPUTER + _OF_STALLS)

    found = leaves(tomllib.loads(bundle.config))
    return {key: found[key] for key in sorted(filter(matters, found), key=lambda k: not ("sea." in k or "law." in k))}


def _differing(then: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    def shown(value: Any) -> str:
        return "not set" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)[:60]

    for key in {**then, **now}:
        old, new = then.get(key), now.get(key)
        if not (isclose(old, new) if isinstance(old, float) and isinstance(new, float) else old == new):
            yield f"{key} was {shown(old)} and is now {shown(new)}"


def _of_the_phases(folder: RunFolder, ran: Rig, test: Test, real_waves: bool) -> Iterator[str]:
    """The settling comes after all that is measured, and the operator may cut it short."""
    if timed := ran.analysis.phases:
        starts = timed.model_dump(exclude_none=True)
    else:
        starts = {event["phase"]: event["time"] for event in stored_events(folder) if event["kind"] == "phase"}
    wanted = test.lengths(real_waves)
    for name, following in pairwise(phase for phase in PHASES if phase in starts):
        length = starts[following] - starts[name]
        if abs(length - wanted[name]) > (1e-4 if timed else CONDUCTED_WITHIN) and (timed or name != "building"):
            yield f"phases.{name} was {length:.6g} s and is now {wanted[name]:.6g} s"
    if "settling" in starts and "tuning" not in starts and wanted["tuning"]:
        yield f"phases.tuning was 0 s and is now {wanted['tuning']:.6g} s"
