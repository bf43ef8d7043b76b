"""A MATLAB file as a table: its vectors are the columns, and those in a struct bear its name too."""

from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptoemu.errors import InputError
from ptoemu.records.files import check_file

MOST_COLUMNS = 256  # of one matrix


def is_matlab(path: Path) -> bool:
    check_file(path)
    try:
        with path.open("rb") as file:
            start = file.read(128)
    except OSError:
        return False
    return (start.startswith(b"MATLAB") and start[126:] in (b"IM", b"MI")) or path.suffix.lower() == ".mat"


def matlab_columns(path: Path) -> tuple[list[str], list[str], NDArray[np.float64]]:
    """Headings, units and numbers. A struct called `units` gives the units, as in our own export."""
    try:
        variables = _variables(path)
    except Exception as error:  # the readers raise a dozen kinds for a damaged file
        raise InputError(f"{path}: cannot be read as a MATLAB file ({error}).\nSave it again with save -v7.") from None
    vectors = dict(_vectors(variables, ""))
    if not vectors:
        way_out = "Save plain arrays or a struct of them. Tables and timeseries can only be read by MATLAB."
        raise InputError(f"{path}: holds no vectors of numbers.\n{way_out}")
    length = max(Counter(map(len, vectors.values())).items(), key=lambda pair: (min(pair[1], 2), pair[0]))[0]
    names = [name for name, values in vectors.items() if len(values) == length]
    ends = [name.rpartition(".")[2] for name in names]
    headings, units = ends if len(set(ends)) == len(ends) else names, variables.get("units")
    units = units if isinstance(units, Mapping) else {}
    written = [unit if isinstance(unit := units.get(end.partition(":")[0]), str) else "" for end in ends]
    return headings, written, np.column_stack([vectors[name] for name in names]).astype(float)


def _variables(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat

    try:
        return {name: value for name, value in loadmat(path, simplify_cells=True).items() if name[:2] != "__"}
    except NotImplementedError:  # version 7.3, which is HDF5
        import netCDF4

        with netCDF4.Dataset(path) as data:
            data.set_auto_mask(False)
            return _from_hdf5(data)


def _from_hdf5(group: Any) -> dict[str, Any]:
    found = {name: _from_hdf5(each) for name, each in group.groups.items() if name[0] != "#"}
    numeric = {name: each for name, each in group.variables.items() if getattr(each, "MATLAB_class", "") != "char"}
    return found | {name: np.squeeze(each[:]).T for name, each in numeric.items()}


def _vectors(variables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, NDArray[Any]]]:
    for name, value in variables.items():
        if isinstance(value, Mapping):
            yield from _vectors(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub" and value.size > 1:
            if value.ndim == 1:
                yield prefix + name, value
            elif value.ndim == 2 and min(value.shape) <= MOST_COLUMNS:
                columns = value.T if len(value) >= value.shape[1] else value
                yield from ((f"{prefix}{name}:{index}", each) for index, each in enumerate(columns, 1))
