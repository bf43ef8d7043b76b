"""`pto init`."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    AsJson,
    report_file,
)


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A shipped rig or plan, such as wavestar.")],
    out: Annotated[Path | None, typer.Option(help="Where to put it. Default: NAME.toml here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Copy a shipped rig file or plan, with its comments, to edit."""
    from ptoemu.rig.shipped import copy_shipped, plans

    path = copy_shipped(name, out)
    report_file(path, f"Wrote {path}. Edit it, then: pto {'campaign' if name in plans() else 'run'} {path}", as_json)
