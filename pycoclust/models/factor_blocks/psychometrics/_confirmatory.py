"""The confirmatory model of a partition: Sigma = L Phi L' + tau a a' + diag(psi).

L has one loading for each column. The term in a is a row's own intercept, where there is one. No
estimate is bounded, so an improper solution shows as it does in lavaan.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self, TypeAlias

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from pycoclust._typing import Array

# From the means and the covariance: a value to be minimised, and its gradients in both.
Discrepancy: TypeAlias = Callable[[Array, Array], tuple[float, Array, Array]]


@dataclass(frozen=True)
class Structure:
    labels: Array
    loadings: Array
    correlations: Array  # (H, H)
    noise: Array
    means: Array
    on_intercept: Array  # a, which is fixed, and 0 if there is no intercept
    intercept_variance: float = 0.0

    @classmethod
    def start(cls, labels: Array, loadings: Array, correlations: Array) -> Self:
        """For standardised columns. Clusters without a column are dropped."""
        kept, labels = np.unique(labels, return_inverse=True)
        loadings, zeros = np.clip(loadings, -0.9, 0.9), np.zeros(len(labels))
        loadings = np.where(np.abs(loadings) < 0.05, 0.05, loadings)
        return cls(
            labels, loadings, correlations[np.ix_(kept, kept)], 1 - loadings**2, zeros, zeros
        )

    @property
    def is_alone(self) -> Array:
        return np.bincount(self.labels)[self.labels] == 1

    @property
    def n_for_pairs(self) -> int:
        """The parameters that the correlations must determine. A lone column is its own factor."""
        n_scores = len(self.correlations)
        n_loadings = int((~self.is_alone).sum())
        return n_loadings + n_scores * (n_scores - 1) // 2 + bool(self.on_intercept.any())

    @property
    def _between_scores(self) -> Array:
        return self.correlations[np.ix_(self.labels, self.labels)]

    @property
    def common(self) -> Array:
        of_intercept = self.intercept_variance * np.outer(self.on_intercept, self.on_intercept)
        return np.outer(self.loadings, self.loadings) * self._between_scores + of_intercept

    @property
    def covariance(self) -> Array:
        return self.common + np.diag(self.noise)

    def _vector(self) -> Array:
        pairs = self.correlations[np.triu_indices(len(self.correlations), 1)]
        return np.r_[self.loadings, self.noise, self.means, pairs, self.intercept_variance]

    def _with_vector(self, vector: Array) -> Self:
        loadings, noise, means, rest = np.split(vector, len(self.labels) * np.arange(1, 4))
        upper = np.zeros_like(self.correlations)
        upper[np.triu_indices(len(upper), 1)] = rest[:-1]
        return replace(
            self,
            loadings=loadings,
            noise=noise,
            means=means,
            correlations=upper + upper.T + np.eye(len(upper)),
            intercept_variance=float(rest[-1]),
        )

    def _gradient(self, by_means: Array, by_covariance: Array) -> Array:
        pattern = np.eye(len(self.correlations))[self.labels] * self.loadings[:, None]
        return np.r_[
            2 * (by_covariance * self._between_scores) @ self.loadings,
            np.diag(by_covariance),
            by_means,
            2 * (pattern.T @ by_covariance @ pattern)[np.triu_indices(pattern.shape[1], 1)],
            self.on_intercept @ by_covariance @ self.on_intercept,
        ]

    def fitted(self, discrepancy: Discrepancy) -> tuple[Self, float]:
        """The minimum nearest to this start, and its value."""
        # The first trial step has length 1, and must not leave the covariances that are possible.
        unit = 0.01

        def objective(vector: Array) -> tuple[float, Array]:
            trial = self._with_vector(unit * vector)
            value, *gradients = discrepancy(trial.means, trial.covariance)
            return value, unit * trial._gradient(*gradients)

        options = {"maxiter": 500, "ftol": 1e-11, "gtol": 1e-8, "maxcor": 30}
        best = minimize(
            objective, self._vector() / unit, jac=True, method="L-BFGS-B", options=options
        )
        return self._with_vector(unit * best.x), float(best.fun)

    def jacobian(self) -> sparse.csr_array:
        """Of the correlations above the diagonal in the loadings, Phi and tau, (pairs, K)."""
        p, n_scores, b = len(self.labels), len(self.correlations), self.loadings
        j, k = np.triu_indices(p, 1)
        low, high = np.sort([self.labels[j], self.labels[k]], axis=0)
        phi = self.correlations[low, high]
        entries = [
            (j, phi * b[k]),
            (k, phi * b[j]),
            (p + low * n_scores + high, b[j] * b[k] * (low != high)),
            (np.full(len(j), p), self.on_intercept[j] * self.on_intercept[k]),
        ]
        places, values = map(np.concatenate, zip(*entries, strict=True))
        places = np.unique(places, return_inverse=True)[1]
        return sparse.csr_array((values, (np.tile(np.arange(len(j)), 4), places)))
