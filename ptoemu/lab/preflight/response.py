"""Measuring each axis's frequency response, for `pto check` and for `pto calibrate`."""

from dataclasses import dataclass, replace
from math import tau
from typing import Any

import numpy as np

from ptoemu.analysis.commissioning.axis_fit import AxisFit, AxisFitter, AxisModel, corner_of
from ptoemu.analysis.commissioning.sliding_response import Array, measure, sliding_window
from ptoemu.analysis.findings import Finding
from ptoemu.controller.settings.control import ControlSettings
from ptoemu.lab.preflight.sway import FADE, START, Sway
from ptoemu.runtime.trials import Taken, TrialError, Trials

FIRST_LOOK = 9.0  # s
CLOSE_LOOK = 24.0
POOR_FIT = 2.0  # standard errors, rms
LOWEST_RATE = 40.0  # Hz
TOO_LITTLE = 0.45  # of the travel aimed at
LEAST_LAG = 0.15  # of a tick; an amplifier quicker than this is given as a delay


@dataclass(frozen=True)
class Looked:
    sway: Sway
    taken: Taken
    fitter: AxisFitter
    fit: AxisFit


def first_look(trials: Trials) -> dict[str, Looked]:
    """At low force. Friction may hold the rod more than the rig file says, so the force is raised once if need be."""
    sways = {name: Sway.of(trials, name) for name in trials.rig.axes}

    def overrides(name: str) -> dict[str, Any]:
        sway = sways[name]
        return sway.overrides(trials.rig.axes[name].lever, sway.first(), sway.first_noise())

    trial = trials.run("response", FIRST_LOOK, overrides).whole("response")
    if held := [name for name, sway in sways.items() if sway.known and sway.travel_of(trial.axes[name]) < TOO_LITTLE]:
        sways |= {name: replace(sways[name], boost=1.6) for name in held}
        trial = trials.run("response with more force", FIRST_LOOK, overrides).whole("response")
    return {name: _fitted(trials, name, sway, trial.axes[name], sway.first()[0][0]) for name, sway in sways.items()}


def close_look(trials: Trials, first: dict[str, Looked]) -> dict[str, Looked]:
    sways = {name: each.sway.as_measured(each.taken, each.fit) for name, each in first.items()}

    def overrides(name: str) -> dict[str, Any]:
        sway = sways[name]
        return sway.overrides(trials.rig.axes[name].lever, sway.wide(), sway.shaped_noise(first[name].fit))

    trial = trials.run("response in detail", CLOSE_LOOK, overrides).whole("response")
    return {
        name: _fitted(trials, name, sway, trial.axes[name], sway.wide()[0][0], first[name].fit)
        for name, sway in sways.items()
    }


def link_delays(trials: Trials, name: str) -> dict[str, float]:
    told, written = trials.checks[name].settings.sensors, trials.rig.axes[name].sensors
    return {role: max(sensor.delay - getattr(written, role).delay, 0.0) for role, sensor in told}


def rod_acceleration(settings: ControlSettings, sensed: Array, travel: Array) -> Array:
    """Good enough above the waves' band, where gravity and the linkage's curve hardly count."""
    mount, lever = settings.sensors.acceleration.mount(settings.linkage.units()[0].turns), settings.lever
    return np.asarray(
        (sensed - mount.gravity * np.cos(mount.tilt - mount.turns * travel / lever)) * lever / mount.radius
    )


