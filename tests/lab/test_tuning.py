import csv
import os
import signal
from itertools import product
from math import tau
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import OWN_TABLE, jonswap, pto, pto_json, sets, shared, slow
from hypothesis import given
from hypothesis import strategies as st
from processes import background, until
from theory import irregular_power

import ptoemu
from ptoemu.analysis.search import maximise
from ptoemu.lab.tuning import by_sweep
from ptoemu.lab.tuning.by_simulation import Search, try_rig
from ptoemu.lab.tuning.by_theory import tune_by_theory
from ptoemu.lab.tuning.goal import Goal
from ptoemu.lab.tuning.space import build_space
from ptoemu.lab.tuning.sweep_plan import plan_sweep
from ptoemu.rig.bundle import Bundle
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.processes.workers import Portable
from ptoemu.runtime.run import Run
from ptoemu.runtime.setup import Options

SEA, BIG = jonswap(0.0625, 1.412), jonswap(0.1042, 1.836)
PAIR = {"law.kind": "reactive", "analysis.efficiency": 0.7}
QUICK = {"loop.rate_hz": 100, "sim.ideal": True}


def in_theory(overrides, objective="electrical", vary=(), rig="wavestar", **limits):
    return tune_by_theory(build_space(load_rig(rig, overrides), vary), Goal(objective, limits), []).summary()


@given(st.floats(-1, 1), st.floats(-1, 1), st.floats(0.2, 0.9))
def test_the_search_finds_the_nearest_point_of_a_disc(x, y, radius):
    def merit(points):
        size = np.linalg.norm(points, axis=1)
        return np.where(size <= radius, -np.hypot(points[:, 0] - x, points[:, 1] - y), -10 - size)

    expected = np.array([x, y]) * min(1, radius / (np.hypot(x, y) + 1e-300))
    assert maximise(merit, -np.ones(2), np.ones(2)) == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize(
    ("overrides", "gains", "power"),
    [
        ({}, [5.85], None),
        (SEA, [10.85], 0.2109),
        (SEA | PAIR, [7.72, -45.2], 0.2290),
        (BIG, [16.96], 0.5146),
        (BIG | PAIR, [10.39, -58.7], 0.6854),
    ],
)
def test_theory_finds_the_reference_optima(overrides, gains, power):
    found = in_theory(overrides | {"body.hydro": shared("data/wavestar_hinge.csv")})
    assert list(found["gains"].values()) == pytest.approx(gains, rel=0.003)
    assert found["electrical_power_w"] == pytest.approx(power or found["mean_power_w"], rel=0.002)


@pytest.mark.parametrize("period", [0.9, 1.4, 2.5, 4.0])
def test_regular_waves_give_equations_14_23_and_24(period):
    rows, omega = np.genfromtxt(OWN_TABLE.with_name("sphere.csv"), delimiter=",", names=True), tau / period
    added, resistance, push = (np.interp(omega, rows["omega"], rows[name]) for name in rows.dtype.names[1:4])
    body = load_rig("sphere").axes["pto"].body
    spring, resistance, push = body.stiffness - omega**2 * (body.inertia + added), resistance + body.damping, push / 20
    sea, most = {"sea.period": period}, 0.5 * push / (2 * resistance * omega)
    assert in_theory(sea, rig="sphere")["damping"] == pytest.approx(np.hypot(resistance, spring / omega), rel=1e-3)
    free = in_theory(sea | {"law.kind": "reactive"}, rig="sphere")
    assert (free["damping"], free["stiffness"]) == pytest.approx((resistance, -spring), rel=2e-3)
    held = in_theory(sea | {"law.kind": "reactive"}, rig="sphere", stroke=most)
    assert (held["damping"], held["stiffness"]) == pytest.approx(
        (push / (omega * most) - resistance, -spring), rel=3e-3
    )
    assert (free["binding"], held["binding"]) == (None, "stroke")


def test_the_range_given_ends_at_98_percent():
    found = in_theory(SEA)
    powers = [irregular_power(0.0625, 1.412, 3.3, c) for c in (found["damping"], *found["range_98"]["damping"])]
    assert np.array(powers[1:]) / powers[0] == pytest.approx(0.98, abs=3e-4)


def test_a_limit_on_peak_to_average_gives_equation_27():
    found = in_theory({"law.kind": "reactive", "sea.period": 1.6}, peak_to_average=3.0)
    assert found["binding"] == "peak_to_average"
    assert 1 + np.hypot(1, found["stiffness"] * 1.6 / (tau * found["damping"])) == pytest.approx(3.0, rel=1e-3)


