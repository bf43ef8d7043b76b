"""plot.png: a run at a glance."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ptoemu.records.folder import RunFolder
from ptoemu.records.netcdf import CHUNK, Chunk, Record
from ptoemu.records.source import source_in

OVERVIEW_POINTS = 3000
DETAIL_SECONDS = 6.0
PIECE = 400
BLUE, ORANGE, _GREY = "#1f5fa8", "#e07b00", "#555555"


def canvas(width: float, height: float, top: float = 0.35, between: float = 0.25) -> Figure:
    """With margins in inches. A layout engine draws everything twice, and so doubles the time."""
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.95 / width, 0.55 / height, 1 - 0.15 / width, 1 - top / height, 0.21, between)
    return figure


def save(figure: Figure, target: Path | BinaryIO, dpi: int) -> None:
    """Dense lines are drawn in pieces, or they would take tens of megabytes. Matplotlib's own pieces leave gaps."""
    for panel in figure.axes:
        for line in panel.get_lines():
            x, y = map(np.asarray, line.get_data())
            line.remove()
            for start in range(0, len(x), PIECE):
                piece = Line2D(x[start : start + PIECE + 1], y[start : start + PIECE + 1], zorder=line.get_zorder())
                piece.update_from(line)
                panel.add_artist(piece)
    figure.savefig(target, format="png", dpi=dpi)


def plot_run(folder: RunFolder, summary: dict[str, Any]) -> None:
    """Motion and power over the whole run, and force over the last steady seconds, or those around a fault."""
    window = summary["window"]
    end = window["end"] if window else summary["duration_s"]
    if summary["fault"]:
        end = summary["fault_time"] + 1.0
    with Record(folder.record) as record:
        units, names = record.units, record.axes
        overview = envelope(record, ("position", "power"), summed="power")
        first = min(record.index(end - DETAIL_SECONDS), record.length - 1)
        detail = record.read(("time", "velocity", "force", "force_target"), first, max(record.index(end), first + 1))

    figure = canvas(12, 7, top=0.7, between=0.32)
    (motion, tracking), (power, loop) = figure.subplots(2, 2, width_ratios=(3, 2))
    several = len(names) > 1
    for index, name in enumerate(names):
        colour = f"C{index}" if several else BLUE
        source = None if several else summary["axes"][0]["force_source"]
        motion.plot(overview["time"], overview["position"][:, index], color=colour, lw=0.8, label=name)
        tracking.plot(detail["time"], detail["force"][:, index], color=colour, lw=1.2, label=source)
        loop.plot(detail["velocity"][:, index], detail["force"][:, index], color=colour, lw=0.8)
        dashed = {"color": "black" if several else ORANGE, "lw": 1.0, "ls": "--"}
        tracking.plot(detail["time"], detail["force_target"][:, index], label=None if index else "target", **dashed)
        loop.plot(detail["velocity"][:, index], detail["force_target"][:, index], **(dashed | {"lw": 0.6}))
    power.plot(overview["time"], overview["power"][:, 0], color=BLUE, lw=0.6)
    if window:
        mean = summary["mean_power_w"]
        power.plot([window["start"], window["end"]], [mean, mean], color=ORANGE, lw=2, label=f"mean {mean:.4g} W")
    for panel in (motion, power, tracking) if summary["fault"] else ():
        panel.axvline(summary["fault_time"], color="red", lw=1, label=None if panel is tracking else "fault")

    force = f"force ({units['force']})"
    label(motion, "Motion", "time (s)", f"position ({units['position']})", legend=several)
    label(tracking, "Force against target", "time (s)", force, legend=True)
    label(power, "Absorbed power", "time (s)", "power (W)", legend=bool(window))
    label(loop, "Force against velocity", f"velocity ({units['velocity']})", force, legend=False)
    origin = found.name if (found := source_in(folder)) else summary["source"]
    figure.suptitle(f"{folder.path.name}: {summary['outcome']} ({origin})", color=_GREY, parse_math=False)
    save(figure, folder.plot, 110)


def plot_bode(responses: dict[str, dict[str, Any]], target: Path) -> None:
    """`responses` holds frequencies and complex gains, by axis and then by name."""
    figure = Figure(figsize=(8, 6), layout="constrained")
    gain, phase = figure.subplots(2, 1, sharex=True)
    for index, (axis, curves) in enumerate(responses.items()):
        for (name, (hertz, response)), dashes in zip(curves.items(), ("-", "--"), strict=True):
            style = {"color": f"C{index}", "ls": dashes, "label": f"{axis}: {name}" if len(responses) > 1 else name}
            gain.semilogx(hertz, 20 * np.log10(np.abs(response)), **style)
            phase.semilogx(hertz, np.degrees(np.unwrap(np.angle(response))), **style)
    gain.axhspan(-3, 3, color="green", alpha=0.08, lw=0)
    phase.axhspan(-45, 45, color="green", alpha=0.08, lw=0)
    phase.xaxis.set_major_formatter("{x:g}")
    phase.xaxis.set_minor_formatter(lambda hertz, _: f"{hertz:g}" if f"{hertz:g}"[0] in "25" else "")
    label(gain, "Load cell against target", "", "gain (dB)", legend=True)
    label(phase, "", "frequency (Hz)", "phase (degrees)", legend=False)
    figure.savefig(target, dpi=110)


def label(panel: Axes, title: str, x: str, y: str, legend: bool) -> None:
    panel.set_title(title, loc="left", fontweight="bold")
    panel.set(xlabel=x, ylabel=y)
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)
    if legend:
        panel.legend(loc="lower right", bbox_to_anchor=(1, 0.99), ncols=6, frameon=False, fontsize="small")


def literal(text: str) -> str:
    """Users' words, which matplotlib would take for a formula between dollar signs."""
    return text.replace("$", r"\$")[:80]


def envelope(record: Record, names: Sequence[str], summed: str) -> Chunk:
    """The least and the most of each stretch, so that thinning hides no peak. One is `summed` over the axes first."""
    stretch = min(max(1, record.length // OVERVIEW_POINTS), CHUNK)
    parts: dict[str, list[Any]] = {name: [] for name in ("time", *names)}
    for chunk in record.chunks(list(parts)):
        starts = np.arange(0, len(chunk["time"]), stretch)
        for name, values in chunk.items():
            values = values.sum(axis=1, keepdims=True) if name == summed else values
            low, high = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
            falling = values[starts] > values[np.append(starts[1:], len(values)) - 1]
            pairs = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=1)
            parts[name].append(pairs.reshape(-1, *values.shape[1:]))
    return {name: np.concatenate(pieces) for name, pieces in parts.items()}
