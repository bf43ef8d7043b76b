"""The keys of the air turbines."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ptoemu.controller.gains import Gains
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.pneumatic import CHANNELS, Chamber
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.controller.settings.laws.common import LawCommon, Linearised
from ptoemu.settings import NonNegative, Positive


class PneumaticLaw(LawCommon):
    area: Positive
    air_volume: NonNegative = 0.0
    atmosphere: Positive = 101_325.0
    heat_ratio: Annotated[float, Field(ge=1, le=2)] = 1.4

    def compliance(self, pressure_scale: float) -> float:
        """Real air is far too stiff for a model. Here the atmosphere is scaled down like any other pressure."""
        return self.air_volume * pressure_scale / (self.heat_ratio * self.atmosphere)

    @abstractmethod
    def turbine(self, gains: Gains) -> tuple[float, float]:
        """Resistance and power."""

    def recorded(self) -> tuple[str, ...]:
        return *super().recorded(), *CHANNELS

    def linearised(self, gains: Gains, rig: RigInfo) -> list[Linearised]:
        """It is steepest at the highest pressure that the motor can make."""
        (resistance, power), compliance = self.turbine(gains), self.compliance(rig.pressure_scale)
        pressure = min(rig.most_force, self.max_force or rig.most_force) / self.area
        flow = min((pressure / resistance) ** (1 / power), rig.top_speed * self.area) if resistance else 0.0
        slope, key = power * resistance * flow ** (power - 1), self.OWN_GAINS[0]
        if not (compliance and slope):
            return [Linearised(key, {"damping": slope * self.area**2})]
        return [Linearised(key, {}, [self.area**2 / compliance], [1.0, 1 / (slope * compliance)])]

    def build(self, rig: RigInfo) -> Law:
        return Chamber(self.area, self.compliance(rig.pressure_scale), *self.turbine(self.gains()))


class WellsSettings(PneumaticLaw):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("load",)

    kind: Literal["wells"]
    load: NonNegative

    def turbine(self, gains: Gains) -> tuple[float, float]:
        return gains["load"], 1.0


class OrificeSettings(PneumaticLaw):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("alpha",)

    kind: Literal["orifice"]
    alpha: Annotated[float, Field(ge=1e-12)]
    beta: Annotated[float, Field(ge=0.25, le=1)] = 0.5

    def turbine(self, gains: Gains) -> tuple[float, float]:
        return gains["alpha"] ** (-1 / self.beta), 1 / self.beta
