"""Each further law against its closed form, or against an integration that shares no code with it."""

import pickle
from math import pi, tau
from pathlib import Path

import numpy as np
import pytest
from helpers import jonswap, rms, simulate
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.integrate import solve_ivp
from theory import response

from ptoemu import InputError
from ptoemu.controller.motion import Motion
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig
from ptoemu.runtime import offline

INERTIA, STIFFNESS, DRAG, PUSH, OMEGA = 1.5, 92.33, 3.0, 4.0, 4.5


def built(law, **more):
    return build_controller(load_rig("wavestar", {"law": law, **more}), []).controller.axes[0].demand


def over_a_cycle(law, speed=0.3):
    """The velocity and the force of a sine that is forced on the law."""
    axis, phase = built(law), (np.arange(2000) + 0.5) * tau / 2000
    velocities = speed * np.cos(phase)
    forces = [axis.law.force(Motion(0.0, 0.0, velocity)) for velocity in velocities]
    if cap := axis._cap:
        forces = [cap.limit(force, velocity) for force, velocity in zip(forces, velocities, strict=True)]
    return velocities, np.array(forces)


def clipped_share(ratio):
    """The describing function of a saturation at `ratio` of the amplitude."""
    return 2 / pi * (np.arcsin(ratio) + ratio * np.sqrt(1 - ratio**2))


@pytest.mark.parametrize(
    ("law", "power"),
    [
        ({"kind": "coulomb", "force": 2}, 2 * 0.3 * 2 / pi),
        ({"kind": "coulomb", "force": 2, "knee": 0.15}, 2 / 0.15 * 0.3**2 / 2 * clipped_share(0.5)),
        ({"kind": "quadratic", "coefficient": 40}, 40 * 0.3**3 * 4 / (3 * pi)),
        ({"kind": "one-way", "damping": 12}, 12 * 0.3**2 / 4),
        ({"kind": "table", "velocities": [0.1], "forces": [1.0], "gain": 2}, 20 * 0.3**2 / 2 * clipped_share(1 / 3)),
        ({"kind": "table", "velocities": [0, 1], "forces": [-2, -12]}, 2 * 0.3 * 2 / pi + 10 * 0.3**2 / 2),
        ({"kind": "table", "velocities": [1, -1], "forces": [10, -4]}, (10 + 4) * 0.3**2 / 4),
        ({"damping": 10, "max_force": 1.5}, 10 * 0.3**2 / 2 * clipped_share(0.5)),
        ({"damping": 10, "max_power": 0.45}, 0.9 * (0.5 - 0.5 / pi)),
    ],
)
@pytest.mark.guards
def test_mean_power_in_a_sine_is_the_closed_form(law, power):
    velocity, force = over_a_cycle(law)
    assert np.mean(-force * velocity) == pytest.approx(power, rel=2e-3)
    assert (force * velocity <= 0).all()


def test_one_way_works_in_the_direction_asked_for():
    velocity, force = over_a_cycle({"kind": "one-way", "direction": "negative"})
    assert np.allclose(force, -10 * np.minimum(velocity, 0))


@given(st.lists(st.tuples(st.floats(0.01, 2), st.floats(0.01, 1)), min_size=1, max_size=6), st.floats(-3, 3))
def test_a_table_is_numpys_interpolation(points, velocity):
    velocities, forces = np.cumsum(points, axis=0).T
    law = load_rig("wavestar", {"law": {"kind": "table", "velocities": velocities, "forces": forces}}).axes["pto"].law
    found = law.build(RIG_INFO).force(Motion(velocity=velocity))
    assert found == pytest.approx(-np.sign(velocity) * np.interp(abs(velocity), [0, *velocities], [0, *forces]))


RIG_INFO = build_controller(load_rig("wavestar"), []).checks["pto"].rig_info


def test_a_table_comes_from_a_file_with_its_units():
    Path("curve.csv").write_text("Data sheet\nVelocity [deg/s];Torque (kNm)\n0;0\n10;0,002\n")
    law = built({"kind": "table", "file": "curve.csv"}).law
    assert law.force(Motion(velocity=-np.radians(5))) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("numerator", "denominator"),
    [([20, 0], [1, 8]), ([0.1, 5, -30], [1, 0]), ([3, 40, 90, 200], [1, 9, 27, 27]), ([0.2, 9, 50, 30], [1, 4, 0])],
)
def test_a_transfer_function_is_scipys(numerator, denominator):
    law = built({"kind": "transfer", "numerator": numerator, "denominator": denominator}).law
    time = np.delete(np.arange(8000) / 1000, [7000, 7001])  # with two missed ticks
    motions = zip(time, np.sin(5 * time) / 5, np.cos(5 * time), -5 * np.sin(5 * time), strict=True)
    force = np.array([law.force(Motion(*motion)) for motion in motions])
    expected = -(signal.freqs(numerator, denominator, [5])[1] * np.exp(5j * time)).real
    assert np.abs(force - expected)[6000:].max() < 2e-3 * np.abs(expected).max()


