"""The arrays of a factor-blocks fit as pandas objects, under the data's own names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.core._frames import by_column, set_names
from pycoclust.core._labels import softmax
from pycoclust.data._table import Table
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Criteria, FactorModel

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
    columns = {
        "set": set_names(fitted),
        "column_cluster": labels,
        "loading": fitted.loadings,
        "explained": fitted.loadings**2,
        "next_cluster": pd.Series(runners_up, dtype="Int64").where(np.full(len(every), has_other)),
        "next_correlation": np.where(has_other, fitted.affinities[every, runners_up], np.nan),
        "unrelated": fitted.is_unrelated,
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


def parameter_lines(table: Table, model: FactorModel) -> list[tuple[object, ...]]:
    """The lines of `params`: those of the scores' law, and then those of each column."""
    mixture, lines = model.mixture, list[tuple[object, ...]]()
    variances = np.broadcast_to(np.einsum("ghh->gh", mixture.covariances), mixture.means.shape)
    for g, h in np.ndindex(mixture.means.shape):
        variance = 0.0 if mixture.covariance == "none" else variances[g, h]
        lines.append((None, None, g, h, None, "mean", mixture.means[g, h]))
        lines.append((None, None, g, h, None, "variance", variance))
    for g, proportion in enumerate(mixture.proportions):
        lines.append((None, None, g, None, None, "proportion", proportion))
    correlations = mixture.correlations
    for h, other in zip(*np.triu_indices(model.n_column_clusters, 1), strict=True):
        lines.append((None, None, None, h, other, "correlation", correlations[h, other]))
    for typed, law, labels in zip(table.sets, model.laws, model.labels_by_set, strict=True):
        names = table.source.columns[list(typed.positions)]
        for j, (name, loading) in enumerate(zip(names, law.loadings, strict=True)):
            by_name = {"loading": loading} | law.report(j, typed.levels[j] if typed.levels else ())
            lines += [(typed.name, name, None, labels[j], None, *item) for item in by_name.items()]
    return lines


def params(fitted: FittedFactors) -> pd.DataFrame:
    frame = pd.DataFrame(
        parameter_lines(fitted.table, fitted.factors), columns=[*_PARAMS, "estimate"], dtype=object
    )
    numbers = {name: "Int64" for name in _PARAMS if name.endswith("_cluster")}
    return frame.astype(numbers | {"estimate": float, "parameter": str})


def selection_line(
    model: FactorModel, criteria: Criteria, n_rows: int, is_selected: bool
) -> dict[str, object]:
    return {
        "n_row_clusters": model.n_row_clusters,
        "n_column_clusters": model.n_column_clusters,
        "icl": criteria.icl,
        "loglik": criteria.loglik,
        "covariance": model.mixture.covariance,
        "n_rows": n_rows,
        "selected": is_selected,
    }


def trace(logliks: Sequence[float]) -> pd.DataFrame:
    return pd.DataFrame({"loglik": logliks}, pd.RangeIndex(1, len(logliks) + 1, name="iteration"))
