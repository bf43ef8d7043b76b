"""Changing from one kind of law to another during a run."""

from dataclasses import dataclass
from math import nan

from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion


@dataclass(slots=True)
class Handover(Law):
    old: Law
    new: Law
    duration: float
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
