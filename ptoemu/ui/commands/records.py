"""Commands that read what was recorded."""

from pathlib import Path
from typing import Annotated

import typer

from ptoemu.errors import InputError
from ptoemu.ui.commands.common import (
    FAILED,
    AsJson,
    FullScale,
    Out,
    Overrides,
    RigName,
    report_file,
    report_run,
)


def replay(
    rig: RigName,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A run folder, or a table of readings.")],
    mapping: Annotated[
        list[str] | None,
        typer.Option(
            "--map", metavar="CHANNEL=COLUMN", help="time, position, velocity, acceleration, force, elevation."
        ),
    ] = None,
    overrides: Overrides = None,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Feed a recorded run or a table through the controller."""
    from ptoemu.lab.replay.replay import replay as replay_file
    from ptoemu.rig.rig_file import parse_overrides

    columns: dict[str, str] = {}
    for pair in mapping or []:
        channel, _, column = (part.strip() for part in pair.partition("="))
        if not column or channel.lower() in columns:
            problem = "maps a channel a second time" if column else "names no column"
            raise InputError(f'--map: "{pair}" {problem}.\nGive each channel once, as in --map position="Heave [m]".')
        columns[channel.lower()] = column
    report_run(replay_file(rig, file, mapping=columns, overrides=parse_overrides(overrides or []), out=out), as_json)


def export(
    folder: Annotated[Path, typer.Argument(metavar="RUN", help="A run folder.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The file to write, ending in .csv or .mat.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace FILE if it exists.")] = False,
    full_scale: FullScale = False,
    as_json: AsJson = False,
) -> None:
    """Write every tick of a run as a CSV or MATLAB file."""
    from ptoemu.results.export import export as export_run

    report_file(export_run(folder, file, overwrite=overwrite, full_scale=full_scale), f"Wrote {file}.", as_json)


def report(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A run, a campaign, or any system's table.")],
    mapping: Annotated[
        list[str] | None,
        typer.Option("--map", metavar="CHANNEL=COLUMN", help="force, velocity, position, pressure, flow, elevation..."),
    ] = None,
    absorbing: Annotated[
        str | None, typer.Option(help="The product's sign when absorbing: positive or negative.")
    ] = None,
    alpha: Annotated[float | None, typer.Option(help="Of an orifice: flow = alpha * pressure ** beta.")] = None,
    beta: Annotated[float, typer.Option(help="The same.")] = 0.5,
    start: Annotated[
        float | None, typer.Option(metavar="S", help="Of the part to analyse, from the first row.")
    ] = None,
    end: Annotated[float | None, typer.Option(metavar="S", help="The same.")] = None,
    sea: Annotated[str | None, typer.Option(help="The target's kind: regular, jonswap or bretschneider.")] = None,
    height: Annotated[float | None, typer.Option(help="The target's height, or Hm0.")] = None,
    period: Annotated[float | None, typer.Option(help="The target's period, or Tp.")] = None,
    gamma: Annotated[float | None, typer.Option(help="The target's.")] = None,
    depth: Annotated[float | None, typer.Option(help="Of the tank. Default: deep.")] = None,
    density: Annotated[float, typer.Option(help="Of the tank's water.")] = 1000.0,
    stroke: Annotated[float | None, typer.Option(help="The position at which an end stop begins.")] = None,
    efficiency: Annotated[float, typer.Option(help="From absorbed to electrical power.")] = 1.0,
    scale: Annotated[float | None, typer.Option(help="20 for a 1:20 model, to give full scale too.")] = None,
    threshold: Annotated[
        list[str] | None, typer.Option(metavar="CHANNEL=LOW:HIGH", help="Check that a channel keeps within these.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if a data check fails.")] = False,
    out: Annotated[Path | None, typer.Option(help="The page. Default: in the folder, or beside the table.")] = None,
    as_json: AsJson = False,
) -> None:
    """Write one HTML page: the verdict, the figures and the plots."""
    from ptoemu.results.logs import LogOptions
    from ptoemu.ui import reporting

    waves = {"kind": sea, "height": height, "period": period, "gamma": gamma, "depth": depth, "density": density}
    numbers = {"alpha": alpha, "beta": beta, "stroke": stroke, "efficiency": efficiency, "scale": scale}
    target, thresholds = reporting.target_sea(waves, numbers), reporting.parse_thresholds(threshold or [])
    options = LogOptions(
        tuple(mapping or ()), absorbing, alpha, beta, start, end, stroke, efficiency, target, scale, thresholds
    )
    if not reporting.report(path, options, out, as_json) and strict:
        raise typer.Exit(FAILED)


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
    from ptoemu.ui import reporting

    sizes = flux, width, volume, mass, area, depth, density, scale
    extras = Extras(materials, rank or [], scatter, period_is, extrapolate, site, pto, efficiency, *sizes)
    reporting.score(scheme, paths, extras, out, as_json)
