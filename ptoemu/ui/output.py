"""The end of a command: its table or its JSON, its notes and its files."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.table import Table

from ptoemu.errors import InputError
from ptoemu.records.folder import to_json


def finish(summary: dict[str, Any], rows: Iterable[tuple[str, ...]], files: Mapping[str, Path], as_json: bool) -> None:
    if as_json:
        print(to_json(summary | {name: str(path) for name, path in files.items()}))
        return
    console, table = Console(highlight=False, markup=False, emoji=False), Table(box=None, show_header=False)
    for row in rows:
        table.add_row(*row)
    console.print(table)
    for warning in summary["warnings"]:
        console.print(f"Note: {warning}", style="yellow", soft_wrap=True)
    for name, path in files.items():
        console.print(f"{name.capitalize()}: {short(path)}", soft_wrap=True)


def short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def check_new(path: Path | None) -> None:
    if path and path.exists():
        raise InputError(f"{path}: already exists, and is never overwritten.\nGive a new name.")


def number(value: float | None, form: str = ".4g", unit: str = "") -> str:
    return "-" if value is None else f"{format(value, form).replace('%', ' %')} {unit}".strip()
