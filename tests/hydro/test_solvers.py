import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from helpers import pto, pto_json, shared

from ptoemu.errors import InputError
from ptoemu.hydro.radiation import fit_radiation
from ptoemu.hydro.solvers.conventions import Told
from ptoemu.hydro.solvers.formats import read_solution
from ptoemu.hydro.table import read_coefficients
from ptoemu.hydro.water import wavenumber
from ptoemu.lab.importing.solver_table import Request, import_table

SPHERES = {
    "sphere_wamit/sphere.out": (152_180, 88_347, 408_523, 13.0),
    "sphere_wamit/sphere.1": (152_180, 88_347, 408_523, 13.0),
    "sphere_wamit_deep/sphere.out": (152_081, 88_539, 408_870, 13.0),
    "sphere_bemio/sphere.h5": (152_081, 88_539, 408_870, 13.0),
    "sphere_nemoh_v3.0.2": (153_839, 88_739, 407_264, 13.1),
    "sphere_capytaine/sphere_hydrodynamics.nc": (154_007, 89_109, 407_179, 13.2),
}
SOLVERS = ["sphere_wamit/sphere.out", "sphere_nemoh_v3.0.2", "sphere_capytaine"]


def bem(name):
    return shared(f"data/bem/{name}")


def mode_of(path, number, heading=None):
    return read_solution(path).reduce({"": {number: 1.0}}, heading)[0].own(0)


def at(table, omega):
    added, damping = (np.interp(omega, table.omega, values) for values in (table.added_mass, table.radiation_damping))
    return np.array([added, damping, table.excitation_at(omega)])


@pytest.mark.parametrize("name", SPHERES)
def test_every_sphere_gives_its_known_heave(name):
    added, damping, excitation = at(mode_of(bem(name), 3), 1.0)
    assert [added.real, damping.real, abs(excitation)] == pytest.approx(SPHERES[name][:3], rel=5e-5)
    assert np.angle(excitation, deg=True) == pytest.approx(SPHERES[name][3], abs=0.06)


@pytest.mark.parametrize("number", [1, 3, 5])
def test_three_solvers_agree_in_surge_heave_and_pitch(number):
    wamit, *others = (at(mode_of(bem(name), number), np.linspace(0.5, 2, 76)) for name in SOLVERS)
    for other in others:
        assert np.abs(np.abs(other / wamit) - 1).max() < 0.04
        assert np.abs(np.angle(other[2] / wamit[2], deg=True)).max() < 3


def test_a_sphere_pitching_about_a_point_two_metres_down_only_surges():
    surge, pitch = (at(mode_of(bem(SOLVERS[0]), number), 1.0) for number in (1, 5))
    assert pitch == pytest.approx(surge * [4, 4, 2], rel=2e-3)


def test_the_wavestar_on_its_hinge_matches_another_reduction():
    summary = pto_json("hydro", bem("wavestar_wamit/wavestar.out"), "--hinge=-0.438,0.302", "--out", "hinge.csv")
    ours, theirs = (read_coefficients(path) for path in (Path(summary["table"]), shared("data/wavestar_hinge.csv")))
    for name in ("omega", "added_mass", "radiation_damping", "excitation", "added_mass_infinite"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), rel=0.005)
    assert "1000 kg/m3 was taken" in summary["warnings"][0]
    assert any("spikes at 23.4" in warning for warning in summary["warnings"])


def test_a_second_body_is_numbered_from_seven():
    path = bem("rm3_capytaine/rm3_hydrodynamics.nc")
    with netCDF4.Dataset(path) as data:
        row = int(np.argmin(np.abs(data["omega"][:] - 1)))
        spar_heave = np.moveaxis(data["added_mass"][:], data["added_mass"].dimensions.index("omega"), 0)[row, 8, 8]
    for dof in ("9", "2.heave"):
        assert at(import_table(path, Request([dof])).table.own(0), 1.0)[0] == pytest.approx(spar_heave)
    with pytest.raises(InputError, match=r"several bodies.*\n.*3 .* 9 "):
        import_table(path, Request(["heave"]))


