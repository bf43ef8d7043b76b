"""Makes the force at the load cell follow its target. Everything here is at the motor."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from ptoemu.controller.limits import Limiter
from ptoemu.settings import NonNegative, Positive, Settings

PROPORTIONAL = 0.25
INTEGRAL_TIMES_DELAY = 0.5
SLOPE_SMOOTHING = 4.0  # in delays; the lead then amplifies noise by a quarter at most
LIVELINESS_TIME = 0.5  # s over which the rod is judged to be moving or at rest
LEARNING = 0.15  # about this share of an error in friction goes at each reversal
MOST_LEARNT = 2.5  # times the figure given
KNEE_IN_NOISES = 3.0  # a narrower knee would turn velocity noise into chatter


class ForceLoopSettings(Settings):
    enabled: bool = True
    friction: NonNegative = 0.0
    friction_knee: Positive = 0.002
    mass: NonNegative = 0.0
    motor_gain: Annotated[float, Field(ge=0.2, le=5)] = 1.0
    lag: Annotated[float, Field(ge=0, le=1)] = 0.001
    delay_ticks: Annotated[float, Field(ge=0, le=100)] | None = None
    kp: NonNegative | None = None
    ki: NonNegative | None = None

    def tuning(self, period: float, sensor_delay: float, closed: bool) -> "Tuning":
        # A command is held for a tick, which on average is half a tick of delay; sampling the force adds another half.
        lead = ((1.0 if self.delay_ticks is None else self.delay_ticks) + 0.5) * period + self.lag
        kp = PROPORTIONAL if self.kp is None else self.kp
        ki = INTEGRAL_TIMES_DELAY / (lead + 0.5 * period + sensor_delay) if self.ki is None else self.ki
        return Tuning(
            kp * closed, ki * closed, lead, sensor_delay, self.friction, self.friction_knee, self.mass, self.motor_gain
        )


@dataclass(frozen=True, slots=True)
class Tuning:
    kp: float
    ki: float
    lead: float
    sensor_delay: float
    friction: float
    knee: float
    mass: float
    motor_gain: float


class ForceLoop:
    """PI on the load cell around a feed-forward of target, friction and slider inertia, all led by the delay."""

    __slots__ = (
        "_authority",
        "_integral",
        "_liveliness",
        "_slid",
        "_smoothed",
        "expected",
        "force",
        "friction",
        "limiter",
        "tuning",
    )

    def __init__(self, tuning: Tuning, limiter: Limiter, authority: float) -> None:
        self.tuning = tuning
        self.limiter = limiter
        self._authority = authority
        self.expected = 0.0  # what the load cell should read, going by the recent commands
        self.force = 0.0  # as of this tick: measured if possible, else estimated
        self._integral = 0.0
        self._smoothed = 0.0
        self._liveliness = self._slid = 0.0
        self.friction = tuning.friction

    def command(
        self,
        dt: float,
        level: float,  # fades the compensation with the ramps
        target: float,
        known_slope: float,  # as much of the target's rate of change as the caller can tell
        measured: float,  # NaN without a reading
        speed: float,
        acceleration: float,
        noise: float,  # of the speed
    ) -> float:
        tuning = self.tuning
        lead = tuning.lead
        # Only the unknown part of the slope is differenced, and pays for smoothing with lag.
        slope = known_slope + (target - self._smoothed - known_slope * dt) / (SLOPE_SMOOTHING * lead + dt)
        self._smoothed += slope * dt

        knee = KNEE_IN_NOISES * noise  # comparisons, since a call of min or max costs several times as much
        sliding = (speed + lead * acceleration) / (knee if knee > tuning.knee else tuning.knee)
        sliding = 1.0 if sliding > 1.0 else -1.0 if sliding < -1.0 else sliding
        # At rest there is no friction to cancel, and an overestimate would keep the rod buzzing.
        lively = 2.0 * sliding * sliding
        self._liveliness += ((lively if lively < 1.0 else 1.0) - self._liveliness) * dt / (LIVELINESS_TIME + dt)
        if (lively := 1.5 * self._liveliness * self._liveliness) < 1.0:
            sliding *= lively
        losses = self.friction * sliding + tuning.mass * acceleration

        measured += slope * tuning.sensor_delay
        error = target - measured if measured == measured else 0.0
        # The leak makes the integral settle at `level` times its full value, so it ramps with everything else.
        step = tuning.ki * dt * (level * error - (1.0 - level) * self._integral)
        if step * self._integral > 0 and abs(self._integral) > self._authority + 0.5 * abs(target):
            step = 0.0  # with a reversed or dead load cell it would run to full force
        wanted = target + lead * slope + level * (losses + tuning.kp * error) + self._integral + step
        command = self.limiter.limit(wanted / tuning.motor_gain, dt)
        given = command * tuning.motor_gain if self.limiter.bound else wanted
        self.expected += (given - losses - self.expected) * dt / (lead + tuning.sensor_delay + dt)
        if (wanted - given) * step <= 0.0:  # anti-windup: never integrate further into a limit
            self._integral += step
            # What the integral has to add just after a reversal is the error in the friction figure.
            learnt = self.friction + LEARNING * step * (sliding - self._slid)
            self.friction = learnt if 0.0 <= learnt <= MOST_LEARNT * tuning.friction else self.friction
        self._slid += (sliding - self._slid) * dt / (SLOPE_SMOOTHING * lead + dt)
        self.force = measured if measured == measured else target + given - wanted - (1.0 - level) * losses
        return command

    def release(self, dt: float, measured: float) -> float:
        """Take the force off as fast as the slew limit allows, and forget the past."""
        self._integral = self._smoothed = self.expected = 0.0
        command = self.limiter.limit(0.0, dt)
        self.force = measured if measured == measured else command
        return command
