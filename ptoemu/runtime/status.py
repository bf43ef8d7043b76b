"""The latest figures of a run in progress."""

from dataclasses import dataclass, replace
from math import nan

import numpy as np

from ptoemu.analysis.power import PowerTally
from ptoemu.controller.safety.states import State
from ptoemu.records.netcdf import Chunk
from ptoemu.results.summary import analysis_start
from ptoemu.rig.rig import Rig
from ptoemu.runtime.recorder import Recorder


@dataclass(frozen=True)
class Status:
    """The latest figures of a run in progress. Those of power are NaN until the ramps are over."""

    time: float = 0.0
    state: str = "starting"
    mean_power_w: float = nan
    peak_to_average: float = nan
    fault: str | None = None
    phase: str | None = None  # of a campaign's test
    letting_go: str | None = None  # what to tell the operator, while an axis keeps damping until the waves stop


class StatusTally:
    def __init__(self, rig: Rig, recorder: Recorder) -> None:
        self._start, self._recorder, self._power = analysis_start(rig), recorder, PowerTally()
        self.latest = Status()

    def add(self, chunk: Chunk | None) -> None:
        """The rows that have just been recorded, if any."""
        recorder, status = self._recorder, self.latest
        if chunk:
            steady = (chunk["time"] >= self._start) & (chunk["state"] == State.RUNNING).all(axis=1)
            seconds = np.diff(chunk["time"], prepend=status.time)
            self._power.add(chunk["power"][steady].sum(axis=1), seconds[steady])
            time, state = float(chunk["time"][-1]), State(int(chunk["state"][-1].max())).name.lower()
            phase = next((mark["phase"] for mark in reversed(recorder.marks) if "phase" in mark), None)
            status = Status(time, state, self._power.mean, self._power.peak_to_average, recorder.latched, phase)
        elif recorder.waiting and status.state == "starting":
            status = Status(state="waiting_for_trigger")
        self.latest = replace(status, letting_go=recorder.letting_go)

    def end(self) -> None:
        self.latest = replace(self.latest, letting_go=None)
