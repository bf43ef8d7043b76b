"""Every way that a terminal ends or suspends a job, judged by the force of an emulated motor that has no watchdog."""

import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import PTO, sets, slow
from processes import alive, background, descendants, events, reached, summary, until
from shells import CTRL_BACKSLASH, CTRL_C, CTRL_S, CTRL_Z, shell

LINK = "wavestar-linmot-udp"
# The preload is 20 N at the motor. A test machine may stall, and that is not what these tests are about.
STEADY = {"sea.kind": "still", "law.preload": 4, "limits.ramp": 0.3, "loop.rate_hz": 100, "loop.stall_tolerance": 1}
STEADY |= {"safety.longest_gap": 5, "safety.most_missed": 1}
RUN = "pto run rig.toml --arm --out run"
SCRIPT = "import ptoemu, time\nrun = ptoemu.start('rig.toml', arm=True, out='run')\ntime.sleep(60)"
PLAN = 'rig = "rig.toml"\nphases = { building = 1, measuring = 30, settling = 0 }\ntests = [{ name = "a" }]'


class Motor:
    def __init__(self, folder):
        self._record = folder / "run.nc"

    def last(self, name, rows=50):
        with xr.open_dataset(self._record) as record:
            return record[name][-rows:, 0].values

    def pushes(self, least=15):
        return np.abs(self.last("motor_force")).max(initial=0) > least

    def is_off(self):
        return not (self.last("energised").any() or self.pushes(0.1))

    def goes_off(self):
        return until(self.is_off, 8)


@pytest.fixture(scope="module")
def emulator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("emulator")
    with background("emulate", LINK, "--write-config", folder / "rig.toml", "--out", folder / "plant", *sets(STEADY)):
        until((folder / "rig.toml").exists)
        yield folder


@pytest.fixture
def motor(emulator):
    Path("rig.toml").write_text((emulator / "rig.toml").read_text())
    Path("job.py").write_text(SCRIPT)
    Path("plan.toml").write_text(PLAN)
    found = Motor(emulator / "plant")
    yield found
    if not found.is_off():  # so that one failure does not spoil the next test
        subprocess.run([PTO, "run", "rig.toml", "--arm", "--duration=0.7"], capture_output=True)


def act(terminal, how):
    if how == "close":
        terminal.close()
    elif isinstance(how, str):
        terminal.type(how)
    else:
        os.killpg(terminal.job, how)


def finished():
    return until(lambda: summary("run")["timing"] and summary("run"))


@pytest.mark.parametrize("how", [CTRL_BACKSLASH, CTRL_Z, slow(CTRL_C), slow("close"), slow(signal.SIGTERM)], ids=repr)
def test_what_can_be_caught_stops_the_run_before_the_shell_comes_back(motor, how):
    with shell(RUN) as terminal:
        reached("run", "running")
        until(motor.pushes)
        job = descendants(terminal.process.pid)
        act(terminal, how)
        if how != "close":
            assert terminal.shows(r"status (\d+)")[1] == "0"
            assert motor.is_off()
        motor.goes_off()
        assert (finished()["outcome"], finished()["timing"]["lost"]) == ("stopped", 0)
        until(lambda: not any(map(alive, job)), 20)


@pytest.mark.parametrize(
    ("command", "how", "outcome"),
    [
        (RUN, signal.SIGKILL, "interrupted"),
        slow("python job.py", CTRL_Z, "stopped"),
        slow(RUN, signal.SIGSTOP, "stopped"),
        slow(RUN, signal.SIGTTIN, "stopped"),
        slow(RUN, signal.SIGTTOU, "stopped"),
        slow(f"{RUN} 2>&1 | cat", signal.SIGSTOP, "stopped"),
        slow("ulimit -c 0; python job.py", CTRL_BACKSLASH, None),
        slow("python job.py", signal.SIGKILL, "interrupted"),
    ],
    ids=repr,
)
def test_without_its_supervisor_the_loop_lets_go_and_says_so(motor, command, how, outcome):
    with shell(command) as terminal:
        reached("run", "running")
        until(motor.pushes)
        job = terminal.job
        act(terminal, how)
        motor.goes_off()
        terminal.shows("force may still be on.*the force is off")
        if outcome == "stopped":
            os.killpg(job, signal.SIGCONT)
        assert finished()["timing"]["lost"] == 0
        assert finished()["outcome"] in ([outcome] if outcome else ["stopped", "interrupted"])


