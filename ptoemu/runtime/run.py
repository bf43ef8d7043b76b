"""Starting a run, and supervising it from outside the loop's process."""

import json
import os
import pickle
import threading
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from math import inf
from operator import or_
from pathlib import Path
from typing import Any, Self

import numpy as np

from ptoemu.errors import DeviceError, InputError, suggest
from ptoemu.records.folder import RunFolder, plain
from ptoemu.records.netcdf import Chunk
from ptoemu.rig.phases import LOCKED
from ptoemu.rig.rig import Rig, load_rig
from ptoemu.runtime.announcer import Announcer
from ptoemu.runtime.live_law import LiveLaw
from ptoemu.runtime.monitor import Monitor
from ptoemu.runtime.processes.child import Child
from ptoemu.runtime.processes.exchange import NOW, STOP, Exchange, allocate
from ptoemu.runtime.processes.law_watch import patience_for
from ptoemu.runtime.processes.loop_process import BUFFERED_SECONDS, Job
from ptoemu.runtime.processes.loop_watchdog import Guard
from ptoemu.runtime.recorder import SYNC_INTERVAL, Recorder, Result
from ptoemu.runtime.setup import Options, Setup, prepare, timetable
from ptoemu.runtime.status import Status as Status
from ptoemu.runtime.status import StatusTally

BUFFERED_VALUES = 16_000_000
LONGEST_NOTE = 1800
_live: set["Run"] = set()


def any_live() -> bool:
    """Whether this process supervises a run in real time."""
    return bool(_live)


