"""The flags of `pto tune`."""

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
    FullScale,
    Overrides,
    Realtime,
    RigName,
    WorkerCount,
    attended,
    load,
)


def tune(
    rig: RigName,
    method: Annotated[str, typer.Option(help="theory, sim, or sweep on the live rig.")] = "theory",
    objective: Annotated[str, typer.Option(help="electrical, absorbed, or the competition's score.")] = "electrical",
    max_force: Annotated[float | None, typer.Option(help="The most force at the motor.")] = None,
    max_rms_force: Annotated[float | None, typer.Option(help="The most rms force, which heats the motor.")] = None,
    max_stroke: Annotated[float | None, typer.Option(help="The most travel at the motor, each way.")] = None,
    max_peak_to_average: Annotated[float | None, typer.Option(help="The most power over its mean.")] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY[=LOW:HIGH]", help="A key of [law]. Default: the law's gains.")
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="Gains of its own for each axis of an array.")] = False,
    gains: Annotated[Path | None, typer.Option(metavar="TABLE", help="Sweep your own gains: CSV or Excel.")] = None,
    hold: Annotated[int | None, typer.Option(help="Wave periods for each step of a sweep. Default: 12.")] = None,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Of each simulation, or a sweep's most.")] = None,
    height: Annotated[list[str] | None, typer.Option(metavar="M,M,...", help="Make a power matrix.")] = None,
    period: Annotated[list[str] | None, typer.Option(metavar="S,S,...", help="The same.")] = None,
    seas: Annotated[Path | None, typer.Option(metavar="TABLE", help="Or list its seas: height, period.")] = None,
    workers: WorkerCount = None,
    cluster: Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on.")] = None,
    realtime: Realtime = False,
    arm: Arm = False,
    emulate: Emulate = False,
    clear_fault: ClearFault = False,
    console: ConsoleFlag = False,
    console_address: ConsoleAddress = None,
    full_scale: FullScale = False,
    overrides: Overrides = None,
    out: Annotated[Path | None, typer.Option(help="A folder, or the rig file itself if it ends in .toml.")] = None,
    as_json: AsJson = False,
) -> None:
    """Find the best gains for the rig's sea and law, or for each of many seas."""
    from ptoemu.lab.tuning.goal import Goal
    from ptoemu.lab.tuning.matrix import Request, list_seas
    from ptoemu.runtime.processes.workers import Workers
    from ptoemu.runtime.setup import Options
    from ptoemu.ui.commands.tune import terminal

    limits = {
        "force": max_force,
        "rms_force": max_rms_force,
        "stroke": max_stroke,
        "peak_to_average": max_peak_to_average,
    }
    request = Request(
        method, Goal(objective, {k: most for k, most in limits.items() if most is not None}), vary or [], each
    )
    options, pool = Options(realtime, arm, emulate, clear_fault), Workers(workers, cluster)
    flags = terminal.Flags(request, gains, hold, duration, options, pool, out, full_scale, as_json)
    listed = list_seas(height or [], period or [], seas) if height or period or seas else None
    with attended(console, console_address) as operator:
        if not terminal.tune(lambda more: load(rig, overrides, more), listed, flags, operator):
            raise typer.Exit(FAILED)
