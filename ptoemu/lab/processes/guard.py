"""The supervisor's watch over the loop: if that dies or hangs with a drive on, take the port and switch it off."""

import time
from contextlib import suppress
from importlib import import_module

from ptoemu.controller.clock import FIFO_PRIORITY, take_priority
from ptoemu.controller.controller import Event
from ptoemu.drivers.bench import still_on
from ptoemu.drivers.canopen.settings import CanBusSettings
from ptoemu.drivers.device import Arming, Goal
from ptoemu.drivers.wiring import Wiring
from ptoemu.errors import DeviceError
from ptoemu.lab.processes.child import Child
from ptoemu.lab.processes.exchange import BEAT, PATIENCE_MS, STOP, Exchange

POLL = 0.01
OPENING = 3.0  # s that opening may take before a stop no longer waits for it
LONGEST_COUNTED = 0.03  # s of one poll; if the whole computer paused, the loop is not to blame


class Guard:
    def __init__(self, loop: Child, exchange: Exchange, wiring: Wiring, period: float, realtime: bool) -> None:
        self._loop, self._exchange, self._wiring = loop, exchange, wiring
        self._period, self._realtime = period, realtime
        self.abandoned = False  # stopped while a device was still blocking in its `open`
        self.hung_for: float | None = None
        self.event: Event | None = None

    def watch(self) -> None:
        """Runs in a thread that never touches the disk or the terminal. Returns once the loop has ended."""
        if any(isinstance(part.settings, CanBusSettings) for part in self._wiring.parts.values()):
            import_module("ptoemu.drivers.ports.can_port")  # now, not when it is needed
        flags, process = self._exchange.flags, self._loop.process
        if self._realtime:
            take_priority(FIFO_PRIORITY + 2)  # above a loop that spins for ever
        beat, still = -1, 0.0
        while process.poll() is None:
            before = time.perf_counter()
            time.sleep(POLL)
            still = still + min(time.perf_counter() - before, LONGEST_COUNTED) if flags[BEAT] == beat else 0.0
            beat = flags[BEAT]
            if flags[STOP] and not beat and still > OPENING:
                self.abandoned = True
                process.kill()
                process.wait()
            elif self._realtime and 0 < flags[PATIENCE_MS] <= 1000 * still:
                self.hung_for = still
                process.kill()
                process.wait()
        if flags[PATIENCE_MS]:
            outcomes = [self._switch_off(part.axis) for part in self._wiring.parts.values() if part.axis]
            self.event = {"kind": "drives", "by": "supervisor", "not_off": [text for text in outcomes if text]}

    def _switch_off(self, axis: str) -> str | None:
        """Each drive by itself, so that one dead link does not keep the others on."""
        bench = self._wiring.bench(self._period, only=axis)
        with suppress(DeviceError):
            bench.open(Arming(), Goal.OFF)
            bench.switch_off()
        bench.close()
        drive, settings = bench.drives[axis], self._wiring.parts[axis].settings
        drive.watchdog = drive.watchdog or settings.expected_watchdog()
        return None if drive.off else still_on(drive)
