"""Where the header of a classic NetCDF file says that its rows are. The netCDF4 library does not tell."""

from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

_TYPES = ("", "i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8")  # by their codes in the format


@dataclass(frozen=True)
class Rows:
    start: int  # of the first, in the file
    form: np.dtype[Any]  # with a field for each variable that runs along the unlimited dimension


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """Reads the format's items in turn. Versions 1, 2 and 5 differ only in how wide their numbers are."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, version = file, file.read(4)[3]
        self._count_width, self._offset_width = 8 if version == 5 else 4, 4 if version == 1 else 8

    def _number(self, width: int) -> int:
        return int.from_bytes(self._file.read(width), "big")

    def count(self) -> int:
        return self._number(self._count_width)

    def offset(self) -> int:
        return self._number(self._offset_width)

    def items(self) -> range:
        self._number(4)  # which list this is, and they come in a fixed order
        return range(self.count())

    def name(self) -> str:
        size = self.count()
        return self._file.read(_padded(size))[:size].decode()

    def type(self) -> np.dtype[Any]:
        return np.dtype(_TYPES[self._number(4)])

    def skip_attributes(self) -> None:
        for _ in self.items():
            self.name()
            self._file.seek(_padded(self.type().itemsize * self.count()), 1)


def find_rows(path: Path) -> Rows | None:
    """For a classic file that the library has opened, so its header is sound. None if it has no rows."""
    starts, forms = dict[str, int](), list[np.dtype[Any]]()
    with path.open("rb") as file:
        header = _Header(file)
        header.count()  # of rows
        sizes = [(header.name(), header.count())[1] for _ in header.items()]
        header.skip_attributes()
        for _ in header.items():
            name, shape = header.name(), [sizes[header.count()] for _ in range(header.count())]
            header.skip_attributes()
            kind, _, start = header.type(), header.count(), header.offset()
            if shape and not prod(shape):  # the unlimited dimension has the size 0
                starts[name] = start
                forms.append(np.dtype((kind, tuple(shape[1:]))))
    if not starts:
        return None
    first = min(starts.values())
    size = sum(_padded(form.itemsize) for form in forms) if len(forms) > 1 else forms[0].itemsize
    offsets = [start - first for start in starts.values()]
    return Rows(first, np.dtype({"names": list(starts), "formats": forms, "offsets": offsets, "itemsize": size}))
