"""The motor's heat over a day of tests: carrying it from one to the next, and waiting for it to cool."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from math import ceil, exp, log
from typing import Any

import numpy as np

from ptoemu.errors import InputError
from ptoemu.lab.campaign.schedule import STARTING
from ptoemu.records.folder import RunFolder
from ptoemu.records.netcdf import Record
from ptoemu.rig.rig import Rig
from ptoemu.runtime.motors.store import MotorStore
from ptoemu.runtime.offline import simulate
from ptoemu.runtime.setup import Options, history_of, prepare
from ptoemu.runtime.trials import StoppedError

CEILING = 0.9  # what a test's forecast may reach; the rest allows for the forecast's error
TANK_MARGIN = 1.2  # on the forecast for a real motor, which is a tenth more force
NEGLIGIBLE = 0.05  # a heat that is never waited for
UNFORECAST = 0.25  # the heat at which a test starts if it cannot be simulated
POLL = 0.05  # s
SAMPLES, SAMPLED_SPAN = 200, 5.0  # of a record's heat, over that many thermal times


def for_one_day(options: Options, real_drives: bool) -> Options:
    """Real drives have their files. Simulated ones get a history that lasts as long as the campaign."""
    return options if real_drives else replace(options, motors=MotorStore())


def cool_down(rig: Rig, options: Options, say: Callable[[str], None], stopped: Callable[[], bool]) -> None:
    """Before the test that `rig` describes, until it can run without a thermal trip."""
    if (history := history_of(rig, options)) is None:
        return
    history.store.advance(STARTING)
    warm = {name: heat for name in rig.axes if (heat := history.heat(name)) > NEGLIGIBLE}
    if warm and not options.motors:
        say("The motor is warm, so the start of this test is simulated first.")
    seconds, said = 0, ""
    for name, allowed in (_hottest_start(rig, warm, real=not options.motors) if warm else {}).items():
        heat = max(history.heat(name), allowed)
        if (needed := ceil(rig.axes[name].limited().thermal_time * log(heat / allowed))) > seconds:
            motor = f"Motor {name}" if len(rig.axes) > 1 else "The motor"
            seconds, said = needed, f"{motor} is at {heat:.0%} of its thermal limit, and this test could overheat it."
    if seconds and options.motors:
        say(f"{said} It cools for {seconds} s, which a simulation need not wait for.")
        history.store.advance(seconds)
    elif seconds:
        say(f"{said} Waiting {seconds} s for it to cool, so make no waves yet.")
        until = time.monotonic() + seconds
        while time.monotonic() < until and not stopped():
            time.sleep(POLL)
    if stopped():
        raise StoppedError


def _hottest_start(rig: Rig, warm: dict[str, float], real: bool) -> dict[str, float]:
    """The thermal model is linear, so heat at the start adds its own decay to what the test gives from cold."""
    times = {name: rig.axes[name].limited().thermal_time for name in warm}
    horizon = max(times[name] * log(heat / NEGLIGIBLE) for name, heat in warm.items())
    horizon += 2 * max(axis.limited().ramp for axis in rig.axes.values())
    changes: dict[str, Any] = {f"{rig.prefix(name)}drive.kind": "sim" for name in rig.axes}
    changes |= {f"{rig.prefix(name)}sim.faults": [] for name in rig.axes}
    if real:  # the waves may be there before the test begins, and still there when it ends
        changes |= {"sea.ramp": 0.0, "sea.stop": None}
    try:
        twin = rig.varied(changes)
        # The whole test is prepared, since its waves depend on its length, and only its start is run.
        start = twin.loop.model_copy(update={"duration": min(horizon, twin.loop.duration)})
        forecast = simulate(replace(twin, loop=start), prepare(twin, Options()))
    except InputError:
        return dict.fromkeys(warm, UNFORECAST)
    cold, found = forecast.record.read(("time", "heat")), {}
    for name, thermal_time in times.items():
        own = cold["heat"][:, list(rig.axes).index(name)] * (TANK_MARGIN if real else 1.0)
        room = np.maximum(CEILING - own, NEGLIGIBLE)
        allowed = 1 / float((np.exp(-cold["time"] / thermal_time) / room).max())
        found[name] = min(allowed, UNFORECAST) if forecast.fault else allowed
    return found


def carried_heat(tests: Sequence[tuple[Rig, RunFolder | None]]) -> list[float]:
    """Tests that were simulated side by side each began cold. This is the most that each would reach in turn.

    It is 0 for any other test, whose record holds what it inherited.
    """
    found, left = [0.0] * len(tests), dict[str, float]()
    for index, (rig, folder) in enumerate(tests):
        with suppress(InputError):  # a damaged run must not cost the others their report
            found[index] = max(_with_inherited(rig, folder, left), default=0.0) if folder else 0.0
    return found


def _with_inherited(rig: Rig, folder: RunFolder, left: dict[str, float]) -> list[float]:
    """`left` is each motor's mean square force as the last test ended, and is brought up to date."""
    peaks = list[float]()
    if any(event["kind"] == "motor" for event in folder.read_events()):
        return peaks
    with Record(folder.record) as record:
        if record.attributes["source"] != "simulator" or not record.length:
            return peaks
        longest = max(axis.limited().thermal_time for axis in rig.axes.values())
        span = min(record.length - 1, SAMPLED_SPAN * longest * rig.loop.rate_hz)
        rows = [*np.linspace(0, span, SAMPLES).astype(int).tolist(), record.length - 1]
        samples = [record.read(("time", "heat"), row, row + 1) for row in rows]
        times, cold = (np.concatenate([sample[key] for sample in samples]) for key in ("time", "heat"))
        for name, own in zip(record.axes, cold.T, strict=True):
            if name in rig.axes and (limits := rig.axes[name].limited()).continuous_force:
                start = left.get(name, 0.0) / limits.continuous_force**2 * exp(-STARTING / limits.thermal_time)
                heat = own + start * np.exp(-times / limits.thermal_time)
                left[name] = float(heat[-1]) * limits.continuous_force**2
                peaks.append(float(heat.max()))
    return peaks
