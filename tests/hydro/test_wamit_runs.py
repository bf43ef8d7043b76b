"""What WAMIT and HAMS say about their own output, and what is done where they are silent."""

from pathlib import Path

import numpy as np
import pytest
from solver_files import (
    OMEGA,
    STIFFNESS,
    assert_buoy,
    body_heading,
    buoy,
    imported,
    noted,
    row,
    write,
    write_numeric,
    write_out,
)

from ptoemu.errors import InputError
from ptoemu.hydro.coupled import write_coupled
from ptoemu.hydro.water import wavenumber
from ptoemu.lab.importing.starter_rig import starter_rig
from ptoemu.lab.theory.predict import predict
from ptoemu.rig.rig import load_rig

SHALLOW = wavenumber(OMEGA, 40.0)
HAMS = {1: OMEGA**2 / 9.81, 2: SHALLOW, 3: OMEGA, 4: 2 * np.pi / OMEGA, 5: 2 * np.pi / SHALLOW}


def write_hams(kind, length=1.0, scaled_by=1.0, limits=()):
    settings = ["  Waterdepth 40.D0", "  Input_frequency_type 4", f"  Output_frequency_type {kind}  # of 5"]
    write("Input/ControlFile.in", *settings, "  Reference_body_center 0. 0. -2.", f"  Reference_body_length {length}")
    folder = Path("Output/Wamit_format")
    return write_numeric(folder / "AmssDamp.1", HAMS[kind], (3,), scaled_by, folder / "ExcForce.3", limits)


def write_pot(*places, name="a.pot"):
    bodies = (line for place in places for line in ("hull.gdf", f"{place}  XBODY(1-4)", "1 1 1 1 1 1  MODE(1-6)"))
    write(name, "A title", "40.  HBOT", "1 1", "-15  NPER", "0.2 0.2", "1", "0.", f"{len(places)}  NBODY", *bodies)


@pytest.mark.parametrize("kind", HAMS)
def test_hams_names_its_unit_of_frequency(kind):
    found = imported(write_hams(kind))
    assert_buoy(found)
    assert (found.summary["solver"], found.summary["depth"]) == ("HAMS", 40)


@pytest.mark.parametrize("scaled_by", [1.0, 4.0])
def test_physics_tells_whether_hams_used_its_length(scaled_by):
    write_hams(3, 4.0, scaled_by)
    found = imported(".")
    assert_buoy(found)
    assert noted(found, f"scaled by a length of {scaled_by:g}")


@pytest.mark.parametrize(("endless", "instant"), [(0.0, -1.0), (-1.0, 0.0)])
def test_the_two_limits_are_told_apart(endless, instant):
    path = write_hams(3, limits=[row(endless, 3, 3, 60.0), row(instant, 3, 3, 40.0)])
    assert imported(path).table.added_mass_infinite[0, 0] == pytest.approx(4e4)


@pytest.mark.parametrize(
    ("name", "setting", "first"),
    [
        ("a.cfg", "IPEROUT=2", 2 * np.pi / HAMS[4]),
        ("config.wam", " iperout = 3  (KL)", 2 * HAMS[1]),
        ("other.CFG", "IPEROUT=4", 2 * SHALLOW),
        ("a.cfg", "IPERIN=2\n! IPEROUT=2", HAMS[4]),
    ],
)
def test_wamit_names_its_unit_and_its_length_in_any_control_file(name, setting, first):
    write(name, setting)
    write_pot("0 0 0 0", name="run.pot")
    write("hull.gdf", "A title", "2.0 9.81  ULEN GRAV")
    found = imported(write_numeric(first=first, length=2.0))
    assert_buoy(found)
    assert not noted(found, "first column")


def test_another_run_lends_no_settings():
    write("b.cfg", "IPEROUT=2")
    write_numeric("b.1", OMEGA)
    assert_buoy(imported(write_numeric()))


@pytest.mark.parametrize(("first", "unit"), [(OMEGA, "rad/s"), (HAMS[4], "s")])
def test_with_no_control_file_physics_tells_the_unit(first, unit):
    found = imported(write_numeric(first=first))
    assert_buoy(found)
    assert found.summary["read_as"]["frequency_unit"] == unit
    assert noted(found, "No control file")


@pytest.mark.parametrize(("setting", "first", "unit"), [("", OMEGA / 2 / np.pi, "hz"), ("IPEROUT=2", HAMS[4], "s")])
def test_a_unit_that_physics_denies_must_be_given(setting, first, unit):
    write("a.cfg", setting)
    with pytest.raises(InputError, match="--frequency-unit"):
        imported(write_numeric(first=first))
    assert_buoy(imported("a.1", frequency_unit=unit))


def test_a_missing_length_is_estimated():
    assert noted(imported(write_numeric(length=10.0)), "ULEN near 10")


def test_a_run_in_feet():
    feet = body_heading(volumes=row(*[90 / 0.3048**3] * 3), c33=STIFFNESS / 9810 / 0.3048**2)
    found = imported(write_out(feet, gravity=32.185, metres=0.3048))
    assert_buoy(found)
    assert [found.summary["inertia"], found.summary["stiffness"]] == pytest.approx([9e4, STIFFNESS], rel=1e-4)


def test_a_generalised_mode_has_the_stiffness_in_the_hst_or_none():
    path = write_out(modes=(3, 7))
    with pytest.raises(InputError, match="--stiffness"):
        starter_rig(imported(path, "7", inertias=[1e4]), "a.csv", False)
    write("a.hst", row(7, 7, 12.0))
    assert [imported(path, dof).summary["stiffness"] for dof in "73"] == pytest.approx([12 * 9810, STIFFNESS])


