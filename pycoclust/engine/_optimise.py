"""Finding the best optimum of one size: many short runs, then moves on the best of them."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._model import Model, Size
from pycoclust.engine._moves import improved, swap
from pycoclust.engine._starts import spectral_start
from pycoclust.engine._state import State
from pycoclust.engine._variational import converge
from pycoclust.engine._workers import Workers

_SHORT_RUN = 8
_MOST_ROUNDS = 20
_LEAST_GAIN = 0.5


def short_run(
    model: Model, size: Size, embedding: Array, rng: np.random.Generator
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


def shaken(state: State, patience: int, rng: np.random.Generator) -> tuple[State, float]:
    """Polish, then try swaps whose gain shows only once the other sides have followed them."""
    state, bound = polished(state, rng)
    slots = [(side, s) for side, grid in enumerate(state.size) for s, k in enumerate(grid) if k > 2]
    weights = np.array([state.size[side][slot] for side, slot in slots], dtype=float)
    failures = rounds = 0
    while slots and failures < patience and rounds < _MOST_ROUNDS * patience:
        side, slot = slots[rng.choice(len(slots), p=weights / weights.sum())]
        swapped = swap(state.mixture(side), state.memberships[side], slot, rng, at_random=True)
        trial, trial_bound = converge(state.moved(side, swapped), to_beat=bound)
        failures, rounds = 0 if trial_bound > bound + _LEAST_GAIN else failures + 1, rounds + 1
        if trial_bound > bound:
            state, bound = trial, trial_bound
    return state, bound


def _long_run(
    model: Model, size: Size, labels: Sequence[Array], patience: int, rng: np.random.Generator
) -> tuple[float, tuple[Array, ...]]:
    state, bound = shaken(State.of_labels(model, size, labels), patience, rng)
    return bound, state.memberships


def best_optimum(
    model: Model, size: Size, embedding: Array, n_init: int, workers: Workers
) -> State:
    starts = workers.map([partial(short_run, model, size, embedding)] * n_init)
    starts.sort(key=lambda start: -start[0])
    # A runner-up that reached the leader's bound has found the same optimum.
    finalists = starts[:1] + [s for s in starts if s[0] < starts[0][0] - _LEAST_GAIN][:1]
    runs = workers.map([partial(_long_run, model, size, labels, n_init) for _, labels in finalists])
    return State.of(model, size, max(runs, key=lambda run: run[0])[1])
