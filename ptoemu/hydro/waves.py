"""The elevation and the excitation that a sea gives over a run."""

from array import array
from dataclasses import dataclass
from math import ceil, tau

import numpy as np

from ptoemu.hydro.sea import EXTENT, SETTLING, Array, SeaSettings
from ptoemu.hydro.series import Series, resampled
from ptoemu.hydro.table import Coefficients
from ptoemu.hydro.water import wavenumber

SAMPLES_PER_PERIOD = 64
RAMP_OUT = 1.0  # s at the end of a run that the figures leave out, by default
OVERRUN = 10.0  # s of waves beyond the run, for a ramp-out that a stall has delayed
GOLDEN = 0.6180339887498949  # steps of it cover the directions evenly among neighbouring frequencies


@dataclass(frozen=True)
class Probe:
    """What feels the waves: a gauge at `x`, or a body with its table."""

    table: Coefficients | None = None
    cosine: bool = False  # an axisymmetric body in surge or pitch feels only what runs along x
    x: float = 0.0
    y: float = 0.0

    def transfer(self, omega: Array, degrees: Array, depth: float | None) -> Array:
        along = np.cos(np.radians(degrees))
        felt = 1.0 if self.table is None else self.table.excitation_at(omega) * (along if self.cosine else 1.0)
        downstream = along * self.x + np.sin(np.radians(degrees)) * self.y
        return np.asarray(felt * np.exp(-1j * wavenumber(omega, depth) * downstream))


AT_ORIGIN = Probe()


def wave_series(sea: SeaSettings, duration: float, probe: Probe = AT_ORIGIN) -> Series:
    if sea.kind == "record":
        rate, values = _from_record(sea, probe)
    elif sea.shortest_period is None:
        return Series(0.0, array("d", [0.0]))
    elif sea.changes:
        rate, values = _from_stages(sea, sea.shortest_period, duration, probe)
    else:
        rate, values = _from_spectrum(sea, sea.shortest_period, duration, probe)
    if sea.ramp:
        rising = min(len(values), ceil(sea.ramp * rate) + 1)
        values[:rising] *= _ease(np.arange(-1, rising - 1) / rate / sea.ramp)
    if sea.stop is not None:
        values = values * _ease(1 - (np.arange(-1, len(values) - 1) / rate - sea.stop) / max(sea.ramp, SETTLING))
    return Series(rate, array("d", values.tobytes()))


def _from_record(sea: SeaSettings, probe: Probe) -> tuple[float, Array]:
    step, values = sea.recorded()
    if sea.quantity == "excitation":
        values = values if probe.table else values * np.nan  # the waves that made it are not known
    elif probe.table or probe.x != sea.gauge_x:
        padded = 2 * len(values)  # or the end would wrap round into the start
        omega, heading = tau * np.fft.rfftfreq(padded, step), np.full(padded // 2 + 1, sea.direction)
        transfer = probe.transfer(omega, heading, sea.depth) / Probe(x=sea.gauge_x).transfer(omega, heading, sea.depth)
        values = np.fft.irfft(np.fft.rfft(values, padded) * transfer, padded)[: len(values)]
    return 1 / step, np.pad(values, (1, 3), mode="edge")


def _samples_per_period(sea: SeaSettings) -> float:
    return SAMPLES_PER_PERIOD * (sea.extent()[1] / EXTENT[1])


def _from_stages(sea: SeaSettings, shortest: float, duration: float, probe: Probe) -> tuple[float, Array]:
    rate = _samples_per_period(sea) / shortest
    time = np.arange(-1, int((duration + OVERRUN) * rate) + 3) / rate
    values = np.zeros(len(time))
    for index, (start, stage) in enumerate(sea.stages()):
        own_rate, own = _from_spectrum(stage, stage.shortest_period or shortest, duration, probe)
        share = _ease((time - start) / max(sea.ramp, shortest)) if index else np.ones(len(time))
        # Irregular seas add by their energy, so that none is lost while one fades into the next.
        old, new = (1 - share, share) if sea.kind == "regular" else (np.sqrt(1 - share), np.sqrt(share))
        values = old * values + new * resampled(own_rate, own, time)
    return rate, values


def _from_spectrum(sea: SeaSettings, shortest: float, duration: float, probe: Probe) -> tuple[float, Array]:
    # One repeat period spans the settled part of the run, as a wavemaker's does. That part then holds the whole
    # spectrum and exactly the Hm0 asked for, whatever the seed.
    longest = max(system.period or 0.0 for system in sea.systems())
    start, end = sea.span or (sea.settled, (sea.length or duration) - RAMP_OUT)
    span = max(end - start, 20 * longest)
    count = 64 * ceil(span / shortest * _samples_per_period(sea) / 64)
    rate = count / span
    time = np.arange(-1, int((duration + OVERRUN) * rate) + 3) / rate
    if sea.kind == "regular":
        felt = probe.transfer(np.array([tau / shortest]), np.array([sea.direction]), sea.depth)[0]
        return rate, (sea.height or 0.0) / 2 * abs(felt) * np.cos(tau / shortest * time + np.angle(felt))

    omega = tau / span * np.arange(int(sea.extent()[1] * span / shortest) + 1)
    phasors, systems = np.zeros(len(omega), complex), sea.systems()
    # Two systems take turns at the frequencies. On the same ones they would add or cancel by the luck of the seed.
    for turn, system in enumerate(systems):
        own = slice(turn, None, len(systems))
        energy = sea.shape(system, omega[own])
        directions = system.directions(np.arange(len(energy)) * GOLDEN % 1)
        amplitudes = (system.height or 0.0) / 4 * np.sqrt(2 * energy / energy.sum())
        phasors[own] = amplitudes * probe.transfer(omega[own], directions, sea.depth)
    random = np.random.default_rng(sea.seed)

    def realisation(part: slice) -> Array:
        cycle = np.fft.irfft(phasors * np.exp(1j * tau * random.random(len(omega))), count) * (count / 2)
        return np.take(cycle, np.arange(*part.indices(len(time))) - 1, mode="wrap")

    values = realisation(slice(None))
    # Beyond the span the waves would repeat, so on each side they fade into others of the same spectrum.
    first, last = np.searchsorted(time, [start, start + span])
    for part, edge in ((slice(first), start), (slice(last, None), start + span)):
        angle = 0.5 * np.pi * _ease(np.abs(time[part] - edge) / (0.5 * SETTLING))
        values[part] = np.cos(angle) * values[part] + np.sin(angle) * realisation(part)
    return rate, values


def _ease(progress: Array) -> Array:
    return np.asarray(0.5 - 0.5 * np.cos(np.pi * np.clip(progress, 0, 1)))
