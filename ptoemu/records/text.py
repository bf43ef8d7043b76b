"""The one place where users' bytes become text."""

import codecs
from pathlib import Path

from ptoemu.errors import InputError
from ptoemu.records.files import LARGEST_TABLE, read_bytes

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, megabytes: int = LARGEST_TABLE, streams: bool = False) -> str:
    """A file as Notepad, Excel or a logger saved it, with every kind of line ending turned into a line feed."""
    data = read_bytes(path, megabytes, streams)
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
