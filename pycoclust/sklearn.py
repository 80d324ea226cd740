"""`coclust` and `factor_blocks` as scikit-learn estimators. They need the extra `sklearn`."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from pycoclust._arguments import Clusters, Jobs, Seed
from pycoclust._errors import InputError, listed, warn
from pycoclust._typing import Array, Keywords
from pycoclust.core._prediction import asked_rows
from pycoclust.core._row_score import mean_log_density
from pycoclust.data._table import Table
from pycoclust.data._weights import split_weights
from pycoclust.data.sources._as_source import Data, as_source
from pycoclust.families._column_set import Formula
from pycoclust.models.blocks.latent_block._coclust import coclust
from pycoclust.models.blocks.latent_block._settings import Algorithm, CriterionName, SearchName
from pycoclust.models.factor_blocks._factor_blocks import factor_blocks
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.models.factor_blocks.search._request import Criterion

try:
    from sklearn import base
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "pycoclust.sklearn needs scikit-learn 1.6 or later. In pycoclust's folder, run "
        "pip install '.[sklearn]'."
    ) from error

__all__ = ["Coclustering", "FactorBlocks"]


def _without_unseen_levels(table: Table, X: Any) -> Data:
    """With a cell missing if its level was neither in the fitted rows nor declared."""
    source, unseen = as_source(X), {}
    for typed in table.sets:
        if typed.spec.family == "gaussian":  # a constant has no variance to judge other values by
            for j in typed.positions:
                low, high = table.source._column(j).ends
                if low == high and j < source.shape[1] and source._column(j).kind == "number":
                    cells = source._cells([j], None)
                    if len(rows := cells.locate(abs(cells.listed - low) > 0)[0]):
                        unseen[j] = rows
        if not typed.levels or typed.spec._has_vector_cells or getattr(typed.spec, "levels", None):
            continue
        answers = source.without(dict(zip(typed.positions, typed.missing, strict=False)))
        for j, levels in zip(typed.positions, typed.levels, strict=True):
            if j < source.shape[1] and not table.source.entry(j).levels:
                codes = answers._cells([j], [levels])
                if len(rows := codes.locate(codes.listed < 0)[0]):
                    unseen[j] = rows
    if not unseen:
        return X
    warn(
        f"Answers that the fitted rows never gave count as missing, in "
        f"{listed(source.columns[list(unseen)])}. To model them, list them in levels=."
    )
    X = X.copy() if isinstance(X, pd.DataFrame) else X.astype(float)
    X = X.tolil() if sparse.issparse(X) else X
    for j, rows in unseen.items():
        if isinstance(X, pd.DataFrame):
            X.isetitem(j, X.iloc[:, j].mask(np.isin(np.arange(len(X)), rows)))
        else:
            X[rows, j] = np.nan
    return X


def _weights(sample_weight: ArrayLike | None) -> Array | None:
    """By position, as scikit-learn matches them."""
    if sample_weight is None:
        return None
    if not (weights := np.asarray(sample_weight)).any():
        raise InputError("Every sample_weight is zero. Give some rows a positive weight.")
    return weights


class _Blocks(
    base.ClassNamePrefixFeaturesOutMixin,
    base.TransformerMixin,
    base.ClusterMixin,
    base.BiclusterMixin,
    base.BaseEstimator,
):
    """What both estimators do with scikit-learn's data, and with a result."""

    formula: Formula
    frequency_weights: bool
    result_: Any
    _formula_for_arrays = "gaussian(.)"

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _checked(self, X: Data, reset: bool) -> Data:
        if isinstance(X, pd.DataFrame):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        return validate_data(
            self, X, reset=reset, accept_sparse="csr", ensure_all_finite="allow-nan"
        )

    def _options(self, X: Data, sample_weight: ArrayLike | None) -> Keywords:
        options = self.get_params(deep=False) | {
            "row_weights": _weights(sample_weight),
            "frequency_weights": sample_weight is not None and self.frequency_weights,
            "progress": False,
        }
        if self.formula is None and not (isinstance(X, pd.DataFrame) or sparse.issparse(X)):
            options["formula"] = self._formula_for_arrays
        return options

    def _set_blocks(self) -> None:
        fitted = self.result_._fitted
        self.row_labels_ = self.labels_ = np.array(self.result_.row_labels)
        self.column_labels_ = np.full(self.n_features_in_, -1)
        self.column_labels_[fitted.positions] = fitted.labels_across_sets
        g, h = np.indices((self.result_.n_row_clusters, fitted.n_column_clusters)).reshape(2, -1, 1)
        self.rows_, self.columns_ = self.row_labels_ == g, self.column_labels_ == h

    def _new_rows(self, X: Data) -> Data:
        check_is_fitted(self)
        return _without_unseen_levels(self.result_._fitted.table, self._checked(X, reset=False))

    def _ask(self, method: str, X: Data) -> Array:
        rows = self._new_rows(X)
        return np.array(getattr(self.result_, method)(rows))

    def predict(self, X: Data) -> Array:
        """Each row's most probable cluster."""
        return self._ask("predict", X)

    def predict_proba(self, X: Data) -> Array:
        """The membership probabilities, (rows, row clusters)."""
        return self._ask("predict_proba", X)

    def score(self, X: Data, y: object = None, sample_weight: ArrayLike | None = None) -> float:
        """The mean log predictive density of a cell of these rows. Higher is better.

        Each fifth of the columns is predicted from the rest of its row, so on held-out rows the
        score compares any numbers of clusters, and both estimators. The columns' types must be
        the same, since a density cannot be compared with a probability. Beyond 10 million cells,
        a fixed sample of the columns is scored. `y` is ignored.
        """
        rows, weights = split_weights(self._new_rows(X), _weights(sample_weight))
        fitted = self.result_._fitted
        return mean_log_density(fitted, asked_rows(fitted, rows, None), weights)


