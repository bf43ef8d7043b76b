"""`pto export`."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    AsJson,
    FullScale,
    report_file,
)


def export(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write, ending in .csv or .mat.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
    full_scale: FullScale = False,
    as_json: AsJson = False,
) -> None:
    """Write every tick of a run as a CSV or MATLAB file."""
    from ptoemu.results.export import export as export_run

    report_file(export_run(folder, file, overwrite=overwrite, full_scale=full_scale), f"Wrote {file}.", as_json)
