"""The clusters of a factor-blocks fit merged two at a time, and the coarser fits that this gives.

The losses come from the scores' law alone. Each row is taken to see its scores through normal noise
of the average precision tau, as y = sqrt(tau) u + standard normal noise.
"""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, largest_first, one_hot
from pycoclust.core._tree import (
    ROW_PARTITION,
    Partition,
    Trees,
    groups_at,
    linkage,
    pooled_membership,
)
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._frames import selection_line, trace
from pycoclust.models.factor_blocks._row_clusters import Groups, Segments
from pycoclust.models.factor_blocks._segments import segmented, with_segments
from pycoclust.models.factor_blocks.em._converged import converged
from pycoclust.models.factor_blocks.em._e_step import BatchedRows, ScoredRows
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Criteria, FactorModel, by_set
from pycoclust.models.factor_blocks.search._correlations import correlations_of
from pycoclust.models.factor_blocks.search._partition import fitted_partition
from pycoclust.models.factor_blocks.search._samples import rows_to_correlate


def _best_pair(groups: Array, score: Callable[[Array], float]) -> tuple[int, int, float]:
    """The merge after which `score`, of the 0/1 matrix (groups, clusters), is highest."""
    members = one_hot(groups, groups.max() + 1)
    pairs = list(zip(*np.triu_indices(len(members), 1), strict=True))
    scores = [
        score(np.vstack([np.delete(members, pair, 0), members[list(pair)].sum(0)]))
        for pair in pairs
    ]
    best = int(np.argmax(scores))
    return int(pairs[best][0]), int(pairs[best][1]), score(members) - scores[best]


