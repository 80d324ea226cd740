"""Memberships: arrays (..., clusters, items) whose columns sum to 1, one-hot for hard labels."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from pycoclust._repeats import has_repeats
from pycoclust._typing import Array, Grid

ROWS = 0  # the first side. The others are columns.

_LOWEST_SCORE = -100.0  # exp is slow where it underflows
_LOWEST_IN_SINGLE = {4: -40.0, 8: -80.0}  # by the bytes of the numbers that will be multiplied
_FEW_ITEMS = 500


def one_hot(labels: Array, n_clusters: int, dtype: DTypeLike = float) -> Array:
    return (labels[..., None, :] == np.arange(n_clusters)[:, None]).astype(dtype)


def most_probable(scores: Array) -> Array:
    """`argmax` over the clusters of (..., clusters, items), which NumPy does an item at a time."""
    k, n_items = scores.shape[-2:]
    if n_items < _FEW_ITEMS or k > 255:
        return scores.argmax(axis=-2)
    is_top = scores == scores.max(axis=-2, keepdims=True)
    from_last = (is_top * np.arange(k, 0, -1, dtype=np.uint8)[:, None]).max(axis=-2)
    return ((k - from_last) * (from_last > 0)).astype(np.intp)  # NaN has no top, and gives 0


def hardened(membership: Array) -> Array:
    return one_hot(most_probable(membership), membership.shape[-2])


def softmax(scores: Array, axis: int = -2) -> tuple[Array, Array]:
    """Probabilities from log-scores, and the log of what they were divided by."""
    top = scores.max(axis=axis, keepdims=True)
    weights = scores - top
    np.exp(np.maximum(weights, _LOWEST_SCORE, out=weights), out=weights)
    total = weights.sum(axis=axis, keepdims=True)
    weights /= total
    return weights, (top + np.log(total)).squeeze(axis)


def quick_softmax(scores: Array, axis: int = -2) -> tuple[Array, Array]:
    """`softmax` to about six digits. In single precision, exp is several times as fast."""
    top = scores.max(axis=axis, keepdims=True)
    weights = scores - top
    np.maximum(weights, _LOWEST_IN_SINGLE[weights.itemsize], out=weights)
    np.exp(weights, out=weights, dtype=np.float32, casting="same_kind")
    total = weights.sum(axis=axis, keepdims=True)
    weights *= 1 / total
    return weights, np.add(top, np.log(total), dtype=float).squeeze(axis)


def draw(probabilities: Array, rng: np.random.Generator) -> Array:
    """One label for each item, all at once."""
    remaining = rng.random(probabilities.shape[1:])
    if remaining.size < _FEW_ITEMS:
        return (probabilities[:-1].cumsum(axis=0) <= remaining).sum(axis=0)
    below = np.empty(probabilities[:-1].shape, dtype=bool)
    remaining = remaining.astype(np.result_type(probabilities, np.float32), copy=False)
    for share, is_below in zip(probabilities, below, strict=False):
        remaining -= share
        np.greater_equal(remaining, 0, out=is_below)
    return below.sum(axis=0, dtype=np.int32).astype(np.intp)


def entropy(membership: Array, item_weights: Array | None = None) -> Array:
    terms = membership * np.log(np.maximum(membership, 1e-37))
    terms = terms if item_weights is None else terms * item_weights
    return -terms.sum(axis=(-2, -1), dtype=float)


def along(array: Array, grid: Grid, partition: int) -> Array:
    """(..., K, items) as (..., clusters of earlier partitions, of this, of later ones, items)."""
    shape = math.prod(grid[:partition]), grid[partition], math.prod(grid[partition + 1 :])
    return array.reshape(*array.shape[:-2], *shape, array.shape[-1])


def margin(membership: Array, grid: Grid, partition: int) -> Array:
    """The membership in one of a side's partitions."""
    return membership if len(grid) == 1 else along(membership, grid, partition).sum(axis=(-4, -2))


def resized(grid: Grid, partition: int, n_clusters: int) -> Grid:
    return (*grid[:partition], n_clusters, *grid[partition + 1 :])


def cluster_sizes(labels: Array, grid: Grid) -> list[Array]:
    """The cluster sizes of each of a side's partitions."""
    if len(grid) == 1:
        return [np.bincount(labels, minlength=grid[0])]
    table = np.bincount(labels, minlength=math.prod(grid)).reshape(grid)
    return [table.sum(axis=1), table.sum(axis=0)]


def has_empty(labels: Array, grid: Grid) -> bool:
    if len(grid) == 1:
        return int(np.count_nonzero(np.bincount(labels))) < grid[0]
    return not all(counts.all() for counts in cluster_sizes(labels, grid))


def refilled(labels: Array, probabilities: Array, grid: Grid, pinned: Array) -> Array:
    """Give each empty cluster the item that suits it best, so that its parameters exist."""
    if not has_empty(labels, grid):
        return labels
    labels_by_partition = list(np.unravel_index(labels, grid))
    table = probabilities.reshape(*grid, -1)
    for partition, counts in enumerate(cluster_sizes(labels, grid)):
        for cluster in np.flatnonzero(counts == 0):
            suits = table.take(cluster, axis=partition).reshape(-1, len(labels)).sum(axis=0)
            suits[pinned] = -0.5
            item = np.where(counts[labels_by_partition[partition]] > 1, suits, -1).argmax()
            counts[labels_by_partition[partition][item]] -= 1
            labels_by_partition[partition][item], counts[cluster] = cluster, 1
    return np.ravel_multi_index(labels_by_partition, grid)


def largest_first(labels: Array, weights: Array | None = None) -> Array:
    """The occupied clusters by falling size. Of two equal ones, the first to occur comes first.

    `weights` count if they are frequencies.
    """
    clusters, first, counts = np.unique(labels, return_index=True, return_counts=True)
    if has_repeats(weights):
        counts = np.bincount(labels, weights)[clusters]
    return clusters[np.lexsort((first, -counts))]


def flat_order(orders: list[Array], grid: Grid) -> Array:
    """The order of the combined clusters that follows from an order for each partition."""
    return np.arange(math.prod(grid)).reshape(grid)[np.ix_(*orders)].ravel()


def best_match(overlap: Array) -> Array:
    """For each row of a square table, its column in the matching with the most overlap."""
    nearest = overlap.argmax(axis=1)
    if len(set(nearest.tolist())) == len(nearest):
        return nearest
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(overlap, maximize=True)[1]


def aligned(membership: Array, reference: Array, grid: Grid) -> Array:
    """The same partition, with its clusters numbered as in `reference`."""
    orders = [
        best_match(margin(reference, grid, partition) @ margin(membership, grid, partition).T)
        for partition in range(len(grid))
    ]
    return membership.take(orders[0] if len(grid) == 1 else flat_order(orders, grid), axis=0)


@dataclass(frozen=True)
class KnownLabels:
    """Items whose cluster is given. While fitting, their classes are the first clusters."""

    items: Array
    classes: Array
    n_classes: int
    numbers: tuple[int, ...] = ()  # each class's cluster in the result
