"""One axis's law as it stands during a run, and the checks on changing it. They are those of the rig file."""

from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any

from ptoemu.controller.events import ChangeLaw
from ptoemu.controller.settings.laws.common import LawCommon
from ptoemu.controller.settings.laws.kinds import LIVE_KINDS
from ptoemu.errors import InputError, SettingError, suggest
from ptoemu.rig.assembly.gain_check import GainCheck
from ptoemu.rig.rig_file import Layer
from ptoemu.rig.schema import validate

NUDGE = 1.1
_KEPT = ("blend", "max_force", "max_power")  # by a new law, like the preload unless it gives one


class LiveLaw:
    def __init__(self, check: GainCheck) -> None:
        self._check = self._first = check
        self._changes = [(change.at, change.gains()) for change in check.settings.law.changes]
        self._ranges: tuple[Any, dict[str, Any]] = (None, {})
        self.kind: str = check.settings.law.kind

    @property
    def _law(self) -> LawCommon:
        return self._check.settings.law

    def kinds(self) -> dict[str, list[str]]:
        """That it may change to, with their gains."""
        own = self._first.settings.law
        if self._first.settings.hybrid:
            return {own.kind: ["preload"]}
        others = {kind: [*model.OWN_GAINS, "preload"] for kind, model in LIVE_KINDS.items()}
        return (
            {own.kind: [*own.tuned(), "preload"]}
            | others
            | {"reactive": ["damping", "stiffness", "inertia", "preload"]}
        )

    def gains(self, now: float) -> dict[str, float]:
        """That it has been told to go to."""
        changes = [change for at, change in sorted(self._changes, key=itemgetter(0)) if at <= now]
        return {name: value for each in (self._law.gains(), *changes) for name, value in each.items()}

    def check_gains(self, gains: dict[str, float], now: float) -> None:
        law = self._law
        if unknown := gains.keys() - law.gains().keys():
            raise InputError(f'set_gains: "{min(unknown)}" is not a gain.\n{suggest(min(unknown), law.gains())}')
        if odd := [name for name, value in gains.items() if type(value) not in (int, float) or not abs(value) < 1e300]:
            raise InputError(f"set_gains: {odd[0]} = {gains[odd[0]]!r} is not a finite number.\nGive a real value.")
        validate(type(law), [Layer("set_gains", law.model_dump(exclude={"changes"}) | gains)], "set_gains")
        # Together with the gains in force, and with each change that the rig file has yet to make.
        in_force, arrived = law.gains(), False
        for _, change in sorted([*self._changes, (now, gains)], key=itemgetter(0)):
            arrived |= change is gains
            try:
                if arrived:
                    self._check.check(in_force | change, "", in_force)
            except SettingError as error:
                later = "" if change is gains else "with a change that law.changes makes later, "
                raise InputError(f"set_gains: {later}{error}") from None
            in_force = in_force | change

    def note_gains(self, gains: dict[str, float], now: float) -> None:
        self._changes.append((now, gains))
        self._changes = sorted(self._changes, key=itemgetter(0))
        past = [pair for pair in self._changes if pair[0] <= now]
        self._changes[: len(past)] = [(now, {name: value for _, each in past for name, value in each.items()})]

    def changed(self, kind: str, keys: Mapping[str, Any], now: float) -> tuple["LiveLaw", ChangeLaw]:
        """Itself under another law, and the order that makes it so."""
        own, first = self._first.settings.law, self._first
        if kind not in self.kinds() or first.settings.hybrid:
            raise InputError(
                f'set_law: "{kind}" cannot be chosen during a run.\nUse one of: {", ".join(self.kinds())}.'
            )
        if any(at > now for at, _ in self._changes):
            raise InputError(
                "set_law: law.changes has changes to come for this law.\nWait for them, or leave them out."
            )
        if unknown := keys.keys() - {*self.kinds()[kind], *(own.gains() if kind == own.kind else ())}:
            raise InputError(
                f'set_law: "{min(unknown)}" is not a gain of that law.\n{suggest(min(unknown), self.kinds()[kind])}'
            )
        kept = own.model_dump(exclude={"changes"}) if kind == own.kind else own.model_dump(include=set(_KEPT))
        table = kept | {"kind": kind, "preload": self.gains(now)["preload"], **keys}
        if lacking := [name for name in self.kinds()[kind] if name not in {*table, "stiffness", "inertia"}]:
            raise InputError(f"set_law: {lacking[0]} is missing.\nGive each of that law's gains.")
        law = validate(type(own) if kind == own.kind else LIVE_KINDS[kind], [Layer("set_law", table)], "set_law")
        assert first.rig_info is not None
        rig_info = replace(first.rig_info, most_damping=min(first.most_damping(), 1e300))
        check = replace(first, settings=first.settings.model_copy(update={"law": law}), rig_info=rig_info)
        try:
            check.check(law.gains(), "")
        except SettingError as error:
            raise InputError(f"set_law: {error}") from None
        live = LiveLaw(check)
        live._first = first
        built = law.model_dump(exclude={"changes"}) if kind in LIVE_KINDS else None
        return live, {
            "kind": "law",
            "law": kind,
            "keys": built,
            "gains": law.gains(),
            "most_damping": rig_info.most_damping,
        }

    def nudged(self, which: int, direction: int, now: float) -> tuple[str, float] | None:
        """Its first or second gain, moved by a tenth. A spring, which passes through zero, goes by a twentieth."""
        if len(names := self.kinds()[self.kind][:-1]) <= which:
            return None
        value, model = self.gains(now)[gain := names[which]], self._first.model
        if gain != "stiffness" and value:
            return gain, value * NUDGE**direction
        body = {"stiffness": model.body.stiffness, "damping": model.body.inertia} if model else {}
        return gain, value + direction * 0.05 * body.get(gain, 1.0)

    def stable_ranges(self, now: float) -> dict[str, tuple[float, float] | None]:
        """For each gain with the others as they are. None where that cannot be judged."""
        if (gains := self.gains(now)) != self._ranges[0]:
            self._ranges = gains, {name: self._check.range_of(gains, name) for name in self.kinds()[self.kind]}
        return self._ranges[1]
