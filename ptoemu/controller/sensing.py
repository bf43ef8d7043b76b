"""From one axis's raw readings to its motion, at the body and at the motor."""

from collections.abc import Mapping
from math import nan
from typing import Final

from ptoemu.controller.estimator import Estimator
from ptoemu.controller.linkage import Linkage
from ptoemu.controller.screen import Channel
from ptoemu.controller.sensors import Reading
from ptoemu.native import Native

FROZEN_AFTER: Final = 0.1  # s


class Sensing(Native):
    __slots__ = (
        *("_compliance", "accelerometer", "estimator", "linkage", "load_cell", "motion", "position_sensor"),
        *("acceleration", "body_travel", "lever", "measured", "read_travel", "sensed", "speed", "travel"),
    )

    def __init__(
        self,
        position_sensor: Channel,
        accelerometer: Channel | None,
        load_cell: Channel | None,
        linkage: Linkage,
        estimator: Estimator,
        compliance: float,  # between the position sensor and the body
    ) -> None:
        self.position_sensor, self.accelerometer, self.load_cell = position_sensor, accelerometer, load_cell
        self.linkage, self.estimator, self._compliance = linkage, estimator, compliance
        self.motion = estimator.motion
        # What the sensors read, and position without the spring's stretch. Each is NaN without a usable sample.
        self.read_travel = self.sensed = self.measured = self.body_travel = nan
        # The estimate, at the motor.
        self.travel = self.speed = self.acceleration = 0.0
        self.lever = linkage.lever(0.0)

    def calibrate(self, reading: Reading, dt: float) -> None:
        self.read_travel = self.position_sensor.read(reading[0], dt)
        if (accelerometer := self.accelerometer) is not None:
            sensed = accelerometer.read(reading[1], dt)
            self.sensed = nan if accelerometer.still_for > FROZEN_AFTER and accelerometer.noisy else sensed
        if self.load_cell is not None:
            self.measured = self.load_cell.read(reading[2], dt)

    def estimate(self, time: float, dt: float, force: float, expected: float) -> None:
        """`force` is the best figure for the spring's load, and `expected` the one that the commands give."""
        estimator, linkage = self.estimator, self.linkage
        self.body_travel = travel = self.read_travel - self._compliance * force
        if estimator.compliance > 0.0:
            estimator.allow_for(expected)
        motion = estimator.update(time, dt, linkage.position(travel), self.sensed)
        self.travel, lever = linkage.travel_and_lever(motion.position)
        self.lever, self.speed, self.acceleration = lever, lever * motion.velocity, lever * motion.acceleration
        motion.force = lever * self.measured
        if travel != travel:
            self.position_sensor.coast(self.speed * dt)

    def zero(self, offsets: Mapping[str, float]) -> float:
        """Returns the jump in position."""
        if self.load_cell is not None and "force" in offsets:
            self.load_cell.rezero(offsets["force"])
        self.estimator.forget()
        return self.position_sensor.rezero(offsets["position"]) if "position" in offsets else 0.0
