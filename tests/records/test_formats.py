"""The formats that are known by their own marks."""

import struct
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from logs import HEAVE, LOAD, MAPS, POWER, TIME, heave, load, report, rows
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from ptoemu.errors import InputError
from ptoemu.records.tables import read_table

FAST = np.arange(1200) / 200


def check_power(found):
    assert (found["mean_power_w"], found["duration_s"]) == pytest.approx((POWER, 6), rel=0.01)
    assert found["axes"][0]["realised_damping"] == pytest.approx(50, rel=2e-3)
    assert abs(found["axes"][0]["realised_stiffness"]) < 0.3


def lvm(x="One", segments=1, restart=False, stamped=True, headers=True, steps=(0.05, 0.05), between="\t", decimal="."):
    def tag(name, *values):
        return between.join([name, *(f"{v}{between * (x == 'Multi')}" for v in values), ""]) + "\n"

    text = f"LabVIEW Measurement{between}\nWriter_Version{between}2\nX_Columns{between}{x}\n***End_of_Header***\n"
    for number, begins in enumerate(np.arange(segments) * 6 / segments):
        times = [begins + np.arange(round(6 / segments / step)) * step for step in steps]
        if headers or not number:
            text += f"{between}\n" + tag("Channels", 2) + tag("Date", *["2026/01/05"] * 2)
            text += tag("Time", *[f"10:00:{begins * stamped:010.7f}".replace(".", decimal)] * 2)
            text += "***Start_Special***\n1\n***End_Special***\n" + tag("Y_Unit_Label", "mm", "Newtons")
            text += tag("X0", *[f"{begins * (not restart):E}".replace(".", decimal)] * 2)
            text += tag("Delta_X", *(str(step).replace(".", decimal) for step in steps)) + "***End_of_Header***\n"
            text += between.join(["X_Value", "Heave", *["X_Value"] * (x == "Multi"), "Load", "Comment\n"])
        own = [time - begins * restart for time in times]
        columns = [own[0] if x != "No" else [], heave(times[0]), *[own[1]] * (x == "Multi"), load(times[1]), ["go"]]
        longest = max(map(len, times))
        text += rows(*([*c, *[""] * (longest - len(c))] for c in columns), between=between, decimal=decimal, form=".3f")
    return text


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"x": "No"},
        {"x": "Multi"},
        {"decimal": ","},
        {"between": ","},
        {"segments": 3},
        {"segments": 3, "x": "No", "headers": False},
        {"segments": 3, "x": "No", "restart": True, "decimal": ","},
        {"segments": 3, "restart": True, "stamped": False},
        {"x": "Multi", "steps": (0.05, 0.01), "segments": 2},
        {"x": "No", "steps": (0.01, 0.05)},
        {"steps": (1 / 300, 1 / 300)},
    ],
    ids=str,
)
def test_labview(form):
    check_power(report(lvm(**form), *MAPS))


def test_labviews_segments_keep_the_pause_between_them():
    found = report(lvm(segments=2, restart=True).replace("10:00:03", "10:00:33"), *MAPS, start=0, end=40)
    assert (found["mean_power_w"], found["duration_s"]) == pytest.approx((POWER, 36), rel=0.03)


def test_labviews_step_of_one_second_is_no_timing():
    text = lvm("No").replace("\t0.05", "\t1.000000")
    with pytest.raises(InputError, match="--rate"):
        report(text, *MAPS)
    check_power(report(text, *MAPS, rate=20))


def test_a_unit_that_changes_between_segments_is_refused():
    with pytest.raises(InputError, match="in cm and mm"):
        report(lvm(segments=2).replace("mm", "cm", 1), *MAPS)


def catman(names, units, steps, columns, between="\t"):
    settings = [names, units, ["T0 =05.01.2026 10:00:00"] * len(names), [f"dt ={step} ms" for step in steps]]
    head = "HBM_CATMAN_DATAFILE_40\n\n05.01.2026\n10:00\n"
    head += f"CHANNELS: {len(names)}\nSEPARATOR: {ord(between)}\nMAXLINES: 9\n\n"
    head += "".join(between.join(row) + "\n" for row in [*settings, ["0"] * len(names), ["Filter off"] * len(names)])
    padded = ([*each, *[""] * (max(map(len, columns)) - len(each))] for each in columns)
    return head + "\n" + rows(*padded, between=between, form=".3f", decimal=",")


CLOCK = "Time  1 - default sample rate"
CATMAN = {
    "plain": ([CLOCK, "Heave", "Load"], ["s", "mm", "N"], [50] * 3, [TIME, HEAVE, LOAD]),
    "no units": (["Heave_mm", "Load"], ["", ""], [50] * 2, [HEAVE, LOAD]),
    "no time": (["Heave", "Load"], ["mm", "N"], [50] * 2, [HEAVE, LOAD], ";"),
    "rounded time": (["Heave", "Load", CLOCK], ["mm", "N", "s"], [5] * 3, [heave(FAST), load(FAST), FAST.round(2)]),
    "two rates": (
        [CLOCK, "Heave", "Time  2 - fast sample rate", "Load"],
        ["s", "mm", "s", "N"],
        [50, 50, 5, 5],
        [TIME, HEAVE, FAST, load(FAST)],
    ),
}


