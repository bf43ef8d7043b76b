import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.integrate import solve_ivp

from ptoemu.analysis.commissioning.loss_fit import bristles
from ptoemu.controller import filter_design, filters
from ptoemu.controller.losses import Bristles

PERIOD = 0.001
CORNERS = st.floats(1, 480)


def coefficients(section):
    return list(section[:3]), [1, *section[3:]]


@given(CORNERS, st.sampled_from([1, 2]))
def test_a_low_pass_is_scipys_butterworth(hertz, order):
    above, below = signal.butter(order, hertz, fs=1 / PERIOD)
    ours = coefficients(filter_design.low_pass(PERIOD, hertz, order))
    assert np.array(ours)[:, : order + 1] == pytest.approx(np.array([above, below]), abs=1e-12)


@given(CORNERS, st.floats(0.02, 2), st.floats(0, 1))
def test_a_notch_is_the_prewarped_analog_one_and_knows_its_delay(hertz, width, depth):
    omega = 2 / PERIOD * np.tan(np.pi * hertz * PERIOD)
    theirs = signal.bilinear([1, 2 * width * depth * omega, omega**2], [1, 2 * width * omega, omega**2], 1 / PERIOD)
    notch = filter_design.notch(PERIOD, hertz, width, depth)
    assert np.array(coefficients(notch)) == pytest.approx(np.array(theirs), abs=1e-9)
    assert abs(notch.response(np.exp(-2j * np.pi * hertz * PERIOD))) == pytest.approx(depth, abs=1e-6)
    assert notch.delay() * PERIOD == pytest.approx(2 * width * (1 - depth) / omega, rel=1e-6, abs=1e-12)


def test_sections_in_a_row_run_as_scipy_runs_them_and_can_start_settled():
    sections = [
        filter_design.notch(PERIOD, 60, 0.7),
        filter_design.low_pass(PERIOD, 100, 1),
        filter_design.low_pass(PERIOD, 30, 2),
    ]
    values, chain = 5 + np.random.default_rng(1).normal(size=300), filters.Filter(sections)
    rows = np.array([np.concatenate(coefficients(each)) for each in sections])
    chain.settle(5.0)
    theirs, _ = signal.sosfilt(rows, values, zi=5 * signal.sosfilt_zi(rows))
    assert [chain.step(value) for value in values] == pytest.approx(theirs, abs=1e-10)


def test_bristles_solve_the_lugre_equation_in_the_tick_and_for_a_whole_record():
    def speed(time):
        return 0.04 * np.sin(6 * time)

    def bending(time, bent):
        return (speed(time) - abs(speed(time)) * bent / (1 + 0.5 * np.exp(-((speed(time) / 0.004) ** 2)))) / 5e-5

    time, tick = np.arange(1, 1200) * PERIOD, Bristles(5e-5, 1.5, 0.004, 0.0)
    exact = solve_ivp(bending, (0, time[-1]), [0.0], "Radau", time, rtol=1e-8, atol=1e-10).y[0]
    ticked = [tick.slide(each, PERIOD) for each in speed(time - PERIOD / 2)]
    assert ticked == pytest.approx(exact, abs=0.002)
    assert bristles(speed(time - PERIOD / 2), PERIOD, 5e-5, 1.5, 0.004) == pytest.approx(ticked, abs=1e-8)
