"""A run in progress, and the operator's controls on it."""

import json
import os
import threading
from collections.abc import Mapping
from dataclasses import asdict
from operator import or_
from pathlib import Path
from typing import Any, Self

import numpy as np

from ptoemu.controller.events import Stop
from ptoemu.errors import InputError, suggest
from ptoemu.records.folder import plain
from ptoemu.rig.phases import LOCKED
from ptoemu.rig.rig import Rig, load_rig
from ptoemu.runtime.live_law import LiveLaw
from ptoemu.runtime.recorder import Result
from ptoemu.runtime.session import Session
from ptoemu.runtime.setup import Options
from ptoemu.runtime.status import Status

LONGEST_NOTE = 1800


class Run:
    """A run in progress, as `start` returns it. Leaving a `with` block stops it and waits for the record."""

    def __init__(self, rig: Rig, options: Options, out: Path | None, *, in_waves: bool = True) -> None:
        self.session = session = Session(rig, options, out, in_waves)
        self.folder, self.duration, self.realtime = session.folder, rig.loop.duration, session.realtime
        self.laws = {name: LiveLaw(check) for name, check in session.setup.built.checks.items()}
        self._changing = threading.Lock()
        self._frozen, self._lock = False, options.locked_while
        self._interrupts = 0  # by Ctrl-C

    @property
    def status(self) -> Status:
        return self.session.status

    @property
    def warnings(self) -> list[str]:
        return list(self.session.recorder.warnings)

    @property
    def finished(self) -> bool:
        return self.session.finished.is_set()

    def stop(self, now: bool | None = None) -> None:
        """Ramp the force out and end the run. Safe to call from a signal handler, and more than once.

        In large waves the motor first keeps damping until they have been stopped. With `now` it does not, and
        neither does it if this is a second stop, given while it waits.
        """
        self.session.stop(self.session.stopping and bool(self.status.letting_go) if now is None else now)

    def figures(self) -> dict[str, Any]:
        """`status`, each axis's law and, in real time, figures over the last two wave periods."""
        status, recent = self.status, self.session.monitor.figures()
        laws = [{"law": law.kind, "gains": law.gains(status.time)} for law in self.laws.values()]
        about = {"source": self.session.setup.source, "duration_s": self.duration, "frozen": self._frozen}
        return dict(plain(asdict(status) | about | recent | {"axes": list(map(or_, recent["axes"], laws))}))

    def set_gains(self, /, *, axis: str | None = None, **gains: float) -> None:
        """Blend to new gains, on one axis or on all. They are checked as those in the rig file are."""
        with self._changing:
            names, gains, now = self._to_change("set_gains", axis), _builtin(gains), self.status.time
            for name in names:
                self.laws[name].check_gains(gains, now)
            self.session.order({"kind": "gains", "axis": axis, "gains": gains})
            for name in names:
                self.laws[name].note_gains(gains, now)

    def set_law(self, kind: str, /, *, axis: str | None = None, **gains: float) -> None:
        """Fade over to another kind of law, with these gains."""
        with self._changing:
            names = self._to_change("set_law", axis)
            changed = {name: self.laws[name].changed(kind, _builtin(gains), self.status.time) for name in names}
            for name, (law, order) in changed.items():
                self.session.order({**order, "axis": name})
                self.laws[name] = law

    def why_locked(self) -> str | None:
        """Why the gains may not be changed now."""
        return "a test is measuring" if self.status.phase in LOCKED else self._lock

    def _to_change(self, asked: str, axis: str | None) -> list[str]:
        if axis is not None and axis not in self.session.rig.axes:
            raise InputError(f'{asked}: "{axis}" is not an axis of this rig.\n{suggest(axis, self.session.rig.axes)}')
        if reason := self.why_locked():
            raise InputError(f"{asked}: the gains are locked while {reason}.\nChange them before or after.")
        return [axis] if axis else list(self.session.rig.axes)

    def freeze(self, frozen: bool = True) -> None:
        """Hold a self-tuning law's gains as they are, or with False let them follow the sea again."""
        if not any(self.laws[name].kind == "adaptive" for name in self._to_change("freeze", None)):
            raise InputError('freeze: no law of this rig tunes itself.\nSet law.kind = "adaptive".')
        self.session.order({"kind": "freeze", "frozen": bool(frozen)})
        self._frozen = bool(frozen)

    def zero_sensors(self, *, axis: str | None = None) -> dict[str, dict[str, float]]:
        """While idle in real time and still water: take the load cell's and the position's readings as zero."""
        with self._changing:
            found = {name: self.session.monitor.zeroed(name) for name in self._to_change("zero_sensors", axis)}
            for name, offsets in found.items():
                self.session.order({"kind": "zero", "axis": name, "offsets": offsets})
        return found

    def clear_fault(self) -> None:
        """Ramp out any fall-back force and unlatch the fault, unless the rig is locked out. It is then idle."""
        self.session.order({"kind": "clear"})

    def arm(self) -> None:
        """Ramp the force in, when the rig is idle."""
        if self.session.setup.arming is None:
            raise InputError(
                "The run was started without arm=True, so its drive is only read.\nStart a new one with --arm."
            )
        self.session.order({"kind": "arm"})

    def disarm(self, now: bool = False) -> None:
        """Ramp the force out as `stop` does, and go on recording."""
        order: Stop = {"kind": "disarm"}
        self.session.order({**order, "now": True} if now else order)

    def note(self, text: str) -> None:
        """Put the operator's words into events.jsonl."""
        if len(json.dumps(text := str(text))) > LONGEST_NOTE + 2:
            raise InputError(f"The note is too long.\nKeep it under {LONGEST_NOTE} plain characters.")
        self.session.order({"kind": "note", "text": text})

    def wait(self) -> Result:
        """Block until the folder is complete. Ctrl-C stops the run first, and is then passed on.

        A second Ctrl-C lets go at once, and a third waits no longer.
        """
        interrupt = None
        while not self.finished:
            try:
                self.session.finished.wait(0.1)  # in slices, since Windows cannot interrupt an endless wait
            except KeyboardInterrupt as error:
                self._interrupts, interrupt = self._interrupts + 1, error
                self.stop(now=self._interrupts > 1)
                if self._interrupts > 2:
                    raise
        if interrupt:
            raise interrupt
        return self.session.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._interrupts = max(self._interrupts, int(kind is KeyboardInterrupt))
        self.stop(now=False)
        self.wait()


def _builtin(gains: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in gains.items()}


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
