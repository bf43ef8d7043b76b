"""Evenly spaced samples from a record of any length, and what is done with them in the frequency domain."""

from collections.abc import Sequence
from math import tau
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptoemu.records.netcdf import Record

Array = NDArray[Any]

PIECE = 100_000  # samples
SMOOTHED_ABOVE = 8.0  # times the dominant frequency; its third harmonic then loses 0.3 %


def evenly(
    record: Record, names: Sequence[str], step: float, start: float, end: float
) -> tuple[Array, dict[str, Array]]:
    """About `step` apart, or at the record's own rate if that is slower. Gaps are bridged; an empty channel is NaN."""
    first, last = record.index(start), record.index(end)
    sample = record.read(("time", *names), first, min(first + 1000, last))
    native = float(np.median(np.diff(sample["time"]))) if len(sample["time"]) > 1 else step
    thinning, origin, parts = round(step / native), sample["time"][0], []
    step = native * max(thinning, 1)
    for chunk in record.chunks(list(sample), first, last):
        rows = np.column_stack(list(chunk.values()))
        if thinning > 1:
            starts = np.flatnonzero(np.diff(np.floor((chunk["time"] - origin + native / 2) / step), prepend=-1))
            counts = np.add.reduceat(known := np.isfinite(rows), starts, dtype=float)
            rows = np.add.reduceat(np.where(known, rows, 0.0), starts) / np.where(counts > 0, counts, np.nan)
        parts.append(rows)
    rows = np.concatenate(parts)
    time = rows[0, 0] + step * np.arange(int((rows[-1, 0] - rows[0, 0]) / step + 1.01))
    columns = np.transpose([bridged(time, rows[:, 0], values) for values in rows.T[1:]]).reshape(len(time), -1)
    widths = [values.shape[1] if values.ndim == 2 else 1 for values in sample.values()][1:]
    split = zip(list(sample)[1:], np.split(columns, np.cumsum(widths), axis=1), strict=False)
    return time, {name: values if sample[name].ndim == 2 else values[:, 0] for name, values in split}


def bridged(wanted: Array, time: Array, values: Array) -> Array:
    """Straight across gaps. Between uneven samples a straight line would cut the crests, so there it is a spline."""
    known = np.isfinite(values)
    if known.sum() < 2:
        return np.full(len(wanted), np.nan)
    time, values = time[known], values[known]
    straight, steps = np.interp(wanted, time, values), np.diff(time)
    usual = np.median(steps)
    if len(time) < 4 or (len(wanted) == len(time) and np.abs(wanted - time).max() < 0.02 * usual):
        return np.asarray(straight)
    slopes, index = (
        np.gradient(values, time, edge_order=2),
        np.clip(np.searchsorted(time, wanted) - 1, 0, len(steps) - 1),
    )
    step, chord = steps[index], np.diff(values)[index] / steps[index]
    share = np.clip((wanted - time[index]) / step, 0, 1)
    bulge = step * share * (1 - share) * ((1 - share) * (slopes[index] - chord) - share * (slopes[index + 1] - chord))
    return np.asarray(straight + bulge * (step < 5 * usual))


def dominant_hertz(step: float, values: Array) -> float:
    """The middle of the spectrum's peak, leaving out drift. NaN for a constant."""
    ramp = np.linspace(-1, 1, len(values))
    level = values - values.mean() - ramp * (ramp @ values) / (ramp @ ramp)
    power = np.abs(np.fft.rfft(level * np.hanning(len(level))))[2:] ** 2
    if not (len(power) and np.ptp(values) > 0 and power.max() > 0):
        return np.nan
    width = 2 * int(0.06 * power.argmax()) + 1  # Young's weighted mean, since the highest single line is mostly luck
    weights = (np.convolve(power / power.max(), np.ones(width), "same") / width) ** 4
    return float(weights @ np.arange(2, len(power) + 2) / weights.sum() / (len(values) * step))


def velocity_of(time: Array, position: Array, hertz: float | None = None) -> Array:
    """With no lag: the steady state of a forward and backward Kalman smoother, applied to the spectrum."""
    count = round((time[-1] - time[0]) / max(np.median(np.diff(time)), (time[-1] - time[0]) / (4 * len(time)))) + 1
    even, step = np.linspace(time[0], time[-1], count, retstep=True)
    values = bridged(even, time, position)
    if not (corner := SMOOTHED_ABOVE * (hertz or dominant_hertz(step, values))) > 0:
        return 0 * position
    # In overlapping pieces, so that a long log takes little memory. The smoother forgets well within the margin.
    margin, velocity = max(int(10 / (corner * step)), 1000), np.empty(count)
    for first in range(0, count, piece := max(PIECE, 4 * margin)):
        start = max(first - margin, 0)
        found = _smoothed_slope(values[start : first + piece + margin], float(step), corner)
        velocity[first : first + piece] = found[first - start :][:piece]
    return np.where(np.isfinite(position), bridged(time, even, velocity), np.nan)


def _smoothed_slope(values: Array, step: float, corner: float) -> Array:
    """Turned about each end, so that neither position nor velocity jumps there."""
    count, drift = len(values), (values[-1] - values[0]) / (len(values) - 1)
    values, hertz = values - values[0] - drift * np.arange(count), np.fft.rfftfreq(2 * count - 2, step)
    spectrum = np.fft.rfft(np.concatenate([values, -values[-2:0:-1]])) * 1j * tau * hertz / (1 + (hertz / corner) ** 6)
    return np.asarray(np.fft.irfft(spectrum)[:count] + drift / step)


def active_span(step: float, values: Array) -> tuple[int, int]:
    """The samples between the calm before the waves and the calm after, and their ramps. All, if there is no calm."""
    hertz = dominant_hertz(step, values)
    if not hertz > 0 or (block := max(1, round(1 / (hertz * step)))) * 8 > len(values):
        return 0, len(values)
    sizes = values[: len(values) // block * block].reshape(-1, block).std(axis=1)
    calm = sizes < 0.1 * np.percentile(sizes, 90)
    full = np.flatnonzero(sizes >= 0.95 * np.median(sizes[~calm]))
    # Waves that level off are up, even if reflections later make them higher.
    fives = np.lib.stride_tricks.sliding_window_view(sizes, 5)
    level = np.flatnonzero(
        ~calm[:-4] & (fives.min(axis=1) > 0.9 * fives.max(axis=1)) & (sizes[:-4] > 0.97 * fives.mean(axis=1))
    )
    first, last = (int(level.min(initial=full[0])) * block if calm[:2].all() else 0), (int(full[-1]) + 1) * block
    return first, last if calm[-2:].all() else len(values)
