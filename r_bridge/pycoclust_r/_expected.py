"""Each modelled cell's expected value under a fit, for R's `fitted` and `residuals`."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.cells._curves import values_and_times, values_on_grid, with_values
from pycoclust.core._support import Support
from pycoclust.data._curves import points_of
from pycoclust.data._restore import as_numbers, has_mean, level_scores
from pycoclust.data._table import TypedSet
from pycoclust.data.sources._long import LongCurves, Ratings
from pycoclust.models.blocks.engine._predictive import best_guesses, with_fitted_effects
from pycoclust.models.blocks.fitted._fit import FittedModel, PredictedSet
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._prediction import Predictive
from pycoclust.results._base import Result

# For the cells in rows i and columns j of a set: their means, or else their likeliest levels.
Expectation = Callable[[Array, Array], Array]


def _factor_means(predictive: Predictive, d: int, typed: TypedSet, i: Array, j: Array) -> Array:
    expected, scores = predictive.expectations(d, i, j), level_scores(typed)
    if not has_mean(typed):
        return predictive.model.laws[d].best_guess(expected)
    return expected[0] if scores is None else (expected * scores[:, j]).sum(axis=0)


def _block_means(fitted: FittedModel, predicted: PredictedSet, i: Array, j: Array) -> Array:
    typed, family, cells = predicted.typed, predicted.family, fitted.table.cells(predicted.typed)

    def rule(expected: Array, columns: Array, sizes: Array) -> Array:
        if typed.spec._has_curves:  # a guess would pass through the curve's own points
            sizes = with_values(sizes, np.full_like(values_and_times(sizes)[0], np.nan))
        elif has_mean(typed):
            return family.posterior_mean(expected, columns, sizes, level_scores(typed))
        return family.best_guess(expected, columns, sizes)

    weighted = cells.weighted(fitted.row_weights)
    averaged = with_fitted_effects(family, predicted.coclusterings, weighted)
    return best_guesses(family, averaged, cells, i, j, rule)


def _expectations(fitted: FittedModel) -> list[tuple[TypedSet, Expectation]]:
    if isinstance(fitted, FittedFactors):
        predictive, sets = Predictive.of(fitted.factors, fitted.rows()), fitted.table.sets
        return [(t, partial(_factor_means, predictive, d, t)) for d, t in enumerate(sets)]
    return [(each.typed, partial(_block_means, fitted, each)) for each in fitted.predicted_sets]


def _residuals(typed: TypedSet, observed: Array, expected: Array, j: Array) -> Array:
    if typed.spec._has_curves:
        return with_values(observed, values_and_times(observed - expected)[0])
    if not has_mean(typed):
        return np.full(len(expected), np.nan)
    return np.where(np.isnan(observed), np.nan, as_numbers(typed, observed, j)) - expected


def _set_values(
    fitted: FittedModel, are_residuals: bool
) -> Iterator[tuple[TypedSet, Array, Array, Array]]:
    """Each set's rows, columns and values: of every cell by column, or of the listed ratings."""
    source = fitted.table.source
    for typed, expectation in _expectations(fitted):
        cells = fitted.table.cells(typed)
        if isinstance(source, Ratings):
            i, j, observed = cells.entries()
        else:
            n, p = cells.shape
            check_memory(8 * n * p, "A value for every cell", "Read the blocks off params.")
            j, i = np.divmod(np.arange(n * p), n)
            stored = cells.densified().stored
            observed = (stored if isinstance(stored, np.ndarray) else stored.toarray())[i, j]
        expected = Support.of(fitted, typed).kept(expectation(i, j), j)
        yield typed, i, j, _residuals(typed, observed, expected, j) if are_residuals else expected


def _column(values: Array, levels: Any) -> Any:
    if levels is not None:
        return pd.Categorical.from_codes(np.nan_to_num(values, nan=-1).astype(int), levels)
    return values if values.ndim == 1 else pd.Series(values.tolist()).array


def _levels(typed: TypedSet, k: int, are_residuals: bool) -> Any:
    return None if are_residuals or has_mean(typed) or not typed.levels else typed.levels[k]


def _long_table(fitted: FittedModel, source: Ratings, are_residuals: bool) -> pd.DataFrame:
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
