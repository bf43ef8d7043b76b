"""Commands that read what was recorded."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.errors import InputError
from ptoemu.ui.commands.common import (
    AsJson,
    FullScale,
    Out,
    Overrides,
    RigName,
    report_file,
    report_run,
)


def replay(
    rig: RigName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A run folder, or a table of readings.")],
    mapping: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="CHANNEL=COLUMN", help="time, position, velocity, acceleration, force, elevation."
        ),
    ] = None,
    overrides: Overrides = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Feed a recorded run or a table through the controller."""
    from ptoemu.lab.replay import replay as replay_file
    from ptoemu.lab.rig_file import parse_overrides

    columns: dict[str, str] = {}
    for pair in mapping or []:
        channel, _, column = (part.strip() for part in pair.partition("="))
        if not column or channel.lower() in columns:
            problem = "maps a channel a second time" if column else "names no column"
            raise InputError(f'--map: "{pair}" {problem}.\nGive each channel once, as in --map position="Heave [m]".')
        columns[channel.lower()] = column
    report_run(replay_file(rig, file, mapping=columns, overrides=parse_overrides(overrides or []), out=out), as_json)


def export(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write, ending in .csv or .mat.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
    full_scale: FullScale = False,
    as_json: AsJson = False,
) -> None:
    """Write every tick of a run as a CSV or MATLAB file."""
    from ptoemu.lab.export import export as export_run

    report_file(export_run(folder, file, overwrite=overwrite, full_scale=full_scale), f"Wrote {file}.", as_json)
