"""Partitions of the columns, fitted as a normal factor model with one loading for each column.

With standardised normal scores z_j = b_j u_h(j) + noise, all that EM needs of the data is R W,
where R holds their correlations and W, (p, H), has b_j / (1 - b_j²) under column j's cluster.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dgesv

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.search._correlations import Correlations

# A higher loading would let two near copies of a column take a cluster's score for themselves.
_HIGHEST_LOADING = np.sqrt(0.95)
_STEPS_BETWEEN_MOVES, _MOST_MOVES = 3, 20
_FEW_MOVED = 0.01  # in a wide table some column is always moving, to no gain


@dataclass(frozen=True)
class Partition:
    labels: Array  # (p,)
    loadings: Array  # (p,)
    correlations: Array  # (H, H), of the scores
    loglik: float  # for one row, above that of independent columns
    affinities: Array  # (p, H): a column's correlation with each score, computed without it

    @property
    def n_clusters(self) -> int:
        return len(self.correlations)

    def solve(self, matrix: Array) -> Array:
        """Sigma^-1 matrix by Woodbury's identity, where Sigma holds the implied correlations."""
        noise = 1 - self.loadings**2
        weights = _by_cluster(self.loadings / noise, self.labels, self.n_clusters)
        shrinkage = np.eye(self.n_clusters) + self.correlations * (self.loadings @ weights)
        posterior = np.linalg.solve(shrinkage, self.correlations)
        return matrix / noise[:, None] - weights @ (posterior @ (weights.T @ matrix))


def _by_cluster(values: Array, labels: Array, n_clusters: int) -> Array:
    matrix = np.zeros((len(labels), n_clusters))
    matrix[np.arange(len(labels)), labels] = values
    return matrix


def first_loadings(r: Array, labels: Array) -> Array:
    """From the first principal component of each cluster, given the explicit correlations."""
    within = r * (labels[:, None] == labels)
    # The power method, from the column of each cluster that correlates most with the others.
    order = np.lexsort((np.einsum("jk,jk->j", within, within).round(9), labels))
    loadings = within[order[np.bincount(labels).cumsum() - 1]].sum(axis=0)
    for _ in range(6):
        loadings = within @ (loadings / np.sqrt(np.bincount(labels, loadings**2))[labels])
    values = np.sqrt(np.bincount(labels, loadings**2))[labels]
    loadings *= np.sqrt(np.maximum(values - 0.5, 0.1)) / values
    return np.clip(loadings, -0.95, 0.95)


def left_out_affinities(
    labels: Array, loadings: Array, posterior: Array, crossed: Array, spread: Array
) -> Array:
    """corr(z_j, m_h without column j), (p, H). A column that is left in holds itself in place.

    With m = E[u | z] and g the cluster of j, leaving j out gives m - k (z_j - b_j m_g), where
    k = V[g] w_j / (1 - V_gg b_j w_j) and w_j = b_j / (1 - b_j²).

    posterior : V = Var(u | z), (H, H)
    crossed : Cov(z, m), (p, H)
    spread : Var(m), (H, H)
    """
    b, columns = loadings, np.arange(len(labels))
    w = b / (1 - b**2)
    k = posterior[labels] * (w / (1 - posterior[labels, labels] * b * w))[:, None]
    with_residual = 1 - b * crossed[columns, labels]
    residual_variance = 2 * with_residual - 1 + b**2 * spread[labels, labels]
    covariances = crossed - k * with_residual[:, None]
    variances = np.diag(spread) - 2 * k * (crossed - b[:, None] * spread[labels])
    variances += k**2 * residual_variance[:, None]
    return np.clip(covariances / np.sqrt(np.maximum(variances, 1e-9)), -1, 1)


def _moved(labels: Array, affinities: Array, is_fixed: Array) -> Array:
    """Each free column goes to the score that predicts it best, unless that empties a cluster."""
    moved = np.where(is_fixed, labels, np.abs(affinities).argmax(axis=1))
    while (is_empty := np.bincount(moved, minlength=affinities.shape[1]) == 0).any():
        moved = np.where(is_empty[labels], labels, moved)
    return moved


def grouping(labels: Array) -> bytes:
    """The same for any two numberings of one partition: each column's last companion."""
    last = np.zeros(len(labels), np.intp)
    np.maximum.at(last, labels, np.arange(len(labels)))
    return last[labels].tobytes()


def fitted_partition(
    r: Correlations,
    labels: Array,
    loadings: Array,
    is_fixed: Array,
    optima: Mapping[bytes, Partition] | None = None,
) -> Partition:
    """EM and column moves in turn, from a partition that has no empty cluster.

    optima : those that other starts have led to, by their `grouping`. Reaching one ends the run.
    """
    n_clusters, columns = labels.max() + 1, np.arange(len(labels))
    correlations = identity = np.eye(n_clusters)
    previous, visited = -np.inf, {labels.tobytes()}
    for step in range(1, _MOST_MOVES * _STEPS_BETWEEN_MOVES + 1):
        noise = 1 - loadings**2
        weights = _by_cluster(loadings / noise, labels, n_clusters)
        products = r.times(weights, labels)
        of_sums = weights.T @ products
        shrinkage = identity + correlations * (loadings @ weights)
        factors, _, posterior, _ = dgesv(shrinkage, correlations)  # its LU gives the determinant
        crossed, spread = products @ posterior, posterior @ of_sums @ posterior
        has_settled = False
        if step % _STEPS_BETWEEN_MOVES == 0:
            log_det = np.log(noise).sum() + np.log(np.abs(factors.diagonal())).sum()
            loglik = -(log_det + (1 / noise - 1).sum() - (posterior * of_sums).sum()) / 2
            affinities = left_out_affinities(labels, loadings, posterior, crossed, spread)
            partition = Partition(labels, loadings, correlations, loglik, affinities)
            moved = _moved(labels, affinities, is_fixed)
            if optima and (reached := optima.get(grouping(moved))):
                return reached
            is_new = moved.tobytes() not in visited  # else at rest, or going round in a circle
            if not is_new or np.mean(moved != labels) < _FEW_MOVED:
                has_settled = abs(loglik - previous) < 1e-4 * len(labels)
            if is_new:
                labels = moved
                visited.add(moved.tobytes())
            previous = loglik
        if has_settled:
            break
        covariance = spread + posterior
        units = np.sqrt(covariance.diagonal())
        loadings = crossed[columns, labels] / units[labels]
        loadings = np.maximum(np.minimum(loadings, _HIGHEST_LOADING), -_HIGHEST_LOADING)
        correlations = covariance / units / units[:, None]
    return partition
