"""What the laws of columns with levels share. A cell has one indicator for each level."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, CellValues
from pycoclust.models.factor_blocks.laws._law import NODES, NORMAL_WEIGHTS, Statistics, TabulatedLaw


def level_statistics(cells: Cells, n_levels: int) -> Statistics:
    rows, columns, codes = cells.entries()
    background = np.zeros((cells.shape[1], n_levels))
    if np.isnan(cells.absent):
        return Statistics(rows, columns, codes.astype(np.intp), np.ones(len(rows)), background)
    # Every cell of a sparse matrix holds the absent level, unless it is listed.
    background[:, int(cells.absent)] = 1
    listed_rows, listed_columns = cells.locate(np.ones_like(cells.is_missing))
    return Statistics(
        np.append(rows, listed_rows),
        np.append(columns, listed_columns),
        np.append(codes, np.full(len(listed_rows), cells.absent)).astype(np.intp),
        np.append(np.ones(len(rows)), -np.ones(len(listed_rows))),
        background,
    )


def level_shares(cells: Cells, n_levels: int, weights: Array) -> Array:
    """(p, levels), with one more cell spread over the levels so that none is impossible."""

    def counts(level: int) -> Array:
        return cells.apply(lambda x, _: x == level).column_totals(weights)

    smoothed = np.transpose([counts(level) for level in range(n_levels)]) + 1 / n_levels
    return smoothed / smoothed.sum(axis=1, keepdims=True)


def with_prior(expected: Array) -> Array:
    """Add a quarter of a row whose level is pure chance, however many rows there are.

    It keeps unseen levels possible, and slopes finite where the score separates the levels.
    """
    counts = expected.copy()
    counts[..., : len(NODES)] += 0.25 * NORMAL_WEIGHTS / expected.shape[1]
    return counts


@dataclass(frozen=True)
class LevelLaw(TabulatedLaw):
    @property
    @abstractmethod
    def n_levels(self) -> int: ...

    @abstractmethod
    def log_probabilities(self, columns: Array, u: Array) -> Array:
        """(cells, levels, K), for scores `u` that are (cells, K) or (1, K)."""

    def statistics(self, cells: Cells, sizes: Array) -> Statistics:
        return level_statistics(cells, self.n_levels)

    def coefficients(self, nodes: Array = NODES) -> Array:
        return self.log_probabilities(np.arange(len(self.slopes)), nodes[None])

    def log_predictive(
        self, x: Array, columns: Array, means: Array, variances: Array, sizes: Array
    ) -> Array:
        shares = self.expectations(columns, means, variances, sizes)
        return np.log(np.maximum(shares[x.astype(np.intp), np.arange(len(x))], 1e-16))

    def best_guess(self, expected: Array) -> Array:
        return expected.argmax(axis=0).astype(float)

    @property
    @abstractmethod
    def level_scores(self) -> Array:
        """Each level's normal score, (p, levels)."""

    def normal_scores(self, cells: Cells, sizes: Array) -> CellValues:
        scores = self.level_scores
        return cells.apply(lambda x, j: scores[j, np.nan_to_num(x).astype(np.intp)])

    def expectations_beside(
        self,
        columns: Array,
        means: Array,
        variances: Array,
        sizes: Array,
        shifts: Array,
        steps: Array,
    ) -> Array:
        """Where a skewed column is steepest, a step would go far beyond its shift, and is cut."""
        before = self.expectations(columns, means, variances, sizes)
        change = self.expectations(columns, means + steps, variances, sizes) - before
        made = np.abs((change * self.level_scores[columns].T).sum(axis=0))
        return before + change * np.minimum(np.abs(shifts) / np.maximum(made, 1e-12), 1)

    def quantile(self, columns: Array, u: Array, sizes: Array, noise: Array) -> Array:
        order, every = np.argsort(self.level_scores)[columns], np.arange(len(u))
        shares = np.exp(self.log_probabilities(columns, u[:, None]))[every[:, None], order, 0]
        ranks = (ndtr(noise)[:, None] >= shares[:, :-1].cumsum(axis=1)).sum(axis=1)
        return order[every, ranks].astype(float)

    def draw(self, columns: Array, u: Array, sizes: Array, rng: np.random.Generator) -> Array:
        below = np.exp(self.log_probabilities(columns, u[:, None])[:, :-1, 0]).cumsum(axis=1)
        return (rng.random((len(u), 1)) >= below).sum(axis=1).astype(float)
