"""The force loop's gains and filters for a measured axis: the least force error that keeps the margins.

The margins are those of a disc about -1, which no frequency may enter, for the resonance where it was measured and
moved by up to 10 % each way. The disc that leaves 45 degrees also leaves 7.7 dB.
"""

from dataclasses import dataclass, replace
from math import log, radians, sqrt, tan, tau
from typing import Any

import numpy as np
from scipy import optimize

from ptoemu.analysis.commissioning.axis_fit import AxisFit, AxisModel
from ptoemu.analysis.commissioning.sliding_response import Array, Spectrum
from ptoemu.controller import filter_design
from ptoemu.controller.settings.force_loop import ActiveDampingSettings, FeedbackSettings, NotchSettings
from ptoemu.controller.tuning import HUM_WIDTH

SHIFTS = (1.0, 0.9, 0.95, 1.05, 1.1)
MARGIN, GENTLE_MARGIN = 48.0, 60.0  # degrees; the law's own feedback takes a little of them
HIGHEST_NOTCH = 0.42  # of the loop's rate
TRIM_BELOW = 2.0  # 1/s; a faster integral turns the error in phase, and the trim would then work against it


@dataclass(frozen=True)
class Disturbances:
    friction: float
    noise: float  # of the load cell
    hum_hz: float
    sticking: tuple[float, float] | None  # the bristles' stiffness and damping, over the slider's mass

    def spectrum(self, hertz: Array) -> Array:
        """What is left of friction twice a second: a step of a tenth of it, and a pulse of it for 3 ms."""
        return np.asarray(self.friction**2 * (1.5e-3 / (0.1 + hertz**2) + 3e-5 / (1 + (hertz / 60) ** 2)))


