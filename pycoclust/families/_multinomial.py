"""Multinomial blocks, whose cells are vectors of counts. Statistics: observed, and each count."""

import dataclasses
from dataclasses import dataclass
from functools import partial

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.families._conjugate import Conjugate, Dirichlet, Priors
from pycoclust.families._family import SMALLEST_PROBABILITY, Family
from pycoclust.families._nominal import (
    level_log_prior,
    level_report,
    most_probable_shares,
    shares_off_boundary,
)
from pycoclust.tables._cells import CellFunction, Cells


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

    name = "multinomial"

    @classmethod
    def for_cells(cls, cells: Cells, prior: float) -> "MultinomialFamily":
        means = cells.column_means(lambda x, _: x.sum(axis=-1))
        totals = np.round(np.where(means > 0, means, means.mean()))
        return cls(cells.stored.shape[-1], np.maximum(totals, 1), prior)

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

    def expectations(self, params: Array) -> Array:
        return params

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        # Rounding the running total keeps the cell's total.
        return np.diff(np.round(expected.cumsum(axis=0) * sizes), axis=0, prepend=0).T

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        return rng.multinomial(sizes.astype(int), params.T[blocks]).astype(float)
