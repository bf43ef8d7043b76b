"""What the data checks and the preflight say of stalls."""

import numpy as np
import pytest
from emulated import RIGS
from helpers import pto_json, slow

import ptoemu
from ptoemu.analysis.health import ChannelHealth, ClockHealth
from ptoemu.controller.body_model import BodyFigures
from ptoemu.lab.preflight import held_force, stall_tolerance
from ptoemu.lab.preflight.watchdog import watchdog
from ptoemu.rig.assembly.bodies import build_simulator
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.setup import Options
from ptoemu.runtime.trials import Trials

QUICK = {"sea.ramp": 1, "loop.rate_hz": 500}
PATIENT = {"loop.stall_tolerance": 0.2}


def checks(faults, rig="wavestar", **more):
    overrides = QUICK | {"sim.faults": faults} | more.pop("overrides", {})
    summary = ptoemu.run(rig, overrides=overrides, duration=6.2, **more).summary
    assert summary["fault"] is None
    return {check["item"]: check for check in summary["checks"]}


def stall(seconds):
    return {"at": 4.0, "kind": "stall", "duration": seconds}


def test_a_stall_is_named_as_one_and_blames_no_sensor():
    # As on a real link, there is no reading just before the stall or just after it.
    found = checks([{"at": 3.996, "kind": "link_lost", "duration": 0.088}, stall(0.078)], overrides=PATIENT)
    assert found["missing values"]["verdict"] != "fail"
    assert found["gaps in time"]["verdict"] == "note"
    assert "the loop stalled once, for 78 ms at 4.0 s" in found["gaps in time"]["figure"]


@pytest.mark.parametrize(("overrides", "verdict"), [(PATIENT, "note"), slow({"safety.longest_gap": 1}, "fail")])
def test_a_stall_fails_the_checks_only_beyond_the_tolerance(overrides, verdict):
    gaps = checks([stall(0.12)], overrides=overrides)["gaps in time"]
    assert gaps["verdict"] == verdict
    assert "loop.stall_tolerance" in gaps["advice"]


def test_a_sensor_that_drops_out_still_fails_beside_a_stall():
    found = checks([{"at": 3.96, "kind": "acceleration_lost", "duration": 0.16}, stall(0.078)], overrides=PATIENT)
    assert found["missing values"]["verdict"] == "fail"
    assert found["missing values"]["figure"].startswith("raw_acceleration: 41 samples, for up to 0.082 s at 4.0 s")


@pytest.mark.parametrize("cut", [0, 99, 100, 101])
def test_a_stall_is_left_out_of_a_dropout_wherever_the_record_is_cut(cut):
    time = np.delete(np.arange(400) / 1000, slice(100, 178))
    values = np.where((time > 0.0975) & (time < 0.1795), np.nan, time)
    clock, channel = ClockHealth(0.001), ChannelHealth(0.001)
    for part in (slice(0, cut), slice(cut, None))[not cut :]:
        channel.add(time[part], clock.add(time[part]), values[part], time[part] > 0)
    assert (channel.gap.longest, channel.gap.at, clock.longest) == pytest.approx((0.004, 0.098, 0.078))


@pytest.mark.slow
@pytest.mark.parametrize("rig", RIGS)
def test_a_tolerated_stall_on_an_emulated_rig_is_a_note(rig):
    overrides = PATIENT | {"sim.lockstep": True, "loop.rate_hz": load_rig(rig).loop.rate_hz}
    found = checks([stall(0.2)], rig, overrides=overrides, emulate=True)
    assert [found[item]["verdict"] for item in ("gaps in time", "missing values", "outcome")] == [
        "note",
        "pass",
        "pass",
    ]


def test_travel_under_a_held_force_matches_the_closed_forms():
    assert held_force.travel(BodyFigures(2.0), 10.0, 0.1) == pytest.approx((0.5 * 10 / 2 * 0.1**2, np.inf))
    # On a damper it creeps on until its momentum is spent.
    assert held_force.travel(BodyFigures(2.0, 0.0, 8.0), 10.0, 0.1)[1] == pytest.approx(10 * 0.1 / 8)
    sprung, omega = BodyFigures(2.0, 50.0), 5.0
    expected = 0.2 * (1 - np.cos(omega * 0.1)), 0.4 * np.sin(omega * 0.1 / 2)
    assert held_force.travel(sprung, 10.0, 0.1) == pytest.approx(expected, rel=1e-3)
    # Held for more than half a period, it has been further than where it ends.
    assert held_force.travel(sprung, 10.0, 1.0) == pytest.approx((0.4, 0.4), rel=1e-3)