def test_gains_stay_stable_where_the_best_would_not_be():
    slow = {"loop.rate_hz": 25, "sea.period": 3.0, "law.kind": "reactive", "analysis.efficiency": 0.3}
    found = in_theory(slow)
    assert found["binding"] == "stability"
    ptoemu.run("wavestar", overrides=slow | {f"law.{k}": v for k, v in found["gains"].items()}, duration=3)


@pytest.mark.parametrize("sea", [{}, SEA | {"loop.duration": 400}])
def test_theorys_score_and_losses_are_those_of_a_run(sea):
    settings = sea | PAIR | QUICK | {"sea.height": 0.03}
    found = in_theory(settings, "score")
    run = try_rig(Portable.of(load_rig("wavestar", settings, {f"law.{k}": v for k, v in found["gains"].items()})))
    for name in ("score", "electrical_power_w"):
        assert run.figures[name] == pytest.approx(found[name], rel=0.02)


@pytest.mark.parametrize(
    ("settings", "limits", "binding"),
    [({}, {"force": 13}, "force"), slow({"limits.force": 10}, {}, "limits.force"), slow(PAIR, {"force": 20}, "force")],
)
def test_simulation_matches_a_dense_grid_in_a_fifth_of_its_runs(settings, limits, binding):
    settings = SEA | settings | {"loop.rate_hz": 100, "loop.duration": 20, "sea.ramp": 2}
    goal = Goal("electrical", limits)
    found = Search(build_space(load_rig("wavestar", settings), []), goal, map).run([]).summary()
    grid = [{"law.damping": c} for c in np.geomspace(2, 30, 50)]
    if "law.kind" in settings:
        grid = [{"law.damping": c, "law.stiffness": k} for c, k in product(np.geomspace(4, 12, 9), range(-45, 0, 5))]
    runs = [try_rig(Portable.of(load_rig("wavestar", settings, gains))).figures for gains in grid]
    best = max(run["electrical_power_w"] for run in runs if run and run["peak_motor_force"] <= limits.get("force", 99))
    assert found["electrical_power_w"] >= 0.99 * best
    assert found["peak_motor_force"] <= limits.get("force", 99)
    assert (found["binding"], found["runs"] <= len(grid) / 5) == (binding, True)


@pytest.mark.slow
def test_the_rig_file_that_a_simulation_writes_gives_its_figures():
    Path("mine.py").write_text("class Law:\n def __init__(s, c): s.c = c\n def force(s, m): return -s.c * m.velocity")
    settings = sets(QUICK | {"law.kind": "mine:Law", "law.c": 25, "loop.duration": 20})
    found = pto_json("tune", "wavestar", "--method=sim", "--out=deep/tuned.toml", *settings)
    assert found["gains"]["c"] == pytest.approx(5.85, rel=0.1)
    run = ptoemu.run("deep/tuned.toml")
    assert run.summary["mean_power_w"] == pytest.approx(found["mean_power_w"], rel=1e-6)
    Path("mine.py").unlink()
    assert ptoemu.run(run.folder).summary["mean_power_w"] == run.summary["mean_power_w"]


def test_limits_that_cannot_be_met_give_no_rig_file():
    found = pto_json("tune", "wavestar", "--max-force=1", "--max-stroke=0.001", status=3)
    assert (found["feasible"], "rig" in found) == (False, False)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    rig = load_rig("wavestar", SEA | {"loop.rate_hz": 125, "sea.seed": 7})
    sweep = plan_sweep(rig, Goal(), [], None, None, None, [])
    return sweep, Run(sweep.rig, Options(), tmp_path_factory.mktemp("sweep") / "run").wait()


def wrong_model(sweep):
    return type(sweep)(sweep.space, sweep.steps, by_sweep._doubted(sweep.rig, 0.2), sweep.period)


def test_a_sweep_finds_the_best_damping_even_if_its_model_is_wrong(swept):
    sweep, run = swept
    best = in_theory(SEA)
    assert run.summary["duration_s"] <= 600
    for each, tolerance in ((sweep, 0.04), (wrong_model(sweep), 0.1)):
        found = by_sweep.analyse_sweep(each, Goal(), run, []).summary()
        low, high = found["confidence_95"]["damping"]
        assert found["damping"] == pytest.approx(best["damping"], rel=tolerance)
        assert low < best["damping"] < high < 1.3 * low
        assert found["mean_power_w"] == pytest.approx(best["mean_power_w"], rel=0.03)


