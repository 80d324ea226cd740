"""The numbers of one column set, dense or sparse, behind one interface."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from pycoclust._memory import chunks
from pycoclust._typing import Array

# Maps cell values and their column positions, which broadcast together, to one number a cell.
CellFunction: TypeAlias = Callable[[Array, Array], Array]
_PIECE = 50_000


@dataclass(frozen=True)
class Standardised:
    """The cell function (x - centre) / unit, whose sums can be taken from those of x."""

    centre: Array
    unit: Array

    def __call__(self, x: Array, columns: Array) -> Array:
        return (x - self.centre[columns]) / self.unit[columns]


@dataclass(frozen=True)
class CellValues:
    """A number for every cell: `background[j] + matrix[i, j]`, so that sparse stays sparse."""

    n_rows: int
    background: Array  # (p,)
    matrix: Any = None  # (n, p) dense or CSR; None means all zero
    row_weights: Array | None = None

    def column_totals(self, row_weights: Array | None = None) -> Array:
        row_weights = self.row_weights if row_weights is None else row_weights
        if row_weights is not None:
            stored = 0 if self.matrix is None else row_weights @ self.matrix
            return row_weights.sum() * self.background + stored
        stored = 0 if self.matrix is None else self.matrix.sum(axis=0)
        return self.n_rows * self.background + stored

    def row_totals(self, column_weights: Array | None = None) -> Array:
        weights = np.ones(len(self.background)) if column_weights is None else column_weights
        stored = np.zeros(self.n_rows) if self.matrix is None else self.matrix @ weights
        return self.background @ weights + stored

    def grouped(self, groups: Any) -> Array:
        """The column totals of each group of rows, from a sparse (groups, n) matrix."""
        stored: Any = 0 if self.matrix is None else groups @ self.matrix
        stored = stored.toarray() if sparse.issparse(stored) else stored
        return np.outer(groups.sum(axis=1), self.background) + stored

    def dense(self) -> Array:
        stored = self.matrix.toarray() if sparse.issparse(self.matrix) else self.matrix
        return np.zeros((self.n_rows, 1)) + self.background + (0 if stored is None else stored)

    def squared(self) -> "CellValues":
        matrix = self.matrix
        if matrix is not None:
            matrix = matrix * matrix + matrix * (2 * self.background)
        return CellValues(self.n_rows, self.background**2, matrix)


@dataclass(frozen=True)
class Cells:
    """Values, or level codes from 0, with NaN for a missing cell."""

    stored: Any  # (n, p) dense or CSR, or dense (n, p, m) if the cells are vectors
    absent: float = np.nan  # the value of a cell that a sparse matrix does not list
    row_weights: Array | None = None  # what each row counts for in every total over rows

    @classmethod
    def from_entries(
        cls, rows: Array, columns: Array, values: Array, shape: tuple[int, int]
    ) -> "Cells":
        """Cells that are missing wherever they are not listed. Listed zeros are kept."""
        if values.ndim == 2:
            vectors = np.full((*shape, values.shape[1]), np.nan)
            vectors[rows, columns] = values
            return cls(vectors)
        order = np.lexsort((columns, rows))
        starts = np.append(0, np.bincount(rows, minlength=shape[0]).cumsum())
        return cls(sparse.csr_array((values[order], columns[order], starts), shape))

    @property
    def shape(self) -> tuple[int, int]:
        return self.stored.shape[:2]

    @property
    def is_sparse(self) -> bool:
        return bool(sparse.issparse(self.stored))

    @property
    def listed(self) -> Array:
        """The values held in memory."""
        return self.stored.data if self.is_sparse else self.stored

    @cached_property
    def is_missing(self) -> Array:
        """One flag for each listed cell."""
        return np.isnan(self.listed[..., 0] if self.listed.ndim == 3 else self.listed)

    @cached_property
    def has_missing(self) -> bool:
        return bool(self.is_missing.any())

    def rows(self, chosen: Array) -> "Cells":
        weights = None if self.row_weights is None else self.row_weights[chosen]
        return Cells(self.stored[chosen], self.absent, weights)

    def weighted(self, row_weights: Array | None) -> "Cells":
        if row_weights is self.row_weights:
            return self
        return Cells(self.stored, self.absent, row_weights)

    @property
    def total_weight(self) -> float:
        return self.shape[0] if self.row_weights is None else float(self.row_weights.sum())

    @cached_property
    def is_incomplete(self) -> Array:
        """Whether each row lacks some cell."""
        return self.observed.row_totals() < self.shape[1] - 0.5

    def without(self, rows: Array, columns: Array) -> "Cells":
        """With these cells missing."""
        if not self.is_sparse:
            stored = self.stored.copy()
            stored[rows, columns] = np.nan
            return Cells(stored, row_weights=self.row_weights)
        # SciPy's sum would drop the listed zeros, which are values.
        kept = self.stored.tocoo()
        values = np.append(kept.data, np.full(len(rows), np.nan))
        places = np.append(kept.row, rows), np.append(kept.col, columns)
        stored = sparse.coo_array((values, places), self.shape).tocsr()
        return Cells(stored, self.absent, self.row_weights)

    def densified(self) -> "Cells":
        """With every observed cell listed."""
        if not self.is_sparse or np.isnan(self.absent):
            return self
        stored = self._like_stored(self.listed - self.absent).toarray() + self.absent
        return Cells(stored, row_weights=self.row_weights)

    def locate(self, flags: Array) -> tuple[Array, Array]:
        """The rows and columns of the cells flagged in an array shaped like `is_missing`."""
        if not self.is_sparse:
            rows, columns = np.nonzero(flags)
            return rows, columns
        entries = np.flatnonzero(flags)
        rows = np.searchsorted(self.stored.indptr, entries, side="right") - 1
        return rows, self.stored.indices[entries]

    def with_listed(self, values: Array, absent: float) -> "Cells":
        return Cells(self._like_stored(values), absent)

    def _like_stored(self, values: Array) -> Any:
        if not self.is_sparse:
            return values
        return sparse.csr_array((values, self.stored.indices, self.stored.indptr), self.shape)

    def matrix_of(self, values: Array) -> Any:
        """One number for each of `entries`, laid out as the cells are, with 0 at missing ones."""
        listed = np.zeros(self.is_missing.shape)
        listed[~self.is_missing] = values
        return self._like_stored(listed)

    def apply(self, function: CellFunction) -> CellValues:
        """`function` of every observed cell, and zero at every missing one."""
        n, p = self.shape
        values, background = np.empty_like(self.is_missing, dtype=float), np.zeros(p)
        if self.is_sparse and not np.isnan(self.absent):
            background += function(np.full(p, self.absent), np.arange(p))
        for piece, columns in self._pieces():
            values[piece] = function(self.listed[piece], columns)
            if self.has_missing:
                np.copyto(values[piece], 0.0, where=self.is_missing[piece])
            if self.is_sparse:
                values[piece] -= background[columns]
        return CellValues(n, background, self._like_stored(values), self.row_weights)

    def _pieces(self) -> Iterator[tuple[Any, Array]]:
        """Parts of the listed cells, with their columns, whose temporaries stay in the cache."""
        n, p = self.shape
        if self.is_sparse:
            return (
                (entries, self.stored.indices[entries])
                for entries in chunks(len(self.listed), 1, _PIECE)
            )
        if self.stored.strides[0] > self.stored.strides[1]:
            return ((rows, np.arange(p)) for rows in chunks(n, p, _PIECE))
        return (((slice(None), columns), np.arange(p)[columns]) for columns in chunks(p, n, _PIECE))

    @cached_property
    def observed(self) -> CellValues:
        has_gaps = (self.is_sparse and np.isnan(self.absent)) or self.has_missing
        if has_gaps:
            return self.apply(lambda x, _: np.ones(x.shape[:2]))
        return CellValues(self.shape[0], np.ones(self.shape[1]), None, self.row_weights)

    def column_means(self, function: CellFunction, row_weights: Array | None = None) -> Array:
        """Over observed cells; 0 for a column that has none."""
        counts = self.observed.column_totals(row_weights)
        return self.apply(function).column_totals(row_weights) / np.where(counts > 0, counts, 1)

    @cached_property
    def column_moments(self) -> tuple[Array, Array]:
        """Each column's mean and standard deviation, which is exactly 0 for a constant one."""
        mean = self.column_means(lambda x, _: x)
        # The second pass removes the rounding error of the first.
        error = self.column_means(lambda x, j: x - mean[j])
        variance = self.column_means(lambda x, j: (x - mean[j]) ** 2) - error**2
        spread = np.sqrt(np.maximum(variance, 0))
        return mean + error, np.where(spread > 1e-15 * np.abs(mean), spread, 0)

    def column_ranges(self) -> tuple[Array, Array]:
        """Each column's lowest and highest value; NaN for a column that has none."""
        if not self.is_sparse:
            return np.fmin.reduce(self.stored, axis=0), np.fmax.reduce(self.stored, axis=0)
        n_listed = np.bincount(self.stored.indices, minlength=self.shape[1])
        lowest, highest = np.tile(np.where(n_listed < self.shape[0], self.absent, np.nan), (2, 1))
        np.fmin.at(lowest, self.stored.indices, self.listed)
        np.fmax.at(highest, self.stored.indices, self.listed)
        return lowest, highest

    def observed_values(self, most: int) -> Array:
        """Up to `most` observed values, spread evenly, and the absent value if it counts."""
        step = max(self.listed.size // most, 1)
        values = np.append(self.listed.T.flat[::step], self.absent)
        return values[~np.isnan(values)]

    def entries(self) -> tuple[Array, Array, Array]:
        """The row, column and value of every listed cell that is not missing."""
        seen = ~self.is_missing
        return *self.locate(seen), self.listed[seen]

    @cached_property
    def kept_entries(self) -> tuple[Array, Array, Array]:
        """The same, for an algorithm that asks for them at every step."""
        return self.entries()


def dense_cells(columns: Sequence[Array]) -> Cells:
    return Cells(np.array(columns, dtype=float).swapaxes(0, 1))
