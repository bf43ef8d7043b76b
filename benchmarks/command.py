"""The installed `pto` command, for the benchmarks."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PTO = Path(sys.executable).with_name("pto")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def sets(settings: dict) -> list[str]:
    # With these separators JSON's objects are TOML's inline tables.
    return [f"--set={key}={json.dumps(value, separators=(',', '='))}" for key, value in settings.items()]


def pto_json(
    *arguments: object, settings: dict | None = None, may_fault: bool = False, folder: Path | None = None
) -> dict:
    command = [PTO, *map(str, arguments), *sets(settings or {}), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    if done.returncode not in (0, 3 * may_fault):
        raise RuntimeError(f"{arguments} {settings}: {done.stderr}")
    return json.loads(done.stdout)


def on_all_cores(job: Callable, cases: Iterable) -> list:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(job, cases))


def jonswap(height: float, period: float, gamma: float = 3.3, seed: int = 1) -> dict:
    return {"sea.kind": "jonswap", "sea.height": height, "sea.period": period, "sea.gamma": gamma, "sea.seed": seed}
