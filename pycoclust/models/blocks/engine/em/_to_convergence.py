"""Variational and classification EM, run to convergence for reported estimates."""

from collections.abc import Callable

import numpy as np

from pycoclust.core._labels import hardened, one_hot, refilled, softmax
from pycoclust.models.blocks.engine.em._solution import (
    Solution,
    SufficientStatistics,
    Trace,
    solution_from,
)
from pycoclust.models.blocks.engine.em._state import State

_CONVERGED = 1e-9


def _objective(state: State, totals: SufficientStatistics) -> float:
    """The lower bound, which for hard labels is the complete-data log-likelihood."""
    model = state.model
    estimates = totals.estimates(model, state.size)
    by_side = totals.side_logliks(model, estimates)
    for side, proportions in enumerate(estimates.proportions):
        by_side[side] += state.entropy(side)
        by_side[side] += model.log_prior(proportions, state.size[side])
    for side, column_set in enumerate(model.sets, start=1):
        by_side[side] += column_set.family.log_prior(estimates.params[side - 1])
    return float(model.weights @ by_side)


def em_to_convergence(
    state: State, n_iter: int, is_hard: bool, tick: Callable[[], None]
) -> Solution:
    model, size = state.model.unregularised().with_precision(np.float64), state.size
    starts = [hardened(m) if is_hard else m / m.sum(axis=0, dtype=float) for m in state.memberships]
    state = State.of(model, size, starts)
    history, objective, probabilities = [], [], list(state.memberships)
    for _ in range(n_iter):
        previous = state
        for side, grid in enumerate(size):
            new = softmax(state.scores(side))[0]
            probabilities[side] = new
            if is_hard:
                labels = refilled(new.argmax(axis=0), new, grid, model.pinned_items(side))
                new = one_hot(labels, len(new))
            state = state.moved(side, new, tolerance=_CONVERGED)
        history.append(SufficientStatistics.of(state))
        objective.append(_objective(state, history[-1]))
        tick()
        if state is previous:
            break
    name = "complete_loglik" if is_hard else "lower_bound"
    trace = Trace(
        np.array(objective), name, 0, SufficientStatistics.stacked(history).estimates(model, size)
    )
    return solution_from(model, size, probabilities, history[-1].estimates(model, size), trace)
