"""The publications' worked examples, and closed forms."""

from math import pi
from pathlib import Path

import pytest
from helpers import pto, pto_json

from ptoemu import InputError
from ptoemu.lab.scoring.score_paths import Extras, score_paths
from ptoemu.records.scatter import read_scatter

# Tp and Hs of the Prize's table 1. In a Bretschneider sea Te is 0.8572 Tp.
IWS = [(7.31, 2.34), (9.86, 2.64), (11.52, 5.36), (12.71, 2.06), (15.23, 5.84), (16.5, 3.26)]
STATES = [*(f"IWS {n}" for n in range(1, 7)), "LIWS 1", "LIWS 2", "RWS 1", "RWS 2"]


def flux(period, height):
    return 1025 * 9.81**2 / (64 * pi) * height**2 * 0.8572 * period


def written(name, *rows):
    Path(name).write_text("\n".join(row if isinstance(row, str) else ",".join(map(str, row)) for row in rows))
    return Path(name)


def scored(scheme, *paths, **extras):
    return score_paths(scheme, paths, Extras(**extras))


def one_metre():
    return written("results.csv", "sea_state,mean_power", *((f"IWS {n}", flux(*sea)) for n, sea in enumerate(IWS, 1)))


def test_a_device_that_takes_a_metre_of_flux_scores_a_metre_and_rm3_costs_what_appendix_a_says():
    steel = written("steel.csv", "Material;Area [m2];RST [cm];Density [kg/m3];MMC", "Steel;2623;3,3;7850;3000")
    found = pto_json("score", "prize", one_metre(), "--materials", steel)
    assert found["accw_m"] == pytest.approx(0.98, abs=0.01)
    assert list(found["accw_by_site_m"].values()) == pytest.approx([1] * 7, abs=0.045)
    assert (found["cce_usd"], found["materials"][0]["rst_m"]) == pytest.approx((2.04e6, 0.033), rel=1e-3)
    assert found["ace_m_per_musd"] == pytest.approx(found["accw_m"] / 2.04, rel=1e-3)
    assert [found[key] for key in ("hpq", "mooring_force", "end_stops", "realistic_seas")] == [None] * 4


def test_a_sea_that_was_not_measured_leaves_the_score_missing_and_not_low():
    written("results.csv", *one_metre().read_text().split("\n")[:-1], "IWS 6,")
    done = pto("score", "prize", "results.csv")
    assert "ACCW (m)missing" in done.stdout.replace("  ", "").replace(") m", ")m")
    assert "no result in IWS 6" in done.stdout


def test_devices_are_ranked_against_each_other_or_by_the_users_own_ranks():
    heading = "device,sea_state,mean_power,mooring_force [kN],watch_circle,peak_to_average,end_stops"
    rows = [(name, s, 1e4, size, size, size, size - 1) for name, size in (("a", 1), ("b", 2), ("c", 3)) for s in STATES]
    table, steel = written("all.csv", heading, *rows), written("m.csv", "material,mass [t]", "steel,100")
    best, middle, worst = scored("prize", table, materials=steel, ranks=["control=5", "b.watch=1"]).figures["devices"]
    assert best["hpq"] / best["ace_m_per_musd"] == pytest.approx(1.08**3 * 1.04)
    assert middle["hpq"] / best["ace_m_per_musd"] == pytest.approx(0.96)
    assert worst["hpq"] / best["ace_m_per_musd"] == pytest.approx(0.92**3 * 0.96)


def test_repeats_are_averaged_and_the_best_gains_count():
    rows = [("IWS 1", 1, 100), ("IWS 1", 1, 300), ("iws1", 2, 150)]
    found = scored("prize", written("r.csv", "sea_state,PTO damping [kNs/m],mean_power [kW]", *rows))
    assert (found.figures["mean_power_w"]["IWS 1"], "averaged" in found.warnings[0]) == (200e3, True)


def test_the_power_curve_of_oes_subtask_3():
    curve = written("curve.csv", "Hs [m],Pabs [kW]", *enumerate((13, 37, 68, 104, 120), 1))
    found = scored("oes", curve, site="horns-rev", width=10.0).figures
    assert (found["annual_energy_kwh"], round(found["capture_width_ratio"], 2)) == (236_365, 0.23)
    assert found["capital_cost_eur"] != found["capital_cost_eur"]


def test_the_costs_of_oes_subtask_4():
    curve = written("curve.csv", "height,mean_power [kW]", *enumerate((2.5, 30, 85, 130, 180), 1))
    steel = written("steel.csv", "material,mass [t]", "Steel,80")
    found = pto_json("score", "oes", curve, "--materials", steel, "--efficiency=0.81", "--width=22", "--volume=80")
    keys = "annual_energy_kwh", "electrical_energy_kwh", "capital_cost_eur", "full_load_hours", "cost_per_kw_eur"
    assert [round(found[key]) for key in keys] == [266_455, 215_829, 333_200, 1199, 1851]
    assert (round(found["energy_per_m3_kwh"]), round(found["capture_width_ratio"], 2)) == (3331, 0.09)


