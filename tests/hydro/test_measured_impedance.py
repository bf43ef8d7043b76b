from pathlib import Path

import numpy as np
import pytest
from helpers import pto_json
from scipy.io import savemat
from solver_files import imported, noted, write

from ptoemu.errors import InputError
from ptoemu.lab.theory.predict import predict
from ptoemu.rig.rig import load_rig

F = np.linspace(0.2, 1.6, 15)
W = 2 * np.pi * F
RADIATION = 1200j * W / (20 - W**2 + 4j * W)
Z = 15 + RADIATION + 1j * (200 * W - 5000 / W)
H = 5000 * np.exp((-0.03 + 0.012j) * W**2)


def table(columns, separator=","):
    rows = (separator.join(map(str, values)) for values in zip(*columns.values(), strict=True))
    return write("model.csv", separator.join(columns), *rows)


def matlab(**variables):
    savemat("model.mat", variables)
    return Path("model.mat")


def polar(name, values, deg):
    return {f"{name}_mag": abs(values), f"{name}_phase": np.angle(values, deg=deg)}


PARTS = {"Z_re": Z.real, "Z_im": Z.imag, "H_re": H.real, "H_im": H.imag}
FORMS = {
    "complex vectors": lambda: matlab(f=F[:, None], Zi=Z[:, None], H=H[:, None], fs=100),
    "a struct": lambda: matlab(model={"w": W, "Zi_frf": Z.reshape(1, 1, -1), "H_frf": H}),
    "exp(-iwt)": lambda: matlab(omega=W, Z=Z.conj(), Fexc=H.conj()),
    "parts": lambda: table({"period": 1 / F, "remark": ["good"] * 15} | PARTS),
    "an unnamed unit, Hz": lambda: table({"frequency": F} | PARTS, " "),
    "an unnamed unit, rad/s": lambda: table({"frequency": W} | PARTS, "\t"),
    "degrees": lambda: table({"freq_hz": F} | polar("Z", Z, True) | polar("H", H, True)),
    "radians": lambda: table({"omega": W} | polar("impedance", Z, False) | polar("excitation", H, False)),
    "units": lambda: table(
        {"Frequency (Hz)": F, "Re(Z) [kN s/m]": Z.real / 1e3, "Im(Z) [kN s/m]": Z.imag / 1e3}
        | {"|H| [N/mm]": abs(H) / 1e3, "arg(H) [deg]": np.angle(H, deg=True)},
        ";",
    ),
    "functions": lambda: table(
        {"f": F, "real(Z)": Z.real, "imag(Z)": Z.imag, "abs(H)": abs(H), "angle(H)": np.angle(H)}
    ),
    "complex cells": lambda: table({"f": F, "Z": [f"{z.real}{z.imag:+}i" for z in Z], "H": H.tolist()}),
}


def impedance(found):
    own, summary = found.table.own(0), found.summary
    return own.radiation_damping + 1j * (
        own.omega * (summary["inertia"] + own.added_mass) - summary["stiffness"] / own.omega
    )


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_body(form):
    found = imported(FORMS[form]())
    assert found.table.omega == pytest.approx(W)
    assert impedance(found) == pytest.approx(Z)
    assert found.table.excitation[:, 0] == pytest.approx(H)
    assert [found.summary["inertia"], found.summary["stiffness"]] == pytest.approx([200, 5000], rel=0.01)


def test_the_best_damper_is_the_size_of_the_impedance():
    summary = pto_json("hydro", matlab(f=F, Z=Z, H=H), "--rig=rig.toml", "--density=1025")
    assert summary["read_as"]["frequency_unit"] == "Hz"
    best = predict(load_rig("rig.toml", {"sea.period": 1 / F[4]}))["axes"][0]["at_sea"]
    assert best["resistive_damping"] == pytest.approx(abs(Z[4]), rel=1e-4)


def test_the_bodys_own_figures_are_taken_out_at_the_tables_scale():
    found = imported(matlab(f=F, Z=Z, H=H), scale="4", inertias=[120 / 4**3], stiffnesses=[5000 / 4**2])
    assert found.table.added_mass[:, 0, 0] == pytest.approx((80 + RADIATION.imag / W) / 4**3)
    assert not noted(found, "right only with it")


def test_the_units_show_a_rotation():
    path = matlab(f=F, Z=Z, H=H, units={"Z": "N m s/rad", "H": "Nm/m"})
    assert impedance(imported(path, scale="4")) == pytest.approx(Z / 4**4.5)
    with pytest.raises(InputError, match="not those of heave"):
        imported(path, "heave")


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"Z": 1 / Z}, "not like that of a mass on a spring"),
        ({"Z": 1j * W * Z}, "force over velocity"),
        ({"Z": -Z}, "give out power"),
        ({"Z": abs(Z)}, "only one part"),
        ({"Zi": Z}, "could both be the impedance"),
        ({"H": H[1:]}, "one length"),
        ({"H": 0}, "has no excitation"),
        ({"units": {"Z": "N/m"}}, "is in N/m"),
    ],
)
def test_what_is_no_impedance_is_refused(variables, words):
    with pytest.raises(InputError, match=words):
        imported(matlab(**{"f": F, "Z": Z, "H": H} | variables))
