"""What the identification tests found, as a table and beside what the rig file predicts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import nan, tau
from typing import Any

import numpy as np

from ptoemu.analysis import harmonics
from ptoemu.analysis.harmonics import Array, SteadyWindow
from ptoemu.hydro.coupled import Coupled
from ptoemu.hydro.sea import Spectrum
from ptoemu.hydro.table import FEWEST_FREQUENCIES, Coefficients
from ptoemu.hydro.theory import LinearBody
from ptoemu.rig.assembly.bodies import load_hydrodynamics
from ptoemu.rig.assembly.linear_rig import LinearRig
from ptoemu.rig.rig import Rig


@dataclass(frozen=True)
class Shown:
    """A test's main signal and the part of it that was used, for the plot."""

    name: str
    time: Array
    values: Array
    window: SteadyWindow | None


@dataclass
class Identified:
    axes: list[str]
    expected: Callable[[float], Array]  # each body's own impedance by the rig file, for what a held one still gives
    stiffness: dict[str, float] = field(default_factory=dict)
    decay: dict[str, tuple[float, float]] = field(default_factory=dict)
    # Force and position over the axes: by frequency and the axis that moved, and held in a unit wave by frequency.
    moved: dict[float, dict[int, tuple[Array, Array]]] = field(default_factory=dict)
    held: dict[float, tuple[Array, Array]] = field(default_factory=dict)
    shown: list[Shown] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    fault: str | None = None

    def impedance(self) -> tuple[Array, Array]:
        """Over (omega, axis, moving axis), and NaN for one that was not moved."""
        omega, count = np.array(sorted(self.moved)), len(self.axes)
        found = np.full((len(omega), count, count), nan + 0j)
        for matrix, w in zip(found, omega.tolist(), strict=True):
            movers = sorted(tests := self.moved[w])
            forces, positions = np.transpose([tests[mover] for mover in movers], (1, 2, 0))
            # The held floats give a little, and with every one moved in turn that is made good exactly.
            unmoved = self.expected(w) * ~np.isin(np.arange(count), movers)
            matrix[:, movers] = (forces - unmoved[:, None] * positions) @ np.linalg.inv(positions[movers])
        return omega, found

    def excitation(self) -> tuple[Array, Array]:
        """Over (omega, axis). What little the held bodies still moved is made good with their impedance."""
        omega, count, (known, impedance) = np.array(sorted(self.held)), len(self.axes), self.impedance()
        force, position = np.array([self.held[w] for w in omega.tolist()], complex).reshape(-1, 2, count).swapaxes(0, 1)
        matrices = np.array([np.diag(self.expected(w)) for w in omega.tolist()]).reshape(-1, count, count)
        if len(known):
            terms = [np.interp(omega, known, each) for each in impedance.reshape(len(known), -1).T]
            measured = np.transpose(terms).reshape(matrices.shape)
            matrices = np.where(np.isfinite(measured), measured, matrices)
        return omega, np.einsum("wij,wj->wi", matrices, position) - force


def _bodies(rig: Rig, key: str) -> Array:
    return np.diag([getattr(axis.body, key) for axis in rig.axes.values()])


def to_table(rig: Rig, found: Identified) -> Coupled | None:
    """For use with the rig's own [body]: its inertia, stiffness and damping are taken out. Excitation may be NaN."""
    (omega, impedance), (measured_at, measured) = found.impedance(), found.excitation()
    whole = np.isfinite(impedance).all(axis=(1, 2))
    if whole.sum() < FEWEST_FREQUENCIES:
        return None
    omega, impedance, w = omega[whole], impedance[whole], omega[whole, None, None]
    added = (_bodies(rig, "stiffness") - impedance.real) / w**2 - _bodies(rig, "inertia")
    excitation = np.full((len(omega), len(rig.axes)), nan + 0j)
    for index, forces in enumerate(measured.T if len(measured_at) >= 2 else ()):
        excitation[:, index] = Coefficients(measured_at, measured_at, measured_at, forces, None).excitation_at(omega)
    names = [(axis.body and axis.body.name) or name for name, axis in rig.axes.items()]
    return Coupled(names, omega, added, impedance.imag / w - _bodies(rig, "damping"), excitation)


def given_table(rig: Rig) -> Coupled | None:
    """The rig's own, if it has one for all its axes together."""
    first = next(iter(load_hydrodynamics(rig).values()))
    if first.group and first.group.axes == list(rig.axes):
        return first.group.table.among(range(len(rig.axes)))
    return Coupled.of_one("", first.table) if first.table and len(rig.axes) == 1 else None


def _predicted(model: LinearRig | None, omega: Array) -> tuple[Array, Array] | None:
    """Impedance and excitation."""
    if model is None or not len(omega):
        return None
    ports = model.ports(Spectrum(omega, *np.ones((2, len(omega)))))
    impedance = np.linalg.inv(ports.compliance)
    return impedance, (impedance @ ports.free[..., None])[..., 0]


def _beside(omega: Array, measured: Array, predicted: Array | None) -> dict[str, Any]:
    known = np.isfinite(measured)
    omega, measured = omega[known], measured[known]
    figures = {"omega": omega.tolist(), "magnitude": np.abs(measured).tolist(), "phase": np.angle(measured).tolist()}
    return figures | (
        harmonics.error_measures(predicted[known], measured) if predicted is not None and known.any() else {}
    )


def compare(rig: Rig, found: Identified) -> dict[str, Any]:
    """Measurement beside what the rig file predicts, as far as it predicts anything. One axis's are also at the top."""
    tables = {name: hydro.table for name, hydro in load_hydrodynamics(rig).items()}
    calm = rig.varied({"sea.kind": "still", "sea.changes": [], "sea.direction": heading_of(rig)})
    model = LinearRig(calm, []) if all(tables.values()) else None
    (radiated, impedance), (diffracted, excitation) = found.impedance(), found.excitation()
    in_radiation, in_diffraction, axes = _predicted(model, radiated), _predicted(model, diffracted), []
    for index, (name, axis) in enumerate(rig.axes.items()):
        assert axis.body is not None
        natural, ratio, (measured, measured_ratio) = nan, nan, found.decay.get(name, (nan, nan))
        if (table := tables[name]) and axis.body.stiffness:
            alone = LinearBody(table, axis.body.inertia, axis.body.stiffness, axis.body.damping)
            natural = alone.natural_frequency()
            ratio = natural * float(alone.resistance(natural)) / (2 * axis.body.stiffness)
        from_each = {
            mover: _beside(
                radiated, impedance[:, index, column], in_radiation[0][:, index, column] if in_radiation else None
            )
            for column, mover in enumerate(rig.axes)
        }
        figures = {
            "static": {"stiffness": found.stiffness.get(name, nan), "predicted_stiffness": axis.body.stiffness},
            "decay": {
                **{"natural_period": tau / measured, "predicted_natural_period": tau / natural},
                **{"damping_ratio": measured_ratio, "predicted_damping_ratio": ratio},
            },
            "radiation": from_each.pop(name),
            "diffraction": _beside(
                diffracted, excitation[:, index], in_diffraction[1][:, index] if in_diffraction else None
            ),
        }
        axes.append({"name": name, **figures, "radiation_from": {k: v for k, v in from_each.items() if v["omega"]}})
    return (figures if len(axes) == 1 else {}) | {"axes": axes}


def heading_of(rig: Rig) -> float:
    return next((axis.body.heading for axis in rig.axes.values() if axis.body), 0.0)
