"""Each sensor's scale against something that it was not computed from. A force that meets its target proves nothing.

Both work on means over about a fiftieth of a wave, at which a rig's resonance no longer shows.
"""

from dataclasses import dataclass

import numpy as np

from ptoemu.analysis.series import Array, dominant_hertz

# An accelerometer may be 10 % off and tilted by 3 degrees, and is then corrected. Position that is 20 % off is outside.
ACCELEROMETER_RANGE = (0.86, 1.16)
# A motor gives less than its data sheet more often than more. A load cell that reads 20 % high on one that gives 8 %
# too little is outside.
MOTOR_RANGE = (0.85, 1.09)
BAND = (0.45, 2.1)  # times the dominant frequency
KNOTS = 16


@dataclass(frozen=True)
class MotionAgreement:
    gain: float  # of the accelerometer, if position's scale is right; negative if one of them is reversed
    phase: float  # rad, by which the accelerometer leads
    coherence: float
    motion: float  # rms of position in the band


def motion_agreement(
    step: float, position: Array, at_rest: Array, radius: float, sensed: Array
) -> MotionAgreement | None:
    """`at_rest` is what gravity alone would make the accelerometer read at each position."""
    hertz = dominant_hertz(step, position)
    if not hertz * step * len(position) > 2 or hertz * step > 0.1:
        return None
    window, frequencies = np.hanning(len(position)), np.fft.rfftfreq(len(position), step)
    band = (frequencies > BAND[0] * hertz) & (frequencies < BAND[1] * hertz)

    def in_band(values: Array) -> Array:
        return np.asarray(np.fft.rfft((values - np.average(values, weights=window)) * window)[band])

    curvature = in_band(np.pad(np.diff(position, 2), 1, "edge") / step**2) / np.sinc(frequencies[band] * step) ** 2
    implied, read = radius * curvature + in_band(at_rest), in_band(sensed)
    cross = complex(implied @ read.conj())
    if not abs(cross) > 0:
        return MotionAgreement(0.0, 0.0, 0.0, float(position.std()))
    # An AC coupling turns the reading and shrinks it. Only the part in phase is a matter of scale.
    gain = float(np.vdot(read, read).real / (cross.real or 1e-300))
    coherence = abs(cross) / float(np.linalg.norm(implied) * np.linalg.norm(read))
    motion = float(np.linalg.norm(in_band(position)) * np.sqrt(2 / (len(window) * (window @ window))))
    return MotionAgreement(gain, -float(np.angle(cross * np.sign(gain))), coherence, motion)


@dataclass(frozen=True)
class ForceRatio:
    ratio: float  # of the load cell to the motor's command
    error: float  # its standard error


def force_ratio(
    step: float,
    measured: Array,
    command: Array,
    target: Array,
    travel: Array,
    speed: Array,
    viscous: float,
    used: Array,
) -> ForceRatio | None:
    """load cell = ratio * command - friction - viscous * speed - mass * acceleration + cogging, while the rod slides.

    Under a damper, viscous friction looks just like a weak motor, and only the ramps tell them apart. So it is drawn
    towards 0 with the spread `viscous`, which shows in the error. The target is the instrument, since feedback ties
    both the command and the load cell to whatever the fit leaves out.
    """
    fast = np.abs(speed) > 0.5 * np.sqrt(np.mean(speed[used] ** 2)) if used.any() else used
    used = used & fast & np.roll(fast, 1) & np.roll(fast, -1)
    if used.sum() < 3 * KNOTS or not np.ptp(travel[used]) > 0:
        return None
    place = (travel[used] - travel[used].min()) / np.ptp(travel[used]) * (KNOTS - 1)
    cogging = np.maximum(0.0, 1 - np.abs(place[:, None] - np.arange(KNOTS)))
    slopes = [np.gradient(each, step)[used] for each in (speed, command)]
    terms = np.column_stack([speed[used], np.sign(speed[used]), *slopes, cogging])
    signals = np.column_stack([measured[used], command[used], target[used]])
    scatter, ratio, error = 0.03 * float(signals[:, 0].std()), np.nan, np.inf
    for _ in range(2):
        prior = np.eye(1, terms.shape[1]) * scatter / viscous
        given, wanted = np.vstack([terms, prior]), np.vstack([signals, np.zeros(3)])
        cell, motor, instrument = (wanted - given @ np.linalg.lstsq(given, wanted, rcond=None)[0]).T
        if not abs(motor @ instrument) > 0:
            return None
        ratio = float(cell @ instrument / (motor @ instrument))
        # Neighbouring samples err alike, so they count for less than their number.
        scatter = 2 * float(np.std(cell - ratio * motor)) + 1e-3 * float(signals[:, 0].std())
        error = scatter * float(np.linalg.norm(instrument) / abs(motor @ instrument))
    return ForceRatio(ratio, error)
