"""The network of partial correlations, and how well a partition of the columns matches it."""

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.search._partition import Partition

_RIDGE = 3.0
_IN_DOUBT = 0.95  # a score that predicts a column this nearly as well as its best one may have it
_FEWEST_LEFT = 3


def partial_network(r: Array, values: Array, vectors: Array) -> Array:
    """Partial correlations, from (R + 3 I)^-1, and positive where they agree in sign with R.

    The ridge steadies them when columns are many or nearly copies.

    values, vectors : the eigenvalues and eigenvectors of R
    """
    precision = (vectors / (values + _RIDGE)) @ vectors.T
    units = np.sqrt(np.diag(precision))
    network = -precision / np.outer(units, units) * np.sign(r)
    np.fill_diagonal(network, 0)
    return network


def _links(network: Array, labels: Array) -> Array:
    """Each column's weight with each cluster, (p, H)."""
    members = sparse.csc_array((np.ones(len(labels)), labels, np.arange(len(labels) + 1)))
    return (members @ network).T


def _match(within: Array, by_chance: Array) -> Array:
    return (within - by_chance) / np.sqrt(np.maximum(by_chance * (1 - by_chance), 1e-6))


def network_match(network: Array, labels: Array) -> float:
    """(w - e) / sqrt(e (1 - e)), a correlation between the network and being in one cluster.

    w is the share of the network's weight within clusters, and e is that share by chance.
    """
    links = _links(network, labels)
    if (total := links.sum()) < 1e-9 or not labels.any():
        return 0.0
    within = links[np.arange(len(labels)), labels].sum() / total
    return float(_match(within, (links.sum(axis=0) ** 2).sum() / total**2))


def with_doubts_settled(network: Array, partition: Partition, is_fixed: Array) -> Array:
    """The labels after columns in doubt have moved, one at a time, to raise the match most."""
    labels, every = partition.labels.copy(), np.arange(len(network))
    affinities, links = np.abs(partition.affinities), _links(network, labels)
    if (total := links.sum()) < 1e-9:
        return labels
    links /= total
    may_go = (affinities >= _IN_DOUBT * affinities.max(axis=1, keepdims=True)) & ~is_fixed[:, None]
    degrees = links.sum(axis=1, keepdims=True)
    for _ in every:
        at_home, totals = links[every, labels], links.sum(axis=0)
        within, by_chance = at_home.sum(), totals @ totals
        gains = _match(
            within + 2 * (links - at_home[:, None]),
            by_chance + 2 * degrees * (totals - totals[labels, None] + degrees),
        ) - _match(within, by_chance)
        gains *= may_go & (np.bincount(labels)[labels, None] > _FEWEST_LEFT)
        gains[every, labels] = 0
        column, cluster = np.unravel_index(gains.round(9).argmax(), gains.shape)
        if gains[column, cluster] < 1e-9:
            break
        links[:, labels[column]] -= network[column] / total
        links[:, cluster] += network[column] / total
        labels[column] = cluster
    return labels
