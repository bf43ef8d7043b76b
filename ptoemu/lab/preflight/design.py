"""The force loop for a measured axis, judged with the law's feedback through the other sensors included."""

from dataclasses import dataclass, replace
from itertools import product
from math import sqrt

import numpy as np

from ptoemu.analysis.commissioning.axis_fit import AxisFit
from ptoemu.analysis.commissioning.feedback_design import HIGHEST_NOTCH, Disturbances, design_feedback, frequencies
from ptoemu.analysis.commissioning.sliding_response import Array, Spectrum
from ptoemu.analysis.findings import Finding
from ptoemu.analysis.stability import NEUTRAL, LoopModel, margins, shifted
from ptoemu.controller.settings.force_loop import ActiveDampingSettings, FeedbackSettings, NotchSettings
from ptoemu.lab.preflight.calibration import Calibration, rounded
from ptoemu.runtime.trials import Trials

LEAST_GAIN_DB, LEAST_PHASE_DEG = 6.0, 45.0
SMOOTHING_HZ = (0.0, 60.0, 40.0, 25.0, 16.0, 11.0, 8.0, 6.0, 4.0)
WIDER_STRETCHES = (0.0025, 0.01)  # of the stroke
DAMPING_SHARES = (1.0, 0.5, 0.25, 0.1)  # of the typical damping
STIFFEN = "Stiffen the rig, raise loop.rate_hz, or fit an accelerometer on the body."
FINE_SHIFTS = (1.0, 0.9, 0.925, 0.95, 0.975, 1.025, 1.05, 1.075, 1.1)


@dataclass(frozen=True)
class Margins:
    """The least of them, over the resonance's shifts. Both are 0 for a loop that is unstable."""

    gain_db: float
    phase_deg: float
    hertz: Array
    loop_gains: list[Spectrum]  # where the resonance was measured, and then moved down and up

    @property
    def met(self) -> bool:
        return self.gain_db >= LEAST_GAIN_DB and self.phase_deg >= LEAST_PHASE_DEG


def typical_damping(model: LoopModel) -> float:
    """About what draws the most power from a float in irregular waves."""
    return max(sqrt(model.body.stiffness * model.body.inertia), 4 * model.body.inertia)


def margins_of(model: LoopModel, fit: AxisFit, shifts: tuple[float, ...], damping: float) -> Margins:
    hertz = frequencies(fit.model, model.settings.sensors.force.hum_hz, 240)
    loops = replace(model, plants=shifted(model.settings, shifts)).loops
    hertz = hertz[hertz <= 0.5001 / loops[0].period]
    if not all(loop.growth(damping, 0.0, 0.0) < NEUTRAL for loop in loops):
        return Margins(0.0, 0.0, hertz, [])
    gains = [loop.loop_gain(hertz, damping) for loop in loops]
    gain_db, phase_deg = np.min([margins(each) for each in gains], axis=0).tolist()
    return Margins(gain_db, phase_deg, hertz, [*gains[:2], *gains[2:][-1:]])


def _under(told: LoopModel, design: FeedbackSettings, stretch: float, own: FeedbackSettings | None = None) -> LoopModel:
    """With the user's `own` keys in place of the design's, where they wrote any."""
    keys = dict(design) | {key: value for key, value in own or () if key in dict(design) and value is not None}
    estimator = told.settings.estimator.model_copy(update={"stretch": stretch})
    changed = {"force_loop": told.settings.force_loop.model_copy(update=keys), "estimator": estimator}
    return replace(told, settings=told.settings.model_copy(update=changed))


