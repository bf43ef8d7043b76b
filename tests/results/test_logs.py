"""Other systems' tables: their forms, their powers and their checks."""

import csv
from math import tau
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import pto_json, shared
from scipy.io import savemat

from ptoemu import InputError
from ptoemu.analysis import series
from ptoemu.hydro.sea import SeaSettings
from ptoemu.results.logs import LogOptions, analyse_log

TIME = np.arange(0, 20, 0.01)
OMEGA, SWING, DAMPING = tau / 1.25, 0.02, 150.0
POWER = DAMPING * (SWING * OMEGA) ** 2 / 2
MAPS = "force=force", "position=heave"


def motion(time=TIME):
    return SWING * np.sin(OMEGA * time), SWING * OMEGA * np.cos(OMEGA * time)


def columns(time=TIME):
    return np.column_stack([time, motion(time)[0], -DAMPING * motion(time)[1]])


def text(rows=None, heading="Time [s],Heave [m],Force [N]"):
    return "\n".join([heading, *(",".join(f"{v:.9g}" for v in row) for row in (columns() if rows is None else rows))])


def workbook(path):
    book = openpyxl.Workbook()
    for row in (["Test 4"], [], ["Time", "Heave", "Force"], ["s", "mm", "N"], *(columns() * [1, 1e3, 1]).tolist()):
        book.active.append(row)
    book.create_sheet("Info").append(["Rate", 100])
    book.save(path)


def named():
    return dict(zip(("time", "heave", "force"), columns().T, strict=True))


UNEVEN = np.concatenate([[0], np.cumsum(np.random.default_rng(1).uniform(0.003, 0.017, 2100))])
FORMS = {
    "tabs in UTF-16": lambda: text().replace(",", "\t").encode("utf-16"),
    "decimal commas": lambda: text().replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "titles in Windows-1252": lambda: ("Måling 7\nDato: 2026-03-01\n\n" + text()).encode("cp1252"),
    "a row of units": lambda: text(columns() * [1e3, 1e3, 1e-3], "TIME,HEAVE,FORCE\nms,mm,kN").encode(),
    "units in the heading": lambda: text(columns() * [1e3, 100, 1e-3], "time (ms),heave [cm],Force (kN)").encode(),
    "units in the names": lambda: text(columns() * [1e3, 1e3, 1e-3], "Time_ms,Heave mm,Force / kN").encode(),
    "blank rows": lambda: text().replace("\n", "\r\n\r\n,,\r\n").encode(),
    "uneven": lambda: text(columns(UNEVEN[UNEVEN < 20])).encode(),
    "Excel": workbook,
    "MATLAB": lambda path: savemat(path, named(), appendmat=False),
    "a MATLAB struct": lambda path: savemat(path, {"log": named(), "rate": 100}, appendmat=False, do_compression=True),
}


