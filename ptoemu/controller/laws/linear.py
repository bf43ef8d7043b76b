"""The damper, and the damper with a spring and a mass."""

from dataclasses import dataclass

from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion


@dataclass(slots=True)
class Reactive(Law):
    """A damper, a spring and a mass. The last two may be negative, and return power to the waves."""

    damping: float
    stiffness: float = 0.0
    inertia: float = 0.0

    def force(self, motion: Motion) -> float:
        return -self.damping * motion.velocity - self.stiffness * motion.position - self.inertia * motion.acceleration

    def slope(self, motion: Motion) -> float:
        return -(self.damping * motion.acceleration + self.stiffness * motion.velocity)
