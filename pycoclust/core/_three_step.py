"""Estimates about the true row clusters, from labels that are sometimes wrong.

Both methods rest on the matrix of classification errors, and assume that a row's label says nothing
of an outside variable once its true cluster is known
(Bolck, Croon and Hagenaars 2004; Vermunt 2010).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, softmax

from pycoclust._typing import Array
from pycoclust.core._labels import one_hot
from pycoclust.core._resampling import deviations
from pycoclust.data._design import SamplingUnits

# Precisions of normal priors on the log odds. The vague one only reveals the terms that the data
# leaves unbounded, whose standard errors then pass _UNBOUNDED.
_FLAT, _VAGUE, _WEAK = 1e-9, 1 / 100**2, 1 / 2.5**2
_UNBOUNDED = 10


@dataclass(frozen=True)
class Labelled:
    """Rows with their most probable clusters."""

    labels: Array
    weights: Array
    repeats: Array  # a row that stands for several is as many independent ones
    errors: Array  # (G, G): P(label s | true cluster t), in line t
    design: SamplingUnits | None = None

    def some(self, rows: Array) -> "Labelled":
        design = self.design and self.design.some(rows)
        by_row = self.labels[rows], self.weights[rows], self.repeats[rows]
        return Labelled(*by_row, self.errors, design)

    def deviations(self, values: Array) -> Array:
        """d, such that d'd is the covariance of the weighted totals of values, (rows, k)."""
        return deviations(values, self.weights, self.repeats, self.design)

    @property
    def squared_weights(self) -> Array:
        return self.weights**2 / self.repeats


def classification_errors(probabilities: Array, weights: Array) -> Array:
    """D[t, s] = sum_i w_i p_it [label_i = s] / sum_i w_i p_it, from probabilities (G, rows)."""
    joint = (probabilities * weights) @ one_hot(probabilities.argmax(axis=0), len(probabilities)).T
    joint += np.diag(joint.sum(axis=1) == 0)  # a cluster whose rows all have weight 0
    return joint / joint.sum(axis=1, keepdims=True)


class ClusterMeans(NamedTuple):
    shares: Array  # (G,), of the clusters
    means: Array  # (G, variables), as are the others
    variances: Array
    std_errors: Array


def bch_means(rows: Labelled, values: Array) -> ClusterMeans:
    """Row i counts w_i D^-1[label_i, t] in cluster t. `values` is (rows, variables)."""
    parts = np.linalg.pinv(rows.errors)[rows.labels].T
    totals = parts @ rows.weights
    is_seen = (totals > 0) & (np.bincount(rows.labels, minlength=len(totals)) > 0)
    parts = parts / np.where(is_seen, totals, np.nan)[:, None]
    means = (parts * rows.weights) @ values
    variances, squared_errors = np.zeros((2, *means.shape))
    for t, (part, mean) in enumerate(zip(parts, means, strict=True)):
        squares = (values - mean) ** 2
        variances[t] = (part * rows.weights) @ squares
        squared_errors[t] = (rows.deviations(part[:, None] * (values - mean)) ** 2).sum(axis=0)
    shares = totals * is_seen / (totals @ is_seen)
    return ClusterMeans(shares, means, np.maximum(variances, 0), np.sqrt(squared_errors))


def _whitened(values: Array, weights: Array) -> Array:
    centred = values - weights @ values / weights.sum()
    variances, axes = np.linalg.eigh((centred.T * weights) @ centred / weights.sum())
    kept = variances > 1e-12 * variances.max()
    return centred @ axes[:, kept] / np.sqrt(variances[kept])


def association_test(rows: Labelled, values: Array, is_number: bool) -> tuple[float, float]:
    """ANOVA's F or Pearson's chi-squared, and the p-value.

    A variable that is unrelated to the clusters is unrelated to the labels, so their errors need no
    correction here. Survey weights get the second-order one of Rao and Scott (1984). Under a design
    the p-value is from an F with the design's degrees of freedom, as in Thomas and Rao (1987).
    """
    weights, n = rows.weights, rows.weights.sum()
    clusters = _whitened(one_hot(rows.labels, len(rows.errors)).T, weights)
    answers = _whitened(values, weights)
    explained = float((((clusters.T * weights) @ answers / n) ** 2).sum())
    n_terms = clusters.shape[1] * answers.shape[1]
    df, design_effect = float(n_terms), 1.0
    if rows.design or not np.allclose(rows.squared_weights, weights):
        products = (clusters[:, :, None] * answers[:, None]).reshape(len(weights), -1)
        d = rows.deviations(products)
        effects = d.T @ d / n
        df, design_effect = effects.trace() ** 2 / (effects**2).sum(), effects.trace() / n_terms
    chi_squared = n * explained / design_effect
    if rows.design:
        f = chi_squared / n_terms
        p_value = float(fdtrc(df, df * rows.design.degrees_of_freedom, f))
        return f if is_number else chi_squared, p_value
    if not is_number:
        return chi_squared, float(chdtrc(df, chi_squared * df / n_terms))
    residual_df = n - n_terms - 1
    statistic = explained / n_terms / design_effect * residual_df / max(1 - explained, 1e-300)
    return statistic, float(fdtrc(df, residual_df, statistic))


