"""Building an axis from its settings, and the defaults that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf, sqrt, tau

from ptoemu.controller.axis import Axis
from ptoemu.controller.force_loop import ForceLoop
from ptoemu.controller.gains import GainBlend
from ptoemu.controller.laws.common import Means
from ptoemu.controller.laws.prescribed import BodyFigures, Servo, VirtualFloat
from ptoemu.controller.laws.signals import Signal
from ptoemu.controller.limits import Cap, Limiter, LimitSettings
from ptoemu.controller.safety.free_motion import FreeMotion
from ptoemu.controller.safety.guard import Bounds, Guard
from ptoemu.controller.safety.letting_go import LettingGo
from ptoemu.controller.safety.polarity_watch import PolarityWatch
from ptoemu.controller.safety.soft_stop import STOP_TIME, SoftStop
from ptoemu.controller.safety.states import Reaction, StateMachine
from ptoemu.controller.safety.supervision import LONGEST_DROPOUT, Supervisor, Thresholds
from ptoemu.controller.screen import Channel, JumpScreen, SpikeScreen
from ptoemu.controller.sensors import Sensor
from ptoemu.controller.settings.control import ControlSettings
from ptoemu.controller.tuning import build_bristles, build_cogging, build_excitation
from ptoemu.errors import SettingError

NO_LIMITS = LimitSettings(force=1e12, stroke=1e12)
FORCE_JUMP = 0.1  # of limits.force
AUTHORITY = 3.0  # force tolerances that the integral may add; enough to show a dead motor, too little to do harm
FASTEST_SERVO, FASTEST_SERVO_ALONE = 60.0, 15.0  # rad/s, with an accelerometer and without
LOWEST_OSCILLATION = 3.0  # Hz
GUARD_BLOCK = 0.02  # s
FEWEST_BLOCKS = 10  # in a cycle of the lowest frequency at which polarity is judged


@dataclass(frozen=True)
class Surroundings:
    """What the controller cannot work out from its own tables."""

    body: BodyFigures | None = None
    resonant: BodyFigures | None = None  # the body with its added mass and radiation at its natural frequency
    longest_gap: float = 0.1
    fallback_damping: float = 0.0
    wave_hz: float = 0.0
    recording: Signal | None = None
    virtual_float: VirtualFloat | None = None
    supervised: bool = True
    most_damping: float = inf
    fastest_servo: float = inf  # rad/s
    radiation: Sequence[tuple[complex, complex]] = ()
    modelled: BodyFigures | None = None  # the body as a self-tuning law is told it
    efficiency: float = 1.0
    pressure_scale: float = 1.0
    curve: tuple[list[float], list[float]] | None = None
    law_channels: tuple[str, ...] = ()


def force_tolerance(settings: ControlSettings) -> float:
    """Above what unknown friction can explain, and small against the limit."""
    most = (settings.limits or NO_LIMITS).force
    return settings.safety.force_tolerance or max(0.05 * most, 2 * settings.force_loop.friction, min(5.0, most / 2))


def loop_delay(settings: ControlSettings, period: float) -> float:
    tuning = settings.tuning(period)
    return tuning.lead + tuning.filter_delay + 0.5 * period + tuning.sensor_lag


def build_servo(settings: ControlSettings, period: float, body: BodyFigures | None, most: float = inf) -> Servo | None:
    law = settings.law
    if not law.needs_a_servo():
        return None
    inertia, bandwidth_hz = getattr(law, "inertia", None), getattr(law, "bandwidth_hz", None)
    if settings.hybrid:
        # No force loop hides the slider here, but its inertia is fed forward along with the friction.
        body = BodyFigures(inertia or 0.0)
    elif inertia:
        body = BodyFigures(inertia, body.stiffness if body else 0.0)
    if body is None and not law.moves():
        raise SettingError(
            "body", "is missing, and latching needs its inertia to hold it.\nAdd it; rough figures will do."
        )
    if body is None:
        raise SettingError("law.inertia", "is missing, and moving the body needs it.\nGive it roughly, or add [body].")
    fastest = FASTEST_SERVO if settings.sensors.acceleration.enabled else FASTEST_SERVO_ALONE
    bandwidth = tau * bandwidth_hz if bandwidth_hz else min(0.2 / loop_delay(settings, period), fastest, most)
    return Servo(body, bandwidth, (settings.limits or NO_LIMITS).force * settings.lever)


def build_means(settings: ControlSettings, period: float, around: Surroundings) -> Means:
    limits, sensors, lever = settings.limits or NO_LIMITS, settings.sensors, settings.lever
    return Means(
        period=period,
        stroke=limits.stroke / lever,
        most_force=limits.force * lever,
        top_speed=limits.top_speed() / lever,
        position_noise=sensors.position.noise / lever,
        velocity_noise=settings.build_estimator(period).gains.velocity_noise,
        force_delay=sensors.force.lag + period,
        most_damping=around.most_damping,
        body=around.modelled or around.body,
        radiation=around.radiation,
        efficiency=around.efficiency,
        pressure_scale=around.pressure_scale,
        servo=build_servo(settings, period, around.body, around.fastest_servo),
        recording=around.recording,
        curve=around.curve,
        virtual_float=around.virtual_float,
    )


def build_axis(name: str, settings: ControlSettings, period: float, around: Surroundings) -> Axis:
    limits, sensors, safety = settings.limits or NO_LIMITS, settings.sensors, settings.safety
    screened, tolerance = around.supervised, force_tolerance(settings)
    means = build_means(settings, period, around)
    law, tuning = settings.law.build(means), settings.tuning(period)
    most_force, most_power = settings.law.max_force, settings.law.max_power
    # Twice the top speed, so that over-speed is seen as such and not as a broken sensor.
    jumps = JumpScreen(sensors.position.max_jump or 10 * sensors.position.noise, 2 * limits.top_speed())
    spikes = SpikeScreen(sensors.force.max_jump or max(FORCE_JUMP * limits.force, tolerance))
    most_command = limits.force / max(tuning.motor_gain, 1.0)

    def channel(sensor: Sensor, screen: JumpScreen | SpikeScreen | None) -> Channel:
        return Channel(sensor.calibration(), screen if screened else None, period)

    axis = Axis(
        name=name,
        period=period,
        position_sensor=channel(sensors.position, jumps),
        accelerometer=channel(sensors.acceleration, None) if sensors.acceleration.enabled else None,
        load_cell=channel(sensors.force, spikes) if sensors.force.enabled else None,
        linkage=settings.linkage.build(),
        estimator=settings.build_estimator(period, screened),
        law=law,
        gains=GainBlend(law, settings.law.gains(), settings.law.blend),
        soft_stop=_soft_stop(settings, period, around),
        target_limiter=Limiter(limits.force, limits.top_slew()),
        force_loop=ForceLoop(
            tuning,
            Limiter(most_command, limits.top_slew()),
            AUTHORITY * tolerance,
            build_bristles(settings.force_loop),
            build_cogging(settings.force_loop, sensors),
            build_excitation(settings.force_loop.excitation, period),
        ),
        machine=StateMachine(limits.ramp, safety.most_trips),
        fallback_damping=around.fallback_damping,
        when_blind=Reaction[safety.when_blind.upper()],
        most_force=limits.force,
        fallback_force=limits.continuous_force or inf,
        force_sign=-1.0 if settings.hybrid else 1.0,
        means=means,
        first_law=law,
        cap=Cap(most_force or 1e300, most_power or inf) if most_force or most_power else None,
        independent=safety.on_other_fault == "continue",
        law_channels=around.law_channels,
    )
    if around.supervised:
        axis.supervisor = Supervisor(_thresholds(settings, period, around), axis.trip, axis.note)
        axis.guard, axis.letting_go = _guard(axis, settings, around)
    return axis


def _thresholds(settings: ControlSettings, period: float, around: Surroundings) -> Thresholds:
    limits, safety = settings.limits or NO_LIMITS, settings.safety
    return Thresholds(
        period=period,
        force=limits.force,
        stroke=limits.stroke,
        speed=limits.top_speed(),
        travel_unseen=max(10 * settings.sensors.position.noise, 0.01 * limits.stroke),
        force_tolerance=force_tolerance(settings),
        following_error=safety.following_error or 0.25 * limits.stroke,
        oscillation_hz=safety.oscillation_hz
        or max(LOWEST_OSCILLATION, 3 * around.wave_hz, 2 * settings.law.highest_hz()),
        longest_gap=safety.longest_gap or around.longest_gap,
        longest_dropout=max(LONGEST_DROPOUT, around.longest_gap + 0.05),
        most_missed=safety.most_missed,
        when_blind=Reaction[safety.when_blind.upper()],
    )


def _guard(axis: Axis, settings: ControlSettings, around: Surroundings) -> tuple[Guard, LettingGo]:
    limits, period, squared = settings.limits or NO_LIMITS, axis.period, settings.lever**2
    body, tolerance, position = around.resonant, force_tolerance(settings), settings.sensors.position
    natural_hz = sqrt(body.stiffness / body.inertia) / tau if body else 0.0
    lowest_hz = max(LOWEST_OSCILLATION, 3 * around.wave_hz, 2.5 * natural_hz)
    block = period * max(1, int(min(GUARD_BLOCK, 1 / (FEWEST_BLOCKS * lowest_hz)) / period + 1e-9))
    polarity = None
    if block * lowest_hz * FEWEST_BLOCKS < 1.01:
        tuning = settings.tuning(period)
        stretches = bool(settings.estimator.compliance) or position.compliance > tuning.sensed_compliance
        mass = around.body.inertia / squared if around.body else 0.0
        delay = tuning.lead - period + position.delay
        polarity = PolarityWatch(block, lowest_hz, max(delay, 0.0), 0.4 * tolerance, mass, stretches)
    at_motor = body and BodyFigures(body.inertia / squared, body.stiffness / squared, body.damping / squared)
    free = FreeMotion(at_motor, limits.stroke, around.wave_hz, block)
    bounds = Bounds(
        period=period,
        block=block,
        force=limits.force,
        slew=limits.top_slew(),
        stroke=limits.stroke,
        continuous_force=limits.continuous_force or inf,
        thermal_time=limits.thermal_time,
        probe_force=1.5 * tolerance,
        probe_hz=1.5 * lowest_hz,
        when_blind=axis.when_blind,
    )
    guard = Guard(bounds, axis.machine, polarity, free, axis.trip, axis.note)
    return guard, LettingGo(axis.machine, free, limits.ramp, settings.safety.let_go_after, axis.report_letting_go)


def _soft_stop(settings: ControlSettings, period: float, around: Surroundings) -> SoftStop:
    limits, share = settings.limits or NO_LIMITS, settings.safety.soft_stop
    if share == 1 or not around.supervised:
        return SoftStop(inf, 1.0, 0.0)
    depth = (1 - share) * limits.stroke
    filter_delay = settings.tuning(period).filter_delay
    look_ahead = STOP_TIME + filter_delay
    damping = look_ahead * limits.force / depth
    if around.body:  # on a light body, full force within the depth would be a spring too stiff for the delay
        delay = loop_delay(settings, period) - 0.75 * filter_delay  # the lead makes up for most of the filters'
        damping = min(damping, 0.1 * around.body.inertia / settings.lever**2 / delay)
    return SoftStop(share * limits.stroke, depth, damping / look_ahead, look_ahead)
