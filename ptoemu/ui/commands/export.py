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
    from ptoemu.records.folder import RunFolder
    from ptoemu.records.source import source_in
    from ptoemu.results.export import export as export_run

    written = export_run(folder, file, overwrite=overwrite, full_scale=full_scale)
    source = source_in(RunFolder.find(folder))
    report_file(written, f"Wrote {file}, {source.words}." if source else f"Wrote {file}.", as_json)
