"""What a user's law may do beyond giving a force."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, pto_json, rms, simulate

from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig

QUICK = ("--duration=8", "--set=sea.ramp=1", "--set=loop.rate_hz=200")


def shown(language):
    return (ROOT / "docs" / "laws.md").read_text().split(f"```{language}\n")[-1].partition("```")[0]


@pytest.mark.parametrize("plant", [("--set=drive.kind=sim",), ("--emulate", "--set=sim.lockstep=true")])
def test_the_law_in_the_manual_reads_its_gauge_and_replays_exactly(plant):
    Path("gauged.py").write_text(shown("python"))
    Path("gauged.toml").write_text(shown("toml"))
    summary = pto_json("run", "gauged.toml", *plant, *QUICK, "--out=run")
    with xr.open_dataset("run/run.nc") as run:
        steady = run.sel(time=slice(3, 6.5))
        assert (float(steady.law_crest.max()), run.law_crest.units) == (pytest.approx(0.0225, rel=0.05), "m")
        # In 0.65 m of water the wavenumber at 1.025 s is 3.88 /m, by the dispersion relation.
        gauge, here = (
            np.exp(-2j * np.pi * steady.time.values / 1.025) @ steady[n].values for n in ("gauge", "elevation")
        )
        assert np.angle(gauge / here) % (2 * np.pi) == pytest.approx(3.88, abs=0.15)
        expected = 6 + 200 * float(steady.law_crest.mean())
    assert summary["axes"][0]["true"]["realised_damping"] == pytest.approx(expected, rel=0.05)
    assert pto_json("replay", "run", "run")["replay"]["max_command_difference"] == 0


def test_the_modules_beside_it_go_into_the_run_folder():
    Path("mine/maths").mkdir(parents=True)
    Path("mine/law.py").write_text(
        "import numpy\nfrom parts import gain\nclass Law:\n    def force(self, m): return -gain * m.velocity\n"
    )
    Path("mine/parts.py").write_text("from maths.ten import ten as gain\n")
    Path("mine/maths/ten.py").write_text("ten = 10\n")
    Path("mine/unused.py").write_text("")
    Path("mine/rig.toml").write_text('extends = "wavestar"\nlaw.kind = "law:Law"\n')
    first = pto_json("run", "mine/rig.toml", *QUICK, "--out=run")
    shutil.rmtree("mine")
    assert sorted(path.name for path in Path("run").rglob("*.py")) == ["law.py", "parts.py", "ten.py"]
    assert pto_json("run", "run")["mean_power_w"] == first["mean_power_w"]


def own(name, body):
    Path(f"{name}.py").write_text("class Law:\n" + "".join(f"    {line}\n" for line in body))
    return {"law.kind": f"{name}:Law", "sea.ramp": 1, "loop.rate_hz": 200}


def test_with_its_slope_it_is_as_exact_as_the_built_in_damper():
    force = "def force(self, m): return -10 * m.velocity"
    built_in = simulate({"sea.ramp": 1, "loop.rate_hz": 200}, 5).motor_command
    sloped = simulate(own("sloped", [force, "def force_slope(self, m): return -10 * m.acceleration"]), 5).motor_command
    assert rms(sloped - built_in) < 1e-9 < rms(simulate(own("plain", [force]), 5).motor_command - built_in)


def test_its_position_target_is_recorded_and_watched():
    trace = simulate(own("idle", ["position_target = 0.2", "def force(self, m): return 0.0"]), 3)
    assert trace.position_target[100] == 0.2
    assert "Following error" in trace.faults[0]["cause"]


def test_it_is_told_the_rig():
    lines = ["def set_rig(self, rig): import sys; sys.told = rig", "def force(self, m): return 0.0"]
    build_controller(load_rig("wavestar", own("told", lines)), [])
    rig = vars(sys).pop("told")
    assert (rig.period, rig.body.stiffness, rig.sea.period) == (0.005, 92.33, 1.025)
    assert (rig.lever, rig.most_force, rig.body.inertia - rig.added_mass) == pytest.approx(
        (0.199, 39.8, 1.04), rel=1e-3
    )
