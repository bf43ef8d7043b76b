"""`pto report` in the terminal."""

import re
from collections.abc import Sequence
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import Any

from ptoemu.errors import InputError
from ptoemu.hydro.sea import SeaSettings
from ptoemu.lab.campaign.store import Campaign, is_campaign
from ptoemu.records.folder import RunFolder
from ptoemu.reports.pages.campaign import REPORT, report_campaign
from ptoemu.reports.pages.page import check_replaceable, write_page
from ptoemu.reports.pages.record import figure_sheets, log_page, run_page
from ptoemu.results.logs import LogOptions, analyse_log
from ptoemu.results.review import review_run
from ptoemu.rig.rig_file import Layer
from ptoemu.rig.schema import validate
from ptoemu.ui.output import finish, print_sheets, print_verdict


def target_sea(keys: dict[str, Any], others: dict[str, float | None]) -> SeaSettings:
    """`others` are flags that must be positive."""
    for name, value in others.items():
        if value is not None and not 0 < value <= (1 if name in ("efficiency", "beta") else 1e300):
            raise InputError(f"--{name} {value:g} is not possible.\nGive a positive number{', up to 1' * (value > 1)}.")
    if not keys["kind"] and (keys["height"] or keys["period"]):
        raise InputError("The target's kind is missing.\nAdd --sea regular, jonswap or bretschneider.")
    if keys["kind"] and Path(keys["kind"]).is_file():
        keys = keys | {"kind": "spectrum", "file": keys["kind"]}
    elif keys["kind"] == "spectrum":
        raise InputError("--sea spectrum names no table.\nGive the file itself, as in --sea site.csv.")
    return validate(SeaSettings, [Layer("The target", {k: v for k, v in keys.items() if v is not None})], "The target")


def parse_places(texts: Sequence[str]) -> tuple[float, ...]:
    with suppress(ValueError):
        if all(map(isfinite, places := tuple(float(part) for text in texts for part in text.split(",")))):
            return places
    raise InputError(f"--gauge-x {' '.join(texts)} is not a list of numbers.\nWrite it as in --gauge-x=-2.2,-1.7.")


def parse_thresholds(texts: Sequence[str]) -> dict[str, list[float]]:
    found = {}
    for text in texts:
        try:
            name, low, high = (part.strip() for part in re.split("[=:]", text))
            found[name] = [float(low or -1e300), float(high or 1e300)]
        except ValueError:
            raise InputError(f'--threshold "{text}" is not a range.\nWrite it as in force=-5:5.') from None
    return found


def report(path: Path, options: LogOptions, out: Path | None, as_json: bool) -> bool:
    """Returns whether no check failed."""
    out = out / REPORT if out and (out.is_dir() or not out.suffix) else out
    ours = path.is_dir() or path.name == "run.nc"
    if ours and options != LogOptions(thresholds=options.thresholds if not is_campaign(path) else {}):
        raise InputError(f"{path}: holds its own settings.\nLeave out the flags that describe a table.")
    if is_campaign(path):
        from ptoemu.ui.commands.campaign.terminal import present

        return present(*report_campaign(Campaign.open(path), out), as_json)
    summary: dict[str, Any]
    if ours:
        folder = RunFolder(path if path.is_dir() else path.parent)
        if not folder.config.is_file():
            raise InputError(f"{path}: is neither a run nor a campaign.\nGive one of their folders, or a table.")
        check_replaceable(out := out or folder.path / REPORT)
        run = review_run(path, {name: list(ends) for name, ends in options.thresholds.items()})
        summary, page, units = run.summary, run_page(run), run.rig.units
    else:
        check_replaceable(out := out or path.with_name(f"{path.stem}-report.html"))
        log = analyse_log(path, options)
        summary, page, units = log.summary, log_page(path, log), (log.units, log.units)
    write_page(page, out)
    if not as_json:
        print_verdict(summary)
        print_sheets(figure_sheets(summary, *units))
    finish(summary, [], {"report": out}, as_json)
    return bool(summary["verdict"] != "fail")
