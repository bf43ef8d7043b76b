"""Every way in which an axis trips or rides through, on the simulated rig. `make test` demands each branch of it."""

import math

import numpy as np
import pytest
from helpers import jonswap, reactive, rms, simulate, slow

from ptoemu.controller.clock import FreeClock
from ptoemu.controller.safety.states import State
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig

pytestmark = pytest.mark.guards

HARD_STOP = 0.51  # rad
QUICK_SEA = {"sea.ramp": 1}


def faulty(kind, at=3.0, **more):
    return QUICK_SEA | {"sim.faults": [{"at": at, "kind": kind, **more}]}


def anomalies(trace):
    return " ".join(event["text"] for event in trace.events if event["kind"] == "anomaly")


def spoil(channel, change):
    def tamper(_, simulator):
        read = simulator.read
        simulator.read = lambda t: [[change(t, v) if i == channel else v for i, v in enumerate(read(t)[0])]]

    return tamper


LASTING = {
    "position_frozen": ("position is frozen", "release"),
    "position_lost": ("position is lost", "release"),
    "force_lost": ("load cell", "damp"),
    "force_reversed": ("does not follow", "release"),
    "motor_reversed": ("does not follow", "release"),
    "link_lost": ("link", "drive_off"),
    "drive_fault": ("drive", "drive_off"),
}


@pytest.mark.parametrize(
    "sea", [slow({}), slow(jonswap(0.1042, 1.836) | reactive(10.39, -58.7)), {"loop.rate_hz": 200}]
)
@pytest.mark.parametrize("kind", LASTING)
def test_a_lasting_fault_trips_in_time_and_safely(kind, sea):
    for at in np.random.default_rng(4).uniform(2, 4, 2).round(3).tolist():
        trace = simulate(faulty(kind, at) | sea, 6)
        words, reaction = LASTING[kind]
        assert words in trace.faults[0]["cause"]
        assert trace.faults[0]["reaction"] == reaction
        assert 0 <= trace.faults[0]["time"] - at <= 0.25
        assert trace.between(at + 0.35, at + 1.2).true_power.mean() > -0.01  # whatever is left of it only absorbs
        assert np.abs(trace.true_position).max() < 0.8 * HARD_STOP
        assert trace.motor_command[-1] == 0


@pytest.mark.parametrize(
    ("kind", "duration", "words"),
    [
        ("position_spike", None, "impossible jump"),
        ("position_lost", 0.005, "position sensor gave no reading"),
        ("force_lost", 0.005, "load cell gave no reading"),
        ("link_lost", 0.005, "gave no reading"),
        ("stall", 0.02, "stalled"),
        ("acceleration_lost", 0.005, "accelerometer gave no"),
        ("acceleration_lost", None, "accelerometer is lost"),
        ("acceleration_reversed", None, "accelerometer is lost"),
    ],
)
def test_what_is_brief_or_bearable_is_ridden_through_with_an_event(kind, duration, words):
    trace = simulate(faulty(kind, **({"duration": duration} if duration else {})), 7.2)
    assert not trace.faults
    assert words in anomalies(trace)
    assert trace.between(3, 6.075).true_gains()[0] == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize("at", [3.0, 3.13, 3.26, 3.39])
def test_a_clean_encoder_that_freezes_is_given_away_by_the_motion(at):
    trace = simulate(faulty("position_frozen", at) | {"sim.ideal": True}, 5)
    assert "frozen" in trace.faults[0]["cause"]
    assert trace.faults[0]["time"] < at + 0.25


def test_a_clean_encoder_at_rest_is_not_frozen():
    coarse = spoil(0, lambda _, travel: round(travel, 4))
    settings = {"sea.kind": "still", "law.preload": 3, "sim.sensors.position_noise": 0, "sim.sensors.position_delay": 0}
    trace = simulate(settings | {"sensors.position.delay": 0, "force_loop.enabled": False}, 10, tamper=coarse)
    assert np.ptp(trace.between(8, 8.2).raw_position) == 0
    assert not trace.faults


