"""Row weights, checked: survey weights scaled to what the sample is worth, or frequencies."""

import copy
import os
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pycoclust._arguments import flag, is_many
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, counted, listed, shown, suggestion
from pycoclust._typing import Array
from pycoclust.cells._columns import read_column
from pycoclust.data._design import ByRow, SamplingUnits, SurveyDesign
from pycoclust.data.read._read_table import read_table
from pycoclust.data.sources._as_source import as_source

RowWeights: TypeAlias = ByRow | SurveyDesign

_MOST_REPEATS = 10**12


def _by_row(given: Any, rows: pd.Index, argument: str, noun: str) -> pd.Series:
    """Named values are matched by name, and others by position."""
    if isinstance(given, Mapping | pd.Series):
        named = pd.Series(given)
        if named.index.equals(rows):
            return named
        if not named.index.is_unique:
            raise InputError(f"{argument} repeats a row name. Give each row once.")
        if lacking := list(rows[~rows.isin(named.index)]):
            raise InputError(
                f"{argument} has no {noun} for rows {listed(lacking)}. Name every row, or pass a "
                f"plain {spelled('list')} in the table's order."
            )
        return named.reindex(rows)
    if np.ndim(given) != 1 or len(given) != len(rows):
        raise InputError(
            f"{argument} needs one {'number' if noun == 'weight' else noun} for each of the "
            f"{counted(len(rows), 'row')}, or the name of a column."
        )
    return pd.Series(list(given), rows)


def _values(
    data: Any, rows: pd.Index, given: ByRow, argument: str, noun: str
) -> tuple[pd.Series, int | None]:
    """One for each row, and the position of their column if they are given by its name."""
    if is_many(given) or isinstance(given, Mapping):
        return _by_row(given, rows, argument, noun), None
    names = list(data.columns) if isinstance(data, pd.DataFrame) else []
    if names.count(given) != 1:
        raise InputError(
            f"{argument}={shown(given)} does not name one column of a data frame. Name a "
            f"column, or pass one {noun} for each row." + suggestion(str(given), map(str, names))
        )
    return data[given], names.index(given)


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


def _sampling_units(data: Any, rows: pd.Index, design: SurveyDesign) -> SamplingUnits:
    codes = {"stratum": np.zeros(len(rows), np.int64), "cluster": np.arange(len(rows))}
    names, positions = {}, []
    for argument, noun in ("strata", "stratum"), ("clusters", "cluster"):
        if (given := getattr(design, argument)) is None:
            continue
        values, position = _values(data, rows, given, argument, noun)
        codes[noun], names[noun] = pd.factorize(values)
        positions += [] if position is None else [position]
        if len(lacking := rows[codes[noun] < 0]):
            raise InputError(f"The {noun} is missing in rows {listed(lacking)}. Give each row one.")
    pairs = codes["stratum"].astype(np.int64) * len(rows) + codes["cluster"]
    found, of_rows = np.unique(pairs, return_inverse=True)
    units = SamplingUnits(of_rows, found // len(rows), tuple(positions))
    if len(found) == 1:
        raise InputError(
            "All the rows are in one cluster, and errors need two. Leave out clusters."
        )
    if (is_lonely := units.stratum_sizes == 1).any():
        raise InputError(
            f"These strata have only one {'cluster' if 'cluster' in names else 'row'}, so their "
            f"variance cannot be estimated: {listed(names['stratum'][is_lonely])}. Merge each with "
            "a similar stratum. If you dropped rows, keep them with weight 0 instead."
        )
    return units


def split_weights(
    data: Any, row_weights: RowWeights, frequency_weights: bool = False
) -> tuple[Any, Array | None]:
    """The data, marked with its design and its column of weights, and what each row counts for."""
    are_frequencies = flag(frequency_weights, "frequency_weights")
    if row_weights is None:
        if are_frequencies:
            raise InputError("frequency_weights needs the frequencies. Pass them as row_weights.")
        return data, None
    if are_frequencies and isinstance(row_weights, SurveyDesign):
        raise InputError("A survey design has no frequencies. Leave out frequency_weights.")
    if isinstance(data, str | os.PathLike):
        data = read_table(data)
    design = row_weights if isinstance(row_weights, SurveyDesign) else SurveyDesign(row_weights)
    source = copy.copy(as_source(data))  # the result of from_long is the caller's own
    given = np.ones(source.shape[0]) if design.weights is None else design.weights
    values, source.weights_position = _values(data, source.rows, given, "row_weights", "weight")
    weights = _checked(values, are_frequencies)
    if design.strata is not None or design.clusters is not None:
        source.sampling = _sampling_units(data, source.rows, design)
        if len(np.unique(source.sampling.of_rows[weights > 0])) < 2:
            raise InputError(
                "Only one cluster has any weight, and errors need two. Check the weights."
            )
    return source, weights


def scaled_weights(weights: Array) -> Array:
    """Scaled to sum to Kish's effective size, (sum w)² / sum w², so that their unit drops out."""
    relative = weights / weights.max()
    return relative * relative.sum() / (relative @ relative)
