"""A sea from a table, against the closed form of the Bretschneider spectrum that the table holds."""

from math import tau
from pathlib import Path

import numpy as np
import pytest
from helpers import pto_json, sets
from scipy.signal import periodogram

from ptoemu import InputError
from ptoemu.hydro.sea import SeaSettings
from ptoemu.hydro.waves import wave_series
from ptoemu.lab.campaign.schedule import Choices, schedule_of
from ptoemu.rig.rig import load_rig

HERTZ = np.arange(0.3, 6, 1 / 140)
DENSITY = 5 / 16 * 0.06**2 * 1.4 * (HERTZ * 1.4) ** -5 * np.exp(-1.25 * (HERTZ * 1.4) ** -4)  # m2/Hz
OWN = {"sea.kind": "spectrum", "sea.file": "own.csv"}


def table(heading="f [Hz],S [m^2/Hz]", *columns):
    rows = np.column_stack(columns or (HERTZ, DENSITY))
    Path("own.csv").write_text("\n".join([heading, *(",".join(f"{v:.8g}" for v in row) for row in rows)]).strip())
    return str(Path("own.csv").absolute())


@pytest.mark.parametrize(
    ("heading", "columns", "assumed"),
    [
        ("f [Hz],S [m^2/Hz]", (HERTZ, DENSITY), False),
        ("S (cm\u00b2 s),Frequency (Hz)", (DENSITY * 1e4, HERTZ), False),
        ("omega [rad/s],S [m2 s/rad]", (tau * HERTZ, DENSITY / tau), False),
        ("omega [rad/s],S [m^2 s]", (tau * HERTZ, DENSITY / tau), False),
        ("omega [rad/s],S [m2/Hz]", (tau * HERTZ, DENSITY), False),
        ("frequency,S [m2s/rad]", (tau * HERTZ, DENSITY / tau), False),
        ("Period [s],Density [mm2/Hz],Phase", (1 / HERTZ, DENSITY * 1e6, HERTZ), False),
        ("omega,S", (tau * HERTZ, DENSITY / tau), True),
        ("f,S(f)", (HERTZ, DENSITY), True),
        ("", (HERTZ, DENSITY, HERTZ), True),
    ],
)
def test_every_way_to_write_one_spectrum(heading, columns, assumed):
    sea = SeaSettings(kind="spectrum", file=table(heading, *columns))
    figures = sea.spectrum().figures(None, 1000)
    assert [figures[key] for key in ("hm0", "tp", "te")] == pytest.approx([0.06, 1.4, 0.8572 * 1.4], rel=2e-3)
    assert bool(sea.spectrum_notes()) == assumed


@pytest.mark.parametrize(
    ("heading", "columns", "words"),
    [
        ("f [Hz],a [m]", (HERTZ, DENSITY), "not a spectral density"),
        ("f [Hz],S", (HERTZ, 10 * np.log10(DENSITY)), "line 2: the density is below zero"),
        ("f [Hz],S", (HERTZ.round(1), DENSITY), "came before"),
        ("f [Hz],S", (HERTZ, 0 * DENSITY), "holds no energy"),
        ("f [Hz],north,south", (HERTZ, DENSITY, DENSITY), "Set sea.column"),
    ],
)
def test_what_is_not_a_spectrum_is_refused(heading, columns, words):
    table(heading, *columns)
    with pytest.raises(InputError, match=words):
        load_rig("wavestar", OWN)


def test_the_waves_have_both_peaks_however_narrow_or_far_apart():
    hertz, density = [0.199, 0.2, 0.201, 2.0, 2.2, 2.4], np.array([0, 3e-1, 0, 0, 5e-4, 0])
    sea = SeaSettings(kind="spectrum", file=table("f [Hz],S [m2/Hz]", hertz, density), ramp=0.0, span=[0.0, 103.0])
    waves = wave_series(sea, 110)
    lines, power = periodogram([waves.at(t) for t in np.arange(0, 103, 0.02)], 50)
    assert [power[lines < 1].sum() / 103, power[lines > 1].sum() / 103] == pytest.approx([3e-4, 1e-4], rel=0.02)


@pytest.mark.slow
def test_it_runs_and_predicts_as_the_same_sea_by_name_and_its_run_stands_alone():
    table()
    named = sets({"sea.kind": "bretschneider", "sea.height": 0.06, "sea.period": 1.4})
    quick = sets({"loop.rate_hz": 200, "loop.duration": 45})
    assert pto_json("predict", "wavestar", *sets(OWN))["mean_power_w"] == pytest.approx(
        pto_json("predict", "wavestar", *named)["mean_power_w"], rel=0.005
    )
    own = pto_json("run", "wavestar", *sets(OWN), *quick, "--out=run")
    assert own["mean_power_w"] == pytest.approx(pto_json("run", "wavestar", *named, *quick)["mean_power_w"], rel=0.02)
    assert own["verdict"] == "pass"
    table("f [Hz],S [m2/Hz]", HERTZ, 4 * DENSITY)
    assert load_rig("run").sea.height == pytest.approx(0.06, rel=1e-3)
    assert load_rig("run", {"sea.file": "own.csv"}).sea.height == pytest.approx(0.12, rel=1e-3)


@pytest.mark.parametrize("order", [1, -1])
def test_a_height_and_a_period_scale_it_and_say_so(order):
    table()
    sea = load_rig("wavestar", dict(list((OWN | {"sea.height": 0.03, "sea.period": 2.0}).items())[::order])).sea
    figures = sea.spectrum().figures(None, 1000)
    assert [figures["hm0"], figures["te"]] == pytest.approx([0.03, 0.8572 * 2], rel=2e-3)
    assert "is scaled" in sea.spectrum_notes()[0]


def test_one_at_full_scale_is_brought_down():
    table("f [Hz],S [m2/Hz]", HERTZ / 20**0.5, DENSITY * 20**2.5)
    sea = load_rig("sphere", OWN | {"sea.full_scale": True}).sea
    assert [sea.height, sea.period] == pytest.approx([0.06, 1.4], rel=1e-3)


@pytest.mark.parametrize(
    "plan", ["Hs [m],Tp [s]\n0.03,2\n,", "kind,sea.file,Hs,Tp\nspectrum,own.csv,0.03,2\nspectrum,own.csv,,"]
)
def test_a_plan_scales_it_where_it_gives_a_size(plan):
    table()
    Path("plan.csv").write_text(
        "\n".join(f"{line},{end}" for line, end in zip(plan.split("\n"), ("damping", 5, 6), strict=True))
    )
    tests = schedule_of(Path("plan.csv"), Choices("wavestar", {} if "file" in plan else OWN)).tests
    assert [size for test in tests for size in (test.rig.sea.height, test.rig.sea.period)] == pytest.approx(
        [0.03, 2, 0.06, 1.4], rel=1e-3
    )
