"""Users' laws that never return, or that make garbage."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import pto, pto_json, slow
from processes import alive, background, children, descendants, summary, until

import ptoemu
from ptoemu.rig.rig import load_rig
from ptoemu.runtime.offline import simulate

LAW = """import ctypes, itertools, pathlib, time
def swallow(times):
    for _ in range(times):
        try: time.sleep(1000)
        except BaseException: pass
class Law:
    def __init__(self, damping):
        self.damping, self.kept = damping, []
    def force(self, motion):
        if motion.time > 1.5:
            {first}
            {does}
        return -self.damping * motion.velocity
"""
SPINS, WAITS, SWALLOWS_ONCE, SWALLOWS = "while True: pass", "time.sleep(1000)", "swallow(1)", "swallow(10**9)"
SPINS_IN_C = "sum(itertools.repeat(0))"
BLOCKS_IN_C = "libc = ctypes.{}(None); lock = bytes(bytearray(64)); [libc.pthread_mutex_lock(lock) for _ in 'ab']"
WAITS_IN_C, HOLDS_THE_LOCK = BLOCKS_IN_C.format("CDLL"), BLOCKS_IN_C.format("PyDLL")
PLAN = 'rig = "rig.toml"\nphases = { building = 1, measuring = 5, settling = 0 }\ntests = [{ name = "a" }]'
TUNE, CAMPAIGN = ("tune", "rig.toml", "--method=sim", "--vary=damping=2:20"), ("campaign", "plan.toml")


def write(does, hung_after=0.3, extends="wavestar", first="pathlib.Path('hung').touch()"):
    Path("mine.py").write_text(LAW.format(does=does, first=first))
    law = f'[law]\nkind = "mine:Law"\ndamping = 6\nhung_after = {hung_after}'
    Path("rig.toml").write_text(f'extends = "{extends}"\nsea.ramp = 0.5\n{law}')
    Path("plan.toml").write_text(PLAN)


@pytest.mark.parametrize("does", [SPINS, WAITS, SWALLOWS_ONCE])
def test_a_hung_law_is_a_fault_with_its_place_and_the_motor_damps(does):
    write(does, 0.1)
    run = simulate(load_rig("rig.toml", {"loop.duration": 5}))
    assert "hung" in run.fault
    assert f"mine.py, line {4 if does == SWALLOWS_ONCE else 12}" in run.fault
    data = run.record.read(("true_force", "true_velocity"), 2000, 4000)
    assert np.corrcoef(data["true_force"][:, 0], data["true_velocity"][:, 0])[0, 1] < -0.95


def test_a_law_is_interrupted_in_a_thread_as_on_a_cluster():
    write(SPINS, 0.1)
    with ThreadPoolExecutor() as pool:
        assert "mine.py, line 12" in pool.submit(simulate, load_rig("rig.toml", {"loop.duration": 3})).result().fault


def test_a_law_that_is_only_slow_is_left_alone():
    write("time.sleep(0.02)", 0.3, first="pass")
    assert simulate(load_rig("rig.toml", {"loop.duration": 1.54, "limits.ramp": 0.1})).fault is None


@pytest.mark.slow
@pytest.mark.parametrize("does", [SPINS, WAITS])
def test_in_real_time_the_drive_stays_on_and_damps(does):
    write(does, 1000, "wavestar-linmot-serial")
    overrides = {"loop.rate_hz": 100, "loop.stall_tolerance": 0.075}
    found = ptoemu.run("rig.toml", overrides=overrides, emulate=True, duration=5, out="run").summary
    assert "mine.py, line 12" in found["fault"]
    with xr.open_dataset("run/run.nc") as run:
        after = run.sel(time=slice(2, 3.8))
        assert np.corrcoef(after.true_force[:, 0], after.true_velocity[:, 0])[0, 1] < -0.9


@pytest.mark.slow
@pytest.mark.parametrize("does", [SWALLOWS, SPINS_IN_C, WAITS_IN_C, HOLDS_THE_LOCK])
def test_a_law_beyond_interruption_is_killed_and_the_drive_switched_off(does):
    write(does, 1000, "wavestar-linmot-udp")
    found = pto_json("run", "rig.toml", "--emulate", "--set=loop.rate_hz=100", "--out=run", status=3)
    assert ("your law" if does in (SPINS_IN_C, HOLDS_THE_LOCK) else "mine.py, line") in found["fault"]
    with xr.open_dataset("run/emulator/run.nc") as emulator:
        assert emulator.energised.any()
        assert not emulator.energised[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "command", [("run", "rig.toml"), ("run", "rig.toml", "--realtime"), TUNE, CAMPAIGN], ids=" ".join
)
@pytest.mark.parametrize("does", [SWALLOWS, SPINS_IN_C, WAITS_IN_C])
def test_a_simulation_whose_law_is_beyond_interruption_ends_and_names_the_place(command, does):
    write(does)
    assert "mine.py" in pto(*command, status=3).stderr


@pytest.mark.slow
def test_a_campaign_records_a_hung_law_as_that_tests_fault():
    write(SPINS)
    (test,) = pto_json(*CAMPAIGN, status=3)["tests"]
    assert (test["outcome"], "mine.py, line 12" in test["problems"]) == ("fault", True)


@pytest.mark.parametrize(
    ("command", "does", "number"),
    [
        (("run", "rig.toml"), SPINS, signal.SIGINT),
        slow(("run", "rig.toml"), SWALLOWS, signal.SIGTERM),
        slow(("run", "rig.toml"), HOLDS_THE_LOCK, signal.SIGINT),
        slow(("run", "rig.toml"), SPINS_IN_C, signal.SIGTERM),
        slow(("run", "rig.toml"), SPINS, signal.SIGKILL),
        slow(("run", "rig.toml"), SPINS_IN_C, signal.SIGKILL),
        slow(TUNE, SPINS_IN_C, signal.SIGINT),
        slow(TUNE, HOLDS_THE_LOCK, signal.SIGKILL),
        slow(CAMPAIGN, SWALLOWS, signal.SIGTERM),
    ],
)
def test_a_signal_ends_a_hung_simulation_and_leaves_no_process(command, does, number):
    # With pto killed, only the limit on processor time can end compiled code.
    write(does, 3 if (does, number) == (SPINS_IN_C, signal.SIGKILL) else 1000)
    with background(*command) as process:
        until(Path("hung").exists)
        job = descendants(process.pid)
        try:
            process.send_signal(number)
            process.wait(15)
            assert until(lambda: not any(map(alive, job)), 10)
        finally:
            for pid in filter(alive, job):
                os.kill(pid, signal.SIGKILL)


@pytest.mark.slow
def test_ctrl_c_ends_a_law_that_hangs_while_it_is_loaded():
    write("pass")
    Path("mine.py").write_text("open('hung', 'w')\nwhile True: pass")
    with background("run", "rig.toml") as process:
        until(Path("hung").exists)
        process.send_signal(signal.SIGINT)
        assert process.wait(15) != 0


def resident_mb(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


@pytest.mark.slow
@pytest.mark.parametrize("mode", [["--realtime"], []])
def test_a_laws_reference_cycles_are_collected(mode):
    write("cycle = [b'x' * 100_000]; cycle.append(cycle)", first="pass")  # 100 MB for each second
    patient = "--set=loop.stall_tolerance=2", "--set=safety.longest_gap=5", "--set=safety.most_missed=1"
    with background("run", "rig.toml", "--out=run", "--duration=600", *patient, *mode) as process:
        record = Path("run/run.nc")
        until(record.exists)
        (loop,) = children(process)
        before, size = resident_mb(loop), record.stat().st_size
        until(lambda: record.stat().st_size > size + 4000 * 180)
        assert resident_mb(loop) < before + 100
        assert summary("run")["fault"] is None


def test_a_law_that_hoards_is_warned_of_and_no_collection_scans_its_hoard():
    script = (
        "import gc\nfrom ptoemu.runtime.processes.garbage import collect_in_small_steps\n"
        "collect_in_small_steps(print)\nkept, most = [], 0\n"
        "for _ in range(200):\n kept += ([] for _ in range(1000))\n most = max(most, len(gc.get_objects()))\n"
        "print(most)"
    )
    warning, most = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.splitlines()
    assert "memory may grow" in warning
    assert int(most) < 12_000
