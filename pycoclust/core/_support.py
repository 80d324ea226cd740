"""The values that an imputed or simulated cell may take, whichever model gives it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pycoclust._repeats import repeats
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.cells._curves import values_and_times, with_values
from pycoclust.core._fit import Fit
from pycoclust.data._table import TypedSet
from pycoclust.families._registry import FAMILIES

# Rounding ties a few cells anywhere. At the end of a tail it ties very few, and fewer than at the
# next value. So a heap has some cells, and either a share of the column or many times the next's.
_FEWEST_IN_A_HEAP, _SHARE_OF_A_HEAP, _TIMES_THE_NEXT = 3, 0.01, 4


def _floors(values: Array, columns: Array, counts: Array, n_columns: int) -> Array:
    """Each column's lowest value if its cells are heaped there, and otherwise -inf."""

    def lowest_of(candidates: Array) -> tuple[Array, Array]:
        lowest = np.full(n_columns, np.inf)
        np.minimum.at(lowest, columns, candidates)
        return lowest, np.bincount(columns, counts * (values == lowest[columns]), n_columns)

    lowest, at_lowest = lowest_of(values)
    at_next = lowest_of(np.where(values > lowest[columns], values, np.inf))[1]
    share = _SHARE_OF_A_HEAP * np.bincount(columns, counts, n_columns)
    needed = np.maximum(_FEWEST_IN_A_HEAP, np.minimum(share, _TIMES_THE_NEXT * at_next))
    return np.where(at_lowest >= needed, lowest, -np.inf)


def _measurements(cells: Cells, has_curves: bool) -> tuple[Array, Array, Array]:
    """The observed values, their columns, and how many cells each stands for."""
    p, by_row = cells.shape[1], repeats(cells.row_weights, cells.shape[0])
    rows, columns, values = cells.entries()
    counts = by_row[rows]
    if has_curves:
        values = values_and_times(values)[0]
        columns, counts = (np.repeat(each, values.shape[1]) for each in (columns, counts))
    elif cells.is_sparse and not np.isnan(cells.absent):
        n_absent = cells.observed.column_totals(by_row) - np.bincount(columns, counts, p)
        values = np.append(values, np.full(p, cells.absent))
        columns, counts = np.append(columns, np.arange(p)), np.append(counts, n_absent)
    is_seen = ~np.isnan(values.ravel()) & (counts > 0)
    return values.ravel()[is_seen], columns[is_seen], counts[is_seen]


@dataclass(frozen=True)
class Support:
    """For each column of a set: whether the fit saw any of it, and the bounds of its values."""

    is_unseen: Array
    bounds: tuple[Array, Array] | None  # a discrete law keeps to its own values
    has_curves: bool

    @classmethod
    def of(cls, fitted: Fit, typed: TypedSet) -> Self:
        cells, bounds = fitted.table.cells(typed).weighted(fitted.row_weights), None
        p, has_curves = cells.shape[1], typed.spec._has_curves
        if FAMILIES[typed.spec.family].is_continuous:
            values, columns, counts = _measurements(cells, has_curves)
            bounds = _floors(values, columns, counts, p), -_floors(-values, columns, counts, p)
        is_counted = None if fitted.row_weights is None else 1.0 * (fitted.row_weights > 0)
        return cls(cells.observed.column_totals(is_counted) < 0.5, bounds, has_curves)

    def kept(self, cells: Array, columns: Array) -> Array:
        """Some cells of these columns, moved within the bounds, or missing if nothing is known."""
        values = values_and_times(cells)[0] if self.has_curves else cells
        columns = columns if values.ndim == 1 else columns[:, None]
        if self.bounds:
            values = np.clip(values, self.bounds[0][columns], self.bounds[1][columns])
        if self.is_unseen.any():
            values = np.where(self.is_unseen[columns], np.nan, values)
        return with_values(cells, values) if self.has_curves else values

    def kept_table(self, cells: Cells) -> Cells:
        if cells.is_sparse:
            return cells.with_listed(self.kept(cells.listed, cells.stored.indices), cells.absent)
        flat = cells.stored.reshape(-1, *cells.stored.shape[2:])
        columns = np.tile(np.arange(cells.shape[1]), cells.shape[0])
        return Cells(self.kept(flat, columns).reshape(cells.stored.shape))
