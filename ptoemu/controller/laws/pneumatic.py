"""An air turbine and its chamber. The body is the water's surface, and the motor presses on it as the air would."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import copysign, nan
from typing import Final

from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion

CHANNELS: Final = ("pressure", "flow", "pneumatic_power")


@dataclass(slots=True)
class Chamber(Law):
    """compliance * d(pressure)/dt = area * velocity - flow, where pressure = resistance * flow ** power."""

    area: float
    compliance: float
    resistance: float
    power: float
    _acting_damping: float = 0.0  # the slope of the last force against velocity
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
        self._acting_damping = 0.0 if self.compliance else self.power * secant * self.area**2
        return -self.area * self._pressure

    def slope(self, motion: Motion) -> float:
        return -self._acting_damping * motion.acceleration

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

    def recorded(self, force: float, active: bool) -> Mapping[str, float]:
        """The pressure is the one that the motor really made."""
        self.flow *= 1.0 if active else 0.0  # or its last value would stand
        return dict(zip(CHANNELS, (-force / self.area, self.flow, -force / self.area * self.flow), strict=True))
