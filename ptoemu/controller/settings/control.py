"""The tables of one axis that the controller reads."""

from math import tau
from typing import Self

from pydantic import Field, model_validator

from ptoemu.controller.cross_check import CrossCheck, Floors
from ptoemu.controller.estimator import Estimator
from ptoemu.controller.force_loop import Tuning
from ptoemu.controller.kalman_gains import fused_gains, position_only_gains
from ptoemu.controller.settings.estimator import EstimatorSettings
from ptoemu.controller.settings.force_loop import CalibrationSettings, ForceLoopSettings
from ptoemu.controller.settings.laws.kinds import LawSettings
from ptoemu.controller.settings.laws.prescribed import HybridSettings
from ptoemu.controller.settings.limits import LimitSettings
from ptoemu.controller.settings.linkage import HingeSettings, LinkageSettings
from ptoemu.controller.settings.safety import SafetySettings
from ptoemu.controller.settings.sensors import SensorSettings
from ptoemu.controller.tuning import tuning_of
from ptoemu.errors import SettingError
from ptoemu.settings import Settings

ACCELERATION_JUMP, FASTEST_JERK = 2.0, 200.0  # m/s2, and m/s3 on top of it; waves make a hundredth of that


class ControlSettings(Settings):
    linkage: LinkageSettings
    law: LawSettings
    limits: LimitSettings | None = None  # only a replay goes without
    sensors: SensorSettings = Field(default_factory=SensorSettings)
    estimator: EstimatorSettings = Field(default_factory=EstimatorSettings)
    force_loop: ForceLoopSettings = Field(default_factory=ForceLoopSettings)
    safety: SafetySettings = Field(default_factory=SafetySettings)
    calibration: CalibrationSettings | None = None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.limits:
            self.check_reach("limits.stroke", self.limits.stroke)
        self.check_mount()
        if self.hybrid and not self.sensors.force.enabled:
            raise SettingError("law.kind", '= "hybrid" is driven by the load cell.\nAdd [sensors.force].')
        return self

    @property
    def hybrid(self) -> bool:
        return isinstance(self.law, HybridSettings)

    @property
    def lever(self) -> float:
        """At rest."""
        return self.linkage.build().lever(0.0)

    def check_reach(self, key: str, travel: float) -> None:
        if isinstance(self.linkage, HingeSettings) and travel >= self.linkage.reach():
            raise SettingError(
                key,
                f"= {travel:g} m takes the linkage through dead centre, where the rod has no lever on the arm.\n"
                f"Use less than {self.linkage.reach():.4g} m, or check the three lengths in [linkage].",
            )

    def check_mount(self) -> None:
        accelerometer = self.sensors.acceleration
        if accelerometer.enabled and self.linkage.units()[0].turns and accelerometer.radius is None:
            raise SettingError(
                "sensors.acceleration.radius",
                "is missing, and the body turns.\nGive the accelerometer's distance from the hinge in m.",
            )

    def tuning(self, period: float) -> Tuning:
        # In a hybrid test the load cell measures the PTO under test, and the motor is told where to be instead.
        closed = self.force_loop.enabled and self.sensors.force.enabled and not self.hybrid
        return tuning_of(self.force_loop, self.sensors, period, closed)

    def build_estimator(self, period: float, screened: bool = True) -> Estimator:
        position, accelerometer = self.sensors.position, self.sensors.acceleration
        noise = max(position.noise, self.estimator.stretch or 0.0) / self.lever
        # The jerk is given along the rod of a hinge, and otherwise for the body, whatever the gearing.
        jerk = self.estimator.jerk / (self.lever if isinstance(self.linkage, HingeSettings) else 1.0)
        lag = accelerometer.lag if accelerometer.enabled else 0.0
        delay = position.delay - lag
        alone = position_only_gains(period, delay, noise, jerk)
        if not accelerometer.enabled:
            return Estimator(delay, alone)
        mount = accelerometer.mount(self.linkage.units()[0].turns)
        drift = self.estimator.bias_drift / mount.radius
        fused = fused_gains(period, delay, noise, accelerometer.noise / mount.radius, drift)
        jump = accelerometer.max_jump or max(ACCELERATION_JUMP + FASTEST_JERK * period, 10 * accelerometer.noise)
        coupling = tau * accelerometer.ac_coupling_hz
        if not (screened and self.limits):
            return Estimator(delay, alone, fused, mount, lag, coupling=coupling)
        residual_limit = max(10 * position.noise, 0.01 * self.limits.stroke) / self.lever
        # A second's mean of the accelerometer's noise is far below these, and so is a stuck slider's ringing.
        floors = Floors(2.0 * residual_limit, 0.03 / mount.radius, 0.1 / mount.radius)
        check = CrossCheck(period, delay, floors)
        compliance = (self.estimator.compliance or 0.0) / self.lever
        return Estimator(
            delay, alone, fused, mount, lag, jump / mount.radius, residual_limit, coupling, check, compliance
        )
