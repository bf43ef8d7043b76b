"""One small log, for tests to write in many forms: 20 mm at 1 Hz under a damper of 50 N s/m."""

from math import tau
from pathlib import Path

import numpy as np

from ptoemu.results.logs import LogOptions, analyse_log

POWER = 50 * (0.02 * tau) ** 2 / 2
MAPS = "position=Heave", "force=Load"


def heave(time):
    """In mm."""
    return 20 * np.sin(tau * time)


def load(time):
    return -50 * 0.02 * tau * np.cos(tau * time)


TIME = np.arange(120) / 20
HEAVE, LOAD = heave(TIME), load(TIME)


def rows(*columns, between="\t", form=".6f", decimal="."):
    cells = ([cell if isinstance(cell, str) else f"{cell:{form}}".replace(".", decimal) for cell in c] for c in columns)
    return "".join(between.join(row) + "\n" for row in zip(*cells, strict=True))


def report(content, *maps, **options):
    """`content` is text, or None for a file called log that is there already."""
    if content is not None:
        Path("log").write_text(content, encoding="utf-8")
    return analyse_log(Path("log"), LogOptions(maps, **options)).summary
