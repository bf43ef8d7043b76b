"""Commissioning a rig: zero its sensors, measure each axis, design its force loop, and prove that before it is kept."""

from copy import deepcopy
from math import inf

import numpy as np

from ptoemu.analysis.findings import Finding
from ptoemu.analysis.response import noise_level, strongest_line
from ptoemu.lab.preflight import check_at_rest, polarity, proof, response
from ptoemu.lab.preflight.axis_figures import Figured, keep_figures, take_tones
from ptoemu.lab.preflight.calibration import Calibration
from ptoemu.lab.preflight.design import design_axis
from ptoemu.lab.preflight.friction_trials import refine_friction
from ptoemu.lab.preflight.sway import Sway
from ptoemu.runtime.trials import Taken, TrialError, Trials

MAINS_HZ = (47.0, 63.0)
LEAST_HUM = 0.0002  # of limits.force


def calibrate_rig(trials: Trials) -> Calibration:
    result = Calibration(trials.source, folder=trials.folder.path)
    try:
        _at_rest(trials, result)
        if not trials.armed:
            result.findings.append(Finding("motor", "skipped", "its figures need --arm"))
        elif not result.failed:
            _commission(trials, result)
    except TrialError as error:
        result.findings.append(error.finding)
    if trials.history and not result.failed:
        result.findings += trials.history.checked(trials.given.varied(result.overrides(trials.given)), True)
    return result


def _at_rest(trials: Trials, result: Calibration) -> None:
    rest = trials.run("at rest", check_at_rest.LISTENING).without_fault("readings")
    for name, taken in rest.axes.items():
        found = check_at_rest.sensors(name, trials.rig.axes[name], taken)
        result.findings += [f for f in found if f.verdict == "fail" and (f.item == "still water" or not f.values)]
    for name, taken in rest.axes.items() if not result.failed else ():
        _zero(trials, name, taken, result)
    result.stamp(trials.given)


def _zero(trials: Trials, name: str, taken: Taken, result: Calibration) -> None:
    axis = trials.rig.axes[name]
    for role, values in taken.sensors.items():
        if role == "force":
            hertz, size, values = strongest_line(trials.rig.period, values, *MAINS_HZ)
            result.put(name, "sensors.force.hum_hz", hertz * (size > LEAST_HUM * axis.limited().force))
        noise = noise_level(values)
        result.figures.setdefault(name, {})[f"{role}_noise"] = noise
        if role != "force" and noise > 0.01 * getattr(axis.sensors, role).noise:  # a clean encoder at rest shows none
            result.put(name, f"sensors.{role}.noise", noise, digits=2)
        if not axis.law.preload:
            calibration = getattr(axis.sensors, role).calibration()
            offset = taken.raw_means[role] - check_at_rest.expected_at_rest(axis, role) / calibration.gain
            result.put(name, f"sensors.{role}.offset", offset, digits=7)
        result.figures[name][f"{role}_at_rest"] = float(np.mean(values))
    if axis.law.preload:
        result.findings.append(Finding("zero", "skipped", "without its preload the body is not at rest", axis=name))


def _commission(trials: Trials, result: Calibration) -> None:
    given = trials.given
    trials.adopt(result.overrides(given))
    result.findings += [finding for finding in polarity.polarity(trials) if finding.verdict == "fail"]
    if any(trials.body(name) is None for name in trials.rig.axes):
        result.findings.append(Finding("motor", "fail", "the body is unknown", "Add [body]; rough figures will do."))
    if result.failed:
        return
    looks = response.close_look(trials, response.first_look(trials))
    tones = take_tones(trials, looks)
    trials.announce("fitting")
    axes = {name: keep_figures(trials, name, look, tones[name], result) for name, look in looks.items()}
    if result.failed:
        return
    sways = {name: each.sway for name, each in axes.items()}
    found = _designed_and_proved(trials, axes, sways, result, gentle=False)
    # A rig may hold more than the model does, such as play. If the proof shows that, a gentle design gets its turn.
    if doubted := {name: each for name, each in axes.items() if _error(found, name) > proof.NOTED_ERROR}:
        first = deepcopy(result)
        second = _designed_and_proved(trials, doubted, sways, result, gentle=True)
        for name in doubted:
            if _error(second, name) <= _error(found, name):
                found = [each for each in found if each.axis not in (name, None)]
                found += [each for each in second if each.axis in (name, None)]
            else:
                result.take_axis(name, first)
    result.findings += found
    for name in axes if not result.failed else ():
        result.put(name, "calibration.force_error", _error(found, name), 2)
    trials.adopt(result.overrides(given))
    for name, check in trials.checks.items() if not result.failed else ():
        result.findings.append(proof.as_note(proof.stable_range(name, check, check.model)))


def _designed_and_proved(
    trials: Trials, axes: dict[str, Figured], sways: dict[str, Sway], result: Calibration, gentle: bool
) -> list[Finding]:
    trials.adopt(result.overrides(trials.given))
    trials.announce("designing")
    found = [design_axis(trials, name, each.fit, gentle, result) for name, each in axes.items()]
    if any(finding.verdict == "fail" for finding in found):
        return found
    trials.adopt(result.overrides(trials.given))
    if not gentle:
        refine_friction(trials, axes, result)
        trials.adopt(result.overrides(trials.given))
    return found + proof.prove(trials, sways, gentle)


def _error(findings: list[Finding], axis: str) -> float:
    """Of the slow sine, or infinite if anything failed. A fault stops every axis."""
    own = [finding for finding in findings if finding.axis in (axis, None)]
    if any(finding.verdict == "fail" for finding in own):
        return inf
    return max((finding.values.get("force_error", 0.0) for finding in own), default=inf)
