"""What the axis asks of a law."""

from ptoemu.controller.motion import Motion


class Law:
    """Only `force` is needed.

    Unless its force is that of its gains, a law also has `local`: the damping and stiffness that it acts as now.
    The force loop leads the command by them.
    """

    __slots__ = ()

    def force(self, motion: Motion) -> float:
        raise NotImplementedError

    def reset(self) -> None:
        """Forget the past. It is called on arming."""
