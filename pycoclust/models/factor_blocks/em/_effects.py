"""The M step for the effects of covariates.

Each column takes a Newton step on its expected log-density. That alone would creep, since the rows'
scores have absorbed whatever a scale's columns share. So, as in PX-EM (Liu, Rubin and Wu 1998), the
scores are also regressed on the covariates within the components, and that joins the effects.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.em._posterior import Posterior, Sites
from pycoclust.models.factor_blocks.laws._law import NODES, Law

# The prior on the effect of one standard deviation of a term is N(0, 5²). It keeps an effect finite
# where a column never varies in one batch, and is nothing beside a few rows.
PRIOR_PRECISION = 1 / 5**2
_LONGEST_STEP = 1.5  # of any cell's offset, since Newton's method overshoots on a curved link


def three_nodes(posterior: Posterior) -> tuple[Array, Array]:
    """Scores and weights, (3, n, H), with the posterior's first four moments (Hong 1998)."""
    (means, squares), tabulated_scores = posterior.moments(), posterior.sites.scores
    spreads = np.sqrt(np.maximum(squares - means**2, 1e-12))
    skews, kurtoses = np.zeros_like(means), np.full_like(means, 3)
    if len(tabulated_scores):
        z = (NODES - means[:, tabulated_scores, None]) / spreads[:, tabulated_scores, None]
        cubes = posterior.at_nodes * z * z * z
        skews[:, tabulated_scores] = cubes.sum(axis=2).clip(-10, 10)
        kurtoses[:, tabulated_scores] = (cubes * z).sum(axis=2)
    kurtoses = kurtoses.clip(skews**2 + 1, skews**2 + 20)
    high, low = skews / 2 + np.multiply.outer([1, -1], np.sqrt(kurtoses - 0.75 * skews**2))
    of_high, of_low = 1 / (high * (high - low)), 1 / (low * (low - high))
    return means + spreads * [0 * high, high, low], np.array(
        [1 - of_high - of_low, of_high, of_low]
    )


def cell_derivatives(
    rows: Rows, model: FactorModel, d: int, nodes: tuple[Array, Array]
) -> tuple[Array, Array]:
    """The posterior means of set d's `offset_derivatives`, (n, p, D) and (n, p, D, D).

    D is the number of levels of a nominal column, and otherwise 1. A hole has zeros.
    """
    law, labels, (u, weights) = model.laws[d], model.labels_by_set[d], nodes
    size, entries = law.slopes[0].size, rows.cells[d].kept_entries
    first = np.zeros((*rows.cells[d].shape, size))
    second = np.zeros((*first.shape, size))
    for chunk in chunks(len(entries[0]), size**2, 30_000):
        i, j, x = (each[chunk] for each in entries)
        at = i * model.n_column_clusters + labels[j]
        scores, shares = (each.reshape(3, -1).take(at, axis=1) for each in (u, weights))
        of_cells = law.of_cells(j, rows.covariates[i])[0]
        found = of_cells.offset_derivatives(x, scores, rows.sizes[d][i])
        for total, by_node in zip((first, second), found, strict=True):
            total[i, j] = np.einsum("qc,qc...->c...", shares, by_node).reshape(-1, *total.shape[2:])
    return first, second


def score_gradients(posterior: Posterior, model: FactorModel) -> Array:
    """Sigma_g^-1 (E[u | g] - mu_g), (n, G, H): that of a row's log-likelihood in mu_g, given g."""
    departures = (posterior.given.means - model.mixture.means).swapaxes(0, 1)
    return (departures @ model.mixture.precisions).swapaxes(0, 1)


def crossed(terms: Array, weights: Array) -> Array:
    """sum_i weights_i (x) z_i z_i', (p, D K, D K), from z, (n, K), and weights, (n, p, D, D)."""
    (n, p, size), k = weights.shape[:3], terms.shape[1]
    sums = np.array([(terms * term[:, None]).T @ weights.reshape(n, -1) for term in terms.T])
    return sums.reshape(k, k, p, size, size).transpose(2, 3, 0, 4, 1).reshape(p, size * k, -1)


