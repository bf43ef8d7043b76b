"""One tick of the whole loop as a matrix: body, drive train, sensors, estimator, law and force loop.

Each quantity is held as a row of its coefficients over the state, so the tick's own equations can be written as they
stand. Everything is in the body's units. Friction and cogging are left out, along with what makes up for them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, inf, log, sin, sqrt, tau

import numpy as np
from numpy.typing import NDArray

from ptoemu.controller.body_model import BodyFigures
from ptoemu.controller.filters import Section
from ptoemu.controller.force_loop import SLOPE_SMOOTHING
from ptoemu.controller.settings.control import ControlSettings
from ptoemu.controller.settings.laws.transfer import bilinear
from ptoemu.controller.settings.sensors import Amplified
from ptoemu.hydro.radiation import RadiationModel

Matrix = NDArray[np.float64]
Impedance = tuple[Sequence[float], Sequence[float]]

LONGEST_LINE = 150  # samples of delay; beyond it the model is built at a lower rate
INPUTS = 3  # the unit noises of position and accelerometer, and a force added to the command


def exponential(matrix: Matrix) -> Matrix:
    """By scaling and squaring. SciPy has it, but importing that would slow every start."""
    halvings = max(0, ceil(np.log2(np.abs(matrix).sum(axis=1).max() + 1e-30)) + 3)
    result = term = np.eye(len(matrix))
    for order in range(1, 10):
        term = term @ matrix / (2**halvings * order)
        result = result + term
    return np.linalg.matrix_power(result, 2**halvings)


def _rows(*sizes: int) -> list[Matrix]:
    return np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])


def _gravity(settings: ControlSettings) -> float:
    """What the accelerometer shows for a unit of position."""
    mount = settings.sensors.acceleration.mount(settings.linkage.units()[0].turns)
    return mount.gravity * sin(mount.tilt) * mount.turns / mount.radius


def _amplified(sensor: Amplified, states: Matrix, given: Matrix) -> tuple[list[Matrix], Matrix]:
    """The rates of its filter's states, and its output."""
    corner = tau * sensor.low_pass_hz
    if len(states) == 2:
        return [corner * states[1], corner * (given - states[0] - sqrt(2) * states[1])], states[0]
    return ([corner * (given - states[0])], states[0]) if len(states) else ([], given)


def _plant(
    plant: ControlSettings, body: BodyFigures, radiation: RadiationModel, period: float
) -> tuple[Matrix, Matrix]:
    """The rates of its states, of which the last is the command and is held, and its three sensors."""
    loop, sensors, squared = plant.force_loop, plant.sensors, plant.lever**2
    orders = [
        each.filter_order * (each.enabled and each.low_pass_hz > 0) for each in (sensors.acceleration, sensors.force)
    ]
    own, waves, spring, sensing, amplifier, (command,) = _rows(
        3, 2 * len(radiation.poles), 2 * bool(loop.resonance_hz), *orders, 1
    )
    x, v, motor = own
    slider, viscous = loop.mass * squared, loop.viscous * squared
    load = -body.stiffness * x - body.damping * v - 2 * waves[::2].sum(axis=0)
    if loop.resonance_hz:
        # The spring's stretch is held times its natural frequency, which keeps the matrix well scaled.
        natural = tau * loop.resonance_hz
        stretch, rate = spring[0] / natural, spring[1]
        force = slider * natural**2 * stretch + max(2 * loop.resonance_ratio * natural * slider - viscous, 0.0) * rate
        a = (load + force) / body.inertia
        stretching = [natural * rate, (motor - force - viscous * (v + rate)) / slider - a]
        position = x + sensors.position.compliance * loop.mass * natural**2 * stretch
    else:
        a = (load + motor - viscous * v) / (body.inertia + slider)
        force, stretching, position = motor - slider * a - viscous * v, [], x
    radiating = []
    for pole, residue, real, imaginary in zip(
        radiation.poles, radiation.residues, waves[::2], waves[1::2], strict=True
    ):
        radiating.append(pole.real * real - pole.imag * imaginary + residue.real * v)
        radiating.append(pole.imag * real + pole.real * imaginary + residue.imag * v)
    sensing_rates, sensed = _amplified(sensors.acceleration, sensing, a + _gravity(plant) * x)
    amplifier_rates, measured = _amplified(sensors.force, amplifier, force)
    lagging = (command - motor) / max(loop.lag, 1e-3 * period)
    flow = np.array([v, a, lagging, *radiating, *stretching, *sensing_rates, *amplifier_rates, 0 * command])
    return flow, np.array([position, sensed, measured])[:, :-1]


