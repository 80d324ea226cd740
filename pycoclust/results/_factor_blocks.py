"""The result of factor blocks."""

import numpy as np
import pandas as pd

from pycoclust.core._prediction import asked_rows
from pycoclust.core._predictive import RowEffects
from pycoclust.data.sources._as_source import Data
from pycoclust.models.factor_blocks import _frames
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._interface import FactorBlocksFit
from pycoclust.models.factor_blocks._prediction import scored
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.results._base import Result
from pycoclust.results._rows import RowClustered


class FactorBlocksResult(RowClustered["FactorBlocksResult"]):
    """A fit of factor blocks. It cannot be changed: every field is a fresh copy.

    Labels start at 0, largest cluster first. Column clusters are numbered across all the sets.
    Each has a score, with mean 0 and variance 1, that points the way of most of its columns.
    A column's set gives its law, and has no bearing on its cluster. Its `column_probabilities`
    come from how well each score predicts it when computed without it.

    In `params` the scores have a `mean` and a `variance` in each block, a `proportion` for each row
    cluster, and a `correlation` between `column_cluster` and `other_cluster`. Each `column` has its
    `loading`, and the parameters of its law. Their intervals come from a Bayesian bootstrap of the
    rows, which allows for any row weights, and are conditional on the column clusters and the
    transforms.

    In the suggested level of `cut`, a number that was chosen stays, and one that was given falls
    to the best along its tree.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> votes = pcc.datasets.load("house_votes").dropna()
    >>> fit = pcc.factor_blocks(votes, n_row_clusters=1, n_column_clusters=1, random_state=0)
    >>> fit.scores.shape
    (232, 1)
    >>> bool(fit.reliability[0] > 0.9)
    True
    """

    __slots__ = ()
    _fitted: FittedFactors
    _presents = (FactorBlocksFit,)
    _r_matrices = (*Result._r_matrices, "scores", "predict_scores", "score_errors")
    _r_cluster_matrices = "score_means", "correlations"

    def _row_fields(self, data: Data | None = None) -> pd.DataFrame:
        scores = self.scores if data is None else self.predict_scores(data)
        by_name = {f"score_{h}": scores[h].to_numpy() for h in scores}
        return super()._row_fields(data).assign(**by_name)

    def _column_fields(self) -> list[pd.Series]:
        return [series for _, series in self.loadings.items()]

    @property
    def column_proportions(self) -> pd.Series:
        """The share of the columns in each cluster."""
        shares = self.column_labels.value_counts(normalize=True)
        return shares.sort_index()

    @property
    def n_column_clusters(self) -> int:
        """The number of column clusters, and so of scores."""
        return self._fitted.factors.n_column_clusters

    @property
    def covariance(self) -> Covariance:
        """The form of the scores' covariance within the row clusters, as given or as chosen."""
        return self._fitted.factors.mixture.covariance

    @property
    def loadings(self) -> pd.DataFrame:
        """One line for each column.

        `loading` is its correlation with the score of its `column_cluster`, on the linear scale of
        its law, and is negative for a reversed column. `explained` is the square of that.
        `next_cluster` has the other score that predicts it best, at `next_correlation`. An
        `unrelated` column goes with no other, so its cluster means nothing.
        """
        return _frames.loadings(self._fitted)

    @property
    def scores(self) -> pd.DataFrame:
        """The scores' posterior means, rows by column clusters."""
        return _frames.by_score(self._fitted.scores, self._fitted.table.source.rows)

    @property
    def score_errors(self) -> pd.DataFrame:
        """The scores' posterior standard deviations, rows by column clusters."""
        errors = np.sqrt(self._fitted.score_variances)
        return _frames.by_score(errors, self._fitted.table.source.rows)

    @property
    def score_means(self) -> pd.DataFrame:
        """Each block's mean score, row clusters by column clusters, in standard deviations."""
        rows = _frames.clusters(self.n_row_clusters, "row_cluster")
        return _frames.by_score(self._fitted.factors.mixture.means, rows)

    @property
    def correlations(self) -> pd.DataFrame:
        """Between the true scores, over all rows. Noise in the columns does not weaken them."""
        clusters = _frames.clusters(self.n_column_clusters)
        return _frames.by_score(self._fitted.factors.mixture.correlations, clusters)

    @property
    def reliability(self) -> pd.Series:
        """Each column cluster's omega, from its standardised loadings. NaN for a single column."""
        return _frames.reliability(self._fitted)

    @property
    def loglik(self) -> float:
        """log p(observed cells | column labels), with the scores and row labels integrated out."""
        return self._fitted.criteria.loglik

    @property
    def column_selection(self) -> pd.DataFrame:
        """The numbers of column clusters tried, with the figures that chose among them."""
        return self._table("column_selection")

    @property
    def trace(self) -> pd.DataFrame:
        """The log-likelihood of the final run of EM, by iteration."""
        return self._table("trace")

    def predict_scores(self, data: Data, *, row_effects: RowEffects = None) -> pd.DataFrame:
        """The `scores` of new rows, which are read as in `predict_proba`."""
        rows = asked_rows(self._fitted, data, row_effects)
        return _frames.by_score(scored(self._fitted, rows).scores, rows.names)

    def __repr__(self) -> str:
        return (
            f"<FactorBlocksResult: row clusters {self.n_row_clusters}; "
            f"column clusters {self.n_column_clusters}; ICL {self.icl:,.1f}>"
        )
