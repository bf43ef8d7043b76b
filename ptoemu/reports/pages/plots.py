"""The plots of one record's page."""

from collections.abc import Mapping
from math import tau
from typing import Any

import numpy as np

from ptoemu.analysis.seaway import Seaway
from ptoemu.reports.pages.page import embedded
from ptoemu.reports.plot import BLUE, ORANGE, canvas, envelope, label, literal
from ptoemu.results.data_checks import Subject

DETAIL_PERIODS = 6
MOST_DETAIL = 20_000  # samples
MOST_TRACES = 10


def overview(subject: Subject, traces: Mapping[str, str], power: str, summary: Mapping[str, Any]) -> str:
    """`power` is the variable that is summed over the axes."""
    record, traces = subject.record, dict(list(traces.items())[-MOST_TRACES:])
    found = envelope(record, list(traces), summed=power)
    figure = canvas(11, 0.6 + 1.55 * len(traces), between=0.33)
    panels = figure.subplots(len(traces), 1, sharex=True, squeeze=False)[:, 0]
    for panel, (name, title) in zip(panels, traces.items(), strict=True):
        columns = found[name].reshape(len(found["time"]), -1).T
        for index, values in enumerate(columns):
            style = (
                {"color": f"C{index}", "label": literal(record.axes[index])} if len(columns) > 1 else {"color": BLUE}
            )
            panel.plot(found["time"], values, lw=0.6, **style)
        if subject.window:
            panel.axvspan(*subject.window, color="green", alpha=0.06, lw=0)
        if summary.get("fault"):
            panel.axvline(summary["fault_time"], color="red", lw=1)
        if name == power and subject.window and summary["mean_power_w"] is not None:
            panel.plot(subject.window, [summary["mean_power_w"]] * 2, color=ORANGE, lw=2, label="mean")
            if np.isfinite(columns[0]).any():
                top = int(np.nanargmax(columns[0]))
                panel.plot(
                    found["time"][top], columns[0][top], "v", color="black", label=f"highest, {columns[0][top]:.4g} W"
                )
        first_of_several = len(columns) > 1 and name == "position"
        label(
            panel,
            literal(title),
            "",
            record.units[name],
            first_of_several or bool(name == power and panel.get_legend_handles_labels()[0]),
        )
        panel.margins(x=0)
    panels[-1].set_xlabel("time (s)" + ("; the figures are from the shaded part" if subject.window else ""))
    return embedded(figure)


def force_detail(subject: Subject, velocity: str, force: str, target: str, end: float) -> str:
    record = subject.record
    last = max(record.index(end), 2)
    first = max(min(record.index(end - DETAIL_PERIODS * subject.period), last - 2), last - MOST_DETAIL)
    found = record.read(("time", velocity, force, target), first, last)
    found = {name: values.reshape(len(values), -1) for name, values in found.items()}
    figure = canvas(11, 3.6)
    against_time, loop = figure.subplots(1, 2, width_ratios=(2, 1))
    for panel, across in ((against_time, "time"), (loop, velocity)):
        for index, line in enumerate(panel.plot(found[across], found[force], lw=1)):
            line.set(color=f"C{index}" if index else BLUE, label=None if index else "force")
        for index, line in enumerate(panel.plot(found[across], found[target], "--", lw=0.8) if target in found else ()):
            line.set(color=ORANGE if len(record.axes) < 2 else "black", label=None if index else "target")
    label(against_time, "Force, over the last waves", "time (s)", record.units[force], target in found)
    label(loop, "Force against velocity", record.units[velocity], record.units[force], False)
    return embedded(figure)


def waves(seaway: Seaway, subject: Subject, regular: bool, name: str) -> str:
    figure, measured = canvas(11, 3.6), seaway.spectrum
    spectrum, heights = figure.subplots(1, 2)
    lines = 1 if regular else max(1, round(0.04 * seaway.duration / seaway.peak_period))
    hertz, variance = (
        each[: len(each) // lines * lines].reshape(-1, lines).mean(axis=1)
        for each in (measured.omega / tau, measured.variance)
    )
    spectrum.plot(hertz, variance * seaway.duration, color=BLUE, label=name)
    if subject.sea and regular:
        spectrum.axvline(1 / (subject.sea.period or 1.0), color=ORANGE, ls="--", label="target")
    elif subject.sea:
        target = subject.sea.spectrum()
        spectrum.plot(
            target.omega / tau, target.variance / np.gradient(target.omega / tau), "--", color=ORANGE, label="target"
        )
    spectrum.set_xlim(0, 3.5 / min(seaway.peak_period, (subject.sea and subject.sea.shortest_period) or np.inf))
    label(spectrum, "Spectrum", "frequency (Hz)", "m2/Hz", True)
    count, sizes = len(seaway.heights), np.sort(seaway.heights)
    if regular:
        heights.plot(np.arange(count) + 1, seaway.heights, ".-", color=BLUE, label=name)
        if subject.sea:
            heights.axhline(subject.sea.height or 0.0, color=ORANGE, ls="--", label="target")
        heights.set_ylim(0, 1.15 * max(sizes[-1], (subject.sea and subject.sea.height) or 0.0))
        label(heights, "Each wave's height", "wave", "m", True)
    else:
        heights.semilogy(sizes, 1 - (np.arange(count) + 0.5) / count, ".", color=BLUE, label=name)
        span = np.linspace(0, sizes[-1], 100)
        heights.semilogy(span, np.exp(-(span**2) / np.mean(sizes**2)), "--", color=ORANGE, label="Rayleigh")
        label(heights, "Wave heights", "height (m)", "share that is higher", True)
    return embedded(figure)
