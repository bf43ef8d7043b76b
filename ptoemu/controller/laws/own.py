"""A user's own law: a class with `force(motion)`, named as `module:Class`."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from inspect import signature
from math import isfinite, nan
from numbers import Real
from pathlib import PurePath
from threading import get_ident
from traceback import walk_tb
from types import FrameType
from typing import Any

from ptoemu.controller.laws.law import Law
from ptoemu.controller.motion import Motion


class Call:
    """A call of the user's code that has not returned. Whoever finds it hung says so here, and where."""

    hung = ""


CALLS: dict[int, Call] = {}  # by thread


class Interruption(BaseException):
    """Raised inside a law that hangs. It is no Exception, so that the law's own handlers let it pass."""


class OwnLaw(Law):
    """Keeps the user's code to its one job. All of it runs within `force`, where the axis catches what it raises."""

    def __init__(self, make: Callable[[], Any], recorded: Sequence[str]) -> None:
        """`recorded` names attributes of the user's object."""
        self._make, self._names, self._law = make, recorded, make()
        self._changes: dict[str, float] = {}
        self._gains: dict[str, float] = {}  # all that have been changed
        self._values: dict[str, float] = {}
        self._slope, self._target = 0.0, nan
        self._used = self._stale = False
        self._resets, self._as_new = offers(self._law, "reset"), None
        self._gives_slope = offers(self._law, "force_slope", Motion())
        if not self._resets:
            # A copy, because making one anew may take longer than a tick can bear.
            with suppress(Exception):
                self._as_new = deepcopy(self._law)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnLaw, (self._make, self._names)  # made anew in the loop's process, so it may hold anything

    def set_gain(self, name: str, value: float) -> None:
        self._changes[name] = self._gains[name] = value

    def reset(self) -> None:
        self._stale = self._used

    def slope(self, motion: Motion) -> float:
        return self._slope

    def target(self) -> float:
        return self._target

    def recorded(self, force: float, active: bool) -> Mapping[str, float]:
        return self._values if active else {}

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
                given.channels = motion.channels
                force = self._law.force(given)
                slope = float(self._law.force_slope(given)) if self._gives_slope else 0.0
                target = getattr(self._law, "position_target", None)
                self._values = {f"law_{name}": float(getattr(self._law, name)) for name in self._names}
            finally:
                del CALLS[thread]
        except (Exception, SystemExit, Interruption) as error:
            CALLS.pop(thread, None)  # the interruption may have come just before it was deleted
            raise OwnLawError(call.hung or f"{error!r} in {place_in(list(walk_tb(error.__traceback__)))}") from None
        if call.hung:  # it swallowed the interruption
            raise OwnLawError(call.hung)
        if force is None:
            raise TypeError("force() returned None")
        if not isfinite(slope):
            raise ValueError(f"force_slope() returned {slope}")
        self._slope, self._target = slope, float(target) if isinstance(target, Real) else nan
        return float(force)

    def _start_afresh(self) -> None:
        self._stale = False
        if self._resets:
            self._law.reset()
        elif self._as_new is not None:
            self._law, self._changes = deepcopy(self._as_new), dict(self._gains)


def offers(law: Any, method: str, *arguments: object) -> bool:
    """Whether it has an optional method. One of that name that takes other arguments is the user's own affair."""
    try:
        signature(getattr(law, method)).bind(*arguments)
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
