"""The flags of `pto score`."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    AsJson,
)


def score(
    scheme: Annotated[str, typer.Argument(metavar="SCHEME", help="prize, oes, annual or wecccomp.")],
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Campaigns, or tables of results.")],
    materials: Annotated[Path | None, typer.Option(metavar="TABLE", help="prize, oes: the structure.")] = None,
    rank: Annotated[list[str] | None, typer.Option(metavar="FACTOR=1..5", help="prize: your own rank.")] = None,
    scatter: Annotated[Path | None, typer.Option(metavar="TABLE", help="annual: the site.")] = None,
    period_is: Annotated[str | None, typer.Option(help="annual: tp, te or tz, in the scatter table.")] = None,
    extrapolate: Annotated[bool, typer.Option("--extrapolate", help="annual: beyond the highest sea tested.")] = False,
    site: Annotated[str, typer.Option(help="oes: north-sea or horns-rev.")] = "north-sea",
    pto: Annotated[str | None, typer.Option(help="oes: direct, air, water or hydraulic.")] = None,
    efficiency: Annotated[float | None, typer.Option(help="oes: in place of that PTO's.")] = None,
    flux: Annotated[float | None, typer.Option(help="oes: the site's, in W/m.")] = None,
    width: Annotated[float | None, typer.Option(help="oes, annual: the device's, in m.")] = None,
    volume: Annotated[float | None, typer.Option(help="oes: in m3.")] = None,
    mass: Annotated[float | None, typer.Option(help="annual: in tonnes.")] = None,
    area: Annotated[float | None, typer.Option(help="annual: the wetted surface, in m2.")] = None,
    depth: Annotated[float | None, typer.Option(help="annual: the site's. Default: deep.")] = None,
    density: Annotated[float, typer.Option(help="annual: of the site's water.")] = 1025.0,
    scale: Annotated[float | None, typer.Option(help="20 if a table of results is for a 1:20 model.")] = None,
    out: Annotated[Path | None, typer.Option(help="Also write the JSON here.")] = None,
    as_json: AsJson = False,
) -> None:
    """The figures that funders compare. All that is given is at full scale."""
    from ptoemu.lab.scoring.score_paths import Extras
    from ptoemu.ui.commands.score import terminal

    sizes = flux, width, volume, mass, area, depth, density, scale
    extras = Extras(materials, rank or [], scatter, period_is, extrapolate, site, pto, efficiency, *sizes)
    terminal.score(scheme, paths, extras, out, as_json)
