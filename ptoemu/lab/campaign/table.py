"""A campaign's results: a row for each test."""

from contextlib import suppress
from typing import Any

from ptoemu.analysis.findings import worst
from ptoemu.lab.campaign.cooling import CEILING, NEGLIGIBLE, carried_heat
from ptoemu.lab.campaign.store import Campaign, Place, got_through
from ptoemu.records.folder import RunFolder, read_json, to_json, write_whole
from ptoemu.records.netcdf import FORMAT
from ptoemu.results.review import Reviewed, review_run
from ptoemu.rig.scales import figure_units, unit_of

Row = dict[str, Any]

REVIEW = "review.json"
_FIGURES = ("mean_power_w", "electrical_power_w", "predicted_power_w", "capture_width", "peak_to_average")
_MORE = ("peak_to_average_statistical", "interaction_factor", "mooring_force_statistical", "watch_circle_statistical")
_AT_FULL_SCALE = ("height", "period", "mean_power_w", "electrical_power_w", "capture_width", *_MORE[2:])


def keep_review(reviewed: Reviewed) -> None:
    with suppress(OSError):  # it only saves time
        write_whole(reviewed.folder.path / REVIEW, to_json(reviewed.summary, indent=2))


def kept_review(folder: RunFolder) -> dict[str, Any] | None:
    """None if there is none, or if the run's files are newer."""
    with suppress(OSError, ValueError):
        path, files = folder.path / REVIEW, [each for each in (folder.record, folder.summary) if each.exists()]
        if all(path.stat().st_mtime_ns >= each.stat().st_mtime_ns for each in files):
            return dict(read_json(path))
    return None


def _row(campaign: Campaign, place: Place) -> Row:
    test, folder, sea = place.test, place.counted(), place.test.rig.sea
    summary = (kept_review(folder) or review_run(folder.path).summary) if folder else {}
    whole, axes, waves = (
        bool(folder and got_through(folder) and not summary["fault"]),
        summary.get("axes", []),
        summary.get("waves") or {},
    )
    planned = [axis.law.gains() | {"kind": axis.law.kind} for axis in test.rig.axes.values()]
    gains = [axis.get("gains", {}) for axis in axes if summary["window"]] or planned
    width = sum(axis.body.width or 0.0 for axis in test.rig.axes.values() if axis.body)
    figures = {key: summary.get(key) for key in (*_FIGURES, *_MORE)} | {
        "measured_height": waves.get("height"),
        "measured_period": waves.get("period"),
        "capture_factor": summary["capture_width"] / width
        if width and summary.get("capture_width") is not None
        else None,
        "realised_damping": axes[0]["realised_damping"] if len(axes) == 1 else None,
        "end_stops": max((axis["steady_end_stop_hits"] for axis in axes), default=None),
        "peak_heat": max((axis["peak_heat"] for axis in axes if axis.get("peak_heat") is not None), default=None),
        "carried_heat": None,  # which needs the tests before it
        "score": (summary.get("competition") or {}).get("score"),
    }
    row = {
        **{"name": test.name, "sea_state": test.sea_state, "repeat": test.repeat, "tries": len(place.tries())},
        **{
            "outcome": "completed" if whole else summary.get("outcome", "waiting").replace("completed", "cut short"),
            "verdict": summary.get("verdict"),
        },
        **{key: getattr(sea, key) for key in ("kind", "height", "period", "gamma", "direction", "spreading")},
        "law": planned[0]["kind"],
        **{
            key: gains[0].get(key)
            for key in next(iter(test.rig.axes.values())).law.tuned()
            if all(g.get(key) == gains[0].get(key) for g in gains)
        },
        # Part of a test is no result.
        **(figures if whole else dict.fromkeys(figures)),
    }
    if froude := test.rig.froude():
        units = figure_units(*test.rig.units)
        row |= {f"full_scale_{k}": row[k] and froude.up(row[k], unit_of(k, units) or "1") for k in _AT_FULL_SCALE}
    problems = [f"{each['item']}: {each['figure']}" for each in summary.get("checks", ()) if each["verdict"] == "fail"]
    where = folder.path.relative_to(campaign.path).as_posix() if folder else None
    return row | {"problems": "; ".join(problems), "note": test.note, "folder": where}


def _carry_heat(campaign: Campaign, rows: list[Row]) -> list[str]:
    """Fills in `carried_heat`, and returns a note if the tests are too hot only when taken together."""
    folders = [RunFolder(campaign.path / row["folder"]) if row["peak_heat"] is not None else None for row in rows]
    added = carried_heat([(place.test.rig, folder) for place, folder in zip(campaign.places, folders, strict=True)])
    for row, heat in zip(rows, added, strict=True):
        row["carried_heat"] = row["peak_heat"] and max(row["peak_heat"], heat)
    hot = [row for row in rows if (row["carried_heat"] or 0) > max(CEILING, (row["peak_heat"] or 0) + NEGLIGIBLE)]
    if not hot:
        return []
    hottest = max(hot, key=lambda row: row["carried_heat"])
    return [
        f"Each test was simulated from cold. Run back to back, they take the motor to {hottest['carried_heat']:.0%} "
        f'of its thermal limit in "{hottest["name"]}". In the tank the campaign waits for it to cool where it must.'
    ]


def summarise_campaign(campaign: Campaign) -> dict[str, Any]:
    rows, waiting = (
        [_row(campaign, place) for place in campaign.places],
        [p.test for p in campaign.places if not p.done],
    )
    heat_notes = _carry_heat(campaign, rows)
    verdict = worst(row["verdict"] for row in rows if row["verdict"])
    return {
        "format": FORMAT,
        "title": campaign.title,
        "outcome": "stopped" if waiting else "fault" if any(row["outcome"] == "fault" for row in rows) else "completed",
        "verdict": "note" if waiting and verdict != "fail" else verdict,
        "done": len(rows) - len(waiting),
        "waiting": len(waiting),
        "tank_time_s": sum(place.test.tank_time for place in campaign.places),
        "tank_time_left_s": sum(test.tank_time for test in waiting),
        "tests": rows,
        "warnings": campaign.warnings + heat_notes,
    }
