"""The arrays of a factor-blocks fit as pandas objects, under the data's own names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycoclust._repeats import repeats
from pycoclust._typing import Array
from pycoclust.core._frames import by_column, set_names
from pycoclust.core._labels import softmax
from pycoclust.data._table import Table
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._row_clusters import Moments
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Criteria, FactorModel, Rows

_PARAMS = ["set", "column", "row_cluster", "column_cluster", "other_cluster", "parameter"]


def clusters(n_clusters: int, name: str = "column_cluster") -> pd.Index:
    return pd.RangeIndex(n_clusters, name=name)


def by_score(values: Array, index: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(values, index, clusters(values.shape[1]), copy=True)


def loadings(fitted: FittedFactors) -> pd.DataFrame:
    labels, every = fitted.column_labels, np.arange(len(fitted.positions))
    strengths = np.abs(fitted.affinities)
    strengths[every, labels] = -1
    runners_up, has_other = strengths.argmax(axis=1), strengths.shape[1] > 1
    known = np.where(fitted.identified.columns, fitted.loadings, np.nan)
    columns = {
        "set": set_names(fitted),
        "column_cluster": labels,
        "loading": known,
        "explained": known**2,
        "next_cluster": pd.Series(runners_up, dtype="Int64").where(np.full(len(every), has_other)),
        "next_correlation": np.where(has_other, fitted.affinities[every, runners_up], np.nan),
        "unrelated": fitted.is_unrelated,
        "capped": fitted.is_capped,
    }
    return by_column(fitted, columns)


def reliability(fitted: FittedFactors) -> pd.Series:
    """McDonald's omega, (sum |l|)² / ((sum |l|)² + sum (1 - l²)), over the related columns."""
    is_kept, n_clusters = ~fitted.is_unrelated, fitted.factors.n_column_clusters
    labels, strengths = fitted.column_labels[is_kept], np.abs(fitted.loadings[is_kept])
    common = np.bincount(labels, strengths, n_clusters) ** 2
    omega = common / np.maximum(common + np.bincount(labels, 1 - strengths**2, n_clusters), 1e-12)
    # One column cannot tell its noise from its score.
    omega[np.bincount(labels, minlength=n_clusters) < 2] = np.nan
    return pd.Series(omega, clusters(n_clusters), name="omega")


def column_probabilities(fitted: FittedFactors) -> Array:
    """In proportion to (1 - r²)^(-n / 2), the likelihood of a column regressed on each score."""
    logliks = -fitted.n_rows_correlated / 2 * np.log1p(-np.minimum(fitted.affinities**2, 0.9999))
    every, labels = np.arange(len(logliks)), fitted.column_labels
    # A column that had to stay, lest its cluster be empty, is given no less there than elsewhere.
    logliks[every, labels] = logliks.max(axis=1) + 1e-6
    probabilities = softmax(logliks, axis=1)[0]
    is_known = fitted.known_labels(COLUMNS) != UNKNOWN
    probabilities[is_known] = np.eye(logliks.shape[1])[labels[is_known]]
    return probabilities.T


def parameter_lines(table: Table, model: FactorModel, moments: Moments) -> list[tuple[object, ...]]:
    """The lines of `params`: those of the scores' law, and then those of each column."""
    lines = list[tuple[object, ...]]()
    for g, h in np.ndindex(moments.means.shape):
        lines.append((None, None, g, h, None, "mean", moments.means[g, h]))
        lines.append((None, None, g, h, None, "variance", moments.variances[g, h]))
    for g, proportion in enumerate(moments.proportions):
        lines.append((None, None, g, None, None, "proportion", proportion))
    correlations = model.mixture.correlations
    for h, other in zip(*np.triu_indices(model.n_column_clusters, 1), strict=True):
        lines.append((None, None, None, h, other, "correlation", correlations[h, other]))
    for typed, law, labels in zip(table.sets, model.laws, model.labels_by_set, strict=True):
        names = table.source.columns[list(typed.positions)]
        for j, (name, loading) in enumerate(zip(names, law.loadings, strict=True)):
            by_name = {"loading": loading} | law.report(j, typed.levels[j] if typed.levels else ())
            lines += [(typed.name, name, None, labels[j], None, *item) for item in by_name.items()]
    return lines


def params(fitted: FittedFactors) -> pd.DataFrame:
    lines, known = parameter_lines(fitted.table, fitted.factors, fitted.moments), fitted.identified
    frame = pd.DataFrame(lines, columns=[*_PARAMS, "estimate"], dtype=object)
    numbers = {name: "Int64" for name in _PARAMS if name.endswith("_cluster")}
    frame = frame.astype(numbers | {"estimate": float, "parameter": str})
    of_scores = [
        known.means.repeat(2),
        np.ones(fitted.n_row_clusters, bool),
        known.correlations[np.triu_indices(fitted.n_column_clusters, 1)],
    ]
    is_known = np.concatenate(of_scores)
    is_known = np.append(is_known, known.columns[line_columns(frame)[len(is_known) :]])
    return frame.assign(estimate=frame.estimate.where(is_known))


def line_columns(params: pd.DataFrame) -> Array:
    """The column of each line of `params`, or -1. A column's lines start with its loading."""
    return (params.parameter == "loading").to_numpy().cumsum() - 1


def selection_line(
    model: FactorModel, criteria: Criteria, rows: Rows, is_selected: bool
) -> dict[str, object]:
    return {
        "n_row_clusters": model.n_components,
        "n_column_clusters": model.n_column_clusters,
        "icl": criteria.icl,
        "loglik": criteria.loglik,
        "covariance": model.mixture.covariance,
        "n_rows": int(repeats(rows.weights, len(rows))[rows.weights > 0].sum()),
        "selected": is_selected,
        "bic": criteria.loglik - rows.penalty(model.n_parameters),
    }


def trace(logliks: Sequence[float]) -> pd.DataFrame:
    return pd.DataFrame({"loglik": logliks}, pd.RangeIndex(1, len(logliks) + 1, name="iteration"))