def _through(sections: Sequence[Section], states: Matrix, value: Matrix) -> tuple[list[Matrix], Matrix]:
    """As `Filter.step`: the next states, and the output."""
    after = []
    for (b0, b1, b2, a1, a2), first, second in zip(sections, states[::2], states[1::2], strict=True):
        result = b0 * value + first
        after += [b1 * value - a1 * result + second, b2 * value - a2 * result]
        value = result
    return after, value


@dataclass(frozen=True)
class Surrounded:
    """A controller's settings, and what it acts on."""

    settings: ControlSettings
    period: float
    body: BodyFigures  # its damping is that beside radiation
    radiation: RadiationModel
    impedance: Impedance = ((), (1.0,))  # a strictly proper one, beside the gains
    falling_back: bool = False  # which is led by differences alone, and trusts no load cell


class LinearLoop:
    def __init__(self, loop: Surrounded, plant: ControlSettings) -> None:
        """`plant` describes the drive train and the sensors as they are, which the controller may not know."""
        settings, sensors = loop.settings, loop.settings.sensors
        delays = [sensor.delay for sensor in (plant.sensors.position, plant.sensors.acceleration, plant.sensors.force)]
        command_delay = plant.force_loop.command_delay(loop.period)
        self.period = period = max(loop.period, (sum(delays) + command_delay) / LONGEST_LINE)
        self._tuning, self._sections = settings.tuning(loop.period), settings.tuning(period)
        self._law_filter, self._falling_back = bilinear(*loop.impedance, period), loop.falling_back
        self._gains = settings.build_estimator(period, screened=False).gains
        self._sensors, self._squared, self._gravity = sensors, settings.lever**2, _gravity(settings)
        radius = sensors.acceleration.mount(settings.linkage.units()[0].turns).radius
        self._noises = sensors.position.noise / settings.lever, sensors.acceleration.noise / radius
        self._motor_gain = plant.force_loop.motor_gain / settings.force_loop.motor_gain

        flow, self._outputs = _plant(plant, loop.body, loop.radiation, period)
        self._whole = int(command_delay / period + 1e-9)
        switch = max(command_delay - self._whole * period, 0.0)

        def onward(time: float) -> Matrix:
            """From the state at a tick, the older command and the newer, to the state `time` later."""
            first, second = exponential(flow * min(time, switch)), exponential(flow * max(time - switch, 0.0))
            return np.column_stack([second[:-1, :-1] @ first[:-1], second[:-1, -1]])

        self._lines = [ceil(delay / period - 1e-9) for delay in delays]
        self._to_samples = [onward(line * period - delay) for line, delay in zip(self._lines, delays, strict=True)]
        self._to_next = onward(period)
        self._command = len(self._to_next)  # where in the state the newest command is

    def growth(self, damping: float, stiffness: float, inertia: float) -> float:
        """The rate of the fastest-growing mode, in 1/s."""
        step = self._tick(damping, stiffness, inertia)[:, :-INPUTS]
        return log(np.abs(np.linalg.eigvals(step)).max()) / self.period if np.isfinite(step).all() else inf

    def noise(self, damping: float, stiffness: float, inertia: float) -> float:
        """The rms of the command that the two motion sensors' noise makes, summed over 2**16 ticks by doubling."""
        tick = self._tick(damping, stiffness, inertia)
        step, variance = tick[:, :-INPUTS], tick[:, -INPUTS:-1] @ tick[:, -INPUTS:-1].T
        for _ in range(16):
            variance, step = variance + step @ variance @ step.T, step @ step
        return float(np.sqrt(variance[self._command, self._command]))

    def loop_gain(self, hertz: Matrix, damping: float) -> NDArray[np.complex128]:
        """Of the loop when it is cut at the command, so that feedback through every sensor counts."""
        tick = self._tick(damping, 0.0, 0.0)
        step, added = tick[:, :-INPUTS], tick[:, -1:]
        z = np.exp(1j * tau * hertz * self.period)
        sensitivity = z * np.linalg.solve(z[:, None, None] * np.eye(len(step)) - step, added)[:, self._command, 0]
        return np.asarray(1 / sensitivity - 1)

    def _tick(self, damping: float, stiffness: float, inertia: float) -> Matrix:
        """The next state, from this one and then the INPUTS."""
        t, tuning, sections, sensors = self.period, self._tuning, self._sections, self._sensors
        chains = sections.sensor_filter, sections.hum, sections.smoothing, sections.filters, sections.active_damping
        sizes = [self._command, self._whole + 1, *self._lines, len(self._law_filter[0]), *(2 * len(c) for c in chains)]
        plant, commands, *lines, filtered, amplifier, hum, smoothing, shaping, damper, own = _rows(*sizes, 7 + INPUTS)
        *estimate, smoothed, integral, force, position_noise, sensed_noise, added = own
        position, sensed, measured = (
            line[-1] if len(line) else output @ plant for line, output in zip(lines, self._outputs, strict=True)
        )
        position = position + self._noises[0] * position_noise - tuning.sensed_compliance / self._squared * force
        estimate, (place, velocity, a) = self._estimated(estimate, position, sensed + self._noises[1] * sensed_noise)

        filtered, impeding = (each @ np.vstack([filtered, velocity]) for each in self._law_filter)
        target = -(damping * velocity + stiffness * place + inertia * a) - impeding
        known = -(damping * a + stiffness * velocity) * (not self._falling_back)
        slope = known + (target - smoothed - known * t) / (SLOPE_SMOOTHING * tuning.lead + t)

        amplifier_after, due = _through(sections.sensor_filter, amplifier, target - slope * sections.sensor_delay)
        hum_after, error = _through(sections.hum, hum, (due - measured) * sensors.force.enabled)
        integral = (integral + tuning.ki * t * error) * (tuning.ki > 0)
        ahead = tuning.lead + tuning.filter_delay * (not tuning.sharp_losses)
        drag = tuning.viscous * (self._squared * (velocity + ahead * a) + tuning.compliance * slope)
        inertial = tuning.mass * self._squared * a
        forward = target + (tuning.lead + tuning.filter_delay) * slope + inertial
        smoothing_after, forward = _through(sections.smoothing, smoothing, forward + drag * (not tuning.sharp_losses))
        shaping_after, command = _through(sections.filters, shaping, forward + tuning.kp * error + integral)
        damper_after, damped = _through(sections.active_damping, damper, error * bool(sections.active_damping))
        history = np.vstack([command + damped + drag * tuning.sharp_losses + added, commands])

        drive = np.vstack([plant, self._motor_gain * history[self._whole + 1], self._motor_gain * history[self._whole]])
        samples = (output @ onward @ drive for output, onward in zip(self._outputs, self._to_samples, strict=True))
        shifted = (np.vstack([sample, line])[:-1] for sample, line in zip(samples, lines, strict=True))
        filters = [*amplifier_after, *hum_after, *smoothing_after, *shaping_after, *damper_after]
        expected = force + (history[0] - drag - inertial - force) * t / (tuning.lead + tuning.sensor_lag + t)
        own_after = [
            *estimate,
            smoothed + slope * t,
            integral,
            target - error if sensors.force.enabled and not self._falling_back else expected,
        ]
        return np.vstack([self._to_next @ drive, history[:-1], *shifted, filtered, *filters, *own_after])

    def _estimated(self, state: list[Matrix], position: Matrix, sensed: Matrix) -> tuple[list[Matrix], list[Matrix]]:
        """The estimator's next state, and the motion that it gives."""
        (x, v, a, bias), t, gains, fused = state, self.period, self._gains, self._sensors.acceleration.enabled
        lag = self._sensors.acceleration.lag * fused
        delay = self._sensors.position.delay - lag
        x, v = x + t * (v + 0.5 * t * a), v + t * a
        if fused:
            change = sensed - self._gravity * x - bias - a
            x, v, a = x + 0.25 * t * t * change, v + 0.5 * t * change, a + change
        error = position - (x - delay * (v - 0.5 * delay * a))
        x, v = x + gains.position * error, v + gains.velocity * error
        bias = (bias + gains.third * error) * fused
        a = a + (-1 if fused else 1) * gains.third * error
        velocity = v + lag * a
        return [x, v, a, bias], [x + 0.5 * lag * (v + velocity), velocity, a]
