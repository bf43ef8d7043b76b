"""The one place where users' bytes become text."""

import codecs
from pathlib import Path

from ptoemu.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LARGEST_TABLE, LARGEST_SETTINGS = 2000, 4  # MB


def check_size(path: Path, megabytes: int = LARGEST_TABLE) -> None:
    if path.is_file() and (size := path.stat().st_size / 1e6) > megabytes:
        way_out = (
            "Split it, or leave out some columns." if megabytes == LARGEST_TABLE else "Check that it is the right file."
        )
        raise InputError(f"{path}: has {size:.0f} MB, and the most is {megabytes} MB.\n{way_out}")


def read_text(path: Path) -> str:
    """A file as Notepad, Excel or a logger saved it, with every kind of line ending turned into a line feed."""
    check_size(path)
    try:
        data = path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file.\nCheck the name and the folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).\nGive a file that you may read.") from None
    text = _decode(data).rstrip("\x00\x1a")  # a crash pads a log with zeros, and DOS tools end it with Ctrl-Z
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file.\nSave it as plain text (TOML for a rig, CSV for a table).")
    return text.lstrip("\ufeff").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    # UTF-16 without a mark: text that is mostly ASCII has a zero in every other byte.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) / 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")
