import json
import shutil
from datetime import UTC, datetime

import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import pto
from scipy.io import loadmat, netcdf_file

from ptoemu.records.folder import RunFolder
from ptoemu.records.netcdf import Layout, Record, RecordWriter, Variable, create_record


def test_the_record_has_every_tick_with_units(finished_run):
    with xr.open_dataset(finished_run / "run.nc") as run:
        assert run.time.values == pytest.approx(np.arange(15_000) / 1000)
        assert run.axis.values.tolist() == ["pto"]
        assert (run.power == -run.force * run.velocity).all()
        assert [run[name].units for name in ("position", "force", "motor_command")] == ["rad", "N m", "N"]
        assert run.state.flag_meanings.split()[int(run.state[5000, 0])] == "running"
        assert datetime.fromisoformat(run.start_time) <= datetime.now(UTC)
        summary = json.loads((finished_run / "summary.json").read_text())
        steady = run.sel(time=slice(summary["window"]["start"], summary["window"]["end"] - 1e-6))
        assert steady.sizes["time"] == 6 * 1025
        assert summary["mean_power_w"] == pytest.approx(float(steady.power.mean()))
        assert summary["peak_to_average"] == pytest.approx(float(steady.power.max() / steady.power.mean()))
    assert (finished_run / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_appended_rows_are_netcdf_to_an_independent_reader_before_closing(tmp_path):
    layout = Layout(["a", "bøje"], [Variable("time", "s", "", 0), Variable("n", "1", "", (1, 2), integer=True)])
    create_record(tmp_path / "run.nc", layout, {})
    writer, rows = RecordWriter(tmp_path / "run.nc", layout), np.arange(30.0).reshape(10, 3)
    writer.append(rows[:3])
    writer.append(rows[3:])
    with netcdf_file(tmp_path / "run.nc", mmap=False) as theirs:
        assert (theirs.variables["n"][:] == rows[:, 1:]).all()
    writer.close()


def test_exports_hold_the_same_numbers(finished_run):
    pto("export", finished_run, "run.csv")
    pto("export", finished_run / "run.nc", "out/run.MAT")
    text, matlab = np.genfromtxt("run.csv", delimiter=",", names=True), loadmat("out/run.MAT")
    with xr.open_dataset(finished_run / "run.nc") as run:
        assert (text["power_W"] == run.power[:, 0]).all()
        assert (matlab["true_force"] == run.true_force).all()
    assert matlab["units"]["force"][0, 0][0] == "N m"
    assert "already exists" in pto("export", finished_run, "run.csv", status=2).stderr
    assert ".csv or .mat" in pto("export", finished_run, "run.xls", status=2).stderr


def test_a_newer_format_is_refused(finished_run):
    shutil.copytree(finished_run, "newer")
    with netCDF4.Dataset("newer/run.nc", "a") as data:
        data.format = np.int32(2)
    assert "Upgrade" in pto("export", "newer", "run.csv", status=2).stderr


def test_a_run_is_never_overwritten(finished_run):
    before = (finished_run / "run.nc").read_bytes()
    assert "never overwritten" in pto("run", "wavestar", "--out", finished_run, status=2).stderr
    assert (finished_run / "run.nc").read_bytes() == before


def test_a_moved_folder_repeats_its_run(finished_run):
    shutil.copytree(finished_run, "moved")
    pto("run", "moved/config.toml", "--out", "again")
    with xr.open_dataset("moved/run.nc") as first, xr.open_dataset("again/run.nc") as second:
        assert first.equals(second)


def test_commands_started_in_the_same_second_get_a_folder_each():
    assert len({RunFolder.create(None, "tune", with_events=False).path for _ in range(3)}) == 3


def test_a_record_that_begins_with_a_row_of_zeros_is_read_in_step(tmp_path):
    layout = Layout(["pto"], [Variable("time", "s", "", 0), Variable("force", "N", "", (1,))])
    create_record(tmp_path / "run.nc", layout, {})
    writer, rows = RecordWriter(tmp_path / "run.nc", layout), np.outer(np.arange(4), [0.1, 7.0])
    writer.append(rows)
    writer.close()
    with Record(tmp_path / "run.nc") as record:
        assert record.read(["force"])["force"].tolist() == rows[:, 1:].tolist()
