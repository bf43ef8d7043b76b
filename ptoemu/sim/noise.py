"""Gaussian noise, made in batches because one call for each sample is a tenth of a simulated tick."""

from math import tau
from random import Random
from typing import Final

import numpy as np

from ptoemu.native import Native

BATCH: Final = 256  # pairs; few enough that no tick in real time notices


class Noise(Native):
    """The same numbers as `random.Random(seed).gauss` gives, so that a rig's seed keeps its meaning."""

    __slots__ = ("_uniform", "waiting")

    def __init__(self, seed: str) -> None:
        *key, position = Random(seed).getstate()[1]
        self._uniform = np.random.RandomState()
        self._uniform.set_state(("MT19937", np.array(key, np.uint32), position, 0, 0.0))
        self.waiting: list[float] = []  # the next is last

    def refill(self) -> None:
        turn, size = self._uniform.random_sample((BATCH, 2)).T
        pairs = np.sqrt(-2.0 * np.log(1.0 - size)) * np.array([np.cos(tau * turn), np.sin(tau * turn)])
        self.waiting[:0] = pairs.T.ravel()[::-1].tolist()

    def gauss(self, mean: float, deviation: float) -> float:
        if not self.waiting:
            self.refill()
        return mean + self.waiting.pop() * deviation
