"""Laws that follow a signal, or a simulated float, instead of reacting to the body."""

from dataclasses import dataclass
from math import nan
from typing import Protocol

from ptoemu.controller.laws.signals import PEAK_OVER_MEAN_SPEED, Signal, ease
from ptoemu.controller.motion import Motion

DIFFERENCE = 0.002  # s each way, for a signal's derivatives
RESTART_AFTER = 0.5  # s without a call, which means that the axis was disarmed in between
DAMPING_RATIO, INTEGRAL_SHARE = 0.8, 0.2
ADAPTATION = 1.0  # 1/s
MOST_GAIN, MOST_LEAD = 0.3, 0.05  # that the adaptation may add


@dataclass(frozen=True, slots=True)
class BodyFigures:
    """The controller's rough idea of what it moves, with added mass."""

    inertia: float
    stiffness: float = 0.0
    damping: float = 0.0


@dataclass(slots=True)
class Servo:
    """PID on position around a feed-forward of the body. It gives a force, so every limit holds as for any law."""

    body: BodyFigures
    bandwidth: float  # rad/s
    most_force: float
    integral: float = 0.0

    def feedback(self) -> tuple[float, float]:
        """As a damping and a stiffness."""
        return 2 * DAMPING_RATIO * self.bandwidth * self.body.inertia, self.bandwidth**2 * self.body.inertia

    def force(self, motion: Motion, dt: float, position: float, velocity: float, acceleration: float) -> float:
        body, (damping, stiffness) = self.body, self.feedback()
        spring = stiffness * (position - motion.position)
        integral = self.integral + INTEGRAL_SHARE * self.bandwidth * spring * dt
        self.integral = max(-self.most_force, min(self.most_force, integral))
        expected = body.inertia * acceleration + body.damping * velocity + body.stiffness * position
        return expected + spring + damping * (velocity - motion.velocity) + self.integral


@dataclass(slots=True)
class PrescribedForce:
    signal: Signal
    start: float
    damping: float = 0.0
    _began: float = nan
    _last: float = nan

    def force(self, motion: Motion) -> float:
        if not motion.time - self._last < RESTART_AFTER:
            self._began = motion.time
        self._last = motion.time
        return self.signal(motion.time - self._began - self.start) - self.damping * motion.velocity


@dataclass(slots=True)
class PrescribedMotion:
    """From wherever the body is, it moves slowly to where the signal begins, and then follows that."""

    signal: Signal
    centre: float | None  # None: where the body is
    start: float
    speed: float
    servo: Servo
    position_target: float = nan
    _began: float = nan
    _last: float = nan
    _origin: float = 0.0
    _shift: float = 0.0
    _approach: float = 0.0

    def force(self, motion: Motion) -> float:
        if not (dt := motion.time - self._last) < RESTART_AFTER:
            self._began, self._origin, self.servo.integral, dt = motion.time + self.start, motion.position, 0.0, 0.0
            self._shift = 0.0 if self.centre is None else self.centre + self.signal(0.0) - motion.position
            self._approach = PEAK_OVER_MEAN_SPEED * abs(self._shift) / self.speed + 1e-9
        self._last = motion.time
        before, now, after = (self._path(motion.time - self._began + k * DIFFERENCE) for k in (-1, 0, 1))
        self.position_target = now
        velocity, acceleration = (after - before) / (2 * DIFFERENCE), (after - 2 * now + before) / DIFFERENCE**2
        return self.servo.force(motion, dt, now, velocity, acceleration)

    def _path(self, time: float) -> float:
        followed = self.signal(max(time - self._approach, 0.0)) - self.signal(0.0)
        return self._origin + self._shift * ease(time / self._approach) + followed


class VirtualFloat(Protocol):
    position: float
    velocity: float
    acceleration: float
    steps: int
    step_size: float

    def step(self, command: float, linear: bool = False) -> None: ...


@dataclass(slots=True)
class Hybrid:
    """The load cell's force drives a simulated float, and the motor follows that float's position.

    The servo still lags and falls short. Two terms learn by how much, and ask for that much more and sooner.
    """

    model: VirtualFloat
    servo: Servo
    fixture: float  # the inertia beyond the load cell
    force_delay: float
    least_motion: float  # below it nothing is learnt, since there is only noise to learn from
    position_target: float = nan
    _last: float = nan
    _engaged: float = 0.0
    _force: float = 0.0
    _smoothed: float = 0.0
    _gain: float = 0.0
    _lead: float = 0.0
    _position_power: float = 0.0
    _velocity_power: float = 0.0

    def force(self, motion: Motion) -> float:
        if not (dt := motion.time - self._last) < RESTART_AFTER:
            self._engaged, self.servo.integral, dt = 0.0, 0.0, 0.0
        self._last = motion.time
        self._engaged += dt
        # What the PTO under test resists with. The fixture's inertia is the bench's own, and no part of it.
        if motion.force == motion.force:
            self._force = motion.force - self.fixture * motion.acceleration
        slope = (self._force - self._smoothed) / (0.01 + dt)
        self._smoothed += slope * dt
        model = self.model
        while (model.steps + 0.5) * model.step_size < motion.time:
            model.step(-(self._force + slope * self.force_delay), linear=True)

        x, v, a = model.position, model.velocity, model.acceleration
        self.position_target = x
        self._position_power += (x * x - self._position_power) * dt / (1 + dt)
        self._velocity_power += (v * v - self._velocity_power) * dt / (1 + dt)
        if self._engaged > 2 and self._position_power > self.least_motion**2:
            error = ADAPTATION * dt * (x - motion.position)
            self._gain = max(-MOST_GAIN, min(MOST_GAIN, self._gain + error * x / (self._position_power + x * x)))
            self._lead = max(
                -MOST_LEAD, min(MOST_LEAD, self._lead + error * v / (self._velocity_power + v * v + 1e-12))
            )
        fade = ease(self._engaged)  # after a cleared fault the float is already moving
        gain, lead = fade * (1 + self._gain), fade * self._lead
        return self._force + self.servo.force(motion, dt, gain * x + lead * v, gain * v + lead * a, gain * a)
