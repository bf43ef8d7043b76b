"""How good the tuned gains are, through the installed `pto` command. Name the parts to run: sim, sweep, adaptive."""

import sys
import tempfile
from contextlib import chdir
from itertools import product

import numpy as np
from command import jonswap, on_all_cores, pto_json

from ptoemu.lab.tuning.by_simulation import try_rig
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.processes.workers import Portable, Workers

SEA = jonswap(0.0625, 1.412)
REACTIVE = {"law.kind": "reactive", "analysis.efficiency": 0.7}
WRONG = {
    "stiff and light": {"inertia": 0.832, "stiffness": 110.8, "damping": 2.16, "radiation_scale": 0.8},
    "soft and heavy": {"inertia": 1.248, "stiffness": 73.86, "damping": 1.44, "radiation_scale": 1.2},
}


def sim() -> None:
    """The grids run inside this process, since starting the command would take longer than their runs."""
    print("| Case | Runs | Grid | Power against the grid's best |")
    line = [{"law.damping": c} for c in np.geomspace(3, 60, 60)]
    plane = [
        {"law.damping": c, "law.stiffness": k} for c, k in product(np.geomspace(4, 20, 12), np.linspace(-55, 0, 12))
    ]
    for name, settings, most, grid in (
        ("Damper, `--max-force 16`", {}, 16, line),
        ("Damper, `limits.force = 12`", {"limits.force": 12}, None, line),
        ("Reactive, `--max-force 25`", REACTIVE, 25, plane),
        ("Reactive, `limits.force = 15`", REACTIVE | {"limits.force": 15}, None, plane),
    ):
        settings = SEA | settings | {"loop.duration": 40, "loop.rate_hz": 500}
        found = pto_json("tune", "wavestar", "--method=sim", *[f"--max-force={most}"] * bool(most), settings=settings)
        with Workers().executor() as pool:
            runs = list(pool.map(try_rig, [Portable.of(load_rig("wavestar", settings, gains)) for gains in grid]))
        kept = [run.figures for run in runs if not run.fault and run.figures["peak_motor_force"] <= (most or np.inf)]
        share = found["electrical_power_w"] / max(figures["electrical_power_w"] for figures in kept)
        print(f"| {name} | {found['runs']} | {len(grid)} | {share:.2%} |", flush=True)


def in_theory(sea: dict, damping: float) -> float:
    return pto_json("predict", "wavestar", settings=sea | {"law.damping": damping})["mean_power_w"]


def sweep() -> None:
    best = pto_json("tune", "wavestar", settings=SEA)
    found = on_all_cores(
        lambda seed: pto_json("tune", "wavestar", "--method=sweep", settings=SEA | {"sea.seed": seed}), range(1, 21)
    )
    dampings = [each["damping"] for each in found]
    worst = min(in_theory(SEA, damping) for damping in (min(dampings), max(dampings))) / best["mean_power_w"]
    covered = sum(low <= best["damping"] <= high for low, high in (each["confidence_95"]["damping"] for each in found))
    print(
        f"20 seeds, {found[0]['tank_time_s']:.0f} s each: {min(dampings):.2f} to {max(dampings):.2f} against", end=" "
    )
    print(f"{best['damping']:.2f}; the worst gives {worst:.3%}; {covered} intervals hold it", flush=True)


def adaptive() -> None:
    print("| Sea | Model | Start | Gain at the end (best) | Power against the best damper's |")
    later = {"height": 0.1042, "period": 1.836}
    seas = {
        "JONSWAP 0.0625 m, 1.412 s": (SEA, SEA, 300),
        "Regular 0.045 m, 1.025 s": ({}, {}, 300),
        "The first, then 0.1042 m, 1.836 s": (SEA | {"sea.changes": [{"at": 200, **later}]}, jonswap(**later), 400),
    }
    for name, (sea, final, duration) in seas.items():
        best = pto_json("tune", "wavestar", settings=final)["damping"]
        first = pto_json("tune", "wavestar", settings=SEA)["damping"] if "sea.changes" in sea else best
        shared = sea | {"loop.duration": duration, "analysis.start": duration - 100}
        cases = list(product(WRONG, (0.25, 4)))
        laws = [{"kind": "adaptive", "damping": share * first, "model": WRONG[model]} for model, share in cases]
        jobs = [shared | {"law": law} for law in ({"damping": best}, *laws)]
        fixed, *runs = on_all_cores(lambda settings: pto_json("run", "wavestar", settings=settings), jobs)
        for (model, share), run in zip(cases, runs, strict=True):
            power, gain = run["mean_power_w"] / fixed["mean_power_w"], run["axes"][0]["final_damping"]
            print(f"| {name} | {model} | {share:g} times | {gain:.1f} ({best:.1f}) | {power:.1%} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        for part in sys.argv[1:] or ("sim", "sweep", "adaptive"):
            globals()[part]()
