"""The ways in which a solver's bodies move."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import cos, radians, sin

import numpy as np

from ptoemu.hydro.solvers.conventions import Array

Point = tuple[float, float, float]

RIGID = ("surge", "sway", "heave", "roll", "pitch", "yaw")
HEAVE = RIGID.index("heave")


@dataclass(frozen=True)
class Mode:
    number: int  # from 1. A body's six rigid modes have numbers in a row
    body: int | None = None  # from 0
    rigid: int | None = None  # its place in RIGID, or None for a generalised mode
    name: str = ""  # the file's own
    turns: bool = False
    axis: Point | None = None  # that it slides along or turns about, in the file's global frame
    centre: Point | None = None  # of rotation
    yaw: float = 0.0  # of the body's own frame, in degrees

    @property
    def title(self) -> str:
        return self.name or ("generalised" if self.rigid is None else RIGID[self.rigid])


def body_axes(yaw: float) -> Array:
    """As rows."""
    c, s = cos(radians(yaw)), sin(radians(yaw))
    return np.array([[c, s, 0.0], [-s, c, 0.0], [0.0, 0.0, 1.0]]).round(15)


def rigid_mode(
    number: int, body: int, rigid: int, centre: Point | None = None, yaw: float = 0.0, name: str = ""
) -> Mode:
    x, y, z = body_axes(yaw)[rigid % 3].tolist()
    return Mode(number, body, rigid, name, rigid >= 3, (x, y, z), centre, yaw)


def body_by_body(
    generalised: Sequence[int], centres: Mapping[int, Point], yaws: Mapping[int, float] | None = None
) -> list[Mode]:
    """Six rigid modes for each body, and then as many more as it has in `generalised`."""
    modes: list[Mode] = []
    for body, extra in enumerate(generalised):
        first, yaw = len(modes) + 1, (yaws or {}).get(body, 0.0)
        modes += [rigid_mode(first + rigid, body, rigid, centres.get(body), yaw) for rigid in range(6)]
        modes += [Mode(first + 6 + index, body) for index in range(extra)]
    return modes


def floating_masses(modes: Sequence[Mode], volumes: Mapping[int, float], density: float) -> Array:
    """A freely floating body weighs what it displaces. Its moments of inertia cannot be known from that."""
    masses = np.full((len(modes), len(modes)), np.nan)
    for index, mode in enumerate(modes):
        if mode.axis and not mode.turns and mode.body is not None and volumes.get(mode.body, 0.0) > 0:
            masses[index, index] = density * volumes[mode.body] * np.dot(mode.axis, mode.axis)
    return masses
