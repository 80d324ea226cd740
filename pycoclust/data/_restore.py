"""From numbers and level codes back to a table in the user's own form and dtypes."""

import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import restored
from pycoclust.cells._curves import values_on_grid
from pycoclust.data._curves import points_of
from pycoclust.data._derived import without_joined
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._long import LongCurves, Ratings
from pycoclust.data.sources._sources import FrameSource, SparseSource


def has_mean(typed: TypedSet) -> bool:
    """Unordered categories have none, unless there are only two."""
    return typed.spec._has_mean or len((typed.levels or [()])[0]) == 2


def level_scores(typed: TypedSet) -> Array | None:
    """(levels, columns): each level's number, or its code if the column's levels are text."""
    if typed.levels is None:
        return None
    scores = {
        levels: levels
        if all(isinstance(x, numbers.Real) for x in levels)
        else label(np.arange(len(levels)))
        for levels in set(typed.levels)
    }
    return np.array([scores[levels] for levels in typed.levels], dtype=float).T


def as_numbers(typed: TypedSet, values: Array, columns: Array) -> Array:
    """Observed cells on the scale of their means."""
    if (scores := level_scores(typed)) is None or typed.spec._has_vector_cells:
        return values
    return scores[np.nan_to_num(values).astype(int), columns]


class Entries(NamedTuple):
    """Some cells of one set. `columns` counts within the set."""

    typed: TypedSet
    rows: Array
    columns: Array
    values: Array
    is_mean: bool = False  # if so the values are floats to keep as they are, and never codes

    @property
    def positions(self) -> Array:
        return np.array(self.typed.positions)[self.columns]

    def restored(self, dtype: Any) -> Any:
        """For the sparse forms, whose columns share their dtype and their levels."""
        return (
            self.values if self.is_mean else restored(self.values, self.typed.common_levels, dtype)
        )


def _as_given(typed: TypedSet, values: Array) -> Array:
    """A frame holds a curve as a list, without its times."""
    return values_on_grid(values) if typed.spec._has_curves else values


def _with_values(series: pd.Series, rows: Array, values: Any) -> Any:
    """The column with some cells replaced, in its own dtype wherever that can hold them."""
    if isinstance(series.dtype, pd.SparseDtype):
        dense = _with_values(series.sparse.to_dense(), rows, values)
        return pd.arrays.SparseArray(dense, fill_value=series.dtype.fill_value)
    if isinstance(series.dtype, pd.CategoricalDtype) and values.dtype != series.dtype:
        series = series.cat.set_categories(values.categories.append(series.cat.categories).unique())
        values = values.set_categories(series.cat.categories)
    elif series.dtype != object and pd.Series(values).dtype != series.dtype:
        series = series.astype(object)
    array = series.array.copy()
    array[rows] = values
    return pd.Series(array, dtype=series.dtype)


def _mean_columns(table: Table, means: Entries) -> list[pd.Series]:
    """A set's columns as floats, with these cells filled."""
    cells = table.cells(means.typed).densified()
    stored = cells.stored.toarray() if cells.is_sparse else cells.stored
    values = np.array(as_numbers(means.typed, stored, np.arange(cells.shape[1])))
    values[means.rows, means.columns] = means.values
    return [
        pd.Series(column if column.ndim == 1 else column.tolist())
        for column in values.swapaxes(0, 1)
    ]


def filled(table: Table, guesses: Sequence[Entries]) -> Any:
    """A copy of a frame, an array or a sparse matrix, with some of its cells replaced."""
    source = table.source
    if isinstance(source, SparseSource):
        matrix = source._matrix.copy()
        for entries in guesses:
            if len(entries.rows):
                matrix[entries.rows, entries.positions] = np.asarray(entries.restored(float))
        return matrix if any(entries.is_mean for entries in guesses) else source.like_input(matrix)
    assert isinstance(source, FrameSource)
    columns = [series.reset_index(drop=True) for _, series in source.frame.items()]
    for typed, rows, within, values, is_mean in guesses:
        if is_mean:
            for position, column in zip(
                typed.positions,
                _mean_columns(table, Entries(typed, rows, within, values)),
                strict=True,
            ):
                columns[position] = column
            continue
        order = np.argsort(within, kind="stable")
        present, starts = np.unique(within[order], return_index=True)
        for j, chosen in zip(present, np.split(order, starts)[1:], strict=True):
            position, levels = typed.positions[j], typed.levels and typed.levels[j]
            column_values = restored(
                _as_given(typed, values[chosen]), levels, source._dtype(position)
            )
            columns[position] = _with_values(columns[position], rows[chosen], column_values)
    frame = _frame_like(source, columns, source.rows, source.columns)
    return frame if source.is_array else without_joined(frame, source)


def _frame_like(
    source: FrameSource, columns: Sequence[Any], rows: pd.Index, names: pd.Index
) -> Any:
    frame = pd.DataFrame(dict(enumerate(columns)))
    frame.index, frame.columns = rows, names
    if not source.is_array:
        return frame
    return (
        np.array(frame.to_numpy().tolist())
        if source._column(0).kind == "vector"
        else frame.to_numpy(copy=True)
    )


def long_frame(source: Ratings, row_names: pd.Index, entries: Sequence[Entries]) -> pd.DataFrame:
    row, column, value = source._long.columns
    parts = [
        pd.DataFrame(
            {
                row: row_names[set_entries.rows],
                column: source.columns[set_entries.positions],
                value: set_entries.restored(source._dtype(0)),
            }
        )
        for set_entries in entries
    ]
    return pd.concat(parts, ignore_index=True)


def rebuilt(table: Table, rows: pd.Index, cells: Sequence[Cells]) -> Any:
    """A new table of the modelled columns, in the form that the fitted one came in."""
    source = table.source
    if isinstance(source, Ratings):
        entries = [
            Entries(t, *set_cells.entries()) for t, set_cells in zip(table.sets, cells, strict=True)
        ]
        if isinstance(source, LongCurves):
            points = [points_of(part.rows, part.positions, part.values) for part in entries]
            return LongCurves(source.lines(pd.concat(points), rows))
        return Ratings(long_frame(source, rows, entries))
    positions = np.concatenate([typed.positions for typed in table.sets])
    order = np.argsort(positions)
    matrices, columns = [], []
    for typed, set_cells in zip(table.sets, cells, strict=True):
        if set_cells.is_sparse:
            values = np.asarray(restored(set_cells.listed, typed.common_levels, float))
            matrices.append(set_cells.with_listed(values, 0.0).stored)
        if isinstance(source, FrameSource):
            by_column = matrices[-1].tocsc() if set_cells.is_sparse else None
            for j, position in enumerate(typed.positions):
                if by_column is None:
                    levels, dtype = typed.levels and typed.levels[j], source._dtype(position)
                    columns.append(
                        pd.Series(restored(_as_given(typed, set_cells.stored[:, j]), levels, dtype))
                    )
                else:
                    dense = by_column[:, [j]].toarray().ravel()
                    columns.append(pd.arrays.SparseArray(dense, fill_value=0))
    if isinstance(source, SparseSource):
        return source.like_input(sparse.hstack(matrices, format="csr")[:, order])
    assert isinstance(source, FrameSource)
    return _frame_like(source, [columns[j] for j in order], rows, source.columns[positions[order]])
