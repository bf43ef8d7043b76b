"""Measuring a body's coefficients in the tank: static stiffness, free decay, radiation and diffraction."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import pi, sqrt, tau
from typing import Any

import numpy as np

from ptoemu.analysis import harmonics
from ptoemu.analysis.decay import natural_mode
from ptoemu.analysis.harmonics import Array, SteadyWindow
from ptoemu.errors import InputError, SettingError, suggest
from ptoemu.hydro.water import wavenumber
from ptoemu.lab.identify.identified import Identified, Shown, heading_of
from ptoemu.rig.assembly.assumptions import Knowledge
from ptoemu.rig.rig import Rig
from ptoemu.runtime.trials import StoppedError, Taken, Trials

TESTS = ("static", "decay", "radiation", "diffraction")
AALBORG_OMEGAS = np.linspace(pi, 8.256, 13)  # for a float whose resonance is near AALBORG_RESONANCE
AALBORG_RESONANCE = 7.8
STEADY_PERIODS = 10
DECAY_CYCLES = 3
START, FADE, SLOW_RAMP, PULL = 0.25, 2.0, 10.0, 3.0  # s
HOLD = {"kind": "hold", "start": 0.0}
MOST_FORCE = 0.3  # of limits.force, or of the continuous force if that is less


@dataclass(frozen=True)
class Plan:
    tests: Sequence[str]
    omegas: Sequence[float]
    multisine: bool
    amplitude: float | None
    height: float | None
    periods: int
    axes: Sequence[str] = ()  # that move; all by default


def gauge_of(rig: Rig) -> tuple[str, float] | None:
    """The channel that gives the elevation, and its x."""
    if (wiring := rig.wiring()) is None or (rig.own_plant() and all(wiring.offered("set_waves"))):
        return "elevation", 0.0
    return next(
        ((name, c.x) for name, c in rig.channels.items() if c.measures == "elevation" and c.x is not None), None
    )


def check_plan(plan: Plan) -> None:
    for test in set(plan.tests) - set(TESTS):
        raise InputError(f'--test "{test}" is not a test.\n{suggest(test, TESTS)}')
    if not all(0.05 <= omega <= 100 for omega in plan.omegas) or not STEADY_PERIODS < plan.periods <= 1000:
        raise InputError("--omega or --periods is out of range.\nGive 0.05 to 100 rad/s, and 11 to 1000 periods.")
    if not all(0 < value < np.inf for value in (plan.amplitude, plan.height) if value is not None):
        raise InputError("--amplitude and --height must be positive.\nGive them in SI units, at model scale.")


def check_rig(rig: Rig, plan: Plan) -> None:
    for name in set(plan.axes) - set(rig.axes):
        raise InputError(f'--axis "{name}" is not an axis of this rig.\n{suggest(name, rig.axes)}')
    for name, axis in rig.axes.items():
        with rig.locating_errors(name):
            if axis.body is None:
                raise SettingError(
                    "body", "is missing.\nGive its inertia, which tests in water cannot tell from added mass."
                )
            if axis.body.against or axis.column or rig.bodies:
                key = "body.against" if axis.body.against else "column" if axis.column else "bodies"
                raise SettingError(
                    key, "has a body that no motor can hold.\nClamp it, and leave it out of the rig file."
                )
            if not axis.sensors.force.enabled:
                raise SettingError("sensors.force", "is missing, and these tests measure force.\nFit a load cell.")
            if "diffraction" in plan.tests and gauge_of(rig) is None:
                raise SettingError(
                    "channels",
                    'has no wave gauge, which the diffraction test needs.\nAdd one with measures = "elevation" and its '
                    "x, or choose the other tests with --test.",
                )


class Identification:
    """One axis moves at a time, and the others hold."""

    def __init__(self, trials: Trials, plan: Plan, ready: Callable[[str], None]) -> None:
        """`ready` asks the operator for something, and returns when it is done."""
        self._trials, self._plan, self._ready = trials, plan, ready
        self._movers = [name for name in trials.rig.axes if name in plan.axes or not plan.axes]
        self._move(self._movers[0])
        usual = not self._resonance or 0.7 < self._resonance / AALBORG_RESONANCE < 1.4
        default = np.round(AALBORG_OMEGAS * (1 if usual else self._resonance / AALBORG_RESONANCE), 3).tolist()
        self.omegas: list[float] = sorted(set(plan.omegas)) or default
        self.found = Identified(list(trials.rig.axes), self._expected)
        self.found.warnings += trials.motor_notes
        if any(check.knowledge is Knowledge.UNKNOWN for check in trials.checks.values()):
            self.found.warnings.append(
                "The rig has not been calibrated, so the body is held softly, and the sensors' lags turn the phases. "
                "Run pto calibrate first."
            )

    def _expected(self, omega: float) -> Array:
        models = [check.model for check in self._trials.checks.values() if check.model]
        resistances = np.array([each.body.damping + each.radiation.impedance(omega) for each in models])
        return np.asarray(
            [each.body.stiffness - each.body.inertia * omega**2 for each in models] + 1j * omega * resistances
        )

    def _move(self, name: str) -> None:
        body = self._trials.body(name)
        assert body is not None
        self._name, self._axis, self._body = name, self._trials.rig.axes[name], body
        self._resonance, self._label = (
            sqrt(body.stiffness / body.inertia),
            f" {name}" if len(self._trials.rig.axes) > 1 else "",
        )

    def run(self) -> Identified:
        """What was measured before a stop or a fault is kept."""
        try:
            for test in (test for test in TESTS if test in self._plan.tests):
                for name in self._movers[: 1 if test == "diffraction" else None]:
                    self._move(name)
                    if self._resonance or test not in ("static", "decay"):
                        getattr(self, f"_{test}")()
                    else:
                        self.found.warnings.append(f"The {test} test was skipped, since body.stiffness is zero.")
        except StoppedError:
            self.found.fault = self.found.fault or "Stopped before the end."
        return self.found

    def _amplitude(self, omegas: Sequence[float]) -> float:
        """A quarter of the stroke, as in the paper, unless that would take much of the motor's force."""
        limits, body, lever = self._axis.limited(), self._body, self._axis.lever
        stiffest = max(abs(complex(body.stiffness - body.inertia * w * w, 2 * body.inertia * w)) for w in omegas)
        most = min(MOST_FORCE * limits.force, 1.4 * (limits.continuous_force or limits.force)) * lever / stiffest
        return self._plan.amplitude or min(0.25 * limits.stroke / lever, most)

    def _take(self, name: str, seconds: float, law: dict[str, Any], sea: dict[str, Any] | None = None) -> Taken:
        trial = self._trials.run(name, seconds, lambda axis: {"law": law if axis == self._name else HOLD}, sea)
        if trial.summary["fault"]:
            self.found.fault = f"In {name}: {trial.summary['fault']}"
            raise StoppedError
        self._all = list(trial.axes.values())
        return trial.axes[self._name]

    def _phasors(self, used: Array, omegas: Sequence[float]) -> Array:
        """Of the last trial, over (omega, force or position, axis)."""
        found = [
            [harmonics.phasors(t.time[used], t.body[n][used], omegas) for t in self._all] for n in ("force", "position")
        ]
        return np.moveaxis(np.array(found), -1, 0)

    def _static(self) -> None:
        """One slow pass at constant speed, so that neither inertia nor damping enters the slope."""
        size = self._amplitude([0.0])
        law = {"kind": "ramp", "centre": -size, "amplitude": 2 * size, "duration": SLOW_RAMP, "start": START}
        taken = self._take(f"static{self._label}", START + 2 + SLOW_RAMP + 0.5, law | {"speed": 1.875 * size / 2})
        window, body = SteadyWindow(START + 3.5, START + 1.8 + SLOW_RAMP, 0.0), taken.body
        used = window.of(taken.time)
        self.found.stiffness[self._name] = float(np.polyfit(body["position"][used], body["force"][used], 1)[0])
        self.found.shown.append(Shown(f"static{self._label}: force", taken.time, body["force"], window))

    def _decay(self) -> None:
        """A steady pull is let go. The force loop then holds zero."""
        pull, cycles = 0.5 * self._amplitude([0.0]) * self._body.stiffness, DECAY_CYCLES * tau / self._resonance
        law = {"kind": "step", "quantity": "force", "amplitude": pull, "duration": PULL, "start": START}
        taken = self._take(f"decay{self._label}", START + PULL + cycles + 1, law)
        window = SteadyWindow(0.0, START + PULL + cycles, 0.0)
        used = window.of(taken.time)
        self.found.decay[self._name] = natural_mode(
            taken.time[used], taken.body["force"][used], taken.body["position"][used], START + PULL
        )
        self.found.shown.append(Shown(f"decay{self._label}: position", taken.time, taken.body["position"], window))

    def _radiation(self) -> None:
        together = self._plan.multisine and len(self.omegas) > 1
        for group in [self.omegas] if together else [[omega] for omega in self.omegas]:
            # Neighbouring frequencies can be told apart over one of their beats.
            block, blocks = (tau / min(group[0], *np.diff(group)), 2) if together else (tau / group[0], STEADY_PERIODS)
            each = self._amplitude(group) / (len(group) / 2 if len(group) > 2 else len(group))
            law = {"kind": "multisine", "amplitude": each, "frequencies_hz": [w / tau for w in group], "start": START}
            name = f"radiation{self._label}" + (f" {group[0]:g}" if not together else "")
            taken = self._take(name, START + FADE + block * (blocks + 1.2 if together else self._plan.periods) + 1, law)
            if (window := self._window(name, taken, ("position", "force"), group, block, blocks)) is not None:
                for omega, (force, position) in zip(group, self._phasors(window.of(taken.time), group), strict=True):
                    self.found.moved.setdefault(omega, {})[self.found.axes.index(self._name)] = force, position

    def _diffraction(self) -> None:
        rig, gauge = self._trials.rig, gauge_of(self._trials.rig)
        assert gauge is not None
        heading = heading_of(rig)
        for nominal in self.omegas:
            length = tau / float(wavenumber(nominal, rig.sea.depth))
            height = self._plan.height or min(rig.sea.height or 0.01 * length, length / 20)
            if self._trials.needs_an_operator:
                self._ready(
                    f"Make regular waves of {height:.3g} m and {tau / nominal:.3f} s. Press Enter as they start."
                )
            sea = {"kind": "regular", "height": height, "period": tau / nominal, "direction": heading, "ramp": FADE}
            # Real waves need time to come down the tank.
            seconds = FADE + 1 + self._plan.periods * (1 + self._trials.needs_an_operator) * tau / nominal
            taken = self._take(name := f"diffraction {nominal:g}", seconds, HOLD, sea)
            if (
                window := self._window(name, taken, (gauge[0], "force"), [nominal], tau / nominal, STEADY_PERIODS)
            ) is None:
                continue
            used = window.of(taken.time)
            time, waves = taken.time[used], taken.body[gauge[0]][used]
            omega = harmonics.refined_frequency(time, waves, nominal)
            omega = nominal if abs(omega / nominal - 1) < 0.002 else omega
            wave, (force, position) = harmonics.phasors(time, waves, [omega])[0], self._phasors(used, [omega])[0]
            if abs(wave) < 0.1 * height / 2 or abs(wave) ** 2 / 2 < 0.5 * waves.var():
                self.found.warnings.append(f"In {name} the gauge shows no such wave, so that frequency was left out.")
                continue
            turn = float(wavenumber(omega, rig.sea.depth)) * gauge[1] * np.cos(np.radians(heading))
            wave *= np.exp(1j * (turn + omega * self._trials.channel_delay(gauge[0])))
            self.found.held[omega] = force / wave, position / wave

    def _window(
        self, name: str, taken: Taken, signals: Sequence[str], omegas: Sequence[float], block: float, blocks: int
    ) -> SteadyWindow | None:
        begun = taken.time >= START + FADE
        usable = all(np.isfinite(taken.body[signal]).all() for signal in signals)
        parts = [taken.body[signal][begun] for signal in signals]
        window = harmonics.steady_window(taken.time[begun], parts, omegas, block, blocks) if usable else None
        if window is None or window.spread > 5 * harmonics.STEADY:
            self.found.warnings.append(f"{name.capitalize()} has no steady part, and was left out.")
            window = None
        elif window.spread > 2.5 * harmonics.STEADY:
            self.found.warnings.append(f"{name.capitalize()} varies by {window.spread:.0%} even in its steadiest part.")
        self.found.shown.append(Shown(f"{name}: force", taken.time, taken.body["force"], window))
        return window
