"""What every law has in common."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from pydantic import ConfigDict, Field, ValidationError, field_validator, model_validator

from ptoemu.controller.gains import GAINS, Gains
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.prescribed import Servo
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.errors import SettingError
from ptoemu.settings import NonNegative, Positive, Settings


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
    LIVE: ClassVar[bool] = False  # a run can change to it, since a tick can build it in microseconds

    kind: str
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

    def linearised(self, gains: Gains, rig: RigInfo) -> list[Linearised] | None:
        """None if the gains can be judged as they stand."""
        return None

    def check_changeable(self, names: Iterable[str]) -> None:
        """Refuses a gain that cannot change in a run."""

    def build(self, rig: RigInfo) -> Law:
        raise NotImplementedError

    def servo(self, rig: RigInfo) -> Servo | None:
        """Its position loop, if it has one."""
        return None

    def models_the_body(self) -> bool:
        """Whether it needs the radiation's modes, which in an array take a fit of their own."""
        return False

    def reads_channels(self) -> bool:
        return False

    def channel_units(self) -> dict[str, str]:
        """Of those that it records and that we cannot know."""
        return {}

    def moves(self) -> bool:
        """Whether it says where the body is to be."""
        return False

    def highest_hz(self) -> float:
        return 0.0