def test_a_frozen_load_cell_trips_and_a_frozen_accelerometer_is_done_without():
    def stuck(value):
        return lambda time, reading: value if time > 3 else reading

    assert "load cell repeats" in simulate({"sea.kind": "still"}, 5, tamper=spoil(2, stuck(0.01))).faults[0]["cause"]
    trace = simulate(QUICK_SEA, 5, tamper=spoil(1, stuck(9.0)))
    assert "accelerometer is lost" in anomalies(trace)
    assert not trace.faults


def test_a_reading_out_of_range_is_a_lost_one():
    assert "out of range" in simulate(QUICK_SEA | {"sensors.force.valid": [-8, 8]}, 5).faults[0]["cause"]


def test_a_position_that_jumps_and_stays_is_never_believed():
    trace = simulate(QUICK_SEA, 5, tamper=spoil(0, lambda time, travel: travel + 0.02 * (time > 3)))
    assert "impossible jump" in trace.faults[0]["cause"]
    assert np.abs(trace.between(0, trace.faults[0]["time"]).position).max() < 0.05


def test_a_real_step_in_force_is_believed_one_sample_later():
    trace = simulate(QUICK_SEA | {"safety.force_tolerance": 50}, 5, tamper=spoil(2, lambda t, f: f + 60 * (t >= 3)))
    assert trace.force[3001] - trace.force[2999] > 10 > abs(trace.force[3000] - trace.force[2999])


def test_arming_outside_the_stroke_applies_no_force():
    trace = simulate({"law.preload": 3}, 5, tamper=spoil(0, lambda _, travel: travel + 0.1))
    assert "sensors.position.offset" in trace.faults[0]["cause"]
    assert not trace.motor_command.any()


def test_the_soft_stop_keeps_a_big_wave_within_the_stroke_without_a_trip():
    settings = {"sea.height": 0.36, "sea.period": 1.6, "law.damping": 2, "sea.ramp": 3, "limits.continuous_force": 200}
    stopped, free = simulate(settings, 10), simulate(settings | {"safety.soft_stop": 1}, 10)
    assert not stopped.faults
    assert (np.diff(stopped.end_stop) > 0).sum() >= 6
    assert "limits.stroke" in free.faults[0]["cause"]


def test_a_body_that_stays_on_the_soft_stop_trips():
    trace = simulate({"sea.kind": "still", "law.preload": 36, "limits.ramp": 2, "limits.continuous_force": 200}, 6)
    assert "soft end stop" in trace.faults[0]["cause"]


def test_over_speed_trips():
    assert "Over-speed" in simulate(QUICK_SEA | {"limits.speed": 0.03}, 5).faults[0]["cause"]


def test_the_thermal_model_follows_its_closed_form_and_then_caps_the_force():
    settings = {"sea.kind": "still", "law.preload": 20, "body.static_force": -20, "sim.ideal": True}
    trace = simulate(settings | {"limits.thermal_time": 10, "limits.ramp": 0.01}, 8)
    share = (20 / 0.1989 / 50) ** 2
    assert trace.faults[0]["time"] == pytest.approx(-10 * math.log(1 - 1 / share), rel=0.03)
    assert "too hot" in trace.faults[0]["cause"]
    assert "80%" in anomalies(trace)
    assert np.abs(trace.between(4, 7).motor_command).max() <= 50.1


def test_without_a_continuous_force_there_is_no_thermal_model(tmp_path):
    (tmp_path / "rig.toml").write_text(
        'linkage.kind = "linear"\nlaw = {kind = "damper", damping = 5}\nlimits = {force = 20, stroke = 1}\n'
        "body = {inertia = 5, stiffness = 100}"
    )
    assert not simulate(rig="rig.toml", duration=1).heat.any()


def test_a_long_stall_trips_and_the_body_is_damped_again():
    trace = simulate(faulty("stall"), 8)
    assert "stalled" in trace.faults[0]["cause"]
    assert trace.between(5, 7).true_gains()[0] > 9


class Overloaded(FreeClock):
    def wait(self):
        while (tick := super().wait()) > 2000 and tick % 6:
            pass
        return tick


def test_missing_most_ticks_trips():
    assert "keeps stalling" in simulate(QUICK_SEA, 6, clock=Overloaded()).faults[0]["cause"]


