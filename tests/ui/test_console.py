import json
import os
import pty
import socket
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from consoles import PATIENT, console
from processes import background, events, reached, summary, until

import ptoemu
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.monitor import Monitor
from ptoemu.ui.console.server import MOST_CONNECTIONS

ORDERS = {"gains", "law", "note", "zero", "disarm", "clear", "freeze"}


def orders():
    return [event for event in events("run") if event["kind"] in ORDERS]


def test_what_is_refused_changes_nothing_and_nothing_keeps_stop_out():
    with console("run", "wavestar") as (process, operator, viewer):
        assert (operator.host, viewer.reaches("running")["role"]) == ("127.0.0.1", "viewer")
        change, elsewhere = {"damping": 5}, f"elsewhere.invalid:{operator.port}"
        refusals = [
            (401, operator, "gains", change, {"Authorization": ""}),
            (401, operator, "status", None, {"Authorization": "Bearer " + operator.token[:-1]}),
            (401, operator, "stop", {}, {"Authorization": "Bearer \xe9"}),
            (403, viewer, "gains", change, {}),
            (403, viewer, "stop", {}, {}),
            (403, operator, "gains", change, {"Origin": f"http://{elsewhere}"}),
            (403, operator, "stop", {}, {"Origin": "null"}),
            (403, operator, "status", None, {"Sec-Fetch-Site": "cross-site"}),
            (403, operator, "gains", change, {"Host": elsewhere}),
            (405, operator, "stop", None, {}),
            (404, operator, "../page.js", None, {}),
            (413, operator, "note", {"text": "x" * 9000}, {}),
            (400, operator, "gains", "[" * 8000, {}),
            (400, operator, "samples?since=nan", None, {}),
            (400, operator, "zero", {}, {}),
            (400, operator, "clear", {}, {}),
            (400, operator, "law", {"kind": "reactive", "damping": 5, "stiffness": -95}, {}),
            (400, operator, "law", {"kind": "os:system"}, {}),
            (400, operator, "gains", {"axis": "other", "damping": 5}, {}),
            *((400, operator, "gains", {"damping": bad}, {}) for bad in (np.nan, np.inf, 9000, -1, "5", True, 10**400)),
        ]
        for status, client, *request in refusals:
            assert client.ask(*request)[0] == status, request
        assert operator.reaches("running")["axes"][0]["gains"]["damping"] == 10

        until(lambda: operator.ask("gains", {"damping": -1})[0] == 429)
        stalled = [socket.create_connection((operator.host, operator.port)) for _ in range(MOST_CONNECTIONS + 10)]
        operator.do("stop")
        assert process.wait() == 0
        for each in stalled:
            each.close()
    assert (summary("run")["outcome"], orders()) == ("stopped", [])


def test_zeroing_arming_and_a_change_of_law_go_into_the_record_and_replay():
    with console("run", "wavestar", "--idle", "--set=sea.kind=still", "--set=limits.ramp=0.2") as (
        process,
        operator,
        _,
    ):
        operator.sees(lambda status: status.get("time", 0) > 0.6)
        assert operator.do("zero")["offsets"]["pto"].keys() == {"position", "force"}
        operator.do("arm")
        operator.reaches("running")
        operator.do("law", kind="coulomb", force=0.5)
        assert operator.sees(lambda status: status["axes"][0]["damping"] == 0)["axes"][0]["law"] == "coulomb"
        operator.do("disarm")
        operator.reaches("idle")
        operator.do("stop")
        assert process.wait() == 0
    assert [event["kind"] for event in orders()] == ["zero", "law", "disarm"]
    assert ptoemu.replay("run", "run").summary["replay"]["max_command_difference"] == 0


