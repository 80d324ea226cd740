"""Curves as regressions on a basis, with random coefficients.

A curve's points are y = B c + e, with e ~ N(0, noise I), where B holds the K basis functions at
that curve's times. Write B'B = R'R. Then all that y says of c is in z = R c + N(0, noise I), which
has as many dimensions as B has rank. R and z are padded with zeros to K.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array

SMALLEST_NOISE = 1e-9  # of the variance of all points
_RANK_TOLERANCE = 1e-12
_MOST_PILOT_CLUSTERS = 10


@dataclass(frozen=True)
class Basis:
    kind: str
    knots: Array  # of B-splines; of Fourier terms, the two ends of one period
    size: int

    @classmethod
    def over(cls, kind: str, size: int, times: Array, period: float | None) -> "Basis":
        """For distinct, sorted `times`. By default a period is their range and one more step."""
        if kind == "fourier":
            period = period or np.ptp(times) * len(times) / (len(times) - 1)
            return cls(kind, times[0] + np.array([0, period]), size)
        degree = min(size - 1, 3)
        breaks = np.quantile(times, np.linspace(0, 1, size - degree + 1))
        return cls(kind, np.pad(breaks, degree, mode="edge"), size)

    def at(self, times: Array) -> Array:
        """B, (..., K), with zeros where a time is NaN. A spline is constant beyond its ends."""
        from scipy.interpolate import BSpline

        start, end = self.knots[[0, -1]]
        known = np.where(np.isnan(times), start, times)
        if self.kind == "fourier":  # 1, sin, cos, sin 2, cos 2, ...
            k = np.arange(self.size)
            angles = 2 * np.pi * (known[..., None] - start) / (end - start) * ((k + 1) // 2)
            design = np.cos(angles - np.pi / 2 * (k % 2))
        else:
            splines = BSpline(self.knots, np.eye(self.size), len(self.knots) - self.size - 1)
            design = splines(np.clip(known, start, end))
        return design * ~np.isnan(times)[..., None]


def product(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def transposed(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def once_if_shared(times: Array) -> Array:
    """(curves, m), or (1, m) if all the curves have the same times, which then broadcasts."""
    is_shared = np.array_equal(times, np.broadcast_to(times[:1], times.shape), equal_nan=True)
    return times[:1] if is_shared else times


@dataclass(frozen=True)
class Regressions:
    """Some curves, each reduced by least squares. What depends on times alone may be held once."""

    root: Array  # R, (curves, K, K)
    projection: Array  # z, (curves, K)
    rank: Array
    n_points: Array
    residual_squares: Array
    weights: Array  # with mean 1

    @classmethod
    def of(
        cls, basis: Basis, values: Array, times: Array, weights: Array | None = None
    ) -> "Regressions":
        """values, times : (curves, m), with NaN for a missing value"""
        is_seen = ~np.isnan(values)
        design = basis.at(once_if_shared(np.where(is_seen, times, np.nan)))
        y = np.where(is_seen, values, 0.0)
        squares, vectors = np.linalg.eigh(transposed(design) @ design)
        is_kept = squares > _RANK_TOLERANCE * squares[:, -1:]
        lengths = np.sqrt(np.where(is_kept, squares, 1.0))
        z = product(transposed(vectors), product(transposed(design), y)) / lengths * is_kept
        return cls(
            transposed(vectors) * (lengths * is_kept)[..., None],
            z,
            np.broadcast_to(is_kept.sum(axis=1), len(y)),
            is_seen.sum(axis=1),
            np.maximum((y**2).sum(axis=1) - (z**2).sum(axis=1), 0),
            np.ones(len(y)) if weights is None else weights / weights.mean(),
        )

    def precision(self, covariance: Array, noise: float) -> Array:
        """The inverse of V = R covariance R' + noise I, which is the covariance of z."""
        identity = np.eye(len(covariance))
        return np.linalg.inv(self.root @ covariance @ transposed(self.root) + noise * identity)

    def departures(self, means: Array) -> Array:
        return self.projection - product(self.root, means)

    def log_base(self, precision: Array, noise: float) -> Array:
        """Each curve's log-density, less the quadratic form of z."""
        n_beyond = self.n_points - self.projection.shape[1]  # V's padding holds the other terms
        logs = self.n_points * np.log(2 * np.pi) + n_beyond * np.log(noise)
        return (np.linalg.slogdet(precision)[1] - logs - self.residual_squares / noise) / 2


