"""A stable, passive state-space model of the radiation between several modes.

Waves take seconds to cross an array, so its terms ripple with frequency, and a few free poles cannot follow that. A
comb of fixed poles can, and leaves a linear fit. Plain damping makes good what little of the result is not passive.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ptoemu.hydro.coupled import Coupled
from ptoemu.hydro.sea import Array

COMBS = (6, 10, 16, 24, 36)  # pairs of poles
GOOD_ENOUGH = 0.004  # of the peak impedance
WIDTH = 1.2  # of each pole, in spacings
RIDGE = 1e-4
LOOSELY = 0.03
ROUNDS, PULL = 25, 1.0


@dataclass(frozen=True)
class CoupledRadiation:
    poles: Array
    residues: Array  # (pole, mode, mode)
    added_mass_infinite: Array
    damping: Array
    error: float  # weighted rms over the table, as a share of the peak impedance

    def impedance(self, omega: ArrayLike) -> Array:
        s = 1j * np.asarray(omega, float)[:, None]
        upper, lower = 1 / (s - self.poles), 1 / (s - self.poles.conj())
        return np.asarray(
            np.tensordot(upper, self.residues, 1) + np.tensordot(lower, self.residues.conj(), 1) + self.damping
        )


def fit_coupled(table: Coupled) -> CoupledRadiation:
    """`table` must be symmetric."""
    best = _Comb(table, COMBS[0])
    for pairs in (pairs for pairs in COMBS[1:] if pairs <= len(table.omega) / 2):
        if best.error() < GOOD_ENOUGH:
            break
        best = finer if (finer := _Comb(table, pairs)).error() < 0.85 * best.error() else best
    return best.passive()


class _Comb:
    """The fit with each mode's impedance scaled to about one, and the matrices laid out as rows."""

    def __init__(self, table: Coupled, pairs: int) -> None:
        omega, self._table, self._scale = table.omega, table, np.outer(table.sizes(), table.sizes())
        self._top = top = float(omega[table.band()][-1])
        teeth = top / (pairs - 2) * (1j * (np.arange(pairs - 2) + 0.5) - WIDTH)
        self._poles = np.append(teeth, top * np.array([1.2j - 0.25, 1.8j - 0.8]))
        damping = (table.absorbing() / self._scale).reshape(len(omega), -1)
        added = ((table.added_mass - table.added_mass[-1]) / self._scale).reshape(len(omega), -1)
        self._rows, self._data = self._terms(omega), damping + 1j * omega[:, None] * added

        # Far from the waves only passivity matters, so there the damping is followed loosely, and guessed beyond.
        below, above = np.linspace(0, omega[0], 4)[:-1], np.geomspace(1.05, 6, 20) * omega[-1]
        guesses = np.outer(below / omega[0], damping[0]), damping, np.outer((omega[-1] / above) ** 2, damping[-1])
        loose = np.concatenate([below, omega, above])
        slight = LOOSELY * np.sqrt(np.gradient(loose) / np.maximum(loose, top))[:, None]
        self._loose = self._terms(loose).real * slight, np.vstack(guesses) * slight
        # Above the damping's peak inertia takes over, and an error in radiation counts for ever less.
        self._weight = even = np.sqrt(np.gradient(omega) / top) / (1 + (omega / (0.8 * top)) ** 8)
        for _ in range(4):  # which passes a solver's spikes by
            self._solution = np.linalg.lstsq(*self._system(), rcond=None)[0]
            misses = np.abs(self._rows @ self._solution - self._data).max(axis=1)
            self._weight = even / np.maximum(1.0, misses / max(0.01, 3 * np.median(misses[omega <= top])))

    def _terms(self, omega: Array) -> Array:
        upper, lower = (-self._poles.real / (1j * omega[:, None] - each) for each in (self._poles, self._poles.conj()))
        return np.column_stack([upper + lower, 1j * (upper - lower), 1j * omega / self._top])

    def _system(self) -> tuple[Array, Array]:
        rows, data, count = self._rows * self._weight[:, None], self._data * self._weight[:, None], self._rows.shape[1]
        wanted = data.real, data.imag, self._loose[1], np.zeros((count, data.shape[1]))
        return np.vstack([rows.real, rows.imag, self._loose[0], RIDGE * np.eye(count)]), np.vstack(wanted)

    def error(self, added: float = 0.0) -> float:
        misses = self._rows @ self._solution - self._data + added * np.eye(len(self._scale)).ravel()
        return float(np.linalg.norm(misses * self._weight[:, None], axis=0).max() / np.linalg.norm(self._weight))

    def _damping_at(self, count: int) -> Array:
        """The rows that give it, at enough frequencies to find every dip."""
        return np.asarray(
            self._terms(self._top * np.append(np.linspace(0, 2, count), np.geomspace(2, 100, count // 8))).real
        )

    def passive(self) -> CoupledRadiation:
        """By alternating directions: fit, clip what gives energy, and fit again with a pull towards the clipped."""
        (system, wanted), shape = self._system(), (-1, *self._scale.shape)
        rows = self._damping_at(6 * len(self._poles))
        pull, owed = PULL / np.sqrt(len(rows)), np.zeros((len(rows), self._scale.size))
        solver = np.linalg.pinv(np.vstack([system, pull * rows]))
        for _ in range(ROUNDS):
            values, vectors = np.linalg.eigh((damping := rows @ self._solution + owed).reshape(shape))
            clipped = ((vectors * np.maximum(values, 0)[:, None]) @ vectors.swapaxes(1, 2)).reshape(damping.shape)
            owed = damping - clipped
            self._solution = solver @ np.vstack([wanted, pull * (clipped - owed)])
        added = 1.05 * max(-np.linalg.eigvalsh((self._damping_at(2000) @ self._solution).reshape(shape)).min(), 0.0)
        matrices, pairs = self._solution.reshape(shape) * self._scale, len(self._poles)
        residues = -self._poles.real[:, None, None] * (matrices[:pairs] + 1j * matrices[pairs:-1])
        infinite, plain = self._table.added_mass[-1] + matrices[-1] / self._top, added * np.diag(np.diag(self._scale))
        return CoupledRadiation(self._poles, residues, infinite, plain, self.error(added))
