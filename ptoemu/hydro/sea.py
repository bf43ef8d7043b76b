"""[sea], its spectrum, and the figures that describe it."""

from dataclasses import dataclass
from math import tau
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, PrivateAttr, SerializerFunctionWrapHandler, model_serializer, model_validator

from ptoemu.errors import InputError, SettingError
from ptoemu.hydro.own_spectrum import OwnSpectrum
from ptoemu.hydro.water import GRAVITY, group_velocity
from ptoemu.records.resample import read_signal
from ptoemu.records.timebase import Timing
from ptoemu.settings import NonNegative, Positive, Seed, Settings

Array = NDArray[Any]

SETTLING = 2.0  # s for the body to forget the ramp
DEFAULT_GAMMA = 3.3
LONGEST_GAP, FEWEST_SAMPLES = 0.25, 16  # s, and a count, in a recorded sea
EXTENT = 0.3, 8.0  # times the peak frequency; 0.03 % of a Bretschneider sea's energy lies beyond
_ANGLES = np.linspace(-90, 90, 721)


class WaveSystem(Settings):
    height: NonNegative | None = None
    period: Annotated[float, Field(ge=0.05, le=100)] | None = None
    gamma: Annotated[float, Field(ge=1, le=20)] | None = None
    direction: Annotated[float, Field(ge=-360, le=360)] = 0.0
    spreading: Annotated[float, Field(gt=0, le=1000)] | None = None

    def directions(self, shares: Array) -> Array:
        """In degrees, at these quantiles of cos^2s of the full angle from the mean direction."""
        if self.spreading is None:
            return np.full(len(shares), self.direction)
        weight = np.maximum(np.cos(np.radians(_ANGLES)), 0) ** (2 * self.spreading)
        return np.asarray(self.direction + np.interp(shares, (np.cumsum(weight) - weight / 2) / weight.sum(), _ANGLES))


class SeaChange(Settings):
    """Other waves from a time on, which take over in `sea.ramp`. What is left out stays as it is."""

    at: NonNegative
    height: NonNegative | None = None
    period: Annotated[float, Field(ge=0.05, le=100)] | None = None
    gamma: Annotated[float, Field(ge=1, le=20)] | None = None