@pytest.mark.parametrize("form", CATMAN)
def test_catman(form):
    check_power(report(catman(*CATMAN[form]), *MAPS))


def test_decimal_commas_between_commas_are_refused():
    with pytest.raises(InputError, match="more numbers than"):
        report(catman(*CATMAN["plain"], ","), *MAPS)


def qualisys(kind="3D", headed=True, timed=True, lost=(), blank=0.0):
    parts = ["X", "Y", "Z"] + ["Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{n}]" for n in range(9))] * (kind == "6D")
    values = {"X": 10 + 0 * TIME, "Z": 350 + HEAVE, "Pitch": HEAVE / 2, "Rot[0]": 1 + 0 * TIME}
    columns = [[blank if n in lost else v for n, v in enumerate(values.get(part, 0 * TIME))] for part in parts]
    names = [f"top {part}" if kind == "3D" or part == "X" else part for part in parts]
    other = [name.replace("top", "keel") for name in names]
    names, columns = (
        [*other, *[""] * (kind == "6D"), *names],
        [*[1 + TIME] * len(parts), *[[""] * 120] * (kind == "6D"), *columns],
    )
    head = f"NO_OF_FRAMES\t120\nNO_OF_CAMERAS\t4\nFREQUENCY\t20\nEVENT\tgo\t3\t0.1\nDATA_INCLUDED\t{kind}\n"
    head += f"{'MARKER' if kind == '3D' else 'BODY'}_NAMES\tkeel\ttop\n"
    head += "\t".join(["Frame", "Time"] * timed + names) + "\t\n" if headed else ""
    return head + rows(*[[str(n + 1) for n in range(120)], TIME] * timed, *columns, form=".3f")


@pytest.mark.parametrize("kind", ["3D", "6D"])
@pytest.mark.parametrize(("headed", "timed"), [(True, True), (True, False), (False, True), (False, False)])
def test_qualisys_is_in_millimetres_and_degrees(kind, headed, timed):
    found = report(qualisys(kind, headed, timed), "elevation=top Z")
    assert (found["waves"]["height"], found["waves"]["period"]) == pytest.approx((0.04, 1), rel=1e-3)
    assert found["verdict"] == "pass"
    if kind == "6D":
        assert read_table(Path("log")).column("top Pitch").values.max() == pytest.approx(np.radians(10))


@pytest.mark.parametrize(
    ("kind", "lost", "blank"), [("3D", [50, 51, 52, 53], 0.0), ("6D", [50], 0.0), ("3D", [9], "NULL")]
)
def test_a_lost_frame_fails_a_check_and_leaves_the_height(kind, lost, blank):
    found = report(qualisys(kind, lost=lost, blank=blank), "elevation=top Z")
    assert found["waves"]["hm0"] == pytest.approx(0.0566, rel=0.01)
    assert {each["item"]: each["verdict"] for each in found["checks"]}["lost frames"] == "fail"


def waveform(group, name, values, unit, step=0.05, **more):
    return ChannelObject(group, name, values, {"unit_string": unit, "wf_increment": step, **more})


STAMPS = np.datetime64("2026-01-05T10:00:00") + (TIME * 1e6).round().astype("timedelta64[us]")
TDMS = {
    "waveforms": [waveform("a", "Heave", HEAVE, "mm"), waveform("a", "Load", LOAD, "N")],
    "two rates": [waveform("a", "Heave", HEAVE, "mm"), waveform("b", "Load", load(FAST) / 1e3, "kN", 0.005)],
    "a later start": [
        waveform("a", "Heave", heave(np.arange(140) / 20), "mm", wf_start_time=STAMPS[0]),
        waveform("b", "Load", load(TIME + 0.25), "N", wf_start_time=STAMPS[5]),
    ],
    "a channel of times": [
        waveform("a", name, values, unit, 1.0)
        for name, values, unit in (("Time", TIME * 1e3, "ms"), ("Heave", HEAVE, "mm"), ("Load", LOAD, "N"))
    ],
    "a channel of dates": [
        ChannelObject("a", name, values) for name, values in {"When": STAMPS, "Heave_mm": HEAVE, "Load": LOAD}.items()
    ],
}


def write_tdms(channels):
    with TdmsWriter("log") as writer:
        writer.write_segment(channels)


@pytest.mark.parametrize("form", TDMS)
def test_tdms(form):
    write_tdms(TDMS[form])
    check_power(report(None, *MAPS))


