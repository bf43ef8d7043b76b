"""An interactive shell with job control, on a pseudo-terminal."""

import os
import pty
import re
import select
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

from processes import kill_all, until

CTRL_C, CTRL_Z, CTRL_S, CTRL_BACKSLASH = "\x03", "\x1a", "\x13", "\x1c"


class Shell:
    def __init__(self):
        self._ours, theirs = pty.openpty()
        name, self._seen = os.ttyname(theirs), b""
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        self.process = subprocess.Popen(
            ["bash", "--norc", "--noediting", "-i", "-b"],
            **dict.fromkeys(("stdin", "stdout", "stderr"), theirs),
            env=os.environ | {"PATH": path, "TERM": "xterm", "COLUMNS": "200", "HISTFILE": "", "PS1": "$ "},
            start_new_session=True,
            preexec_fn=lambda: os.close(os.open(name, os.O_RDWR)),  # which makes it the session's own terminal
        )
        os.close(theirs)

    def type(self, keys):
        os.write(self._ours, keys.encode())

    @property
    def job(self):
        """The process group in the foreground."""
        return os.tcgetpgrp(self._ours)

    @property
    def screen(self):
        """All that has been shown, without colours."""
        with suppress(OSError):
            while self._ours and select.select([self._ours], [], [], 0)[0] and (data := os.read(self._ours, 65536)):
                self._seen += data
        return re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", self._seen.decode(errors="replace"))

    def shows(self, pattern, seconds=30):
        try:
            return until(lambda: re.search(pattern, self.screen, re.S), seconds)
        except AssertionError:
            raise AssertionError(f"{pattern!r} never appeared in:\n{self.screen[-3000:]}") from None

    def close(self):
        if self._ours:
            os.close(self._ours)
            self._ours = None


@contextmanager
def shell(command):
    """The command's exit status is shown as `status N.`"""
    opened = Shell()
    try:
        opened.type(f"{command}; echo status $?.\n")
        yield opened
    finally:
        kill_all(opened.process)
        opened.close()
        opened.process.wait()
