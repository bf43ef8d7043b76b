"""An air turbine and its chamber. The body is the water's surface, and the motor presses on it as the air would."""

from abc import abstractmethod
from dataclasses import dataclass
from math import copysign, nan
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ptoemu.controller.laws.common import Gains, LawCommon, Linearised, Means
from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion
from ptoemu.settings import NonNegative, Positive

CHANNELS = ("pressure", "flow", "pneumatic_power")


@dataclass(slots=True)
class Chamber(Law):
    """compliance * d(pressure)/dt = area * velocity - flow, where pressure = resistance * flow ** power."""

    area: float
    compliance: float
    resistance: float
    power: float
    local: tuple[float, float] = (0.0, 0.0)
    flow: float = 0.0
    _pressure: float = 0.0
    _swept: float = 0.0
    _last: float = nan

    def set_gain(self, name: str, value: float) -> None:
        self.resistance = value if name == "load" else value**-self.power

    def reset(self) -> None:
        self._last = nan

    def force(self, motion: Motion) -> float:
        swept, dt = self.area * motion.velocity, motion.time - self._last
        if self.compliance and self.resistance and dt > 0:
            self.flow = self._next_flow(dt, swept)
        else:
            self.flow = 0.0 if self.compliance and self.resistance else swept
        secant: float = self.resistance * abs(self.flow) ** (self.power - 1)
        self._pressure, self._swept, self._last = secant * self.flow, swept, motion.time
        self.local = (0.0 if self.compliance else self.power * secant * self.area**2, 0.0)
        return -self.area * self._pressure

    def _next_flow(self, dt: float, swept: float) -> float:
        """By the trapezoidal rule, leaning to the new end where the air settles within a tick, lest it ring."""
        power, stored = self.power, self.compliance * self.resistance / dt
        new = max(0.5, 1 - stored * power * abs(self.flow) ** (power - 1))
        total = self.compliance * self._pressure / dt + new * swept + (1 - new) * (self._swept - self.flow)
        size = min(abs(total) / new, (abs(total) / stored) ** (1 / power))
        for _ in range(20):  # Newton's method, which from above cannot overshoot
            secant = stored * size ** (power - 1)
            step = ((secant + new) * size - abs(total)) / (power * secant + new)
            size = max(size - step, 0.0)
            if step <= 1e-9 * size:
                break
        return copysign(size, total)

    def channels(self, force: float) -> dict[str, float]:
        """The pressure is the one that the motor really made."""
        return dict(zip(CHANNELS, (-force / self.area, self.flow, -force / self.area * self.flow), strict=True))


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

    def linearised(self, gains: Gains, means: Means) -> list[Linearised]:
        """It is steepest at the highest pressure that the motor can make."""
        (resistance, power), compliance = self.turbine(gains), self.compliance(means.pressure_scale)
        pressure = min(means.most_force, self.max_force or means.most_force) / self.area
        flow = min((pressure / resistance) ** (1 / power), means.top_speed * self.area) if resistance else 0.0
        slope, key = power * resistance * flow ** (power - 1), self.OWN_GAINS[0]
        if not (compliance and slope):
            return [Linearised(key, {"damping": slope * self.area**2})]
        return [Linearised(key, {}, [self.area**2 / compliance], [1.0, 1 / (slope * compliance)])]

    def build(self, means: Means) -> Law:
        return Chamber(self.area, self.compliance(means.pressure_scale), *self.turbine(self.gains()))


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