def test_without_a_gauge_a_sweep_says_that_it_leans_on_the_model(swept, monkeypatch):
    with_gauge = by_sweep.thinned
    monkeypatch.setattr(by_sweep, "thinned", lambda *a: type(t := with_gauge(*a))(t.time, t.position, t.force, None, 0))
    found = by_sweep.analyse_sweep(swept[0], Goal(), swept[1], []).summary()
    low, high = found["confidence_95"]["damping"]
    assert (found["waves_from"], found["damping"]) == ("motion", pytest.approx(10.85, rel=0.04))
    assert high > 1.3 * low
    assert "no wave gauge" in found["warnings"][0]


@pytest.mark.slow
def test_a_sweep_takes_gains_from_excel_and_runs_on_an_emulated_drive():
    book = openpyxl.Workbook()
    for row in (["Tuesday"], [], ["Damping [Nms/rad]", "Note"], [2, "=A4"], [4.5], [8], [16, "stiff"]):
        book.active.append(row)
    book.save("gains.xlsx")
    flags = "--method=sweep", "--gains=gains.xlsx", "--hold=5", "--emulate", "--set=sim.lockstep=true"
    found = pto_json("tune", "wavestar-linmot-udp", *flags, "--set=loop.rate_hz=200")
    assert [step["realised_damping"] for step in found["candidates"]] == pytest.approx([2, 4.5, 8, 16], rel=0.05)
    assert (found["source"], found["damping"]) == ("emulator", pytest.approx(5.85, rel=0.05))
    assert load_rig(found["rig"]).axes["pto"].law.model_dump(include={"damping", "changes"}) == {
        "damping": found["damping"],
        "changes": [],
    }


def test_a_fault_in_a_sweep_keeps_the_steps_before_it():
    Path("gains.csv").write_text("damping\n2,5\n5\n10\n20\n")
    fault = '--set=sim.faults=[{at=23.0,kind="drive_fault"}]'
    found = pto_json("tune", "wavestar", "--method=sweep", "--gains=gains.csv", "--hold=5", fault, status=3)
    assert [step["damping"] for step in found["candidates"]] == [2.5, 5, 10]
    assert (found["outcome"], found["damping"]) == ("fault", pytest.approx(5.85, rel=0.1))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("damping\n5\n9000\n", "line 3.*unstable"),
        ("damping\n5\n-1\n", "line 3.*negative"),
        ("damping,stiffness\n5,-10\n6,-20\n", "reactive"),
        ("damping [N s/m]\n5\n6\n", "Give it in N m s/rad"),
        ("run,c\n1,5\n2,6\n", "no column of gains"),
        ("damping\n5\n5\n", "varies 0"),
        ("damping,stifness\n5,1\n6,2\n", 'mean "stiffness"'),
    ],
)
def test_a_table_of_gains_is_checked_before_anything_moves(text, words):
    Path("gains.csv").write_text(text)
    with pytest.raises(ptoemu.InputError, match=f"(?s){words}"):
        plan_sweep(load_rig("wavestar"), Goal(), [], Path("gains.csv"), None, None, [])


MATRIX = (
    "tune",
    "wavestar",
    "--method=sim",
    "--height=0.03,0.06",
    "--period=1.2,1.6",
    *sets(SEA | QUICK),
    "--duration=15",
)


