"""Replicates of the block parameters, for intervals: by a bootstrap, or from posterior draws."""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._errors import counted, listed, warn
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, aligned, draw, one_hot
from pycoclust.core._resampling import resampled_rows, rows_apart
from pycoclust.core._workers import Workers
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine.bayes._point_estimate import posterior_sums, with_drawn_params
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.engine.em._variational_em import converge, sweep
from pycoclust.models.blocks.engine.em._with_effects import with_effects
from pycoclust.models.blocks.engine.em._with_margins import MarginsEm
from pycoclust.models.blocks.fitted._dependence import dependent_sets
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.fitted._resampling import model_on, simulated_like

# EM has far to go after a small step if clusters overlap. Where a step covers 1% of the way, one of
# this length leaves a share within a tenth of its standard error of the optimum.
_LAST_STEP, _MOST_SWEEPS = 3e-3, 1000


def _in_params_order(
    fitted: FittedBlocks, families: Sequence[Family], params: Sequence[Array]
) -> Array:
    sets = zip(families, fitted.sets, params, strict=True)
    reported = [family.report(values, fitted_set.levels) for family, fitted_set, values in sets]
    return np.concatenate([np.stack(list(r.values()), axis=-1).ravel() for r in reported])


def _at_optimum(start: State) -> State:
    """EM starts near the estimate, so the early stop of a search would narrow the intervals.

    So would a search's prior on the shares, which the fit's own estimates do without.
    """
    state = State.of(start.model.unregularised(), start.size, converge(start)[0].memberships)
    for _ in range(_MOST_SWEEPS):
        before, state = state.memberships[ROWS], sweep(state)[0]
        squares = state.model.weighted(ROWS, (state.memberships[ROWS] - before) ** 2)
        if squares.sum() < _LAST_STEP**2:
            break
    return state


def _refitted(
    fitted: FittedBlocks, cells: Sequence[Cells], rows: Array, labels: Sequence[Array]
) -> tuple[Array, Array]:
    """The parameters and the row proportions of one table, refitted from its own labels."""
    model, size = model_on(fitted, cells, rows), fitted.solution.size
    start = State.of_labels(model, size, labels)
    model = with_effects(start, cells).model
    start = dataclasses.replace(start, model=model)
    if model.lacks_totals:
        params = fitted.solution.estimates.params
        em = MarginsEm(model, cells, size, start.memberships, params, shrinks=True).converged()
        model, estimates = em.model_at([z.argmax(axis=0) for z in em.memberships]), em.estimates
        memberships: Sequence[Array] = em.memberships
    else:
        state = _at_optimum(start)
        for side, grid in enumerate(size):
            state = state.moved(
                side, aligned(state.memberships[side], start.memberships[side], grid)
            )
        estimates = SufficientStatistics.of(state).estimates(model.unregularised(), size)
        memberships = state.memberships
    families = [
        f.for_column_clusters(w) for f, w in zip(model.families, memberships[1:], strict=True)
    ]
    occupied = [p[..., s.combinations] for p, s in zip(estimates.params, fitted.sets, strict=True)]
    return _in_params_order(fitted, families, occupied), estimates.proportions[ROWS]


def _from_simulation(
    fitted: FittedBlocks, known: Sequence[Cells], laws: Sequence[Array], rng: np.random.Generator
) -> tuple[Array, Array]:
    rows, (of_rows, *of_columns) = rows_apart(fitted), fitted.solution.probabilities
    labels = [draw(membership, rng) for membership in (of_rows[:, rows], *of_columns)]
    cells = [
        simulated_like(fitted_set, set_cells, law, (labels[ROWS], columns), rows, rng)
        for fitted_set, set_cells, law, columns in zip(
            fitted.sets, known, laws, labels[1:], strict=True
        )
    ]
    return _refitted(fitted, cells, rows, labels)


