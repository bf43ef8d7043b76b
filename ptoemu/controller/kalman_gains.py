"""Steady-state Kalman gains from sensor noise levels, worked out once before the loop starts."""

from typing import Any

from ptoemu.controller.estimator import Gains


def fused_gains(period: float, delay: float, position_noise: float, acceleration_noise: float, drift: float) -> Gains:
    """States: position, velocity and accelerometer bias. The accelerometer is the model's input."""
    kick = (period**2 / 2 * acceleration_noise, period * acceleration_noise)
    return _steady_state(
        transition=[[1, period, -(period**2) / 2], [0, 1, -period], [0, 0, 1]],
        process=[[kick[0] ** 2, kick[0] * kick[1], 0], [kick[0] * kick[1], kick[1] ** 2, 0], [0, 0, drift**2 * period]],
        observation=[1, -delay, -(delay**2) / 2],
        noise=position_noise,
    )


def position_only_gains(period: float, delay: float, position_noise: float, jerk: float) -> Gains:
    """States: position, velocity and acceleration, driven by white jerk."""
    density = position_noise**2 * period
    # Velocity error has a noise part, 1.5 density w^3, and a lag part, (2 jerk / w^2)^2. This w minimises their sum.
    # The cap keeps a very quiet encoder from turning the filter into a plain difference.
    bandwidth = min((32 / 9 * jerk**2 / density) ** (1 / 7), 0.5 / (period + abs(delay)))
    q, t = density * bandwidth**6, period
    return _steady_state(
        transition=[[1, t, t**2 / 2], [0, 1, t], [0, 0, 1]],
        process=[
            [q * t**5 / 20, q * t**4 / 8, q * t**3 / 6],
            [q * t**4 / 8, q * t**3 / 3, q * t**2 / 2],
            [q * t**3 / 6, q * t**2 / 2, q * t],
        ],
        observation=[1, -delay, delay**2 / 2],
        noise=position_noise,
    )


def _steady_state(transition: Any, process: Any, observation: list[float], noise: float) -> Gains:
    """Solve the Riccati equation by doubling: each pass doubles the number of filter steps taken.

    Unlike an eigenvalue method, this keeps its digits when the poles crowd at 1, as they do at high rates.
    """
    import numpy as np  # late, because the loop's process imports this module for `Gains` alone

    h, eye = np.array(observation, float), np.eye(3)
    a, g, p = np.array(transition, float).T, np.outer(h, h), np.array(process, float) / noise**2
    for _ in range(48):
        w = np.linalg.inv(eye + g @ p)
        a, g, p = a @ w @ a, g + a @ w @ g @ a.T, p + a.T @ p @ w @ a
    gain = p @ h / (h @ p @ h + 1)
    _, velocity_noise, _ = noise * np.sqrt(np.abs(np.diag((eye - np.outer(gain, h)) @ p)))
    return Gains(*map(float, (*gain, velocity_noise, transition[0][1])))
