"""When ticks happen: on absolute deadlines, or as fast as possible."""

import os
import sys
import time
from collections.abc import Callable
from typing import Final, Protocol

from ptoemu.controller.settings.loop import LoopSettings
from ptoemu.native import Native

FIFO_PRIORITY: Final = 45  # below the kernel's interrupt threads (50), which the serial and CAN adapters need


class Clock(Protocol):
    def wait(self) -> int:
        """Block until the next tick and return its number. Numbers that are passed over were missed."""

    def timing(self) -> tuple[float, ...]:
        """What to record of the tick that is ending."""


class FreeClock(Native):
    def __init__(self) -> None:
        self._tick = -1

    def wait(self) -> int:
        self._tick += 1
        return self._tick

    def timing(self) -> tuple[float, ...]:
        return ()


class WallClock(Native):
    CHANNELS: Final = ("lateness", "compute_time")

    def __init__(
        self,
        settings: LoopSettings,
        now: Callable[[], int] = time.perf_counter_ns,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self._period = 1e9 / settings.rate_hz
        # Linux stops a real-time process for 50 ms if it has not slept for a second, so part of each tick must sleep.
        self._spin = min(settings.spin * 1e9, self._period * (1.0 if sys.platform == "win32" else 0.5))
        self._now, self._sleep = now, sleep
        self._tick = -1
        self._origin = self._deadline = self._woke = 0

    def wait(self) -> int:
        now = self._now()
        if self._tick < 0:
            self._origin = now
        tick = self._tick + 1
        while True:
            # A tick more than half a period late is skipped, so two ticks are never closer than that.
            tick = max(tick, int((now - self._origin) / self._period + 0.5))
            deadline = self._origin + round(tick * self._period)
            if now >= deadline:
                break
            if deadline - now > self._spin:
                self._sleep((deadline - now - self._spin) * 1e-9)
            while (now := self._now()) < deadline:
                pass
        self._tick, self._deadline, self._woke = tick, deadline, now
        return tick

    def timing(self) -> tuple[float, ...]:
        return (self._woke - self._deadline) * 1e-9, (self._now() - self._woke) * 1e-9


def keep_awake() -> bool:
    """Keep the processors out of their sleep states until this process ends. Waking from one can take milliseconds."""
    try:
        os.write(os.open("/dev/cpu_dma_latency", os.O_WRONLY), bytes(4))  # the request lasts while it stays open
    except OSError:
        return False
    return True


def lock_memory() -> bool:
    """Keep this process's pages in memory. Fetching one back stalls a tick for as long as the disk takes."""
    if sys.platform != "linux":
        return False
    import ctypes

    mapped_now = 1  # not those to come, since a low limit would then make an allocation fail
    return bool(ctypes.CDLL(None).mlockall(mapped_now) == 0)


def take_priority(priority: int = FIFO_PRIORITY) -> bool:
    """Ask for real-time scheduling of this thread, and say whether it was granted."""
    if sys.platform == "win32":
        import ctypes

        kernel, time_critical = ctypes.windll.kernel32, 15
        return bool(kernel.SetThreadPriority(ctypes.c_void_p(kernel.GetCurrentThread()), time_critical))
    if sys.platform != "linux":
        return False
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
    except OSError:
        return False
    return True
