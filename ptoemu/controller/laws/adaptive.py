"""Self-tuning: gains that climb the slope of the power, from the motion so far and a rough model of the body.

How the motion would differ with another gain obeys the body's own equation, driven by the motion itself. So the slope
comes without the waves being known, and without trying worse gains.
"""

import cmath
from dataclasses import dataclass, replace
from itertools import product
from math import exp, inf, nan, pi, sin, sqrt, tau
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ptoemu.controller.body_model import BodyModel, Modes
from ptoemu.controller.laws.common import Gains, LawCommon, Linearised, Means
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.prescribed import BodyFigures
from ptoemu.controller.motion import Motion
from ptoemu.errors import SettingError
from ptoemu.settings import NonNegative, Positive, Settings

Range = Annotated[list[float], Field(min_length=2, max_length=2)]

TIME_IN_PERIODS = 25.0  # natural ones
DEFAULT_REACH = 20.0  # times and over the first damping
MOVING_IN_NOISES = 5.0
SLOW_PROBE, FAST_PROBE = 0.125, 3.0  # of the natural frequency: below a tank's waves, and above those that move a body
PROBE_CYCLES = 8  # of the slow one
FAST_SHARE = 0.8  # of the slow one's force
MOST_CORRECTION = 2.0


class Probe:
    """Two faint tones, once. The waves have nothing at either, so they show the true stiffness and inertia."""

    def __init__(self, body: BodyFigures, radiation: Modes, swing: float) -> None:
        natural = sqrt(body.stiffness / body.inertia)
        self._body, self._radiation = body, radiation
        self._omegas = SLOW_PROBE * natural, FAST_PROBE * natural
        self._forces = swing * body.stiffness, FAST_SHARE * swing * body.stiffness
        self._duration = PROBE_CYCLES * tau / self._omegas[0]
        self.speed = self._forces[1] * self._omegas[1] / (body.stiffness * (FAST_PROBE**2 - 1))
        self.restart()

    def restart(self) -> None:
        self._time = 0.0
        self._pushed, self._moved = [0j, 0j], [0j, 0j]

    @property
    def done(self) -> bool:
        return self._time >= self._duration

    def force(self, dt: float, applied: float, position: float) -> float:
        self._time += dt
        window, force = sin(pi * self._time / self._duration) ** 2, 0.0
        for tone, omega in enumerate(self._omegas):
            turn = cmath.exp(-1j * omega * self._time)
            self._pushed[tone] += window * dt * applied * turn
            self._moved[tone] += window * dt * position * turn
            force += self._forces[tone] * turn.imag
        return force * min(1.0, 20 * window)

    def body(self) -> BodyFigures:
        """The first figures again if the new ones are absurd, as when something else held the body."""
        body, springs = self._body, []
        for omega, pushed, moved in zip(self._omegas, self._pushed, self._moved, strict=True):
            s = 1j * omega
            radiated = sum(r / (s - p) + r.conjugate() / (s - p.conjugate()) for p, r in self._radiation)
            springs.append((pushed / moved - s * radiated).real if moved else nan)
        slow, fast = (omega**2 for omega in self._omegas)
        inertia = (springs[0] - springs[1]) / (fast - slow)
        stiffness = springs[0] + slow * inertia
        ratios = inertia / body.inertia, stiffness / body.stiffness
        sound = all(1 / MOST_CORRECTION < ratio < MOST_CORRECTION for ratio in ratios)
        return replace(body, inertia=inertia, stiffness=stiffness) if sound else body


@dataclass(slots=True)
class Adaptive(Law):
    damping: float
    stiffness: float
    dampings: tuple[float, float]
    stiffnesses: tuple[float, float]
    time_constant: float
    body: BodyFigures
    efficiency: float
    least_speed: float  # below it there is only noise to tune to
    probe: Probe | None
    by_damping: BodyModel  # the change in the motion for a unit more of that gain
    by_stiffness: BodyModel | None
    period: float
    frozen: bool = False
    _last: float = nan
    _wanted: float = 0.0
    _speed_power: float = 0.0
    _position_power: float = 0.0
    _shift_power: float = 0.0

    def reset(self) -> None:
        """The gains that it has found stay, since they are what the run is for."""
        self._last = nan
        for model in filter(None, (self.by_damping, self.by_stiffness)):
            model.reset()
        if self.probe:
            self.probe.restart()

    def force(self, motion: Motion) -> float:
        dt = motion.time - self._last if self._last == self._last else self.period
        self._last, wanted = motion.time, -self.damping * motion.velocity - self.stiffness * motion.position
        if self.frozen:
            if self.probe:
                self.probe.restart()
            return wanted
        self._climb(dt, motion, wanted)
        if probe := self.probe:
            wanted += probe.force(dt, motion.force if motion.force == motion.force else self._wanted, motion.position)
            if probe.done:
                self.body, self.probe = probe.body(), None
        self._wanted = wanted
        return wanted

    def _climb(self, dt: float, motion: Motion, force: float) -> None:
        x, v, damping, stiffness = motion.position, motion.velocity, self.damping, self.stiffness
        by_damping, by_stiffness, share = self.by_damping, self.by_stiffness, dt / self.time_constant
        for _ in range(max(1, round(dt / self.period))):
            by_damping.advance(self.period, -v, self.body, damping, stiffness)
            if by_stiffness:
                by_stiffness.advance(self.period, -x, self.body, damping, stiffness)
        self._speed_power += (v * v - self._speed_power) * share
        if self._speed_power < max(self.least_speed, 2 * self.probe.speed if self.probe else 0.0) ** 2:
            return
        # Returned power weighs more, since its losses are paid twice. The floor bounds the step when waves arrive.
        weight = share * (1.0 if force * v < 0 else self.efficiency**-2) / max(self._speed_power, 0.1 * v * v)

        def slope(direct: float, change: BodyModel) -> float:
            """Of the instantaneous power."""
            return (direct + damping * change.velocity + stiffness * change.position) * v - force * change.velocity

        low, high = self.dampings
        self.damping = max(low, min(high, damping * exp(max(-1.0, min(1.0, weight * slope(v, by_damping))))))
        if by_stiffness:
            self._position_power += (x * x - self._position_power) * share
            self._shift_power += (by_stiffness.position**2 - self._shift_power) * share
            # Newton's step: the power falls off as the square of the share by which the motion changes.
            reach = self._position_power / (2 * self._shift_power + 1e-300)
            reach = min(reach, self.body.stiffness**2 or inf)
            low, high = self.stiffnesses
            self.stiffness = max(low, min(high, stiffness + weight * reach * slope(x, by_stiffness) / damping))


