"""What a replay is fed, and getting it from one of our runs."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import cast

import numpy as np
from numpy.typing import NDArray

from ptoemu.controller.axis import CHANNELS, RAW_CHANNELS
from ptoemu.controller.clock import WallClock
from ptoemu.controller.events import REPLAYED, Order
from ptoemu.controller.safety.states import State
from ptoemu.errors import InputError
from ptoemu.records.folder import RunFolder
from ptoemu.records.netcdf import Record
from ptoemu.rig.rig import Rig

Array = NDArray[np.float64]

SENSORS = ("position", "acceleration", "force")


@dataclass
class Recording:
    rig: Rig  # with the recording's own rate, and the sensors that it has
    time: Array
    readings: Array  # (time, axis, sensor)
    orders: list[Order]
    extras: dict[str, Array] = field(default_factory=dict)
    commands: Array | None = None  # what the controller commanded at the time
    unix_time: float | None = None
    warnings: list[str] = field(default_factory=list)
    meanings: dict[str, tuple[str, str]] = field(default_factory=dict)  # units and long names of the extras
    source: str = "replay"
    version: str = ""  # of the ptoemu that made it
    integrated: bool = False  # its position is the integral of a table's velocity


def from_run(rig: Rig, path: Path) -> Recording:
    folder = RunFolder.find(path) if path.is_dir() else RunFolder(path.parent)
    with Record(folder.record if path.is_dir() else path) as record:
        if len(record.axes) != len(rig.axes) or (len(rig.axes) > 1 and record.axes != list(rig.axes)):
            raise InputError(
                f"{path}: has the axes {', '.join(record.axes)}, and {rig.source} has {', '.join(rig.axes)}.\n"
                "Replay it with its own config.toml."
            )
        if "raw_position" not in record.units or record.length < 2:
            raise InputError(f"{path}: holds no readings to replay.\nGive the folder of a run of the controller.")
        data = record.read(("time", "state", "motor_command", "heat", *RAW_CHANNELS))
        extras = record.read([name for name in record.units if name not in ("time", *CHANNELS, *WallClock.CHANNELS)])
        # What the law recorded is worked out again.
        kept = ("true_", "reference_", "smoothed_", "measured_force")
        extras = {n: v for n, v in extras.items() if v.ndim == 1 or n.startswith(kept)}
        named = [*extras, *["power"] * ("smoothed_velocity" in extras)]
        meanings = {name: (record.units[name], record.long_names[name]) for name in named}
        rate, started = float(record.attributes["rate_hz"]), datetime.fromisoformat(record.attributes["start_time"])
        source, version = (str(record.attributes.get(name, "")) for name in ("source", "ptoemu_version"))
        events = folder.read_events() if record.path == folder.record else []
    orders = [cast(Order, event) for event in events if event["kind"] in REPLAYED and not event.get("scheduled")]
    for order in orders if len(rig.axes) == 1 else ():
        order.pop("axis", None)  # the one axis may have another name now
    readings = np.stack([data[name] for name in RAW_CHANNELS], axis=-1)
    if not events:
        orders = _orders_from_heat(rig, data["heat"][0], 1 / rate) + _orders_from_states(
            data["time"], data["state"][:, 0]
        )
    timed = with_timing(rig, rate, data["time"])
    return Recording(
        timed,
        data["time"],
        readings,
        orders,
        extras,
        data["motor_command"],
        started.timestamp(),
        [],
        meanings,
        source,
        version,
    )


def _orders_from_heat(rig: Rig, first: Array, period: float) -> list[Order]:
    """The first tick has next to no force, so its heat is what the motor came with, less one tick's cooling."""
    return [
        {"kind": "motor", "time": 0.0, "axis": name, "heat": heat * (1 + period / axis.limits.thermal_time), "trips": 0}
        for (name, axis), heat in zip(rig.axes.items(), first.tolist(), strict=True)
        if axis.limits and heat > 1e-6
    ]


def _orders_from_states(time: Array, state: Array) -> list[Order]:
    """For a run.nc that has travelled without its events."""
    entered = np.flatnonzero(np.diff(state, prepend=State.IDLE))
    kinds = {float(State.RAMP_IN): "arm", float(State.RAMP_OUT): "stop"}
    return [
        cast(Order, {"kind": kinds[state[row]], "time": float(time[row])}) for row in entered if state[row] in kinds
    ]


def with_timing(rig: Rig, rate: float, time: Array) -> Rig:
    """A longer duration stays, since a hybrid test's waves depend on it."""
    duration = max(rig.loop.duration, float(time[-1]))
    return replace(rig, loop=rig.loop.model_copy(update={"rate_hz": rate, "duration": duration}))
