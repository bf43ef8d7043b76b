"""One test on the live rig: what the operator is told, and when each phase begins."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ptoemu.lab.campaign.schedule import Test
from ptoemu.records.netcdf import Chunk
from ptoemu.runtime.session import Session

ARRIVED = 0.3  # of the target's rms
MOVED_IN_NOISES = 10.0


def waves_wanted(test: Test) -> str:
    sea = test.rig.sea
    if sea.kind in ("still", "record"):
        return "still water" if sea.kind == "still" else f"the waves of {sea.file}"
    parts = []
    for system in sea.systems():
        words = f"Hm0 {system.height:.4g} m, Tp {system.period:.4g} s" + (
            f", gamma {system.gamma or 3.3:g}" if sea.kind == "jonswap" else ""
        )
        words = f"height {system.height:.4g} m, period {system.period:.4g} s" if sea.kind == "regular" else words
        if system.direction:
            words += f", towards {system.direction:g} degrees"
        parts.append(words + (f", spreading s = {system.spreading:g}" if system.spreading else ""))
    names = {"regular": "regular waves", "jonswap": "JONSWAP waves", "bretschneider": "Bretschneider waves"}
    name = names.get(sea.kind, f"waves, with the spectrum in {sea.file},")
    return f"{name} of {' and '.join(parts)}"


class WaveDetector:
    """Sees the waves arrive: at the gauge, or without one in the body's motion."""

    def __init__(self, session: Session) -> None:
        rig, names = session.rig, [variable.name for variable in session.setup.layout.variables]
        self._name = next(name for name in (*rig.gauges, "elevation", "position") if name in names)
        axis = next(iter(rig.axes.values()))
        least_motion = max(MOVED_IN_NOISES * axis.sensors.position.noise, 0.005 * axis.limited().stroke) / axis.lever
        self._least = least_motion if self._name == "position" else ARRIVED * rig.sea.spectrum().moment(0) ** 0.5
        self._recent = deque[float](maxlen=round((rig.sea.period or 1.0) * rig.loop.rate_hz))
        self.seen_at = 0.0 if rig.sea.kind == "still" else None
        session.listeners.append(self._look)

    def _look(self, chunk: Chunk) -> None:
        if self.seen_at is None:
            values = chunk[self._name].reshape(len(chunk["time"]), -1)[:, 0]
            self._recent.extend(values[np.isfinite(values)].tolist())
            if len(self._recent) == self._recent.maxlen and np.std(self._recent) > self._least:
                self.seen_at = float(chunk["time"][-1])


@dataclass
class Conductor:
    """Call `step` often while the run lasts."""

    session: Session
    starts: dict[str, float]
    end: float
    detector: WaveDetector | None  # without one the run keeps its own phases
    tell: Callable[[str], None]
    _told: str | None = None

    def step(self, go_on: bool) -> None:
        """With `go_on`, the operator cuts the settling short, or says that the waves are there."""
        status, detector = self.session.status, self.detector
        if self.session.finished.is_set() or status.fault or self.session.stopping:
            return
        if status.phase != self._told:
            self._told = status.phase
            self.tell(str(status.phase))
        if detector and detector.seen_at is None:
            detector.seen_at = status.time if go_on else None
            return
        since = status.time - (detector.seen_at or 0.0) if detector else 0.0
        for phase in [phase for phase, start in self.starts.items() if detector and since >= start]:
            del self.starts[phase]
            self.session.order({"kind": "phase", "phase": phase})
        if (go_on and status.phase == "settling") or (detector and since >= self.end):
            self.end = np.inf
            self.session.order({"kind": "stop", "reason": "end"})
