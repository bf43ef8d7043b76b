"""Writing a measured table, and a rig file that uses it."""

from pathlib import Path

import numpy as np

from ptoemu.hydro.coupled import Coupled, write_coupled
from ptoemu.hydro.table import write_coefficients
from ptoemu.rig.extension import write_extension
from ptoemu.rig.rig import Rig


def save_table(rig: Rig, table: Coupled, path: Path, rig_file: Path, warnings: list[str]) -> dict[str, Path]:
    """Returns the rig file under the key "rig", if the table is complete enough for one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if len(rig.axes) == 1:
        write_coefficients(table.own(0), path)
    else:
        write_coupled(table, path)
        warnings += filter(None, [table.lopsidedness()])
    if complete := np.isfinite(table.excitation).all():
        placed = any(axis.body and (axis.body.x or axis.body.y) for axis in rig.axes.values())
        body = {"hydro": path.absolute()} | ({"x": 0.0, "y": 0.0} if placed else {})
        write_extension(rig, {rig.prefix(name) + "body": body for name in rig.axes}, rig_file, "pto identify")
    else:
        warnings.append("The table has no excitation, so body.hydro cannot take it yet. Run diffraction too.")
    if np.einsum("wii->wi", table.radiation_damping).min() < 0:
        warnings.append("Some radiation damping came out negative, so body.damping is probably too large.")
    return {"rig": rig_file} if complete else {}
