import csv
import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import openpyxl
import pytest
from helpers import PTO, pto, pto_json, slow
from processes import background, events, until

import ptoemu
from ptoemu.lab.campaign.schedule import Choices, schedule_of
from ptoemu.lab.campaign.store import Campaign
from ptoemu.results.review import review_run
from ptoemu.rig import shipped
from ptoemu.runtime.setup import Options, check_runnable

HTML = '<img src=x onerror="alert(1)">'
PLAN = f"""
format = 1
title = '{HTML}'
rig = "wavestar"
score = "wecccomp"
set = {{ loop.rate_hz = 200 }}
tests = [
    {{ name = "=1+1", note = '{HTML}', law = {{ damping = [4, 8] }} }},
    {{ name = "Long", sea = {{ height = 0.03, period = 1.6 }}, repeats = 2 }},
]
"""


def scheduled(name, **choices):
    return schedule_of(shipped.PLANS / f"{name}.toml", Choices(**choices))


@pytest.mark.parametrize(("name", "count"), [("aalborg", 18), ("wave-energy-prize", 10), ("oes", 19), ("wecccomp", 6)])
def test_every_shipped_plan_can_run(name, count):
    tests = scheduled(name).tests
    check_runnable(tests[0].timed(False), Options())
    check_runnable(tests[-1].timed(False), Options())
    assert len(tests) == count


def test_a_plan_is_scaled_to_the_rig():
    test = scheduled("wave-energy-prize", overrides={"scale.ratio": 45}).tests[0]
    assert (test.rig.sea.height, test.rig.sea.period) == pytest.approx((2.34 / 45, 7.31 / 45**0.5))
    assert test.lengths(True) == pytest.approx({"building": 200, "tuning": 400, "measuring": 1000, "settling": 800})


def test_the_tank_time_is_estimated_without_a_run():
    assert pto_json("campaign", "wave-energy-prize", "--estimate")["tank_time_s"] == pytest.approx(36_000, rel=0.01)
    assert not list(Path().iterdir())


def test_a_spreadsheet_is_a_plan():
    book = openpyxl.Workbook()
    rows = (
        ["Name", "Hs [cm]", "Tp (s)", "Damping", "Repeats", "sim.seed"],
        ["a", 5, 1.2, 7, 2],
        ["b", 8, 1.5, None, 1, 9],
    )
    for row in (["Week 12"], [], *rows[:2], ["Afternoon"], rows[2]):
        book.active.append(row)
    book.save("plan.xlsx")
    tests = schedule_of(Path("plan.xlsx"), Choices("wavestar")).tests
    found = [(t.name, t.rig.sea.kind, t.rig.sea.height, t.rig.axes["pto"].law.damping) for t in tests]
    assert found == [
        ("a, repeat 1", "jonswap", 0.05, 7),
        ("a, repeat 2", "jonswap", 0.05, 7),
        ("b", "jonswap", 0.08, 10),
    ]
    assert tests[2].rig.axes["pto"].sim.seed == 9


@pytest.mark.parametrize("text", ["H,T,Hs,Tp\n0.04,1,,\n,,0.08,1.5", "Waves,H_cm,T\nRegular,4,1\nJONSWAP,8,1.5"])
def test_a_sheet_may_mix_regular_and_irregular_seas(text):
    Path("plan.csv").write_text(text)
    seas = [test.rig.sea for test in schedule_of(Path("plan.csv"), Choices("wavestar")).tests]
    assert [(sea.kind, sea.height, sea.period) for sea in seas] == [("regular", 0.04, 1), ("jonswap", 0.08, 1.5)]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("p.toml", PLAN.replace("[4, 8]", "[4, 9000]"), "unstable"),
        ("p.toml", PLAN.replace("repeats", "repaets"), "repeats"),
        ("p.toml", PLAN.replace("format = 1", "format = 2"), "Upgrade"),
        ("p.csv", "height,period,dampng\n0.04,1,3\n", '"damping"'),
        ("p.csv", "height,period\n0.04,1\n-1,1\n", "Test 2"),
        ("p.csv", "height,period\n0.04,1\n0.05,#REF!\n", "line 3"),
    ],
)
def test_a_mistake_in_a_plan_is_found_before_any_test_runs(name, text, words):
    Path(name).write_text(text)
    assert words in pto("campaign", name, "--rig=wavestar", status=2).stderr
    assert not Path("runs").exists()


@pytest.fixture(scope="module")
def killed_and_resumed(tmp_path_factory):
    (plan := tmp_path_factory.mktemp("campaign") / "plan.toml").write_text(PLAN)
    out = plan.with_name("day")
    with background("campaign", plan, "--workers=1", "--out", out) as process:
        until(lambda: list(out.glob("tests/03*/try-1/run.nc")))
        os.killpg(process.pid, signal.SIGKILL)
    before = {path: path.stat().st_mtime_ns for path in out.glob("tests/0[12]*/*/run.nc")}
    return out, before, pto_json("campaign", out)


def test_a_killed_campaign_resumes_without_repeating_or_losing_a_test(killed_and_resumed):
    out, before, found = killed_and_resumed
    assert {path: path.stat().st_mtime_ns for path in out.glob("tests/0[12]*/*/run.nc")} == before
    assert [(row["outcome"], row["verdict"]) for row in found["tests"]] == [("completed", "pass")] * 4
    for row in found["tests"]:
        assert row["mean_power_w"] == pytest.approx(row["predicted_power_w"], rel=0.02)
    assert found["score"]["score"] == pytest.approx(pto_json("score", "wecccomp", out)["score"])


