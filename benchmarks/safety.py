"""The figures of docs/safety.md: faults against a dead motor, hours without a false trip, and the stable range.

    safety.py [PART ...] [--first SEED] [--count N] [--rigs FOLDER]

Seeds below 1000 were used while the guard was written. `--rigs` is what `rough_rigs.py --keep` left, to save
calibrating again.
"""

import argparse
import json
import os
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import cycle, product
from pathlib import Path
from typing import Any

from command import jonswap, on_all_cores, pto_json, row
from fault_cases import judge_seed
from rough_rigs import rig_file, rough

from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig

# Hm0, Tp, the best damper, and the best damping and stiffness at an efficiency of 0.7, by linear theory.
SEAS = [(0.0208, 0.988, 6.0, (5.7, -16)), (0.0625, 1.412, 10.85, (7.72, -45.2)), (0.1042, 1.836, 16.96, (10.39, -58.7))]
ROUGH_SEEDS = range(2000, 2005)
HALF_AN_HOUR = 1800


def run(rig: Path | str, settings: dict[str, Any]) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        summary = pto_json("run", rig, "--out", folder, settings=settings, may_fault=True)
        return summary | {"events": list(map(json.loads, Path(folder, "events.jsonl").read_text().splitlines()))}


def calibrated(folder: Path, rate: int, seed: int) -> Path:
    if not (path := folder / f"rough-{rate}-{seed}-calibrated.toml").exists():
        pto_json("calibrate", rig_file(folder, f"rough-{rate}-{seed}", rough(seed), rate), "--out", path, folder=folder)
    return path


def against_a_dead_motor(folder: Path, seeds: range) -> None:
    measured = on_all_cores(partial(calibrated, folder, 1000), ROUGH_SEEDS)
    others = [*measured, *(folder / f"rough-1000-{seed}.toml" for seed in ROUGH_SEEDS[:3])]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        outcomes = list(pool.map(partial(judge_seed, others=others), seeds, chunksize=10))
    row("Rig", "Cases", "With a contact", "More contacts than a dead motor", "Exceptions")
    for name in sorted({kind(each.case.rig) for each in outcomes}):
        own = [each for each in outcomes if kind(each.case.rig) == name]
        more = sum(len(each.driven.contacts) > len(each.dead.contacts) for each in own)
        counts = len(own), sum(bool(each.driven.contacts) for each in own), more, sum(bool(e.breaches()) for e in own)
        row(name, *map(str, counts))
    print(f"\nMost heat without an exception: {max(each.driven.heat for each in outcomes if not each.breaches()):.2f}")
    for each in (each for each in outcomes if each.breaches()):
        told = [(e["time"], e["reaction"], e["cause"][:40]) for e in each.events if e["kind"] == "fault"]
        print(f"\nSeed {each.case.seed}: {'; '.join(each.breaches())}. {each.driven.contacts}\n  {each.case}\n  {told}")


def kind(rig: str) -> str:
    return rig if "/" not in rig else "rough_plant.py, " + ("calibrated" if "calibrated" in rig else "never calibrated")


def false_trips(folder: Path, _: range) -> None:
    """Twenty hours on the shipped rig and ten on calibrated rough ones, in the WEC control competition's seas."""
    seas = [
        jonswap(height, period, gamma) | {"law.kind": "reactive", "law.damping": damping, "law.stiffness": stiffness}
        for gamma, (height, period, damper, pair) in product((1.0, 3.3), SEAS)
        for damping, stiffness in ((damper, 0), pair)
    ]
    rigs: list[tuple[Path | str, dict]] = [
        (calibrated(folder, rate, seed), {}) for rate in (1000, 1000, 200, 200) for seed in ROUGH_SEEDS
    ]
    without = [{}, {}, {"sensors.acceleration.enabled": False}, {"sensors.force.enabled": False}, {}]
    rates = (1000, 500, 200, 1000) * 2
    rigs += [("wavestar", sensors | {"loop.rate_hz": rate}) for rate, sensors in product(rates, without)]
    cases = [
        (rig, own | sea | {"sea.seed": seed, "sim.seed": seed, "loop.duration": HALF_AN_HOUR})
        for seed, ((rig, own), sea) in enumerate(zip(rigs, cycle(seas)), start=1000)
    ]
    runs = on_all_cores(lambda case: run(*case), cases)
    row("Rig", "Hours", "Trips", "Soft stop hits", "Most stroke", "Most heat")
    for name in dict.fromkeys(kind(str(rig)) for rig, _ in cases):
        own = [summary for summary, (rig, _) in zip(runs, cases, strict=True) if kind(str(rig)) == name]
        axes, hours = [summary["axes"][0] for summary in own], sum(summary["duration_s"] for summary in own) / 3600
        counts = sum(bool(summary["fault"]) for summary in own), sum(axis["end_stop_hits"] for axis in axes)
        most = (f"{max(axis[key] for axis in axes):.0%}" for key in ("stroke_used", "peak_heat"))
        row(name, f"{hours:.1f}", *map(str, counts), *most)
    print(Counter(event["text"][:60] for summary in runs for event in summary["events"] if event["kind"] == "anomaly"))
    for summary, case in zip(runs, cases, strict=True):
        if summary["fault"]:
            print(f"At {summary['fault_time']:.1f} s: {summary['fault']}\n  {case}")


def stable_range(*_: object) -> None:
    row("Hz", "Gain, beside a damping of 10", "Limit", "At 0.7 times", "At 1.5 times")
    for rate, name in product((1000, 200), ("damping", "stiffness", "inertia")):
        model = build_controller(load_rig("wavestar", {"loop.rate_hz": rate}), []).checks["pto"].model
        for limit in filter(None, model.stable_range({"damping": 10}, name)):
            base = {"loop.rate_hz": rate, "law.kind": "reactive", "safety.allow_unstable": True}
            runs = on_all_cores(partial(run, "wavestar"), [base | {f"law.{name}": k * limit} for k in (0.7, 1.5)])
            cells = [f"stopped at {r['fault_time']:.1f} s" if r["fault"] else "runs for 60 s" for r in runs]
            row(str(rate), name, f"{limit:.3g}", *cells)


def main() -> None:
    parts = {"faults": against_a_dead_motor, "hours": false_trips, "range": stable_range}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first", type=int, default=10_000)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--rigs", type=Path)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for part in given.parts:
            parts[part]((given.rigs or Path(scratch)).absolute(), range(given.first, given.first + given.count))
            print()


if __name__ == "__main__":
    main()
