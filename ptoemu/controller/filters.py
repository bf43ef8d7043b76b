"""Running second-order sections on plain floats."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ptoemu.native import Native


class Section(NamedTuple):
    """(b0 + b1 / z + b2 / z^2) / (1 + a1 / z + a2 / z^2)."""

    b0: Any
    b1: Any
    b2: Any
    a1: Any
    a2: Any

    def delay(self) -> float:
        """At low frequencies, in ticks."""
        above = (self.b1 + 2 * self.b2) / (self.b0 + self.b1 + self.b2)
        return float(above - (self.a1 + 2 * self.a2) / (1 + self.a1 + self.a2))

    def response(self, back: Any) -> Any:
        """`back` is 1 / z."""
        return (self.b0 + back * (self.b1 + back * self.b2)) / (1 + back * (self.a1 + back * self.a2))


class Filter(Native):
    """Sections in a row, each in the transposed direct form II. With none, it passes its input on."""

    __slots__ = ("_stages",)

    def __init__(self, sections: Iterable[Section]) -> None:
        self._stages = [[*each, 0.0, 0.0] for each in sections]

    def step(self, value: float) -> float:
        for stage in self._stages:
            b0, b1, b2, a1, a2, first, second = stage
            result = b0 * value + first
            stage[5], stage[6] = b1 * value - a1 * result + second, b2 * value - a2 * result
            value = result
        return value

    def settle(self, value: float = 0.0) -> None:
        """As if the input had always been `value`."""
        for stage in self._stages:
            b0, b1, b2, a1, a2 = stage[:5]
            result = value * (b0 + b1 + b2) / (1 + a1 + a2)
            stage[5], stage[6] = result - b0 * value, b2 * value - a2 * result
            value = result
