"""Stopping on a signal, and counting off steps on standard error."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ptoemu.lab.processes.child import STOP_SIGNALS
from ptoemu.lab.trials import StoppedError


@dataclass
class StopRequest:
    """Remembers a signal that comes before there is a run to stop."""

    action: Callable[[], None] | None = None
    asked: bool = False
    _waiting: bool = False

    def ask(self) -> None:
        """From any thread."""
        self.asked = True
        if self.action:
            self.action()

    def __call__(self, *_: object) -> None:
        self.ask()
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
