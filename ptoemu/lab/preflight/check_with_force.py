"""The checks at low force: polarity first, with no feedback at all, and only then the force loop and the watchdog."""

import cmath
from collections.abc import Iterator
from contextlib import closing, suppress
from math import inf, isfinite, tau
from typing import Any

import numpy as np

from ptoemu.analysis.findings import Finding, judged
from ptoemu.analysis.response import bandwidth, frequency_response, noise_level, phase_delay, phasor
from ptoemu.drivers.device import Arming
from ptoemu.drivers.plugin import PluginDrive
from ptoemu.errors import DeviceError
from ptoemu.lab.preflight.check_at_rest import NAMES
from ptoemu.lab.trials import Taken, Trial, Trials

CLEAR_OF_NOISE = 5.0
SCALE_TOLERANCE = 0.2
PULSE, PULSE_AT, CHIRP_TIME = 0.2, 0.5, 6.0  # s
_KEYS = {"motor": "drive.sign"} | {role: f"sensors.{role}.sign" for role in NAMES}


def _force_law(trials: Trials, axis: str, kind: str, share: float, **keys: Any) -> dict[str, Any]:
    amplitude = share * trials.forces[axis] * trials.rig.axes[axis].lever
    return {"law": {"kind": kind, "quantity": "force", "amplitude": amplitude, "damping": 0.0, **keys}}


def faults(trial: Trial, item: str) -> list[Finding]:
    fault = trial.summary["fault"]
    cause, _, way_out = (fault or "").partition("\n")
    return [Finding(item, "fail", cause, way_out or "Mend that, then check again.")] if fault else []


def polarity(trials: Trials) -> list[Finding]:
    hertz = trials.shaking_hz()

    def blind_shake(axis: str) -> dict[str, Any]:
        """Nothing may act on a sensor whose sign is unknown, so any fault only takes the force off."""
        settings = trials.rig.axes[axis]
        most = 2 * trials.forces[axis] + abs(settings.law.preload) / settings.lever
        return _force_law(trials, axis, "sine", 1.0, frequency_hz=hertz, start=0.25, fade=0.7) | {
            "force_loop": {"enabled": False, "friction": 0.0, "mass": 0.0},
            "limits": {"force": min(most, settings.limited().force), "slew": settings.limited().top_slew()},
            "safety": {"damping": 0.0, "soft_stop": 1.0, "force_tolerance": 1e9, "when_blind": "release"},
        }

    trial = trials.run("polarity", 3.0, blind_shake)
    found = faults(trial, "polarity")
    return found or [finding for axis, taken in trial.axes.items() for finding in _signs(trials, axis, taken, hertz)]


def _signs(trials: Trials, axis: str, taken: Taken, hertz: float) -> Iterator[Finding]:
    settings = trials.rig.axes[axis]
    push = phasor(taken.time, taken.command, hertz)[0]
    mount = settings.sensors.acceleration.mount(settings.linkage.units()[0].turns)
    # Each is turned into what should be in phase with the push: the motor's acceleration, or its force.
    to_motor = {"position": -((tau * hertz) ** 2), "acceleration": settings.lever / mount.radius, "force": 1.0}
    ratios, signs = {}, {}
    for role, values in taken.sensors.items():
        response, noise = phasor(taken.time, values, hertz)
        ratios[role] = response * to_motor[role] / push
        # Damping and friction turn a passive body's acceleration up to a quarter turn ahead.
        along = (ratios[role] * cmath.exp(-0.1j * tau * (role != "force"))).real
        signs[role] = 0 if not abs(response) > CLEAR_OF_NOISE * noise + 1e-12 else 1 if along > 0 else -1

    seen = [sign for sign in signs.values() if sign]
    motor = 0 if not seen else -1 if all(sign < 0 for sign in seen) else 1
    figures = {1: "as wired", -1: "reversed", 0: "no response"}
    advice = {
        -1: "The motor is reversed"
        + (", or else the position sensor" if len(seen) == 1 else "")
        + ". Change drive.sign.",
        0: "Nothing moved. Check that the motor is powered and free, or raise --force above its friction.",
    }
    yield judged("motor polarity", motor > 0, figures[motor], advice.get(motor, ""), axis, sign=motor)
    for role, sign in signs.items() if motor else ():
        who, own = NAMES[role], sign * motor
        way_out = f"The {who} is reversed. Change {_KEYS[role]}." if own else f"The {who} is dead. Check its cable."
        yield judged(f"{who} polarity", own > 0, figures[own], way_out, axis, sign=own)
    if signs["position"] and signs.get("acceleration"):
        gain = abs(ratios["acceleration"] / ratios["position"])
        figure = f"the accelerometer implies {gain:.2f} times the position's motion"
        advice_text = "Check both scales, sensors.acceleration.radius and the linkage."
        yield judged("motion scales", abs(gain - 1) <= SCALE_TOLERANCE, figure, advice_text, axis, gain=gain)


