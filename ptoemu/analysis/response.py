"""Figures from a known excitation: noise, phasors and bandwidth."""

from math import inf, nan, tau

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Spectrum = NDArray[np.complex128]


def noise_level(values: Array) -> float:
    """The scatter about a smooth curve through each tenth of a second or so, which slow motion does not enter."""
    pieces = [piece for piece in np.array_split(values, max(1, min(30, len(values) // 20))) if len(piece) > 4]
    spans = [np.linspace(-1, 1, len(piece)) for piece in pieces]
    squares = sum(np.sum((y - np.polyval(np.polyfit(x, y, 2), x)) ** 2) for x, y in zip(spans, pieces, strict=True))
    return float(np.sqrt(squares / sum(len(piece) - 3 for piece in pieces))) if pieces else nan


def phasor(time: Array, values: Array, hertz: float) -> tuple[complex, float]:
    """The component at one frequency, and how large noise alone would have made it."""
    window = np.hanning(len(time))
    centred = (values - np.average(values, weights=window)) * window * 2 / window.sum()
    return complex(centred @ np.exp(-1j * tau * hertz * time)), noise_level(values) * (6 / len(time)) ** 0.5


def strongest_line(step: float, values: Array, lowest: float, highest: float) -> tuple[float, float, Array]:
    """Its frequency and amplitude, both 0 if none stands out of the noise in that band, and what is left."""
    time, padded = np.linspace(0, step * (len(values) - 1), len(values)), 64 * len(values)
    hertz = np.fft.rfftfreq(padded, step)
    sizes = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values)), padded))
    line = float(hertz[np.argmax(sizes * ((hertz > lowest) & (hertz < highest)))])
    found, noise = phasor(time, values, line)
    if not lowest < line < min(highest, 0.48 / step) or abs(found) < 5 * noise:
        return 0.0, 0.0, values
    return line, abs(found), values - (found * np.exp(1j * tau * line * time)).real


def bandwidth(hertz: Array, response: Spectrum) -> float:
    """Up to where the gain stays within 3 dB and the phase within 45 degrees. Infinite if that is all the way."""
    outside = (np.abs(np.log2(np.abs(response) + 1e-30)) > 0.5) | (np.abs(np.angle(response)) > tau / 8)
    return float(hertz[np.argmax(outside)]) if outside.any() else inf
