"""ECM (Meng and Rubin 1993) for the effects of covariates and margins, together with the blocks.

The engine holds each cell's offset fixed. Newton steps on the offsets alternate with its sweeps.
"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, hardened
from pycoclust.families._adjusted import Adjusted
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._regression import Regression
from pycoclust.models.blocks.engine.em._solution import (
    Solution,
    SufficientStatistics,
    known_first,
    solution_from,
)
from pycoclust.models.blocks.engine.em._state import State, replaced
from pycoclust.models.blocks.engine.em._variational_em import converge

_MOST_ROUNDS = 40
_SWEEPS_IN_A_ROUND = 3
_SETTLED = 1e-3  # a round's mean squared step, in standard errors of the effects


def adjusted_sides(model: BlockModel) -> dict[int, Adjusted]:
    return {s: family for s, family in enumerate(model.families, 1) if isinstance(family, Adjusted)}


def regression_at(state: State, side: int, cells: Cells) -> Regression:
    column_set, memberships = state.model.sets[side - 1], state.memberships
    params = column_set.estimate(state.block_sums(side), state.size[side])
    family = adjusted_sides(state.model)[side]
    return Regression(family, cells, params, memberships[ROWS], memberships[side])


def _steps(family: Adjusted) -> Iterator[Callable[[Regression], Adjusted]]:
    if family.offsets.has_covariates:
        yield Regression.with_covariate_step
    if family.offsets.margins:
        yield partial(Regression.with_margin_step, axis=1)
    if family.offsets.has_row_effects:
        yield partial(Regression.with_margin_step, axis=0)


def with_effects(
    state: State,
    cells: Sequence[Cells],
    holds_labels: bool = False,
    most_rounds: int = _MOST_ROUNDS,
) -> State:
    """The state whose model has the fitted offsets."""
    sides, cells = adjusted_sides(state.model), list(cells)
    if not sides:
        return state
    for side in sides:
        cells[side - 1] = cells[side - 1].densified()
    n_effects = sum(family.offsets.size for family in sides.values())
    for _ in range(most_rounds):
        distance = 0.0
        for side, first in sides.items():
            for step in _steps(first):
                regression = regression_at(state, side, cells[side - 1])
                family = step(regression)
                distance += regression.squared_distance(family)
                families = replaced(state.model.families, side - 1, family)
                state = State.of(
                    state.model.with_families(families, cells), state.size, state.memberships
                )
        if not holds_labels:
            state = converge(state, _SWEEPS_IN_A_ROUND)[0]
        if distance < _SETTLED * n_effects:
            break
    return state


def with_fitted_offsets(
    model: BlockModel, cells: Sequence[Cells], solution: Solution, is_hard: bool = False
) -> tuple[BlockModel, Solution]:
    """The solution refitted together with its offsets, and the model that has those."""
    if not adjusted_sides(model):
        return model, solution
    orders, trace = known_first(model, solution), solution.trace
    memberships = [z[order] for z, order in zip(solution.probabilities, orders, strict=True)]
    start = list(map(hardened, memberships)) if is_hard else memberships
    state = with_effects(State.of(model.unregularised(), solution.size, start), cells, is_hard)
    estimates = SufficientStatistics.of(state).estimates(state.model, state.size)
    trace = trace and dataclasses.replace(trace, estimates=trace.estimates.reordered(orders))
    memberships = memberships if is_hard else list(state.memberships)
    return state.model, solution_from(state.model, state.size, memberships, estimates, trace)
