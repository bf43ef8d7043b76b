"""The accuracy figures of docs/accuracy.md, measured through the installed `pto` command.

Theory is worked out here from the coefficient table alone, so it shares no code with the simulator.
"""

import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from command import jonswap, on_all_cores, pto_json

TABLE = np.genfromtxt(Path(__file__).parents[1] / "configs" / "wavestar.csv", delimiter=",", names=True)
INERTIA, STIFFNESS, DAMPING = 1.04, 92.33, 1.8
SEAS = [(0.0208, 0.988), (0.0625, 1.412), (0.1042, 1.836)]

Settings = dict[str, object]


def pto_run(settings: Settings) -> dict:
    with tempfile.TemporaryDirectory() as folder:
        return pto_json("run", "wavestar", "--out", folder, settings=settings)


def run_all(cases: list[Settings]) -> list[dict]:
    return on_all_cores(pto_run, cases)


def power_for_unit_amplitude(omega: np.ndarray | float, damping: float, stiffness: float) -> np.ndarray:
    added, radiation, excitation = (
        np.interp(omega, TABLE["omega"], TABLE[name])
        for name in ("added_mass", "radiation_damping", "excitation_magnitude")
    )
    reactance = omega * (INERTIA + added) - (STIFFNESS + stiffness) / omega
    return 0.5 * damping * excitation**2 / ((DAMPING + radiation + damping) ** 2 + reactance**2)


def jonswap_power(height: float, period: float, damping: float, stiffness: float) -> float:
    omega, peak = np.linspace(0.6, 60, 20_000), 2 * np.pi / period
    width = np.where(omega < peak, 0.07, 0.09) * peak
    shape = omega**-5 * np.exp(-1.25 * (peak / omega) ** 4) * 3.3 ** np.exp(-0.5 * ((omega - peak) / width) ** 2)
    squared_amplitudes = 2 * (height / 4) ** 2 * shape / shape.sum()
    return float(squared_amplitudes @ power_for_unit_amplitude(omega, damping, stiffness))


def law(damping: float, stiffness: float = 0.0) -> Settings:
    return {"law.kind": "reactive", "law.damping": damping, "law.stiffness": stiffness}


def worst(errors: list[float]) -> str:
    return f"{max(np.abs(errors)):.2%}"


def ideal_rig() -> None:
    print("| Ideal rig, worst case | Runs | Mean power | Peak-to-average |\n|---|---|---|---|")
    grid = list(product((3.0, 4.0, 5.0, 6.13, 7.2, 8.3), ((10, 0), (3, 0), (5, -30), (3, -60), (8, 40))))
    for rate in (1000, 100):
        base = {"sim.ideal": True, "loop.rate_hz": rate, "loop.duration": 40}
        runs = list(zip(grid, run_all([base | law(*g) | {"sea.period": 2 * np.pi / w} for w, g in grid]), strict=True))
        power = [s["mean_power_w"] / (0.0225**2 * power_for_unit_amplitude(w, *g)) - 1 for (w, g), s in runs]
        ratio = [s["peak_to_average"] / (1 + np.hypot(1, g[1] / (w * g[0]))) - 1 for (w, g), s in runs]
        print(f"| Regular, {rate} Hz | {len(grid)} | {worst(power)} | {worst(ratio)} |")
    seas = list(product(SEAS, ((10.85, 0), (7.72, -45.2)), (1, 2, 3)))
    for duration in (300, 60):
        base = {"sim.ideal": True, "loop.duration": duration}
        runs = zip(seas, run_all([base | jonswap(*sea, seed=seed) | law(*g) for sea, g, seed in seas]), strict=True)
        power = [s["mean_power_w"] / jonswap_power(*sea, *g) - 1 for (sea, g, _), s in runs]
        print(f"| JONSWAP, {duration} s | {len(seas)} | {worst(power)} | |")


def imperfect_rig() -> None:
    frictions = [{"sim.actuator.friction": friction} for friction in (1.5, 3.0, 5.0)]
    dampers = [law(damping) | friction for damping, friction in product((3, 10, 25), frictions)]
    groups: dict[str, list[Settings]] = {
        "As shipped": [{}],
        "Damping 3 to 25, friction 1.5 to 5 N": dampers,
        "The same in three JONSWAP seas": [damper | jonswap(*sea) for damper, sea in product(dampers, SEAS)],
        "Friction knee 0.01 mm/s": [{"sim.actuator.friction_knee": 1e-5}],
        "No accelerometer": [{"sensors.acceleration.enabled": False}],
        "No load cell": [{"sensors.force.enabled": False}],
    }
    print("\n| Imperfect rig, worst case | Hz | Velocity | Force | Damping | Stray stiffness | Logged power |")
    print("|---|---|---|---|---|---|---|")
    for (name, cases), rate in product(groups.items(), (1000, 200)):
        axes = [summary["axes"][0] for summary in run_all([case | {"loop.rate_hz": rate} for case in cases])]
        cells = (
            worst([axis["true"]["velocity_error"] for axis in axes]),
            worst([axis["true"]["force_error"] for axis in axes]),
            worst([axis["true"]["realised_damping"] / axis["damping"] - 1 for axis in axes]),
            f"{max(abs(axis['true']['realised_stiffness']) for axis in axes):.2f}",
            worst([axis["mean_power_w"] / axis["true"]["mean_power_w"] - 1 for axis in axes]),
        )
        print(f"| {name} | {rate} | {' | '.join(cells)} |")


if __name__ == "__main__":
    ideal_rig()
    imperfect_rig()
