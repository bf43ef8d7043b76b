"""The Wave Energy Prize's ACE and HPQ (Driscoll et al., NREL/TP-5000-70592)."""

import re
from collections.abc import Mapping, Sequence
from math import floor, nan, prod
from typing import Any

import numpy as np

from ptoemu.analysis.scores.results import Part, Scored, Sheet, TestResult, best_in_each, over
from ptoemu.errors import InputError

STATES = (*(f"IWS {number}" for number in range(1, 7)), "LIWS 1", "LIWS 2", "RWS 1", "RWS 2")
# Table 2: the weights of IWS 1 to 6, and the flux in W/m. It prints 0.16 for northern California's fifth weight, which
# would double that site's flux.
SITES = {
    "Alaska": ((0.243, 0.332, 0.075, 0.200, 0.024, 0.012), 35_500),
    "Washington": ((0.137, 0.277, 0.041, 0.338, 0.022, 0.045), 32_700),
    "Northern Oregon": ((0.155, 0.307, 0.056, 0.344, 0.037, 0.042), 39_300),
    "Oregon": ((0.175, 0.268, 0.058, 0.295, 0.034, 0.054), 37_900),
    "Northern California": ((0.207, 0.230, 0.012, 0.466, 0.016, 0.064), 31_500),
    "Southern California": ((0.152, 0.270, 0.014, 0.391, 0.010, 0.095), 31_200),
    "Hawaii": ((0.328, 0.245, 0.001, 0.133, 0.0, 0.013), 16_800),
}
# Sections 5.1 to 5.4: the shares of the IWS, LIWS and RWS seas.
SHARES = {
    "mooring_force": (0.2, 0.6, 0.2),
    "watch_circle": (0.2, 0.6, 0.2),
    "peak_to_average": (0.6, 0.1, 0.3),
    "end_stops": (0.4, 0.2, 0.4),
}
# Table 4: the factor at rank 1, and its step to each of the four better ones.
IMPACTS = {
    "mooring_force": (0.92, 0.04),
    "watch_circle": (0.96, 0.02),
    "peak_to_average": (0.92, 0.04),
    "end_stops": (0.92, 0.04),
    "realistic_seas": (0.90, 0.05),
    "control": (0.92, 0.02),
}
# Table 3, in dollars for each tonne, by the first pattern that a material's name fits.
LEVELS = ("low", "med", "high")
COSTS = {
    "concrete": (424, 510, 557),
    "steel|a36": (2250, 3000, 4500),
    "hdpe|polyethylene": (6000, 7900, 12000),
    "fabric": (7200, 9500, 13500),
    "alumin": (4900, 5900, 8000),
    "filament": (4630, 5510, 6620),
    "glass": (7500, 8200, 9500),
}
STEEL_DENSITY = 7850.0


def state_of(name: str) -> str | None:
    match = re.match(r"\s*(L?IWS|RWS)[\s_-]*0?(\d)(?!\d)", name, re.I)
    return state if match and (state := f"{match[1].upper()} {match[2]}") in STATES else None


def _weighted(weights: Sequence[float], values: Sequence[float]) -> float:
    """A sea of no weight is not needed."""
    return float(sum(weight * value for weight, value in zip(weights, values, strict=True) if weight))


def structure_cost(parts: Sequence[Part]) -> tuple[float, list[dict[str, Any]]]:
    """CCE, and each material's mass, RST and cost."""
    totals: dict[str, Any] = {}
    for part in parts:
        kind = next((pattern for pattern in COSTS if re.search(pattern, part.material, re.I)), None)
        density = STEEL_DENSITY if part.density != part.density and kind == "steel|a36" else part.density
        mass = part.mass if part.mass == part.mass else density * part.area * part.thickness
        level = next(
            (index for index, name in enumerate(LEVELS) if (part.level.lower() or "med").startswith(name)), None
        )
        cost = part.cost if part.cost == part.cost or kind is None or level is None else COSTS[kind][level]
        if mass != mass or cost != cost:
            lacks = (
                "a mass, or an area, a thickness and a density"
                if mass != mass
                else "a cost, or a level of low, med or high"
            )
            raise InputError(f'The material "{part.material}" cannot be priced.\nGive it {lacks}.')
        totals[part.material] = totals.get(part.material, 0) + np.array([mass, density * part.area, mass / 1000 * cost])
    materials = [
        {"material": n, "mass_kg": m, "rst_m": over(m, sheet), "mmc_usd": over(c, m / 1000), "cost_usd": c}
        for n, (m, sheet, c) in totals.items()
    ]
    return (sum(each["cost_usd"] for each in materials) if materials else nan), materials


def _device(name: str, results: Sequence[TestResult], parts: Sequence[Part]) -> dict[str, Any]:
    found = best_in_each(results, lambda result: state_of(result.sea_state))
    values = {key: [getattr(found[s], key) if s in found else nan for s in STATES] for key in ("mean_power", *SHARES)}
    power, weights = values["mean_power"], np.mean([weights for weights, _ in SITES.values()], axis=0).tolist()
    sites = {site: _weighted(own, power[:6]) / flux for site, (own, flux) in SITES.items()}
    (cce, materials), accw = (
        structure_cost([p for p in parts if p.device in ("", name)]),
        sum(sites.values()) / len(sites),
    )
    return {
        "device": name,
        "accw_m": accw,
        "accw_by_site_m": sites,
        "materials": materials,
        "cce_usd": cce,
        "ace_m_per_musd": over(accw, cce / 1e6),
        **{
            key: _weighted(
                shares, [_weighted(weights, values[key][:6]), *np.mean(np.reshape(values[key][6:], (2, 2)), 1)]
            )
            for key, shares in SHARES.items()
        },
        "realistic_seas": (over(power[8], power[1]) + over(power[9], power[3])) / 2,
        "mean_power_w": dict(zip(STATES, power, strict=True)),
        "missing": [state for state, value in zip(STATES, power, strict=True) if value != value],
    }


