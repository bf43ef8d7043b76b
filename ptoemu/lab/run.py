"""Starting a run, and supervising it from outside the loop's process."""

import json
import os
import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from operator import itemgetter
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ptoemu.analysis.power import PowerTally
from ptoemu.controller.states import State
from ptoemu.errors import DeviceError, InputError, SettingError, suggest
from ptoemu.lab.child import Child
from ptoemu.lab.exchange import STOP, Exchange, allocate
from ptoemu.lab.guard import Guard
from ptoemu.lab.loop_process import Job
from ptoemu.lab.recorder import SYNC_INTERVAL, Recorder, Result
from ptoemu.lab.rig import Rig, load_rig
from ptoemu.lab.rig_file import Layer
from ptoemu.lab.schema import validate
from ptoemu.lab.setup import Options, prepare, timetable
from ptoemu.lab.summary import analysis_start
from ptoemu.records.folder import RunFolder

BUFFERED_SECONDS = 30  # how long the disk may stall before the run is ramped out
BUFFERED_VALUES = 16_000_000
LONGEST_NOTE = 1800


@dataclass(frozen=True)
class Status:
    """The latest figures of a run in progress. Those of power are NaN until the ramps are over."""

    time: float = 0.0
    state: str = "starting"
    mean_power_w: float = nan
    peak_to_average: float = nan
    fault: str | None = None


