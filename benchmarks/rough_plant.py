"""A Wavestar rig that bends, sticks and has imperfect sensors, as a drive class on which to judge the controller.

It imports nothing from ptoemu on purpose: a mistake that the controller shares with the simulator is not shared here.

    motor, cogging, friction -> slider -> play, spring and damper (the load cell) -> rod -> hinged body <- waves

Units are SI. Forces and travel are positive when the rod extends. A frequency, step or delay of zero turns its flaw
off, and the defaults give a rig with a resonance, friction and a weak motor, but with perfect sensors.
"""

import random
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import acos, ceil, copysign, cos, exp, floor, inf, log, radians, sin, sqrt, tau
from typing import Any

GRAVITY = 9.81
PIVOT_DISTANCE, ARM_RADIUS, ROD_LENGTH = 0.412, 0.200, 0.381408
ACCELEROMETER_RADIUS, ACCELEROMETER_TILT = 0.464, radians(23.4881)

# By the law of cosines, the rod's length squared is SQUARES - 2 * PRODUCT * cos(REST_ANGLE + q).
SQUARES, PRODUCT = PIVOT_DISTANCE**2 + ARM_RADIUS**2, PIVOT_DISTANCE * ARM_RADIUS
REST_ANGLE = acos((SQUARES - ROD_LENGTH**2) / (2 * PRODUCT))
REST_LEVER = PRODUCT * sin(REST_ANGLE) / ROD_LENGTH

# The waves are sampled this often and joined by straight lines, which is exact to a few parts in a million.
WAVE_INTERVAL = 0.001


def _rod(angle: float) -> tuple[float, float]:
    """Return the rod's travel and its lever about the hinge."""
    length = sqrt(SQUARES - 2 * PRODUCT * cos(REST_ANGLE + angle))
    return length - ROD_LENGTH, PRODUCT * sin(REST_ANGLE + angle) / length


def _low_pass(hertz: float, order: int, step: float) -> tuple[float, float, float, float]:
    """Return a, b, c, d such that output += a * error + b * rate, and rate = c * error + d * rate.

    This is the implicit midpoint rule, which keeps the delay at low frequencies exact. Order 2 is a Butterworth.
    """
    omega = tau * hertz
    half = omega * step / 2
    if order == 1:
        return 2 * half / (1 + half), 0.0, 0.0, 0.0
    scale = 1 / (1 + sqrt(2) * half + half * half)
    return 2 * half * half * scale, step * scale, 2 * half * omega * scale, 2 * scale - 1


