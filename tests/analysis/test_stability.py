from dataclasses import replace

import pytest
from helpers import reactive, simulate

import ptoemu
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.rig import load_rig


def model(overrides, rig="wavestar"):
    return build_controller(load_rig(rig, overrides), []).checks["pto"].model


@pytest.mark.parametrize("rate", [1000, 200])
@pytest.mark.parametrize(
    ("gain", "side"), [("damping", 1), ("stiffness", 0), ("stiffness", 1), ("inertia", 0), ("inertia", 1)]
)
def test_the_simulated_rig_is_stable_below_the_limit_and_stopped_above_it(gain, side, rate):
    limit = model({"loop.rate_hz": rate}).stable_range({"damping": 10}, gain)[side]
    settings = {"loop.rate_hz": rate, "sea.ramp": 1}
    assert not simulate(settings | reactive(**{"damping": 10, gain: 0.7 * limit}), 10).faults
    beyond = settings | reactive(**{"damping": 10, gain: 1.5 * limit})
    assert simulate(beyond | {"safety.allow_unstable": True}, 10).faults
    with pytest.raises(ptoemu.InputError, match=f"law.{gain} = "):
        simulate(beyond)


def test_a_delayed_spring_needs_the_damping_that_the_textbook_says():
    """With no lead and no feedback, a spring k that is late by d takes k d of damping away."""
    settings = {"body.hydro": "", "body.damping": 0, "sensors.force.enabled": False, "force_loop.mass": 0}
    loop = model(
        settings | {"sensors.position.delay": 0, "sensors.acceleration.enabled": False, "sensors.position.noise": 1e-9}
    )
    (closure,) = loop.loops
    closure._tuning = replace(closure._tuning, lead=0.0)
    assert closure.growth(0, 400, 0) == pytest.approx(400 * 0.0025 / (2 * 1.04), rel=0.02)


def test_a_links_delay_narrows_the_range():
    fast, slow = (
        model({}, rig).stable_range({}, "damping")[1] for rig in ("wavestar-cia402", "wavestar-linmot-serial")
    )
    assert slow < fast / 3


@pytest.mark.parametrize(
    ("rig", "overrides", "words"),
    [
        ("wavestar", reactive(10, -1) | {"body.dry": True}, "dry model"),
        ("wavestar", reactive(1000), "use 0 to 695"),
        ("wavestar", {"force_loop.ki": 5000}, "force_loop"),
        ("wavestar", reactive(10, 0, 0.5) | {"law.changes": [{"at": 5, "damping": 600}]}, "law.changes.0.damping"),
        ("wavestar-cia402", {"safety.allow_unstable": True}, '"sim" only'),
    ],
)
def test_unstable_gains_are_refused_with_what_is_allowed(rig, overrides, words):
    with pytest.raises(ptoemu.InputError, match=words):
        ptoemu.run(rig, overrides=overrides)


def test_a_live_change_is_judged_with_the_gains_in_force():
    with ptoemu.start("wavestar", overrides=reactive(10), realtime=True) as live:
        live.set_gains(inertia=0.7)
        with pytest.raises(ptoemu.InputError, match="damping = 600"):
            live.set_gains(damping=600)
        live.set_gains(inertia=0.0)
        live.set_gains(damping=300)
