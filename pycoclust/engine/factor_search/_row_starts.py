"""Starts for the row clusters: quick mixtures on the scores of a model that has none."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.special import xlogy

from pycoclust._typing import Array
from pycoclust.engine.factor_search._correlations import spread_evenly
from pycoclust.engine.factor_search._labels import agreeing, tree_clusters
from pycoclust.engine.factor_search._partition import Partition
from pycoclust.engine.factors._em import Estimate
from pycoclust.engine.factors._mixture import Covariance, ScoreMixture, ScoreSums
from pycoclust.engine.factors._model import UNKNOWN, Rows
from pycoclust.engine.factors._posterior import log_priors, normalised

_ROWS_IN_TREE = 1000
_SHORT_RUN, _LONG_RUN = 6, 40


@dataclass(frozen=True)
class RoughFit:
    mixture: ScoreMixture
    labels: Array
    loglik: float  # up to a constant
    icl: float


def _distances(points: Array, centres: Array) -> Array:
    return np.maximum(
        (points**2).sum(axis=1)[:, None] - 2 * points @ centres.T + (centres**2).sum(axis=1), 0
    )


def k_means(
    points: Array, weights: Array, known: Array, n_clusters: int, rng: np.random.Generator
) -> Array:
    """From greedy k-means++ seeds. Rows with known labels seed their own clusters."""
    seeds = [points[known == label].mean(axis=0) for label in np.unique(known[known != UNKNOWN])]
    seeds = seeds or [points[rng.choice(len(points), p=weights / weights.sum())]]
    nearest = _distances(points, np.array(seeds)).min(axis=1)
    while len(seeds) < n_clusters:
        chances = weights * (nearest + 1e-12)
        tried = points[rng.choice(len(points), 3, p=chances / chances.sum())]
        distances = np.minimum(nearest[:, None], _distances(points, tried))
        best = np.argmin((weights @ distances).round(6))
        seeds.append(tried[best])
        nearest = distances[:, best]
    centres = np.array(seeds)
    for _ in range(10):
        labels = _distances(points, centres).round(9).argmin(axis=1)
        members = (labels == np.arange(n_clusters)[:, None]) * weights
        centres = members @ points / np.maximum(members.sum(axis=1, keepdims=True), 1e-12)
    return labels


class RowStarts:
    """Gives all rows' evidence one precision, so that an EM step needs a single inverse."""

    def __init__(self, rows: Rows, single: Estimate, partition: Partition, n_init: int) -> None:
        self._rows, self._scores, self._n_init = rows, single.scores, n_init
        self._correlations = single.model.mixture.covariances[0]
        self._precisions = single.score_sums.precisions / single.score_sums.counts
        # These shifts leave each row its posterior mean.
        self._shifts = self._scores @ (
            np.linalg.inv(self._correlations) + np.diag(self._precisions[0])
        )
        # Distances as between the rows' fitted cells, and with the correlations taken out.
        values, vectors = np.linalg.eigh(np.atleast_2d(self._scores.T @ self._scores) / len(rows))
        self._spaces = (
            self._scores * np.sqrt(np.bincount(partition.labels, partition.loadings**2)),
            self._scores @ vectors / np.sqrt(values + 0.1),
        )
        self._latest: RoughFit | None = None

    @cached_property
    def _tree(self) -> tuple[Array, Array]:
        """Ward's tree of some rows, and each row's nearest leaf."""
        leaves = self._spaces[0][spread_evenly(len(self._rows), _ROWS_IN_TREE)]
        return linkage(leaves, "ward"), _distances(self._spaces[0], leaves).round(9).argmin(axis=1)

    def _splits(self, labels: Array, rng: np.random.Generator) -> list[Array]:
        """Each of the most scattered clusters in two."""
        members = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        members.sort(key=lambda rows: -len(rows) * self._scores[rows].var(axis=0).sum())
        splits = []
        for rows in members[: self._n_init]:
            halves = k_means(
                self._scores[rows], self._rows.weights[rows], np.full(len(rows), UNKNOWN), 2, rng
            )
            splits.append(labels.copy())
            splits[-1][rows[halves == 1]] = labels.max() + 1
        return splits

    def best(self, n_clusters: int, covariance: Covariance, rng: np.random.Generator) -> RoughFit:
        """From k-means, Ward's tree, and splits of the last best if that had one cluster fewer."""
        rows = self._rows
        starts = [np.zeros(len(rows), np.intp)]
        if n_clusters > 1:
            tree, nearest = self._tree
            starts = [tree_clusters(tree, min(n_clusters, len(tree) + 1))[nearest]]
            for at in range(self._n_init):
                points = self._spaces[at % 2]
                starts.append(k_means(points, rows.weights, rows.known_labels, n_clusters, rng))
            if self._latest and len(self._latest.mixture.means) == n_clusters - 1 > 1:
                starts += self._splits(self._latest.labels, rng)

        def merit(fit: RoughFit) -> tuple[bool, float]:
            # A few outlying rows fit well as a cluster, but should not use one up.
            smallest = np.bincount(fit.labels, minlength=n_clusters).min()
            return smallest > len(rows) / max(100, 10 * n_clusters), round(fit.loglik, 6)

        short = [
            self._run(self._start(labels, n_clusters, covariance), _SHORT_RUN) for labels in starts
        ]
        longer = [self._run(fit.mixture, _LONG_RUN) for fit in sorted(short, key=merit)[-2:]]
        self._latest = max(longer, key=merit)
        return _as(self._latest, covariance)

    def from_labels(self, labels: Array, n_clusters: int, covariance: Covariance) -> RoughFit:
        return _as(self._run(self._start(labels, n_clusters, covariance), _LONG_RUN), covariance)

    def _start(self, labels: Array, n_clusters: int, covariance: Covariance) -> ScoreMixture:
        labels = agreeing(labels, self._rows.known_labels, n_clusters)
        weights = (labels[:, None] == np.arange(n_clusters)) * self._rows.weights[:, None]
        means = weights.T @ self._scores / np.maximum(weights.sum(axis=0), 1e-12)[:, None]
        broad = ScoreMixture(
            np.full(n_clusters, 1 / n_clusters), means, self._correlations[None], "shared"
        )
        sums = ScoreSums.of(weights, broad.given(self._precisions, self._shifts), self._precisions)
        # Without a covariance, the means could move only together with the columns.
        return replace(
            broad, covariance="diagonal" if covariance == "none" else covariance
        ).updated(sums)

    def _run(self, mixture: ScoreMixture, n_iter: int) -> RoughFit:
        rows, previous = self._rows, -np.inf
        log_allowed = log_priors(
            replace(mixture, proportions=1 + 0 * mixture.proportions), rows.known_labels
        )
        for _ in range(n_iter):
            given = mixture.given(self._precisions, self._shifts)
            logliks, probabilities = normalised(
                given.log_evidence + np.log(mixture.proportions) + log_allowed
            )
            loglik = float(rows.weights @ logliks)
            mixture = mixture.updated(
                ScoreSums.of(probabilities * rows.weights[:, None], given, self._precisions)
            )
            if abs(loglik - previous) < 2e-4 * len(rows):
                break
            previous = loglik
        entropy = -float(rows.weights @ xlogy(probabilities, probabilities).sum(axis=1))
        icl = loglik - entropy - rows.penalty(mixture.n_parameters)
        return RoughFit(mixture, probabilities.argmax(axis=1), loglik, icl)


def _as(fit: RoughFit, covariance: Covariance) -> RoughFit:
    unchanged = np.zeros(1), np.ones(fit.mixture.means.shape[1])
    return replace(fit, mixture=replace(fit.mixture, covariance=covariance).rescaled(*unchanged))
