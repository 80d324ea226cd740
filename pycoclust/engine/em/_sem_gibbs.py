"""SEM-Gibbs: draw each side's labels in turn, with an M step before every draw."""

from collections.abc import Callable

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._labels import (
    aligned,
    draw,
    hardened,
    has_empty,
    one_hot,
    refilled,
    softmax,
)
from pycoclust.engine._model import ROWS
from pycoclust.engine.em._solution import (
    Estimates,
    Solution,
    SufficientStatistics,
    Trace,
    solution_from,
)
from pycoclust.engine.em._state import State

_RESAMPLED_SHARE = 0.2  # as in Selosse et al.


def _partly_resampled(labels: Array, n_clusters: int, rng: np.random.Generator) -> Array:
    is_redrawn = rng.random(len(labels)) < _RESAMPLED_SHARE
    return np.where(is_redrawn, rng.integers(n_clusters, size=len(labels)), labels)


def sweep(
    state: State,
    rng: np.random.Generator,
    resample: bool = False,
    references: list[Array] | None = None,
) -> State:
    """One iteration of Selosse et al.: an M step, then z_i ~ softmax(E step), on each side.

    With `references`, clusters keep the numbers that they have there.
    """
    for side, grid in enumerate(state.size):
        old = state.memberships[side]
        if len(old) == 1:
            continue
        probabilities = state.conditionals(side)
        labels = draw(probabilities, rng)
        if resample and has_empty(labels, grid):
            labels = _partly_resampled(labels, len(old), rng)
        labels = refilled(labels, probabilities, grid, state.model.pinned_items(side))
        new = one_hot(labels, len(old))
        if not np.array_equal(new, old):
            state = state.moved(side, aligned(new, references[side], grid) if references else new)
    return state


def label_probabilities(
    state: State, estimates: Estimates, n_sweeps: int, rng: np.random.Generator
) -> list[Array]:
    """Gibbs sampling at fixed parameters. Averaging conditionals beats counting the draws."""
    naturals = estimates.naturals(state.model)
    totals = [np.zeros_like(membership) for membership in state.memberships]
    warm_up = n_sweeps // 10
    latest: dict[int, tuple[State, Array]] = {}
    for iteration in range(warm_up + n_sweeps):
        for side, proportions in enumerate(estimates.proportions):
            if side not in latest or latest[side][0] is not state:
                side_naturals = naturals if side == ROWS else naturals[side - 1 : side]
                latest[side] = (
                    state,
                    softmax(state.mixture(side).e_step(side_naturals, proportions))[0],
                )
            probabilities = latest[side][1]
            state = state.moved(side, one_hot(draw(probabilities, rng), len(proportions)))
            if iteration >= warm_up:
                totals[side] += probabilities
    return [total / n_sweeps for total in totals]


def sem_gibbs(
    state: State,
    n_iter: int,
    burn_in: int,
    resample: bool,
    rng: np.random.Generator,
    tick: Callable[[], None],
) -> Solution:
    model, size = state.model.unregularised(), state.size
    for side, membership in enumerate(state.memberships):
        state = state.moved(side, one_hot(draw(membership, rng), len(membership)))
    history: list[SufficientStatistics] = []
    references: list[Array] | None = None
    for iteration in range(n_iter):
        previous = state
        state = sweep(state, rng, resample and iteration < burn_in, references)
        history.append(
            history[-1] if history and state is previous else SufficientStatistics.of(state)
        )
        if references:
            for reference, membership in zip(references, state.memberships, strict=True):
                reference += membership
        elif iteration >= burn_in:
            references = [hardened(membership) for membership in state.memberships]
        tick()
    chain = SufficientStatistics.stacked(history)
    # Averaging the sums, not the parameters, also serves a discrete one such as a BOS mode.
    estimates = chain.mean_from(burn_in).estimates(model, size)
    n_sweeps = max((n_iter - burn_in) // 2, 10)
    probabilities = label_probabilities(state, estimates, n_sweeps, rng)
    path = chain.estimates(model, size)
    trace = Trace(chain.complete_loglik(model, path), "complete_loglik", burn_in, path)
    return solution_from(model, size, probabilities, estimates, trace)
