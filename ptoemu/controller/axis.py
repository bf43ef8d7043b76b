"""One PTO's tick: calibrate, linkage, estimator, law, limits, force loop, guard."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import copysign, inf, isfinite, nan
from typing import Any

from ptoemu.controller.estimator import Estimator
from ptoemu.controller.force_loop import ForceLoop
from ptoemu.controller.gains import GainBlend
from ptoemu.controller.laws.adaptive import Adaptive
from ptoemu.controller.laws.common import GAINS, Means
from ptoemu.controller.laws.handover import Handover, law_from
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.pneumatic import Chamber
from ptoemu.controller.limits import Cap, Limiter
from ptoemu.controller.linkage import Linkage
from ptoemu.controller.motion import Motion
from ptoemu.controller.safety.guard import Guard
from ptoemu.controller.safety.letting_go import LettingGo
from ptoemu.controller.safety.soft_stop import SoftStop
from ptoemu.controller.safety.states import Reaction, State, StateMachine
from ptoemu.controller.safety.supervision import FROZEN_AFTER, Supervisor
from ptoemu.controller.screen import Channel, JumpScreen
from ptoemu.controller.sensors import Reading

RAW_CHANNELS = ("raw_position", "raw_acceleration", "raw_force")
CHANNELS = (
    *("position", "velocity", "acceleration", "force", "force_target", "motor_command", "power", "position_target"),
    *("state", "saturated", "end_stop", "heat", *GAINS, *RAW_CHANNELS),
)
_DAMP, _HOLD = Reaction.DAMP, Reaction.HOLD  # finding a member of an enum costs as much as a dozen sums
_RUNNING = State.RUNNING
_NO_FIGURES = str.maketrans("", "", "0123456789.+-")


@dataclass(slots=True)
class Axis:
    name: str
    period: float
    position_sensor: Channel
    accelerometer: Channel | None
    load_cell: Channel | None
    linkage: Linkage
    estimator: Estimator
    law: Law
    gains: GainBlend
    soft_stop: SoftStop
    target_limiter: Limiter
    force_loop: ForceLoop
    machine: StateMachine
    fallback_damping: float
    when_blind: Reaction
    most_force: float
    fallback_force: float = inf
    force_sign: float = 1.0  # -1 in a hybrid test, where the load cell faces the PTO instead of the body
    supervisor: Supervisor | None = None  # only a replayed table goes without these three
    guard: Guard | None = None
    letting_go: LettingGo | None = None
    means: Means | None = None  # for building another law
    first_law: Law | None = None
    cap: Cap | None = None
    independent: bool = False  # it goes on when another axis has a fault
    law_channels: tuple[str, ...] = ()  # recorded after CHANNELS, and NaN if they are another axis's
    command: float = 0.0
    events: list[dict[str, Any]] = field(default_factory=list)
    _shaped: bool = False  # the force is not the law's own, so the law's slope does not hold
    _clipped: bool = False
    _causes: set[str] = field(default_factory=set)  # of the fault that is latched

    def arm(self) -> None:
        machine, letting_go = self.machine, self.letting_go
        idle = not machine.level
        if not machine.arm():
            return
        if idle or (letting_go and letting_go.share):
            self.law.reset()
        if idle and self.supervisor:
            self.supervisor.reset()
        if letting_go:
            letting_go.cancel()

    def stop(self, now: bool) -> None:
        """Unless `now`, the damping stays for as long as the waves would throw the body at its stop."""
        self.machine.stop()
        if self.letting_go and self.machine.stopping:
            self.letting_go.begin(now)

    def clear(self) -> None:
        if self.machine.clear():
            self.stop(now=False)
        if self.machine.locked:
            self.note("The rig is locked out, so the fault stays. Find its cause, then run with --clear-fault.", True)

    def trip(self, cause: str, reaction: Reaction) -> None:
        """Each cause is logged once, with what the force does from then on."""
        machine, kind = self.machine, cause.translate(_NO_FIGURES)
        if machine.fault is None:
            self._causes.clear()
        if machine.trip(cause, reaction) or kind not in self._causes:
            self._causes.add(kind)
            fading = machine.reaction is _DAMP and machine.stopping and self.letting_go and self.letting_go.final
            doing = Reaction.RELEASE if fading else machine.reaction
            self.events.append({"kind": "fault", "cause": cause, "reaction": doing.name.lower()})

    def note(self, text: str, serious: bool) -> None:
        self.events.append({"kind": "anomaly", "text": text, "serious": serious})

    def report_letting_go(self, stage: str, text: str) -> None:
        self.events.append({"kind": "letting_go", "stage": stage, "text": text})

    def tick(self, time: float, dt: float, reading: Reading) -> tuple[float, ...]:
        """Sets `command`, and returns the values of CHANNELS and of `law_channels`."""
        linkage, machine, gains, loop, guard = self.linkage, self.machine, self.gains, self.force_loop, self.guard
        estimator, supervisor = self.estimator, self.supervisor
        travel, sensed, measured = self.position_sensor.read(reading[0], dt), nan, nan
        if accelerometer := self.accelerometer:
            sensed = accelerometer.read(reading[1], dt)
            if accelerometer.still_for > FROZEN_AFTER and accelerometer.noisy:
                sensed = nan
        if self.load_cell:
            measured = self.load_cell.read(reading[2], dt)
        stretch = loop.tuning.sensed_compliance
        if stretch:  # in a fault the load cell may be what went wrong
            stretch *= loop.expected if measured != measured or machine.fault else loop.force
        if estimator.compliance:
            estimator.allow_for(loop.expected, self.period)
        motion = estimator.update(time, dt, linkage.position(travel - stretch), sensed)
        rod, lever = linkage.travel_and_lever(motion.position)
        speed, acceleration = lever * motion.velocity, lever * motion.acceleration
        motion.force = lever * measured
        if travel != travel and isinstance(self.position_sensor.screen, JumpScreen):
            self.position_sensor.screen.coast(speed * dt)

        if self.letting_go and self.letting_go.busy:
            self.letting_go.advance(dt)
        if machine.ramping:
            machine.advance(dt)
        if gains.remaining:
            gains.advance(dt)
        if machine.level and supervisor:
            self._supervise(supervisor, time, dt, travel, speed, acceleration, measured)
        wanted = self._wanted(dt, motion, lever, rod, speed) if machine.level else 0.0

        # After skipped ticks the command still moves by one tick's worth: no burst, here as in the clock.
        step = dt if dt < self.period else self.period
        target = self.target_limiter.limit(wanted, step)
        if machine.level and machine.reaction is not _HOLD:
            # A fall-back runs open-loop, since the feedback may be what went wrong.
            level, slope = 0.0 if machine.fault else machine.level, 0.0
            if not (self.target_limiter.bound or self._shaped):
                damping, stiffness = getattr(self.law, "local", None) or gains.values[:2]
                slope = -level * (damping * motion.acceleration + stiffness * motion.velocity) / lever
            noise = lever * estimator.gains.velocity_noise
            command = loop.command(step, level, target, slope, measured, rod, speed, acceleration, noise)
        else:
            command = loop.release(step, measured)
        if supervisor and guard:
            supervisor.watch_command(command, loop.limiter.bound, machine.fault is not None)
            guard.preload, guard.measured = gains.preload / lever, measured
            command = guard.limit(dt, command, travel - stretch, nan if estimator.sensed_age else acceleration)
        self.command = command

        force = self.force_sign * lever * loop.force
        own = (
            motion.position,
            motion.velocity,
            motion.acceleration,
            force,
            self.force_sign * lever * target,
            command,
            -force * motion.velocity,
            getattr(self.law, "position_target", nan),
            machine.state,
            self.target_limiter.bound or loop.limiter.bound or self._clipped,
            self.soft_stop.pressed,
            guard.heat if guard else 0.0,
        )
        return (*own, *gains.values, *reading, *(self.law_channels and self._law_values(force)))

    def _law_values(self, force: float) -> list[float]:
        now, law, own = self.gains.now, self.law, {}
        if isinstance(law, Chamber):
            law.flow *= self.machine.level > 0 and self.machine.fault is None  # or its last value would stand
            own = law.channels(force - self.machine.level * self.gains.preload)
        return [own[name] if name in own else now.get(name[4:], nan) for name in self.law_channels]

    def inherit(self, heat: float, trips: int) -> None:
        """From earlier runs on the same motor."""
        self.machine.count_trips(trips)
        if self.guard:
            self.guard.heat = heat

    def freeze(self, frozen: bool) -> None:
        if isinstance(self.first_law, Adaptive):
            self.first_law.frozen = frozen

    def change_law(self, order: Mapping[str, Any]) -> None:
        """An order with no keys is for the rig file's own law."""
        assert self.means is not None
        new = law_from(order, self.means) if order["keys"] else self.first_law or self.law
        self.law = Handover(self.law, new, self.gains.duration) if self.machine.level else new
        self.gains.hand_over(new, order["gains"])

    def zero(self, offsets: Mapping[str, float]) -> None:
        if self.machine.state is not State.IDLE:
            self.note("The sensors were not zeroed, since the rig is armed.", True)
            return
        for role, channel in (("position", self.position_sensor), ("force", self.load_cell)):
            if channel and role in offsets:
                shift = channel.rezero(offsets[role])
                if role == "position" and self.force_loop.cogging:
                    self.force_loop.cogging.origin += shift
        self.estimator.forget()

    def _supervise(
        self, watch: Supervisor, time: float, dt: float, travel: float, speed: float, acceleration: float, force: float
    ) -> None:
        estimator = self.estimator
        watch.watch_clock(time, dt)
        watch.watch_position(dt, self.position_sensor, travel, speed, acceleration, self.soft_stop.pressed)
        if (check := estimator.cross_check) and check.news:
            self.note(*check.news)
            check.news = None
        if estimator.sensed_age and self.accelerometer and not (check and check.set_aside):
            watch.watch_accelerometer(estimator.sensed_age)
        if self.load_cell and (not self.machine.fault or self.machine.reaction is _DAMP):
            watch.watch_force(dt, self.load_cell, force, self.force_loop.expected)

    def _wanted(self, dt: float, motion: Motion, lever: float, travel: float, speed: float) -> float:
        """At the motor, and faded by the ramp."""
        machine, share = self.machine, self.letting_go.share if self.letting_go else 0.0
        wanted = self._law_force(dt, motion, lever, travel) if share < 1.0 and not machine.fault else 0.0
        if machine.fault or share:
            wanted = self._fallen_back(wanted, share, motion, lever)
        if machine.fault and machine.reaction > _DAMP:
            self.soft_stop.pressed = False
        else:
            wanted = self.soft_stop.force(wanted, travel, speed)
        # The ramp fades the limit too, so that a stiff law cannot jerk a body that is moving when it is armed.
        most = self.guard.ceiling if self.guard and self.guard.ceiling < self.most_force else self.most_force
        self._clipped = not -most <= wanted <= most
        self._shaped = self._clipped or self.soft_stop.pressed or share > 0.0 or bool(self.cap and self.cap.bound)
        return machine.level * (copysign(most, wanted) if self._clipped else wanted)

    def _law_force(self, dt: float, motion: Motion, lever: float, travel: float) -> float:
        law = self.law
        try:
            force = float(law.force(motion))
            if not isfinite(force / lever):
                self.trip(f"The law returned {force}.", Reaction.DAMP)
            wanted = ((self.cap.limit(force, motion.velocity) if self.cap else force) + self.gains.preload) / lever
            if type(law) is Adaptive:
                self.gains.follow(law.damping, law.stiffness)
            elif type(law) is Handover and law.done:
                self.law = law.new
        except Exception as error:
            self.trip(f"The law raised {error!r}.", Reaction.DAMP)
            return 0.0
        goal = getattr(law, "position_target", nan)
        if goal == goal and self.supervisor and self.machine.state is _RUNNING:
            self.supervisor.watch_servo(dt, self.linkage.travel(goal), travel, wanted)
        return wanted

    def _fallen_back(self, lawful: float, share: float, motion: Motion, lever: float) -> float:
        """Plain damping. In a fault it takes over at once, and before letting go by `share`."""
        machine, preload = self.machine, self.gains.preload
        if machine.reaction > _DAMP:
            # The lever at rest, since the position is not to be trusted.
            return preload / self.linkage.lever(0.0) if machine.reaction is Reaction.PRELOAD else 0.0
        damped = (preload - self.fallback_damping * motion.velocity) / lever
        if not machine.fault:
            return lawful + share * (damped - lawful)
        damped = max(-self.fallback_force, min(self.fallback_force, damped))
        return damped + self.guard.probe() if self.guard else damped
