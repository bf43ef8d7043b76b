"""The one interface of every law. Only `force` is needed, and all is in the body's units."""

from collections.abc import Mapping
from math import nan

from mypy_extensions import mypyc_attr

from ptoemu.controller.motion import Motion
from ptoemu.native import Native


@mypyc_attr(allow_interpreted_subclasses=True)
class Law(Native):
    __slots__ = ()

    def force(self, motion: Motion) -> float:
        """On the body. It is called once in each tick while the rig is armed and has no fault."""
        raise NotImplementedError

    def slope(self, motion: Motion) -> float:
        """As much of the last force's rate of change as the law can tell. The force loop leads the command by it."""
        return 0.0

    def target(self) -> float:
        """Where it wants the body. A law that has such a place is watched for following error."""
        return nan

    def recorded(self, force: float, active: bool) -> Mapping[str, float]:
        """Channels of its own. `force` is what the motor really made, without the preload."""
        return {}

    def reset(self) -> None:
        """Forget the past. It is called on arming."""

    def set_gain(self, name: str, value: float) -> None:
        if hasattr(self, name):
            setattr(self, name, value)

    def freeze(self, frozen: bool) -> None:
        """For a law that tunes itself."""

    def report_gains_to(self, follower: "GainFollower") -> None:
        """For the same."""


class GainFollower(Native):
    """Keeps the gains that are in force, for the record and for the next change."""

    __slots__ = ()

    def follow(self, law: Law, damping: float, stiffness: float) -> tuple[float, float]:
        """Returns the two as they count now."""
        return damping, stiffness
