"""Taking the force off. In waves that would throw a free body at its stop, the damping stays until they are over."""

from typing import Final

from ptoemu.controller.events import Stage
from ptoemu.controller.safety.event_log import EventLog
from ptoemu.controller.safety.free_motion import FreeMotion
from ptoemu.controller.safety.states import Reaction, StateMachine
from ptoemu.native import Native

_ENDINGS: Final = {
    "calm": "The motion is small now, so the PTO lets go.",
    "timeout": "The waves have not stopped within safety.let_go_after, so the PTO lets go.",
    "overridden": "The PTO lets go at once, whatever the waves.",
    "fault": "A fault has ended the damping. Stop the waves.",
    "armed": "The rig is armed again.",
}


class LettingGo(Native):
    __slots__ = ("_free", "_log", "_machine", "_patience", "_ramp", "_waited", "busy", "waiting")

    def __init__(self, machine: StateMachine, free: FreeMotion, ramp: float, patience: float, log: EventLog) -> None:
        self._machine, self._free, self._ramp, self._patience, self._log = machine, free, ramp, patience, log
        self.busy = False  # whether `advance` has anything to do
        self.waiting = False
        self._waited = 0.0

    def begin(self, now: bool) -> None:
        self.busy = True
        self._machine.for_good |= now or not self._patience

    def cancel(self) -> None:
        """On arming."""
        if self.waiting:
            self._end("armed")
        if not self._machine.level:
            self._machine.damping_share = 0.0

    def advance(self, dt: float) -> None:
        machine = self._machine
        damping = machine.level > 0 and machine.reaction <= Reaction.DAMP
        if not machine.stopping:
            self._machine.damping_share = max(self._machine.damping_share - dt / self._ramp, 0.0)
            self.busy = self._machine.damping_share > 0
        elif self.waiting:
            self._wait(dt, damping)
        elif damping and not self._machine.for_good and self._free.reaches_the_stop:
            self.waiting, self._waited = True, 0.0
            machine.ramping = 1
            self._log.letting_go(
                "waiting",
                "Stop the waves. Without the PTO the body would reach its end stop, so it is damped until the motion "
                f"is small, or for {self._patience:g} s. A second Stop lets go at once.",
            )
        else:
            self.busy = machine.level > 0

    def _wait(self, dt: float, damping: bool) -> None:
        self._waited += dt
        self._machine.damping_share = min(self._machine.damping_share + dt / self._ramp, 1.0)
        if not damping:
            self._end("fault")
        elif self._machine.for_good:
            self._end("overridden")
        elif self._free.calm:
            self._end("calm")
        elif self._waited >= self._patience:
            self._end("timeout")
        self._machine.ramping, self._machine.for_good = (1, False) if self.waiting else (-1, True)

    def _end(self, stage: Stage) -> None:
        self.waiting = False
        self._log.letting_go(stage, _ENDINGS[stage])
