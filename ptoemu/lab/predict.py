"""What linear theory says of a rig."""

from math import inf, nan, sqrt, tau
from typing import Any

import numpy as np

from ptoemu.errors import SettingError
from ptoemu.hydro import theory
from ptoemu.hydro.sea import Spectrum
from ptoemu.hydro.waves import Probe, wave_series
from ptoemu.lab import linear
from ptoemu.lab.build import build_controller
from ptoemu.lab.rig import AxisSettings, Rig
from ptoemu.records.folder import plain
from ptoemu.records.netcdf import FORMAT

UNIT_AMPLITUDE = 0.01  # m, for the curves of a rig with no waves


def predict(rig: Rig) -> dict[str, Any]:
    warnings: list[str] = []
    bodies, spectrum, efficiency = linear.linear_bodies(rig, warnings), rig.sea.spectrum(), rig.analysis.efficiency
    sea = spectrum.figures(rig.sea.depth, rig.sea.density)
    if rig.sea.kind == "record" and rig.sea.quantity == "excitation":
        sea = dict.fromkeys(sea, nan)
    checks, axes = build_controller(rig, [], judged=False).checks, []
    for name, axis in rig.axes.items():
        with rig.blaming(name):
            if not linear.is_linear(axis):
                way_out = 'Use "damper", "reactive" or "transfer", or simulate it with pto run.'
                raise SettingError("law.kind", f'= "{axis.law.kind}" is not linear.\n{way_out}')
            if (stiffness := axis.law.gains().get("stiffness", 0.0)) < 0 and stiffness + bodies[name].stiffness <= 0:
                checks[name].check(axis.law.gains(), "law.")
        if not checks[name].stable(axis.law):
            warnings.append("The loop would be unstable with these gains, so a run will refuse them.")
        if axis.law.max_force or axis.law.max_power:
            warnings.append("Theory leaves out law.max_force and law.max_power. pto run shows their effect.")
    if rig.sea.changes:
        warnings.append("These figures are for the first sea, before sea.changes.")
    ports = linear.ports_in(rig, bodies, spectrum)
    response = linear.Response.of(ports, [linear.law_impedance(axis, {}, ports.omega) for axis in rig.axes.values()])
    for index, (name, axis) in enumerate(rig.axes.items()):
        figures, crest = _in_sea(rig, response, index), float(response.crest(rig)[0, index])
        peaks = crest * figures["rms_position"], crest * figures["rms_force"]
        peaks = _recorded_peaks(rig, axis, bodies[name]) if rig.sea.kind == "record" else peaks
        figures |= demands(axis, *peaks, figures["rms_force"])
        axes.append({"name": name, **_axis_figures(rig, axis, bodies[name], spectrum, sea, figures)})
        if axes[-1]["electrical_power_w"] < 0:
            warnings.append("With these gains the PTO's losses cost more than it gives. Use less stiffness.")
    body_units, motor_units = rig.units
    summary = {
        "format": FORMAT,
        **{key: sum(axis[key] for axis in axes) for key in ("mean_power_w", "electrical_power_w")},
        "peak_to_average": axes[0]["peak_to_average"] if len(axes) == 1 else nan,
        "efficiency": efficiency,
        "sea": sea,
        "reactive_limits": [{"loss": loss, "g": theory.reactive_limit(efficiency, loss)} for loss in (0.25, 0.5, 1.0)],
        "axes": axes,
        "units": {name: getattr(body_units, name) for name in ("position", "velocity", "force", "damping", "stiffness")}
        | {"stroke": motor_units.position, "motor_force": motor_units.force},
        "warnings": list(dict.fromkeys(warnings)),
    }
    return dict(rig.with_full_scale(plain(summary)))