def test_generalised_modes_come_before_the_next_body():
    write("a.cfg", "NEWMDS(1) = 2")
    found = imported(write_out(body_heading(), body_heading(9, volumes="5 5 5", c33=7), modes=(3, 8, 11)), "2.heave")
    assert [found.summary[key] for key in ("mode", "inertia", "stiffness")] == pytest.approx([11, 5000, 7 * 9810])
    assert found.summary["read_as"]["generalised_modes"] == [8]


def test_the_pot_tells_a_generalised_mode_from_a_second_body():
    path = write_numeric(modes=(3, 10))
    assert noted(imported(path, "10"), "how many bodies")
    write_pot("0 0 0 0")
    found = imported(path, "10", scale="4")
    assert found.table.added_mass[:, 0, 0] == pytest.approx(buoy(OMEGA)[0] / 4**3)  # and not as a roll


@pytest.mark.parametrize(("volumes", "mass"), [("90 90 0.002", 9e4), ("0.0 90 90", 9e4), ("10 50 90", np.nan)])
def test_the_mass_is_from_the_volumes_that_agree(volumes, mass):
    found = imported(write_out(body_heading(volumes=volumes)))
    assert found.summary["inertia"] == pytest.approx(mass, nan_ok=True)
    assert noted(found, "three volumes")


def test_a_stiffness_that_is_only_noise_is_zero_and_a_real_negative_one_is_not():
    assert "\nstiffness = 0 " in starter_rig(imported(write_out(body_heading(c33=-4e-5))), "a.csv", False)
    with pytest.raises(InputError, match="usable stiffness"):
        starter_rig(imported(write_out(body_heading(c33=-1.0))), "a.csv", False)


def test_a_stiffness_that_long_waves_deny_is_told():
    assert not noted(imported(write_out()), "long waves")
    assert noted(imported(write_out(body_heading(c33=40.0))), "long waves points to 2e+05")


@pytest.mark.parametrize("failed", ["NaN", "-Infinity", "*************"])
def test_a_failed_term_between_modes_is_not_taken_for_zero(failed):
    path = write_numeric(modes=(3, 9))
    write(path, row(HAMS[4][3], 3, 9, failed, 1.0), path.read_text())
    assert imported(path, "3").summary["frequencies"] == 15
    assert imported(path, "3", "9").table.omega == pytest.approx(np.delete(OMEGA, 3), rel=1e-5)


def test_drift_forces_are_not_taken_for_the_excitation():
    drift = "  SURGE, SWAY & YAW DRIFT FORCES (Momentum Conservation)", "  Wave Heading (deg) : 0 0", row(1, 0.5, 0)
    path = write_out(modes=(1,))
    assert_buoy(imported(write(path, path.read_text(), *drift)))


def test_a_frequency_that_only_the_excitation_has_is_told():
    path = write_numeric()
    assert noted(imported(write(path, *path.read_text().splitlines()[:-2])), "2 of its frequencies")


def rewritten(path, factors):
    rows = np.loadtxt(path) * factors
    write(path, *(row(*each) for each in rows))


def test_signs_that_no_body_has():
    rewritten(path := write_numeric(), [1, 1, 1, -1, 1])
    assert noted(imported(path), "added mass of mode 3 is negative")
    rewritten(path, [1, 1, 1, 1, -1])
    with pytest.raises(InputError, match="normals"):
        imported(path)


def test_conjugate_phases_are_told_and_can_be_turned():
    path = write_numeric()
    assert not noted(imported(path), "--phasors")
    rewritten("a.3", [1, 1, 1, 1, -1, 1, -1])
    assert noted(imported(path), "add --phasors=-iwt")
    assert_buoy(imported(path, phasors="-iwt"))


RAFT = {"hinges": ["0,0"], "inertias": [1e6], "stiffnesses": [2e6]}


def test_a_pto_between_two_hinged_bodies_works_on_their_relative_angle():
    path = write_numeric(modes=(3, 5, 9, 11))
    found = imported(path, "5", "11", origins=["-2,0", "2,0"], between=True, **RAFT)
    write_coupled(found.table, Path("raft.nc"))
    write("raft.toml", starter_rig(found, "raft.nc", True))
    # The moments about the hinge are (1 + 2) and (1 - 2) times the force, and each half has 1 + 2^2 of the rest.
    added, damping, force = buoy(1.0)
    own = 2e6 - (1e6 + 5 * added) + 5j * damping
    angle = 0.5 * 4 * force / (own + 2j * 3e5)
    settings = {"sea.period": 2 * np.pi, "sea.height": 1, "law.damping": 3e5}
    assert predict(load_rig("raft.toml", settings))["mean_power_w"] == pytest.approx(1.5e5 * abs(angle) ** 2, rel=1e-3)


def shares(found):
    return [mode["shares"] for mode in found.summary["modes"]]


def test_bodies_on_one_hinge_turn_alike_and_those_on_their_own_each_lift():
    path = write_out(body_heading(-2), body_heading(2), modes=(3, 5, 9, 11))
    assert shares(imported(path, "5", "11", hinges=["0,0"])) == [{"3": 2, "5": 1}, {"9": -2, "11": 1}]
    apart = imported(path, "5", "11", hinges=["-1,0", "1,0"])
    assert shares(apart) == [{"3": 1, "5": 1}, {"9": 1, "11": -1}]
    assert noted(apart, "add --between")


def test_a_body_that_faces_the_other_way_has_its_own_axes():
    path = write_out(body_heading(-2), body_heading(2, yaw=180), modes=(1, 3, 5, 7, 9, 11))
    assert shares(imported(path, "5", "11", between=True)) == [{"5": 1}, {"11": -1}]
    assert shares(imported(path, "11", hinges=["0,1"])) == [{"7": -1, "9": 2, "11": 1}]
