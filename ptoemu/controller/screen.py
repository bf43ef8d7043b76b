"""One sensor's readings: calibrated, screened for what cannot be true, and watched for gaps and freezing.

Most links have no checksum, so a corrupted number must be caught here.
"""

from abc import abstractmethod
from math import inf, nan
from typing import Final

from ptoemu.controller.sensors import Calibration
from ptoemu.native import Native

CREEP: Final = 0.01  # share of the allowance that a rejected position adds
NOISE_MEMORY: Final = 0.2  # s
JUDGED_EVERY: Final = 0.0025  # s
NOISY: Final = 4.0  # in squared steps of the converter
LONGEST_STEP: Final = 0.02  # s of a stall that are held against a sensor


class Screen(Native):
    __slots__ = ()

    @abstractmethod
    def coast(self, distance: float) -> None:
        """Follow the filter's prediction while there is no good sample, so that the next one is recognised."""

    @abstractmethod
    def passes(self, value: float, dt: float, gap: float) -> bool:
        """`gap` is the time before this tick in which no sample came at all."""


class JumpScreen(Screen):
    """For position. A false value that persists stays rejected long enough to be a fault."""

    __slots__ = ("_allowed", "_last", "_noise", "_rejected", "_speed")

    def __init__(self, noise: float, speed: float) -> None:
        """A sample may differ from the last good one by `noise`, plus `speed` times the time between them."""
        self._noise, self._speed = noise, speed
        self._last, self._allowed, self._rejected = nan, noise, nan

    def coast(self, distance: float) -> None:
        self._last += distance

    def passes(self, value: float, dt: float, gap: float) -> bool:
        self._allowed += self._speed * gap
        # A dead encoder repeats one value, and must not be believed when the body happens to pass it.
        if value == self._rejected or abs(value - self._last) > self._allowed + self._speed * dt:
            self._allowed, self._rejected = self._allowed + CREEP * self._speed * dt, value
            return False
        self._last, self._allowed, self._rejected = value, self._noise, nan
        return True


class SpikeScreen(Screen):
    """For force, which an impact really can make jump. A jump counts once the next sample agrees."""

    __slots__ = ("_doubted", "_jump", "_last")

    def __init__(self, jump: float) -> None:
        self._jump = jump
        self._last = self._doubted = nan

    def coast(self, distance: float) -> None:
        self._last += distance

    def passes(self, value: float, dt: float, gap: float) -> bool:
        step = value - self._last
        if (step > self._jump or step < -self._jump) and not abs(value - self._doubted) <= self._jump:
            self._doubted = value
            return False
        self._last, self._doubted = value, nan
        return True


class Channel(Native):
    __slots__ = (
        *("_bend", "_calibration", "_gap", "_last", "_longest", "_resolution", "_roughness", "_step", "_unjudged"),
        *("lost_for", "noisy", "screen", "still_for", "trouble"),
    )

    def __init__(self, calibration: Calibration, screen: Screen | None = None, period: float = inf) -> None:
        self._calibration, self.screen = calibration, screen
        self._longest = max(period, LONGEST_STEP)
        self._last, self._resolution = nan, inf
        self._gap = self._step = self._bend = self._roughness = self._unjudged = 0.0
        self.lost_for = 0.0  # s since the last usable sample
        self.trouble = ""  # why the latest was not
        self.still_for = 0.0  # s that the value has not changed at all
        self.noisy = False  # whether, until then, its noise was too large for it ever to stand still

    def rezero(self, offset: float) -> float:
        """Returns the jump that follows, which is not held against the sensor."""
        shift, self._calibration.offset = self._calibration.gain * (self._calibration.offset - offset), offset
        self._last += shift
        self.coast(shift)
        return shift

    def coast(self, distance: float) -> None:
        if self.screen is not None:
            self.screen.coast(distance)

    def read(self, raw: float, dt: float) -> float:
        line = self._calibration
        if not line.lowest <= raw <= line.highest:
            self._gap += dt
            return self._missed("no reading" if raw != raw else "a reading out of range", dt)
        value = line.gain * (raw - line.offset)
        if self.screen is not None and not self.screen.passes(value, dt, self._gap):
            self._gap = 0.0
            return self._missed("an impossible jump", dt)
        if dt > self._longest or self.lost_for:
            dt = min(dt + self.lost_for, self._longest)  # one value may repeat across a gap by chance
            self.lost_for = self._gap = 0.0

        step, self._last = value - self._last, value
        if step == 0.0:
            self.noisy = self.noisy if self.still_for else self._roughness > NOISY
            self.still_for += dt
        elif step == step:
            self.still_for = 0.0
            if -self._resolution < step < self._resolution:
                self._resolution = abs(step)
        else:
            return value
        # Successive second differences of white noise have a product of -4 variances, and of smooth motion a positive
        # one. It is counted in steps of the converter, and clipped so that one impact cannot pass for noise.
        bend, self._step = step - self._step, step
        self._unjudged += dt
        if self._unjudged > JUDGED_EVERY:
            product = -(bend / self._resolution) * (self._bend / self._resolution)
            product = 36.0 if product > 36.0 else -36.0 if product < -36.0 else product
            self._roughness += (product - self._roughness) * self._unjudged / (NOISE_MEMORY + self._unjudged)
            self._unjudged = 0.0
        self._bend = bend
        return value

    def _missed(self, trouble: str, dt: float) -> float:
        self.trouble = trouble
        self.lost_for += min(dt, self._longest)
        return nan
