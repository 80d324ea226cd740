"""The shifted logarithm under which a measurement is most nearly normal within the row clusters.

This is the likelihood of Box and Cox (1964), Jacobian included, with a mean for each cluster. So a
minority that lies far out is not taken for skew, once it has a cluster.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks.laws._heaps import Bounds, censored_normal, tallies
from pycoclust.models.factor_blocks.laws._least_squares import residuals
from pycoclust.models.factor_blocks.laws._unskewing import Unskewing

_GRID = 0.05 * 4.0 ** np.arange(8)  # for each standard deviation: from nearly straight to a log


def _gain_of_covariates(cells: Cells, y: Unskewing, members: Array, covariates: Array) -> Array:
    """n log(the ratio of residual variances) / 2, with any censored cells taken at their bounds."""
    weights, (i, j, x) = members.sum(axis=0), cells.kept_entries
    values = Cells.from_entries(i, j, y(x, j), cells.shape)
    clusters = (members / np.maximum(weights, 1e-300)).T
    without, given = (
        residuals(values, terms, weights).column_means(lambda x, _: x**2, weights) + 1e-12
        for terms in (clusters, np.hstack([clusters, covariates]))
    )
    return cells.observed.column_totals(weights) * np.log(without / given) / 2


class Bends:
    """The transforms that a set's columns may take, which their whole range decides."""

    def __init__(self, cells: Cells, weights: Array, bounds: Bounds) -> None:
        self._straight, self._bounds = Unskewing.straight(cells, weights), bounds
        ends = [
            values[[0, 1, -2, -1]] if len(values) > 2 else np.full(4, np.nan)
            for values, _ in tallies(cells, weights)
        ]
        self._lowest, second, last_but_one, self._highest = np.transpose(ends)
        # The likelihood grows without limit as the logarithm's origin nears the end value. So it
        # stays as far from that value as the next one is, as in log(1 + x) for counts.
        gaps = np.array([last_but_one - self._highest, second - self._lowest])
        self._limits = np.nan_to_num(self._straight.units / gaps)

    def _bent(self, bends: Array) -> Unskewing:
        straight, bends = self._straight, bends.clip(*self._limits)
        origins = np.select([bends > 0, bends < 0], [self._lowest, self._highest], straight.origins)
        reaches = np.nan_to_num(np.abs(bends) * (self._highest - self._lowest) / straight.units)
        return replace(straight, origins=origins, bends=bends, reaches=reaches)

    def likeliest(self, cells: Cells, members: Array, covariates: Array) -> Unskewing:
        """members : (G, n), each of these rows' weight times its probability of each cluster"""
        weights, grouping, bounds = members.sum(axis=0), sparse.csr_array(members), self._bounds
        inside, every = bounds.between(cells), np.arange(cells.shape[1])

        def loglik(bends: Array) -> Array:
            y = self._bent(bends).standardised(cells, weights)
            normal = censored_normal(bounds.sums(cells, y, grouping), bounds.transformed(y))[2]
            if covariates.size:
                normal += _gain_of_covariates(cells, y, members, covariates)
            return normal + inside.apply(y.log_slope).column_totals(weights)

        tried = np.append(_GRID, -_GRID)[:, None] + np.zeros(len(every))
        logliks = np.array([loglik(bends) for bends in tried])
        for ratio in (2, 2**0.5):
            nearby = tried[logliks.round(6).argmax(axis=0), every] * np.array(
                [[ratio], [1 / ratio]]
            )
            tried, logliks = np.vstack([tried, nearby]), np.vstack([logliks, *map(loglik, nearby)])
        gains = logliks.max(axis=0) - loglik(np.zeros(len(every)))
        best = tried[logliks.round(6).argmax(axis=0), every]
        is_worth_it = gains > np.log(weights.sum()) / 2  # BIC's price of a parameter
        return self._bent(np.where(is_worth_it, best, 0)).standardised(cells, weights)