@pytest.mark.slow
def test_a_matrix_is_the_same_on_one_process_on_two_and_on_dask_and_resumes_after_a_kill():
    from distributed import LocalCluster

    one = pto_json(*MATRIX, "--workers=1")
    assert [(sea["height"], sea["period"]) for sea in one["seas"]] == list(product((0.03, 0.06), (1.2, 1.6)))
    assert pto_json(*MATRIX, "--workers=2")["seas"] == one["seas"]
    with LocalCluster(n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert pto_json(*MATRIX, "--cluster", cluster.scheduler_address)["seas"] == one["seas"]

    with background(*MATRIX, "--workers=1", "--out=m") as process:
        until(lambda: Path("m/cells.jsonl").exists() and Path("m/cells.jsonl").stat().st_size)
        os.kill(process.pid, signal.SIGKILL)
        process.communicate(timeout=30)  # returns only when the worker, which shares the pipes, has gone too
    with Path("m/cells.jsonl").open("a") as log:
        log.write('\n{"sea": {"hei')
    resumed = pto_json(*MATRIX, "--out=m")
    assert (resumed["seas"], resumed["resumed"] > 0) == (one["seas"], True)
    assert len(list(csv.reader(Path(resumed["table"]).read_text().splitlines()))) == 5
    assert "other options" in pto(*MATRIX, "--out=m", "--max-force=9", status=2).stderr


def test_a_worker_without_our_files_gets_them_with_the_job():
    Path("mine.csv").write_bytes(OWN_TABLE.read_bytes())
    job = Portable.of(load_rig("wavestar", QUICK | {"body.hydro": "mine.csv", "loop.duration": 12}))
    here = try_rig(job)
    Path("mine.csv").unlink()
    assert Bundle.of(job.rig) != job.bundle
    assert try_rig(job) == here


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--set=law.kind=coulomb", "--set=law.force=1"], "--method sim"),
        (["--set=sea.kind=still"], "no waves"),
        (["--vary=stiffness"], "reactive"),
        (["--vary=preload"], "--method sim"),
        (["--vary=damping=9:2"], "low to high"),
        (["--method=swep"], '"sweep"'),
        (["--method=sweep", "--duration=20"], "too short"),
        (["--method=sim", "--duration=5"], "too few waves"),
        (["--emulate"], "--method sweep"),
    ],
)
def test_what_cannot_be_tuned_is_refused_and_leaves_nothing(flags, words):
    assert words in pto("tune", "wavestar", *flags, status=2).stderr
    assert not list(Path().glob("runs/*"))


@pytest.mark.slow
def test_a_list_of_seas_with_occurrences_gives_the_annual_mean():
    Path("site.csv").write_text("Hs [cm];Tp (s);Occurrence [%]\n6,25;1,412;50\n10,42;1,836;20\n5;30;10\n")
    found = pto_json("tune", "wavestar", "--set=sea.kind=jonswap", "--seas=site.csv", "--method=sim", *sets(QUICK))
    expected = 0.5 * in_theory(SEA)["mean_power_w"] + 0.2 * in_theory(BIG)["mean_power_w"]
    assert found["annual"] == pytest.approx(
        {"mean_power_w": expected, "electrical_power_w": expected, "coverage": 0.7}, rel=0.02
    )
    assert "In 0.05 m, 30 s" in found["warnings"][0]


@pytest.mark.slow
def test_seas_that_are_added_to_a_matrix_join_the_earlier_ones():
    flags = "tune", "wavestar", "--set=sea.kind=jonswap", "--out=m", "--workers=1"
    pto(*flags, "--height=0.03", "--period=1,1.4")
    seas = pto_json(*flags, "--height=0.09", "--period=1.8")["seas"]
    assert [(sea["height"], sea["period"]) for sea in seas] == [(0.03, 1), (0.03, 1.4), (0.09, 1.8)]


HOT = {"law.kind": "reactive", "sea.period": 2.5, "sea.height": 0.15, "loop.rate_hz": 200}


@pytest.mark.slow
def test_gains_that_would_overheat_the_motor_are_named_and_left_out_of_a_sweep():
    assert "--max-rms-force 40" in " ".join(in_theory(HOT, force=200, stroke=0.068)["warnings"])
    cool = in_theory(HOT, rms_force=40, stroke=0.068)
    run = ptoemu.run("wavestar", overrides=HOT | {f"law.{k}": v for k, v in cool["gains"].items()}, duration=120)
    assert (run.summary["outcome"], cool["binding"]) == ("completed", "rms_force")
    sweep = plan_sweep(load_rig("wavestar", HOT), Goal(), [], None, None, 200, [])
    assert Run(sweep.rig, Options(), None).wait().summary["outcome"] == "completed"


@pytest.mark.parametrize("limits", [{}, {"force": 8}])
@pytest.mark.slow
def test_a_sweep_of_a_nonlinear_law_keeps_to_its_limit_and_finds_its_peak(limits):
    rig, goal = load_rig("wavestar", {"law.kind": "coulomb", "law.force": 3, "loop.rate_hz": 200}), Goal(limits=limits)
    sweep = plan_sweep(rig, goal, [], None, None, 60, [])
    found = by_sweep.analyse_sweep(sweep, goal, Run(sweep.rig, Options(), None).wait(), []).summary()
    assert max(step["peak_motor_force"] for step in found["candidates"]) < 1.05 * limits.get("force", 200)
    chosen = try_rig(Portable.of(rig.varied({"law.force": found["gains"]["force"], "loop.duration": 15})))
    assert chosen.figures["mean_power_w"] > 0.98 * max(step["mean_power_w"] for step in found["candidates"])
