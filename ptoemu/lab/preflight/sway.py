"""The open-loop motions that an axis is measured with. No feedback acts that a resonance could make unstable."""

from dataclasses import dataclass, replace
from math import sqrt, tau
from typing import Any, Self

import numpy as np

from ptoemu.analysis.commissioning.axis_fit import AxisFit
from ptoemu.analysis.response import phasor
from ptoemu.rig.assembly.assumptions import SMOOTHING_HZ
from ptoemu.runtime.trials import Taken, Trials

FIRST_TRAVEL, WIDE_TRAVEL = 0.12, 0.25  # of the stroke
FIRST_FORCE, MOST_FORCE = 2.0, 4.0  # times the low force
FIRST_NOISE, MOST_NOISE = 0.05, 0.12  # rms, in the same
MOST_PEAK = 2.0  # the noise is lowered wherever the rig would amplify it by more than this
FADE = 1.5  # s
START = 0.25


@dataclass(frozen=True)
class Sway:
    """The body as the motor feels it, and the forces that move it by a known amount. All is at the motor."""

    mass: float
    stiffness: float
    friction: float
    stroke: float
    low_force: float
    room: float  # the most that all the tones may add up to
    rate: float
    known: bool  # whether the rig file has a body
    boost: float = 1.0

    @classmethod
    def of(cls, trials: Trials, name: str) -> Self:
        axis, body, force = trials.rig.axes[name], trials.body(name), trials.forces[name]
        limits, squared = axis.limited(), axis.lever**2
        # An unknown body is taken as the lightest that the polarity check would have suited.
        lightest = force / (FIRST_TRAVEL * limits.stroke * (tau * trials.shaking_hz() / 0.8) ** 2)
        mass, stiffness = (body.inertia / squared, body.stiffness / squared) if body else (lightest, 0.0)
        friction = axis.force_loop.friction or 0.3 * force
        room = 0.6 * (limits.force - abs(axis.law.preload) / axis.lever)
        return cls(
            mass + axis.force_loop.mass,
            stiffness,
            friction,
            limits.stroke,
            force,
            room,
            trials.rig.loop.rate_hz,
            bool(body),
        )

    @property
    def natural_hz(self) -> float:
        return sqrt(max(self.stiffness, 0.0) / self.mass) / tau

    @property
    def base_hz(self) -> float:
        """The body's own frequency. A light or free one is moved fast enough for its inertia to outweigh friction."""
        free = sqrt(self.low_force / (self.mass * FIRST_TRAVEL * self.stroke)) / tau
        return min(max(self.natural_hz, free), self.rate / 25)

    @property
    def sprung(self) -> bool:
        return self.natural_hz > 0.8 * self.base_hz

    @property
    def damping(self) -> float:
        """Enough to keep a free mass from drifting and a float from ringing on."""
        return 0.15 * tau * min(self.base_hz, 1.0) * self.mass * self.known

    def force(self, hertz: float, travel: float, most: float, friction: float = 1.0) -> float:
        """For a travel given as a share of the stroke, and at `most` so many times the low force."""
        omega, reach = tau * hertz, travel * self.stroke
        resisting = (
            omega * reach * (self.damping + 0.2 * tau * self.natural_hz * self.mass) + 1.3 * friction * self.friction
        )
        needed = abs(complex((self.stiffness - self.mass * omega**2) * reach, resisting))
        return min(self.boost * min(needed, most * self.low_force), MOST_FORCE * self.low_force, self.room)

    def first(self) -> list[tuple[float, float]]:
        """Frequency and force. Near its own frequency a float moves far on little force."""
        hertz = 0.8 * self.base_hz
        return [(hertz, self.force(hertz, FIRST_TRAVEL, FIRST_FORCE if self.known else 1.0))]

    def blind(self, seconds: float) -> tuple[float, float]:
        """At the body's own frequency, and so small that even with no damping it stays within the wide travel."""
        undamped = 2 * self.mass * tau * self.base_hz * WIDE_TRAVEL * self.stroke / seconds
        return self.base_hz, min(undamped + self.friction, self.low_force)

    def wide(self) -> list[tuple[float, float]]:
        """Slower where it can be, so that the rod slides for longer between reversals."""
        hertz = (0.45 if self.sprung else 0.7) * self.base_hz
        return [(hertz, self.force(hertz, WIDE_TRAVEL, MOST_FORCE))]

    def tones(self) -> list[tuple[float, float]]:
        """The force is all spring when slow and all mass when fast. No tone is a harmonic of another."""
        shares = ((0.31 if self.sprung else 0.5, 0.2, 1.0), (0.8, 0.1, 1.0), (1.43, 0.03, 0.0), (2.6, 0.008, 0.0))
        tones = [
            (share * self.base_hz, self.force(share * self.base_hz, travel, MOST_FORCE if friction else 1.0, friction))
            for share, travel, friction in shares
        ]
        scale = min(1.0, self.room / sum(force for _, force in tones))
        return [(hertz, scale * force) for hertz, force in tones]

    def travel_of(self, taken: Taken) -> float:
        """Under the first sway, as a share of what was aimed at."""
        return abs(phasor(taken.time, taken.sensors["position"], self.first()[0][0])[0]) / (FIRST_TRAVEL * self.stroke)

    def as_measured(self, taken: Taken, fit: AxisFit) -> Self:
        """A body that is lighter or softer than its file says must not be swayed too far."""
        hertz, model = self.first()[0][0], fit.model
        mobility = model.mobility if "acceleration" in fit.responses else model.position_mobility
        mass = float(np.clip(1 / (mobility * model.gain + 1e-300), self.mass / 4, 4 * self.mass))
        pushed, moved = (phasor(taken.time, values, hertz)[0] for values in (taken.command, taken.sensors["position"]))
        stiffness = (pushed / moved).real + mass * (tau * hertz) ** 2 if self.stiffness else 0.0
        # Cogging passes for a spring, so the file's figures stand unless the body is clearly softer or lighter.
        if stiffness < 0.6 * self.stiffness or mass < 0.7 * self.mass:
            return replace(self, mass=mass, stiffness=float(np.clip(stiffness, 0.0, self.stiffness)), boost=1.0)
        return replace(self, boost=1.0)

    def first_noise(self) -> dict[str, Any]:
        """Small enough for any resonance: with a ratio of 2 %, the load cell sees under five times its rms.

        A low resonance gathers less of it, so there is more at low frequencies.
        """
        hertz = np.geomspace(min(3.0, self.rate / 20), self.rate / 2, 12)
        return {
            "rms": FIRST_NOISE * self.low_force,
            "hz": hertz.round(3).tolist(),
            "levels": (hertz**-0.3).round(3).tolist(),
        }

    def shaped_noise(self, fit: AxisFit) -> dict[str, Any]:
        """More of it, but less where the first look found a resonance."""
        hertz = np.geomspace(min(3.0, self.rate / 20), self.rate / 2, 60)
        peaks = [np.abs(replace(fit.model, hertz=fit.model.hertz * k).response("body", hertz)) for k in (0.95, 1, 1.05)]
        levels = np.minimum(1.0, MOST_PEAK * fit.model.gain / np.max(peaks, axis=0))
        # No more for each hertz than flat noise of that size would have.
        rms = MOST_NOISE * self.low_force * sqrt(np.average(levels**2, weights=np.gradient(hertz)))
        return {"rms": rms, "hz": hertz.round(3).tolist(), "levels": levels.round(3).tolist()}

    def overrides(self, lever: float, tones: list[tuple[float, float]], noise: dict[str, Any] | None) -> dict[str, Any]:
        law = {
            "kind": "multisine",
            "quantity": "force",
            "start": START,
            "fade": FADE,
            "damping": self.damping * lever**2,
        }
        law |= {"frequencies_hz": [hertz for hertz, _ in tones], "amplitudes": [force * lever for _, force in tones]}
        loop = OPEN_LOOP | {"smoothing_hz": SMOOTHING_HZ[0], "excitation": noise}
        # Nothing makes up for friction here, so the load cell may be that far from the command.
        return {"law": law, "force_loop": loop, "safety": {"force_tolerance": 2 * self.low_force + 3 * self.friction}}


OPEN_LOOP: dict[str, Any] = {
    **dict.fromkeys(("friction", "viscous", "mass", "resonance_hz", "smoothing_hz"), 0.0),
    **{"enabled": False, "cogging": None, "notches": [], "low_passes": []},
}
