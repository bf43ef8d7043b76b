"""Do position and accelerometer tell the same story?

Position is differentiated twice and compared with acceleration in the band of the waves, a few periods at a time.
"""

from dataclasses import dataclass
from itertools import pairwise
from math import nan, pi

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

PERIODS_PER_WINDOW = 5
WAVE_BAND_HZ = (0.02, 5.0)
PEAK_OVER_NOISE = 300.0  # in power; the largest of a million bins of white noise is about 20 times their median
LONGEST_GAP = 0.15  # of a period, that interpolation may bridge
MOVING = 0.2  # of the largest window
COHERENT = 0.8


@dataclass(frozen=True)
class Window:
    start: float
    end: float
    verdict: str  # compared, still, gap, incoherent, position_dead or acceleration_dead
    gain: float = nan  # the accelerometer's motion over the position's; negative if one is reversed
    delay: float = nan  # s by which position lags
    coherence: float = nan


@dataclass(frozen=True)
class Agreement:
    period: float  # of the dominant motion; NaN if there is none
    windows: list[Window]

    @property
    def compared(self) -> list[Window]:
        return [window for window in self.windows if window.verdict == "compared"]


def compare(time: Array, position: Array, acceleration: Array) -> Agreement:
    """Both signals belong to the body, with gravity removed. Sampling may be uneven, and samples may be NaN."""
    count = min(round((time[-1] - time[0]) / np.median(np.diff(time))) + 1, 4 * len(time)) if len(time) > 32 else 0
    if not count:
        return Agreement(nan, [])
    even, step = np.linspace(time[0], time[-1], count, retstep=True)
    position, acceleration = _resampled(even, time, position), _resampled(even, time, acceleration)
    frequency = _dominant_frequency(position, acceleration, float(step))
    if frequency is None:
        return Agreement(nan, [])

    curvature = np.pad(np.diff(position, 2) / step**2, 1)
    windows = max(1, round((time[-1] - time[0]) * frequency / PERIODS_PER_WINDOW))
    edges = list(pairwise(np.linspace(0, count, windows + 1).astype(int)))
    spectra = [_in_band(curvature[a:b], acceleration[a:b], float(step), frequency) for a, b in edges]
    gaps = [(time[i], time[i + 1]) for i in np.flatnonzero(np.diff(time) * frequency > LONGEST_GAP)]
    broken = [any(start < even[b - 1] and end > even[a] for start, end in gaps) for a, b in edges]
    largest = max(max(_size(implied), _size(sensed)) for _, implied, sensed in spectra)
    spans = [(float(even[a]), float(even[b - 1])) for a, b in edges]
    judged = [_judge(a, b, *spectrum, largest) for (a, b), spectrum in zip(spans, spectra, strict=True)]
    return Agreement(
        1 / frequency, [Window(w.start, w.end, "gap") if gap else w for w, gap in zip(judged, broken, strict=True)]
    )


def flat_from(time: Array, values: Array) -> float | None:
    """The time from which a channel is missing or never changes again, if that is most of it or over two seconds."""
    known = np.flatnonzero(np.isfinite(values))
    changes = known[1:][np.diff(values[known]) != 0]
    since = float(time[changes[-1]] if len(changes) else time[0])
    return since if time[-1] - since > min(2.0, (time[-1] - time[0]) / 2) else None


def _resampled(even: Array, time: Array, values: Array) -> Array:
    known = np.isfinite(values)
    return np.asarray(np.interp(even, time[known], values[known])) if known.any() else np.zeros_like(even)


def _dominant_frequency(position: Array, acceleration: Array, step: float) -> float | None:
    frequencies = np.fft.rfftfreq(len(position), step)
    lowest = max(WAVE_BAND_HZ[0], 2 * frequencies[1])
    band = (frequencies >= lowest) & (frequencies <= min(WAVE_BAND_HZ[1], 0.2 / step))
    clearest, found = PEAK_OVER_NOISE, None
    for signal, weight in ((position, frequencies[band] ** 2), (acceleration, 1.0)):
        if np.ptp(signal) == 0 or not band.any():
            continue
        power = np.abs(np.fft.rfft((signal - signal.mean()) * np.hanning(len(signal)))[band]) ** 2
        peak = int(np.argmax(power * weight))  # weighting keeps a slow drift of position from winning
        clarity = power[peak] / max(np.median(power), 1e-30 * power.max())
        if clarity > clearest:
            clearest, found = clarity, float(frequencies[band][peak])
    return found


Spectrum = NDArray[np.complex128]


def _in_band(implied: Array, sensed: Array, step: float, frequency: float) -> tuple[Array, Spectrum, Spectrum]:
    frequencies = np.fft.rfftfreq(len(implied), step)
    band = (frequencies > 0.45 * frequency) & (frequencies < 2.1 * frequency)
    taper = np.hanning(len(implied)) / len(implied)
    first, second = (np.fft.rfft((s - np.average(s, weights=taper)) * taper)[band] for s in (implied, sensed))
    # A second difference falls short of the derivative by this factor.
    return 2 * pi * frequencies[band], first / np.sinc(frequencies[band] * step) ** 2, second


def _size(spectrum: Spectrum) -> float:
    return float(np.linalg.norm(spectrum))


def _judge(start: float, end: float, omega: Array, implied: Spectrum, sensed: Spectrum, largest: float) -> Window:
    by_position, by_accelerometer = _size(implied), _size(sensed)
    if max(by_position, by_accelerometer) <= MOVING * largest:
        return Window(start, end, "still")
    cross = sensed * implied.conj()
    weaker = min(by_position, by_accelerometer) / max(by_position, by_accelerometer)
    coherence = abs(complex(cross.sum())) / (by_position * by_accelerometer) if weaker > 1e-9 else 0.0
    # A weak channel that still follows the other closely is in the wrong units, not dead.
    if weaker < 0.1 and coherence < 0.98:
        return Window(start, end, "position_dead" if by_position < by_accelerometer else "acceleration_dead")
    if coherence < COHERENT:
        return Window(start, end, "incoherent", coherence=coherence)
    sign = 1.0 if cross.sum().real >= 0 else -1.0
    delay = float(np.angle(sign * cross.sum()) / np.average(omega, weights=np.abs(cross)))
    return Window(start, end, "compared", sign * by_accelerometer / by_position, delay, coherence)