def force_loop(trials: Trials) -> tuple[list[Finding], dict[str, dict[str, Any]]]:
    """Also returns each axis's frequency responses, for the Bode plot."""
    if not any(axis.sensors.force.enabled for axis in trials.rig.axes.values()):
        return [Finding("force loop", "skipped", "there is no load cell")], {}

    def damped(axis: str, kind: str, share: float, **keys: Any) -> dict[str, Any]:
        law = _force_law(trials, axis, kind, share, start=PULSE_AT, **keys)["law"]
        return {"law": law | {"damping": trials.checks[axis].fallback_damping()}}

    step = trials.run("step", 1.3, lambda axis: damped(axis, "step", 1.0, duration=PULSE))
    if found := faults(step, "force step"):
        return found, {}
    first, last = trials.shaking_hz() / 2, min(trials.rig.loop.rate_hz / 4, 100.0)
    chirp = trials.run(
        "chirp",
        CHIRP_TIME + 1.5,
        lambda axis: damped(axis, "chirp", 0.5, first_hz=first, last_hz=last, duration=CHIRP_TIME),
    )
    found, responses = faults(chirp, "force chirp"), {}
    for axis in (axis for axis in step.axes if "force" in step.axes[axis].sensors):
        found.append(_step_response(trials, axis, step.axes[axis]))
        if not chirp.summary["fault"]:
            taken, tuning = chirp.axes[axis], trials.checks[axis].settings.tuning(trials.rig.period)
            band = 1.3 * first, 0.8 * last
            hertz, motor = frequency_response(trials.rig.period, taken.command, taken.sensors["force"], *band)
            centres, closed = frequency_response(trials.rig.period, taken.target, taken.sensors["force"], *band)
            closed *= np.exp(1j * tau * centres * tuning.sensor_delay)
            responses[axis] = {"force loop": (centres, closed), "motor alone": (hertz, motor)}
            found += _chirp_response(trials, axis, phase_delay(hertz, motor), bandwidth(centres, closed), band[1])
    return found, responses


def _step_response(trials: Trials, axis: str, taken: Taken) -> Finding:
    size, force, time = trials.forces[axis], taken.sensors["force"], taken.time
    before = time < PULSE_AT - 0.01
    during = (time >= PULSE_AT - 0.01) & (time < PULSE_AT + PULSE)
    rise = [time[during][np.argmax(v[during] - v[before].mean() > size / 2)] for v in (taken.target, force)]
    error = (force - taken.target)[during]
    overshoot = max(float(error.max()) - 3 * noise_level(force[before]), 0.0) / size
    settled = float(error[-len(error) // 3 :].mean()) / size
    figure = f"half way after {(rise[1] - rise[0]) * 1e3:.0f} ms, overshoot {overshoot:.0%}, then off by {settled:+.1%}"
    advice = "Run pto calibrate, or lower force_loop.ki if it rings."
    good = overshoot < 0.6 and (abs(settled) < 0.1 or not trials.rig.axes[axis].force_loop.enabled)
    return judged(
        "force step", good, figure, advice, axis, rise_s=rise[1] - rise[0], overshoot=overshoot, error=settled
    )


def _chirp_response(trials: Trials, axis: str, delay: float, width: float, top: float) -> Iterator[Finding]:
    period = trials.rig.period
    tuning = trials.checks[axis].settings.tuning(period)
    allowed = tuning.lead + tuning.sensor_delay
    figure = f"{delay * 1e3:.1f} ms from command to load cell; the rig file allows for {allowed * 1e3:.1f}"
    good = delay <= 1.3 * allowed + 0.5 * period + 0.001
    yield judged(
        "delay", good, figure, "The stable range is smaller than shown. Run pto calibrate.", axis, delay_s=delay
    )
    figure = f"{width:.0f} Hz" if isfinite(width) else f"over {top:.0f} Hz"
    advice = "That is too near the waves. Raise loop.rate_hz, or run pto calibrate."
    yield judged("bandwidth", width >= trials.shaking_hz(), figure, advice, axis, bandwidth_hz=min(width, top))


def watchdog(trials: Trials) -> Iterator[Finding]:
    """Enable the drives at zero force, fall silent, and see whether they have switched themselves off."""
    if trials.wiring is None:
        return
    trials.announce("watchdog")
    with closing(trials.bench()) as bench:
        bench.open(Arming())
        silence = max((drive.watchdog or 0.0 for drive in bench.drives.values()), default=0.0)
        testable = {name: d for name, d in bench.drives.items() if d.watchdog and not isinstance(d, PluginDrive)}
        try:
            if testable:
                bench.arm(lambda: False)
                bench.fall_silent(1.25 * silence + 0.02, listen=0.1)
            tripped = {name: drive.fault is not None for name, drive in testable.items()}
        finally:
            bench.switch_off()
    for name, drive in bench.drives.items():
        if name in tripped:
            figure = f"{'tripped' if tripped[name] else 'still on'} after {1.25 * silence + 0.02:.2f} s of silence"
            yield judged("watchdog", tripped[name], figure, "Set the watchdog in the drive; see its page.", name)
        else:
            figure = "your class's cannot be tested here" if drive.watchdog else "this link has none"
            yield Finding("watchdog", "note", figure, "If the link is cut, only the emergency stop is left.", name)
    if any(tripped.values()):
        # The error is of our own making, so it is acknowledged, and the next run starts clean.
        with closing(trials.bench()) as bench, suppress(DeviceError):
            bench.open(Arming(clear_fault=True))
            try:
                bench.arm(lambda: False)
            finally:
                bench.switch_off()


def stable_range(trials: Trials, axis: str) -> Finding:
    check = trials.checks[axis]
    if check.model is None:
        return Finding("stable range", "note", "unknown", "Add [body], so that gains can be judged.", axis)
    units, gains = check.settings.linkage.units()[0], check.settings.law.gains()
    gains = gains if check.settings.law.kind in ("damper", "reactive") else {}
    ranges = {
        name: check.model.stable_range(gains, name) or (inf, -inf) for name in ("damping", "stiffness", "inertia")
    }
    figure = "; ".join(f"{name} {low:.3g} to {high:.3g} {getattr(units, name)}" for name, (low, high) in ranges.items())
    return judged(
        "stable range", check.stable(check.settings.law), figure, "The law's gains are outside it.", axis, **ranges
    )