def frequencies(model: AxisModel, hum_hz: float, count: int = 140) -> Array:
    """Up to half the loop's rate, and close together about the resonance and the hum."""
    rate = 1 / model.period
    parts = [np.geomspace(0.05, 2.0, count // 10), np.geomspace(2.0, rate / 2, count)]
    if model.hertz:
        step = max(model.ratio, 0.01) * 60 / count
        near = model.hertz * np.arange(0.88 - 3 * min(model.ratio, 0.1), 1.12 + 3 * min(model.ratio, 0.1), step)
        parts.append(np.abs((near + rate / 2) % rate - rate / 2))
    if hum_hz:
        parts.append(hum_hz * (1 + HUM_WIDTH * np.tan(np.linspace(-1.35, 1.35, count // 7))))
    return np.asarray(np.unique(np.clip(np.concatenate(parts), 0.05, rate / 2)))


def _as_measured(fit: AxisFit, hertz: Array) -> Spectrum:
    """The model, with whatever it clearly misses put back, such as a second resonance."""
    bands, values, error = fit.measured("force")
    miss = values - fit.model.response("force", bands)
    miss *= np.abs(miss) > 3 * error
    return np.asarray(fit.model.response("force", hertz) + np.interp(hertz, bands, miss, left=0.0))


def _stuck(model: AxisModel, stiffness: float, damping: float) -> AxisModel:
    """At rest the bristles hold the slider, which raises the resonance."""
    natural = tau * model.hertz
    raised = sqrt(natural**2 + stiffness)
    ratio = (2 * model.ratio * natural + damping) / (2 * raised)
    in_spring = model.in_spring * model.ratio * raised / (ratio * natural)
    return replace(
        model, hertz=raised / tau, ratio=ratio, in_spring=in_spring, gain=model.gain * (natural / raised) ** 2
    )


def design_feedback(fit: AxisFit, motor_gain: float, given: Disturbances, gentle: bool) -> FeedbackSettings:
    """A `gentle` one has the integral and the notch alone, and so no feedback that a rattle could live on."""
    model, period = fit.model, fit.model.period
    hertz, rate = frequencies(model, given.hum_hz), 1 / period
    family = [replace(model, hertz=model.hertz * shift) for shift in SHIFTS[: 5 if model.hertz else 1]]
    at_rest = [_stuck(model, *given.sticking)] if given.sticking and model.hertz else []
    for each in at_rest:
        hertz = np.union1d(hertz, frequencies(each, 0.0, 60))
    back = np.exp(-1j * tau * hertz * period)
    hum = filter_design.notch(period, given.hum_hz, HUM_WIDTH).response(back) if given.hum_hz else 1.0
    sensed = [each.response("force", hertz) for each in family] + [_as_measured(fit, hertz)]
    plants = np.array(sensed + [each.response("force", hertz) for each in at_rest]) * hum / motor_gain
    weights = np.abs([each.response("body", hertz) / motor_gain for each in family]) ** 2 * np.gradient(hertz)
    disturbance, noise = given.spectrum(hertz), 2 * period * given.noise**2
    widest = 1 / tan(radians(GENTLE_MARGIN if gentle else MARGIN) / 2)
    notched = 0 < model.hertz < HIGHEST_NOTCH * rate
    centre = model.hertz if notched else 0.25 * rate

    def unpacked(x: Any) -> tuple[Any, ...]:
        kp, band, high = (x[index] * (not gentle) for index in (0, 5, 6))
        return kp, np.exp(x[1]), np.exp(x[2]), centre * np.exp(x[3]), np.exp(x[4]), band, high

    def cost(x: Array) -> Array:
        kp, ki, width, damper_hz, damper_width, band, high = unpacked(x.reshape(7, -1, 1))
        feedback = kp + ki * period / (1 - back)
        if notched:
            feedback = feedback * filter_design.notch(period, model.hertz, width).response(back)
        feedback = feedback + filter_design.section(period, damper_hz, damper_width, 0.0, band, high).response(back)
        returned = 1 + feedback[:, None] * plants
        sizes = returned.real**2 + returned.imag**2
        errors = (disturbance + noise * np.abs(feedback[:, None]) ** 2) * weights / sizes[:, : len(family)]
        # |1 - L| / |1 + L|, squared. A rod at rest needs less of a margin, since friction bounds what it can do.
        nearness = (1 + 4 * (1 - returned.real) / sizes).max(axis=2) / widest**2
        nearness[:, len(sensed) :] /= 3
        turns = np.abs(np.angle(returned[..., 1:] / returned[..., :-1]).sum(axis=2) + np.angle(returned[..., 0]))
        beyond = np.log(np.maximum(nearness.max(axis=1), 1.0)) + 5 * (turns > tau / 4).sum(axis=1)
        total = np.log(errors.sum(axis=2).mean(axis=1)) + np.where(beyond > 0, 1 + 10 * beyond, 0.0)
        return np.asarray(total if x.ndim == 2 else total[0])

    # A slow amplifier takes gain away, so the feedback may have more.
    most = float(np.clip(1 / np.abs(model.response("force", np.array([min(0.5 * centre, 30.0)])))[0], 1.0, 4.0))
    bounds = [
        *((0.0, most), (log(0.5), log(0.4 * rate)), (log(0.15), log(1.2))),
        *((log(0.3), log(min(3.0, 0.45 * rate / centre))), (log(0.15), log(1.5)), (-most, 2 * most), (-most, 2 * most)),
    ]
    low, high = np.transpose(bounds)
    start = np.random.default_rng(1).uniform(low, high, (56, 7))
    start[:, [0, 5, 6]] *= np.geomspace(0.003, 1, len(start))[:, None]  # most of the whole box is unstable
    start[:, 1] = low[1] + (start[:, 1] - low[1]) * np.linspace(0, 1, len(start))
    best = optimize.differential_evolution(
        cost,
        bounds,
        init=start,
        maxiter=30 if gentle else 90,
        tol=0,
        recombination=0.9,
        seed=1,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    kp, ki, width, damper_hz, damper_width, band, high_pass = (
        round(float(f"{each:.4g}"), 3) + 0.0 for each in unpacked(best.x)
    )
    return FeedbackSettings(
        kp=kp,
        ki=ki,
        notches=[NotchSettings(hz=float(f"{model.hertz:.4g}"), width=width)] if notched else [],
        low_passes=[],
        smoothing_hz=0.0,
        active_damping=ActiveDampingSettings(
            hz=damper_hz * (not gentle), width=damper_width, band_pass=band, high_pass=high_pass
        ),
        trim=ki < TRIM_BELOW,
    )