SCATTERS = {
    "list": ["Hs,Tp,occurrence", "1,6,0.3", "1,8,0.2", "2,6,0.1", "2,8,0.3"],
    "grid in percent": ["Site A, in %", "Hs \\ Tp;6;8", "1;30,0;20,0", "2;10,0;30,0"],
    "grid with decimal commas": ["Hs/Tp;6,0;8,0", "1,0;0,3;0,2", "2,0;0,1;0,3"],
    "bins in hours": ["hours,Tp,", ",5-7,7-9", "0.5-1.5,2628,1752", "1.5-2.5,876,2628", "Total,3504,4380"],
    "energy periods": ["Hm0,Te,probability", "1,5.1432,0.3", "1,6.8576,0.2", "2,5.1432,0.1", "2,6.8576,0.3"],
}


@pytest.mark.parametrize("form", SCATTERS)
def test_a_year_of_a_device_two_metres_wide(form):
    seas = {(1, 6): 0.3, (1, 8): 0.2, (2, 6): 0.1, (2, 8): 0.3}
    results = written("r.csv", "height,period,mean_power", *((h, t, 2 * flux(t, h)) for h, t in seas))
    found = scored("annual", results, scatter=written("site.csv", *SCATTERS[form]), mass=10.0, area=50.0)
    mean = sum(share * 2 * flux(t, h) for (h, t), share in seas.items())
    keys = "mean_power_w", "annual_energy_kwh", "capture_width", "energy_per_tonne_kwh", "energy_per_m2_kwh", "coverage"
    expected = mean, 8.76 * mean, 2, 0.876 * mean, 0.1752 * mean, 0.9
    assert [found.figures[key] for key in keys] == pytest.approx(expected, rel=3e-3)
    by_height = [each["energy_weighted"] for each in found.figures["energy_weighted_occurrence"]["height"]]
    assert by_height == pytest.approx([3.4 / 15.4, 12 / 15.4], rel=1e-3)
    assert "covers 90.0%" in found.warnings[0]


@pytest.mark.parametrize("top", ["Hs/Tp,six,7,8", "Hs/Tp,6,x,8", "Hs/Tp,8,7,6"])
def test_a_grid_whose_periods_are_not_all_understood_is_refused(top):
    with pytest.raises(InputError, match="periods"):
        read_scatter(written("site.csv", top, "1,0.3,0.2,0.1", "2,0.1,0.1,0.2"))


@pytest.mark.parametrize(
    "rows",
    [
        ["Power in kW", "Hs\\Tp,6,8", "1,1,2", "2,4,8"],
        ["Hs,Te,Power_kW", "1,5.1432,1", "1,6.8576,2", "2,5.1432,4", "2,6.8576,8"],
    ],
)
def test_a_power_matrix_as_people_write_it(rows):
    site = written("site.csv", "Hs,Tp,occurrence [counts]", "1,6,3", "1,8,2", "2,6,1", "2,8,4")
    assert scored("annual", written("r.csv", *rows), scatter=site).figures["mean_power_w"] == pytest.approx(4300)


def test_seas_beyond_those_tested_are_left_out_and_named():
    results = written("r.csv", "height,period,mean_power", "1,6,1000", "1,8,1000")
    found = scored("annual", results, scatter=written("site.csv", *SCATTERS["list"]))
    assert (found.figures["mean_power_w"], "lower bounds" in found.warnings[-1]) == (pytest.approx(500), True)


def test_the_competitions_score_from_its_parts():
    parts = written(
        "p.csv", "sea,electrical_power,force_98,stroke_98,mean_abs_power,power_98", "one,0.2,30,0.02,0.25,1"
    )
    assert scored("wecccomp", parts).figures["score"] == pytest.approx(0.2 / (2 + 0.5 + 0.25 - 0.25))


@pytest.mark.parametrize(
    ("scheme", "rows", "extras", "words"),
    [
        ("prise", ["a,b", "1,2"], {}, '"prize"'),
        ("prize", ["sea_state,watts", "IWS 1,2"], {}, 'no column "mean_power"'),
        ("prize", ["sea_state,mean_power [N]", "IWS 1,2"], {}, "Give it in W"),
        ("prize", ["sea_state,mean_power", "IWS 1,2"], {"ranks": ["control=6"]}, "not a rank"),
        ("prize", ["sea_state,mean_power,material,mass [t]", "IWS 1,2,oak,1"], {"materials": Path("r.csv")}, "priced"),
        ("prize", ["sea_state,mean_power,material,cost [k$]", "IWS 1,2,oak,1"], {"materials": Path("r.csv")}, "/t"),
        ("oes", ["height,mean_power", "0.05,2"], {}, "at full scale"),
        ("annual", ["height,period,mean_power", "1,6,2"], {}, "--scatter"),
    ],
)
def test_what_cannot_be_scored_is_refused(scheme, rows, extras, words):
    with pytest.raises(InputError, match=words):
        scored(scheme, written("r.csv", *rows), **extras)
