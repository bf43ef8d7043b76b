"""The performance assessment of IEA-OES Annex II (Nielsen, 2003), subtasks II.3 and II.4."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from math import nan
from typing import Any

from ptoemu.analysis.scores.results import Part, Scored, Sheet, TestResult, best_in_each, over
from ptoemu.errors import InputError, suggest
from ptoemu.records.occurrence import HOURS_IN_A_YEAR

PEAK_PERIODS = {1: 5.6, 2: 7.0, 3: 8.4, 4: 9.8, 5: 11.2}  # by Hs
SITES = {"north-sea": ((4102, 1981, 944, 445, 326), 16_000.0), "horns-rev": ((4174, 1879, 839, 362, 149), 11_600.0)}
EFFICIENCIES = {"direct": 0.95, "air": 0.54, "water": 0.83, "hydraulic": 0.65}
COSTS = {"water": 0.0, "ballast": 70.0, "concrete": 200.0, "steel": 3400.0, "glass": 9500.0}  # euros for each tonne
PTO_COST = 340.0  # euros for each kW
CLOSE = 0.0501  # as the data checks allow


@dataclass(frozen=True)
class Device:
    site: str = "north-sea"
    flux: float | None = None  # W/m
    width: float | None = None
    volume: float | None = None
    efficiency: float | None = None
    pto: str | None = None
    parts: Sequence[Part] = ()


def _level(result: TestResult) -> int | None:
    return next((level for level in PEAK_PERIODS if abs(result.height / level - 1) < CLOSE), None)


def _is_basic(result: TestResult) -> bool:
    """Of series 1, as far as it says."""
    level = _level(result)
    usual = level is not None and not abs(result.period / PEAK_PERIODS[level] - 1) > CLOSE
    return usual and result.kind in ("", "bretschneider") and result.spreading != result.spreading


def _cost(part: Part) -> tuple[float, float]:
    """In tonnes and euros."""
    mass = (part.mass if part.mass == part.mass else part.density * part.area * part.thickness) / 1000
    usual = next((cost for pattern, cost in COSTS.items() if re.search(pattern, part.material, re.I)), nan)
    if (cost := mass * (part.cost if part.cost == part.cost else usual)) != cost:
        raise InputError(
            f'The material "{part.material}" cannot be priced.\nGive it a {"cost" if mass == mass else "mass"}.'
        )
    return mass, cost


def score_oes(results: Sequence[TestResult], device: Device) -> Scored:
    for flag, value, known in (("site", device.site, SITES), ("pto", device.pto, EFFICIENCIES)):
        if value is not None and value not in known:
            raise InputError(f'--{flag} "{value}" is not known.\n{suggest(value, known)}')
    basic, (usual_hours, usual_flux) = best_in_each(filter(_is_basic, results), _level), SITES[device.site]
    if not basic:
        raise InputError(
            "No result is for a sea of series 1.\nGive heights within 5 % of 1, 2, 3, 4 or 5 m, at full scale."
        )
    own_hours = any(each.hours == each.hours for each in basic.values())
    curve = []
    for level, hours in zip(PEAK_PERIODS, usual_hours, strict=True):
        found = basic.get(level, TestResult(""))
        spent = found.hours if own_hours else hours
        curve.append({"height": level, "period": PEAK_PERIODS[level], "mean_power_w": found.mean_power, "hours": spent})
        curve[-1]["energy_kwh"] = found.mean_power * spent / 1000
    if own_hours:  # they may be those of one of the sites
        usual_flux = next(
            (flux for hours, flux in SITES.values() if list(hours) == [each["hours"] for each in curve]), nan
        )
    absorbed, rated, flux = (
        sum(each["energy_kwh"] for each in curve),
        curve[-1]["mean_power_w"],
        device.flux or usual_flux,
    )
    efficiency = device.efficiency or EFFICIENCIES.get(device.pto or "", nan)
    mass, structure = map(sum, zip(*map(_cost, device.parts), strict=True)) if device.parts else (nan, nan)
    electrical, cost = absorbed * efficiency, structure + PTO_COST * rated / 1000
    lines = {
        "annual_energy_kwh": ("Absorbed energy (kWh/year)", absorbed),
        "energy_flux": ("The site's flux (W/m)", flux),
        "capture_width_ratio": ("Capture width ratio", over(1000 * absorbed / (HOURS_IN_A_YEAR * flux), device.width)),
        "rated_power_w": ("Rated power (W)", rated),
        "efficiency": ("PTO efficiency", efficiency),
        "electrical_energy_kwh": ("Electrical energy (kWh/year)", electrical),
        "capital_cost_eur": ("Capital cost (EUR)", cost),
        "full_load_hours": ("Full-load hours", over(electrical, rated / 1000)),
        "cost_per_kw_eur": ("Cost over rated power (EUR/kW)", over(cost, rated / 1000)),
        "cost_per_kwh_eur": ("Cost over energy (EUR/(kWh/year))", over(cost, electrical)),
        "energy_per_tonne_kwh": ("Absorbed energy for each tonne (kWh/year)", over(absorbed, mass)),
        "energy_per_m3_kwh": ("Absorbed energy for each m3 (kWh/year)", over(absorbed, device.volume)),
    }
    others = best_in_each(
        (each for each in results if not _is_basic(each)), lambda r: repr((r.kind, r.height, r.period, r.spreading))
    )
    series: list[dict[str, Any]] = [
        {"sea_state": r.sea_state, "height": r.height, "period": r.period, "mean_power_w": r.mean_power}
        | {"over_series_1": over(r.mean_power, basic.get(_level(r), TestResult("")).mean_power)}
        for r in others.values()
    ]
    lacking = [
        flag
        for flag, value in (("--width", device.width), ("--pto", efficiency), ("--materials", mass), ("--flux", flux))
        if not (value or nan) > 0
    ]
    warnings = [f"The missing figures need {', '.join(lacking)} on pto score oes."] if lacking else []
    warnings += [
        f"There is no result at Hs = {level} m."
        for level in PEAK_PERIODS
        if not basic.get(level) or basic[level].mean_power != basic[level].mean_power
    ]
    regular = any(each.kind == "regular" for each in others.values())
    sea = ("Height or Hs (m)", "Period or Tp (s)") if regular else ("Hs (m)", "Tp (s)")
    sheets = [
        Sheet("IEA-OES Annex II", ["", ""], list(lines.values())),
        Sheet(
            "Power curve",
            ["Hs (m)", "Tp (s)", "Power (W)", "Hours", "Energy (kWh)"],
            [list(each.values()) for each in curve],
        ),
        *(
            [
                Sheet(
                    "Series 2 to 5",
                    ["", *sea, "Power (W)", "Over series 1"],
                    [list(s.values()) for s in series],
                )
            ]
            if series
            else []
        ),
    ]
    return Scored(
        {key: value for key, (_, value) in lines.items()} | {"power_curve": curve, "series": series}, sheets, warnings
    )