@dataclass(frozen=True)
class RandomCoefficients:
    """c ~ N(the mean of the curve's group, covariance), and the noise about B c."""

    means: Array  # (groups, K)
    covariance: Array
    noise: float

    def log_likelihood(self, curves: Regressions) -> float:
        """For one group."""
        precision, z = curves.precision(self.covariance, self.noise), curves.departures(self.means)
        squares = (z * product(precision, z)).sum(axis=1)
        return float(curves.weights @ (curves.log_base(precision, self.noise) - squares / 2))

    def _gain(self, curves: Regressions) -> Array:
        precision = curves.precision(self.covariance, self.noise)
        return self.covariance @ transposed(curves.root) @ precision

    def scores(self, curves: Regressions) -> Array:
        """For one group: each curve's E[c - mean | y] = covariance R'V⁻¹ (z - R mean)."""
        return product(self._gain(curves), curves.departures(self.means))

    def uncertainty(self, curves: Regressions) -> Array:
        """The average of Cov[c | y]."""
        explained = (self._gain(curves) @ curves.root).mean(axis=0) @ self.covariance
        return self.covariance - (explained + explained.T) / 2

    def refitted(
        self, curves: Regressions, groups: Array, between: Array, n_steps: int
    ) -> "RandomCoefficients":
        """EM steps, with the groups' means integrated out under N(the first mean, `between`).

        With W the precision of z once the means are integrated out, and r = z - R mean:
        covariance += covariance mean(R'W r r'W R - R'W R) covariance, and the noise likewise.
        """
        from scipy import sparse

        root, (n, k) = curves.root, curves.projection.shape
        members = sparse.csr_array((curves.weights, (groups, np.arange(n))))
        centre, covariance, noise = self.means[0], self.covariance, self.noise
        for _ in range(n_steps):
            precision = curves.precision(covariance, noise)
            weighted = precision @ root
            information = np.broadcast_to(transposed(root) @ weighted, (n, k, k))
            totals = (members @ information.reshape(n, -1)).reshape(-1, k, k)
            unsure = np.linalg.solve(np.eye(k) + between @ totals, between[None])
            scores = members @ product(transposed(weighted), curves.departures(centre))
            means = centre + product(unsure, scores)
            net = precision - weighted @ unsure[groups] @ transposed(weighted)
            pull = product(precision, curves.departures(means[groups]))
            excess = pull[:, :, None] * pull[:, None, :] - net
            step = np.tensordot(curves.weights / n, transposed(root) @ excess @ root, 1)
            covariance = covariance + covariance @ step @ covariance
            covariance = (covariance + covariance.T) / 2
            squares = noise * k + noise**2 * np.einsum("ikk->i", excess) + curves.residual_squares
            noise = float(curves.weights @ squares / (curves.weights @ curves.n_points))
            noise = max(noise, SMALLEST_NOISE)
        values, vectors = np.linalg.eigh(covariance)  # rounding must not leave it indefinite
        return RandomCoefficients(means, vectors * np.maximum(values, 0) @ vectors.T, noise)


def pooled_law(curves: Regressions, n_steps: int) -> RandomCoefficients:
    """Of all the curves as one group. Their values have mean 0 and variance 1."""
    n, k = curves.projection.shape
    n_spare = (curves.n_points - curves.rank).sum()
    noise = curves.residual_squares.sum() / n_spare if n_spare > 30 else 0.2
    start = RandomCoefficients(np.zeros((1, k)), np.eye(k), max(noise, SMALLEST_NOISE))
    return start.refitted(curves, np.zeros(n, dtype=int), 100 * np.eye(k), n_steps)


def clear_row_groups(scores: Array, is_seen: Array, least_spread: Array) -> Array:
    """Labels for groups of rows that lie far apart, by classification EM and ICL.

    Each group has a mean in each column, and all share one covariance.

    scores : (rows, columns, K), zero where `is_seen`, (rows, columns), is false
    """
    from scipy.cluster.vq import kmeans2

    (n, _, k), n_cells, rng = scores.shape, is_seen.sum(), np.random.default_rng(0)

    def fitted(labels: Array) -> tuple[float, Array, Array, Array]:
        """The criterion, the labels, their next values, and the matrix that whitens the scores."""
        _, labels, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        members = np.eye(len(sizes))[labels].T
        counts = members @ is_seen
        means = np.tensordot(members, scores, 1) / np.maximum(counts, 1)[..., None]
        residuals, n_means = (scores - means[labels])[is_seen], (counts > 0).sum()
        spread = residuals.T @ residuals / max(n_cells - n_means, 1) + least_spread
        whitening = np.linalg.inv(np.linalg.cholesky(spread)).T
        means = means @ whitening
        fits = np.tensordot(scores @ whitening, means, ([1, 2], [1, 2]))
        fits += np.log(sizes) - is_seen @ (means**2).sum(axis=2).T / 2
        icl = n_cells * np.log(np.diag(whitening)).sum() + sizes @ np.log(sizes / n)
        icl = icl - n_means * k / 2 if n_means <= n_cells / 3 or len(sizes) == 1 else -np.inf
        return icl, labels, fits.argmax(axis=1), whitening

    best = fitted(np.zeros(n, dtype=int))
    for n_groups in range(2, min(_MOST_PILOT_CLUSTERS, n // 3) + 1):
        for metric in (np.eye(k), best[3]):
            with warnings.catch_warnings(), np.errstate(invalid="ignore"):
                warnings.simplefilter("ignore")  # of an empty cluster, which does no harm
                points = (scores @ metric).reshape(n, -1)
                run = fitted(kmeans2(points, n_groups, 3, minit="++", seed=rng)[1])
            for _ in range(6):
                if (run[1] != run[2]).any():
                    run = fitted(run[2])
            best = max(best, run, key=lambda candidate: candidate[0])
    return best[1]