@pytest.mark.parametrize("seconds", [0.075, 0.2])
def test_travel_under_a_held_force_is_a_little_over_the_simulated_bodys(seconds):
    rig = load_rig("wavestar", {"sea.kind": "still", "sim.ideal": True, "limits.force": 100})
    with Trials(rig, Options(), None, "check", None) as trials:
        told = held_force.cost(trials, "pto", seconds)
    plant, travel = build_simulator(rig, []).axes["pto"].plant, []
    for step in range(round(1 / plant.step_size)):
        plant.step(100.0 * (step < round(seconds / plant.step_size)))
        travel.append(plant.travel)
    assert 1 <= told["travel"] / travel[round(seconds / plant.step_size) - 1] < 1.1
    assert 1 <= told["coasting_to"] / max(travel) < 1.15
    assert told["share_of_stroke"] == pytest.approx(told["travel"] / 0.08)


@pytest.mark.parametrize(
    ("longest", "virtual", "expected"),
    [
        (0.0, False, 0.075),
        (0.02, False, 0.075),
        (0.041, False, 0.125),
        (0.002, True, 0.2),
        (0.1, True, 0.3),
        (5, False, 2),
    ],
)
def test_the_recommended_tolerance(longest, virtual, expected):
    assert stall_tolerance.recommended(longest, virtual) == expected


def test_a_virtual_machine_is_known_by_its_stolen_time_or_its_processor(tmp_path):
    assert stall_tolerance.Machine.read(tmp_path) == stall_tolerance.Machine(False, None)
    (tmp_path / "stat").write_text("cpu  10 0 10 70 0 0 0 0 0 0\ncpu0 1 1\n")
    assert stall_tolerance.Machine.read(tmp_path) == stall_tolerance.Machine(False, 0.0)
    (tmp_path / "cpuinfo").write_text("flags : fpu hypervisor sse\n")
    assert stall_tolerance.Machine.read(tmp_path).virtual
    (tmp_path / "cpuinfo").unlink()
    (tmp_path / "stat").write_text("cpu  10 0 10 70 0 0 0 10 5 0\n")
    assert stall_tolerance.Machine.read(tmp_path) == stall_tolerance.Machine(True, 0.1)


@pytest.mark.slow
def test_the_check_recommends_a_tolerance_even_when_a_stall_ends_it():
    result = pto_json("check", "wavestar", '--set=sim.faults=[{at=1, kind="stall", duration=0.15}]', status=3)
    items = {item["item"]: item for item in result["items"]}
    assert result["recommended_stall_tolerance_s"] >= 0.45
    assert f"loop.stall_tolerance = {result['recommended_stall_tolerance_s']:g}" in items["stalls"]["advice"]
    held = items["held force"]["values"]
    assert held["recommended"]["travel"] > held["present"]["travel"] == pytest.approx(0.015, rel=0.1)
    assert "% of the stroke" in items["held force"]["figure"]


@pytest.mark.parametrize(("overrides", "verdict"), [(PATIENT, "note"), ({"safety.longest_gap": 1}, "fail")])
def test_when_every_sensor_is_silent_the_link_is_named_and_no_sensor(overrides, verdict):
    faults = [{"at": 4.0, "kind": f"{role}_lost", "duration": 0.12} for role in ("position", "acceleration", "force")]
    found = checks(faults, overrides=overrides)
    assert (found["missing values"]["verdict"], found["gaps in time"]["verdict"]) == ("pass", verdict)
    assert "the link was silent for up to 120 ms at 4.0 s" in found["gaps in time"]["figure"]


@pytest.mark.slow
@pytest.mark.parametrize(("overrides", "verdict"), [({}, "pass"), ({"drive.watchdog": 0.075}, "note")])
def test_the_check_finds_a_watchdog_that_trips_before_the_tolerance(overrides, verdict):
    rig = load_rig(RIGS[3], PATIENT | {"sim.lockstep": True} | overrides)
    with Trials(rig, Options(emulate=True), None, "check", None) as trials:
        assert [finding.verdict for finding in watchdog(trials)] == [verdict]