def test_a_ringing_force_loop_falls_back_to_open_loop():
    trace = simulate(QUICK_SEA | {"force_loop.ki": 1500, "safety.allow_unstable": True}, 6)
    assert [(fault["reaction"], "oscillates" in fault["cause"]) for fault in trace.faults] == [("damp", True)]
    assert rms(np.diff(trace.between(3, 5).motor_command)) < 0.2


def test_a_fall_back_that_oscillates_too_lets_go():
    trace = simulate(faulty("force_lost", 1.5) | {"safety.damping": 3000, "safety.allow_unstable": True}, 5)
    assert [fault["reaction"] for fault in trace.faults] == ["damp", "release"]


@pytest.mark.parametrize(("choice", "sag"), [("release", 0.108), ("preload", 0.009), ("hold", 0.0)])
def test_a_suspended_arm_can_be_kept_up_when_the_position_is_lost(choice, sag):
    arm = {"sea.kind": "still", "law.preload": 10, "body.static_force": -10, "safety.linger": 10}
    trace = simulate(faulty("position_lost", 5.0) | arm | {"safety.when_blind": choice}, 12)
    assert trace.between(9, 10.5).true_position.mean() == pytest.approx(-sag, abs=0.008)


def test_clearing_is_deliberate_and_the_third_trip_locks_out():
    faults = [{"at": at, "kind": "force_lost", "duration": 0.3} for at in (2, 6, 10)]
    orders = [(second * 1000, {"kind": "arm"}) for second in (3, 5, 9, 13)]
    orders += [(second * 1000 + 500, {"kind": "clear"}) for second in (1, 3, 7, 11)]
    trace = simulate(QUICK_SEA | {"sim.faults": faults}, 16, orders=orders)
    states = [event["state"] for event in trace.events if event["kind"] == "state"]
    assert states == ["ramp_in", "running", "fault", "idle"] * 2 + ["ramp_in", "running", "fault"]
    assert "locked out" in anomalies(trace)


def test_a_drive_that_was_switched_off_cannot_be_cleared():
    trace = simulate(faulty("drive_fault"), 6, orders=[(3500, {"kind": "clear"}), (3600, {"kind": "arm"})])
    assert set(trace.between(3.01, 6).state) == {State.FAULT}
    assert trace.time[-1] < 4.2


def test_an_order_for_one_axis_leaves_the_other_and_a_note_changes_nothing():
    orders = [(10, {"kind": "gains", "axis": "b", "gains": {"damping": 4.0}}), (20, {"kind": "note", "text": "hello"})]
    trace = simulate({"axes.a": {}, "axes.b": {}}, 3, orders=orders)
    assert trace.channels["damping"][-1].tolist() == [10, 4]


def test_an_unsupervised_axis_follows_its_law_beyond_the_stroke():
    controller = build_controller(
        load_rig("wavestar", {"sensors.force.enabled": False}), [], supervised=False
    ).controller
    controller.obey(0.0, {"kind": "stop"})
    assert controller.at_rest
    controller.obey(0.0, {"kind": "arm"})
    for tick in range(100):
        controller.tick(tick / 1000, [(0.09, 9.8, math.nan)])
    assert not controller.faulted


def test_a_fault_on_one_axis_damps_the_others():
    springy = {"kind": "reactive", "stiffness": -60}
    trace = simulate(QUICK_SEA | {"axes.a.sim.faults": [{"at": 2, "kind": "position_lost"}], "axes.b.law": springy}, 7)
    assert [(fault["axis"], fault["reaction"]) for fault in trace.faults] == [("a", "release"), ("b", "damp")]
    assert trace.channels["power"][4000:6000, 1].min() > -0.01


def test_an_independent_axis_ignores_the_faults_of_others_but_not_its_own():
    settings = {
        "axes.a": {},
        "axes.b.safety.on_other_fault": "continue",
        "law": {"kind": "wells", "load": 1, "area": 1},
    }
    lost = {"kind": "trip", "cause": "A link is lost.", "reaction": "damp"}
    trace = simulate(settings, 2, orders=[(1100, lost | {"for_another": True}), (1300, lost)])
    assert [(fault["axis"], fault["time"]) for fault in trace.faults] == [("a", 1.1), ("b", 1.3)]
    assert not trace.channels["flow"][1400:].any()
