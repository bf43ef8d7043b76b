"""The flags of `pto hydro`."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    AsJson,
)


def hydro(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A solver's output or its folder, or a measured impedance.")
    ],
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
    frequency_unit: Annotated[str | None, typer.Option(help="s, rad/s or Hz, if FILE does not say.")] = None,
    phasors: Annotated[str | None, typer.Option(help="+iwt or -iwt, if FILE's are not as usual.")] = None,
    rig: Annotated[Path | None, typer.Option(help="Also write a rig file to start from.")] = None,
    between: Annotated[bool, typer.Option("--between", help="One PTO between the first two.")] = False,
    inertia: Annotated[list[float] | None, typer.Option(help="The model's, for --rig, if FILE lacks it.")] = None,
    stiffness: Annotated[list[float] | None, typer.Option(help="The model's, for --rig, if FILE lacks it.")] = None,
    as_json: AsJson = False,
) -> None:
    """Turn a solver's output into a coefficient table."""
    from ptoemu.lab.importing.solver_table import Request
    from ptoemu.ui.commands.hydro import terminal

    request = Request(
        dof or [],
        heading,
        hinge or [],
        origin or [],
        scale,
        density,
        length,
        inertia or [],
        stiffness or [],
        between,
        frequency_unit,
        phasors,
    )
    terminal.hydro(file, request, out, rig, as_json)
