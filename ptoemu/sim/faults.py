"""Faults to inject, the same in the direct simulator and in the emulator."""

import time
from collections.abc import Sequence
from math import inf
from typing import Final

from ptoemu.controller.clock import Clock
from ptoemu.native import Native
from ptoemu.sim.settings import Fault

SPIKE: Final = 0.03  # at the motor, in m or rad
DEFAULT_STALL: Final = 0.5  # s


class Faults(Native):
    """`active` holds the kinds in force. With no duration a fault lasts, but a spike is one sample."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self.active: set[str] = set()
        self._faults, self.planned = list(faults), bool(faults)
        self._next_change, self._now = -inf, 0.0

    def update(self, now: float) -> None:
        if now >= self._next_change:
            spans = [(fault.kind, fault.at - 1e-9, fault.at + (fault.duration or inf) - 1e-9) for fault in self._faults]
            self.active = {kind for kind, start, end in spans if start <= now < end}
            self._next_change = min((edge for _, *edges in spans for edge in edges if edge > now), default=inf)
            self._now = now

    def take_spike(self) -> bool:
        if "position_spike" not in self.active:
            return False
        now = self._now + 1e-9
        self._faults = [f for f in self._faults if f.kind != "position_spike" or f.duration or f.at > now]
        self._next_change = -inf
        self.update(self._now)
        return True


class StallingClock(Native):
    """Makes the loop miss its ticks: by really sleeping in real time, and otherwise by passing over them."""

    def __init__(self, clock: Clock, faults: Sequence[Fault], rate: float, realtime: bool) -> None:
        self._clock, self._rate, self._realtime = clock, rate, realtime
        stalls = (fault for fault in faults if fault.kind == "stall")
        self._stalls = sorted(((fault.at, fault.duration or DEFAULT_STALL) for fault in stalls), reverse=True)

    def wait(self) -> int:
        tick = self._clock.wait()
        while self._stalls and tick >= max(self._stalls[-1][0] * self._rate, 1):
            _, duration = self._stalls.pop()
            until = tick + duration * self._rate
            if self._realtime:
                time.sleep(duration)
            while tick < until:
                tick = self._clock.wait()
        return tick

    def timing(self) -> tuple[float, ...]:
        return self._clock.timing()
