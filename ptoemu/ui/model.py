"""`pto hydro`, `pto predict` and `pto identify` in the terminal."""

import csv
import sys
from collections.abc import Iterable
from math import isfinite, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from ptoemu.errors import InputError, suggest
from ptoemu.hydro.table import write_coefficients
from ptoemu.lab import identify as identification
from ptoemu.lab.extension import relative, write_extension
from ptoemu.lab.importing import Request, import_table, starter_rig
from ptoemu.lab.predict import predict as predict_rig
from ptoemu.lab.rig import Rig
from ptoemu.lab.scales import figure_units, unit_of
from ptoemu.lab.setup import Options
from ptoemu.lab.trials import StoppedError, Trials
from ptoemu.records.folder import RunFolder, plain
from ptoemu.ui import model_plots
from ptoemu.ui.output import check_new, finish, number
from ptoemu.ui.progress import announce, stopping_on_signals


def hydro(path: Path, request: Request, out: Path | None, rig: Path | None, as_json: bool) -> None:
    imported = import_table(path, request)
    summary, units, fit = imported.summary, imported.units, imported.summary["fit"]
    out = out or Path(f"{path.resolve().stem}-{summary['name'] or summary['mode']}.csv")
    files = {"table": out, "plot": out.with_suffix(".png")} | ({"rig": rig} if rig else {})
    if len({target.resolve() for target in files.values()}) < len(files):
        raise InputError(f"{out}: the table, its plot and the rig file need different names.\nEnd --out in .csv.")
    for target in files.values():
        check_new(target)
    text = starter_rig(imported, relative(out, rig.parent)) if rig else ""
    try:
        for target in files.values():
            target.parent.mkdir(parents=True, exist_ok=True)
        write_coefficients(imported.table, out)
        fitted = model_plots.fitted_table(imported.table, imported.fit)
        model_plots.plot_table(imported.table, units, summary["solver"], fitted, "the simulator's fit", files["plot"])
        if rig:
            rig.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be written ({error.strerror}).\nGive another place.") from None
    shares = ", ".join(f"{share:.4g} of mode {mode}" for mode, share in summary["shares"].items())
    rows = [
        ("Source", f"{summary['solver']}, mode {summary['mode']} ({summary['name']}), at 1:{summary['scale']:g}"),
        *([("One radian about the hinge is", shares)] if request.hinge else []),
        ("Frequencies", "{}, from {:.3g} to {:.3g} rad/s".format(summary["frequencies"], *summary["omega_range"])),
        ("Added mass at infinity", number(fit["added_mass_infinite"], unit=units.inertia)),
        *(
            (name.capitalize(), number(plain(summary[name]), unit=getattr(units, name)))
            for name in ("inertia", "stiffness")
        ),
        (
            "Radiation fit",
            f"{fit['states']} states, {'stable and passive' if fit['stable'] and fit['passive'] else 'UNSOUND'}",
        ),
        (
            "Its error, of the peak",
            f"{fit['rms_error']:.1%} rms; up to {fit['band'][1]:.3g} rad/s at most {fit['max_error']:.1%}",
        ),
    ]
    finish(summary, rows, files, as_json)


def predict(rig: Rig, out: Path | None, full_scale: bool, as_json: bool) -> None:
    RunFolder.check_free(out)
    froude = rig.froude(required=full_scale)
    summary = predict_rig(rig)
    shown, folder = (
        summary["full_scale"] if full_scale else summary,
        RunFolder.create(out, f"{rig.name}_prediction", False),
    )
    folder.write_summary(summary)
    scale = f"Full scale, from 1:{froude.length:g}" if full_scale and froude else "Model scale"
    units, rows = figure_units(*rig.units), [(scale, ""), *_sea_rows(shown)]
    for axis in shown["axes"]:
        suffix, curves = f"-{axis['name']}" * (len(rig.axes) > 1), axis["curves"]
        with (folder.path / f"curves{suffix}.csv").open("w", newline="", encoding="utf-8") as file:
            headings = [name + f" [{unit_of(name, units)}]" * bool(unit_of(name, units)) for name in curves]
            csv.writer(file).writerows([headings, *zip(*curves.values(), strict=True)])
        power = np.nan_to_num(np.array(curves["resistive_power_w"], float))
        top = 2.2 * max(curves["omega"][int(np.argmax(power))], axis["at_sea"]["omega"] or 0.0)
        plot = folder.path / f"plot{suffix}.png"
        model_plots.plot_prediction(axis, summary["units"], summary["efficiency"], top, scale, plot)
        rows += [
            ("", ""),
            *[("Axis", axis["name"])] * bool(suffix),
            *_axis_rows(axis, summary, rig.sea.kind == "regular"),
        ]
    finish(summary, rows, {"folder": folder.path, "plot": plot}, as_json)


