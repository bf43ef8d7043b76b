"""Rig files for the plant of benchmarks/rough_plant.py, which shares no code with ptoemu."""

from pathlib import Path

import tomli_w
from helpers import ROOT

MUJOCO = ROOT / "examples" / "mujoco-rig.toml"


def rough_rig(path="rough.toml", kind="rough_plant:RoughRig", folder=ROOT / "benchmarks", **plant):
    sensors = {role: {"source": f"drive.{role}"} for role in ("position", "acceleration", "force")}
    drive = {"kind": kind, "folder": str(folder), **plant}
    Path(path).write_text(tomli_w.dumps({"extends": "wavestar", "drive": drive, "sensors": sensors}))
    return Path(path)


def altered_rig(methods, **plant):
    """The same plant, with these lines added to its class."""
    source = f"import sys\nsys.path.append({str(ROOT / 'benchmarks')!r})\nfrom rough_plant import RoughRig\n"
    Path("altered.py").write_text(f"{source}class Altered(RoughRig):\n" + "".join(f"    {line}\n" for line in methods))
    return rough_rig("altered.toml", "altered:Altered", Path.cwd(), **plant)


def verdicts(summary, key="checks"):
    return {each["item"]: each["verdict"] for each in summary[key]}
