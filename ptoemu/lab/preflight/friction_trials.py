"""Fitting friction again with the force loop closed.

On a soft rig the rod sticks and slips in open loop, which blurs the few hundredths of a millimetre over which friction
builds. Once it is roughly made up for, the rod turns smoothly, and its shape shows clearly.
"""

from cmath import exp
from dataclasses import dataclass, replace
from math import tau
from typing import Any

import numpy as np

from ptoemu.analysis.commissioning.accelerometer_fit import AccelerometerFit
from ptoemu.analysis.commissioning.loss_fit import Losses
from ptoemu.analysis.commissioning.slip_fit import SlipFitter
from ptoemu.analysis.response import strongest_line
from ptoemu.lab.preflight.axis_figures import Figured, keep_friction, travel_of_body
from ptoemu.lab.preflight.calibration import Calibration
from ptoemu.lab.preflight.sway import FADE, FIRST_FORCE, START
from ptoemu.runtime.trials import Taken, TrialError, Trials

SWAYING = 12.0  # s
ROUNDS = 3
GOOD_ENOUGH = 0.05  # rms force error, as a share of the friction
WORTH_ANOTHER = 0.9  # of the error before


@dataclass
class _Best:
    losses: Losses
    error: float = np.inf


def refine_friction(trials: Trials, axes: dict[str, Figured], result: Calibration) -> None:
    """Each round tries the figures of the last. Those that gave the least error are kept."""
    trying = {
        name: each.losses
        for name, each in axes.items()
        if each.losses and each.losses.distance and each.fit.model.hertz
    }
    best = {name: _Best(losses) for name, losses in trying.items()}

    def overrides(name: str) -> dict[str, Any]:
        sway, lever = axes[name].sway, trials.rig.axes[name].lever
        hertz = [0.6 * sway.base_hz, 0.97 * sway.base_hz]
        forces = [lever * sway.force(each, 0.09, FIRST_FORCE, friction=0.0) for each in hertz]
        law = {"kind": "multisine", "quantity": "force", "frequencies_hz": hertz, "amplitudes": forces}
        return {"law": law | {"start": START, "fade": FADE, "damping": trials.checks[name].fallback_damping()}}

    for number in range(1, ROUNDS + 1):
        if not trying:
            break
        try:
            trial = trials.run(f"friction {number}", SWAYING, overrides).whole("friction")
        except TrialError:
            break  # the proof will show whether the figures so far hold
        for name, losses in list(trying.items()):
            taken = trial.axes[name].since(START + FADE + 0.5)
            error, before = float(np.std(taken.force - taken.target)), best[name].error
            best[name] = min(best[name], _Best(losses, error), key=lambda each: each.error)
            if GOOD_ENOUGH * losses.friction < error < WORTH_ANOTHER * before and number < ROUNDS:
                trying[name] = _fitted_again(trials, name, taken, axes[name], losses)
                keep_friction(trials, name, trying[name], result)
            else:
                del trying[name]
                keep_friction(trials, name, best[name].losses, result)
        trials.adopt(result.overrides(trials.given))
    for name, each in best.items():
        keep_friction(trials, name, each.losses, result)


def _fitted_again(trials: Trials, name: str, taken: Taken, figured: Figured, losses: Losses) -> Losses:
    axis, model, corrected = trials.rig.axes[name], figured.fit.model, None
    if (sensor := axis.sensors.acceleration).enabled:
        mount = sensor.mount(axis.linkage.units()[0].turns)
        corrected = AccelerometerFit(1.0, mount, sensor.ac_coupling_hz, model.position_delay, model.compliance, 0.0)
    measured, hum = taken.sensors["force"], axis.sensors.force.hum_hz
    measured = strongest_line(model.period, measured, hum - 1, hum + 1)[2] if hum else measured
    # Cogging was fitted before position got its final zero.
    turn = (
        -tau
        / losses.pitch
        * (
            axis.sensors.position.calibration().value(axis.force_loop.cogging.origin)
            if axis.force_loop.cogging
            else 0.0
        )
    )
    here = replace(
        losses, cogging=[each * exp(1j * order * turn) for order, each in enumerate(losses.cogging, start=1)]
    )
    travel = travel_of_body(trials, name, taken, model, corrected)
    found = SlipFitter(model, here, taken.command, measured, travel, 0.8 * figured.sway.base_hz).fit()
    return replace(found, cogging=losses.cogging)
