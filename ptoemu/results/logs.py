"""The power, the waves and the checks of a table from any acquisition system."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf, nan
from pathlib import Path
from typing import Any

import numpy as np

from ptoemu.analysis.fidelity import ImpedanceFit, RmsError
from ptoemu.analysis.power import PowerTally
from ptoemu.analysis.series import Array, active_span, bridged, dominant_hertz, velocity_of
from ptoemu.analysis.smoother import pace_of, stretches
from ptoemu.controller.settings.linkage import SLIDING, TURNING, Units
from ptoemu.errors import InputError, suggest
from ptoemu.hydro.scaling import Froude
from ptoemu.hydro.sea import SeaSettings
from ptoemu.hydro.water import GRAVITY
from ptoemu.records.folder import plain
from ptoemu.records.netcdf import FORMAT, MemoryRecord
from ptoemu.results.data_checks import Subject, Watched, check_record, end_stops, force_tracking, unscreened
from ptoemu.results.log_checks import check_time_unit, lost_frames, velocity_warning
from ptoemu.results.log_columns import UNITS, Mapped, read_log
from ptoemu.results.summary import power_figures
from ptoemu.rig import scales

SIGNS = {"positive": 1.0, "negative": -1.0}
CLEAR_SIGN = 0.05  # of the apparent power
_OF_A_PTO = ("force", "target", "velocity", "position", "pressure", "flow", "head", "power")


@dataclass(frozen=True)
class LogOptions:
    maps: Sequence[str] = ()
    absorbing: str | None = None
    alpha: float | None = None
    beta: float = 0.5
    start: float | None = None
    end: float | None = None
    stroke: float | None = None
    efficiency: float = 1.0
    sea: SeaSettings = field(default_factory=SeaSettings)  # the target, and the water
    scale: float | None = None
    thresholds: Mapping[str, Sequence[float]] = field(default_factory=dict)
    rate: float | None = None  # in Hz, of a table with no time
    gauge_x: Sequence[float] = ()


@dataclass(frozen=True)
class Pto:
    name: str
    words: str  # what is multiplied
    product: Array
    usual: float  # the sign of that when absorbing, in our own records
    columns: Mapping[str, Mapped]
    velocity: Array | None = None
    units: Units = SLIDING


@dataclass(frozen=True)
class Log:
    subject: Subject
    summary: dict[str, Any]
    traces: dict[str, str]  # the title of each variable worth a plot
    loop: tuple[str, str] | None  # the first PTO's velocity and force
    units: Units


def _pto(path: Path, name: str, time: Array, own: Mapping[str, Mapped], options: LogOptions) -> Pto | None:
    if "force" in own and (motion := own.get("velocity") or own.get("position")):
        turning = {unit in ("N m", "rad", "rad/s") for unit in (own["force"].unit, motion.unit) if unit}
        if len(turning) > 1:
            cause = (
                f'"{own["force"].heading}" in {own["force"].unit} and "{motion.heading}" in {motion.unit} make no power'
            )
            raise InputError(f"{path}: {cause}.\nPair a force with a travel, or a torque with an angle.")
        derived = motion.channel == "position"
        velocity = _rate_of(time, motion, own["force"]) if derived else motion.values
        words = f'"{own["force"].heading}" x {"the rate of " * derived}"{motion.heading}"'
        return Pto(
            name, words, own["force"].values * velocity, -1.0, own, velocity, TURNING if True in turning else SLIDING
        )
    for other, factor in (("pressure", 1.0), ("head", options.sea.density * GRAVITY)):
        if "flow" in own and other in own:
            words = f'"{own["flow"].heading}" x "{own[other].heading}"' + (
                f" x {factor:g} N/m3" if other == "head" else ""
            )
            return Pto(name, words, factor * own["flow"].values * own[other].values, 1.0, own)
    if "pressure" in own:
        if options.alpha is None:
            raise InputError(
                "A pressure alone gives power only through an orifice.\nAdd --alpha, or --map flow=COLUMN."
            )
        words = f'{options.alpha:g} x |"{own["pressure"].heading}"| ^ {1 + options.beta:g}'
        return Pto(name, words, options.alpha * np.abs(own["pressure"].values) ** (1 + options.beta), 1.0, own)
    return Pto(name, f'"{own["power"].heading}"', own["power"].values, 1.0, own) if "power" in own else None


def _is_steady(column: Mapped) -> bool:
    """A turbine's speed and a supply pressure need not move with the waves."""
    known = column.values[np.isfinite(column.values)]
    return column.channel in ("velocity", "pressure") and len(known) > 0 and bool(abs(known.mean()) > 3 * known.std())


def _rate_of(time: Array, position: Mapped, force: Mapped) -> Array:
    values, known = position.values.copy(), np.isfinite(position.values)
    if position.unit == "rad":  # an encoder may count round and round
        values[known] = np.unwrap(values[known])
    velocity, hertz = np.full(len(time), np.nan), pace_of(time, values, force.values)
    for part in (part for part in stretches(time) if part.stop - part.start >= 4):
        velocity[part] = velocity_of(time[part], values[part], hertz)
    return velocity


