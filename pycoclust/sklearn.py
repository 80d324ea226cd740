"""`coclust` and `factor_blocks` as scikit-learn estimators. They need the extra `sklearn`."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._arguments import Clusters, Jobs, Seed
from pycoclust._typing import Array, Keywords
from pycoclust.data.sources._as_source import Data
from pycoclust.families._column_set import Formula
from pycoclust.models.blocks.latent_block._coclust import coclust
from pycoclust.models.blocks.latent_block._settings import Algorithm, CriterionName, SearchName
from pycoclust.models.factor_blocks._factor_blocks import factor_blocks
from pycoclust.models.factor_blocks.em._mixture import Covariance

try:
    from sklearn import base
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "pycoclust.sklearn needs scikit-learn 1.6 or later. In pycoclust's folder, run "
        "pip install '.[sklearn]'."
    ) from error

__all__ = ["Coclustering", "FactorBlocks"]


class _Blocks(
    base.ClassNamePrefixFeaturesOutMixin,
    base.TransformerMixin,
    base.ClusterMixin,
    base.BiclusterMixin,
    base.BaseEstimator,
):
    """What both estimators do with scikit-learn's data, and with a result."""

    formula: Formula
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

    def _options(self, X: Data) -> Keywords:
        options = self.get_params(deep=False) | {"progress": False}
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

    def _ask(self, method: str, X: Data) -> Array:
        check_is_fitted(self)
        return np.array(getattr(self.result_, method)(self._checked(X, reset=False)))

    def predict(self, X: Data) -> Array:
        """Each row's most probable cluster."""
        return self._ask("predict", X)


class Coclustering(_Blocks):
    """A latent block model, whose `transform` gives the rows' membership probabilities.

    The parameters are those of `pycoclust.coclust`, but for one default. Without a formula a dense
    array is Gaussian, since arrays in a pipeline are measurements. Frames and sparse matrices
    have their types inferred.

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
        n_init: int | None = None,
        n_iter: int | None = None,
        random_state: Seed = None,
        n_jobs: Jobs = None,
    ) -> None:
        self.n_row_clusters, self.n_column_clusters = n_row_clusters, n_column_clusters
        self.formula, self.algorithm = formula, algorithm
        self.search, self.criterion = search, criterion
        self.n_init, self.n_iter = n_init, n_iter
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: Data, y: object = None) -> Self:
        """`y` is ignored."""
        X = self._checked(X, reset=True)
        self.result_ = coclust(X, **self._options(X))
        self._set_blocks()
        self._n_features_out = self.result_.n_row_clusters
        return self

    def transform(self, X: Data) -> Array:
        """The membership probabilities, (rows, row clusters)."""
        return self._ask("predict_proba", X)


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
        n_init: int | None = None,
        n_iter: int | None = None,
        random_state: Seed = None,
        n_jobs: Jobs = None,
    ) -> None:
        self.n_row_clusters, self.n_column_clusters = n_row_clusters, n_column_clusters
        self.formula, self.covariance = formula, covariance
        self.n_init, self.n_iter = n_init, n_iter
        self.random_state, self.n_jobs = random_state, n_jobs

    def fit(self, X: Data, y: object = None) -> Self:
        """`y` is ignored."""
        X = self._checked(X, reset=True)
        self.result_ = factor_blocks(X, **self._options(X))
        self._set_blocks()
        self._n_features_out = self.result_.n_column_clusters
        return self

    def transform(self, X: Data) -> Array:
        """The scores, (rows, column clusters)."""
        return self._ask("predict_scores", X)
