"""A score from campaigns, runs, power matrices and users' tables."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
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
from ptoemu.lab.campaign.table import Row, rigs_of, summarise_campaign
from ptoemu.lab.scoring.result_tables import NUMBERS, read_materials, results_in, warn_of_failed
from ptoemu.records.cells import folded
from ptoemu.records.folder import RunFolder, read_json
from ptoemu.records.netcdf import Record
from ptoemu.records.scatter import read_scatter
from ptoemu.records.source import BY_NAME, SIMULATOR, THEORY, Source, source_in
from ptoemu.records.tables import read_table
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
    sources: dict[Source | None, Path] = {}
    for path, label in zip(paths, labels, strict=True):
        # Only the Prize compares devices. For the others, several paths are parts of one device's results.
        device = (label if labels.count(label) == 1 else str(path)) if scheme == "prize" else ""
        if is_campaign(path):
            campaign = Campaign.open(path)
            results += _from_campaign(scheme, campaign, summarise_campaign(campaign)["tests"], device, warnings)
            extras = replace(extras, width=extras.width or _full_width(campaign))
            sources[campaign.source] = path
        elif path.is_dir():
            source, found = _from_folder(scheme, path, device, warnings)
            results, sources[source] = results + found, path
        else:
            results += results_in(scheme, path, device, extras.scale, warnings)
            sources |= dict.fromkeys(_sources_in_table(scheme, path, warnings), path)
    if len(known := sorted(filter(None, sources))) > 1:
        cause = " and ".join(f"{sources[each]} has results {each.words}" for each in known[:2])
        raise InputError(f"{cause}, and sources are never mixed.\nScore each by itself.")
    if known and None in sources:
        warnings.append(
            f"{sources[None]} does not say where its results are from, and the others are {known[0].words}."
        )
    if negative := sum(each.mean_power < 0 for each in results):
        warnings.append(f"{negative} of the powers are negative. Absorbed power should be positive.")
    scored = score(scheme, results, extras)
    if scored.figures.get("capture_width_ratio", 0) > 3:
        warnings.append("The capture width ratio is hardly possible. Powers are in W, fluxes in W/m and widths in m.")
    return _labelled(scored, known[0] if known and None not in sources else None, warnings)


def score_campaign(scheme: str, campaign: Campaign, rows: Sequence[Row]) -> Scored:
    warnings = list[str]()
    results = _from_campaign(scheme, campaign, rows, "This device", warnings)
    return _labelled(score(scheme, results, Extras(width=_full_width(campaign))), campaign.source, warnings)


def _labelled(scored: Scored, source: Source | None, warnings: list[str]) -> Scored:
    first, *others = scored.sheets
    first = replace(first, title=f"{first.title}, {source.words}") if source else first
    return Scored(scored.figures | {"source": source and source.name}, [first, *others], [*warnings, *scored.warnings])


def _sources_in_table(scheme: str, path: Path, warnings: list[str]) -> set[Source | None]:
    """As our own tables give them. None for a table that does not say."""
    with suppress(InputError):  # a grid has no such columns
        table = read_table(path, ["name", "height", "source", "sea_state", "mean_power", "score"])
        names, sources, changed, plain, statistical = (
            [] if table.find(key) is None else table.words(key)
            for key in ("name", "source", "changed", "peak_to_average", "peak_to_average_statistical")
        )
        _warn_of_changed([name for name, words in zip(names, changed, strict=False) if words], warnings)
        if scheme == "prize" and any(plain) and not statistical:
            warnings.append(
                f"The Prize needs peak_to_average_statistical, so peak_to_average in {path} was taken for it."
            )
        return {BY_NAME.get(name.lower()) for name in sources if name} or {None}
    return {None}


def _warn_of_changed(names: Sequence[str], warnings: list[str]) -> None:
    if names:
        warnings.append(
            f"The settings of these have changed since the run, which is what is scored: {', '.join(names)}."
        )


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


def _full_width(campaign: Campaign) -> float | None:
    """None unless the runs agree on it."""

    def of(rig: Rig) -> float | None:
        body = next(iter(rig.axes.values())).body
        return body.width * rig.scale.ratio if len(rig.axes) == 1 and body and body.width and rig.scale.ratio else None

    pairs = zip(campaign.places, rigs_of(campaign), strict=True)
    widths = {of(rig) for place, rig in pairs if place.counted(campaign.source)}
    return widths.pop() if len(widths) == 1 else None


def _from_campaign(
    scheme: str, campaign: Campaign, rows: Sequence[Row], device: str, warnings: list[str]
) -> list[TestResult]:
    for rig in rigs_of(campaign):
        rig.froude(required=scheme != "wecccomp")
    measured = [row for row in rows if row["outcome"] == "completed"]
    warn_of_failed([row["name"] for row in measured if row["verdict"] == "fail"], warnings)
    _warn_of_changed([row["name"] for row in measured if row["changed"]], warnings)
    for name in dict.fromkeys(row["sea_state"] for row in measured if row["changed"]):
        seas = {(row["kind"], row["height"], row["period"]) for row in measured if row["sea_state"] == name}
        if len(seas) > 1 and scheme in ("prize", "wecccomp"):  # these know a sea by its name alone
            raise InputError(
                f'{campaign.path}: the tests of "{name}" were run in different seas.\nRun them again with --redo.'
            )
    return [_from_row(row, device) for row in rows]


def _from_row(row: Mapping[str, Any], device: str) -> TestResult:
    numbers: dict[str, Any] = {
        name: row.get(f"full_scale_{heads[0]}", row.get(heads[0])) for name, (heads, _) in NUMBERS.items()
    }
    numbers = {name: nan if value is None else value for name, value in numbers.items()}
    gains = repr([row.get("law"), *(row.get(key) for key in LAW_KEYS if row.get("law") != "adaptive")])
    return TestResult(device, row.get("sea_state", ""), row.get("kind", ""), gains, **numbers)


def _from_folder(scheme: str, path: Path, device: str, warnings: list[str]) -> tuple[Source | None, list[TestResult]]:
    if (path / "job.json").is_file() and (path / "summary.json").is_file():
        try:
            matrix = read_json(path / "summary.json")
        except ValueError:
            raise InputError(f"{path}: its summary.json is damaged.\nResume the matrix to write it again.") from None
        cells = matrix.get("full_scale", matrix)["seas"]
        source = BY_NAME.get(matrix.get("source")) or (THEORY if matrix["method"] == "theory" else SIMULATOR)
        return source, [_from_row(cell | {"kind": matrix["sea_kind"]}, device) for cell in cells if cell["feasible"]]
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
    return source_in(RunFolder(path)), [TestResult(device, path.resolve().name, score=parts["score"])]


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
