"""What a run of WAMIT, or of HAMS in WAMIT's format, says about its own output."""

import re
from dataclasses import dataclass, field
from math import inf
from pathlib import Path

from ptoemu.errors import InputError
from ptoemu.hydro.solvers.fortran import NUMBER, beside, find, leading_numbers, numbers_in, read_printed, with_suffix
from ptoemu.hydro.solvers.modes import Point

_IPEROUT = {1: "s", 2: "rad/s", 3: "deep-wavenumber", 4: "wavenumber"}
_HAMS_TYPES = {1: "deep-wavenumber", 2: "wavenumber", 3: "rad/s", 4: "s", 5: "wavelength"}


@dataclass
class Run:
    """In the run's own unit of length. Bodies count from 0."""

    solver: str = "WAMIT"
    controlled: bool = False  # a control file was found, and so its defaults hold
    unit: str | None = None  # of the numeric files' first column
    unit_source: Path | None = None
    gravity: float | None = None
    length: float | None = None
    depth: float | None = None
    density: float | None = None
    bodies: int = 0  # if none is stated
    generalised: dict[int, int] = field(default_factory=dict)
    origins: dict[int, Point] = field(default_factory=dict)
    yaws: dict[int, float] = field(default_factory=dict)
    volumes: dict[int, list[float]] = field(default_factory=dict)
    restoring: dict[tuple[int, int, int], float] = field(default_factory=dict)  # by body, and two places in RIGID

    def place(self, body: int, values: list[float]) -> None:
        x, y, z, self.yaws[body] = (*values, 0.0)[:4]
        self.origins[body], self.bodies = (x, y, z), max(self.bodies, body + 1)


def companion(path: Path, suffix: str) -> Path | None:
    """The run's file of that kind. A run's files need not share a name, so a lone one counts if it is no other's."""
    if found := beside(path, suffix):
        return found
    lone = with_suffix(path.parent, suffix)
    runs = {each.stem.lower() for each in with_suffix(path.parent, ".1", ".out")}
    return lone[0] if len(lone) == 1 and len(runs) == 1 else None


def read_run(path: Path) -> Run:
    """Outputs are read last, since an input may have been edited after the run."""
    run = Run()
    if control := _hams_control(path):
        _read_hams(control, run)
        return run
    listed = _listed(path)
    pot, config = (listed.get(suffix) or companion(path, suffix) for suffix in (".pot", ".cfg"))
    mesh = _read_pot(pot, run) if pot else None
    mesh = mesh or listed.get(".gdf") or companion(path, ".gdf")
    if mesh and len(values := leading_numbers([*read_printed(mesh).split("\n", 2), ""][1])) >= 2:
        run.length, run.gravity = values[:2]
    for each in filter(None, (pot, find(path.parent, "config.wam"), config)):
        _read_settings(each, run)
    for each in filter(None, (beside(path, ".mmx"), path if path.suffix.lower() == ".out" else beside(path, ".out"))):
        _read_heading(read_printed(each), run)
    return run


def _listed(path: Path) -> dict[str, Path]:
    """The inputs in fnames.wam, if it is this run's. Outputs take their name from the .frc."""
    names = read_printed(listing).split() if (listing := find(path.parent, "fnames.wam")) else []
    if f"{path.stem}.frc".lower() not in map(str.lower, names):
        return {}
    return {found.suffix.lower(): found for name in names if (found := find(path.parent, name))}


def _chosen(path: Path, key: str, choice: int, units: dict[int, str], run: Run) -> None:
    if choice not in units:
        raise InputError(f"{path}: {key} is {choice}, which names no unit.\nSet it as it was for the run.")
    run.unit, run.unit_source = units[choice], path


def _read_settings(path: Path, run: Run) -> None:
    """IPERIN, and IPERIO before it, are for the input alone."""
    text = re.sub(r"[!#].*", "", read_printed(path))
    run.controlled |= path.suffix.lower() != ".pot"
    if found := re.search(r"^\s*IPEROUT\s*=\s*(\d+)", text, re.I | re.M):
        _chosen(path, "IPEROUT", int(found[1]), _IPEROUT, run)
    for body, count in re.findall(r"^\s*NEWMDS\s*(?:\(\s*(\d+)\s*\))?\s*=\s*(\d+)", text, re.I | re.M):
        run.generalised[int(body or 1) - 1] = int(count)


