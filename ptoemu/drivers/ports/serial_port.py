"""Any pyserial port or URL."""

import errno
import os
import select
import sys
import time
from contextlib import suppress

import serial

from ptoemu.drivers.device import LinkError

WRITE_TIMEOUT = 0.1  # s; pyserial also counts a stall of our own against it, so it cannot be short


class SerialPort:
    def __init__(self, url: str, baud: int, parity: str = "none") -> None:
        self._url = url
        try:
            self._port = serial.serial_for_url(
                url, baudrate=baud, parity=parity[0].upper(), timeout=0, exclusive=True, do_not_open=True
            )
            if not url.startswith("rfc2217"):  # which has no write time-out
                self._port.write_timeout = WRITE_TIMEOUT
            self._port.open()
        except (OSError, ValueError) as error:
            raise LinkError(_cannot_open(url, error)) from None
        # An FTDI adapter otherwise holds a short reply for 16 ms. Only Linux has this switch, and only on real ports.
        with suppress(AttributeError, NotImplementedError, ValueError, OSError):
            if sys.platform == "linux":
                self._port.set_low_latency_mode(True)
        self._descriptor: int | None = None
        with suppress(AttributeError, OSError):
            self._descriptor = self._port.fileno()
        # pyserial's own read and write take three times as long, for time-outs that a tick does not use.
        self._direct = self._descriptor if os.name == "posix" and type(self._port) is serial.Serial else None

    def read(self, timeout: float) -> bytes:
        """Whatever has come, as soon as there is any."""
        try:
            if self._descriptor is not None:
                if not select.select([self._descriptor], [], [], timeout if timeout > 0 else 0)[0]:
                    return b""
                # Where there is nothing after all, pyserial says why.
                return (self._direct is not None and os.read(self._direct, 4096)) or bytes(self._port.read(4096))
            # Windows rounds a serial time-out up to 15.6 ms, but not a sleep.
            deadline = time.perf_counter() + timeout
            while not self._port.in_waiting and time.perf_counter() < deadline:
                time.sleep(0.0001)
            return bytes(self._port.read(self._port.in_waiting))
        except OSError as error:
            raise self._failed(error) from None

    def write(self, data: bytes) -> None:
        try:
            with suppress(BlockingIOError):
                data = data if self._direct is None else data[os.write(self._direct, data) :]
            if data:
                self._port.write(data)
        except OSError as error:
            raise self._failed(error) from None

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()

    def _failed(self, error: OSError) -> LinkError:
        return LinkError(f"The serial port {self._url} failed ({error}).\nCheck whether its adapter was unplugged.")


def _cannot_open(url: str, error: Exception) -> str:
    problem, way_out = {
        errno.ENOENT: ("does not exist", "Check the port's name, and that the adapter is plugged in."),
        errno.EACCES: ("may not be opened", "On Linux, add yourself to the dialout group."),
        errno.EAGAIN: ("is in use", "Close the other program that has it open."),
        errno.EBUSY: ("is in use", "Close the other program that has it open."),
    }.get(getattr(error, "errno", 0), (f"cannot be opened ({error})", "Check its name, and that nothing else has it."))
    return f"The serial port {url} {problem}.\n{way_out}"
