"""Each modelled cell's expected value under a fit, for R's `fitted` and `residuals`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.cells._curves import values_and_times, values_on_grid, with_values
from pycoclust.core._fit import Fit
from pycoclust.core._prediction import own_rows
from pycoclust.core._support import Support
from pycoclust.data._curves import points_of
from pycoclust.data._restore import as_numbers, has_mean
from pycoclust.data._table import TypedSet
from pycoclust.data.sources._long import LongCurves, Ratings
from pycoclust.results._base import Result


def _residuals(typed: TypedSet, observed: Array, expected: Array, j: Array) -> Array:
    if typed.spec._has_curves:
        return with_values(observed, values_and_times(observed - expected)[0])
    if not has_mean(typed):
        return np.full(len(expected), np.nan)
    return np.where(np.isnan(observed), np.nan, as_numbers(typed, observed, j)) - expected


def _set_values(fitted: Fit, are_residuals: bool) -> Iterator[tuple[TypedSet, Array, Array, Array]]:
    """Each set's rows, columns and values: of every cell by column, or of the listed ratings."""
    source, predictive = fitted.table.source, fitted.predictive(rows := own_rows(fitted))
    for d, (typed, cells) in enumerate(zip(fitted.typed_sets, rows.cells, strict=True)):
        if isinstance(source, Ratings):
            i, j, observed = cells.entries()
        else:
            n, p = cells.shape
            check_memory(8 * n * p, "A value for every cell", "Read the blocks off params.")
            j, i = np.divmod(np.arange(n * p), n)
            stored = cells.densified().stored
            observed = (stored if isinstance(stored, np.ndarray) else stored.toarray())[i, j]
        expected = predictive.expected(d, i, j, has_mean(typed))
        if observed.ndim == 1 and (is_hole := np.isnan(observed)).any():  # as `impute` fills them
            expected[is_hole] = predictive.guesses(d, i[is_hole], j[is_hole], has_mean(typed))
        expected = Support.of(fitted, typed).kept(expected, j)
        yield typed, i, j, _residuals(typed, observed, expected, j) if are_residuals else expected


def _column(values: Array, levels: Any) -> Any:
    if levels is not None:
        return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), levels)
    return values if values.ndim == 1 else pd.Series(values.tolist()).array


def _levels(typed: TypedSet, k: int, are_residuals: bool) -> Any:
    return None if are_residuals or has_mean(typed) or not typed.levels else typed.levels[k]


def _long_table(fitted: Fit, source: Ratings, are_residuals: bool) -> pd.DataFrame:
    """The data's own lines, with these values in place of theirs."""
    lines, parts = source.to_long(), []
    for typed, i, j, values in _set_values(fitted, are_residuals):
        positions = np.array(typed.positions)[j]
        if isinstance(source, LongCurves):
            parts.append(points_of(i, positions, values))
        else:
            column = _column(values, _levels(typed, 0, are_residuals))
            parts.append(pd.DataFrame({"i": i, "j": positions, "value": column}))
    if isinstance(source, LongCurves):
        wanted = source.points.drop(columns="value")
    else:
        rows, columns = (pd.Index(lines.iloc[:, k].tolist()) for k in (0, 1))
        wanted = pd.DataFrame(
            {"i": source.rows.get_indexer(rows), "j": source.columns.get_indexer(columns)}
        )
    lines.isetitem(2, wanted.merge(pd.concat(parts), how="left").value.array)
    return lines


def expected_table(fit: Result, are_residuals: bool) -> pd.DataFrame:
    """Means are on the scale of `impute(point="mean")`. Unordered categories have no residual."""
    fit._need_rows("residuals" if are_residuals else "fitted")
    fitted, source, columns = fit._fitted, fit._fitted.table.source, {}
    if isinstance(source, Ratings):
        return _long_table(fitted, source, are_residuals)
    for typed, _, _, values in _set_values(fitted, are_residuals):
        values = values_on_grid(values) if typed.spec._has_curves else values
        for k, part in enumerate(np.split(values, len(typed.positions))):
            columns[typed.positions[k]] = _column(part, _levels(typed, k, are_residuals))
    frame = pd.DataFrame(dict(sorted(columns.items())))
    return frame.set_axis(source.rows).set_axis(source.columns[sorted(columns)], axis=1)