class Coclustering(_Blocks):
    """A latent block model, whose `transform` gives the rows' membership probabilities.

    The parameters are those of `pycoclust.coclust`, but for one default. Without a formula a dense
    array is Gaussian, since arrays in a pipeline are measurements. Frames and sparse matrices
    have their types inferred. In new rows, an answer that the fitted rows never gave counts as
    missing, with a warning, so that a rare rating cannot fail a fold of a cross-validation.
    `adjust` names columns of X, so that the covariates go with their rows into each fold.

    Attributes
    ----------
    result_ : CoclustResult
    row_labels_, labels_ : array (rows,)
    column_labels_ : array (columns,)
        Counted across the sets, and -1 for a column that is not modelled.
    rows_, columns_ : boolean arrays (blocks, rows) and (blocks, columns)
    """

    def __init__(
        self,
        n_row_clusters: Clusters = None,
        n_column_clusters: Clusters = None,
        *,
        formula: Formula = None,
        algorithm: Algorithm = "sem",
        search: SearchName | None = None,
        criterion: CriterionName = "icl",
        frequency_weights: bool = False,
        n_init: int | None = None,
        n_iter: int | None = None,
        random_state: Seed = None,
        n_jobs: Jobs = None,
        adjust: Sequence[Hashable] | str | None = None,
    ) -> None:
        self.n_row_clusters, self.n_column_clusters = n_row_clusters, n_column_clusters
        self.formula, self.algorithm = formula, algorithm
        self.search, self.criterion = search, criterion
        self.frequency_weights = frequency_weights
        self.n_init, self.n_iter = n_init, n_iter
        self.random_state, self.n_jobs, self.adjust = random_state, n_jobs, adjust

    def fit(self, X: Data, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """`y` is ignored. The weights are survey weights, unless `frequency_weights` is set."""
        X = self._checked(X, reset=True)
        self.result_ = coclust(X, **self._options(X, sample_weight))
        self._set_blocks()
        self._n_features_out = self.result_.n_row_clusters
        return self

    def transform(self, X: Data) -> Array:
        """The membership probabilities, (rows, row clusters)."""
        return self.predict_proba(X)


class FactorBlocks(_Blocks):
    """Factor blocks, whose `transform` gives each row's score on each column cluster.

    The parameters are those of `pycoclust.factor_blocks`. Types and attributes are as in
    `Coclustering`, and `result_` is a `FactorBlocksResult`.
    """

    _formula_for_arrays = "gaussian(., transform='power')"

    def __init__(
        self,
        n_row_clusters: Clusters = None,
        n_column_clusters: Clusters = None,
        *,
        formula: Formula = None,
        covariance: Covariance | None = None,
        criterion: Criterion = "groups",
        frequency_weights: bool = False,
        n_init: int | None = None,
        n_iter: int | None = None,
        random_state: Seed = None,
        n_jobs: Jobs = None,
        adjust: Sequence[Hashable] | str | None = None,
    ) -> None:
        self.n_row_clusters, self.n_column_clusters = n_row_clusters, n_column_clusters
        self.formula, self.covariance, self.criterion = formula, covariance, criterion
        self.frequency_weights = frequency_weights
        self.n_init, self.n_iter = n_init, n_iter
        self.random_state, self.n_jobs, self.adjust = random_state, n_jobs, adjust

    def fit(self, X: Data, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """`y` is ignored. The weights are survey weights, unless `frequency_weights` is set."""
        X = self._checked(X, reset=True)
        self.result_ = factor_blocks(X, **self._options(X, sample_weight))
        self._set_blocks()
        self._n_features_out = self.result_.n_column_clusters
        return self

    def transform(self, X: Data) -> Array:
        """The scores, (rows, column clusters)."""
        return self._ask("predict_scores", X)
