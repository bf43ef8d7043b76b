"""Arrays, two bodies and the water column, through the installed `pto` command.

The argument, if any, is Capytaine's file of the RM3 from WEC-Sim's examples.
"""

import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from command import jonswap, on_all_cores, pto_json

PERIODS = [2, 1.761, 1.573, 1.421, 1.296, 1.191, 1.102, 1.025, 0.959, 0.9, 0.848, 0.802, 0.761]
IRREGULAR = [(0.06, 1.421), (0.06, 1.191), (0.045, 1.025), (0.045, 0.9), (0.045, 0.848)]


def against_theory(name: str, rig: str, cases: list[dict], key: str = "mean_power_w") -> None:
    def errors(settings: dict) -> list[float]:
        run, theory = (pto_json(command, rig, settings=settings)["axes"] for command in ("run", "predict"))
        return [abs(a[key] / b[key] - 1) for a, b in zip(run, theory, strict=True)]

    print(f"| {name} | {np.max(on_all_cores(errors, cases)):.2%} |", flush=True)


def in_real_time() -> None:
    for rig, flag in (("aalborg-array", "--realtime"), ("aalborg-array-can", "--emulate")):
        run = pto_json("run", rig, flag, "--duration=30")
        timing, damping = run["timing"], [axis["realised_damping"] for axis in run["axes"]]
        print(f"{rig}: {timing['missed']} of {timing['ticks']} missed, compute {timing['compute_time_s']}, {damping}")


if __name__ == "__main__":
    rm3, ideal = [Path(name).resolve() for name in sys.argv[1:]], {"sim.ideal": True}
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        in_real_time()
        regular = [ideal | {"sea.period": period, "loop.duration": 25} for period in PERIODS]
        against_theory("`aalborg-array`, 13 regular waves", "aalborg-array", regular)
        against_theory("`aalborg-array`, 5 irregular seas", "aalborg-array", [ideal | jonswap(*s) for s in IRREGULAR])
        seas = [{"sea.period": 1.3}, {}, {"sea.period": 2.2}, jonswap(0.08, 1.5)]
        for volume in (0.0628, 0):
            cases = [sea | {"law.air_volume": volume} for sea in seas]
            against_theory(f"`owc` as shipped, {volume} m3 of air", "owc", cases, "pneumatic_power_w")
        for path in rm3:
            pto_json("hydro", path, "--dof=3", "--dof=9", "--scale=20", "--between", "--rig=rm3.toml")
            # The spar rings for long. An irregular sea is whole only over the default window.
            seas = [{"sea.period": period, "analysis.start": 25} for period in (1.1, 1.35, 1.8, 2.7, 3.5)]
            cases = [ideal | sea | {"law.damping": 670} for sea in (*seas, jonswap(0.1, 1.8))]
            against_theory("RM3", "rm3.toml", cases)
