"""Everything that a fit of factor blocks holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import chdtri

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._fit import IclTerms, RowClusteredFit
from pycoclust.core._labels import ROWS
from pycoclust.models.factor_blocks._identified import Identified
from pycoclust.models.factor_blocks._row_clusters import Groups, Moments
from pycoclust.models.factor_blocks._scale_evidence import ScaleEvidence
from pycoclust.models.factor_blocks._valleys import Valleys
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Criteria, FactorModel, Rows, by_set
from pycoclust.models.factor_blocks.em._table_rows import rows_of
from pycoclust.models.factor_blocks.laws._censored import CensoredLaw

COLUMNS = 1  # the side of all the sets' columns together
_CHANCE = 0.005
_WORTH_SEEING = 0.35  # a correlation with a score, which a table must have the rows to show
_NO_NOISE = 0.998  # a loading


@dataclass(frozen=True, kw_only=True)
class FittedFactors(RowClusteredFit):
    """Arrays by column have the sets' columns end to end."""

    tables_by_row = "all_rows", "all_scores", "all_score_variances", "all_outliers"

    factors: FactorModel
    clusters: Groups
    verdict: bool | None  # whether the search found groups, if it looked
    outliers: Array  # the positions of the rows that the estimates leave out
    criteria: Criteria
    probabilities: Array  # (n, G)
    scores: Array  # (n, H), posterior means
    score_variances: Array  # (n, H)
    affinities: Array  # (p, H): a column's correlation with each score, computed without it
    n_rows_correlated: float  # the effective number of rows behind the affinities

    @property
    def row_probabilities(self) -> Array:
        return self.probabilities.T

    @property
    def row_proportions(self) -> Array:
        return self.moments.proportions

    @property
    def n_row_clusters(self) -> int:
        return self.probabilities.shape[1]

    @property
    def n_rare_groups(self) -> int:
        """Those that only all the rows showed, and not the sample that `selection` is about."""
        tried = self.tables["selection"]
        return max(self.factors.n_components - int(tried.n_row_clusters[tried.selected].max()), 0)

    @property
    def row_noun(self) -> str:
        """What its row clusters may be called."""
        is_mixture = self.factors.n_components > 1
        return "cluster" if is_mixture and not self.verdict else self.clusters.noun

    @cached_property
    def fitted_weights(self) -> Array:
        """What each row counts for in the estimates."""
        weights = np.ones(len(self.scores)) if self.row_weights is None else self.row_weights.copy()
        weights[self.outliers] = 0
        return weights

    @property
    def all_weights(self) -> Array:
        """`fitted_weights`, for `all_rows`."""
        return 1.0 * self.is_member if "all_rows" in self.tables else self.fitted_weights

    @property
    def is_member(self) -> Array:
        if (flags := self.tables.get("all_outliers")) is not None:
            return ~flags.to_numpy(bool)[:, 0]
        return ~np.isin(np.arange(len(self.scores)), self.outliers)

    @property
    def outlier_names(self) -> pd.Index:
        return self.all_rows[1][~self.is_member]

    @property
    def all_scores(self) -> tuple[Array, Array]:
        """`scores` and `score_variances`, for `all_rows`."""
        if "all_rows" not in self.tables:
            return self.scores, self.score_variances
        return self.tables["all_scores"].to_numpy(), self.tables["all_score_variances"].to_numpy()

    @cached_property
    def moments(self) -> Moments:
        return self.clusters.moments(self.factors.mixture, self.all_scores[0], self.all_weights)

    @cached_property
    def identified(self) -> Identified:
        return Identified(self.rows(), self.factors, self.row_labels)

    @cached_property
    def valleys(self) -> Valleys:
        valleys = Valleys(
            self.rows(), self.factors, self.clusters, self.probabilities, self.moments.means
        )
        if self.verdict and self.factors.n_components == 1:  # one cloud's density has no valley
            valleys.pairs = [replace(each, ratio=np.nan, p_value=np.nan) for each in valleys.pairs]
        return valleys

    @property
    def score_means(self) -> Array:
        return np.where(self.identified.means, self.moments.means, np.nan)

    @property
    def correlations(self) -> Array:
        return np.where(self.identified.correlations, self.factors.mixture.correlations, np.nan)

    @cached_property
    def is_capped(self) -> Array:
        """A column that is alone cannot be told from its score, so any limit says nothing of it."""
        is_capped = np.concatenate([law.is_capped for law in self.factors.laws])
        return is_capped & (np.bincount(self.column_labels)[self.column_labels] > 1)

    @property
    def column_labels(self) -> Array:
        return self.factors.column_labels

    @property
    def icl_terms(self) -> IclTerms:
        n_parameters = self.factors.n_parameters + self.factors.n_column_clusters - 1
        n_parameters += not self.is_member.all()  # their share
        return IclTerms(self.criteria.icl, self.criteria.complete_loglik, n_parameters)

    @cached_property
    def loadings(self) -> Array:
        return self.factors.loadings

    def members(self, cluster: int) -> Array:
        """A cluster's columns, strongest first."""
        members = np.flatnonzero(self.column_labels == cluster)
        return members[np.lexsort((-np.abs(self.loadings[members]), self.is_unrelated[members]))]

    @cached_property
    def is_reversed(self) -> Array:
        return (self.loadings < 0) & ~self.is_unrelated

    @cached_property
    def is_unrelated(self) -> Array:
        """Whether no score, computed without the column, predicts it beyond chance."""
        n_slopes = self.for_columns([law.n_slopes for law in self.factors.laws])
        limit = chdtri(n_slopes, _CHANCE / self.affinities.shape[1])
        return self.n_rows_correlated * (self.affinities**2).max(axis=1) < limit

    @property
    def least_correlation(self) -> float:
        """The least with a score that is beyond chance."""
        limit = chdtri(1, _CHANCE / self.affinities.shape[1])
        return min(float(np.sqrt(limit / self.n_rows_correlated)), 1)

    @property
    def has_too_few_rows(self) -> bool:
        """If so, a column that seems unrelated may well belong to a scale."""
        is_in_doubt = self.is_unrelated.any() or self.n_rows_correlated < len(self.positions)
        return bool(is_in_doubt and self.least_correlation > _WORTH_SEEING)

    @property
    def is_heywood(self) -> Array:
        """Whether a column's score leaves it no noise, though it is not alone in its cluster."""
        has_company = np.bincount(self.column_labels)[self.column_labels] > 1
        is_spread = self.factors.mixture.covariance != "none"
        return (np.abs(self.loadings) > _NO_NOISE) & has_company & is_spread

    @property
    def intercept_loadings(self) -> Array:
        """Each column's on a row's own intercept, which is 0 unless the search found yea-saying."""
        found = self.tables.get("column_search")
        return (
            np.zeros(len(self.positions)) if found is None else found.intercept_loading.to_numpy()
        )

    @cached_property
    def evidence(self) -> ScaleEvidence:
        return ScaleEvidence(self.rows(), self.factors, self.intercept_loadings > 0)

    @property
    def may_lack_clusters(self) -> bool:
        """If the number was given or cut to, unrelated columns may still go with each other."""
        return isinstance(self.settings["n_column_clusters"], int) and self.is_unrelated.sum() > 1

    @property
    def constants_penalty(self) -> float:
        """What BIC would charge for the rows' sizes, which the ICL-BIC takes as given."""
        return float(self.all_repeats.sum() * sum(law.size_penalty for law in self.factors.laws))

    def free_constants(self) -> dict[str, tuple[bool, ...]]:
        """The ICL-BIC charges for those of the columns."""
        is_sized = self.for_columns([law.sizes_its_rows for law in self.factors.laws])
        return {str(name): (True, False) for name in self.columns[is_sized]}

    def censored_columns(self) -> dict[str, tuple[float, float]]:
        laws = zip(
            self.factors.laws, by_set(self.columns.to_numpy(), self.factors.laws), strict=True
        )
        return {
            str(names[j]): (law.floors[j], law.ceilings[j])
            for law, names in laws
            if isinstance(law, CensoredLaw)
            for j in np.flatnonzero(law.is_censored)
        }

    def arranged(self, row_clusters: Array, column_clusters: Array) -> Self:
        """With the clusters in these orders, and each score pointing the way of its columns."""
        directions = self.factors.directions()
        turned = self.factors.rescaled(0 * directions, directions)
        clusters, components = self.clusters.arranged(row_clusters, directions, column_clusters)
        return replace(
            self,
            clusters=clusters,
            factors=turned.reordered(components, column_clusters),
            probabilities=self.probabilities[:, row_clusters],
            scores=(self.scores * directions)[:, column_clusters],
            score_variances=self.score_variances[:, column_clusters],
            affinities=(self.affinities * directions)[:, column_clusters],
        )

    def known_labels(self, side: int) -> Array:
        """Each row's or column's known cluster, or UNKNOWN."""
        labels = np.full(len(self.scores if side == ROWS else self.positions), UNKNOWN)
        if known := self.known.get(side):
            labels[known.items] = np.array(known.numbers)[known.classes]
        return labels

    def rows(self, cells: Sequence[Cells] = ()) -> Rows:
        """The fitted rows, as the engine takes them."""
        weights, known = self.fitted_weights, self.known_labels(ROWS)
        cells = cells or self.cells()
        return rows_of(self.table, cells, self.factors.laws, weights, known, self.design)
