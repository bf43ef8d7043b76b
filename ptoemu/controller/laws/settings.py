"""[law]: every kind that it may be."""

from typing import Annotated

from pydantic import Discriminator, Tag

from ptoemu.controller.laws import prescribed_settings as prescribed
from ptoemu.controller.laws.adaptive import AdaptiveSettings
from ptoemu.controller.laws.linear import DamperSettings, ReactiveSettings
from ptoemu.controller.laws.own import OwnSettings
from ptoemu.controller.laws.passive import CoulombSettings, OneWaySettings, QuadraticSettings, TableSettings
from ptoemu.controller.laws.pneumatic import OrificeSettings, WellsSettings
from ptoemu.controller.laws.switching import DeclutchingSettings, LatchingSettings
from ptoemu.controller.laws.transfer import TransferSettings
from ptoemu.plugins import PLUGIN, kind_tag

LawSettings = Annotated[
    Annotated[DamperSettings, Tag("damper")]
    | Annotated[ReactiveSettings, Tag("reactive")]
    | Annotated[AdaptiveSettings, Tag("adaptive")]
    | Annotated[CoulombSettings, Tag("coulomb")]
    | Annotated[QuadraticSettings, Tag("quadratic")]
    | Annotated[TableSettings, Tag("table")]
    | Annotated[OneWaySettings, Tag("one-way")]
    | Annotated[TransferSettings, Tag("transfer")]
    | Annotated[LatchingSettings, Tag("latching")]
    | Annotated[DeclutchingSettings, Tag("declutching")]
    | Annotated[WellsSettings, Tag("wells")]
    | Annotated[OrificeSettings, Tag("orifice")]
    | Annotated[prescribed.HoldSettings, Tag("hold")]
    | Annotated[prescribed.ParkSettings, Tag("park")]
    | Annotated[prescribed.SineSettings, Tag("sine")]
    | Annotated[prescribed.MultisineSettings, Tag("multisine")]
    | Annotated[prescribed.ChirpSettings, Tag("chirp")]
    | Annotated[prescribed.StepSettings, Tag("step")]
    | Annotated[prescribed.RampSettings, Tag("ramp")]
    | Annotated[prescribed.RecordSettings, Tag("record")]
    | Annotated[prescribed.HybridSettings, Tag("hybrid")]
    | Annotated[OwnSettings, Tag(PLUGIN)],
    Discriminator(kind_tag),
]
