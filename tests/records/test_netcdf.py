"""Our reader of records against the netCDF4 library's."""

import os
from pathlib import Path

import netCDF4
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import ptoemu
from ptoemu.records.netcdf import Layout, Record, RecordWriter, Variable, create_record

FORMATS = ("NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4")
names = st.lists(st.text("abø_", min_size=1, max_size=7).map("x{}".format), min_size=1, max_size=4, unique=True)


def values(seed, at_rest, shape):
    """An emulator's record begins with rows of zeros, and so looks like the header's padding."""
    rows = np.random.default_rng(seed).integers(-3, 100, shape).astype(float)
    rows[:at_rest] = 0
    return rows


def assert_read_alike(path, start):
    with netCDF4.Dataset(path) as theirs, Record(path) as ours:
        assert ours.length == len(theirs["time"])
        for name, found in ours.read(list(ours.units), start).items():
            np.testing.assert_array_equal(found, theirs[name][start:])


@given(names, names, st.text("ab ø", max_size=9), st.integers(1, 9), st.integers(0, 9), st.integers(0, 999))
def test_what_we_write_is_read_alike_by_both(axes, channels, title, length, at_rest, seed):
    variables = [Variable("time", "s", title, 0)]
    for index, name in enumerate(channels):
        first = Layout(axes, variables).width
        columns = tuple(range(first, first + len(axes))) if seed >> index & 1 else first
        variables.append(Variable(name, "m", title, columns, integer=bool(seed >> index & 16)))
    layout, path = Layout(axes, variables), Path("run.nc")
    rows = values(seed, at_rest, (length, layout.width))
    create_record(path, layout, {"title": title, "like_the_first_row": rows[0]})
    writer = RecordWriter(path, layout)
    writer.append(rows)
    writer.close()
    assert_read_alike(path, seed % length)
    with Record(path) as record:
        np.testing.assert_array_equal(np.column_stack(list(record.read(list(record.units)).values())), rows)
    os.truncate(path, path.stat().st_size - 1)
    with Record(path) as record:
        assert record.length == length - 1


@given(
    st.sampled_from(FORMATS),
    st.lists(st.sampled_from(["i1", "i2", "i4", "f4", "f8"]), max_size=5),
    st.integers(1, 3),
    st.integers(1, 9),
    st.integers(0, 9),
    st.integers(0, 999),
)
def test_a_record_that_another_program_saved_again_is_read_alike(form, kinds, axes, length, at_rest, seed):
    with netCDF4.Dataset("run.nc", "w", format=form) as data:
        data.setncatts({"format": np.int32(1), "odd": np.arange(seed % 5 + 1, dtype="i2")})
        for name, size in (("time", None), ("axis", axes)):
            data.createDimension(name, size)
        data.createVariable("axis", "i2", ("axis",))[:] = np.arange(axes)
        for index, kind in enumerate(["f8" if kinds else "i2", *kinds]):
            variable = data.createVariable(f"x{index}" if index else "time", kind, ("time", "axis")[: 1 + index % 2])
            variable.setncatts({"units": "m", "long_name": "x" * index} | ({"scale_factor": 2.0} if index > 4 else {}))
            variable[:] = values(seed + index, at_rest, (length, axes)[: 1 + index % 2])
    assert_read_alike(Path("run.nc"), seed % length)


def test_an_emulators_record_exports_its_own_times():
    layout = Layout(["pto"], [Variable("time", "s", "", 0), Variable("position", "m", "", (1,))])
    Path("emulator").mkdir()
    create_record(path := Path("emulator/run.nc"), layout, {"source": "emulator"})
    writer = RecordWriter(path, layout)
    writer.append(np.array([[0, 0], [0.002, 0], [0.004, 0.5]]))
    writer.close()
    table = np.genfromtxt(ptoemu.export("emulator", "run.csv"), delimiter=",", names=True)
    assert table["time_s"].tolist() == [0, 0.002, 0.004]
