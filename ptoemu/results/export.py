"""Exporting a run, at model or at full scale."""

import os
from pathlib import Path

from ptoemu.controller.clock import WallClock
from ptoemu.errors import InputError
from ptoemu.records.export import write_export
from ptoemu.records.folder import RunFolder


def export(
    run: str | os.PathLike[str], file: str | os.PathLike[str], *, overwrite: bool = False, full_scale: bool = False
) -> Path:
    """Write every tick of a run to `file`, which ends in .csv or .mat."""
    if not full_scale:
        return write_export(run, file, overwrite=overwrite)
    from ptoemu.rig.rig import load_rig

    folder = RunFolder.find(Path(run))
    if not folder.config.is_file() and folder.path.resolve().name == "emulator":  # which goes by its run's settings
        folder = RunFolder(folder.path.resolve().parent)
    froude = load_rig(folder.config).froude(required=True)
    assert froude is not None

    def factor(name: str, unit: str) -> float:
        found = 1.0 if name in WallClock.CHANNELS else froude.factor(unit)
        if found is None:
            raise InputError(f'{run}: the unit "{unit}" of {name} has no Froude scale.\nExport it at model scale.')
        return found

    return write_export(run, file, overwrite=overwrite, factor=factor)
