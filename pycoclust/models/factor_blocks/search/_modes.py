"""The modes of a normal mixture, and the valleys between them.

Every mode and saddle between two components lies on their ridgeline (Ray and Lindsay 2005). The
density is that of the scores as they are measured, with their noise: a valley that only removing
the noise would show is no evidence.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.special import logsumexp

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture

_STEPS = np.linspace(0, 1, 41)


@dataclass(frozen=True)
class MeasuredMixture:
    """The law of y = sqrt(tau) u + standard normal noise, where tau is a score's mean precision."""

    proportions: Array  # (G,)
    means: Array  # (G, H)
    covariances: Array  # (G or 1, H, H)

    @classmethod
    def of(cls, mixture: ScoreMixture, precisions: Array) -> Self:
        units = np.sqrt(precisions)
        covariances = mixture.covariances * np.outer(units, units) + np.eye(len(units))
        return cls(mixture.proportions, mixture.means * units, covariances)

    def log_density(self, points: Array) -> Array:
        """At (N, H) points, up to a constant."""
        whitening = np.linalg.inv(np.linalg.cholesky(self.covariances))
        y, centres = points @ whitening.transpose(0, 2, 1), whitening @ self.means[:, :, None]
        squares = (y**2).sum(axis=2) - 2 * (y @ centres)[..., 0] + (centres**2).sum(axis=1)
        log_heights = np.log(self.proportions) + np.linalg.slogdet(whitening)[1]
        return logsumexp(log_heights[:, None] - squares / 2, axis=0)

    def ridgeline(self, g: int, h: int) -> Array:
        """x(t) = [(1 - t) S_g^-1 + t S_h^-1]^-1 [(1 - t) S_g^-1 m_g + t S_h^-1 m_h], (steps, H)."""
        t, step = _STEPS[:, None], self.means[h] - self.means[g]
        if len(self.covariances) == 1:
            return self.means[g] + t * step
        first, second = self.covariances[[g, h]]
        blends = t[:, :, None] * first + (1 - t[:, :, None]) * second
        return self.means[g] + t * np.linalg.solve(blends, step[None, :, None])[..., 0] @ first

    def landscape(self) -> tuple[Array, Array]:
        """The log density's lowest and highest values on each pair's ridgeline, both (G, G)."""
        at_means = self.log_density(self.means)
        lowest, highest = np.diag(at_means), np.diag(at_means)
        for g, h in combinations(range(len(at_means)), 2):
            heights = self.log_density(self.ridgeline(g, h))
            lowest[g, h] = lowest[h, g] = heights.min()
            highest[g, h] = highest[h, g] = heights.max()
        return lowest, highest


def modes(measured: MeasuredMixture, ratio: float) -> Array:
    lowest, highest = measured.landscape()
    groups, peaks = np.arange(len(lowest)), np.diag(highest).copy()
    for g, h in sorted(combinations(groups, 2), key=lambda pair: -lowest[pair]):
        a, b = groups[g], groups[h]
        if a != b and lowest[g, h] - min(peaks[a], peaks[b]) > np.log(ratio):
            groups[groups == b] = a
            peaks[a] = max(peaks[a], peaks[b], highest[g, h])
    return np.unique(groups, return_inverse=True)[1]
