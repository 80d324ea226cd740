"""A Mondrian to start from: order a grid's clusters, and then cut the grid where the data pays."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import one_hot
from pycoclust.families._conjugate import Conjugate
from pycoclust.models.blocks.mondrian._evidence import Evidence
from pycoclust.models.blocks.mondrian._moves import scattered
from pycoclust.models.blocks.mondrian._tree import Node

Rectangle = tuple[tuple[int, int], tuple[int, int]]
_MOST_CELLS_FOR_ALL_CUTS = 64


def _short_path(distances: Array, rng: np.random.Generator) -> Array:
    """An order with near neighbours, by reversing stretches of several random ones."""
    k = len(distances)
    padded, paths = np.pad(distances, (0, 1)), []  # the ends are free
    for _ in range(10):
        path = np.array([k, *rng.permutation(k), k])
        for _ in range(k * k + 1):
            a, b = path[:-1], path[1:]
            steps = padded[a, b]
            gains = np.triu(steps[:, None] + steps - padded[np.ix_(a, a)] - padded[np.ix_(b, b)], 2)
            i, j = np.unravel_index(gains.argmax(), gains.shape)
            if gains[i, j] < 1e-9:
                break
            path[i + 1 : j + 1] = path[j:i:-1]
        paths.append((steps.sum(), path[1:-1]))
    return min(paths, key=lambda trial: trial[0])[1]


def _gains_apart(sums: Array, conjugate: Conjugate) -> Array:
    """What two clusters gain by staying apart in each opposite cluster, (K, K, opposite)."""
    alone = conjugate.log_marginal(sums)
    together = [conjugate.log_marginal(sums + sums[:, [k]]) for k in range(len(alone))]
    return np.maximum(alone + alone[:, None] - together, 0) * (1 - np.eye(len(alone)))[..., None]


def _best_tree(
    sums: Array, conjugate: Conjugate, cost: float
) -> tuple[float, Callable[..., tuple]]:
    """The best score, and the cut to make in each rectangle. A large grid is cut greedily."""
    running = np.pad(sums.cumsum(axis=1).cumsum(axis=2), ((0, 0), (1, 0), (1, 0)))
    breadth = None if sums[0].size <= _MOST_CELLS_FOR_ALL_CUTS else 1

    @cache
    def best(rectangle: Rectangle) -> tuple:
        (top, bottom), (left, right) = rectangle
        down = running[:, top : bottom + 1, right] - running[:, top : bottom + 1, left]
        across = running[:, bottom, left : right + 1] - running[:, top, left : right + 1]
        whole = down[:, -1:] - down[:, :1]
        firsts = np.hstack([strip[:, 1:-1] - strip[:, :1] for strip in (down, across)] + [whole])
        halves = conjugate.log_marginal(np.stack([firsts, whole - firsts], axis=1)).sum(axis=0)
        cuts = [
            (0, at, ((top, at), (left, right)), ((at, bottom), (left, right)))
            for at in range(top + 1, bottom)
        ]
        cuts += [
            (1, at, ((top, bottom), (left, at)), ((top, bottom), (at, right)))
            for at in range(left + 1, right)
        ]
        options = [(float(halves[-1]), None)]
        for k in np.argsort(-halves[:-1])[:breadth]:
            options.append((best(cuts[k][2])[0] + best(cuts[k][3])[0] - cost, cuts[k]))
        return max(options, key=lambda option: option[0])

    return best(((0, sums.shape[1]), (0, sums.shape[2])))[0], best


def mondrian_start(
    evidence: Evidence, labels: Sequence[Array], budget: float, rng: np.random.Generator
) -> tuple[Node, list[Array]]:
    """A tree and the items' positions, from labels for the rows and for each set's columns."""
    widths = [int(set_labels.max()) + 1 for set_labels in labels[1:]]
    sides = [
        labels[0],
        np.concatenate([set_labels + sum(widths[:d]) for d, set_labels in enumerate(labels[1:])]),
    ]
    counts, conjugate = [np.bincount(side) for side in sides], evidence.conjugate
    strips, rows = evidence.strips(0, sides[1], sum(widths)), one_hot(sides[0], len(counts[0]))
    spans = np.ones(len(rows), dtype=int)
    sums = np.stack([strips.sums(rows, np.outer([h, h + 1], spans)) for h in range(sum(widths))], 2)
    gains = [_gains_apart(oriented, conjugate) for oriented in (sums, sums.swapaxes(1, 2))]
    sets = [0 * counts[0], np.repeat(np.arange(len(widths)), widths)]

    def order(axis: int, is_soft: bool) -> Array:
        """By how many cells two clusters differ in, or by how far they differ."""
        sizes = 1 / (1 / counts[axis] + 1 / counts[axis][:, None])
        far = (
            np.sqrt(gains[axis].sum(axis=2) / sizes)
            if is_soft
            else np.tanh(gains[axis] / 5) @ counts[1 - axis]
        )
        # Clusters of different sets have nothing to compare, so each set keeps together.
        return _short_path(np.where(sets[axis] == sets[axis][:, None], far, 2 * far.max() + 1), rng)

    cost = np.log(max(map(len, sides))) + 2  # about what the prior charges for a cut
    trials = []
    for is_soft in (False, True):
        orders = order(0, is_soft), order(1, is_soft)
        trials.append((*_best_tree(sums[:, orders[0]][:, :, orders[1]], conjugate, cost), orders))
    _, best, orders = max(trials, key=lambda trial: trial[0])
    edges = [
        np.append(0, n[ordering].cumsum()) / n.sum()
        for n, ordering in zip(counts, orders, strict=True)
    ]

    def grown(rectangle: Rectangle) -> tuple[Node, int]:
        """The subtree and its height."""
        if (cut := best(rectangle)[1]) is None:
            return Node(budget), 0
        children, heights = zip(*map(grown, cut[2:]), strict=True)
        # No two cuts of a Mondrian coincide.
        position = edges[cut[0]][cut[1]] + rng.uniform(-0.01, 0.01) / len(sides[cut[0]])
        time = budget * 0.8 ** (1 + max(heights))
        return Node(time, cut[0], float(position), children), 1 + max(heights)

    root = grown(((0, sums.shape[1]), (0, sums.shape[2])))[0]
    ranks = [np.argsort(ordering)[side] for ordering, side in zip(orders, sides, strict=True)]
    return root, [
        scattered(side_edges, rank, rng) for side_edges, rank in zip(edges, ranks, strict=True)
    ]
