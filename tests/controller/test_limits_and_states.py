import math

import numpy as np
import pytest
from helpers import reactive, simulate
from hypothesis import given, settings
from hypothesis import strategies as st

from ptoemu.controller.laws.law import Law
from ptoemu.controller.limits import Limiter
from ptoemu.controller.safety.states import State
from ptoemu.controller.screen import Channel
from ptoemu.controller.sensors import Calibration
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig

pytestmark = pytest.mark.guards

RIG = load_rig("wavestar", {"limits.ramp": 0.002})


@given(st.lists(st.floats(), max_size=60))
def test_limiter_bounds_size_and_slope_of_anything(requests):
    limiter, last = Limiter(force=10, slew=3000), 0.0
    for wanted in requests:
        value = limiter.limit(wanted, 0.001)
        assert abs(value) <= 10
        assert abs(value - last) <= 3 + 1e-12
        last = value


class Scripted(Law):
    def __init__(self, answers):
        self.answers = iter(answers)

    def force(self, motion):
        return next(self.answers)  # raises once the script runs out


@settings(max_examples=15)
@given(
    st.lists(st.one_of(st.floats(), st.none(), st.text(max_size=2)), max_size=30),
    st.lists(st.tuples(*[st.one_of(st.floats(-0.05, 0.05), st.floats())] * 3), min_size=40, max_size=40),
)
def test_any_law_on_any_readings_gives_a_bounded_command(answers, readings):
    controller = build_controller(RIG, []).controller
    controller.axes[0].demand.law = Scripted(answers)
    controller.obey(0.0, {"kind": "arm"})
    for tick, reading in enumerate(readings):
        controller.tick(tick / 1000, [reading])
        assert abs(controller.commands[0]) <= 200
    assert controller.faulted


@pytest.mark.parametrize(("last_words", "cause"), [([math.nan], "returned nan"), ([], "raised StopIteration")])
def test_a_failing_law_latches_a_fault_and_the_body_stays_damped(last_words, cause):
    def break_law(controller, _):
        controller.axes[0].demand.law = Scripted([0.0] * 5000 + last_words)

    trace = simulate(duration=14, tamper=break_law, orders=[(6000, {"kind": "arm"})])
    assert [cause in fault["cause"] for fault in trace.faults] == [True]
    assert set(trace.between(5.001, 14).state) == {State.FAULT}
    assert 9 < trace.between(8, 12.1).true_gains()[0] < 14  # open-loop, so with the friction on top
    assert trace.motor_command[-1] == 0


def test_force_ramps_in_and_out_even_with_a_preload():
    trace = simulate({"law.preload": 4.0, "sea.kind": "still"}, duration=6)
    assert abs(trace.motor_command[0]) < 0.01
    assert trace.motor_command[-1] == 0
    assert np.abs(np.diff(trace.force_target)).max() < 0.02
    assert trace.between(4, 4.9).true_position.mean() == pytest.approx(4 / 92.33, rel=0.01)
    assert [event["state"] for event in trace.events if "state" in event] == ["ramp_in", "running", "ramp_out", "idle"]


def test_gains_change_without_a_jump():
    changes = [{"at": 8.0, "damping": 25.0, "stiffness": -40.0}]
    trace = simulate(reactive(5) | {"law.changes": changes, "sim.ideal": True})
    assert np.abs(np.diff(trace.force_target)).max() < 0.04
    assert trace.between(6, 8).true_gains() == pytest.approx([5, 0], abs=0.05)
    assert trace.between(10, 18).true_gains() == pytest.approx([25, -40], abs=0.05)


def test_the_integral_does_not_wind_up_in_saturation():
    trace = simulate(
        {"safety.force_tolerance": 20, "limits.force": 12.0, "limits.slew": 4000.0, "sim.actuator.gain_error": -0.5}
    ).between(8, 18)
    assert np.abs(trace.motor_command).max() == 12
    free = np.convolve(trace.saturated, np.ones(25))[: len(trace.time)] == 0
    assert 0.1 < free.mean() < 0.9
    assert np.abs(trace.true_force - trace.force_target)[free].max() < 0.35


def law_order(kind, **gains):
    return {"kind": "law", "law": kind, "keys": {"kind": kind, **gains}, "gains": gains, "most_damping": 500.0}


def test_a_change_of_law_fades_and_can_be_taken_back():
    back = law_order("damper", damping=4.0) | {"keys": None}
    orders = [(600, law_order("reactive", damping=5.0, stiffness=30.0)), (1400, back)]
    trace = simulate({"loop.rate_hz": 200, "sea.ramp": 1}, 12, orders=orders)
    assert trace.between(5, 7).true_gains() == pytest.approx([5, 30], rel=0.03)
    assert trace.between(9, 11).true_gains()[0] == pytest.approx(4, rel=0.03)
    assert np.abs(np.diff(trace.force_target)).max() < 0.1


def test_sensors_are_zeroed_only_when_idle_and_the_jump_is_no_fault():
    zero = {"kind": "zero", "offsets": {"position": 0.004, "force": 3.0}}
    orders = [(100, zero), (110, {"kind": "disarm"}), (400, zero), (410, {"kind": "zero", "offsets": {}})]
    trace = simulate({"loop.rate_hz": 200, "sea.kind": "still"}, 4, orders=orders)
    assert [event["time"] for event in trace.events if event["kind"] == "anomaly"] == [0.5]
    assert (trace.position[399], trace.position[-1]) == pytest.approx((0, -0.004 / 0.2), abs=1e-3)
    (unscreened := Channel(Calibration(2.0, 0.0))).rezero(1.0)
    assert unscreened.read(4.0, 0.001) == 6.0


def test_one_value_that_happens_to_repeat_across_a_gap_is_not_a_frozen_sensor():
    channel = Channel(Calibration(1.0, 0.0), period=0.001)
    for raw in [1.0, *[math.nan] * 120, 1.0]:
        channel.read(raw, 0.001)
    assert 0 < channel.still_for <= 0.02
