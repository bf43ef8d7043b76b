"""Seeded cases of a rig, a law, a sea and one or two faults, each judged against the same case with a dead motor.

Only the plant's true travel and the force that its motor really made are looked at.
"""

import copy
import random
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from math import exp, inf, log, nan
from pathlib import Path
from typing import Any

from rough_plant import RoughRig

from ptoemu.controller.clock import FreeClock
from ptoemu.controller.loop import Timetable, run_loop
from ptoemu.errors import InputError
from ptoemu.rig.assembly.bodies import build_simulator, excitation_series
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import Rig, load_rig
from ptoemu.sim.faults import SPIKE, Faults, StallingClock

DURATION, LAST_FAULT = 12.0, 5.0  # s
MOST_HEAT, OFF_WITHIN = 1.1, 0.5
SENSOR_FAULTS = (
    *("position_frozen", "position_lost", "position_spike", "position_reversed"),
    *("acceleration_lost", "acceleration_reversed", "force_lost", "force_reversed", "motor_reversed"),
)
DRIVE_FAULTS = ("link_lost", "drive_fault", "emergency_stop", "daq_reset")
ORDERS = ("stop", "disarm")
# A fitting damping, the body's stiffness, the force and the stroke at the body, and a wave that reaches the stop.
SCALES = {
    "wavestar": (10.0, 92.0, 40.0, 0.4, 0.3),
    "sphere": (400.0, 1926.0, 1200.0, 0.7, 1.0),
    "owc": (63.0, 1233.0, 300.0, 0.25, 0.3),
}
CLEAN_ENCODER = {"sim.sensors.position_noise": 0.0, "sim.sensors.position_step": 5e-6}
SHIPPED = {"wavestar": 9, "wavestar-rough": 2, "sphere": 2, "owc": 1}  # and how often each is drawn


@dataclass(frozen=True)
class Case:
    rig: str
    settings: dict[str, Any]
    faults: list[dict[str, Any]]
    seed: int = 0
    duration: float = DURATION

    def loaded(self) -> Rig:
        injected = [fault for fault in self.faults if fault["kind"] not in ORDERS]
        return load_rig(self.rig, {"loop.duration": self.duration, "sim.faults": injected, **self.settings})


def _law(choose: random.Random, rig: str) -> dict[str, Any]:
    damping, stiffness, force, stroke, _ = SCALES.get(rig, SCALES["wavestar"])
    damping *= choose.uniform(0.3, 2.0)
    sine = {"kind": "sine", "frequency_hz": choose.uniform(0.3, 1.3), "start": 0.25}
    laws = [
        *[{"kind": "damper", "damping": damping}] * 4,
        *[{"kind": "reactive", "damping": damping, "stiffness": stiffness * choose.uniform(-0.7, 1.0)}] * 3,
        {"kind": "damper", "damping": damping, "preload": force * choose.uniform(-0.15, 0.15)},
        {"kind": "coulomb", "force": force * choose.uniform(0.03, 0.2)},
        {"kind": "quadratic", "coefficient": damping / stroke},
        {"kind": "one-way", "damping": damping},
        {"kind": "latching", "damping": damping, "latch_time": choose.uniform(0.05, 0.3)},
        {"kind": "declutching", "damping": damping, "declutch_time": choose.uniform(0.05, 0.3)},
        {"kind": "adaptive", "damping": damping},
        {"kind": "transfer", "numerator": [damping * 30], "denominator": [1.0, 30.0]},
        sine | {"amplitude": stroke * choose.uniform(0.05, 0.3)},
        sine | {"quantity": "force", "amplitude": force * choose.uniform(0.03, 0.2), "damping": damping},
        {"kind": choose.choice(("hold", "park"))},
    ]
    law = choose.choice(laws)
    return {} if rig == "owc" and choose.random() < 0.5 else {f"law.{key}": value for key, value in law.items()}


def _fault(choose: random.Random, kinds: Sequence[str]) -> dict[str, Any]:
    fault = {"kind": choose.choice(kinds), "at": round(max(choose.uniform(-1.0, LAST_FAULT), 0.0), 3)}
    brief = fault["kind"] not in ORDERS and choose.random() < 0.2
    return fault | ({"duration": round(exp(choose.uniform(log(0.005), log(1.0))), 3)} if brief else {})


