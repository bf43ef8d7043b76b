"""A run's figures and checks together, as it ends or from its folder afterwards."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from math import ceil, cos, inf, radians
from pathlib import Path
from typing import Any, cast

import numpy as np

from ptoemu.analysis.findings import Finding, graded, judged
from ptoemu.controller.events import Event
from ptoemu.errors import InputError, SettingError, suggest
from ptoemu.hydro.ports import banded
from ptoemu.records.folder import RunFolder, plain, read_json
from ptoemu.records.netcdf import FORMAT, Record
from ptoemu.results.competition import at_motors, scoring
from ptoemu.results.data_checks import Subject, Watched, check_record, end_stops, force_tracking
from ptoemu.results.sensor_checks import sensor_checks
from ptoemu.results.summary import summarise
from ptoemu.rig.assembly import linear
from ptoemu.rig.assembly.linear_rig import LinearRig
from ptoemu.rig.phases import PhaseTimes
from ptoemu.rig.rig import Rig, load_rig

STEADY = "steady part"
MOST_SATURATED = 0.02  # of the time
FORCE_NOISE = 0.001  # of limits.force; against a target that is hardly larger, an error says nothing
MOST_SCORED = 500_000  # samples
_SWITCHING = ("latching", "declutching", "coulomb")
_ENDINGS = {"stopped": "stopped early", "interrupted": "it was cut off, and this is what reached the disk"}


def with_recorded_phases(rig: Rig, events: Iterable[Event]) -> Rig:
    """In a campaign that waits for the waves, the phases begin when they do."""
    began = {event["phase"]: event["time"] for event in events if event["kind"] == "phase"}
    if rig.analysis.phases or not began:
        return rig
    phases = PhaseTimes(**({"measuring": rig.loop.duration} | began))
    return replace(rig, analysis=rig.analysis.model_copy(update={"phases": phases}))


def subject_of(record: Record, rig: Rig, summary: dict[str, Any]) -> Subject:
    window, several = summary["window"], len(rig.axes) > 1
    measures = {name: each.measures for name, each in rig.channels.items() if name in record.units}
    waves = rig.sea.kind != "still" and rig.sea.quantity == "elevation" and bool(rig.sea.height or rig.sea.file)
    if "elevation" in record.units and rig.sea.quantity == "elevation":
        measures.setdefault("elevation", "elevation")
    watched = [Watched(name, None, name, should_vary=waves and kind != "other") for name, kind in measures.items()]
    for index, (name, axis) in enumerate(rig.axes.items()):
        # In waves it should move, whatever the record says. A perfect motor under no gain gives exactly no force.
        moved = waves and not (axis.law.moves() or (axis.body and axis.body.dry))
        pushed = moved and not (axis.sim.ideal and not any(axis.law.gains().values()))
        should_vary = {"position": moved, "velocity": moved, "force": pushed, "power": pushed}
        should_vary |= {"raw_position": moved} | (
            {"raw_acceleration": moved} if axis.sensors.acceleration.enabled else {}
        )
        should_vary |= {"raw_force": pushed} if axis.sensors.force.enabled else {}
        for variable, moving in should_vary.items():
            measured = variable in ("position", "velocity") or axis.sensors.force.enabled or variable[:3] == "raw"
            label = f"{name}.{variable}" if several else variable
            watched.append(Watched(variable, index, label, variable[:3] != "raw", moving and measured))
    known = {each.variable for each in watched}
    watched += [
        Watched(name, index, name, should_vary=False)
        for name in rig.analysis.thresholds.keys() & record.units.keys() - known
        for index in (range(len(rig.axes)) if record.read([name], 0, 1)[name].ndim == 2 else [None])
    ]
    stages = [sea for at, sea in rig.sea.stages() if window and at < window["end"]]
    settled = window and all(at + rig.sea.ramp <= window["start"] for at, _ in rig.sea.stages()[1 : len(stages)])
    along = cos(radians(rig.sea.direction))
    return Subject(
        record=record,
        step=rig.period,
        window=window and (window["start"], window["end"]),
        period=max((system.period or 1.0 for system in rig.sea.systems()), default=1.0),
        watched=watched,
        gauges=[name for name, kind in measures.items() if kind == "elevation" and waves],
        places={name: each.x * along for name, each in rig.channels.items() if each.x is not None},
        moorings=[name for name, kind in measures.items() if kind == "mooring"],
        drifts=[name for name, kind in measures.items() if kind in ("surge", "sway")],
        sea=stages[-1] if waves and settled and rig.sea.kind != "record" else None,
        water=(rig.flux_depth, rig.sea.density),
        thresholds=rig.analysis.thresholds,
        loop=rig.loop,
    )


def checked_summary(record: Record, rig: Rig, head: dict[str, Any], events: Iterable[Event]) -> dict[str, Any]:
    """`head` says how the run ended."""
    summary = summarise(record, rig)
    for axis in summary["axes"] if (mixed := [event for event in events if event["kind"] == "law"]) else ():
        if any(event.get("axis") in (None, axis["name"]) for event in mixed):  # no one set of gains describes it
            axis |= {"damping": None, "stiffness": None, "inertia": None, "gains": {}, "law_changed": True}
            axis.get("true", {}).update(force_error=None, force_error_rms=None)
    settling, steady = rig.analysis.phases and rig.analysis.phases.settling, _steady_part(rig, summary["window"])
    measured = settling and summary["duration_s"] >= settling
    ending = head.get("fault") or _ENDINGS.get(head["outcome"], "") * (not measured)
    serious = head.get("fault") or head["outcome"] == "interrupted" or rig.analysis.phases
    outcome = Finding("outcome", ("fail" if serious else "note") if ending else "pass", ending or "completed")
    summary["fault_while_settling"] = False
    if settling and head.get("fault") and head["fault_time"] >= settling and steady.verdict == "pass":
        # What the fault did to the channels is no part of the test.
        record, summary["fault_while_settling"] = record.before(settling), True
        figure = f"a fault while settling, at {head['fault_time']:.1f} s: {ending.splitlines()[0]}"
        outcome = Finding("outcome", "note", figure, "The measuring phase was whole before it, so the figures count.")
    subject = subject_of(record, rig, summary)
    sensors = sensor_checks(record, rig, record.attributes.get("source", "simulator"))
    found = check_record(subject, [*_of_the_pto(record, rig, summary), *sensors, steady, outcome])
    flux = found["waves"]["energy_flux"] if found["waves"] else _target_flux(subject)
    return summary | found | {"capture_width": summary["mean_power_w"] / (flux or np.nan)}


def _steady_part(rig: Rig, window: dict[str, Any] | None) -> Finding:
    phases, seconds = rig.analysis.phases, window["together_s"] if window else 0.0
    if not (phases and phases.settling):
        return judged(STEADY, bool(window), f"{seconds:.1f} s" if window else "none", "Run for longer.")
    planned, odd_wave = phases.settling - phases.measuring, (rig.sea.kind == "regular" and rig.sea.period) or 0.0
    whole = seconds > max(0.98 * planned - odd_wave, 0)
    return judged(STEADY, whole, f"{seconds:.1f} of {planned:.1f} s", "The PTO must run through the measuring phase.")


def _target_flux(subject: Subject) -> float | None:
    return subject.sea.spectrum().figures(*subject.water)["energy_flux"] if subject.sea else None


def _of_the_pto(record: Record, rig: Rig, summary: dict[str, Any]) -> list[Finding]:
    window, axes = summary["window"] or {"start": 0.0, "end": inf}, list(rig.axes.values())
    reach = [
        [a.linkage.build().position(side * a.usable_stroke()) if a.limits else side * inf for a in axes]
        for side in (-1, 1)
    ]
    most = [axis.limits.force / max(axis.force_loop.motor_gain, 1) if axis.limits else inf for axis in axes]
    hits, saturated, pressed, rows = np.zeros(len(axes), int), np.zeros(len(axes)), np.zeros((1, len(axes)), bool), 0
    for chunk in record.chunks(
        ("end_stop", "position", "motor_command"), *map(record.index, (window["start"], window["end"]))
    ):
        at_stop = (chunk["end_stop"] > 0) | (chunk["position"] < reach[0]) | (chunk["position"] > reach[1])
        hits += (at_stop & ~np.vstack([pressed, at_stop[:-1]])).sum(axis=0)
        saturated += (np.abs(chunk["motor_command"]) >= 0.9999 * np.array(most)).sum(axis=0)
        pressed, rows = at_stop[-1:], rows + len(at_stop)
    errors = {
        name: figures["force_error"]
        for (name, axis), figures, limit in zip(rig.axes.items(), summary["axes"], most, strict=True)
        if figures["force_source"] == "measured" and figures["force_error"] == figures["force_error"]
        if figures["force_error"] < 0.05 or figures["force_error_rms"] > FORCE_NOISE * limit * axis.lever
    }
    for figures, count in zip(summary["axes"], hits.tolist(), strict=True):
        figures["steady_end_stop_hits"] = count
    share = float(saturated.max()) / max(rows, 1)
    return [
        graded(
            "saturation", share, 0.0, MOST_SATURATED, f"at limits.force for {share:.1%} of the time", "Use lower gains."
        ),
        end_stops(
            {name: count for (name, axis), count in zip(rig.axes.items(), hits.tolist(), strict=True) if axis.limits},
            max((each["stroke_used"] for each in summary["axes"] if each["stroke_used"] > 0), default=0.0),
        ),
        force_tracking(errors, 2.5 if any(axis.law.kind in _SWITCHING for axis in axes) else 1.0),
    ]


def check_thresholds(rig: Rig, names: Iterable[str]) -> None:
    for name in rig.analysis.thresholds.keys() - {*names, *rig.channels}:
        with rig.locating_errors():
            raise SettingError(
                f"analysis.thresholds.{name}", f"is not a channel of the record.\n{suggest(name, names)}"
            )


def competition_parts(record: Record, rig: Rig, start: float, end: float) -> dict[str, float] | None:
    """Summed over the axes, but for the peaks, which are the largest."""
    first, last = record.index(start), record.index(end)
    every, names = ceil((last - first) / MOST_SCORED), ("position", "force", "power")
    if last - first < 100:
        return None
    chunks = [[chunk[name][::every].copy() for name in names] for chunk in record.chunks(names, first, last)]
    position, force, power = (np.concatenate(parts) for parts in zip(*chunks, strict=True))
    if not np.isfinite([position, force, power]).all():
        return None
    travel, push = at_motors(rig, position, force)
    parts = [scoring(rig).parts(*each) for each in zip(power.T, push.T, travel.T, strict=True)]
    return {key: (max if "98" in key else sum)(each[key] for each in parts) for key in parts[0]}


def predicted_power(rig: Rig, axes: list[dict[str, Any]]) -> float | None:
    """By linear theory in the target sea, under the gains that each axis had. None where theory has no answer."""
    with suppress(InputError):
        if any(axis.get("law_changed") for axis in axes):
            return None
        if all(map(linear.is_linear, rig.axes.values())) and not rig.sea.changes and rig.sea.spectrum().moment(0):
            gains = {
                a["name"]: {k: np.array([v]) for k, v in a.get("gains", {}).items() if v is not None} for a in axes
            }
            return float(
                linear.respond(rig, LinearRig(rig, []).ports(banded(rig.sea.spectrum())), gains).absorbed.sum()
            )
    return None


@dataclass(frozen=True)
class Reviewed:
    folder: RunFolder
    rig: Rig
    summary: dict[str, Any]
    events: list[Event]


def stored_events(folder: RunFolder) -> list[Event]:
    return cast(list[Event], folder.read_events())


def stored_summary(folder: RunFolder) -> dict[str, Any]:
    """A run whose summary is lost or damaged counts as interrupted."""
    with suppress(OSError, ValueError):
        if isinstance(found := read_json(folder.summary), dict) and "outcome" in found:
            return found
    return {"format": FORMAT, "outcome": "interrupted", "fault": None, "fault_time": None}


def review_run(path: Path, thresholds: dict[str, list[float]] | None = None, afresh: bool = True) -> Reviewed:
    """Unless `afresh`, the stored figures are believed. Nothing in the folder is changed."""
    folder = RunFolder(path.parent if path.name == "run.nc" else path)
    events, summary = stored_events(folder), stored_summary(folder)
    rig = with_recorded_phases(
        load_rig(folder.config, {"analysis.thresholds": thresholds} if thresholds else {}), events
    )
    if fault := next((event for event in events if event["kind"] == "fault" and not summary["fault"]), None):
        summary |= {"fault": fault["cause"], "fault_time": fault["time"]}
    nothing = Finding("outcome", "fail", summary["fault"] or "the run ended before anything was recorded")
    more: dict[str, Any] = {"verdict": "fail", "checks": [vars(nothing)], "axes": [], "window": None, "timing": None}
    if folder.record.is_file():
        with Record(folder.record) as record:
            if record.length:
                check_thresholds(rig, list(record.units))
                more = checked_summary(record, rig, summary, events) if afresh or "checks" not in summary else {}
                more |= {"timing": (more.get("timing") or {}) | (summary.get("timing") or {})}
                window, axes = (summary | more)["window"], (summary | more)["axes"]
                more["competition"] = window and competition_parts(record, rig, window["start"], window["end"])
                more |= {
                    "predicted_power_w": predicted_power(rig, plain(axes)),
                    "start_time": record.attributes["start_time"],
                }
                summary.setdefault("source", record.attributes["source"])
    summary = {"warnings": [], **summary, **more}
    summary.pop("full_scale", None)
    return Reviewed(folder, rig, rig.with_full_scale(plain(summary)), events)
