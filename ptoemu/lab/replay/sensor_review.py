"""The verdict on a recording's sensors, in figures and in words."""

from dataclasses import asdict, dataclass, field
from math import nan, pi
from typing import Any

import numpy as np

from ptoemu.analysis.agreement import Agreement, compare, flat_from
from ptoemu.controller.settings.control import ControlSettings
from ptoemu.lab.replay.recording import SENSORS, Array

GAIN_TOLERANCE = 0.03
PHASE_TOLERANCE = 0.03  # rad; either error is about 3 % of the force


@dataclass
class Review:
    agreement: dict[str, Any] | None = None
    dead: dict[str, tuple[float, float]] = field(default_factory=dict)  # from when, until when
    findings: list[str] = field(default_factory=list)


def review_sensors(settings: ControlSettings, time: Array, readings: Array) -> Review:
    sensors, review = settings.sensors, Review()
    fitted = ["position", *(name for name in SENSORS[1:] if getattr(sensors, name).enabled)]
    raw = {name: readings[:, SENSORS.index(name)] for name in fitted}
    flat = {name: flat_from(time, values) for name, values in raw.items()}
    for name, since in flat.items():
        # A clean encoder at rest is flat too, so a channel that has worked is dead only if it is missing, or if
        # the comparison below shows motion that it did not see.
        if since is not None and (since == time[0] or name == "force" or not np.isfinite(raw[name][-1])):
            review.dead[name] = since, float(time[-1])
    if "acceleration" in raw:
        allowed = sensors.position.delay - sensors.acceleration.lag
        agreement = _compare(settings, time, raw["position"], raw["acceleration"])
        for name in SENSORS[:2]:
            if windows := [window for window in agreement.windows if window.verdict == f"{name}_dead"]:
                since = flat[name]
                review.dead[name] = (windows[0].start, windows[-1].end) if since is None else (since, float(time[-1]))
        both_alive = review.dead.keys() <= {"force"}
        review.agreement = _figures(agreement, allowed, review.findings if both_alive else [])
    for name, (start, end) in review.dead.items():
        span = "throughout" if (start, end) == (time[0], time[-1]) else f"from {start:.1f} to {end:.1f} s"
        review.findings.append(f"The {name} channel is dead {span}. Check its cable, its power and its column.")
    return review


def _compare(settings: ControlSettings, time: Array, raw_position: Array, raw_acceleration: Array) -> Agreement:
    sensors, linkage = settings.sensors, settings.linkage.build()
    mount = sensors.acceleration.mount(settings.linkage.units()[0].turns)
    travel, sensed = sensors.position.calibration(), sensors.acceleration.calibration()
    position = np.array([linkage.position(travel.value(raw)) for raw in raw_position.tolist()])
    # A position that is dead at an offset would only tilt gravity by a constant, which the comparison ignores.
    angles = np.interp(
        time + sensors.position.delay - sensors.acceleration.lag, time, np.where(np.isfinite(position), position, 0.0)
    ).tolist()
    pairs = zip(raw_acceleration.tolist(), angles, strict=True)
    acceleration = np.array([mount.acceleration(sensed.value(raw), angle) for raw, angle in pairs])
    flat = np.ptp(np.nan_to_num(raw_acceleration)) == 0
    return compare(time, position, np.zeros_like(time) if flat else acceleration)


def _figures(agreement: Agreement, allowed_delay: float, findings: list[str]) -> dict[str, Any]:
    compared = agreement.compared
    gains, delays = np.array([w.gain for w in compared]), np.array([w.delay for w in compared])
    gain, delay = (float(np.median(gains)), float(np.median(delays))) if compared else (nan, nan)
    tolerance, before = PHASE_TOLERANCE * agreement.period / (2 * pi), len(findings)
    if gain < 0:
        findings.append("Position and accelerometer have opposite signs. Set sign = -1 for the reversed one.")
    if abs(abs(gain) - 1) > GAIN_TOLERANCE:
        findings.append(
            f"The accelerometer implies {abs(gain):.3g} times the motion that position shows. "
            "Check both scales, and where the accelerometer sits."
        )
    if compared and np.ptp(delays) > 2 * tolerance:
        findings.append(
            f"The lag of position behind the accelerometer drifts, between {delays.min() * 1e3:.0f} and "
            f"{delays.max() * 1e3:.0f} ms. No fixed delay mends that: put both sensors on one clock."
        )
    elif abs(excess := delay - allowed_delay) > tolerance:
        way_out = f"Add {abs(excess):.3f} s to sensors.{'position' if excess > 0 else 'acceleration'}.delay."
        findings.append(
            f"Position lags the accelerometer by {delay * 1e3:.0f} ms, and the rig file allows for "
            f"{allowed_delay * 1e3:.0f} ms. {way_out}"
        )
    if unrelated := sum(window.verdict == "incoherent" for window in agreement.windows):
        findings.append(f"Position and accelerometer are unrelated in {unrelated} window(s). Check their columns.")
    return {
        "agrees": len(findings) == before and all("dead" not in w.verdict for w in agreement.windows)
        if any(window.verdict not in ("still", "gap") for window in agreement.windows)
        else None,
        "gain": gain,
        "delay": delay,
        "period": agreement.period,
        "windows": [asdict(window) for window in agreement.windows],
    }
