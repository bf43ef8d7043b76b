"""The simulator's flaws, against closed forms and against MuJoCo."""

import numpy as np
import pytest
from emulated import stand
from helpers import rms, simulate
from mujoco_rig import MujocoRig

import ptoemu
from ptoemu.rig.assembly.bodies import simulated_axes
from ptoemu.rig.rig import load_rig

STILL = {"sea.kind": "still", "sim.actuator": {"gain_error": 0.0, "friction": 0.0}}
QUIET = dict.fromkeys(("position_noise", "position_delay", "acceleration_noise", "acceleration_bias", "force_noise"), 0)
LEVER = 0.198934


def driven(command, seconds, actuator=None, sensors=None, rig="wavestar", **more):
    """Columns of time, true position, rod force, slider travel and the three readings, every millisecond."""
    loaded = load_rig(rig, STILL, {"sim.actuator": actuator or {}, "sim.sensors": QUIET | (sensors or {}), **more})
    axes, rows = list(simulated_axes(loaded, 0.001, []).values()), []
    for tick in range(round(seconds * 1000)):
        for _ in range(axes[0].steps_per_tick):
            for axis in axes:
                axis.step(command(tick / 1000))
        plant = axes[-1].plant
        rows.append(
            ((tick + 1) / 1000, plant.position, plant.force / plant.lever, plant.travel, *axes[-1].sensors.read())
        )
    return np.array(rows).T


def tone(time, values, hertz):
    terms = np.column_stack([np.cos(2 * np.pi * hertz * time), -np.sin(2 * np.pi * hertz * time), time, 0 * time + 1])
    return complex(*np.linalg.lstsq(terms, values, rcond=None)[0][:2])


@pytest.mark.parametrize(
    ("rig", "hertz", "ratio"), [("wavestar", 25, 0.02), ("wavestar", 250, 0.05), ("aalborg-array", 80, 0.03)]
)
def test_the_slider_rings_and_dies_away_as_a_mass_on_a_spring(rig, hertz, ratio):
    _, _, force, *_ = driven(
        lambda t: 10.0 * (t == 0), 8 / hertz, {"resonance_hz": hertz, "resonance_ratio": ratio}, rig=rig
    )
    ringing = np.diff(force[8:], 2)  # which takes the body's slow motion out
    pole = np.log(np.roots([1, *-np.linalg.lstsq(np.c_[ringing[1:-1], ringing[:-2]], ringing[2:], rcond=None)[0]])[0])
    assert abs(pole) * 1000 / (2 * np.pi) == pytest.approx(hertz * (1 + 0.75 / 42) ** 0.5, rel=0.012)
    assert -pole.real / abs(pole) == pytest.approx(ratio, rel=0.06)


def test_the_flexible_plant_moves_as_mujocos_does():
    def command(time):
        return 30 * np.sin(4 * time) + 3 * np.sin(2 * np.pi * (20 + 25 * time) * time)

    theirs = MujocoRig(resonance_hz=60, friction=0.0, viscous=6.0, cogging=3.0, motor_gain=1.0, noise=0, amplifier_hz=0)
    natural, rows = (theirs.spring / 0.74) ** 0.5, []  # a hundredth of a kilogram of its slider is beyond the cell
    theirs.open()
    theirs.enable()
    for tick in range(1500):
        theirs.write(command(tick / 1000))
        theirs.advance((tick + 1) / 1000)
        rows.append((theirs.truth()[0], *theirs.read().values()))
    spring = {
        "resonance_hz": (theirs.spring / 0.75) ** 0.5 / (2 * np.pi),
        "resonance_ratio": theirs.dashpot / (1.5 * natural),
    }
    body = {"body": {"hydro": "", "inertia": 1.774, "damping": 3.524}}
    ours = driven(command, 1.5, spring | {"viscous": 6.0, "cogging": 3.0}, {"position_side": "motor"}, **body)
    for mine, other, within in zip(ours[[1, 4, 5, 6]], np.transpose(rows), (0.005, 0.005, 0.04, 0.04), strict=True):
        assert rms(mine - other) < within * other.std()


def test_friction_builds_over_its_distance_peaks_and_settles_at_its_sliding_level():
    friction = {"friction": 3.0, "friction_distance": 1e-4, "static_peak": 1.5, "mass": 0.0}
    time, _, force, travel, *_ = driven(lambda t: 8 * t, 2.0, friction, **{"body.damping": 30})
    lost = 8 * (time - 0.0015) - force
    assert lost[np.argmax(travel > 1e-5)] == pytest.approx(4.5 * (1 - np.exp(-0.1 / 1.5)), rel=0.1)
    assert 3.6 < lost.max() < 4.5
    assert lost[-1] == pytest.approx(3 + 1.5 * np.exp(-((np.diff(travel)[-1] * 1000 / 0.005) ** 2)), rel=0.01)


