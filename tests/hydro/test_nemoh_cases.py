"""What a NEMOH case says about its own results."""

import numpy as np
import pytest
from solver_files import (
    OMEGA,
    SLIDE_UP,
    STIFFNESS,
    assert_buoy,
    buoy,
    imported,
    noted,
    write,
    write_hydrostatics,
    write_nemoh,
)

HERTZ = OMEGA / 2 / np.pi


@pytest.mark.parametrize(
    ("first", "heading", "asked"),
    [
        (HERTZ, "f (Hz)", "1 15 0.2 3."),
        (HERTZ, "w (rad/s)", f"2 15 {HERTZ[0]} {HERTZ[-1]}"),
        (1 / HERTZ, "x", "1 15 0.2 3.  Freq type 1,2,3"),
        (OMEGA, "w (rad/s)", f"3 15 {1 / HERTZ[-1]} {1 / HERTZ[0]}"),
    ],
)
def test_the_range_that_was_asked_for_settles_the_unit(first, heading, asked):
    assert_buoy(imported(write_nemoh(first=first, heading=heading, asked=asked)))


@pytest.mark.parametrize("name", ["RadiationCoefficients", "ExcitationForce"])
def test_a_frequency_that_failed_is_left_out(name):
    path = write_nemoh() / f"Results/{name}.tec"
    lines = path.read_text().splitlines()
    write(path, *lines[:6], "1.0 NaN NaN", *lines[7:])
    found = imported("case")
    assert found.table.omega == pytest.approx(np.delete(OMEGA, 4))
    assert noted(found, "1 of its frequencies, from 1 rad/s")


@pytest.mark.parametrize("second", [0.2, 1.0])
def test_hydrostatics_that_are_the_sum_over_the_bodies_are_shared_out(second):
    write_nemoh([[SLIDE_UP]] * 2, shares=[1.0, second])
    for suffix in ("_0", "_1"):
        write_hydrostatics(suffix, (1 + second) * STIFFNESS, 120.0)
    for dof, share in (("3", 1.0), ("9", second)):
        found = imported("case", dof)
        assert found.summary["stiffness"] == pytest.approx(share * STIFFNESS, rel=0.01)
        assert np.isnan(found.summary["inertia"])
        assert noted(found, "sum over all the bodies")


def test_twin_bodies_keep_their_equal_hydrostatics():
    write_nemoh([[SLIDE_UP]] * 2)
    for suffix in ("_1", "_2"):
        write_hydrostatics(suffix, STIFFNESS, 120.0)
    summary = imported("case", "9").summary
    assert (summary["stiffness"], summary["inertia"]) == (STIFFNESS, 1.2e5)


def test_each_rotation_has_its_own_centre():
    write_nemoh([[SLIDE_UP, "2 0. 1. 0. 3. 0. 0.", "2 0. 0. 1. 8. 0. 0."]])
    write_hydrostatics("", STIFFNESS, 120.0, x=1.0)
    assert imported("case", hinges=["1,0"]).summary["shares"] == {"3": 2, "5": -1}
    assert imported("case", "pitch").summary["stiffness"] == pytest.approx(3e5 + 2**2 * STIFFNESS)


def test_a_moment_about_another_point_is_moved_to_the_modes_centre():
    write_nemoh([[SLIDE_UP, "2 0. 1. 0. 3. 0. 0."]], [[SLIDE_UP, "2 0. 1. 0. 0. 0. 0."]])
    assert imported("case", "pitch").table.excitation[:, 0] == pytest.approx((1 + 3) * buoy(OMEGA)[2], rel=1e-4)


def test_a_rotation_against_an_axis_is_scaled_as_a_rotation():
    found = imported(write_nemoh([["2 0. -1. 0. 0. 0. 0."]]), scale="4")
    assert found.table.added_mass[:, 0, 0] == pytest.approx(buoy(OMEGA)[0] / 4**5, rel=1e-4)
