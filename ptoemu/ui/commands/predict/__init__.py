"""The flags of `pto predict`."""

from ptoemu.ui.commands.common import (
    AsJson,
    FullScale,
    Out,
    Overrides,
    RigName,
    load,
)


def predict(
    rig: RigName, full_scale: FullScale = False, overrides: Overrides = None, out: Out = None, as_json: AsJson = False
) -> None:
    """Linear theory: power, motion and force in the rig's sea, and the limits against frequency."""
    from ptoemu.ui.commands.predict import terminal

    terminal.predict(load(rig, overrides), out, full_scale, as_json)
