"""The only two operations that touch the data: sums over row clusters and over column clusters."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, CellValues, Standardised
from pycoclust.core._labels import one_hot
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine._matrices import Codes, Matrix, Stack

_MOST_MOVED = 0.2
_FEW_CELLS = 10_000
# Up to these many numbers, statistics are kept ready for one product, in each direction.
_MOST_INDICATORS = 3_000_000
_MOST_STACKED = 100_000


def is_worth_picking(n_moved: int, n_items: int, n_cells: int) -> bool:
    """Whether to update sums by the items that moved, instead of taking a whole product."""
    return n_moved <= _MOST_MOVED * n_items and n_cells > _FEW_CELLS


@dataclass(frozen=True)
class StatisticMatrices:
    """Sums a set's statistics over one side's items, for each item of the other side."""

    matrices: tuple[Matrix | Stack | Codes, ...]
    item_weights: Array | None = None  # survey weights, in the sums over rows
    are_counts: bool = False  # whether every statistic is 0 or 1
    dtype: type = np.float64  # of the sums

    @cached_property
    def _ready(self) -> list[tuple[slice, Matrix | Stack | Codes]]:
        """Each matrix in its fastest form, with the places of its statistics."""
        ready, start = [], 0
        for matrix in self.matrices:
            places = slice(start, start := start + matrix.n_statistics)
            if isinstance(matrix, Codes) and (
                matrix.stored.size * matrix.n_statistics <= _MOST_INDICATORS
            ):
                matrix = matrix.stacked(self.dtype)
            elif isinstance(matrix, Matrix):
                matrix = matrix.with_precision(self.dtype)
            ready.append((places, matrix))
        return ready

    def __getstate__(self) -> dict[str, object]:
        """A worker gets the codes, and makes their indicators itself."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def n_others(self) -> int:
        return self.matrices[0].n_others

    def _unfilled_sums(self, n_clusters: int) -> Array:
        return np.empty((self._ready[-1][0].stop, n_clusters, self.n_others), self.dtype)

    def sums(self, weights: Array, among: Array | None = None) -> Array:
        """(S, K, other items), for weights (K, items) or one such array for each statistic."""
        if self.item_weights is not None:
            weights = weights * (self.item_weights if among is None else self.item_weights[among])
        sums = self._unfilled_sums(weights.shape[-2])
        for places, matrix in self._ready:
            matrix.multiply(weights if weights.ndim == 2 else weights[places], among, sums[places])
        return sums

    def totals(self, n_items: int) -> Array:
        """(S,), over all cells. One product does not pay for making the fastest forms."""
        weights = np.ones(n_items) if self.item_weights is None else self.item_weights
        sums = [np.empty((matrix.n_statistics, 1, self.n_others)) for matrix in self.matrices]
        for matrix, out in zip(self.matrices, sums, strict=True):
            matrix.multiply(weights[None], None, out)
        return np.concatenate(sums).sum(axis=(1, 2))

    def by_labels(self, labels: Array, n_clusters: int) -> Array:
        membership = one_hot(labels, n_clusters)
        if self.item_weights is not None:
            return self.sums(membership)
        sums = self._unfilled_sums(n_clusters)
        for places, matrix in self._ready:
            if isinstance(matrix, Matrix) and matrix.is_sparse:
                sums[places] = matrix.by_labels(labels, membership)
            else:
                matrix.multiply(membership, None, sums[places])
        return sums

    def kept(self, items: Array | slice, others: Array | slice) -> "StatisticMatrices":
        return StatisticMatrices(
            tuple(matrix.kept(items, others) for matrix in self.matrices),
            None if self.item_weights is None else self.item_weights[items],
            self.are_counts,
            self.dtype,
        )

    def updated(self, sums: Array, old: Array, new: Array, moved: Array) -> Array:
        """The sums for `new` weights, which differ from `old` at the `moved` items only."""
        change = self.sums(np.subtract(new[:, moved], old[:, moved], dtype=self.dtype), moved)
        return np.add(sums, change, out=change)


