"""A run's progress on standard error."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import isfinite

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.text import Text

from ptoemu.runtime.run import Run
from ptoemu.runtime.status import Status

REFRESH = 0.1
LOG_INTERVAL = 5.0  # s between lines where standard error is a file


class Display:
    """It draws from a thread of its own, so that a stuck terminal or pipe holds up neither keys nor phases."""

    def __init__(self, terminal: Console, run: Run) -> None:
        self._terminal, self._run = terminal, run
        self._news = queue.SimpleQueue[Text]()
        self._told: set[str] = set()

    def say(self, text: str, style: str = "") -> None:
        self._news.put(Text(text, style))

    @contextmanager
    def shown(self) -> Iterator[None]:
        done = threading.Event()
        thread = threading.Thread(target=self._draw, args=(done,), name="ptoemu display")
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()

    def _draw(self, done: threading.Event) -> None:
        terminal, run, logged, logged_state = self._terminal, self._run, 0.0, "starting"
        columns = BarColumn(bar_width=16), TextColumn("{task.description}", markup=False)
        bar = Progress(*columns, console=terminal, transient=True, auto_refresh=False, disable=not terminal.is_terminal)
        task = bar.add_task("", total=run.duration)
        bar.start()
        while not done.is_set():
            status, now = run.status, time.monotonic()
            self._print_news()
            bar.update(task, completed=status.time, description=_line(status, run.duration), refresh=True)
            if not terminal.is_terminal and (status.state != logged_state or 0 < logged < now - LOG_INTERVAL):
                logged, logged_state = now, status.state
                terminal.print(_line(status, run.duration), soft_wrap=True)
            done.wait(REFRESH)
        bar.live.stop()
        self._print_news()

    def _print_news(self) -> None:
        run = self._run
        for text in run.warnings if run.realtime else ():
            if not (run.finished or text in self._told or run.session.announcer.has_said(text)):
                self._told.add(text)
                self.say(text, "yellow")
        while not self._news.empty():
            self._terminal.print(self._news.get(), soft_wrap=True)


def _line(status: Status, duration: float) -> str:
    line = f"{status.time:5.1f}/{duration:g} s  "
    if status.letting_go:
        return line + "STOP THE WAVES. The motor is still on."
    line += f"{status.state.replace('_', ' '):8}"
    if status.phase:
        line += f"  {status.phase}"
    if isfinite(status.mean_power_w):
        line += f"  mean {status.mean_power_w:.4g} W"
    if isfinite(status.peak_to_average):
        line += f"  peak-to-average {status.peak_to_average:.2f}"
    return line