class Run:
    """A run in progress, as `start` returns it. Leaving a `with` block stops it and waits for the record."""

    def __init__(self, rig: Rig, options: Options, out: Path | None, *, in_waves: bool = True) -> None:
        RunFolder.check_free(out)
        self._setup = setup = prepare(rig, options)
        self._rig, self._layout = rig, setup.layout
        self.duration, self.realtime = rig.loop.duration, setup.realtime
        plan, width = timetable(rig), setup.layout.width
        # The ring holds a whole stop, since the supervisor may be gone by then.
        waiting = self.realtime * max(axis.safety.let_go_after for axis in rig.axes.values())
        rows = min(round((BUFFERED_SECONDS + waiting + plan.ramp + 1) * rig.loop.rate_hz), BUFFERED_VALUES // width)
        try:
            address = allocate(width, rows)
            self._recorder = Recorder(RunFolder.create(out, rig.name), rig, setup.layout, setup.source, setup.warnings)
            self._recorder.history = setup.history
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
        self._tally = StatusTally(rig, self._recorder)
        self._monitor = Monitor(rig)
        self._listeners: list[Callable[[Chunk], None]] = [self._monitor.add] if self.realtime else []
        self._ordering = threading.RLock()
        self._changing = threading.Lock()  # apart from `_ordering`, so that a slow check never holds up the disk
        self._laws = {name: LiveLaw(check) for name, check in setup.built.checks.items()}
        self._frozen, self._lock = False, options.locked_while
        self._interrupts = 0  # by Ctrl-C
        self._outcome: Result | BaseException | None = None
        self._finished = threading.Event()
        remote = setup.remote
        self._loop = Child("ptoemu.runtime.processes.loop_process", [address, *([remote.address] if remote else [])])
        address.close()
        recorder = pickle.dumps(self._recorder)
        faults = [fault for axis in rig.axes.values() for fault in axis.sim.faults if setup.source != "hardware"]
        job = Job(
            controller=setup.built.controller,
            hardware=setup.hardware,
            loop=rig.loop,
            timetable=replace(plan, linger=inf if options.attended else plan.linger, live=self.realtime),
            faults=faults,
            realtime=self.realtime,
            arming=setup.arming,
            idle=options.idle,
            law_patience=patience_for(rig, self.realtime),
            address=address,
            emulator=remote,
            recorder=recorder,
        )
        self._announcer = Announcer(len(rig.axes) > 1, self.realtime or setup.source != "simulator", in_waves)
        self._recorder.listener = self._announcer.hear
        if self.realtime:
            _live.add(self)
        # Not a daemon: a script that ends early still gets its whole record.
        threading.Thread(target=self._supervise, args=(job,), name="ptoemu recorder").start()

    @property
    def status(self) -> Status:
        return self._tally.latest

    @property
    def warnings(self) -> list[str]:
        return list(self._recorder.warnings)

    @property
    def finished(self) -> bool:
        return self._finished.is_set()

    def stop(self, now: bool | None = None) -> None:
        """Ramp the force out and end the run. Safe to call from a signal handler, and more than once.

        In large waves the motor first keeps damping until they have been stopped. With `now` it does not, and
        neither does it if this is a second stop, given while it waits.
        """
        if now or (now is None and self._exchange.flags[STOP] and self.status.letting_go):
            self._exchange.flags[NOW] = 1
        self._exchange.flags[STOP] = 1

    def figures(self) -> dict[str, Any]:
        """`status`, each axis's law and, in real time, figures over the last two wave periods."""
        status, recent = self.status, self._monitor.figures()
        laws = [{"law": law.kind, "gains": law.gains(status.time)} for law in self._laws.values()]
        about = {"source": self._setup.source, "duration_s": self.duration, "frozen": self._frozen}
        return dict(plain(asdict(status) | about | recent | {"axes": list(map(or_, recent["axes"], laws))}))

    def set_gains(self, /, *, axis: str | None = None, **gains: float) -> None:
        """Blend to new gains, on one axis or on all. They are checked as those in the rig file are."""
        with self._changing:
            names, gains, now = self._to_change("set_gains", axis), _builtin(gains), self.status.time
            for name in names:
                self._laws[name].check_gains(gains, now)
            self._order({"kind": "gains", "axis": axis, "gains": gains})
            for name in names:
                self._laws[name].note_gains(gains, now)

    def set_law(self, kind: str, /, *, axis: str | None = None, **gains: float) -> None:
        """Fade over to another kind of law, with these gains."""
        with self._changing:
            names = self._to_change("set_law", axis)
            changed = {name: self._laws[name].changed(kind, _builtin(gains), self.status.time) for name in names}
            for name, (law, order) in changed.items():
                self._order(order | {"axis": name})
                self._laws[name] = law

    def _locked(self) -> str | None:
        return "a test is measuring" if self.status.phase in LOCKED else self._lock

    def _to_change(self, asked: str, axis: str | None) -> list[str]:
        if axis is not None and axis not in self._rig.axes:
            raise InputError(f'{asked}: "{axis}" is not an axis of this rig.\n{suggest(axis, self._rig.axes)}')
        if reason := self._locked():
            raise InputError(f"{asked}: the gains are locked while {reason}.\nChange them before or after.")
        return [axis] if axis else list(self._rig.axes)

    def freeze(self, frozen: bool = True) -> None:
        """Hold a self-tuning law's gains as they are, or with False let them follow the sea again."""
        if not any(self._laws[name].kind == "adaptive" for name in self._to_change("freeze", None)):
            raise InputError('freeze: no law of this rig tunes itself.\nSet law.kind = "adaptive".')
        self._order({"kind": "freeze", "frozen": bool(frozen)})
        self._frozen = bool(frozen)

    def zero_sensors(self, *, axis: str | None = None) -> dict[str, dict[str, float]]:
        """While idle in real time and still water: take the load cell's and the position's readings as zero."""
        with self._changing:
            found = {name: self._monitor.zeroed(name) for name in self._to_change("zero_sensors", axis)}
            for name, offsets in found.items():
                self._order({"kind": "zero", "axis": name, "offsets": offsets})
        return found

    def clear_fault(self) -> None:
        """Ramp out any fall-back force and unlatch the fault, unless the rig is locked out. It is then idle."""
        self._order({"kind": "clear"})

    def arm(self) -> None:
        """Ramp the force in, when the rig is idle."""
        if self._setup.arming is None:
            raise InputError(
                "The run was started without arm=True, so its drive is only read.\nStart a new one with --arm."
            )
        self._order({"kind": "arm"})

    def disarm(self, now: bool = False) -> None:
        """Ramp the force out as `stop` does, and go on recording."""
        self._order({"kind": "disarm"} | ({"now": True} if now else {}))

    def note(self, text: str) -> None:
        """Put the operator's words into events.jsonl."""
        if len(json.dumps(text := str(text))) > LONGEST_NOTE + 2:
            raise InputError(f"The note is too long.\nKeep it under {LONGEST_NOTE} plain characters.")
        self._order({"kind": "note", "text": text})

    def wait(self) -> Result:
        """Block until the folder is complete. Ctrl-C stops the run first, and is then passed on.

        A second Ctrl-C lets go at once, and a third waits no longer.
        """
        interrupt = None
        while not self.finished:
            try:
                self._finished.wait(0.1)  # in slices, since Windows cannot interrupt an endless wait
            except KeyboardInterrupt as error:
                self._interrupts, interrupt = self._interrupts + 1, error
                self.stop(now=self._interrupts > 1)
                if self._interrupts > 2:
                    raise
        if interrupt:
            raise interrupt
        if isinstance(self._outcome, BaseException):
            raise self._outcome
        assert self._outcome is not None
        return self._outcome

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._interrupts = max(self._interrupts, int(kind is KeyboardInterrupt))
        self.stop(now=False)
        self.wait()

    def _order(self, order: dict[str, Any]) -> None:
        with self._ordering:
            if self._loop.process.poll() is not None:
                raise InputError("The run has ended, so the change was not made.\nStart a longer run.")
            self._exchange.orders.send(order)

    def _supervise(self, job: Job) -> None:
        emulation = self._setup.emulation
        guard = Guard(self._loop, self._exchange, self._setup.wiring, self._rig.period, job)
        watch = threading.Thread(target=guard.watch, name="ptoemu guard")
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
            self._tally.end()
            self._announcer.close()
            _live.discard(self)
            self._finished.set()

    def _conclude(self, guard: Guard) -> Result:
        recorder = self._recorder
        if guard.abandoned:
            recorder.refusal = "Stopped while a device was still opening.\nCheck why its open takes so long."
        elif cause := guard.cause_of_death():
            recorder.add_late({"kind": "fault", "cause": cause})
        if guard.event:
            recorder.add_late(guard.event)
        if recorder.refusal:
            recorder.discard()
            raise DeviceError("\n".join([recorder.refusal, *recorder.not_off]))
        return recorder.finish()

    def _drain(self) -> None:
        with self._ordering:
            self._exchange.orders.flush()
        try:
            rows = self._recorder.drain(self._exchange)
        except OSError as error:
            self._recorder.disk_failed(error)
            self.stop(now=False)
            self._exchange.rows.release(self._exchange.rows.waiting)
            return
        chunk = self._layout.split(rows) if len(rows) else None
        self._tally.add(chunk)
        if chunk:
            for listener in self._listeners:
                listener(chunk)


def _builtin(gains: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in gains.items()}


class Conducted(Run):
    """A run with the handles that a campaign and the console need, and scripts are not promised."""

    @property
    def rig(self) -> Rig:
        return self._rig

    @property
    def setup(self) -> Setup:
        return self._setup

    @property
    def laws(self) -> Mapping[str, LiveLaw]:
        return self._laws

    @property
    def monitor(self) -> Monitor:
        return self._monitor

    @property
    def gains_locked(self) -> str | None:
        return self._locked()

    @property
    def locked_out(self) -> bool:
        return self._recorder.locked_out

    @property
    def reaction(self) -> str | None:
        """What the force does in the latest fault."""
        return self._recorder.reaction

    @property
    def stopping(self) -> bool:
        return bool(self._exchange.flags[STOP])

    @property
    def alarms(self) -> list[str]:
        """The serious anomalies of the last seconds."""
        return self._announcer.recent(self.status.time)

    def was_announced(self, text: str) -> bool:
        return self._announcer.has_said(text)

    def listen(self, listener: Callable[[Chunk], None]) -> None:
        """It gets the rows as they reach the disk, in the recorder's thread, and so must be quick."""
        self._listeners.append(listener)

    def begin(self, phase: str) -> None:
        self._order({"kind": "phase", "phase": phase})

    def end(self) -> None:
        """As `stop`, but as planned."""
        self._order({"kind": "stop", "reason": "end"})


def start(
    rig: str | os.PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    duration: float | None = None,
    realtime: bool = False,
    arm: bool = False,
    emulate: bool = False,
    clear_fault: bool = False,
    idle: bool = False,
    out: str | os.PathLike[str] | None = None,
) -> Run:
    """Start a run and return at once. `overrides` maps dotted keys to values, as --set does."""
    timed = {} if duration is None else {"loop.duration": duration}
    options = Options(realtime, arm, emulate, clear_fault, idle)
    return Run(load_rig(rig, overrides, timed), options, None if out is None else Path(out))


def run(rig: str | os.PathLike[str], **options: Any) -> Result:
    """Run a rig to the end, with the arguments of `start`. A fault is an outcome in the summary, not an exception."""
    return start(rig, **options).wait()
