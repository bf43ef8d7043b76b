"""What is lost between the command and the load cell: the motor's gain, the slider's mass, friction and cogging.

load cell = gain * command - mass * acceleration - friction - viscous * speed + cogging + offset
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from math import tau
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from ptoemu.analysis.commissioning.axis_fit import AxisModel, amplifier, corner_of
from ptoemu.analysis.commissioning.sliding_response import Array, Spectrum

MARGIN = 0.6  # s at each end of the record, which filtering spoils
HIGHEST_HZ = 60.0
HARMONICS = 3
KNOTS = 30
MOST_PEAK, PEAK_PENALTY = 2.2, 0.03
LEAST_COGGING = 0.015  # of the friction


def filtered(values: Array, period: float, response: Callable[[Spectrum], Spectrum | Array]) -> Array:
    """`response` is a function of s, and need not be causal. The record is mirrored, so that its ends do not jump."""
    mirrored = np.concatenate([values, values[::-1]])
    s = 1j * tau * np.maximum(fft.rfftfreq(len(mirrored), period), 1e-9)
    return np.asarray(fft.irfft(fft.rfft(mirrored) * response(s), len(mirrored))[: len(values)])


def _below(s: Spectrum, hertz: float) -> Array:
    return np.asarray(1 / (1 + (s.imag / (tau * hertz)) ** 6))


def usable_hz(model: AxisModel) -> float:
    """Undoing the load cell's amplifier further than this would give more noise than force."""
    corner = corner_of(model.force_lag, model.force_order) or np.inf
    return min(HIGHEST_HZ, 0.2 / model.period, corner * (5 if model.force_order == 1 else 2.5))


def true_force(measured: Array, model: AxisModel, late: float = 0.0) -> Array:
    def undone(s: Spectrum) -> Spectrum:
        return _below(s, usable_hz(model)) / amplifier(s, model.force_delay - late, model.force_lag, model.force_order)

    return filtered(measured, model.period, undone)


def body_travel(travel: Array, acceleration: Array | None, crossover: float, model: AxisModel) -> Array:
    """With no lag: from position below `crossover` (rad/s), and from the accelerometer above. Both are at the rod."""

    def share(s: Spectrum) -> Array:
        return np.asarray(1 / (1 + (s.imag / crossover) ** 4))

    def integrated(s: Spectrum) -> Spectrum:
        sensing = amplifier(s, model.acceleration_delay, model.acceleration_lag, model.acceleration_order)
        return (1 - share(s)) * _below(s, HIGHEST_HZ) / (s * s * sensing)

    slow = filtered(travel, model.period, lambda s: share(s) * np.exp(s * model.position_delay))
    return slow if acceleration is None else slow + filtered(acceleration, model.period, integrated)


def bristles(speed: Array, period: float, distance: float, peak: float, stribeck: float) -> Array:
    """`Bristles.slide` for a whole record. Each step is affine in the last, so doubling composes them all."""
    full = np.copysign(1 + (peak - 1) * np.exp(-((speed / stribeck) ** 2)), speed)
    kept = np.exp(-speed * period / (distance * full))
    bent, span = full * (1 - kept), 1
    while span < len(speed) and kept[span:].max() > 1e-9:
        bent[span:], kept[span:] = bent[span:] + kept[span:] * bent[:-span], kept[span:] * kept[:-span]
        span *= 2
    return np.asarray(bent)


@dataclass(frozen=True)
class Losses:
    gain: float
    mass: float
    friction: float
    viscous: float
    offset: float  # of the load cell
    knee: float  # 0 if friction builds over a distance instead
    distance: float
    peak: float
    stribeck_speed: float
    bristle_damping: float
    pitch: float
    cogging: list[complex]  # amplitude and phase of each harmonic's sine
    distinct: bool  # whether the motion let gain and mass be told apart
    rest: float  # the rms force that none of this explains


class _Figures(NamedTuple):
    """Those that the force does not depend on linearly. Friction has a `knee`, or else the last three."""

    mass: float
    pitch: float
    knee: float
    distance: float
    peak: float
    stribeck_speed: float


