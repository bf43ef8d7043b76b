"""The force loop's settings as the numbers that its tick runs on."""

from math import radians, tau
from random import Random

from ptoemu.controller import filter_design
from ptoemu.controller.force_loop import Tuning
from ptoemu.controller.losses import Bristles, Cogging
from ptoemu.controller.settings.force_loop import ExcitationSettings, ForceLoopSettings
from ptoemu.controller.settings.sensors import SensorSettings

# For a rigid rig, which only our own simulator is known to be.
PROPORTIONAL = 0.25
INTEGRAL_TIMES_DELAY = 0.5

HUM_WIDTH = 0.02  # it takes nine tenths off hum that is 0.1 Hz from where it was measured
EXCITATION_PERIOD = 16.0  # s
CREST = 3.0  # times its rms, at which the excitation is cut off


def tuning_of(loop: ForceLoopSettings, sensors: SensorSettings, period: float, closed: bool) -> Tuning:
    # A command is held for a tick, which on average is half a tick of delay; sampling the force adds another half.
    lead, cell, damper = loop.command_delay(period) + 0.5 * period + loop.lag, sensors.force, loop.active_damping
    smoothing = [filter_design.low_pass(period, loop.smoothing_hz, 2)] if loop.smoothing_hz else []
    shaping = [filter_design.notch(period, each.hz, each.width, each.depth) for each in loop.notches or ()]
    shaping += [filter_design.low_pass(period, each.hz, each.order) for each in loop.low_passes or ()]
    delay = lead + 0.5 * period + cell.lag + period * sum(each.delay() for each in shaping)
    slow = 0 < cell.low_pass_hz * period < 0.25  # nearer the loop's rate, an amplifier is as good as a delay
    amplifier = [filter_design.low_pass(period, cell.low_pass_hz, cell.filter_order)] if slow else []
    damping = []
    if closed and damper and damper.hz:
        damping = [filter_design.section(period, damper.hz, damper.width, 0.0, damper.band_pass, damper.high_pass)]
    compliance = 1 / (loop.mass * (tau * loop.resonance_hz) ** 2) if loop.resonance_hz else 0.0
    # With an encoder alone, the stretch could come only from the command, and would feed back on it.
    alone = not (sensors.acceleration.enabled or cell.enabled)
    return Tuning(
        kp=closed * (PROPORTIONAL if loop.kp is None else loop.kp),
        ki=closed * (INTEGRAL_TIMES_DELAY / delay if loop.ki is None else loop.ki),
        lead=lead,
        filter_delay=period * sum(each.delay() for each in (*smoothing, *shaping)),
        sensor_lag=cell.lag,
        sensor_delay=cell.lag - period * sum(each.delay() for each in amplifier),
        friction=loop.friction,
        knee=loop.friction_knee,
        viscous=loop.viscous,
        mass=loop.mass,
        compliance=max(compliance - sensors.position.compliance * alone, 0.0),
        sensed_compliance=sensors.position.compliance * (not alone),
        motor_gain=loop.motor_gain,
        trim=closed and bool(loop.trim),
        # Where the spring gives more than the bristles do, the slider's ringing would be learnt as friction.
        learns_friction=compliance * loop.friction <= loop.friction_distance,
        # An accelerometer on the body hardly feels the slider ring. An encoder alone would feed that back.
        sharp_losses=sensors.acceleration.enabled,
        smoothing=tuple(smoothing),
        filters=tuple(shaping),
        active_damping=tuple(damping),
        sensor_filter=tuple(amplifier),
        hum=(filter_design.notch(period, cell.hum_hz, HUM_WIDTH),)
        if 0 < cell.hum_hz * period < filter_design.HIGHEST
        else (),
    )


def build_bristles(loop: ForceLoopSettings) -> Bristles | None:
    if not (loop.friction_distance and loop.friction):
        return None
    damping_time = loop.bristle_damping * loop.friction_distance / loop.friction
    return Bristles(loop.friction_distance, loop.static_peak, loop.stribeck_speed, damping_time)


def build_cogging(loop: ForceLoopSettings, sensors: SensorSettings) -> Cogging | None:
    if not ((cogging := loop.cogging) and cogging.amplitudes):
        return None
    pairs = enumerate(zip(cogging.amplitudes, cogging.phases_deg, strict=True), start=1)
    harmonics = [(amplitude, tau * order / cogging.pitch, radians(phase)) for order, (amplitude, phase) in pairs]
    line = sensors.position.calibration()
    return Cogging(harmonics, line.gain * (cogging.origin - line.offset))


def build_excitation(settings: ExcitationSettings | None, period: float) -> list[float]:
    """One period of it, a sample to a tick. It is the same every time, so that a run replays."""
    if settings is None:
        return []
    import numpy as np  # late, because the loop's process imports this module for `Tuning` alone

    count, random = 2 * round(EXCITATION_PERIOD / period / 2), Random(1)
    levels = np.interp(np.fft.rfftfreq(count, period), settings.hz, settings.levels, left=0.0, right=0.0)
    noise = np.fft.irfft(levels * np.exp(1j * tau * np.array([random.random() for _ in levels])), count)
    return list((settings.rms * np.clip(noise / (noise.std() or 1.0), -CREST, CREST)).tolist())
