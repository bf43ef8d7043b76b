"""Which reader a file or a folder needs."""

from collections.abc import Callable
from pathlib import Path

from ptoemu.errors import InputError
from ptoemu.hydro.solvers.aqwa import read_aqwa
from ptoemu.hydro.solvers.conventions import Told
from ptoemu.hydro.solvers.datasets import read_dataset
from ptoemu.hydro.solvers.fortran import find, with_suffix
from ptoemu.hydro.solvers.measured import read_measured
from ptoemu.hydro.solvers.nemoh import read_nemoh
from ptoemu.hydro.solvers.solution import Solution
from ptoemu.hydro.solvers.wamit import read_wamit
from ptoemu.records.files import check_file

_READERS: dict[str, Callable[[Path, Told], Solution]] = {
    **dict.fromkeys((".out", ".1", ".2", ".3", ".hst"), read_wamit),
    **dict.fromkeys((".ah1", ".lis"), read_aqwa),
    **dict.fromkeys((".nc", ".h5"), read_dataset),
    ".cal": lambda path, told: read_nemoh(path.parent, told),
    ".tec": lambda path, told: read_nemoh(path.resolve().parent.parent, told),
}
_STARTS = {b"CDF\x01": read_dataset, b"CDF\x02": read_dataset, b"CDF\x05": read_dataset, b"\x89HDF": read_dataset}
_STARTS |= {b"* DATE:": read_aqwa}


def read_solution(path: Path, told: Told | None = None) -> Solution:
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder.\nCheck the name.")
    check_file(path)
    if path.name.lower() == "controlfile.in":
        path = path.resolve().parent.parent if path.resolve().parent.name.lower() == "input" else path.parent
    if path.is_dir():
        path = _main_file(path)
    return (_READERS.get(path.suffix.lower()) or _by_its_start(path))(path, told or Told())


def _main_file(folder: Path) -> Path:
    if case := find(folder, "Nemoh.cal"):
        return case
    results = find(folder, "Output", "Wamit_format") or find(folder, "Wamit_format") or folder  # HAMS's
    kinds = [with_suffix(results, suffix) for suffix in (".out", ".1", ".ah1", ".nc", ".h5")]
    if lone := [found[0] for found in kinds if len(found) == 1]:
        return lone[0]
    if names := [path.name for found in kinds for path in found]:
        raise InputError(f"{results}: holds the output of several runs.\nGive one of: {', '.join(names)}.")
    raise InputError(
        f"{folder}: has no Nemoh.cal, and no .out, .1, .AH1, .nc or .h5.\nGive a solver's output, or its folder."
    )


def _by_its_start(path: Path) -> Callable[[Path, Told], Solution]:
    try:
        with path.open("rb") as file:
            start = file.read(8)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).\nGive a file that you may read.") from None
    return next((reader for mark, reader in _STARTS.items() if start.startswith(mark)), read_measured)
