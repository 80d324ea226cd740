"""SEM-Gibbs: draw each side's labels in turn, with an M step before every draw."""

import operator
from collections.abc import Callable, Container

import numpy as np

from pycoclust._repeats import has_repeats, repeats
from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, aligned, draw, has_empty, one_hot, quick_softmax, refilled
from pycoclust.models.blocks.engine.em._solution import (
    Estimates,
    Solution,
    SufficientStatistics,
    Trace,
    solution_from,
)
from pycoclust.models.blocks.engine.em._state import State

_RESAMPLED_SHARE = 0.2  # as in Selosse et al.
_RARELY = 1e-3
_VISITS_TO_CERTAIN = 5  # a side that starts out certain is drawn in one iteration of so many


def _partly_resampled(labels: Array, n_clusters: int, rng: np.random.Generator) -> Array:
    is_redrawn = rng.random(len(labels)) < _RESAMPLED_SHARE
    return np.where(is_redrawn, rng.integers(n_clusters, size=len(labels)), labels)


def _drawn(state: State, side: int, probabilities: Array, rng: np.random.Generator) -> Array:
    """A membership of drawn labels. The repeats of a row each draw their own."""
    if side == ROWS and has_repeats(weights := state.model.row_weights):
        counts, chances = np.maximum(repeats(weights, 0), 1), probabilities.T.astype(float)
        drawn = rng.multinomial(counts, chances / chances.sum(axis=1, keepdims=True))
        return (drawn.T / counts).astype(probabilities.dtype)
    return one_hot(draw(probabilities, rng), len(probabilities), probabilities.dtype)


def _certain_sides(state: State) -> list[int]:
    """The sides on which a draw would hardly ever change a label."""
    is_divided = has_repeats(state.model.row_weights)  # a row's repeats among the clusters
    return [
        side
        for side, membership in enumerate(state.memberships)
        if not (side == ROWS and is_divided)
        and (state.conditionals(side) * (membership == 0)).sum() < _RARELY
    ]


def sweep(
    state: State,
    rng: np.random.Generator,
    resample: bool = False,
    references: list[Array] | None = None,
    resting: Container[int] = (),
) -> State:
    """One iteration of Selosse et al.: an M step, then z_i ~ softmax(E step), on each side.

    With `references`, clusters keep the numbers that they have there.
    """
    for side, grid in enumerate(state.size):
        old = state.memberships[side]
        if len(old) == 1 or side in resting:
            continue
        probabilities = state.conditionals(side)
        new = _drawn(state, side, probabilities, rng)
        if not (is_occupied := new.any(axis=1)).all() and has_empty(
            np.flatnonzero(is_occupied), grid
        ):
            labels = new.argmax(axis=0)
            labels = _partly_resampled(labels, len(old), rng) if resample else labels
            labels = refilled(labels, probabilities, grid, state.model.pinned_items(side))
            new = one_hot(labels, len(old), probabilities.dtype)
        state = state.moved(side, aligned(new, references[side], grid) if references else new)
    return state


def label_probabilities(
    state: State, estimates: Estimates, n_sweeps: int, rng: np.random.Generator
) -> list[Array]:
    """Gibbs sampling at fixed parameters. Averaging conditionals beats counting the draws."""
    naturals = estimates.naturals(state.model)
    totals = [np.zeros(membership.shape) for membership in state.memberships]
    warm_up = n_sweeps // 10
    certain = _certain_sides(state)
    latest: dict[int, tuple[list[Array], Array]] = {}  # each side's conditionals, and given what
    for iteration in range(warm_up + n_sweeps):
        for side, proportions in enumerate(estimates.proportions):
            if side not in certain or not iteration % _VISITS_TO_CERTAIN:
                given = list(state.memberships[1:] if side == ROWS else state.memberships[:1])
                if side not in latest or any(map(operator.is_not, given, latest[side][0])):
                    side_naturals = naturals if side == ROWS else naturals[side - 1 : side]
                    scores = state.mixture(side).e_step(side_naturals, proportions)
                    latest[side] = given, quick_softmax(scores)[0]
                state = state.moved(side, _drawn(state, side, latest[side][1], rng))
            if iteration >= warm_up:
                totals[side] += latest[side][1]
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
        state = state.moved(side, _drawn(state, side, membership, rng).astype(float))
    history: list[SufficientStatistics] = []
    references: list[Array] | None = None
    certain = [] if resample else _certain_sides(state)
    for iteration in range(n_iter):
        previous, resting = state, certain if iteration % _VISITS_TO_CERTAIN else []
        state = sweep(state, rng, resample and iteration < burn_in, references, resting)
        history.append(
            history[-1] if history and state is previous else SufficientStatistics.of(state)
        )
        if references:
            for reference, membership in zip(references, state.memberships, strict=True):
                reference += membership
        elif iteration >= burn_in:
            references = [membership.copy() for membership in state.memberships]
        tick()
    chain = SufficientStatistics.stacked(history)
    # Averaging the sums, not the parameters, also serves a discrete one such as a BOS mode.
    estimates = chain.mean_from(burn_in).estimates(model, size)
    n_sweeps = max((n_iter - burn_in) // 2, 10)
    probabilities = label_probabilities(state, estimates, n_sweeps, rng)
    path = chain.estimates(model, size)
    trace = Trace(chain.complete_loglik(model, path), "complete_loglik", burn_in, path)
    return solution_from(model, size, probabilities, estimates, trace)
