"""Feeding recorded readings through the controller."""

import os
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ptoemu.analysis.fidelity import RmsError
from ptoemu.controller.controller import Controller
from ptoemu.controller.safety.states import State
from ptoemu.errors import InputError
from ptoemu.lab.replay.hindsight import add_smoothed, lag_warning, measured_power
from ptoemu.lab.replay.recording import SENSORS, Array, Recording, from_run
from ptoemu.lab.replay.sensor_review import Review, review_sensors
from ptoemu.lab.replay.table_recording import from_table
from ptoemu.records.folder import RunFolder
from ptoemu.records.netcdf import CHUNK
from ptoemu.rig.assembly.build import build_controller, control_settings
from ptoemu.rig.assembly.channels import law_inputs, record_layout
from ptoemu.rig.rig import AxisSettings, load_rig
from ptoemu.runtime.recorder import Recorder, Result
from ptoemu.version import __version__

ROUNDING = 1e-6  # by which another computer's commands may differ


def replay(
    rig: str | os.PathLike[str],
    file: str | os.PathLike[str],
    *,
    mapping: Mapping[str, str] | None = None,
    rate: float | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Result:
    """Replay a run folder, or a table whose columns `mapping` gives by channel. The result is a run folder too.

    `rate` is in Hz, for a table with no time.
    """
    path, target = Path(file), None if out is None else Path(out)
    RunFolder.check_free(target)
    ours = path.is_dir() or path.suffix.lower() == ".nc"
    if ours and (mapping or rate is not None):
        raise InputError(f"{path}: is a run, whose channels are known.\nLeave --map and --rate out.")
    loaded = load_rig(rig, overrides)
    recording = from_run(loaded, path) if ours else from_table(loaded, path, mapping or {}, rate)
    reviews = [
        review_sensors(axis, recording.time, recording.readings[:, index])
        for index, axis in enumerate(control_settings(recording.rig).values())
    ]
    if not ours:
        _drop_unusable_channels(recording, reviews[0])
        add_smoothed(recording)
    names = list(recording.rig.axes)
    for name, review in zip(names, reviews, strict=True):
        recording.warnings += [f"Axis {name}: {text}" if len(names) > 1 else text for text in review.findings]

    # Unless it is the recorded loop over again, the force cannot answer the commands. Feedback would then only wind
    # up, and supervision trip.
    # The force loop depends on whether the plant was ours. Earlier releases took every plant for ours.
    likely = recording.source != "hardware"
    repeating = next((each for each in (likely, not likely) if ours and _repeats(recording, each)), None)
    if not (exact := repeating is not None):
        recording.rig = replace(recording.rig, axes={n: _open_loop(axis) for n, axis in recording.rig.axes.items()})
        if ours and recording.version != __version__:
            recording.warnings.append(
                f"The commands differ from those recorded. The run was made by ptoemu {recording.version}, and this "
                f"is {__version__}, whose controller may answer the same readings differently."
            )
    controller = build_controller(
        recording.rig, [], judged=False, supervised=exact, emulated=likely if repeating is None else repeating
    ).controller
    layout = record_layout(
        recording.rig, [((name,), values.ndim == 2) for name, values in recording.extras.items()], recording.meanings
    )
    folder = RunFolder.create(target, f"{loaded.name}_replay")
    recorder = Recorder(folder, recording.rig, layout, "replay", recording.warnings)
    recorder.prepare()
    recorder.add_events([{"kind": "start", "time": 0.0, "unix_time": recording.unix_time or time.time()}])
    difference, live = 0.0, RmsError()
    for part, rows in _replayed(controller, recording):
        recorder.add_events(controller.events)
        controller.events.clear()
        rows = np.column_stack([rows, *(values[part] for values in recording.extras.values())])
        if "smoothed_velocity" in recording.extras:
            named = layout.split(rows)
            power = next(each for each in layout.variables if each.name == "power")
            rows[:, power.columns] = measured_power(named)
            compared = np.isfinite(named["smoothed_velocity"]) & (named["state"] == State.RUNNING)
            live.add(named["velocity"][compared], named["smoothed_velocity"][compared])
        recorder.add_rows(rows)
        if recording.commands is not None:
            difference = max(difference, np.abs(layout.split(rows)["motor_command"] - recording.commands[part]).max())
    recorder.warnings += lag_warning(live.relative, recording.rig.loop.rate_hz)
    findings = {
        "file": str(path),
        "max_command_difference": difference if ours else None,
        "live_velocity_error": live.relative,
        "dead_channels": [
            f"{name}.{channel}" if len(names) > 1 else channel
            for name, review in zip(names, reviews, strict=True)
            for channel in review.dead
        ],
        "agreement": [{"axis": n, **r.agreement} for n, r in zip(names, reviews, strict=True) if r.agreement],
    }
    return recorder.finish({"replay": findings})


def _repeats(recording: Recording, emulated: bool) -> bool:
    controller = build_controller(recording.rig, [], judged=False, emulated=emulated).controller
    layout = record_layout(recording.rig, [])
    assert recording.commands is not None
    return all(
        np.abs(layout.split(rows)["motor_command"] - recording.commands[part]).max() <= ROUNDING
        for part, rows in _replayed(controller, recording)
    )


def _open_loop(axis: AxisSettings) -> AxisSettings:
    return axis.model_copy(update={"force_loop": axis.force_loop.model_copy(update={"enabled": False})})


def _drop_unusable_channels(recording: Recording, review: Review) -> None:
    """The controller does better with no accelerometer or load cell than with one that is wrong."""
    ((name, axis),) = recording.rig.axes.items()
    if "acceleration" in review.dead:
        start, end = review.dead["acceleration"]
        recording.readings[(recording.time >= start) & (recording.time <= end), 0, SENSORS.index("acceleration")] = (
            np.nan
        )
    elif "position" not in review.dead and review.agreement and review.agreement["agrees"] is False:
        recording.readings[:, 0, SENSORS.index("acceleration")] = np.nan
        review.findings.append("Fusing sensors that disagree is worse than either, so velocity is from position alone.")
    if "force" in review.dead:
        without = axis.sensors.model_copy(update={"force": axis.sensors.force.model_copy(update={"enabled": False})})
        recording.rig = replace(recording.rig, axes={name: axis.model_copy(update={"sensors": without})})


def _replayed(controller: Controller, recording: Recording) -> Iterator[tuple[slice, Array]]:
    orders = recording.orders[::-1]
    controller.inputs = law_inputs(recording.rig, [name for name in recording.extras if name in recording.rig.channels])
    for first in range(0, len(recording.time), CHUNK):
        part, rows = slice(first, first + CHUNK), []
        channels = [recording.extras[name][part].tolist() for name in controller.inputs]
        ticks = zip(recording.time[part].tolist(), recording.readings[part].tolist(), *channels, strict=True)
        for now, readings, *values in ticks:
            while orders and orders[-1]["time"] <= now:
                controller.obey(now, orders.pop())
            if values:
                controller.show(values)
            rows.append(controller.tick(now, [tuple(reading) for reading in readings]))
        yield part, np.array(rows, float)
