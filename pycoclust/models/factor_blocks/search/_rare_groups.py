"""Groups that are too rare to show in the sample on which the search ran.

All the rows are scored, and the tightest clump among those that the mixture fits worst starts a new
component. It stays only if it has enough rows for a group, and the rows themselves thin out between
it and the rest. A long tail has no such valley.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._e_step import ScoredRows
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.search._modes import SHALLOW, SIGNIFICANT, Density
from pycoclust.models.factor_blocks.search._outliers import fewest_in_a_group

_MOST_MISFITS, _NEIGHBOURS, _MOST_NEARBY = 1500, 15, 50_000
_MOST_FAILURES, _STEPS = 3, 20


def _measured(scored: ScoredRows, mixture: ScoreMixture, precisions: Array) -> Array:
    """The points y = sqrt(tau) u + noise, (n, H), with the pull of each row's component undone."""
    points, labels = scored.scores.copy(), scored.probabilities.argmax(axis=1)
    departures = scored.scores - scored.probabilities @ mixture.means
    for g, inverse in enumerate(mixture.precisions):
        members = (labels == g) | (len(mixture.covariances) == 1)
        points[members] += departures[members] @ inverse / precisions
    return points * np.sqrt(precisions)


def _with_component(mixture: ScoreMixture, share: float, mean: Array) -> ScoreMixture:
    """It has the others' pooled covariance."""
    covariances = mixture.covariances
    if len(covariances) > 1:
        covariances = np.append(covariances, [np.average(covariances, 0, mixture.proportions)], 0)
    return replace(
        mixture,
        proportions=np.append((1 - share) * mixture.proportions, share),
        means=np.vstack([mixture.means, mean]),
        covariances=covariances,
    )


class _Misfits:
    def __init__(
        self, points: Array, weights: Array, mixture: ScoreMixture, precisions: Array
    ) -> None:
        self._points, self._weights, self._precisions = points, weights, precisions
        self.mixture, density = mixture, Density(mixture, precisions)
        parts = chunks(len(points), mixture.means.size)
        self._logs = np.concatenate([density.log_at(points[part]) for part in parts])
        pooled = np.average(density.covariances, 0, mixture.proportions)
        self._whitening = np.linalg.inv(np.linalg.cholesky(pooled))
        self._whitened = points @ self._whitening.T
        self._log_peak = np.linalg.slogdet(self._whitening)[1]

    def seeds(self) -> Array:
        """The centres of clumps that would stand above the mixture's density, tightest first."""
        worst = np.argsort(self._logs, kind="stable")[
            : min(_MOST_MISFITS, len(self._logs) // 20 + 1)
        ]
        distances = cdist(self._whitened[worst], self._whitened[worst])
        nearest = np.argsort(distances, axis=1, kind="stable")[:, :_NEIGHBOURS]
        centres = self._points[worst[nearest]].mean(axis=1)
        shares = self._weights[worst[nearest]].sum(axis=1) / self._weights.sum()
        below = Density(self.mixture, self._precisions).log_at(centres)
        order = np.argsort(np.take_along_axis(distances, nearest[:, -1:], 1)[:, 0], kind="stable")
        return centres[order[(np.log(shares) + self._log_peak > below)[order]]] @ self._whitening.T

    def grown(self, centre: Array) -> ScoreMixture | None:
        """By EM for one more component, with the rest held, if that turns out to be a group."""
        near = np.argsort(((self._whitened - centre) ** 2).sum(axis=1), kind="stable")[
            :_MOST_NEARBY
        ]
        y, weights, total = self._whitened[near], self._weights[near], self._weights.sum()
        share = weights[:_NEIGHBOURS].sum() / total
        for _ in range(_STEPS):
            logs = (
                np.log(share / (1 - share)) + self._log_peak - ((y - centre) ** 2).sum(axis=1) / 2
            )
            members = weights * expit(logs - self._logs[near]) + 1e-300
            share, centre = min(members.sum() / total, 0.5), members @ y / members.sum()
        mean = np.linalg.solve(self._whitening, centre) / np.sqrt(self._precisions)
        mixture, new = _with_component(self.mixture, share, mean), len(self.mixture.means)
        density = Density(mixture, self._precisions)
        ridge = next(ridge for pair, ridge in density.ridges.items() if new in pair)
        # Only the rows that lie along the ridge count, and not those of groups to its side.
        offsets, way = self._whitened - centre, centre - self._whitening @ ridge.points[0]
        aside = (offsets**2).sum(axis=1) - (offsets @ way) ** 2 / (way @ way)
        is_along = aside < len(centre) + 4 * np.sqrt(2 * len(centre))
        has_valley = ridge.log_densities.min() - ridge.log_densities[[0, -1]].min() < np.log(
            SHALLOW
        )
        is_thin = ridge.p_value(self._points @ ridge.axis, self._weights * is_along) < SIGNIFICANT
        is_group = share * total >= fewest_in_a_group(total) and has_valley and is_thin
        return mixture if is_group else None

    def with_one_more(self) -> ScoreMixture | None:
        seeds = self.seeds()
        for _ in range(_MOST_FAILURES):
            if not len(seeds):
                break
            if mixture := self.grown(seeds[0]):
                return mixture
            seeds = seeds[((seeds - seeds[0]) ** 2).sum(axis=1) > 2 * seeds.shape[1] + 4]
        return None


def with_rare_groups(
    mixture: ScoreMixture, precisions: Array, scored: ScoredRows, weights: Array
) -> ScoreMixture:
    """With a component added at the end for each. Latent classes have no spread to lie beyond."""
    if mixture.covariance == "none":
        return mixture
    precisions, is_counted = np.maximum(precisions, 1e-3), weights > 0
    points = _measured(scored, mixture, precisions)[is_counted]
    while larger := _Misfits(points, weights[is_counted], mixture, precisions).with_one_more():
        mixture = larger
    return mixture
