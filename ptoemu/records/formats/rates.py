"""The sample rate among a file's named numbers."""

import re
from collections.abc import Iterable
from math import inf
from numbers import Real

from ptoemu.records.cells import folded

_RATE = re.compile(r"(fs|sr|srate|rate|fsamp(le)?|sampl(e|ing)?(rate|freq(uency)?))(hz)?")
_STEP = re.compile(r"(dt|deltat|timestep|sampl(e|ing)(time|interval|period))s?")
_LONGEST_TS = 0.2  # s; Ts is Simulink's sample time, but also a sea's significant period


def stated_rate(variables: Iterable[tuple[str, object]]) -> float | None:
    """None if there is none, or if two disagree."""
    rates = []
    for name, value in ((folded(name), float(value)) for name, value in variables if isinstance(value, Real)):
        if 0 < value < inf and _RATE.fullmatch(name):
            rates.append(value)
        elif 0 < value < inf and (_STEP.fullmatch(name) or (name == "ts" and value <= _LONGEST_TS)):
            rates.append(1 / value)
    return rates[0] if rates and max(rates) < 1.001 * min(rates) else None
