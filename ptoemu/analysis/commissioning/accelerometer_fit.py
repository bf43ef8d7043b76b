"""The accelerometer against position, from a motion of a few steady tones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import cos, radians, sin, tau

import numpy as np
from scipy import optimize

from ptoemu.analysis.commissioning.axis_fit import AxisModel, amplifier
from ptoemu.analysis.commissioning.sliding_response import Array, Spectrum
from ptoemu.controller.linkage import Linkage
from ptoemu.controller.sensors import Mount

TILT_SPREAD = radians(10)
COMPLIANCE_SPREAD = 0.02
CLEAR_SHARE = 0.45  # of the spring's stretch; a sensor that sees less is on the body
LEAST_COUPLING_HZ = 0.001
MODEL_ERROR = 0.001


@dataclass(frozen=True)
class AccelerometerFit:
    gain: float  # of its reading over the truth, if position's scale is right
    mount: Mount
    coupling_hz: float
    position_delay: float
    compliance: float  # between position sensor and body
    cost: float


def tones_of(time: Array, values: Array, hertz: Array) -> Spectrum:
    """By least squares under a Hann window, which keeps friction's harmonics out."""
    window, angles = np.hanning(len(time)) ** 0.5, tau * np.outer(time, hertz)
    terms = np.column_stack([np.cos(angles), -np.sin(angles), np.ones_like(time), time - time.mean()])
    fitted = np.linalg.lstsq(terms * window[:, None], values * window, rcond=None)[0]
    return np.asarray(fitted[: len(hertz)] + 1j * fitted[len(hertz) : -2])


def fit_accelerometer(
    time: Array,
    tones: Sequence[float],
    sensors: dict[str, Array],
    force: Array,
    linkage: Linkage,
    mount: Mount,
    model: AxisModel,
    spring: float,  # its compliance, roughly
    blocked: bool,  # whether it failed to read gravity at rest
) -> AccelerometerFit:
    """`force` is the spring's, at the time of position's samples. Each flaw has its own trend with frequency.

    A noisy position sensor may have hidden the spring from the response. Here it shows in the fastest tone.
    """
    hertz, lever = np.array(tones), linkage.lever(0.0)
    position = np.vectorize(linkage.position)(sensors["position"] - model.compliance * force)
    moved, along, across, sensed, loaded = (
        tones_of(time, values, hertz)
        for values in (position, np.cos(position), np.sin(position), sensors["acceleration"], force / lever)
    )
    stretch, spread = loaded * (model.compliance or spring), COMPLIANCE_SPREAD if model.compliance else 1.0
    s = 1j * tau * hertz
    sensing = amplifier(s, model.acceleration_delay, model.acceleration_lag, model.acceleration_order)
    scatter = [np.diff(values, 2).std() / 6**0.5 for values in (sensors["acceleration"], position)]
    noise = np.hypot(scatter[0], scatter[1] * mount.radius * np.abs(s) ** 2)
    error = np.hypot(noise * (6 / len(time)) ** 0.5, MODEL_ERROR * np.abs(sensed)) + 1e-12

    def misses(figures: Array) -> Array:
        gain, tilt, coupling, delay, softer = figures
        gravity = mount.gravity * mount.turns * (cos(tilt) * along + sin(tilt) * (across - softer * stretch))
        true = (mount.radius * s * s * (moved - softer * stretch) + gravity) * np.exp(s * delay)
        miss = (gain * true * sensing * s / (s + coupling) - sensed) / error
        return np.append(miss.view(float), [(tilt - mount.tilt) / TILT_SPREAD, softer / spread])

    sizes = np.array([0.1, 0.05, 0.5, 0.002, 0.02])
    start = np.array([1.0, mount.tilt, 0.1, model.position_delay, 0.0])
    coupled = optimize.least_squares(misses, start, x_scale=sizes)
    kept = np.array([0, 1, 3, 4])
    direct = optimize.least_squares(lambda x: misses(np.insert(x, 2, 0.0)), start[kept], x_scale=sizes[kept])
    clear = blocked or (coupled.x[2] > 0 and direct.cost > 2 * coupled.cost + 5)
    best = coupled if clear else direct
    gain, tilt, coupling, delay, softer = (best.x if clear else np.insert(best.x, 2, 0.0)).tolist()
    compliance = model.compliance * (1 + softer) or spring * softer * (softer > CLEAR_SHARE)
    return AccelerometerFit(
        gain, replace(mount, tilt=tilt), max(coupling / tau, LEAST_COUPLING_HZ * blocked), delay, compliance, best.cost
    )
