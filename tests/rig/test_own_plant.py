"""A user's drive class that has `advance`, and so is a simulated rig."""

from pathlib import Path

import netCDF4
import numpy as np
import pytest
from helpers import pto, pto_json, slow
from rough import MUJOCO, altered_rig, rough_rig, verdicts

import ptoemu
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.offline import record_run

QUICK = {"loop.rate_hz": 250, "sea.ramp": 1}


def test_it_is_advanced_to_each_ticks_time_before_it_is_read_and_needs_no_arming():
    rig = altered_rig(
        [
            "def advance(self, time): self.now = time; super().advance(time)",
            "def read(self): return super().read() | {'clock': self.now}",
        ]
    )
    settings = QUICK | {"channels.clock.source": "drive.clock"}
    result = ptoemu.run(rig, overrides=settings, duration=9)
    with netCDF4.Dataset(result.folder / "run.nc") as data:
        assert np.array_equal(data["clock"][:], data["time"][:])
    summary = result.summary
    assert (summary["source"], summary["timing"]["realtime"]) == ("simulator", False)
    assert summary["axes"][0]["true"]["realised_damping"] == pytest.approx(10, rel=0.03)
    assert "pto calibrate would bring" in summary["warnings"][0]
    assert ptoemu.run(rig, overrides=settings, duration=9, arm=True).summary["mean_power_w"] == summary["mean_power_w"]
    assert ptoemu.replay(result.folder, result.folder).summary["replay"]["max_command_difference"] < 1e-9


def test_a_class_that_cannot_take_the_waves_is_told_so_and_one_that_fails_is_quoted():
    rig = altered_rig(["set_waves = None", "def advance(self, time): super().advance(time / (time < 1))"])
    summary = ptoemu.run(rig, overrides=QUICK, duration=3).summary
    assert "failed in advance: ZeroDivisionError" in summary["fault"]
    assert any("has no set_waves" in note for note in summary["warnings"])


def test_nothing_real_may_share_its_loop():
    laser = {"devices.laser": {"kind": "ild1402", "range": 0.6}, "sensors.position.source": "laser.distance"}
    with pytest.raises(ptoemu.InputError, match=r"devices\.laser\.kind is a real device"):
        ptoemu.run(rough_rig(), overrides=laser)


@pytest.mark.slow
def test_a_campaign_gives_it_each_tests_waves():
    Path("plan.toml").write_text(
        f'rig = "{rough_rig(friction=2.4, motor_gain=1.0)}"\n'
        "phases = {building = 3, tuning = 1, measuring = 4.2, settling = 0.2}\n"
        "set = {loop.rate_hz = 250, sea.ramp = 1}\ntests = [{sea.height = 0.04}, {sea.height = 0.08}]"
    )
    rows = pto_json("campaign", "plan.toml", "--workers=1")["tests"]
    assert rows[1]["mean_power_w"] / rows[0]["mean_power_w"] == pytest.approx(4, rel=0.06)


@pytest.mark.slow
def test_tuning_by_simulation_uses_it_and_not_our_simulator():
    heavy = rough_rig(radiation_damping=20.0)  # whose best damper is its own resistance, and twice the table's
    found = pto_json(
        "tune", heavy, "--method=sim", "--duration=11", "--set=loop.rate_hz=100", "--set=sea.ramp=1", "--workers=1"
    )
    assert found["gains"]["damping"] == pytest.approx(np.hypot(21.8, 6.13 * 1.774 - 92.33 / 6.13), rel=0.15)


@pytest.mark.slow
def test_check_names_a_resonance_and_never_sends_the_user_to_itself():
    done = pto(
        "check", MUJOCO, "--set=force_loop.kp=0.25", "--set=force_loop.ki=167", "--set=loop.rate_hz=500", status=3
    )
    words = " ".join(done.stdout.split())
    assert "FAIL resonance at 80" in words
    assert "Run pto calibrate" in words
    assert "pto check" not in words


@pytest.mark.parametrize(
    ("flaw", "check"),
    [
        ({}, None),
        ({"force_gain": 1.2}, "load cell and motor"),
        ({"force_gain": 0.8}, "load cell and motor"),
        ({"position_gain": 1.2, "acceleration_gain": 1.08}, "accelerometer and position"),
        slow({"position_gain": 0.8}, "accelerometer and position"),
        slow({"force_gain": 2.0}, "load cell and motor"),
        ({"acceleration_gain": 0.9, "acceleration_tilt_error_deg": 3.0, "force_low_pass_hz": 15.0}, None),
        ({"acceleration_coupling_hz": 0.3}, None),
        ({"acceleration_gain": 1.05}, None),
        ({"acceleration_gain": 1.05, "force_gain": 0.8}, "load cell and motor"),
    ],
)
def test_a_wrong_sensor_fails_a_check_that_names_it_or_else_the_power_is_right(flaw, check):
    rig = load_rig(rough_rig(cogging=2.0, viscous=5.0, **flaw), {"loop.rate_hz": 250, "loop.duration": 16})
    summary = record_run(rig, Path("run")).summary
    found = verdicts(summary)
    assert [item for item in ("accelerometer and position", "load cell and motor") if found[item] == "fail"] == [
        check
    ] * bool(check)
    assert check or summary["mean_power_w"] == pytest.approx(summary["axes"][0]["true"]["mean_power_w"], rel=0.03)
