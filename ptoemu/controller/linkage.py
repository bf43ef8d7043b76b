"""Gearing between the motor's travel and the body's coordinate.

The *lever* is d(travel)/d(position), so body force = lever * motor force and motor speed = lever * body velocity.
"""

from dataclasses import dataclass
from math import acos, cos, nan, sin, sqrt

from ptoemu.native import Native


class Linkage(Native):
    __slots__ = ()

    def position(self, travel: float) -> float:
        """The body's position, or NaN where the linkage cannot reach."""
        raise NotImplementedError

    def travel(self, position: float) -> float:
        raise NotImplementedError

    def lever(self, position: float) -> float:
        return self.travel_and_lever(position)[1]

    def travel_and_lever(self, position: float) -> tuple[float, float]:
        raise NotImplementedError

    def lever_and_slope(self, position: float) -> tuple[float, float]:
        """The slope is d(lever)/d(position), which gives the motor an acceleration even at steady body speed."""
        raise NotImplementedError


@dataclass(slots=True)
class FixedRatio(Linkage):
    ratio: float

    def position(self, travel: float) -> float:
        return travel / self.ratio

    def travel(self, position: float) -> float:
        return position * self.ratio

    def travel_and_lever(self, position: float) -> tuple[float, float]:
        return position * self.ratio, self.ratio

    def lever_and_slope(self, position: float) -> tuple[float, float]:
        return self.ratio, 0.0


class Hinge(Linkage):
    """A rod of changing length BC in a triangle with the hinge A. Extending the rod opens the angle at A."""

    __slots__ = ("_product", "_rest_angle", "_rod_length", "_squares")

    def __init__(self, pivot_distance: float, arm_radius: float, rod_length: float) -> None:
        self._squares = pivot_distance**2 + arm_radius**2
        self._product = pivot_distance * arm_radius
        self._rod_length = rod_length
        self._rest_angle = acos((self._squares - rod_length**2) / (2.0 * self._product))

    def position(self, travel: float) -> float:
        length = self._rod_length + travel
        cosine = (self._squares - length * length) / (2.0 * self._product)
        return acos(cosine) - self._rest_angle if length > 0.0 and -1.0 < cosine < 1.0 else nan

    def travel(self, position: float) -> float:
        return sqrt(self._squares - 2.0 * self._product * cos(self._rest_angle + position)) - self._rod_length

    def travel_and_lever(self, position: float) -> tuple[float, float]:
        angle = self._rest_angle + position
        length = sqrt(self._squares - 2.0 * self._product * cos(angle))
        return length - self._rod_length, self._product * sin(angle) / length

    def lever_and_slope(self, position: float) -> tuple[float, float]:
        angle = self._rest_angle + position
        projected = self._product * cos(angle)
        length = sqrt(self._squares - 2.0 * projected)
        lever = self._product * sin(angle) / length
        return lever, (projected - lever * lever) / length
