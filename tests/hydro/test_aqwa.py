import numpy as np
import pytest
from helpers import shared
from solver_files import OMEGA, STIFFNESS, assert_buoy, buoy, imported, noted, row, write

from ptoemu.errors import InputError
from ptoemu.hydro.solvers.formats import read_solution
from ptoemu.hydro.solvers.physics import radiated


def record(counters, values):
    lines = [row(*values[start : start + 6]) for start in range(0, len(values), 6)]
    return "".join(f"{n:3d}" for n in counters) + "  " + "\n           ".join(lines)


def write_ah1(places=(0.0,), metres=1.0, kilograms=1.0, old=False, omega=OMEGA):
    """Every mode of every body is the buoy's, and the first body's heave pushes on the others' surge."""
    bodies, rows = range(1, len(places) + 1), list(enumerate(zip(*buoy(omega), strict=True), 1))
    arm = np.repeat([1.0, metres], 3)
    own, water = np.diag(1 / kilograms / arm**2).ravel(), [900 / metres, 1000 * metres**3 / kilograms, 9.81 / metres]
    between = np.outer(np.eye(6)[0], np.eye(6)[2]).ravel() / kilograms
    lines = ["* DATE:01/01/26", "*"]
    lines += [record([n, 2, len(omega)], [-90.0, 0.0, *omega]) for n in (bodies[-1:] if old else bodies)]
    lines += ["GENERAL", *([row(*water, 1)] if old else [f"{record([n], water)} 0 0" for n in bodies])]
    lines += ["COG", *(record([n], [x / metres, 0.0, -1 / metres]) for n, x in zip(bodies, places, strict=True))]
    for name, value in (("MASS", 7e4), ("HYDSTIFFNESS", STIFFNESS)):
        lines += [name, *(record([n], value * own) for n in bodies)]
    for part, name in enumerate(("ADDEDMASS", "DAMPING")):
        lines += [name, *(record([n, n, k], values[part] * own) for n in bodies for k, values in rows)]
        lines += [record([n, 1, k], 0.1 * values[part] * between) for n in bodies[1:] for k, values in rows]
    lines.append("FORCERAO")
    for n in bodies:
        for heading in (1, 2):
            for k, (_, _, x) in rows:
                lines.append(record([n, heading, k], [*abs(x) / kilograms / arm, *[-np.angle(x, deg=True)] * 6]))
    return write("hull.AH1", *lines)


@pytest.mark.parametrize("layout", [{}, {"old": True}, {"kilograms": 1e3}, {"metres": 0.3048, "kilograms": 14.593903}])
def test_any_version_in_any_units(layout):
    for dof in ("heave", "pitch"):
        found = imported(write_ah1(**layout), dof)
        assert_buoy(found)
        figures = [found.summary[key] for key in ("inertia", "stiffness", "depth", "density")]
        assert figures == pytest.approx([7e4, STIFFNESS, 900, 1000], rel=1e-5)


@pytest.mark.parametrize("old", [False, True])
def test_each_body_is_referred_to_its_own_centre_of_gravity(old):
    solution = read_solution(write_ah1((0.0, 6.0), old=old))
    added, _, force = buoy(OMEGA)
    assert solution.excitation[:, 0, 8] == pytest.approx(force, rel=1e-4)
    assert solution.excitation[:, 1, 8] == pytest.approx(force * np.exp(-6j * OMEGA**2 / 9.81), rel=1e-3)
    assert solution.added_mass[:, 6, 2] == pytest.approx(0.1 * added, rel=1e-4)
    assert solution.about_hinge(solution.mode("11"), (4.0, 0.0, -1.0), None) == {9: 2, 11: -1}


def test_counters_touch_from_the_hundredth_frequency():
    omega = np.linspace(0.03, 3, 100)
    assert read_solution(write_ah1(omega=omega)).added_mass[:, 2, 2] == pytest.approx(buoy(omega)[0], rel=1e-5)


def test_the_listing_leads_to_the_database_and_damage_is_named():
    with pytest.raises(InputError, match=r"hull\.AH1: is missing"):
        imported(write("hull.LIS", "1"))
    lines = write_ah1().read_text().splitlines()
    assert_buoy(imported("hull.LIS", "3"))
    assert noted(imported(write("hull.AH1", *lines[:-2]), "3"), "Left out as incomplete")
    with pytest.raises(InputError, match=r"line \d+: this part of FORCERAO is cut short"):
        imported(write("hull.AH1", *lines[:-1]), "3")


def test_the_sphere_agrees_with_wamit():
    aqwa, wamit = (read_solution(shared(f"data/bem/sphere_{name}")) for name in ("aqwa", "wamit"))
    for number in (1, 3, 5):
        ours, theirs = (each.reduce({"": {number: 1.0}}, None)[0].own(0) for each in (aqwa, wamit))
        band = (ours.omega > 0.5) & (ours.omega < 2)
        omega = ours.omega[band]
        added, damping = (
            getattr(ours, name)[band] / 1.025 / np.interp(omega, theirs.omega, getattr(theirs, name))
            for name in ("added_mass", "radiation_damping")
        )
        force = ours.excitation[band] / 1.025 / theirs.excitation_at(omega)
        assert np.abs([added - 1, np.abs(force) - 1]).max() < 0.05
        assert np.abs(np.angle(force, deg=True)).max() < 5
        # At the last frequency AQWA's heave damping is 6 % below what its own excitation implies.
        sound = omega < (1.9 if number == 3 else 2)
        assert np.abs(damping[sound] - 1).max() < 0.05
        if number == 3:
            assert radiated(omega, ours.excitation[band], 1025, 50)[-1] > 1.06 * ours.radiation_damping[band][-1]
