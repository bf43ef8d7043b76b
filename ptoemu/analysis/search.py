"""The highest point of a cheap function of a few variables, and cheap stand-ins for a dear or a noisy one.

SciPy's optimisers take half a second to import, call for one point at a time, and stall at a constraint's edge.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Field = Callable[[Array], Array]
"""From points, shaped (count, variables), to a value for each."""

# By the number of variables: points in the first scan, in each closer one, and how many of those there are.
_ZOOMS = {1: (61, 21, 6), 2: (25, 9, 9), 3: (9, 5, 7)}
MOST_VARIABLES = max(_ZOOMS)
MOST_TURNS = 15
RIDGE = 1e-7  # lets two trials that nearly coincide differ a little


def maximise(merit: Field, low: Array, high: Array) -> Array:
    """Zooms in on each variable with the later ones at their best, so it follows ridges and edges of any shape."""
    if len(low) > MOST_VARIABLES:
        return _in_turn(merit, low, high)
    first, closer, rounds = _ZOOMS[len(low)]

    def best_after(given: Array) -> tuple[Array, Array]:
        count, index = given.shape
        if index == len(low):
            return given, np.nan_to_num(merit(given), nan=-np.inf)
        rows, centre, reach = (
            np.arange(count),
            np.full(count, (low[index] + high[index]) / 2),
            np.ptp([low, high], 0) / 2,
        )
        span = reach[index]
        for size in (first, *[closer] * rounds):
            values = np.clip(centre[:, None] + span * np.linspace(-1, 1, size), low[index], high[index])
            points, merits = best_after(np.column_stack([np.repeat(given, size, axis=0), values.ravel()]))
            top = rows * size + merits.reshape(count, size).argmax(axis=1)
            centre, span = points[top, index], span * 2 / (size - 1)
        return points[top], merits[top]

    return np.asarray(best_after(np.empty((1, 0)))[0][0])


def _in_turn(merit: Field, low: Array, high: Array) -> Array:
    """One variable at a time, which serves where they hardly affect one another, as the floats of an array."""
    best, reach = (low + high) / 2, high - low
    for _ in range(MOST_TURNS):
        before = best.copy()
        for index in range(len(best)):
            span = reach[index]
            while span > 1e-4:
                line = np.tile(best, (13, 1))
                line[:, index] = np.clip(best[index] + span * np.linspace(-1, 1, 13), low[index], high[index])
                best, span = line[np.argmax(np.nan_to_num(merit(line), nan=-np.inf))], span / 6
        if (moved := np.abs(best - before).max()) < 2e-3:
            break
        reach = np.minimum(reach, 3 * moved)
    return np.asarray(best)


def extent(inside: Field, point: Array, index: int, low: float, high: float) -> tuple[float, float]:
    """How far one variable can go each way from `point` before `inside` first fails."""
    ends = []
    for end in (low, high):
        start = float(point[index])
        for _ in range(3):
            line = np.tile(point, (25, 1))
            line[:, index] = np.linspace(start, end, len(line))
            failing = np.flatnonzero(~inside(line[1:]))
            if not len(failing):
                start = end
                break
            start, end = line[failing[0] : failing[0] + 2, index]
        ends.append(float(start))
    return ends[0], ends[1]


def distances(points: Array, others: Array) -> Array:
    return np.asarray(np.linalg.norm(points[:, None] - others[None], axis=2))


def monomials(points: Array, degree: int) -> Array:
    factors = np.column_stack([np.ones(len(points)), points]).T
    return np.array([np.prod(each, axis=0) for each in combinations_with_replacement(factors, max(degree, 1))]).T[
        :, : None if degree else 1
    ]


def _settled_by(points: Array, degree: int) -> bool:
    terms = monomials(points, degree)
    return bool(np.linalg.matrix_rank(terms, 1e-6) == terms.shape[1])


def interpolant(points: Array, values: Array) -> Field:
    """Through every point: cubic splines about each, on a parabola where there are points enough for one."""
    centre = points.mean(axis=0)
    degree = next(degree for degree in (2, 1, 0) if _settled_by(points - centre, degree))

    def terms(at: Array) -> Array:
        return np.column_stack([distances(at, points) ** 3, monomials(at - centre, degree)])

    top = terms(points) + RIDGE * np.eye(len(points), len(points) + monomials(points, degree).shape[1])
    trend = top[:, len(points) :].T
    system = np.vstack([top, np.pad(trend, ((0, 0), (0, len(trend))))])
    weights = np.linalg.lstsq(system, np.pad(values, (0, len(trend))), rcond=None)[0]
    return lambda at: np.asarray(terms(at) @ weights)


@dataclass(frozen=True)
class Regression:
    """A polynomial through noisy values, of the degree that they can bear."""

    terms: Field
    coefficients: Array
    covariance: Array  # NaN with no values to spare
    spare: int

    @classmethod
    def of(
        cls, points: Array, values: Array, weights: Array, most_degree: int, shared: Array, guide: Field | None = None
    ) -> Self | None:
        """None if the points do not settle even a parabola.

        `shared` is the covariance of errors that move the values together, and so leave no scatter to be seen by.
        `guide` is a shape that they are expected to have. As much of it is added as they bear out.
        """
        centre, count, roots, fits = points.mean(axis=0), len(values), np.sqrt(weights), list[tuple[float, Self]]()
        for degree, shapes in product(range(2, most_degree + 1), [[], [guide]] if guide else [[]]):

            def terms(at: Array, degree: int = degree, shapes: list[Field] = shapes) -> Array:
                return np.column_stack([monomials(at - centre, degree), *(shape(at) for shape in shapes)])

            system = terms(points) * roots[:, None]
            spare, size = count - system.shape[1], np.linalg.norm(system, axis=0) + 1e-300
            if np.linalg.matrix_rank(system / size, 1e-7) < system.shape[1] or (fits and spare < 2):
                continue
            solver = np.linalg.pinv(system / size) / size[:, None]
            coefficients = solver @ (values * roots)
            misfit = float(np.square(system @ coefficients - values * roots).sum()) + 1e-300
            scatter = np.eye(count) * (misfit / spare if spare else np.nan) + shared * np.outer(roots, roots)
            akaike = count * np.log(misfit) + 2 * system.shape[1] * count / max(spare - 1, 1)
            fits.append((akaike, cls(terms, coefficients, solver @ scatter @ solver.T, spare)))
        return min(fits, key=lambda fit: fit[0])[1] if fits else None

    def __call__(self, points: Array) -> Array:
        return np.asarray(self.terms(points) @ self.coefficients)

    def draws(self, points: Array, count: int) -> Array:
        """Other curves that the values allow, by Student's t, over (point, draw). The same ones at every call."""
        random, (variances, directions) = np.random.default_rng(1), np.linalg.eigh(self.covariance)
        shifts = (directions * np.sqrt(np.abs(variances))) @ random.standard_normal((len(variances), count))
        shifts /= np.sqrt(random.chisquare(self.spare, count) / self.spare)
        return np.asarray(self.terms(points) @ (self.coefficients[:, None] + shifts))
