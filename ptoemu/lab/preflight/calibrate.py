"""Measuring a rig's own figures, into a small rig file that extends the user's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from math import isfinite, sqrt, tau
from pathlib import Path
from typing import Any

import numpy as np

from ptoemu.analysis.findings import Finding
from ptoemu.analysis.response import MotorFit, fit_motor, noise_level, phasor, second_derivative
from ptoemu.errors import InputError
from ptoemu.lab.preflight import check_at_rest, check_with_force
from ptoemu.lab.rigs.extension import write_extension
from ptoemu.lab.rigs.rig import ONLY_AXIS, Rig
from ptoemu.lab.trials import Taken, Trials
from ptoemu.records.tables import read_table

SWAYING = 24.0  # s
SLOW_HZ = 0.3
MOST_FORCE = 0.15  # of limits.force, for each of the three frequencies
CROOKED = 0.02  # of the span


@dataclass
class Calibration:
    settings: dict[str, dict[str, float]] = field(default_factory=dict)  # dotted keys, by axis
    figures: dict[str, dict[str, Any]] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    @property
    def failed(self) -> bool:
        return any(finding.verdict == "fail" for finding in self.findings)

    def put(self, axis: str, key: str, value: float, digits: int = 4, figure: str | None = None) -> None:
        self.settings.setdefault(axis, {})[key] = float(f"{value:.{digits}g}")
        self.figures.setdefault(axis, {})[figure or key.removeprefix("sensors.").replace(".", "_")] = value

    def write(self, rig: Rig, target: Path) -> None:
        measured = {
            key if list(rig.axes) == [ONLY_AXIS] else f"axes.{axis}.{key}": value
            for axis, keys in self.settings.items()
            for key, value in keys.items()
        }
        write_extension(rig, measured, target, "pto calibrate")


def calibrate_rig(trials: Trials) -> Calibration:
    result, rest = Calibration(), trials.run("at rest", check_at_rest.LISTENING)
    result.findings += check_with_force.faults(rest, "readings")
    for name, taken in rest.axes.items():
        found = check_at_rest.sensors(name, trials.rig.axes[name], taken)
        result.findings += [f for f in found if f.verdict == "fail" and (f.item == "still water" or not f.values)]
    if result.failed:
        return result
    for name, taken in rest.axes.items():
        _zero(trials, name, taken, result)
    if not trials.armed:
        result.findings.append(Finding("motor", "skipped", "its figures need --arm"))
        return result
    if trials.wiring:  # a simulated sensor would follow the new offset, and keep its error
        zeros = {f"axes.{n}.{key}": value for n, keys in result.settings.items() for key, value in keys.items()}
        trials.rig = trials.rig.varied(zeros)
    result.findings += [finding for finding in check_with_force.polarity(trials) if finding.verdict == "fail"]
    if not result.failed:
        _motor(trials, result)
    return result


def _zero(trials: Trials, name: str, taken: Taken, result: Calibration) -> None:
    axis = trials.rig.axes[name]
    for role, values in taken.sensors.items():
        noise = noise_level(values)
        result.figures.setdefault(name, {})[f"{role}_noise"] = noise
        if role != "force" and noise > 0.01 * getattr(axis.sensors, role).noise:  # a clean encoder at rest shows none
            result.put(name, f"sensors.{role}.noise", noise, digits=2)
        if not axis.law.preload:
            calibration = getattr(axis.sensors, role).calibration()
            offset = taken.raw_means[role] - check_at_rest.expected_at_rest(axis, role) / calibration.gain
            result.put(name, f"sensors.{role}.offset", offset, digits=7)
    if axis.law.preload:
        result.findings.append(Finding("zero", "skipped", "without its preload the body is not at rest", axis=name))


def _tones(trials: Trials, name: str) -> list[tuple[float, float]]:
    """The force is all spring when slow, next to none at resonance, and all mass when fast."""
    axis, body = trials.rig.axes[name], trials.body(name)
    assert body is not None
    limits, resonance = axis.limited(), max(sqrt(body.stiffness / body.inertia) / tau, 2 * SLOW_HZ)
    tones = []
    for hertz, share in ((SLOW_HZ, 0.2), (resonance, 0.2), (min(3.3 * resonance, trials.shaking_hz() * 1.3), 0.005)):
        impedance = abs(complex(body.stiffness - body.inertia * (tau * hertz) ** 2, 2 * body.inertia * tau * hertz))
        most = trials.forces[name] * MOST_FORCE / 0.05 * axis.lever / impedance
        tones.append((min(share * limits.stroke / axis.lever, most), hertz))
    return tones


def _motor(trials: Trials, result: Calibration) -> None:
    if any(trials.body(name) is None for name in trials.rig.axes):
        result.findings.append(Finding("motor", "fail", "the body is unknown", "Add [body]; rough figures will do."))
        return

    def sway(name: str) -> dict[str, Any]:
        amplitudes, hertz = zip(*_tones(trials, name), strict=True)
        return {"law": {"kind": "multisine", "amplitudes": amplitudes, "frequencies_hz": hertz, "start": 0.25}}

    trial = trials.run("sway", SWAYING, sway)
    result.findings += check_with_force.faults(trial, "motor")
    for name, taken in trial.axes.items() if not result.failed else ():
        axis, told = trials.rig.axes[name], trials.checks[name].settings.sensors
        acceleration, late = _rod_acceleration(trials, name, taken)
        if "acceleration" in taken.sensors:
            own = axis.sensors.position.delay + late - (told.position.delay - told.acceleration.delay)
            result.put(name, "sensors.position.delay", max(own, 0.0), digits=2)
            late += told.acceleration.delay
        if "force" not in taken.sensors:
            result.findings.append(Finding("motor", "skipped", "its figures need a load cell", axis=name))
            continue
        step, travel = trials.rig.period, taken.sensors["position"]
        fit = fit_motor(step, taken.command, taken.sensors["force"], travel, acceleration, late - told.force.delay)
        _keep(trials, name, fit, result)


def _rod_acceleration(trials: Trials, name: str, taken: Taken) -> tuple[Any, float]:
    """At the time of the load cell's samples. Also by how much position lags the accelerometer, or else the rod."""
    axis, told, time = trials.rig.axes[name], trials.checks[name].settings.sensors, taken.time
    linkage, travel, late = axis.linkage.build(), taken.sensors["position"], told.position.delay
    if "acceleration" in taken.sensors:
        mount, late = axis.sensors.acceleration.mount(axis.linkage.units()[0].turns), 0.0
        position, hertz = np.vectorize(linkage.position)(travel), _tones(trials, name)[1][1]
        for _ in range(3):  # removing gravity needs the angle, and so the delay
            body = np.vectorize(mount.acceleration)(
                taken.sensors["acceleration"], np.interp(time + late, time, position)
            )
            late = float(np.angle(-phasor(time, body, hertz)[0] / phasor(time, position, hertz)[0])) / (tau * hertz)
    # From position, which is exact for any linkage and free of the accelerometer's scale.
    shift = late + told.acceleration.delay * ("acceleration" in taken.sensors) - told.force.delay
    highest = max(hertz for _, hertz in _tones(trials, name))
    return second_derivative(trials.rig.period, np.interp(time + shift, time, travel), 1.5 * highest), late


