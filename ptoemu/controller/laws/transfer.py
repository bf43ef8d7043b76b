"""Any linear impedance: force = -gain * numerator(s) / denominator(s) * velocity."""

from dataclasses import dataclass, field
from math import nan
from operator import mul

from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion


@dataclass(slots=True)
class Impedance(Law):
    gain: float
    terms: tuple[float, float, float]  # damping, stiffness and inertia
    advance: list[list[float]]
    output: list[float]
    period: float
    _state: list[float] = field(default_factory=list)
    _last: float = nan

    def reset(self) -> None:
        self._last = nan

    def force(self, motion: Motion) -> float:
        if self._last != self._last:
            self._state, self._last = [0.0] * len(self.advance), motion.time - self.period
        dt, self._last = motion.time - self._last, motion.time
        for _ in range(max(1, round(dt / self.period))):
            given = [*self._state, motion.velocity]
            self._state = [sum(map(mul, row, given)) for row in self.advance]
        damping, stiffness, inertia = self.terms
        direct = damping * motion.velocity + stiffness * motion.position + inertia * motion.acceleration
        return -self.gain * (direct + sum(map(mul, self.output, given)))

    def slope(self, motion: Motion) -> float:
        return -(self.gain * self.terms[0] * motion.acceleration + self.gain * self.terms[1] * motion.velocity)