def _window(time: Array, columns: list[Mapped], options: LogOptions, warnings: list[str]) -> tuple[float, float, float]:
    """Its start and end, and the dominant period."""
    even, step = np.linspace(time[0], time[-1], min(len(time), 200_000), retstep=True)
    order = ("velocity", "position", "pressure", "elevation", *UNITS)
    moving = (bridged(even, time, each.values) for each in sorted(columns, key=lambda each: order.index(each.channel)))
    values = next((each for each in moving if np.ptp(each) > 0), np.zeros(len(even)))
    first, last = active_span(float(step), values)
    start = even[first] if options.start is None else options.start
    end = (inf if last == len(even) else even[last]) if options.end is None else options.end
    if (first and options.start is None) or (last < len(even) and options.end is None):
        warnings.append("The calm and the ramps at the ends are left out. --start and --end set the window.")
    if ((time >= start) & (time < end)).sum() < 4:
        raise InputError(
            f"--start and --end leave no samples.\nThe table runs from 0 to {time[-1]:g} s, counted from its first row."
        )
    inside = time[(time >= start) & (time < end)]
    hertz = dominant_hertz(float(step), values[(even >= start) & (even < end)])
    if len(stretches(inside)) > 1:  # a pause would pass for the slowest wave
        hertz = pace_of(inside, np.interp(inside, even, values))
    return float(start), float(min(end, time[-1] + np.median(np.diff(time)))), 1 / hertz if hertz > 0 else 1.0


def _sign(pto: Pto, used: Array, options: LogOptions, warnings: list[str]) -> float:
    values = pto.product[used & np.isfinite(pto.product)]
    mean = float(values.mean()) if len(values) else 0.0
    clear = bool(len(values)) and abs(mean) > CLEAR_SIGN * np.abs(values).mean()
    sign = SIGNS[options.absorbing] if options.absorbing else float(np.sign(mean)) if clear else pto.usual
    reason = (
        "as --absorbing says" if options.absorbing else "since its mean is" if clear else "though its mean is near zero"
    )
    words = f"{pto.words} was taken as absorbing when {'positive' if sign > 0 else 'negative'}, {reason}."
    warnings.append(words + (" --absorbing sets that." if not options.absorbing else ""))
    return sign


def _axis(pto: Pto, sign: float, used: Array, seconds: Array, tally: PowerTally) -> dict[str, Any]:
    used = used & np.isfinite(pto.product)
    tally.add(sign * pto.product[used], seconds[used])
    figures = {"name": pto.name, "power_from": pto.words, "absorbing_sign": int(sign), **power_figures(tally, True)}
    if pto.velocity is None:
        return figures
    force, velocity, fit, error = (
        -sign * pto.columns["force"].values[used],
        pto.velocity[used],
        ImpedanceFit(),
        RmsError(),
    )
    travel = np.cumsum(velocity * seconds[used]) - velocity * seconds[used] / 2
    fit.add(
        force, velocity, np.nan_to_num(pto.columns["position"].values[used]) if "position" in pto.columns else travel
    )
    if "target" in pto.columns:
        known = used & np.isfinite(pto.columns["target"].values)
        error.add(pto.columns["force"].values[known], pto.columns["target"].values[known])
    spread = {"rms_velocity": velocity.std() if used.any() else nan, "rms_force": force.std() if used.any() else nan}
    return (
        figures
        | dict(zip(("realised_damping", "realised_stiffness"), fit.gains(), strict=True))
        | spread
        | {"force_error": error.relative}
    )


