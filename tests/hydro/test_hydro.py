from dataclasses import replace

import numpy as np
import pytest
from helpers import OWN_TABLE, shared
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls
from scipy.signal import welch
from theory import jonswap_density

from ptoemu.errors import InputError
from ptoemu.hydro.radiation import fit_radiation, non_negative_least_squares
from ptoemu.hydro.sea import SeaSettings
from ptoemu.hydro.table import Coefficients, read_coefficients
from ptoemu.hydro.waves import wave_series

OWN = read_coefficients(OWN_TABLE)
EVERYWHERE = np.geomspace(1e-4, 1e5, 100_000)


def misfit(table, low, high):
    model = fit_radiation(table)
    assert (model.poles.real < 0).all()
    assert model.impedance(EVERYWHERE).real.min() >= 0
    wanted = table.radiation_damping + 1j * table.omega * (table.added_mass - model.added_mass_infinite)
    band = (table.omega >= low) & (table.omega <= high)
    return np.abs(model.impedance(table.omega) - wanted)[band].max() / np.abs(wanted[band]).max()


def test_own_table_agrees_with_wamit():
    wamit = read_coefficients(shared("data/wavestar_hinge.csv"))
    band = (OWN.omega >= 2) & (OWN.omega <= 10)
    for name in ("added_mass", "radiation_damping"):
        expected = np.interp(OWN.omega[band], wamit.omega, getattr(wamit, name))
        assert getattr(OWN, name)[band] == pytest.approx(expected, rel=0.015)
    ratio = OWN.excitation[band] / wamit.excitation_at(OWN.omega[band])
    assert np.abs(ratio) == pytest.approx(1, abs=0.015)
    assert np.angle(ratio, deg=True) == pytest.approx(0, abs=1.5)
    assert OWN.added_mass_infinite == pytest.approx(0.4805, rel=0.01)


def test_fit_ignores_irregular_frequencies():
    assert misfit(read_coefficients(shared("data/wavestar_hinge.csv")), 2, 10) < 0.005


@pytest.mark.parametrize("limit", [OWN.added_mass_infinite, None, 0.40])
def test_fit_holds_with_the_infinite_limit_right_missing_or_wrong(limit):
    assert misfit(replace(OWN, added_mass_infinite=limit), 2, 10) < 0.01


@settings(max_examples=15)
@given(st.floats(0.3, 20), st.floats(0.15, 0.9), st.floats(-3, 6), st.sampled_from([0.0, 0.3]))
def test_fit_is_passive_even_where_the_table_is_not(centre, ratio, log_size, noise):
    omega = centre * np.linspace(0.05, 4, 60)
    s = 1j * omega / centre
    impedance = 10**log_size * (s / (s * s + 2 * ratio * s + 1) + noise * np.random.default_rng(1).normal(size=60))
    table = Coefficients(omega, 2 + impedance.imag / omega, impedance.real, np.ones(60, complex), 2.0)
    assert misfit(table, 0, np.inf) < (2 if noise else 0.005)


@given(st.integers(0, 10_000), st.integers(1, 30))
def test_non_negative_least_squares_matches_scipy(seed, columns):
    a, b = np.random.default_rng(seed).normal(size=(12, columns)), np.random.default_rng(seed + 1).normal(size=12)
    x = non_negative_least_squares(a, b)
    assert (x >= -1e-12).all()
    assert np.linalg.norm(a @ x - b) == pytest.approx(nnls(a, b)[1], abs=1e-8)


def test_a_table_may_come_in_any_order_and_in_degrees(tmp_path):
    rows = np.loadtxt(OWN_TABLE, delimiter=",", skiprows=1)[::-1, :5] * [1, 1, 1, 1, 180 / np.pi]
    heading = "Omega (rad/s);Added mass;Radiation damping;Excitation magnitude;Excitation phase [deg]"
    np.savetxt(tmp_path / "t.csv", rows, delimiter=";", header=heading, comments="")
    assert read_coefficients(tmp_path / "t.csv").excitation == pytest.approx(OWN.excitation)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("added_mass,", "addedmas,", "no column"), ("\n0.8,", "\n0.6,", "twice"), ("\n0.8,", "\n,", "line 3")],
)
def test_a_faulty_table_is_refused(tmp_path, old, new, words):
    (tmp_path / "t.csv").write_text(OWN_TABLE.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=words):
        read_coefficients(tmp_path / "t.csv")


def elevation(duration, **sea):
    series = wave_series(SeaSettings(**{"kind": "jonswap", "height": 0.1, "period": 1.5, **sea}), duration)
    return np.array([series.at(time) for time in np.arange(0, duration, 0.05)])


@pytest.mark.parametrize(("kind", "gamma"), [("jonswap", 3.3), ("bretschneider", 1.0)])
def test_an_irregular_sea_has_the_spectrum_and_height_asked_for(kind, gamma):
    waves = elevation(3000, kind=kind)[140:-20]
    assert 4 * waves.std() == pytest.approx(0.1, rel=0.002)
    hertz, density = welch(waves, 20, nperseg=2048)
    expected = 2 * np.pi * jonswap_density(2 * np.pi * hertz[1:], 0.1, 1.5, gamma)
    assert np.abs(np.cumsum(density[1:] - expected)).max() < 0.02 * expected.sum()


def test_waves_start_from_calm_follow_their_seed_and_never_repeat():
    waves = elevation(120)
    assert np.abs(waves[:5]).max() < 1e-3
    assert (waves == elevation(120)).all()
    assert abs(np.corrcoef(waves, elevation(120, seed=2))[0, 1]) < 0.5
    stretches = np.lib.stride_tricks.sliding_window_view(waves, 160)[::1]
    likeness = np.corrcoef(stretches)
    assert np.triu(likeness, 20).max() < 0.995


def test_sea_length_keeps_the_waves_when_the_duration_changes():
    assert (elevation(40, length=100.0) == elevation(100)[:800]).all()


@pytest.mark.parametrize(
    ("column", "unit", "factor"),
    [
        *(("added_mass", unit, None) for unit in ("lb", "slug ft^2", "g", "-", "A/rho", "t m2")),
        *(("radiation_damping", unit, None) for unit in ("lbf s/ft", "N s/cm", "kN m s")),
        *(("excitation_magnitude", unit, None) for unit in ("N/cm", "MNm/m", "N mm/m")),
        *(("added_mass", unit, 1) for unit in ("kg m^2", "Nms2/rad", "heave")),
        ("excitation_magnitude", "Nm/m", 1),
        ("added_mass", "t", 1000),
        ("added_mass_infinite", "lb", None),
    ],
)
def test_a_coefficients_unit_is_converted_or_refused(column, unit, factor, tmp_path):
    heading, rows = OWN_TABLE.read_text().split("\n", 1)
    names = (f"{name} [{unit}]" if name == column else name for name in heading.split(","))
    (path := tmp_path / "table.csv").write_text(f"{','.join(names)}\n{rows}")
    if factor is None:
        with pytest.raises(InputError, match=f"{column}.* is in"):
            read_coefficients(path)
    else:
        assert read_coefficients(path).added_mass == pytest.approx(factor * read_coefficients(OWN_TABLE).added_mass)
