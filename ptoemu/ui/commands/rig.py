"""Commands that run a rig."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.errors import InputError
from ptoemu.ui.commands.common import (
    FAILED,
    Arm,
    AsJson,
    ClearFault,
    ConsoleAddress,
    ConsoleFlag,
    Emulate,
    FullScale,
    LowForce,
    Out,
    Overrides,
    Realtime,
    RigName,
    WorkerCount,
    load,
    operator,
    report_file,
    report_run,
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


def run(
    rig: RigName,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Seconds to run, ramps included.")] = None,
    realtime: Realtime = False,
    arm: Arm = False,
    emulate: Emulate = False,
    clear_fault: ClearFault = False,
    console: ConsoleFlag = False,
    console_address: ConsoleAddress = None,
    idle: Annotated[bool, typer.Option("--idle", help="Apply no force until Arm is pressed on the console.")] = False,
    full_scale: FullScale = False,
    overrides: Overrides = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run the control loop. Ctrl-C ramps the force out and keeps the record."""
    from ptoemu.runtime.run import Conducted
    from ptoemu.runtime.setup import Options

    with operator(console, console_address) as desk:
        loaded = load(rig, overrides, {} if duration is None else {"loop.duration": duration})
        loaded.froude(required=full_scale)
        if idle and not desk.console:
            raise InputError("--idle waits for the console's Arm.\nAdd --console.")
        options = Options(realtime or desk.console, arm, emulate, clear_fault, idle, attended=desk.console)
        report_run(desk.follow(Conducted(loaded, options, out)), as_json, full_scale)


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
    from ptoemu.ui.emulate import stand_in
    from ptoemu.ui.progress import stopping_on_signals

    with stopping_on_signals(live=lambda: True) as stop:
        stand_in(load(rig, overrides), write_config, duration, out, as_json, stop)


def check(
    rig: RigName,
    arm: Arm = False,
    emulate: Emulate = False,
    clear_fault: ClearFault = False,
    force: LowForce = None,
    overrides: Overrides = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Preflight, in still water: timing, links and sensors; with --arm, polarity, resonance and force loop."""
    from ptoemu.runtime.setup import Options
    from ptoemu.ui import preflight

    options = Options(arm=arm, emulate=emulate, clear_fault=clear_fault)
    if not preflight.check(load(rig, overrides), options, force, out, as_json):
        raise typer.Exit(FAILED)


def calibrate(
    rig: RigName,
    arm: Arm = False,
    emulate: Emulate = False,
    clear_fault: ClearFault = False,
    force: LowForce = None,
    sensor: Annotated[str | None, typer.Option(help="Fit this sensor's line: position, acceleration, force.")] = None,
    known: Annotated[list[float] | None, typer.Option(help="A value to apply to it, in SI. Repeat for each.")] = None,
    points: Annotated[Path | None, typer.Option(help="Or a table with the columns reading and value.")] = None,
    overrides: Overrides = None,
    out: Annotated[
        Path | None, typer.Option(help="The rig file to write. Default, on hardware: NAME-calibrated.toml.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """In still water: zero the sensors; with --arm, measure the rig's response and design its force loop."""
    from ptoemu.runtime.setup import Options
    from ptoemu.ui import preflight

    options = Options(arm=arm, emulate=emulate, clear_fault=clear_fault)
    if not preflight.calibrate(load(rig, overrides), options, force, (sensor, known or [], points), out, as_json):
        raise typer.Exit(FAILED)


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
    from ptoemu.ui import campaign as command

    choices = Choices(rig, parse_overrides(overrides or []), duration, tune, full_scale)
    options = Options(realtime, arm, emulate, clear_fault)
    flags = command.Flags(choices, options, Workers(workers), wait, redo or [], only or [], estimate, out, as_json)
    with operator(console, console_address) as desk:
        if not command.campaign(plan, flags, desk):
            raise typer.Exit(FAILED)
