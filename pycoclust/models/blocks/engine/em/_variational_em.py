"""Variational EM, the optimiser behind every start, move and candidate."""

from collections.abc import Container

import numpy as np

from pycoclust.core._labels import ROWS, quick_softmax
from pycoclust.models.blocks.engine.em._state import State

# Leaving the settled items alone makes late sweeps cost far less than a pass over the data.
_SETTLED = 1e-3
_STILL = 0.1  # of one column, moved among all of a set
# A run is given up when this many more sweeps like its last would not reach its goal.
_BOUND_HORIZON, _ICL_HORIZON = 20, 10


def sweep(
    state: State, tolerance: float = 0.0, resting: Container[int] = ()
) -> tuple[State, float, float]:
    """Update each set's columns and then the rows. Also returns the variational lower bound,

        sum_i log sum_g exp(score[g, i]) + sum over sets of (sum_jh w[h, j] log rho[h] + H(w)),

    plus the constants and the proportions' prior. The scores, (G, rows), are those of the rows'
    E step, and w, (H, columns), is a set's membership, with entropy H(w).

    Last comes the complete-data log-likelihood at the rows' most probable labels. It has the
    largest score in place of the first sum's logarithm, and neither entropy nor prior.
    The `resting` sides are left as they are.
    """
    model = state.model
    loglik, beyond = model.log_base, 0.0
    for side in model.sides[1:]:
        if len(state.memberships[side]) > 1:
            if side not in resting:
                state = state.moved(side, state.conditionals(side), tolerance=tolerance)
            proportions, weight = state.proportions(side), model.sets[side - 1].weight
            loglik += weight * (state.counts(side) @ np.log(proportions))
            prior = model.log_prior(proportions, state.size[side])
            beyond += weight * (state.entropy(side) + prior)
    scores = state.scores(ROWS)
    rows, log_totals = quick_softmax(scores)
    beyond += float(model.log_prior(state.proportions(ROWS), state.size[ROWS]))
    bound = loglik + beyond + model.weighted(ROWS, log_totals).sum()
    loglik += model.weighted(ROWS, scores.max(axis=0)).sum(dtype=float)
    return state.moved(ROWS, rows, tolerance=tolerance), float(bound), float(loglik)


def converge(
    state: State,
    most_sweeps: int = 100,
    *,
    to_beat: float = -np.inf,
    icl_to_beat: float = -np.inf,
    slack: float = 1.0,
) -> tuple[State, float]:
    """Sweep until the gain is too small to matter, or to reach a bound or an ICL-BIC soon.

    `slack` multiplies the gain that is too small.
    """
    model = state.model
    least_gain = slack * (0.01 + 5e-5 * sum(model.n_items))
    loglik_to_beat = icl_to_beat + model.weights @ model.side_penalties(state.size)
    bound = loglik = -np.inf
    resting: list[int] = []
    for count in range(most_sweeps):
        previous_state, previous_bound, previous_loglik = state, bound, loglik
        # Columns that have stopped moving sit out two sweeps in three, and their sums with them.
        resting = resting if count % 3 else []
        state, bound, loglik = sweep(state, _SETTLED, resting)
        gain = bound - previous_bound
        if state is previous_state or gain < max(least_gain, (to_beat - bound) / _BOUND_HORIZON):
            break
        if max(gain, loglik - previous_loglik) < (loglik_to_beat - loglik) / _ICL_HORIZON:
            break
        resting = [
            side
            for side in model.sides[1:]
            if np.abs(state.memberships[side] - previous_state.memberships[side]).sum() < _STILL
        ]
    return state, bound
