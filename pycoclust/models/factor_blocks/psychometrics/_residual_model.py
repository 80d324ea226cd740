"""What a row's other cells say about a hole, beyond what they say through its scores.

On the columns' normal scores, the scales imply a covariance Sigma_0. The table shows a covariance
Sigma, which also has its cross-loadings and its like-worded pairs. A hole's mean under Sigma, less
its mean under Sigma_0, is what the scales leave out. If the two agree, nothing changes.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.psychometrics._incomplete_normal import (
    NormalSample,
    conditional_means,
)

_MOST_STEPS, _SETTLED = 25, 0.002


def _power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 1e-12) ** exponent @ vectors.T


def prior_rows(sample: NormalSample, n_rows: float, implied: Array, n_fitted: int) -> float:
    """The rows nu that the implied correlations are worth, by the moments of the misfit.

    If a share f of the rows has a given pair, its whitened residual has variance f² / nu + f / n.
    """
    p, whitening = len(implied), _power(implied, -0.5)
    if (df := p * (p - 1) / 2 - n_fitted) <= 0:
        return np.inf
    residuals = whitening @ sample.em_step(np.zeros(p), implied)[1] @ whitening
    pairs = np.triu_indices(p, 1)
    shares = sample.together()[pairs]
    excess = (residuals[pairs] ** 2).sum() / df - shares.mean() / n_rows
    return max(float(np.mean(shares**2) / excess), p) if excess > 0 else np.inf


@dataclass(frozen=True)
class ResidualModel:
    means: Array
    implied: Array  # Sigma_0
    covariance: Array  # Sigma

    @classmethod
    def of(cls, sample: NormalSample, implied: Array, prior_share: float) -> Self:
        """EM for Sigma = (1 - s) S + s Sigma_0, which is its mode under an inverse Wishart prior.

        implied : correlations, which take the columns' own variances
        """
        means, covariance, target = np.zeros(len(implied)), implied, implied
        for _ in range(_MOST_STEPS if sample.has_holes else 1):
            means, scatter, _ = sample.em_step(means, covariance)
            units = np.sqrt(np.maximum(np.diag(scatter), 1e-6))
            target, previous = implied * np.outer(units, units), covariance
            covariance = (1 - prior_share) * scatter + prior_share * target
            if np.abs(covariance - previous).max() < _SETTLED:
                break
        return cls(means, target, covariance)

    def shifts(self, z: Array) -> Array:
        """(n, p), and 0 where a cell is observed."""
        z = z - self.means
        return conditional_means(z, self.covariance) - conditional_means(z, self.implied)

    def transported(self, deviations: Array, is_hole: Array, rng: np.random.Generator) -> Array:
        """The holes' deviations from their conditional means, from Sigma_0's law to Sigma's.

        They are completed to a whole row of N(0, Sigma_0), and that is mapped to one of
        N(0, Sigma). By Matheron's rule, its own deviations then have the law that is wanted.
        """
        root, inverse = _power(self.implied, 0.5), _power(self.implied, -0.5)
        others = np.where(is_hole, np.nan, rng.standard_normal(is_hole.shape) @ root)
        whole = deviations * is_hole + conditional_means(others, self.implied)
        # Of the maps from one law to the other, this one moves a row least, in units of Sigma_0.
        whole = whole @ (inverse @ _power(inverse @ self.covariance @ inverse, 0.5) @ root)
        return whole - conditional_means(np.where(is_hole, np.nan, whole), self.covariance)