def test_users_text_stays_text_and_the_pages_need_nothing_else(killed_and_resumed):
    out = killed_and_resumed[0]
    for page in (path.read_text() for path in out.rglob("report.html")):
        assert not re.search(r'<img src=x|<script|(src|href)="(?!data:|tests/)', page)
    assert "&lt;img src=x" in (out / "report.html").read_text()
    rows = list(csv.DictReader((out / "results.csv").read_text().splitlines()))
    assert (rows[0]["name"], rows[0]["note"], rows[0]["mooring_force_statistical [N]"]) == (
        "'=1+1, damping 4",
        HTML,
        "",
    )


@pytest.mark.slow
def test_a_test_is_redone_without_losing_its_first_try(killed_and_resumed):
    out = shutil.copytree(killed_and_resumed[0], Path("moved"))
    first = (record := next(out.glob("tests/01*/try-1/run.nc"))).read_bytes()
    found = pto_json("campaign", out, "--redo=1", "--duration=5")
    assert (record.read_bytes(), found["tests"][0]["folder"][-5:]) == (first, "try-2")
    faulty = '--set=sim.faults=[{at=1,kind="drive_fault"}]'
    again = pto_json("campaign", out, "--redo=1", faulty)
    assert again["tests"][0] | {"changed": ""} == found["tests"][0] | {"tries": 3}
    assert "try-3, is not whole, so try-2 counts" in again["warnings"][0]
    Path("plan.toml").write_text(PLAN.replace("0.03", "0.04"))
    assert "other settings" in pto("campaign", "plan.toml", "--out", out, status=2).stderr
    (out / "campaign.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(ptoemu.InputError, match="Upgrade"):
        Campaign.open(out)


TANK = """
rig = "wavestar-linmot-udp"
phases = { building = 1.5, tuning = 1, measuring = 3.2, settling = 0.2 }
set = { loop.rate_hz = 200, sea.ramp = 0.5, safety.longest_gap = 1 }
tests = [{ name = "a", sea = { height = 0.03, period = 1.0 } }, { name = "b" }]
"""


@pytest.mark.parametrize("wait", [slow("key"), "waves"])
def test_on_a_rig_it_says_which_waves_to_make_and_waits(wait):
    Path("plan.toml").write_text(TANK)
    flags = ["campaign", "plan.toml", "--emulate", "--set=sim.lockstep=true", f"--wait={wait}", "--out=c", "--json"]
    done = subprocess.run(
        [PTO, *flags, *["--only=a"] * (wait == "waves")], input="\nq\n", capture_output=True, text=True
    )
    assert "Make regular waves of height 0.03 m, period 1 s" in done.stderr
    assert [row["outcome"] for row in json.loads(done.stdout)["tests"]] == ["completed", "waiting"]
    phases = {each["phase"]: each["time"] for each in events("c/tests/01-a/try-1") if each["kind"] == "phase"}
    window = review_run(Path("c/tests/01-a/try-1")).summary["window"]
    assert list(phases) == ["building", "tuning", "measuring", "settling"]
    assert phases["measuring"] <= window["start"] < window["end"] <= phases["settling"]


def test_gains_are_locked_while_a_test_measures():
    phases = {"analysis.phases": {"building": 0, "measuring": 0.2, "settling": 50}, "loop.rate_hz": 100}
    with ptoemu.start("wavestar", overrides=phases, realtime=True) as run:
        until(lambda: run.status.phase == "measuring")
        with pytest.raises(ptoemu.InputError, match="locked"):
            run.set_gains(damping=5)


def spoilt(finished_run, name, change):
    with netCDF4.Dataset(shutil.copytree(finished_run, "run") + "/run.nc", "a") as data:
        data[name][:] = change(np.array(data[name][:]))
    return {each["item"] for each in review_run(Path("run")).summary["checks"] if each["verdict"] == "fail"}


def later(values, count):
    return np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1)) > count


@pytest.mark.parametrize(
    ("name", "change", "failed"),
    [
        ("force", lambda v: v, set()),
        ("force", lambda v: np.where(later(v, 9000) & ~later(v, 9003), np.nan, v), {"missing values"}),
        ("raw_acceleration", lambda v: np.nan * v, {"empty channels"}),
        ("raw_force", lambda v: np.where(later(v, 11_000), v[11_000], v), {"stuck channels"}),
        ("raw_force", lambda v: v.clip(None, 0.8 * v.max()), {"clipping", "load cell and motor"}),
        ("force", lambda v: 1.2 * v, {"force tracking"}),
        ("end_stop", lambda v: later(v, 9000) & ~later(v, 9050), {"end stops"}),
        ("motor_command", lambda v: (40 * v).clip(-200, 200), {"saturation", "load cell and motor"}),
        ("elevation", lambda v: 1.07 * v, {"wave height"}),
    ],
)
def test_a_run_fails_just_the_check_that_it_was_spoilt_for(finished_run, name, change, failed):
    assert spoilt(finished_run, name, change) == failed


def test_an_interrupted_run_still_gets_its_report(finished_run):
    shutil.copytree(finished_run, "run")
    Path("run/summary.json").unlink()
    os.truncate("run/run.nc", Path("run/run.nc").stat().st_size * 4 // 5)
    found = pto_json("report", "run", "--strict", status=3)
    assert (found["outcome"], found["mean_power_w"]) == ("interrupted", pytest.approx(0.2484, rel=0.01))
    page = Path(found["report"]).read_text()
    assert page.index("the run was interrupted") < page.index("Figures") < page.index("Plots") < page.index("Settings")
    Path("mine.html").write_text("mine")
    assert "not a report" in pto("report", "run", "--out=mine.html", status=2).stderr
