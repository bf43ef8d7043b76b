"""Is the loop stable, for which gains, and by what margin?"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import inf, pi, sqrt, tau
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ptoemu.analysis.linear_loop import LinearLoop, Surrounded
from ptoemu.controller.assembly import force_tolerance
from ptoemu.controller.settings.control import ControlSettings

NEUTRAL = 0.02  # 1/s; growth slower than this takes a minute to show, and any friction stops it
MOST_NOISE = 0.2  # rms of the command, in force tolerances; supervision takes about 0.3 for an oscillation
FAR = 1e4  # times a gain's natural size counts as unbounded
RATTLING, RATTLING_INERTIA = 0.015, 0.25  # the proof's force error, and a share of the body's inertia
FRICTION_LAG = 0.004  # s
FRICTION_ERROR = 0.25  # of the friction that is made up for, where the rod hardly moves
SHIFTS = (1.0, 0.9, 1.1)  # by which a measured resonance may move

# What a rig that has not been measured may be like.
POSSIBLE_HZ = (25.0, 31.0, 40.0, 55.0, 80.0, 140.0, 250.0)
LEAST_RATIO = 0.02
SLOWEST_ACCELEROMETER_HZ = 50.0
SLIDER_SHARE = 0.015  # of the body's mass, if the rig file gives none


def with_resonance(settings: ControlSettings, share: float, **loop: float) -> ControlSettings:
    """`share` is how much of the spring's stretch the position sensor sees: 1 on the motor's side."""
    force_loop = settings.force_loop.model_copy(update=loop)
    compliance = share / (force_loop.mass * (tau * force_loop.resonance_hz) ** 2)
    return _with_sensor(settings, "position", compliance=compliance).model_copy(update={"force_loop": force_loop})


def shifted(settings: ControlSettings, shifts: tuple[float, ...] = SHIFTS) -> tuple[ControlSettings, ...]:
    if not (hertz := settings.force_loop.resonance_hz):
        return (settings,)
    share = settings.sensors.position.compliance * settings.force_loop.mass * (tau * hertz) ** 2
    return tuple(with_resonance(settings, share, resonance_hz=shift * hertz) for shift in shifts)


def variants(settings: ControlSettings) -> tuple[ControlSettings, ...]:
    """What a linear model must allow for on a rig that has been measured.

    Friction behind a spring or bristles is never made up for exactly, and to a small, fast motion the rest is a lag.
    """
    loop = settings.force_loop
    late = _with_sensor(settings, "position", delay=settings.sensors.position.delay + FRICTION_LAG)
    late = _with_sensor(late, "acceleration", delay=settings.sensors.acceleration.delay + FRICTION_LAG)
    return (*shifted(settings), *[late] * bool(loop.friction_distance or loop.resonance_hz))


def _with_loop(settings: ControlSettings, **keys: Any) -> ControlSettings:
    return settings.model_copy(update={"force_loop": settings.force_loop.model_copy(update=keys)})


def _with_sensor(settings: ControlSettings, role: str, **keys: Any) -> ControlSettings:
    sensor = getattr(settings.sensors, role).model_copy(update=keys)
    return settings.model_copy(update={"sensors": settings.sensors.model_copy(update={role: sensor})})


@dataclass(frozen=True)
class LoopModel(Surrounded):
    plants: tuple[ControlSettings, ...] = ()  # that it must be stable on; by default, as its own settings say

    @cached_property
    def loops(self) -> list[LinearLoop]:
        return [LinearLoop(self, plant) for plant in self.plants or variants(self.settings)]

    def on_any_rig(self) -> "LoopModel":
        """With every resonance that an unmeasured rig may have, and position on either side of it."""
        settings = self.settings
        mass = settings.force_loop.mass or SLIDER_SHARE * self.body.inertia / settings.lever**2
        slow = _with_sensor(settings, "acceleration", low_pass_hz=SLOWEST_ACCELEROMETER_HZ, filter_order=2)
        plants = (
            with_resonance(each, share, resonance_hz=hertz, resonance_ratio=LEAST_RATIO, mass=mass)
            for hertz, share, each in product(POSSIBLE_HZ, (1.0, 0.0), (settings, slow))
            if each is settings or settings.sensors.acceleration.enabled
        )
        return replace(self, plants=(settings, *plants))

    def in_a_fault(self, accelerometer: bool) -> "LoopModel":
        """A fall-back has no force feedback, and may have lost the accelerometer too."""
        enabled = accelerometer and self.settings.sensors.acceleration.enabled
        bare = _with_loop(_with_sensor(self.settings, "acceleration", enabled=enabled), enabled=False)
        return replace(self, settings=bare, falling_back=True)

    def judge(self, quiet: bool = True) -> Callable[[Mapping[str, float]], bool]:
        loops, statics = self.loops, self.body.stiffness
        most_noise = MOST_NOISE * force_tolerance(self.settings) * self.settings.lever

        # A gain on acceleration hands each knock of a loose joint back to the motor, which no linear model shows.
        # The damping has one too, through the lead.
        rattles = (found := self.settings.calibration) and found.rate_hz and found.force_error > RATTLING
        most_inertia = RATTLING_INERTIA * self.body.inertia if rattles else inf
        tuning = self.settings.tuning(self.period)
        lead = tuning.lead + tuning.filter_delay + self.settings.sensors.acceleration.lag

        def stable(gains: Mapping[str, float]) -> bool:
            damping, stiffness, inertia = (gains.get(name, 0.0) for name in ("damping", "stiffness", "inertia"))
            if (stiffness < 0 and stiffness + statics <= 0) or abs(inertia + lead * damping) > most_inertia:
                return False
            if not all(loop.growth(damping, stiffness, inertia) < NEUTRAL for loop in loops):
                return False
            fed = self._fed_by_friction(stiffness, inertia) if quiet and stiffness > statics else 0.0
            if fed and not loops[0].growth(damping - fed, stiffness, inertia) < NEUTRAL:
                return False
            # Long before a stiff spring is unstable on paper, it rings with the position's noise and meets the slew
            # limit, which makes it so.
            if quiet and stiffness > statics and (noise := loops[0].noise(damping, stiffness, inertia)) > most_noise:
                return noise < 1.5 * loops[0].noise(damping, statics, inertia)
            return True

        return stable

    def _fed_by_friction(self, stiffness: float, inertia: float) -> float:
        """Making up for too much friction is a negative damping, which is the larger the smaller the motion.

        This is its describing function for a spring that rings just enough to count as an oscillation.
        """
        loop, mass = self.settings.force_loop, self.body.inertia + inertia
        if not (loop.friction_distance or loop.resonance_hz) or mass <= 0:
            return 0.0
        # Against a spring as stiff as the rig's own, the slider's speed is mostly stretch, which is known less well.
        give = 1 / (loop.mass * (tau * loop.resonance_hz * self.settings.lever) ** 2) if loop.resonance_hz else 0.0
        error = FRICTION_ERROR * loop.friction * (1 + stiffness * give)
        relay = 4 / pi * error / (0.5 * force_tolerance(self.settings))
        return relay * stiffness / sqrt((stiffness + self.body.stiffness) / mass)

    def stable_range(self, gains: Mapping[str, float], name: str) -> tuple[float, float] | None:
        """For one gain, with the others as given. None if no value of it is stable."""
        judge, now = self.judge(), gains.get(name, 0.0)
        size = self.body.inertia * {"damping": 10.0, "stiffness": 100.0, "inertia": 0.1}[name]

        def stable(value: float) -> bool:
            return (value >= 0 or name != "damping") and judge({**gains, name: value})

        trials = [now, 0.0, *(now * 0.7**k for k in range(1, 8)), *(size * 2.0**k for k in range(-3, 6))]
        inside = next((value for value in trials if stable(value)), None)
        return None if inside is None else (edge(stable, inside, -size), edge(stable, inside, size))


def edge(stable: Callable[[float], bool], inside: float, step: float) -> float:
    first = step
    while stable(inside + step):
        inside, step = inside + step, 2 * step
        if step / first > FAR:
            return inf * first
    for _ in range(18):
        step /= 2
        inside += step * stable(inside + step)
    return inside if abs(inside) > 1e-4 * abs(first) else 0.0


def margins(loop_gain: NDArray[np.complex128]) -> tuple[float, float]:
    """Of a stable loop, from its gain at closely spaced frequencies: in dB up or down, and in degrees either way."""
    before, after = loop_gain[:-1], loop_gain[1:]

    def crossings(level: NDArray[np.float64]) -> NDArray[np.complex128]:
        at = np.flatnonzero(level[:-1] * level[1:] < 0)
        return np.asarray(before[at] + (after[at] - before[at]) * level[at] / (level[at] - level[at + 1]))

    on_axis = np.append(crossings(loop_gain.imag).real, loop_gain[-1].real)
    gain = np.abs(20 * np.log10(-on_axis[on_axis < 0])).min(initial=inf)
    phase = np.abs(np.angle(-crossings(np.abs(loop_gain) - 1), deg=True)).min(initial=inf)
    return float(gain), float(phase)
