"""A process of ours, which gets its job on standard input and winds down when that closes."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ptoemu.lab.processes.exchange import STOP, Address, Exchange

STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class Child:
    """A fresh interpreter. Unlike multiprocessing, it does not run the user's script a second time."""

    def __init__(self, module: str, shared: Sequence[Address]) -> None:
        command = [sys.executable, "-P", "-c", f"from {module} import main; main()"]
        root = str(Path(__file__).resolve().parents[3])
        search = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), root]))
        environment = os.environ | {"PYTHONPATH": search, "OPENBLAS_NUM_THREADS": "1"}
        # Anything that it prints goes to standard error, which leaves standard output to --json.
        options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": 2, "env": environment}
        if sys.platform == "win32":
            self.process = subprocess.Popen(command, creationflags=subprocess.CREATE_NEW_PROCESS_GROUP, **options)
            return
        # It inherits the mask, so an early Ctrl-C waits until it has its handlers.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self.process = subprocess.Popen(command, pass_fds=[address.descriptor for address in shared], **options)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def give(self, job: object) -> None:
        assert self.process.stdin is not None
        with suppress(BrokenPipeError):
            self.process.stdin.write(pickle.dumps(sys.path) + pickle.dumps(job))
            self.process.stdin.flush()

    def has_ended(self, timeout: float = 0.0) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(timeout)
        return self.process.returncode is not None

    def dismiss(self) -> None:
        assert self.process.stdin is not None
        with suppress(OSError):
            self.process.stdin.close()
        self.process.wait()


def receive_job() -> Any:
    try:
        sys.path[:] = pickle.load(sys.stdin.buffer)
        return pickle.load(sys.stdin.buffer)
    except (EOFError, pickle.UnpicklingError):
        sys.exit()  # the parent went away before anything began


def watch_parent() -> threading.Event:
    """Set when the parent's end of standard input closes. The thread that waits for it holds no lock meanwhile."""
    gone = threading.Event()

    def wait() -> None:
        os.read(0, 1)
        gone.set()

    threading.Thread(target=wait, daemon=True).start()
    return gone


def handle_signals(exchange: Exchange | None) -> None:
    """Ctrl-C and its like set the exchange's stop flag or, without one, are left to the parent."""

    def handler(*_: Any) -> None:
        if exchange:
            exchange.flags[STOP] = 1

    for number in STOP_SIGNALS:
        signal.signal(number, handler)
    if sys.platform != "win32":
        signal.signal(signal.SIGTSTP, signal.SIG_IGN)  # Ctrl-Z must not freeze the loop with force on
        signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)


def freeze_collector() -> None:
    gc.collect()
    gc.freeze()
    gc.disable()
