"""The law of the scores: a Gaussian mixture, seen through Gaussian evidence.

A row's cells enter as a factor exp(nu_h u_h - tau_h u_h² / 2) for each score. Shapes use n rows,
G row clusters and H scores. An axis of length 1 stands for all rows, or for all row clusters.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np
from scipy.special import softmax

from pycoclust._typing import Array

Covariance: TypeAlias = Literal["none", "shared", "diagonal", "full"]

# Stands for zero under "none", and keeps the other covariances invertible.
SMALLEST_VARIANCE = 1e-6
# A row cluster's own covariance leans on the pooled one, as if by this many rows and one a score.
_PRIOR_ROWS = 2


@dataclass(frozen=True)
class Conditional:
    """The normal law of a row's scores, given its evidence and its row cluster."""

    log_evidence: Array  # (n, G): the log of the evidence's mean under the row cluster's law
    means: Array  # (n, G, H)
    variances: Array  # (n or 1, G or 1, H)
    roots: Array | None  # M, (G or 1, H, H, n or 1), where V = M' M, or None if V is diagonal

    @cached_property
    def covariances(self) -> Array:
        """V, (n or 1, G or 1, H, H)."""
        if self.roots is None:
            return self.variances[..., None] * np.eye(self.variances.shape[2])
        roots = np.ascontiguousarray(self.roots.transpose(3, 0, 1, 2))
        return roots.swapaxes(2, 3) @ roots


@dataclass(frozen=True)
class ScoreSums:
    """What the M step needs, summed over the rows of each row cluster."""

    counts: Array  # (G,)
    totals: Array  # (G, H), of E[u]
    squares: Array  # (G, H, H), of E[u u']
    precisions: Array  # (G, H), of tau

    @classmethod
    def of(cls, weights: Array, given: Conditional, precisions: Array) -> Self:
        """weights : (n, G), each row's weight times its probability of the row cluster"""
        means = given.means.transpose(1, 2, 0)
        weighted = means * weights.T[:, None]
        squares = weighted @ means.transpose(0, 2, 1)
        if given.roots is None:
            squares += _summed(weights, given.variances)[:, :, None] * np.eye(means.shape[1])
        else:
            squares += _summed_covariances(weights, given.roots)
        return cls(
            weights.sum(axis=0),
            weighted.sum(axis=2),
            squares,
            _summed(weights, precisions[:, None]),
        )

    @property
    def mean_precisions(self) -> Array:
        return self.precisions.sum(axis=0) / self.counts.sum()

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(first + second for first, second in pairs))


def _summed_covariances(weights: Array, roots: Array) -> Array:
    """sum_i weights_ig V_ig, (G, H, H). Of a shared V, each g has its part of the total."""
    counts = weights.sum(axis=0)
    if roots.shape[3] == 1:
        return counts[:, None, None] * (roots[..., 0].swapaxes(1, 2) @ roots[..., 0])
    by_root = weights.T if len(roots) > 1 else weights.sum(axis=1)[None]
    sums = ((roots * by_root[:, None, None]) @ roots.swapaxes(2, 3)).sum(axis=1)
    return sums if len(roots) > 1 else sums * (counts / max(counts.sum(), 1e-300))[:, None, None]


def _summed(weights: Array, values: Array) -> Array:
    """sum_i weights_ig values_ig, where values are (n or 1, G or 1, ...)."""
    flat = values.reshape(*values.shape[:2], -1)
    if len(values) < len(weights):
        sums = weights.sum(axis=0)[:, None] * flat[0]
    elif values.shape[1] == 1:
        sums = weights.T @ flat[:, 0]
    else:
        sums = np.einsum("ig,igk->gk", weights, flat)
    return sums.reshape(-1, *values.shape[2:])


