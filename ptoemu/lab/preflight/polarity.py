"""Which way the motor and each sensor are wired, found by shaking the body with no feedback at all."""

import cmath
from collections.abc import Iterator
from math import tau
from typing import Any

from ptoemu.analysis.findings import Finding, judged
from ptoemu.analysis.response import phasor
from ptoemu.lab.preflight.check_at_rest import NAMES
from ptoemu.lab.preflight.sway import OPEN_LOOP, Sway
from ptoemu.runtime.trials import Taken, Trials

SHAKING = 3.0  # s
CLEAR_OF_NOISE = 5.0
_KEYS = {"motor": "drive.sign"} | {role: f"sensors.{role}.sign" for role in NAMES}


def polarity(trials: Trials) -> list[Finding]:
    fast = {axis: (trials.shaking_hz(), trials.forces[axis]) for axis in trials.rig.axes}
    # Damping and friction turn a passive body's acceleration up to a quarter turn ahead of the push.
    signs = {axis: _signs(taken, fast[axis][0], 0.1) for axis, taken in _shake(trials, "polarity", fast).items()}
    # Behind a soft spring, the motor's side may move against the body. Near the body's own frequency it cannot, since
    # damping rules there. A sensor that is simply reversed looks the same at first, so the force is kept small.
    doubted = [axis for axis, each in signs.items() if each["position"] < 0 and trials.body(axis)]
    if doubted := [
        axis for axis in doubted if all(sign > 0 for role, sign in signs[axis].items() if role != "position")
    ]:
        slow = {axis: Sway.of(trials, axis).blind(SHAKING) if axis in doubted else (1.0, 0.0) for axis in signs}
        slower = _shake(trials, "polarity slower", slow)
        for axis in doubted:
            signs[axis]["position"] = _signs(slower[axis], slow[axis][0], 0.2)["position"] or -1
    return [finding for axis, each in signs.items() for finding in _findings(axis, each)]


def _shake(trials: Trials, name: str, tones: dict[str, tuple[float, float]]) -> dict[str, Taken]:
    """`tones` gives each axis's frequency and force."""

    def blind(axis: str) -> dict[str, Any]:
        """Nothing may act on a sensor whose sign is unknown, so any fault only takes the force off."""
        settings, (hertz, force) = trials.rig.axes[axis], tones[axis]
        most = 2 * trials.forces[axis] + abs(settings.law.preload) / settings.lever
        law = {"kind": "sine", "quantity": "force", "amplitude": force * settings.lever, "damping": 0.0}
        return {
            "law": law | {"frequency_hz": hertz, "start": 0.25, "fade": 0.7},
            "force_loop": OPEN_LOOP,
            "limits": {"force": min(most, settings.limited().force), "slew": settings.limited().top_slew()},
            "safety": {"damping": 0.0, "soft_stop": 1.0, "force_tolerance": 1e9, "when_blind": "release"},
        }

    return trials.run(name, SHAKING, blind).without_fault("polarity").axes


def _signs(taken: Taken, hertz: float, turns_ahead: float) -> dict[str, int]:
    """0 for a sensor that does not answer."""
    push, signs = phasor(taken.time, taken.command, hertz)[0], {}
    for role, values in taken.sensors.items():
        response, noise = phasor(taken.time, values, hertz)
        # Each is turned into what should be in phase with the push: the motor's acceleration, or its force.
        along = response / push * (1 if role == "force" else cmath.exp(-1j * tau * turns_ahead))
        along = -along if role == "position" else along
        signs[role] = 0 if not abs(response) > CLEAR_OF_NOISE * noise + 1e-12 else 1 if along.real > 0 else -1
    return signs


def _findings(axis: str, signs: dict[str, int]) -> Iterator[Finding]:
    seen = [sign for sign in signs.values() if sign]
    motor = 0 if not seen else -1 if all(sign < 0 for sign in seen) else 1
    figures = {1: "as wired", -1: "reversed", 0: "no response"}
    advice = {
        -1: "The motor is reversed"
        + (", or else the position sensor" if len(seen) == 1 else "")
        + ". Change drive.sign.",
        0: "Nothing moved. Check that the motor is powered and free, or raise --force above its friction.",
    }
    yield judged("motor polarity", motor > 0, figures[motor], advice.get(motor, ""), axis, sign=motor)
    for role, sign in signs.items() if motor else ():
        who, own = NAMES[role], sign * motor
        way_out = f"The {who} is reversed. Change {_KEYS[role]}." if own else f"The {who} is dead. Check its cable."
        yield judged(f"{who} polarity", own > 0, figures[own], way_out, axis, sign=own)