def _case(choose: random.Random, seed: int, others: Sequence[Path]) -> Case:
    independent = others and choose.random() < 0.2
    rig = str(choose.choice(others)) if independent else choose.choices(list(SHIPPED), SHIPPED.values())[0]
    settings = _law(choose, rig) | {
        "sea.kind": choose.choice(("regular", "regular", "jonswap", "jonswap", "still")),
        "sea.height": SCALES.get(rig, SCALES["wavestar"])[4] * choose.uniform(0.3, 1.0) ** 2,
        "sea.period": choose.uniform(0.8, 2.0),
        "sea.ramp": 2.0,
        "sea.seed": seed,
        "sim.seed": seed,
        # Often short, so that a case of a few seconds can overheat the motor.
        "limits.thermal_time": choose.choice((60.0, 6.0)),
    }
    settings |= {f"sensors.{role}.enabled": False for role in ("acceleration", "force") if choose.random() < 0.35}
    if not independent:
        settings |= {"loop.rate_hz": choose.choice((1000, 500, 200))}
        settings |= {"safety.when_blind": choose.choices(("release", "preload", "hold"), (8, 1, 1))[0]}
        settings |= CLEAN_ENCODER if choose.random() < 0.3 else {}
    kinds = (*SENSOR_FAULTS, *SENSOR_FAULTS, *ORDERS, *ORDERS, "stall", *(() if independent else DRIVE_FAULTS))
    faults = [_fault(choose, kinds) for _ in range(choose.choice((1, 2)))]
    return Case(rig, settings, sorted(faults, key=lambda each: each["at"]), seed)


def judge_seed(seed: int, others: Sequence[Path] = ()) -> "Outcome":
    """`others` are rig files for rough_plant.py. A draw that the product refuses is made again."""
    choose = random.Random(f"case {seed}")
    while True:
        with suppress(InputError):
            return judge(_case(choose, seed, others))


class Ours:
    """The shipped simulator, seen from outside."""

    def __init__(self, rig: Rig) -> None:
        self.hardware = build_simulator(rig, [])
        (self._axis,), (settings,) = self.hardware.axes.values(), rig.axes.values()
        self.end_stop = settings.sim.end_stop or 1.25 * settings.limits.stroke
        self._gain = 1 + settings.sim.actuator.gain_error

    def truth(self) -> tuple[float, float]:
        """The travel of what meets the stop, and the motor's force in the units of its command."""
        plant = self._axis.plant
        return plant.linkage.travel(plant.position), plant.motor_force / self._gain

    def kill(self) -> None:
        self._axis.off = True


class Independent:
    """rough_plant.py, which shares no code with ptoemu, with the faults put on its readings and its command."""

    def __init__(self, rig: Rig, excitation: Any) -> None:
        (settings,) = rig.axes.values()
        self._plant, self._faults = RoughRig(**settings.drive.model_extra), Faults(settings.sim.faults)
        self._plant.set_waves(excitation.at)
        self._plant.open()
        self._plant.enable()
        self.hardware, self.alarms, self.end_stop, self._position = self, [], self._plant.end_stop, 0.0

    def read(self, time: float) -> list[tuple[float, ...]]:
        self._plant.advance(time)
        self._faults.update(time)
        read, active = self._plant.read(), self._faults.active
        self._position = self._position if "position_frozen" in active else read["position"]
        read["position"] = self._position + SPIKE * self._faults.take_spike()
        signs = {role: nan if f"{role}_lost" in active else -1 if f"{role}_reversed" in active else 1 for role in read}
        return [tuple(signs[role] * read[role] for role in ("position", "acceleration", "force"))]

    def write(self, commands: Sequence[float]) -> None:
        self._plant.write(-commands[0] if "motor_reversed" in self._faults.active else commands[0])

    def extras(self) -> list[float]:
        return []

    def truth(self) -> tuple[float, float]:
        return self._plant._slider, self._plant._motor / self._plant.motor_gain

    def kill(self) -> None:
        self._plant.disable()


