"""The keys of [law] that a search may vary, and how far.

A search works in coordinates in which a step of one is a large change of any of them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite, log, tau
from typing import Any, Self

import numpy as np

from ptoemu.analysis.search import MOST_VARIABLES, Array
from ptoemu.controller.settings.laws.adaptive import AdaptiveSettings
from ptoemu.controller.settings.laws.common import LawCommon
from ptoemu.controller.settings.laws.own import OwnSettings
from ptoemu.errors import InputError, SettingError, suggest
from ptoemu.rig.assembly.build import build_controller
from ptoemu.rig.assembly.gain_check import MARGIN, GainCheck
from ptoemu.rig.rig import Rig
from ptoemu.rig.scales import law_units

REACH = 30.0  # times and over its value in the rig file, for a key of which nothing else is known
_NOT_TUNED = ("blend", "max_force", "max_power")


@dataclass(frozen=True)
class Variable:
    name: str
    key: str  # in [law]; `numerator.0` is an item of a list
    axes: tuple[str, ...]
    unit: str
    own: float  # in the rig file
    low: float
    high: float
    step: float | None  # None: it goes by ratios
    edges: tuple[str | None, str | None] = ("range", "range")  # what ends it
    asked: bool = False  # the user gave the range

    def coordinate(self, value: float) -> float:
        return value / self.step if self.step else log(max(value, 1e-300))

    def value(self, coordinate: Any) -> Any:
        return coordinate * self.step if self.step else np.exp(coordinate)

    def between(self, low: float, high: float) -> Self:
        step = self.step or (None if low > 0 else (high - low) / 4)
        return replace(self, low=low, high=high, step=step, edges=("range", "range"), asked=True)


@dataclass(frozen=True)
class Space:
    rig: Rig
    checks: Mapping[str, GainCheck]
    variables: Sequence[Variable]

    @property
    def low(self) -> Array:
        return np.array([each.coordinate(each.low) for each in self.variables])

    @property
    def high(self) -> Array:
        return np.array([each.coordinate(each.high) for each in self.variables])

    def point(self, values: Mapping[str, float]) -> Array:
        """The nearest one. What `values` lacks is as in the rig file."""
        return np.clip(
            [each.coordinate(values.get(each.name, each.own)) for each in self.variables], self.low, self.high
        )

    def values(self, point: Array) -> dict[str, float]:
        """Short enough to type, and the same in every run and file."""
        return {each.name: float(f"{each.value(at):.6g}") for each, at in zip(self.variables, point, strict=True)}

    def keys(self, axis: str, points: Array) -> dict[str, Array]:
        return {v.key: v.value(points[:, index]) for index, v in enumerate(self.variables) if axis in v.axes}

    def own_keys(self, axis: str, values: Mapping[str, float]) -> dict[str, float]:
        return {each.key: values[each.name] for each in self.variables if axis in each.axes}

    def laws(self, values: Mapping[str, float]) -> dict[str, LawCommon]:
        return {name: axis.law.with_keys(self.own_keys(name, values)) for name, axis in self.rig.axes.items()}

    def rig_with(self, values: Mapping[str, float]) -> Rig:
        return self.rig.with_laws(self.laws(values))

    def overrides(self, values: Mapping[str, float]) -> dict[str, Any]:
        found = {}
        for name, law in self.laws(values).items():
            for key in {key.partition(".")[0] for key in self.own_keys(name, values)}:
                found[self.rig.prefix(name) + "law." + key] = law.model_dump()[key]
        return dict(sorted(found.items()))

    def stable(self, points: Array) -> Array:
        """With the margin within which a run would warn."""

        def holds(point: Array) -> bool:
            try:
                return all(self.checks[name].stable(law, MARGIN) for name, law in self.laws(self.values(point)).items())
            except SettingError:
                return False

        return np.array([holds(point) for point in points], bool)


def peak_period(rig: Rig) -> float:
    return (
        rig.sea.spectrum().figures(None, rig.sea.density)["tp"] if rig.sea.kind == "record" else rig.sea.period or 1.0
    )


def with_fixed_gains(rig: Rig, warnings: list[str]) -> Rig:
    """Refuses a sea that has no best gains, and takes out what would change them during a run."""
    with rig.locating_errors():
        if rig.sea.kind == "still" or not rig.sea.spectrum().moment(0):
            key = "sea.height" if rig.sea.kind != "still" and rig.sea.kind != "record" else "sea.kind"
            raise SettingError(key, "gives no waves to tune for.\nDescribe those that the tank will make, in [sea].")
        if rig.sea.changes:
            raise SettingError(
                "sea.changes", "gives several seas, each with its own best gains.\nTune for one at a time."
            )
    warnings += rig.notes
    overrides: dict[str, Any] = (
        dict.fromkeys(("analysis.phases", "sea.span", "sea.stop")) if rig.analysis.phases else {}
    )
    for name, axis in rig.axes.items():
        law, prefix = axis.law, rig.prefix(name) + "law."
        if law.changes:
            overrides[prefix + "changes"] = []
            warnings.append("law.changes is left out, since the gains are tuned for the whole run.")
        if isinstance(law, AdaptiveSettings):
            overrides[prefix + "kind"] = "reactive" if law.stiffness_range or law.stiffness else "damper"
            warnings.append("These are the best fixed gains, which the adaptive law should come to by itself.")
    return rig.varied(overrides) if overrides else rig


def build_space(rig: Rig, asked: Sequence[str], most: int = MOST_VARIABLES, each: bool = False) -> Space:
    """`asked` holds NAME or NAME=LOW:HIGH. Without any, the law's gains are varied, for all axes or `each`."""
    built = build_controller(rig, [], judged=False, emulated=False)
    checks = {name: check.chosen_by_us() for name, check in built.checks.items()}
    if not asked:
        asked = list(dict.fromkeys(key for axis in rig.axes.values() for key in axis.law.tuned()))
    if not asked:
        with rig.locating_errors(name := next(iter(rig.axes))):
            raise SettingError("law.kind", f'= "{rig.axes[name].law.kind}" has no gains to tune.\nUse a PTO\'s law.')
    variables = [_variable(rig, checks, text) for text in asked]
    if each and len(rig.axes) > 1:
        variables = [replace(v, name=f"{axis}.{v.key}", axes=(axis,)) for v in variables for axis in v.axes]
    taken = [(axis, v.key) for v in variables for axis in v.axes]
    if len(set(taken)) < len(taken):
        raise InputError(f"--vary names {max(taken, key=taken.count)[1]} twice.\nGive it once.")
    if len(variables) > most:
        names = ", ".join(v.name for v in variables)
        raise InputError(f"{names} cannot all be tuned at once.\nName up to {most} with --vary.")
    return Space(rig, checks, variables)


