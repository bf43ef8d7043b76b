"""Steady windows and phasors, for the identification tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan, tau
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

STEADY = 0.02  # the spread of amplitudes within a steady window


def phasors(time: Array, values: Array, omegas: Sequence[float]) -> Array:
    """By least squares beside a constant and a drift, so the window need not hold whole periods."""
    angles = np.outer(time, omegas)
    terms = np.column_stack([np.cos(angles), -np.sin(angles), np.ones_like(time), time - time.mean()])
    fitted = np.linalg.lstsq(terms, values, rcond=None)[0]
    return np.asarray(fitted[: len(omegas)] + 1j * fitted[len(omegas) : -2])


@dataclass(frozen=True)
class SteadyWindow:
    start: float
    end: float
    spread: float

    def of(self, time: Array) -> Array:
        return np.asarray((time >= self.start) & (time < self.end))


def steady_window(
    time: Array, signals: Sequence[Array], omegas: Sequence[float], block: float, blocks: int
) -> SteadyWindow | None:
    """The earliest run of `blocks` blocks in which every signal keeps its amplitude: earliest, to beat reflections.

    Failing that, the steadiest. The quiet before the waves come is not steady, however little it varies.
    """
    edges = np.arange(time[0], time[-1] + 1e-9, block) if len(time) else np.empty(0)
    if len(edges) <= blocks:
        return None
    parts = [slice(*pair) for pair in np.lib.stride_tricks.sliding_window_view(np.searchsorted(time, edges), 2)]
    sizes = np.array([[np.linalg.norm(phasors(time[p], signal[p], omegas)) for p in parts] for signal in signals])
    runs = np.lib.stride_tricks.sliding_window_view(sizes, blocks, axis=1)
    mean = np.maximum(runs.mean(axis=2), 1e-300)
    spread = np.where(mean > 0.6 * mean.max(axis=1, keepdims=True), np.ptp(runs, axis=2) / mean, np.inf).max(axis=0)
    first = int(np.argmax(spread <= STEADY) if spread.min() <= STEADY else np.argmin(spread))
    return SteadyWindow(float(edges[first]), float(edges[first + blocks]), float(spread[first]))


def refined_frequency(time: Array, values: Array, nominal: float) -> float:
    """What the wavemaker really made: the strongest frequency within a fifth of the one asked for."""
    step, padded = float(time[1] - time[0]), 1 << int(np.ceil(np.log2(16 * len(time))))
    omega = tau * np.fft.rfftfreq(padded, step)
    size = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(time)), padded))
    peak = int(np.argmax(np.where(np.abs(omega / nominal - 1) < 0.2, size, 0)))
    before, top, after = np.log(size[peak - 1 : peak + 2] + 1e-300)
    shift = 0.5 * (before - after) / (before - 2 * top + after) if before < top > after else 0.0
    return float(omega[peak] + shift * omega[1])


def error_measures(predicted: Array, measured: Array) -> dict[str, float]:
    """Equations 21 and 24 of Mercade Ruiz, Ferri and Kofoed (2017), on amplitudes, in percent."""
    error = 100 * (np.abs(predicted) - np.abs(measured)) / np.abs(measured)
    deviation = float(error.std(ddof=1)) if len(error) > 1 else nan
    return {"mape": float(np.abs(error).mean()), "mean_error": float(error.mean()), "error_deviation": deviation}
