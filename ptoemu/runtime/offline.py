"""A simulated run inside this process, for those who start many."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ptoemu.controller.clock import FreeClock
from ptoemu.controller.loop import run_loop
from ptoemu.drivers.bench import Bench
from ptoemu.drivers.device import Arming
from ptoemu.drivers.own_plant import OwnPlant
from ptoemu.errors import InputError, SettingError
from ptoemu.records.folder import RunFolder
from ptoemu.records.netcdf import MemoryRecord
from ptoemu.rig.rig import Rig
from ptoemu.runtime.processes.law_watch import LawWatch, patience_for
from ptoemu.runtime.recorder import Recorder, Result
from ptoemu.runtime.run_buffer import RunBuffer
from ptoemu.runtime.setup import Options, Setup, prepare, timetable
from ptoemu.sim.faults import StallingClock

MOST_VALUES = 250_000_000  # 2 GB


def _loop(rig: Rig, setup: Setup, buffer: RunBuffer) -> int:
    faults = [fault for axis in rig.axes.values() for fault in axis.sim.faults]
    clock = StallingClock(FreeClock(), faults, rig.loop.rate_hz, False) if faults else FreeClock()
    patience = patience_for(rig, realtime=False)
    with (
        LawWatch(patience).watching() if patience else nullcontext(),
        _switched_on(setup.hardware) if isinstance(setup.hardware, Bench) else nullcontext(),
    ):
        return run_loop(setup.built.controller, setup.hardware, clock, buffer, timetable(rig))


@contextmanager
def _switched_on(bench: Bench) -> Iterator[None]:
    """For a user's simulation. Real drives are never run from here, since nothing would guard them."""
    assert isinstance(bench.tank, OwnPlant)
    with closing(bench):
        bench.open(Arming())
        bench.arm(lambda: False)
        bench.begin()
        yield
        bench.switch_off()


def record_run(rig: Rig, out: Path) -> Result:
    """The same folder as `pto run` makes."""
    setup, began = prepare(rig, Options()), time.perf_counter()
    recorder = Recorder(RunFolder.create(out, ""), rig, setup.layout, setup.source, setup.warnings)

    def write(buffer: RunBuffer) -> None:
        recorder.add_events(buffer.events)
        if buffer.values:
            recorder.add_rows(np.array(buffer.values).reshape(-1, setup.layout.width))
        del buffer.values[:], buffer.events[:]

    buffer = RunBuffer(write)
    try:
        recorder.prepare()
        buffer.report({"kind": "start", "time": 0.0, "unix_time": time.time()})
        due = _loop(rig, setup, buffer)
        wall = time.perf_counter() - began
        buffer.report({"kind": "end", "time": due * rig.period, "due": due, "rows": buffer.produced, "wall_s": wall})
        write(buffer)
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}).\nMake room, then resume.") from None
    return recorder.finish()


@dataclass(frozen=True)
class Simulated:
    record: MemoryRecord
    fault: str | None
    warnings: list[str]


def simulate(rig: Rig, setup: Setup | None = None) -> Simulated:
    setup, buffer = setup or prepare(rig, Options()), RunBuffer()
    if rig.loop.ticks * setup.layout.width > MOST_VALUES:
        longest = MOST_VALUES // setup.layout.width * rig.period
        with rig.locating_errors():
            raise SettingError("loop.duration", f"is too long to hold in memory.\nUse at most {longest:.0f} s.")
    _loop(rig, setup, buffer)
    fault = next((event["cause"] for event in buffer.events if event["kind"] == "fault"), None)
    rows = np.frombuffer(buffer.values).reshape(-1, setup.layout.width)
    return Simulated(MemoryRecord.of_rows(setup.layout, rows), fault, setup.warnings)
