"""The `pto` command."""

import gc
import os
import sys
from typing import Annotated

import typer

from ptoemu.errors import DeviceError, InputError
from ptoemu.native import COMPILED
from ptoemu.runtime.processes.streams import outlast_readers
from ptoemu.ui.commands import (
    calibrate,
    campaign,
    check,
    emulate,
    export,
    hydro,
    identify,
    init,
    predict,
    replay,
    report,
    run,
    score,
    tune,
)
from ptoemu.ui.commands.common import FAILED, REFUSED
from ptoemu.version import __version__

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (
    *(init.init, run.run, emulate.emulate, check.check, calibrate.calibrate, campaign.campaign),
    *(hydro.hydro, predict.predict, identify.identify, tune.tune),
    *(replay.replay, export.export, report.report, score.score),
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"ptoemu {__version__} ({'compiled' if COMPILED else 'pure Python'})")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Make a linear motor behave as the power take-off of a wave energy converter model.

    Start with: pto run wavestar
    """


def main() -> None:
    # The matrices here are tiny, and idle BLAS threads would spin on the core that the loop needs.
    gc.set_threshold(50_000)  # start-up makes many objects and frees few; the default costs a tenth of its time
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    outlast_readers()
    try:
        app(prog_name="pto")
    except (InputError, DeviceError) as error:
        print(error, file=sys.stderr)
        sys.exit(REFUSED if isinstance(error, InputError) else FAILED)
