"""What the console costs and how soon Stop acts. With `soak [MINUTES]`, an hour on emulated CAN."""

import json
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from subprocess import PIPE
from urllib.parse import urlsplit

import numpy as np
import xarray as xr
from command import PTO, jonswap, pto_json, row, sets
from playwright.sync_api import Page, sync_playwright

SPELL, ROUNDS = 8.0, 5
SOAKED, SOAK_MINUTES = "wavestar-cia402", 60
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


class Session:
    def __init__(self, folder: Path, *arguments: str) -> None:
        command = [PTO, "run", *arguments, "--console", "--json", "--out", folder]
        self.folder, self.process = folder, subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True)
        self.url = self.process.stderr.readline().split()[-1]
        threading.Thread(target=self.process.stderr.read, daemon=True).start()
        while self.ask("status")["state"] not in ("running", "fault"):
            time.sleep(0.1)

    def ask(self, path: str, query: str = "", data: bytes | None = None) -> dict:
        with urllib.request.urlopen(self.url.replace("/?", f"/api/{path}?{query}"), data) as reply:
            return json.load(reply)

    def megabytes(self) -> list[float]:
        """Of `pto`, which serves the page, and then of its children."""
        tasks = Path(f"/proc/{self.process.pid}/task").glob("*/children")
        pids = [self.process.pid]
        for task in tasks:
            with suppress(OSError):  # a request's thread has just ended
                pids += sorted(task.read_text().split())
        return [int(Path(f"/proc/{pid}/statm").read_text().split()[1]) / 256 for pid in pids]

    def finish(self) -> tuple[dict, xr.Dataset, list[dict]]:
        summary = json.loads(self.process.stdout.read())
        self.process.wait()
        events = [json.loads(line) for line in (self.folder / "events.jsonl").read_text().splitlines()]
        return summary, xr.open_dataset(self.folder / "run.nc"), events


@contextmanager
def session(*arguments: str) -> Iterator[Session]:
    with tempfile.TemporaryDirectory() as folder:
        found = Session(Path(folder), *arguments)
        try:
            yield found
        finally:
            found.process.terminate()


@contextmanager
def browser_page() -> Iterator[Page]:
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET).new_page()


def stopping() -> None:
    delays = []
    with browser_page() as page:
        for _ in range(10):
            with session("wavestar") as run:
                page.goto(run.url)
                time.sleep(1)
                pressed = time.time()
                page.keyboard.press("Escape")
                _, data, events = run.finish()
                ramp = next(event["time"] for event in events if event.get("state") == "ramp_out")
                delays.append(datetime.fromisoformat(data.start_time).timestamp() + ramp - pressed)
    row(
        "Escape in the browser to the start of the ramp",
        f"median {1e3 * np.median(delays):.0f} ms, most {1e3 * max(delays):.0f} ms",
    )


def five_clients() -> None:
    def read(until: float) -> None:
        since = -1.0
        while time.monotonic() < until:
            run.ask("status")
            since = (run.ask("samples", f"since={since}&")["time"] or [since])[-1]
            time.sleep(0.1)

    def stall(until: float) -> None:
        parts, held = urlsplit(run.url), []
        while time.monotonic() < until:
            held.append(client := socket.socket())
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect((parts.hostname, parts.port))
            client.sendall(f"GET /api/samples?{parts.query} HTTP/1.1\r\nHost: {parts.netloc}\r\n\r\n".encode())
            time.sleep(0.25)

    with session("wavestar", "--duration=300") as run:
        time.sleep(12)
        edges, memory = [], []
        for _ in range(ROUNDS):
            edges.append(run.ask("status")["time"])
            time.sleep(SPELL)
            edges.append(run.ask("status")["time"])
            until = time.monotonic() + SPELL
            clients = [threading.Thread(target=each, args=(until,)) for each in (*[read] * 4, stall)]
            for client in clients:
                client.start()
            for client in clients:
                client.join()
            memory.append(run.megabytes()[0])
        edges.append(run.ask("status")["time"])
        run.ask("stop", data=b"{}")
        summary, data, _ = run.finish()
        spell = np.searchsorted(edges, data.time.values)
        for name, side in (("no client", 1), ("five clients, one not reading", 0)):
            times = data.compute_time.values[(spell > 0) & (spell < len(edges)) & (spell % 2 == side)]
            missed = 1 - len(times) / (1000 * np.diff(edges)[1 - side :: 2].sum())
            median, top = 1e6 * np.percentile(times, [50, 99])
            row(f"Compute time with {name}", f"median {median:.0f} µs, 99 % {top:.0f} µs; {missed:.2%} missed")
        row("The server's memory after each spell", ", ".join(f"{each:.1f}" for each in memory) + " MB")
        row("Rows lost", str(summary["timing"]["lost"]))


