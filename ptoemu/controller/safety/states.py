"""The state machine, and the ramp that goes with it."""

from enum import IntEnum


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


class StateMachine:
    """`level` goes smoothly between 0 (no force) and 1 (all of it). A fault latches until it is cleared."""

    __slots__ = (
        *("_clearing", "_progress", "_ramp", "_trips_left"),
        *("fault", "level", "ramping", "reaction", "state", "stopping"),
    )

    def __init__(self, ramp: float, most_trips: int) -> None:
        self._ramp = ramp
        self._trips_left = most_trips
        self._progress = 0.0
        self._clearing = False
        self.stopping = False  # the force has been ordered off, though it may not be fading yet
        self.ramping = 0  # +1 in, -1 out
        self.level = 0.0
        self.state = State.IDLE
        self.fault: str | None = None
        self.reaction = Reaction.NONE

    @property
    def locked(self) -> bool:
        return self._trips_left <= 0 or self.reaction in (Reaction.HOLD, Reaction.DRIVE_OFF)

    def count_trips(self, trips: int) -> None:
        self._trips_left -= trips

    def arm(self) -> bool:
        """Returns whether it could."""
        if armed := self.state in (State.IDLE, State.RAMP_OUT):
            self.state, self.ramping, self.stopping = State.RAMP_IN, 1, False
        return armed

    def stop(self) -> None:
        if self.state is not State.IDLE:
            self.ramping, self.stopping = -1, True
            if self.state is not State.FAULT:
                self.state = State.RAMP_OUT

    def trip(self, cause: str, reaction: Reaction) -> bool:
        """The first cause is the one kept. Returns whether the reaction changed."""
        if reaction <= self.reaction:
            return False
        if self.reaction is Reaction.HOLD:  # a drive that holds takes no commands, so it can only be switched off
            reaction = Reaction.DRIVE_OFF
        if self.fault is None:
            self.state, self.fault = State.FAULT, cause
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
                self.state = State.RUNNING if progress else State.IDLE
        self._progress = progress
        self.level = progress * progress * (3 - 2 * progress)
