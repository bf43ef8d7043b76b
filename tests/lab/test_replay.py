import shutil
from pathlib import Path

import logs
import numpy as np
import pytest
import xarray as xr
from helpers import pto, pto_json, rms, shared

import ptoemu
from ptoemu.results.review import review_run

TIME = np.arange(0, 30, 0.005)
POSITION, VELOCITY, ACCELERATION = 0.02 * np.sin(5 * TIME), 0.1 * np.cos(5 * TIME), -0.5 * np.sin(5 * TIME)
NOISE = np.random.default_rng(0).normal(size=len(TIME))


@pytest.fixture(autouse=True)
def _slide(_in_a_scratch_folder):
    Path("slide.toml").write_text('[linkage]\nkind = "linear"\n[law]\nkind = "damper"\ndamping = 20\n')


def replay_table(columns, **options):
    heading = ",".join(["time", *columns])
    np.savetxt("log.csv", np.column_stack([TIME, *columns.values()]), delimiter=",", header=heading, comments="")
    result = ptoemu.replay("slide.toml", "log.csv", **options)
    with xr.open_dataset(result.folder / "run.nc") as run:
        return result.summary, rms((run.velocity.values[:, 0] - VELOCITY)[1000:]) / rms(VELOCITY)


def test_our_own_run_gives_the_same_commands(finished_run):
    found = pto_json("replay", "wavestar", finished_run, "--out", "again")["replay"]
    with xr.open_dataset(finished_run / "run.nc") as first, xr.open_dataset("again/run.nc") as second:
        assert first.equals(second)
    assert (found["max_command_difference"], found["dead_channels"]) == (0, [])
    assert (found["agreement"][0]["gain"], found["agreement"][0]["delay"]) == pytest.approx((1, 0.002), abs=0.003)


def test_a_record_without_its_folder_replays_and_other_gains_show(finished_run):
    shutil.copy(finished_run / "run.nc", "alone.nc")
    assert ptoemu.replay("wavestar", "alone.nc").summary["replay"]["max_command_difference"] == 0
    assert "differ by up to" in pto("replay", "wavestar", "alone.nc", "--set", "law.damping=5").stdout


def test_an_export_in_the_bodys_units_replays_on_the_hinge(finished_run):
    ptoemu.export(finished_run, "run.csv")
    mapping = {name: name for name in ("position", "acceleration", "force")} | {"velocity": "true_velocity"}
    result = ptoemu.replay("wavestar", "run.csv", mapping=mapping, overrides={"sensors.position.delay": 0})
    assert result.summary["axes"][0]["reference_velocity_error"] < 0.01
    with xr.open_dataset(finished_run / "run.nc") as first, xr.open_dataset(result.folder / "run.nc") as second:
        assert second.force.values == pytest.approx(first.force.values, abs=1e-3)


def test_the_flume_record_shows_its_drifting_camera():
    mapping = ("--map", "position=Heave [m]", "--map", "acceleration=ACC_Heave_SB [m/s2]")
    result = pto_json("replay", "slide.toml", shared("data/tank/flume_heave.csv"), *mapping, "--out", "run")
    (agreement,) = result["replay"]["agreement"]
    assert agreement["agrees"] is False
    assert (agreement["windows"][-1]["gain"], agreement["windows"][-1]["delay"]) == pytest.approx(
        (1.09, 0.08), abs=0.01
    )
    assert any("drifts" in warning for warning in result["warnings"])
    assert result["replay"]["dead_channels"] == []
    with xr.open_dataset("run/run.nc") as run:
        assert 0.105 < np.sqrt(2) * run.velocity[-2400:].std() < 0.125


@pytest.mark.parametrize(
    "columns",
    [
        {"position": POSITION, "acceleration": ACCELERATION},
        {"position [mm]": POSITION * 1000, "acceleration (g)": (ACCELERATION + 9.81) / 9.80665},
        {"velocity": VELOCITY},
    ],
)
def test_any_table_gives_the_velocity_and_the_power(columns):
    result, error = replay_table(columns)
    assert error < 0.01
    assert result["mean_power_w"] == pytest.approx(0.5 * 20 * 0.1**2, rel=0.015)


@pytest.mark.parametrize("dead", [0 * TIME, 9.81 + 0.01 * NOISE, np.nan * TIME, np.where(TIME < 12, ACCELERATION, 0)])
def test_a_dead_accelerometer_is_named_and_done_without(dead):
    result, error = replay_table({"position": POSITION, "acceleration": dead, "force": -20 * VELOCITY})
    assert result["replay"]["dead_channels"] == ["acceleration"]
    assert error < 0.05


@pytest.mark.parametrize("dead", [0 * TIME + 0.01, 1e-5 * NOISE])
def test_a_dead_position_is_named_and_fails_the_command(dead):
    result, _ = replay_table({"position": dead, "acceleration": ACCELERATION})
    assert result["replay"]["dead_channels"] == ["position"]
    assert "position channel is dead" in pto("replay", "slide.toml", "log.csv", status=3).stdout


