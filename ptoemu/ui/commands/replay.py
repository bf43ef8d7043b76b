"""`pto replay`."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.errors import InputError
from ptoemu.ui.commands.common import (
    AsJson,
    Out,
    Overrides,
    RigName,
    report_run,
)


def replay(
    rig: RigName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A run folder, or a table of readings.")],
    mapping: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="CHANNEL=COLUMN",
            help="time, position, velocity, acceleration, force, elevation.",
        ),
    ] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Of a table that has no time.")] = None,
    overrides: Overrides = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Feed a recorded run or a table through the controller."""
    from ptoemu.lab.replay.replay import replay as replay_file
    from ptoemu.rig.rig_file import parse_overrides

    columns: dict[str, str] = {}
    for pair in mapping or []:
        channel, _, column = (part.strip() for part in pair.partition("="))
        if not column or channel.lower() in columns:
            problem = "maps a channel a second time" if column else "names no column"
            raise InputError(f'--map: "{pair}" {problem}.\nGive each channel once, as in --map position="Heave [m]".')
        columns[channel.lower()] = column
    result = replay_file(rig, file, mapping=columns, rate=rate, overrides=parse_overrides(overrides or []), out=out)
    report_run(result, as_json)
