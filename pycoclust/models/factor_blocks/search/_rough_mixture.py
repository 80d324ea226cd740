"""Quick mixtures, which treat every row as having evidence of one precision about its scores.

The evidence is then a point y = sqrt(tau) u + standard normal noise, and the points follow a plain
Gaussian mixture whose covariances are at least the identity. Its M step has a closed form: raise
each eigenvalue of the scatter to 1. So it converges in a few steps, which are all matrix products.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import most_probable, one_hot, quick_softmax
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
    mixture_of: Callable[[], ScoreMixture]  # few runs are ever asked for theirs
    probabilities: Array  # (G, n)
    loglik: float  # up to a constant
    rows: Rows
    score_effects: Array | None = None  # (terms, H): what covariates still add to the scores

    @cached_property
    def mixture(self) -> ScoreMixture:
        return self.mixture_of()

    @cached_property
    def labels(self) -> Array:
        return most_probable(self.probabilities)

    @cached_property
    def merit(self) -> Merit:
        return Merit.of(self.loglik, self.mixture.n_parameters, self.probabilities.T, self.rows)


class RoughMixture:
    """Arrays have R runs first, since one run alone is too small for NumPy to be fast."""

    def __init__(self, rows: Rows, measured: Measured) -> None:
        self._rows, self._units, self._points = rows, measured.units, measured.points.T.copy()
        self._terms = np.vstack([np.ones(len(rows)), self._points])  # 1 and y
        self._weighted_terms = (self._terms * rows.weights).T
        self._squares = self._points @ self._weighted_terms[:, 1:]

    def _m_step(
        self, probabilities: Array, covariance: Covariance
    ) -> tuple[Array, Array, Array, Array]:
        """The proportions, the means, and the covariances' eigenvalues and eigenvectors."""
        y, sums = self._points, probabilities @ self._weighted_terms
        counts = np.maximum(sums[..., 0], 1e-10)
        means = sums[..., 1:] / counts[..., None]
        if covariance == "none":
            covariances = np.tile(np.eye(len(y)), (len(sums), 1, 1, 1))
        elif covariance == "shared":
            scatter = self._squares - sums[..., 1:].swapaxes(1, 2) @ means
            covariances = scatter[:, None] / self._rows.size
        else:
            weighted = self._weighted_terms[:, 1:]
            scatter = np.array([(y * run[:, None]) @ weighted for run in probabilities])
            scatter -= sums[..., 1:, None] * means[..., None, :]
            covariances = np.array(
                [shrunk(*run, covariance) for run in zip(scatter, counts, strict=True)]
            )
        values, vectors = np.linalg.eigh(covariances)
        return counts / self._rows.size, means, np.maximum(values, 1), vectors

    def _log_weights(
        self, proportions: Array, means: Array, values: Array, vectors: Array
    ) -> tuple[Array, Array]:
        """log pi_g N(y | m_g, S_g), (R, G, n), and the total, (R,), of a part that all g share."""
        precisions = vectors / values[..., None, :] @ vectors.swapaxes(2, 3)
        slopes = (precisions @ means[..., None])[..., 0]
        halved = np.log(values).sum(axis=2) + (slopes * means).sum(axis=2)
        log_weights = np.dstack([np.log(proportions) - halved / 2, slopes]) @ self._terms
        if precisions.shape[1] == 1:
            return log_weights, -(precisions * self._squares).sum(axis=(1, 2, 3)) / 2
        for of_run, halves in zip(log_weights, precisions / 2, strict=True):
            of_run -= np.einsum("ghn,hn->gn", halves @ self._points, self._points)
        return log_weights, np.zeros(len(means))

    def runs(self, probabilities: Array, covariance: Covariance, n_iter: int) -> list[RoughFit]:
        """EM from these memberships, (R, G, n)."""
        rows, (n_runs, n_clusters) = self._rows, probabilities.shape[:2]
        is_free = (rows.known_labels == UNKNOWN) | (n_clusters == 1)
        is_barred = ~is_free & (one_hot(rows.known_labels, n_clusters) == 0)
        previous, fits = np.full(n_runs, -np.inf), {}
        unfinished = np.arange(n_runs)
        for step in range(1, n_iter + 1):
            estimates = self._m_step(probabilities, covariance)
            log_weights, shared = self._log_weights(*estimates)
            if not is_free.all():
                log_weights[:, is_barred] = -np.inf
            probabilities, by_row = quick_softmax(log_weights)
            logliks = by_row @ rows.weights + shared
            is_done = (np.abs(logliks - previous) < 2e-4 * rows.size) | (step == n_iter)
            previous = logliks
            if is_done.any():
                for at in np.flatnonzero(is_done):
                    mixture = partial(self._of_scores, covariance, *(x[at] for x in estimates))
                    fits[unfinished[at]] = RoughFit(mixture, probabilities[at], logliks[at], rows)
                if is_done.all():
                    break
                probabilities, previous = probabilities[~is_done], logliks[~is_done]
                unfinished = unfinished[~is_done]
        return [fits[run] for run in range(n_runs)]

    def _of_scores(
        self, form: Covariance, proportions: Array, means: Array, values: Array, vectors: Array
    ) -> ScoreMixture:
        """With the noise taken out."""
        spreads = vectors * np.maximum(values - 1, _ROOM_TO_MOVE)[:, None] @ vectors.swapaxes(1, 2)
        covariances = spreads / np.outer(self._units, self._units) * (form != "none")
        covariances += SMALLEST_VARIANCE * np.eye(len(self._units))
        return ScoreMixture(proportions, means / self._units, covariances, form)
