"""Makes the force at the load cell follow its target. Everything here is at the motor."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from ptoemu.controller.filters import Filter, Section
from ptoemu.controller.limits import Limiter
from ptoemu.controller.losses import Bristles, ChatterFade, Cogging
from ptoemu.controller.sensing import Sensing
from ptoemu.native import Native

SLOPE_SMOOTHING: Final = 4.0  # in delays; the lead then amplifies noise by a quarter at most
MOVING_TIME: Final = 0.5  # s over which the rod is judged to be moving or at rest
LEARNING: Final = 0.15  # about this share of an error in friction goes at each reversal
MOST_LEARNT: Final = 2.5  # times the figure given
KNEE_IN_NOISES: Final = 3.0  # a narrower knee would turn velocity noise into chatter
TRIM_TIME: Final = 1.5  # s
MOST_TRIM: Final = 0.35
MOST_DAMPED: Final = 0.045  # of the integral's authority


@dataclass(frozen=True, slots=True)
class Tuning(Native):
    kp: float
    ki: float
    lead: float  # from the tick to the motor's force
    filter_delay: float  # what `smoothing` and `filters` add to that
    sensor_lag: float  # the load cell's, in all
    sensor_delay: float  # the part of it that `sensor_filter` does not stand for
    friction: float
    knee: float
    viscous: float
    mass: float
    compliance: float  # between the slider and the estimated motion
    sensed_compliance: float  # between the position sensor and the estimated motion
    motor_gain: float
    trim: bool
    learns_friction: bool
    sharp_losses: bool  # whether friction and cogging are made up past the filters
    smoothing: tuple[Section, ...]  # on the feed-forward
    filters: tuple[Section, ...]  # on that and the PI term
    active_damping: tuple[Section, ...]  # on the error, beside the filters
    sensor_filter: tuple[Section, ...]  # the load cell's amplifier
    hum: tuple[Section, ...]


class GainTrim(Native):
    """Scales the target until the error has no part in step with it.

    That makes the realised damping right with no feedback at the frequencies where a rig may resonate.
    """

    __slots__ = ("_age", "_least", "_mean", "_power", "share")

    def __init__(self, least: float) -> None:
        """Little is learnt from a target that varies by less than `least`."""
        self._least = least * least
        self.forget()

    def forget(self) -> None:
        self._age = self._mean = self._power = self.share = 0.0

    def extra(self, dt: float, target: float, error: float) -> float:
        """The mean is left to the integral, so that a preload does not decide the gain."""
        rate = dt / (TRIM_TIME + dt)
        self._age += dt
        self._mean += (target - self._mean) * dt / (dt + 0.5 * min(self._age, 20 * TRIM_TIME))
        varying = target - self._mean
        self._power += rate * (varying * varying - self._power)
        share = self.share + rate * error * varying / (self._power + self._least)
        self.share = MOST_TRIM if share > MOST_TRIM else -MOST_TRIM if share < -MOST_TRIM else share
        return self.share * varying


class CommandFilters(Native):
    """All that a rigid rig with clean sensors does without, so that its tick can skip them at once."""

    __slots__ = ("_active_damping", "_filters", "_hum", "_most_damped", "_sensor", "_smoothing", "_trim", "_tuning")

    def __init__(self, tuning: Tuning, authority: float) -> None:
        self._tuning, self._most_damped = tuning, MOST_DAMPED * authority
        self._smoothing, self._filters = Filter(tuning.smoothing), Filter(tuning.filters)
        self._active_damping = Filter(tuning.active_damping) if tuning.active_damping else None
        self._sensor, self._hum = Filter(tuning.sensor_filter), Filter(tuning.hum)
        self._trim = GainTrim(0.02 * authority) if tuning.trim else None

    def error(self, due: float, measured: float) -> float:
        """The target goes through a copy of the amplifier, so that the amplifier's lag is not taken for an error."""
        error = self._sensor.step(due) - measured
        return self._hum.step(error if error == error else 0.0)

    def shape(
        self, dt: float, level: float, target: float, forward: float, drag: float, feedback: float, error: float
    ) -> float:
        if self._trim:
            forward += level * self._trim.extra(dt, target, level * error)
        # Friction and cogging act where the motor does, so making them up exactly cannot ring the spring.
        forward, direct = (forward, drag) if self._tuning.sharp_losses else (forward + drag, 0.0)
        if self._active_damping:
            # Bounded, so that the knock of a loose joint does not come back as a blow from the motor.
            damped, most = self._active_damping.step(error), self._most_damped
            direct += level * (most if damped > most else -most if damped < -most else damped)
        return self._filters.step(self._smoothing.step(forward) + feedback) + direct

    def forget(self) -> None:
        for each in (self._smoothing, self._filters, self._active_damping, self._sensor, self._hum):
            if each:
                each.settle()
        if self._trim:
            self._trim.forget()


