"""Starting `pto` in the background, and waiting for what it does rather than for a time."""

import json
import os
import signal
import subprocess
import time
from contextlib import contextmanager, suppress
from pathlib import Path

from helpers import PTO


@contextmanager
def background(*arguments, **options):
    command = [PTO, *map(str, arguments)]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )
    try:
        yield process
    finally:
        kill_all(process)
        process.communicate()


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return result


def events(folder):
    path = Path(folder, "events.jsonl")
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def reached(folder, state):
    return until(lambda: any(event.get("state") == state for event in events(folder)))


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def _children_of(pid):
    found = []
    with suppress(OSError):  # a thread or the process has just ended
        for task in list(Path(f"/proc/{pid}/task").glob("*/children")):
            with suppress(OSError):
                found += map(int, task.read_text().split())
    return found


def children(process):
    return _children_of(process.pid)


def descendants(pid):
    return [each for child in _children_of(pid) for each in (child, *descendants(child))]


def alive(pid):
    with suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def kill_all(process):
    """The loop and the emulator have sessions of their own, so killing the group is not enough."""
    others = descendants(process.pid) if process.returncode is None else []
    for pid in others:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGSTOP)  # first, so that none has time to notice that another has gone
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    for pid in others:
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
