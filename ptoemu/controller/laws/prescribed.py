"""Laws that follow a signal, or a simulated float, instead of reacting to the body."""

from dataclasses import dataclass
from math import nan
from typing import Final, Protocol

from ptoemu.controller.body_model import BodyFigures
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.signals import PEAK_OVER_MEAN_SPEED, Signal, ease
from ptoemu.controller.motion import Motion
from ptoemu.native import Native

DIFFERENCE: Final = 0.002  # s each way, for a signal's derivatives
SLIP: Final = 0.25  # of the most force; while a moving body is caught, the spring gives way beyond this
LONGEST_STEP: Final = 0.1  # s of a stall that count in an integral
DAMPING_RATIO: Final = 0.8
INTEGRAL_SHARE: Final = 0.2
ADAPTATION: Final = 1.0  # 1/s
MOST_GAIN: Final = 0.3
MOST_LEAD: Final = 0.05  # that the adaptation may add


@dataclass(slots=True)
class Servo(Native):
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
class PrescribedForce(Law):
    signal: Signal
    start: float
    damping: float = 0.0
    _began: float = nan

    def reset(self) -> None:
        self._began = nan

    def force(self, motion: Motion) -> float:
        if self._began != self._began:
            self._began = motion.time
        return self.signal(motion.time - self._began - self.start) - self.damping * motion.velocity

    def slope(self, motion: Motion) -> float:
        return -self.damping * motion.acceleration


@dataclass(slots=True)
class PrescribedMotion(Law):
    """From wherever the body is, it moves slowly to where the signal begins, and then follows that."""

    signal: Signal
    centre: float | None  # None: where the body is
    start: float
    speed: float
    servo: Servo
    _target: float = nan
    _began: float = nan
    _last: float = nan
    _origin: float = 0.0
    _shift: float = 0.0
    _approach: float = 0.0

    def target(self) -> float:
        return self._target

    def reset(self) -> None:
        self._last = nan

    def force(self, motion: Motion) -> float:
        if self._last != self._last:
            self._began, self._last, self.servo.integral = motion.time + self.start, motion.time, 0.0
            self._start_from(motion.position)
        elif motion.time < self._began:
            # A body that is moving is braked where it is, and not hauled back to where it was on arming.
            slip = SLIP * self.servo.most_force / self.servo.feedback()[1]
            self._start_from(max(motion.position - slip, min(motion.position + slip, self._origin)))
        dt, self._last = min(motion.time - self._last, LONGEST_STEP), motion.time
        before, now, after = (self._path(motion.time - self._began + k * DIFFERENCE) for k in (-1, 0, 1))
        self._target = now
        velocity, acceleration = (after - before) / (2 * DIFFERENCE), (after - 2 * now + before) / DIFFERENCE**2
        return self.servo.force(motion, dt, now, velocity, acceleration)

    def _start_from(self, position: float) -> None:
        self._origin = position
        self._shift = 0.0 if self.centre is None else self.centre + self.signal(0.0) - position
        self._approach = PEAK_OVER_MEAN_SPEED * abs(self._shift) / self.speed + 1e-9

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
class Hybrid(Law):
    """The load cell's force drives a simulated float, and the motor follows that float's position.

    The servo still lags and falls short. Two terms learn by how much, and ask for that much more and sooner.
    """

    model: VirtualFloat
    servo: Servo
    fixture: float  # the inertia beyond the load cell
    force_delay: float
    least_motion: float  # below it nothing is learnt, since there is only noise to learn from
    _target: float = nan
    _last: float = nan
    _engaged: float = 0.0
    _force: float = 0.0
    _smoothed: float = 0.0
    _gain: float = 0.0
    _lead: float = 0.0
    _position_power: float = 0.0
    _velocity_power: float = 0.0

    def target(self) -> float:
        return self._target

    def reset(self) -> None:
        self._last, self._engaged, self.servo.integral = nan, 0.0, 0.0

    def force(self, motion: Motion) -> float:
        dt = min(motion.time - self._last, LONGEST_STEP) if self._last == self._last else 0.0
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
        self._target = x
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
