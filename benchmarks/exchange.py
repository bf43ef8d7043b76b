"""The host's time for one exchange on each link, against a round trip to an echo on the bare transport."""

import gc
import os
import pty
import re
import socket
import time
import tty
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing import get_context

import can
import numpy as np
import serial
from command import row

from ptoemu.controller.clock import keep_awake
from ptoemu.drivers.device import Arming, Link
from ptoemu.lab.emulation import Emulation
from ptoemu.lab.rig import load_rig

RIGS = [f"wavestar-{name}" for name in ("linmot-serial", "linmot-can", "linmot-udp", "cia402", "analog")]
EXCHANGES, PERIOD, MESSAGE = 1500, 0.005, bytes(20)
LOOPBACK = "127.0.0.1"


def echo_line(descriptor: int) -> None:
    while True:
        os.write(descriptor, os.read(descriptor, 4096))


def echo_datagrams(server: socket.socket) -> None:
    while True:
        server.sendto(*server.recvfrom(4096))


def echo_stream(server: socket.socket, socketcand: bool) -> None:
    client = server.accept()[0]
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for greeting in (b"< hi >", b"< ok >") if socketcand else ():
        client.sendall(greeting)
        client.recv(4096)
    client.sendall(b"< ok >" * socketcand)
    while data := client.recv(4096):
        client.sendall(re.sub(rb"< send .*?>", b"< frame 181 0.0 000000000000 >", data))


@contextmanager
def bare(kind: str, link: Link) -> Iterator[Callable[[], object]]:
    """Through the same library, with as many frames as the link sends."""
    settings = getattr(link, "settings", None)
    kind = getattr(settings, "interface", kind)
    if kind in ("linmot-serial", "slcan"):
        theirs, ours = pty.openpty()
        tty.setraw(ours)
        echo = echo_line, (theirs,)
    else:
        server = socket.socket(type=socket.SOCK_DGRAM if kind == "linmot-udp" else socket.SOCK_STREAM)
        server.bind((LOOPBACK, 0))
        echo = (echo_datagrams, (server,)) if kind == "linmot-udp" else (echo_stream, (server, kind == "socketcand"))
        if kind != "linmot-udp":
            server.listen()
    (process := get_context("fork").Process(target=echo[0], args=echo[1], daemon=True)).start()
    try:
        if kind in ("slcan", "socketcand"):
            options = (
                {"channel": os.ttyname(ours), "sleep_after_open": 0}
                if kind == "slcan"
                else {"channel": "can0", "host": LOOPBACK, "port": server.getsockname()[1], "tcp_tune": True}
            )
            frames = range(1 + sum(len(node.frame_sizes[0]) for node in link.nodes))
            message = can.Message(arbitration_id=0x201, is_extended_id=False, data=bytes(6))
            with can.Bus(interface=kind, ignore_config=True, **options) as bus:
                yield lambda: ([bus.send(message) for _ in frames], [bus.recv(1) for _ in frames])
        elif kind == "linmot-serial":
            with serial.Serial(os.ttyname(ours), 115200, timeout=1) as port:
                yield lambda: (port.write(MESSAGE), port.read(len(MESSAGE)))
        else:
            with socket.socket(type=server.type) as client:
                client.connect(server.getsockname())
                yield lambda: (client.send(MESSAGE), client.recv(4096))
    finally:
        process.kill()


def measure(name: str) -> np.ndarray:
    emulation = Emulation(load_rig(name, {"sea.kind": "still", "loop.rate_hz": 1 / PERIOD}), None, [])
    emulation.record_into(None)
    bench, times = emulation.rig.wiring().bench(PERIOD), []
    try:
        with bare(emulation.rig.axes["pto"].drive.kind, bench.links[0]) as round_trip:
            bench.open(Arming())
            bench.arm(lambda: False)
            bench.begin()
            for tick in range(EXCHANGES):
                time.sleep(PERIOD)
                began = time.perf_counter()
                bench.read(tick * PERIOD)
                bench.write([1.0])
                spent = time.perf_counter() - began
                time.sleep(PERIOD)
                began = time.perf_counter()
                round_trip()
                times.append((spent, time.perf_counter() - began))
            assert not [alarm for alarm in bench.alarms if alarm["kind"] == "trip"], bench.alarms
    finally:
        bench.close()
        emulation.close()
    return 1e6 * np.median(times, axis=0)


if __name__ == "__main__":
    gc.disable()
    keep_awake()
    for name in RIGS:
        ours, baseline = measure(name)
        kind = name.removeprefix("wavestar-")
        row(
            f"`{kind}` exchange / bare round trip",
            f"{ours:.0f} µs",
            f"{baseline:.0f} µs",
            f"{ours / baseline:.2f} x",
            "1.5 x",
        )
