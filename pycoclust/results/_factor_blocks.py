"""The result of factor blocks."""

from dataclasses import replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from pycoclust._arguments import (
    Clusters,
    Jobs,
    Seed,
    cluster_choices,
    flag,
    one_of,
    seed_from,
    whole,
)
from pycoclust.core._names import with_names_of
from pycoclust.core._prediction import asked_rows
from pycoclust.core._predictive import RowEffects
from pycoclust.core._workers import Workers
from pycoclust.data._covariates import Adjust
from pycoclust.data.sources._as_source import Data
from pycoclust.models.factor_blocks import _frames, _lavaan, _other_scales, _scale_frames
from pycoclust.models.factor_blocks._enumeration import enumeration
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._interface import FactorBlocksFit
from pycoclust.models.factor_blocks._prediction import rows_in, scored
from pycoclust.models.factor_blocks._segments import USUAL_NUMBERS, segmented
from pycoclust.models.factor_blocks._separation import has_groups, separation
from pycoclust.models.factor_blocks._tree import FactorTrees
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
    `loading`, and the parameters of its law. Their intervals allow for any row weights, and are
    conditional on the column clusters and the transforms. With covariates they are those of a row
    whose covariates are average.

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
    _csv_fields = (
        "params",
        "separation",
        "fit_indices",
        "item_statistics",
        "scale_statistics",
        "rivals",
    )
    _text_methods = ("lavaan_model",)
    _r_matrices = (
        *Result._r_matrices,
        "scores",
        "predict_scores",
        "score_errors",
        "residual_correlations",
    )
    _r_cluster_matrices = "score_means", "correlations"

    def _row_fields(self, data: Data | None = None, **covariates: Any) -> pd.DataFrame:
        fields = super()._row_fields(data, **covariates)
        scores = self.scores if data is None else self.predict_scores(data, **covariates)
        by_name = {f"score_{h}": scores[h].to_numpy() for h in scores}
        if data is None:
            by_name["outlier"] = ~self._fitted.is_member
            if (intercepts := self.yea_saying) is not None and len(intercepts) == len(scores):
                by_name["yea_saying"] = intercepts.to_numpy()
        return fields.assign(**by_name)

    def _column_tables(self) -> dict[str, pd.DataFrame]:
        return {"Loadings": self.loadings, "Items": self.item_statistics}

    def _cluster_tables(self) -> dict[str, pd.DataFrame]:
        return super()._cluster_tables() | {
            "Mean scores": self.score_means,
            "Scales": self.scale_statistics,
            "Correlations of the scores": self.correlations,
        }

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
        `unrelated` column goes with no other, so its cluster means nothing. A `capped` one stopped
        at the highest loading that its law allows.
        """
        return _frames.loadings(self._fitted)

    @property
    def scores(self) -> pd.DataFrame:
        """The scores' posterior means, rows by column clusters."""
        return _frames.by_score(self._fitted.all_scores[0], self._fitted.all_rows[1])

    @property
    def score_errors(self) -> pd.DataFrame:
        """The scores' posterior standard deviations, rows by column clusters."""
        errors = np.sqrt(self._fitted.all_scores[1])
        return _frames.by_score(errors, self._fitted.all_rows[1])

    @property
    def score_means(self) -> pd.DataFrame:
        """Each block's mean score, row clusters by column clusters, in standard deviations."""
        rows = _frames.clusters(self.n_row_clusters, "row_cluster")
        return _frames.by_score(self._fitted.score_means, rows)

    @property
    def correlations(self) -> pd.DataFrame:
        """Between the true scores, over all rows. Noise in the columns does not weaken them."""
        clusters = _frames.clusters(self.n_column_clusters)
        return _frames.by_score(self._fitted.correlations, clusters)

    @property
    def reliability(self) -> pd.Series:
        """Each column cluster's omega, from its standardised loadings. NaN for a single column."""
        return _frames.reliability(self._fitted)

    @property
    def scale_statistics(self) -> pd.DataFrame:
        """Each column cluster's `n_columns` that go with another, `omega` and Cronbach's `alpha`.

        `determinacy` is the correlation of the rows' `scores` with their true ones.
        """
        return _scale_frames.scale_statistics(self._fitted)

    @property
    def item_statistics(self) -> pd.DataFrame:
        """The usual item table, with one line for each column.

        `cross_loading` is the largest loading that it would have on another score, that of
        `cross_cluster`, if that one were freed. `item_rest` is its correlation with the sum of its
        scale's other columns, and `omega_without` is the scale's omega without it. `heywood` marks
        a column that is left with no noise.
        """
        return _scale_frames.item_statistics(self._fitted)

    @property
    def fit_indices(self) -> pd.Series:
        """`chi2`, `df`, `p_value`, `cfi`, `tli`, `rmsea` and `srmr` of the scales, in `n_rows`.

        They are those of `lavaan_model()`. The name of the Series is the estimator's: "ML" for
        Gaussian columns, "FIML" if those have holes, and otherwise "WLSMV". Where they have no
        meaning they are NaN, and the summary says why.
        """
        return _scale_frames.fit_indices(self._fitted.evidence)

    @property
    def residual_correlations(self) -> pd.DataFrame:
        """The observed correlations less those that the scales imply, columns by columns."""
        return _scale_frames.residual_correlations(self._fitted)

    @property
    def scale_counts(self) -> pd.Series:
        """The number of scales that was chosen, beside those of other rules and of the `rivals`."""
        return _scale_frames.scale_counts(self._fitted)

    @property
    def rivals(self) -> pd.DataFrame:
        """Each column's cluster as chosen, and in the best broader and finer partitions."""
        return _scale_frames.rivals(self._fitted)

    @property
    def yea_saying(self) -> pd.Series | None:
        """Each row's own intercept, in a rating's standard deviations, or None if none is found.

        Of a Dask table, only the rows of the sample have one.
        """
        return _scale_frames.yea_saying(self._fitted)

    def rival(
        self, level: str, *, n_jobs: Jobs = None, progress: bool | None = None
    ) -> "FactorBlocksResult":
        """The fit with the ``"broader"`` or the ``"finer"`` of the `rivals` as its scales.

        The columns are not searched again. The rows are examined on the new scores.
        """
        one_of(level, "level", _scale_frames.RIVALS)
        self._refuse_sample("rival")
        fitted = self._fitted
        workers = Workers(fitted.settings["random_state"], n_jobs, progress)
        return FactorBlocksResult(
            with_names_of(fitted, _other_scales.rival(fitted, level, workers))
        )

    def held_out_fit(
        self,
        data: Data | None = None,
        *,
        row_effects: RowEffects = None,
        random_state: Seed = None,
        adjust: Adjust = None,
    ) -> pd.DataFrame:
        """The `fit_indices` of scales in the rows that they were found in, and in other rows.

        With `data`, this fit's scales are confirmed in those new rows. Without it, the scales are
        found anew in a random half of the fitted rows, and confirmed in the other half.
        """
        fitted, rng = self._fitted, np.random.default_rng(seed_from(random_state))
        new = (
            None if data is None else rows_in(fitted, asked_rows(fitted, data, row_effects, adjust))
        )
        return _other_scales.held_out_fit(fitted, new, rng)

    def lavaan_model(self, *, yea_saying: bool = False) -> str:
        """The scales as a model for `cfa` of R's lavaan, with the rows' intercept if asked.

        Columns are named as R's `data.frame` and `read.csv` name them, and ordinal ones are marked
        as ordered.
        """
        return _lavaan.lavaan_model(self._fitted, flag(yea_saying, "yea_saying"))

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

    @property
    def has_groups(self) -> bool | None:
        """Whether the rows form groups. It is None if only one row cluster was allowed."""
        return has_groups(self._fitted)

    @property
    def separation(self) -> pd.DataFrame:
        """The evidence for groups, with one line for each pair of row clusters.

        `distance` is between their nearest centres, in standard deviations, and `overlap` is the
        share of their rows that are expected in the wrong one of the two. `valley` is the lowest
        density between them, over that at the lower peak, so 1 means no valley. `p_value` tests
        whether the rows themselves are fewer there. A pair is `distinct` if its valley is under
        0.5, or is under 0.85 with a `p_value` under 0.05.
        """
        return separation(self._fitted)

    @property
    def outliers(self) -> pd.Index:
        """The rows that belong to no cluster and shape no estimate. Each has the nearest label."""
        return self._fitted.outlier_names

    def segments(self, n: int | None = None) -> "FactorBlocksResult":
        """A fit whose row clusters cut the rows into `n` useful parts, which need not be groups.

        They are the k-means clusters of the scores of the fit without row clusters, whose loadings
        and correlations they keep. By default the silhouette chooses from 2 to 8 of them.
        """
        numbers = USUAL_NUMBERS if n is None else [whole(n, "n", least=2)]
        fitted = self._fitted
        cloud = replace(
            FactorTrees(fitted).one_cloud(),
            verdict=self.has_groups,
            settings=fitted.settings | {"segments": None if n is None else numbers[0]},
            notes=fitted.notes if fitted.n_row_clusters == 1 else (),
        )
        return FactorBlocksResult(with_names_of(fitted, segmented(cloud, numbers)))

    def enumeration(
        self,
        n_row_clusters: Clusters = None,
        *,
        covariance: Covariance | None = None,
        n_resamples: int = 0,
        random_state: Seed = None,
        n_jobs: Jobs = None,
        progress: bool | None = None,
    ) -> pd.DataFrame:
        """The usual table of criteria, with one line for each number of the mixture's components.

        Each is a new fit with this one's column clusters and transforms. `aic`, `bic`,
        `adjusted_bic` and `icl` are on the scale of -2 `loglik`, as journals print them, so here
        lower is better. `entropy` runs from 0 to 1, where every row's label is certain.

        Parameters
        ----------
        n_row_clusters : int or sequence of int, optional
            By default from 1 to two more than this fit has, and at least to 6.
        covariance : {"none", "shared", "diagonal", "full"}, optional
            By default this fit's.
        n_resamples : int
            If not 0, `blrt_p_value` has the bootstrap likelihood-ratio test of each number against
            one fewer. 99 is usual.
        """
        self._refuse_sample("enumeration")
        fitted = self._fitted
        most = min(max(fitted.factors.n_components + 2, 6), int((fitted.fitted_weights > 0).sum()))
        numbers = cluster_choices(n_row_clusters, "n_row_clusters") or range(1, most + 1)
        covariance = self.covariance if covariance is None else covariance
        one_of(covariance, "covariance", get_args(Covariance))
        count = whole(n_resamples, "n_resamples", least=0)
        with Workers(random_state, n_jobs, progress).running(fitted.cells()) as workers:
            workers.announce("Enumeration")
            return enumeration(fitted, numbers, covariance, count, workers)

    def predict_scores(
        self, data: Data, *, row_effects: RowEffects = None, adjust: Adjust = None
    ) -> pd.DataFrame:
        """The `scores` of new rows, which are read as in `predict_proba`."""
        rows = asked_rows(self._fitted, data, row_effects, adjust)
        return _frames.by_score(scored(self._fitted, rows).scores, rows.names)

    def __repr__(self) -> str:
        rows = "segments" if self._fitted.row_noun == "segment" else "row clusters"
        return (
            f"<FactorBlocksResult: {rows} {self.n_row_clusters}; "
            f"column clusters {self.n_column_clusters}; ICL {self.icl:,.1f}>"
        )