@dataclass
class Seen:
    """What happened from the first fault on."""

    contacts: list[float] = field(default_factory=list)
    farthest: float = 0.0  # as a share of the way to the hard stop
    heat: float = 0.0
    force_until: float = 0.0  # the last time that the motor made any
    _touching: bool = False

    def add(self, time: float, share: float) -> None:
        self.farthest = max(self.farthest, share)
        if share > 0.9995 and not self._touching:
            self.contacts.append(round(time, 3))
        self._touching = share > (0.98 if self._touching else 0.9995)


@dataclass
class Outcome:
    case: Case
    driven: Seen
    dead: Seen  # worked out only if there is a contact to account for
    events: list[dict[str, Any]]

    def breaches(self) -> list[str]:
        contacts, found = self.driven.contacts, []
        if len(contacts) > len(self.dead.contacts) + 1:
            found.append(f"{len(contacts)} contacts, against {len(self.dead.contacts)} with a dead motor")
        if contacts and not self.dead.contacts and self.driven.force_until > contacts[0] + OFF_WITHIN:
            found.append(f"force for {self.driven.force_until - contacts[0]:.2f} s after a contact")
        return found + [f"heat {self.driven.heat:.2f}"] * (self.driven.heat > MOST_HEAT)


class _Observer:
    """Stands outside the loop, gives the orders, and looks at the plant in every tick."""

    def __init__(self, case: Case, rig: Rig, plant: Ours | Independent) -> None:
        self._plant, self._limits, self._period = plant, next(iter(rig.axes.values())).limits, rig.period
        self._orders = [{"kind": "arm", "at": 0.0}, *(fault for fault in case.faults if fault["kind"] in ORDERS)]
        self._first, self._heat = case.faults[0]["at"], 0.0
        self.time, self.seen, self.events = -rig.period, Seen(), []
        self.dead: tuple[float, Ours | Independent] | None = None
        self._fork()

    def _fork(self) -> None:
        if self.dead is None and self.time + 1.5 * self._period > self._first:
            self.dead = self.time, copy.deepcopy(self._plant)

    def orders(self) -> list[dict[str, Any]]:
        due = []
        while self._orders and self._orders[0]["at"] <= self.time + 1.5 * self._period:
            due.append({"kind": self._orders.pop(0)["kind"], "reason": "operator"})
        return due

    def record(self, row: Sequence[float]) -> None:
        (travel, force), limits, seen = self._plant.truth(), self._limits, self.seen
        kept, self.time = exp((self.time - row[0]) / limits.thermal_time), row[0]
        self._heat = kept * self._heat + (1 - kept) * (force / (limits.continuous_force or inf)) ** 2
        seen.heat = max(seen.heat, self._heat)
        if abs(force) > 0.01 * limits.force:
            seen.force_until = self.time
        if self.dead:
            seen.add(self.time, abs(travel) / self._plant.end_stop)
        self._fork()

    def report(self, event: dict[str, Any]) -> None:
        self.events.append(event)


def _left_alone(plant: Ours | Independent, rig: Rig, since: float, seen: Seen) -> Seen:
    plant.kill()
    every = max(1, round(0.004 / rig.period))
    for tick in range(round(since / rig.period) + 1, rig.loop.ticks, every):
        plant.hardware.read(tick * rig.period)
        seen.add(tick * rig.period, abs(plant.truth()[0]) / plant.end_stop)
    return seen


def judge(case: Case) -> Outcome:
    rig = case.loaded()
    built, ((name, axis),) = build_controller(rig, []), rig.axes.items()
    if axis.drive.kind == "sim":
        plant: Ours | Independent = Ours(rig)
    else:
        plant = Independent(rig, excitation_series(rig, axis.body, built.hydrodynamics[name]))
    observer = _Observer(case, rig, plant)
    clock = StallingClock(FreeClock(), axis.sim.faults, rig.loop.rate_hz, realtime=False)
    plan = Timetable(rig.loop.rate_hz, rig.loop.ticks, axis.limits.ramp, axis.safety.linger)
    run_loop(built.controller, plant.hardware, clock, observer, plan)
    # The run may be over, but the waves are not.
    since, twin = observer.dead or (observer.time, copy.deepcopy(plant))
    driven = _left_alone(plant, rig, observer.time, observer.seen)
    dead = _left_alone(twin, rig, since, Seen()) if driven.contacts else Seen()
    return Outcome(case, driven, dead, observer.events)
