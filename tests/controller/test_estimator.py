import math

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise, Q_discrete_white_noise, kinematic_kf
from filterpy.kalman import KalmanFilter
from helpers import rms

from ptoemu.controller.settings.control import ControlSettings

OMEGA, AMPLITUDE, NOISE, ACCELERATION_NOISE = 6.0, 0.01, 1e-4, 0.02


def estimator(dt, delay=0.0, accelerometer=True, **mount):
    sensors = {"position": {"delay": delay}, "acceleration": {"enabled": accelerometer, **mount}}
    tables = {"linkage": {"kind": "linear"}, "law": {"kind": "damper", "damping": 1}, "sensors": sensors}
    return ControlSettings.model_validate(tables).build_estimator(dt)


def signals(time, delay=0.0, bias=0.05):
    random = np.random.default_rng(3)
    position = AMPLITUDE * np.sin(OMEGA * (time - delay)) + random.normal(0, NOISE, len(time))
    sensed = 9.81 - AMPLITUDE * OMEGA**2 * np.sin(OMEGA * time) + random.normal(bias, ACCELERATION_NOISE, len(time))
    return position, sensed


def velocity_error(filter_, time, position, sensed):
    steps = np.diff(time, prepend=-time[1])
    velocity = np.array(
        [filter_.update(*sample).velocity for sample in zip(time, steps, position, sensed, strict=True)]
    )
    truth = AMPLITUDE * OMEGA * np.cos(OMEGA * time)
    return (velocity - truth)[time > 6] / rms(truth)


@pytest.mark.parametrize(("dt", "delay"), [(0.001, 0.002), (0.001, 0.0), (0.005, 0.0027), (0.01, 0.03)])
def test_fused_filter_matches_filterpy_at_steady_state(dt, delay):
    oracle = KalmanFilter(dim_x=3, dim_z=1, dim_u=1)
    oracle.F = np.array([[1, dt, -dt * dt / 2], [0, 1, -dt], [0, 0, 1]])
    oracle.B = np.array([[dt * dt / 2], [dt], [0]])
    oracle.H = np.array([[1, -delay, -delay * delay / 2]])
    oracle.Q = np.zeros((3, 3))
    oracle.Q[:2, :2], oracle.Q[2, 2] = Q_discrete_white_noise(2, dt, ACCELERATION_NOISE**2), 0.002**2 * dt
    oracle.R = np.array([[NOISE**2]])
    ours, time = estimator(dt, delay), np.arange(0, 25, dt)
    position, sensed = signals(time, delay)
    previous, largest = 0.0, 0.0
    for now, z, a in zip(time, position, sensed - 9.81, strict=True):
        oracle.predict(u=np.array([[(a + previous) / 2]]))
        oracle.update(z - delay * delay / 2 * a)
        motion, previous = ours.update(now, dt, z, a + 9.81), a
        if now > 22:
            largest = max(largest, np.abs(oracle.x[:, 0] - [motion.position, motion.velocity, ours.bias]).max())
    assert 0 < largest < 1e-9


def test_position_only_filter_matches_filterpy_at_steady_state():
    dt, time = 0.001, np.arange(0, 3, 0.001)
    bandwidth = (32 / 9 * 3.0**2 / (NOISE**2 * dt)) ** (1 / 7)
    oracle, ours = kinematic_kf(dim=1, order=2, dt=dt), estimator(dt, accelerometer=False)
    oracle.Q, oracle.R = Q_continuous_white_noise(3, dt, NOISE**2 * dt * bandwidth**6), np.array([[NOISE**2]])
    for now, z in zip(time, signals(time)[0], strict=True):
        oracle.predict()
        oracle.update(z)
        motion = ours.update(now, dt, z, math.nan)
    assert [motion.position, motion.velocity, motion.acceleration] == pytest.approx(oracle.x[:, 0], abs=1e-9)


def test_bias_is_found_and_the_delay_allowed_for():
    time, ours = np.arange(0, 12, 0.001), estimator(0.001, delay=0.02)
    assert rms(velocity_error(ours, time, *signals(time, delay=0.02, bias=0.3))) < 0.01
    assert ours.bias == pytest.approx(0.3, abs=0.005)
    assert rms(velocity_error(estimator(0.001), time, *signals(time, delay=0.02))) > 0.05


def test_coasts_through_missing_samples_and_skipped_ticks():
    random = np.random.default_rng(5)
    time = np.arange(0, 12, 0.001)
    time = time[((random.random(len(time)) > 0.05) | (time < 1)) & ~((time > 9) & (time < 9.02))]
    position, sensed = signals(time)
    position[(random.random(len(time)) < 0.1) | ((time > 7) & (time < 7.08))] = np.nan
    sensed[random.random(len(time)) < 0.1] = np.nan
    assert np.abs(velocity_error(estimator(0.001), time, position, sensed)).max() < 0.03


def test_a_lost_accelerometer_leaves_a_usable_velocity():
    time = np.arange(0, 12, 0.001)
    position, sensed = signals(time)
    sensed[(time > 7) & (time < 9)] = np.nan
    error = velocity_error(estimator(0.001), time, position, sensed)
    assert rms(error) < 0.04
    assert rms(error[-1000:]) < 0.01


def test_gravity_counted_wrongly_never_becomes_velocity():
    ours = estimator(0.001, senses_gravity=False)
    assert max(abs(ours.update(k / 1000, 0.001, 0.0, 9.81).velocity) for k in range(1000)) < 1e-9
