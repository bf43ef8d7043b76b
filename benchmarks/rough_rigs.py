"""Rigs that bend, stick and have imperfect sensors, through the installed command: the tables of docs/accuracy.md.

The plants are rough_plant.py and the MuJoCo example, which share no code with ptoemu. Every figure is from their true
motion and force. Seeds below 2000 were used while the controller was written, so the figures come from others.

    rough_rigs.py [PART ...] [--first SEED] [--count N] [--keep FOLDER]
"""

import argparse
import json
import random
import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import tomli_w
from command import jonswap, on_all_cores, pto_json, row
from rough_plant import draw

ROOT = Path(__file__).parents[1]
REACTIVE = jonswap(0.0625, 1.412) | {"law.kind": "reactive", "law.damping": 7.72, "law.stiffness": -45.18}
LIMITS = (("damping", 1), ("stiffness", 0), ("stiffness", 1), ("inertia", 0), ("inertia", 1))
SENSOR_CHECKS = ("accelerometer and position", "load cell and motor")
FAULTS = {
    **{f"{name} gain {gain}": {f"drive.{name}_gain": gain} for name in ("position", "force") for gain in (0.8, 1.2)},
    **{f"acceleration gain {gain}": {"drive.acceleration_gain": gain} for gain in (0.8, 0.9, 1.1, 1.2)},
    "acceleration low-pass 50 Hz": {"drive.acceleration_low_pass_hz": 50.0},
    "acceleration AC coupling 0.3 Hz": {"drive.acceleration_coupling_hz": 0.3},
    "acceleration tilt 3 degrees": {"drive.acceleration_tilt_error_deg": 3.0},
}


def rig_file(folder: Path, name: str, drive: dict, rate: int = 1000, encoder_alone: bool = False) -> Path:
    """It has the shipped rig's figures, which are wrong for the plant in every way that the draw makes them."""
    sensors: dict = {role: {"source": f"drive.{role}"} for role in ("position", "acceleration", "force")}
    for role in ("acceleration", "force") if encoder_alone else ():
        sensors[role] = {"enabled": False}
    tables = {"extends": "wavestar", "loop": {"rate_hz": rate}, "drive": drive, "sensors": sensors}
    (path := folder / f"{name}.toml").write_text(tomli_w.dumps(tables))
    return path


def rough(seed: int, sound: bool = False) -> dict:
    return {"kind": "rough_plant:RoughRig", "folder": str(ROOT / "benchmarks"), **draw(seed, sound)}


def mujoco(seed: int, sound: bool = False) -> dict:
    drawn = draw(seed, sound)
    same = ("resonance_hz", "damping_ratio", "friction", "viscous", "cogging", "cogging_pitch", "motor_gain", "seed")
    keys = {name: drawn[name] for name in (*same, "motor_lag", "position_side")}
    amplifier = random.Random(seed).uniform(50, 500)
    return {"kind": "mujoco_rig:MujocoRig", "folder": str(ROOT / "examples"), "amplifier_hz": amplifier, **keys}


def run(rig: Path, settings: dict, seconds: float = 25) -> dict:
    out = Path(tempfile.mkdtemp()) / "run"
    summary = pto_json("run", rig, "--duration", seconds, "--out", out, settings=settings, may_fault=True)
    failed = [each["item"] for each in summary["checks"] if each["verdict"] == "fail"]
    found = {"fault": summary["fault"], "sensor_checks": [item for item in failed if item in SENSOR_CHECKS]}
    if not summary["fault"] and (true := summary["axes"][0].get("true")):
        with netCDF4.Dataset(out / "run.nc") as data:
            force = np.array(data["true_force"][:, 0])[np.array(data["time"][:]) > seconds / 3] / 0.199
        hertz = np.fft.rfftfreq(len(force), 1 / summary["timing"]["rate_hz"])
        ringing = np.fft.irfft(np.fft.rfft(force * np.hanning(len(force))) * (hertz > 15)).std() * (8 / 3) ** 0.5
        found |= {"ringing": ringing, "power": summary["mean_power_w"] / true["mean_power_w"] - 1}
        if true["realised_damping"] is not None:
            found |= {"damping": true["realised_damping"] / summary["axes"][0]["damping"] - 1}
            found |= {"velocity": true["velocity_error"], "force": true["force_error"]}
    shutil.rmtree(out.parent)
    return found


