"""Trying the closed force loop at low force, and saying which gains it will bear."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np
from scipy import ndimage

from ptoemu.analysis.findings import Finding, Verdict, judged
from ptoemu.analysis.response import noise_level
from ptoemu.analysis.stability import LoopModel
from ptoemu.controller.settings.control import ControlSettings
from ptoemu.lab.preflight.response import rod_acceleration
from ptoemu.lab.preflight.sway import FADE, FIRST_FORCE, FIRST_TRAVEL, START, Sway
from ptoemu.rig.assembly.assumptions import Knowledge
from ptoemu.rig.assembly.gain_check import JUDGED, GainCheck
from ptoemu.runtime.trials import Taken, TrialError, Trials

PULSE, PULSE_AT = 0.2, 0.5  # s
SINE = 9.0  # s
RATTLE = 0.02  # s; smoothing over this takes it out
KNOCK = 4.0  # standard deviations of the noise
QUARTILE = 0.6745  # of a normal distribution
MOST_OVERSHOOT, MOST_LEFT, MOST_RINGING = 0.6, 0.1, 0.1
NOTED_ERROR, MOST_ERROR = 0.05, 0.25


def _law(trials: Trials, axis: str, kind: str, force: float, **keys: Any) -> dict[str, Any]:
    law = {"kind": kind, "quantity": "force", "amplitude": force * trials.rig.axes[axis].lever, **keys}
    return {"law": law | {"damping": trials.checks[axis].fallback_damping()}}


def force_step(trials: Trials, again: bool = False) -> list[Finding]:
    def pulse(axis: str) -> dict[str, Any]:
        return _law(trials, axis, "step", trials.forces[axis], start=PULSE_AT, duration=PULSE)

    trial = trials.run("step" + " again" * again, 1.3, pulse).without_fault("force step")
    return [_step_response(trials, axis, taken) for axis, taken in trial.axes.items() if "force" in taken.sensors]


def prove(trials: Trials, sways: dict[str, Sway], again: bool) -> list[Finding]:
    def sine(axis: str) -> dict[str, Any]:
        sway = sways[axis]
        hertz = 0.6 * sway.base_hz
        force = sway.force(hertz, FIRST_TRAVEL, FIRST_FORCE)
        return _law(trials, axis, "sine", force, frequency_hz=hertz, start=START, fade=FADE)

    try:
        found = force_step(trials, again)
        trial = trials.run("slow sine" + " again" * again, SINE, sine).without_fault("slow sine")
    except TrialError as error:
        return [replace(error.finding, advice="The design does not hold on this rig. Look for play or a loose mount.")]
    for axis, taken in trial.axes.items():
        if "force" not in taken.sensors:
            found.append(Finding("slow sine", "pass", "it ran without ringing", axis=axis))
            continue
        steady = taken.since(START + FADE + 1)
        found.append(_sine_response(axis, steady, _knocks(trials.rig.axes[axis], sways[axis], steady)))
    return found


def _knocks(settings: ControlSettings, sway: Sway, taken: Taken) -> float:
    """The rms force of a loose joint's knocks, by the accelerometer. A slow amplifier hides them from the load cell."""
    if "acceleration" not in taken.sensors:
        return 0.0
    force = sway.mass * rod_acceleration(settings, taken.sensors["acceleration"], taken.sensors["position"])
    fast = force - ndimage.gaussian_filter1d(force, RATTLE / (taken.time[1] - taken.time[0]))
    noise = float(np.median(np.abs(fast))) / QUARTILE
    return float(np.sqrt(np.mean(fast**2 * (np.abs(fast) > KNOCK * noise))))


def _sine_response(axis: str, taken: Taken, knocks: float) -> Finding:
    """Play makes a rig rattle under any controller, so only the error at the waves' frequencies can fail the design."""
    miss, size = taken.force - taken.target, np.std(taken.target)
    slow = ndimage.gaussian_filter1d(miss, RATTLE / (taken.time[1] - taken.time[0]))
    error, slow_error = float(max(miss.std(), knocks) / size), float(slow.std() / size)
    verdict: Verdict = "pass" if error <= NOTED_ERROR else "note" if slow_error <= MOST_ERROR else "fail"
    advice = "Look for play in the joints, a slow load cell amplifier, or a low loop.rate_hz." * (verdict != "pass")
    return Finding("slow sine", verdict, f"force error {error:.1%} rms", advice, axis, {"force_error": error})


def _step_response(trials: Trials, axis: str, taken: Taken) -> Finding:
    size, force, time = trials.forces[axis], taken.force, taken.time
    before = time < PULSE_AT - 0.01
    during = (time >= PULSE_AT - 0.01) & (time < PULSE_AT + PULSE)
    read = taken.sensors["force"]
    rise = [time[during][np.argmax(v[during] - v[before].mean() > size / 2)] for v in (taken.target, read)]
    error = (force - taken.target)[during]
    overshoot = max(float(error.max()) - 3 * noise_level(force[before]), 0.0) / size
    settled, ringing = (float(each(error[-len(error) // 3 :])) / size for each in (np.mean, np.std))
    figure = f"half way after {(rise[1] - rise[0]) * 1e3:.0f} ms, overshoot {overshoot:.0%}, then off by {settled:+.1%}"
    values = {"rise_s": rise[1] - rise[0], "overshoot": overshoot, "error": settled, "ringing": ringing}
    # Any step overshoots on a spring. What counts there is that the ringing dies away.
    calm = (
        ringing < MOST_RINGING if trials.checks[axis].settings.force_loop.resonance_hz else overshoot < MOST_OVERSHOOT
    )
    good = calm and (abs(settled) < MOST_LEFT or not trials.rig.axes[axis].force_loop.enabled)
    knowledge = trials.checks[axis].knowledge
    if not good and knowledge is Knowledge.UNKNOWN:
        return Finding(
            "force step", "note", figure, "The force loop is kept slow until you run pto calibrate.", axis, values
        )
    if not good and knowledge is Knowledge.MEASURED and calm and abs(settled) < 5 * MOST_LEFT:
        advice = "From rest, friction holds back part of a step until the integral has caught up."
        return Finding("force step", "note", figure, advice, axis, values)
    return judged("force step", good, figure, "Run pto calibrate, or lower force_loop.ki if it rings.", axis, **values)


def stable_range(axis: str, check: GainCheck, model: LoopModel | None, basis: str = "") -> Finding:
    if model is None:
        return Finding("stable range", "note", "unknown", "Add [body], so that gains can be judged.", axis)
    units, law = check.settings.linkage.units()[0], check.settings.law
    gains = law.gains() if law.kind in ("damper", "reactive") else {}
    ranges = {name: model.stable_range(gains, name) or (inf, -inf) for name in JUDGED}
    spans = (
        f"{name} {low:.3g} to {high:.3g} {getattr(units, name)}" if low <= high else f"no {name} is stable"
        for name, (low, high) in ranges.items()
    )
    good = replace(check, model=model).stable(law)
    return judged("stable range", good, "; ".join(spans) + basis, "The law's gains are outside it.", axis, **ranges)


def as_note(finding: Finding) -> Finding:
    return replace(finding, verdict="note") if finding.verdict == "fail" else finding
