"""Keys from a terminal, without waiting for them."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_ARROWS = {
    "\x1b[A": "+",
    "\x1b[B": "-",
    "\x1b[C": "]",
    "\x1b[D": "[",
    "\xe0H": "+",
    "\xe0P": "-",
    "\xe0M": "]",
    "\xe0K": "[",
}
ESCAPE, ENTER = "\x1b", "\n"


def is_ours() -> bool:
    """A job in the background that touched the terminal would be stopped, and its record with it."""
    with suppress(OSError, ValueError, AttributeError):
        return sys.stdin.isatty() and (sys.platform == "win32" or os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp())
    return False


@contextmanager
def single_keys() -> Iterator[None]:
    """What was typed before is dropped, so that a stray Enter arms nothing."""
    if sys.platform == "win32" or not is_ours():
        pressed()
        yield
        return
    import termios
    import tty

    before = termios.tcgetattr(sys.stdin)
    tty.setcbreak(sys.stdin, termios.TCSAFLUSH)
    modes = termios.tcgetattr(sys.stdin)
    modes[0] &= ~termios.IXON  # Ctrl-S would freeze the display, and hold back alarms
    termios.tcsetattr(sys.stdin, termios.TCSANOW, modes)
    try:
        yield
    finally:
        with suppress(termios.error):
            if is_ours():
                termios.tcsetattr(sys.stdin, termios.TCSAFLUSH, before)


def pressed() -> str:
    """Arrows come as the keys that they stand for."""
    text = _typed() if is_ours() else ""
    for sequence, key in _ARROWS.items():
        text = text.replace(sequence, key)
    # Any other key that begins with Escape is not Escape.
    return text.replace("\r", ENTER) if set(text) == {ESCAPE} else text.partition(ESCAPE)[0].replace("\r", ENTER)


def _typed() -> str:
    if sys.platform == "win32":
        import msvcrt

        text = ""
        while msvcrt.kbhit():
            text += msvcrt.getwch()
        return text
    import select

    with suppress(OSError):
        if select.select([sys.stdin], [], [], 0)[0]:
            return os.read(sys.stdin.fileno(), 256).decode(errors="ignore")
    return ""