def test_a_matched_impedance_takes_the_conjugate_power():
    omega = tau / 1.412
    free, damped = response(omega, 0.0), response(omega, 1.0)
    match = np.conj(damped / (free - damped))  # the body's own impedance, from how a unit of damping slows it
    corner = omega * match.imag / match.real
    law = {"kind": "transfer", "numerator": [abs(match) ** 2 / match.real, 0], "denominator": [1, corner]}
    trace = simulate({"law": law, "sea.period": 1.412, "sea.height": 0.02, "sea.ramp": 2}, 16).between(9, 9 + 4 * 1.412)
    push = 0.01 * abs(free * omega * match)
    assert trace.true_power.mean() == pytest.approx(push**2 / (8 * match.real), rel=0.01)


def integrated(pto, latch=0.0, declutch=0.0):
    """The mean power of the last periods of a mass on a spring, stepped from one turn to the next by SciPy."""
    time, state, energy, heading = 0.0, [0.0, 1e-9, 0.0], [], 1.0
    ends = np.array([8, 12]) * tau / OMEGA

    def rates(t, y, free):
        force = 0.0 if free else pto(y[1])
        return y[1], (PUSH * np.sin(OMEGA * t) + force - DRAG * y[1] - STIFFNESS * y[0]) / INERTIA, -force * y[1]

    def turn(t, y, free):
        return y[1]

    turn.terminal, free_until = True, 0.0
    while time < ends[1]:
        free, turn.direction = time < free_until, -heading
        span = time, free_until if free else ends[1]
        part = solve_ivp(rates, span, state, args=(free,), events=turn, rtol=1e-7, atol=1e-10, max_step=0.02)
        energy += zip(part.t, part.y[2], strict=True)
        time, state = part.t[-1], part.y[:, -1]
        if part.status == 1:
            time, free_until = time + latch, time + declutch
            heading = np.sign(PUSH * np.sin(OMEGA * time) - STIFFNESS * state[0])
            state[1] = 1e-9 * heading
    return np.diff(np.interp(ends, *np.transpose(energy)))[0] / np.diff(ends)[0]


@pytest.mark.parametrize(
    ("law", "pto", "more"),
    [
        ({"kind": "coulomb", "force": 1.0, "knee": 0.01}, lambda v: -np.clip(v / 0.01, -1, 1), {}),
        ({"kind": "quadratic", "coefficient": 50}, lambda v: -50 * v * abs(v), {}),
        ({"kind": "one-way", "damping": 20}, lambda v: -20 * max(v, 0), {}),
        ({"damping": 20, "max_force": 2}, lambda v: -np.clip(20 * v, -2, 2), {}),
        ({"kind": "latching", "damping": 4, "latch_time": 0.25}, lambda v: -4 * v, {"latch": 0.25}),
        ({"kind": "declutching", "damping": 12, "declutch_time": 0.2}, lambda v: -12 * v, {"declutch": 0.2}),
    ],
)
def test_the_imperfect_rig_gives_the_power_of_an_independent_integration(law, pto, more):
    time = np.arange(0, 19, 0.01)
    np.savetxt("push.csv", np.column_stack([time, PUSH * np.sin(OMEGA * time)]), header="time excitation", comments="")
    rows = "".join(f"{omega},0,0,1,0\n" for omega in (1, 5, 10, 20))
    Path("bare.csv").write_text("omega,added_mass,radiation_damping,excitation_magnitude,excitation_phase\n" + rows)
    sea = {"kind": "record", "file": "push.csv", "quantity": "excitation", "ramp": 0}
    body = {"hydro": "bare.csv", "inertia": INERTIA, "damping": DRAG}
    trace = simulate({"law": law, "sea": sea, "body": body}, 18).between(8 * tau / OMEGA, 12 * tau / OMEGA)
    assert trace.true_power.mean() == pytest.approx(integrated(pto, **more), rel=0.03 if "latch" in more else 0.01)


@pytest.mark.parametrize("rate", [200, 1000])
@pytest.mark.parametrize("law", [{"kind": "coulomb", "force": 3}, {"kind": "latching", "latch_time": 0.3}])
def test_nothing_chatters_at_rest(law, rate):
    trace = simulate({"law": law, "sea.kind": "still", "loop.rate_hz": rate}, 8).between(5, 7)
    assert rms(trace.true_force) < 0.04 * 3
    assert rms(trace.true_velocity) < 0.003  # a hundredth of what waves give


