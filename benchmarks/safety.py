"""The figures of docs/safety.md: injected faults, hours without a false trip, and the stable range against runs."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import xarray as xr
from command import pto_json

from ptoemu.lab.build import build_controller
from ptoemu.lab.rigs.rig import load_rig

Settings = dict[str, Any]
ONE_READER = Lock()  # the NetCDF library is not thread-safe
HARD_STOP = 0.5137  # rad, the nearer one
IRREGULAR = {"sea.kind": "jonswap", "sea.height": 0.1042, "sea.period": 1.836, "law.damping": 16.96}
LASTING = ("position_frozen", "position_lost", "force_lost", "force_reversed", "motor_reversed", "link_lost")
FAULTS = [(kind, None) for kind in (*LASTING, "drive_fault", "stall", "position_spike", "acceleration_lost")]
FAULTS += [("position_lost", 0.005), ("link_lost", 0.005)]
# Hm0, Tp, the best damper, and the best damping and stiffness at an efficiency of 0.7, by linear theory.
SEAS = [(0.0208, 0.988, 6.0, (5.7, -16)), (0.0625, 1.412, 10.85, (7.72, -45.2)), (0.1042, 1.836, 16.96, (10.39, -58.7))]


def run(settings: Settings) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        summary = pto_json("run", "wavestar", "--out", folder, settings=settings, may_fault=True)
        events = map(json.loads, Path(folder, "events.jsonl").read_text().splitlines())
        summary["told"] = [event["text"] for event in events if event["kind"] == "anomaly"]
        with ONE_READER, xr.open_dataset(f"{folder}/run.nc") as record:
            assert record.sizes["time"] == summary["timing"]["ticks"]
            return summary | {"nearest": float(np.abs(record.true_position).max()) / HARD_STOP}


def injected(pool: ThreadPoolExecutor) -> None:
    print("| Fault, 20 moments in each of two seas | Trips | Slowest | Largest command | Nearest the hard stop |")
    print("|---|---|---|---|---|")
    moments = np.random.default_rng(1).uniform(3, 6, 20).round(3).tolist()
    for kind, duration in FAULTS:
        cases = list(product(moments, ({}, IRREGULAR)))
        fault = {"kind": kind} | ({"duration": duration} if duration else {})
        base = {"sea.ramp": 2, "loop.duration": 9, "safety.linger": 3}
        runs = list(
            pool.map(
                run,
                [base | sea | {"sim.faults": [fault | {"at": at}], "sea.seed": int(at * 1000)} for at, sea in cases],
            )
        )
        delays = [r["fault_time"] - at for r, (at, _) in zip(runs, cases, strict=True) if r["fault"]]
        told = f"{len(delays)}" if delays else f"0; {sum(r['anomalies'] > 0 for r in runs)} with an event"
        slowest = f"{max(delays) * 1e3:.0f} ms" if delays else ""
        print(
            f"| `{kind}`{' for 5 ms' if duration else ''} | {told} | {slowest} | "
            f"{max(r['axes'][0]['peak_motor_command'] for r in runs):.0f} N | {max(r['nearest'] for r in runs):.0%} |"
        )


def false_trips(pool: ThreadPoolExecutor) -> None:
    cases = [
        {"sea.kind": "jonswap", "sea.height": height, "sea.period": period, "sea.gamma": gamma, "loop.duration": 3000}
        | {"law.kind": "reactive", "law.damping": damping, "law.stiffness": stiffness}
        for (height, period, damper, pair), gamma in product(SEAS, (1.0, 3.3))
        for damping, stiffness in ((damper, 0), pair)
    ]
    runs = list(pool.map(run, cases))
    axes, told = [summary["axes"][0] for summary in runs], [text for summary in runs for text in summary["told"]]
    print(
        f"\n{sum(r['duration_s'] for r in runs) / 3600:.1f} hours: {[r['fault'] for r in runs if r['fault']]} trips, "
        f"anomalies {told}, {sum(a['end_stop_hits'] for a in axes)} soft stop hits, "
        f"heat up to {max(a['peak_heat'] for a in axes):.0%}, stroke up to {max(a['stroke_used'] for a in axes):.0%}"
    )


def stable_range(pool: ThreadPoolExecutor) -> None:
    print("\n| Hz | Gain, beside a damping of 10 | Limit | At 0.7 times | At 1.5 times |\n|---|---|---|---|---|")
    for rate, name in product((1000, 200), ("damping", "stiffness", "inertia")):
        model = build_controller(load_rig("wavestar", {"loop.rate_hz": rate}), []).checks["pto"].model
        for limit in filter(None, model.stable_range({"damping": 10}, name)):
            base = {"loop.rate_hz": rate, "law.kind": "reactive", "safety.allow_unstable": True}
            runs = pool.map(run, [base | {f"law.{name}": share * limit} for share in (0.7, 1.5)])
            cells = [f"stopped at {r['fault_time']:.1f} s" if r["fault"] else "runs for 60 s" for r in runs]
            print(f"| {rate} | {name} | {limit:.3g} | {' | '.join(cells)} |")


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as workers:
        stable_range(workers)
        injected(workers)
        false_trips(workers)
