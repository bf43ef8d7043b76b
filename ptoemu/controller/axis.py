"""One PTO: its tick, and the orders that it takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from typing import Final

from ptoemu.controller.demand import Demand
from ptoemu.controller.force_loop import ForceLoop
from ptoemu.controller.gains import GAINS
from ptoemu.controller.laws.law import Law
from ptoemu.controller.safety.event_log import EventLog
from ptoemu.controller.safety.guard import Guard
from ptoemu.controller.safety.letting_go import LettingGo
from ptoemu.controller.safety.states import Reaction, State, StateMachine
from ptoemu.controller.safety.supervision import Supervisor
from ptoemu.controller.sensing import Sensing
from ptoemu.controller.sensors import Reading
from ptoemu.native import Native

RAW_CHANNELS: Final = ("raw_position", "raw_acceleration", "raw_force")
CHANNELS: Final[tuple[str, ...]] = (
    *("position", "velocity", "acceleration", "force", "force_target", "motor_command", "power", "position_target"),
    *("state", "saturated", "end_stop", "heat", *GAINS, *RAW_CHANNELS),
)
_HOLD: Final = Reaction.HOLD  # finding a member of an enum costs as much as a dozen sums


@dataclass(slots=True)
class Axis(Native):
    name: str
    period: float
    sensing: Sensing
    demand: Demand
    force_loop: ForceLoop
    machine: StateMachine
    log: EventLog
    supervisor: Supervisor
    guard: Guard
    letting_go: LettingGo
    supervised: bool  # only a replay that cannot repeat its run is not
    first_law: Law
    when_blind: Reaction
    force_sign: float  # -1 in a hybrid test, where the load cell faces the PTO instead of the body
    independent: bool  # it goes on when another axis has a fault
    law_channels: tuple[str, ...]  # recorded after CHANNELS, and NaN if they are another axis's
    command: float = 0.0

    def tick(self, time: float, dt: float, reading: Reading, row: list[float]) -> None:
        """Sets `command`, and adds the values of CHANNELS and of `law_channels` to `row`."""
        sensing, demand, loop, guard, machine = self.sensing, self.demand, self.force_loop, self.guard, self.machine
        # After skipped ticks the command still moves by one tick's worth: no burst, here as in the clock.
        step = dt if dt < self.period else self.period

        sensing.calibrate(reading, dt)
        # In a fault the load cell may be what went wrong.
        load = loop.force if machine.fault is None and sensing.measured == sensing.measured else loop.expected
        sensing.estimate(time, dt, load, loop.expected)
        if machine.ramping != 0 or demand.gains.remaining > 0.0 or self.letting_go.busy:
            self._advance_ramps(dt)
        if machine.level > 0.0 and self.supervised:
            self.supervisor.watch(time, dt)
        wanted = demand.wanted(0.0 if machine.fault is None else guard.probe())
        target = demand.limited(wanted, guard.ceiling, step)
        place = demand.law.target()
        command = self._force_loop(target, place, step)
        self.command = guard.limit(dt, command) if self.supervised else command
        self._record(row, reading, target, place)

    def _advance_ramps(self, dt: float) -> None:
        if self.letting_go.busy:
            self.letting_go.advance(dt)
        if self.machine.ramping:
            self.machine.advance(dt)
        if self.demand.gains.remaining:
            self.demand.gains.advance(dt)

    def _force_loop(self, target: float, place: float, step: float) -> float:
        """`place` is where the law wants the body, or NaN."""
        machine, loop = self.machine, self.force_loop
        if machine.level == 0.0 or machine.reaction is _HOLD:
            return loop.release(step, self.sensing.measured)
        # A fall-back runs open-loop, since the feedback may be what went wrong.
        level = machine.level if machine.fault is None else 0.0
        command = loop.command(step, level, target, self.demand.slope(level), self.sensing)
        if self.supervised:
            self.supervisor.watch_command(step, command, place)
        return command

    def _record(self, row: list[float], reading: Reading, target: float, place: float) -> None:
        motion, demand, gains, lever = self.sensing.motion, self.demand, self.demand.gains, self.sensing.lever
        force = self.force_sign * lever * self.force_loop.force
        row += [
            motion.position,
            motion.velocity,
            motion.acceleration,
            force,
            self.force_sign * lever * target,
            self.command,
            -force * motion.velocity,
            place,
            self.machine.code,
            1.0 if demand.saturated or self.force_loop.limiter.bound else 0.0,
            1.0 if demand.soft_stop.pressed else 0.0,
            self.guard.heat,
            gains.damping,
            gains.stiffness,
            gains.inertia,
            gains.preload,
            reading[0],
            reading[1],
            reading[2],
        ]
        if self.law_channels:
            level = self.machine.level
            own = demand.law.recorded(force - level * gains.preload, level > 0.0 and self.machine.fault is None)
            row += [own[name] if name in own else gains.now.get(name[4:], nan) for name in self.law_channels]

    def arm(self) -> None:
        idle = not self.machine.level
        if not self.machine.arm():
            return
        if idle or self.machine.damping_share:
            self.demand.law.reset()
        if idle:
            self.supervisor.reset()
        self.letting_go.cancel()

    def stop(self, now: bool) -> None:
        """Unless `now`, the damping stays for as long as the waves would throw the body at its stop."""
        self.machine.stop()
        if self.machine.stopping:
            self.letting_go.begin(now or not self.supervised)

    def clear(self) -> None:
        if self.machine.clear():
            self.stop(now=False)
        if self.machine.locked:
            self.log.note(
                "The rig is locked out, so the fault stays. Find its cause, then run with --clear-fault.", True
            )

    def inherit(self, heat: float, trips: int) -> None:
        """From earlier runs on the same motor."""
        self.machine.count_trips(trips)
        self.guard.heat = heat if self.supervised else 0.0

    def zero(self, offsets: Mapping[str, float]) -> None:
        if self.machine.state is not State.IDLE:
            self.log.note("The sensors were not zeroed, since the rig is armed.", True)
            return
        shift = self.sensing.zero(offsets)
        if self.force_loop.cogging:
            self.force_loop.cogging.origin += shift