@dataclass(kw_only=True, eq=False)
class RoughRig:
    """The rig. Each field is a key of the rig file's [drive] table."""

    # The added inertia and the radiation damping are the hydrodynamic table's at 5.5 rad/s.
    inertia: float = 1.04
    added_inertia: float = 0.734
    stiffness: float = 92.33
    damping: float = 1.8
    radiation_damping: float = 1.724
    drag: float = 0.0  # N m s2/rad2

    # The resonance is that of slider and body ringing against each other, with no friction and no play.
    slider_mass: float = 0.75
    resonance_hz: float = 80.0
    damping_ratio: float = 0.03
    play: float = 0.0  # m, the whole gap
    end_stop: float = 0.10  # m each way, on the slider

    motor_gain: float = 0.92
    motor_lag: float = 0.001
    motor_delay: float = 0.0  # s, from write() until the lag begins

    friction: float = 3.0  # N, Coulomb
    friction_distance: float = 50e-6  # m, the bristles' deflection at the Coulomb level
    static_ratio: float = 1.0  # the static peak over the Coulomb level
    stribeck_speed: float = 0.003
    bristle_damping_ratio: float = 0.2  # of the slider alone on its bristles
    viscous: float = 0.0  # N s/m

    # The force on the slider is cogging * (sin(a) + cogging_second * sin(2 a)), with a = 2 pi x / pitch + phase.
    cogging: float = 0.0
    cogging_pitch: float = 0.02
    cogging_phase: float = 0.0
    cogging_second: float = 0.0

    force_gain: float = 1.0
    force_low_pass_hz: float = 0.0
    force_low_pass_order: int = 1
    force_noise: float = 0.0
    force_hum: float = 0.0  # N, amplitude
    force_hum_hz: float = 50.0
    force_drift: float = 0.0  # N/s

    acceleration_gain: float = 1.0
    acceleration_tilt_error_deg: float = 0.0
    acceleration_low_pass_hz: float = 0.0
    acceleration_low_pass_order: int = 1
    acceleration_coupling_hz: float = 0.0
    acceleration_bias: float = 0.0
    acceleration_noise: float = 0.0

    position_side: str = "body"  # or "motor"
    position_gain: float = 1.0
    position_noise: float = 0.0
    position_delay: float = 0.0
    position_step: float = 0.0
    position_rate_hz: float = 0.0

    seed: int = 0
    max_step: float = 0.0002  # s; at 250 Hz this puts the resonance 0.4 % high

    def __post_init__(self) -> None:
        if self.position_side not in ("motor", "body"):
            raise ValueError(f'position_side must be "motor" or "body", not {self.position_side!r}')
        if not {self.force_low_pass_order, self.acceleration_low_pass_order} <= {1, 2}:
            raise ValueError("a low-pass must be of order 1 or 2")
        for key in ("slider_mass", "resonance_hz", "friction_distance", "stribeck_speed", "cogging_pitch", "max_step"):
            if not getattr(self, key) > 0:
                raise ValueError(f"{key} must be above zero")

        self._inertia = self.inertia + self.added_inertia
        reduced_mass = 1 / (1 / self.slider_mass + REST_LEVER**2 / self._inertia)
        self.spring = reduced_mass * (tau * self.resonance_hz) ** 2
        self.dashpot = 2 * self.damping_ratio * reduced_mass * tau * self.resonance_hz
        self._tilt = ACCELEROMETER_TILT + radians(self.acceleration_tilt_error_deg)

        self._gauss = random.Random(self.seed).gauss
        self._excitation: Callable[[float], float] | None = None
        self._enabled = False
        self._commands: deque[tuple[float, float]] = deque()
        self._time = self._wave = self._target = self._motor = self._step = 0.0
        self._constants: tuple[float, ...] = ()

        # The bristles are kept as the force they bear, with the slider's position when that was last updated.
        self._angle, self._slider, self._bristles = self._equilibrium()
        self._anchor = self._slider
        self._omega = self._alpha = self._speed = 0.0

        # Every filter starts settled, as on a rig that was switched on long before the run.
        self._force = self._load()[0], 0.0
        self._coupling = GRAVITY * cos(self._tilt - self._angle)
        self._acceleration = self._coupling, 0.0
        self._times, self._travels = [0.0], [self._travel()]
        self._held_time, self._held = -inf, 0.0

    def set_waves(self, excitation: Callable[[float], float]) -> None:
        self._excitation = excitation

    def open(self) -> None:
        if self._excitation:
            self._wave = float(self._excitation(self._time))

    def close(self) -> None:
        self.disable()

    def enable(self) -> None:
        self._enabled = True

    def disable(self) -> None:
        self._enabled = False
        self._commands.clear()
        self._target = 0.0

    def write(self, force: float) -> None:
        if self._enabled:
            self._commands.append((self._time + self.motor_delay, self.motor_gain * float(force)))

    def advance(self, time: float) -> None:
        """Step the plant to the run's time."""
        start = self._time
        span = float(time) - start
        if span < 1e-9:
            return
        pieces = ceil(span / WAVE_INTERVAL - 1e-7)
        for piece in range(1, pieces + 1):
            self._integrate(start + span * piece / pieces)

    def truth(self) -> tuple[float, float, float]:
        """Return the body's exact angle and velocity, and the moment that the rod applies to it."""
        load, lever = self._load()
        return self._angle, self._omega, load * lever

    def read(self) -> dict[str, float]:
        time, gauss = self._time, self._gauss

        force = self.force_gain * (self._force[0] if self.force_low_pass_hz else self._load()[0])
        force += self.force_hum * sin(tau * self.force_hum_hz * time) + self.force_drift * time

        acceleration = self._acceleration[0] if self.acceleration_low_pass_hz else self._specific_force()
        if self.acceleration_coupling_hz:
            acceleration -= self._coupling
        # The bias stands for the input card's offset, so it comes after the coupling, which would otherwise remove it.
        acceleration = self.acceleration_gain * acceleration + self.acceleration_bias

        return {
            "position": self._position(),
            "acceleration": acceleration + gauss(0.0, self.acceleration_noise),
            "force": force + gauss(0.0, self.force_noise),
        }

    def _equilibrium(self) -> tuple[float, float, float]:
        """Return the angle, slider position and bristle force at rest.

        The angle is zero unless the cogging there overcomes the friction. If it does, the rig has already slid to
        where it is held, so that a run does not open with a jolt that no real rig would have.
        """

        def cogging(slider: float) -> float:
            phase = tau * slider / self.cogging_pitch + self.cogging_phase
            return self.cogging * (sin(phase) + self.cogging_second * sin(2 * phase))

        push = cogging(0.0)
        if abs(push) <= self.friction or self.stiffness <= 0:
            return 0.0, 0.0, max(-self.friction, min(self.friction, push))
        sign = copysign(1.0, push)
        compliance = REST_LEVER**2 / self.stiffness + 1 / self.spring
        near, far = 0.0, self.play + 2 * abs(self.cogging) * (1 + abs(self.cogging_second)) * compliance
        for _ in range(50):
            middle = (near + far) / 2
            load = max(0.0, middle - self.play / 2) / compliance
            near, far = (middle, far) if sign * cogging(sign * middle) - load > self.friction else (near, middle)
        angle = sign * load * REST_LEVER / self.stiffness
        stretch = min(middle, self.play / 2) + load / self.spring
        return angle, _rod(angle)[0] + sign * stretch, sign * self.friction

    def _load(self) -> tuple[float, float]:
        """Return the force in the rod at the present time, and its lever."""
        travel, lever = _rod(self._angle)
        squeeze, slack = self._slider - travel, self.play / 2
        load = self.spring * (squeeze - copysign(slack, squeeze)) + self.dashpot * (self._speed - lever * self._omega)
        if slack and (abs(squeeze) <= slack or load * squeeze < 0):
            load = 0.0
        return load, lever

    def _specific_force(self) -> float:
        """Return what a perfect accelerometer on the true mount would read at the present time."""
        angle, omega, moment = self.truth()
        resistance = self.damping + self.radiation_damping + self.drag * abs(omega)
        alpha = (self._wave + moment - self.stiffness * angle - resistance * omega) / self._inertia
        return ACCELEROMETER_RADIUS * alpha + GRAVITY * cos(self._tilt - angle)

    def _travel(self) -> float:
        return self._slider if self.position_side == "motor" else _rod(self._angle)[0]

    def _position(self) -> float:
        """Return the newest sample that has had the time to arrive."""
        when, rate = self._time - self.position_delay, self.position_rate_hz
        if rate:
            when = floor(when * rate + 1e-6) / rate
        # A held sample keeps its noise too, so that reading it twice tells nothing new.
        if when != self._held_time:
            times, travels = self._times, self._travels
            index = bisect_right(times, when)
            if index == 0:
                travel = travels[0]
            else:
                early, travel = times[index - 1], travels[index - 1]
                late, later = (times[index], travels[index]) if index < len(times) else (self._time, self._travel())
                if late > early:
                    travel += (later - travel) * (when - early) / (late - early)
            travel = self.position_gain * travel + self._gauss(0.0, self.position_noise)
            if self.position_step:
                travel = self.position_step * round(travel / self.position_step)
            self._held_time, self._held = when, travel
        return self._held

    def _prepare(self, step: float) -> None:
        """Work out what the inner loop needs, which changes only when the step does."""
        lag = self.motor_lag
        decay = exp(-step / lag) if lag else 0.0
        bristle_stiffness = self.friction / self.friction_distance
        self._step = step
        self._constants = (
            decay,
            lag * (1 - decay) / step,
            2 * self.slider_mass / step,
            bristle_stiffness,
            2 * self.bristle_damping_ratio * sqrt(bristle_stiffness * self.slider_mass),
            *_low_pass(self.force_low_pass_hz, self.force_low_pass_order, step),
            *_low_pass(self.acceleration_low_pass_hz, self.acceleration_low_pass_order, step),
            _low_pass(self.acceleration_coupling_hz, 1, step)[0],
        )

    def _integrate(self, end: float) -> None:
        """Step to a time at most one wave interval ahead.

        Each step drifts to its middle, takes the forces there, and drifts on (position Verlet), which adds no damping
        of its own to the resonance. Everything is copied to local names first, as they are much faster in CPython.
        """
        time = self._time
        count = max(1, ceil((end - time) / self.max_step - 1e-6))
        step = (end - time) / count
        if abs(step - self._step) > 1e-12:
            self._prepare(step)
        half = step / 2
        decay, mean_decay, impedance, sigma0, sigma1, fa, fb, fc, fd, aa, ab, ac, ad, leak = self._constants
        inertia, stiffness, drag = self._inertia, self.stiffness, self.drag
        damping = self.damping + self.radiation_damping
        spring, dashpot, slack, stop = self.spring, self.dashpot, self.play / 2, self.end_stop
        coulomb, viscous, stribeck = self.friction, self.viscous, self.stribeck_speed
        peak = coulomb * (self.static_ratio - 1)
        cogging, second, offset = self.cogging, self.cogging_second, self.cogging_phase
        wavenumber, tilt, on_motor = tau / self.cogging_pitch, self._tilt, self.position_side == "motor"
        filtered = self.acceleration_low_pass_hz > 0
        commands, times, travels = self._commands, self._times, self._travels

        angle, omega, alpha, slider, speed = self._angle, self._omega, self._alpha, self._slider, self._speed
        bristles, anchor, motor, target = self._bristles, self._anchor, self._motor, self._target
        force, force_rate = self._force
        acceleration, acceleration_rate = self._acceleration
        coupling = self._coupling

        wave = self._wave
        if self._excitation:
            self._wave = float(self._excitation(end))
        rise = (self._wave - wave) / count
        wave -= rise / 2

        for _ in range(count):
            time += step
            wave += rise

            # The lag is solved exactly, so a command may arrive anywhere within a step. Push is the step's mean force.
            push = target + (motor - target) * mean_decay
            motor = target + (motor - target) * decay
            while commands and commands[0][0] < time:
                arrival, command = commands.popleft()
                left, lag = time - arrival, self.motor_lag
                risen = 1 - exp(-left / lag) if lag else 1.0
                push += (command - target) * (left - lag * risen) / step
                motor += (command - target) * risen
                target = command

            angle += half * omega
            slider += half * speed
            mean_omega = omega + half * alpha
            length = sqrt(SQUARES - 2 * PRODUCT * cos(REST_ANGLE + angle))
            lever = PRODUCT * sin(REST_ANGLE + angle) / length
            travel = length - ROD_LENGTH
            times.append(time - half)
            travels.append(slider if on_motor else travel)

            if cogging:
                phase = wavenumber * slider + offset
                push += cogging * (sin(phase) + second * sin(2 * phase))

            # LuGre's bristles relax exponentially over distance. Solving that exactly is stable at any speed.
            resistance = viscous
            if coulomb:
                ratio = speed / stribeck
                level = coulomb + peak * exp(-ratio * ratio) if -6.0 < ratio < 6.0 else coulomb
                if slider < anchor:
                    level = -level
                bristles = level + (bristles - level) * exp(sigma0 * (anchor - slider) / level)
                anchor = slider
                push -= bristles
                resistance += sigma1 * (1 - bristles / level)

            # The dampers act on the step's mean speed. The speed at its start would shift the resonance.
            push += impedance * speed
            resistance += impedance
            squeeze = slider - travel
            load = spring * (squeeze - slack if squeeze > 0.0 else squeeze + slack) - dashpot * lever * mean_omega
            mean_speed = (push - load) / (resistance + dashpot)
            load += dashpot * mean_speed
            if slack and (-slack <= squeeze <= slack or load * squeeze < 0.0):
                # A rod end with play bears nothing inside its gap, and cannot pull on the face that it is leaving.
                load, mean_speed = 0.0, push / resistance
            speed = 2 * mean_speed - speed
            slider += half * speed
            if not -stop <= slider <= stop:
                # The stop is inelastic, and a slider that it holds does not move the dashpot.
                slider, speed = copysign(stop, slider), 0.0
                if load:
                    load -= dashpot * mean_speed

            alpha = (
                wave + lever * load - stiffness * angle - (damping + drag * abs(mean_omega)) * mean_omega
            ) / inertia
            sensed = ACCELEROMETER_RADIUS * alpha + GRAVITY * cos(tilt - angle)
            omega += step * alpha
            angle += half * omega

            error = load - force
            force += fa * error + fb * force_rate
            force_rate = fc * error + fd * force_rate
            if filtered:
                error = sensed - acceleration
                change = aa * error + ab * acceleration_rate
                acceleration_rate = ac * error + ad * acceleration_rate
                sensed = acceleration + change / 2
                acceleration += change
            coupling += leak * (sensed - coupling)

        self._time = end
        self._angle, self._omega, self._alpha, self._slider, self._speed = angle, omega, alpha, slider, speed
        self._bristles, self._anchor, self._motor, self._target = bristles, anchor, motor, target
        self._force, self._acceleration = (force, force_rate), (acceleration, acceleration_rate)
        self._coupling = coupling

        # Only as much of the past is kept as the position sensor can still ask for.
        if len(times) > 2000:
            age = self.position_delay + (1 / self.position_rate_hz if self.position_rate_hz else 0.0)
            stale = max(0, bisect_right(times, end - age) - 2)
            del times[:stale], travels[:stale]


