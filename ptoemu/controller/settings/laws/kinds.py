"""[law]: every kind that it may be. A new law needs a file with its keys and its force, and a place in KINDS."""

from dataclasses import replace
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, get_args

from pydantic import Discriminator, Tag

from ptoemu.controller.events import ChangeLaw
from ptoemu.controller.laws.law import Law
from ptoemu.controller.laws.rig_info import RigInfo
from ptoemu.controller.settings.laws import prescribed
from ptoemu.controller.settings.laws.adaptive import AdaptiveSettings
from ptoemu.controller.settings.laws.common import LawCommon
from ptoemu.controller.settings.laws.linear import DamperSettings, ReactiveSettings
from ptoemu.controller.settings.laws.own import OwnSettings
from ptoemu.controller.settings.laws.passive import CoulombSettings, OneWaySettings, QuadraticSettings, TableSettings
from ptoemu.controller.settings.laws.pneumatic import OrificeSettings, WellsSettings
from ptoemu.controller.settings.laws.switching import DeclutchingSettings, LatchingSettings
from ptoemu.controller.settings.laws.transfer import TransferSettings
from ptoemu.plugins import PLUGIN, kind_tag

KINDS: tuple[type[LawCommon], ...] = (
    *(DamperSettings, ReactiveSettings, AdaptiveSettings, CoulombSettings, QuadraticSettings, TableSettings),
    *(OneWaySettings, TransferSettings, LatchingSettings, DeclutchingSettings, WellsSettings, OrificeSettings),
    *(prescribed.HoldSettings, prescribed.ParkSettings, prescribed.SineSettings, prescribed.MultisineSettings),
    *(prescribed.ChirpSettings, prescribed.StepSettings, prescribed.RampSettings, prescribed.RecordSettings),
    prescribed.HybridSettings,
)

_BY_NAME: dict[str, type[LawCommon]] = {get_args(kind.model_fields["kind"].annotation)[0]: kind for kind in KINDS}
LIVE_KINDS = {name: kind for name, kind in _BY_NAME.items() if kind.LIVE}

if TYPE_CHECKING:
    LawSettings = LawCommon
else:
    _TAGGED = (Annotated[kind, Tag(name)] for name, kind in (_BY_NAME | {PLUGIN: OwnSettings}).items())
    LawSettings = Annotated[reduce(or_, _TAGGED), Discriminator(kind_tag)]


def law_from(rig: RigInfo, order: ChangeLaw) -> Law:
    """The order's keys were checked before it was sent."""
    settings = LIVE_KINDS[order["law"]].model_construct(**order["keys"] or {})
    return settings.build(replace(rig, most_damping=order["most_damping"]))
