"""Finding the best optimum of one size: many short runs, then moves on the best of them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import resized
from pycoclust.core._workers import Workers
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._solution import lacks_clusters
from pycoclust.models.blocks.engine.em._state import State, replaced
from pycoclust.models.blocks.engine.em._variational_em import converge
from pycoclust.models.blocks.engine.starts._spectral import spectral_start
from pycoclust.models.blocks.engine.starts._split_merge import (
    improved,
    swap,
    with_size,
    with_transfers,
)

_SHORT_RUN = 8
_FOLLOWING_SWEEPS = 3
_MOST_ROUNDS = 20
_LEAST_GAIN = 0.5
_AGREEING_SHARE = 0.3


def short_run(
    model: BlockModel, size: Size, embedding: Array, rng: np.random.Generator
) -> tuple[float, tuple[Array, ...]]:
    state, bound = converge(spectral_start(model, size, embedding, rng), _SHORT_RUN)
    return bound, state.labels


def polished(
    state: State, rng: np.random.Generator, most_rounds: int = _MOST_ROUNDS
) -> tuple[State, float]:
    """Converge, and repair one side at a time until none gains."""
    state, bound = converge(state)
    for _ in range(most_rounds):
        trial = state
        for side in reversed(state.model.sides):
            trial = improved(trial, side, rng)
        if trial is state:
            break
        state, bound = converge(trial)
    return state, bound


def fresh(
    model: BlockModel, size: Size, embedding: Array, n_starts: int, rng: np.random.Generator
) -> State:
    starts = [short_run(model, size, embedding, rng) for _ in range(n_starts)]
    labels = max(starts, key=lambda start: start[0])[1]
    return polished(State.of_labels(model, size, labels), rng, most_rounds=2)[0]


def shaken(
    state: State, bound: float, patience: int, rng: np.random.Generator
) -> tuple[State, float]:
    """Try swaps whose gain shows only once the other sides have followed them."""
    partitions = [
        (side, s, k) for side, grid in enumerate(state.size) for s, k in enumerate(grid) if k > 2
    ]
    for _ in range(_MOST_ROUNDS):
        # Each cluster is split once, the most promising of each partition first.
        swaps = sorted(
            ((r + rng.random()) / k, side, s, r) for side, s, k in partitions for r in range(k)
        )
        before = bound
        for _, side, partition, rank in swaps[:patience]:
            swapped = swap(state.mixture(side), state.memberships[side], partition, rng, rank)
            trial, trial_bound = converge(state.moved(side, swapped), to_beat=bound)
            if trial_bound > bound:
                state, bound = trial, trial_bound
        if bound < before + _LEAST_GAIN + 5e-4 * sum(state.model.n_items):
            break
    return state, bound


def with_regrouping(state: State, side: int, partition: int, rng: np.random.Generator) -> State:
    """With up to a third more clusters in one partition, and then as many as before.

    The other sides follow in between, so the clusters that go are seldom those that came.
    """
    size, k = state.size, state.size[side][partition]
    more = min(k + 1 + int(rng.integers(max(k // 3, 2))), state.model.n_items[side])
    larger = replaced(size, side, resized(size[side], partition, more))
    state = converge(with_size(state, larger, rng), _FOLLOWING_SWEEPS)[0]
    return with_transfers(with_size(state, size, rng), side, 2)


def _regrouped(state: State, bound: float, n_rounds: int, rng: np.random.Generator) -> State:
    partitions = [
        (side, s) for side, grid in enumerate(state.size) for s, k in enumerate(grid) if k > 1
    ]
    for side, partition in partitions * n_rounds:
        trial, trial_bound = converge(with_regrouping(state, side, partition, rng), to_beat=bound)
        if trial_bound > bound + _LEAST_GAIN and not lacks_clusters(trial):
            state, bound = trial, trial_bound
    return state


def _polish(
    model: BlockModel, size: Size, labels: Sequence[Array], rng: np.random.Generator
) -> tuple[float, tuple[Array, ...]]:
    state, bound = polished(State.of_labels(model, size, labels), rng)
    return bound, state.memberships


def best_optimum(
    model: BlockModel, size: Size, embedding: Array, n_init: int, workers: Workers
) -> State:
    """The effort follows the difficulty, which shows in how seldom the starts agree."""
    starts: list[tuple[float, tuple[Array, ...]]] = []
    tie = max(_LEAST_GAIN, 1e-3 * sum(model.n_items))  # short runs stop this far from their optimum
    while len(starts) < n_init:
        batch = min(n_init - len(starts), 2 if starts else 4)
        starts += workers.map([partial(short_run, model, size, embedding)] * batch)
        starts.sort(key=lambda start: -start[0])
        beaten = [start for start in starts if start[0] < starts[0][0] - tie]
        if is_agreed := len(starts) - len(beaten) >= _AGREEING_SHARE * n_init:
            break
    finalists = starts[:1] + ([] if is_agreed else beaten[:1])
    runs = workers.map([partial(_polish, model, size, labels) for _, labels in finalists])
    bound, memberships = max(runs, key=lambda run: run[0])
    patience = n_init // 10 if is_agreed else 3 * n_init // 2
    rng = workers.rng()
    state, bound = shaken(State.of(model, size, memberships), bound, patience, rng)
    return state if is_agreed else _regrouped(state, bound, n_init // 3, rng)
