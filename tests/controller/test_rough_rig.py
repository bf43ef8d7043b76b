"""The force loop and the estimator on a simulated rig with flaws, judged by its true motion and force."""

import numpy as np
import pytest
from helpers import reactive, rms, simulate

from ptoemu.controller.clock import FreeClock
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig

pytestmark = pytest.mark.guards

QUICK = {"sea.ramp": 1, "loop.rate_hz": 500}
SPRING = {"sim.actuator.resonance_hz": 50, "sim.actuator.resonance_ratio": 0.02}
RIGID_GAINS = {"force_loop.kp": 0.25, "force_loop.ki": 100, "force_loop.smoothing_hz": 0}
LOSSES = {"friction": 3.0, "friction_distance": 5e-5, "static_peak": 1.4, "viscous": 5.0, "mass": 0.75}
ROUGH = SPRING | {
    "sim.actuator": LOSSES | {"cogging": 3.0, "cogging_pitch": 0.015},
    "sim.sensors.position_side": "motor",
}
ROUGH |= {"sim.sensors.force_low_pass_hz": 40, "sim.sensors.force_hum": 0.5}
KNOWN = {
    "force_loop": LOSSES | {"resonance_hz": 50, "motor_gain": 0.92, "kp": 0, "ki": 15, "smoothing_hz": 0},
    "force_loop.notches": [{"hz": 50}],
    "force_loop.cogging": {"pitch": 0.015, "amplitudes": [3.0], "phases_deg": [0.0]},
    "sensors.position.compliance": 1 / (0.75 * (2 * np.pi * 50) ** 2),
    "sensors.force": {"low_pass_hz": 40, "hum_hz": 50},
}


def force_error(trace):
    return rms(trace.true_force + 10 * trace.true_velocity) / rms(10 * trace.true_velocity)


def events(trace):
    return " ".join(event["text"] for event in trace.events if event["kind"] == "anomaly")


@pytest.mark.parametrize(("hertz", "side"), [(25, "motor"), (60, "body"), (200, "motor")])
def test_an_unmeasured_resonance_is_not_set_off_and_the_damping_is_right(hertz, side):
    trace = simulate(QUICK | SPRING | {"sim.actuator.resonance_hz": hertz, "sim.sensors.position_side": side}, 9.2)
    assert not trace.faults
    assert trace.between(5, 8.075).true_gains()[0] == pytest.approx(10, rel=0.03)


def test_gains_that_the_user_wrote_win_and_the_ringing_that_follows_is_named():
    fault = simulate(QUICK | SPRING | RIGID_GAINS | {"safety.oscillation_hz": 400}, 4).faults[0]
    assert float(fault["cause"].split("rings at about ")[1].split()[0]) == pytest.approx(50, rel=0.35)
    assert "pto calibrate" in fault["cause"]


def test_a_notch_written_by_hand_mends_those_gains():
    by_hand = {
        "force_loop.notches": [{"hz": 50}],
        "force_loop.low_passes": [{"hz": 60, "order": 1}],
        "force_loop.ki": 15,
    }
    assert not simulate(QUICK | SPRING | RIGID_GAINS | by_hand, 4).faults


def test_with_the_rigs_own_figures_the_force_is_true():
    steady = simulate(QUICK | ROUGH | KNOWN, 6.2).between(3, 5.05)
    assert force_error(steady) < 0.015
    assert rms(steady.velocity - steady.true_velocity) < 0.008 * rms(steady.true_velocity)
    assert rms(steady.force - steady.true_force) < 0.015 * rms(steady.true_force)  # no hum, and no amplifier's lag


def test_zeroing_position_does_not_move_the_cogging():
    orders = [(1, {"kind": "disarm"}), (20, {"kind": "zero", "offsets": {"position": 0.004}}), (30, {"kind": "arm"})]
    assert force_error(simulate(QUICK | ROUGH | KNOWN, 6.2, orders=orders).between(3, 5.05)) < 0.02