class FactorTrees(Trees):
    def __init__(self, fitted: FittedFactors) -> None:
        sizes = {ROW_PARTITION: fitted.row_sizes, (COLUMNS, 0): np.bincount(fitted.column_labels)}
        super().__init__(sizes, ["columns"])
        self.fitted, self._mixture = fitted, fitted.factors.mixture
        self._rows = fitted.rows()
        sample = rows_to_correlate(self._rows, np.random.default_rng(0))
        self._units = np.sqrt(BatchedRows(sample, fitted.factors).e_step(fitted.factors).precisions)
        self._covariance = self._mixture.overall()[1] * np.outer(self._units, self._units)
        self._covariance += np.eye(len(self._units))
        self._misfits: dict[bytes, float] = {}
        self._scores = self._row_score, self._column_score

    def _row_score(self, members: Array) -> float:
        """sum_g n_g log pi_g - n log det(the covariance within groups) / 2, less BIC's penalty."""
        clusters, n = self.fitted.moments, self._rows.size
        shares = members @ clusters.proportions
        means = (members * clusters.proportions) @ clusters.means * self._units / shares[:, None]
        if self.fitted.factors.n_components == 1:  # segments have k-means's criterion instead
            return (
                n
                * float(
                    shares @ (means / self._units) ** 2 @ self.fitted.factors.score_strengths**2
                )
                / 2
            )
        log_det = np.linalg.slogdet(self._covariance - (means.T * shares) @ means)[1]
        return n * (shares @ np.log(shares) - log_det / 2) - self._rows.penalty(
            means.size + len(shares)
        )

    @cached_property
    def _column_covariance(self) -> Array:
        """A lone column's score holds its noise too, so the nearest other score says how much."""
        nearest = ((self._mixture.correlations - np.eye(len(self._units))) ** 2).max(axis=1)
        variances = np.diag(self._covariance)
        explained = np.minimum(nearest * (1 - 1 / variances), 0.99)
        is_alone = np.bincount(self.fitted.column_labels) == 1
        scales = np.where(is_alone, 1 / np.sqrt((1 - explained) * variances), 1)
        return self._covariance * np.outer(scales, scales)

    def _column_score(self, members: Array) -> float:
        """One score for a group loses n (l - 1 - log l) / 2 for each eigenvalue l but its first."""
        for group in members > 0:
            if group.tobytes() not in self._misfits:
                values = np.linalg.eigvalsh(self._column_covariance[np.ix_(group, group)])[:-1]
                self._misfits[group.tobytes()] = float((values - 1 - np.log(values)).sum() / 2)
        misfit = sum(self._misfits[group.tobytes()] for group in members > 0)
        n_parameters = len(members) * (len(self._mixture.means) - 1 + (len(members) - 1) / 2)
        return -self._rows.size * misfit - self._rows.penalty(round(n_parameters))

    def _grow(self, partition: Partition) -> Array:
        score = self._scores[partition[0]]
        return linkage(self.n_leaves(partition), lambda groups: _best_pair(groups, score))

    @property
    def suggested(self) -> dict[Partition, int]:
        """A chosen number is broad already. A given one loses the merges that cost nothing."""
        numbers = {}
        for partition, side, score in zip(self.sizes, ("row", "column"), self._scores, strict=True):
            tree = self.tree(partition)
            is_given = isinstance(self.fitted.settings[f"n_{side}_clusters"], int)
            if side == "row" and self.fitted.factors.n_components == 1:
                is_given = False  # no likelihood prefers one number of segments
            scores = [score(one_hot(groups_at(tree, k), k)) for k in range(1, len(tree) + 2)]
            numbers[partition] = 1 + int(np.argmax(scores)) if is_given else len(scores)
        return numbers

    def _merged(self, row_pooling: Array, column_groups: Array) -> FactorModel:
        """A start for EM. A group's score is the mean of its scores, turned to agree."""
        model, correlations = self.fitted.factors, self._mixture.correlations
        firsts = np.unique(column_groups, return_index=True)[1][column_groups]
        signs = np.where(correlations[firsts, np.arange(len(firsts))] < 0, -1.0, 1.0)
        model = model.rescaled(0 * signs, signs)
        members = one_hot(column_groups, column_groups.max() + 1)
        mixture = model.mixture.merged(
            row_pooling, members / members.sum(axis=1, keepdims=True), self._rows.size
        )
        return FactorModel(model.laws, column_groups[model.column_labels], mixture)

    def cut(self, numbers: Mapping[Partition, int], refit: bool) -> FittedFactors:
        fitted, shape = self.fitted, [numbers.get(p, self.n_leaves(p)) for p in self.sizes]
        if (is_whole := np.equal(shape, fitted.moments.means.shape)).all():
            return fitted
        merges = [groups_at(self.tree(p), k) for p, k in zip(self.sizes, shape, strict=True)]
        if "all_rows" in fitted.tables and is_whole[COLUMNS]:
            coarse = self._pooled(merges[ROWS])
        elif fitted.factors.n_components < fitted.n_row_clusters:
            coarse = self._cut_segments(merges, refit)
        else:
            coarse = self._cut_mixture(merges, is_whole, refit)
        numbers_cut = {
            "n_row_clusters": shape[ROWS],
            "n_column_clusters": shape[COLUMNS],
            "refit": refit,
        }
        return dataclasses.replace(coarse, settings=fitted.settings | numbers_cut, notes=())

    def _pooled(self, merges: Array) -> FittedFactors:
        """The row clusters of a Dask table are joined as they stand."""
        fitted, (every, names) = self.fitted, self.fitted.all_rows
        merges = np.argsort(largest_first(merges[every.argmax(axis=0)]))[merges]
        pooling = one_hot(merges, merges.max() + 1)
        return dataclasses.replace(
            fitted,
            clusters=dataclasses.replace(
                fitted.clusters, of_parts=merges[fitted.clusters.of_parts]
            ),
            probabilities=pooled_membership(pooling, fitted.row_probabilities).T,
            tables=fitted.tables
            | {"all_rows": pd.DataFrame(pooled_membership(pooling, every).T, names)},
        )

    def one_cloud(self) -> FittedFactors:
        """The fit with the same column clusters, and no row clusters."""
        fitted = self.fitted
        if fitted.factors.n_components == 1:
            whole = np.ones((len(fitted.scores), 1))
            return dataclasses.replace(
                fitted, clusters=Groups(np.zeros(1, np.intp)), probabilities=whole
            )
        merges = [np.zeros(fitted.n_row_clusters, np.intp), np.arange(fitted.n_column_clusters)]
        return self._cut_mixture(merges, np.array([False, True]), refit=False)

    def _cut_segments(self, merges: list[Array], refit: bool) -> FittedFactors:
        """Segments are joined as they stand, unless the scores change or the rows may move."""
        cloud, segments = self.one_cloud(), self.fitted.clusters
        assert isinstance(segments, Segments)
        if is_recut := merges[COLUMNS].max() + 1 < cloud.n_column_clusters:
            cloud = FactorTrees(cloud).cut({(COLUMNS, 0): merges[COLUMNS].max() + 1}, refit)
        if is_recut or refit:
            return segmented(cloud, [merges[ROWS].max() + 1])
        return with_segments(
            cloud, dataclasses.replace(segments, of_parts=merges[ROWS][segments.of_parts])
        )

    def _cut_mixture(self, merges: list[Array], is_whole: Array, refit: bool) -> FittedFactors:
        """Each row cluster of the cut is one component."""
        fitted = self.fitted
        if "all_rows" in fitted.tables:
            raise InputError(
                "That refits every row, and a fit of a Dask table keeps only a sample. Fit again "
                "with the numbers of clusters that you want."
            )
        # Classes cannot be merged and still be kept apart, so only an uncut side keeps its own.
        known = {side: labels for side, labels in fitted.known.items() if is_whole[side]}
        base = dataclasses.replace(
            fitted, known=known, classes={side: fitted.classes[side] for side in known}
        )
        pooling = one_hot(merges[ROWS], merges[ROWS].max() + 1)
        model = self._merged(pooling @ fitted.clusters.pooling, merges[COLUMNS])
        rows = dataclasses.replace(self._rows, known_labels=base.known_labels(ROWS))

        r = correlations_of(rows_to_correlate(rows, np.random.default_rng(0)), model.laws)
        is_fixed = (base.known_labels(COLUMNS) != UNKNOWN) | (not refit)
        first = np.clip(model.loadings, -0.8, 0.8)
        partition = fitted_partition(r, model.column_labels, first, is_fixed)
        signs = np.where(partition.loadings * model.loadings < 0, -1.0, 1.0)
        model = model.with_columns_in(partition.labels, signs)
        if not is_whole[COLUMNS]:
            laws = zip(model.laws, by_set(partition.loadings, model.laws), strict=True)
            model = dataclasses.replace(
                model, laws=tuple(law.restarted(part) for law, part in laws)
            )

        pooled = pooled_membership(pooling, fitted.row_probabilities).T
        held = rows if refit else dataclasses.replace(rows, known_labels=pooled.argmax(axis=1))
        final = converged(held, model, fitted.settings["n_iter"])
        probabilities, loglik = final.scored.probabilities, final.loglik
        if not refit:
            free = ScoredRows.of(rows, final.model)
            probabilities = pooled
            loglik = loglik + rows.weights @ (free.logliks - final.scored.logliks)
        weights = np.ones(len(rows)) if fitted.row_weights is None else fitted.row_weights
        criteria = Criteria.with_outliers(final.model, float(loglik), probabilities, rows, weights)
        selection = pd.DataFrame([selection_line(final.model, criteria, rows, is_selected=True)])
        coarse = dataclasses.replace(
            base,
            clusters=Groups(np.arange(final.model.n_components)),
            tables={"selection": selection, "trace": trace(final.trace)},
            factors=final.model,
            criteria=criteria,
            probabilities=probabilities,
            scores=final.scored.scores,
            score_variances=final.scored.score_variances,
            affinities=partition.affinities,
        )
        orders = [
            np.arange(labels.max() + 1)
            if side in known
            else largest_first(labels, fitted.row_weights if side == ROWS else None)
            for side, labels in enumerate((coarse.row_labels, coarse.column_labels))
        ]
        return coarse.arranged(*orders)