class ForceLoop(Native):
    """Feedback on the load cell, around a feed-forward of the target and the motor's losses that leads by the delay."""

    __slots__ = (
        *("_authority", "_bristles", "_excitation", "_filters", "_integral", "_moving", "_slid", "_smoothed", "_ticks"),
        *("_learning", "_chatter", "cogging", "expected", "force", "friction", "limiter", "tuning"),
    )

    def __init__(
        self,
        tuning: Tuning,
        limiter: Limiter,
        authority: float,
        bristles: Bristles | None = None,
        cogging: Cogging | None = None,
        excitation: Sequence[float] = (),
    ) -> None:
        self.tuning, self.limiter, self.cogging = tuning, limiter, cogging
        self._authority, self._bristles, self._excitation, self._ticks = authority, bristles, excitation, 0
        sections = tuning.smoothing + tuning.filters + tuning.active_damping + tuning.sensor_filter + tuning.hum
        self._chatter = ChatterFade() if bristles or tuning.compliance else None
        self._filters = CommandFilters(tuning, authority) if sections or tuning.trim else None
        self.expected = 0.0  # what the load cell should read, going by the recent commands
        self.force = 0.0  # as of this tick: measured if possible, else estimated
        self._integral = self._smoothed = self._moving = self._slid = 0.0
        self.friction, self._learning = tuning.friction, LEARNING * tuning.learns_friction

    def command(self, dt: float, level: float, target: float, known_slope: float, sensing: Sensing) -> float:
        """`level` fades the compensation. `known_slope` is what the caller can tell of the target's rate of change."""
        tuning, filters, measured = self.tuning, self._filters, sensing.measured
        lead, acceleration = tuning.lead, sensing.acceleration
        # Only the unknown part of the slope is differenced, and pays for smoothing with lag.
        slope = known_slope + (target - self._smoothed - known_slope * dt) / (SLOPE_SMOOTHING * lead + dt)
        self._smoothed += slope * dt

        # The slider is ahead of the body by what the spring gives under the target.
        ahead = lead if tuning.sharp_losses else lead + tuning.filter_delay
        speed = sensing.speed + (ahead * acceleration + tuning.compliance * slope)
        sliding = self._sliding(dt, speed, sensing.lever * sensing.estimator.gains.velocity_noise)
        drag, inertia = self.friction * sliding + tuning.viscous * speed, tuning.mass * acceleration
        if self.cogging is not None:
            drag -= self.cogging.force(sensing.travel + tuning.compliance * target + ahead * speed)

        due = target - slope * tuning.sensor_delay
        error = filters.error(due, measured) if filters else due - measured if measured == measured else 0.0
        # The leak makes the integral settle at `level` times its full value, so it ramps with everything else.
        step = tuning.ki * dt * (level * error - (1.0 - level) * self._integral)
        if step * self._integral > 0.0 and abs(self._integral) > self._authority + 0.5 * abs(target):
            step = 0.0  # with a reversed or dead load cell it would run to full force
        forward = target + (lead + tuning.filter_delay) * slope + level * inertia
        feedback = level * tuning.kp * error + self._integral + step
        if filters:
            wanted = filters.shape(dt, level, target, forward, level * drag, feedback, error)
        else:
            wanted = forward + level * drag + feedback
        if self._excitation:
            self._ticks += 1
            wanted += level * self._excitation[self._ticks % len(self._excitation)]

        command = self.limiter.limit(wanted / tuning.motor_gain, dt)
        given, losses = command * tuning.motor_gain if self.limiter.bound else wanted, drag + inertia
        self.expected += (given - losses - self.expected) * dt / (lead + tuning.sensor_lag + dt)
        if (wanted - given) * step <= 0.0:  # anti-windup: never integrate further into a limit
            self._integral += step
            # What the integral has to add just after a reversal is the error in the friction figure.
            learnt = self.friction + self._learning * step * (sliding - self._slid)
            self.friction = learnt if 0.0 <= learnt <= MOST_LEARNT * tuning.friction else self.friction
        self._slid += (sliding - self._slid) * dt / (SLOPE_SMOOTHING * lead + dt)
        self.force = target - error if measured == measured else target + given - wanted - (1.0 - level) * losses
        return command

    def _sliding(self, dt: float, speed: float, noise: float) -> float:
        """Friction, as a share of its Coulomb level."""
        knee = KNEE_IN_NOISES * noise  # comparisons, since a call of min or max costs several times as much
        sliding = speed / (knee if knee > self.tuning.knee else self.tuning.knee)
        sliding = 1.0 if sliding > 1.0 else -1.0 if sliding < -1.0 else sliding
        # At rest there is no friction to cancel, and an overestimate would keep the rod buzzing.
        moving = 2.0 * sliding * sliding
        self._moving += ((moving if moving < 1.0 else 1.0) - self._moving) * dt / (MOVING_TIME + dt)
        if self._bristles:
            sliding = self._bristles.slide(speed, dt)
        if self._chatter:
            sliding = self._chatter.faded(sliding, dt)
        return sliding * share if (share := 1.5 * self._moving * self._moving) < 1.0 else sliding

    def release(self, dt: float, measured: float) -> float:
        """Take the force off as fast as the slew limit allows, and forget the past."""
        self._integral = self._smoothed = self.expected = 0.0
        if self._filters:
            self._filters.forget()
        command = self.limiter.limit(0.0, dt)
        self.force = measured if measured == measured else command
        return command
