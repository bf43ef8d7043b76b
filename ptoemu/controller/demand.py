"""The force that is asked for, at the motor: the law's or the fall-back's, and then the limits on it."""

from collections.abc import Mapping
from math import copysign, isfinite

from ptoemu.controller.gains import GainBlend
from ptoemu.controller.laws.handover import Handover
from ptoemu.controller.laws.law import Law
from ptoemu.controller.limits import Cap, Limiter
from ptoemu.controller.safety.event_log import EventLog
from ptoemu.controller.safety.soft_stop import SoftStop
from ptoemu.controller.safety.states import Reaction, StateMachine
from ptoemu.controller.sensing import Sensing
from ptoemu.native import Native


class FallBack(Native):
    """Plain damping, with no feedback of the force."""

    __slots__ = ("damping", "most_force")

    def __init__(self, damping: float, most_force: float) -> None:
        self.damping, self.most_force = damping, most_force


class Demand(Native):
    __slots__ = (
        *("_cap", "_fading", "_limiter", "_log", "_machine", "_sensing", "_shaped"),
        *("fall_back", "gains", "law", "lawful", "saturated", "soft_stop"),
    )

    def __init__(
        self,
        law: Law,
        gains: GainBlend,
        cap: Cap | None,
        fall_back: FallBack,
        soft_stop: SoftStop,
        limiter: Limiter,
        sensing: Sensing,
        machine: StateMachine,
        log: EventLog,
    ) -> None:
        self.law, self.gains, self._cap, self.fall_back, self.soft_stop = law, gains, cap, fall_back, soft_stop
        self._limiter, self._sensing, self._machine, self._log = limiter, sensing, machine, log
        self._fading: Handover | None = None
        self.lawful = 0.0  # the law's last force, before any limit of the motor's
        self.saturated = False
        self._shaped = False  # the force is not the law's own, so the law's slope does not hold

    def change_law(self, new: Law, gains: Mapping[str, float]) -> None:
        self._fading = Handover(self.law, new, self.gains.duration) if self._machine.level else None
        self.law = self._fading or new
        self.gains.hand_over(new, gains)

    def wanted(self, probe: float) -> float:
        """`probe` is the guard's, and is added in a fault."""
        machine = self._machine
        if machine.level == 0.0:
            return 0.0
        if machine.fault is None and machine.damping_share < 1.0:
            self.lawful = self._of_the_law()
        if machine.fault is not None:
            return self._in_a_fault(probe)
        if machine.damping_share > 0.0:
            lawful = self.lawful if machine.damping_share < 1.0 else 0.0
            return lawful + machine.damping_share * (self._damped() - lawful)
        return self.lawful

    def limited(self, wanted: float, ceiling: float, dt: float) -> float:
        """The ramp fades the ceiling too, so that a stiff law cannot jerk a body that is moving when it is armed."""
        machine, limiter, stop, clipped = self._machine, self._limiter, self.soft_stop, False
        if machine.level > 0.0 and (machine.fault is None or machine.reaction is Reaction.DAMP):
            wanted = stop.force(wanted, self._sensing.travel, self._sensing.speed)
        else:
            stop.pressed = False
        if not -ceiling <= wanted <= ceiling:
            wanted, clipped = copysign(ceiling, wanted), True
        target = limiter.limit(machine.level * wanted, dt)
        self.saturated = clipped or limiter.bound
        capped = self._cap is not None and self._cap.bound
        self._shaped = self.saturated or stop.pressed or capped or machine.damping_share > 0.0
        return target

    def slope(self, level: float) -> float:
        """Of the target, as far as it is known."""
        if self._shaped or level == 0.0:
            return 0.0
        return level * self.law.slope(self._sensing.motion) / self._sensing.lever

    def _of_the_law(self) -> float:
        motion, lever = self._sensing.motion, self._sensing.lever
        try:
            force = float(self.law.force(motion))
        except Exception as error:
            self._log.trip(f"The law raised {error!r}.", Reaction.DAMP)
            return 0.0
        if not isfinite(force / lever):
            self._log.trip(f"The law returned {force}.", Reaction.DAMP)
        if self._fading is not None and self._fading.done:
            self.law, self._fading = self._fading.new, None
        if self._cap is not None:
            force = self._cap.limit(force, motion.velocity)
        return (force + self.gains.preload) / lever

    def _damped(self) -> float:
        return (self.gains.preload - self.fall_back.damping * self._sensing.motion.velocity) / self._sensing.lever

    def _in_a_fault(self, probe: float) -> float:
        reaction, most = self._machine.reaction, self.fall_back.most_force
        if reaction is Reaction.DAMP:
            return max(-most, min(most, self._damped())) + probe
        # The lever at rest, since the position is not to be trusted.
        return self.gains.preload / self._sensing.linkage.lever(0.0) if reaction is Reaction.PRELOAD else 0.0
