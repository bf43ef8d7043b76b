"""From a rig's settings to its bodies in the water, and the simulator that moves them."""

from dataclasses import dataclass, field
from functools import lru_cache
from math import ceil
from pathlib import Path

import numpy as np

from ptoemu.errors import SettingError
from ptoemu.hydro.radiation import RadiationModel, fit_radiation
from ptoemu.hydro.sea import SeaSettings
from ptoemu.hydro.series import Series
from ptoemu.hydro.table import Coefficients, read_coefficients
from ptoemu.hydro.waves import Probe, wave_series
from ptoemu.lab.rig import AxisSettings, Rig
from ptoemu.sim.faults import Faults
from ptoemu.sim.plant import LONGEST_STEP, Plant
from ptoemu.sim.sensors import SimulatedSensors
from ptoemu.sim.settings import BodySettings
from ptoemu.sim.simulator import SimulatedAxis, Simulator

END_STOP_OVER_STROKE = 1.25
MOST_OUTSIDE = 0.5
POOR_FIT = 0.03
RADIANS_PER_STEP = 0.03  # of the body's own oscillation; the integrator's error is a twelfth of the square of this


@dataclass(frozen=True)
class Hydrodynamics:
    table: Coefficients | None
    radiation: RadiationModel


STILL_AIR = Hydrodynamics(None, RadiationModel(np.empty(0, complex), np.empty(0, complex), 0.0, 0.0))


def load_hydrodynamics(rig: Rig, strict: bool = True) -> dict[str, Hydrodynamics]:
    """Each axis's table and radiation fit. Unless `strict`, a table that is not there counts as none."""
    found = dict.fromkeys(rig.axes, STILL_AIR)
    for name, axis in rig.axes.items():
        if axis.body and axis.body.hydro and not axis.body.dry:
            path = Path(axis.body.hydro)
            if path.is_file():
                found[name] = _fitted(_Content(path.read_bytes(), path))
            elif strict:
                with rig.blaming(name):
                    raise SettingError(
                        "body.hydro", f"names {path}, which is not a file.\nGive its path from the file that names it."
                    )
    return found


@dataclass(frozen=True)
class _Content:
    """A file as a cache's key: an edit makes it another, and a copy does not."""

    data: bytes
    path: Path = field(compare=False)


@lru_cache(maxsize=8)
def _fitted(content: _Content) -> Hydrodynamics:
    table = read_coefficients(content.path)
    return Hydrodynamics(table, fit_radiation(table))


def wet_body(body: BodySettings, hydro: Hydrodynamics) -> BodySettings:
    """The body as it is now: out of the water, it has no buoyancy and no drag."""
    if body.inertia + hydro.radiation.added_mass_infinite <= 0:
        raise SettingError("body.hydro", "has an added mass that cancels body.inertia.\nCheck its signs and units.")
    return body.model_copy(update={"stiffness": 0.0, "damping": 0.0}) if body.dry else body


def build_simulator(rig: Rig, warnings: list[str]) -> Simulator:
    return Simulator(
        simulated_axes(rig, rig.period, warnings), wave_series(rig.sea, rig.loop.duration), rig.loop.rate_hz
    )


def simulated_axes(rig: Rig, period: float, warnings: list[str]) -> dict[str, SimulatedAxis]:
    """Each axis's plant and sensors, with a whole number of steps in `period`."""
    axes = {}
    for name, hydro in load_hydrodynamics(rig).items():
        axis = rig.axes[name]
        with rig.blaming(name):
            check_sea(rig, axis, hydro, warnings)
            axes[name] = _simulated_axis(rig, name, hydro, period)
        if (friction := axis.sim.in_force().actuator.friction) > 0.5 * axis.limited().force:
            warnings.append(f"sim.actuator.friction = {friction:g} is large against limits.force. Is it this motor's?")
        if axis.sim.end_stop and axis.sim.end_stop <= axis.limited().stroke:
            warnings.append(f"The float meets its end stop at {axis.sim.end_stop:g}, before limits.stroke can trip.")
    return axes