def _first_that_holds(
    told: LoopModel, fit: AxisFit, designs: list[FeedbackSettings]
) -> tuple[FeedbackSettings, float, float] | None:
    """A design, the estimator's stretch, and the damping that the margins hold for.

    Where position is all that there is, on the motor's side, the estimator may have to be slowed as well.
    """
    settings, stretches = told.settings, [told.settings.estimator.stretch or 0.0]
    if settings.limits and settings.sensors.position.compliance and not settings.sensors.acceleration.enabled:
        stretches += [rounded(share * settings.limits.stroke, 2) for share in WIDER_STRETCHES]
    for share, design, stretch in product(DAMPING_SHARES, designs, stretches):
        model, damping = _under(told, design, stretch), share * typical_damping(told)
        if all(margins_of(model, fit, shifts, damping).met for shifts in ((1.0,), FINE_SHIFTS)):
            return design, stretch, damping
    return None


def design_axis(trials: Trials, name: str, fit: AxisFit, gentle: bool, result: Calibration) -> Finding:
    told, written = trials.checks[name].model, trials.rig.axes[name].force_loop
    assert told is not None
    chosen = _first_that_holds(told, fit, _candidates(told, fit, gentle, result.figures[name].get("force_noise", 0.0)))
    if chosen is None:
        return Finding("margins", "fail", "no design meets them", STIFFEN, name)
    design, stretch, damping = chosen
    found = margins_of(_under(told, design, stretch, written), fit, FINE_SHIFTS, damping)
    gain_db, phase_deg = min(found.gain_db, 99.0), min(found.phase_deg, 180.0)
    result.put(name, "estimator.stretch", stretch)
    result.put(name, "calibration.rate_hz", trials.rig.loop.rate_hz, 17)
    result.put(name, "calibration.design_date", result.settings[name]["calibration.date"])
    result.put(name, "calibration.design", design.model_dump())
    result.put(name, "calibration.gain_margin_db", gain_db, 3)
    result.put(name, "calibration.phase_margin_deg", phase_deg, 3)
    result.curves[name] = fit, found

    figure = (
        f"{gain_db:.1f} dB and {phase_deg:.0f} degrees under a damper of {damping:.3g} {trials.rig.units[0].damping}"
    )
    figure += ", even if the resonance moves by 10 %" * bool(fit.model.hertz)
    values = {"gain_margin_db": gain_db, "phase_margin_deg": phase_deg, "damping": damping}
    if own := [f"force_loop.{key}" for key in FeedbackSettings.model_fields if getattr(written, key) is not None]:
        advice = f"The rig file's own {', '.join(own)} win over the design. Leave them out to get the design."
        stable = bool(found.loop_gains)
        return Finding("margins", "note" if stable else "fail", figure if stable else "unstable", advice, name, values)
    if damping < typical_damping(told):
        return Finding("margins", "note", figure, f"That is a light damper for this body. {STIFFEN}", name, values)
    return Finding("margins", "pass", figure, "", name, values)


def _candidates(told: LoopModel, fit: AxisFit, gentle: bool, noise: float) -> list[FeedbackSettings]:
    """With the least delay first. Smoothing is for where the law's own feedback would ring the spring."""
    settings, period = told.settings, told.period
    loop, cell = settings.force_loop, settings.sensors.force
    corners = [hertz for hertz in SMOOTHING_HZ if hertz < 0.3 / period]
    if cell.enabled:
        sticking = None
        if loop.friction_distance and loop.mass:
            sticking = loop.friction / loop.friction_distance / loop.mass, loop.bristle_damping / loop.mass
        friction = max(loop.friction, 0.005 * (settings.limits.force if settings.limits else 1.0))
        design = design_feedback(fit, loop.motor_gain, Disturbances(friction, noise, cell.hum_hz, sticking), gentle)
        return [design.model_copy(update={"smoothing_hz": hertz}) for hertz in corners]
    notch = [NotchSettings(hz=rounded(fit.model.hertz))] if 0 < fit.model.hertz < HIGHEST_NOTCH / period else []
    unused = {"kp": 0.0, "ki": 0.0, "low_passes": [], "active_damping": ActiveDampingSettings(), "trim": False}
    return [
        FeedbackSettings.model_validate(unused | {"notches": notches, "smoothing_hz": hertz})
        for hertz in corners
        for notches in (notch, [])[: 1 + bool(notch)]
    ]
