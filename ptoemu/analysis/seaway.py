"""The waves that a gauge saw, and whether they are those that were asked for."""

from dataclasses import dataclass
from math import nan, sqrt, tau
from typing import Any, Self

import numpy as np

from ptoemu.analysis.findings import Finding, graded
from ptoemu.analysis.series import Array, dominant_hertz
from ptoemu.hydro.sea import SeaSettings, Spectrum

CHECKS = ("wave height", "wave period", "spectrum", "wave heights", "stationarity")
TOLERANCE = 0.05
BAND = (0.2, 8.0)  # of the peak frequency
CROSSINGS_BELOW = 4.5  # the same; ripples above it would cut waves in two
FEWEST_WAVES, FEWEST_REGULAR = 18, 3
EVEN = 0.08  # the most scatter of periods in waves that count as regular; a JONSWAP sea has about 0.3
_RECALIBRATE = "Check the gauge's calibration, then the wavemaker's gain."


@dataclass(frozen=True)
class Seaway:
    duration: float
    spectrum: Spectrum  # line by line
    elevation: Array  # without drift and ripples
    heights: Array  # from each upward crossing to the next
    periods: Array
    peak_period: float

    @classmethod
    def of(cls, step: float, values: Array) -> Self | None:
        """None where there are no waves to find."""
        if len(values) < 16 or not np.isfinite(values).all() or not (peak := dominant_hertz(step, values)) > 0:
            return None
        lines, hertz = np.fft.rfft(values) / len(values), np.fft.rfftfreq(len(values), step)
        kept, finer = (hertz > BAND[0] * peak) & (hertz < BAND[1] * peak), int(np.ceil(60 * peak * step))
        elevation = np.fft.irfft(lines * (kept & (hertz < CROSSINGS_BELOW * peak)), finer * len(values))
        elevation *= len(elevation)
        ups = np.flatnonzero((elevation[:-1] < 0) & (elevation[1:] >= 0))
        ups = ups[(ups > 10) & (ups < len(elevation) - 10)]  # the ends ring where they do not meet
        if len(ups) < 2:
            return None
        heights = (np.maximum.reduceat(elevation, ups) - np.minimum.reduceat(elevation, ups))[:-1]
        crossings = (ups + elevation[ups] / (elevation[ups] - elevation[ups + 1])) * step / finer
        variance = 2 * np.abs(lines[kept]) ** 2
        spectrum = Spectrum(tau * hertz[kept], variance, variance)
        return cls(len(values) * step, spectrum, elevation, heights, np.diff(crossings), 1 / peak)

    @property
    def regular(self) -> bool:
        """By the middle half of the periods, which reflections and a ramp at one end leave alone."""
        low, middle, high = np.percentile(self.periods, [25, 50, 75])
        return bool((high - low) / middle < EVEN)

    def figures(self, regular: bool, depth: float | None, density: float) -> dict[str, Any]:
        found = self.spectrum.figures(depth, density) | {"tp": self.peak_period}
        big = self.heights > 0.3 * np.median(self.heights)
        height, period = float(self.heights[big].mean()), float(np.median(self.periods[big]))
        return {
            "regular": regular,
            "height": height if regular else found["hm0"],
            "period": period if regular else self.peak_period,
            **found,
            **({"tp": period} if regular else {}),
            "largest_height": float(self.heights.max()),
            "count": len(self.heights),
        }

    def independent(self, target: Spectrum | None) -> float:
        """How many lines of the spectrum carry the sea, which sets how much chance can move any figure."""
        if target is None or len(target.omega) < 50:
            return 0.4 * self.duration / self.peak_period
        spread = target.variance.sum() ** 2 / (target.variance**2 / np.gradient(target.omega)).sum()
        return float(spread * self.duration / tau)


