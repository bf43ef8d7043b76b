"""A model of the motor, the spring and the sensors, fitted to the responses that were measured."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import inf, sqrt, tau
from typing import Any

import numpy as np
from scipy import ndimage, optimize

from ptoemu.analysis.commissioning.sliding_response import Array, Response, Spectrum, poles_of

ALIASES = np.arange(-4, 5)[:, None]
MODEL_ERROR = 0.01  # of the response; no band is trusted more than this
CLEARLY_BETTER = 40.0  # the fall in chi-squared that earns the model a resonance
HIGHEST_ALIASED = 330.0  # Hz; a resonance beyond half the loop's rate is looked for up to here
LEAST_RATIO = 0.005


@dataclass(frozen=True)
class AxisModel:
    """At the motor. An amplifier is given by its lag, so that 0 stands for none."""

    period: float
    gain: float = 1.0  # of the force on the body, for each unit commanded
    delay: float = 0.0
    lag: float = 0.001
    hertz: float = 0.0  # of slider and body ringing against each other; 0 on a rigid rig
    ratio: float = 0.04
    in_spring: float = 0.7  # the share of the resonance's damping that the load cell carries; the rest is viscous
    force_delay: float = 0.0
    force_lag: float = 0.0005
    force_order: int = 1
    acceleration_delay: float = 0.0
    acceleration_lag: float = 0.0005
    acceleration_order: int = 1
    position_delay: float = 0.0
    natural: float = 0.0  # rad/s, of the body
    mobility: float = 0.0  # 1 / the body's mass, by the accelerometer
    position_mobility: float = 0.0  # the same, by position
    compliance: float = 0.0  # between position sensor and body

    @property
    def poles(self) -> Array:
        return poles_of(self.hertz, self.ratio, self.period)

    def response(self, role: str, hertz: Array) -> Spectrum:
        """From one tick's command to the samples of a sensor, or of "body", the true force. Aliases are summed."""
        s = np.asarray(1j * tau * (hertz + ALIASES / self.period), complex)
        spring = (
            self.gain * np.exp(-s * self.delay) * -np.expm1(-s * self.period) / (s * self.period * (1 + s * self.lag))
        )
        force = spring
        if self.hertz:
            p = s / (tau * self.hertz)
            spring = spring / (1 + p * (2 * self.ratio + p))
            force = spring * (1 + 2 * self.ratio * self.in_spring * p)
        if role == "force":
            force = force * amplifier(s, self.force_delay, self.force_lag, self.force_order)
        elif role == "acceleration":
            sensing = amplifier(s, self.acceleration_delay, self.acceleration_lag, self.acceleration_order)
            force = force * sensing * self.mobility * s * s / (s * s + self.natural**2)
        elif role == "position":
            moved = force * self.position_mobility / (s * s + self.natural**2) + self.compliance * spring
            force = moved * np.exp(-s * self.position_delay)
        return np.asarray(force.sum(axis=0))


def amplifier(s: Spectrum, delay: float, lag: float, order: int) -> Spectrum:
    """A delay and a Butterworth filter."""
    return np.asarray(np.exp(-s * delay) / (1 + s * lag * (1 + s * lag / 2 * (order - 1))))


def corner_of(lag: float, order: int) -> float:
    return sqrt(order) / (tau * lag) if lag else 0.0


@dataclass(frozen=True)
class _Free:
    """A figure to fit, with its natural size and its bounds. With a `spread` it is drawn towards the one expected."""

    name: str
    size: float
    lowest: float = -inf
    highest: float = inf
    spread: float = inf


@dataclass(frozen=True)
class AxisFit:
    model: AxisModel
    responses: Mapping[str, Response]
    cost: float

    def measured(self, role: str) -> tuple[Array, Spectrum, Array]:
        """Frequencies, the response with its peak restored, and its standard error."""
        response = self.responses[role]
        (values, error), polynomial = response.without(self.model.poles), response.polynomial(self.model.poles)
        return response.hertz, values / polynomial, error / np.abs(polynomial)

    @property
    def misfit(self) -> float:
        """The rms of the misses, in their own standard errors. It is near 1 or below if the model suits the rig."""
        return sqrt(self.cost / sum(len(each.hertz) for each in self.responses.values()))