@pytest.mark.slow
def test_ctrl_c_stops_the_run_of_a_script_that_is_not_waiting_for_it(motor):
    with shell("python job.py") as terminal:
        until(motor.pushes)
        terminal.type(CTRL_C)
        motor.goes_off()
        assert finished()["outcome"] == "stopped"


@pytest.mark.slow
@pytest.mark.parametrize("how", [CTRL_BACKSLASH, CTRL_Z, "close", signal.SIGSTOP, signal.SIGKILL], ids=repr)
@pytest.mark.parametrize(
    "command",
    [
        "campaign plan.toml --wait none",
        "tune rig.toml --method sweep --set sea.kind=regular --set sea.height=0.02",
        "check rig.toml",
        "calibrate rig.toml",
        "identify rig.toml --test static",
    ],
    ids=lambda command: command.split()[0],
)
def test_every_command_that_drives_a_motor_leaves_it_off(motor, command, how):
    with shell(f"pto {command} --arm") as terminal:
        until(lambda: terminal.screen and motor.pushes(3))
        act(terminal, how)
        motor.goes_off()
        time.sleep(2)  # in which the next trial would have begun
        assert not motor.last("energised", 1900).any()


@pytest.mark.slow
@pytest.mark.parametrize("command", [f"nohup {RUN}", "nohup python job.py", f"nohup {RUN} --emulate"])
def test_under_nohup_the_run_outlasts_its_terminal(motor, command):
    Path("job.py").write_text(SCRIPT.replace("arm=True", "arm=True, duration=2").replace("60", "0"))
    with shell(command + " --duration 2") as terminal:
        reached("run", "running")
        job = terminal.job
        terminal.close()
        os.killpg(job, signal.SIGHUP)
        assert finished()["outcome"] == "completed"
    motor.goes_off()


@pytest.mark.slow
@pytest.mark.parametrize("streams", ["2>&1 | true", ">&- 2>&- <&-", "--json | true"])
def test_closed_output_neither_ends_a_run_nor_hides_its_alarms(streams):
    fault = "'--set=sim.faults=[{at=1.2,kind=\"link_lost\"}]'"
    settings = " ".join(f"'{each}'" for each in sets(STEADY | {"loop.stall_tolerance": 0.3}))
    with shell(f"set -o pipefail; pto run {LINK} --emulate --out run {settings} {fault} {streams}") as terminal:
        assert terminal.shows(r"FAULT.*Stop the waves.*PRESS THE EMERGENCY STOP.*status (\d+)")[1] == "3"
        assert "Traceback" not in terminal.screen
    assert summary("run")["fault_time"] > 1.2


@pytest.mark.slow
def test_ctrl_s_does_not_freeze_the_keys_or_the_display(motor):
    with shell(RUN) as terminal:
        terminal.shows("running")
        terminal.type(CTRL_S)
        time.sleep(0.5)
        terminal.type("q")
        motor.goes_off()
        terminal.shows("Stopped: ")


@pytest.mark.slow
def test_an_emulator_outlasts_the_ramp_out_of_a_job_that_was_killed():
    with background("run", LINK, "--emulate", "--out=run", *sets(STEADY)) as process:
        reached("run", "running")
        job = descendants(process.pid)
        os.killpg(process.pid, signal.SIGKILL)
        until(lambda: not any(map(alive, job)), 20)
    assert (summary("run")["outcome"], summary("run")["not_off"]) == ("interrupted", [])


@pytest.mark.slow
@pytest.mark.parametrize("how", [CTRL_BACKSLASH, CTRL_Z, "close", signal.SIGKILL], ids=repr)
def test_the_emulator_ends_with_its_command(how):
    with shell(f"pto emulate {LINK} --write-config rig.toml") as terminal:
        terminal.shows("Emulating")
        job = descendants(terminal.process.pid)
        act(terminal, how)
        assert until(lambda: not any(map(alive, job)), 10)


@pytest.mark.slow
def test_a_simulation_can_still_be_suspended_and_resumed():
    with shell("pto run wavestar --duration 200 --out run") as terminal:
        reached("run", "running")
        terminal.type(CTRL_Z)
        terminal.shows("Stopped  .*status 148")
        terminal.type("fg\n")
        terminal.shows("Completed: 200.0 s", 60)
    assert [event.get("reason") for event in events("run") if event["kind"] == "stop"] == ["end"]