def analyse_log(path: Path, options: LogOptions) -> Log:
    if options.absorbing and options.absorbing not in SIGNS:
        raise InputError(f'--absorbing "{options.absorbing}" is not a sign.\n{suggest(options.absorbing, SIGNS)}')
    log = read_log(path, options.maps, options.rate)
    time, columns, warnings = log.time, log.columns, log.notes + options.sea.spectrum_notes()
    owners = list(dict.fromkeys(each.owner for each in columns if each.channel in _OF_A_PTO))
    by_owner = {owner: {each.channel: each for each in columns if each.owner == owner} for owner in owners}
    ptos = [pto for owner, own in by_owner.items() if (pto := _pto(path, owner, time, own, options))]
    if 0 < len(ptos) < len(owners):
        lacking = next(owner for owner in owners if owner not in [pto.name for pto in ptos])
        raise InputError(
            f'--map: PTO "{lacking}" has too few channels for a power.\nGive it a force and a velocity, or their like.'
        )
    if not ptos:
        warnings.append("No columns make a power, so none is given.")

    (start, end, period), step = _window(time, columns, options, warnings), float(np.median(np.diff(time)))
    check_time_unit(path, log, step, period)
    used, seconds = (time >= start) & (time < end), np.gradient(time)
    seconds[seconds > 5 * step] = step  # nothing is known of a gap
    block, signs = max(1, round(period / 100 / step)), [_sign(pto, used, options, warnings) for pto in ptos]
    if len({sign for sign, pto in zip(signs, ptos, strict=True) if pto.velocity is not None}) > 1:
        warnings.append("The PTOs were given opposite signs. If one of them puts power in, add --absorbing.")
    if any(_is_steady(own["pressure"]) for own in by_owner.values() if "pressure" in own and "flow" not in own):
        raise InputError(
            f"{path}: the pressure is far from zero throughout.\nGive an orifice's drop, not absolute pressure."
        )
    for pto in (pto for pto in ptos if pto.columns.keys() >= {"force", "velocity", "position"}):
        derived = _rate_of(time, pto.columns["position"], pto.columns["force"])
        warnings += velocity_warning(pto.columns, derived, used)
    tallies, total = [PowerTally(options.efficiency, block) for _ in ptos], PowerTally(options.efficiency, block)
    axes = [_axis(pto, sign, used, seconds, tally) for pto, sign, tally in zip(ptos, signs, tallies, strict=True)]
    data, units, names = {"time": time}, {"time": "s"}, _variable_names(columns)
    for name, each in names.items():
        data[name], units[name] = each.values, each.unit or UNITS[each.channel][0]
    if ptos:
        data["absorbed"], units["absorbed"] = (
            np.transpose([sign * p.product for p, sign in zip(ptos, signs, strict=True)]),
            "W",
        )
        summed = data["absorbed"].sum(axis=1)
        total.add(summed[used & np.isfinite(summed)], seconds[used & np.isfinite(summed)])
    loop, body = None, ptos[0].units if ptos else SLIDING
    if ptos and ptos[0].velocity is not None:
        loop = "pto_velocity", next(name for name, each in names.items() if each is ptos[0].columns["force"])
        data[loop[0]], units[loop[0]], units[loop[1]] = ptos[0].velocity, body.velocity, body.force

    def having(*channels: str) -> list[str]:
        return [name for name, each in names.items() if each.channel in channels]

    if options.gauge_x and len(options.gauge_x) != len(having("elevation")):
        listed = ", ".join(names[name].heading for name in having("elevation")) or "none"
        raise InputError(f"--gauge-x does not give one place for each gauge.\nThe gauges are, in order: {listed}.")
    for name in options.thresholds.keys() - names.keys():
        raise InputError(f'--threshold: "{name}" is not mapped.\n{suggest(name, names)}')
    subject = Subject(
        record=MemoryRecord(data, units, [pto.name for pto in ptos]),
        step=step,
        window=(start, end),
        period=period,
        watched=[
            Watched(
                name, None, e.heading, should_vary=e.channel not in ("head", "target", "flow") and not _is_steady(e)
            )
            for name, e in names.items()
        ],
        gauges=having("elevation"),
        places=dict(zip(having("elevation"), options.gauge_x, strict=False)),
        moorings=having("mooring"),
        drifts=having("surge", "sway"),
        sea=options.sea if options.sea.systems() else None,
        water=(options.sea.depth, options.sea.density),
        thresholds=options.thresholds,
    )
    beyond = {names[name].heading: np.abs(data[name][used]) >= (options.stroke or inf) for name in having("position")}
    hits = {name: int((np.diff(at.astype(int), prepend=0) > 0).sum()) for name, at in beyond.items() if options.stroke}
    errors = {axis["name"]: axis["force_error"] for axis in axes if axis.get("force_error", nan) >= 0}
    checks = check_record(
        subject, [*lost_frames(log, used), *unscreened(subject), end_stops(hits), force_tracking(errors)]
    )
    for gauge in checks["gauges"]:
        gauge["column"] = names[gauge["name"]].heading
    figures = {
        "format": FORMAT,
        "source": "table",
        **power_figures(total, True),
        "electrical_power_w": sum(tally.electrical for tally in tallies) if ptos else nan,
        "efficiency": options.efficiency,
        "absorbing_sign": int(signs[0]) if len(set(signs)) == 1 else None,
        "capture_width": total.mean / checks["waves"]["energy_flux"] if checks["waves"] else nan,
        "window": {"start": start, "end": end},
        "duration_s": float(time[-1]) + step,
        "axes": axes,
        **checks,
        "warnings": warnings,
    }
    summary = scales.with_full_scale(
        plain(figures), Froude(options.scale) if options.scale else None, scales.figure_units(body, body)
    )
    traces = {name: each.heading for name, each in names.items() if each.channel != "target"}
    return Log(subject, summary, traces | ({"absorbed": "Absorbed power"} if ptos else {}), loop, body)


def _variable_names(columns: list[Mapped]) -> dict[str, Mapped]:
    """As in --map: `force`, or `force2` and `force.left` if there are several."""
    several = {each.channel for each in columns if sum(other.channel == each.channel for other in columns) > 1}
    return {e.channel + (("." if not e.owner.isdigit() else "") + e.owner) * (e.channel in several): e for e in columns}