def test_the_spring_gives_and_play_lets_the_slider_cross_with_no_force():
    loose = {"resonance_hz": 50, "resonance_ratio": 0.5, "play": 1e-4}
    _, position, force, travel, *_ = driven(lambda t: 5 * np.sin(2 * t), 3.0, loose)
    stretch, pressed = (
        travel - np.vectorize(load_rig("wavestar").axes["pto"].linkage.build().travel)(position),
        abs(force) > 2,
    )
    expected = force / (0.75 * (2 * np.pi * 50) ** 2) + 5e-5 * np.sign(force)
    assert stretch[pressed] == pytest.approx(expected[pressed], abs=2e-6)
    assert not force[abs(stretch) < 4.5e-5].any()


@pytest.mark.parametrize(
    ("flaws", "sensor", "expected"),
    [
        ({"force_low_pass_hz": 10, "force_gain_error": 0.2}, 2, 1.2 / (1 + 0.3j)),
        ({"force_low_pass_hz": 10, "force_filter_order": 2}, 2, 1 / (1 - 0.09 + 0.3j * 2**0.5)),
        ({"acceleration_low_pass_hz": 50, "acceleration_ac_coupling_hz": 3}, 1, 1j / (1 + 1j) / (1 + 0.06j)),
        ({"position_gain_error": -0.1, "position_rate_hz": 100}, 0, 0.9 * np.exp(-2j * np.pi * 3 * 0.0047)),
    ],
)
def test_each_sensor_has_the_response_of_its_flaws(flaws, sensor, expected):
    clean, flawed = (driven(lambda t: 20 * np.sin(6 * np.pi * t), 3.0, {"viscous": 500}, each) for each in ({}, flaws))
    found = [tone(each[0, 2000:], each[4 + sensor, 2000:], 3) for each in (flawed, clean)]
    assert found[0] / found[1] == pytest.approx(expected, abs=0.012)


def test_hum_drift_tilt_and_the_converters_show_at_rest():
    flaws = {"force_hum": 0.5, "force_hum_hz": 60, "force_drift": 0.1, "force_bias": 1.0, "position_bias": 3.3e-4}
    flaws |= {"acceleration_tilt_error_deg": 3, "acceleration_step": 0.01, "position_step": 1e-4}
    time, *_, position, acceleration, force = driven(lambda t: 0.0, 0.2, sensors=flaws)
    assert force == pytest.approx(1 + 0.1 * time + 0.5 * np.sin(2 * np.pi * 60 * time), abs=1e-6)
    assert (position[-1], acceleration[-1]) == pytest.approx((3e-4, round(9.81 * np.cos(np.radians(26.4881)), 2)))


def test_an_emulated_drives_encoder_is_on_the_motors_side():
    with stand("wavestar-cia402", {"sim.actuator.resonance_hz": 20, "sim.actuator.resonance_ratio": 0.5}) as rig:
        counts, plant = rig.arm().push(30.0, 0.3)[0], rig.plant
    stretch = counts * 1e-6 - load_rig("wavestar").axes["pto"].linkage.build().travel(plant["true_position"])
    assert stretch == pytest.approx(plant["true_force"] / LEVER / (0.75 * (40 * np.pi) ** 2), rel=0.1)


def test_an_ideal_rig_has_none_of_the_flaws():
    ideal, plain = (simulate({"sim.ideal": True}, 2, rig).true_position for rig in ("wavestar-rough", "wavestar"))
    assert ideal == pytest.approx(plain, abs=1e-12)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"sim.actuator.play": 1e-4}, "play has no meaning while sim.actuator.resonance_hz is 0"),
        ({"sim.actuator": {"resonance_hz": 50, "mass": 0}}, "sim.actuator.mass is 0"),
        ({"sim.actuator": {"resonance_hz": 50, "friction_distance": 1e-12}}, "too quick to simulate"),
        ({"force_loop.notches": [{"hz": 600}]}, "less than 500"),
        ({"force_loop.smoothing_hz": 1e-9}, "0 for none"),
        ({"force_loop": {"resonance_hz": 50, "mass": 0}}, "needs the mass"),
        ({"force_loop.cogging": {"pitch": 0.02, "amplitudes": [1], "phases_deg": []}}, "one for each amplitude"),
    ],
)
def test_flaws_and_filters_that_make_no_sense_are_refused(settings, words):
    with pytest.raises(ptoemu.InputError, match=words):
        ptoemu.run("wavestar", overrides=settings)
