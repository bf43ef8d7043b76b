"""Telling a second press of Stop or Disarm from the first."""

import time

BOUNCE = 0.1  # s; a wrapper such as sudo passes on the Ctrl-C that the terminal has already sent


class Presses:
    def __init__(self) -> None:
        self._first: float | None = None

    def again(self) -> bool:
        """Count one, and say whether there was one before it."""
        if self._first is None:
            self._first = time.monotonic()
        return time.monotonic() - self._first > BOUNCE