def commission(folder: Path, plant: Callable, rate: int, alone: bool, seed: int) -> dict:
    drive = plant(seed) | ({"position_side": "motor", "position_noise": 1e-5, "position_delay": 0.0} if alone else {})
    name = f"{plant.__name__}-{rate}-{seed}" + "-alone" * alone
    rig, calibrated = rig_file(folder, name, drive, rate, alone), folder / f"{name}-calibrated.toml"
    found = {"seed": seed, "drive": drive, "before": run(rig, {}, 18)}
    if rate == 1000 and not alone:
        found["sound"] = run(rig_file(folder, f"{name}-sound", plant(seed, True)), {}, 18)
    scratch = Path(tempfile.mkdtemp())
    report = pto_json("calibrate", rig, "--out", calibrated, may_fault=True, folder=scratch)
    trials = [json.loads(each.read_text())["duration_s"] for each in scratch.glob("runs/*/*/summary.json")]
    shutil.rmtree(scratch)
    items = {each["item"]: each for each in report["items"]}
    found |= {"items": items, "seconds": sum(trials), "calibrated": bool(report["file"])}
    if report["file"]:
        found |= {"after": run(calibrated, {}), "reactive": run(calibrated, REACTIVE, 35), "limits": {}}
        for gain, side in LIMITS if rate == 1000 else ():
            settings = {"law.kind": "reactive", f"law.{gain}": 0.7 * items["stable range"]["values"][gain][side]}
            found["limits"][f"{gain} {side}"] = run(calibrated, settings | {"sea.ramp": 2.0}, 10)
    return found


def spread(runs: list[dict], name: str) -> str:
    """The median and the worst, in percent."""
    values = [100 * abs(each[name]) for each in runs if name in each]
    return f"{np.median(values):.2f}, {max(values):.2f}" if values else ""


def groups(rigs: list[dict]) -> dict[str, list[dict]]:
    def group(drive: dict) -> str:
        if drive.get("play"):
            return "With play"
        if drive.get("force_low_pass_hz", 500) < 50:
            return "Amplifier below 50 Hz"
        return "Resonance above 60 Hz" if drive["resonance_hz"] > 60 else "Resonance below 60 Hz"

    names = ("Resonance above 60 Hz", "Resonance below 60 Hz", "Amplifier below 50 Hz", "With play")
    return {name: found for name in names if (found := [rig for rig in rigs if group(rig["drive"]) == name])}


def report(title: str, rigs: list[dict], apart: bool = True) -> None:
    print(f"\n{title}\n")
    row(
        "Rigs",
        "Run",
        "Count",
        "Trips",
        "Damping",
        "Logged power",
        "Velocity",
        "Force",
        "Most ringing (N)",
        "Fail a sensor check",
    )
    stages = {"sound": "Never calibrated, sound sensors", "before": "Never calibrated", "after": "Calibrated"}
    for key, stage in (stages | {"reactive": "Calibrated, reactive"}).items():
        for name, members in (groups(rigs) if apart and key in ("after", "reactive") else {"All": rigs}).items():
            if runs := [rig[key] for rig in members if key in rig]:
                figures = (spread(runs, figure) for figure in ("damping", "power", "velocity", "force"))
                trips, failed = (sum(bool(each[item]) for each in runs) for item in ("fault", "sensor_checks"))
                ringing = max(each.get("ringing", 0.0) for each in runs)
                row(name, stage, str(len(runs)), str(trips), *figures, f"{ringing:.1f}", str(failed))
    done = [rig for rig in rigs if rig["calibrated"]]
    margins = [rig["items"]["margins"]["values"] for rig in done]
    print(
        f"\nCalibrated: {len(done)} of {len(rigs)}, in {max(rig['seconds'] for rig in rigs):.0f} s of trials at most."
    )
    print(f"Least margins: {min(m['gain_margin_db'] for m in margins):.1f} dB,", end=" ")
    print(f"{min(m['phase_margin_deg'] for m in margins):.0f} degrees.")
    limits = [(rig["seed"], name, each) for rig in done for name, each in rig["limits"].items()]
    if limits:
        print(
            f"At 0.7 times a stated limit, {sum(not each['fault'] for *_, each in limits)} of {len(limits)} runs held."
        )
    for seed, name, each in limits + [
        (rig["seed"], key, rig[key]) for rig in rigs for key in (*stages, "reactive") if key in rig
    ]:
        if each["fault"]:
            print(f"Seed {seed}, {name}: {each['fault']}")
    for rig in (rig for rig in rigs if not rig["calibrated"]):
        print(f"Seed {rig['seed']}:", [each["figure"] for each in rig["items"].values() if each["verdict"] == "fail"])


