"""The flags of `pto emulate`."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    AsJson,
    Overrides,
    RigName,
    load,
)


def emulate(
    rig: RigName,
    write_config: Annotated[Path, typer.Option(metavar="FILE", help="A rig file to write, which points at it.")],
    duration: Annotated[float, typer.Option(metavar="S", help="Seconds until it ends by itself.")] = 3600,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the plant's true motion and the motor's force.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Stand in for the rig's hardware, on pseudo-terminals and loopback."""
    from ptoemu.ui.commands.emulate.terminal import stand_in
    from ptoemu.ui.progress import stopping_on_signals

    with stopping_on_signals(live=lambda: True) as stop:
        stand_in(load(rig, overrides), write_config, duration, out, as_json, stop)
