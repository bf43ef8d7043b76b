"""A user's drive class that has `advance`, and so is a simulated rig. It keeps the run's time, not the clock's."""

from collections.abc import Sequence
from math import nan

from ptoemu.drivers.plugin import PluginLink
from ptoemu.hydro.series import Series


class OwnPlant:
    """It stands where an emulator would. Time stays at 0 while the drives are opened and enabled."""

    def __init__(self, links: Sequence[PluginLink], drives: Sequence[PluginLink], elevation: Series | None) -> None:
        """`drives` are those whose truth is recorded."""
        self._links, self._drives, self._elevation = links, drives, elevation
        self._origin, self._started, self._time = nan, False, 0.0
        for link in links:
            link.run_time = 0.0

    def pace(self, now: float) -> bool:
        if self._started:
            self._origin = now if self._origin != self._origin else self._origin
            self._time = round(now - self._origin, 10)  # the sums that led here must not show in the last digit
            for link in self._links:
                link.run_time = self._time
        return True

    def start_waves(self) -> None:
        self._started = True

    def run_free(self) -> None:
        self._started = False

    def truth(self) -> Sequence[float]:
        values = [self._elevation.at(self._time)] if self._elevation else []
        for link in self._drives:
            values += link.truth
        return values
