"""The numbers in WAMIT's .out, or in its .1 with .3 (or .2), and in its .hst, as they stand."""

import re
from dataclasses import dataclass, field
from math import nan
from pathlib import Path

import numpy as np

from ptoemu.errors import InputError
from ptoemu.hydro.solvers.fortran import NUMBER, beside, find, is_numeric, numbers_in, read_printed
from ptoemu.hydro.solvers.wamit_run import companion

MOST_MODES = 2000
_HAMS_NAMES = {".1": "amssdamp.1", ".3": "excforce.3"}


@dataclass
class Raw:
    """Keyed first by the frequency as the file has it. Zero and -1 mark the two limits."""

    radiation: dict[tuple[float, int, int], tuple[float, float]] = field(default_factory=dict)  # then by i and j
    excitation: dict[tuple[float, float, int], complex] = field(default_factory=dict)  # then by heading and i
    stiffness: dict[tuple[int, int], float] = field(default_factory=dict)


def read_raw(path: Path) -> Raw:
    raw = _read_out(path) if path.suffix.lower() == ".out" else _read_numeric(path)
    if not any(first > 0 for first, _, _ in raw.radiation):
        raise InputError(
            f"{path}: has no added mass and damping.\nGive WAMIT's .out or .1 from a run with IOPTN(1) = 1."
        )
    if source := companion(path, ".hst"):
        for line, (i, j, value) in _rows(source, 3):
            raw.stiffness[_mode(source, line, i), _mode(source, line, j)] = value
    return raw


def _mode(path: Path, line: int, value: float) -> int:
    if not (1 <= value <= MOST_MODES and value.is_integer()):
        raise InputError(
            f"{path}, line {line}: has {value:g} where a mode's number belongs.\nGive the file as the solver wrote it."
        )
    return int(value)


def _read_out(path: Path) -> Raw:
    raw, period, heading, section = Raw(), None, 0.0, ""
    haskind: dict[tuple[float, float, int], complex] = {}
    for number, line in enumerate(read_printed(path).split("\n"), 1):
        if is_numeric(line):
            values = numbers_in(line)
            if period is not None and section.startswith("ADDED-MASS") and len(values) >= 3:
                i, j = (_mode(path, number, value) for value in values[:2])
                raw.radiation[period, i, j] = values[2], (*values, nan)[3]
            elif period is not None and section.startswith(("DIFFRACTION EXC", "HASKIND EXC")) and len(values) == 3:
                forces = haskind if section.startswith("HASKIND") else raw.excitation
                forces[period, heading, _mode(path, number, values[0])] = values[1] * np.exp(1j * np.radians(values[2]))
        elif found := re.match(rf"\s*Wave period.*?=\s*(infinite|zero|{NUMBER})", line):
            period, section = {"infinite": -1.0, "zero": 0.0}.get(found[1]), ""
            period = numbers_in(found[1])[0] if period is None else period
        elif "Wave Heading" in line:
            heading = (*numbers_in(line), 0.0)[0]
        elif re.match(r"\s*[A-Z]{4}", line):  # a title, which may go on in small letters
            section = line.strip()
    raw.excitation = haskind | raw.excitation
    return raw


def _rows(path: Path, *widths: int) -> list[tuple[int, list[float]]]:
    """With their line numbers. A last row that is cut short is left out."""
    lines = enumerate(read_printed(path).split("\n"), 1)
    rows = [(number, numbers_in(line)) for number, line in lines if is_numeric(line)]
    for number, row in rows[:-1]:
        if len(row) not in widths and np.isfinite(row).all():
            raise InputError(
                f"{path}, line {number}: has {len(row)} numbers, and should have {widths[-1]}.\n"
                "Give the file as the solver wrote it."
            )
    return [(number, row) for number, row in rows if len(row) in widths and np.isfinite(row[0])]


def _read_numeric(path: Path) -> Raw:
    def needed(suffixes: tuple[str, ...], holds: str) -> Path:
        hams = _HAMS_NAMES if path.name.lower() in _HAMS_NAMES.values() else {}
        places = (find(path.parent, hams[suffix]) if suffix in hams else beside(path, suffix) for suffix in suffixes)
        if found := path if path.suffix == suffixes[0] else next(filter(None, places), None):
            return found
        raise InputError(
            f"{path.with_suffix(suffixes[0])}: is missing, and holds the {holds}.\nPut it beside {path.name}."
        )

    raw = Raw()
    for line, row in _rows(source := needed((".1",), "added mass and damping"), 4, 5):
        raw.radiation[row[0], _mode(source, line, row[1]), _mode(source, line, row[2])] = row[3], (*row, nan)[4]
    for line, row in _rows(source := needed((".3", ".2"), "excitation"), 7):
        raw.excitation[row[0], row[1], _mode(source, line, row[2])] = complex(row[5], row[6])
    return raw
