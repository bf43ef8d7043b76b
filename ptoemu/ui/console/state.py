"""What the console shows, and what its buttons do. Every change goes through the run's own checks."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ptoemu.errors import InputError, suggest
from ptoemu.rig.scales import law_units
from ptoemu.runtime.processes.alarms import STOP_THE_WAVES
from ptoemu.runtime.run import Run
from ptoemu.ui.presses import Presses

ACTIONS = ("stop", "arm", "disarm", "clear", "zero", "gains", "law", "freeze", "note", "next")
_ADVICE = {
    "position": "Check the position sensor and its cable.",
    "load cell": "Check the load cell and its cable, then run pto check.",
    "oscillates": "Lower the gains.",
    "too hot": "Let the motor cool, and lower the gains or the waves.",
    "stall": "Close other programs.",
    "stroke": "Use more damping, or smaller waves.",
    "end stop": "Use more damping, less negative stiffness or smaller waves.",
    "speed": "Use more damping, or smaller waves.",
    "law": "Mend the law, or choose another.",
    "emergency": "Release it when all is safe.",
    "drive": "Look at the drive's own display, and at its cable.",
}
_REACTIONS: dict[str | None, str] = {
    "damp": "The motor is only damping.",
    "hold": "The drive holds its position.",
    "preload": "Only the preload is on.",
    "release": "The force is off.",
    "drive_off": "The drive has been told to switch off.",
}


class ConsoleState:
    """It outlasts the runs of a campaign."""

    def __init__(self, stop: Callable[[], None]) -> None:
        self._stop = stop
        self.run: Run | None = None
        self.ending: dict[str, Any] | None = None  # of the last run
        self.closing = False
        self.message = ""
        self.source: str | None = None  # of the runs to come
        self.progress: dict[str, Any] | None = None
        self.can_go_on = False  # within a run
        self._answers: Sequence[str] = ()
        self._answer: str | None = None
        self._disarms = Presses()

    def show(self, run: Run) -> None:
        self.run, self.ending, self._disarms = run, None, Presses()

    @contextmanager
    def asking(self, answers: Sequence[str]) -> Iterator[Callable[[], str | None]]:
        self._answer, self._answers = None, answers
        try:
            yield lambda: self._answer
        finally:
            self._answer, self._answers = None, ()

    def take_go_on(self) -> bool:
        answer, self._answer = self._answer, None
        return answer == "next"

    def _open_answers(self) -> Sequence[str]:
        return self._answers or (["next"] if self.can_go_on else [])

    def status(self) -> dict[str, Any]:
        about = {
            "message": self.message,
            "progress": self.progress,
            "answers": self._open_answers(),
            "closing": self.closing,
        }
        if (run := self.run) is None:
            return about | {"state": "waiting" if self._answers else "starting", "source": self.source, "axes": []}
        figures, (body, motor) = run.figures(), run.session.rig.units
        axes = [
            axis
            | {"kinds": law.kinds(), "stable": law.stable_ranges(figures["time"])}
            | {"limits": own.limited().model_dump(include={"force", "stroke"}), "measured": own.sensors.force.enabled}
            for axis, law, own in zip(figures["axes"], run.laws.values(), run.session.rig.axes.values(), strict=True)
        ]
        for axis in (axis for axis in axes if axis["law"] == "adaptive" and "damping" in axis):
            axis["gains"] = axis["gains"] | {name: float(f"{axis[name]:.3g}") for name in ("damping", "stiffness")}
        units = law_units(body) | {"position": body.position, "velocity": body.velocity, "power": "W"}
        return (figures | about) | {
            "state": "ended" if run.finished else figures["state"],
            "ending": self.ending,
            "alarms": [] if run.finished else run.session.announcer.recent(figures["time"]),
            "letting_go": None if run.finished else figures["letting_go"],
            "advice": figures["fault"] and _advice(figures["fault"], run),
            **{
                "rig": run.session.rig.name,
                "folder": str(run.folder),
                "warnings": run.warnings[-3:],
                "shown_s": run.session.monitor.shown,
            },
            **{
                "silent_s": run.session.monitor.silent_for,
                "locked": run.why_locked(),
                "locked_out": run.session.recorder.locked_out,
            },
            "may_arm": _not_now(run, "arm") is None,
            "units": units | {"motor_force": motor.force, "stroke": motor.position},
            "axes": axes,
        }

    def samples(self, since: float) -> dict[str, Any]:
        return self.run.session.monitor.samples(since) if self.run else {"time": []}

    def act(self, action: str, given: dict[str, Any]) -> dict[str, Any]:
        """Raises InputError, and has then changed nothing."""
        if action == "stop":
            self._stop()
        elif action == "next":
            if (answer := given.get("answer", "next")) not in (answers := self._open_answers()):
                raise InputError(
                    f"That is not being asked.\n{suggest(str(answer), answers) if answers else 'Wait for it.'}"
                )
            self._answer = answer
        elif self.run is None or self.run.finished:
            raise InputError("No run is in progress.\nStart one first.")
        elif action == "disarm":
            if not self.run.status.letting_go:
                self._disarms = Presses()  # an earlier press has run its course
            self.run.disarm(now=self._disarms.again())
        else:
            return _act_on(self.run, action, dict(given))
        return {}


def _act_on(run: Run, action: str, given: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(axis := given.pop("axis", None), str | None):
        raise InputError("axis is not a name.\nGive it as text, or leave it out for all.")
    if action == "gains":
        run.set_gains(axis=axis, **given)
    elif action == "law":
        run.set_law(str(given.pop("kind", "")), axis=axis, **given)
    elif action == "note":
        if not (isinstance(text := given.get("text"), str) and text.strip()):
            raise InputError('The note is empty.\nGive its words as "text".')
        run.note(text)
    elif action == "freeze":
        if not isinstance(frozen := given.get("frozen", True), bool):
            raise InputError("frozen is not true or false.\nWrite it without quotes.")
        run.freeze(frozen)
    elif action == "zero":
        return {"offsets": run.zero_sensors(axis=axis)}
    elif reason := _not_now(run, action):
        raise InputError(reason)
    else:
        {"arm": run.arm, "clear": run.clear_fault}[action]()
    return {}


def _not_now(run: Run, action: str) -> str | None:
    """Why the loop would ignore it, or trip at once."""
    axes = run.figures()["axes"]
    if run.session.stopping or (run.session.recorder.locked_out and run.status.fault):
        return f"The run is {'stopping' if run.session.stopping else 'locked out'}.\nStart a new one."
    if action == "clear":
        return None if run.status.fault else "There is no fault.\nNothing needs clearing."
    if run.session.setup.arming is None:
        return "The drive is only read.\nStart a new run with --arm."
    if all(axis.get("state") == "fault" for axis in axes):
        return "A fault is latched.\nClear it first."
    blind = any(axis.get("stroke_used", 0) is None for axis in axes)
    return "The position has no reading.\nCheck its sensor and cable." if blind else None


def _advice(fault: str, run: Run) -> str:
    """A cause's own second line comes first."""
    mend = "" if "\n" in fault else next((words for word, words in _ADVICE.items() if word in fault), "Find the cause.")
    then = (
        "Then start a new run with --clear-fault."
        if run.session.recorder.locked_out
        else "Then press Clear fault, and Arm."
    )
    return " ".join(filter(None, (_REACTIONS.get(run.session.recorder.reaction), STOP_THE_WAVES, mend, then)))
