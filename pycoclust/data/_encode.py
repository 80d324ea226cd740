"""A set's cells as numbers, refusing any that its family cannot hold."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pycoclust._dialect import spelled
from pycoclust._errors import InputError, counted, listed, shown
from pycoclust.cells._cells import Cells, dense_cells
from pycoclust.cells._columns import Levels
from pycoclust.data._curves import curve_cells
from pycoclust.data.sources._sources import Source
from pycoclust.families._column_set import ColumnSet

LARGEST_VALUE = 1e150  # its square must be a float too


def _vectors(source: Source, positions: Sequence[int], length: int) -> Cells:
    columns = []
    for j in positions:
        column, shape = source._column(j), (source.shape[0], length)
        if not column.is_empty and column.values.shape != shape:
            raise InputError(
                f"Column {shown(source.columns[j])} holds lists of {len(column.labels)} counts, "
                f"but its set has {length} levels. Give every cell one count for each level."
            )
        columns.append(np.full(shape, np.nan) if column.is_empty else column.values)
    cells = dense_cells(columns)
    cells.stored[np.isnan(cells.stored).any(axis=2)] = np.nan
    return cells


def encode(
    source: Source, positions: Sequence[int], levels: Sequence[Levels] | None, spec: ColumnSet
) -> Cells:
    names = source.columns.tolist()
    for j in positions:
        spec._check_column(source._column(j), names[j])
    if levels and spec._has_vector_cells:
        cells, levels = _vectors(source, positions, len(levels[0])), None
    elif spec._has_curves:
        cells = curve_cells(source, positions, spec)
    else:
        cells = source._cells(positions, levels)
    x = cells.listed

    def refuse(flags: Any, problem: str) -> None:
        if flags.any():
            rows, columns = cells.locate(flags.any(axis=2) if flags.ndim == 3 else flags)
            i, j = rows[0], positions[columns[0]]
            known = f" {listed(levels[columns[0]], most=12)}" if levels else ""
            others = f" ({counted(len(rows), 'such cell')} in all)" if len(rows) > 1 else ""
            raise InputError(
                f"Row {shown(source.rows[i])}, column {shown(source.columns[j])} holds "
                f"{shown(source._value(i, j))}{others}, {problem.format(known)}"
            )

    if levels is not None:
        refuse(
            x < 0,
            "which is not among its levels{}. Correct it, fit with it in levels= or the codebook, "
            "or if it means no answer read the file with missing=.",
        )
        if cells.absent < 0:
            raise InputError("An absent cell of a sparse matrix is 0, so levels= must include 0.")
        return cells
    refuse(
        (x > LARGEST_VALUE) | (x < -LARGEST_VALUE),
        f"which is too large to model. Use {spelled('NaN')} for a missing cell.",
    )
    if invalid := spec._invalid_cells(x):
        refuse(*invalid)
    return cells
