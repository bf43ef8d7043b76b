"""A linear model of the body that is cheap enough to step in a tick."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass

from ptoemu.native import Native

Modes = Sequence[tuple[complex, complex]]


@dataclass(frozen=True, slots=True)
class BodyFigures(Native):
    """The controller's rough idea of what it moves, with added mass."""

    inertia: float
    stiffness: float = 0.0
    damping: float = 0.0


class BodyModel(Native):
    """The body under a damper and a spring, moved by a force of our choosing."""

    __slots__ = ("_memory", "_modes", "position", "velocity")

    def __init__(self, radiation: Modes, step: float) -> None:
        self._modes = [(cmath.exp(p * step), 2 * r * step * cmath.exp(p * step / 2)) for p, r in radiation]
        self.reset()

    def reset(self) -> None:
        self._memory = [0j] * len(self._modes)
        self.position = self.velocity = 0.0

    def advance(self, step: float, force: float, body: BodyFigures, damping: float, stiffness: float) -> None:
        before, memory = self.velocity, self._memory
        for index, (decay, gain) in enumerate(self._modes):
            memory[index] = state = decay * memory[index] + gain * before
            force -= state.real
        # By the trapezoidal rule, which is stable at any gain.
        spring, share = body.stiffness + stiffness, 0.5 * step / body.inertia
        drag = share * (body.damping + damping + 0.5 * step * spring)
        self.velocity = (before * (1 - drag) + 2 * share * (force - spring * self.position)) / (1 + drag)
        self.position += 0.5 * step * (before + self.velocity)