def wrong_sensors(folder: Path, seeds: range) -> None:
    """One flaw at a time, on rigs that are otherwise sound and were never calibrated."""
    print("\nOne wrong sensor\n")
    row("Flaw", "Runs", "Fail a sensor check", "Worst logged power of the others")
    rigs = [rig_file(folder, f"wrong-{seed}", rough(seed, True)) for seed in seeds]
    for name, settings in FAULTS.items():
        runs = on_all_cores(partial(run, settings=settings, seconds=18), rigs)
        passed = [abs(each.get("power", np.inf)) for each in runs if not each["sensor_checks"]]
        row(name, str(len(runs)), str(len(runs) - len(passed)), f"{max(passed):.1%}" if passed else "")


def belts(folder: Path, seeds: range) -> None:
    """Never calibrated, with the resonance drawn from the range of a belt instead."""
    print("\nA belt of 10 to 60 Hz\n")
    row("Position on the", "Count", "Trips", "Damping", "Logged power", "Most ringing (N)")
    drives = [rough(seed) | {"resonance_hz": 10 * 6 ** random.Random(seed).random()} for seed in seeds]
    rigs = [rig_file(folder, f"belt-{drive['seed']}", drive) for drive in drives]
    runs = on_all_cores(partial(run, settings={}, seconds=18), rigs)
    for side in ("body", "motor"):
        own = [each for each, drive in zip(runs, drives, strict=True) if drive["position_side"] == side]
        trips, ringing = sum(bool(each["fault"]) for each in own), max(each.get("ringing", 0.0) for each in own)
        row(side, str(len(own)), str(trips), spread(own, "damping"), spread(own, "power"), f"{ringing:.1f}")


def main() -> None:
    parts = {
        "rough": ("1000 Hz", rough, 1000, False, 1.0),
        "slow": ("200 Hz", rough, 200, False, 0.4),
        "mujoco": ("MuJoCo, 1000 Hz", mujoco, 1000, False, 0.12),
        "encoder": ("An encoder alone, 1000 Hz", rough, 1000, True, 0.12),
    }
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=[*parts, "sensors", "belts"])
    parser.add_argument("--first", type=int, default=2000)
    parser.add_argument("--count", type=int, default=50)
    parser.add_argument("--keep", type=Path, help="a folder for the rig files and each rig's figures")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = given.keep or Path(scratch)
        folder.mkdir(exist_ok=True)
        for part in given.parts:
            if part == "sensors":
                wrong_sensors(folder, range(given.first, given.first + max(given.count // 6, 1)))
                continue
            if part == "belts":
                belts(folder, range(given.first, given.first + given.count))
                continue
            title, plant, rate, alone, share = parts[part]
            seeds = range(given.first, given.first + max(round(share * given.count), 1))
            rigs = on_all_cores(partial(commission, folder, plant, rate, alone), seeds)
            (folder / f"{part}.json").write_text(json.dumps(rigs))
            report(title, rigs, apart=plant is rough and not alone)


if __name__ == "__main__":
    main()
