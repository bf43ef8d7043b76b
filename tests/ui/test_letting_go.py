"""What the operator sees and can do while the motor waits for the waves to stop."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from consoles import PATIENT, console
from helpers import sets
from processes import background, events, summary, until
from shells import CTRL_C, CTRL_Z, shell

import ptoemu

LARGE = {"sea.height": 0.3, "sea.period": 1, "law.damping": 15, "sea.ramp": 1, "limits.ramp": 0.3, "loop.rate_hz": 200}
LARGE |= {"loop.stall_tolerance": 2, "safety.most_missed": 1}
RUN = f"pto run wavestar --realtime --out run {' '.join(sets(LARGE))}"
START = f"ptoemu.start('wavestar', overrides={LARGE}, realtime=True, out='run')"
PLAN = 'rig = "wavestar"\nphases = { building = 1, measuring = 30, settling = 0 }\ntests = [{ name = "a" }]'


def stages(folder="run"):
    return [event["stage"] for event in events(folder) if event["kind"] == "letting_go"]


def recorded(folder="run"):
    """Seconds."""
    if not Path(folder, "run.nc").exists():
        return 0
    with xr.open_dataset(Path(folder, "run.nc")) as run:
        return run.time.values.max(initial=0)


def goes_on_damping(folder="run", seconds=1):
    since = recorded(folder)
    until(lambda: recorded(folder) > since + seconds, 10)
    with xr.open_dataset(Path(folder, "run.nc")) as run:
        return np.abs(run.true_force[-100:]).max() > 5 and stages(folder) == ["waiting"]


def test_a_scripts_second_stop_lets_go_unless_it_says_not_to(capfd):
    with ptoemu.start("wavestar", overrides=LARGE, realtime=True, out="run") as run:
        until(lambda: run.status.time > 2.5)
        assert run.status.letting_go is None
        run.stop()
        assert until(lambda: run.figures()["letting_go"], 5).startswith("Stop the waves")
        run.stop(now=False)
        assert goes_on_damping(seconds=0.5)
        assert "Stop the waves" in capfd.readouterr().err
        run.stop()
    assert (stages(), run.status.letting_go) == (["waiting", "overridden"], None)
    assert ptoemu.replay("run", "run").summary["replay"]["max_command_difference"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "first", "second"),
    [
        (RUN, CTRL_C, CTRL_C),
        (RUN, "q", " "),
        (f"{RUN} 2>&1 | tee log", CTRL_C, CTRL_C),
        (RUN.replace("run wavestar", "campaign plan.toml"), CTRL_C, CTRL_C),
        ("python waits.py", CTRL_C, CTRL_C),
        ("python sleeps.py", CTRL_C, CTRL_C),
    ],
    ids=["run", "keys", "tee", "campaign", "wait", "with"],
)
def test_the_terminal_says_to_stop_the_waves_and_a_second_press_lets_go(command, first, second):
    Path("plan.toml").write_text(PLAN)
    Path("waits.py").write_text(f"import ptoemu\n{START}.wait()")
    Path("sleeps.py").write_text(f"import ptoemu, time\nwith {START}:\n    time.sleep(60)")
    with shell(command) as terminal:
        folder = until(lambda: list(Path("run").glob("**/run.nc")))[0].parent
        until(lambda: terminal.screen and recorded(folder) > 3)
        terminal.type(first)
        terminal.shows("Stop the waves", 5)
        assert goes_on_damping(folder)
        terminal.type(second)
        until(lambda: terminal.screen and summary(folder)["timing"], 20)
    assert (stages(folder), summary(folder)["outcome"]) == (["waiting", "overridden"], "stopped")


@pytest.mark.slow
def test_ctrl_z_in_a_pipeline_does_not_hide_the_words():
    with shell(f"{RUN} 2>&1 | cat") as terminal:
        until(lambda: recorded() > 3)
        terminal.type(CTRL_Z)
        terminal.shows("Stop the waves", 5)
        assert goes_on_damping()


@pytest.mark.slow
def test_signals_that_no_hand_sends_never_let_go():
    with background(*RUN.split()[1:]) as process:
        until(lambda: recorded() > 3)
        for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGHUP, signal.SIGTERM):
            os.killpg(process.pid, number)
            time.sleep(0.2)
        assert goes_on_damping()


@pytest.mark.slow
def test_a_killed_job_waits_as_long_as_it_may_and_loses_no_row():
    with shell(f"{RUN} --set safety.let_go_after=35") as terminal:
        until(lambda: terminal.screen and recorded() > 3)
        os.killpg(terminal.job, signal.SIGKILL)
        terminal.shows("Stop the waves.*have not stopped.*force is off", 50)
        timing = until(lambda: summary("run")["timing"])
    assert (stages(), timing["lost"], recorded() > 38) == (["waiting", "timeout"], 0, True)


@pytest.mark.slow
def test_a_run_outlasts_its_duration_until_the_console_stops_it_twice():
    with console("run", "wavestar", "--duration=5", *sets(LARGE)) as (process, operator, _):
        assert "Stop the waves" in operator.sees(lambda status: status.get("time", 0) > 6)["letting_go"]
        operator.do("stop")
        assert goes_on_damping()
        operator.do("stop")
        process.wait(30)
    assert stages() == ["waiting", "overridden"]


@pytest.mark.slow
def test_travel_beyond_the_stroke_is_shown_while_the_run_goes_on(capfd):
    with ptoemu.start("wavestar", overrides=LARGE, realtime=True, idle=True, out="run") as run:
        assert until(lambda: "stroke" in capfd.readouterr().err, 15)
        assert not run.finished


@pytest.mark.slow
@pytest.mark.parametrize("command", [("run", "wavestar"), ("campaign", "plan.toml")], ids=" ".join)
def test_a_fault_is_told_first_and_with_the_words_to_stop_the_waves(command):
    Path("plan.toml").write_text(PLAN)
    fault = """'--set=sim.faults=[{at=2,kind="position_lost"}]'"""
    with shell(f"pto {' '.join(command)} --realtime {' '.join(PATIENT)} {fault}") as terminal:
        assert terminal.shows(r"FAULT: [^\n]*position.*Stop the waves.*(Fault: |Verdict).*status (\d)")[2] == "3"
