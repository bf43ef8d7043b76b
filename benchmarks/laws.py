"""Every law in the competition's six seas, through the installed `pto` command."""

import tempfile
from contextlib import chdir
from itertools import product

from command import jonswap, on_all_cores, pto_json

SEAS = [jonswap(*sea, gamma) for gamma in (1, 3.3) for sea in ((0.0208, 0.988), (0.0625, 1.412), (0.1042, 1.836))]
MATCHED = ("--vary=numerator.0=1:300", "--vary=denominator.1=0.1:100")
LAWS = {  # each with how it is tuned
    "damper": ({"kind": "damper"}, ()),
    "reactive": ({"kind": "reactive"}, ()),
    "transfer, a s / (s + b)": ({"kind": "transfer", "numerator": [20, 0], "denominator": [1, 5]}, MATCHED),
    "adaptive": ({"kind": "adaptive"}, None),
    "adaptive, with stiffness": ({"kind": "adaptive", "stiffness_range": [-60, 0]}, None),
    "coulomb": ({"kind": "coulomb", "force": 1}, ("--method=sim",)),
    "quadratic": ({"kind": "quadratic", "coefficient": 50}, ("--method=sim",)),
    "table": ({"kind": "table", "velocities": [0.1, 0.3, 1], "forces": [1.5, 3, 5]}, ("--method=sim",)),
    "one-way": ({"kind": "one-way"}, ("--method=sim",)),
    "damper, force cap 3 N m": ({"kind": "damper", "max_force": 3}, ("--method=sim",)),
    "damper, power cap 1 W": ({"kind": "damper", "max_power": 1}, ("--method=sim",)),
    "latching": ({"kind": "latching", "latch_time": 0.15}, ("--method=sim",)),
    "declutching": ({"kind": "declutching", "declutch_time": 0.05}, ("--method=sim",)),
}


def cell(case: tuple[str, dict]) -> str:
    (law, tuning), sea = LAWS[case[0]], case[1]
    settings, rig = sea | {"law": law, "analysis.efficiency": 0.7}, "wavestar"
    if tuning is not None:  # on other waves than it is judged in, and at a rate that is quicker to simulate
        brief = {"sea.seed": 2, "loop.rate_hz": 333, "loop.duration": 8 + 40 * sea["sea.period"]}
        rig, settings = pto_json("tune", rig, *tuning, "--workers=1", settings=settings | brief)["rig"], {}
    settings |= {"sea.seed": 1, "loop.rate_hz": 1000, "loop.duration": 100 * sea["sea.period"], "analysis.start": 25}
    run = pto_json("run", rig, settings=settings, may_fault=True)
    if run["fault"]:
        return "fault"
    score = pto_json("score", "wecccomp", run["folder"])["score"]
    return f"{1e3 * run['electrical_power_w']:.3g} / {run['peak_to_average']:.0f} / {1e3 * score:.3g}"


if __name__ == "__main__":
    print("| Law | 1 | 2 | 3 | 4 | 5 | 6 |\n|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for name in LAWS:
            print(f"| {name} | {' | '.join(on_all_cores(cell, product([name], SEAS)))} |", flush=True)
