"""A score from campaigns, runs, power matrices and users' tables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf, nan
from pathlib import Path
from typing import Any

from ptoemu.analysis.scores import annual, oes, prize
from ptoemu.analysis.scores.results import Scored, TestResult
from ptoemu.analysis.scores.wecccomp import score_wecccomp
from ptoemu.errors import InputError, suggest
from ptoemu.lab.campaign.plan import LAW_KEYS
from ptoemu.lab.campaign.store import Campaign, is_campaign
from ptoemu.lab.campaign.table import summarise_campaign
from ptoemu.lab.scoring.result_tables import NUMBERS, read_materials, results_in, warn_of_failed
from ptoemu.records.cells import folded
from ptoemu.records.folder import read_json
from ptoemu.records.netcdf import Record
from ptoemu.records.scatter import read_scatter
from ptoemu.results.review import competition_parts, review_run
from ptoemu.rig.rig import Rig

SCHEMES = ("prize", "oes", "annual", "wecccomp")
UNSCORED = 25.0  # s at the start of a run in the competition


@dataclass(frozen=True)
class Extras:
    """What a scheme needs beyond the results, all at full scale."""

    materials: Path | None = None
    ranks: Sequence[str] = ()
    scatter: Path | None = None
    period_kind: str | None = None
    extrapolate: bool = False
    site: str = "north-sea"
    pto: str | None = None
    efficiency: float | None = None
    flux: float | None = None
    width: float | None = None
    volume: float | None = None
    mass: float | None = None
    area: float | None = None
    depth: float | None = None
    density: float = 1025.0
    scale: float | None = None  # of a table that is at model scale


def score_paths(scheme: str, paths: Sequence[Path], extras: Extras) -> Scored:
    if scheme not in SCHEMES:
        raise InputError(f'"{scheme}" is not a scheme.\n{suggest(scheme, SCHEMES)}')
    for name, value in vars(extras).items():
        if isinstance(value, float) and not 0 < value <= (1 if name == "efficiency" else 1e300):
            raise InputError(
                f"--{name} {value:g} is not possible.\nGive a positive number{', up to 1' * (name == 'efficiency')}."
            )
    warnings, results, labels = list[str](), list[TestResult](), [path.resolve().stem for path in paths]
    for path, label in zip(paths, labels, strict=True):
        # Only the Prize compares devices. For the others, several paths are parts of one device's results.
        device = (label if labels.count(label) == 1 else str(path)) if scheme == "prize" else ""
        if is_campaign(path):
            campaign = Campaign.open(path)
            results += campaign_results(scheme, campaign, summarise_campaign(campaign)["tests"], device, warnings)
            extras = replace(extras, width=extras.width or full_width(campaign.places[0].test.rig))
        elif path.is_dir():
            results += _from_folder(scheme, path, device, warnings)
        else:
            results += results_in(scheme, path, device, extras.scale, warnings)
    if negative := sum(each.mean_power < 0 for each in results):
        warnings.append(f"{negative} of the powers are negative. Absorbed power should be positive.")
    scored = score(scheme, results, extras)
    if scored.figures.get("capture_width_ratio", 0) > 3:
        warnings.append("The capture width ratio is hardly possible. Powers are in W, fluxes in W/m and widths in m.")
    return replace(scored, warnings=[*warnings, *scored.warnings])


def score(scheme: str, results: Sequence[TestResult], extras: Extras) -> Scored:
    parts = read_materials(extras.materials) if extras.materials else []
    if scheme == "prize":
        return prize.score_prize(results, parts, _ranks(extras.ranks))
    if len(devices := {each.device for each in results}) > 1:
        raise InputError(
            f"The results are of {len(devices)} devices, and {scheme} scores one.\nGive each a table of its own."
        )
    if scheme == "oes":
        device = oes.Device(extras.site, extras.flux, extras.width, extras.volume, extras.efficiency, extras.pto, parts)
        return oes.score_oes(results, device)
    if scheme == "wecccomp":
        return score_wecccomp(results)
    if extras.scatter is None:
        raise InputError("The annual figures need a site.\nAdd --scatter TABLE.")
    water, size = (extras.depth, extras.density), (extras.mass, extras.area, extras.width)
    return annual.score_annual(
        results, annual.Site(read_scatter(extras.scatter), extras.period_kind, *water, extras.extrapolate, *size)
    )


def full_width(rig: Rig) -> float | None:
    body = next(iter(rig.axes.values())).body
    return body.width * rig.scale.ratio if len(rig.axes) == 1 and body and body.width and rig.scale.ratio else None


def campaign_results(
    scheme: str, campaign: Campaign, rows: Sequence[Mapping[str, Any]], device: str, warnings: list[str]
) -> list[TestResult]:
    campaign.places[0].test.rig.froude(required=scheme != "wecccomp")
    warn_of_failed([row["name"] for row in rows if (row["verdict"], row["outcome"]) == ("fail", "completed")], warnings)
    return [_from_row(row, device) for row in rows]


def _from_row(row: Mapping[str, Any], device: str) -> TestResult:
    numbers: dict[str, Any] = {
        name: row.get(f"full_scale_{heads[0]}", row.get(heads[0])) for name, (heads, _) in NUMBERS.items()
    }
    numbers = {name: nan if value is None else value for name, value in numbers.items()}
    gains = repr([row.get("law"), *(row.get(key) for key in LAW_KEYS if row.get("law") != "adaptive")])
    return TestResult(device, row.get("sea_state", ""), row.get("kind", ""), gains, **numbers)


def _from_folder(scheme: str, path: Path, device: str, warnings: list[str]) -> list[TestResult]:
    if (path / "job.json").is_file() and (path / "summary.json").is_file():
        try:
            matrix = read_json(path / "summary.json")
        except ValueError:
            raise InputError(f"{path}: its summary.json is damaged.\nResume the matrix to write it again.") from None
        cells = matrix.get("full_scale", matrix)["seas"]
        return [_from_row(cell | {"kind": matrix["sea_kind"]}, device) for cell in cells if cell["feasible"]]
    if scheme != "wecccomp" or not (path / "run.nc").is_file():
        raise InputError(
            f"{path}: is neither a campaign nor a table of results.\nGive the folder that pto campaign made."
        )
    run = review_run(path, afresh=False)
    window = run.summary["window"] or {"start": inf, "end": inf}
    with Record(run.folder.record) as record:
        parts = competition_parts(record, run.rig, max(window["start"], UNSCORED), window["end"])
    if parts is None:
        raise InputError(
            f"{path}: has no steady part after the first {UNSCORED:g} s, which are not scored.\nRun for longer."
        )
    if run.summary["outcome"] != "completed":
        warnings.append(f"{path} ended as {run.summary['outcome']}.")
    return [TestResult(device, path.resolve().name, score=parts["score"])]


def _ranks(texts: Sequence[str]) -> dict[tuple[str, str], int]:
    ranks = {}
    for text in (part.strip() for each in texts for part in each.split(",")):
        if not (match := re.fullmatch(r"(?:(.+)\.)?([\w -]+?)\s*=\s*([1-5])", text)):
            raise InputError(
                f'--rank "{text}" is not a rank.\nGive 1 for the worst to 5 for the best, as in control=4.'
            )
        if len(keys := [key for key in prize.IMPACTS if folded(key).startswith(folded(match[2]))]) != 1:
            raise InputError(f'--rank: "{match[2]}" is not an impact factor.\n{suggest(match[2], prize.IMPACTS)}')
        ranks[match[1] or "", keys[0]] = int(match[3])
    return ranks
