"""Plain text in any layout gives the right power or a refusal, wherever its units are stated."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from logs import HEAVE, LOAD, MAPS, POWER, TIME, heave, load, report, rows

from ptoemu.errors import InputError
from ptoemu.records.units import to_si, unit_in_name
from ptoemu.results.log_columns import read_log

SEPARATORS = {"comma": ",", "comma and space": ", ", "semicolon": ";", "tab": "\t", "space": " ", "spaces": "   "}
UNITS = ("none", "heading", "bare", "round", "square")
CLOSINGS = ("none", "heading", "numbers", "both")
WORDS = ("Flume", "test", "12", "regular", "time", "position", "force", "0.04", "waves")


def one_log(random, separator, units, title, closing, spaced):
    """Its text, and the names of its position and force."""
    x, f = ("Float heave", "Load") if spaced and random.random() < 0.5 else ("Heave", "Load")
    columns = [(x, "mm", HEAVE, 1e-3), (f, "kN", LOAD / 1e3, 1e3), ("spare", "V", np.cos(TIME), 1.0)]
    columns.append(("Wave probe" if spaced else "Wave", "cm", 3 * np.sin(6 * TIME), 1e-2))
    columns = [("Time", "ms", TIME * 1e3, 1e-3), *(columns[n] for n in random.permutation(4))]
    between, decimal = SEPARATORS[separator], random.choice([".", ","]) if "comma" not in separator else "."
    heading = [between.join(f"{name} [{unit}]" if units == "heading" else name for name, unit, _, _ in columns)]
    if form := {"bare": "{}", "round": "({})", "square": "[{}]"}.get(units):
        heading.append(between.join(form.format(unit) for _, unit, _, _ in columns))
    numbers = [values[:22] * (factor if units == "none" else 1) for _, _, values, factor in columns]
    body = rows(*numbers, between=between, form=".7f", decimal=decimal).splitlines()
    # A title may well have as many words as there are columns.
    above = [" ".join(random.choice(WORDS, random.integers(4, 7)))] if title else []
    ends = [between * (closing in (part, "both")) for part in ("heading", "numbers")]
    return "\n".join([*above, *(line + ends[0] for line in heading), *(line + ends[1] for line in body), ""]), x, f


@pytest.mark.parametrize("separator", SEPARATORS)
def test_every_combination_gives_the_right_power_or_a_refusal(separator):
    random, refused = np.random.default_rng(len(separator)), set()
    for units, title, closing, spaced in product(UNITS, (False, True), CLOSINGS, (False, True)):
        text, position, force = one_log(random, separator, units, title, closing, spaced)
        Path("log").write_text(text)
        try:
            log = read_log(Path("log"), [f"position={position}", f"force={force}"], None)
        except InputError:
            refused.add((units, spaced))
            continue
        velocity = np.gradient(log.columns[0].values, log.time) / np.sinc(0.1)  # what a central difference loses
        assert -np.mean((log.columns[1].values * velocity)[1:21]) == pytest.approx(POWER, rel=1e-3), text[:300]
    # Only single spaces, both within names and between them, leave it open.
    assert refused <= ({(units, True) for units in UNITS if units != "heading"} if separator == "space" else set())


BODY = rows(TIME, HEAVE, LOAD, between=",")
SPACED = BODY.replace(",", "  ")
TABBED = BODY.replace(",", "\t")
FORMS = {
    "a title with a word for each column": "A test in the flume\nTime\tWave probe\tHeave [mm]\tLoad\tspare\t\n"
    + rows(TIME, LOAD, HEAVE, LOAD, HEAVE),
    "OpenFAST": "\nPredictions were generated on 05-Jan-2026 at 10:00:00 using OpenFAST\n\nDescription: a test\n\n"
    + "Time      \tHeave     \tLoad      \tMoment\n(s)       \t(mm)      \t(kN)      \t(kN-m)\n"
    + rows(TIME, HEAVE, LOAD / 1e3, LOAD, form="14.6E"),
    "MoorDyn": "     Time     Heave      Load\n      (s)      (mm)       (N)\n" + SPACED,
    "a tab, then spaces": "Time\t Heave Load\n(s)\t (mm) (N)\n" + BODY.replace(",", " ").replace("0 ", "0\t ", 1),
    "names at spaces over tabs": "# Time Heave[mm] Load\n" + TABBED,
    "names at commas over spaces": "# Time, Heave (mm), Load\n" + SPACED,
    "a comment mark in a cell of its own": "#\tTime\tHeave [mm]\tLoad\n" + TABBED,
    "tabs doubled in the heading": "Time\t\tHeave [mm]\t\tLoad\n" + TABBED,
    "tabs doubled in the numbers": "Time\tHeave [mm]\tLoad\n" + TABBED.replace("\t", "\t\t"),
    "a column with no name": "Time,,Heave [mm],Load,spare\n" + rows(TIME, TIME, HEAVE, LOAD, between=","),
    "a remark below the heading": "Time,Heave [mm],Load\nTime zero is the trigger pulse\n" + BODY,
    "units above the names": "s,mm,N\nTime,Heave,Load\n" + BODY,
    "units with a label": "Time,Heave,Load\nUnit,mm,N\n" + BODY,
    "units in a comment": "# units: s mm N\nTime,Heave,Load\n" + BODY,
    "units in full": "Time,Heave,Load\nSeconds,Millimetres,Newtons\n" + BODY,
    "units for the first columns only": "Time,Heave,Load\ns,mm\n" + BODY,
    "a row after the units": "Time,Heave,Load\ns,mm,N\nSmp,Smp,Avg\n" + BODY,
    "a remark in brackets": "Time,Heave,Load (PTO)\ns,mm,N\n" + BODY,
    "a unit inside the name": "Time,Heave [mm] raw,Load\n" + BODY,
    "a unit after a comma": "Time, s,Heave, mm,Load\n" + BODY,
    "a unit in words": "Time in s,Heave in mm,Load\n" + BODY,
    "a height in the title": "Heave 40 mm in a flume\nDepth (mm): 600\nTime,Heave,Load\n"
    + rows(TIME, HEAVE / 1e3, LOAD, between=","),
    "the heading again": "Time,Heave,Load\ns,mm,N\n" + BODY.replace("\n3.0000", "\nTime,Heave,Load\ns,mm,N\n3.0000"),
    "a rate in the title": "Sample rate: 20 Hz\nHeave [mm],Load\n" + rows(HEAVE, LOAD, between=","),
    "minutes and seconds": "Time\tHeave [mm]\tLoad\n" + rows([f"07:{t:05.2f}" for t in TIME], HEAVE, LOAD),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_layout_gives_the_power(form):
    found = report(FORMS[form], "position=Heave" + " raw" * ("inside" in form), "force=Load")
    assert (found["mean_power_w"], found["duration_s"]) == pytest.approx((POWER, 6), rel=1e-3)


PLAIN = "t,x,f\n" + rows(TIME * 1e3 + 20_000, HEAVE, LOAD / 1e3, between=",")


@pytest.mark.parametrize(
    ("text", "maps", "rate"),
    [
        (PLAIN, ["time=t [ms]", "position=x (mm)", "force=f [kN]"], None),
        ("t,x [Volts],f\n" + BODY, ["position=x [Volts] [mm]", "force=f"], None),
        ("t,x,f\ns,counts,raw\n" + BODY, ["position=x [counts] [mm]", "force=f [raw] [N]"], None),
        ("x,f\n" + rows(HEAVE, LOAD, between=","), ["position=x [mm]", "force=f"], 20),
        ("t,x,f\n" + rows(TIME.round(1), HEAVE, LOAD, between=","), ["position=x [mm]", "force=f"], 20),
        (PLAIN, ["position=x [mm]", "force=f [kN]"], 20),
        (BODY, ["time=column 1", "position=column 2 [mm]", "force=column 3"], None),
    ],
    ids=["units", "a wrong unit", "unknown units", "a rate", "a rounded time", "a rate for ms", "no heading"],
)
def test_a_reader_can_be_told_a_column_a_unit_and_a_rate(text, maps, rate):
    found = report(text, *maps, rate=rate)
    assert (found["mean_power_w"], found["duration_s"]) == pytest.approx((POWER, 6), rel=1e-3)


@pytest.mark.parametrize(
    ("heading", "body", "maps", "words"),
    [
        ("Time\t\tHeave\tLoad", rows(TIME, HEAVE, [""] * 120, LOAD), MAPS, "at tabs or at spaces"),
        ("Time Heave Load raw", SPACED, MAPS, "one heading for each"),
        ("Time Heave Load\n(mm) (N)", SPACED, MAPS, "line 2: does not have one heading"),
        ("Time Heave Load", SPACED.replace("0.050000  6.180340", "0.050000"), MAPS, "line 3: has 2 of 3"),
        ("Time,Heave [m],Load\ns,mm,N", BODY, MAPS, "stated to be in m or mm"),
        ("Time,Heave,Load\ns,furlong,stone", BODY, MAPS, "is in furlong"),
        ("Time,Heave,Load", BODY, ["position=Heave [furlong]", "force=Load"], "is in furlong"),
        ("Time,Heave [m],Load", BODY, ["position=Heave [mm]", "force=Load"], "was asked for as"),
        ("Time [h],Heave,Load", BODY, MAPS, "is in h"),
        ("All lengths in mm\nTime,Heave,Load", BODY, MAPS, "a line says"),
        ("Flume log (mm, N)\nTime,Heave,Load", BODY, MAPS, "a line says"),
        ("Units,mm,\nTime,x,Heave", BODY, ["elevation=Heave"], "a line says"),
        ("Time,Heave,Load", PLAIN.partition("\n")[2], MAPS, r"time=Time \[ms\]"),
        ("Heave,Load", rows(HEAVE, LOAD, between=","), MAPS, "--rate"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_what_could_give_another_number_is_refused(heading, body, maps, words):
    with pytest.raises(InputError, match=words):
        report(f"{heading}\n{body}", *maps)


def test_a_rate_that_the_time_belies_is_refused():
    with pytest.raises(InputError, match="a rate of 50 Hz"):
        report("Time,Heave,Load\n" + BODY, *MAPS, rate=50)


def test_units_in_names():
    names = {"Time_ms": "ms", "timeMs": "Ms", "F_mN": "mN", "x-mm": "mm", "v_mm_s": "mm_s", "F lbf": "lbf"}
    names |= dict.fromkeys(("x_in", "F_n", "rms", "force_rms", "RMS", "Items", "left", "Hm", "x_min", "speed_ms"), "")
    assert {name: unit_in_name(name) for name in names} == names
    assert [to_si(unit) for unit in ("kN-m", "ms-2", "metres/second")] == [("N m", 1e3), ("m/s2", 1), ("m/s", 1)]


def test_drift_or_a_pause_does_not_hide_the_waves():
    time = np.concatenate([np.arange(0, 60, 0.05), np.arange(3000, 3060, 0.05)])
    text = "Time\tHeave [mm]\tLoad\n" + rows(time, heave(time) + 200 * np.sin(time * np.pi / 10), load(time))
    assert report(text, *MAPS, start=0, end=4000)["mean_power_w"] == pytest.approx(POWER, rel=0.01)


def test_a_logged_velocity_that_lags_is_pointed_out():
    text = "time\tposition [mm]\tforce\tvelocity\n" + rows(TIME, HEAVE, LOAD, -load(TIME - 0.1) / 50)
    assert "1.24 times the power" in " ".join(report(text)["warnings"])
