"""What families with levels share. Statistics: observed, and one for each level but the first."""

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from pycoclust._errors import InputError, shown
from pycoclust._typing import Array
from pycoclust.cells._cells import CellFunction
from pycoclust.cells._columns import Column, Levels
from pycoclust.families._column_set import ColumnSet, LevelSharing
from pycoclust.families._family import SMALLEST_PROBABILITY, Family


@dataclass(frozen=True, kw_only=True)
class DiscreteSet(ColumnSet):
    """Columns that have levels."""

    _most_levels: ClassVar[int] = 1000
    _is_ordered: ClassVar[bool] = False

    def _levels_of(
        self, columns: list[Column], names: list[Hashable], share: LevelSharing
    ) -> Sequence[Levels]:
        if given := getattr(self, "levels", None):
            if len(given) > self._most_levels:
                raise InputError(
                    f"levels has {len(given)} values; a {self.family} set allows "
                    f"{self._most_levels}."
                )
            return [given] * len(columns)
        for column, name in zip(columns, names, strict=True):
            self._check_column(column, name)
            self._check_levels(column, name)
        return self._found_levels(columns, names, share)

    def _check_levels(self, column: Column, name: Hashable) -> None:
        if (n_levels := len(column.labels or column.tally[0])) > self._most_levels:
            raise InputError(
                f"Column {shown(name)} has {n_levels} different values; a {self.family} set "
                f"allows {self._most_levels}. Group the values, or use a gaussian set for "
                "measurements."
            )

    def _found_levels(
        self, columns: list[Column], names: list[Hashable], share: LevelSharing
    ) -> Sequence[Levels]:
        return share(columns, self._is_ordered)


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

    @property
    def n_indicated_levels(self) -> int:
        return self.n_levels

    def natural(self, params: Array) -> Array:
        """log f(x) = log p[0] + sum over levels l > 0 of [x = l] log(p[l] / p[0])."""
        return against_first(np.log(np.maximum(self.probabilities(params), SMALLEST_PROBABILITY)))

    def pearson_residuals(self, values: Array, params: Array, columns: Array, sizes: Array) -> None:
        return None

    def expectations(self, params: Array) -> Array:
        return self.probabilities(params)

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        return expected.argmax(axis=0).astype(float)

    def posterior_mean(self, expected: Array, columns: Array, sizes: Array, scores: Any) -> Array:
        return (expected * scores[:, columns]).sum(axis=0)

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        uniform, codes = rng.random(blocks.shape), np.zeros(blocks.shape)
        for threshold in self.probabilities(params).cumsum(axis=0)[:-1]:
            codes += uniform >= threshold[blocks]
        return codes