def check_waves(seaway: Seaway | None, target: SeaSettings | None, regular: bool) -> list[Finding]:
    if seaway is None:
        if target is None:
            return [Finding(item, "skipped", "the gauge shows no waves") for item in CHECKS]
        return [Finding(CHECKS[0], "fail", "the gauge shows no waves", "Check the gauge and the wavemaker.")]
    length = seaway.duration / ((target and target.period) or seaway.peak_period)
    if length < (FEWEST_REGULAR if regular else FEWEST_WAVES):
        return [Finding(item, "skipped", f"{length:.0f} waves are too few to judge") for item in CHECKS]
    wanted = target.spectrum() if target else None
    unasked = [Finding(item, "skipped", "no target sea is given") for item in CHECKS[:3]]
    lines = seaway.independent(wanted)
    return [
        *(_against(seaway, wanted, regular, lines) if wanted else unasked),
        Finding(CHECKS[3], "skipped", "the waves are regular") if regular else _rayleigh(seaway),
        _stationarity(seaway, regular, lines),
    ]


def _against(seaway: Seaway, target: Spectrum, regular: bool, lines: float) -> list[Finding]:
    measured, wanted, found = seaway.figures(regular, None, 1.0), target.figures(None, 1.0), []
    # A spectrum's energy period is known far better than its peak.
    pairs = [
        ("height", measured["height"], wanted["hm0"] / sqrt(2), "m"),
        ("period", measured["period"], wanted["te"], "s"),
    ]
    pairs = (
        pairs if regular else [("Hm0", measured["hm0"], wanted["hm0"], "m"), ("Te", measured["te"], wanted["te"], "s")]
    )
    for item, (name, value, goal, unit), advice in zip(
        CHECKS, pairs, (_RECALIBRATE, "Check the wave file."), strict=False
    ):
        figure = f"{name} {value:.4g} {unit} against {goal:.4g} ({value / goal - 1:+.1%})"
        found.append(graded(item, abs(value / goal - 1), TOLERANCE, TOLERANCE, figure, advice))
    omega, shares = seaway.spectrum.omega, seaway.spectrum.variance / seaway.spectrum.moment(0)
    if regular:
        # A window of few periods leaks, so the band widens for it.
        near = np.abs(omega / target.omega[0] - 1) < max(0.15, 2.5 * wanted["te"] / seaway.duration)
        figure, stray = f"{shares[near].sum():.1%} of the energy is at the wave's frequency", float(shares[~near].sum())
        return [*found, graded(CHECKS[2], stray, 0.1, 0.15, figure, "Look for harmonics, cross waves or noise.")]
    below = np.interp(omega + np.pi / seaway.duration, target.omega, np.cumsum(target.variance) / target.moment(0))
    apart, most = float(np.abs(np.cumsum(shares) - below).max()), max(0.08, 1.3 / sqrt(lines))
    figure = f"the shares of energy below a frequency differ by up to {apart:.0%}; chance allows {most:.0%}"
    return [
        *found,
        graded(CHECKS[2], apart, most, most, figure, "Check the spectrum's kind and gamma in the wave file."),
    ]


def _rayleigh(seaway: Seaway) -> Finding:
    """Kolmogorov's test. A broad spectrum has more small waves than Rayleigh's law, hence the allowance."""
    heights, count = np.sort(seaway.heights), len(seaway.heights)
    expected = 1 - np.exp(-(heights**2) / np.mean(heights**2))
    apart, most = float(np.abs(expected - (np.arange(count) + 0.5) / count).max()), 0.06 + 1.5 / sqrt(count)
    highest = heights[-1] / np.sqrt(np.mean(heights**2) * np.log(count / 0.001))
    figure = f"{count} waves, up to {apart:.0%} from Rayleigh's distribution; the largest is {heights[-1]:.3g} m"
    return graded(
        CHECKS[3], max(apart, most * highest), most, most, figure, "Look for breaking waves, or spikes in the gauge."
    )


def _stationarity(seaway: Seaway, regular: bool, lines: float) -> Finding:
    thirds = np.array_split(seaway.heights if regular else seaway.elevation, 3)
    sizes = np.array([np.sqrt(np.mean(third**2)) if len(third) else nan for third in thirds])
    apart = float(np.nanmax(np.abs(sizes / np.nanmean(sizes) - 1)))
    most = TOLERANCE if regular else max(TOLERANCE, 2.4 / sqrt(lines))
    figure = f"the height in a third of it is up to {apart:.1%} from the mean; {most:.1%} is allowed"
    return graded(
        CHECKS[4], apart, most, most, figure, "Give the waves longer to build, or end before reflections come."
    )
