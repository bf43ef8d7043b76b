"""The state machine, and the ramp that goes with it."""

from enum import IntEnum

from ptoemu.native import Native


class State(IntEnum):
    """The numbers are stored in run folders, so they never change."""

    IDLE = 0
    RAMP_IN = 1
    RUNNING = 2
    RAMP_OUT = 3
    FAULT = 4


class Reaction(IntEnum):
    """What the force does in a fault. A later fault can move it down this list, never up."""

    NONE = 0
    DAMP = 1
    HOLD = 2  # the drive holds its position
    PRELOAD = 3
    RELEASE = 4
    DRIVE_OFF = 5  # as RELEASE, and only a new run switches the drive on again


class StateMachine(Native):
    """`level` goes smoothly between 0 (no force) and 1 (all of it). A fault latches until it is cleared."""

    __slots__ = (
        *("_clearing", "_progress", "_ramp", "_trips_left"),
        *("code", "damping_share", "fault", "for_good", "level", "ramping", "reaction", "state", "stopping"),
    )

    def __init__(self, ramp: float, most_trips: int) -> None:
        self._ramp = ramp
        self._trips_left = most_trips
        self._progress = 0.0
        self._clearing = False
        self.stopping = False  # the force has been ordered off, though it may not be fading yet
        self.for_good = False  # nothing will bring it back
        self.damping_share = 0.0  # goes to 1 as plain damping takes over from the law, before letting go
        self.ramping = 0  # +1 in, -1 out
        self.level = 0.0
        self.state, self.code = State.IDLE, 0.0  # the second is for the record
        self.fault: str | None = None
        self.reaction = Reaction.NONE

    @property
    def locked(self) -> bool:
        return self._trips_left <= 0 or self.reaction in (Reaction.HOLD, Reaction.DRIVE_OFF)

    def _enter(self, state: State) -> None:
        self.state, self.code = state, float(state)

    def count_trips(self, trips: int) -> None:
        self._trips_left -= trips

    def arm(self) -> bool:
        """Returns whether it could."""
        if armed := self.state in (State.IDLE, State.RAMP_OUT):
            self._enter(State.RAMP_IN)
            self.ramping, self.stopping, self.for_good = 1, False, False
        return armed

    def stop(self) -> None:
        if self.state is not State.IDLE:
            self.ramping, self.stopping = -1, True
            if self.state is not State.FAULT:
                self._enter(State.RAMP_OUT)

    def trip(self, cause: str, reaction: Reaction) -> bool:
        """The first cause is the one kept. Returns whether the reaction changed."""
        if reaction <= self.reaction:
            return False
        if self.reaction is Reaction.HOLD:  # a drive that holds takes no commands, so it can only be switched off
            reaction = Reaction.DRIVE_OFF
        if self.fault is None:
            self._enter(State.FAULT)
            self.fault = cause
            self._trips_left -= 1
        self.reaction, self._clearing = reaction, False
        if reaction >= Reaction.RELEASE:
            self._progress = self.level = 0.0
            self.ramping = 0
        return True

    def clear(self) -> bool:
        """Ramp out what force is left, then unlatch. The rig is then idle: nothing re-arms by itself."""
        if clearing := self.state is State.FAULT and not self.locked:
            self._clearing = True
            self.stop()
        return clearing

    def advance(self, dt: float) -> None:
        progress = self._progress + self.ramping * dt / self._ramp
        if not 1e-9 < progress < 1 - 1e-9:  # the margin absorbs the rounding of summed ticks
            progress, self.ramping = float(self.ramping > 0), 0
            if self._clearing and not progress:
                self.fault, self.reaction, self._clearing = None, Reaction.NONE, False
            if self.fault is None and not (progress and self.stopping):
                self._enter(State.RUNNING if progress else State.IDLE)
        self._progress = progress
        self.level = progress * progress * (3 - 2 * progress)