class LossFitter:
    """Friction and cogging act on the slider, which is ahead of the body by the spring's stretch.

    The resonance gives that spring only together with the slider's mass, so the mass is searched for with them.
    """

    def __init__(self, model: AxisModel, command: Array, force: Array, travel: Array) -> None:
        """`force` is the true one, and `travel` that of the body's end of the rod."""
        self._period, self._highest, self._travel = model.period, usable_hz(model), travel
        self._stretch = force / (tau * model.hertz) ** 2 if model.hertz else 0 * force  # times the mass
        # Smooth terms need few samples.
        margin, every = round(MARGIN / model.period), max(int(0.3 / (self._highest * model.period)), 1)
        self._used, late = slice(margin, -margin, every), model.delay + model.period / 2

        def motor(s: Spectrum) -> Spectrum:
            return _below(s, self._highest) * np.exp(-s * late) / (1 + s * model.lag)

        push = filtered(command, model.period, motor)
        self._force, self._push = force[self._used], push[self._used]
        self._push_rate = np.gradient(push, model.period)[self._used]
        self._typical = float(np.abs(np.gradient(travel, model.period)).mean())  # speed

    def fit(self, mass: float, masses: Sequence[float] = ()) -> Losses:
        """`mass` is taken as known, unless there are `masses` to begin a search from."""
        typical, reach = self._typical, self._typical / 10  # a distance beyond `reach` could not be told from a spring
        rough = [_Figures(each, 0.0, 0.0, reach / k, 1.2, typical / 8) for each in masses for k in (100, 20)]
        mass = min(rough, key=lambda each: self._solved(each, 0)[1].std()).mass if rough else mass
        pitch, orders = self._cogging(mass)
        bounds = {"pitch": (0.9 * pitch, 1.1 * pitch)} if orders else {}
        bounds |= {"mass": (min(masses) / 3, 3 * max(masses))} if masses else {}
        knees = [_Figures(mass, pitch, typical / k, 0.0, 1.0, typical / 8) for k in (30, 10, 3)]
        sliding = product((reach / 150, reach / 50, reach / 15), (1.05, 1.4), (typical / 20, typical / 5))
        figures = min(
            self._best(knees, bounds | {"knee": (typical / 200, typical)}, orders),
            self._best(
                [_Figures(mass, pitch, 0.0, *each) for each in sliding], bounds | self._bristle_bounds(), orders
            ),
            key=lambda each: self._solved(each, orders)[1].std(),
        )
        weights, rest, terms, acceleration = self._solved(figures, orders)
        friction, damping, gain, viscous, offset, _, *cogs = weights.tolist()
        # The share of acceleration that the other terms cannot explain. On a dry, free mass there is none.
        alone = acceleration - terms @ np.linalg.lstsq(terms, acceleration, rcond=None)[0]
        return Losses(
            **figures._asdict(),
            gain=gain,
            friction=friction,
            viscous=viscous,
            offset=offset,
            bristle_damping=damping / figures.distance if figures.distance else 0.0,
            cogging=[complex(*pair) for pair in zip(cogs[:orders], cogs[orders : 2 * orders], strict=True)],
            distinct=bool(alone.std() > 0.15 * acceleration.std()),
            rest=float(rest.std()),
        )

    def _bristle_bounds(self) -> dict[str, tuple[float, float]]:
        speed = self._typical
        return {
            "distance": (speed / 2e4, speed / 10),
            "peak": (1.0, MOST_PEAK),
            "stribeck_speed": (speed / 100, speed / 2),
        }

    def _best(self, starts: list[_Figures], bounds: dict[str, tuple[float, float]], orders: int) -> _Figures:
        start = min(starts, key=lambda each: self._solved(each, orders)[1].std())

        def changed(logarithms: Array) -> _Figures:
            return start._replace(**dict(zip(bounds, np.exp(logarithms).tolist(), strict=True)))

        def misses(logarithms: Array) -> Array:
            # A peak that is over before the bristles have bent cannot be seen, and must not be made up.
            figures = changed(logarithms)
            return self._solved(figures, orders)[1] * (1 + PEAK_PENALTY * (figures.peak - 1) ** 2)

        first, limits = np.log([getattr(start, name) for name in bounds]), np.log(list(bounds.values())).T
        found = optimize.least_squares(
            misses, np.clip(first, *limits), bounds=limits, x_scale="jac", ftol=1e-3, max_nfev=20
        )
        return changed(found.x)

    def _slider(self, mass: float) -> tuple[Array, Array, Array]:
        """Its travel at every sample, and its speed and acceleration at those that are used."""
        travel = self._travel + self._stretch / mass
        speed = np.gradient(travel, self._period)
        return travel, speed[self._used], np.gradient(speed, self._period)[self._used]

    def _solved(self, figures: _Figures, orders: int) -> tuple[Array, Array, Array, Array]:
        """The linear figures, the force left, their terms and the acceleration. No pitch means cogging of any shape."""
        period, (travel, speed, acceleration) = self._period, self._slider(figures.mass)
        if figures.knee:
            friction = np.clip(np.gradient(travel, period) / figures.knee, -1, 1)
        else:  # each step slides at the mean speed since the sample before
            friction = bristles(np.diff(travel, prepend=travel[0]) / period, period, *figures[3:])
        friction, place = filtered(friction, period, lambda s: _below(s, self._highest)), travel[self._used]
        damping = np.gradient(friction, period)
        if figures.pitch:
            cogs = _waves(tau / figures.pitch * place, orders)
        else:
            knots = (place - place.min()) / np.ptp(place) * KNOTS
            cogs = np.maximum(0.0, 1 - np.abs(knots[:, None] - np.arange(1, KNOTS + 1)))
        # The two rates take up what is wrong in the delays. A tenth of a millisecond would add 3 % to the mass.
        terms = np.column_stack(
            [
                -friction[self._used],
                -damping[self._used],
                self._push,
                -speed,
                np.ones_like(speed),
                self._push_rate,
                cogs,
            ]
        )
        force = self._force + figures.mass * acceleration
        weights = _least_squares(terms, force)
        for damper in (
            (3,) if figures.knee else (1, 3)
        ):  # neither the bristles' damping nor viscous friction can be negative
            if weights[damper] < 0:
                terms[:, damper] = 0.0
                weights = _least_squares(terms, force)
        return weights, force - terms @ weights, terms, acceleration

    def _cogging(self, mass: float) -> tuple[float, int]:
        """Its pitch and how many harmonics show, from the samples in which the rod slides."""
        travel, speed, acceleration = self._slider(mass)
        used = np.flatnonzero(np.abs(speed) > 0.5 * self._typical)
        used = used[:: max(len(used) // 1500, 1)]
        place, force = travel[self._used][used], (self._force + mass * acceleration)[used]
        known = np.column_stack([np.sign(speed), self._push, speed, np.ones_like(speed)])[used]
        friction, basis = abs(_least_squares(known, force)[0]), np.linalg.qr(known)[0]
        force = force - basis @ (basis.T @ force)

        def fitted(wavenumber: float, orders: int) -> tuple[float, Array]:
            waves = _waves(wavenumber * place, orders)
            weights = _least_squares(waves := waves - basis @ (basis.T @ waves), force)
            return float((force - waves @ weights).std()), np.hypot(weights[:orders], weights[orders:])

        step = 0.1 * tau / float(np.ptp(place))
        rough = min(step * np.arange(11, 300), key=lambda wavenumber: fitted(wavenumber, 1)[0])
        around, within = (rough - step, rough + step), {"xatol": 1e-4 * rough}
        wavenumber = optimize.minimize_scalar(lambda k: fitted(k, HARMONICS)[0], bounds=around, options=within).x
        scatter, sizes = fitted(wavenumber, HARMONICS)
        clear = np.flatnonzero(sizes > max(LEAST_COGGING * friction, 0.35 * scatter))
        return float(tau / wavenumber), int(clear[-1]) + 1 if len(clear) else 0


def _waves(angle: Array, orders: int) -> Array:
    angles = np.outer(angle, np.arange(1, orders + 1))
    return np.hstack([np.sin(angles), np.cos(angles)])


def _least_squares(terms: Array, values: Array) -> Array:
    """By the normal equations, which is ten times quicker here. A term that is all zeros gets no weight."""
    moments = terms.T @ terms
    return np.asarray(np.linalg.solve(moments + np.diag(1e-12 * np.diag(moments) + 1e-300), terms.T @ values))
