"""The keys of a user's own law, which is a class named as `module:Class`."""

import re
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from functools import partial
from threading import get_ident
from typing import Any

from pydantic import ConfigDict, Field, field_validator

from ptoemu.controller.gains import Gains
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.own import CALLS, Call, OwnLaw, offers
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.controller.settings.laws.common import LawCommon, Linearised
from ptoemu.errors import SettingError
from ptoemu.plugins import load_class
from ptoemu.settings import Positive

PLAIN_NAME = r"[A-Za-z][A-Za-z0-9_]{0,39}"


class OwnSettings(LawCommon):
    """Keys beyond these are passed to the class, and those that are numbers are its gains."""

    model_config = ConfigDict(extra="allow")

    kind: str
    folder: str | None = None
    hung_after: Positive = 10.0  # s for one call, in a simulation that keeps no real time
    records: dict[str, str] = Field(default_factory=dict)  # attributes of the law, and their units

    @field_validator("records")
    @classmethod
    def _plain_names(cls, records: dict[str, str]) -> dict[str, str]:
        for name in (name for name in records if not re.fullmatch(PLAIN_NAME, name)):
            raise ValueError(f'has "{name}", which cannot name a channel.\nUse up to 40 letters, digits and _.')
        return records

    def recorded(self) -> tuple[str, ...]:
        return *super().recorded(), *(f"law_{name}" for name in self.records)

    def reads_channels(self) -> bool:
        return True

    def channel_units(self) -> dict[str, str]:
        return self.records

    def models_the_body(self) -> bool:
        return True

    def gains(self) -> dict[str, float]:
        return {name: (self.model_extra or {})[name] for name in self.tuned()} | {"preload": self.preload}

    def tuned(self) -> tuple[str, ...]:
        numbers = [key for key, value in (self.model_extra or {}).items() if type(value) in (int, float)]
        return tuple(key for key in numbers if re.fullmatch(PLAIN_NAME, key))

    def linearised(self, gains: Gains, rig: RigInfo) -> list[Linearised]:
        return []

    def check_changeable(self, names: Iterable[str]) -> None:
        for name in set(names) - {"preload"}:
            try:
                setattr(law := self.instance(), name, getattr(law, name))
            except AttributeError:
                way_out = f"Have {self.kind} keep it as self.{name}, which can be set."
                raise SettingError(name, f"cannot change in a run.\n{way_out}") from None

    def instance(self, rig: RigInfo | None = None) -> Any:
        keys = self.model_dump(include=set(self.model_extra or ()))
        outer = CALLS.setdefault(get_ident(), call := Call())
        try:
            return self._made(load_class(self.kind, self.folder, ["force"], keys), keys, rig)
        finally:
            if outer is call:
                del CALLS[get_ident()]

    def _made(self, found: Any, keys: dict[str, Any], rig: RigInfo | None) -> Any:
        try:
            with redirect_stdout(sys.stderr):
                law = found(**keys)
                if rig and offers(law, "set_rig", rig):
                    law.set_rig(rig)
                return law
        except (Exception, SystemExit) as error:
            raise SettingError("kind", f'= "{self.kind}" refused its keys: {error!r}.\nMend them, or it.') from None

    def build(self, rig: RigInfo) -> Law:
        try:
            return OwnLaw(partial(self.instance, rig), tuple(self.records))
        except SettingError as error:
            raise SettingError(f"law.{error.key}", error.problem) from None
