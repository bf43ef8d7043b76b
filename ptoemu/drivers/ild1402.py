"""Micro-Epsilon's optoNCDT 1402 laser over RS422. It streams unasked: two bytes a sample, and no checksum."""

import re
import struct
import time
from collections.abc import Iterable
from typing import Literal

from ptoemu.drivers.common_settings import DeviceCommon, SerialSettings
from ptoemu.drivers.device import FIRST_ANSWER, GIVE_UP, Device, Link, LinkError, LinkTimeoutError, Timing
from ptoemu.drivers.ports.serial_port import SerialPort
from ptoemu.settings import Positive

FULL_SCALE, FIRST_ERROR = 16368, 16370
ERRORS = {
    16370: "no object",
    16372: "too close",
    16374: "too far",
    16376: "cannot evaluate",
    16378: "laser off",
    16380: "target moving closer",
    16382: "target moving away",
}
COMMAND_START = b"+++\rILD1"
SET_OUTPUT, STREAM_ON, STREAM_OFF = 0x20900003, 0x20770002, 0x20760002
# Bytes inside a reply look like a sample, so replies are matched first.
_TOKEN = re.compile(rb"ILD1\xa0.\x00\x02  \r\n|([\x80-\xff][\x00-\x7f])", re.S)
_REPLY_PREFIX = re.compile(
    rb"I(?:L(?:D(?:1(?:\xa0(?:.(?:\x00(?:\x02(?: (?: \r?)?)?)?)?)?)?)?)?)?\Z|[\x80-\xff]\Z", re.S
)


class LaserSettings(DeviceCommon, SerialSettings):
    kind: Literal["ild1402"]
    range: Positive = 0.6
    rate_hz: Literal[1500, 1000, 750, 375, 50] = 1500
    switch_to_rs422: bool = False

    def inputs(self) -> list[str]:
        return ["distance"]

    def output_rate(self) -> float:
        return self.rate_hz / (2 * 11 * self.rate_hz // self.baud + 1)


def command(word: int, *parameters: int) -> bytes:
    return COMMAND_START + struct.pack(f">{1 + len(parameters)}I", word, *parameters)


def acknowledgement(word: int) -> bytes:
    return b"ILD1\xa0" + bytes([word >> 16 & 0xFF]) + b"\x00\x02  \r\n"


def encode_sample(count: int) -> bytes:
    return bytes([0x80 | count >> 7, count & 0x7F])


def share_of_range(count: int) -> float:
    return count * 1.02 / FULL_SCALE - 0.01


class Decoder:
    def __init__(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[int]:
        buffer, counts, at = self._buffer + data, [], 0
        unfinished = _REPLY_PREFIX.search(buffer, max(len(buffer) - 11, 0))
        # A lone "I" is as likely to be a sample's low byte, and a sample is worth more than a rare reply.
        end = unfinished.start() if unfinished and unfinished[0] != b"I" else len(buffer)
        for token in _TOKEN.finditer(buffer, 0, end):
            at = token.end()
            if sample := token[1]:
                counts.append((sample[0] & 0x7F) << 7 | sample[1])
        self._buffer = buffer[max(at, unfinished.start()) :] if unfinished else b""
        return counts


class LaserLink(Link):
    def __init__(self, label: str, inputs: Iterable[str], settings: LaserSettings, period: float) -> None:
        super().__init__(period)
        self._laser = Device(label, inputs)
        self.attach(self._laser)
        self._settings = settings
        self._decoder = Decoder()
        self._last_good: float | None = None
        self._failures = 0
        self._trouble = ""

    def timing(self) -> Timing:
        rate = self._settings.output_rate()
        reason = f"the laser sends {rate:.0f} samples a second, and at least every second tick needs one"
        return Timing(0.0, 0.5 * min(1 / rate, self.period) + 20 / self._settings.baud, 2 * rate, reason)

    def open(self) -> None:
        settings = self._settings
        self._port = SerialPort(settings.port or "", settings.baud)
        try:
            streaming = self._streams()
            if not streaming and settings.switch_to_rs422:  # only when needed, since the setting goes to flash
                self._port.write(command(SET_OUTPUT, 1) + command(STREAM_ON))
                streaming = self._streams()
            if not streaming:
                raise LinkTimeoutError(
                    f"The laser on {settings.port} sends no samples at {settings.baud} baud.\nCheck the baud rate and "
                    "the cable. From the factory its output is analog: switch_to_rs422 = true changes that for good."
                )
        except LinkError:
            self._port.close()
            raise

    def _streams(self) -> bool:
        """At a wrong baud rate bytes still come, but they do not pair up."""
        data, deadline = b"", time.perf_counter() + FIRST_ANSWER
        while len(data) < 40 and time.perf_counter() < deadline:
            data += self._port.read(0.02)
        return len(data) >= 20 and len(Decoder().feed(data[-16:])) >= 7

    def close(self) -> None:
        self._port.close()

    def request(self, now: float) -> None:
        """It needs no asking."""

    def collect(self, now: float) -> None:
        counts: list[int] = []
        stalled, listened = now - self._heard_at > max(GIVE_UP, 2.5 * self.period), self._listen(now)
        for _ in range(64):  # to the end of the queue, where the newest sample is
            if not (data := self._port.read(0)):
                break
            counts = self._decoder.feed(data) or counts
        if stalled:  # samples carry no time, and a queue that filled up ends with an old one
            counts = []
        if counts and counts[-1] < FIRST_ERROR:
            self._laser.values["distance"] = share_of_range(counts[-1]) * self._settings.range
            self._last_good, self._failures, self._trouble, self.answered = listened, 0, "", True
            return
        self._laser.blank()
        self._failures += 1
        if counts:
            self._trouble = f"reports error {counts[-1]} ({ERRORS.get(counts[-1], 'see its manual')})"
            self._laser.notify(f"The laser {self._trouble}.")
        if self._last_good is None:
            self._last_good = listened
        elif listened - self._last_good > self.timeout and self._failures > 2:
            raise LinkTimeoutError(
                f"The laser on {self._settings.port} {self._trouble or 'stopped sending'}, so its position is lost.\n"
                "Check its cable, its window, and that the target is in range."
            )
