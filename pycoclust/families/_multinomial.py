"""Multinomial blocks, whose cells are vectors of counts. Statistics: observed, and each count."""

import dataclasses
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pycoclust._errors import InputError, shown
from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import CellFunction, Cells
from pycoclust.cells._columns import Column, Levels
from pycoclust.families._column_set import LevelSharing
from pycoclust.families._conjugate import Conjugate, Dirichlet, Priors
from pycoclust.families._discrete import DiscreteSet
from pycoclust.families._family import SMALLEST_PROBABILITY, Family
from pycoclust.families._nominal import (
    describe_shares,
    level_log_prior,
    level_report,
    most_probable_shares,
    shares_off_boundary,
)
from pycoclust.families._poisson import not_counts


@dataclass(frozen=True, kw_only=True)
class Multinomial(DiscreteSet):
    """Cells that are lists of counts: each block has a probability for each place in the list.

    Parameters
    ----------
    levels : list, optional
        Names for the places, which by default count from 1.
    prior : float
        As in `Nominal`.

    Examples
    --------
    >>> import numpy as np
    >>> import pycoclust as pcc
    >>> counts = np.tile([3, 1], (4, 2, 1))  # 4 rows and 2 columns, with two counts in each cell
    >>> pcc.coclust(counts, pcc.Multinomial()).params.estimate.round(2).tolist()
    [0.75, 0.25]
    """

    levels: Any = None
    prior: float = 1.0

    family = "multinomial"
    _has_vector_cells = True

    def _check_column(self, column: Column, name: Hashable) -> None:
        if not (column.kind == "vector" and column.labels) and not column.is_empty:
            raise InputError(
                "A multinomial set needs cells that are lists of counts, all of one length, and "
                f"those of column {shown(name)} are not. For single counts use a poisson set."
            )

    def _check_levels(self, column: Column, name: Hashable) -> None:
        """The places in a list may be as many as they are."""

    def _found_levels(
        self, columns: list[Column], names: list[Hashable], share: LevelSharing
    ) -> Sequence[Levels]:
        return [column.labels or max(other.labels for other in columns) for column in columns]

    def _invalid_cells(self, values: Array) -> tuple[Array, str]:
        return not_counts(values)


def _count_of(level: int, x: Array, columns: Array) -> Array:
    return x[..., level]


def _after_exposure(log_probabilities: Array) -> Array:
    return np.concatenate([np.zeros_like(log_probabilities[:1]), log_probabilities])


class _MultinomialDirichlet(Dirichlet):
    def _counts(self, sums: Array) -> Array:
        return sums[1:]

    def _natural(self, log_probabilities: Array) -> Array:
        return _after_exposure(log_probabilities)


@dataclass(frozen=True)
class MultinomialFamily(Family):
    n_levels: int
    usual_totals: Array  # (p,) stands in for the total of a missing cell
    prior: float = 1.0

    set_type = Multinomial
    stored_keys = ("n_levels", "usual_totals", "prior")
    is_ordered = False
    has_level_probabilities = True
    colours = ()

    @classmethod
    def for_cells(cls, cells: Cells, spec: Multinomial, n_levels: int) -> "MultinomialFamily":
        means = cells.column_means(lambda x, _: x.sum(axis=-1))
        totals = np.round(np.where(means > 0, means, means.mean()))
        return cls(n_levels, np.maximum(totals, 1), spec.prior)

    def subset(self, rows: Array | slice, columns: Array | slice) -> Family:
        return dataclasses.replace(self, usual_totals=self.usual_totals[columns])

    def statistics(self) -> list[CellFunction]:
        return [partial(_count_of, level) for level in range(self.n_levels)]

    def sizes(self, cells: Cells, rows: Array, columns: Array) -> Array:
        totals = cells.stored[rows, columns].sum(axis=-1)
        return np.where(np.isnan(totals), self.usual_totals[columns], totals)

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        from scipy.special import gammaln

        ways = cells.apply(lambda x, _: gammaln(x.sum(axis=-1) + 1) - gammaln(x + 1).sum(axis=-1))
        return float(ways.column_totals().sum())

    def estimate(self, sums: Array, grid: Grid) -> Array:
        return most_probable_shares(np.maximum(sums[1:], 1e-30), self.prior)

    def off_boundary(self, params: Array, exposure: Array) -> Array:
        return shares_off_boundary(params, exposure * self.usual_totals.mean())

    def log_prior(self, params: Array) -> float:
        return level_log_prior(params, self.prior)

    def conjugate(self, priors: Priors, pilot: Array) -> Conjugate:
        return _MultinomialDirichlet(priors.level_count)

    def natural(self, params: Array) -> Array:
        return _after_exposure(np.log(np.maximum(params, SMALLEST_PROBABILITY)))

    def residuals(self, sums: Array, means: Array) -> Array:
        expected = np.maximum(means[1:], 0) + 1e-4
        return (sums[1:] - sums[1:].sum(axis=0) * expected / expected.sum(axis=0)) / expected**0.5

    def n_free(self, grid: Grid) -> int:
        return (self.n_levels - 1) * grid[0]

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return level_report(params, levels)

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        return describe_shares(params, levels)

    def pearson_residuals(
        self, values: Array, params: Array, columns: Array, sizes: Array
    ) -> Array:
        expected = params.T * sizes[:, None]
        squares = ((values - expected) ** 2 / (expected + 1e-12)).sum(axis=1)
        return np.sqrt(squares / max(len(params) - 1, 1))

    def expectations(self, params: Array) -> Array:
        return params

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        # Rounding the running total keeps the cell's total.
        return np.diff(np.round(expected.cumsum(axis=0) * sizes), axis=0, prepend=0).T

    def posterior_mean(self, expected: Array, columns: Array, sizes: Array, scores: Any) -> Array:
        return (expected * sizes).T

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        return rng.multinomial(sizes.astype(int), params.T[blocks]).astype(float)
