"""The result of factor blocks."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from pycoclust._arguments import Jobs, Seed, confidence_level, one_of, seed_from, whole
from pycoclust.core._frames import probability_frame
from pycoclust.core._stability import Stability
from pycoclust.core._workers import Workers
from pycoclust.data.sources._as_source import Data, ReturnedTable
from pycoclust.models.factor_blocks import _frames as _factor_frames
from pycoclust.models.factor_blocks import _prediction as _factor_prediction
from pycoclust.models.factor_blocks import _resampling as _factor_resampling
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._imputation import FactorImputer
from pycoclust.models.factor_blocks._interface import FactorBlocksFit
from pycoclust.models.factor_blocks.em._em import ScoredRows
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.results._base import Result
from pycoclust.results._rows import RowClustered


class FactorBlocksResult(RowClustered["FactorBlocksResult"]):
    """A fit of factor blocks. It cannot be changed: every field is a fresh copy.

    Labels start at 0, largest cluster first. Column clusters are numbered across all the sets.
    Each has a score, with mean 0 and variance 1, that points the way of most of its columns.
    A column's set gives its law, and has no bearing on its cluster. Its `column_probabilities`
    come from how well each score predicts it when computed without it.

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
        return _factor_frames.loadings(self._fitted)

    @property
    def scores(self) -> pd.DataFrame:
        """The scores' posterior means, rows by column clusters."""
        return _factor_frames.by_score(self._fitted.scores, self._fitted.table.source.rows)

    @property
    def score_errors(self) -> pd.DataFrame:
        """The scores' posterior standard deviations, rows by column clusters."""
        errors = np.sqrt(self._fitted.score_variances)
        return _factor_frames.by_score(errors, self._fitted.table.source.rows)

    @property
    def score_means(self) -> pd.DataFrame:
        """Each block's mean score, row clusters by column clusters, in standard deviations."""
        rows = _factor_frames.clusters(self.n_row_clusters, "row_cluster")
        return _factor_frames.by_score(self._fitted.factors.mixture.means, rows)

    @property
    def correlations(self) -> pd.DataFrame:
        """Between the true scores, over all rows. Noise in the columns does not weaken them."""
        clusters = _factor_frames.clusters(self.n_column_clusters)
        return _factor_frames.by_score(self._fitted.factors.mixture.correlations, clusters)

    @property
    def reliability(self) -> pd.Series:
        """Each column cluster's omega, from its standardised loadings. NaN for a single column."""
        return _factor_frames.reliability(self._fitted)

    @property
    def params(self) -> pd.DataFrame:
        """One line for each parameter.

        The scores have a `mean` and a `variance` in each block, a `proportion` for each row
        cluster, and a `correlation` between `column_cluster` and `other_cluster`. Each `column` has
        its `loading`, and the parameters of its law in the data's units.
        """
        return _factor_frames.params(self._fitted)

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

    def predict_proba(
        self, data: Data, *, row_effects: Sequence[float] | pd.Series | None = None
    ) -> pd.DataFrame:
        """The membership probabilities of new rows.

        Named columns are matched by name, in any order. Cells may be missing. A count set with
        known row effects needs those of the new rows, as `row_effects`.
        """
        source, rows = _factor_prediction.rows_in(self._fitted, data, row_effects)
        probabilities = ScoredRows.of(rows, self._fitted.factors).probabilities
        return probability_frame(probabilities.T, source.rows, "row_cluster")

    def predict_scores(
        self, data: Data, *, row_effects: Sequence[float] | pd.Series | None = None
    ) -> pd.DataFrame:
        """The `scores` of new rows, which are read as in `predict_proba`."""
        source, rows = _factor_prediction.rows_in(self._fitted, data, row_effects)
        scores = ScoredRows.of(rows, self._fitted.factors).scores
        return _factor_frames.by_score(scores, source.rows)

    def _imputer(self, data: Data | None, cells: object, row_effects: object) -> FactorImputer:
        return FactorImputer(self._fitted, data, cells, row_effects)

    def perplexity(self, held_out: Data) -> float:
        """exp(-mean log predictive density) of held-out cells, given the rest of their rows.

        `held_out` has the data's form and names, and is missing elsewhere. Lower is better.
        """
        return _factor_prediction.perplexity(self._fitted, held_out)

    def simulate(self, n_rows: int | None = None, *, random_state: Seed = None) -> ReturnedTable:
        """A new table of the modelled columns, with new scores drawn within each row's cluster.

        By default each row keeps its name, and draws its cluster from its probabilities. With
        `n_rows`, each new row draws its cluster from the fitted shares, and takes its size from a
        random row of that cluster.
        """
        n_rows = None if n_rows is None else whole(n_rows, "n_rows")
        rng = np.random.default_rng(seed_from(random_state))
        return _factor_prediction.simulated(self._fitted, n_rows, rng)

    def conf_int(
        self,
        level: float = 0.95,
        *,
        method: Literal["rows"] | None = None,
        of: Literal["params", "row_proportions"] = "params",
        n_resamples: int = 200,
        random_state: Seed = None,
        n_jobs: Jobs = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """`params`, or the row proportions, with `std_error`, `lower` and `upper`.

        The one `method` is a Bayesian bootstrap of the rows, which allows for any row weights. The
        intervals are conditional on the column clusters, the number of row clusters and the
        transforms.
        """
        one_of(method or "rows", "For factor blocks, method", ["rows"])
        of_params = one_of(of, "of", ["params", "row_proportions"]) == "params"
        level, count = confidence_level(level), whole(n_resamples, "n_resamples", least=2)
        with Workers(random_state, n_jobs, progress).running(self._fitted.cells()) as workers:
            workers.announce("Bootstrap")
            frame = _factor_resampling.conf_int(self._fitted, level, count, workers)
        if of_params:
            return frame
        shares = frame.loc[frame.parameter == "proportion", "estimate":].reset_index(drop=True)
        return shares.rename_axis("row_cluster").reset_index()

    def stability(
        self,
        *,
        n_resamples: int = 50,
        random_state: Seed = None,
        n_jobs: Jobs = None,
        progress: bool | None = None,
    ) -> Stability:
        """Each cluster's and each column's stability over fresh fits to resampled rows."""
        count = whole(n_resamples, "n_resamples")
        with Workers(random_state, n_jobs, progress).running(self._fitted.cells()) as workers:
            workers.announce("Resampling")
            return _factor_resampling.stability(self._fitted, count, workers)

    def __repr__(self) -> str:
        return (
            f"<FactorBlocksResult: row clusters {self.n_row_clusters}; "
            f"column clusters {self.n_column_clusters}; ICL {self.icl:,.1f}>"
        )
