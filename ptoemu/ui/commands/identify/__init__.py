"""The flags of `pto identify`."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    FAILED,
    Arm,
    AsJson,
    ClearFault,
    Emulate,
    Overrides,
    RigName,
    load,
)


def identify(
    rig: RigName,
    test: Annotated[list[str] | None, typer.Option(help="static, decay, radiation, diffraction. Default: all.")] = None,
    omega: Annotated[list[float] | None, typer.Option(help="A frequency in rad/s. Repeat for each.")] = None,
    multisine: Annotated[bool, typer.Option("--multisine", help="Radiation at all frequencies at once.")] = False,
    amplitude: Annotated[float | None, typer.Option(help="Of the body's forced motion.")] = None,
    height: Annotated[float | None, typer.Option(help="Of the waves. Default: sea.height.")] = None,
    axis: Annotated[list[str] | None, typer.Option(help="Of an array, one to move. Default: each in turn.")] = None,
    periods: Annotated[int, typer.Option(help="In each test; the first ten that are steady are used.")] = 15,
    arm: Arm = False,
    emulate: Emulate = False,
    clear_fault: ClearFault = False,
    overrides: Overrides = None,
    out: Annotated[Path | None, typer.Option(help="A folder, or the table itself if it ends in .csv or .nc.")] = None,
    as_json: AsJson = False,
) -> None:
    """Measure the body's coefficients in the water, and write a table of them."""
    from ptoemu.lab.identify.procedure import TESTS, Plan
    from ptoemu.runtime.setup import Options
    from ptoemu.ui.commands.identify import terminal

    plan = Plan(test or TESTS, omega or [], multisine, amplitude, height, periods, axis or [])
    if not terminal.identify(
        load(rig, overrides), plan, Options(arm=arm, emulate=emulate, clear_fault=clear_fault), out, as_json
    ):
        raise typer.Exit(FAILED)
