"""What the body and the motor really do when a fall-back is wrong too, against the same case with a dead motor."""

import numpy as np
import pytest
from fault_cases import CLEAN_ENCODER, Case, judge
from helpers import simulate

from ptoemu.controller.laws.law import Law
from ptoemu.errors import InputError
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig

pytestmark = pytest.mark.guards

QUICK = {"sea.ramp": 1, "loop.rate_hz": 200}
NO_ACCELEROMETER, NO_LOAD_CELL = {"sensors.acceleration.enabled": False}, {"sensors.force.enabled": False}
STORM = {"sea.height": 0.3, "sea.period": 1.0, "law.damping": 15}
SINE = {"law.kind": "sine", "law.amplitude": 0.1, "law.frequency_hz": 0.5, "sea.kind": "still", "loop.rate_hz": 1000}


def outcome(settings, duration=8.0, **faults):
    listed = [{"kind": kind, "at": at} for kind, at in faults.items()]
    found = judge(Case("wavestar", QUICK | settings, listed, duration=duration))
    assert found.breaches() == []
    return found


def logged(found):
    return [(event["reaction"], event["cause"]) for event in found.events if event["kind"] == "fault"]


@pytest.mark.parametrize("sensors", [NO_ACCELEROMETER, NO_ACCELEROMETER | NO_LOAD_CELL, {"loop.rate_hz": 1000}])
def test_a_reversed_position_does_not_hammer_the_stop(sensors):
    found = outcome(sensors, position_reversed=0.0)
    assert len(found.driven.contacts) <= 1
    assert found.driven.force_until < 4
    assert found.driven.heat < 0.2


@pytest.mark.parametrize("sensors", [{}, NO_ACCELEROMETER])
def test_a_motor_that_reverses_behind_a_lost_load_cell_is_caught_short_of_the_stroke(sensors):
    found = outcome(sensors, force_lost=2.0, motor_reversed=3.0)
    assert found.driven.farthest < 0.8
    assert [(reaction, "reversed" in cause) for reaction, cause in logged(found)] == [
        ("damp", False),
        ("release", True),
    ]


def test_a_reversed_motor_is_found_without_a_load_cell():
    assert "reversed" in logged(outcome(NO_LOAD_CELL, motor_reversed=2.0))[0][1]


@pytest.mark.parametrize("sensors", [{}, NO_ACCELEROMETER])
def test_damping_that_brakes_is_kept_in_waves_that_would_throw_a_dead_motor_at_the_stop(sensors):
    found = outcome(STORM | sensors, force_lost=2.0)
    assert [reaction for reaction, _ in logged(found)] == ["damp"]
    assert found.driven.contacts == []
    assert len(outcome(STORM, drive_fault=2.0).driven.contacts) > 3


def test_a_hot_fall_back_gives_no_more_than_the_motor_can_bear():
    found = outcome(STORM | {"limits.thermal_time": 2.0}, force_lost=2.0)
    assert 0.85 < found.driven.heat < 1.01


def test_a_gentle_fall_back_in_large_slow_motion_proves_itself_with_a_tone():
    sea = {"sea.height": 0.3, "sea.period": 2.5, "law.damping": 2, "limits.continuous_force": 200}
    found = outcome(sea, 10, force_lost=2.0)
    assert found.driven.farthest > 0.4
    assert [reaction for reaction, _ in logged(found)] == ["damp"]


def test_a_loop_too_slow_to_judge_polarity_gives_up_at_the_stroke():
    slow = {"loop.rate_hz": 20, "law.damping": 3, "force_loop.enabled": False, "safety.soft_stop": 1}
    found = outcome(STORM | slow | NO_LOAD_CELL, stall=7.0)
    assert [reaction for reaction, _ in logged(found)][:2] == ["damp", "release"]


def test_a_fall_back_that_puts_energy_in_is_given_up():
    def backwards(controller, _):
        controller.axes[0].demand.fall_back.damping = -10.0

    trace = simulate(QUICK | {"sim.faults": [{"at": 2, "kind": "force_lost"}]}, 8, tamper=backwards)
    assert "puts energy" in trace.faults[-1]["cause"]
    assert np.abs(trace.true_position).max() < 0.4


@pytest.mark.parametrize(("blind", "last"), [("preload", "release"), ("hold", "drive_off")])
def test_a_preload_or_a_hold_that_does_not_work_is_followed_by_the_next_one_down(blind, last):
    settings = STORM | {"safety.when_blind": blind, "limits.thermal_time": 3.0}
    assert [reaction for reaction, _ in logged(outcome(settings, force_reversed=2.0))][-2:] == [blind, last]


@pytest.mark.parametrize("encoder", [{}, CLEAN_ENCODER])
def test_a_servo_does_not_fling_a_body_whose_position_is_frozen(encoder):
    found = outcome(SINE | NO_ACCELEROMETER | encoder, position_frozen=0.0)
    assert "position does not" in logged(found)[0][1]
    assert found.driven.farthest < 0.3


def test_nor_one_whose_dead_sensor_still_has_noise():
    noise = np.random.default_rng(1)

    def dead(_, simulator):
        read = simulator.read
        simulator.read = lambda time: [(noise.normal(0, 1e-4), *read(time)[0][1:])]

    trace = simulate(QUICK | SINE | NO_ACCELEROMETER, 6, tamper=dead)
    assert "position does not" in trace.faults[0]["cause"]
    assert np.abs(trace.true_position).max() < 0.2


@pytest.mark.parametrize(
    ("settings", "words"), [({"safety.following_error": 0.001}, "following_error"), ({"limits.force": 60}, "make up")]
)
def test_a_servo_that_cannot_follow_falls_back_to_damping(settings, words):
    trace = simulate(QUICK | {"law.kind": "hold", "sea.height": 0.3, "sea.period": 1.6, "sea.ramp": 3} | settings, 5)
    assert words in trace.faults[0]["cause"]
    assert trace.faults[0]["reaction"] == "damp"


def test_each_new_cause_is_logged_once():
    class Broken(Law):
        def force(self, motion):
            return -10 * motion.velocity if motion.time < 2 else 1 / 0

    faults = [{"at": 3, "kind": "force_lost"}, {"at": 4, "kind": "stall", "duration": 0.2}]
    trace = simulate(
        QUICK | {"sim.faults": faults}, 7, tamper=lambda own, _: setattr(own.axes[0].demand, "law", Broken())
    )
    assert [fault["cause"][:12] for fault in trace.faults] == ["The law rais", "The measured", "The loop sta"]
    assert {fault["reaction"] for fault in trace.faults} == {"damp"}


def test_a_fall_back_damping_that_is_unstable_is_refused_or_warned_of():
    with pytest.raises(InputError, match=r"safety\.damping = 3000"):
        build_controller(load_rig("wavestar", {"safety.damping": 3000}), [])
    build_controller(load_rig("wavestar", {"safety.damping": 100}), warnings := [])
    assert "if the accelerometer failed" in warnings[0]


def test_a_drive_that_goes_on_pushing_after_the_release_is_switched_off():
    def jammed(_, simulator):
        write = simulator.write
        simulator.write = lambda commands: write([60.0] if simulator.axes["pto"].plant.steps > 2000 else commands)

    trace = simulate(QUICK, 5, tamper=jammed)
    assert [fault["reaction"] for fault in trace.faults] == ["release", "drive_off"]
    assert np.abs(trace.between(2.6, 5).true_force).max() < 1.5
