"""A user's own law: a class with `force(motion)`, named as `module:Class`."""

import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout, suppress
from copy import deepcopy
from inspect import signature
from pathlib import PurePath
from threading import get_ident
from traceback import walk_tb
from types import FrameType
from typing import Any

from pydantic import ConfigDict

from ptoemu.controller.laws.common import Gains, LawCommon, Linearised, Means
from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion
from ptoemu.errors import SettingError
from ptoemu.plugins import load_class
from ptoemu.settings import Positive


class Call:
    """A call of the user's code that has not returned. Whoever finds it hung says so here, and where."""

    hung = ""


CALLS: dict[int, Call] = {}  # by thread


class Interruption(BaseException):
    """Raised inside a law that hangs. It is no Exception, so that the law's own handlers let it pass."""


class OwnSettings(LawCommon):
    """Keys beyond these are passed to the class, and those that are numbers are its gains."""

    model_config = ConfigDict(extra="allow")

    kind: str
    folder: str | None = None
    hung_after: Positive = 10.0  # s for one call, in a simulation that keeps no real time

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
        outer = CALLS.setdefault(get_ident(), call := Call())
        try:
            return self._made(load_class(self.kind, self.folder, ["force"], keys), keys)
        finally:
            if outer is call:
                del CALLS[get_ident()]

    def _made(self, found: Any, keys: dict[str, Any]) -> Any:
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
        self._gains: dict[str, float] = {}  # all that have been changed
        self._used = self._stale = False
        self._resets, self._as_new = _can_reset(self._law), None
        if not self._resets:
            # A copy, because making one anew may take longer than a tick can bear.
            with suppress(Exception):
                self._as_new = deepcopy(self._law)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnLaw, (self._settings,)  # made anew in the loop's process, so it may hold anything

    def set_gain(self, name: str, value: float) -> None:
        self._changes[name] = self._gains[name] = value

    def reset(self) -> None:
        self._stale = self._used

    def _start_afresh(self) -> None:
        self._stale = False
        if self._resets:
            self._law.reset()
        elif self._as_new is not None:
            self._law, self._changes = deepcopy(self._as_new), dict(self._gains)

    def force(self, motion: Motion) -> float:
        call, thread = Call(), get_ident()
        try:
            try:
                CALLS[thread], self._used = call, True
                if self._stale:
                    self._start_afresh()
                while self._changes:
                    setattr(self._law, *self._changes.popitem())
                # A copy, because the end stops and the fall-back go by the original.
                given = Motion(motion.time, motion.position, motion.velocity, motion.acceleration, motion.force)
                force = self._law.force(given)
            finally:
                del CALLS[thread]
        except (Exception, SystemExit, Interruption) as error:
            CALLS.pop(thread, None)  # the interruption may have come just before it was deleted
            raise OwnLawError(call.hung or f"{error!r} in {place_in(list(walk_tb(error.__traceback__)))}") from None
        if call.hung:  # it swallowed the interruption
            raise OwnLawError(call.hung)
        if force is None:
            raise TypeError("force() returned None")
        return float(force)


def _can_reset(law: Any) -> bool:
    try:
        signature(law.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return False
    return True


class OwnLawError(Exception):
    def __repr__(self) -> str:
        return str(self)


def place_in(frames: Sequence[tuple[FrameType, int]]) -> str:
    """The innermost line of the law's own file. The first frame is ours. No source is read, since this is in a tick."""
    file = frames[:2][-1][0].f_code.co_filename
    line = [number for frame, number in frames if frame.f_code.co_filename == file][-1]
    return f"{PurePath(file).name}, line {line}"
