"""How often each sea occurs, which people give as shares, percent or hours."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ptoemu.errors import InputError

HOURS_IN_A_YEAR = 8760.0
_WHOLES = {"1": 1.0, "%": 100.0, "percent": 100.0, "\u2030": 1000.0, "ppt": 1000.0, "s": 3600 * HOURS_IN_A_YEAR}
_WHOLES |= dict.fromkeys(("h", "hours", "h/year", "hours/year", "h/yr", "h/a"), HOURS_IN_A_YEAR)


def as_shares(values: ArrayLike, unit: str, path: Path) -> NDArray[np.float64]:
    """Without a unit the sum must make it plain. They are never scaled up to a whole year."""
    found = np.asarray(values, float)
    total, whole = float(found.sum()), _WHOLES.get(unit.lower())
    if unit.lower() in ("count", "counts"):
        whole = total or None
    elif not unit:
        near = (each for each in (100.0, HOURS_IN_A_YEAR) if 0.8 < total / each <= 1.02)
        whole = 1.0 if total <= 1.02 else next(near, None)
    if whole is None or total > 1.02 * whole or found.min() < 0:
        problem = (
            "has a negative occurrence"
            if found.min() < 0
            else f"has occurrences that add up to {total:g} {unit}".strip()
        )
        raise InputError(
            f"{path}: {problem}.\nGive shares of the year, or put [%], [ppt], [h] or [counts] in the heading."
        )
    return np.asarray(found / whole)
