"""The keys of the laws that follow a signal or a simulated float."""

from dataclasses import replace
from math import inf, pi, tau
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ptoemu.controller.body_model import BodyFigures
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.prescribed import Hybrid, PrescribedForce, PrescribedMotion, Servo, VirtualFloat
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.controller.laws.signals import PEAK_OVER_MEAN_SPEED, Chirp, Ramp, Signal, Sines, Step
from ptoemu.controller.settings.laws.common import LawCommon
from ptoemu.errors import SettingError
from ptoemu.settings import NonNegative, Positive


class PositionedLaw(LawCommon):
    # Inherited from a damper or a reactive law, or by one, these would mean something else.
    RENAMED: ClassVar[tuple[str, ...]] = ("damping", "inertia", "changes")

    inertia: Positive | None = None
    bandwidth_hz: Positive | None = None

    def moves(self) -> bool:
        return True

    def servo(self, rig: RigInfo) -> Servo | None:
        return self.position_loop(rig) if self.moves() else None

    def position_loop(self, rig: RigInfo) -> Servo:
        body = BodyFigures(self.inertia, rig.body.stiffness if rig.body else 0.0) if self.inertia else rig.body
        if body is None:
            raise SettingError(
                "law.inertia", "is missing, and moving the body needs it.\nGive it roughly, or add [body]."
            )
        return Servo(body, tau * self.bandwidth_hz if self.bandwidth_hz else rig.servo_bandwidth, rig.most_force)


class Prescribed(PositionedLaw):
    quantity: Literal["position", "force"] = "position"
    centre: float = 0.0
    start: NonNegative = 1.0
    speed: Positive | None = None
    damping: NonNegative = 0.0

    def moves(self) -> bool:
        return self.quantity == "position"

    def gains(self) -> dict[str, float]:
        return {"preload": self.preload} | ({} if self.moves() else {"damping": self.damping})

    def reach(self) -> float:
        """The signal's largest value."""
        return abs(getattr(self, "amplitude", 0.0))

    def span(self) -> tuple[float, float]:
        if isinstance(self, StepSettings | RampSettings):
            return min(self.amplitude, 0.0), max(self.amplitude, 0.0)
        return -self.reach(), self.reach()

    def top_rate(self) -> float:
        return tau * self.highest_hz() * self.reach()

    def signal(self, rig: RigInfo) -> Signal:
        return Ramp(0.0, 1.0)

    def build(self, rig: RigInfo) -> Law:
        return self.following(self.signal(rig), rig)

    def following(self, signal: Signal, rig: RigInfo) -> Law:
        if not self.moves():
            return PrescribedForce(signal, self.start, self.damping)
        centre = None if isinstance(self, HoldSettings) else self.centre
        return PrescribedMotion(signal, centre, self.start, self.speed or rig.slow_speed, self.position_loop(rig))


class HoldSettings(Prescribed):
    kind: Literal["hold"]
    quantity: Literal["position"] = "position"


class ParkSettings(Prescribed):
    kind: Literal["park"]
    quantity: Literal["position"] = "position"


class SineSettings(Prescribed):
    kind: Literal["sine"]
    amplitude: float
    frequency_hz: Positive
    fade: Positive = 2.0

    def highest_hz(self) -> float:
        return self.frequency_hz

    def signal(self, rig: RigInfo) -> Signal:
        return Sines([(self.amplitude, self.frequency_hz, 0.0)], self.fade)


class MultisineSettings(Prescribed):
    kind: Literal["multisine"]
    amplitude: float | None = None
    amplitudes: list[float] | None = None
    frequencies_hz: Annotated[list[Positive], Field(min_length=1, max_length=64)]
    fade: Positive = 2.0

    @model_validator(mode="after")
    def _has_amplitudes(self) -> Self:
        if len(self._each()) != len(self.frequencies_hz):
            raise SettingError("amplitudes", "must have one for each frequency.\nOr give one amplitude for all.")
        return self

    def _each(self) -> list[float]:
        return self.amplitudes or [self.amplitude or 0.0] * len(self.frequencies_hz) * (self.amplitude is not None)

    def highest_hz(self) -> float:
        return max(self.frequencies_hz)

    def reach(self) -> float:
        return sum(map(abs, self._each()))

    def top_rate(self) -> float:
        return sum(tau * hertz * abs(each) for each, hertz in zip(self._each(), self.frequencies_hz, strict=True))

    def signal(self, rig: RigInfo) -> Signal:
        # Schroeder's phases, which keep the peak low.
        phases = [-pi * k * (k + 1) / len(self.frequencies_hz) for k in range(len(self.frequencies_hz))]
        return Sines(list(zip(self._each(), self.frequencies_hz, phases, strict=True)), self.fade)


class ChirpSettings(Prescribed):
    kind: Literal["chirp"]
    amplitude: float
    first_hz: Positive
    last_hz: Positive
    duration: Positive

    def highest_hz(self) -> float:
        return max(self.first_hz, self.last_hz)

    def signal(self, rig: RigInfo) -> Signal:
        return Chirp(self.amplitude, self.first_hz, self.last_hz, self.duration)


class StepSettings(Prescribed):
    kind: Literal["step"]
    amplitude: float
    duration: Positive | None = None

    def signal(self, rig: RigInfo) -> Signal:
        rise = PEAK_OVER_MEAN_SPEED * abs(self.amplitude) / (self.speed or rig.slow_speed) * self.moves()
        return Step(self.amplitude, rise + 1e-9, self.duration or inf)


class RampSettings(Prescribed):
    kind: Literal["ramp"]
    amplitude: float
    duration: Positive

    def signal(self, rig: RigInfo) -> Signal:
        return Ramp(self.amplitude, self.duration)


class RecordSettings(Prescribed):
    kind: Literal["record"]
    file: str
    column: str
    time_column: str | None = None
    rate_hz: Positive | None = None


class HybridSettings(PositionedLaw):
    kind: Literal["hybrid"]
    inertia: Positive

    def position_loop(self, rig: RigInfo) -> Servo:
        """No force loop hides the slider here, but its inertia is fed forward along with the friction."""
        return replace(super().position_loop(rig), body=BodyFigures(self.inertia))

    def driving(self, model: VirtualFloat, rig: RigInfo) -> Law:
        return Hybrid(model, self.position_loop(rig), self.inertia, rig.force_delay, 3 * rig.position_noise)
