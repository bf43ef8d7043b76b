"""Changing a law's gains during a run without a jump in force."""

from collections.abc import Mapping
from typing import Final

from ptoemu.controller.laws.law import GainFollower, Law

GAINS: Final = ("damping", "stiffness", "inertia", "preload")
Gains = Mapping[str, float]


class GainBlend(GainFollower):
    """Moves each gain in a straight line to its new value. The preload is held here, so that any law can carry one."""

    __slots__ = ("_goal", "_law", "damping", "duration", "inertia", "now", "preload", "remaining", "stiffness")

    def __init__(self, law: Law, gains: Gains, duration: float) -> None:
        self._law = law
        self.duration = duration
        self._goal: dict[str, float] = {}
        self.now = _with_defaults(gains)
        self.remaining = self.damping = self.stiffness = self.inertia = self.preload = 0.0
        self._publish()
        law.report_gains_to(self)

    def _publish(self) -> None:
        now = self.now
        self.damping, self.stiffness = now["damping"], now["stiffness"]
        self.inertia, self.preload = now["inertia"], now["preload"]

    def aim(self, gains: Gains) -> None:
        self._goal.update({name: float(value) for name, value in gains.items() if name in self.now})
        self.remaining = self.duration

    def hand_over(self, law: Law, gains: Gains) -> None:
        """The new law has its gains at once, since it is its force that fades in. The preload still blends."""
        self._law, self._goal = law, {}
        self.now = _with_defaults(gains) | {"preload": self.preload}
        self.aim(gains)
        self.advance(0.0)

    def advance(self, dt: float) -> None:
        now, arrived = self.now, dt >= self.remaining
        for name, goal in self._goal.items():
            now[name] = value = goal if arrived else now[name] + dt / self.remaining * (goal - now[name])
            if name != "preload":
                self._law.set_gain(name, value)
        self.remaining = 0.0 if arrived else self.remaining - dt
        if arrived:
            self._goal.clear()
        self._publish()

    def follow(self, law: Law, damping: float, stiffness: float) -> tuple[float, float]:
        """A gain that is on its way to a goal keeps to it, and a law that is fading out has no say."""
        if law is self._law and "damping" not in self._goal:
            self.now["damping"] = self.damping = damping
        if law is self._law and "stiffness" not in self._goal:
            self.now["stiffness"] = self.stiffness = stiffness
        return self.damping, self.stiffness


def _with_defaults(gains: Gains) -> dict[str, float]:
    return dict.fromkeys(GAINS, 0.0) | {name: float(value) for name, value in gains.items()}
