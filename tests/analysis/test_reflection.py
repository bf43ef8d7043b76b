"""Waves made here as a sum of sines, with a known share that comes back."""

from math import tau
from pathlib import Path

import numpy as np
import pytest
from helpers import pto_json, sets
from scipy.optimize import brentq

from ptoemu.hydro.sea import SeaSettings
from ptoemu.records.netcdf import MemoryRecord
from ptoemu.results.data_checks import Subject, check_record

DEPTH, STEP = 0.65, 0.02


def number(omega):
    return brentq(lambda k: 9.81 * k * np.tanh(k * DEPTH) - omega**2, 1e-6, 1e3)


def gauges(places, seed, regular, back=0.2, period=1.4, seconds=130.0):
    """Also the incident wave alone, at the first gauge. No frequency is a line of the record's own transform."""
    random, time = np.random.default_rng(seed), np.arange(0, seconds, STEP)
    omega = np.array([tau / period]) if regular else tau / period * np.sort(random.uniform(0.6, 2.8, 300))
    ratio = omega * period / tau
    size = np.sqrt(ratio**-5 * np.exp(-1.25 * ratio**-4))
    size *= (0.025 if regular else 0.06 / 8**0.5) / np.linalg.norm(size)
    k = np.array([number(each) for each in omega])
    waves = size * np.exp(1j * (np.outer(time, omega) + tau * random.random(len(omega))))
    beach = back * np.exp(-2j * k * random.uniform(3, 8))
    found = {f"g{n}": (waves @ (np.exp(-1j * k * x) + beach * np.exp(1j * k * x))).real for n, x in enumerate(places)}
    noisy = {name: values + 0.002 + random.normal(0, 2e-4, len(time)) for name, values in found.items()}
    return {"time": time, **noisy}, (waves @ np.exp(-1j * k * places[0])).real


def checked(data, places, **more):
    names = list(data)[1:]
    record, window = MemoryRecord(data, dict.fromkeys(data, "m"), []), (0.0, data["time"][-1])
    more = {"water": (DEPTH, 1000.0), "places": dict(zip(names, places, strict=True))} | more
    found = check_record(Subject(record, STEP, window, 1.4, [], names, **more), [])
    return found, {each["item"]: each for each in found["checks"]}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("back", [0.0, 0.2, 0.6])
@pytest.mark.parametrize("regular", [True, False])
@pytest.mark.parametrize("places", [(-2.0, -1.7), (-2.0, -1.74, -1.3), (-1.0, -2.0, -1.62, -1.85)])
def test_the_incident_height_and_the_coefficient(places, regular, back, seed):
    data, incident = gauges(places, seed, regular, back, seconds=21.3 if regular else 130)
    found, _ = checked(data, places)
    height = 0.05 if regular else 4 * incident.std()
    assert found["waves"]["height"] == found["reflection"]["incident_height"] == pytest.approx(height, rel=0.02)
    assert found["reflection"]["reflection_coefficient"] == pytest.approx(back, abs=0.02)


def test_the_target_and_the_flux_are_the_incident_waves():
    places, sea = (-2.0, -1.5), SeaSettings(kind="regular", height=0.05, period=1.4)
    found, checks = checked(gauges(places, 1, True, seconds=20)[0], places, sea=sea)
    k = number(tau / 1.4)
    flux = 1000 * 9.81 * 0.05**2 / 8 * tau / 1.4 / k / 2 * (1 + 2 * k * DEPTH / np.sinh(2 * k * DEPTH))
    assert abs(found["gauges"][0]["height"] / 0.05 - 1) > 0.05
    assert checks["wave height"]["verdict"] == checks["reflection"]["verdict"] == "pass"
    assert found["waves"]["energy_flux"] == pytest.approx(flux, rel=0.01)


HALF = np.pi / number(tau / 1.4)


@pytest.mark.parametrize(
    ("true", "told", "words"),
    [
        ((0, HALF), None, "singular"),
        ((0, 0.03), None, "singular"),
        ((0, HALF, 2 * HALF), None, "singular"),
        ((0, 0.5), (0, -0.5), "more comes back"),
        ((0, 0.3, 1.6), (0, 0.3, 0.8), "unexplained"),
    ],
)
def test_gauges_that_cannot_tell_give_a_note_and_no_figure(true, told, words):
    found, checks = checked(gauges(true, 1, True, seconds=20)[0], told or true)
    assert (checks["reflection"]["verdict"], found["reflection"]) == ("note", None)
    assert words in checks["reflection"]["figure"]
    assert found["waves"] == found["gauges"][0]


def test_a_spectrum_that_is_partly_singular_says_so():
    data, incident = gauges((0, 1.0), 2, False)
    found, checks = checked(data, (0, 1.0))
    assert "singular for" in checks["reflection"]["figure"]
    assert found["waves"]["height"] == pytest.approx(4 * incident.std(), rel=0.02)


def test_a_run_separates_with_the_gauges_up_wave_of_the_model():
    channels = {name: {"measures": "elevation", "x": x} for name, x in (("a", -2.0), ("b", -1.5), ("behind", 1.0))}
    settings = {"channels": channels, "loop.rate_hz": 200, "loop.duration": 16, "scale.ratio": 20}
    summary = pto_json("run", "wavestar", *sets(settings))
    reflection, full = summary["reflection"], summary["full_scale"]["reflection"]
    assert reflection["gauges"] == ["a", "b"]
    assert full["reflection_coefficient"] == reflection["reflection_coefficient"] < 0.002
    assert full["incident_height"] == pytest.approx(20 * reflection["incident_height"])


def test_a_log_takes_its_places_from_the_command_and_its_capture_width_from_the_incident_wave():
    data = gauges((0, 0.5), 1, True, seconds=20)[0]
    rows = np.column_stack([*data.values(), np.full(len(data["time"]), 0.5)])
    np.savetxt("log.csv", rows, delimiter=",", header="time,WP1,WP2,power", comments="")
    summary = pto_json("report", "log.csv", "--gauge-x=0,0.5", f"--depth={DEPTH}")
    assert summary["waves"]["height"] == pytest.approx(0.05, rel=0.005)
    assert summary["capture_width"] == pytest.approx(0.5 / summary["waves"]["energy_flux"])
    assert "Reflection coefficient" in Path("log-report.html").read_text()
