"""A motor that sticks and cogs, and that may reach the body through a spring with play in it.

It stands around a plant, lone or coupled, whose own motor it makes a plain source of force.
"""

from math import copysign, exp, radians, sin, tau
from typing import Final

from ptoemu.sim.plant import Actuated
from ptoemu.sim.settings import ActuatorSettings

RADIANS_PER_STEP: Final = 0.4  # of the fastest ringing; the integrator then has its frequency within 0.7 %
LONGEST_STEP: Final = 0.00025  # s; short against the time in which friction reverses, and against a sensor's filter
HOLDING_BANDWIDTH: Final = 300.0  # rad/s, of a drive's own loop around a slider on a spring


def body_side(actuator: ActuatorSettings) -> ActuatorSettings:
    """What is left for the plant inside to simulate. On a rigid rod, that is the slider's mass and a friction knee."""
    rigid = not actuator.resonance_hz
    friction = actuator.friction * (rigid and not actuator.friction_distance)
    return ActuatorSettings(
        friction=friction, friction_knee=actuator.friction_knee, mass=actuator.mass * rigid, gain_error=0.0, lag=0.0
    )


class DriveTrain(Actuated):
    """Stepped by the velocity Verlet rule, which neither feeds a resonance nor damps it."""

    def __init__(self, body: Actuated, actuator: ActuatorSettings, end_stop: float) -> None:
        super().__init__(body.inertia, body.linkage, actuator, end_stop, body.step_size)
        self._body, self._actuator = body, actuator
        natural = tau * actuator.resonance_hz
        self._stiffness = actuator.mass * natural**2
        self._damping = 2 * actuator.resonance_ratio * natural * actuator.mass
        self._wavenumber, self._phase = tau / actuator.cogging_pitch, radians(actuator.cogging_phase_deg)
        self._lag_mean = actuator.lag / self.step_size * (1 - self._lag_end)
        self._holding = min(HOLDING_BANDWIDTH, 0.25 / (actuator.lag + self.step_size))
        self._travel = self._speed = self._bristles = 0.0
        self._carried = 0.0  # the force on the slider that the next step starts from, less the motor's

    @property
    def travel(self) -> float:
        return self._travel

    @property
    def speed(self) -> float:
        return self._speed

    def braking_force(self) -> float:
        return -1.4 * self._holding * self._slider * self._speed if self._stiffness else super().braking_force()

    def holding_force(self, setpoint: float) -> float:
        """On a spring, gains made for the body's mass would throw the light slider about."""
        if not self._stiffness:
            return super().holding_force(setpoint)
        return self._slider * self._holding**2 * (setpoint - self._travel) + self.braking_force()

    def step(self, command: float, linear: bool = False) -> None:
        body, h, goal = self._body, self.step_size, self._gain * command
        gap = self.motor_force - goal
        self.motor_force = goal + gap * self._lag_end
        # Where the body's end of the rod will be when the step ends.
        lever, slope = self.linkage.lever_and_slope(body.position)
        rod_speed, rod_acceleration = lever * body.velocity, lever * body.acceleration + slope * body.velocity**2
        rod = self.linkage.travel(body.position) + h * (rod_speed + 0.5 * h * rod_acceleration)
        rod_speed += h * rod_acceleration
        if self._stiffness:
            force = self._slide(goal + gap * self._lag_mean, rod, rod_speed)
        else:
            force = self.motor_force - self._losses(0.5 * (self._speed + rod_speed), rod, rod_speed)
            self._travel, self._speed = rod, rod_speed
        body.steps = self.steps
        body.step(force, linear=True)
        self.steps, self.position, self.velocity = body.steps, body.position, body.velocity
        self.acceleration, self.force, self.lever = body.acceleration, body.force, body.lever

    def _slide(self, motor: float, rod: float, rod_speed: float) -> float:
        """Moves the slider, and returns the spring's force on the body."""
        actuator, half = self._actuator, 0.5 * self.step_size / self._slider
        midway = self._speed + half * (self._carried + motor)
        self._travel += self.step_size * midway
        losses, stretch = self._losses(midway, self._travel, 2 * midway - self._speed), self._travel - rod
        pressed = abs(stretch) - 0.5 * actuator.play
        # The damper works on the speed that the step ends with, which itself depends on the damper.
        unloaded = midway + half * (motor - losses) - rod_speed
        spring = (self._stiffness * copysign(pressed, stretch) + self._damping * unloaded) / (1 + half * self._damping)
        if actuator.play and (pressed < 0 or spring * stretch < 0):  # a loose joint can only push
            spring = 0.0
        self._carried = -spring - losses
        self._speed = midway + half * (self._carried + motor)
        if not actuator.friction_distance:  # the knee is steep, so it is solved for and not stepped
            friction = self._speed / (self._knee / (self._friction or 1.0) + half)
            friction = max(-self._friction, min(self._friction, friction))
            self._speed, self._carried = self._speed - half * friction, self._carried - friction
        return spring

    def _losses(self, mean_speed: float, travel: float, speed: float) -> float:
        """LuGre friction with its viscous part, less cogging. The bristles are exact for a steady speed."""
        actuator, h = self._actuator, self.step_size
        losses = actuator.viscous * speed - actuator.cogging * sin(self._wavenumber * travel + self._phase)
        if not actuator.friction_distance:
            return losses
        peak = 1 + (actuator.static_peak - 1) * exp(-((mean_speed / actuator.stribeck_speed) ** 2))
        full, before = copysign(peak * actuator.friction_distance, mean_speed), self._bristles
        self._bristles = full + (before - full) * exp(-mean_speed * h / full)
        losses += actuator.bristle_damping * (self._bristles - before) / h
        return losses + self._friction * self._bristles / actuator.friction_distance