def _rank(key: str, own: float, everyones: Sequence[float]) -> float:
    """From 1 for the worst to 5 for the best, in a straight line."""
    own, *known = (abs(v - 1) if key == "realistic_seas" else v for v in (own, *(v for v in everyones if v == v)))
    if own != own or (len(known) < 2 and not (key == "end_stops" and own == 0)):
        return nan
    best = 0.0 if key == "end_stops" else min(known)
    if max(known) == best:
        return 5.0 if key == "end_stops" else 3.0
    return float(floor(1.5 + 4 * (max(known) - own) / (max(known) - best)))


def score_prize(results: Sequence[TestResult], parts: Sequence[Part], ranks: Mapping[tuple[str, str], int]) -> Scored:
    """`ranks` is by device, or "" for all, and factor."""
    strange = sorted({each.sea_state for each in results if state_of(each.sea_state) is None})
    results = [each for each in results if state_of(each.sea_state)]
    if not results:
        raise InputError('No result is for a sea of the Prize.\nName them in a column sea_state, as in "IWS 1".')
    names = list(dict.fromkeys(each.device for each in results))
    for name in {*(device for device, _ in ranks), *(part.device for part in parts)} - {"", *names}:
        raise InputError(f'"{name}" is not one of the devices.\nThey are: {", ".join(names)}.')
    devices = [_device(name, [each for each in results if each.device == name], parts) for name in names]
    warnings = [f"Not seas of the Prize, and left out: {', '.join(strange)}."] if strange else []
    for device in devices:
        name = device["device"]
        found = {key: _rank(key, device[key], [each[key] for each in devices]) for key in IMPACTS if key != "control"}
        found["control"] = next(
            (r.control_rank for r in results if r.device == name and r.control_rank in range(1, 6)), nan
        )
        device["ranks"] = {key: ranks.get((name, key), ranks.get(("", key), rank)) for key, rank in found.items()}
        device["impact_factors"] = {
            key: low + step * (device["ranks"][key] - 1) for key, (low, step) in IMPACTS.items()
        }
        device["hpq"] = device["ace_m_per_musd"] * prod(device["impact_factors"].values())
        if device["missing"]:
            warnings.append(f"{name} has no result in {', '.join(device['missing'])}.")
    if usual := dict.fromkeys(part.material for part in parts if part.cost != part.cost):
        warnings.append(
            f"The Prize's nearest material gave the cost of {', '.join(usual)}. A column cost sets your own."
        )
    if not parts:
        warnings.append("CCE, ACE and HPQ need the structure: give pto score prize its --materials.")
    if unranked := [key for key in IMPACTS if any(each["ranks"][key] != each["ranks"][key] for each in devices)]:
        warnings.append(
            f"HPQ needs ranks for {', '.join(unranked)}: score several devices, or add --rank {unranked[-1]}=3."
        )
    return Scored((devices[0] if len(devices) == 1 else {}) | {"devices": devices}, _sheets(devices), warnings)


def _sheets(devices: list[dict[str, Any]]) -> list[Sheet]:
    def row(title: str, *keys: str, factor: float = 1.0) -> list[Any]:
        return [title, *((each[keys[0]][keys[1]] if keys[1:] else each[keys[0]]) * factor for each in devices)]

    headline = [row("ACCW (m)", "accw_m"), row("CCE ($M)", "cce_usd", factor=1e-6), row("ACE (m/$M)", "ace_m_per_musd")]
    titles = (
        "Mooring force (N)",
        "Watch circle (m)",
        "Peak-to-average, statistical",
        "End stop hits",
        "Realistic seas",
    )
    factors = (*(title.partition(" (")[0] for title in titles), "Control")
    names = ["", *(each["device"] for each in devices)]
    materials = [
        [d["device"], m["material"], m["mass_kg"] / 1e3, m["rst_m"], m["mmc_usd"], m["cost_usd"]]
        for d in devices
        for m in d["materials"]
    ]
    return [
        Sheet("Wave Energy Prize", names, [*headline, row("HPQ", "hpq")]),
        Sheet("ACCW at each site (m)", names, [row(site, "accw_by_site_m", site) for site in SITES]),
        Sheet(
            "Weighted over the ten seas", names, [row(title, key) for title, key in zip(titles, IMPACTS, strict=False)]
        ),
        Sheet(
            "Impact factors",
            names,
            [row(title, "impact_factors", key) for title, key in zip(factors, IMPACTS, strict=True)],
        ),
        *(
            [Sheet("Structure", ["", "Material", "Mass (t)", "RST (m)", "MMC ($/t)", "Cost ($)"], materials)]
            if materials
            else []
        ),
    ]
