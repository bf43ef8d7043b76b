"""A CAN bus that takes its time, and the two adapters through which a host reaches it."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ptoemu.sim.emulator.ports import LOOPBACK, Connection, PortRegistry, SerialLine, TcpServer
from ptoemu.sim.emulator.world import World

Listener = Callable[[int, bytes, bool], None]  # identifier, data, remote
_SLCAN_RATES = (10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 750_000, 1_000_000)
_SLCAN_FRAME = re.compile(rb"([tr])([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2})*)")
_SOCKETCAND_SEND = re.compile(rb"send ([0-7]?[0-9A-Fa-f]{1,2}) ([0-8])((?: [0-9A-Fa-f]{1,2})*)")


class CanWire:
    """Frames go in the order offered; there is no arbitration."""

    def __init__(self, world: World, bitrate: int) -> None:
        self.world, self.bitrate = world, bitrate
        self.listeners: list[Listener] = []
        self._busy_until = 0.0

    def transmit(self, sender: Listener, identifier: int, data: bytes, remote: bool = False) -> None:
        bits = 51 + 9 * len(data)  # midway between no stuffing and the worst
        self._busy_until = max(self._busy_until, self.world.now) + bits / self.bitrate
        self.world.at(self._busy_until, partial(self._deliver, sender, identifier, data, remote))

    def _deliver(self, sender: Listener, identifier: int, data: bytes, remote: bool) -> None:
        for listener in list(self.listeners):
            if listener != sender:
                listener(identifier, data, remote)


class SlcanAdapter:
    """It hears nothing until it is opened at the bus's own bit rate."""

    def __init__(self, wire: CanWire, registry: PortRegistry) -> None:
        self._wire = wire
        self._line = SerialLine(registry, None, self._hear)
        self._buffer = b""
        self._open, self._bitrate = False, wire.bitrate
        self.address: dict[str, Any] = {"interface": "slcan", "channel": self._line.url, "options": {}}
        wire.listeners.append(self._deliver)

    def _hear(self, data: bytes) -> None:
        *lines, rest = (self._buffer + data).split(b"\r")
        self._buffer = rest[-64:]
        for line in lines:
            frame = _SLCAN_FRAME.fullmatch(line)
            if frame and self._open and len(frame[4]) == 2 * int(frame[3]) * (frame[1] == b"t"):
                if self._bitrate == self._wire.bitrate:
                    payload = bytes.fromhex(frame[4].decode())
                    self._wire.transmit(self._deliver, int(frame[2], 16), payload, frame[1] == b"r")
            elif line in (b"O", b"C"):
                self._open = line == b"O"
            elif re.fullmatch(rb"S[0-8]", line):
                self._bitrate = _SLCAN_RATES[int(line[1:])]
            elif line:
                self._line.write(b"\a")

    def _deliver(self, identifier: int, data: bytes, remote: bool) -> None:
        if self._open and self._bitrate == self._wire.bitrate:
            self._line.write(f"t{identifier:03X}{len(data)}{data.hex().upper()}\r".encode())


class SocketcandServer:
    """Each client is one more station on the bus, so a second program can listen in."""

    def __init__(self, wire: CanWire, registry: PortRegistry) -> None:
        port = TcpServer(registry, partial(_SocketcandClient, wire)).port
        options = {"host": LOOPBACK, "port": port}
        self.address: dict[str, Any] = {"interface": "socketcand", "channel": "can0", "options": options}


class _SocketcandClient:
    def __init__(self, wire: CanWire, connection: Connection) -> None:
        self._wire, self._connection = wire, connection
        self._buffer = b""
        self._joined = False
        connection.on_data = self._hear
        connection.write(b"< hi >")

    def _hear(self, data: bytes) -> None:
        *messages, rest = (self._buffer + data).split(b">")
        self._buffer = rest[-128:]
        for message in messages:
            text = message.rpartition(b"<")[2].strip()
            if (frame := _SOCKETCAND_SEND.fullmatch(text)) and len(frame[3].split()) == int(frame[2]):
                self._join()
                payload = bytes(int(byte, 16) for byte in frame[3].split())
                self._wire.transmit(self._deliver, int(frame[1], 16), payload)
            elif text.startswith((b"open ", b"rawmode")):
                self._connection.write(b"< ok >")
                if text == b"rawmode":  # python-can fails if a frame comes glued to this answer
                    self._wire.world.at(self._wire.world.now + 0.1, self._join)

    def _join(self) -> None:
        if not self._joined:
            self._joined = True
            self._wire.listeners.append(self._deliver)

    def _deliver(self, identifier: int, data: bytes, remote: bool) -> None:
        if self._connection.closed:
            self._wire.listeners.remove(self._deliver)
        elif not remote:
            self._connection.write(
                f"< frame {identifier:03X} {self._wire.world.now:.6f} {data.hex().upper()} >".encode()
            )
