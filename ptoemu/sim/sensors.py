"""Noisy, late sensors on a plant. They are wired as the rig file's calibration says."""

from collections import deque
from math import nan
from random import Random

from ptoemu.controller.sensors import Reading, SensorSettings
from ptoemu.sim.faults import SPIKE, Faults
from ptoemu.sim.plant import Actuated
from ptoemu.sim.settings import SimSensorSettings


class SimulatedSensors:
    def __init__(
        self, plant: Actuated, fitted: SensorSettings, flaws: SimSensorSettings, faults: Faults, turns: bool, seed: str
    ) -> None:
        self._plant, self._faults = plant, faults
        self._travel = 0.0
        self._position = fitted.position.calibration()
        self._accelerometer = fitted.acceleration.calibration() if fitted.acceleration.enabled else None
        self._load_cell = fitted.force.calibration() if fitted.force.enabled else None
        self._mount = fitted.acceleration.mount(turns)
        self._noise = flaws.position_noise, flaws.acceleration_noise, flaws.force_noise
        self._bias = flaws.acceleration_bias
        self._random = Random(seed)
        steps, self._between = divmod(flaws.position_delay / plant.step_size, 1)
        self._past = deque([0.0] * (int(steps) + 2), maxlen=int(steps) + 2)

    def follow(self) -> None:
        """Call after each step of the plant."""
        self._past.append(self._plant.position)

    def position(self) -> float:
        past, faults = self._past, self._faults.active
        if "position_frozen" not in faults:
            travel = self._plant.linkage.travel(past[1] + self._between * (past[0] - past[1]))
            self._travel = travel + self._random.gauss(0.0, self._noise[0])
        if not faults:
            return self._position.raw(self._travel)
        return self._position.raw(self._spoilt("position", self._travel + SPIKE * self._faults.take_spike()))

    def acceleration(self) -> float:
        if self._accelerometer is None:
            return nan
        sensed = self._mount.sensed(self._plant.acceleration, self._plant.position)
        sensed += self._random.gauss(self._bias, self._noise[1])
        return self._accelerometer.raw(self._spoilt("acceleration", sensed) if self._faults.active else sensed)

    def force(self) -> float:
        if self._load_cell is None:
            return nan
        force = self._plant.force / self._plant.lever + self._random.gauss(0.0, self._noise[2])
        return self._load_cell.raw(self._spoilt("force", force) if self._faults.active else force)

    def _spoilt(self, sensor: str, value: float) -> float:
        faults = self._faults.active
        return nan if f"{sensor}_lost" in faults else -value if f"{sensor}_reversed" in faults else value

    def read(self) -> Reading:
        return self.position(), self.acceleration(), self.force()