def _fitted(
    trials: Trials, name: str, sway: Sway, taken: Taken, sway_hz: float, earlier: AxisFit | None = None
) -> Looked:
    told, period = trials.checks[name].settings, trials.rig.period
    begun = taken.time > START + 0.5 * FADE
    signals = {role: values[begun] for role, values in taken.sensors.items()}
    if "acceleration" in signals:
        signals["acceleration"] = rod_acceleration(told, signals["acceleration"], signals["position"])
    window = sliding_window(period, signals["position"], sway_hz)
    responses = {
        role: measure(period, taken.command[begun], values, window, sway_hz) for role, values in signals.items()
    }
    if not all(len(each.hertz) > 4 and np.isfinite(each.late).all() for each in responses.values()):
        raise TrialError(
            Finding(
                "response",
                "fail",
                "it could not be measured",
                "Check that every sensor reads, and raise loop.rate_hz.",
                name,
            )
        )
    expected = AxisModel(
        period=period,
        gain=told.force_loop.motor_gain,
        delay=told.force_loop.command_delay(period),
        lag=told.force_loop.lag,
        force_delay=told.sensors.force.delay,
        acceleration_delay=told.sensors.acceleration.delay,
        position_delay=told.sensors.position.delay,
        natural=tau * sway.natural_hz,
        mobility=1 / sway.mass,
        position_mobility=1 / sway.mass,
    )
    fitter = AxisFitter(responses, expected, link_delays(trials, name))
    return Looked(sway, taken, fitter, fitter.best(earlier.model if earlier else None))


def keys_of(trials: Trials, name: str, fit: AxisFit, mass: float) -> dict[str, float]:
    """The rig file's keys that the response gives. `mass` is the slider's."""
    model, loop, links = fit.model, trials.checks[name].settings.force_loop, link_delays(trials, name)
    # The file gives the slider's frequency with the body held, which does not change with the water or the ballast.
    held = 1 / np.sqrt(1 + mass * (model.mobility if "acceleration" in fit.responses else model.position_mobility))
    link = loop.model_copy(update={"extra_delay": 0.0}).command_delay(model.period)
    keys = {
        "force_loop.lag": model.lag,
        "force_loop.extra_delay": round(model.delay - link, 5),
        "force_loop.resonance_hz": float(model.hertz * held),
        "sensors.position.compliance": model.compliance,
    }
    if model.hertz:
        keys |= {"force_loop.resonance_ratio": float(model.ratio * held), "force_loop.mass": mass}
    for role in fit.responses.keys() - {"position"}:
        delay, lag, order = (getattr(model, f"{role}_{figure}") for figure in ("delay", "lag", "order"))
        slow = lag > LEAST_LAG * min(model.period, 0.001)
        keys[f"sensors.{role}.delay"] = round(max(delay + lag * (not slow) - links[role], 0.0), 5)
        keys |= {f"sensors.{role}.low_pass_hz": corner_of(lag * slow, order), f"sensors.{role}.filter_order": order}
    return keys


def command_to_load_cell(model: AxisModel) -> float:
    """The delay at low frequencies, without the spring's own."""
    return model.delay + model.period / 2 + model.lag + model.force_delay + model.force_lag


def resonance_found(name: str, fit: AxisFit) -> Finding:
    found = _resonance(name, fit.model)
    if fit.misfit <= POOR_FIT:
        return found
    advice = "One resonance does not explain the response well. See its plot for a second one, and look for play."
    return replace(found, verdict="note", advice=advice)


def _resonance(name: str, model: AxisModel) -> Finding:
    if not model.hertz:
        return Finding("resonance", "pass", f"none shows below {0.48 / model.period:.0f} Hz", axis=name)
    figure = f"at {model.hertz:.3g} Hz, with a damping ratio of {model.ratio:.1%}"
    figure += "; position is measured on the motor's side of it" * bool(model.compliance)
    return Finding("resonance", "pass", figure, "", name, {"resonance_hz": model.hertz, "ratio": model.ratio})


def slider_mass(trials: Trials, name: str, fit: AxisFit) -> float:
    """As well as the response alone can tell. A sensor on the motor's side shows the spring, and so the mass."""
    model = fit.model
    if model.hertz and model.compliance:
        return 1 / (model.compliance * (tau * model.hertz) ** 2)
    return trials.rig.axes[name].force_loop.mass or 0.015 * Sway.of(trials, name).mass * bool(model.hertz)