def test_a_laws_own_gain_changes_in_a_run_and_is_recorded():
    law = {"kind": "coulomb", "force": 0.5, "changes": [{"at": 3, "force": 1.0}]}
    trace = simulate({"law": law, "sea.ramp": 1}, 7)
    assert trace.law_force[[2900, 3500, 4100]] == pytest.approx([0.5, 0.75, 1.0], abs=0.01)
    assert np.abs(trace.between(4.5, 6).true_force).max() == pytest.approx(1.0, rel=0.1)


@pytest.mark.parametrize(
    ("law", "words"),
    [
        ({"kind": "coulomb", "force": 2, "knee": 1e-4}, ["law.knee", "unstable"]),
        ({"kind": "coulomb", "force": 2, "changes": [{"at": 1, "force": -1}]}, ["law.changes.0.force"]),
        ({"kind": "coulomb", "force": 2, "changes": [{"at": 1, "damping": 1}]}, ["not a gain", "force"]),
        ({"kind": "quadratic", "coefficient": 1e5}, ["law.coefficient", "unstable"]),
        ({"kind": "table", "velocities": [1e-4], "forces": [2]}, ["law.forces", "unstable"]),
        ({"kind": "table", "velocities": [1, 2], "forces": [2, -1]}, ["drives it"]),
        ({"kind": "table", "velocities": [1, 1], "forces": [2, 3]}, ["two forces"]),
        ({"kind": "table", "velocities": [1, 2], "forces": [2]}, ["one for each"]),
        ({"kind": "transfer", "numerator": [1], "denominator": [1, -2]}, ["law.denominator", "pole"]),
        ({"kind": "transfer", "numerator": [1], "denominator": [1, 0, 0]}, ["law.denominator", "pole"]),
        ({"kind": "transfer", "numerator": [1, 0, 0]}, ["law.numerator", "degree"]),
        ({"kind": "transfer", "numerator": [-200, 0], "denominator": [1, 8]}, ["law.numerator", "unstable"]),
        ({"kind": "transfer", "numerator": [-100], "denominator": [1, 0]}, ["law.numerator", "cancels"]),
        ({"kind": "adaptive", "damping_range": [1, 5000]}, ["law.damping_range", "unstable"]),
        ({"kind": "adaptive", "damping_range": [20, 30]}, ["law.damping", "outside"]),
        ({"kind": "adaptive", "stiffness_range": [-100, 0]}, ["law.stiffness_range", "cancels"]),
        ({"kind": "latch"}, ['Did you mean "latching"']),
        ({"kind": "gone:Law"}, ["law.kind", "gone.py"]),
    ],
)
def test_a_law_that_cannot_work_is_refused(law, words):
    with pytest.raises(InputError) as refusal:
        built(law)
    assert [word for word in words if word not in str(refusal.value)] == []


def test_a_law_at_full_scale_is_the_same_law():
    force, speed, second = 20.0**4, 20**-0.5, 20**0.5
    for model, full in (
        ({"kind": "quadratic", "coefficient": 4}, {"coefficient": 4 * force / speed**2}),
        ({"kind": "coulomb", "force": 2, "max_power": 1}, {"force": 2 * force, "max_power": force * speed}),
        ({"kind": "table", "velocities": [1], "forces": [2]}, {"velocities": [speed], "forces": [2 * force]}),
        (
            {"kind": "transfer", "numerator": [20, 0], "denominator": [1, 8]},
            {"numerator": [20 * force / speed * second, 0], "denominator": [second, 8]},
        ),
    ):
        found = load_rig("wavestar", {"law": model | full | {"full_scale": True}}).axes["pto"].law.model_dump()
        assert all(found[key] == pytest.approx(model[key]) for key in full)


OWN = """
print("loading")
class Law:
    def __init__(self, gain, does=""):
        self.gain, self.does, self.unpicklable = gain, does, lambda: 0
    def force(self, motion):
        force = -self.gain * motion.velocity
        if motion.time > 2:
            exec(self.does)
            return {"nan": float("nan"), "huge": 1e30}.get(self.does[1:], force)
        return force
"""


def own(does="", **more):
    Path("signal.py").write_text(OWN)
    return {"law": {"kind": "signal:Law", "gain": 6, "does": does, **more}, "sea.ramp": 1}