class _Likelihood:
    """sum_i w_i log sum_t P(t | x_i) D[t, label_i], with cluster 0 as the logit's reference."""

    def __init__(self, rows: Labelled, design: Array, precisions: Array) -> None:
        self.rows, self.design = rows, design
        self.precisions = np.tile(precisions, len(rows.errors) - 1)

    def _memberships(self, slopes: Array) -> tuple[Array, Array, Array]:
        """Before and after the label is seen, (rows, G - 1); and the label's probability."""
        logits = self.design @ slopes.reshape(-1, self.design.shape[1]).T
        before = softmax(np.pad(logits, ((0, 0), (1, 0))), axis=1)
        joint = before * self.rows.errors.T[self.rows.labels]
        of_label = np.maximum(joint.sum(axis=1), 1e-300)
        return before[:, 1:], joint[:, 1:] / of_label[:, None], of_label

    def loss(self, slopes: Array) -> tuple[float, Array]:
        before, after, of_label = self._memberships(slopes)
        gradient = (((before - after).T * self.rows.weights) @ self.design).ravel()
        penalty = self.precisions * slopes
        return penalty @ slopes / 2 - self.rows.weights @ np.log(of_label), gradient + penalty

    def _summed(self, by_row: Array) -> Array:
        return (self.design.T * by_row) @ self.design

    def information(self, slopes: Array) -> Array:
        before, after, _ = self._memberships(slopes)
        lines = [
            [
                self._summed(self.rows.weights * (p * ((g == h) - p2) - q * ((g == h) - q2)))
                for h, (p2, q2) in enumerate(zip(before.T, after.T, strict=True))
            ]
            for g, (p, q) in enumerate(zip(before.T, after.T, strict=True))
        ]
        return np.block(lines) + np.diag(self.precisions)

    def sandwich(self, slopes: Array) -> Array:
        """The prior joins the filling, since the scores of a separating term are all but 0."""
        before, after, _ = self._memberships(slopes)
        d = [self.rows.deviations(r[:, None] * self.design) for r in (after - before).T]
        filling = np.block([[first.T @ second for second in d] for first in d])
        bread = np.linalg.pinv(self.information(slopes), hermitian=True)
        return bread @ (filling + np.diag(self.precisions)) @ bread

    def maximum(self, start: Array) -> Array:
        from scipy.optimize import minimize

        options = {"gtol": 1e-9 * self.rows.weights.sum(), "maxiter": 200}
        return minimize(
            self.loss, start, jac=True, hess=self.information, method="trust-exact", options=options
        ).x


class Logit(NamedTuple):
    estimates: Array  # (G - 1, terms)
    std_errors: Array
    is_unbounded: Array  # (terms,)


def corrected_logit(rows: Labelled, terms: Array) -> Logit:
    """Vermunt's maximum-likelihood third step, with sandwich errors.

    A term that has no finite estimate gets a weak prior, on the scale of Gelman et al. (2008):
    the step between a term's two values, or else two standard deviations.
    """
    centred = terms - np.average(terms, axis=0, weights=rows.weights)
    is_two_valued = ((terms == terms.min(axis=0)) | (terms == terms.max(axis=0))).all(axis=0)
    spreads = np.sqrt(np.average(centred**2, axis=0, weights=rows.weights))
    units = np.where(is_two_valued, np.ptp(terms, axis=0), 2 * spreads)
    design = np.column_stack([np.ones(len(terms)), centred / units])
    shape = len(rows.errors) - 1, design.shape[1]

    vague = _Likelihood(rows, design, np.full(shape[1], _VAGUE))
    slopes = vague.maximum(np.zeros(shape).ravel())
    variances = np.linalg.pinv(vague.information(slopes), hermitian=True).diagonal().reshape(shape)
    is_unbounded = variances.max(axis=0) > _UNBOUNDED**2
    precisions = np.where(is_unbounded, _WEAK, _FLAT)
    final = _Likelihood(rows, design, precisions)
    slopes = final.maximum(slopes * (not is_unbounded.any()))
    errors = np.sqrt(final.sandwich(slopes).diagonal()).reshape(shape)
    return Logit(slopes.reshape(shape)[:, 1:] / units, errors[:, 1:] / units, is_unbounded[1:])
