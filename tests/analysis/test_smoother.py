import numpy as np
import pytest
from helpers import rms

from ptoemu.analysis import smoother

RANDOM = np.random.default_rng(1)
TIMES = {
    "slow": np.arange(0, 12, 0.05),
    "fast": np.arange(0, 12, 0.0005),
    "uneven": np.cumsum(RANDOM.uniform(0.005, 0.07, 320)),
}


def velocity_of(time, position):
    return smoother.smoothed_motion(time, position, smoother.pace_of(time, position), time)[1]


@pytest.mark.parametrize("name", TIMES)
def test_velocity_has_neither_lag_nor_loss(name):
    time = TIMES[name]
    error = np.abs(velocity_of(time, 3 + np.sin(6 * time)) / 6 - np.cos(6 * time))
    assert error[(time > 0.3) & (time < time[-1] - 0.3)].max() < 0.003


def test_noise_is_smoothed_and_pieces_join(monkeypatch):
    time = TIMES["fast"]
    position = np.sin(6 * time) + RANDOM.normal(0, 0.01, len(time))
    whole = velocity_of(time, position)
    assert rms(whole - 6 * np.cos(6 * time)) < 0.05  # a plain difference would give 14
    monkeypatch.setattr(smoother, "PIECE", 150)
    monkeypatch.setattr(smoother, "MARGIN", 40)
    assert velocity_of(time, position) == pytest.approx(whole, abs=1e-6)


def test_a_short_gap_is_bridged_and_a_long_one_is_left_open():
    time = TIMES["slow"]
    long, short = (time > 4) & (time < 5), (time > 8) & (time < 8.12)
    found = velocity_of(time, np.where(long | short, np.nan, np.sin(6 * time)))
    assert np.isnan(found).tolist() == long.tolist()
    assert found[short] == pytest.approx(6 * np.cos(6 * time[short]), abs=0.03)
