"""Row weights, checked: survey weights scaled to what the sample is worth, or frequencies."""

import os
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pycoclust._arguments import flag, is_many
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, counted, listed, shown, suggestion
from pycoclust._typing import Array
from pycoclust.cells._columns import read_column
from pycoclust.data.read._read_table import read_table
from pycoclust.data.sources._as_source import as_source

RowWeights: TypeAlias = Hashable | Sequence[float] | Array | pd.Series | Mapping[Any, float] | None

_MOST_REPEATS = 10**12


def _by_row(given: Any, rows: pd.Index) -> pd.Series:
    """Named weights are matched by name, and others by position."""
    if isinstance(given, Mapping | pd.Series):
        named = pd.Series(given)
        if named.index.equals(rows):
            return named
        if not named.index.is_unique:
            raise InputError("row_weights repeats a row name. Give each row once.")
        if lacking := list(rows[~rows.isin(named.index)]):
            raise InputError(
                f"row_weights has no weight for rows {listed(lacking)}. Name every row, or pass a "
                f"plain {spelled('list')} in the table's order."
            )
        return named.reindex(rows)
    if np.ndim(given) != 1 or len(given) != len(rows):
        raise InputError(
            f"row_weights needs one number for each of the {counted(len(rows), 'row')}, or the "
            "name of a column."
        )
    return pd.Series(list(given), rows)


def _checked(weights: pd.Series, are_frequencies: bool) -> Array:
    column = read_column(weights)
    if column.kind not in ("number", "boolean"):
        raise InputError(
            f"row_weights must be numbers. Convert them with {spelled('pandas.to_numeric')}."
        )
    if len(faulty := np.flatnonzero(~np.isfinite(column.values) | (column.values < 0))):
        first = column.values[faulty[0]]
        others = f" ({counted(len(faulty), 'such row')} in all)" if len(faulty) > 1 else ""
        raise InputError(
            f"The weight of row {shown(weights.index[faulty[0]])} is "
            f"{'missing' if np.isnan(first) else shown(first)}{others}. Give it a number from 0; a "
            "row of weight 0 is labelled, but shapes no estimate."
        )
    if not column.values.any():
        raise InputError("Every row has weight 0. Give some rows a positive weight.")
    if not are_frequencies:
        return scaled_weights(column.values)
    if len(faulty := np.flatnonzero((column.values % 1 > 0) | (column.values > _MOST_REPEATS))):
        raise InputError(
            f"The frequency of row {shown(weights.index[faulty[0]])} is "
            f"{shown(column.values[faulty[0]])}. Give whole numbers up to {_MOST_REPEATS:,}, or "
            "take them as survey weights, without frequency_weights."
        )
    return column.values.astype(float)


def split_weights(
    data: Any, row_weights: RowWeights, frequency_weights: bool = False
) -> tuple[Any, Array | None]:
    """The data, marked if one of its columns holds the weights, and what each row counts for."""
    are_frequencies = flag(frequency_weights, "frequency_weights")
    if row_weights is None:
        if are_frequencies:
            raise InputError("frequency_weights needs the frequencies. Pass them as row_weights.")
        return data, None
    if isinstance(data, str | os.PathLike):
        data = read_table(data)
    if is_many(row_weights) or isinstance(row_weights, Mapping):
        source = as_source(data)
        return source, _checked(_by_row(row_weights, source.rows), are_frequencies)
    names = list(data.columns) if isinstance(data, pd.DataFrame) else []
    if names.count(row_weights) != 1:
        raise InputError(
            f"row_weights={shown(row_weights)} does not name one column of a data frame. Name a "
            "column, or pass one weight for each row."
            + suggestion(str(row_weights), map(str, names))
        )
    source = as_source(data)
    source.weights_position = names.index(row_weights)
    return source, _checked(data[row_weights], are_frequencies)


def scaled_weights(weights: Array) -> Array:
    """Scaled to sum to Kish's effective size, (sum w)² / sum w², so that their unit drops out."""
    relative = weights / weights.max()
    return relative * relative.sum() / (relative @ relative)
