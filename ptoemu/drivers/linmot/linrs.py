"""LinRS frames, in both directions. Nothing is escaped, so frames are found by their length."""

import struct
from binascii import crc_hqx
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

START, DATA_START, END = 1, 2, b"\x04"
DEFAULT_REPLY, POLL, POLL_WARNINGS, CONTROL_WORD, MOTION = 0x0000, 0x0001, 0x0003, 0x0100, 0x0200  # main and sub ID
READ_RAM, WRITE_RAM = 0x0300, 0x0301
_SIZES = {"communication_state": "B", "status_word": "H", "state_var": "H", "warn_word": "H"}
_SIZES |= {"skip1": "x", "skip2": "2x", "skip4": "4x"}
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Frame(NamedTuple):
    node: int
    message: int
    payload: bytes


@dataclass(frozen=True)
class Checksum:
    """The start value and the first byte covered were not in any source, so both are settings."""

    kind: str = "none"
    start: int = 0
    first: int = 3

    def of(self, frame: bytes) -> bytes:
        if self.kind == "none":
            return b""
        covered = frame[self.first :]
        if self.kind == "sum":
            value = (self.start + sum(covered)) & 0xFFFF
        elif self.kind == "crc":
            value = crc_hqx(covered, self.start)
        else:
            value = _mirror(crc_hqx(covered.translate(_MIRRORED), _mirror(self.start)))
        return value.to_bytes(2, "little")


NO_CHECKSUM = Checksum()


def _mirror(word: int) -> int:
    return _MIRRORED[word & 0xFF] << 8 | _MIRRORED[word >> 8]


def encode(frame: Frame, checksum: Checksum = NO_CHECKSUM) -> bytes:
    body = struct.pack("<4BH", START, frame.node, len(frame.payload) + 3, DATA_START, frame.message) + frame.payload
    return body + checksum.of(body) + END


class Decoder:
    def __init__(self, checksum: Checksum = NO_CHECKSUM) -> None:
        self._checksum = checksum
        self._tail = len(checksum.of(b"")) + 1
        self._buffer = b""

    def reset(self) -> None:
        self._buffer = b""

    def feed(self, data: bytes) -> list[Frame]:
        buffer, frames, at = self._buffer + data, [], 0
        while 0 <= (at := buffer.find(START, at)) <= len(buffer) - 4:
            end = at + 3 + buffer[at + 2]
            if 3 <= buffer[at + 2] <= 63 and buffer[at + 3] == DATA_START:
                if end + self._tail > len(buffer):
                    break
                if buffer[end : end + self._tail] == self._checksum.of(buffer[at:end]) + END:
                    frames.append(Frame(buffer[at + 1], buffer[at + 4] | buffer[at + 5] << 8, buffer[at + 6 : end]))
                    at = end + self._tail
                    continue
            at += 1
        self._buffer = buffer[at:] if at >= 0 else b""
        return frames


class ReplyLayout:
    """The default reply does not describe itself: its fields are chosen in the drive."""

    def __init__(self, fields: Sequence[str]) -> None:
        self.names = [name for name in fields if not name.startswith("skip")]
        self._format = "<" + "".join(_SIZES.get(name, "i") for name in fields)
        self.size = struct.calcsize(self._format)

    def decode(self, payload: bytes) -> dict[str, int]:
        return dict(zip(self.names, struct.unpack_from(self._format, payload), strict=True))

    def encode(self, values: dict[str, int]) -> bytes:
        return struct.pack(self._format, *(values[name] for name in self.names))
