"""The flags of `pto campaign`."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    FAILED,
    Arm,
    AsJson,
    ClearFault,
    ConsoleAddress,
    ConsoleFlag,
    Emulate,
    Overrides,
    Realtime,
    WorkerCount,
    attended,
)


def campaign(
    plan: Annotated[
        str, typer.Argument(metavar="PLAN", help="A plan, a shipped one such as oes, or a folder to resume.")
    ],
    rig: Annotated[str | None, typer.Option(help="In place of the plan's own.")] = None,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Seconds that every test measures for.")] = None,
    tune: Annotated[bool, typer.Option("--tune", help="Give each test theory's best gains for its sea.")] = False,
    full_scale: Annotated[bool, typer.Option("--full-scale", help="The plan's figures are at full scale.")] = False,
    estimate: Annotated[
        bool, typer.Option("--estimate", help="List the tests and the tank time, and run none.")
    ] = False,
    only: Annotated[
        list[str] | None, typer.Option(metavar="TEST", help="Run just this one, by name or number.")
    ] = None,
    redo: Annotated[list[str] | None, typer.Option(metavar="TEST", help="Run it again, and keep the last try.")] = None,
    wait: Annotated[str | None, typer.Option(help="Before each test: key, waves or none. On hardware, key.")] = None,
    workers: WorkerCount = None,
    realtime: Realtime = False,
    arm: Arm = False,
    emulate: Emulate = False,
    clear_fault: ClearFault = False,
    console: ConsoleFlag = False,
    console_address: ConsoleAddress = None,
    overrides: Overrides = None,
    out: Annotated[Path | None, typer.Option(help="The campaign's folder. If it holds one, that is resumed.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a list of tests, and end with a report."""
    from ptoemu.lab.campaign.schedule import Choices
    from ptoemu.rig.rig_file import parse_overrides
    from ptoemu.runtime.processes.workers import Workers
    from ptoemu.runtime.setup import Options
    from ptoemu.ui.commands.campaign import terminal

    choices = Choices(rig, parse_overrides(overrides or []), duration, tune, full_scale)
    options = Options(realtime, arm, emulate, clear_fault)
    flags = terminal.Flags(choices, options, Workers(workers), wait, redo or [], only or [], estimate, out, as_json)
    with attended(console, console_address) as operator:
        if not terminal.campaign(plan, flags, operator):
            raise typer.Exit(FAILED)
