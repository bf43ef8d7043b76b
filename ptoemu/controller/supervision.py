"""Watches one axis in every tick, rides through what is brief, and trips on what lasts. Everything is at the motor."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from ptoemu.controller.screen import Channel
from ptoemu.controller.states import Reaction
from ptoemu.settings import NonNegative, Positive, Settings

LONGEST_DROPOUT = 0.15  # s; a link gives up sooner, and can name the cause better
FROZEN_AFTER = 0.1
DEAD_RECKONING = 0.25  # s for which the accelerometer alone can be trusted to say that the body has moved
TOO_FAST_FOR = 0.005
NOT_FOLLOWING_FOR = 0.04
SWINGS = 10
LIMITED_SWING = 0.3  # of the tolerance; the slew limit keeps the fastest oscillations small
STOP_TIME = 0.05  # s; as long as the default slew takes to reach full force
LONGEST_AT_STOP = 2.0
HEAT_WARNING = 0.8
NOTE_INTERVAL = 5.0  # s between two events of one kind
CHECK_ADVICE = "Run pto check, which tells which."
RESONANCE_ADVICE = "Run pto calibrate, which measures it and designs the filters, and leave out any gains of your own."


class SafetySettings(Settings):
    damping: NonNegative | None = None
    when_blind: Literal["release", "preload", "hold"] = "release"
    on_other_fault: Literal["damp", "continue"] = "damp"
    soft_stop: Annotated[float, Field(ge=0.3, le=1)] = 0.85
    force_tolerance: Positive | None = None
    oscillation_hz: Positive | None = None
    longest_gap: Positive = 0.1
    most_missed: Annotated[float, Field(gt=0, le=1)] = 0.75
    most_trips: Annotated[int, Field(ge=1)] = 3
    linger: NonNegative = 1.0
    allow_unstable: bool = False


@dataclass(frozen=True, slots=True)
class Thresholds:
    period: float
    stroke: float
    speed: float
    travel_unseen: float  # how far the body may move while its position reads the same
    force_tolerance: float
    oscillation_hz: float
    continuous_force: float | None
    thermal_time: float
    longest_gap: float
    most_missed: float
    when_blind: Reaction


@dataclass(slots=True)
class SoftStop:
    """A spring on where the rod will soon be, so it brakes the sooner the faster that comes, and never pulls.

    The law's outward push fades over the same depth.
    """

    start: float
    depth: float
    stiffness: float
    look_ahead: float = STOP_TIME
    pressed: bool = False

    def force(self, wanted: float, travel: float, speed: float) -> float:
        ahead = travel + self.look_ahead * speed
        self.pressed = not -self.start <= ahead <= self.start
        if not self.pressed:
            return wanted
        side = 1.0 if ahead > 0 else -1.0
        inside = side * ahead - self.start
        if side * wanted > 0:
            wanted *= max(0.0, 1 - inside / self.depth)
        return wanted - side * self.stiffness * inside


class Supervisor:
    def __init__(
        self,
        thresholds: Thresholds,
        trip: Callable[[str, Reaction], None],
        note: Callable[[str, bool], None],
    ) -> None:
        """`note` takes the text of an event, and whether the user should be told as well."""
        self._limits, self._trip, self._note = thresholds, trip, note
        self.heat = 0.0  # 1 is the temperature that the continuous force settles at
        self._time = 0.0
        self._located = False
        self._noted: dict[str, float] = {}
        self._missed = self._too_fast = self._at_stop = self._not_following = 0.0
        self._drift = self._drift_speed = self._drift_time = 0.0
        self._extreme = self._turned_at = 0.0
        self._side, self._swings = 1.0, 0
        self._miss, self._reversals, self._missing_since = 0.0, 0, 0.0

    def _remark(self, topic: str, text: str, serious: bool = False) -> None:
        if self._time >= self._noted.get(topic, 0.0):
            self._noted[topic] = self._time + NOTE_INTERVAL
            self._note(text, serious)

    def watch_clock(self, dt: float) -> None:
        limits = self._limits
        self._time += dt
        skipped = dt - limits.period
        self._missed += (skipped - self._missed * dt) / (1.0 + dt)  # the share missed over about a second
        if skipped > 0.5 * limits.period:
            self._remark("stall", f"The loop stalled, and missed {skipped * 1e3:.0f} ms.")
            if skipped > limits.longest_gap:
                self._trip(f"The loop stalled, and missed its ticks for {skipped:.2f} s.", Reaction.DAMP)
            elif self._missed > limits.most_missed:
                self._trip(f"The loop keeps stalling, and misses {self._missed:.0%} of its ticks.", Reaction.DAMP)

    def watch_position(self, dt: float, position: Channel, travel: float, speed: float, acceleration: float) -> None:
        limits = self._limits
        if position.lost_for:
            self._remark("position " + position.trouble, f"The position sensor gave {position.trouble}.")
            if position.lost_for > LONGEST_DROPOUT + dt:
                self._trip(f"The position is lost: its sensor gives {position.trouble}.", limits.when_blind)
            return
        if not self._located and abs(travel) > limits.stroke:
            cause = f"The position reads {travel:.4g} on arming, beyond limits.stroke.\nCheck sensors.position.offset."
            self._trip(cause, Reaction.RELEASE)
        self._located = True
        if position.still_for and self._drift_time < DEAD_RECKONING:
            self._drift_time += dt
            self._drift_speed += acceleration * dt
            self._drift += self._drift_speed * dt
        else:
            self._drift, self._drift_speed, self._drift_time = 0.0, speed, 0.0
        if position.still_for > FROZEN_AFTER and (position.noisy or abs(self._drift) > limits.travel_unseen):
            self._trip("The position is frozen: its sensor repeats one value.", limits.when_blind)
        self._too_fast = self._too_fast + dt if abs(speed) > limits.speed else 0.0
        if self._too_fast > TOO_FAST_FOR:
            self._trip(f"Over-speed: the motor passed limits.speed = {limits.speed:g}.", Reaction.DAMP)
        if abs(travel) > limits.stroke:
            self._trip(f"The travel passed limits.stroke = {limits.stroke:g}.", Reaction.DAMP)

    def watch_stop(self, dt: float, pressed: bool) -> None:
        self._at_stop = self._at_stop + dt if pressed else self._at_stop and max(self._at_stop - 0.25 * dt, 0.0)
        if self._at_stop > LONGEST_AT_STOP:
            self._trip("The body stays pressed against the soft end stop.", Reaction.DAMP)

    def watch_accelerometer(self, unused_for: float) -> None:
        if unused_for > FROZEN_AFTER:
            self._remark("accelerometer lost", "The accelerometer is lost, so velocity is from position alone.", True)
        else:
            self._remark("accelerometer", "The accelerometer gave no usable reading.")

    def watch_force(self, dt: float, load_cell: Channel, measured: float, expected: float) -> None:
        limits = self._limits
        if load_cell.lost_for:
            self._remark("force " + load_cell.trouble, f"The load cell gave {load_cell.trouble}.")
            if load_cell.lost_for > LONGEST_DROPOUT + dt:
                self._trip(f"The measured force is lost: the load cell gives {load_cell.trouble}.", Reaction.DAMP)
        elif load_cell.still_for > FROZEN_AFTER and load_cell.noisy:
            self._trip("The measured force is frozen: the load cell repeats one value.", Reaction.DAMP)
        elif abs(measured - expected) > limits.force_tolerance + 0.5 * abs(expected):
            miss, self._miss = self._miss, measured - expected
            if self._not_following <= 0:
                self._reversals, self._missing_since = 0, self._time
            elif miss * self._miss < 0:
                self._reversals += 1
            self._not_following += min(dt, limits.period)
            if self._not_following > max(NOT_FOLLOWING_FOR, 3 * limits.period):
                # If it is the motor that is reversed, damping would push. So this counts as being blind.
                self._trip(self._why_not_following(measured, expected), limits.when_blind)
        elif self._not_following > 0:
            self._not_following -= 0.5 * dt

    def _why_not_following(self, measured: float, expected: float) -> str:
        """A wrong sign or scale misses to one side for half a wave. A resonance misses to each side in turn."""
        if self._reversals >= 2:
            hertz = 0.5 * self._reversals / (self._time - self._missing_since)
            return f"The force rings at about {hertz:.0f} Hz, which is a resonance of the rig.\n{RESONANCE_ADVICE}"
        return (
            f"The force does not follow: the load cell reads {measured:.3g} where the motor should give "
            f"{expected:.3g}. One of them is reversed, dead or wrongly scaled.\n{CHECK_ADVICE}"
        )

    def watch_command(self, dt: float, command: float, limited: bool, damping_only: bool) -> None:
        limits = self._limits
        if limits.continuous_force:
            share = command / limits.continuous_force
            self.heat += (share * share - self.heat) * dt / (limits.thermal_time + dt)
            if self.heat > 1.0:
                self._trip("The motor is too hot, by its thermal model (I2t).", Reaction.DAMP)
            elif self.heat > HEAT_WARNING:
                self._remark("heat", f"The motor's thermal model has passed {HEAT_WARNING:.0%}.", True)

        # A swing is a turn of the command by more than the tolerance. Waves cannot make many in quick succession.
        beyond = self._side * (command - self._extreme)
        if beyond > 0:
            self._extreme = command
        elif beyond < -limits.force_tolerance * (LIMITED_SWING if limited else 1.0):
            half_period, self._turned_at = self._time - self._turned_at, self._time
            self._extreme, self._side = command, -self._side
            self._swings = self._swings + 1 if half_period * limits.oscillation_hz < 0.5 else 0
            if self._swings >= SWINGS:
                self._swings = -SWINGS  # time for it to die down before the fall-back is blamed too
                cause = f"The force oscillates at about {0.5 / half_period:.0f} Hz, so the loop is unstable."
                self._trip(cause, limits.when_blind if damping_only else Reaction.DAMP)