def _both_ways(values: CellValues, rows: Array, columns: Array) -> tuple[Matrix, Matrix]:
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
        return Matrix(None, right, stored), Matrix(None, rows, transposed)
    return Matrix(rows, right, stored), Matrix(right, rows, transposed)


def _can_share(cells: Cells, function: Standardised) -> bool:
    """The cells themselves serve, which saves a copy, unless an offset would cost digits."""
    is_whole = not cells.is_sparse and not cells.has_missing
    return is_whole and bool((np.abs(function.centre) < 10 * function.unit).all())


def _coded(cells: Cells, n_levels: int) -> tuple[Codes, Codes]:
    codes = np.empty_like(cells.stored, dtype=np.min_scalar_type(n_levels))
    for rows in chunks(*cells.shape):
        np.fmin(cells.stored[rows], n_levels, out=codes[rows], casting="unsafe")  # NaN as well
    by_rows, by_columns = np.ascontiguousarray(codes), np.ascontiguousarray(codes.T)
    has_missing = cells.has_missing
    return Codes(by_rows, n_levels, has_missing), Codes(by_columns, n_levels, has_missing)


def _stacked(family: Family, cells: Cells, effects: tuple[Array, Array]) -> tuple[Stack, Stack]:
    exposure = np.outer(*effects) * ~cells.is_missing
    others = (cells.apply(function).matrix for function in family.statistics())
    stored = np.ascontiguousarray(np.stack([exposure, *others], axis=1))
    return Stack(stored), Stack(np.ascontiguousarray(stored.T))


def _cell_by_cell(
    family: Family, cells: Cells, effects: tuple[Array, Array]
) -> list[tuple[Any, Any]]:
    """For statistics that depend on a cell's row, as well as on its value and its column."""
    cells, (n, p) = cells.densified(), cells.shape
    i, j, x = cells.kept_entries
    matrices = list(map(cells.matrix_of, family.cell_statistics(x, i, j, effects)))
    if cells.is_sparse:
        return [_both_ways(CellValues(n, np.zeros(p), m), np.ones(n), np.ones(p)) for m in matrices]
    return [(Matrix(None, np.zeros(p), m), Matrix(None, np.zeros(n), m.T)) for m in matrices]


def _matrix_pairs(
    family: Family, cells: Cells, effects: tuple[Array, Array]
) -> list[tuple[Any, Any]]:
    if isinstance(family, Adjusted):
        return _cell_by_cell(family, cells, effects)
    if not cells.is_sparse and family.n_indicated_levels > 1:
        exposure = [] if cells.has_missing else [_both_ways(cells.observed, *effects)]
        return [*exposure, _coded(cells, family.n_indicated_levels)]
    functions = family.statistics()
    if not cells.is_sparse and cells.is_missing.size * (1 + len(functions)) <= _MOST_STACKED:
        return [_stacked(family, cells, effects)]
    ones = np.ones(cells.shape[0]), np.ones(cells.shape[1])
    pairs = [_both_ways(cells.observed, *effects)]
    for function in functions:
        if isinstance(function, Standardised) and _can_share(cells, function):
            shift, scales = -function.centre / function.unit, (ones[0], 1 / function.unit)
            over_rows = Matrix(ones[0], shift, cells.stored, scales)
            pairs.append((over_rows, Matrix(shift, ones[0], cells.stored.T, scales[::-1])))
        else:
            pairs.append(_both_ways(cells.apply(function), *ones))
    return pairs


def statistic_matrices(
    family: Family, cells: Cells, effects: tuple[Array, Array]
) -> tuple[StatisticMatrices, StatisticMatrices]:
    """A set's matrices, to sum over rows and to sum over columns."""
    by_rows, by_columns = zip(*_matrix_pairs(family, family.reduced(cells), effects), strict=True)
    are_counts = family.n_indicated_levels > 0
    return (
        StatisticMatrices(by_rows, cells.row_weights, are_counts),
        StatisticMatrices(by_columns, None, are_counts),
    )
