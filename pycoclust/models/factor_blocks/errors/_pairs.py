"""The scores' posterior for each pair of a row and a component, fine enough for second derivatives.

It is expectation propagation, as in the E step. But each pair has its own sites and its own
Gauss-Hermite points, at which a function of a score is read off a cubic spline. So one rule serves
a broad posterior and the point of a latent class.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.em._posterior import log_priors, normalised

_NEGLIGIBLE = 12.0  # in log probability, below a row's best component


class Quadrature:
    """Normal columns need only a few points, as their log-densities are quadratic in the score."""

    def __init__(self, is_normal: bool) -> None:
        n_nodes, n_points, self.degree, self.n_sweeps = (
            (4, 4, 2, 1) if is_normal else (57, 15, 4, 4)
        )
        self.nodes = np.linspace(-7, 7, n_nodes)
        self.points, weights = np.polynomial.hermite_e.hermegauss(n_points)
        self.weights = weights / weights.sum()
        spline = make_interp_spline(self.nodes, np.eye(n_nodes))
        self._knots, self.to_spline = spline.t, spline.c.T  # values @ to_spline are coefficients

    def basis(self, u: Array) -> tuple[Array, Array]:
        """The four B-splines that are not 0 at each u, and their values, each (..., 4)."""
        design = BSpline.design_matrix(u.ravel(), self._knots, 3, extrapolate=True)
        return design.indices.reshape(*u.shape, 4), design.data.reshape(*u.shape, 4)

    def at(self, splines: Array, rows: Array, basis: tuple[Array, Array]) -> Array:
        """Splines, (n, H, nodes), at points, (pairs, H, K)."""
        firsts = (rows[:, None] * splines.shape[1] + np.arange(splines.shape[1])) * len(self.nodes)
        return np.einsum(
            "ihkb,ihkb->ihk", splines.take(firsts[..., None, None] + basis[0]), basis[1]
        )


@dataclass(frozen=True)
class Pairs:
    """Arrays by pair, with those of each component together."""

    rows: Array
    components: Array
    by_component: list[slice]
    probabilities: Array
    precisions: Array  # (pairs, H): the sites' tau
    shifts: Array  # and their nu
    means: Array  # of the normal law that the sites give
    covariances: Array  # (pairs, H, H)
    # phi_r are the orthonormal polynomials of a score under its real posterior, and phi_0 = 1.
    projections: Array  # (pairs, H, r, nodes): times a spline f, it gives E[f phi_r]
    roots: Array  # (pairs, H, 2, 2): L, where (x, x² / sqrt 2) = its mean + L (phi_1, phi_2)

    @classmethod
    def of(
        cls,
        logliks: Array,
        mixture: ScoreMixture,
        known_labels: Array,
        scores: Array,
        rule: Quadrature,
    ) -> Self:
        """logliks : (n, H, nodes), splines. The first sites match their curvature at `scores`."""
        every, step = np.arange(len(scores)), 0.2
        near = rule.basis(scores[..., None] + step * np.arange(-1, 2))
        down, at, up = rule.at(logliks, every, near).transpose(2, 0, 1)
        tau = np.maximum(2 * at - up - down, 0) / step**2
        nu = (up - down) / (2 * step) + tau * scores
        priors = log_priors(mixture, known_labels)
        rough = mixture.given(tau, nu).log_evidence + priors
        components, rows = np.nonzero(rough.max(axis=1) - _NEGLIGIBLE < rough.T)
        ends = np.searchsorted(components, np.arange(len(mixture.means) + 1))
        by_component = list(map(slice, ends[:-1], ends[1:]))
        tau, nu, x = tau[rows], nu[rows], rule.points
        for sweeps_left in reversed(range(rule.n_sweeps)):
            log_evidence, means, covariances = _given(mixture, by_component, tau, nu)
            v = np.einsum("ihh->ih", covariances)
            u = means[..., None] + np.sqrt(v)[..., None] * x
            basis = rule.basis(u)
            logs = rule.at(logliks, rows, basis) - u * (nu[..., None] - tau[..., None] * u / 2)
            corrections, masses = normalised((logs + np.log(rule.weights)).reshape(-1, len(x)))
            masses = masses.reshape(u.shape)
            if sweeps_left:
                centres = masses @ x
                ratios = np.maximum(masses @ x**2 - centres**2, 0.1)
                added = np.maximum((1 / ratios - 1) / v, -tau)
                nu = nu + added * means + (1 / v + added) * np.sqrt(v) * centres
                tau = tau + added
        log_weights = np.full(rough.shape, -np.inf)
        log_weights[rows, components] = log_evidence + corrections.reshape(v.shape).sum(axis=1)
        probabilities = normalised(log_weights + priors)[1][rows, components]
        weighted = masses[:, :, None] * _orthonormal(x, masses, rule.degree)
        roots = np.array([x, x**2 / np.sqrt(2)]) @ weighted[:, :, 1:3].swapaxes(2, 3)
        projections = _on_splines(weighted, basis, len(rule.nodes))
        by_pair = probabilities, tau, nu, means, covariances, projections, roots
        return cls(rows, components, by_component, *by_pair)

    def linear_response(self) -> tuple[Array, Array, Array]:
        """How the scores' first two moments covary, as matrices (pairs, 2H, 2H), with r outermost.

        Under the sites, the (x, x² / sqrt 2) have covariance C, which holds the correlations and
        their squares. Under the real posterior, (phi_1, phi_2) then have covariance
        R = (L' (C^-1 - I) L + I)^-1 (Opper and Winther 2004). Returns R, L and C^-1.
        """
        n_pairs, n_scores = self.means.shape
        spreads, h = np.sqrt(np.einsum("ihh->ih", self.covariances)), np.arange(n_scores)
        correlations = self.covariances / (spreads[:, :, None] * spreads[:, None])
        inverses, roots = np.zeros((2, n_pairs, 2, n_scores, 2, n_scores))
        inverses[:, 0, :, 0] = np.linalg.inv(correlations)
        inverses[:, 1, :, 1] = np.linalg.inv(correlations**2)
        roots[:, :, h, :, h] = self.roots.swapaxes(0, 1)
        shape, identity = (n_pairs, 2 * n_scores, 2 * n_scores), np.eye(2 * n_scores)
        inverses, roots = inverses.reshape(shape), roots.reshape(shape)
        precisions = roots.swapaxes(1, 2) @ (inverses - identity) @ roots + identity
        return np.linalg.inv(precisions), roots, inverses


def _given(
    mixture: ScoreMixture, by_component: list[slice], precisions: Array, shifts: Array
) -> tuple[Array, ...]:
    """Each pair's log evidence, means and covariance."""
    parts = []
    for g, own in enumerate(by_component):
        if own.stop > own.start:
            given = mixture.some_clusters(np.array([g])).given(precisions[own], shifts[own])
            parts.append((given.log_evidence[:, 0], given.means[:, 0], given.covariances[:, 0]))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _orthonormal(x: Array, masses: Array, degree: int) -> Array:
    """The polynomials' values, (pairs, H, degree + 1, K), by their three-term recurrence."""
    values, norms = [np.zeros_like(masses), np.ones_like(masses)], np.zeros(1)
    for _ in range(degree):
        centres = (masses * values[-1] ** 2) @ x
        raw = (x - centres[..., None]) * values[-1] - norms * values[-2]
        norms = np.sqrt(np.einsum("ihk,ihk->ih", masses, raw**2) + 1e-30)[..., None]
        values.append(raw / norms)
    return np.stack(values[1:], axis=2)


def _on_splines(weighted: Array, basis: tuple[Array, Array], n_nodes: int) -> Array:
    """Weights on the points, (pairs, H, r, K), as weights on the splines' coefficients."""
    dense = np.zeros((*basis[0].shape[:-1], n_nodes))
    np.put_along_axis(dense, *basis, axis=3)
    return weighted @ dense