@pytest.mark.parametrize(
    ("name", "numbers"),
    [*((name, (1, 3)) for name in [*SOLVERS, "sphere_bemio", "wavestar_wamit"]), ("rm3_capytaine", (1, 2, 3, 7, 8))],
)
def test_the_fit_follows_every_translation(name, numbers):
    for number in numbers:
        imported = import_table(bem(name), Request([str(number)]))
        table, fit, figures = imported.table.own(0), imported.fit, imported.summary["fit"]
        band = np.abs(table.omega / (20**0.5 if "wavestar" in name else 1) - 1.15) <= 0.85
        wanted = (table.radiation_damping + 1j * table.omega * (table.added_mass - fit.added_mass_infinite))[band]
        assert np.abs(fit.impedance(table.omega[band]) - wanted).max() < 0.03 * np.abs(wanted).max()
        assert figures["stable"]
        assert figures["passive"]


def test_a_flawed_solution_is_told_with_its_frequencies():
    warnings = " ".join(import_table(bem("rm3_capytaine"), Request(["9"])).summary["warnings"])
    for part in ("negative at 3.22", "spikes at 0.6 to 0.64", "of the peak at 0.64 rad/s"):
        assert part in warnings


def test_scaling_follows_froude_and_the_water():
    full = import_table(bem(SOLVERS[1]), Request(["pitch"])).table.own(0)
    model = import_table(bem(SOLVERS[1]), Request(["pitch"], scale="1:25", density=1025)).table.own(0)
    assert at(model, 5.0) == pytest.approx(1.025 * at(full, 1.0) / [25**5, 25**4.5, 25**3])


def test_a_missing_limit_of_added_mass_is_found():
    table = mode_of(bem(SOLVERS[0]), 3)
    without = type(table)(table.omega, table.added_mass, table.radiation_damping, table.excitation, None)
    assert fit_radiation(without).added_mass_infinite == pytest.approx(table.added_mass_infinite, rel=0.005)


# Other layouts, made here for a body whose coefficients are formulas.
OMEGA, HEADINGS = np.array([1.5, 0.5, 2.5, 1.0, 2.0, 0.25]), [0.0, 30.0]


def truth(omega, heading):
    return np.array(
        [900 + 100 / (1 + omega**2), 50 * omega**2 / (1 + omega**4), (7000 + heading) * np.exp(0.3j * omega)]
    )


def assert_true(path, heading=30.0):
    table = mode_of(path, 3, heading)
    assert table.omega == pytest.approx(np.sort(OMEGA), rel=1e-5)
    assert at(table, table.omega) == pytest.approx(truth(table.omega, heading), rel=1e-4)


def write_wamit(folder, length=1.0):
    rows = [(2 * np.pi / w, w, *truth(w, 0).real[:2] / (1000 * length**3)) for w in OMEGA]
    (folder / "a.1").write_text("".join(f"{t:.7E} 3 3 {a:.7E} {b / w:.7E}\r\n" for t, w, a, b in rows))
    forces = [(w, h, truth(w, h)[2] / (9810 * length**2)) for w in OMEGA for h in HEADINGS]
    lines = (f"{2 * np.pi / w:.7E} {h} 3 {abs(x)} {np.angle(x, deg=True)} {x.real} {x.imag}\n" for w, h, x in forces)
    (folder / "a.3").write_text(" WAMIT Numeric Output\n" + "".join(lines))
    return folder / "a.1"


def test_wamit_numbers_with_several_headings_and_a_length(tmp_path):
    assert_true(write_wamit(tmp_path))
    table = read_solution(write_wamit(tmp_path, 4.0), Told(length=4.0)).reduce({"": {3: 1.0}}, None)[0].own(0)
    assert at(table, 1.0) == pytest.approx(truth(1.0, 0.0), rel=1e-5)


def write_nemoh_2(folder, gauge=0.0):
    (folder / "results").mkdir()
    settings = f"""--- Environment
        1000. ! RHO\n9.81\n0. ! DEPTH\n{gauge} 0. ! XEFF YEFF\n--- Bodies\n1\n--- Body 1\nmesh.dat\n100 80
        1\n1 0. 0. 1. 0. 0. 0. ! Heave\n1\n1 0. 0. 1. 0. 0. 0.\n0
--- Load cases\n6 0.25 2.5\n2 0. 30.\n--- Post\n0 0.1 10."""
    (folder / "Nemoh.cal").write_text(settings)
    rows = "".join(f"{w} {truth(w, 0)[0].real} {truth(w, 0)[1].real}\n" for w in OMEGA)
    (folder / "results/RadiationCoefficients.tec").write_text(
        'VARIABLES="w (rad/s)"\n"A   1   1" "B   1   1"\nZone t="Motion of body 1 in DoF 1",I= 6,F=POINT\n' + rows
    )
    text = 'VARIABLES="w (rad/s)"\n"abs(F   1   1)" "angle(F   1   1)"\n'
    for heading in HEADINGS:
        text += f'Zone t="Diffraction force - beta = {heading:7.3f} deg",I= 6,F=POINT\n'
        for w in OMEGA:
            # A crest that is at the gauge now passed the origin k x / w ago.
            force = truth(w, heading)[2] * np.exp(1j * wavenumber(w, None) * gauge * np.cos(np.radians(heading)))
            text += f"{w} {abs(force)} {-np.angle(force)}\n"
    (folder / "results/ExcitationForce.tec").write_text(text)
    return folder


