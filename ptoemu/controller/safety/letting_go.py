"""Taking the force off. In waves that would throw a free body at its stop, the damping stays until they are over."""

from collections.abc import Callable

from ptoemu.controller.safety.free_motion import FreeMotion
from ptoemu.controller.safety.states import Reaction, StateMachine

_ENDINGS = {
    "calm": "The motion is small now, so the PTO lets go.",
    "timeout": "The waves have not stopped within safety.let_go_after, so the PTO lets go.",
    "overridden": "The PTO lets go at once, whatever the waves.",
    "fault": "A fault has ended the damping. Stop the waves.",
    "armed": "The rig is armed again.",
}


class LettingGo:
    """`share` goes from 0 to 1 as plain damping takes over from the law."""

    __slots__ = ("_free", "_machine", "_patience", "_ramp", "_report", "_waited", "busy", "final", "share", "waiting")

    def __init__(
        self, machine: StateMachine, free: FreeMotion, ramp: float, patience: float, report: Callable[[str, str], None]
    ) -> None:
        """`report` takes the stage and the words for the operator."""
        self._machine, self._free, self._ramp, self._patience, self._report = machine, free, ramp, patience, report
        self.busy = False  # whether `advance` has anything to do
        self.waiting = False
        self.final = False  # the force is on its way off, and nothing will bring it back
        self.share = self._waited = 0.0

    def begin(self, now: bool) -> None:
        self.busy = True
        self.final = self.final or now or not self._patience

    def cancel(self) -> None:
        """On arming."""
        if self.waiting:
            self._end("armed")
        self.final = False
        self.share *= self._machine.level > 0

    def advance(self, dt: float) -> None:
        machine = self._machine
        damping = machine.level > 0 and machine.reaction <= Reaction.DAMP
        if not machine.stopping:
            self.share = max(self.share - dt / self._ramp, 0.0)
            self.busy = self.share > 0
        elif self.waiting:
            self._wait(dt, damping)
        elif damping and not self.final and self._free.reaches_the_stop:
            self.waiting, self._waited = True, 0.0
            machine.ramping = 1
            self._report(
                "waiting",
                "Stop the waves. Without the PTO the body would reach its end stop, so it is damped until the motion "
                f"is small, or for {self._patience:g} s. A second Stop lets go at once.",
            )
        else:
            self.busy = machine.level > 0

    def _wait(self, dt: float, damping: bool) -> None:
        self._waited += dt
        self.share = min(self.share + dt / self._ramp, 1.0)
        due = {"fault": not damping, "overridden": self.final, "calm": self._free.calm}
        stage = next((name for name in due if due[name]), "timeout" if self._waited >= self._patience else None)
        self._machine.ramping = -1 if stage else 1
        if stage:
            self.final = True
            self._end(stage)

    def _end(self, stage: str) -> None:
        self.waiting = False
        self._report(stage, _ENDINGS[stage])