@dataclass(frozen=True)
class ScoreMixture:
    """u | z = g ~ N(mu_g, Sigma_g), with P(z = g) = pi_g."""

    proportions: Array  # (G,)
    means: Array  # (G, H)
    covariances: Array  # (G or 1, H, H)
    covariance: Covariance

    @classmethod
    def single(cls, correlations: Array) -> Self:
        return cls(np.ones(1), np.zeros((1, len(correlations))), correlations[None], "shared")

    @classmethod
    def loosely(cls, correlations: Array) -> Self:
        """One cloud, with a little less than these correlations, which may be singular."""
        return cls.single(0.98 * correlations + 0.02 * np.eye(len(correlations)))

    def as_vector(self) -> Array:
        """The log proportions, the means, and the matrix logarithms of the covariances' roots."""
        log_roots = _of_eigenvalues(self.covariances, lambda v: np.log(np.maximum(v, 1e-12)) / 2)
        return np.concatenate([np.log(self.proportions), self.means.ravel(), log_roots.ravel()])

    def with_vector(self, vector: Array) -> Self:
        logs, means, log_roots = np.split(vector, np.cumsum([len(self.means), self.means.size]))
        covariances = _of_eigenvalues(
            log_roots.reshape(self.covariances.shape),
            lambda v: np.maximum(np.exp(2 * v), SMALLEST_VARIANCE),
        )
        return replace(
            self,
            proportions=softmax(logs),
            means=means.reshape(self.means.shape),
            covariances=covariances,
        )

    @cached_property
    def precisions(self) -> Array:
        return np.linalg.inv(self.covariances)

    @cached_property
    def _log_determinants(self) -> Array:
        return np.linalg.slogdet(self.covariances)[1]

    def given(self, precisions: Array, shifts: Array) -> Conditional:
        """V = (Sigma^-1 + diag tau)^-1, and the mean is mu + V r with r = nu - tau mu. Then

        log evidence = nu . mu - tau . mu² / 2 + r' V r / 2 - log det(Sigma V^-1) / 2

        precisions : tau, (n or 1, H)
        shifts : nu, (n, H)
        """
        # The rows come last in memory, as NumPy is slow along an axis as short as the scores'.
        tau, nu, mu = precisions.T.copy(), shifts.T.copy(), self.means[:, :, None]
        residuals, roots = nu - tau * mu, None
        if self.covariance in ("none", "diagonal"):
            prior = np.einsum("ghh->gh", self.covariances)[:, :, None]
            shrinkage = 1 + prior * tau
            variances, log_det = prior / shrinkage, np.log(shrinkage).sum(axis=1)
            steps = variances * residuals
        else:
            roots, log_det = _inverse_roots(self.precisions, tau)
            log_det += self._log_determinants[:, None]
            variances = np.einsum("gkhi,gkhi->ghi", roots, roots)
            steps = _times(roots.swapaxes(1, 2), _times(roots, residuals))
        at_means = self.means @ nu - self.means**2 @ tau / 2
        log_evidence = at_means + (np.einsum("ghi,ghi->gi", residuals, steps) - log_det) / 2
        means, variances = (mu + steps).transpose(2, 0, 1), variances.transpose(2, 0, 1)
        return Conditional(log_evidence.T, means, variances, roots)

    def updated(self, sums: ScoreSums, boldness: float) -> Self:
        """The M step: each row cluster's share, and the mean and covariance of its scores.

        `boldness`, from 0 to 1, scales the steps that go beyond EM's and so could overshoot.
        """
        counts = np.maximum(sums.counts, 1e-10)
        means, n_scores = sums.totals / counts[:, None], sums.totals.shape[1]
        scatter = sums.squares - sums.totals[:, :, None] * means[:, None, :]
        pooled, identity = scatter.sum(axis=0, keepdims=True) / counts.sum(), np.eye(n_scores)
        if self.covariance == "none":
            means, covariances = self._moved_points(sums, 0.3 * boldness), 0 * pooled
        elif self.covariance == "shared":
            covariances = pooled
        else:
            covariances = shrunk(scatter, counts, self.covariance)
        if boldness and self.covariance != "none":
            means, covariances = self._hastened(means, covariances, sums, boldness)
        covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        return replace(
            self,
            proportions=counts / counts.sum(),
            means=means,
            covariances=covariances + SMALLEST_VARIANCE * identity,
        )

    def _hastened(
        self, means: Array, covariances: Array, sums: ScoreSums, boldness: float
    ) -> tuple[Array, Array]:
        """Part of the way from EM's step to Fisher's, as EM creeps where the evidence is weak.

        With K = I + (Sigma tau)^-1, Fisher scoring moves mu by K times EM's step, and Sigma by
        K (EM's step) K'. K - I is held under 4, and a variance may at most double or halve.
        """
        counts, identity = np.maximum(sums.counts, 1e-10), np.eye(means.shape[1])
        units = np.sqrt(sums.mean_precisions + 1e-6)
        values, vectors = np.linalg.eigh(self.covariances * np.outer(units, units))
        gains = boldness * 0.7 / np.maximum(values, 0.18)
        extra = (vectors * gains[:, None]) @ vectors.transpose(0, 2, 1) * units / units[:, None]
        steps = (extra @ (means - self.means)[:, :, None])[..., 0]
        steps -= counts @ steps / counts.sum()  # the columns' step already shifts each score
        change = (
            (identity + extra)
            @ (covariances - self.covariances)
            @ (identity + extra).transpose(0, 2, 1)
        )
        roots = np.linalg.cholesky(covariances + SMALLEST_VARIANCE * identity)
        inverses = np.linalg.inv(roots)
        ratios, axes = np.linalg.eigh(
            inverses @ (self.covariances + change) @ inverses.transpose(0, 2, 1)
        )
        halves = roots @ axes * np.sqrt(np.clip(ratios, 0.5, 2))[:, None]
        return means + np.clip(steps, -0.3, 0.3), halves @ halves.transpose(0, 2, 1)

    def _moved_points(self, sums: ScoreSums, reach: float) -> Array:
        """Newton's step, of at most `reach`, as EM cannot move a mean that has no variance.

        The gradient is sum_i (E[u_i] - mu) / Sigma. A standard normal prior holds a mean that its
        cells would push for ever. The columns' step shifts and stretches each score, so those two
        parts of this step are taken out, or both would overshoot.
        """
        gradient = (sums.totals - sums.counts[:, None] * self.means) / np.diag(self.covariances[0])
        information = sums.precisions + 1
        steps = np.clip((gradient - self.means) / information, -reach, reach)
        centred = self.means - np.average(self.means, axis=0, weights=information)
        for direction in (np.ones_like(centred), centred):
            weighted = information * direction
            steps -= (
                direction
                * (weighted * steps).sum(axis=0)
                / ((weighted * direction).sum(axis=0) + 1e-12)
            )
        return self.means + steps

    def overall(self) -> tuple[Array, Array]:
        """The mean, (H,), and the covariance, (H, H), of the scores over all rows."""
        mean = self.proportions @ self.means
        centred = self.means - mean
        within = (self.proportions[:, None, None] * self.covariances).sum(axis=0)
        return mean, within + (centred.T * self.proportions) @ centred

    @property
    def correlations(self) -> Array:
        """Of the scores over all rows, (H, H)."""
        covariance = self.overall()[1]
        spreads = np.sqrt(np.diag(covariance))
        correlations = covariance / np.outer(spreads, spreads)
        np.fill_diagonal(correlations, 1)
        return correlations

    def draw(self, labels: Array, rng: np.random.Generator) -> Array:
        """Scores, (n, H), for rows in these clusters."""
        scores = rng.standard_normal((len(labels), self.means.shape[1]))
        for g, root in enumerate(np.linalg.cholesky(self.covariances)):
            members = (labels == g) | (len(self.covariances) == 1)
            scores[members] = scores[members] @ root.T
        return self.means[labels] + scores

    def rescaled(self, centres: Array, spreads: Array) -> Self:
        """The law of (u - centres) / spreads."""
        covariances = self.covariances / np.outer(spreads, spreads)
        if self.covariance == "none":
            covariances = SMALLEST_VARIANCE * np.eye(len(spreads))[None]
        return replace(self, means=(self.means - centres) / spreads, covariances=covariances)

    def merged(self, pooling: Array, averaging: Array, n_rows: float) -> Self:
        """The same moments for groups of row clusters, (G', G), and for new scores, (H', H)."""
        weights, means = n_rows * pooling * self.proportions, self.means @ averaging.T
        squares = averaging @ self.covariances @ averaging.T + means[:, :, None] * means[:, None, :]
        sums = ScoreSums(
            weights.sum(axis=1), weights @ means, np.tensordot(weights, squares, 1), np.zeros(0)
        )
        # Merged clusters have a spread, and one alone has nothing to share or to call its own.
        is_shared = len(pooling) == 1 or (self.covariance == "none" and len(pooling) < len(means))
        if self.covariance == "none" and not is_shared:
            return replace(
                self,
                means=pooling @ means,
                proportions=pooling @ self.proportions,
                covariances=SMALLEST_VARIANCE * np.eye(len(averaging))[None],
            )
        return replace(self, covariance="shared" if is_shared else self.covariance).updated(sums, 0)

    def some_clusters(self, kept: Array) -> Self:
        covariances = self.covariances[kept] if len(self.covariances) > 1 else self.covariances
        proportions = self.proportions[kept] / self.proportions[kept].sum()
        return replace(
            self, proportions=proportions, means=self.means[kept], covariances=covariances
        )

    @property
    def n_parameters(self) -> int:
        """Less each score's overall mean and variance, which are fixed."""
        n_clusters, n_scores = self.means.shape
        matrix = n_scores * (n_scores + 1) // 2
        spread = {"none": 0, "shared": matrix, "diagonal": n_clusters * n_scores}
        free = n_clusters - 1 + self.means.size + spread.get(self.covariance, n_clusters * matrix)
        return free - 2 * n_scores