def _keep(trials: Trials, name: str, fit: MotorFit, result: Calibration) -> None:
    axis, period = trials.rig.axes[name], trials.rig.period
    if not (isfinite(fit.gain) and 0.2 <= fit.gain <= 5):
        advice = "Check the load cell's scale and the drive's force constant."
        result.findings.append(Finding("motor", "fail", f"it gives {fit.gain:.2g} times its command", advice, name))
        return
    result.put(name, "force_loop.friction", max(fit.friction, 0.0), 3, "friction")
    tuning = trials.checks[name].settings.tuning(period)
    lag = axis.force_loop.lag + fit.delay - tuning.lead - tuning.sensor_delay
    result.put(name, "force_loop.lag", max(lag, 0.0), 2, "lag")
    result.figures[name]["delay"] = fit.delay
    if not fit.distinct:
        advice = "On a free mass they look alike. Calibrate afloat, or against a spring."
        result.findings.append(Finding("force constant, slider mass", "note", "cannot be told apart", advice, name))
        return
    result.put(name, "force_loop.mass", max(fit.mass, 0.0), 3, "mass")
    result.put(name, "force_loop.motor_gain", fit.gain, 4, "motor_gain")
    if constant := getattr(axis.drive, "force_constant", None):
        result.figures[name]["force_constant"] = constant * fit.gain


def read_points(path: Path) -> list[tuple[float, float]]:
    table = read_table(path)
    points = np.column_stack([table.column("reading").values, table.column("value").values])
    return [(reading, value) for reading, value in points[np.isfinite(points).all(axis=1)].tolist()]


def take_points(
    trials: Trials, axis: str, role: str, values: Sequence[float], ready: Callable[[float], None]
) -> list[tuple[float, float]]:
    points = []
    for number, value in enumerate(values, 1):
        ready(value)
        points.append((trials.run(f"point {number}", 1.0).axes[axis].raw_means.get(role, np.nan), value))
    return points


def fit_line(axis: str, role: str, points: Sequence[tuple[float, float]]) -> Calibration:
    """`points` are raw readings with their known values."""
    readings, values = np.array(points, float).reshape(-1, 2).T
    if len(set(values)) < 2:
        raise InputError("A line needs two different known values.\nGive more points.")
    result, item = Calibration(), f"{check_at_rest.NAMES[role]} line"
    slope, intercept = np.polyfit(values, readings, 1) if np.ptp(readings) > 0 else (0.0, 0.0)
    miss = float(np.abs((readings - intercept) / slope - values).max() / np.ptp(values)) if slope else np.inf
    if not miss <= CROOKED:
        figure = f"a point lies {miss:.1%} of the span off it" if slope else "the readings do not change"
        result.findings.append(Finding(item, "fail", figure, "Check the known values and the sensor's source.", axis))
        return result
    result.put(axis, f"sensors.{role}.scale", abs(1 / slope), 6)
    result.put(axis, f"sensors.{role}.offset", intercept, 7)
    result.settings[axis][f"sensors.{role}.sign"] = result.figures[axis][f"{role}_sign"] = 1 if slope > 0 else -1
    result.findings.append(Finding(item, "pass", f"{len(points)} points within {miss:.2%} of the span", axis=axis))
    return result