@pytest.mark.slow
def test_a_campaign_waits_for_next_test_and_does_not_count_one_that_was_disarmed():
    phases = "phases = { building = 1, measuring = 3.2, settling = 0 }"
    Path("plan.toml").write_text(f'rig = "wavestar"\n{phases}\ntests = [{{ name = "a" }}, {{ name = "b" }}]')
    with console("campaign", "plan.toml") as (process, operator, _):
        status = operator.reaches("waiting")
        assert ("Test 1 of 2" in status["progress"]["title"], status["source"]) == (True, "simulator")
        operator.do("next")
        operator.sees(lambda status: status.get("phase") == "measuring")
        operator.do("disarm")
        assert operator.sees(lambda status: "redo" in status["answers"])["progress"]["done"] == 0
        operator.do("next")
        operator.sees(lambda status: status.get("state") in ("ramp_in", "running"))
        process.terminate()
        process.wait()
    assert [row["outcome"] for row in summary("run")["tests"]] == ["cut short", "stopped"]


def test_a_blind_rig_shows_no_stroke_waits_for_the_operator_and_is_not_armed():
    fault = '--set=sim.faults=[{at=0.3,kind="position_lost"}]', "--set=safety.linger=0"
    with console("run", "wavestar", *fault) as (_, operator, _):
        status = operator.reaches("fault")
        assert (status["axes"][0]["stroke_used"], status["advice"][:17]) == (None, "The force is off.")
        assert "latched" in operator.ask("arm", {})[1]["error"]
        operator.do("clear")
        operator.reaches("idle")
        assert "no reading" in operator.ask("arm", {})[1]["error"]
        assert operator.ask("samples")[1]["position"][0][-1] == [None, None]


def test_a_sweep_shows_its_progress_and_keeps_its_gains_to_itself():
    with console("tune", "wavestar", "--method=sweep") as (_, operator, _):
        assert "step 1 of" in operator.reaches("running")["progress"]["title"]
        assert "sweep" in operator.ask("gains", {"damping": 5})[1]["error"]


def test_keys_in_a_terminal_nudge_the_gain_and_stop_the_run():
    ours, theirs = pty.openpty()
    name = os.ttyname(theirs)
    # Opening it after the new session has begun makes it the process's own terminal.
    own = {"stdin": theirs, "preexec_fn": lambda: os.close(os.open(name, os.O_RDWR))}
    with background("run", "wavestar", "--realtime", *PATIENT, "--out=run", "--json", **own) as process:
        reached("run", "running")
        os.write(ours, b"+")
        assert until(orders)[0]["gains"] == {"damping": 11}
        os.write(ours, b"\x1b")
        assert json.loads(process.communicate()[0])["outcome"] == "stopped"
    os.close(ours)
    os.close(theirs)


def test_a_script_has_the_same_controls_and_figures():
    settings = {"loop.rate_hz": 200, "sea.ramp": 0.5, "safety.longest_gap": 5, "limits.ramp": 0.2}
    with ptoemu.start("wavestar", overrides=settings, realtime=True, out="run") as run:
        run.set_law("reactive", damping=6, stiffness=-20)
        until(lambda: run.figures()["axes"][0].get("realised_stiffness") == pytest.approx(-20, rel=0.05))
        with pytest.raises(ptoemu.InputError, match="Disarm"):
            run.zero_sensors()
        run.disarm()
        idle_at = until(lambda: run.status.state == "idle" and run.status.time)
        until(lambda: run.status.time > idle_at + 2.1)
        with pytest.raises(ptoemu.InputError, match="moving"):
            run.zero_sensors()
    with xr.open_dataset("run/run.nc") as data:
        assert data.stiffness.values[-1, 0] == -20


def test_thinning_hides_no_peak_and_the_monitor_does_not_grow(finished_run):
    monitor, data = Monitor(load_rig("wavestar")), xr.load_dataset(finished_run / "run.nc")
    rows = {name: data[name].values.copy() for name in data.variables if name != "axis"}
    rows["force"][14_003], rows["power"][14_507] = -77.123456, 55.654321
    for start in range(0, 15_000, 37):
        monitor.add({name: values[start : start + 37] for name, values in rows.items()})
    found = monitor.samples(-1)
    assert (np.min(found["force"]), np.max(found["power"])) == (-77.124, 55.655)
    assert found["time"][0] > 15 - monitor.shown - 0.1
