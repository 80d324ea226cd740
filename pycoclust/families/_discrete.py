"""What families with levels share. Statistics: observed, and one for each level but the first."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from pycoclust._typing import Array
from pycoclust.families._family import SMALLEST_PROBABILITY, Family
from pycoclust.tables._cells import CellFunction


def _is_level(level: int, x: Array, columns: Array) -> Array:
    return x == level


def level_counts(sums: Array) -> Array:
    counts = sums.copy()
    counts[0] -= sums[1:].sum(axis=0)
    return counts


def against_first(log_probabilities: Array) -> Array:
    """The natural parameters, in place."""
    log_probabilities[1:] -= log_probabilities[0]
    return log_probabilities


@dataclass(frozen=True)
class DiscreteFamily(Family):
    n_levels: int

    @abstractmethod
    def probabilities(self, params: Array) -> Array:
        """Each level's probability, (levels, ...)."""

    def statistics(self) -> list[CellFunction]:
        return [partial(_is_level, level) for level in range(1, self.n_levels)]

    def natural(self, params: Array) -> Array:
        return against_first(np.log(np.maximum(self.probabilities(params), SMALLEST_PROBABILITY)))

    def expectations(self, params: Array) -> Array:
        return self.probabilities(params)

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        return expected.argmax(axis=0).astype(float)

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        uniform, codes = rng.random(blocks.shape), np.zeros(blocks.shape)
        for threshold in self.probabilities(params).cumsum(axis=0)[:-1]:
            codes += uniform >= threshold[blocks]
        return codes
