"""What a law is told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import nan

from ptoemu.native import Native


@dataclass(slots=True)
class Motion(Native):
    """The body's estimated motion at `time` (s), in its own coordinate. One object is updated in place each tick."""

    time: float = 0.0
    position: float = 0.0
    velocity: float = 0.0
    acceleration: float = 0.0
    force: float = nan  # on the body, as the load cell has it
    channels: Mapping[str, float] = field(default_factory=dict)  # the named ones, such as a wave gauge
