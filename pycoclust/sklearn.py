"""`coclust` as a scikit-learn estimator. It needs the extra `sklearn`."""

from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._arguments import Clusters, Jobs, Seed
from pycoclust._typing import Array
from pycoclust.families._column_set import Formula
from pycoclust.models.latent_block._coclust import coclust
from pycoclust.models.latent_block._settings import Algorithm, CriterionName, SearchName

try:
    from sklearn import base
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "pycoclust.sklearn needs scikit-learn 1.6 or later. In pycoclust's folder, run "
        "pip install '.[sklearn]'."
    ) from error

__all__ = ["Coclustering"]


class Coclustering(
    base.ClassNamePrefixFeaturesOutMixin,
    base.TransformerMixin,
    base.ClusterMixin,
    base.BiclusterMixin,
    base.BaseEstimator,
):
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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _checked(self, X: Any, reset: bool) -> Any:
        if isinstance(X, pd.DataFrame):
            return validate_data(self, X, reset=reset, skip_check_array=True)
        return validate_data(
            self, X, reset=reset, accept_sparse="csr", ensure_all_finite="allow-nan"
        )

    def fit(self, X: Any, y: Any = None) -> Self:
        """`y` is ignored."""
        X, options = self._checked(X, reset=True), self.get_params(deep=False)
        if self.formula is None and not (isinstance(X, pd.DataFrame) or sparse.issparse(X)):
            options["formula"] = "gaussian(.)"
        self.result_ = coclust(X, **options, progress=False)
        self.row_labels_ = self.labels_ = np.array(self.result_.row_labels)
        self.column_labels_, n_clusters = np.full(X.shape[1], -1), 0
        for fitted_set in self.result_._fitted.sets:
            self.column_labels_[fitted_set.positions] = fitted_set.labels + n_clusters
            n_clusters += fitted_set.n_clusters
        self._n_features_out = self.result_.n_row_clusters
        g, h = np.indices((self._n_features_out, n_clusters)).reshape(2, -1, 1)
        self.rows_, self.columns_ = self.row_labels_ == g, self.column_labels_ == h
        return self

    def transform(self, X: Any) -> Array:
        """The membership probabilities, (rows, row clusters)."""
        check_is_fitted(self)
        return np.array(self.result_.predict_proba(self._checked(X, reset=False)))

    def predict(self, X: Any) -> Array:
        """Each row's most probable cluster."""
        return np.asarray(self.transform(X)).argmax(axis=1)
