"""The keys of the damper, and of the damper with a spring and a mass."""

from typing import Any, ClassVar, Literal

from pydantic import field_validator, model_validator

from ptoemu.controller.gains import GAINS
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.linear import Reactive
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.controller.settings.laws.common import LawCommon, absorbing
from ptoemu.errors import SettingError


class DampedLaw(LawCommon):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("damping",)

    damping: float

    _check_damping = field_validator("damping")(absorbing)


class LinearLaw(DampedLaw):
    LIVE: ClassVar[bool] = True

    def gains(self) -> dict[str, float]:
        return {name: getattr(self, name, 0.0) for name in GAINS}

    def linear(self) -> bool:
        return not (self.max_force or self.max_power)

    def build(self, rig: RigInfo) -> Law:
        gains = self.gains()
        return Reactive(gains["damping"], gains["stiffness"], gains["inertia"])


class DamperSettings(LinearLaw):
    kind: Literal["damper"]

    @model_validator(mode="before")
    @classmethod
    def _allow_zero_reactive_terms(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        for name in ("stiffness", "inertia"):
            if table.get(name):
                way_out = f'Set law.kind = "reactive", or leave {name} out.'
                raise SettingError(name, f"= {table[name]} has no place in a damper.\n{way_out}")
        return {key: value for key, value in table.items() if key not in ("stiffness", "inertia")}


class ReactiveSettings(LinearLaw):
    OWN_GAINS: ClassVar[tuple[str, ...]] = ("damping", "stiffness")

    kind: Literal["reactive"]
    stiffness: float = 0.0
    inertia: float = 0.0
