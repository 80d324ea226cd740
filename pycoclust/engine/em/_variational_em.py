"""Variational EM, the optimiser behind every start, move and candidate."""

import numpy as np

from pycoclust.engine._labels import entropy, softmax
from pycoclust.engine._model import ROWS
from pycoclust.engine.em._state import State

# Leaving the settled items alone makes late sweeps cost far less than a pass over the data.
_SETTLED = 1e-3


def sweep(state: State, tolerance: float = 0.0) -> tuple[State, float]:
    """Update each set's columns and then the rows. Also returns the variational lower bound,

        sum_i log sum_g exp(score[g, i]) + sum over sets of (sum_jh w[h, j] log rho[h] + H(w)),

    plus the constants and the proportions' prior. The scores, (G, rows), are those of the rows'
    E step, and w, (H, columns), is a set's membership, with entropy H(w).
    """
    bound = state.model.log_base
    for side in state.model.sides[1:]:
        mixture = state.mixture(side)
        if len(state.memberships[side]) > 1:
            columns = state.conditionals(side)
            state = state.moved(side, columns, tolerance=tolerance)
            columns = state.memberships[side]
            proportions = mixture.proportions(columns)
            of_columns = columns.sum(axis=1) @ np.log(proportions) + entropy(columns)
            of_columns += state.model.log_prior(proportions, mixture.grid)
            bound += state.model.sets[side - 1].weight * of_columns
    mixture, rows = state.mixture(ROWS), state.memberships[ROWS]
    new_rows, log_totals = softmax(mixture.scores(rows))
    bound += mixture.weighted(log_totals).sum() + mixture.log_prior(rows)
    return state.moved(ROWS, new_rows, tolerance=tolerance), float(bound)


def converge(state: State, most_sweeps: int = 100, to_beat: float = -np.inf) -> tuple[State, float]:
    """Sweep until the gain is too small to matter, or to reach the bound `to_beat` soon."""
    least_gain = 0.01 + 5e-5 * sum(state.model.n_items)
    bound = -np.inf
    for _ in range(most_sweeps):
        previous_state, previous = state, bound
        state, bound = sweep(state, _SETTLED)
        if state is previous_state or bound - previous < max(least_gain, (to_beat - bound) / 20):
            break
    return state, bound
