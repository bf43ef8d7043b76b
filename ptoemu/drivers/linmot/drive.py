"""Bringing a LinMot drive to current command mode and back, whatever the link."""

import time
from collections.abc import Iterable

from ptoemu.drivers.device import Arming, Drive, Goal, PolledLink
from ptoemu.drivers.linmot import words
from ptoemu.drivers.linmot.current_limit import LEAST_CURRENT, CurrentLimit
from ptoemu.drivers.linmot.settings import LinMotSettings

PROBES = 4  # accepted commands of 0 mA before force is allowed; an error can show a cycle or two late
CLEARING_EXCHANGES = 50
HOMING_TIME = 60.0
_POWER_CYCLE = "Power the drive off and on, which brings back the stored value."

_WAYS_OUT = {
    words.UNKNOWN_COMMAND: 'It has no current command (390xh); an E1100 may lack it. Use drive.kind = "analog".',
    words.NOT_HOMED: 'Home it in LinMot-Talk, or set drive.home = "move" (the slider moves) or "here".',
}


class LinMotDrive(Drive):
    link: PolledLink

    def __init__(self, label: str, inputs: Iterable[str], settings: LinMotSettings, period: float) -> None:
        super().__init__(label, inputs)
        self.limit = CurrentLimit(period)
        self._to_soften = settings.soft_enable
        self.status = self.count = 0
        self.state: int | None = None
        self._milliamps = 1000 * settings.sign / settings.force_constant
        self._home = settings.home
        self._unlocked = self._driving = self._toggle = False
        self._clearing = self._probes = self._ignored = 0
        self.patience = HOMING_TIME if settings.home == "move" else self.patience

    def configure(self, arming: Arming | None) -> None:
        self._clearing = CLEARING_EXCHANGES if arming and arming.clear_fault else 0

    def release(self) -> None:
        """Arming that was given up half way must not leave the drive without its current."""
        if self.limit.changed:
            self.goal = Goal.OFF
        for _ in range(self.limit.most_exchanges):
            if not self.limit.changed:
                break
            self.link.round_trip()
            time.sleep(self.link.period)

    def is_stale(self, state: int) -> bool:
        """The state var echoes the count of the last command, at most one exchange late."""
        return self.ready and state >> 8 == words.OPERATING and (self.count - state) % 16 > 1

    def observe(self, status: int, state: int) -> None:
        self.status, self.state = status, state
        main = state >> 8
        self.off = main <= words.ERROR
        if main in (words.SETUP_ERROR, words.ERROR):
            if self.energised and not self._clearing:
                self.trip(self._error())
            elif self.goal is Goal.WATCH and not self._clearing:
                self.notify(f"The drive shows {words.state_words(state)}.")
        elif self.ready and not status & words.STATUS_ENABLED:
            self.trip(f"The drive left operation for {words.state_words(state)}.\nCheck its enable and safety inputs.")
        elif self.goal is Goal.HOLD and main == words.OPERATING:
            self._ignored += 1
            if self._ignored > CLEARING_EXCHANGES:
                self.notify("The drive does not hold, since its abort bit is forced. It applies no force.")
        elif self.goal is Goal.WATCH and not self.off:
            self.notify("The drive was already switched on, and may be applying force.")

    def warn(self, word: int) -> None:
        if word:
            self.notify(f"The drive warns: {words.warning_words(word)}.")

    def plan(self) -> tuple[int | None, bytes | None]:
        """The control word and the motion command for the next exchange. A link that carries one takes the command."""
        if self.ready and self.goal is Goal.ON:
            return words.SWITCH_ON, self._next(words.SET_CURRENT, round(self.force * self._milliamps))
        self._toggle = not self._toggle
        if self.goal in (Goal.OFF, Goal.HOLD):
            self.ready = False
            # Zero current first, in case the control bit is forced in the drive and ours is ignored.
            if self._driving and self.status & words.STATUS_ENABLED:
                self._driving = False
                return words.SWITCH_ON, self._next(words.SET_CURRENT, 0)
            if self.off:
                self.limit.restore()
            return words.UNLOCK if self.goal is Goal.OFF else words.ABORT, None
        if self.goal is Goal.WATCH or self.state is None:
            return None, None
        return self._enable(self.state)

    def _enable(self, state: int) -> tuple[int, bytes | None]:
        main = state >> 8
        if main in (words.SETUP_ERROR, words.ERROR):
            self._clearing = max(self._clearing - 1, 0)
            return words.ACKNOWLEDGE if self._toggle else words.UNLOCK, None
        self._clearing = 0  # only the error found at the start is ever acknowledged
        self._unlocked |= main == words.READY
        if not (self._unlocked and self._softened()):
            return words.UNLOCK, None
        if main != words.OPERATING:
            return words.HOME if main == words.HOMING and state & 0xFF != words.FINISHED else words.SWITCH_ON, None
        if not self.status & words.STATUS_HOMED and self._home != "never":
            self.count = state & 0xF
            return (words.HOME, None) if self._home == "move" else (words.SWITCH_ON, self._next(words.SET_HOME, 0))
        if not self._driving:
            self.count, self._driving = state & 0xF, True
        elif self.count == state & 0xF:
            if self._probes >= PROBES - 1 and not self._restored():
                return words.SWITCH_ON, None
            self._probes += 1
            self.ready = self._probes >= PROBES
        else:
            return words.SWITCH_ON, words.motion_command(words.SET_CURRENT, self.count, 0)
        return words.SWITCH_ON, self._next(words.SET_CURRENT, 0)

    def _softened(self) -> bool:
        """Whether switching on may go ahead."""
        # Homing needs the current, and moves the body anyway.
        if not self._to_soften or (self._home == "move" and not self.status & words.STATUS_HOMED):
            self._to_soften = False
        elif self.limit.lower():
            if not self.limit.changed:
                self.trip(
                    f"Its maximal current (UPID 13A6h) is {self.limit.usual} mA, so it can make no force. Arming that "
                    f"is cut off leaves it at {LEAST_CURRENT}.\n{_POWER_CYCLE}"
                )
                return False
            self._to_soften = False
        elif self.limit.given_up:
            self.notify(
                "Its maximal current (UPID 13A6h) cannot be lowered, so it holds its position for a moment as it is "
                "switched on. Arm in still water."
            )
            self._to_soften = False
        return not self._to_soften

    def _restored(self) -> bool:
        if not self.limit.restore() and self.limit.given_up:
            self.trip(f"Its maximal current (UPID 13A6h) was lowered, and cannot be set back.\n{_POWER_CYCLE}")
        return not self.limit.changed

    def _next(self, command: int, parameter: int) -> bytes:
        self.count = (self.count + 1) % 16
        return words.motion_command(command, self.count, parameter)

    def _error(self) -> str:
        assert self.state is not None
        fatal = self.status & words.STATUS_FATAL
        way_out = "Mend the cause, then " + ("power the drive off and on." if fatal else "run with --clear-fault.")
        return f"The drive shows {words.state_words(self.state)}.\n{_WAYS_OUT.get(self.state & 0xFF, way_out)}"

    def obstacle(self) -> str:
        if self._driving:
            return "The drive does not take commands.\nSet its run mode to the motion command interface."
        return (
            f"The drive stays in {words.state_words(self.state or 0)}.\nCheck the motor supply and the safety inputs, "
            "and that no control bit is forced by a parameter, by X4 or by LinMot-Talk's panel."
        )