def test_a_loggers_stand_in_value_counts_as_missing():
    result, error = replay_table({"position": np.where(TIME == 15, -9999, POSITION), "acceleration": ACCELERATION})
    assert error < 0.01
    assert "-9999 at 15.00 s" in result["warnings"][0]


def test_a_gap_is_named_and_not_taken_for_a_drifting_clock():
    rows = np.column_stack([TIME, POSITION, ACCELERATION])[(TIME < 10) | (TIME > 14)]
    np.savetxt("log.csv", rows, delimiter=",", header="time,position,acceleration", comments="")
    result = ptoemu.replay("slide.toml", "log.csv").summary
    assert result["replay"]["agreement"][0]["agrees"]
    assert "gap of 4" in result["warnings"][0]


@pytest.mark.parametrize("scale", [1.0, 0.001])
def test_an_offset_is_in_the_columns_own_unit(scale):
    overrides = {"sensors.position.offset": 300, "sensors.position.scale": scale}
    result, _ = replay_table({"position [mm]": 300 + 1000 * POSITION}, overrides=overrides)
    assert result["axes"][0]["peak_stroke"] == pytest.approx(0.02, rel=0.01)


def test_a_dead_load_cell_and_a_reversed_sensor_are_both_named():
    result, _ = replay_table({"position": POSITION, "acceleration": -ACCELERATION, "force": 0 * TIME})
    assert result["replay"]["dead_channels"] == ["force"]
    assert any("opposite signs" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("mapping", "words"),
    [
        ({"positon": "x"}, '"position"'),
        ({"position": "heav"}, '"heave"'),
        ({}, "--map"),
        ({"position": "load"}, "in N"),
    ],
)
def test_a_wrong_mapping_is_refused(mapping, words):
    with pytest.raises(ptoemu.InputError, match=words):
        replay_table({"heave": POSITION, "load [N]": POSITION}, mapping=mapping)
    assert not Path("runs").exists()


def replay_slow(heading, *columns, **options):
    Path("log.csv").write_text(f"{heading}\n" + logs.rows(*columns, between=","))
    return ptoemu.replay("slide.toml", "log.csv", **options)


def check_measured(summary):
    axis = summary["axes"][0]
    assert (summary["mean_power_w"], axis["realised_damping"]) == pytest.approx((logs.POWER, 50), rel=3e-3)
    assert abs(axis["realised_stiffness"]) < 0.5


def test_a_slow_logs_figures_are_free_of_the_live_estimators_lag():
    result = replay_slow("time,position [mm],force", logs.TIME, logs.HEAVE, logs.LOAD)
    check_measured(result.summary)
    assert result.summary["replay"]["live_velocity_error"] > 0.3
    check_measured(review_run(result.folder).summary)
    check_measured(ptoemu.replay(result.folder, result.folder).summary)


def test_the_sensors_delays_are_taken_out_of_the_measured_power():
    late = logs.heave(logs.TIME - 0.04), logs.load(logs.TIME - 0.01)
    overrides = {"sensors.position.delay": 0.04, "sensors.force.delay": 0.01}
    check_measured(replay_slow("time,position_mm,force", logs.TIME, *late, overrides=overrides).summary)


def test_a_table_is_told_its_units_and_rate():
    mapping = {"velocity": "v [mm/s]", "force": "f"}
    check_measured(replay_slow("v,f", -20 * logs.LOAD, logs.LOAD, mapping=mapping, rate=20).summary)


@pytest.mark.parametrize("heading", ["position [furlong],force", "position,force [V]", "position,elevation [V]"])
def test_a_unit_that_nothing_converts_is_refused(heading):
    with pytest.raises(ptoemu.InputError, match="is in"):
        replay_slow(f"time,{heading}", logs.TIME, logs.HEAVE, logs.LOAD)


def test_a_gap_in_the_table_does_not_weigh_on_the_power():
    time = np.concatenate([logs.TIME, logs.TIME + 20])
    summary = replay_slow("time,position [mm],force", time, logs.heave(time), logs.load(time)).summary
    assert summary["mean_power_w"] == pytest.approx(logs.POWER, rel=0.02)


def test_a_unit_in_a_name_and_a_scale_are_not_both_applied():
    table, overrides = ("time,position [mm],F_mV", logs.TIME, logs.HEAVE, logs.LOAD / 4), {"sensors.force.scale": 4}
    with pytest.raises(ptoemu.InputError, match="converts it too"):
        replay_slow(*table, mapping={"position": "position", "force": "F_mV"}, overrides=overrides)
    mapping = {"position": "position", "force": "F_mV [raw]"}
    check_measured(replay_slow(*table, mapping=mapping, overrides=overrides).summary)
