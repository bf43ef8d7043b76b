"""A year at a site, from its scatter table (equations 2, 3, 16 and 17 of Bull, Sandia)."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

import numpy as np

from ptoemu.analysis.scores.results import Scored, Sheet, TestResult, best_in_each, over
from ptoemu.errors import InputError, suggest
from ptoemu.hydro.sea import SeaSettings
from ptoemu.records.occurrence import HOURS_IN_A_YEAR
from ptoemu.records.scatter import OVER_TP, Scatter

BEYOND = 1.03  # times the range that was tested still counts as within it


@dataclass(frozen=True)
class Site:
    scatter: Scatter
    period_kind: str | None = None
    depth: float | None = None
    density: float = 1025.0
    extrapolate: bool = False
    mass: float | None = None  # tonnes
    area: float | None = None
    width: float | None = None


def _power_at(height: float, period: float, levels: dict[float, list[tuple[float, float]]], extrapolate: bool) -> float:
    """Power over height squared varies slowly, and is what is interpolated: along the period, then between heights."""

    def along(points: list[tuple[float, float]]) -> float:
        periods, values = np.transpose(sorted(points))
        return (
            float(np.interp(period, periods, values)) if periods[0] / BEYOND <= period <= periods[-1] * BEYOND else nan
        )

    if height > BEYOND * max(levels) and not extrapolate:
        return nan
    known = [(level, value) for level, points in sorted(levels.items()) if (value := along(points)) == value]
    pooled = along([point for points in levels.values() for point in points])
    return height**2 * (float(np.interp(height, *np.transpose(known))) if known else pooled)


def score_annual(results: Sequence[TestResult], site: Site) -> Scored:
    scatter, warnings = site.scatter, []
    if (kind := (site.period_kind or scatter.kind or "tp").lower()) not in OVER_TP:
        raise InputError(f'--period-is "{kind}" is not a period.\n{suggest(kind, OVER_TP)}')
    if not (site.period_kind or scatter.kind):
        warnings.append("The scatter table does not say which period it gives, so Tp was taken. --period-is sets it.")
    usable = [
        r for r in results if r.kind != "regular" and r.height > 0 and r.period > 0 and r.mean_power == r.mean_power
    ]
    levels: dict[float, list[tuple[float, float]]] = {}
    for (height, period), found in best_in_each(usable, lambda r: (round(r.height, 4), round(r.period, 4))).items():
        levels.setdefault(height, []).append((period, found.mean_power / found.height**2))
    if not levels:
        raise InputError("No result is for an irregular sea.\nGive height, period and mean_power, at full scale.")

    occurs = (scatter.shares > 0) & (scatter.heights > 0)
    heights, given, shares = scatter.heights[occurs], scatter.periods[occurs], scatter.shares[occurs]
    periods = given / OVER_TP[kind]
    if not len(periods) or periods.min() < 0.05 or periods.max() > 100:
        raise InputError(
            "The scatter table has no seas, or impossible periods.\nGive periods in s across, and heights in m down."
        )
    unit_flux = {
        period: SeaSettings(kind="bretschneider", height=1.0, period=period)
        .spectrum()
        .figures(site.depth, site.density)
        for period in set(periods.tolist())
    }
    fluxes = heights**2 * [unit_flux[period]["energy_flux"] for period in periods.tolist()]
    powers = np.array([_power_at(h, t, levels, site.extrapolate) for h, t in zip(heights, periods, strict=True)])
    known, energies, coverage = np.isfinite(powers), shares * fluxes, float(scatter.shares.sum())
    mean = float(shares[known] @ powers[known]) if known.any() else nan
    measured, energy = float(energies[known].sum() / energies.sum()), mean * HOURS_IN_A_YEAR / 1000
    if abs(coverage - 1) > 0.005:
        warnings.append(f"The scatter table covers {coverage:.1%} of the year, and was not scaled to the whole.")
    if not known.all():
        warnings.append(
            f"{(~known).sum()} seas, with {1 - measured:.1%} of the site's energy, lie outside those tested and are "
            "left out, so the annual figures are lower bounds. --extrapolate takes power as height squared."
        )
    width = over(mean, float(energies[known].sum()))
    lines = {
        "mean_power_w": ("Mean annual power (W)", mean),
        "annual_energy_kwh": ("Energy (kWh/year)", energy),
        "energy_flux": ("The site's flux (W/m)", float(energies.sum())),
        "capture_width": ("Capture width (m)", width),
        "capture_width_ratio": ("Capture width ratio", over(width, site.width)),
        "energy_per_tonne_kwh": ("Energy for each tonne (kWh/year)", over(energy, site.mass)),
        "energy_per_m2_kwh": ("Energy for each m2 (kWh/year)", over(energy, site.area)),
        "coverage": ("Share of the year in the table", coverage),
        "measured_share": ("Share of its energy in seas tested", measured),
    }
    weighted = {
        name: [
            {
                name: at,
                "occurrence": shares[values == at].sum(),
                "energy_weighted": energies[values == at].sum() / energies.sum(),
            }
            for at in np.unique(values).tolist()
        ]
        for name, values in (("height", heights), ("period", given))
    }
    sheets = [Sheet("A year at the site", ["", ""], list(lines.values()))]
    for name, heading in (("height", "Hs (m)"), ("period", f"{kind.capitalize()} (s)")):
        sheets.append(
            Sheet(f"By {name}", [heading, "Occurrence", "Energy-weighted"], [list(e.values()) for e in weighted[name]])
        )
    return Scored(
        {key: value for key, (_, value) in lines.items()} | {"energy_weighted_occurrence": weighted}, sheets, warnings
    )
