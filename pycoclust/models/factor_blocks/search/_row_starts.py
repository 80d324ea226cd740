"""Starts for the row clusters: quick mixtures on the scores of a model that has none."""

from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist

from pycoclust._memory import chunks
from pycoclust._repeats import repeats
from pycoclust._typing import Array
from pycoclust.core._kmeans import centres_of, kmeans
from pycoclust.core._labels import one_hot
from pycoclust.models.factor_blocks.em._e_step import Estimate
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.search._correlations import spread_evenly
from pycoclust.models.factor_blocks.search._labels import agreeing, tree_clusters
from pycoclust.models.factor_blocks.search._modes import Measured
from pycoclust.models.factor_blocks.search._realigned import realigned_labels, realigned_run
from pycoclust.models.factor_blocks.search._rough_mixture import RoughFit, RoughMixture

_ROWS_IN_TREE = 600
_KMEANS_STEPS, _SHORT_RUN, _LONG_RUN = 5, 6, 40
_NUMBERS_AT_ONCE = 100_000


class RowStarts:
    """The best rough mixture that can be found for each number of row clusters."""

    def __init__(self, rows: Rows, single: Estimate, measured: Measured, n_init: int) -> None:
        self._rows, self._scores, self._n_init = rows, single.scores, n_init
        self._measured, self._rough = measured, RoughMixture(rows, measured)
        # Distances as between the rows' fitted cells, and with the correlations taken out.
        values, vectors = np.linalg.eigh(np.atleast_2d(self._scores.T @ self._scores) / len(rows))
        self._spaces = (
            self._scores * single.model.score_strengths,
            self._scores @ vectors / np.sqrt(values + 0.1),
        )
        self._best: dict[tuple[int, Covariance], RoughFit] = {}
        self.ends: dict[tuple[int, Covariance], list[RoughFit]] = {}  # of the leading starts
        self._repeats = repeats(rows.weights, len(rows))
        self.single = self.from_labels(np.zeros(len(rows), np.intp), 1, "shared")

    @cached_property
    def _tree(self) -> tuple[Array, Array]:
        """Ward's tree of some rows, and each row's nearest leaf."""
        leaves = self._spaces[0][spread_evenly(len(self._rows), _ROWS_IN_TREE)]
        nearness = self._spaces[0] @ leaves.T - (leaves**2).sum(axis=1) / 2
        # Copies of one leaf tie, and rounding must not choose between them.
        return linkage(leaves, "ward"), (nearness - 1e-9 * np.arange(len(leaves))).argmax(axis=1)

    def _splits(self, labels: Array, rng: np.random.Generator) -> list[Array]:
        """Each of the most scattered clusters in two."""
        members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        members.sort(key=lambda rows: -len(rows) * self._scores[rows].var(axis=0).sum())
        splits = []
        for rows in members[: self._n_init]:
            (halves,) = kmeans(
                self._scores[rows].T, 2, 1, _KMEANS_STEPS, rng, self._rows.weights[rows]
            )
            splits.append(labels.copy())
            splits[-1][rows[halves == 1]] = labels.max() + 1
        return splits

    def best(
        self, n_clusters: int, covariance: Covariance, rng: np.random.Generator, effort: int = 1
    ) -> RoughFit:
        """From k-means, Ward's tree, and splits of the best with one cluster fewer."""
        if found := self._best.get((n_clusters, covariance)):
            return found
        rows = self._rows
        starts = [np.zeros(len(rows), np.intp)]
        if n_clusters > 1:
            tree, nearest = self._tree
            starts = [tree_clusters(tree, min(n_clusters, len(tree) + 1))[nearest]]
            n_runs = -(-effort * self._n_init // 2)
            for points in self._spaces:
                starts += list(
                    kmeans(points.T, n_clusters, n_runs, _KMEANS_STEPS, rng, rows.weights)
                )
            if (n_classes := rows.known_labels.max() + 1) > 1:
                centres = centres_of(self._spaces[0].T, rows.known_labels, n_classes, 1.0)
                starts.append(cdist(self._spaces[0], centres).argmin(axis=1))
            for _ in range(n_runs if rows.is_adjusted else 0):
                starts.append(realigned_labels(rows, self._spaces[0], n_clusters, rng))
            if n_clusters == 2:
                # k-means follows what the scores share, and misses groups that one alone shows.
                starts += list((self._scores.T > 0).astype(np.intp))
            if n_clusters > 2 and (coarser := self._best.get((n_clusters - 1, covariance))):
                starts += self._splits(coarser.labels, rng)

        def merit(fit: RoughFit) -> tuple[bool, float]:
            # A few outlying rows fit well as a cluster, but should not use one up.
            sizes = np.bincount(fit.labels, self._repeats, n_clusters)
            loglik = fit.loglik + (fit.merit.of_strata if rows.is_adjusted else 0)
            return sizes.min() > sizes.sum() / max(100, 10 * n_clusters), round(loglik, 6)

        short = self._runs(starts, n_clusters, covariance, _SHORT_RUN)
        leading = np.array([fit.probabilities for fit in sorted(short, key=merit)[-2 * effort :]])
        longer = self._runs_from(leading, covariance, _LONG_RUN)
        self.ends[n_clusters, covariance] = longer
        self._best[n_clusters, covariance] = max(longer, key=merit)
        return self._best[n_clusters, covariance]

    def from_labels(self, labels: Array, n_clusters: int, covariance: Covariance) -> RoughFit:
        return self._runs([labels], n_clusters, covariance, _LONG_RUN)[0]

    def _runs_from(self, memberships: Array, covariance: Covariance, n_iter: int) -> list[RoughFit]:
        if not self._rows.is_adjusted:
            return self._rough.runs(memberships, covariance, n_iter)
        return [
            realigned_run(self._rows, self._measured, z, covariance, n_iter) for z in memberships
        ]

    def _runs(
        self, starts: list[Array], n_clusters: int, covariance: Covariance, n_iter: int
    ) -> list[RoughFit]:
        labels = np.array([agreeing(each, self._rows.known_labels, n_clusters) for each in starts])
        return [
            fit
            for some in chunks(len(labels), n_clusters * len(self._rows), _NUMBERS_AT_ONCE)
            for fit in self._runs_from(one_hot(labels[some], n_clusters), covariance, n_iter)
        ]
