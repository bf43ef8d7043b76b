"""What the terminal shows while a run lasts. All of it goes to standard error."""

import signal
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import isfinite

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ptoemu.lab.child import STOP_SIGNALS
from ptoemu.lab.recorder import Result
from ptoemu.lab.run import Run, Status
from ptoemu.lab.trials import StoppedError

REFRESH = 0.1
LOG_INTERVAL = 5.0  # s between lines where standard error is a file


@dataclass
class StopRequest:
    """Remembers a signal that comes before there is a run to stop."""

    action: Callable[[], None] | None = None
    asked: bool = False
    _waiting: bool = False

    def __call__(self, *_: object) -> None:
        self.asked = True
        if self.action:
            self.action()
        if self._waiting:
            raise StoppedError

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """For a wait on the keyboard or on workers, which a signal would otherwise not end."""
        self._waiting = True
        try:
            if self.asked:
                raise StoppedError
            yield
        finally:
            self._waiting = False

    def bind(self, action: Callable[[], None]) -> None:
        self.action = action
        if self.asked:
            action()


@contextmanager
def stopping_on_signals() -> Iterator[StopRequest]:
    """Ctrl-C and its like ask for a ramp-out, however often they come, and cannot cut the writing short."""
    request = StopRequest()
    # Under nohup a hang-up is meant to be ignored.
    numbers = [n for n in STOP_SIGNALS if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, request) for number in numbers}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def announce(step: str) -> None:
    print(f"{step} ...", file=sys.stderr, flush=True)


@contextmanager
def counting(things: str, total: int, done: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal, and a line for each step in a log. Call what it gives when one more is done."""
    console = Console(stderr=True, highlight=False, markup=False)
    columns = BarColumn(), MofNCompleteColumn(), TextColumn(things), TimeRemainingColumn()
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=total, completed=done)

        def advance() -> None:
            bar.advance(task)
            if not console.is_terminal:
                console.print(f"{bar.tasks[0].completed:.0f}/{total} {things}")

        yield advance


def follow(run: Run, stop: StopRequest) -> Result:
    stop.bind(run.stop)
    with suppress(OSError):  # a closed terminal must not take the run with it
        _display(run)
    return run.wait()


def _display(run: Run) -> None:
    console = Console(stderr=True, highlight=False, markup=False)
    columns = BarColumn(bar_width=16), TextColumn("{task.description}", markup=False)
    told: set[str] = set()
    logged, logged_state = 0.0, "starting"
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("", total=run.duration)
        while not run.finished:
            status = run.status
            for news in (*run.warnings, *([f"FAULT: {status.fault}"] if status.fault else [])):
                if news not in told and (status.fault or run.realtime):
                    told.add(news)
                    console.print(news, style="yellow", soft_wrap=True)
            bar.update(task, completed=status.time, description=_line(status, run.duration), refresh=True)
            if not console.is_terminal and (status.state != logged_state or 0 < logged < time.time() - LOG_INTERVAL):
                logged, logged_state = time.time(), status.state
                console.print(_line(status, run.duration), soft_wrap=True)
            time.sleep(REFRESH)


def _line(status: Status, duration: float) -> str:
    line = f"{status.time:5.1f}/{duration:g} s  {status.state.replace('_', ' '):8}"
    if isfinite(status.mean_power_w):
        line += f"  mean {status.mean_power_w:.4g} W"
    if isfinite(status.peak_to_average):
        line += f"  peak/average {status.peak_to_average:.2f}"
    return line
