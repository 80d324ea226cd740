"""The reported row clusters: groups of the mixture's components, or segments of a cloud."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import NamedTuple, Self

import numpy as np
from scipy.special import log_ndtr

from pycoclust._typing import Array
from pycoclust.core._kmeans import centres_of, lloyd
from pycoclust.core._labels import draw, one_hot, softmax
from pycoclust.core._tree import pooled_membership
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.search._modes import Density, Ridge

MOST_LLOYD_STEPS = 200


class Moments(NamedTuple):
    proportions: Array  # (G,)
    means: Array  # (G, H), of the scores
    variances: Array  # (G, H)


@dataclass(frozen=True)
class Groups:
    """Each row cluster is one component of the scores' mixture, or several."""

    of_parts: Array  # each component's cluster

    @property
    def noun(self) -> str:
        return "group"

    @property
    def pooling(self) -> Array:
        """(clusters, parts)"""
        return one_hot(self.of_parts, self.of_parts.max() + 1)

    def memberships(self, of_components: Array, scores: Array, variances: Array) -> Array:
        """(n, G), from the rows' probabilities of the components, and their scores' posterior."""
        return of_components @ self.pooling.T

    def moments(self, mixture: ScoreMixture, scores: Array, weights: Array) -> Moments:
        proportions = self.pooling @ mixture.proportions
        shares = self.pooling * mixture.proportions / proportions[:, None]
        means = shares @ mixture.means
        within = np.einsum("ghh->gh", mixture.covariances) * (mixture.covariance != "none")
        spreads = within + (mixture.means - means[self.of_parts]) ** 2
        return Moments(proportions, means, shares @ spreads)

    def draw(
        self,
        mixture: ScoreMixture,
        scores: Array,
        weights: Array,
        labels: Array,
        rng: np.random.Generator,
    ) -> Array:
        """New scores, (n, H), for rows with these labels. `scores` are the fitted rows'."""
        shares = self.pooling * mixture.proportions
        components = draw((shares / shares.sum(axis=1, keepdims=True))[labels].T, rng)
        return mixture.draw(components, rng)

    def refitted(self, scores: Array, weights: Array) -> Self:
        """For a resample, after its mixture has been fitted."""
        return self

    def arranged(self, order: Array, directions: Array, scores: Array) -> tuple[Self, Array]:
        """With the clusters and the scores in these orders, and the order of the components."""
        clusters = np.argsort(order)[self.of_parts]
        components = np.argsort(clusters, kind="stable")
        return replace(self, of_parts=clusters[components]), components

    def passes(self, density: Density) -> dict[tuple[int, int], tuple[Ridge, float]]:
        """For every two clusters, their highest ridge, and the log density at the lower peak."""
        peaks = np.full(len(self.pooling), -np.inf)
        np.maximum.at(peaks, self.of_parts, density.log_at(density.means))
        found: dict[tuple[int, int], tuple[Ridge, float]] = {}
        for pair, ridge in density.ridges.items():
            g, h = self.of_parts[list(pair)].tolist()
            if g != h:
                ridge = ridge if g < h else ridge.reversed()
                found.setdefault((min(g, h), max(g, h)), (ridge, min(peaks[g], peaks[h])))
        return dict(sorted(found.items()))


@dataclass(frozen=True)
class Segments(Groups):
    """Each row goes to the nearest centre, and each cluster is one centre, or several."""

    centres: Array  # (parts, H)
    strengths: Array  # (H,): what a unit of each score counts for in a distance

    @property
    def noun(self) -> str:
        return "segment"

    def _distances(self, scores: Array) -> Array:
        """Half the squared ones, (n, parts), less a term for each row."""
        centres = self.centres * self.strengths
        return (centres**2).sum(axis=1) / 2 - (scores * self.strengths) @ centres.T

    def _labels(self, scores: Array) -> Array:
        return self.of_parts[self._distances(scores).argmin(axis=1)]

    def memberships(self, of_components: Array, scores: Array, variances: Array) -> Array:
        """The odds of a centre are those that the true scores lie on its side of the boundary."""
        distances = self._distances(scores)
        nearest = distances.argmin(axis=1)
        margins = distances - distances.min(axis=1, keepdims=True)
        slopes = ((self.centres[:, None] - self.centres) * self.strengths**2) ** 2
        errors = np.zeros_like(margins)
        for part, of_part in enumerate(slopes):
            errors[nearest == part] = variances[nearest == part] @ of_part.T
        z = margins / np.sqrt(errors + 1e-12)
        return pooled_membership(self.pooling, softmax((log_ndtr(-z) - log_ndtr(z)).T)[0]).T

    def moments(self, mixture: ScoreMixture, scores: Array, weights: Array) -> Moments:
        """Those of each segment's own rows."""
        labels, n = self._labels(scores), len(self.pooling)
        means, squares = (centres_of(x.T, labels, n, weights) for x in (scores, scores**2))
        shares = np.bincount(labels, weights, n) / weights.sum()
        return Moments(shares, means, np.maximum(squares - means**2, 0))

    def draw(
        self,
        mixture: ScoreMixture,
        scores: Array,
        weights: Array,
        labels: Array,
        rng: np.random.Generator,
    ) -> Array:
        """Those of a random row of the segment, plus the error that scores have on average."""
        homes, like = self._labels(scores), np.zeros(len(labels), np.intp)
        for label in np.unique(labels):
            chances = weights * (homes == label)
            like[labels == label] = rng.choice(
                len(scores), (labels == label).sum(), p=chances / chances.sum()
            )
        values, vectors = np.linalg.eigh(
            mixture.overall()[1] - (scores.T * weights) @ scores / weights.sum()
        )
        errors = rng.standard_normal((len(labels), len(values))) * np.sqrt(np.maximum(values, 0))
        return scores[like] + errors @ vectors.T

    def refitted(self, scores: Array, weights: Array) -> Self:
        points, k = (scores * self.strengths).T, len(self.centres)
        parts = lloyd(points, self._distances(scores).argmin(axis=1), k, MOST_LLOYD_STEPS, weights)
        return replace(self, centres=centres_of(scores.T, parts, k, weights))

    def arranged(self, order: Array, directions: Array, scores: Array) -> tuple[Self, Array]:
        centres, clusters = (self.centres * directions)[:, scores], np.argsort(order)[self.of_parts]
        return type(self)(clusters, centres, self.strengths[scores]), np.zeros(1, np.intp)

    def passes(self, density: Density) -> dict[tuple[int, int], tuple[Ridge, float]]:
        centres = centres_of(self.centres.T, self.of_parts, len(self.pooling), 1.0) * density.units
        found = {}
        for g, h in combinations(range(len(centres)), 2):
            ridge = density.ridge_between(centres[[g, h]], density.covariances[[0, 0]])
            found[g, h] = ridge, float(ridge.log_densities[[0, -1]].min())
        return found
