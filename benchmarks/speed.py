"""The cost of a tick, of a step and of a start, each against a baseline that is measured in turn with it."""

import gc
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from command import PTO, jonswap, row, sets
from filterpy.kalman import KalmanFilter

from ptoemu.controller.axis import RAW_CHANNELS
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.offline import record_run, simulate

sys.path.append(str(Path(__file__).parents[1] / "tools"))
from build_fast import unpacked

ROUNDS, TICKS = 9, 10_000


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def filterpy_step() -> float:
    kalman = KalmanFilter(3, 1)
    kalman.F, kalman.H = np.array([[1, 1e-3, 5e-7], [0, 1, 1e-3], [0, 0, 1]]), np.array([[1.0, 0, 0]])

    def steps() -> None:
        for _ in range(TICKS):
            kalman.predict()
            kalman.update(0.1)

    return timed(steps) / TICKS


def controller_tick() -> Callable[[], float]:
    """On the readings of a whole simulated run, so that every part of the tick does its usual work."""
    rig = load_rig("wavestar", {"loop.duration": TICKS / 1000})
    data = simulate(rig).record.read(("time", *RAW_CHANNELS))
    inputs = list(
        zip(
            data["time"].tolist(),
            ([each] for each in zip(*(data[n][:, 0].tolist() for n in RAW_CHANNELS), strict=True)),
            strict=True,
        )
    )

    def measure() -> float:
        controller = build_controller(rig, []).controller
        controller.obey(0.0, {"kind": "arm"})

        def ticks() -> None:
            for now, readings in inputs[:-1002]:  # the ramp-out was ordered from outside
                controller.tick(now, readings)

        seconds = timed(ticks)
        assert not controller.faulted
        return seconds / (TICKS - 1002)

    return measure


def offline_step(name: str) -> float:
    """With the record written to disk by the same process, as in a campaign."""
    with tempfile.TemporaryDirectory() as folder:
        timing = record_run(load_rig(name, {"loop.duration": TICKS / 1000}), Path(folder)).summary["timing"]
    return timing["wall_s"] / timing["ticks"]


def peak_memory(minutes: int) -> float:
    """Of the largest of its processes, in MB."""
    with tempfile.TemporaryDirectory() as folder:
        command = [PTO, "run", "wavestar", f"--duration={60 * minutes}", *sets(jonswap(0.0625, 1.412)), "--out", folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / 1024


def compiled_costs() -> list[float]:
    """A tick and an offline step of the build of `make fast`, which needs a process of its own."""
    environment = os.environ | {"PYTHONPATH": str(unpacked())}
    return json.loads(subprocess.check_output([sys.executable, __file__, "costs"], env=environment))


if __name__ == "__main__" and sys.argv[1:] == ["costs"]:
    tick = controller_tick()
    gc.disable()
    print(json.dumps([tick(), offline_step("wavestar")]))
elif __name__ == "__main__":
    # Before this process has grown, since a child's peak counts what it was forked with.
    short, long = peak_memory(6), peak_memory(60)
    tick = controller_tick()
    gc.disable()
    rounds = [
        (offline_step("aalborg-array"), filterpy_step(), tick(), offline_step("wavestar"), *compiled_costs())
        for _ in range(ROUNDS)
    ]
    five, oracle, ticks, one, fast_ticks, fast_one = 1e6 * np.transpose(rounds)
    for name, ours, baseline, target in (
        ("Controller tick / filterpy step", ticks, oracle, 0.6),
        ("Offline step / filterpy step", one, oracle, 1.5),
        ("Five coupled axes / one", five, one, 5),
        ("Compiled tick / filterpy step", fast_ticks, oracle, 0.2),
        ("Compiled offline step / pure Python's", fast_one, one, 0.33),
    ):
        ratio = np.median(ours / baseline)
        row(name, f"{np.median(ours):.1f} µs", f"{np.median(baseline):.1f} µs", f"{ratio:.2f} x", f"{target} x")
    row("Peak memory, 60 minutes / 6", f"{long:.0f} MB", f"{short:.0f} MB", f"{long / short:.2f} x", "1.2 x")
    starts = [timed(lambda: subprocess.run([PTO, "--help"], capture_output=True, check=True)) for _ in range(ROUNDS)]
    row("`pto --help`", f"{np.median(starts):.2f} s", "", "", "0.3 s")
