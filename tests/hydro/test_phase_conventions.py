"""Capytaine and WecOptTool share a layout, and differ in the sign of every phase."""

from dataclasses import replace

import netCDF4
import numpy as np
import pytest
from helpers import shared
from solver_files import OMEGA, assert_buoy, buoy, imported, noted

from ptoemu.hydro.solvers.formats import read_solution
from ptoemu.hydro.solvers.physics import phase_verdict

ADDED, DAMPING, FORCE = buoy(OMEGA)
FAR = np.exp(-1j * OMEGA**2 / 9.81 * 12)  # the wave 12 m down the tank
DIFFRACTED = (1j * OMEGA * DAMPING - OMEGA**2 * ADDED) * np.exp(-0.3 * OMEGA**2)


def write_dataset(dof="Heave", **forces):
    with netCDF4.Dataset("bem.nc", "w") as data:
        for name, size in {"omega": len(OMEGA), "radiating_dof": 1, "influenced_dof": 1, "complex": 2}.items():
            data.createDimension(name, size)
        data.createVariable("omega", "f8", ("omega",))[:] = OMEGA
        for name in ("radiating_dof", "influenced_dof"):
            data.createVariable(name, str, (name,))[0] = dof
        for name, values in (("added_mass", ADDED), ("radiation_damping", DAMPING)):
            data.createVariable(name, "f8", ("omega",))[:] = values
        for name, values in forces.items():
            data.createVariable(name, "f8", ("complex", "omega"))[:] = [values.real, values.imag]
    return "bem.nc"


@pytest.mark.parametrize(("stored", "phasors"), [(np.conj, "-iwt"), (np.array, "+iwt")])
@pytest.mark.parametrize(
    ("dof", "forces"),
    [
        ("Heave", {"excitation_force": FORCE}),
        ("Surge", {"excitation_force": 1j * OMEGA**2 * FORCE * FAR}),
        ("Pitch", {"Froude_Krylov_force": 1j * abs(FORCE) * FAR, "diffraction_force": 1j * DIFFRACTED * FAR}),
    ],
)
def test_long_waves_show_the_sign(dof, forces, stored, phasors):
    found = imported(write_dataset(dof, **{name: stored(values) for name, values in forces.items()}))
    assert found.table.excitation[:, 0] == pytest.approx(sum(forces.values()))
    assert found.summary["read_as"]["phasors"] == phasors
    assert noted(found, "--phasors") == (phasors == "+iwt")


def test_parts_that_were_turned_and_a_sum_that_was_not():
    whole, part = FORCE * FAR, DIFFRACTED * FAR
    found = imported(
        write_dataset(excitation_force=whole.conj(), Froude_Krylov_force=whole - part, diffraction_force=part)
    )
    assert found.table.excitation[:, 0] == pytest.approx(whole)
    assert not noted(found, "--phasors")


def test_a_file_that_cannot_tell_says_so_and_takes_the_users_word():
    path = write_dataset(excitation_force=(FORCE * FAR).conj())
    assert imported(path).table.excitation[:, 0] == pytest.approx(FORCE * FAR)
    assert noted(imported(path), "cannot tell")
    assert_buoy(imported(write_dataset("Pitch", excitation_force=FORCE), phasors="+iwt"))


@pytest.mark.parametrize("name", ["sphere_capytaine", "rm3_capytaine", "sphere_bemio", "cylinder_aqwa"])
def test_real_solutions_and_their_conjugates_are_told_apart(name):
    solution = read_solution(shared(f"data/bem/{name}"))
    undisturbed = None if solution.froude_krylov is None else solution.froude_krylov.conj()
    turned = replace(solution, excitation=solution.excitation.conj(), froude_krylov=undisturbed)
    assert (phase_verdict(solution), phase_verdict(turned)) == (1, -1)
