"""Make a linear motor behave as the power take-off of a wave energy converter model.

The names in `__all__` are the Python interface. Everything else is internal, and may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ptoemu.errors import DeviceError, InputError
from ptoemu.version import __version__

if TYPE_CHECKING:
    from ptoemu.lab.replay.replay import replay
    from ptoemu.results.export import export
    from ptoemu.runtime.recorder import Result
    from ptoemu.runtime.run import Run, run, start
    from ptoemu.runtime.status import Status

__all__ = ["DeviceError", "InputError", "Result", "Run", "Status", "__version__", "export", "replay", "run", "start"]

# Loaded on first use, so that `pto --help` and the loop's process start quickly.
_HOMES = {
    "Result": "runtime.recorder",
    "Run": "runtime.run",
    "Status": "runtime.status",
    "export": "results.export",
    "replay": "lab.replay.replay",
    "run": "runtime.run",
    "start": "runtime.run",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'ptoemu' has no attribute {name!r}")
    return getattr(import_module(f"ptoemu.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