def stolen_seconds() -> float:
    """How long a virtual machine's host has kept its processors from it."""
    return int(Path("/proc/stat").read_text().split()[8]) / 100


def recommended_tolerance() -> float:
    with tempfile.TemporaryDirectory() as folder:
        check = pto_json("check", SOAKED, "--emulate", may_fault=True, folder=Path(folder))
    items = {item["item"]: item for item in check["items"]}
    row("pto check", ", ".join(name for name, item in items.items() if item["verdict"] == "fail") or "passed")
    if (tolerance := check["recommended_stall_tolerance_s"]) is None:
        sys.exit("The check ended before it could recommend a tolerance.")
    row("Stall tolerance", f"{tolerance:g} s: {items['stalls']['figure']}")
    row("Its cost in travel", items["held force"]["figure"])
    return tolerance


def soak(minutes: float) -> None:
    settings = jonswap(0.0625, 1.412) | {"loop.stall_tolerance": recommended_tolerance()}
    with session(SOAKED, "--emulate", f"--duration={60 * minutes}", *sets(settings)) as run:
        memory, stolen, between = [], stolen_seconds(), min(60, 10 * minutes)
        for _ in range(round(60 * minutes / between) - 1):
            time.sleep(between)
            if run.process.poll() is not None:
                break
            status = run.ask("status")
            memory.append(run.megabytes())
            print(f"{status['time']:.0f} s", status["state"], np.round(memory[-1], 1), file=sys.stderr, flush=True)
            if status["state"] == "fault":
                run.ask("stop", data=b"{}")
                break
        summary, data, _ = run.finish()
        timing, outcome = summary["timing"], summary["outcome"]
        row("Outcome", f"{summary['fault']} (at {summary['fault_time']} s)" if summary["fault"] else outcome)
        row("Data checks", summary["verdict"])
        for check in summary["checks"]:
            if check["verdict"] in ("note", "fail"):
                row(f"{check['verdict'].capitalize()}: {check['item']}", check["figure"])
        stalls = 1e3 * (np.diff(data.time) - 1 / data.rate_hz)
        counts = ", ".join(f"{(stalls > least).sum()} over {least} ms" for least in (10, 50, 75, 100))
        row("Stalls", f"{counts}; the longest {stalls.max():.0f} ms")
        row("Processor time that the host took", f"{stolen_seconds() - stolen:.1f} s")
        row("Realised damping", f"{summary['axes'][0]['realised_damping'] or np.nan:.3f}")
        growth = list(zip(memory[0], memory[-1], strict=False)) if memory else []
        row("Memory of each process", ", ".join(f"{a:.1f} to {b:.1f}" for a, b in growth) + " MB")
        row("Ticks", f"{timing['ticks']} recorded, {timing['missed']} missed")
        row("Rows lost", str(lost := timing["lost"]))
    sys.exit(bool(outcome != "completed" or lost or any(b > 1.1 * a for a, b in growth)))


if __name__ == "__main__":
    if sys.argv[1:2] == ["soak"]:
        soak(float(sys.argv[2]) if sys.argv[2:] else SOAK_MINUTES)
    stopping()
    five_clients()
