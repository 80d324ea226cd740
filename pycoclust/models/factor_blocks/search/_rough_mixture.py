"""Quick mixtures, which treat every row as having evidence of one precision about its scores.

The evidence is then a point y = sqrt(tau) u + standard normal noise, and the points follow a plain
Gaussian mixture whose covariances are at least the identity. Its M step has a closed form: raise
each eigenvalue of the scatter to 1. So it converges in a few steps, which are all matrix products.
"""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import one_hot, softmax
from pycoclust.models.factor_blocks.em._mixture import (
    SMALLEST_VARIANCE,
    Covariance,
    ScoreMixture,
    shrunk,
)
from pycoclust.models.factor_blocks.em._model import UNKNOWN, Rows
from pycoclust.models.factor_blocks.search._modes import Measured
from pycoclust.models.factor_blocks.search._row_count import Merit

# Real EM cannot leave a variance of zero, so it starts with this share of the noise's variance.
_ROOM_TO_MOVE = 0.1


@dataclass(frozen=True)
class RoughFit:
    mixture: ScoreMixture
    probabilities: Array  # (G, n)
    merit: Merit  # up to a constant

    @property
    def labels(self) -> Array:
        return self.probabilities.argmax(axis=0)


class RoughMixture:
    def __init__(self, rows: Rows, measured: Measured) -> None:
        self._rows, self._units, self._points = rows, measured.units, measured.points.T.copy()

    def _m_step(
        self, probabilities: Array, covariance: Covariance
    ) -> tuple[Array, Array, Array, Array]:
        """The proportions, the means, and the covariances' eigenvalues and eigenvectors."""
        y, weights = self._points, probabilities * self._rows.weights
        counts = np.maximum(weights.sum(axis=1), 1e-10)
        means, identity = weights @ y.T / counts[:, None], np.eye(len(y))[None]
        if covariance == "none":
            covariances = identity
        elif covariance == "shared":
            scatter = (y * self._rows.weights) @ y.T - (means.T * counts) @ means
            covariances = scatter[None] / counts.sum()
        else:
            scatter = np.array([(y * of_cluster) @ y.T for of_cluster in weights])
            scatter -= counts[:, None, None] * means[:, :, None] * means[:, None, :]
            covariances = shrunk(scatter, counts, covariance)
        values, vectors = np.linalg.eigh(covariances)
        return counts / counts.sum(), means, np.maximum(values, 1), vectors

    def _log_densities(self, means: Array, values: Array, vectors: Array) -> Array:
        """(G, n), up to a constant."""
        whitening = vectors.transpose(0, 2, 1) / np.sqrt(values)[:, :, None]
        points, centres = whitening @ self._points, (whitening @ means[:, :, None])[..., 0]
        crossed = centres @ points[0] if len(points) == 1 else (centres[:, None] @ points)[:, 0]
        constants = (centres**2).sum(axis=1) + np.log(values).sum(axis=1)
        return crossed - (np.einsum("ghn,ghn->gn", points, points) + constants[:, None]) / 2

    def run(self, probabilities: Array, covariance: Covariance, n_iter: int) -> RoughFit:
        """EM from these memberships, (G, n)."""
        rows, previous, n_clusters = self._rows, -np.inf, len(probabilities)
        is_free = (rows.known_labels == UNKNOWN) | (n_clusters == 1)
        log_allowed = np.where(is_free | (one_hot(rows.known_labels, n_clusters) > 0), 0, -np.inf)
        for _ in range(n_iter):
            proportions, means, values, vectors = self._m_step(probabilities, covariance)
            log_weights = self._log_densities(means, values, vectors) + np.log(proportions)[:, None]
            probabilities, logliks = softmax(log_weights + log_allowed)
            loglik = float(rows.weights @ logliks)
            if abs(loglik - previous) < 2e-4 * rows.size:
                break
            previous = loglik
        spreads = (
            vectors * np.maximum(values - 1, _ROOM_TO_MOVE)[:, None] @ vectors.transpose(0, 2, 1)
        )
        covariances = spreads / np.outer(self._units, self._units) * (covariance != "none")
        covariances += SMALLEST_VARIANCE * np.eye(len(self._units))
        mixture = ScoreMixture(proportions, means / self._units, covariances, covariance)
        merit = Merit.of(loglik, mixture.n_parameters, probabilities.T, rows)
        return RoughFit(mixture, probabilities, merit)
