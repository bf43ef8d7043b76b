"""Commands that run a rig."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    FAILED,
    Arm,
    AsJson,
    ClearFault,
    Emulate,
    FullScale,
    LowForce,
    Out,
    Overrides,
    Realtime,
    RigName,
    load,
    report_file,
    report_run,
)


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A shipped rig, such as wavestar.")],
    out: Annotated[Path | None, typer.Option(help="Where to put it. Default: NAME.toml here.")] = None,
    as_json: AsJson = False,
) -> None:
    """Copy a shipped rig file, with its comments, to edit."""
    from ptoemu.lab.shipped import copy_rig

    path = copy_rig(name, out)
    report_file(path, f"Wrote {path}. Edit it, then: pto run {path}", as_json)


def run(
    rig: RigName,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Seconds to run, ramps included.")] = None,
    realtime: Realtime = False,
    arm: Arm = False,
    emulate: Emulate = False,
    clear_fault: ClearFault = False,
    full_scale: FullScale = False,
    overrides: Overrides = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Run the control loop. Ctrl-C ramps the force out and keeps the record."""
    from ptoemu.lab.rig_file import parse_overrides
    from ptoemu.lab.run import start
    from ptoemu.ui.progress import follow, stopping_on_signals

    if full_scale:
        load(rig, overrides).froude(required=True)
    with stopping_on_signals() as stop:
        flags = {"realtime": realtime, "arm": arm, "emulate": emulate, "clear_fault": clear_fault}
        live = start(rig, overrides=parse_overrides(overrides or []), duration=duration, out=out, **flags)
        report_run(follow(live, stop), as_json, full_scale)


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

    with stopping_on_signals() as stop:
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
    """Preflight, in still water: timing, links and sensors; with --arm, polarity, force loop and watchdog."""
    from ptoemu.lab.setup import Options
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
    out: Annotated[Path | None, typer.Option(help="The rig file to write. Default: NAME-calibrated.toml.")] = None,
    as_json: AsJson = False,
) -> None:
    """In still water: zero the sensors and measure their noise; with --arm, measure the motor too."""
    from ptoemu.lab.setup import Options
    from ptoemu.ui import preflight

    options = Options(arm=arm, emulate=emulate, clear_fault=clear_fault)
    if not preflight.calibrate(load(rig, overrides), options, force, (sensor, known or [], points), out, as_json):
        raise typer.Exit(FAILED)