def _read_pot(path: Path, run: Run) -> Path | None:
    """Returns the first body's mesh."""
    lines = [line for line in read_printed(path).split("\n")[1:] if line.strip()]
    rows = [*map(leading_numbers, lines), [], [], []]
    if rows[0]:
        run.depth = rows[0][0] if rows[0][0] > 0 else inf
    if len(rows[0]) == 5:  # version 6 puts a single body's place after the depth
        run.place(0, rows[0][1:])
    named = [index for index, line in enumerate(lines) if re.match(r"\s*\S+\.gdf\b", line, re.I)]
    for body, index in enumerate(named):
        if len(rows[index + 1]) == 4:
            run.place(body, rows[index + 1])
        if len(rows[index + 3]) == 1 and index + 3 not in named:  # and its NEWMDS after its modes
            run.generalised[body] = int(rows[index + 3][0])
    return find(path.parent, lines[named[0]].split()[0]) if named else None


def _read_heading(text: str, run: Run) -> None:
    text = text.partition("Wave period")[0]
    for name, label in (("gravity", "Gravity"), ("length", "Length scale"), ("density", "Water density")):
        if found := re.search(rf"{label}:\s*({NUMBER})", text):
            setattr(run, name, numbers_in(found[1])[0])
    if found := re.search(rf"Water depth:\s*(infinite|{NUMBER})", text):
        run.depth = inf if found[1] == "infinite" else numbers_in(found[1])[0]
    if found := re.search(r"^\s*NBODY\s*=\s*(\d+)", text, re.M):
        run.bodies = int(found[1])
    places = [values for line in re.findall(r"XBODY\s*=.*", text) if len(values := numbers_in(line)) >= 3]
    run.bodies = len(places) or run.bodies
    for body, values in enumerate(places):
        run.place(body, values)
    run.volumes |= {body: numbers_in(line) for body, line in enumerate(re.findall(r"VOLZ\):(.*\d)", text))}
    for body, block in enumerate(text.split("restoring coefficients")[1:]):
        for names, values in re.findall(r"((?:C\([1-6],[1-6]\),?)+):(.*)", block):
            for (i, j), value in zip(re.findall(r"(\d),(\d)", names), numbers_in(values), strict=False):
                run.restoring[body, int(i) - 1, int(j) - 1] = value
                if j != "6":  # nothing restores yaw
                    run.restoring[body, int(j) - 1, int(i) - 1] = value


def _hams_control(path: Path) -> Path | None:
    """HAMS reads Input/ and writes Output/Wamit_format/."""
    folder = path.resolve().parent
    cases = [folder, *folder.parents[:2]] if folder.name.lower() in ("wamit_format", "output") else [folder]
    places = (find(case, *inside, "ControlFile.in") for case in cases for inside in (["Input"], []))
    return None if beside(path, ".out") else next(filter(None, places), None)


def _read_hams(path: Path, run: Run) -> None:
    text = read_printed(path)

    def values(key: str) -> list[float]:
        found = re.search(rf"^\s*{key}\b[ \t=:]*(.*)", text, re.I | re.M)
        return leading_numbers(found[1]) if found else []

    run.solver, run.controlled, run.bodies = "HAMS", True, int((*values("Number_of_bodies"), 0)[0])
    if choice := values("Output_frequency_type"):  # the first versions always wrote periods
        _chosen(path, "Output_frequency_type", int(choice[0]), _HAMS_TYPES, run)
    if depth := values("Waterdepth"):
        run.depth = depth[0] if depth[0] > 0 else inf
    if length := values("Reference_body_length"):
        run.length = length[0]
    if run.bodies <= 1 and len(centre := values("Reference_body_center")) == 3:
        run.place(0, centre)