def _from_rows(
    fitted: FittedBlocks, known: Sequence[Cells], rng: np.random.Generator
) -> tuple[Array, Array]:
    design = fitted.table.source.sampling
    rows, weights = resampled_rows(fitted.row_weights, len(fitted.row_labels), design, rng)
    cells = [set_cells.weighted(weights).rows(rows) for set_cells in known]
    return _refitted(fitted, cells, rows, [fitted.row_labels[rows], *fitted.solution.labels[1:]])


def _from_posterior(
    fitted: FittedBlocks, n_draws: int, rng: np.random.Generator
) -> list[tuple[Array, Array]]:
    """In each draw, a block stands for the one that shares most of its rows and of its columns."""
    model, n_kept, lines = fitted.engine_model(), len(fitted.coclusterings[0]), []
    rows = one_hot(fitted.row_labels, len(fitted.row_proportions))
    for number in range(n_kept):
        drawn = [set_draws[number] for set_draws in fitted.coclusterings]
        overlap = rows @ drawn[0].memberships[0].T
        sums = list(map(posterior_sums, model.sets, drawn))
        # Each of the draw's clusters has a drawn share, divided as its rows are among ours.
        sizes = overlap.sum(axis=0)
        for _ in range(-(-n_draws // n_kept)):
            params = []
            for d, fitted_set in enumerate(fitted.sets):
                grid = with_drawn_params(fitted.conjugates[d], drawn[d], sums[d], rng).grid_params
                columns = one_hot(fitted_set.labels, fitted_set.n_clusters)
                nearest = (
                    overlap.argmax(axis=1),
                    (columns @ drawn[d].memberships[1].T).argmax(axis=1),
                )
                matched = grid[:, nearest[0][:, None], nearest[1]]
                params.append(_by_block(matched, fitted.set_blocks[d], rows, columns))
            shares = overlap @ (rng.gamma(sizes) / np.maximum(sizes, 1e-300))
            lines.append((_in_params_order(fitted, fitted.families, params), shares / shares.sum()))
    return lines


def _by_block(params: Array, blocks: Array, rows: Array, columns: Array) -> Array:
    """A nested block spans several cells of the grid, and takes the value of the largest."""
    order = np.argsort(np.outer(rows.sum(axis=1), columns.sum(axis=1)), axis=None)
    largest = np.zeros(blocks.max() + 1, dtype=int)
    largest[blocks.ravel()[order]] = order
    return params.reshape(len(params), -1)[:, largest[blocks]]


def replicates(
    fitted: FittedBlocks, method: str, n: int, workers: Workers
) -> list[tuple[Array, Array]]:
    if fitted.coclusterings:
        return _from_posterior(fitted, n, workers.rng())
    known, solution = [fitted_set.cells() for fitted_set in fitted.sets], fitted.solution
    if method == "rows":
        return workers.map([partial(_from_rows, fitted, known)] * n)
    if dependent := dependent_sets(fitted):
        warn(
            f"Within the blocks of {listed(dependent)}, the cells of a row are clearly dependent: "
            f"their sums vary up to {max(dependent.values()):.2g} times as much as the model says. "
            "These intervals are too narrow. Use conf_int(method='rows')."
        )
    state = State.of(fitted.engine_model((), known), solution.size, solution.probabilities)
    sets = zip(
        fitted.families, solution.estimates.params, SufficientStatistics.of(state).sums, strict=True
    )
    laws = [family.off_boundary(params, np.maximum(sums[0], 0)) for family, params, sums in sets]
    return workers.map([partial(_from_simulation, fitted, known, laws)] * n)


def warn_if_off_centre(fitted: FittedBlocks, frame: pd.DataFrame) -> None:
    """A plain cut is no optimum, so refitted tables settle around other parameters than its own."""
    beyond = np.maximum(frame.lower - frame.estimate, frame.estimate - frame.upper)
    n_outside = int((beyond > 1e-6 * frame.estimate.abs() + 0.1 * frame.std_error + 1e-12).sum())
    if n_outside and fitted.settings.get("refit") is False:
        warn(
            f"The interval misses the estimate in {counted(n_outside, 'line')}. Rows and columns "
            "may move in each resampled table, and this cut has not let them. Take the intervals "
            "of cut(refit=True)."
        )
