"""The data checks that set a run's sensors against one another."""

from math import inf

import numpy as np

from ptoemu.analysis.findings import Finding, Verdict
from ptoemu.analysis.scale_checks import MOTOR_RANGE, Rod, accelerometer_suits, force_ratio, motion_agreement
from ptoemu.analysis.series import Array, evenly, velocity_of
from ptoemu.controller.axis import RAW_CHANNELS
from ptoemu.controller.cross_check import sampling_bias
from ptoemu.controller.safety.states import State
from ptoemu.controller.settings.control import ControlSettings
from ptoemu.records.netcdf import Record
from ptoemu.rig.assembly.build import control_settings
from ptoemu.rig.rig import Rig

MOTION, FORCE = "accelerometer and position", "load cell and motor"
SAMPLES_PER_PERIOD = 50
LONGEST = 600.0  # s at the end of a run that are compared, so that memory does not grow with it
NOTED = 0.03
COHERENT = 0.9
# How large the motor's unknown losses may be, as shares of limits.force:
FRICTION_SPREAD, VISCOUS_SPREAD, MASS_SPREAD = 0.005, 0.002, 0.0004  # the last two at one stroke a second, and a second
_ORDER = ("fail", "note", "pass", "skipped")


def sensor_checks(record: Record, rig: Rig, source: str) -> list[Finding]:
    """The worst axis stands for all."""
    period = max((system.period or 1.0 for system in rig.sea.systems()), default=1.0)
    end = float(record.read(["time"], record.length - 1, record.length)["time"][0])
    names = ("position", "state", "force_target", "motor_command", *RAW_CHANNELS)
    if record.length < 200 or not set(names) <= record.units.keys():
        return [Finding(item, "skipped", "the run is too short") for item in (MOTION, FORCE)]
    time, data = evenly(record, names, period / SAMPLES_PER_PERIOD, max(end - LONGEST, 0.0), inf)
    found: dict[str, list[Finding]] = {MOTION: [], FORCE: []}
    for index, (name, axis) in enumerate(control_settings(rig, emulated=source == "emulator").items()):
        own = {key: values[:, index] for key, values in data.items()}
        label = f" on {name}" if len(rig.axes) > 1 else ""
        found[MOTION].append(_motion(axis, rig.period, float(time[1] - time[0]), own, label))
        found[FORCE].append(
            Finding(FORCE, "skipped", "a replay's commands moved nothing")
            if source == "replay"
            else _force(axis, float(time[1] - time[0]), own, label)
        )
    return [min(each, key=lambda finding: _ORDER.index(finding.verdict)) for each in found.values()]


def _read(axis: ControlSettings, data: dict[str, Array], role: str) -> Array:
    line = getattr(axis.sensors, role).calibration()
    return np.asarray(line.gain * (data[f"raw_{role}"] - line.offset))


def _least_travel(axis: ControlSettings) -> float:
    return max(5 * axis.sensors.position.noise, 0.005 * axis.limits.stroke if axis.limits else 0.0)


