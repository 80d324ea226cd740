"""Transfers of single items and merges of two clusters, with the parameters following them.

An E step holds the parameters, and those of a small cluster are fitted to its own items, which
therefore stay. Here a move is judged by the clusters' maximised log-likelihoods before and after,
which need only their block sums. The side must have one partition.
"""

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, most_probable, one_hot
from pycoclust.models.blocks.engine.em._e_and_m_steps import Mixture

_MOST_BLOCKS = 4000
_LEAST_GAIN = 0.05
_NEIGHBOURS = 2
_ITEMS_THAT_SWAY = 60  # in a larger cluster an E step sees all that a transfer would


def _cluster_sums(mixture: Mixture, membership: Array) -> tuple[list[Array], Array]:
    """T for each set, (S, opposite clusters, clusters), and the clusters' sizes."""
    sums = mixture.block_sums(membership)
    counts = mixture.weighted(membership).sum(axis=1, dtype=float)
    return [blocks.swapaxes(1, 2) for blocks in sums] if mixture.side == ROWS else sums, counts


def _cluster_logliks(mixture: Mixture, sums: list[Array], counts: Array) -> Array:
    """n log n + the log-likelihood of each cluster's blocks."""
    blocks = [set_sums.swapaxes(1, 2) for set_sums in sums] if mixture.side == ROWS else sums
    return counts * np.log(np.maximum(counts, 1e-300)) + mixture.cluster_logliks(blocks)


def cheapest_pairs(mixture: Mixture, membership: Array, scores: Array) -> tuple[Array, Array]:
    """Disjoint pairs of clusters, (pairs, 2), and what each merge would lose, cheapest first.

    Each cluster is tried with those under which its items have the highest `scores`.
    """
    k = len(membership)
    affinity = membership @ np.maximum(scores - scores.max(axis=0), -1e20).T
    np.fill_diagonal(affinity, -np.inf)
    nearest = np.argsort(-affinity, axis=1)[:, : min(_NEIGHBOURS, k - 1)]
    is_tried = np.zeros((k, k), dtype=bool)
    is_tried[np.arange(k)[:, None], nearest] = True
    is_tried = np.triu(is_tried | is_tried.T)
    is_tried[:, : mixture.model.n_classes(mixture.side)] = False  # known classes stay apart
    first, second = is_tried.nonzero()

    def with_pairs(totals: Array) -> Array:
        return np.concatenate([totals, totals[..., first] + totals[..., second]], axis=-1)

    sums, counts = _cluster_sums(mixture, membership)
    logliks = _cluster_logliks(mixture, list(map(with_pairs, sums)), with_pairs(counts))
    losses = logliks[first] + logliks[second] - logliks[k:]
    pairs, chosen, used = np.array([first, second]).T, [], set[int]()
    for at in np.argsort(losses).tolist():
        if used.isdisjoint(pair := pairs[at].tolist()):
            used.update(pair)
            chosen.append(at)
    return pairs[chosen], losses[chosen]


def with_pairs_merged(membership: Array, pairs: Array) -> Array:
    merged = membership.copy()
    merged[pairs[:, 0]] += membership[pairs[:, 1]]
    return np.delete(merged, pairs[:, 1], axis=0)


def transferred(mixture: Mixture, membership: Array, n_rounds: int) -> Array:
    """The membership after the transfers that gain, each to the item's second best cluster."""
    k, n_items = membership.shape
    if len(mixture.grid) > 1 or not 1 < k < n_items < _ITEMS_THAT_SWAY * k:
        return membership
    weights, every = mixture.weighted(np.ones(n_items)), np.arange(n_items)
    n_tried = max(_MOST_BLOCKS // sum(term.sums.shape[1] for term in mixture.terms), 50)
    for _ in range(n_rounds):
        labels, scores = most_probable(membership), mixture.scores(membership)
        sums, counts = _cluster_sums(mixture, membership)
        margins = scores[labels, every]
        scores[labels, every] = -np.inf
        targets = most_probable(scores)
        # An item sways a cluster by about one over the cluster's size.
        sway = 1 / (counts[labels] + 1) + 1 / (counts[targets] + 1)
        margins = (margins - scores[targets, every]) / sway
        is_free = (counts[labels] > 1.5 * weights) & (membership[labels, every] > 0.99)
        is_free[mixture.model.pinned_items(mixture.side)] = False
        items = np.flatnonzero(is_free)
        items = items[np.argsort(margins[items])[:n_tried]]
        # The clusters as they are, then without each item, then each item's target with it.
        clusters = np.concatenate([np.arange(k), labels[items], targets[items]])
        moving = np.concatenate([np.zeros(k, dtype=int), items, items])
        change = np.repeat([0, -1, 1], [k, len(items), len(items)]) * weights[moving]
        changed = [
            blocks.take(clusters, axis=-1) + term.sums.take(moving, axis=-1) * change
            for term, blocks in zip(mixture.terms, sums, strict=True)
        ]
        logliks = _cluster_logliks(mixture, changed, counts[clusters] + change)
        gains = (logliks - logliks[clusters])[k:].reshape(2, -1).sum(axis=0)
        gaining = items[np.argsort(-gains)[: (gains > _LEAST_GAIN).sum()]]
        if not len(chosen := _compatible(gaining, labels, targets, k)):
            break
        membership = membership.copy()
        membership[:, chosen] = one_hot(targets[chosen], k)
    return membership


def _compatible(items: Array, labels: Array, targets: Array, k: int) -> list[int]:
    """Gains are for one transfer at a time, so a cluster takes part in one for each ten items."""
    room, chosen = np.ceil((np.bincount(labels, minlength=k) + 1) / 10).tolist(), []
    for item, source, target in np.array([items, labels[items], targets[items]]).T.tolist():
        if room[source] > 0 and room[target] > 0:
            room[source] -= 1
            room[target] -= 1
            chosen.append(item)
    return chosen
