"""A user's own drive or sensor, named as `module:Class`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from math import inf, nan
from typing import Any

from pydantic import ConfigDict

from ptoemu.drivers.common_settings import DeviceCommon, DriveCommon
from ptoemu.drivers.device import Arming, Device, Drive, Goal, Link, LinkError, Timing
from ptoemu.errors import suggest
from ptoemu.plugins import load_class
from ptoemu.settings import NonNegative


class PluginSettings(DeviceCommon):
    """Keys beyond these are passed to the class."""

    model_config = ConfigDict(extra="allow")

    kind: str
    folder: str | None = None
    input_delay: NonNegative = 0.0

    def outputs(self) -> None:
        return None

    def methods(self) -> tuple[str, ...]:
        return "open", "read", "close"

    def load(self) -> Any:
        return load_class(self.kind, self.folder, self.methods(), self.model_extra or {})


class PluginDriveSettings(PluginSettings, DriveCommon):
    model_config = ConfigDict(extra="allow")

    command_delay: NonNegative = 0.0

    def methods(self) -> tuple[str, ...]:
        return *super().methods(), "enable", "write", "disable"

    def can_hold(self) -> bool:
        return hasattr(self.load(), "hold")

    def offers(self, method: str) -> bool:
        return callable(getattr(self.load(), method, None))

    def expected_watchdog(self) -> float | None:
        return getattr(self.load(), "watchdog", None)


class PluginDrive(Drive):
    link: "PluginLink"

    def configure(self, arming: Arming | None) -> None:
        self.watchdog = getattr(self.link.plugin, "watchdog", None)


class PluginLink(Link):
    can_fail_in_part = True
    # For a simulated rig:
    run_time: float | None = None
    excitation: Callable[[float], float] | None = None
    truth: Sequence[float] = (nan, nan, nan)

    def __init__(self, label: str, inputs: Iterable[str], settings: PluginSettings, period: float) -> None:
        super().__init__(period)
        self._settings = settings
        self._sign = getattr(settings, "sign", 1)
        self.device = (PluginDrive if isinstance(settings, PluginDriveSettings) else Device)(label, inputs)
        self.attach(self.device)
        self._levels: dict[str, bool] = {}

    def timing(self) -> Timing:
        return Timing(getattr(self._settings, "command_delay", 0.0), self._settings.input_delay, inf, "")

    @contextmanager
    def _reporting_failure(self, method: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise self._failure(method, error) from None

    def _failure(self, method: str, error: Exception) -> LinkError:
        self.device.blank()
        return LinkError(f"{self._settings.kind} failed in {method}: {error!r}.\nCheck it and its device.")

    def open(self) -> None:
        with self._reporting_failure("open"):
            self.plugin = self._settings.load()(**(self._settings.model_extra or {}))
            simulated = self.run_time is not None
            self._advance = getattr(self.plugin, "advance", None) if simulated else None
            self._truth = getattr(self.plugin, "truth", None) if simulated else None
        if self.excitation:
            with self._reporting_failure("set_waves"):
                self.plugin.set_waves(self.excitation)
        with self._reporting_failure("open"):
            self.plugin.open()

    def close(self) -> None:
        with suppress(LinkError):
            self._set_outputs()
        with self._reporting_failure("close"):
            self.plugin.close()

    def collect(self, now: float) -> None:
        values = self.device.values
        method = "advance"
        try:  # one handler for all three, since this runs in every tick
            if self._advance:
                self._advance(self.run_time)
            if self._truth:
                method = "truth"
                position, velocity, force = self._truth()
                self.truth = float(position), float(velocity), float(force)
            method = "read"
            readings = self.plugin.read()
            for name in values:
                values[name] = nan if (value := readings.get(name)) is None else float(value)
        except Exception as error:
            raise self._failure(method, error) from None
        if not self.answered and (missing := values.keys() - readings.keys()):
            name = min(missing)
            raise LinkError(f'{self._settings.kind} reads no "{name}".\n{suggest(name, map(str, readings))}')
        self.answered = True

    def request(self, now: float) -> None:
        drive = self.device
        if isinstance(drive, Drive) and drive.goal is Goal.ON:
            with self._reporting_failure("write" if drive.ready else "enable"):
                if not drive.ready:
                    drive.off = False
                    self.plugin.enable()
                self.plugin.write(self._sign * drive.force)
                drive.ready = True
        elif isinstance(drive, Drive) and drive.goal is Goal.OFF and not drive.off:
            drive.ready = False
            with self._reporting_failure("disable"):
                self.plugin.disable()
            drive.off = True
        elif isinstance(drive, Drive) and drive.goal is Goal.HOLD and drive.ready:
            drive.ready = False
            with self._reporting_failure("hold"):
                self.plugin.hold()
        self._set_outputs()

    def _set_outputs(self) -> None:
        if self._levels != self.device.outputs:
            self._levels = dict(self.device.outputs)
            with self._reporting_failure("set_output"):
                for name, level in self._levels.items():
                    self.plugin.set_output(name, level)
