"""Does the body move the way that it is pushed? It works on means over blocks of ticks, at the motor.

With a reversed motor or position sensor a damper pumps, and by those same sensors it still seems to absorb. Above the
waves' band, though, the body is a free mass that only the motor shakes. So whenever the command has a sharp feature,
such as the soft end stop or a limit, the acceleration there shows the true sign.
"""

from math import nan
from typing import Final

from ptoemu.controller.filters import Filter, Section
from ptoemu.native import Native

MEMORY: Final = 0.25  # s
CORRELATION: Final = 0.7
LEAST_GAIN: Final = 0.4  # of what the body's mass would give
MOST_GAIN: Final = 2.0


class _Correlation(Native):
    """Of two signals, over the last MEMORY."""

    __slots__ = ("first", "product", "second")

    def __init__(self) -> None:
        self.first = self.second = self.product = 0.0

    def add(self, rate: float, first: float, second: float) -> None:
        self.first += rate * (first * first - self.first)
        self.second += rate * (second * second - self.second)
        self.product += rate * (first * second - self.product)

    def sign(self) -> int:
        """0 unless it is clear."""
        if self.product * self.product <= CORRELATION * CORRELATION * self.first * self.second:
            return 0
        return 1 if self.product > 0 else -1


class PolarityWatch(Native):
    def __init__(
        self, step: float, band_pass: list[Section], delay: float, least: float, mass: float, stretches: bool
    ) -> None:
        """`least` is the rms force in the band that is enough to judge by, and `mass` is 0 if it is not known.

        If position `stretches`, it is behind a spring, which can turn its sign in this band.
        """
        self._command_filter, self._position_filter = Filter(band_pass), Filter(band_pass)
        self._sensed_filter = Filter(band_pass)
        self._step, self._late, self._least, self._mass, self._stretches = step, delay / step, least, mass, stretches
        self._by_position, self._by_accelerometer, self._agreement = _Correlation(), _Correlation(), _Correlation()
        self._travels: list[float] = []
        self._commands = [0.0] * (int(self._late) + 3)
        self._sensed = nan
        self.sign = 0  # 1 if the body answers as it should, -1 if the other way, and 0 while there is no telling
        self.certain = False  # enough so to end a run that has no other fault

    def add(self, command: float, travel: float, sensed: float) -> None:
        """`travel` and the accelerometer's `sensed` are NaN for a block without a reading."""
        commands, travels, rate = self._commands, self._travels, self._step / (MEMORY + self._step)
        commands.insert(0, command)
        commands.pop()
        # A second difference belongs to the block before, so the other two are taken from there too.
        sensed, self._sensed = self._sensed, sensed
        travels.append(travel)
        if travel != travel:
            travels.clear()
        if len(travels) < 3:
            self.sign = 0
            return
        moved = (travels[2] - 2 * travels[1] + travels.pop(0)) / (self._step * self._step)
        pushed = self._command_filter.step(commands[-2] + self._late % 1 * (commands[-1] - commands[-2]))
        self._by_position.add(rate, pushed, self._position_filter.step(moved))
        self._agreement.add(rate, moved, sensed if sensed == sensed else 0.0)
        self._by_accelerometer.add(rate, pushed, self._sensed_filter.step(sensed if sensed == sensed else moved))
        if self._by_position.first < self._least * self._least:
            self.sign = 0
            return
        # The accelerometer is on the body's side of any spring. It speaks for position while the two agree.
        agree = self._agreement.sign() > 0
        witness = self._by_accelerometer if agree else self._by_position
        gain = abs(self._mass * witness.product / witness.first)
        # A blow from the hard stop looks like a brake that works, only far too well.
        self.sign = witness.sign() if gain < MOST_GAIN else min(witness.sign(), 0)
        self.certain = (agree or not self._stretches) and LEAST_GAIN < gain < MOST_GAIN
