"""Changing from one kind of law to another during a run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import nan
from typing import Any

from ptoemu.controller.laws.common import Means
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.linear import DamperSettings, ReactiveSettings
from ptoemu.controller.laws.passive import CoulombSettings, OneWaySettings, QuadraticSettings
from ptoemu.controller.laws.switching import DeclutchingSettings
from ptoemu.controller.motion import Motion

# Those that a tick can build in microseconds.
LIVE_KINDS: dict[str, Any] = {
    "damper": DamperSettings,
    "reactive": ReactiveSettings,
    "coulomb": CoulombSettings,
    "quadratic": QuadraticSettings,
    "one-way": OneWaySettings,
    "declutching": DeclutchingSettings,
}


def law_from(order: Mapping[str, Any], means: Means) -> Law:
    """The order's keys were checked before it was sent."""
    settings = LIVE_KINDS[order["law"]].model_construct(**order["keys"])
    law: Law = settings.build(replace(means, most_damping=order["most_damping"]))
    return law


@dataclass(slots=True)
class Handover(Law):
    old: Law
    new: Law
    duration: float
    local: tuple[float, float] = (0.0, 0.0)
    done: bool = False
    _began: float = nan

    def reset(self) -> None:
        self.old = self.new
        self.new.reset()

    def force(self, motion: Motion) -> float:
        self._began = motion.time if self._began != self._began else self._began
        share = min((motion.time - self._began) / self.duration, 1.0)
        self.done = share == 1.0
        if self.old is self.new:
            return self.new.force(motion)
        return (1 - share) * self.old.force(motion) + share * self.new.force(motion)
