"""Recommending loop.stall_tolerance. A few seconds show few stalls, and a long test meets the worst."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from math import ceil, isfinite
from pathlib import Path
from typing import Self

from ptoemu.analysis.findings import Finding
from ptoemu.controller.settings.loop import STALL_TOLERANCE
from ptoemu.runtime.trials import Trial, Trials

MARGIN = 3.0  # times the longest stall seen
VIRTUAL = 0.2  # s; a host pauses its guests too rarely for a check to see, and one was measured at up to 0.117 s
LONGEST = 2.0  # s that the setting allows


@dataclass(frozen=True)
class Machine:
    virtual: bool  # as far as the system says, which only Linux does
    stolen_share: float | None  # of the processors' time since it started, that a host has kept from it

    @classmethod
    def read(cls, proc: Path = Path("/proc")) -> Self:
        stolen, guest = None, False
        with suppress(OSError, ValueError, IndexError, ZeroDivisionError):
            times = [int(word) for word in (proc / "stat").read_text().split()[1:9]]
            stolen = times[7] / sum(times)
        with suppress(OSError, ValueError):
            guest = "hypervisor" in (proc / "cpuinfo").read_text().split()
        return cls(guest or bool(stolen), stolen)


def recommended(longest: float, virtual: bool) -> float:
    rounded_up = ceil(200 * MARGIN * longest - 1e-6) / 200
    return min(max(STALL_TOLERANCE, VIRTUAL * virtual, rounded_up), LONGEST)


def stalls(trials: Trials, trial: Trial) -> Finding:
    machine, present = Machine.read(), trials.rig.loop.stall_tolerance
    timed = isfinite(trial.longest_gap) and trial.summary["timing"]["realtime"]
    longest = max(trial.longest_gap - trials.rig.period, 0.0) if timed else None
    wanted = recommended(longest or 0.0, machine.virtual)
    figure = "none was timed" if longest is None else f"the longest at rest was {longest * 1e3:.0f} ms"
    if machine.virtual:
        figure += "; this is a virtual machine, whose host can pause it for much longer"
        figure += f" and has kept {machine.stolen_share:.1%} of its time" if machine.stolen_share else ""
    figure += f"; a tolerance of {wanted:g} s is recommended, and {present:g} s is set"
    advice = f"Set loop.stall_tolerance = {wanted:g} if you can afford the travel under a held force."
    values = {"longest_s": longest, "tolerance_s": present, "recommended_s": wanted, **asdict(machine)}
    short = present < wanted
    return Finding("stalls", "note" if short else "pass", figure, advice * short, values=values)
