"""The flags of `pto check`."""

import typer

from ptoemu.ui.commands.common import (
    FAILED,
    Arm,
    AsJson,
    ClearFault,
    Emulate,
    LowForce,
    Out,
    Overrides,
    RigName,
    load,
)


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
    from ptoemu.ui.commands.check import terminal

    options = Options(arm=arm, emulate=emulate, clear_fault=clear_fault)
    if not terminal.check(load(rig, overrides), options, force, out, as_json):
        raise typer.Exit(FAILED)
