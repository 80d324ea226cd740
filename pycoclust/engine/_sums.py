"""The only two operations that touch the data: sums over row clusters and over column clusters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, CellValues, Standardised
from pycoclust.engine._labels import one_hot
from pycoclust.families._family import Family

# Past this share of moved items, a whole product is cheaper than picking them out.
_MOST_MOVED = 0.2


@dataclass(frozen=True)
class _Statistic:
    """The matrix outer(left, right) + scales[0][:, None] x stored x scales[1].

    It is summed over its first axis.
    """

    left: Array | None
    right: Array
    stored: Any  # dense, CSR or None
    scales: tuple[Array, Array] | None = None  # for dense only

    def summed(self, weights: Array, among: Array | None) -> Array | float:
        total: Array | float = 0.0
        if self.stored is not None:
            stored = self.stored if among is None else self.stored[among]
            if self.scales is None:
                total = weights @ stored
            else:
                scale = self.scales[0] if among is None else self.scales[0][among]
                total = weights * scale @ stored * self.scales[1]
        if self.left is not None:
            left = self.left if among is None else self.left[among]
            total = total + (weights @ left)[:, None] * self.right
        return total

    def by_labels(self, labels: Array, membership: Array) -> Array | float:
        """For hard labels a sparse sum is one pass, however many clusters there are."""
        if not sparse.issparse(self.stored):
            return self.summed(membership, None)
        n_others = len(self.right)
        places = np.repeat(labels * n_others, np.diff(self.stored.indptr)) + self.stored.indices
        total = np.bincount(places, self.stored.data, len(membership) * n_others)
        constant = _Statistic(self.left, self.right, None).summed(membership, None)
        return total.reshape(-1, n_others) + constant

    def kept(self, items: Array | slice, others: Array | slice) -> "_Statistic":
        stored = None if self.stored is None else self.stored[items][:, others]
        left = None if self.left is None else self.left[items]
        scales = self.scales and (self.scales[0][items], self.scales[1][others])
        return _Statistic(left, self.right[others], stored, scales)


@dataclass(frozen=True)
class StatisticMatrices:
    """Sums a set's statistics over one side's items, for each item of the other side."""

    statistics: tuple[_Statistic, ...]
    item_weights: Array | None = None  # survey weights, in the sums over rows

    def sums(self, weights: Array, among: Array | None = None) -> Array:
        """(S, K, other items), for weights (K, items) or one such array for each statistic."""
        if self.item_weights is not None:
            weights = weights * (self.item_weights if among is None else self.item_weights[among])
        n_others = len(self.statistics[0].right)
        sums = np.empty((len(self.statistics), weights.shape[-2], n_others))
        for s, statistic in enumerate(self.statistics):
            sums[s] = statistic.summed(weights if weights.ndim == 2 else weights[s], among)
        return sums

    def by_labels(self, labels: Array, n_clusters: int) -> Array:
        membership = one_hot(labels, n_clusters)
        if self.item_weights is not None:
            return self.sums(membership)
        return np.array([statistic.by_labels(labels, membership) for statistic in self.statistics])

    def kept(self, items: Array | slice, others: Array | slice) -> "StatisticMatrices":
        return StatisticMatrices(
            tuple(statistic.kept(items, others) for statistic in self.statistics),
            None if self.item_weights is None else self.item_weights[items],
        )

    def updated(self, sums: Array, old: Array, new: Array, moved: Array) -> Array:
        """The sums for `new` weights, which differ from `old` at the `moved` items only."""
        if len(moved) > _MOST_MOVED * new.shape[1]:
            return self.sums(new)
        return sums + self.sums(new[:, moved] - old[:, moved], moved)


def _both_ways(values: CellValues, rows: Array, columns: Array) -> tuple[_Statistic, _Statistic]:
    """rows[i] x columns[j] x values[i, j], laid out to sum over rows and over columns."""
    stored, right = values.matrix, columns * values.background
    is_sparse = sparse.issparse(stored)
    if stored is not None and ((rows != 1).any() or (columns != 1).any()):
        stored = stored * rows[:, None] * columns
    transposed = None if stored is None else stored.T
    if is_sparse:
        # Most cells are zero in the indicator of any one level.
        stored = sparse.csr_array(stored, copy=not stored.data.all())
        stored.eliminate_zeros()
        transposed = sparse.csr_array(stored.T)
    if not right.any():
        return _Statistic(None, right, stored), _Statistic(None, rows, transposed)
    return _Statistic(rows, right, stored), _Statistic(right, rows, transposed)


def _can_share(cells: Cells, function: Standardised) -> bool:
    """The cells themselves serve, which saves a copy, unless an offset would cost digits."""
    is_whole = not cells.is_sparse and not cells.has_missing
    return is_whole and bool((np.abs(function.centre) < 10 * function.unit).all())


def statistic_matrices(
    family: Family, cells: Cells, effects: tuple[Array, Array]
) -> tuple[StatisticMatrices, StatisticMatrices]:
    """A set's matrices, to sum over rows and to sum over columns."""
    ones = np.ones(cells.shape[0]), np.ones(cells.shape[1])
    cells = family.reduced(cells)
    pairs = [_both_ways(cells.observed, *effects)]
    for function in family.statistics():
        if isinstance(function, Standardised) and _can_share(cells, function):
            shift, scales = -function.centre / function.unit, (ones[0], 1 / function.unit)
            over_rows = _Statistic(ones[0], shift, cells.stored, scales)
            pairs.append((over_rows, _Statistic(shift, ones[0], cells.stored.T, scales[::-1])))
        else:
            pairs.append(_both_ways(cells.apply(function), *ones))
    by_rows, by_columns = zip(*pairs, strict=True)
    return StatisticMatrices(by_rows, cells.row_weights), StatisticMatrices(by_columns)