def analysed(content, *maps, **options):
    if isinstance(content, dict):
        content = text(np.transpose(list(content.values())), ",".join(content))
    Path("log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return analyse_log(Path("log"), LogOptions(maps, **options)).summary


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_figures_of_the_clean_file(form):
    clean, make = analysed(text(), *MAPS), FORMS[form]
    if make.__code__.co_argcount:
        make("other")
    found = analysed(Path("other").read_bytes() if make.__code__.co_argcount else make(), *MAPS)
    for key in ("mean_power_w", "peak_to_average"):
        assert found[key] == pytest.approx(clean[key], rel=3e-3 if form == "uneven" else 1e-6)
    assert (clean["mean_power_w"], clean["peak_to_average"]) == pytest.approx((POWER, 2), rel=3e-3)
    assert found["verdict"] == "pass"


def test_velocity_from_a_noisy_position_has_no_lag(monkeypatch):
    whole = series.velocity_of(LONG, np.sin(5 * LONG))
    monkeypatch.setattr(series, "PIECE", 100)
    assert series.velocity_of(LONG, np.sin(5 * LONG)) == pytest.approx(whole, abs=1e-4)
    assert whole[9:-9] == pytest.approx(5 * np.cos(5 * LONG[9:-9]), abs=2e-3)
    noisy = motion()[0] + np.random.default_rng(1).normal(0, 1e-4, len(TIME))
    axis = analysed({"t": TIME, "heave": noisy, "force": columns()[:, 2]}, *MAPS)["axes"][0]
    assert axis["realised_damping"] == pytest.approx(DAMPING, rel=0.005)
    assert abs(axis["realised_stiffness"]) / (DAMPING * OMEGA**2) < 3e-4  # seconds of lag


WAVE = np.sin(OMEGA * TIME)


@pytest.mark.parametrize(
    ("table", "maps", "options", "power"),
    [
        ({"M [Nm]": 3 + 0 * TIME + WAVE, "n [rpm]": 60 + 0 * TIME}, ["torque=M", "speed=n"], {}, 3 * tau),
        ({"M [kNm]": 2e-3 * WAVE, "a [deg]": 18 * np.cos(OMEGA * TIME)}, ["force=M", "angle=a"], {}, OMEGA * tau / 20),
        ({"p [kPa]": WAVE, "q [l/s]": 4 * WAVE}, ["pressure=p", "flow=q"], {}, 2),
        ({"p [Pa]": 100 * WAVE}, ["pressure=p"], {"alpha": 0.001}, 0.55642),  # the mean of |sin|^1.5
        ({"q [l/s]": 2 + WAVE}, ["flow=q", "head=0.1"], {}, 1.962),
        ({"a": WAVE, "b": 3 * WAVE}, ["force=a", "velocity=b", "force=b", "velocity=b"], {}, 1.5 + 4.5),
    ],
)
def test_each_kind_of_power(table, maps, options, power):
    assert analysed({"time": TIME} | table, *maps, **options)["mean_power_w"] == pytest.approx(power, rel=3e-3)


def test_an_absolute_pressure_is_not_taken_for_an_orifices_drop():
    with pytest.raises(InputError, match="absolute"):
        analysed({"time": TIME, "pressure": 101_325 + 500 * WAVE}, alpha=0.001)


def test_the_sign_is_stated_and_can_be_set():
    table = {"time": TIME, "force": WAVE, "velocity": -WAVE}
    found, told = analysed(table), analysed(table, absorbing="positive")
    assert (found["absorbing_sign"], found["mean_power_w"], told["mean_power_w"]) == pytest.approx((-1, 0.5, -0.5))
    assert "absorbing when negative" in " ".join(found["warnings"])


@pytest.mark.parametrize(
    ("heading", "maps", "words"),
    [
        ("t,F [V],v", ["force=F", "velocity=v"], "calibrate"),
        ("t,F [N],v [rad/s]", ["force=F", "velocity=v"], "make no power"),
        ("t,F,v", ["forse=F"], '"force"'),
        ("t,F,v", ["pressure=F"], "--alpha"),
        ("t,F,v", [], "--map force="),
    ],
)
def test_what_is_not_plain_is_refused(heading, maps, words):
    with pytest.raises(InputError, match=words):
        analysed(text(heading=heading), *maps)


LONG = np.arange(0, 400, 0.04)
TARGET = SeaSettings(kind="jonswap", height=0.06, period=1.4)


def sea(seed=1, period=1.4, gamma=3.3):
    """From the textbook formula, with random phases."""
    ratio = np.maximum(np.fft.rfftfreq(len(LONG), 0.04) * period, 0.1)
    peak = np.exp(-((ratio - 1) ** 2) / (2 * np.where(ratio < 1, 0.07, 0.09) ** 2))
    size = np.sqrt(ratio**-5 * np.exp(-1.25 * ratio**-4) * gamma**peak)
    waves = np.fft.irfft(size * np.exp(1j * tau * np.random.default_rng(seed).random(len(size))))
    return 0.015 * waves / waves.std()


def record(seed=1):
    noise = np.random.default_rng(seed).normal(0, 1e-5, (3, len(LONG)))
    velocity = np.gradient(waves := sea(seed), LONG)
    table = {"time": LONG.copy(), "elevation": waves + noise[0], "position": waves + noise[1]}
    return table | {"force": -100 * (velocity + noise[2]), "target": -100 * velocity}


def checked(table):
    found = analysed(table, sea=TARGET, stroke=0.08, thresholds={"force": [-60, 60]})["checks"]
    return {each["item"]: each["verdict"] for each in found}


def put(values, start, end, value):
    return np.where((start <= LONG) & (end > LONG), value, values)


def evened(waves):
    from scipy.signal import hilbert

    return 0.015 * 2**0.5 * waves / np.abs(hilbert(waves))


SPOILS = {
    "missing values": lambda r: r | {"force": put(r["force"], 100, 101, np.nan)},
    "empty channels": lambda r: r | {"force": 0 * LONG},
    "stuck channels": lambda r: r | {"position": put(r["position"], 100, 103, r["position"][2500])},
    "spikes": lambda r: r | {"force": put(r["force"], 100, 100.03, -9999)},
    "noise alone": lambda r: r | {"force": put(r["force"], 300, 400, r["force"] - r["target"])},
    "gaps in time": lambda r: {name: np.delete(values, slice(2000, 2025)) for name, values in r.items()},
    "clipping": lambda r: r | {"force": r["force"].clip(-15, 15)},
    "thresholds": lambda r: r | {"force": put(r["force"], 100, 100.03, 70)},
    "end stops": lambda r: r | {"position": 2 * r["position"]},
    "force tracking": lambda r: r | {"force": np.roll(r["force"], 1)},
    "wave height": lambda r: r | {"elevation": 0.94 * r["elevation"]},
    "wave period": lambda r: r | {"elevation": sea(period=1.49)},
    "spectrum": lambda r: r | {"elevation": sea(period=1.47, gamma=1)},
    "wave heights": lambda r: r | {"elevation": evened(r["elevation"])},
    "stationarity": lambda r: r | {"elevation": r["elevation"] * np.linspace(0.6, 1.35, len(LONG))},
}


@pytest.mark.parametrize("seed", range(8))
def test_a_clean_record_passes_every_check(seed):
    assert checked(record(seed)) == dict.fromkeys(SPOILS, "pass")


@pytest.mark.parametrize("item", SPOILS)
def test_each_check_fails_on_a_record_spoilt_in_its_way(item):
    assert checked(SPOILS[item](record()))[item] == "fail"


@pytest.mark.parametrize("name", ["flume_heave.csv", "flume_fixed_body.csv"])
def test_the_flumes_waves_are_those_of_a_plain_sine_fit(name):
    found = pto_json("report", path := shared(f"data/tank/{name}"), "--out=page.html")
    rows, window = csv.DictReader(path.read_text().splitlines()), found["window"]
    time, waves = np.array([(row["Time [s]"], row["WP_1 [m]"]) for row in rows], float)[::4].T
    used = (time >= window["start"]) & (time < window["end"])
    omegas = np.linspace(3, 9, 1201)
    sizes = np.abs(np.exp(-1j * np.outer(omegas, time[used])) @ waves[used])
    assert found["waves"]["period"] == pytest.approx(tau / omegas[sizes.argmax()], rel=0.015)  # reflections bend it
    assert found["waves"]["height"] == pytest.approx(8**0.5 * waves[used].std(), rel=0.05)
    assert (found["mean_power_w"], [gauge["regular"] for gauge in found["gauges"]]) == (None, [True] * 5)
