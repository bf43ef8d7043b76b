"""`pto score` in the terminal."""

from collections.abc import Sequence
from pathlib import Path

from ptoemu.errors import InputError
from ptoemu.lab.scoring.score_paths import Extras, score_paths
from ptoemu.records.folder import to_json, write_whole
from ptoemu.records.netcdf import FORMAT
from ptoemu.ui.output import check_new, finish, print_sheets


def score(scheme: str, paths: Sequence[Path], extras: Extras, out: Path | None, as_json: bool) -> None:
    check_new(out)
    scored = score_paths(scheme.lower(), paths, extras)
    summary = {"format": FORMAT, "scheme": scheme.lower(), **scored.figures, "warnings": scored.warnings}
    try:
        if out:
            write_whole(out, to_json(summary, indent=2))
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}).\nGive another place.") from None
    if not as_json:
        print_sheets(scored.sheets)
    finish(summary, [], {"file": out} if out else {}, as_json)
