"""response.png: what `pto calibrate` measured, and the loop that it designed with its margins."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ptoemu.analysis.commissioning.axis_fit import AxisFit
from ptoemu.lab.preflight.design import LEAST_GAIN_DB, LEAST_PHASE_DEG, Margins
from ptoemu.reports.plot import BLUE, ORANGE, label, literal

_SENSORS = {
    "force": ("load cell", BLUE),
    "acceleration": ("accelerometer", ORANGE),
    "position": ("position", "#2e8b57"),
}
_SHIFTS = (("as measured", BLUE, 1.6), ("resonance 10 % lower", ORANGE, 0.9), ("10 % higher", "#2e8b57", 0.9))


def plot_response(curves: Mapping[str, tuple[AxisFit, Margins]], target: Path) -> None:
    figure = Figure(figsize=(14, 6.5 * len(curves)), layout="constrained")
    rows = np.ravel(np.array(figure.subfigures(len(curves), 1)))
    for row, (name, (fit, margins)) in zip(rows, curves.items(), strict=True):
        panels = row.subplot_mosaic([["gain", "loop gain", "nyquist"], ["phase", "loop phase", "nyquist"]])
        _measured(panels["gain"], panels["phase"], fit)
        _loop(panels["loop gain"], panels["loop phase"], panels["nyquist"], margins)
        if len(curves) > 1:
            row.suptitle(literal(name))
    figure.savefig(target, dpi=100)


def _frequency_axis(*panels: Axes) -> None:
    for panel in panels:
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(lambda hertz, _: f"{hertz:g}" if f"{hertz:g}".lstrip("0.")[0] in "25" else "")


def _measured(gain: Axes, phase: Axes, fit: AxisFit) -> None:
    """Each sensor is shown against what it would read on a rigid rig with no delay, so that one scale serves all."""
    model = fit.model
    for role in (role for role in _SENSORS if role in fit.responses):
        (name, colour), (hertz, values, error) = _SENSORS[role], fit.measured(role)
        if (np.abs(values) > 3 * error).sum() < 4:  # position is often lost in its noise at these frequencies
            continue
        fine = np.geomspace(hertz[0], hertz[-1], 900)
        mobility = model.mobility if "acceleration" in fit.responses else model.position_mobility
        rigid = {"force": np.ones(len(fine)), "acceleration": np.full(len(fine), mobility)}
        scale = rigid.get(role, -mobility / (2 * np.pi * fine) ** 2)
        curve, clear = model.response(role, fine) / scale, np.abs(values) > 3 * error
        points, turned = (values / np.interp(hertz, fine, scale))[clear], np.unwrap(np.angle(curve))
        near = np.interp(hertz[clear], fine, turned)
        shown = fine <= 1.3 * hertz[clear].max(initial=hertz[0])
        gain.plot(fine[shown], 20 * np.log10(np.abs(curve[shown])), color=colour, lw=1, label=name)
        gain.plot(hertz[clear], 20 * np.log10(np.abs(points)), ".", color=colour, ms=4)
        phase.plot(fine[shown], np.degrees(turned[shown]), color=colour, lw=1)
        phase.plot(hertz[clear], np.degrees(near + np.angle(points * np.exp(-1j * near))), ".", color=colour, ms=4)
    label(gain, "Measured (dots) and fitted", "", "gain over a rigid rig's (dB)", legend=False)
    label(phase, "", "frequency (Hz)", "phase (degrees)", legend=False)
    gain.legend(frameon=False, fontsize="small")
    _frequency_axis(gain, phase)


def _loop(gain: Axes, phase: Axes, nyquist: Axes, margins: Margins) -> None:
    shown = margins.hertz > 1
    for values, (name, colour, width) in zip(margins.loop_gains, _SHIFTS, strict=False):
        style: dict[str, Any] = {"color": colour, "lw": width, "zorder": 3 + width}
        angle = np.degrees(np.angle(values[shown]))
        gain.plot(margins.hertz[shown], 20 * np.log10(np.abs(values[shown]) + 1e-9), label=name, **style)
        phase.plot(
            margins.hertz[shown], np.where(np.abs(np.diff(angle, prepend=angle[0])) > 180, np.nan, angle), **style
        )
        nyquist.plot(values.real, values.imag, **style)
    gain.axhline(0, color="black", lw=0.6)
    gain.set_ylim(bottom=max(gain.get_ylim()[0], -50))
    phase.set_yticks(range(-180, 181, 90))
    arc, ratio = np.radians(180 + LEAST_PHASE_DEG * np.linspace(-1, 1, 30)), 10 ** (LEAST_GAIN_DB / 20)
    nyquist.plot(
        np.cos(arc),
        np.sin(arc),
        color="red",
        lw=2,
        label=f"{LEAST_GAIN_DB:g} dB and {LEAST_PHASE_DEG:g} degrees, not to be crossed",
    )
    nyquist.plot([-ratio, -1 / ratio], [0, 0], color="red", lw=2)
    nyquist.set(xlim=(-2.5, 2.5), ylim=(-3.5, 3.5), aspect="equal")
    title = f"Margins: {min(margins.gain_db, 99):.1f} dB, {min(margins.phase_deg, 180):.0f} degrees"
    label(gain, "The loop, cut at the command", "", "loop gain (dB)", legend=False)
    label(phase, "", "frequency (Hz)", "loop phase (degrees)", legend=False)
    label(nyquist, title, "real part of the loop gain", "imaginary part", legend=False)
    gain.legend(frameon=False, fontsize="small")
    nyquist.legend(frameon=False, fontsize="small", loc="upper left")
    _frequency_axis(gain, phase)
