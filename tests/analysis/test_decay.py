"""The natural period from a decay, against bodies whose impedance is known in closed form."""

import numpy as np
import pytest
from helpers import pto_json
from scipy import optimize, signal

from ptoemu.analysis.decay import natural_mode


@pytest.mark.parametrize("seed", range(6))
def test_a_decay_with_memory_drag_and_noise_gives_the_resonance(seed):
    random = np.random.default_rng(seed)
    mass, stiffness, size = random.uniform(20, 60), random.uniform(1000, 3000), random.uniform(20, 600)
    memory = [1, random.uniform(4, 9), random.uniform(20, 70)]
    denominator = np.polyadd(np.polymul([mass, 3, stiffness], memory), [size, 0, 0])

    def impedance(omega):
        return np.polyval(denominator, 1j * omega) / np.polyval(memory, 1j * omega)

    omega = optimize.brentq(lambda w: impedance(w).real, 1, 20)
    time = np.arange(0, 7, 0.002)
    force = 40.0 * ((time > 0.25) & (time < 3.25)) + 1.5 * np.sin(5 * time)
    position = signal.lsim((memory, denominator), force, time)[1]
    kept = random.random(len(time)) > 0.02  # missed ticks
    sensed = force + 2 + random.normal(0, 0.2, len(time)), position + 0.003 + random.normal(0, 1e-4, len(time))
    found, ratio = natural_mode(time[kept], sensed[0][kept], sensed[1][kept], 3.25)
    assert found == pytest.approx(omega, rel=0.003)
    assert ratio == pytest.approx(impedance(omega).imag / (2 * stiffness), rel=0.05)


def test_a_body_that_did_not_move_has_no_period():
    time = np.arange(0, 7, 0.01)
    assert np.isnan(natural_mode(time, 1.0 * (time < 3), np.zeros(len(time)), 3.0)).all()


def test_the_sphere_decays_at_the_period_that_theory_predicts():
    decay = pto_json("identify", "sphere", "--test=decay", "--set=loop.rate_hz=500")["decay"]
    # 4.37 s at full scale; the codes of OES Task 10 give 4.38.
    assert [decay["natural_period"], decay["predicted_natural_period"]] == pytest.approx([0.978, 0.978], rel=0.004)
