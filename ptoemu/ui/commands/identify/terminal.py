"""`pto identify` in the terminal."""

import sys
from collections.abc import Iterable
from math import isfinite
from pathlib import Path
from typing import Any

from ptoemu.errors import InputError
from ptoemu.lab.identify import identified
from ptoemu.lab.identify import procedure as identification
from ptoemu.lab.identify.saving import save_table
from ptoemu.records.folder import plain
from ptoemu.reports import model_plots
from ptoemu.reports.formatting import number
from ptoemu.rig.rig import Rig
from ptoemu.runtime.setup import Options
from ptoemu.runtime.trials import StoppedError, Trials
from ptoemu.ui.output import check_new, finish
from ptoemu.ui.progress import announce, stopping_on_signals


def identify(rig: Rig, plan: identification.Plan, options: Options, out: Path | None, as_json: bool) -> bool:
    """`out` is a folder, or the table itself if it ends in .csv or .nc."""
    identification.check_plan(plan)
    named, suffix = (
        out if out and out.suffix.lower() in (".csv", ".nc") else None,
        ".csv" if len(rig.axes) == 1 else ".nc",
    )
    if named and named.suffix.lower() != suffix:
        raise InputError(f"{named}: one float's table is CSV, and an array's is NetCDF.\nEnd --out in {suffix}.")
    check_new(named)
    identification.check_rig(rig, plan)
    if rig.needs_arming() and not (options.arm or options.emulate):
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
    figures, given = identified.compare(rig, found), identified.given_table(rig)
    table, folder, files = identified.to_table(rig, found), trials.folder, {"folder": trials.folder.path}
    if table:
        files |= {"table": named or folder.path / f"table{suffix}", "plot": folder.plot}
        files |= save_table(rig, table, files["table"], folder.path / "rig.toml", found.warnings)
        if len(rig.axes) == 1:
            other = given.own(0) if given else None
            model_plots.plot_table(table.own(0), rig.units[0], "measured", other, "the rig's table", folder.plot)
        else:
            model_plots.plot_coupled(table, "measured", given, "the rig's table", folder.plot)
    elif "radiation" in plan.tests:
        found.warnings.append("A table needs the radiation test at four frequencies or more, with each axis moving.")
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
    for axis in summary["axes"]:
        yield axis["name"] * (len(rig.axes) > 1), "measured", "predicted"
        yield from _axis_rows(axis, rig)


def _axis_rows(summary: dict[str, Any], rig: Rig) -> Iterable[tuple[str, ...]]:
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
    tests = {"Radiation": summary["radiation"], "Diffraction": summary["diffraction"]}
    for test, figures in (
        tests | {f"Radiation from {name}": each for name, each in summary["radiation_from"].items()}
    ).items():
        if figures["omega"]:
            errors = (number(figures.get(key), ".2f", "%") for key in ("mape", "mean_error", "error_deviation"))
            yield (
                test,
                f"{len(figures['omega'])} frequencies",
                "MAPE {}, mean error {}, deviation {}".format(*errors),
            )