def _sea_rows(summary: dict[str, Any]) -> list[tuple[str, ...]]:
    sea = summary["sea"]
    periods = ", ".join(f"{name.capitalize()} {number(sea[name], '.3g', 's')}" for name in ("tp", "te", "tz"))
    return [
        ("Sea", f"Hm0 {number(sea['hm0'], '.3g', 'm')}, {periods}"),
        ("Energy flux", number(sea["energy_flux"], unit="W/m")),
    ]


def _axis_rows(axis: dict[str, Any], summary: dict[str, Any], regular: bool) -> Iterable[tuple[str, ...]]:
    units, best, limit = summary["units"], axis["at_sea"], summary["reactive_limits"][-1]["g"]
    yield "Mean absorbed power", number(axis["mean_power_w"], unit="W")
    yield f"Electrical power (efficiency {summary['efficiency']:g})", number(axis["electrical_power_w"], unit="W")
    if regular:
        yield (
            "Peak and trough over average",
            f"{number(axis['peak_to_average'], '.2f')}, {number(axis['trough_to_average'], 'z.2f')}",
        )
    yield (
        "Capture width (factor)",
        f"{number(axis['capture_width'], '.3g', 'm')} ({number(axis['capture_factor'], '.3g')})",
    )
    for name, title in (("position", "Motion"), ("force", "Force")):
        yield (
            f"{title}, rms (significant)",
            f"{axis[f'rms_{name}']:.3g} ({axis[f'significant_{name}']:.3g}) {units[name]}",
        )
    for name, key, unit in (("stroke", "peak_stroke", "stroke"), ("force", "peak_motor_force", "motor_force")):
        verdict = {True: "suffices", False: "DOES NOT SUFFICE", None: "no limit given"}[axis[f"{name}_suffices"]]
        if axis[f"{name}_suffices"] is False and axis[f"{name}_used"] <= 1:
            verdict += " (soft end stop)" if name == "stroke" else " (continuous force)"
        yield (
            f"Motor's {name}",
            f"{verdict}: peak {axis[key]:.3g} {units[unit]}, {number(axis[f'{name}_used'], '.0%')} of the limit",
        )
    yield "Natural period", number(axis["natural_period"], ".3g", "s")
    if best["omega"]:
        yield "In this wave" if regular else "In a regular wave of this energy and Te", ""
        spring = f", {number(best['conjugate_stiffness'], unit=units['stiffness'])}"
        for title, kind in (
            ("best resistive", "resistive"),
            ("complex conjugate", "conjugate"),
            ("within the stroke", "limited"),
        ):
            gains = number(best[f"{kind}_damping"], unit=units["damping"]) + spring * (kind != "resistive")
            power = best[f"{kind}_power_w"]
            yield (
                f"  {title}",
                "no bound, with no damping" if power is None else f"{number(power, unit='W')} at {gains}",
            )
    if limit:
        own = (best["peak_to_average"] or 0) and sqrt(max((best["peak_to_average"] - 1) ** 2 - 1, 0))
        yield "Net output needs |k / (omega c)|", f"below {limit:.3g}" + f"; here it is {own:.3g}" * bool(own)