def test_a_name_in_two_groups_needs_its_group():
    write_tdms([*TDMS["waveforms"], waveform("raw", "Load", LOAD, "V")])
    with pytest.raises(InputError, match="a/Load, raw/Load"):
        report(None, *MAPS)
    check_power(report(None, "position=Heave", "force=a/Load"))


SI = {"Heave": HEAVE / 1e3, "Load": LOAD}
MATRIX = np.column_stack([TIME, HEAVE, LOAD])
SIGNALS = np.array(
    [(HEAVE / 1e3, 1, "Heave"), (LOAD, 1, "Load")], [(n, "O") for n in ("values", "dimensions", "label")]
)
MATLAB = {
    "a rate": (SI | {"Fs": 20}, MAPS),
    "a step": ({"log": SI | {"dt": 0.05}}, MAPS),
    "time in column 1": ({"d": MATRIX}, ["position=d:2 [mm]", "force=d:3"]),
    "time in row 1": ({"d": MATRIX.T}, ["position=d:2 [mm]", "force=d:3"]),
    "lists of names and units": (
        {
            "data": MATRIX,
            "names": np.array(["t", "Heave", "Load"], object),
            "units": np.array(["s", "mm", "N"], object),
        },
        MAPS,
    ),
    "a unit beside its vector": ({"t": TIME, "Heave": HEAVE, "Heave_unit": "mm", "Load": LOAD}, MAPS),
    "a struct for each signal": ({"t": TIME, "Heave": {"data": HEAVE, "unit": "mm"}, "Load": LOAD}, MAPS),
    "Simulink's structure with time": ({"out": {"time": TIME, "signals": SIGNALS}}, MAPS),
    "a time in each struct": ({"a": {"t": TIME, "Heave": HEAVE / 1e3}, "b": {"t": FAST, "Load": load(FAST)}}, MAPS),
}


@pytest.mark.parametrize("form", MATLAB)
def test_matlab(form):
    savemat("log", MATLAB[form][0], appendmat=False)
    check_power(report(None, *MATLAB[form][1]))


def test_a_complex_vector_is_two_columns():
    savemat("log.mat", {"f": TIME, "Z": HEAVE + 1j * LOAD})
    table = read_table(Path("log.mat"))
    assert table.column("Z_real").values + 1j * table.column("Z_imag").values == pytest.approx(HEAVE + 1j * LOAD)
    with pytest.raises(InputError, match="is complex"):
        table.column("Z")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"fs": 20, "dt": 0.01}, "--rate"),
        ({"fs": 20, "t": TIME * 1e3}, "a rate of 20"),
        ({"t": TIME, "units": "mm"}, "says"),
    ],
)
def test_matlab_variables_that_leave_a_doubt_are_refused(more, words):
    savemat("log", SI | more, appendmat=False)
    with pytest.raises(InputError, match=words):
        report(None, *MAPS)


def mat_object(name, kind):
    """As MATLAB writes one: its name, its class, and a reference to data that only MATLAB follows."""

    def element(code, data):
        return struct.pack("<II", code, len(data)) + data + bytes(-len(data) % 8)

    def flags(code):
        return element(6, struct.pack("<II", code, 0))

    reference = element(14, flags(13) + element(5, struct.pack("<ii", 6, 1)) + element(1, b"") + element(6, bytes(24)))
    return element(14, flags(17) + b"".join(element(1, each.encode()) for each in (name, "MCOS", kind)) + reference)


@pytest.mark.parametrize("others", [{}, {"t": TIME, "position": HEAVE}])
def test_a_matlab_object_is_named_with_how_to_save_it(others):
    savemat("log", others, appendmat=False)
    with Path("log").open("ab") as file:
        file.write(mat_object("force", "timeseries") + mat_object("runs", "table"))
    with pytest.raises(InputError, match=r'(?s)"(force|runs)" is a (timeseries.*force\.Data|table.*table2struct)'):
        report(None)


def test_version_7_3_has_rates_units_and_objects_too():
    variables = {"Heave": (HEAVE, "double"), "Load": (LOAD, "double"), "fs": (np.array([20.0]), "double")}
    variables |= {"Heave_unit": (np.array([109, 109], "u2"), "char"), "wave": (np.arange(6, dtype="u4"), "timeseries")}
    with netCDF4.Dataset("inner", "w") as data:
        for name, (values, kind) in variables.items():
            variable = data.createVariable(name, values.dtype, [data.createDimension(f"n_{name}", len(values))])
            variable[:], variable.MATLAB_class = values, kind
    Path("log").write_bytes((b"MATLAB 7.3".ljust(124) + b"\0\2IM").ljust(512, b"\0") + Path("inner").read_bytes())
    check_power(report(None, *MAPS))
    with pytest.raises(InputError, match='"wave" is a timeseries'):
        report(None, "elevation=wave")
