"""Splits, merges and restarts of one side. They work on its mixture and never touch the data."""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._labels import aligned, along, margin, one_hot, resized, softmax
from pycoclust.engine.em._e_and_m_steps import Mixture
from pycoclust.engine.em._state import State
from pycoclust.engine.starts._spectral import seeded_memberships

_SHORTLIST = 3
_STEPS = 4
_CELLS_IN_A_BATCH = 200_000


def _batch_size(membership: Array, most: int) -> int:
    return int(np.clip(_CELLS_IN_A_BATCH // membership.size, 2, most))


def _halves(mixture: Mixture, membership: Array, partition: int, rng: np.random.Generator) -> Array:
    """Ways to cut every cluster in two, (ways, items): across its main axis, and at random."""
    labels = membership.argmax(axis=0)
    profiles = mixture.profiles(labels, partition)
    cluster_of_item = np.unravel_index(labels, mixture.grid)[partition]
    members = one_hot(cluster_of_item, mixture.grid[partition])
    centres = members @ profiles.T / np.maximum(members.sum(axis=1, keepdims=True), 1)
    points = profiles.T - centres[cluster_of_item]
    seeds = (members * rng.random((_batch_size(membership, 3), 1, len(cluster_of_item)))).argmax(
        axis=2
    )
    positions = np.einsum("wif,if->wi", points[seeds[:, cluster_of_item]], points)
    for _ in range(5):  # power steps, within every cluster at once
        axes = members * positions[0] @ points
        axes /= np.linalg.norm(axes, axis=1, keepdims=True) + 1e-100
        positions[0] = np.einsum("if,if->i", axes[cluster_of_item], points)
    positions += 1e-9 * rng.standard_normal(len(cluster_of_item))
    # The last way cuts off one end, which finds a small cluster beside a large one.
    positions[-1] -= (members * positions[-1]).max(axis=1)[cluster_of_item] / 2
    return positions > 0


def all_split(
    mixture: Mixture, membership: Array, partition: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Every cluster's best two halves, (earlier, k, 2, later, items), and what each split gains.

    All clusters are split at once, each item staying within its own pair.
    """
    grid, n_items = mixture.grid, membership.shape[1]
    k = grid[partition]
    doubled = dataclasses.replace(mixture, grid=resized(grid, partition, 2 * k), is_pinned=False)
    parents = along(membership, grid, partition)[:, :, None]
    halves = _halves(mixture, membership, partition, rng)
    shares = np.stack([~halves, halves], axis=1)[:, None, None, :, None]
    for _ in range(_STEPS):
        children = parents * shares
        scores = doubled.scores(children.reshape(len(halves), -1, n_items))
        shares, log_totals = softmax(scores.reshape(children.shape), axis=3)
    before = along(mixture.scores(membership), grid, partition)
    gains = mixture.weighted(parents[:, :, 0] * (log_totals - before)).sum(
        axis=(1, 3, 4)
    )  # way, cluster
    return parents * shares[gains.argmax(axis=0), :, np.arange(k)].swapaxes(0, 1), gains.max(axis=0)


def split(
    mixture: Mixture,
    membership: Array,
    partition: int,
    rng: np.random.Generator,
    rank: int | None = None,
) -> tuple[Array, int]:
    """A membership with one more cluster, numbered last, and the cluster that it came from.

    That is the best of the most promising clusters, or else the one at `rank` among them.
    """
    grid, n_items, k = mixture.grid, membership.shape[1], mixture.grid[partition]
    pairs, gains = all_split(mixture, membership, partition, rng)
    is_divisible = margin(membership, grid, partition).sum(axis=1) > 1.5
    ranked = np.argsort(-np.where(is_divisible, gains, -np.inf))
    shortlist = ranked[: min(_batch_size(membership, _SHORTLIST), max(is_divisible.sum(), 1))]
    if rank is not None:
        shortlist = ranked[[min(rank, max(is_divisible.sum() - 1, 0))]]
    candidates = []
    for cluster in shortlist:
        candidate = np.concatenate(
            [along(membership, grid, partition), pairs[:, cluster, 1:]], axis=1
        )
        candidate[:, cluster] = pairs[:, cluster, 0]
        candidates.append(candidate.reshape(-1, n_items))
    grown = mixture.with_grid(resized(grid, partition, k + 1))
    best, membership, _ = grown.best_after_em(np.array(candidates), _STEPS)
    return membership, int(shortlist[best])


def merge(
    mixture: Mixture, membership: Array, partition: int, spare: Collection[int] = ()
) -> Array:
    """A membership with one cluster fewer: its items go to those that suit them next best."""
    grid, n_items = mixture.grid, membership.shape[1]
    scores = along(mixture.scores(membership), grid, partition)
    cluster_scores = scores.max(axis=(0, 2))
    second, first = np.partition(cluster_scores, -2, axis=0)[-2:]
    losses = np.bincount(
        cluster_scores.argmax(axis=0),
        mixture.weighted(np.logaddexp(0, first - second)),
        grid[partition],
    )
    # The others' proportions grow, which gives back about one nat for each item set free.
    losses -= margin(mixture.weighted(membership), grid, partition).sum(axis=1)
    free = [c for c in np.argsort(losses) if c >= mixture.model.n_classes(mixture.side)]
    ranked = [cluster for cluster in free if cluster not in spare] or free
    without = [
        np.delete(scores, cluster, axis=1) for cluster in ranked[: _batch_size(cluster_scores, 4)]
    ]
    candidates = softmax(np.reshape(without, (len(without), -1, n_items)))[0]
    shrunk = mixture.with_grid(resized(grid, partition, grid[partition] - 1))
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
    grown, parent = split(mixture, membership, partition, rng, rank)
    new = merge(
        mixture.with_grid(resized(mixture.grid, partition, k + 1)), grown, partition, (parent, k)
    )
    # Under their old numbers most items have not moved, and their sums need no update.
    return new if mixture.side in mixture.model.known else aligned(new, membership, mixture.grid)


def improved(state: State, side: int, rng: np.random.Generator) -> State:
    """The state after the best of some restarts and swaps of one side, if any of them gains."""
    mixture, membership = state.mixture(side), state.memberships[side]
    if len(membership) == 1:
        return state
    candidates = [membership]
    if membership.size * 8 <= _CELLS_IN_A_BATCH:
        candidates += list(seeded_memberships(mixture, 8, rng))
    for partition, k in enumerate(mixture.grid):
        if k > 1:
            candidates.append(swap(mixture, membership, partition, rng))
    best, better, logliks = mixture.best_after_em(np.array(candidates), 2 * _STEPS)
    return state.moved(side, better) if logliks[best] > logliks[0] + 0.5 else state


def resized_to(
    mixture: Mixture, membership: Array, partition: int, target: int, rng: np.random.Generator
) -> tuple[Mixture, Array]:
    """Split or merge until one partition has `target` clusters."""
    while (k := mixture.grid[partition]) != target:
        if k < target:
            membership = split(mixture, membership, partition, rng)[0]
        else:
            membership = merge(mixture, membership, partition)
        mixture = mixture.with_grid(resized(mixture.grid, partition, k + (1 if k < target else -1)))
    return mixture, membership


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