def draw(seed: int, sound_sensors: bool = False) -> dict[str, Any]:
    """Return the constructor's keys for one rig out of the range that the controller is meant for.

    The ranges are assumptions. With sound_sensors, the same seed gives the same rig, but with an accelerometer and a
    load cell that are calibrated, fast and steady, which tells the mechanics' share of an error from the sensors'.
    """
    # The generator is seeded with text so that its stream is not also the stream of the sensors' noise.
    generator = random.Random(f"rig {seed}")
    uniform, choice = generator.uniform, generator.choice

    def log_uniform(low: float, high: float) -> float:
        return exp(uniform(log(low), log(high)))

    second = uniform(0.0, 0.2)
    keys: dict[str, Any] = {
        "seed": seed,
        # The top of the range is a drag coefficient of 1 on the float's waterplane.
        "drag": uniform(0.0, 3.0),
        "resonance_hz": log_uniform(25, 250),
        "damping_ratio": uniform(0.02, 0.10),
        "play": log_uniform(10e-6, 100e-6) if generator.random() < 0.2 else 0.0,
        "motor_gain": uniform(0.92, 1.05),
        "motor_lag": uniform(0.0003, 0.0015),
        "motor_delay": uniform(0.0, 0.001),
        "friction": uniform(2, 4),
        "friction_distance": log_uniform(10e-6, 200e-6),
        "static_ratio": uniform(1.0, 1.6),
        "stribeck_speed": uniform(0.001, 0.010),
        "bristle_damping_ratio": uniform(0.0, 0.5),
        "viscous": uniform(0, 10),
        # Both harmonics together stay within 2 % of the motor's peak force of 200 N.
        "cogging": uniform(0, 4) / (1 + second),
        "cogging_pitch": log_uniform(0.010, 0.030),
        "cogging_phase": uniform(0, tau),
        "cogging_second": second,
        "force_low_pass_hz": log_uniform(10, 500),
        "force_low_pass_order": choice((1, 2)),
        "force_noise": 0.05,
        "force_hum": uniform(0.0, 0.5),
        "force_hum_hz": choice((50, 60)) + uniform(-0.1, 0.1),
        "force_drift": uniform(-0.002, 0.002),
        "acceleration_gain": uniform(0.9, 1.1),
        "acceleration_tilt_error_deg": uniform(-3, 3),
        "acceleration_low_pass_hz": log_uniform(50, 500),
        "acceleration_low_pass_order": choice((1, 2)),
        "acceleration_coupling_hz": log_uniform(0.03, 0.3) if generator.random() < 0.5 else 0.0,
        "acceleration_bias": uniform(-0.1, 0.1),
        "acceleration_noise": 0.02,
    }
    if generator.random() < 0.5:
        keys.update(
            position_side="body",
            position_noise=1e-4,
            position_delay=uniform(0.001, 0.003),
            position_step=log_uniform(10e-6, 50e-6),
            position_rate_hz=log_uniform(500, 1500),
        )
    else:
        keys.update(
            position_side="motor",
            position_noise=uniform(0.0, 2e-5),
            position_delay=0.0,
            position_step=log_uniform(1e-6, 10e-6),
            position_rate_hz=0.0,
        )
    if sound_sensors:
        keys.update(
            acceleration_gain=1.0,
            acceleration_tilt_error_deg=0.0,
            acceleration_coupling_hz=0.0,
            acceleration_low_pass_hz=500.0,
            force_low_pass_hz=500.0,
            force_hum=0.0,
            force_drift=0.0,
        )
    return keys
