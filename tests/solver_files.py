"""Small files in solvers' formats, for a buoy whose coefficients are formulas that obey Haskind's relation."""

from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest

from ptoemu.lab.importing.solver_table import Request, import_table

OMEGA = np.linspace(0.2, 3.0, 15)
STIFFNESS = 2e5


def buoy(omega):
    """Added mass, damping and excitation, with exp(+iwt)."""
    size = STIFFNESS * np.exp(-0.3 * omega**2)
    damping = omega**3 * size**2 / (2 * 1000 * 9.81**3)
    return 4e4 + 2e4 / (1 + omega**2), damping, size * np.exp(1j * omega * damping / size)


def imported(path, *dofs, **request):
    """With a short radiation fit, which would otherwise take most of the time."""
    with patch("ptoemu.hydro.radiation.MOST_PAIRS", 1):
        return import_table(Path(path), Request(dofs, **request))


def noted(found, words):
    return any(words in note for note in found.summary["warnings"])


def assert_buoy(found, share=1.0):
    table = found.table.own(0)
    assert table.omega == pytest.approx(OMEGA, rel=1e-5)
    for values, wanted in zip((table.added_mass, table.radiation_damping, table.excitation), buoy(OMEGA), strict=True):
        assert values == pytest.approx(share * wanted, rel=1e-3)


def write(path, *lines):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text("\n".join(lines) + "\n")
    return Path(path)


def row(*values):
    return " ".join(str(value) if isinstance(value, int | str) else f"{value:.6E}" for value in values)


def _divided(length):
    added, damping, force = buoy(OMEGA)
    return added / 1000 / length**3, damping / 1000 / OMEGA / length**3, force / 9810 / length**2


def write_numeric(path="a.1", first=2 * np.pi / OMEGA, modes=(3,), length=1.0, forces=None, limits=()):
    rows = list(zip(first, *_divided(length), strict=True))
    lines = (row(t, 0.0, n, abs(x), np.angle(x, deg=True), x.real, x.imag) for t, _, _, x in rows for n in modes)
    write(forces or Path(path).with_suffix(".3"), *lines)
    return write(path, *limits, *(row(t, n, n, a, b) for t, a, b, _ in rows for n in modes))


def body_heading(x=0.0, yaw=0.0, volumes="90 90 90", c33=STIFFNESS / 9810):
    return (
        f" XBODY = {x} YBODY = 0.0 ZBODY = 0.0 PHIBODY = {yaw}\n Volumes (VOLX,VOLY,VOLZ): {volumes}\n"
        f" Hydrostatic and gravitational restoring coefficients:\n C(3,3),C(3,4),C(3,5): {c33} 0.0 0.0"
    )


def write_out(*bodies, modes=(3,), gravity=9.81, metres=1.0):
    lines = [f" Gravity: {gravity}   Length scale: 1.0", " Water depth: infinite", *(bodies or [body_heading()])]
    for omega, added, damping, force in zip(OMEGA, *_divided(metres), strict=True):
        lines += [f" Wave period (sec) = {2 * np.pi / omega:.6E}", "    ADDED-MASS AND DAMPING COEFFICIENTS"]
        lines += [row(n, n, added, damping) for n in modes]
        lines += ["    DIFFRACTION EXCITING FORCES AND MOMENTS", "  Wave Heading (deg) : 0"]
        lines += [row(n, abs(force), np.angle(force, deg=True)) for n in modes]
    return write("a.out", *lines)


SLIDE_UP = "1 0. 0. 1. 0. 0. 0."


def write_nemoh(bodies=([SLIDE_UP],), forces=None, shares=None, first=OMEGA, heading="w (rad/s)", asked="1 15 0.2 3."):
    """Each body is a list of Nemoh.cal's lines for its modes. Modes do not interact."""
    lines = ["--- Environment", "1000. ! RHO", "9.81", "0.", "0. 0.", "--- Bodies", str(len(bodies))]
    for motions, loads in zip(bodies, forces or bodies, strict=True):
        lines += ["--- Body", "hull.dat", "40 30", str(len(motions)), *motions, str(len(loads)), *loads, "0"]
    write("case/Nemoh.cal", *lines, "--- Load cases", asked, "1 0. 0.", "--- Post processing", "0 0.1 10.")
    shares = np.array(shares or [1.0] * sum(map(len, bodies)))
    rows, top = list(zip(first, *buoy(OMEGA), strict=True)), f'VARIABLES="{heading}"'
    radiation = [top]
    for own in np.diag(shares):
        radiation += ['Zone t="Motion"', *(row(w, *np.outer(own, [a, b]).ravel()) for w, a, b, _ in rows)]
    write("case/Results/RadiationCoefficients.tec", *radiation)
    pairs = (row(w, *(part for s in shares for part in (s * abs(x), -np.angle(x)))) for w, _, _, x in rows)
    write("case/Results/ExcitationForce.tec", top, 'Zone t="Excitation force - beta = 0.0 deg"', *pairs)
    return Path("case")


def write_hydrostatics(suffix, stiffness, volume, x=0.0):
    write(f"case/Mesh/KH{suffix}.dat", *(row(*each) for each in np.diag([0, 0, stiffness, 3e5, 3e5, 0])))
    centre = (f" {name}F = 0.0 - {name}G = {value}" for name, value in zip("XYZ", (x, 0.0, 0.0), strict=True))
    write(f"case/Mesh/Hydrostatics{suffix}.dat", *centre, f" Displacement = {volume}")
