import json
import subprocess
import tomllib
from pathlib import Path

import pytest
from emulated import RIGS
from helpers import PTO, pto, pto_json, slow
from processes import background, until

from ptoemu.rig.rig import load_rig

LOCKSTEP = ("--emulate", "--set", "sim.lockstep=true")


def items(result, verdict):
    return {item["item"]: item for item in result["items"] if item["verdict"] == verdict}


@pytest.mark.parametrize(("rig", "watchdog"), [slow(RIGS[0], "note"), (RIGS[3], "pass")])
def test_a_sound_rig_passes(rig, watchdog):
    result = pto_json("check", rig, *LOCKSTEP, "--set", "loop.rate_hz=200")
    assert result["passed"]
    assert "watchdog" in items(result, watchdog)
    assert 0.006 < items(result, "pass")["delay"]["values"]["delay_s"] < 0.012
    assert Path(result["plot"]).stat().st_size > 10_000


@pytest.mark.parametrize(
    ("kind", "extra", "culprit"),
    [
        ("motor", (), "motor polarity"),
        ("position", (), "position sensor polarity"),
        ("force", (), "load cell polarity"),
        ("acceleration", ("--set", "sensors.acceleration.senses_gravity=false"), "accelerometer polarity"),
        ("acceleration", (), "accelerometer offset accelerometer polarity"),
    ],
)
def test_the_one_that_is_reversed_is_named_and_no_feedback_is_closed(kind, extra, culprit):
    fault = f'sim.faults=[{{at=0, kind="{kind}_reversed"}}]'
    result = pto_json("check", "wavestar", *LOCKSTEP[1:], "--set", fault, *extra, status=3)
    assert " ".join(name for name in items(result, "fail") if name != "timing") == culprit
    assert "force loop, watchdog" in items(result, "skipped")


def test_a_reversed_sensor_is_found_without_driving_a_lightly_damped_body_far():
    body = ("--set=body.damping=0", "--set=body.hydro=''", '--set=sim.faults=[{at=0, kind="position_reversed"}]')
    folder = Path(pto_json("check", "wavestar", *LOCKSTEP[1:], *body, "--force=30", status=3)["folder"])
    used = [json.loads(each.read_text())["axes"][0]["stroke_used"] for each in folder.glob("polarity*/summary.json")]
    assert len(used) == 2
    assert max(used) < 0.3


def test_unarmed_it_measures_the_link_and_notices_waves():
    with background(
        "emulate", RIGS[2], "--write-config", "rig.toml", "--set", "sea.ramp=0.1", "--set", "loop.rate_hz=100"
    ):
        until(Path("rig.toml").exists)
        result = pto_json("check", "rig.toml", status=3)
    assert "still water" in items(result, "fail")
    link = next(item for item in result["items"] if item["item"].startswith("link"))
    assert link["values"]["round_trip_s"] >= 0.0004
    assert "--arm" in items(result, "skipped")["polarity, force loop, watchdog"]["figure"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rig", "friction", "mass", "gain"), [(("wavestar",), 5.0, 0.4, 1.15), ((RIGS[0], *LOCKSTEP), 1.8, 1.2, 0.85)]
)
def test_calibration_finds_the_motor_from_blank_figures(rig, friction, mass, gain):
    Path("mine.toml").write_text(text := f"""extends = "{rig[0]}"
force_loop = {{friction = 0, mass = 0}}
sim.actuator = {{friction = {friction}, mass = {mass}, gain_error = {gain - 1}}}
sim.sensors = {{position_delay = 0.005, position_noise = 0.00015}}""")  # fmt: skip
    pto("calibrate", "mine.toml", *rig[1:], "--out", "lab/found.toml")
    found = load_rig("lab/found.toml").axes["pto"]
    assert found.force_loop.friction == pytest.approx(friction, rel=0.02)
    assert found.force_loop.mass == pytest.approx(mass, rel=0.05)
    assert found.force_loop.motor_gain == pytest.approx(gain, rel=0.01)
    assert found.sensors.position.delay == pytest.approx(0.005, abs=0.0007)
    assert found.sensors.position.noise == pytest.approx(0.00015, rel=0.1)
    assert Path("mine.toml").read_text() == text
    assert "already exists" in pto("calibrate", "mine.toml", "--out", "mine.toml", status=2).stderr


@pytest.mark.slow
def test_a_dry_free_mass_is_not_given_figures_that_it_cannot_show():
    result = pto_json("calibrate", "wavestar", "--set", "body.dry=true")
    assert "mass" not in result["axes"][0]
    assert "cannot be told apart" in items(result, "note")["force constant, slider mass"]["figure"]


def test_a_sensors_line_is_fitted_to_known_weights():
    Path("weights.csv").write_text("Reading [V];Value [N]\n0,1;0\n-0,3;10\n-0,7;20\n")
    pto("calibrate", "wavestar", "--sensor", "force", "--points", "weights.csv")
    written = tomllib.loads(Path("wavestar-calibrated.toml").read_text())
    assert written == {
        "format": 1,
        "extends": "wavestar",
        "sensors": {"force": {"scale": 25, "offset": 0.1, "sign": -1}},
    }
    Path("weights.csv").write_text("reading,value\n0,0\n1,10\n3,20\n")
    assert (
        "off it"
        in pto("calibrate", "wavestar", "--sensor", "force", "--points", "weights.csv", "--out", "x", status=3).stdout
    )


def test_known_values_are_asked_for_one_by_one():
    Path("ruler.py").write_text(
        "from pathlib import Path\n"
        "class Ruler:\n"
        "    def open(self): self.at = len(list(Path('runs').glob('*/point-*')))\n"
        "    def read(self): return {'position': 3.0 + 2 * self.at}\n"
        "    close = enable = disable = lambda self: None\n"
        "    def write(self, force): raise AssertionError\n"
    )
    Path("rig.toml").write_text(
        'drive.kind = "ruler:Ruler"\nlinkage.kind = "linear"\nlaw = {kind = "damper", damping = 1}\n'
        "limits = {force = 10, stroke = 0.1}\nloop.rate_hz = 50"
    )
    command = [PTO, "calibrate", "rig.toml", "--sensor", "position", "--known", "0", "--known", "0.05"]
    done = subprocess.run(command, input="\n\n", capture_output=True, text=True)
    assert "Apply 0.05" in done.stderr
    assert load_rig("rig-calibrated.toml").axes["pto"].sensors.position.calibration().value(6.0) == pytest.approx(0.025)