def _motion(axis: ControlSettings, period: float, step: float, data: dict[str, Array], label: str) -> Finding:
    sensors, linkage = axis.sensors, axis.linkage.build()
    if not sensors.acceleration.enabled:
        return Finding(MOTION, "skipped", "there is no accelerometer")
    travel, sensed = _read(axis, data, "position"), _read(axis, data, "acceleration")
    travel = travel - sensors.position.compliance * data["force_target"] / axis.lever
    position = np.vectorize(linkage.position, otypes=[float])(travel)
    if not (np.isfinite(position).all() and np.isfinite(sensed).all()):
        return Finding(MOTION, "skipped", "one of them gave no readings")
    mount = sensors.acceleration.mount(axis.linkage.units()[0].turns)
    at_rest = mount.gravity * np.cos(mount.tilt - position * mount.turns)
    level = float(sensed.mean())
    if corner := sensors.acceleration.ac_coupling_hz:
        sensed = sensed + 2 * np.pi * corner * step * (np.cumsum(sensed - level) - (sensed - level) / 2)
    late = sensors.position.delay - sensors.acceleration.lag
    found = motion_agreement(step, position, at_rest, mount.radius, sensed - late * np.gradient(sensed, step))
    if found is None or found.motion < _least_travel(axis) / axis.lever:
        return Finding(MOTION, "skipped", "the body hardly moved")
    values = {"gain": found.gain, "phase": found.phase, "coherence": found.coherence}
    if found.coherence < COHERENT:
        figure, advice = (
            f"they do not move together{label}",
            "Check the accelerometer's and the position sensor's cables.",
        )
        return Finding(MOTION, "fail", figure, advice, values=values)
    figure = f"the accelerometer implies {found.gain:.3g} times the motion that the position sensor shows{label}"
    if abs(found.phase) > NOTED:
        figure += f", {abs(np.degrees(found.phase)):.0f} degrees {'early' if found.phase > 0 else 'late'}"
    if not accelerometer_suits(found.gain, level, float(at_rest.mean()), slack=sampling_bias(period)):
        advice = "If it is position that is wrong, so are velocity and power. Check both sensors' scale and sign."
        return Finding(MOTION, "fail", figure, advice, values=values)
    verdict: Verdict = "pass" if max(abs(found.gain - 1), abs(found.phase)) <= NOTED + sampling_bias(period) else "note"
    return Finding(
        MOTION, verdict, figure, "Velocity follows position. Run pto calibrate." * (verdict == "note"), values=values
    )


def _force(axis: ControlSettings, step: float, data: dict[str, Array], label: str) -> Finding:
    if not (axis.sensors.force.enabled and axis.limits):
        return Finding(FORCE, "skipped", "there is no load cell")
    measured, loop, linkage = _read(axis, data, "force"), axis.force_loop, axis.linkage.build()
    lever = np.vectorize(linkage.lever, otypes=[float])(data["position"])
    # Not the live estimate: with a flawed accelerometer it starts by drifting while the rod is stuck.
    travel = _read(axis, data, "position")
    speed = velocity_of(step * np.arange(len(travel)), travel)
    armed = (data["state"] >= State.RAMP_IN) & (data["state"] <= State.RAMP_OUT)
    armed &= np.cumsum(data["state"] > State.RAMP_OUT) == 0  # what went wrong may be one of the two
    if not np.isfinite(measured + speed).all():
        return Finding(FORCE, "skipped", "the load cell gave no readings")
    if not armed.any() or travel[armed].std() < _least_travel(axis):
        return Finding(FORCE, "skipped", "the rod hardly moved")
    viscous, mass = (share * axis.limits.force / axis.limits.stroke for share in (VISCOUS_SPREAD, MASS_SPREAD))
    known = loop.viscous if axis.calibration and axis.calibration.rate_hz else loop.viscous or 0.6 * viscous
    command = loop.motor_gain * data["motor_command"] - known * speed - loop.mass * np.gradient(speed, step)
    rod = Rod(measured, command, data["force_target"] / lever, travel, speed, armed)
    found = force_ratio(step, rod, FRICTION_SPREAD * axis.limits.force, viscous, mass + 0.3 * loop.mass)
    low, high = MOTOR_RANGE
    if found is None or not found.error < 0.1 * max(found.ratio, 1.0):
        return Finding(FORCE, "skipped", "the force was too small against the friction")
    figure = f"the load cell reads {found.ratio:.2f} times what the motor's command implies{label}"
    values = {"ratio": found.ratio, "error": found.error}
    advice = "Check sensors.force.scale with known weights, since power depends on it. Then run pto calibrate."
    doubt = max(1.5 * found.error - 0.035, 0.0)
    verdict: Verdict = (
        "pass" if low <= found.ratio <= high else "note" if low - doubt <= found.ratio <= high + doubt else "fail"
    )
    return Finding(FORCE, verdict, figure, advice * (verdict != "pass"), values=values)
