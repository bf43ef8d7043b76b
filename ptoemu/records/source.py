"""Where figures come from. Those of two sources never share a table."""

import tomllib
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ptoemu.records.folder import RunFolder, read_json
from ptoemu.records.netcdf import Record
from ptoemu.records.text import read_text


@dataclass(frozen=True, order=True)
class Source:
    rank: int  # how near to the tank it is
    name: str  # in JSON and in columns
    words: str  # as in "These figures are ..."
    label: str  # in a file's name


THEORY = Source(0, "theory", "by linear theory", "theory")
REPLAY = Source(1, "replay", "from a replay", "replay")
SIMULATOR = Source(2, "simulator", "from the simulator", "simulator")
OWN_PLANT = Source(3, "own plant", "from your own plant", "own-plant")
EMULATOR = Source(4, "emulator", "from an emulator", "emulator")
# That of `pto emulate` stands in for the tank, and makes its own waves whatever a test asks for.
STANDING_EMULATOR = Source(5, "emulator", "from a standing emulator", "standing-emulator")
HARDWARE = Source(6, "hardware", "from hardware", "hardware")
BY_NAME = {each.name: each for each in (THEORY, REPLAY, SIMULATOR, OWN_PLANT, EMULATOR, HARDWARE)}


def source_from(name: str, drives: list[dict[str, Any]], own_emulator: bool) -> Source:
    """`name` is what a run stores, which does not tell the two simulators or the two emulators apart."""
    if name == SIMULATOR.name and any(drive.get("kind", "sim") != "sim" for drive in drives):
        return OWN_PLANT
    if name == EMULATOR.name and not own_emulator and any(drive.get("emulated") for drive in drives):
        return STANDING_EMULATOR
    return BY_NAME[name]


def source_in(folder: RunFolder) -> Source | None:
    """None if the run never began."""
    name, drives = None, []
    with suppress(ValueError, LookupError, TypeError):
        name = read_json(folder.summary)["source"]
    if name is None:
        with suppress(ValueError), Record(folder.record) as record:
            name = record.attributes.get("source")
    with suppress(ValueError):  # an emulator's own record has no settings
        tables = tomllib.loads(read_text(folder.config))
        drives = [scope.get("drive", {}) for scope in (tables, *tables.get("axes", {}).values())]
    return source_from(str(name), drives, (folder.path / "emulator").is_dir()) if str(name) in BY_NAME else None
