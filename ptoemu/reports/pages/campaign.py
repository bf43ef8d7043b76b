"""A campaign's page, its table and its score."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptoemu.analysis.scores.results import Scored, Sheet
from ptoemu.errors import InputError
from ptoemu.lab.campaign.plan import LAW_KEYS
from ptoemu.lab.campaign.store import Campaign
from ptoemu.lab.campaign.table import Row, keep_review, kept_review, summarise_campaign
from ptoemu.lab.scoring.score_paths import Extras, campaign_results, full_width, score
from ptoemu.records.folder import RunFolder, plain
from ptoemu.records.sheets import write_rows
from ptoemu.records.text import read_text
from ptoemu.reports.formatting import span
from ptoemu.reports.pages.page import Link, Page, Section, Verdict, embedded, write_page
from ptoemu.reports.pages.record import run_page
from ptoemu.reports.plot import label
from ptoemu.results.review import review_run
from ptoemu.rig.scales import figure_units, unit_of

REPORT, TABLE = "report.html", "results.csv"


def report_try(folder: RunFolder, title: str, afresh: bool) -> dict[str, Any]:
    reviewed = review_run(folder.path, afresh=afresh)
    write_page(run_page(reviewed, f"{title}, {folder.path.name.replace('-', ' ')}"), folder.path / REPORT)
    keep_review(reviewed)
    return reviewed.summary


def report_campaign(campaign: Campaign, page: Path | None = None) -> tuple[dict[str, Any], Scored | None]:
    """Tries that have no page yet, as after a kill, get theirs. The summary names the files."""
    for name, folder in ((place.test.name, each) for place in campaign.places for each in place.tries()):
        if folder.config.is_file() and not (kept_review(folder) and (folder.path / REPORT).is_file()):
            with suppress(InputError):  # one damaged try must not cost the others their report
                report_try(folder, name, afresh=True)
    summary, scored, rig = summarise_campaign(campaign), None, campaign.places[0].test.rig
    if campaign.score and summary["done"]:
        try:
            results = campaign_results(campaign.score, campaign, summary["tests"], "This device", summary["warnings"])
            scored = score(campaign.score, results, Extras(width=full_width(rig)))
        except InputError as error:
            summary["warnings"].append(f"There is no score. {str(error).splitlines()[0]}")
    summary = plain(
        summary | {"scheme": campaign.score, "score": scored and scored.figures | {"warnings": scored.warnings}}
    )
    known = figure_units(*rig.units)
    units = {key: unit_of(key, known) for row in summary["tests"] for key in row}
    page = page or campaign.path / REPORT
    write_page(_page(campaign, summary, scored, units, linked=page.resolve().parent == campaign.path.resolve()), page)
    with suppress(PermissionError):  # on Windows, while it is open in a spreadsheet
        write_rows(campaign.path / TABLE, summary["tests"], units)
    RunFolder(campaign.path).write_summary(summary)
    return summary | {"folder": str(campaign.path), "table": str(campaign.path / TABLE), "report": str(page)}, scored


def _table(rows: list[Row], units: dict[str, str | None], linked: bool) -> Sheet:
    gains = [key for key in LAW_KEYS if any(row.get(key) is not None for row in rows)]
    columns = {"height": "Height", "period": "Period", **{key: key.replace("_", " ").capitalize() for key in gains}}
    columns |= {"mean_power_w": "Power", "predicted_power_w": "Predicted", "capture_width": "Capture width"}
    columns |= {"peak_to_average_statistical": "Peak-to-average"}
    columns |= {"full_scale_mean_power_w": "At full scale"} if "full_scale_mean_power_w" in rows[0] else {}
    lines = [
        [
            Link.to(f"{row['folder']}/{REPORT}", row["name"]) if row["folder"] and linked else row["name"],
            Verdict(row["verdict"] or "skipped") if row["folder"] else "waiting",
            row["kind"],
            *(row.get(key) for key in columns),
            *([row["tries"]] if any(each["tries"] > 1 for each in rows) else []),
            *([row["note"]] if any(each["note"] for each in rows) else []),
        ]
        for row in rows
    ]
    headings = [
        "Test",
        "Verdict",
        "Sea",
        *(words + (f" ({units.get(key)})" if units.get(key) else "") for key, words in columns.items()),
    ]
    return Sheet(
        "",
        headings
        + (["Tries"] if any(r["tries"] > 1 for r in rows) else [])
        + (["Note"] if any(r["note"] for r in rows) else []),
        lines,
    )


def _points(panel: Axes, rows: list[Row], across: str, up: str) -> None:
    for index, kind in enumerate(dict.fromkeys(row["kind"] for row in rows)):
        for failed in (False, True):
            points = [(r[across], r[up]) for r in rows if (r["kind"], r["verdict"] == "fail") == (kind, failed)]
            if points := [point for point in points if None not in point]:
                marker, words = ("x", "failed a check") if failed else ("o", kind)
                panel.plot(*np.transpose(points), ls="", color=f"C{index}", marker=marker, label=words)


def _plots(rows: list[Row]) -> dict[str, str]:
    if not (rows := [row for row in rows if row["mean_power_w"] is not None]):
        return {}
    varied = next((key for key in LAW_KEYS if len({row.get(key) for row in rows}) > 1), None)
    panels = [("Power curve", "height", "height or Hm0 (m)", "mean_power_w", "W")]
    panels += [("Power against period", "period", "period or Tp (s)", "mean_power_w", "W")]
    panels += [(f"Power against {varied}", varied, varied, "mean_power_w", "W")] if varied else []
    panels += [("Capture width", "period", "period or Tp (s)", "capture_width", "m")]
    panels += [("Measured against predicted", "predicted_power_w", "linear theory (W)", "mean_power_w", "measured (W)")]
    panels = [each for each in panels if any(None not in (row.get(each[1]), row[each[3]]) for row in rows)]
    columns, keys = 3 if len(panels) > 4 else 2, dict[str, Artist]()
    figure = Figure(figsize=(11, 0.4 + 3.4 * (lines := -(-len(panels) // columns))), layout="constrained")
    for index, (title, across, x, up, y) in enumerate(panels, 1):
        _points(panel := figure.add_subplot(lines, columns, index), [row for row in rows if across in row], across, up)
        panel.update_datalim([(panel.dataLim.x0 * (across not in ("height", "predicted_power_w")), 0)])
        panel.autoscale_view()
        if across == "predicted_power_w":
            panel.axline((0, 0), slope=1, color="grey", lw=1, zorder=0)
        label(panel, title, x, y, legend=False)
        keys |= {words: handle for handle, words in zip(*panel.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), list(keys), loc="outside upper center", ncols=5, frameon=False, title="At model scale")
    return {"The power curve, capture width, and measured against predicted": embedded(figure)} if panels else {}


def _page(
    campaign: Campaign, summary: dict[str, Any], scored: Scored | None, units: dict[str, str | None], linked: bool
) -> Page:
    rows = summary["tests"]
    failed = [row for row in rows if row["verdict"] == "fail"]
    headline = f"Good: all {len(rows)} tests are done, and none failed a check"
    if failed or summary["waiting"]:
        counts = ((len(failed), "to do again"), (sum(not row["folder"] for row in rows), "not yet run"))
        headline = f"Of {len(rows)} tests: " + (
            ", ".join(f"{n} {words}" for n, words in counts if n) or "some are not whole"
        )
    reasons = [f"{row['name']}: {row['problems']}" for row in failed]
    reasons += [f"{row['name']} has remarks on its page." for row in rows if row["verdict"] == "note"]
    tries = [
        [p.test.name, f.path.name, *_ending(f), "counts" if f == p.counted() else ""]
        for p in campaign.places
        for f in p.tries()
        if len(p.tries()) > 1
    ]
    plans = {
        path.name: read_text(path) for path in campaign.path.glob("plan.*") if path.suffix in (".toml", ".csv", ".txt")
    }
    first, rig = campaign.places[0], campaign.places[0].test.rig
    sections = [
        Section("Score", scored.sheets, scored.warnings) if scored else Section(""),
        Section("Tests", [_table(rows, units, linked)], [*summary["warnings"], f"{TABLE} has every column."]),
        Section("Plots", images=_plots(rows)),
        Section("Tests that were tried more than once", [Sheet("", [], tries)] if tries else []),
        Section("Settings", texts=plans | {f"The rig, in {first.test.name}": read_text(RunFolder(first.path).config)}),
    ]
    sources = {(kept_review(folder) or {}).get("source") for place in campaign.places if (folder := place.counted())}
    about = [", ".join(sorted(filter(None, sources))).capitalize(), f"1:{rig.scale.ratio:g}" if rig.scale.ratio else ""]
    about.append(f"{span(summary['tank_time_s'])} in a tank")
    return Page(
        campaign.title, " \u00b7 ".join(filter(None, about)), summary["verdict"], headline, reasons[:30], sections
    )


def _ending(folder: RunFolder) -> tuple[str, Verdict]:
    review = kept_review(folder) or {}
    return review.get("outcome", "never began"), Verdict(review.get("verdict", "skipped"))
