"""Friction's shape, from simulating the slider through each reversal and matching the load cell.

The slider's own speed cannot be measured well enough where it sticks and slips on a soft spring. The command and the
body's motion can, and they decide what the slider does.
"""

from dataclasses import replace
from math import ceil, sqrt, tau

import numpy as np
from scipy import optimize, signal

from ptoemu.analysis.commissioning.axis_fit import AxisModel, corner_of
from ptoemu.analysis.commissioning.loss_fit import MARGIN, MOST_PEAK, Losses, filtered, true_force
from ptoemu.analysis.commissioning.sliding_response import Array

BEFORE, AFTER = 0.15, 0.2  # of the motion's period, about each reversal
MOST_REVERSALS = 14
RADIANS_PER_STEP = 0.45
MOST_STEPS = 4000  # in each reversal, which bounds the time that the fit takes


class SlipFitter:
    def __init__(
        self, model: AxisModel, known: Losses, command: Array, measured: Array, travel: Array, hertz: float
    ) -> None:
        """`travel` is that of the body's end of the rod, and `hertz` about the frequency of its motion."""
        self._model, self._known, period = model, known, model.period
        speed = np.gradient(travel, period)
        self._typical = float(np.abs(speed).mean())
        self._shortest = max(known.distance / 5, self._typical / 2e4)
        self._natural = tau * model.hertz / sqrt(1 + known.mass * model.mobility)  # with the body held
        fastest = sqrt(self._natural**2 + known.friction / self._shortest / known.mass)
        before, length = round(BEFORE / hertz / period), round((BEFORE + AFTER) / hertz / period)
        self._steps = min(ceil(period * fastest / RADIANS_PER_STEP), max(MOST_STEPS // length, 1))  # in a tick

        margin, smooth = (
            round(MARGIN / period),
            filtered(speed, period, lambda s: np.exp(-((s.imag / (30 * hertz)) ** 2))),
        )
        turns = np.flatnonzero(smooth[:-1] * smooth[1:] < 0) - before
        starts = turns[(turns > margin) & (turns < len(travel) - margin - length)]
        starts = starts[np.argsort(-np.abs(smooth[starts]))[:MOST_REVERSALS]]  # those that begin well on the move
        ticks, force = np.arange(len(travel)), true_force(measured, model)
        fine = starts + np.arange(length * self._steps)[:, None] / self._steps  # (step, reversal)
        stiffness = known.mass * self._natural**2
        angles = tau / known.pitch * np.interp(fine, ticks, travel + force / stiffness)
        cogging = sum(
            abs(each) * np.sin(order * angles + np.angle(each)) for order, each in enumerate(known.cogging, 1)
        )

        # The command is held for a tick, so it is filtered on the fine steps.
        h, held = period / self._steps, np.repeat(known.gain * command, self._steps)
        kept = np.exp(-h / model.lag)
        motor = signal.lfilter([1 - kept], [1, -kept], held)
        self._push = np.interp(fine * self._steps - model.delay / h - 0.5, np.arange(len(motor)), motor) + cogging
        self._travel, self._speed = np.interp(fine, ticks, travel), np.interp(fine - 0.5 / self._steps, ticks, speed)
        self._start = force[starts], np.gradient(force, period)[starts]
        self._measured = np.interp(fine[:: self._steps] + model.force_delay / period, ticks, measured)

    def fit(self) -> Losses:
        known, typical = self._known, self._typical
        spread = 0.25 * known.friction / typical
        bounds = [
            (0.8, 1.2),  # of the friction
            (np.log(self._shortest), np.log(2 * known.distance)),
            (1.0, MOST_PEAK),
            (np.log(typical / 60), np.log(0.7 * typical)),  # the Stribeck speed
            (0.0, 0.9),  # the bristles' damping ratio
            (max(known.viscous - spread, 0.0), max(known.viscous, 0.0) + spread),
        ]
        low, high = np.transpose(bounds)

        def cost(x: Array) -> Array:
            return np.asarray(np.sqrt(np.mean(self._misses(x.reshape(6, -1)) ** 2, axis=1)))

        def slopes(x: Array) -> Array:
            steps = 1e-3 * (high - low)
            misses = self._misses(np.column_stack([x, x[:, None] + np.diag(steps)]))
            return np.asarray((misses[1:] - misses[0]).T / steps)

        rough = optimize.differential_evolution(
            cost, bounds, popsize=6, maxiter=18, tol=0, seed=1, polish=False, vectorized=True, updating="deferred"
        )
        best = optimize.least_squares(
            lambda x: self._misses(x[:, None])[0],
            rough.x,
            slopes,
            (low, high),
            x_scale=high - low,
            ftol=1e-3,
            max_nfev=12,
        )
        friction, distance, peak, stribeck, damping, viscous = (float(each) for each in self._figures(best.x))
        shape = {"distance": distance, "peak": peak, "stribeck_speed": stribeck, "bristle_damping": damping}
        return replace(known, friction=friction, viscous=viscous, **shape)  # type: ignore[arg-type]

    def _figures(self, x: Array) -> tuple[Array, ...]:
        friction, distance = self._known.friction * x[0], np.exp(x[1])
        return friction, distance, x[2], np.exp(x[3]), 2 * x[4] * np.sqrt(friction / distance * self._known.mass), x[5]

    def _misses(self, x: Array) -> Array:
        """Over (candidate, sample), for a column of `x` each. The slider's speed is that of the step just taken."""
        model, mass, h = self._model, self._known.mass, self._model.period / self._steps
        friction, distance, peak, stribeck, bristle_damping, viscous = self._figures(x[..., None])
        stiffness = mass * self._natural**2
        damping = np.maximum(2 * model.ratio * self._natural * mass - viscous, 0.0)
        place = self._travel[0] + self._start[0] / stiffness + 0 * friction
        speed = self._speed[0] + self._start[1] / stiffness + 0 * friction
        bent = np.sign(speed) * (1 + (peak - 1) * np.exp(-((speed / stribeck) ** 2)))
        forces, reach, rate = np.empty((len(self._push), *speed.shape)), h / distance, bristle_damping * distance / h
        for step, (push, travel, body_speed) in enumerate(zip(self._push, self._travel, self._speed, strict=True)):
            full = np.copysign(1 + (peak - 1) * np.exp(-((speed / stribeck) ** 2)), speed)
            change = (bent - full) * np.expm1(-speed * reach / full)
            bent += change
            forces[step] = spring = stiffness * (place - travel) + damping * (speed - body_speed)
            speed += (push - spring - friction * bent - rate * change - viscous * speed) * (h / mass)
            place += h * speed
        if corner := corner_of(model.force_lag, model.force_order):
            amplifier = signal.butter(model.force_order, min(corner, 0.45 / h), fs=1 / h)
            forces = forces[0] + signal.lfilter(*amplifier, forces - forces[0], axis=0)
        misses = (forces[:: self._steps] - self._measured[:, None])[len(self._measured) // 6 :]
        misses = np.nan_to_num(misses - misses.mean(axis=(0, 2), keepdims=True), nan=1e3).clip(-1e3, 1e3)
        return np.asarray(misses.transpose(1, 0, 2).reshape(len(friction), -1))