class AxisFitter:
    def __init__(self, responses: Mapping[str, Response], expected: AxisModel, links: Mapping[str, float]) -> None:
        """`links` gives the least delay that each sensor can have."""
        self._responses, self._expected, self._links = responses, expected, links
        self._highest = max(HIGHEST_ALIASED, 0.5 / expected.period)

    def best(self, earlier: AxisModel | None = None) -> AxisFit:
        """`earlier` is from another record of the same rig, and is one more place to start from."""
        rigid = self._grown(self._expected)
        found = [self._grown(replace(self._expected, hertz=hertz)) for hertz in self._peaks()]
        found += [self._solved(earlier)] if earlier and earlier.hertz else []
        flexible = self._rearranged(min(found, key=lambda fit: fit.cost))
        if rigid.cost < 5 * flexible.cost:
            rigid = self._rearranged(rigid)
        # A fit that ends on its bounds has only mimicked something else that the model lacks.
        plausible = flexible.model.ratio < 0.4 and flexible.model.hertz < 0.98 * self._highest
        plausible &= flexible.model.ratio > 1.5 * LEAST_RATIO or rigid.cost > 5 * flexible.cost
        if rigid.cost - flexible.cost < max(CLEARLY_BETTER, 0.2 * rigid.cost) or not plausible:
            return rigid
        on_the_body = self._solved(replace(flexible.model, compliance=0.0), fixed=("compliance",))
        return on_the_body if on_the_body.cost - flexible.cost < CLEARLY_BETTER / 2 else flexible

    def again(self, fit: AxisFit, **known: Any) -> AxisFit:
        """With figures that another test has given."""
        return self._solved(replace(fit.model, **known), fixed=(*known, *["compliance"] * (not fit.model.compliance)))

    def _peaks(self) -> Iterator[float]:
        """Where the responses stand furthest above their surroundings, and what could be aliased to there."""
        height: Any = 0.0
        for role, response in self._responses.items():
            values, error = response.without(poles_of(0.0, 0.0, response.period))
            level = np.log(np.abs(values) + 2 * error + 1e-300) + 2 * np.log(response.hertz) * (role == "position")
            around = ndimage.median_filter(level, len(level) // 4 | 1, mode="nearest")
            height = height + (level - around) * (np.abs(values) > 3 * error)
        height, hertz, rate = ndimage.gaussian_filter1d(height, 0.8), response.hertz, 1 / response.period
        first = float(hertz[height.argmax()])
        yield from (each for each in (first, rate - first, rate + first) if each < self._highest)
        # A resonance in the lowest bands has no surroundings to stand above. It is where the force is largest.
        if carrier := self._responses.get("force") or self._responses.get("acceleration"):
            largest = float(hertz[np.abs(carrier.late[:, 0]).argmax()])
            if abs(np.log(largest / first)) > 0.1:
                yield largest
        yield float(hertz[np.where(np.abs(np.log(hertz / first)) > 0.3, height, -inf).argmax()])

    def _grown(self, model: AxisModel) -> AxisFit:
        """From the low frequencies up, so that no delay is fitted a whole turn out."""
        for share in (0.04, 0.12):
            highest = max(share / model.period, 20.0)
            fixed = ("hertz", "ratio", "in_spring") if model.hertz > 0.8 * highest else ("in_spring",)
            model = self._solved(model, highest, fixed, steps=8).model
        return self._solved(model, steps=15)

    def _rearranged(self, fit: AxisFit) -> AxisFit:
        """Lags of different kinds can stand in for one another, and no small step leads from one kind to the next."""
        expected, roles = self._expected, [role for role in ("force", "acceleration") if role in self._responses]

        def lags_moved(model: AxisModel, orders: Sequence[int]) -> AxisModel:
            """What the motor has beyond the usual goes to the sensors."""
            keys: dict[str, Any] = {"lag": min(model.lag, expected.lag)}
            for role, order in zip(roles, orders, strict=True):
                lag = getattr(model, f"{role}_lag") + model.lag - keys["lag"]
                keys |= {f"{role}_order": order, f"{role}_lag": lag}
            return replace(model, **keys)

        for orders in product((1, 2), repeat=len(roles)):
            fit = min(fit, self._solved(lags_moved(fit.model, orders), steps=12), key=lambda each: each.cost)
        if fit.model.hertz:
            compliance = 60 * expected.mobility / (tau * fit.model.hertz) ** 2
            on_the_motor = replace(fit.model, compliance=compliance, position_delay=self._links["position"])
            fit = min(fit, self._solved(on_the_motor, steps=12), key=lambda each: each.cost)
        return self._solved(fit.model)

    def _free(self, model: AxisModel) -> Iterator[_Free]:
        expected, roles = self._expected, self._responses.keys()
        yield _Free("delay", 1e-3, 0.0, 0.2, 5e-3 + model.period)
        yield _Free("lag", 1e-3, 2e-5, 0.2, 1e-3)
        yield _Free("position_mobility", expected.mobility, 0.0, spread=expected.mobility)
        if "force" in roles:
            yield _Free("gain", 1.0, 0.0, spread=0.2)
        if "acceleration" in roles:
            yield _Free("mobility", expected.mobility, 0.0)
        # Only the differences between the sensors' delays can be seen. What they share goes to the motor.
        for role in roles - {"position"}:
            yield _Free(f"{role}_delay", 1e-3, self._links[role], 0.2, 2e-4)
            yield _Free(f"{role}_lag", 1e-3, 0.0, 0.15, 0.02)
        if len(roles) > 1:
            yield _Free("position_delay", 1e-3, self._links["position"], 0.2, 5e-3)
        if model.hertz:
            yield _Free("hertz", 0.05 * model.hertz, 3.0, self._highest)
            yield _Free("ratio", 0.02, LEAST_RATIO, 0.7)
            yield _Free("in_spring", 0.5, 0.0, 1.0, 0.5)
            yield _Free("compliance", 50 * expected.mobility / (tau * model.hertz) ** 2, 0.0)

    def _solved(self, model: AxisModel, highest: float = inf, fixed: Sequence[str] = (), steps: int = 30) -> AxisFit:
        free = sorted((each for each in self._free(model) if each.name not in fixed), key=lambda each: each.name)
        names = [each.name for each in free]
        sizes, lowest, top, spreads = np.array([(f.size, f.lowest, f.highest, f.spread) for f in free]).T
        expected = np.array([getattr(self._expected, name) for name in names])

        def changed(scaled: Array) -> AxisModel:
            return replace(model, **dict[str, Any](zip(names, (scaled * sizes).tolist(), strict=True)))

        def misses(scaled: Array) -> Array:
            trial, parts = changed(scaled), []
            poles = trial.poles
            for role, response in self._responses.items():
                used = max(int(np.searchsorted(response.hertz, highest)), 1)
                values, error = (each[:used] for each in response.without(poles))
                miss = values - response.polynomial(poles)[:used] * trial.response(role, response.hertz[:used])
                parts.append((miss / (np.hypot(error, MODEL_ERROR * np.abs(values)) + 1e-300)).view(float))
            return np.concatenate([*parts, (scaled * sizes - expected) / spreads])

        start = np.clip([getattr(model, name) for name in names], lowest + 1e-3 * sizes, top - 1e-3 * sizes) / sizes
        found = optimize.least_squares(
            misses, start, bounds=(lowest / sizes, top / sizes), loss="soft_l1", f_scale=3, max_nfev=steps, ftol=1e-4
        )
        return AxisFit(changed(found.x), self._responses, 2 * found.cost)