@dataclass(frozen=True)
class EffectSums:
    """Over weighted rows, with z = (1, covariates)."""

    gradients: list[Array]  # for each set, (p, D, 1 + terms)
    informations: list[Array]  # (p, D (1 + terms), the same)
    of_terms: Array  # (G, 1 + terms), of z within each component
    of_scores: Array  # (G, 1 + terms, H), of z times the `score_gradients`
    squares: Array  # (terms, terms), of the covariates
    covariates: list[Array]  # of each batch

    @classmethod
    def of(cls, rows: Rows, model: FactorModel, posterior: Posterior) -> Self:
        z, nodes = rows.regressors, three_nodes(posterior)
        weighted, gradients, informations = z * rows.weights[:, None], [], []
        for d in range(len(model.laws)):
            first, second = cell_derivatives(rows, model, d, nodes)
            gradients.append(np.tensordot(first, weighted, (0, 0)))
            informations.append(crossed(z, second * rows.weights[:, None, None, None]))
        shared = posterior.probabilities[:, :, None] * score_gradients(posterior, model)
        of_scores = weighted.T @ shared.swapaxes(0, 1)
        of_terms, squares = posterior.probabilities.T @ weighted, weighted.T[1:] @ rows.covariates
        return cls(gradients, informations, of_terms, of_scores, squares, [rows.covariates])

    def __add__(self, other: Self) -> Self:
        return type(self)(
            list(map(np.add, self.gradients, other.gradients)),
            list(map(np.add, self.informations, other.informations)),
            self.of_terms + other.of_terms,
            self.of_scores + other.of_scores,
            self.squares + other.squares,
            self.covariates + other.covariates,
        )

    def _stepped(self, law: Law, d: int) -> Law:
        """The law's own M step held the effects still, so its baselines make way for this one."""
        assert law.effects is not None
        gradient, (p, size, k) = self.gradients[d].copy(), self.gradients[d].shape
        priors = np.append(1e-6, np.full(k - 1, PRIOR_PRECISION))
        gradient[..., 1:] -= PRIOR_PRECISION * law.effects.reshape(p, size, -1)
        information = self.informations[d] + np.diag(np.tile(priors, size))
        steps = np.linalg.solve(information, gradient.reshape(p, -1, 1)).reshape(p, size, k)
        of_baselines = np.linalg.solve(information[:, ::k, ::k], gradient[..., :1])
        steps[..., :1] -= of_baselines
        by_batch = [np.abs(steps[..., :1] + steps[..., 1:] @ x.T).max(2) for x in self.covariates]
        longest = np.max(by_batch, axis=(0, 2))
        steps /= np.maximum(longest / _LONGEST_STEP, 1)[:, None, None]
        law = replace(law, effects=law.effects + steps[..., 1:].reshape(law.effects.shape))
        return law.raised(steps[..., 0].reshape(law.slopes.shape))

    def updated(
        self, model: FactorModel, sites: list[Sites] | None
    ) -> tuple[FactorModel, list[Sites] | None]:
        """After the other M steps. The sites follow their rows' scores."""
        mixture, counts = model.mixture, np.maximum(self.of_terms[:, :1], 1e-10)
        centres = self.of_terms[:, 1:] / counts
        within = self.squares - centres.T @ (counts * centres)
        gradient = self.of_scores[:, 1:].sum(axis=0) - centres.T @ self.of_scores[:, 0]
        precision = (mixture.proportions[:, None, None] * mixture.precisions).sum(0)
        within += np.eye(len(within))  # one more row, for a term that the components determine
        slopes = np.linalg.solve(within, gradient) @ np.linalg.inv(precision)
        laws = tuple(self._stepped(law, d) for d, law in enumerate(model.laws))
        mixture = replace(mixture, means=mixture.means - centres @ slopes)
        if sites:
            pairs, units = zip(sites, self.covariates, strict=True), np.ones(slopes.shape[1])
            sites = [old.rescaled(x @ slopes, units) for old, x in pairs]
        return replace(model, laws=laws, mixture=mixture).with_score_effects(slopes), sites
