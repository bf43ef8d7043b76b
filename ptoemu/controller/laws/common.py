"""What every law has in common."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, Field, ValidationError, field_validator, model_validator

from ptoemu.controller.laws.prescribed import BodyFigures, Servo, VirtualFloat
from ptoemu.controller.laws.signals import Signal
from ptoemu.errors import SettingError
from ptoemu.settings import NonNegative, Positive, Settings

GAINS = ("damping", "stiffness", "inertia", "preload")
Gains = Mapping[str, float]


@dataclass(frozen=True)
class Means:
    """What a law may need from outside its own table, in the body's units."""

    period: float
    stroke: float
    most_force: float
    top_speed: float
    position_noise: float
    velocity_noise: float
    force_delay: float
    most_damping: float = inf  # that is safely stable
    body: BodyFigures | None = None
    radiation: Sequence[tuple[complex, complex]] = ()  # poles and residues, one of each conjugate pair
    efficiency: float = 1.0
    pressure_scale: float = 1.0  # full scale over model
    servo: Servo | None = None
    recording: Signal | None = None
    curve: tuple[list[float], list[float]] | None = None
    virtual_float: VirtualFloat | None = None

    @property
    def slow_speed(self) -> float:
        return 0.25 * self.stroke


@dataclass(frozen=True)
class Linearised:
    """A linear law that must be stable if a nonlinear one is to be, and the key to blame if it is not."""

    key: str
    gains: Gains
    numerator: Sequence[float] = ()  # of a strictly proper impedance beside the gains
    denominator: Sequence[float] = field(default=(1.0,))


def absorbing(damping: float | None) -> float | None:
    if damping is not None and damping < 0:
        raise ValueError(
            "is negative, so the motor would pump energy into the body.\n"
            "Use 0 or more: the law already applies the minus sign."
        )
    return damping


class GainChange(Settings):
    """New gains from a time on. Those left out stay as they are."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, float]

    at: NonNegative
    damping: float | None = None
    stiffness: float | None = None
    inertia: float | None = None
    preload: float | None = None

    _check_damping = field_validator("damping")(absorbing)

    def gains(self) -> dict[str, float]:
        return self.model_dump(exclude={"at"}, exclude_none=True)


class LawCommon(Settings):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ()  # beside the preload; they may change in a run, and are what is tuned

    preload: float = 0.0
    blend: Positive = 1.0
    changes: list[GainChange] = Field(default_factory=list)
    max_force: Positive | None = None
    max_power: Positive | None = None

    @model_validator(mode="after")
    def _changes_only_its_gains(self) -> Self:
        gains = self.gains()
        for index, change in sorted(enumerate(self.changes), key=lambda pair: pair[1].at):
            for name in change.gains().keys() - gains.keys():
                problem = f"is not a gain of this kind of law.\nIts gains are: {', '.join(gains)}."
                raise SettingError(f"changes.{index}.{name}", problem)
            try:
                self.with_keys(gains := gains | change.gains())
            except SettingError as error:
                raise SettingError(f"changes.{index}.{error.key}", error.problem) from None
        return self

    def with_keys(self, keys: Mapping[str, Any]) -> Self:
        """Checked, and with no changes to come. `numerator.0` is an item of a list."""
        table = self.model_dump(exclude={"changes"})
        for key, value in keys.items():
            name, _, index = key.partition(".")
            table[name] = [value if str(k) == index else old for k, old in enumerate(table[name])] if index else value
        try:
            return self.model_validate(table)
        except ValidationError as failure:
            error = failure.errors()[0]
            if isinstance(cause := error.get("ctx", {}).get("error"), SettingError):
                raise cause from None
            problem = cause or f"is out of range.\n{error['msg'].replace('Input', 'It')}."
            raise SettingError(str(error["loc"][0]), f"= {error['input']} {problem}") from None

    def gains(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in (*self.OWN_GAINS, "preload")}

    def tuned(self) -> tuple[str, ...]:
        return self.OWN_GAINS

    def recorded(self) -> tuple[str, ...]:
        """Channels beyond those that every law has."""
        return tuple(f"law_{name}" for name in self.gains() if name not in GAINS)

    def linear(self) -> bool:
        """Whether its force is just that of its damping, stiffness and inertia."""
        return False

    def linearised(self, gains: Gains, means: Means) -> list[Linearised] | None:
        """None if the gains can be judged as they stand."""
        return None

    def check_changeable(self, names: Iterable[str]) -> None:
        """Refuses a gain that cannot change in a run."""

    def needs_a_servo(self) -> bool:
        return self.moves()

    def moves(self) -> bool:
        """Whether it says where the body is to be."""
        return False

    def highest_hz(self) -> float:
        return 0.0
