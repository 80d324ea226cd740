"""Splits, merges and restarts of one side. They work on its mixture and never touch the data."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.core._labels import (
    aligned,
    along,
    margin,
    most_probable,
    one_hot,
    quick_softmax,
    resized,
)
from pycoclust.models.blocks.engine._model import Size
from pycoclust.models.blocks.engine.em._e_and_m_steps import Mixture
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.starts._exact_moves import (
    cheapest_pairs,
    transferred,
    with_pairs_merged,
)
from pycoclust.models.blocks.engine.starts._spectral import seeded_memberships

_SHORTLIST = 3
_MOST_CELLS_TO_RESTART = 25_000
_STEPS = 3
_POWER_STEPS = 3
_CELLS_IN_A_BATCH = 50_000


def _batch_size(membership: Array, most: int) -> int:
    return int(np.clip(_CELLS_IN_A_BATCH // membership.size, 2, most))


def _halves(mixture: Mixture, membership: Array, partition: int, rng: np.random.Generator) -> Array:
    """Ways to cut every cluster in two, (ways, items): across its main axis, and at random."""
    labels = most_probable(membership)
    profiles = mixture.profiles(labels, partition)
    cluster_of_item = np.unravel_index(labels, mixture.grid)[partition]
    members = one_hot(cluster_of_item, mixture.grid[partition], profiles.dtype)
    centres = members @ profiles.T / np.maximum(members.sum(axis=1, keepdims=True), 1)
    points = profiles.T - centres.take(cluster_of_item, axis=0)

    def along_axes(axes: Array) -> Array:
        return np.einsum("if,if->i", axes.take(cluster_of_item, axis=0), points)

    seeds = [
        (members * rng.random(len(labels), np.float32)).argmax(axis=1)
        for _ in range(_batch_size(membership, 3))
    ]
    positions = np.array([along_axes(points[items]) for items in seeds])
    for _ in range(_POWER_STEPS):  # within every cluster at once
        axes = members * positions[0] @ points
        positions[0] = along_axes(axes / (np.abs(axes).max(axis=1, keepdims=True) + 1e-30))
    positions += 1e-9 * rng.standard_normal(len(cluster_of_item))
    # The last way cuts off one end, which finds a small cluster beside a large one.
    positions[-1] -= (members * positions[-1]).max(axis=1)[cluster_of_item] / 2
    return positions > 0


def all_split(
    mixture: Mixture,
    membership: Array,
    partition: int,
    rng: np.random.Generator,
    n_steps: int = _STEPS,
) -> tuple[Array, Array]:
    """Every cluster's best two halves, (earlier, k, 2, later, items), and what each split gains.

    All clusters are split at once, each item staying within its own pair.
    """
    grid, n_items = mixture.grid, membership.shape[1]
    k = grid[partition]
    doubled = dataclasses.replace(mixture, grid=resized(grid, partition, 2 * k), is_pinned=False)
    before = along(mixture.scores(membership), grid, partition)
    parents = along(membership.astype(before.dtype, copy=False), grid, partition)
    second = _halves(mixture, membership, partition, rng)[:, None, None, None]
    children = np.empty((len(second), *parents.shape[:2], 2, *parents.shape[2:]), before.dtype)
    np.multiply(parents, second, out=children[:, :, :, 1])
    np.subtract(parents, children[:, :, :, 1], out=children[:, :, :, 0])
    for _ in range(n_steps):
        scores = doubled.scores(children.reshape(len(second), -1, n_items)).reshape(children.shape)
        odds = _odds(scores[:, :, :, 0] - scores[:, :, :, 1])
        np.divide(parents, 1 + odds, out=children[:, :, :, 1])
        np.subtract(parents, children[:, :, :, 1], out=children[:, :, :, 0])
    # log(exp(first) + exp(second)), from the larger of the two.
    after = np.maximum(scores[:, :, :, 0], scores[:, :, :, 1])
    after += np.log(1 + np.minimum(odds, 1 / odds))
    gains = mixture.weighted(parents * (after - before)).sum(axis=(1, 3, 4))  # way, cluster
    is_divisible = margin(membership, grid, partition).sum(axis=1) > 1.5
    pairs = children[gains.argmax(axis=0), :, np.arange(k)].swapaxes(0, 1)
    return pairs, np.where(is_divisible, gains.max(axis=0), -np.inf)


def _odds(log_odds: Array) -> Array:
    return np.exp(log_odds.clip(-40, 40, out=log_odds), dtype=np.float32)


def with_splits(
    membership: Array, grid: Grid, partition: int, pairs: Array, chosen: Array
) -> Array:
    """The chosen clusters keep their first halves, and their second halves are numbered last."""
    grown = np.concatenate([along(membership, grid, partition), pairs[:, chosen, 1]], axis=1)
    grown[:, chosen] = pairs[:, chosen, 0]
    return grown.reshape(-1, membership.shape[1]).astype(pairs.dtype, copy=False)


def split(
    mixture: Mixture,
    membership: Array,
    partition: int,
    rng: np.random.Generator,
    rank: int | None = None,
    n_splits: int = 1,
) -> tuple[Array, Array]:
    """A membership with `n_splits` more clusters, numbered last, and those that they came from.

    These are the most promising ones. The last of them is the best of a shortlist, or else the
    one at `rank`.
    """
    grid, k = mixture.grid, mixture.grid[partition]
    pairs, gains = all_split(mixture, membership, partition, rng)
    ranked = np.argsort(-gains)[: max(np.isfinite(gains).sum(), n_splits)]
    sure, shortlist = np.split(ranked, [n_splits - 1])
    if rank is None:
        shortlist = shortlist[: _batch_size(membership, _SHORTLIST) if n_splits == 1 else 1]
    else:
        shortlist = shortlist[[min(rank, len(shortlist) - 1)]]
    choices = [np.append(sure, cluster) for cluster in shortlist]
    candidates = [with_splits(membership, grid, partition, pairs, chosen) for chosen in choices]
    grown = mixture.with_grid(resized(grid, partition, k + n_splits))
    best, membership, _ = grown.best_after_em(np.array(candidates), _STEPS)
    return membership, choices[best]


def _cheapest_to_dissolve(
    mixture: Mixture, membership: Array, scores: Array, partition: int, spare: Collection[int]
) -> tuple[list[int], Array]:
    """The clusters by what their loss would cost, and the cluster that would take most of each.

    scores : (k, items), the best of each cluster of the partition, which are overwritten
    """
    k, items = len(scores), np.arange(scores.shape[1])
    first = most_probable(scores)
    margins = scores[first, items].astype(float)
    scores[first, items] = -np.inf
    second = most_probable(scores)
    margins -= scores[second, items]
    losses = np.bincount(first, mixture.weighted(margins + np.log(1 + _odds(-margins))), k)
    # The others' proportions grow, which gives back about one nat for each item set free.
    losses = losses - margin(mixture.weighted(membership), mixture.grid, partition).sum(axis=1)
    heirs = np.bincount(first * k + second, minlength=k * k).reshape(k, k).argmax(axis=1)
    free = [c for c in np.argsort(losses).tolist() if c >= mixture.model.n_classes(mixture.side)]
    return sorted(free, key=lambda cluster: cluster in spare), heirs


def merge(
    mixture: Mixture,
    membership: Array,
    partition: int,
    spare: Collection[int] = (),
    n_merges: int = 1,
) -> Array:
    """A membership with `n_merges` clusters fewer: their items go to those that suit them next."""
    grid, n_items = mixture.grid, membership.shape[1]
    scores = along(mixture.scores(membership), grid, partition)
    ranked, heirs = _cheapest_to_dissolve(
        mixture, membership, scores.max(axis=(0, 2)), partition, spare
    )
    sure: list[int] = []
    for _ in range(n_merges - 1):
        sure.append(ranked.pop(0))
        # Of two clusters that are alike, each is cheap to lose only while the other stays.
        ranked.sort(key=lambda c: c == heirs[sure[-1]] or heirs[c] == sure[-1])
    shortlist = [cluster for cluster in ranked if cluster not in spare] or ranked
    shortlist = shortlist[: _batch_size(membership, 4) - 1 if n_merges == 1 else 1]
    without = [np.delete(scores, [*sure, cluster], axis=1) for cluster in shortlist]
    candidates = quick_softmax(np.reshape(without, (len(without), -1, n_items)))[0]
    if len(grid) == 1:
        pairs = cheapest_pairs(mixture, membership, scores[0, :, 0])[0]
        pairs = pairs[[not set(pair) <= set(spare) for pair in pairs.tolist()]][:n_merges]
        if len(pairs) == n_merges:
            merged = with_pairs_merged(membership, pairs).astype(candidates.dtype)
            candidates = np.concatenate([candidates, merged[None]])
    shrunk = mixture.with_grid(resized(grid, partition, grid[partition] - n_merges))
    return shrunk.best_after_em(candidates, _STEPS)[1]


def swap(
    mixture: Mixture,
    membership: Array,
    partition: int,
    rng: np.random.Generator,
    rank: int | None = None,
) -> Array:
    """Split one cluster and dissolve another, which leaves their number as it was."""
    k = mixture.grid[partition]
    grown, (parent,) = split(mixture, membership, partition, rng, rank)
    larger = mixture.with_grid(resized(mixture.grid, partition, k + 1))
    new = merge(larger, grown, partition, (int(parent), k))
    # Under their old numbers most items have not moved, and their sums need no update.
    return new if mixture.side in mixture.model.known else aligned(new, membership, mixture.grid)


def improved(state: State, side: int, rng: np.random.Generator) -> State:
    """The state after the best of some restarts and swaps of one side, if any of them gains."""
    mixture, membership = state.mixture(side), state.memberships[side]
    if len(membership) == 1:
        return state
    candidates = [membership]
    if membership.size <= _MOST_CELLS_TO_RESTART:
        candidates += list(seeded_memberships(mixture, 8, rng))
    for partition, k in enumerate(mixture.grid):
        if k > 1:
            candidates.append(swap(mixture, membership, partition, rng))
    best, better, logliks = mixture.best_after_em(np.array(candidates), 8)
    return state.moved(side, better) if logliks[best] > logliks[0] + 0.5 else state


def resized_to(
    mixture: Mixture, membership: Array, partition: int, target: int, rng: np.random.Generator
) -> tuple[Mixture, Array]:
    """Split or merge until one partition has `target` clusters, up to half of them at a time."""
    while (k := mixture.grid[partition]) != target:
        step = min(abs(target - k), max(k // 2, 1))
        if k < target:
            membership = split(mixture, membership, partition, rng, n_splits=step)[0]
        else:
            membership = merge(mixture, membership, partition, n_merges=step)
        mixture = mixture.with_grid(
            resized(mixture.grid, partition, k + step * (-1) ** (k > target))
        )
    return mixture, membership


def with_size(state: State, size: Size, rng: np.random.Generator) -> State:
    for side, grid in enumerate(size):
        for partition, k in enumerate(grid):
            if state.size[side][partition] != k:
                mixture, new = resized_to(
                    state.mixture(side), state.memberships[side], partition, k, rng
                )
                state = state.moved(side, new, mixture.grid)
    return state


def with_transfers(state: State, side: int, n_rounds: int) -> State:
    return state.moved(side, transferred(state.mixture(side), state.memberships[side], n_rounds))


def halve_largest(state: State, side: int, partition: int, rng: np.random.Generator) -> State:
    """Cut the largest cluster across its main axis, whether or not the data supports that."""
    grid, labels = state.size[side], state.labels[side]
    labels_by_partition = list(np.unravel_index(labels, grid))
    is_cut = _halves(state.mixture(side), state.memberships[side], partition, rng)[0]
    is_cut &= labels_by_partition[partition] == np.bincount(labels_by_partition[partition]).argmax()
    is_cut[state.model.pinned_items(side)] = False
    labels_by_partition[partition] = np.where(
        is_cut, grid[partition], labels_by_partition[partition]
    )
    grid = resized(grid, partition, grid[partition] + 1)
    return state.moved(
        side, one_hot(np.ravel_multi_index(labels_by_partition, grid), math.prod(grid)), grid
    )
