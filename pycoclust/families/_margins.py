"""The row and column effects of counts, when some cells are missing.

A cell's mean is a[i] b[j] rate[g, h]. In a complete table the effects are the totals. With holes
they must be fitted over the observed cells, and what an item's effect is depends on its cluster.
"""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import CellValues

_MOST_TURNS = 200
# An item's observed cells are taken to hold at least this much of their usual share of its total.
# Otherwise a cluster with next to no counts in them would explain any count by a vast effect.
_LEAST_SHARE = 0.05
_TRACE = 1e-9
# A total of zero would make every unseen count impossible, so in predictions it counts as a half.
LEAST_TOTAL = 0.5


def column_totals_in_turn(observed: CellValues, counts: CellValues, n_rows: float) -> Array:
    """The totals that the columns would have without holes, if there were one block.

    a[i] = sum_j x[i, j] / sum_j b[j] and b[j] = sum_i x[i, j] / sum_i a[i], over observed cells.
    """
    by_row, by_column, n_seen = (
        counts.row_totals(),
        counts.column_totals(),
        observed.column_totals(),
    )
    weights = np.ones(len(by_row)) if observed.row_weights is None else observed.row_weights
    is_seen = n_seen > _TRACE
    totals = n_rows * (by_column / np.maximum(n_seen, _TRACE))
    totals = np.where(is_seen, totals, totals[is_seen].mean())
    for _ in range(_MOST_TURNS * (n_seen.min() < n_rows * (1 - _TRACE))):
        rows = weights * row_totals_given(totals / totals.sum(), observed, by_row)
        fitted = rows.sum() * by_column / np.maximum(observed.column_totals(rows), _TRACE)
        previous, totals = totals, np.where(is_seen, fitted, fitted[is_seen].mean())
        if np.allclose(totals, previous, rtol=1e-7, atol=0):
            break
    return totals


def row_totals_given(shares: Array, observed: CellValues, by_row: Array) -> Array:
    """Each row's total, scaled up by the share of the columns' totals that it has."""
    covered = observed.row_totals(shares)
    is_known = covered > 1e-12
    totals = by_row / np.where(is_known, covered, 1)
    return np.where(is_known, totals, totals[is_known].mean() if is_known.any() else 1)


@dataclass(frozen=True)
class ObservedTotals:
    """The items' totals over their observed cells, and what each cluster expects of them."""

    seen: Array  # x, (items,)
    expected: Array  # m, (clusters, items), under the effects as they stand
    exposure: Array  # (items,)

    @classmethod
    def of(cls, rates: Array, sums: Array) -> "ObservedTotals":
        """For rates (clusters, opposite clusters) and sums (2, opposite clusters, items)."""
        exposure, seen = np.maximum(sums.sum(axis=1), 0)
        return cls(seen, np.maximum(rates @ sums[0], 0), exposure)

    @property
    def bounded(self) -> Array:
        return np.maximum(self.expected, _LEAST_SHARE * self.exposure + _TRACE**2)

    def ratios(self, totals: Array | None = None) -> Array:
        """r = x / m, by which each cluster would multiply the item's effect."""
        totals = self.seen if totals is None else totals
        return np.where(self.exposure > _TRACE, totals / self.bounded, 1.0)

    def gains(self) -> Array:
        """x log r - (r - 1) m: what the log-likelihood gains by that.

        Added to an E step, it conditions each cluster's likelihood on the item's observed total.
        """
        ratios = self.ratios()
        return self.seen * np.log(np.maximum(ratios, 1e-300)) - (ratios - 1) * self.expected


class GammaEffects:
    """Row effects that are gamma, with a mean for each cluster and one shape.

    If holes depend on a row's other counts, the complete rows are those whose counts fell low, or
    high, by chance. Their totals then misstate their effects, and posterior means do not.
    """

    def __init__(self) -> None:
        self.means: Array | None = None
        self.shape = 1.0

    def expected_totals(self, seen: Array, expected: Array, membership: Array) -> Array:
        """One EM step, and then E(a m | x) = m (shape + x) / (shape / mean + m), over clusters.

        expected : m for an effect of 1, (clusters, rows)
        """
        if self.means is None:
            self.means = (membership @ seen + 0.5) / ((membership * expected).sum(axis=1) + _TRACE)
        means, shapes = self.means[:, None], self.shape + seen
        rates = self.shape / means + expected
        # The negative binomial likelihood of the total, less what no cluster changes.
        logs = seen * np.log(expected) - shapes * np.log(rates) - self.shape * np.log(means)
        logs += np.log(membership + 1e-300)
        shares = np.exp(logs - logs.max(axis=0))
        shares /= shares.sum(axis=0)
        effects, weights = shapes / rates, shares * membership.sum(axis=0) + _TRACE
        self.means = (weights * effects).sum(axis=1) / weights.sum(axis=1)
        squares = (effects / self.means[:, None]) ** 2 * (1 + 1 / shapes)
        self.shape = 1 / max(np.average(squares, weights=weights) - 1, 1e-6)
        return (shares * effects * expected).sum(axis=0)
