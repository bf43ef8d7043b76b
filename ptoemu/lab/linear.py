"""A rig as a linear system, and its figures in a sea for many sets of gains at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from math import sqrt, tau
from typing import Any

import numpy as np

from ptoemu.controller.laws.linear import LinearLaw
from ptoemu.controller.laws.transfer import TransferSettings
from ptoemu.errors import SettingError
from ptoemu.hydro import theory
from ptoemu.hydro.ports import Ports
from ptoemu.hydro.sea import Array, Spectrum
from ptoemu.lab.bodies import check_sea, load_hydrodynamics
from ptoemu.lab.rig import AxisSettings, Rig

EXCEEDED = 0.1  # the chance that a run's largest wave goes beyond the peak that is given
Keys = Mapping[str, Array]
"""Values to try in place of a law's own, one for each candidate."""


def linear_bodies(rig: Rig, warnings: list[str]) -> dict[str, theory.LinearBody]:
    bodies = {}
    for name, hydro in load_hydrodynamics(rig).items():
        body = rig.axes[name].body
        with rig.blaming(name):
            if body is None or hydro.table is None:
                raise SettingError(
                    "body.hydro", "is missing, and theory needs it.\nMake a table with pto hydro or pto identify."
                )
            check_sea(rig, rig.axes[name], hydro, warnings, strict=False)
        bodies[name] = theory.LinearBody(hydro.table, body.inertia, body.stiffness, body.damping)
    return bodies


def ports_in(rig: Rig, bodies: Mapping[str, theory.LinearBody], spectrum: Spectrum) -> Ports:
    """The free motion is in rms phasors."""
    omega, forces = spectrum.omega, []
    for name, body in bodies.items():
        settings = rig.axes[name].body
        felt = np.sqrt(spectrum.along if settings and settings.cosine else spectrum.variance)
        given = rig.sea.kind == "record" and rig.sea.quantity == "excitation"
        forces.append(np.sqrt(spectrum.variance) if given else felt * body.table.excitation_at(omega))
    compliance = 1 / np.array([body.impedance(omega) for body in bodies.values()]).T
    return Ports(omega, np.transpose(forces) * compliance, compliance[:, :, None] * np.eye(len(bodies)))


def is_linear(axis: AxisSettings) -> bool:
    return isinstance(axis.law, LinearLaw | TransferSettings)


def law_impedance(axis: AxisSettings, keys: Keys, omega: Array) -> Array:
    """Force for a unit of position, over (candidate, frequency)."""
    law, s = axis.law, 1j * omega[None]

    def value(key: str, own: float) -> Any:
        return keys[key][:, None] if key in keys else own

    if not isinstance(law, TransferSettings):
        gains = {name: value(name, own) for name, own in law.gains().items()}
        return np.asarray(gains["stiffness"] + s * (gains["damping"] + s * gains["inertia"]))
    above, below = (
        reduce(lambda total, term: total * s + term, (value(f"{name}.{k}", own) for k, own in enumerate(terms)), 0 * s)
        for name, terms in (("numerator", law.numerator), ("denominator", law.denominator))
    )
    return np.asarray(value("gain", law.gain) * s * above / below)


@dataclass(frozen=True)
class Response:
    """Each is over (candidate, port). Motion and force are rms values."""

    position: Array
    velocity: Array
    force: Array
    absorbed: Array

    @classmethod
    def of(cls, ports: Ports, impedances: Sequence[Array]) -> "Response":
        pto, omega = np.stack(np.broadcast_arrays(*impedances), axis=-1), ports.omega[:, None]
        variance = np.abs(ports.positions(pto)) ** 2
        position, velocity, force = (np.sqrt((variance * each).sum(axis=1)) for each in (1, omega**2, np.abs(pto) ** 2))
        return cls(position, velocity, force, (variance * omega * pto.imag).sum(axis=1))

    def crest(self, rig: Rig) -> Array:
        """Peak over rms: in a spectrum Rayleigh's, for a run of the rig's duration."""
        if rig.sea.kind == "regular":
            return np.full(self.position.shape, sqrt(2))
        waves = rig.loop.duration * self.velocity / (tau * self.position + 1e-300)
        return np.asarray(np.sqrt(2 * np.log(np.maximum(waves, 1.0) / EXCEEDED)))


def steady_state(axis: AxisSettings, stiffness: Any) -> tuple[Array, Array]:
    """The mean position, and the size of the mean force, under a law of this stiffness."""
    assert axis.body is not None
    spring = np.asarray(axis.body.stiffness + stiffness, float)
    centre = (axis.law.preload + axis.body.static_force) / np.where(spring == 0, np.inf, spring)
    return centre, np.abs(axis.law.preload - stiffness * centre)


def at_the_motor(axis: AxisSettings, centre: Array, swing: Array, push: Array) -> tuple[Array, Array]:
    """The peaks of travel and force, from the body's."""
    linkage, extremes = (
        axis.linkage.build(),
        np.nan_to_num(np.array([centre - swing, centre + swing]), posinf=0, neginf=0),
    )
    # Beyond dead centre the exact geometry would turn back, and make a huge motion look small.
    travel = np.maximum(np.abs(np.vectorize(linkage.travel)(extremes)), 0.8 * axis.lever * np.abs(extremes)).max(axis=0)
    within = travel <= (axis.limits.stroke if axis.limits else 0.0)
    return travel, push / np.where(within, np.vectorize(linkage.lever)(extremes).min(axis=0), axis.lever)
