"""A simulated run inside this process, for those who start many."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ptoemu.controller.clock import FreeClock
from ptoemu.controller.controller import Event
from ptoemu.controller.loop import run_loop
from ptoemu.errors import SettingError
from ptoemu.lab.rig import Rig
from ptoemu.lab.setup import Options, prepare, timetable
from ptoemu.records.netcdf import MemoryRecord
from ptoemu.sim.faults import StallingClock

MOST_VALUES = 250_000_000  # 2 GB


class _Notebook:
    def __init__(self) -> None:
        self.values, self.events = array("d"), list[Event]()
        self._orders: Sequence[Event] = [{"kind": "arm"}]

    def orders(self) -> Sequence[Event]:
        orders, self._orders = self._orders, ()
        return orders

    def record(self, row: Sequence[float]) -> None:
        self.values.extend(row)

    def report(self, event: Event) -> None:
        self.events.append(event)


@dataclass(frozen=True)
class Simulated:
    record: MemoryRecord
    fault: str | None
    warnings: list[str]


def simulate(rig: Rig) -> Simulated:
    setup, notebook = prepare(rig, Options()), _Notebook()
    if rig.loop.ticks * setup.layout.width > MOST_VALUES:
        longest = MOST_VALUES // setup.layout.width * rig.period
        with rig.blaming():
            raise SettingError("loop.duration", f"is too long to hold in memory.\nUse at most {longest:.0f} s.")
    faults = [fault for axis in rig.axes.values() for fault in axis.sim.faults]
    clock = StallingClock(FreeClock(), faults, rig.loop.rate_hz, False) if faults else FreeClock()
    run_loop(setup.built.controller, setup.hardware, clock, notebook, timetable(rig))
    fault = next((event["cause"] for event in notebook.events if event["kind"] == "fault"), None)
    rows = np.frombuffer(notebook.values).reshape(-1, setup.layout.width)
    return Simulated(MemoryRecord(setup.layout, rows), fault, setup.warnings)
