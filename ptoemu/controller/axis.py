"""One PTO's tick: calibrate, linkage, estimator, law, limits, force loop, supervision."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, isfinite, nan
from typing import Any

from ptoemu.controller.estimator import Estimator
from ptoemu.controller.force_loop import ForceLoop
from ptoemu.controller.gains import GainBlend
from ptoemu.controller.laws.adaptive import Adaptive
from ptoemu.controller.laws.common import GAINS, Law, Means
from ptoemu.controller.laws.handover import Handover, law_from
from ptoemu.controller.laws.pneumatic import Chamber
from ptoemu.controller.limits import Cap, Limiter
from ptoemu.controller.linkage import Linkage
from ptoemu.controller.motion import Motion
from ptoemu.controller.screen import Channel, JumpScreen
from ptoemu.controller.sensors import Reading
from ptoemu.controller.states import Reaction, State, StateMachine
from ptoemu.controller.supervision import FROZEN_AFTER, SoftStop, Supervisor

RAW_CHANNELS = ("raw_position", "raw_acceleration", "raw_force")
CHANNELS = (
    *("position", "velocity", "acceleration", "force", "force_target", "motor_command", "power", "position_target"),
    *("state", "saturated", "end_stop", "heat", *GAINS, *RAW_CHANNELS),
)
_DAMP, _HOLD = Reaction.DAMP, Reaction.HOLD  # finding a member of an enum costs as much as a dozen sums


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
    fallback_force: float = inf
    force_sign: float = 1.0  # -1 in a hybrid test, where the load cell faces the PTO instead of the body
    supervisor: Supervisor | None = None  # only a replayed table goes without
    means: Means | None = None  # for building another law
    first_law: Law | None = None
    cap: Cap | None = None
    independent: bool = False  # it goes on when another axis has a fault
    law_channels: tuple[str, ...] = ()  # recorded after CHANNELS, and NaN if they are another axis's
    command: float = 0.0
    events: list[dict[str, Any]] = field(default_factory=list)

    def trip(self, cause: str, reaction: Reaction) -> None:
        if self.machine.trip(cause, reaction):
            self.events.append({"kind": "fault", "cause": cause, "reaction": reaction.name.lower()})

    def note(self, text: str, serious: bool) -> None:
        self.events.append({"kind": "anomaly", "text": text, "serious": serious})

    def tick(self, time: float, dt: float, reading: Reading) -> tuple[float, ...]:
        """Sets `command`, and returns the values of CHANNELS and of `law_channels`."""
        linkage, machine, gains, loop = self.linkage, self.machine, self.gains, self.force_loop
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
        if self.estimator.compliance:
            self.estimator.allow_for(loop.expected, self.period)
        motion = self.estimator.update(time, dt, linkage.position(travel - stretch), sensed)
        rod, lever = linkage.travel_and_lever(motion.position)
        speed, acceleration = lever * motion.velocity, lever * motion.acceleration
        motion.force = lever * measured
        if travel != travel and isinstance(self.position_sensor.screen, JumpScreen):
            self.position_sensor.screen.coast(speed * dt)

        if machine.ramping:
            machine.advance(dt)
        if gains.remaining:
            gains.advance(dt)
        if machine.level and self.supervisor:
            self._supervise(self.supervisor, dt, travel, speed, acceleration, measured)
        wanted = self._wanted(motion, lever, rod, speed) if machine.level else 0.0

        # After skipped ticks the command still moves by one tick's worth: no burst, here as in the clock.
        step = dt if dt < self.period else self.period
        target = self.target_limiter.limit(machine.level * wanted, step)
        if machine.level and machine.reaction is not _HOLD:
            # A fall-back runs open-loop, since the feedback may be what went wrong.
            level, slope = 0.0 if machine.fault else machine.level, 0.0
            if not (self.target_limiter.bound or self.soft_stop.pressed or (self.cap and self.cap.bound)):
                damping, stiffness = getattr(self.law, "local", None) or gains.values[:2]
                slope = -level * (damping * motion.acceleration + stiffness * motion.velocity) / lever
            noise = lever * self.estimator.gains.velocity_noise
            self.command = loop.command(step, level, target, slope, measured, rod, speed, acceleration, noise)
        else:
            self.command = loop.release(step, measured)
        if self.supervisor:
            self.supervisor.watch_command(dt, self.command, loop.limiter.bound, machine.fault is not None)

        force = self.force_sign * lever * loop.force
        own = (
            motion.position,
            motion.velocity,
            motion.acceleration,
            force,
            self.force_sign * lever * target,
            self.command,
            -force * motion.velocity,
            getattr(self.law, "position_target", nan),
            machine.state,
            self.target_limiter.bound or loop.limiter.bound,
            self.soft_stop.pressed,
            self.supervisor.heat if self.supervisor else 0.0,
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
        if self.supervisor:
            self.supervisor.heat = heat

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
        self, supervisor: Supervisor, dt: float, travel: float, speed: float, acceleration: float, measured: float
    ) -> None:
        supervisor.watch_clock(dt)
        supervisor.watch_position(dt, self.position_sensor, travel, speed, acceleration)
        supervisor.watch_stop(dt, self.soft_stop.pressed)
        if (check := self.estimator.cross_check) and check.news:
            self.note(*check.news)
            check.news = None
        if self.accelerometer and self.estimator.sensed_age and not (check and check.set_aside):
            supervisor.watch_accelerometer(self.estimator.sensed_age)
        if self.load_cell and self.machine.reaction <= _DAMP:
            supervisor.watch_force(dt, self.load_cell, measured, self.force_loop.expected)

    def _wanted(self, motion: Motion, lever: float, travel: float, speed: float) -> float:
        """At the motor."""
        machine, preload, law = self.machine, self.gains.preload, self.law
        if not machine.fault:
            try:
                force = float(law.force(motion))
                if not isfinite(force / lever):
                    self.trip(f"The law returned {force}.", Reaction.DAMP)
                wanted = ((self.cap.limit(force, motion.velocity) if self.cap else force) + preload) / lever
                if type(law) is Adaptive:
                    self.gains.follow(law.damping, law.stiffness)
                elif type(law) is Handover and law.done:
                    self.law = law.new
            except Exception as error:
                self.trip(f"The law raised {error!r}.", Reaction.DAMP)
        if machine.reaction > _DAMP:
            self.soft_stop.pressed = False
            # The lever at rest, since the position is not to be trusted.
            return preload / self.linkage.lever(0.0) if machine.reaction is Reaction.PRELOAD else 0.0
        if machine.fault:
            wanted = (preload - self.fallback_damping * motion.velocity) / lever
            wanted = max(-self.fallback_force, min(self.fallback_force, wanted))
        return self.soft_stop.force(wanted, travel, speed)
