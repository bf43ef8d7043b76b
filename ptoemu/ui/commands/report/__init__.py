"""The flags of `pto report`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ptoemu.ui.commands.common import (
    FAILED,
    AsJson,
)


def report(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A run, a campaign, or any system's table.")],
    mapping: Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="CHANNEL=COLUMN",
            help="force, velocity, position, pressure, flow, elevation...",
        ),
    ] = None,
    rate: Annotated[float | None, typer.Option(metavar="HZ", help="Of a table that has no time.")] = None,
    absorbing: Annotated[
        str | None, typer.Option(help="The product's sign when absorbing: positive or negative.")
    ] = None,
    alpha: Annotated[float | None, typer.Option(help="Of an orifice: flow = alpha * pressure ** beta.")] = None,
    beta: Annotated[float, typer.Option(help="The same.")] = 0.5,
    start: Annotated[
        float | None, typer.Option(metavar="S", help="Of the part to analyse, from the first row.")
    ] = None,
    end: Annotated[float | None, typer.Option(metavar="S", help="The same.")] = None,
    sea: Annotated[
        str | None, typer.Option(help="The target: regular, jonswap, bretschneider or a spectrum's file.")
    ] = None,
    height: Annotated[float | None, typer.Option(help="The target's height, or Hm0.")] = None,
    period: Annotated[float | None, typer.Option(help="The target's period, or Tp.")] = None,
    gamma: Annotated[float | None, typer.Option(help="The target's.")] = None,
    gauge_x: Annotated[
        list[str] | None, typer.Option(metavar="M,M", help="Of each gauge, down-wave, to separate reflections.")
    ] = None,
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
    from ptoemu.ui.commands.report import terminal

    waves = {"kind": sea, "height": height, "period": period, "gamma": gamma, "depth": depth, "density": density}
    numbers = {"alpha": alpha, "beta": beta, "stroke": stroke, "efficiency": efficiency, "scale": scale}
    target, thresholds = terminal.target_sea(waves, numbers), terminal.parse_thresholds(threshold or [])
    options = LogOptions(
        tuple(mapping or ()), absorbing, alpha, beta, start, end, stroke, efficiency, target, scale, thresholds, rate
    )
    options = replace(options, gauge_x=terminal.parse_places(gauge_x or []))
    if not terminal.report(path, options, out, as_json) and strict:
        raise typer.Exit(FAILED)
