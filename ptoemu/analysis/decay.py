"""A body's natural period and damping ratio, from a free decay."""

from math import nan, tau

import numpy as np

from ptoemu.analysis.series import Array

SAMPLES_PER_PERIOD = 100
# Mass, constant damping, and the radiation's size, frequency and width; all in units of the rough resonance.
_FIRST_GUESS, _LEAST, _MOST = (0.9, 0.05, 0.2, 1.0, 0.6), (0.2, 0.0, 0.0, 0.3, 0.25), (3.0, 2.0, 5.0, 3.0, 1.5)


def natural_mode(time: Array, force: Array, position: Array, released: float) -> tuple[float, float]:
    """The frequency at which inertia and added mass cancel the stiffness, and the damping there over the critical.

    Radiation has memory, so a decay is not a damped sine, and a damped sine fitted to it is some 3 % too slow. A model
    with that memory is fitted instead. It is driven by the measured force, so a motor that drags does not count.
    """
    from scipy import optimize, signal

    free = time >= released
    if free.sum() < 10 or not (rough := _rough_frequency(time[free], position[free])) > 0:
        return nan, nan
    edges = np.arange(time[0], time[-1], tau / rough / SAMPLES_PER_PERIOD)
    force, position = (_averaged(edges, time, values) for values in (force, position))
    kick = np.eye(2, len(force))

    def misfit(figures: Array) -> Array:
        model = signal.bilinear(*_compliance(figures), fs=SAMPLES_PER_PERIOD / tau)
        # The stiffness, the sensors' zeros and any motion left from before enter linearly.
        terms = np.column_stack([*signal.lfilter(*model, [force, np.ones(len(force)), *kick]), np.ones(len(force))])
        return np.asarray((terms @ np.linalg.lstsq(terms, position, rcond=None)[0] - position) / position.std())

    numerator, denominator = _compliance(optimize.least_squares(misfit, _FIRST_GUESS, bounds=(_LEAST, _MOST)).x)
    ratios = np.geomspace(0.3, 3, 4000)
    impedance = np.polyval(denominator, 1j * ratios) / np.polyval(numerator, 1j * ratios)
    if not (past := int(np.argmax(impedance.real < 0))):
        return nan, nan
    ratio = float(np.interp(0.0, impedance.real[[past, past - 1]], ratios[[past, past - 1]]))
    return ratio * rough, float(impedance.imag[past]) / 2


def _compliance(figures: Array) -> tuple[Array, Array]:
    """Position over force for a stiffness of one, as polynomials in s."""
    mass, damping, size, frequency, width = figures
    memory = np.array([1.0, 2 * width * frequency, frequency**2])
    return memory, np.polyadd(np.polymul([mass, damping, 1.0], memory), [size, 0.0, 0.0])


def _averaged(edges: Array, time: Array, values: Array) -> Array:
    area = np.concatenate([[0.0], np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(time))])
    return np.asarray(np.diff(np.interp(edges, time, area)) / np.diff(edges))


def _rough_frequency(time: Array, position: Array) -> float:
    """From x'' + 2 z w x' + w^2 x = constant, integrated twice, since differentiating would amplify noise."""
    if not np.isfinite(position).all():
        return nan
    elapsed, steps = time - time[0], np.gradient(time)
    once = np.cumsum(position * steps) - position * steps / 2
    twice = np.cumsum(once * steps) - once * steps / 2
    terms = np.column_stack([-once, -twice, np.ones_like(elapsed), elapsed, elapsed**2])
    spring = np.linalg.lstsq(terms, position, rcond=None)[0][1]
    return float(spring**0.5) if spring > 0 else nan
