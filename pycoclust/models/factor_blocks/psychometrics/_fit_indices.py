"""How well a confirmatory model reproduces the correlations, by ML or by WLSMV."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import chdtrc

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.psychometrics._confirmatory import Structure
from pycoclust.models.factor_blocks.psychometrics._incomplete_normal import NormalSample
from pycoclust.models.factor_blocks.psychometrics._polychoric import Polychorics, as_levels

INDICES = ("chi2", "df", "p_value", "cfi", "tli", "rmsea", "srmr")
_IMPOSSIBLE = 1e4  # the discrepancy of a covariance that is not positive definite
_MOST_EM_STEPS = 300
# The rows whose influences give the correction of WLSMV, and the numbers that they may take.
_FEWEST_INFLUENCES, _INFLUENCE_CELLS = 1000, 10_000_000


class NoIndices(Exception):
    """With the reason."""


@dataclass(frozen=True)
class ModelFit:
    structure: Structure
    indices: dict[str, float]
    residuals: Array  # (p, p): observed less implied correlations


def as_correlations(covariance: Array) -> Array:
    units = np.sqrt(np.diag(covariance))
    return covariance / np.outer(units, units)


class Estimator(ABC):
    name: str
    correlations: Array  # (p, p), observed, and NaN for two columns that never meet
    n_rows: float

    @abstractmethod
    def _fitted(self, start: Structure, df: int) -> tuple[Structure, float, float]:
        """With its chi-squared and its SRMR."""

    @property
    @abstractmethod
    def _chi2_of_independence(self) -> float: ...

    @property
    def n_pairs(self) -> int:
        return int(np.isfinite(self.correlations).sum() - len(self.correlations)) // 2

    def fit(self, start: Structure) -> ModelFit:
        if (df := self.n_pairs - start.n_for_pairs) <= 0:
            raise NoIndices("the scales have as many parameters as there are correlations")
        structure, chi2, srmr = self._fitted(start, df)
        excess, baseline = max(chi2 - df, 0), self._chi2_of_independence
        ratio = baseline / self.n_pairs
        cfi = 1 - excess / max(baseline - self.n_pairs, excess, 1e-12)
        tli = (ratio - chi2 / df) / (ratio - 1) if ratio > 1 else np.nan
        values = (
            chi2,
            df,
            chdtrc(df, max(chi2, 0)),
            cfi,
            tli,
            np.sqrt(excess / df / self.n_rows),
            srmr,
        )
        residuals = self.correlations - as_correlations(structure.covariance)
        return ModelFit(structure, dict(zip(INDICES, map(float, values), strict=True)), residuals)


class MaximumLikelihood(Estimator):
    """Of normal columns, and with full information if there are holes."""

    def __init__(self, values: Array, weights: Array) -> None:
        means, variances = NormalSample(values, weights).margins()
        self._sample = sample = NormalSample((values - means) / np.sqrt(variances), weights)
        self.name, self.n_rows = "FIML" if sample.has_holes else "ML", float(weights.sum())
        means, covariance, previous = 0 * means, np.eye(len(means)), np.inf
        for _ in range(_MOST_EM_STEPS):
            means, covariance, self._least = sample.em_step(means, covariance)
            if np.linalg.eigvalsh(covariance)[0] < 1e-7:
                raise NoIndices("some columns determine another, or the rows are too few")
            if self.n_rows * (previous - self._least) < 1e-3:
                break
            previous = self._least
        self._means, self._covariance = means, covariance
        self.correlations = np.where(sample.together() > 0, as_correlations(covariance), np.nan)

    def _discrepancy(self, means: Array, covariance: Array) -> tuple[float, Array, Array]:
        try:
            np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return _IMPOSSIBLE, 0 * means, 0 * covariance
        deviance = self._sample.deviance(means, covariance)
        return deviance.value - self._least, deviance.by_means, deviance.by_covariance

    def _fitted(self, start: Structure, df: int) -> tuple[Structure, float, float]:
        structure, discrepancy = start.fitted(self._discrepancy)
        units = np.sqrt(np.diag(self._covariance))
        gaps = (self._covariance - structure.covariance) / np.outer(units, units)
        gaps = gaps[np.triu(np.isfinite(self.correlations))]
        if self._sample.has_holes:  # then the means are a part of the model
            gaps = np.append(gaps, (self._means - structure.means) / units)
        return structure, self.n_rows * discrepancy, float(np.sqrt(np.mean(gaps**2)))

    @cached_property
    def _chi2_of_independence(self) -> float:
        p = len(self._means)
        return self.n_rows * self._discrepancy(np.zeros(p), np.eye(p))[0]


class WeightedLeastSquares(Estimator):
    """Of pairwise polychoric correlations, each weighted by the inverse of its variance.

    The statistic is scaled and shifted to the mean and the variance of a chi-squared (Asparouhov
    and Muthén, 2010). That takes tr(U G) and tr(U G U G), where G is the covariance of the weighted
    correlations and U projects off the model's Jacobian.
    """

    name = "WLSMV"

    def __init__(self, values: Array, weights: Array, repeats: Array) -> None:
        self._squares, self.n_rows = weights**2 / repeats, float(weights.sum())
        self._polychorics = Polychorics.of(as_levels(values, weights), weights, self._squares)
        self.correlations = self._polychorics.correlations
        self._pairs = np.triu_indices(values.shape[1], 1)
        variances = np.maximum(self._polychorics.variances, 1e-4 / self.n_rows)
        self._weights = np.isfinite(self.correlations[self._pairs]) / variances
        if np.nanmax(np.abs(self.correlations[self._pairs]), initial=0) > 0.99:
            raise NoIndices("two columns are nearly copies, or the rows are too few")

    @cached_property
    def _root(self) -> tuple[Array, float]:
        """Z with Z'Z = G, and what a sample of the rows adds to tr(G G) for each unit of tr(G)²."""
        n = len(self._squares)
        size = min(n, max(_FEWEST_INFLUENCES, _INFLUENCE_CELLS // len(self._weights)))
        rows = np.sort(np.random.default_rng(0).permutation(n)[:size])
        z = self._polychorics.influences(rows)
        z *= np.sqrt(self._squares[rows, None]).astype(z.dtype)
        z *= (self._weights > 0) / np.maximum(np.linalg.norm(z, axis=0), 1e-12)
        return z, 1 / size - 1 / n

    def _scaled_and_shifted(self, statistic: float, df: int, z: Array) -> float:
        square = (z.T @ z if len(z) > z.shape[1] else z @ z.T).astype(float)
        first = np.trace(square)
        second = max((square**2).sum() - self._root[1] * first**2, first**2 / df)
        return float(df + np.sqrt(df / second) * (statistic * (1 - 1 / self.n_rows) - first))

    def _fitted(self, start: Structure, df: int) -> tuple[Structure, float, float]:
        weights, observed = np.zeros_like(self.correlations), np.nan_to_num(self.correlations)
        weights[self._pairs] = self._weights / self.n_rows
        weights += weights.T

        def discrepancy(means: Array, covariance: Array) -> tuple[float, Array, Array]:
            gaps = covariance - observed
            return float((weights * gaps**2).sum() / 2), 0 * means, weights * gaps

        structure, least = start.fitted(discrepancy)
        structure = replace(structure, noise=1 - np.diag(structure.common))
        jacobian = structure.jacobian() * np.sqrt(self._weights)[:, None]
        jacobian, z = jacobian.tocsr(), self._root[0]
        inverse = np.linalg.pinv((jacobian.T @ jacobian).toarray(), 1e-10, hermitian=True)
        small = jacobian.astype(z.dtype)
        off_model = z - (small @ (inverse @ (small.T @ z.T)).astype(z.dtype)).T
        gaps = (self.correlations - structure.covariance)[np.triu_indices(len(observed))]
        chi2 = self._scaled_and_shifted(self.n_rows * least, df, off_model)
        return structure, chi2, float(np.sqrt(np.nanmean(gaps**2)))

    @cached_property
    def _chi2_of_independence(self) -> float:
        statistic = self._weights @ np.nan_to_num(self.correlations[self._pairs]) ** 2
        return self._scaled_and_shifted(statistic, self.n_pairs, self._root[0])
