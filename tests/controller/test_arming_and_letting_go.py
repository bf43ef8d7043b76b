"""Taking hold of a body and letting go of it, judged by its true motion and by the motor's command."""

import numpy as np
import pytest
from helpers import jonswap, reactive, simulate, slow

from ptoemu.controller.safety.states import State

pytestmark = pytest.mark.guards

STROKE = 0.4  # rad, on the nearer side
RATE = 200
QUICK = {"sea.ramp": 1, "loop.rate_hz": RATE}
STORM = QUICK | {"sea.height": 0.3, "sea.period": 1.0, "law.damping": 15}


def at(*orders):
    return [(round(time * RATE), {"kind": kind, **dict(*more)}) for time, kind, *more in orders]


def stages(trace):
    return [(event["stage"], round(event["time"])) for event in trace.events if event["kind"] == "letting_go"]


def off_from(trace):
    return trace.time[np.flatnonzero(trace.motor_command)[-1]]


@pytest.mark.parametrize("law", [{}, reactive(15, -40), {"law.kind": "hold"}])
@pytest.mark.parametrize("order", ["disarm", "stop"])
def test_the_damping_stays_until_the_waves_have_been_stopped(order, law):
    sea = STORM | {"sea.changes": [{"at": 7, "height": 0.001}]}
    settings = {
        key: value for key, value in (sea | law).items() if key != "law.damping" or law.get("law.kind") != "hold"
    }
    trace = simulate(settings, 20, orders=at((4, order)))
    assert [stage for stage, _ in stages(trace)] == ["waiting", "calm"]
    assert "Stop the waves" in next(event["text"] for event in trace.events if event["kind"] == "letting_go")
    assert np.abs(trace.true_position).max() < STROKE
    assert not trace.faults
    assert 10 < off_from(trace) < 18
    assert trace.between(5.5, 7).true_gains()[1] == pytest.approx(0, abs=12)  # the spring has gone


def test_it_lets_go_after_the_stated_time_and_reports_the_travel_that_follows():
    trace = simulate(STORM | {"safety.let_go_after": 3}, 12, orders=at((3, "disarm")))
    assert stages(trace) == [("waiting", 3), ("timeout", 6)]
    assert off_from(trace) <= 7
    assert np.abs(trace.between(0, 6).true_position).max() < STROKE < np.abs(trace.true_position).max()
    assert any(
        event["serious"] and "with the force off" in event["text"] for event in trace.events if "serious" in event
    )
    assert "damp" not in [fault["reaction"] for fault in trace.faults]


def test_a_second_stop_lets_go_at_once():
    trace = simulate(STORM, 12, orders=at((3, "stop"), (5, "stop", {"now": True})))
    assert stages(trace) == [("waiting", 3), ("overridden", 5)]
    assert off_from(trace) <= 6


def test_the_end_of_a_live_run_waits_and_that_of_an_offline_run_does_not():
    live = simulate(STORM | {"safety.let_go_after": 2}, 5, live=True)
    assert stages(live) == [("waiting", 4), ("timeout", 6)]
    assert np.abs(live.between(0, 5).true_position).max() < STROKE
    assert (stages(offline := simulate(STORM, 5)), offline.due) == ([], 5 * RATE)
    assert simulate(STORM, 6, orders=at((3, "stop"))).due <= 6 * RATE


@pytest.mark.parametrize(
    "settings",
    [
        {},
        jonswap(0.1042, 1.836) | reactive(10.39, -58.7),
        {"sea.kind": "still", "law.preload": 38, "body.static_force": -38, "limits.continuous_force": 200},
        {"body.dry": True, "law.kind": "sine", "law.amplitude": 0.3, "law.frequency_hz": 0.4},
    ],
)
def test_in_ordinary_waves_the_force_just_ramps_out(settings):
    trace = simulate(QUICK | settings, 20, orders=at((12, "stop")))
    assert stages(trace) == []
    assert off_from(trace) <= 13


def test_a_fault_that_is_cleared_in_large_waves_waits_too_and_a_worse_one_ends_the_wait():
    faults = [{"at": 2, "kind": "force_lost", "duration": 0.3}, {"at": 6, "kind": "position_lost"}]
    trace = simulate(STORM | {"sim.faults": faults}, 9, orders=at((3, "clear")))
    assert stages(trace) == [("waiting", 3), ("fault", 6)]
    assert np.abs(trace.between(0, 6).true_position).max() < STROKE


def test_a_wave_that_arrives_during_the_ramp_out_brings_the_damping_back():
    sea = QUICK | {"sea.changes": [{"at": 3, "height": 0.3}], "limits.ramp": 4, "law.damping": 15}
    trace = simulate(sea | {"safety.linger": 0}, 20, orders=at((4, "disarm")))
    assert stages(trace)[0][0] == "waiting"
    assert np.abs(trace.between(0, 15).true_position).max() < STROKE


