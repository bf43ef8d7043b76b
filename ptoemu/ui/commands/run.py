"""`pto run`."""

from typing import Annotated

import typer

from ptoemu.errors import InputError
from ptoemu.ui.commands.common import (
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
    attended,
    load,
    report_run,
)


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
    from ptoemu.runtime.run import Run
    from ptoemu.runtime.setup import Options

    with attended(console, console_address) as operator:
        loaded = load(rig, overrides, {} if duration is None else {"loop.duration": duration})
        loaded.froude(required=full_scale)
        if idle and not operator.console:
            raise InputError("--idle waits for the console's Arm.\nAdd --console.")
        options = Options(realtime or operator.console, arm, emulate, clear_fault, idle, attended=operator.console)
        report_run(operator.follow(Run(loaded, options, out)), as_json, full_scale)