def identify(rig: Rig, plan: identification.Plan, options: Options, out: Path | None, as_json: bool) -> bool:
    """`out` is a folder, or the table itself if it ends in .csv."""
    for test in set(plan.tests) - set(identification.TESTS):
        raise InputError(f'--test "{test}" is not a test.\n{suggest(test, identification.TESTS)}')
    if (
        not all(0.05 <= omega <= 100 for omega in plan.omegas)
        or not identification.STEADY_PERIODS < plan.periods <= 1000
    ):
        raise InputError("--omega or --periods is out of range.\nGive 0.05 to 100 rad/s, and 11 to 1000 periods.")
    if not all(0 < value < np.inf for value in (plan.amplitude, plan.height) if value is not None):
        raise InputError("--amplitude and --height must be positive.\nGive them in SI units, at model scale.")
    named = out if out and out.suffix.lower() == ".csv" else None
    check_new(named)
    identification.check_rig(rig, plan)
    if rig.wiring() and not (options.arm or options.emulate):
        raise InputError("These tests move the motor.\nAdd --arm, once pto check has passed.")

    def ready(request: str) -> None:
        print(request, file=sys.stderr, flush=True)
        with stop.interruptible():
            if not sys.stdin.readline():
                raise StoppedError

    with (
        stopping_on_signals() as stop,
        Trials(rig, options, None if named else out, "identify", None, waves=True) as trials,
    ):
        stop.bind(trials.stop)
        trials.announce = announce
        found = identification.Identification(trials, plan, ready).run()
    figures, model = identification.compare(rig, found)
    table, folder, files = identification.to_table(rig, found), trials.folder, {"folder": trials.folder.path}
    if table:
        files |= {"table": named or folder.path / "table.csv", "plot": folder.plot}
        files["table"].parent.mkdir(parents=True, exist_ok=True)
        write_coefficients(table, files["table"])
        given = model.table if model else None
        model_plots.plot_table(table, rig.units[0], "measured", given, "the rig's table", folder.plot)
        if np.isfinite(table.excitation).all():
            files["rig"] = folder.path / "rig.toml"
            write_extension(rig, {"body.hydro": files["table"].absolute()}, files["rig"], "pto identify")
        else:
            found.warnings.append("The table has no excitation, so body.hydro cannot take it yet. Run diffraction too.")
        if table.radiation_damping.min() < 0:
            found.warnings.append("Some radiation damping came out negative, so body.damping is probably too large.")
    elif "radiation" in plan.tests:
        found.warnings.append("A table needs the radiation test at four frequencies or more.")
    if found.shown:
        model_plots.plot_windows(found.shown, files.setdefault("windows", folder.path / "windows.png"))
    windows = [{"test": s.name.partition(":")[0], **(vars(s.window) if s.window else {})} for s in found.shown]
    summary = plain(
        {"format": 1, "fault": found.fault, **figures, "steady_windows": windows, "warnings": found.warnings}
    )
    folder.write_summary(summary)
    finish(summary, _identified_rows(summary, rig), files, as_json)
    if found.fault:
        print(found.fault, file=sys.stderr)
    return not found.fault


def _identified_rows(summary: dict[str, Any], rig: Rig) -> Iterable[tuple[str, ...]]:
    yield "", "measured", "predicted"
    for test, key, unit in (
        ("static", "stiffness", rig.units[0].stiffness),
        ("decay", "natural_period", "s"),
        ("decay", "damping_ratio", ""),
    ):
        if (value := summary[test][key]) is not None and isfinite(value):
            yield (
                f"{test.capitalize()}: {key.replace('_', ' ')}",
                number(value, unit=unit),
                number(summary[test][f"predicted_{key}"], unit=unit),
            )
    for test in ("radiation", "diffraction"):
        if figures := summary[test]["omega"] and summary[test]:
            errors = (number(figures.get(key), ".2f", "%") for key in ("mape", "mean_error", "error_deviation"))
            yield (
                test.capitalize(),
                f"{len(figures['omega'])} frequencies",
                "MAPE {}, mean error {}, deviation {}".format(*errors),
            )