def test_active_damping_takes_energy_out_of_the_resonance_and_noise_can_be_added_to_the_command():
    noise = {"force_loop.excitation": {"rms": 0.3, "hz": [30, 70], "levels": [1, 1]}, "sensors.force.hum_hz": 0}
    settings = QUICK | ROUGH | KNOWN | noise | {"sim.sensors.force_hum": 0.0}
    damper = {"force_loop.active_damping": {"hz": 50, "band_pass": -0.3}}
    plain, damped = (force_error(simulate(settings | more, 5).between(2, 4)) for more in ({}, damper))
    assert damped < 0.7 * plain


@pytest.mark.parametrize(
    "flaw",
    [{"acceleration_ac_coupling_hz": 0.3}, {"acceleration_gain_error": -0.3}, {"acceleration_low_pass_hz": 20}],
)
def test_an_accelerometer_that_disagrees_with_position_is_corrected(flaw):
    trace = simulate({"sea.ramp": 1, "loop.rate_hz": 250, "sim.sensors": flaw}, 11.2)
    steady = trace.between(7, 10.075)
    assert "so it is corrected" in events(trace)
    assert steady.power.mean() == pytest.approx(steady.true_power.mean(), rel=0.015)


def test_a_known_ac_coupling_is_undone_and_needs_no_correcting():
    coupled = {"sim.sensors.acceleration_ac_coupling_hz": 0.3, "sensors.acceleration.ac_coupling_hz": 0.3}
    steady = (trace := simulate(QUICK | coupled, 7.2)).between(4, 6.05)
    assert rms(steady.velocity - steady.true_velocity) < 0.008 * rms(steady.true_velocity)
    assert not events(trace)


def test_an_accelerometer_beyond_correcting_is_set_aside_and_taken_back():
    def tamper(_, simulator):
        read = simulator.read
        simulator.read = lambda t: [(p, a + np.sin(9 * t) * (t < 7), f) for p, a, f in read(t)]

    trace = simulate({"sea.ramp": 1, "loop.rate_hz": 200}, 24, tamper=tamper)
    assert events(trace).index("set aside") < events(trace).index("agrees with position again")
    assert trace.between(4.5, 6.55).true_gains()[0] == pytest.approx(10, rel=0.06)
    assert rms((late := trace.between(21, 23)).velocity - late.true_velocity) < 0.03 * rms(late.true_velocity)


def test_a_rig_that_is_known_to_be_rigid_keeps_the_fast_loop_and_hardware_does_not():
    rig, notes = load_rig("wavestar-cia402"), []
    emulated, real = (build_controller(rig, notes, emulated=each).controller.axes[0] for each in (True, False))
    assert emulated.force_loop.tuning.ki > 100
    assert (real.force_loop.tuning.kp, real.force_loop.tuning.ki) == (0, 1)
    assert ["pto calibrate would bring" in note for note in notes] == [True]


def test_gains_too_high_for_the_cautious_loop_still_run_on_hardware_with_a_warning():
    build_controller(load_rig("wavestar-cia402", reactive(300)), notes := [], emulated=False)
    assert any("too high to be made safe" in note for note in notes)


class Starved(FreeClock):
    """From 2 s on, the loop gets two or three ticks between stalls."""

    def __init__(self, rate, longest):
        super().__init__()
        self._rate, self._longest, self._random = rate, longest, np.random.default_rng(3)

    def wait(self):
        if self._tick > 2 * self._rate and self._random.random() < 0.4:
            self._tick += round(self._random.uniform(0.2, 1) * self._longest * self._rate)
        return super().wait()


@pytest.mark.parametrize("accelerometer", [True, False])
@pytest.mark.parametrize(("rate", "longest"), [(1000, 0.06), (1000, 0.12), (200, 0.06)])
def test_the_estimate_stays_with_the_body_when_the_loop_is_starved(rate, longest, accelerometer):
    settings = {"loop.rate_hz": rate, "sea.ramp": 1, "sensors.acceleration.enabled": accelerometer}
    trace = simulate(settings | {"loop.stall_tolerance": 0.2}, 12, clock=Starved(rate, longest)).between(0, 9)
    assert np.abs(trace.position - trace.true_position).max() < 0.03
    assert np.abs(trace.true_position).max() < 0.15
