"""Imperfect sensors on a plant. They are wired as the rig file says, and their errors come on top of that."""

from collections import deque
from dataclasses import replace
from math import nan, radians, sin, tau

from ptoemu.controller.filter_design import low_pass
from ptoemu.controller.filters import Filter, Section
from ptoemu.controller.sensors import Reading
from ptoemu.controller.settings.sensors import SensorSettings
from ptoemu.native import Native
from ptoemu.sim.faults import SPIKE, Faults
from ptoemu.sim.noise import Noise
from ptoemu.sim.plant import Actuated
from ptoemu.sim.settings import SimSensorSettings


class SimulatedSensors(Native):
    """Noise, a delay and a bias, which cost little to simulate."""

    def __init__(
        self, plant: Actuated, fitted: SensorSettings, flaws: SimSensorSettings, faults: Faults, turns: bool, seed: str
    ) -> None:
        self._plant, self._faults, self._flaws = plant, faults, flaws
        self._travel = 0.0
        self._position = fitted.position.calibration()
        self._accelerometer = fitted.acceleration.calibration() if fitted.acceleration.enabled else None
        self._load_cell = fitted.force.calibration() if fitted.force.enabled else None
        mount = fitted.acceleration.mount(turns)
        self._mount = replace(mount, tilt=mount.tilt + radians(flaws.acceleration_tilt_error_deg))
        self._noise = flaws.position_noise, flaws.acceleration_noise, flaws.force_noise
        self._bias = flaws.acceleration_bias
        self._random = Noise(seed)
        steps, self._between = divmod(flaws.position_delay / plant.step_size, 1)
        self._past = deque([0.0] * (int(steps) + 2), maxlen=int(steps) + 2)

    def follow(self) -> None:
        """Call after each step of the plant."""
        self._past.append(self._plant.position)

    def _sample_position(self) -> float:
        past = self._past
        travel = self._plant.linkage.travel(past[1] + self._between * (past[0] - past[1]))
        return travel + self._random.gauss(0.0, self._noise[0])

    def _sample_acceleration(self) -> float:
        sensed = self._mount.sensed(self._plant.acceleration, self._plant.position)
        return sensed + self._random.gauss(self._bias, self._noise[1])

    def _sample_force(self) -> float:
        return self._plant.force / self._plant.lever + self._random.gauss(0.0, self._noise[2])

    def position(self) -> float:
        faults = self._faults.active
        if "position_frozen" not in faults:
            self._travel = self._sample_position()
        if not faults:
            return self._position.raw(self._travel)
        return self._position.raw(self._spoilt("position", self._travel + SPIKE * self._faults.take_spike()))

    def acceleration(self) -> float:
        if self._accelerometer is None:
            return nan
        sensed = self._sample_acceleration()
        return self._accelerometer.raw(self._spoilt("acceleration", sensed) if self._faults.active else sensed)

    def force(self) -> float:
        if self._load_cell is None:
            return nan
        force = self._sample_force()
        return self._load_cell.raw(self._spoilt("force", force) if self._faults.active else force)

    def _spoilt(self, sensor: str, value: float) -> float:
        faults = self._faults.active
        return nan if f"{sensor}_lost" in faults else -value if f"{sensor}_reversed" in faults else value

    def read(self) -> Reading:
        if self._faults.active:
            return self.position(), self.acceleration(), self.force()
        # The same as with no fault above, without the calls, since this is a fifth of a simulated tick.
        plant, past, noise, deviations = self._plant, self._past, self._random.waiting, self._noise
        if len(noise) < 3:
            self._random.refill()
        travel = plant.linkage.travel(past[1] + self._between * (past[0] - past[1])) + noise.pop() * deviations[0]
        self._travel, sensed, force = travel, nan, nan
        if line := self._accelerometer:
            sensed = self._mount.sensed(plant.acceleration, plant.position) + (self._bias + noise.pop() * deviations[1])
            sensed = sensed / line.gain + line.offset
        if line := self._load_cell:
            force = (plant.force / plant.lever + noise.pop() * deviations[2]) / line.gain + line.offset
        return travel / self._position.gain + self._position.offset, sensed, force


class FlawedSensors(SimulatedSensors):
    """With wrong gains, filters, hum, drift and converters too, and position on either side of the spring."""

    def __init__(
        self, plant: Actuated, fitted: SensorSettings, flaws: SimSensorSettings, faults: Faults, turns: bool, seed: str
    ) -> None:
        super().__init__(plant, fitted, flaws, faults, turns, seed)
        step = plant.step_size
        sensing = _low_pass(step, flaws.acceleration_low_pass_hz, flaws.acceleration_filter_order)
        for slow in _low_pass(step, flaws.acceleration_ac_coupling_hz, 1):
            sensing.append(Section(1 - slow.b0, slow.a1 - slow.b1, 0.0, slow.a1, 0.0))  # all but what is slow
        self._sensing = Filter(sensing)
        self._amplifier = Filter(_low_pass(step, flaws.force_low_pass_hz, flaws.force_filter_order))
        self._sensing.settle(at_rest := self._mount.sensed(0.0, 0.0))
        self._sensed, self._force = self._sensing.step(at_rest), 0.0
        self._on_motor, self._rate = flaws.position_side == "motor", flaws.position_rate_hz
        self._time = self._next_sample = 0.0
        self._held = self._convert_position()

    def follow(self) -> None:
        plant = self._plant
        self._time += plant.step_size
        self._past.append(plant.travel if self._on_motor else plant.linkage.travel(plant.position))
        self._sensed = self._sensing.step(self._mount.sensed(plant.acceleration, plant.position))
        self._force = self._amplifier.step(plant.force / plant.lever)
        if self._rate and self._time >= self._next_sample:
            self._held, self._next_sample = self._convert_position(), self._next_sample + 1 / self._rate

    def read(self) -> Reading:
        return self.position(), self.acceleration(), self.force()

    def _convert_position(self) -> float:
        past, flaws = self._past, self._flaws
        travel = (1 + flaws.position_gain_error) * (past[1] + self._between * (past[0] - past[1]))
        return _quantised(travel + self._random.gauss(flaws.position_bias, self._noise[0]), flaws.position_step)

    def _sample_position(self) -> float:
        return self._held if self._rate else self._convert_position()

    def _sample_acceleration(self) -> float:
        flaws = self._flaws
        sensed = (1 + flaws.acceleration_gain_error) * self._sensed + self._random.gauss(self._bias, self._noise[1])
        return _quantised(sensed, flaws.acceleration_step)

    def _sample_force(self) -> float:
        flaws, time = self._flaws, self._time
        stray = flaws.force_bias + flaws.force_drift * time + flaws.force_hum * sin(tau * flaws.force_hum_hz * time)
        force = (1 + flaws.force_gain_error) * self._force + self._random.gauss(stray, self._noise[2])
        return _quantised(force, flaws.force_step)


def _low_pass(step: float, hertz: float, order: int) -> list[Section]:
    return [low_pass(step, hertz, order)] if hertz else []


def _quantised(value: float, step: float) -> float:
    return step * round(value / step) if step else value
