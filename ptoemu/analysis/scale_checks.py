"""Each sensor's scale against something that it was not computed from. A force that meets its target proves nothing.

Both work on means over about a fiftieth of a wave, at which a rig's resonance no longer shows.
"""

from dataclasses import dataclass

import numpy as np

from ptoemu.analysis.series import Array, dominant_hertz

# An accelerometer may be 10 % off and tilted by 3 degrees, and is then corrected. Position that is 20 % off is outside.
ACCELEROMETER_RANGE = (0.86, 1.16)
UNEXPLAINED = (0.93, 1.085)  # so that such a position cannot hide behind such an accelerometer
CLOSE = 0.04
# A motor gives less than its data sheet more often than more. A load cell that reads 20 % high on one that gives 8 %
# too little is outside.
MOTOR_RANGE = (0.85, 1.09)
BAND = (0.45, 2.1)  # times the dominant frequency
KNOTS = 24
LAGS = np.arange(0.0, 0.032, 0.002)  # s that the load cell's amplifier may take
INDEPENDENT = 20  # samples that a record counts for, since what the fit leaves out repeats with every wave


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


def accelerometer_suits(gain: float, at_rest: float, gravity: float, slack: float = 0.0) -> bool:
    """Whether position can be believed, when the accelerometer shows `gain` times its motion.

    Gravity is a third witness. An accelerometer that reads it wrong by the same factor is the one at fault.
    `gravity` is what it should read at rest.
    """
    witness = at_rest / gravity if abs(gravity) > 2 and at_rest / gravity > 0.3 else 1.0
    within = ACCELEROMETER_RANGE[0] - slack <= gain <= ACCELEROMETER_RANGE[1] + slack
    explained = UNEXPLAINED[0] - slack <= gain / witness <= UNEXPLAINED[1] + slack
    # A witness far from 1 may only be an offset that was never zeroed, so close agreement stands without it.
    return within and (explained or abs(gain - 1) < CLOSE + slack)


@dataclass(frozen=True)
class Rod:
    """Series at the motor."""

    measured: Array
    command: Array  # less the losses that the rig file knows of
    target: Array
    travel: Array
    speed: Array
    driven: Array  # whether the sample counts


@dataclass(frozen=True)
class ForceRatio:
    ratio: float  # of the load cell to the motor's command
    error: float  # its standard error


def force_ratio(step: float, rod: Rod, force: float, viscous: float, mass: float) -> ForceRatio | None:
    """load cell, late = ratio * command - friction - viscous * speed - mass * acceleration + cogging, while it slides.

    Under a damper, viscous friction looks just like a weak motor. So each unknown is drawn towards 0 by how large it
    could be, which the last three arguments say, and what stays in doubt shows in the error. The target is the
    instrument, since feedback ties both the command and the load cell to whatever the fit leaves out.
    """
    typical = float(np.sqrt(np.mean(rod.speed[rod.driven] ** 2)))
    fast = np.abs(rod.speed) > 0.4 * typical
    used = rod.driven & fast & np.roll(fast, 1) & np.roll(fast, -1)
    if (count := int(used.sum())) < 3 * KNOTS or not rod.target[used].std() > 0:
        return None
    speed, travel = rod.speed[used], rod.travel[used]
    cogging = np.maximum(
        0.0, 1 - np.abs((travel - travel.min())[:, None] / np.ptp(travel) * (KNOTS - 1) - np.arange(KNOTS))
    )
    peak = np.sign(speed) * np.exp(-((2 * speed / typical) ** 2))
    terms = np.column_stack([speed, np.gradient(rod.speed, step)[used], peak, cogging, np.sign(speed), np.ones(count)])
    terms *= [viscous, mass, force, *[3 * force] * KNOTS, 1e3 * force, 1e3 * force]
    moments, mirrored = terms.T @ terms, np.fft.rfft(np.concatenate([rod.measured, rod.measured[::-1]]))
    turning, found = 2j * np.pi * np.fft.rfftfreq(2 * len(rod.measured), step), []
    for lag in LAGS:
        earlier = np.fft.irfft(mirrored * np.exp(turning * lag))[: len(used)]
        signals = np.column_stack([earlier[used], rod.command[used], rod.target[used]])
        scatter = 0.03 * (size := float(signals[:, 0].std()) + 1e-300)
        for _ in range(2):
            spread = scatter * np.sqrt(count / INDEPENDENT)
            weights = np.linalg.solve(moments + spread**2 * np.eye(len(moments)), terms.T @ signals)
            cell, motor, instrument = np.vstack([signals - terms @ weights, spread * weights]).T
            ratio = cell @ instrument / (motor @ instrument)
            miss = cell - ratio * motor
            scatter = float(miss[:count].std()) + 1e-3 * size
        unlikely = INDEPENDENT * np.log(scatter) + 0.5 * np.sum((miss[count:] / spread) ** 2) + (lag / LAGS[-1]) ** 2
        found.append((unlikely, ratio, spread * np.linalg.norm(instrument) / abs(motor @ instrument)))
    unlikely, ratios, errors = np.transpose(found)
    mean = float(np.average(ratios, weights=(weights := np.exp(unlikely.min() - unlikely))))
    return ForceRatio(mean, float(np.sqrt(np.average(errors**2 + (ratios - mean) ** 2, weights=weights))))