class Run:
    """A run in progress, as `start` returns it. Leaving a `with` block stops it and waits for the record."""

    def __init__(self, rig: Rig, options: Options, out: Path | None) -> None:
        RunFolder.check_free(out)
        self._setup = setup = prepare(rig, options)
        self._rig, self._layout = rig, setup.layout
        self.duration, self.realtime = rig.loop.duration, setup.realtime
        self.status = Status()
        ramp, width = timetable(rig).ramp, setup.layout.width
        try:
            address = allocate(
                width, min(round((BUFFERED_SECONDS + ramp) * rig.loop.rate_hz), BUFFERED_VALUES // width)
            )
            self._recorder = Recorder(RunFolder.create(out, rig.name), rig, setup.layout, setup.source, setup.warnings)
            self.folder = self._recorder.folder.path
            self._recorder.prepare()
            if setup.emulation:
                setup.emulation.record_into(RunFolder.create(self.folder / "emulator", ""))
        except BaseException as error:
            if setup.emulation:
                setup.emulation.close()
            if isinstance(error, OSError):
                raise InputError(
                    f"{out or 'runs'}: cannot be written ({error.strerror}).\nGive another --out."
                ) from None
            raise

        self._exchange = Exchange(address)
        self._power = PowerTally()
        self._ordering = threading.RLock()
        self._live_changes: dict[str, list[tuple[float, dict[str, float]]]] = {name: [] for name in rig.axes}
        self._outcome: Result | BaseException | None = None
        self._finished = threading.Event()
        remote = setup.remote
        self._loop = Child("ptoemu.lab.loop_process", [address, *([remote.address] if remote else [])])
        address.close()
        recorder = pickle.dumps(self._recorder)
        faults = [fault for axis in rig.axes.values() for fault in axis.sim.faults if setup.source != "hardware"]
        job = Job(
            controller=setup.built.controller,
            hardware=setup.hardware,
            loop=rig.loop,
            timetable=timetable(rig),
            faults=faults,
            realtime=self.realtime,
            arming=setup.arming,
            address=address,
            emulator=remote,
            recorder=recorder,
        )
        # Not a daemon: a script that ends early still gets its whole record.
        threading.Thread(target=self._supervise, args=(job,), name="ptoemu recorder").start()

    @property
    def warnings(self) -> list[str]:
        return list(self._recorder.warnings)

    @property
    def finished(self) -> bool:
        return self._finished.is_set()

    def stop(self) -> None:
        """Ramp the force out and end the run. Safe to call from a signal handler, and more than once."""
        self._exchange.flags[STOP] = 1

    def set_gains(self, *, axis: str | None = None, **gains: float) -> None:
        """Blend to new gains, on one axis or on all. They are checked as those in the rig file are."""
        if axis is not None and axis not in self._rig.axes:
            raise InputError(f'set_gains: "{axis}" is not an axis of this rig.\n{suggest(axis, self._rig.axes)}')
        gains = {name: value.item() if isinstance(value, np.generic) else value for name, value in gains.items()}
        with self._ordering:
            names = [axis] if axis else list(self._rig.axes)
            for name in names:
                self._check_gains(name, gains)
            self._order({"kind": "gains", "axis": axis, "gains": gains})
            for name in names:
                self._live_changes[name].append((self.status.time, gains))

    def _check_gains(self, name: str, gains: dict[str, float]) -> None:
        law, check = self._rig.axes[name].law, self._setup.built.checks[name]
        if unknown := gains.keys() - law.gains().keys():
            raise InputError(f'set_gains: "{min(unknown)}" is not a gain.\n{suggest(min(unknown), law.gains())}')
        validate(type(law), [Layer("set_gains", law.model_dump() | gains)], "set_gains")
        # Together with the gains in force, and with each change that the rig file has yet to make.
        scheduled = [(change.at, change.gains()) for change in law.changes]
        in_force, arrived = law.gains(), False
        for _, change in sorted([*scheduled, *self._live_changes[name], (self.status.time, gains)], key=itemgetter(0)):
            arrived |= change is gains
            try:
                if arrived:
                    check.check(in_force | change, "", in_force)
            except SettingError as error:
                later = "" if change is gains else "with a change that law.changes makes later, "
                raise InputError(f"set_gains: {later}{error}") from None
            in_force = in_force | change

    def freeze(self, frozen: bool = True) -> None:
        """Hold a self-tuning law's gains as they are, or with False let them follow the sea again."""
        if not any(axis.law.kind == "adaptive" for axis in self._rig.axes.values()):
            raise InputError('freeze: no law of this rig tunes itself.\nSet law.kind = "adaptive".')
        self._order({"kind": "freeze", "frozen": bool(frozen)})

    def clear_fault(self) -> None:
        """Ramp out any fall-back force and unlatch the fault, unless the rig is locked out. It is then idle."""
        self._order({"kind": "clear"})

    def arm(self) -> None:
        """Ramp the force in again after `clear_fault`."""
        if self._setup.arming is None:
            raise InputError("The run was started without arm=True, so its drive is only read.\nStart a new one.")
        self._order({"kind": "arm"})

    def note(self, text: str) -> None:
        """Put the operator's words into events.jsonl."""
        if len(json.dumps(text := str(text))) > LONGEST_NOTE + 2:
            raise InputError(f"The note is too long.\nKeep it under {LONGEST_NOTE} plain characters.")
        self._order({"kind": "note", "text": text})

    def wait(self) -> Result:
        """Block until the folder is complete. Ctrl-C stops the run first, and is then passed on."""
        try:
            while not self._finished.wait(0.1):  # in slices, since Windows cannot interrupt an endless wait
                pass
        except KeyboardInterrupt:
            self.stop()
            self._finished.wait()
            raise
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        assert self._outcome is not None
        return self._outcome

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self.wait()

    def _order(self, order: dict[str, Any]) -> None:
        with self._ordering:
            if self._loop.process.poll() is not None:
                raise InputError("The run has ended, so the change was not made.\nStart a longer run.")
            self._exchange.orders.send(order)

    def _supervise(self, job: Job) -> None:
        wiring, emulation = self._setup.wiring, self._setup.emulation
        guard = Guard(self._loop, self._exchange, wiring, self._rig.period, self.realtime) if wiring else None
        watch = threading.Thread(target=guard.watch if guard else None, name="ptoemu guard")
        try:
            watch.start()
            try:
                self._loop.give(job)
                ended = False
                while not ended:
                    ended = self._loop.has_ended(SYNC_INTERVAL)
                    self._drain()
            finally:
                self._loop.dismiss()  # if the loop is still running, this makes it ramp out
                watch.join()
                if emulation:
                    emulation.close()
            self._outcome = self._conclude(guard)
        except BaseException as error:
            self._outcome = error
        finally:
            self._finished.set()

    def _conclude(self, guard: Guard | None) -> Result:
        recorder, status = self._recorder, self._loop.process.returncode
        if guard and guard.abandoned:
            recorder.refusal = "Stopped while a device was still opening.\nCheck why its open takes so long."
        elif status:
            hung = guard and guard.hung_for
            cause = f"hung in a stall of {hung:.2f} s, and was ended" if hung else f"died (exit status {status})"
            recorder.add_late({"kind": "fault", "cause": f"The loop's process {cause}."})
        if guard and guard.event:
            recorder.add_late(guard.event)
        if recorder.refusal:
            recorder.discard()
            raise DeviceError("\n".join([recorder.refusal, *recorder.not_off]))
        return recorder.finish()

    def _drain(self) -> None:
        with self._ordering:
            self._exchange.orders.flush()
        try:
            self._follow(self._recorder.drain(self._exchange))
        except OSError as error:
            self._recorder.disk_failed(error)
            self.stop()
            self._exchange.rows.release(self._exchange.rows.waiting)

    def _follow(self, rows: NDArray[np.float64]) -> None:
        if not len(rows):
            if self._recorder.waiting and self.status.state == "starting":
                self.status = Status(state="waiting_for_trigger")
            return
        chunk = self._layout.split(rows)
        steady = (chunk["time"] >= analysis_start(self._rig)) & (chunk["state"] == State.RUNNING).all(axis=1)
        seconds = np.diff(chunk["time"], prepend=self.status.time)
        self._power.add(chunk["power"][steady].sum(axis=1), seconds[steady])
        state, fault = State(int(chunk["state"][-1].max())).name.lower(), self._recorder.latched
        time = float(chunk["time"][-1])
        self.status = Status(time, state, self._power.mean, self._power.peak_to_average, fault)


def start(
    rig: str | os.PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    duration: float | None = None,
    realtime: bool = False,
    arm: bool = False,
    emulate: bool = False,
    clear_fault: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Run:
    """Start a run and return at once. `overrides` maps dotted keys to values, as --set does."""
    timed = {} if duration is None else {"loop.duration": duration}
    options = Options(realtime, arm, emulate, clear_fault)
    return Run(load_rig(rig, overrides, timed), options, None if out is None else Path(out))


def run(rig: str | os.PathLike[str], **options: Any) -> Result:
    """Run a rig to the end, with the arguments of `start`. A fault is an outcome in the summary, not an exception."""
    return start(rig, **options).wait()
