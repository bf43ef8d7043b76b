"""Changing a law's gains during a run without a jump in force."""

from ptoemu.controller.laws.common import GAINS, Gains
from ptoemu.controller.laws.law import Law


class GainBlend:
    """Moves each gain in a straight line to its new value. The preload is held here, so that any law can carry one."""

    __slots__ = ("_goal", "_law", "duration", "now", "preload", "remaining", "values")

    def __init__(self, law: Law, gains: Gains, duration: float) -> None:
        self._law = law
        self.duration = duration
        self._goal: dict[str, float] = {}
        self.now = dict.fromkeys(GAINS, 0.0) | dict(gains)
        self.remaining = 0.0
        self._publish()

    def _publish(self) -> None:
        now = self.now
        self.values = now["damping"], now["stiffness"], now["inertia"], now["preload"]
        self.preload = now["preload"]

    def aim(self, gains: Gains) -> None:
        self._goal.update({name: value for name, value in gains.items() if name in self.now})
        self.remaining = self.duration

    def hand_over(self, law: Law, gains: Gains) -> None:
        """The new law has its gains at once, since it is its force that fades in. The preload still blends."""
        self._law, self._goal = law, {}
        self.now = dict.fromkeys(GAINS, 0.0) | dict(gains) | {"preload": self.preload}
        self.aim(gains)
        self.advance(0.0)

    def advance(self, dt: float) -> None:
        now, law, arrived = self.now, self._law, dt >= self.remaining
        for name, goal in self._goal.items():
            now[name] = value = goal if arrived else now[name] + dt / self.remaining * (goal - now[name])
            if name != "preload" and hasattr(law, "set_gain"):
                law.set_gain(name, value)
            elif hasattr(law, name):
                setattr(law, name, value)
        self.remaining = 0.0 if arrived else self.remaining - dt
        if arrived:
            self._goal.clear()
        self._publish()

    def follow(self, damping: float, stiffness: float) -> None:
        """For a law that sets its own. One that is on its way to a goal keeps to it."""
        for name, value in (("damping", damping), ("stiffness", stiffness)):
            if name not in self._goal:
                self.now[name] = value
        self._publish()