def _of_eigenvalues(matrices: Array, function: Callable[[Array], Array]) -> Array:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * function(values)[:, None] @ vectors.transpose(0, 2, 1)


def shrunk(scatter: Array, counts: Array, covariance: Covariance) -> Array:
    """Each row cluster's "full" or "diagonal" covariance, from its scatter matrix, (G, H, H)."""
    n_scores, pooled = scatter.shape[1], scatter.sum(axis=0) / counts.sum()
    prior_rows = _PRIOR_ROWS + (n_scores if covariance == "full" else 0)
    covariances = (scatter + prior_rows * pooled) / (counts + prior_rows)[:, None, None]
    return covariances if covariance == "full" else covariances * np.eye(n_scores)


def _inverse_roots(matrices: Array, diagonals: Array) -> tuple[Array, Array]:
    """M = L^-1, (G, H, H, n), where L L' = A_g + diag d_i, and that sum's log determinant, (G, n).

    With M so far, the next column a gives l = M a, the pivot s = A_kk + d_k - l . l, and the line
    (-l' M, 1) / sqrt(s). For many small matrices, that is several times as fast as LAPACK.
    """
    size, n = diagonals.shape
    if n < 30:
        lower = np.linalg.cholesky(matrices[:, None] + diagonals.T[:, :, None] * np.eye(size))
        log_det = 2 * np.log(np.einsum("gihh->gih", lower)).sum(axis=2)
        return np.linalg.inv(lower).transpose(0, 2, 3, 1), log_det
    roots, pivots = np.zeros((len(matrices), size, size, n)), np.empty((len(matrices), size, n))
    for matrix, root, s in zip(matrices, roots, pivots, strict=True):
        for k in range(size):
            line = matrix[k, :k] @ root[:k, :k]
            s[k] = matrix[k, k] + diagonals[k] - np.einsum("ki,ki->i", line, line)
            root[k, k] = 1 / np.sqrt(s[k])
            np.einsum("ki,khi->hi", line * -root[k, k], root[:k, :k], out=root[k, :k])
    return roots, np.log(pivots).sum(axis=1)


def _times(matrices: Array, vectors: Array) -> Array:
    """(G or 1, H, H, n or 1) times (G, H, n)."""
    if matrices.shape[3] == 1:
        return matrices[..., 0] @ vectors
    return np.einsum("ghki,gki->ghi", matrices, vectors)