class ModelSettings(Settings):
    """The law's own idea of the body, where that differs from [body]."""

    inertia: Positive | None = None
    stiffness: NonNegative | None = None
    damping: NonNegative | None = None
    radiation_scale: NonNegative = 1.0


class AdaptiveSettings(LawCommon):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("damping", "stiffness")

    kind: Literal["adaptive"]
    damping: Positive
    stiffness: float = 0.0
    damping_range: Range | None = None
    stiffness_range: Range | None = None
    time_constant: Annotated[float, Field(ge=1)] | None = None
    freeze_at: NonNegative | None = None
    probe: Annotated[float, Field(ge=0, le=0.1)] = 0.01
    model: ModelSettings = Field(default_factory=ModelSettings)

    @model_validator(mode="after")
    def _starts_within_its_bounds(self) -> Self:
        if self.damping_range and self.damping_range[0] <= 0:
            raise SettingError("damping_range", "must begin above 0, since it is climbed in proportion.\nRaise it.")
        for name, bounds in (("damping", self.damping_range), ("stiffness", self.stiffness_range)):
            if bounds and bounds[0] > bounds[1]:
                raise SettingError(f"{name}_range", f"= {bounds} runs backwards.\nGive the lowest first.")
            if bounds and not bounds[0] <= (value := getattr(self, name)) <= bounds[1]:
                raise SettingError(
                    name, f"= {value:g} is outside law.{name}_range.\nUse {bounds[0]:g} to {bounds[1]:g}."
                )
        return self

    def tuned(self) -> tuple[str, ...]:
        return self.OWN_GAINS if self.stiffness_range else ("damping",)

    def _bounds(self, gains: Gains, means: Means) -> tuple[list[float], list[float]]:
        highest = max(min(self.damping * DEFAULT_REACH, means.most_damping), self.damping)
        dampings = self.damping_range or [self.damping / DEFAULT_REACH, highest]
        return dampings, self.stiffness_range or [gains["stiffness"]] * 2

    def linearised(self, gains: Gains, means: Means) -> list[Linearised]:
        """The corners of its bounds, with the damping alone first, so that the right key is blamed."""
        dampings, stiffnesses = self._bounds(gains, means)
        first = "damping_range" if self.damping_range else "damping"
        second = "stiffness_range" if self.stiffness_range else "stiffness"
        return [
            Linearised("damping", {"damping": gains["damping"]}),
            Linearised(first, {"damping": dampings[1]}),
            *(Linearised(second, {"damping": c, "stiffness": k}) for c, k in product(dampings, set(stiffnesses))),
        ]

    def build(self, means: Means) -> Law:
        if means.body is None or not (means.body.stiffness or self.time_constant):
            key = "law.time_constant" if means.body else "body"
            raise SettingError(key, 'is missing, and "adaptive" needs it on this rig.\nGive it; rough figures will do.')
        body, (dampings, stiffnesses) = means.body, self._bounds(self.gains(), means)
        probe = Probe(body, means.radiation, self.probe * means.stroke) if self.probe and body.stiffness else None
        return Adaptive(
            damping=self.damping,
            stiffness=self.stiffness,
            dampings=(dampings[0], dampings[1]),
            stiffnesses=(stiffnesses[0], stiffnesses[1]),
            time_constant=self.time_constant or TIME_IN_PERIODS * tau * sqrt(body.inertia / body.stiffness),
            body=body,
            efficiency=means.efficiency,
            least_speed=MOVING_IN_NOISES * means.velocity_noise,
            probe=probe,
            by_damping=BodyModel(means.radiation, means.period),
            by_stiffness=BodyModel(means.radiation, means.period) if self.stiffness_range else None,
            period=means.period,
        )
