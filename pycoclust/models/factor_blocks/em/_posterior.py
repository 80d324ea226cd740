"""The E step: each row's cluster and scores, by expectation propagation.

The tabulated likelihood of each score is replaced by a Gaussian factor, its site, which makes the
scores jointly normal within a row cluster. Taking one site out leaves the cavity, the law of that
score given all else. The cavity times the real likelihood is integrated, and the site is reset to
give the same mean and variance. This is exact for normal columns, and for independent scores.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._evidence import Batch, Evidence
from pycoclust.models.factor_blocks.em._mixture import Conditional, ScoreMixture
from pycoclust.models.factor_blocks.em._model import UNKNOWN
from pycoclust.models.factor_blocks.em._quadrature import tilted

# A row cluster this far below a row's best, in log probability, is not worth the integrals.
_NEGLIGIBLE = 8.0
_SWEEPS_TO_SETTLE = 3


@dataclass(frozen=True)
class Sites:
    """exp(shift u - precision u² / 2) for each row and tabulated score, (n, T)."""

    precisions: Array
    shifts: Array
    scores: Array  # (T,), which those are

    @classmethod
    def flat(cls, batch: Batch) -> Self:
        zeros = np.zeros((len(batch), len(batch.tabulated_scores)))
        return cls(zeros, zeros, batch.tabulated_scores)

    def rescaled(self, centres: Array, spreads: Array) -> Self:
        """In terms of (u - centres) / spreads. The centres are (H,), or (n, H)."""
        centres, spreads = centres[..., self.scores], spreads[self.scores]
        shifts = (self.shifts - self.precisions * centres) * spreads
        return type(self)(self.precisions * spreads**2, shifts, self.scores)


@dataclass(frozen=True)
class Posterior:
    logliks: Array  # (n,), without the laws' constants
    probabilities: Array  # (n, G)
    given: Conditional
    precisions: Array  # (n or 1, H), of all the evidence on each score
    masses: Callable[[], Array]  # only an M step needs them
    sites: Sites  # for the next sweep

    @cached_property
    def at_nodes(self) -> Array:
        """(n, T, nodes)"""
        return self.masses()

    def moments(self) -> tuple[Array, Array]:
        """E[u] and E[u²], each (n, H)."""
        means, variances = self.given.means, self.given.variances
        weighted = self.probabilities[:, :, None] * means
        if variances.shape[1] > 1:
            variances = np.einsum("ig,igh->ih", self.probabilities, variances)[:, None]
        return weighted.sum(axis=1), np.einsum("igh,igh->ih", weighted, means) + variances[:, 0]


def normalised(log_weights: Array) -> tuple[Array, Array]:
    """Each line's log total, and its shares."""
    highest = log_weights.max(axis=1, keepdims=True)
    weights = np.exp(log_weights - highest)
    totals = weights.sum(axis=1, keepdims=True)
    return (highest + np.log(totals))[:, 0], weights / totals


def log_priors(mixture: ScoreMixture, known_labels: Array) -> Array:
    """log pi_g, (n or 1, G), or minus infinity where a row is known to be elsewhere."""
    if known_labels.max() == UNKNOWN:
        return np.log(mixture.proportions)[None]
    known = known_labels[:, None]
    clusters = np.arange(len(mixture.proportions))
    is_allowed = (known == UNKNOWN) | (known == clusters) | (len(clusters) == 1)
    return np.where(is_allowed, np.log(mixture.proportions), -np.inf)


def sweep(
    batch: Batch,
    evidence: Evidence,
    mixture: ScoreMixture,
    sites: Sites,
    negligible: float = _NEGLIGIBLE,
) -> Posterior:
    """The posterior under these sites, corrected by the real likelihoods, and the next sites."""
    scores, precisions, shifts = batch.tabulated_scores, evidence.precisions, evidence.shifts
    if len(scores):
        precisions, shifts = precisions + np.zeros_like(shifts), shifts.copy()
        precisions[:, scores] += sites.precisions
        shifts[:, scores] += sites.shifts
    given = mixture.given(precisions, shifts)
    log_weights = given.log_evidence + log_priors(mixture, batch.known_labels)
    if not len(scores):
        return Posterior(
            *normalised(log_weights), given, precisions, evidence.tabulated.copy, sites
        )

    # From here on, one line for each pair of a row and a row cluster that it may be in.
    is_possible = log_weights > log_weights.max(axis=1, keepdims=True) - negligible
    rows, clusters = np.nonzero(is_possible)
    is_certain = len(rows) == len(batch)  # each row has one pair, so there is nothing to average
    pairs: tuple[Any, ...] = rows[:, None], clusters[:, None], scores
    if len(mixture.means) == 1:
        pairs = slice(None), 0, scores
    means, variances = (
        given.means[pairs],
        np.broadcast_to(given.variances, given.means.shape)[pairs],
    )
    cavity_precisions = np.maximum(1 / variances - sites.precisions.take(rows, axis=0), 1e-3)
    cavity_shifts = means / variances - sites.shifts.take(rows, axis=0)
    lines = (rows[:, None] * len(scores) + np.arange(len(scores))).ravel()
    real = tilted(
        evidence.tabulated.reshape(-1, len(evidence.nodes)),
        lines,
        cavity_precisions.ravel(),
        cavity_shifts.ravel(),
        means.ravel(),
        evidence.nodes,
    )
    with_site = (means**2 / variances + np.log(2 * np.pi * variances)) / 2
    log_weights[~is_possible] = -np.inf
    log_weights[rows, clusters] += np.einsum(
        "kh->k", real.log_integrals.reshape(means.shape) - with_site
    )
    logliks, probabilities = normalised(log_weights)
    shares = probabilities[rows, clusters].repeat(len(scores))

    def averaged(values: Array) -> Array:
        """Over each row's clusters, (n, T)."""
        if is_certain:
            return values.reshape(means.shape)
        return np.bincount(lines, shares * values.ravel()).reshape(len(batch), len(scores))

    given.means[pairs] = real.means.reshape(means.shape)
    real_precisions = 1 / averaged(real.variances)
    mean_cavity_precisions = 1 / averaged(1 / cavity_precisions)
    site_precisions = np.maximum(real_precisions - mean_cavity_precisions, 0)
    site_shifts = averaged(real.means) * (mean_cavity_precisions + site_precisions)
    site_shifts -= averaged(cavity_shifts / cavity_precisions) * mean_cavity_precisions

    def masses() -> Array:
        scales, shape = (shares / real.totals).astype(np.float32), evidence.tabulated.shape
        if is_certain:
            return (real.at_nodes * scales[:, None]).reshape(shape)
        entries = scales, lines, np.arange(len(lines) + 1)
        return (sparse.csc_array(entries, (site_shifts.size, len(lines))) @ real.at_nodes).reshape(
            shape
        )

    return Posterior(
        logliks + evidence.constants,
        probabilities,
        given,
        precisions,
        masses,
        Sites(site_precisions, site_shifts, scores),
    )


def settled(batch: Batch, evidence: Evidence, mixture: ScoreMixture) -> Posterior:
    """The posterior of rows that have no sites yet."""
    posterior = sweep(batch, evidence, mixture, Sites.flat(batch))
    for _ in range(_SWEEPS_TO_SETTLE - 1 if len(batch.tabulated_scores) else 0):
        posterior = sweep(batch, evidence, mixture, posterior.sites)
    return posterior
