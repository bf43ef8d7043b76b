import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import pto, pto_json, slow
from processes import background, children, events, kill_all, reached, summary, until

import ptoemu
from ptoemu.runtime.recorder import Recorder

LIVE = ("run", "wavestar", "--realtime", "--out", "run", "--set", "sea.ramp=0.2")


def commands():
    with xr.open_dataset("run/run.nc") as run:
        return run.motor_command.values[:, 0]


def test_every_tick_is_recorded_or_counted_as_missed():
    timing = pto_json(*LIVE, "--duration", 3, '--set=sim.faults=[{at=1, kind="stall", duration=0.02}]')["timing"]
    with xr.open_dataset("run/run.nc") as run:
        ticks = np.round(run.time.values * 1000)
        assert (np.diff(ticks) >= 1).all()
        assert timing["lateness_s"]["max"] == run.lateness.max() <= 0.0005
    (end,) = (event for event in events("run") if event["kind"] == "end")
    assert timing["ticks"] == len(ticks) == end["rows"]
    assert timing["lost"] == 0
    assert timing["missed"] == max(3000, ticks[-1] + 1) - len(ticks) >= 18


def test_rows_that_never_reach_the_record_are_lost_and_not_missed(monkeypatch):
    add_rows, drain = Recorder.add_rows, Recorder.drain

    def drain_all(recorder, exchange):
        before = exchange.rows.taken
        rows = drain(recorder, exchange)
        exchange.rows.release(before + len(rows) - exchange.rows.taken)
        return rows

    monkeypatch.setattr(Recorder, "drain", drain_all)
    monkeypatch.setattr(Recorder, "add_rows", lambda self, rows: add_rows(self, rows[rows[:, 0] != 0.5]))
    found = ptoemu.run("wavestar", duration=1).summary
    assert [found["timing"][key] for key in ("ticks", "missed", "lost")] == [999, 0, 1]
    assert any("never reached the record" in warning for warning in found["warnings"])


@pytest.mark.parametrize("number", [signal.SIGINT, slow(signal.SIGTERM), slow(signal.SIGHUP)])
def test_a_signal_ramps_the_force_out_and_writes_the_summary(number):
    with background(*LIVE, "--set", "law.preload=3") as process:
        reached("run", "running")
        os.killpg(process.pid, number)
        os.killpg(process.pid, number)
        assert process.wait(60) == 0
    assert summary("run")["outcome"] == "stopped"
    assert [event["state"] for event in events("run") if "state" in event][-2:] == ["ramp_out", "idle"]
    assert commands()[-1] == 0
    assert np.abs(commands()[-20:]).max() < 1 < np.abs(commands()).max()


def test_the_record_opens_after_every_process_is_killed():
    with background(*LIVE) as process:
        reached("run", "running")
        seen = until(lambda: len(commands()))
        kill_all(process)
    assert len(commands()) >= seen
    assert commands()[-1] != 0  # nothing was left to ramp it out
    assert summary("run")["outcome"] == "interrupted"
    assert pto_json("replay", "run", "run")["replay"]["max_command_difference"] == 0


def test_the_loop_ramps_out_and_finishes_the_folder_if_its_supervisor_dies():
    with background(*LIVE) as process:
        reached("run", "running")
        process.kill()
        until(lambda: summary("run")["timing"])
    assert (summary("run")["outcome"], summary("run")["timing"]["lost"]) == ("interrupted", 0)
    assert commands()[-1] == 0
    assert pto_json("replay", "run", "run")["replay"]["max_command_difference"] == 0


def test_the_supervisor_reports_a_dead_loop():
    with background(*LIVE) as process:
        reached("run", "running")
        os.kill(*children(process), signal.SIGKILL)
        assert process.wait(60) == 3
    assert "process died" in summary("run")["fault"]
    assert len(commands()) == summary("run")["timing"]["ticks"] > 0
    with xr.open_dataset("run/run.nc") as run:
        assert run.state[-1, 0] == 2  # the rows reach as far as the events do