def numeric_keys(law: LawCommon) -> dict[str, float]:
    if law.moves():
        return {}
    found: dict[str, float] = {}
    for key, value in law.model_dump(exclude={"changes", *_NOT_TUNED}).items():
        items = (
            {f"{key}.{index}": item for index, item in enumerate(value)} if isinstance(value, list) else {key: value}
        )
        found |= {name: item for name, item in items.items() if type(item) in (int, float)}
    return found


def _variable(rig: Rig, checks: Mapping[str, GainCheck], text: str) -> Variable:
    name, _, bounds = (part.strip() for part in text.partition("="))
    name = name.removeprefix("axes.").removeprefix("law.").replace(".law.", ".")
    first, _, rest = name.partition(".")
    among, key = ([first], rest) if first in rig.axes and rest else (list(rig.axes), name)
    keys = {axis: numeric_keys(rig.axes[axis].law) for axis in among}
    if not (axes := tuple(axis for axis in among if key in keys[axis])):
        way_out = suggest(key, {each: None for own in keys.values() for each in own})
        way_out = 'Set law.kind = "reactive".' if key in ("stiffness", "inertia") else way_out
        raise InputError(f'"{name}" is not a number in [law], so it cannot be varied.\n{way_out}')
    own = keys[axes[0]][key]
    variable = Variable(name, key, axes, law_units(rig.units[0]).get(key, ""), own, own, own, None)
    variable = _with_its_range(variable, checks[axes[0]], peak_period(rig))
    if not bounds:
        return variable
    try:
        low, high = map(float, bounds.split(":"))
    except ValueError:
        low = high = np.nan
    if not (isfinite(high - low) and low < high):
        raise InputError(f'--vary "{text}" has no range.\nGive it from low to high, as in damping=2:40.')
    # The search by ratios stays, from just above zero.
    return variable.between(1e-4 * high if low == 0 and not variable.step else low, high)


def _with_its_range(variable: Variable, check: GainCheck, period: float) -> Variable:
    key, own, model = variable.key, variable.own, check.model
    law, omega = check.settings.law, tau / period
    if model and not isinstance(law, OwnSettings):
        body = model.body
        if key == "damping" and (allowed := model.stable_range({}, "damping")):
            top = min(MARGIN * allowed[1], 1e4 * body.inertia * omega)
            return replace(variable, low=1e-5 * top, high=top, edges=(None, "stability"))
        if key == "stiffness":
            top, step = (
                max(body.stiffness, 6 * body.inertia * omega**2),
                max(body.stiffness, body.inertia * omega**2) / 2,
            )
            return replace(variable, low=-0.999 * body.stiffness, high=top, step=step, edges=("stability", "range"))
        if key == "inertia":
            top = max(body.inertia, 3 * body.stiffness / omega**2)
            return replace(variable, low=-body.inertia, high=top, step=body.inertia, edges=("stability", "range"))
    if key.endswith("_time") and not isinstance(law, OwnSettings):
        return replace(variable, low=0.0, high=period / 2, step=period / 6, edges=(None, "range"))
    if key == "force" and law.kind == "coulomb" and check.rig_info:
        return replace(
            variable, low=1e-4 * check.rig_info.most_force, high=check.rig_info.most_force, edges=(None, "range")
        )
    if own > 0:
        reach = REACH**3 if law.kind in ("quadratic", "wells", "orifice") else REACH
        return replace(variable, low=own / reach, high=own * reach)
    size = abs(own) or 1.0
    return replace(variable, low=own - 3 * size if own else 0.0, high=own + 3 * size, step=size / 2)