@pytest.mark.parametrize("gauge", [0.0, -3.0])
def test_nemoh_2_with_heave_alone(tmp_path, gauge):
    assert_true(write_nemoh_2(tmp_path, gauge))


def write_old_capytaine(path, leave_out=()):
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as data:
        sizes = {"omega": 6, "wave_direction": 2, "radiating_dof": 1, "influenced_dof": 1, "complex": 2, "letters": 5}
        for name, size in sizes.items():
            data.createDimension(name, size)
        for name, words in (("radiating_dof", ["Heave"]), ("influenced_dof", ["Heave"]), ("complex", ["re", "im"])):
            data.createVariable(name, "S1", (name, "letters"))[:] = np.array(words, "S5").view("S1").reshape(-1, 5)
        forces = np.array([[truth(w, h)[2].conj() for h in HEADINGS] for w in OMEGA])[..., None]
        square, waves = (
            ("omega", "radiating_dof", "influenced_dof"),
            ("complex", "omega", "wave_direction", "influenced_dof"),
        )
        for name, dimensions, values in (
            ("rho", (), 1000),
            ("omega", ("omega",), OMEGA),
            ("wave_direction", ("wave_direction",), np.radians(HEADINGS)),
            ("added_mass", square, truth(OMEGA, 0)[0].real[:, None, None]),
            ("radiation_damping", square, truth(OMEGA, 0)[1].real[:, None, None]),
            ("diffraction_force", waves, -0.5 * np.array([forces.real, forces.imag])),
            ("Froude_Krylov_force", waves, 1.5 * np.array([forces.real, forces.imag])),
        ):
            if name not in leave_out:
                data.createVariable(name, "f8", dimensions)[...] = values
    return path


def test_the_old_capytaine_layout(tmp_path):
    assert_true(write_old_capytaine(tmp_path / "old.nc"))


@pytest.mark.parametrize("name", ["radiation_damping", "Froude_Krylov_force"])
def test_a_dataset_that_lacks_something_names_it(tmp_path, name):
    with pytest.raises(InputError, match=f"has no {name}"):
        import_table(write_old_capytaine(tmp_path / "old.nc", [name]), Request())


def test_a_case_that_lacks_something_names_it(tmp_path):
    path = write_wamit(write_nemoh_2(tmp_path))
    assert "--heading one of: 0, 30" in pto("hydro", path, "--heading", 10, status=2).stderr
    with pytest.raises(InputError, match='no mode "surge"'):
        import_table(path, Request(["surge"]))
    path.with_suffix(".3").unlink()
    with pytest.raises(InputError, match=r"a\.3: is missing, and holds the excitation"):
        import_table(path, Request())
    shutil.rmtree(tmp_path / "results")
    with pytest.raises(InputError, match=r"has no Results/RadiationCoefficients\.tec"):
        import_table(tmp_path, Request())


def test_too_short_a_range_is_told(tmp_path):
    assert "The frequencies end at 2.5 rad/s" in " ".join(
        import_table(write_wamit(tmp_path), Request()).summary["warnings"]
    )


@pytest.mark.parametrize("lost", [8, 300, 900])
def test_a_dataset_that_is_cut_short_is_refused(tmp_path, lost):
    path = write_old_capytaine(tmp_path / "old.nc")
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match=r"cut short|a whole file"):
        import_table(path, Request())


def test_a_mode_that_the_waves_do_not_excite_gets_no_rig():
    assert "do not excite" in pto("hydro", bem(SOLVERS[1]), "--dof=sway", "--rig=rig.toml", status=2).stderr
