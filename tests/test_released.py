"""What users stored with a release opens, whole, in this one. The files in released/ are never edited."""

import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from helpers import ROOT, pto, pto_json

import ptoemu
from ptoemu.lab.campaign.schedule import Choices, schedule_of
from ptoemu.rig.rig import load_rig

RELEASED = ROOT / "tests" / "released"
RUN = RELEASED / "run-1"


def test_a_run_folder_replays_exactly_and_exports():
    assert ptoemu.replay(RUN, RUN).summary["replay"]["max_command_difference"] < 1e-9
    assert len(np.genfromtxt(ptoemu.export(RUN, "run.csv"), delimiter=",", skip_header=1)) == 60


def test_a_released_run_says_so_if_its_commands_now_differ():
    summary = ptoemu.replay(RUN, RUN, overrides={"force_loop.kp": 0.1}).summary
    assert any("made by ptoemu 0.1.0" in warning for warning in summary["warnings"])


def flat(value, path=""):
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else None
    return (
        {path: value}
        if items is None
        else {k: v for key, item in items for k, v in flat(item, f"{path}/{key}").items()}
    )


def test_its_settings_give_the_same_summary_under_the_same_keys():
    then, now = flat(json.loads((RUN / "summary.json").read_text())), flat(ptoemu.run(RUN).summary)
    for key, value in ((key, value) for key, value in then.items() if "wall_s" not in key):
        assert now[key] == (pytest.approx(value, rel=1e-5, abs=1e-9) if isinstance(value, float) else value), key


def test_a_run_folder_gets_its_report():
    assert pto_json("report", RUN, "--out=page.html")["timing"]["ticks"] == 60


def test_a_rig_file_keeps_its_meaning():
    axis = (rig := load_rig(RELEASED / "rig-1.toml")).axes["pto"]
    assert (rig.loop.rate_hz, rig.sea.height, axis.law.stiffness, axis.limits.force) == (100, 0.05, -20, 150)
    assert ptoemu.run(RELEASED / "rig-1.toml").summary["mean_power_w"] == pytest.approx(0.4031391, rel=1e-5)


def test_a_plan_and_its_campaign_open_whole():
    tests = schedule_of(RELEASED / "plan-1.toml", Choices()).tests
    stored = json.loads((RELEASED / "campaign-1" / "summary.json").read_text())["tests"]
    now = pto_json("report", shutil.copytree(RELEASED / "campaign-1", "campaign"))["tests"]
    assert [(test.name, test.rig.sea.period) for test in tests] == [(row["name"], row["period"]) for row in stored]
    for key, value in flat(stored).items():
        assert flat(now)[key] == (pytest.approx(value, rel=1e-5) if isinstance(value, float) else value), key


@pytest.mark.parametrize("name", ["rig-1.toml", "plan-1.toml", "run-1"])
def test_a_newer_format_is_refused(name):
    shutil.copytree(RELEASED, "new")
    if name == "run-1":
        with netCDF4.Dataset("new/run-1/run.nc", "a") as data:
            data.format = np.int32(2)
    else:
        Path("new", name).write_text((RELEASED / name).read_text().replace("format = 1", "format = 2"))
    command = {"rig-1.toml": "run", "plan-1.toml": "campaign", "run-1": "report"}[name]
    assert "Upgrade ptoemu" in pto(command, Path("new", name), status=2).stderr