def _axis_figures(
    rig: Rig,
    axis: AxisSettings,
    body: theory.LinearBody,
    spectrum: Spectrum,
    sea: dict[str, float],
    figures: dict[str, float],
) -> dict[str, Any]:
    assert axis.body is not None
    law, efficiency = axis.law.gains(), rig.analysis.efficiency
    width = figures["mean_power_w"] / sea["energy_flux"] if sea["energy_flux"] else nan
    linkage = axis.linkage.build()
    reach = min(abs(linkage.position(side * axis.usable_stroke())) for side in (-1, 1)) if axis.limits else inf
    # An irregular sea is drawn as the regular wave of the same energy.
    amplitude = sea["hm0"] / sqrt(8) if sea["hm0"] > 0 else UNIT_AMPLITUDE
    pattern = (2.0 if axis.body.cosine else 1.0) if axis.body.axisymmetric else nan
    felt = sqrt(spectrum.along.sum() / spectrum.moment(0)) if axis.body.cosine and spectrum.moment(0) else 1.0
    given = theory.Conditions(amplitude, reach, efficiency, rig.sea.depth, rig.sea.density, pattern, felt)
    at_sea, curves = (
        theory.curves(body, omega, linear.law_impedance(axis, {}, omega)[0], given)
        for omega in (np.array([tau / (sea["te"] if sea["te"] > 0 else nan)]), body.table.omega)
    )
    return {
        **law,
        **figures,
        "capture_width": width,
        "capture_factor": width / (axis.body.width or nan),
        **{f"significant_{name}": 2 * figures[f"rms_{name}"] for name in ("position", "velocity", "force")},
        "natural_period": tau / body.natural_frequency() if body.stiffness else nan,
        "wave_amplitude_m": amplitude,
        "at_sea": {name: float(values[0]) for name, values in at_sea.items()},
        "curves": {name: values.tolist() for name, values in curves.items()},
    }


def _recorded_peaks(rig: Rig, axis: AxisSettings, body: theory.LinearBody) -> tuple[float, float]:
    """Of position and force."""
    forces = wave_series(rig.sea, rig.loop.duration, Probe(body.table, bool(axis.body and axis.body.cosine)))
    count = len(forces.samples)
    omega = np.maximum(tau * np.fft.rfftfreq(2 * count, 1 / forces.rate), 1e-3)
    pto = linear.law_impedance(axis, {}, omega)[0]
    motion = np.fft.rfft(forces.samples, 2 * count) / (body.impedance(omega) + pto)
    position, force = (float(np.abs(np.fft.irfft(each)[:count]).max()) for each in (motion, motion * pto))
    return position, force


def _in_sea(rig: Rig, response: linear.Response, index: int) -> dict[str, float]:
    position, velocity, force, absorbed = (float(each[0, index]) for each in vars(response).values())
    swing = force * velocity / absorbed if absorbed and rig.sea.kind == "regular" else nan
    electrical = theory.electrical_power(np.array(absorbed), np.array(force * velocity), rig.analysis.efficiency)
    return {
        **{"mean_power_w": absorbed, "rms_position": position, "rms_velocity": velocity, "rms_force": force},
        **{"electrical_power_w": float(electrical), "peak_to_average": 1 + swing, "trough_to_average": 1 - swing},
    }


def demands(axis: AxisSettings, swing: float, push: float, rms_force: float) -> dict[str, Any]:
    """What the motor must give, for these peaks of the body's position and force."""
    centre, steady = linear.steady_state(axis, axis.law.gains().get("stiffness", 0.0))
    stroke, peak = map(float, linear.at_the_motor(axis, centre, np.array(swing), steady + push))
    rms, limits = float(np.hypot(steady, rms_force)) / axis.lever, axis.limits
    return {
        "peak_stroke": stroke,
        "peak_motor_force": peak,
        "rms_motor_force": rms,
        "stroke_used": stroke / limits.stroke if limits else nan,
        "force_used": peak / limits.force if limits else nan,
        "stroke_suffices": stroke <= axis.usable_stroke() if limits else None,
        "force_suffices": bool(peak <= limits.force and rms <= (limits.continuous_force or inf)) if limits else None,
    }