def test_an_own_law_acts_as_the_built_in_one_and_crosses_to_the_loops_process(capsys):
    mine = simulate(own(changes=[{"at": 1, "gain": 12}]), 6).between(3, 5)
    assert mine.true_gains()[0] == pytest.approx(12, rel=0.01)
    assert pickle.loads(pickle.dumps(built(own()["law"]))).law.force(Motion(velocity=1)) == -6
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    "does", ["1 / 0", "raise SystemExit", "#nan", "#huge", "motion.position = motion.velocity = 99"]
)
@pytest.mark.guards
def test_an_own_law_cannot_get_past_the_limits(does):
    trace = simulate(own(does), 5)
    assert np.abs(trace.motor_command).max() <= 200
    assert np.abs(trace.true_position).max() < 0.5
    assert bool(trace.faults) == ("motion" not in does)


def test_an_own_laws_mistake_is_given_with_its_place():
    assert "ZeroDivisionError('division by zero') in signal.py, line" in simulate(own("1 / 0"), 3).faults[0]["cause"]


WRONG = {"inertia": 0.832, "stiffness": 110.8, "damping": 2.16, "radiation_scale": 0.8}


@pytest.mark.parametrize("start", [1.5, 23])
def test_self_tuning_finds_equation_14_with_a_wrong_model(start):
    law = {"kind": "adaptive", "damping": start, "model": WRONG, "time_constant": 10}
    trace = simulate({"law": law, "loop.rate_hz": 100, "sim.ideal": True}, 110)
    free, damped = response(tau / 1.025, 0.0), response(tau / 1.025, 1.0)
    assert trace.damping[-200] == pytest.approx(abs(damped / (free - damped)), rel=0.12)


def test_self_tuning_follows_the_sea_within_its_bounds_until_it_is_frozen():
    law = {"kind": "adaptive", "damping": 4, "damping_range": [3, 14], "probe": 0, "time_constant": 8, "freeze_at": 100}
    changes = [{"at": 50, "height": 0.08, "period": 2.2}, {"at": 100, "period": 0.9, "height": 0.03}]
    trace = simulate({"law": law, **jonswap(0.03, 0.95), "sea.changes": changes, "loop.rate_hz": 100}, 130)
    assert trace.between(30, 50).damping.mean() == pytest.approx(5.5, rel=0.2)
    assert trace.damping.max() == 14
    assert np.ptp(trace.between(100, 130).damping) == 0
    assert trace.damping[-1] > 13


def test_self_tuning_finds_the_stiffness_too():
    law = {"kind": "adaptive", "stiffness_range": [-70, 0], "probe": 0, "time_constant": 8}
    trace = simulate({"law": law, **jonswap(0.0625, 1.412), "analysis.efficiency": 0.7, "loop.rate_hz": 100}, 120)
    late = trace.between(60, 120)
    assert (late.damping.mean(), late.stiffness.mean()) == pytest.approx((7.72, -45.2), rel=0.15)


def test_self_tuning_rests_in_still_water_and_a_freeze_leaves_other_laws_alone():
    orders = [(100, {"kind": "freeze", "frozen": True})]
    assert np.ptp(simulate({"law.kind": "adaptive", "sea.kind": "still", "loop.rate_hz": 100}, 30).damping) == 0
    assert simulate({"sea.ramp": 0.5}, 3, orders=orders).damping[-1] == 10


@pytest.mark.guards
@pytest.mark.parametrize("order", [{"kind": "freeze", "frozen": True}, {"kind": "phase", "phase": "measuring"}])
def test_self_tuning_stops_when_it_is_told_and_when_the_measuring_begins(order):
    law = {"kind": "adaptive", "damping": 2, "probe": 0, "time_constant": 3}
    orders = [(200, {"kind": "phase", "phase": "tuning"}), (900, order)]
    trace = simulate({"law": law, "sea.ramp": 1, "loop.rate_hz": 100}, 14, orders=orders)
    assert np.ptp(trace.between(4, 9).damping) > 0.1
    assert np.ptp(trace.between(10.5, 14).damping) == 0


@pytest.mark.guards
def test_the_emulated_rating_caps_the_true_force():
    trace = simulate({"law.max_force": 0.5, "sea.ramp": 1, "sim.ideal": True, "loop.rate_hz": 200}, 4)
    assert np.percentile(np.abs(trace.true_force), 90) == pytest.approx(0.5, rel=0.02)


@pytest.mark.guards
def test_a_law_reads_this_ticks_channels():
    Path("follower.py").write_text("class Law:\n    def force(self, m): return 20 * m.channels['gauge']\n")
    settings = {"law.kind": "follower:Law", "channels.gauge.measures": "elevation", "sea.ramp": 1, "sim.ideal": True}
    record = offline.simulate(load_rig("wavestar", settings | {"loop.rate_hz": 200, "loop.duration": 4})).record
    steady = record.read(("force_target", "elevation"), 300, 580)
    assert steady["force_target"][:, 0] == pytest.approx(20 * steady["elevation"], abs=1e-6)
