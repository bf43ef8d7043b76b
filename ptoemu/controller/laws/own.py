"""A user's own law: a class with `force(motion)`, named as `module:Class`."""

import re
import sys
from collections.abc import Iterable
from contextlib import redirect_stdout
from pathlib import PurePath
from traceback import walk_tb
from typing import Any

from pydantic import ConfigDict

from ptoemu.controller.laws.common import Gains, LawCommon, Linearised, Means
from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion
from ptoemu.errors import SettingError
from ptoemu.plugins import load_class


class OwnSettings(LawCommon):
    """Keys beyond these are passed to the class, and those that are numbers are its gains."""

    model_config = ConfigDict(extra="allow")

    kind: str
    folder: str | None = None

    def gains(self) -> dict[str, float]:
        return {name: (self.model_extra or {})[name] for name in self.tuned()} | {"preload": self.preload}

    def tuned(self) -> tuple[str, ...]:
        numbers = [key for key, value in (self.model_extra or {}).items() if type(value) in (int, float)]
        return tuple(key for key in numbers if re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,39}", key))

    def linearised(self, gains: Gains, means: Means) -> list[Linearised]:
        return []

    def check_changeable(self, names: Iterable[str]) -> None:
        for name in set(names) - {"preload"}:
            try:
                setattr(law := self.instance(), name, getattr(law, name))
            except AttributeError:
                way_out = f"Have {self.kind} keep it as self.{name}, which can be set."
                raise SettingError(name, f"cannot change in a run.\n{way_out}") from None

    def instance(self) -> Any:
        keys = self.model_dump(include=set(self.model_extra or ()))
        found = load_class(self.kind, self.folder, ["force"], keys)
        try:
            with redirect_stdout(sys.stderr):
                return found(**keys)
        except (Exception, SystemExit) as error:
            raise SettingError("kind", f'= "{self.kind}" refused its keys: {error!r}.\nMend them, or it.') from None

    def build(self, means: Means) -> Law:
        try:
            return OwnLaw(self)
        except SettingError as error:
            raise SettingError(f"law.{error.key}", error.problem) from None


class OwnLaw(Law):
    """Keeps the user's code to its one job. All of it runs within `force`, where the axis catches what it raises."""

    local = (0.0, 0.0)

    def __init__(self, settings: OwnSettings) -> None:
        self._settings, self._law = settings, settings.instance()
        self._changes: dict[str, float] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnLaw, (self._settings,)  # made anew in the loop's process, so it may hold anything

    def set_gain(self, name: str, value: float) -> None:
        self._changes[name] = value

    def force(self, motion: Motion) -> float:
        try:
            while self._changes:
                setattr(self._law, *self._changes.popitem())
            # A copy, because the end stops and the fall-back go by the original.
            given = Motion(motion.time, motion.position, motion.velocity, motion.acceleration, motion.force)
            force = self._law.force(given)
        except (Exception, SystemExit) as error:
            raise OwnLawError(error) from None
        if force is None:
            raise TypeError("force() returned None")
        return float(force)


class OwnLawError(Exception):
    def __repr__(self) -> str:
        """Without reading the source, since this is in a tick."""
        error = self.args[0]
        frames = list(walk_tb(error.__traceback__))
        file = frames[:2][-1][0].f_code.co_filename  # the first frame is ours
        line = [number for frame, number in frames if frame.f_code.co_filename == file][-1]
        return f"{error!r} in {PurePath(file).name}, line {line}"
