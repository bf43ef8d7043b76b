"""Commands that work out what the model does, and its best gains."""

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
    Out,
    Overrides,
    Realtime,
    RigName,
    WorkerCount,
    load,
    operator,
)


def hydro(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="WAMIT .out or .1, a NEMOH folder, .nc or .h5.")],
    dof: Annotated[
        list[str] | None, typer.Option(help="heave, pitch and so on, or a number: six to a body. Repeat to couple.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="The table to write. Its plot goes beside it.")] = None,
    scale: Annotated[str | None, typer.Option(help="20 for a 1:20 model of the body in FILE.")] = None,
    density: Annotated[float | None, typer.Option(help="Of the table's water. Default: FILE's, else 1000.")] = None,
    heading: Annotated[float | None, typer.Option(help="In degrees, if FILE has several. Default: 0.")] = None,
    hinge: Annotated[list[str] | None, typer.Option(metavar="X,Z", help="Turn about a hinge at this point.")] = None,
    origin: Annotated[list[str] | None, typer.Option(metavar="X,Z", help="What FILE's rotations are about.")] = None,
    length: Annotated[float | None, typer.Option(help="WAMIT's ULEN, for a .1 with no .out beside it.")] = None,
    rig: Annotated[Path | None, typer.Option(help="Also write a rig file to start from.")] = None,
    between: Annotated[bool, typer.Option("--between", help="For --rig: one PTO between the first two.")] = False,
    inertia: Annotated[list[float] | None, typer.Option(help="The model's, for --rig, if FILE lacks it.")] = None,
    stiffness: Annotated[list[float] | None, typer.Option(help="The model's, for --rig, if FILE lacks it.")] = None,
    as_json: AsJson = False,
) -> None:
    """Turn a solver's output into a coefficient table."""
    from ptoemu.lab.importing.solver_table import Request
    from ptoemu.ui import hydro as command

    request = Request(
        dof or [], heading, hinge or [], origin or [], scale, density, length, inertia or [], stiffness or []
    )
    command.hydro(file, request, out, rig, between, as_json)


def predict(
    rig: RigName, full_scale: FullScale = False, overrides: Overrides = None, out: Out = None, as_json: AsJson = False
) -> None:
    """Linear theory: power, motion and force in the rig's sea, and the limits against frequency."""
    from ptoemu.ui import predict as command

    command.predict(load(rig, overrides), out, full_scale, as_json)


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
    from ptoemu.ui import identify as command

    plan = Plan(test or TESTS, omega or [], multisine, amplitude, height, periods, axis or [])
    if not command.identify(
        load(rig, overrides), plan, Options(arm=arm, emulate=emulate, clear_fault=clear_fault), out, as_json
    ):
        raise typer.Exit(FAILED)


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
    from ptoemu.ui import tune as tuning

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
    flags = tuning.Flags(request, gains, hold, duration, options, pool, out, full_scale, as_json)
    listed = list_seas(height or [], period or [], seas) if height or period or seas else None
    with operator(console, console_address) as desk:
        if not tuning.tune(lambda more: load(rig, overrides, more), listed, flags, desk):
            raise typer.Exit(FAILED)