class SeaSettings(WaveSystem):
    kind: Literal["still", "regular", "jonswap", "bretschneider", "spectrum", "record"] = "still"
    second: WaveSystem | None = None
    changes: Annotated[list[SeaChange], Field(max_length=100)] = Field(default_factory=list)
    seed: Seed = 1
    ramp: NonNegative = 5.0
    length: Annotated[Positive, Field(le=86_400)] | None = None
    span: Annotated[list[NonNegative], Field(min_length=2, max_length=2)] | None = None
    stop: NonNegative | None = None
    depth: Positive | None = None
    density: Annotated[float, Field(ge=500, le=2000)] = 1000.0
    file: str | None = None
    column: str | None = None
    frequency_column: str | None = None
    quantity: Literal["elevation", "excitation"] = "elevation"
    time_column: str | None = None
    rate_hz: Positive | None = None
    gauge_x: float = 0.0
    time_scale: Positive = 1.0
    value_scale: float = 1.0
    _own: OwnSpectrum | None = PrivateAttr(None)

    @model_validator(mode="before")
    @classmethod
    def _needs_a_kind(cls, table: object) -> object:
        if isinstance(table, dict) and table.keys() & {"height", "file"} and "kind" not in table:
            raise SettingError(
                "kind", "is missing.\nUse one of: still, regular, jonswap, bretschneider, spectrum, record."
            )
        return table

    @model_validator(mode="after")
    def _has_its_figures(self) -> Self:
        if self.kind == "record" and not self.file:
            raise SettingError("file", "is missing, and a recorded sea needs it.\nName a table with a time column.")
        if self.kind == "spectrum":
            self._read_spectrum()
        if self.changes and self.kind == "record":
            raise SettingError("changes", "cannot alter a recorded sea.\nLeave it out.")
        for prefix, system in zip(("", "second."), self.systems(), strict=False):
            for name, unit in (("height", "m"), ("period", "s")):
                if getattr(system, name) is None:
                    raise SettingError(
                        prefix + name, f"is missing, and a {self.kind} sea needs it.\nGive it in {unit}."
                    )
        return self

    def _read_spectrum(self) -> None:
        """A height or period that was not given is the table's own."""
        if not self.file:
            raise SettingError("file", "is missing, and a spectrum needs it.\nName a table of frequency and density.")
        if self.quantity != "elevation":
            raise SettingError("quantity", "is for a recorded sea only.\nLeave it out.")
        try:
            self._own = OwnSpectrum.read(Path(self.file), self.frequency_column, self.column)
        except InputError as error:
            raise SettingError("file", f"cannot be used. {error}") from None
        for name, value in zip(("height", "period"), self._own_figures(), strict=True):
            if getattr(self, name) is None:
                self.__dict__[name] = value
                self.model_fields_set.discard(name)

    def _own_figures(self) -> tuple[float, float]:
        assert self._own
        return self._own.hm0 * abs(self.value_scale), self._own.peak_period * self.time_scale

    @model_serializer(mode="wrap")
    def _as_given(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Stored, a table's own height and period would pass for the user's, and rescale the next table."""
        own = {"height", "period"} - self.model_fields_set if self._own else set()
        return {key: value for key, value in serialise(self).items() if key not in own}

    def spectrum_notes(self) -> list[str]:
        """What was assumed of a user's spectrum, and what was done to it."""
        if self._own is None:
            return []
        (height, period), notes = self._own_figures(), []
        own = f"Hm0 {height:.4g} m and Tp {period:.4g} s"
        if self._own.assumed:
            notes.append(f"sea.file does not give every unit. With {self._own.assumed}, it has {own}.")
        if not np.allclose([height, period], [self.height or 0.0, self.period or 0.0], rtol=1e-3):
            notes.append(f"The spectrum of sea.file has {own}, and is scaled to sea.height and sea.period.")
        return notes

    def shape(self, system: WaveSystem, omega: Array) -> Array:
        """The spectrum of one of its systems, to an arbitrary scale."""
        assert system.period
        if self._own:
            return self._own.shape(omega * system.period / tau)
        ratio = np.maximum(omega * system.period / tau, 0.1)
        gamma = (system.gamma or DEFAULT_GAMMA) if self.kind == "jonswap" else 1.0
        peakedness = gamma ** np.exp(-0.5 * ((ratio - 1) / np.where(ratio <= 1, 0.07, 0.09)) ** 2)
        return np.asarray(ratio**-5 * np.exp(-1.25 * ratio**-4) * peakedness)

    def extent(self) -> tuple[float, float]:
        """The multiples of the peak frequency between which the energy lies."""
        low, high = self._own.extent() if self._own else EXTENT
        return min(low, EXTENT[0]), max(high, EXTENT[1])

    def systems(self) -> list[WaveSystem]:
        if self.kind in ("still", "record"):
            return []
        return [self, self.second] if self.second and self.kind != "regular" else [self]

    def stages(self) -> list[tuple[float, Self]]:
        """Each steady sea, and when it begins to take over."""
        stages = [(0.0, self.model_copy(update={"changes": []}))]
        for change in sorted(self.changes, key=lambda change: change.at):
            before, update = stages[-1][1], change.model_dump(exclude={"at"}, exclude_none=True)
            stages.append((change.at, before.model_copy(update=update | {"seed": before.seed + 1})))
        return stages

    @property
    def settled(self) -> float:
        """When the waves are up and the body has followed."""
        return 0.0 if self.kind == "still" else self.ramp + SETTLING

    @property
    def shortest_period(self) -> float | None:
        systems = [system for _, stage in self.stages() for system in stage.systems()]
        return min((system.period for system in systems if system.period), default=None)

    def recorded(self) -> tuple[float, Array]:
        """The step and the evenly spaced samples of a recorded sea, about their mean."""
        units = ("m",) if self.quantity == "elevation" else ("N", "N m")
        advice = f"Give sea.column the {self.quantity} in {units[0]}."
        timing = Timing(self.time_column, self.rate_hz, "sea.time_column", "sea.rate_hz")
        name, scales = self.column or self.quantity, (self.time_scale, self.value_scale)
        step, values, gap = read_signal(Path(self.file or ""), name, units, advice, timing, scales)
        if gap > max(LONGEST_GAP, 2.5 * step) or len(values) < FEWEST_SAMPLES:
            problem = f"has a gap of {gap:.3g} s" if len(values) >= FEWEST_SAMPLES else f"has {len(values)} samples"
            raise InputError(f"{self.file}: {problem}, so its waves are not known.\nGive a whole record.")
        return step, values - values.mean()

    def spectrum(self) -> "Spectrum":
        if self.kind == "record":
            step, values = self.recorded()
            variance = 2 * np.abs(np.fft.rfft(values)[1:] / len(values)) ** 2
            along = variance * np.cos(np.radians(self.direction)) ** 2
            return Spectrum(tau * np.fft.rfftfreq(len(values), step)[1:], variance, along)
        peaks = [tau / (system.period or 1.0) for system in self.systems()] or [tau]
        # Out to 60 times the peak, where the second moment has converged to 0.1 %.
        omega = (
            np.array(peaks)
            if self.kind in ("regular", "still")
            else np.geomspace(self.extent()[0] * min(peaks), 60 * max(peaks), 4000)
        )
        variance, along = np.zeros((2, len(omega)))
        for system in self.systems():
            share = self.shape(system, omega) * omega
            own = (system.height or 0.0) ** 2 / (8 if self.kind == "regular" else 16) * share / share.sum()
            variance += own
            along += own * np.mean(np.cos(np.radians(system.directions((np.arange(400) + 0.5) / 400))) ** 2)
        return Spectrum(omega, variance, along)


@dataclass(frozen=True)
class Spectrum:
    omega: Array
    variance: Array  # of each component: half its amplitude squared
    along: Array  # the same, weighted by cos^2 of its direction

    def moment(self, order: int) -> float:
        return float(self.variance @ self.omega**order if order >= 0 else self.variance @ (1 / self.omega) ** -order)

    def share_outside(self, lowest: float, highest: float) -> float:
        outside = (self.omega < lowest * 0.999) | (self.omega > highest * 1.001)
        return float(self.variance[outside].sum() / self.moment(0)) if self.moment(0) else 0.0

    def figures(self, depth: float | None, density: float) -> dict[str, float]:
        m0 = self.moment(0) or np.nan
        density_of = self.variance / np.gradient(self.omega) if len(self.omega) > 1 else self.variance
        return {
            "hm0": 4 * self.moment(0) ** 0.5,
            "te": tau * self.moment(-1) / m0,
            "tz": tau * (m0 / (self.moment(2) or np.nan)) ** 0.5,
            "tp": tau / float(self.omega[np.argmax(density_of)]) * (m0 / m0),
            "energy_flux": density * GRAVITY * float(self.variance @ group_velocity(self.omega, depth)),
        }