def test_a_frozen_supervisor_does_not_hold_the_loop_up():
    with background(*LIVE, "--duration", 3) as process:
        reached("run", "ramp_in")
        (loop,) = children(process)
        process.send_signal(signal.SIGSTOP)
        until(lambda: Path(f"/proc/{loop}/stat").read_text().split()[2] == "Z")
        process.send_signal(signal.SIGCONT)
        assert process.wait(60) == 0
    assert summary("run")["outcome"] == "completed"
    assert summary("run")["timing"]["lost"] == 0
    assert commands()[-1] == 0


def test_a_full_disk_is_a_fault_that_keeps_what_was_written():
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, 3_000_000))

    with background("run", "wavestar", "--duration", 600, "--out", "run", preexec_fn=small_disk) as process:
        assert process.wait(60) == 3
    assert "could not be written" in summary("run")["fault"]
    assert len(commands()) > 16_000
    assert summary("run")["mean_power_w"] == pytest.approx(0.2486, rel=0.01)


def test_a_fault_gives_status_3_with_its_cause():
    result = pto_json(
        "run", "wavestar", "--duration=10", "--set=limits.stroke=0.005", "--set=safety.soft_stop=1", status=3
    )
    assert result["outcome"] == "fault"
    assert "limits.stroke" in result["fault"]
    assert result["mean_power_w"] is None


def test_a_script_changes_gains_live_and_the_run_still_replays():
    with ptoemu.start("wavestar", realtime=True, out="run", overrides={"law.blend": 0.1}) as live:
        until(lambda: live.status.state == "running")
        for refused in ({"damping": -1}, {"damping": np.nan}, {"stiffness": 5}, {"dampin": 3}, {"axis": "x"}):
            with pytest.raises(ptoemu.InputError):
                live.set_gains(**refused)
        live.set_gains(damping=np.float32(17))
        live.note("Bølge <b>2</b>")
    with xr.open_dataset("run/run.nc") as run:
        assert run.damping[[0, -1], 0].values.tolist() == [10, 17]
    assert [event["text"] for event in events("run") if event["kind"] == "note"] == ["Bølge <b>2</b>"]
    assert ptoemu.replay("run", "run").summary["replay"]["max_command_difference"] == 0


def test_a_script_needs_no_main_guard_and_cannot_shadow_the_package():
    Path("controller.py").write_text("raise SystemExit('shadowed')")
    Path("job.py").write_text("import ptoemu\nprint(ptoemu.run('wavestar', duration=1).summary['outcome'])")
    assert subprocess.run([sys.executable, "job.py"], capture_output=True, text=True).stdout == "completed\n"


def test_without_a_load_cell_the_record_says_that_force_is_estimated():
    result = ptoemu.run("wavestar", overrides={"sensors.force.enabled": False}, duration=12, out="run")
    assert result.summary["axes"][0]["force_source"] == "estimated"
    with xr.open_dataset("run/run.nc") as run:
        assert run.force.source == "estimated"
        assert run.raw_force.isnull().all()


def test_axes_have_their_own_figures_and_the_total_sums_them():
    Path("rig.toml").write_text('extends = "wavestar"\n[axes.a]\n[axes.b.law]\nkind = "reactive"\nstiffness = -30')
    assert "total" in pto("run", "rig.toml", "--duration", 12, "--out", "run").stdout
    first, second = summary("run")["axes"]
    assert [first["realised_stiffness"], second["realised_stiffness"]] == pytest.approx([0, -30], abs=0.3)
    assert summary("run")["mean_power_w"] == pytest.approx(first["mean_power_w"] + second["mean_power_w"])


def test_a_rotary_rig_gets_imperfections_of_its_own_size():
    Path("rig.toml").write_text(
        'linkage = {kind = "rotary", pulley_radius = 0.02}\nlaw = {kind = "damper", damping = 10}\n'
        'limits = {force = 1, stroke = 20}\nsea = {kind = "regular", height = 0.045, period = 1.025}\n'
        'body = {hydro = "wavestar", inertia = 1.04, stiffness = 92.33}\nsensors.force.enabled = true'
    )
    assert ptoemu.run("rig.toml", duration=12).summary["axes"][0]["true"]["realised_damping"] == pytest.approx(10, 0.02)


def test_still_water_gives_no_ratios():
    still = ptoemu.run("wavestar", overrides={"sea.kind": "still"}, duration=8).summary
    assert abs(still["mean_power_w"]) < 1e-4
    assert still["peak_to_average"] is still["axes"][0]["realised_damping"] is None