def test_arming_during_the_ramp_out_goes_on_with_the_law():
    trace = simulate(QUICK, 7, orders=at((2.5, "disarm"), (3, "arm")))
    assert trace.between(3.9, 5.95).true_gains()[0] == pytest.approx(10, rel=0.03)
    assert np.abs(np.diff(trace.motor_command)).max() < 8


def test_with_no_model_of_the_body_large_motion_is_enough_to_wait():
    def forget(controller, _):
        controller.axes[0].letting_go._free._body = None

    trace = simulate(STORM, 7, orders=at((3, "disarm")), tamper=forget)
    assert stages(trace)[0][0] == "waiting"
    assert np.abs(trace.between(0, 6).true_position).max() < STROKE


def test_arming_during_the_wait_goes_back_to_the_law():
    trace = simulate(STORM | reactive(15, 30), 12, orders=at((3, "disarm"), (5, "arm")))
    assert stages(trace)[:2] == [("waiting", 3), ("armed", 5)]
    assert trace.between(7, 10).true_gains() == pytest.approx([15, 30], rel=0.05)


@pytest.mark.parametrize("law", [{"law.kind": "park"}, {"law.kind": "hold"}, reactive(25, 800)])
@pytest.mark.parametrize("pause", [slow(-0.5), slow(0.2), 0.4, slow(0.65), slow(3.0)])
def test_arming_again_does_not_jerk_a_moving_body(law, pause):
    settings = {"sea.ramp": 1, "sea.height": 0.06, "loop.rate_hz": 500} | law
    orders = [(1500, {"kind": "disarm"}), (2000 + round(500 * pause), {"kind": "arm"})]
    trace = simulate(settings, 7.5 + pause, orders=orders)
    assert not trace.faults
    assert np.abs(trace.between(4, 9).motor_command).max() < 75


def test_every_arming_beyond_the_stroke_applies_no_force():
    def shifted(_, simulator):
        read = simulator.read
        simulator.read = lambda t: [(read(t)[0][0] + 0.09 * min(max(t - 3, 0), 1), *read(t)[0][1:])]

    settings = QUICK | {"sea.kind": "still", "sensors.acceleration.enabled": False}
    trace = simulate(settings, 8, orders=at((1.5, "disarm"), (5, "arm")), tamper=shifted)
    assert "on arming" in trace.faults[0]["cause"]
    assert not trace.between(3, 8).motor_command.any()


def test_a_motor_that_starts_hot_and_with_trips_counted_trips_sooner_and_locks_out():
    def inherit(controller, _):
        controller.plan({"kind": "motor", "time": 0.0, "heat": 0.99, "trips": 2})

    trace = simulate(STORM, 5, orders=at((3.5, "clear")), tamper=inherit)
    assert "too hot" in trace.faults[0]["cause"]
    assert trace.state[-1] == State.FAULT


@pytest.mark.parametrize("seconds", [0.09, 0.4])
def test_a_tolerated_stall_is_ridden_through_and_blamed_on_no_sensor(seconds):
    faults = [{"at": 3, "kind": kind, "duration": seconds + 0.012} for kind in ("position_lost", "force_lost")]
    faults += [{"at": 3, "kind": "stall", "duration": seconds}]
    trace = simulate(QUICK | {"sim.faults": faults, "loop.stall_tolerance": seconds + 0.01}, 8)
    assert not trace.faults
    assert all("stalled" in event["text"] for event in trace.events if event["kind"] == "anomaly")
    assert trace.between(4.5, 6.55).true_gains()[0] == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize("reset", ["def reset(self): self.pushed = 0", "def reset(self, seed): 1 / 0", ""])
def test_a_users_law_starts_afresh_and_keeps_its_changed_gains(reset, tmp_path):
    name = f"winding{len(reset)}"
    (tmp_path / f"{name}.py").write_text(
        f"class Law:\n    def __init__(self, rate): self.rate, self.pushed = rate, 0\n    {reset}\n"
        "    def force(self, motion):\n        self.pushed += self.rate / 200\n        return self.pushed\n"
    )
    law = {"law.kind": f"{name}:Law", "law.rate": 1.0, "sea.kind": "still"}
    orders = at((0.5, "gains", {"gains": {"rate": 0.5}}), (3, "disarm"), (5, "arm"))
    trace = simulate(QUICK | law, 9, orders=orders)
    assert trace.between(6.99, 7.01).true_force.mean() == pytest.approx(1.0, rel=0.05)
