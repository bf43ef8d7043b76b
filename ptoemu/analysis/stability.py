"""Is the loop stable? The body, the motor, every delay, the filter, the law and the force loop as one linear map.

Each quantity is held as a row of its coefficients over the state, so the tick's own equations can be written as they
stand. Friction is left out: it only adds damping, and only at small motions.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from math import ceil, inf, log, sin

import numpy as np
from numpy.typing import NDArray

from ptoemu.controller.assembly import force_tolerance
from ptoemu.controller.force_loop import SLOPE_SMOOTHING
from ptoemu.controller.laws.prescribed import BodyFigures
from ptoemu.controller.laws.transfer import bilinear
from ptoemu.controller.settings import ControlSettings
from ptoemu.hydro.radiation import RadiationModel

Matrix = NDArray[np.float64]

NEUTRAL = 0.02  # 1/s; growth slower than this takes a minute to show, and any friction stops it
MOST_NOISE = 0.2  # rms of the command, in force tolerances; supervision takes about 0.3 for an oscillation
LONGEST_LINE = 150  # samples of delay; beyond it the model is built at a lower rate
FAR = 1e4  # times a gain's natural size counts as unbounded


@dataclass(frozen=True)
class LoopModel:
    settings: ControlSettings
    period: float
    body: BodyFigures  # its damping is that beside radiation
    radiation: RadiationModel
    impedance: tuple[Sequence[float], Sequence[float]] = ((), (1.0,))  # a strictly proper one, beside the gains

    def without_feedback_or_accelerometer(self) -> "LoopModel":
        """The worst that a fall-back may have to work with."""
        sensors = self.settings.sensors
        bare = {
            name: getattr(sensors, name).model_copy(update={"enabled": False}) for name in ("acceleration", "force")
        }
        return replace(self, settings=self.settings.model_copy(update={"sensors": sensors.model_copy(update=bare)}))

    def judge(self, quiet: bool = True) -> Callable[[Mapping[str, float]], bool]:
        closure, statics = _Closure(self), self.body.stiffness
        most_noise = MOST_NOISE * force_tolerance(self.settings) * self.settings.lever

        def stable(gains: Mapping[str, float]) -> bool:
            damping, stiffness, inertia = (gains.get(name, 0.0) for name in ("damping", "stiffness", "inertia"))
            if (stiffness < 0 and stiffness + statics <= 0) or not closure.growth(
                damping, stiffness, inertia
            ) < NEUTRAL:
                return False
            # Long before a stiff spring is unstable on paper, it rings with the position's noise and meets the slew
            # limit, which makes it so.
            if quiet and stiffness > statics and (noise := closure.noise(damping, stiffness, inertia)) > most_noise:
                return noise < 1.5 * closure.noise(damping, statics, inertia)
            return True

        return stable

    def stable_range(self, gains: Mapping[str, float], name: str) -> tuple[float, float] | None:
        """For one gain, with the others as given. None if no value of it is stable."""
        judge, now = self.judge(), gains.get(name, 0.0)
        size = self.body.inertia * {"damping": 10.0, "stiffness": 100.0, "inertia": 0.1}[name]

        def stable(value: float) -> bool:
            return (value >= 0 or name != "damping") and judge({**gains, name: value})

        trials = [now, 0.0, *(now * 0.7**k for k in range(1, 8)), *(size * 2.0**k for k in range(-3, 6))]
        inside = next((value for value in trials if stable(value)), None)
        return None if inside is None else (edge(stable, inside, -size), edge(stable, inside, size))


def edge(stable: Callable[[float], bool], inside: float, step: float) -> float:
    first = step
    while stable(inside + step):
        inside, step = inside + step, 2 * step
        if step / first > FAR:
            return inf * first
    for _ in range(18):
        step /= 2
        inside += step * stable(inside + step)
    return inside if abs(inside) > 1e-4 * abs(first) else 0.0


def _exponential(matrix: Matrix) -> Matrix:
    """By scaling and squaring. SciPy has it, but importing that would slow every start."""
    halvings = max(0, ceil(np.log2(np.abs(matrix).sum(axis=1).max() + 1e-30)) + 3)
    result = term = np.eye(len(matrix))
    for order in range(1, 10):
        term = term @ matrix / (2**halvings * order)
        result = result + term
    return np.linalg.matrix_power(result, 2**halvings)


class _Closure:
    def __init__(self, model: LoopModel) -> None:
        settings, sensors, body = model.settings, model.settings.sensors, model.body
        delays = [sensor.delay for sensor in (sensors.position, sensors.acceleration, sensors.force)]
        command_delay = settings.tuning(model.period).lead - settings.force_loop.lag - 0.5 * model.period
        self._period = period = max(model.period, (sum(delays) + command_delay) / LONGEST_LINE)
        self._tuning = settings.tuning(model.period)
        self._filter = bilinear(*model.impedance, period)
        self._estimator = settings.build_estimator(period)
        self._fused = sensors.acceleration.enabled
        self._lag = sensors.acceleration.delay * self._fused
        self._position_delay = sensors.position.delay - self._lag
        self._slider = settings.force_loop.mass * settings.lever**2
        mount = sensors.acceleration.mount(settings.linkage.units()[0].turns)
        self._noises = sensors.position.noise / settings.lever, sensors.acceleration.noise / mount.radius
        self._gravity = mount.gravity * sin(mount.tilt) * mount.turns / mount.radius

        # Position, velocity, motor force, two states for each radiation mode, and last the command, which is held.
        size = 4 + 2 * len(model.radiation.poles)
        flow = np.zeros((size, size))
        flow[0, 1] = 1
        flow[1, :3] = -body.stiffness, -body.damping, 1
        flow[2, [2, -1]] = np.array([-1, 1]) / max(settings.force_loop.lag, 1e-3 * period)
        for mode, (pole, residue) in enumerate(zip(model.radiation.poles, model.radiation.residues, strict=True)):
            at = 3 + 2 * mode
            flow[at : at + 2, at : at + 2] = [[pole.real, -pole.imag], [pole.imag, pole.real]]
            flow[at : at + 2, 1], flow[1, at] = (residue.real, residue.imag), -2
        flow[1] /= body.inertia + self._slider
        unit = np.eye(size)
        self._outputs = np.array([unit[0], flow[1] + self._gravity * unit[0], unit[2] - self._slider * flow[1]])[:, :-1]

        self._whole = int(command_delay / period + 1e-9)
        switch = max(command_delay - self._whole * period, 0.0)

        def onward(time: float) -> Matrix:
            """From the state at a tick, the older command and the newer, to the state `time` later."""
            first, second = _exponential(flow * min(time, switch)), _exponential(flow * max(time - switch, 0.0))
            return np.column_stack([second[:-1, :-1] @ first[:-1], second[:-1, -1]])

        self._lines = [ceil(delay / period - 1e-9) for delay in delays]
        self._to_samples = [onward(line * period - delay) for line, delay in zip(self._lines, delays, strict=True)]
        self._to_next = onward(period)

    def growth(self, damping: float, stiffness: float, inertia: float) -> float:
        """The rate of the fastest-growing mode, in 1/s."""
        step = self._tick(damping, stiffness, inertia)[:, :-2]
        return log(np.abs(np.linalg.eigvals(step)).max()) / self._period if np.isfinite(step).all() else inf

    def noise(self, damping: float, stiffness: float, inertia: float) -> float:
        """The rms of the command that the two motion sensors' noise makes, summed over 2**16 ticks by doubling."""
        tick = self._tick(damping, stiffness, inertia)
        step, variance = tick[:, :-2], tick[:, -2:] @ tick[:, -2:].T
        for _ in range(16):
            variance, step = variance + step @ variance @ step.T, step @ step
        return float(np.sqrt(variance[len(self._to_next), len(self._to_next)]))

    def _tick(self, damping: float, stiffness: float, inertia: float) -> Matrix:
        """The next state, from this one and then the unit noises of position and accelerometer."""
        t, tuning, gains = self._period, self._tuning, self._estimator.gains
        sizes = [len(self._to_next), self._whole + 1, *self._lines, len(self._filter[0]), 8]
        plant, commands, *lines, filtered, own = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
        x, v, a, bias, smoothed, integral, position_noise, sensed_noise = own
        position, sensed, measured = (
            line[-1] if len(line) else output @ plant for line, output in zip(lines, self._outputs, strict=True)
        )
        position, sensed = position + self._noises[0] * position_noise, sensed + self._noises[1] * sensed_noise

        x, v = x + t * (v + 0.5 * t * a), v + t * a
        if self._fused:
            change = sensed - self._gravity * x - bias - a
            x, v, a = x + 0.25 * t * t * change, v + 0.5 * t * change, a + change
        error = position - (x - self._position_delay * (v - 0.5 * self._position_delay * a))
        x, v = x + gains.position * error, v + gains.velocity * error
        bias = (bias + gains.third * error) * self._fused
        a = a + (-1 if self._fused else 1) * gains.third * error

        velocity = v + self._lag * a
        target = -(damping * velocity + stiffness * (x + 0.5 * self._lag * (v + velocity)) + inertia * a)
        filtered, force = (each @ np.vstack([filtered, velocity]) for each in self._filter)
        target = target - force
        known = -(damping * a + stiffness * velocity)
        slope = known + (target - smoothed - known * t) / (SLOPE_SMOOTHING * tuning.lead + t)
        error = target - measured - slope * tuning.sensor_delay
        integral = (integral + tuning.ki * t * error) * (tuning.ki > 0)
        command = target + tuning.lead * slope + self._slider * a + tuning.kp * error + integral

        history = np.vstack([command, commands])
        drive = np.vstack([plant, history[self._whole + 1], history[self._whole]])
        samples = (output @ onward @ drive for output, onward in zip(self._outputs, self._to_samples, strict=True))
        shifted = (np.vstack([sample, line])[:-1] for sample, line in zip(samples, lines, strict=True))
        own = np.vstack([x, v, a, bias, smoothed + slope * t, integral])
        return np.vstack([self._to_next @ drive, history[:-1], *shifted, filtered, own])