def _simulated_axis(rig: Rig, name: str, hydro: Hydrodynamics, period: float) -> SimulatedAxis:
    axis, sea = rig.axes[name], rig.sea
    sim, body = axis.sim.in_force(), axis.body
    if axis.hybrid:
        body = sim.bench.as_body() if sim.bench else None
    if body is None:
        key = "sim.bench" if axis.hybrid else "body"
        raise SettingError(key, f"is missing, and a simulated rig needs one.\nAdd [{key}], or extend a shipped rig.")
    if axis.hybrid or body.dry:
        hydro = STILL_AIR
    elif hydro.table is None and sea.kind != "still":
        raise SettingError(
            "body.hydro", 'is missing, so waves cannot move the body.\nName a table, or use a "still" sea.'
        )
    body = wet_body(body, hydro)
    end_stop = sim.end_stop or END_STOP_OVER_STROKE * axis.limited().stroke
    axis.check_reach("sim.end_stop", end_stop)
    natural = (body.stiffness / (body.inertia + hydro.radiation.added_mass_infinite)) ** 0.5
    if natural > 300:
        raise SettingError(
            "body.stiffness", f"gives a natural frequency of {natural:.3g} rad/s, unlike any float's.\nCheck its units."
        )
    steps = ceil(period * max(1 / LONGEST_STEP, natural / RADIANS_PER_STEP) - 1e-9)
    excitation, faults = excitation_series(rig, body, hydro), Faults(sim.faults)
    faults.update(0.0)
    plant = Plant(body, hydro.radiation, excitation, axis.linkage.build(), sim.actuator, end_stop, period / steps)
    turns = axis.linkage.units()[0].turns
    sensors = SimulatedSensors(plant, axis.sensors, sim.sensors, faults, turns, f"{sim.seed} {name}")
    return SimulatedAxis(plant, sensors, faults, steps, sim.ideal, -1.0 if axis.hybrid else 1.0)


def excitation_series(rig: Rig, body: BodySettings, hydro: Hydrodynamics) -> Series:
    sea = rig.sea if hydro.table else SeaSettings()
    return wave_series(sea, rig.loop.duration, Probe(hydro.table, body.cosine))


def check_sea(rig: Rig, axis: AxisSettings, hydro: Hydrodynamics, warnings: list[str], strict: bool = True) -> None:
    """Unless `strict`, what only a run could not bear is let pass."""
    sea, table, duration = rig.sea, hydro.table, rig.loop.duration
    if sea.length is not None and sea.length < duration and strict:
        problem = f"= {sea.length:g} s is shorter than the run, so the waves would repeat."
        raise SettingError("sea.length", f"{problem}\nUse {duration:g} or more, or leave it out.")
    if sea.kind == "record" and strict and (length := (found := sea.recorded())[0] * len(found[1])) < duration - 1:
        raise SettingError("sea.file", f"lasts {length:.4g} s, and the run {duration:g}.\nAdd --duration {length:.0f}.")
    if sea.kind == "bretschneider" and sea.gamma not in (None, 1):
        warnings.append('sea.gamma has no effect on a Bretschneider sea; use sea.kind = "jonswap".')
    if table is None or axis.body is None:
        return
    _check_directions(sea, axis.body)
    waves = sea.kind != "record" or sea.quantity == "elevation"
    shares = (stage.spectrum().share_outside(table.omega[0], table.omega[-1]) for _, stage in sea.stages())
    if waves and (outside := max(shares)) > 0.02:
        key = "sea.file" if sea.kind == "record" else "sea.period"
        problem = (
            f"puts {outside:.0%} of the waves' energy outside the table of body.hydro, which covers periods from "
            f"{2 * np.pi / table.omega[-1]:.3g} to {2 * np.pi / table.omega[0]:.3g} s."
        )
        if outside > MOST_OUTSIDE and strict:
            raise SettingError(key, f"{problem}\nUse a sea at model scale, or a wider table.")
        warnings.append(f"{key} {problem} There it is extrapolated.")
    if hydro.radiation.error > POOR_FIT:
        warnings.append(
            f"The radiation fit misses the table of body.hydro by {hydro.radiation.error:.0%} of its peak. "
            "Check that added mass and damping come from one solution, in SI units."
        )


def _check_directions(sea: SeaSettings, body: BodySettings) -> None:
    if body.cosine and body.heading:
        raise SettingError("body.heading", "must be 0 for a surging body to serve other headings.\nImport that one.")
    systems = [sea] if sea.kind == "record" else sea.systems()
    for prefix, system in zip(("sea.", "sea.second."), systems if not body.axisymmetric else (), strict=False):
        if (spread := system.spreading and sea.kind != "regular") or (system.direction - body.heading) % 360:
            raise SettingError(
                prefix + ("spreading" if spread else "direction"),
                f"brings waves from other than the {body.heading:g} degrees that the table of body.hydro is for.\n"
                "Set body.axisymmetric = true if the body is, or else import a table for that heading.",
            )
