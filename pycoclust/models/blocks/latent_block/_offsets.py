"""The offsets that a search holds fixed, from rough fits that estimate them with the blocks."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from pycoclust._errors import InputError
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS
from pycoclust.data._covariates import Design
from pycoclust.data._table import Table
from pycoclust.families._adjusted import adjusted
from pycoclust.families._offsets import Offsets
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._solution import Solution, SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State, replaced
from pycoclust.models.blocks.engine.em._with_effects import adjusted_sides, with_effects
from pycoclust.models.blocks.engine.starts._best_optimum import fresh
from pycoclust.models.blocks.engine.starts._spectral import embed_rows

_MOST_SEARCHES = 3
_ROUGH_ROUNDS = 8
_FEWER_ROW_CLUSTERS = 2, 3, 4, 6, 8
_NUMBERS_FOR_A_CELL = 16  # its statistics, offset, score, information and place


def first_offsets(
    table: Table, design: Design | None, cell_covariates: Sequence[Array]
) -> tuple[Offsets | None, ...]:
    """For each set that has any, offsets of 0. A set that cannot take them is refused."""
    n, found = table.source.shape[0], list[Offsets | None]()
    covariates = np.zeros((n, 0)) if design is None else design.values
    for d, typed in enumerate(table.sets):
        spec, p = typed.spec, len(typed.positions)
        if design is None and not cell_covariates and not spec._has_additive_margins:
            found.append(None)
            continue
        if obstacle := spec._without_offsets:
            argument = "cell_covariates" if design is None else "adjust"
            other = "" if cell_covariates else ", or use factor_blocks"
            raise InputError(
                f"Set {table.titles[typed.name]!r} {obstacle}, so coclust cannot apply {argument}= "
                f"to it. Give its columns to a plain gaussian, poisson or binary set{other}."
            )
        check_memory(_NUMBERS_FOR_A_CELL * n * p, "An offset for every cell", "Pass fewer columns.")
        of_cells = cell_covariates[d] if cell_covariates else np.zeros((0, n, p))
        found.append(Offsets.at_zero(covariates, of_cells, spec._has_additive_margins or spec._uses_totals))
    return tuple(found)


def _icl(state: State) -> float:
    modal, model = SufficientStatistics.at_modal_labels(state), state.model
    logliks = modal.side_logliks(model, modal.estimates(model, state.size))
    return float(model.weights @ (logliks - model.side_penalties(state.size)))


def _without_clusters(
    model: BlockModel, cells: Sequence[Cells], offsets: Sequence[Offsets | None]
) -> BlockModel:
    """A scaled column is scaled again, by the spread that its covariates leave."""
    families = [f if o is None else adjusted(f, o) for f, o in zip(model.families, offsets, strict=True)]
    size, ones = ((1,),) * len(model.sides), [np.ones((1, n)) for n in model.n_items]
    model = with_effects(State.of(model.with_families(families, cells), size, ones), cells, True).model
    families = list(model.families)
    for side, family in adjusted_sides(model).items():
        families[side - 1] = family.rescaled(family.column_totals_of(cells[side - 1]))
    return model.with_families(families, cells)


def _with_fewer_row_clusters(
    model: BlockModel, cells: Sequence[Cells], state: State, rng: np.random.Generator
) -> State:
    """Where a covariate goes with the clusters, its first effect takes part of their differences.

    A search then splits each cluster by the covariate, and from there ECM cannot tell the two apart.
    """
    embedding, best = embed_rows(model, _FEWER_ROW_CLUSTERS[-1], rng), state
    for k in (k for k in _FEWER_ROW_CLUSTERS if k < state.size[ROWS][0]):
        start = fresh(model, replaced(state.size, ROWS, (k,)), embedding, 2, rng)
        best = max(best, with_effects(start, cells, most_rounds=_ROUGH_ROUNDS), key=_icl)
    return best


def with_pilot_offsets(
    model: BlockModel,
    cells: Sequence[Cells],
    offsets: Sequence[Offsets | None],
    search: Callable[[BlockModel], Solution],
    rng: np.random.Generator,
) -> BlockModel:
    """Searches and ECM take turns, for as long as the ICL-BIC gains."""
    model, best = _without_clusters(model, cells, offsets).regularised(), -np.inf
    has_row_covariates = any(o is not None and o.effects.size for o in offsets)
    for turn in range(_MOST_SEARCHES):
        found = search(model)
        if found.icl < best + 1:
            break
        start = State.of(model, found.size, found.probabilities)
        state = with_effects(start, cells, most_rounds=_ROUGH_ROUNDS)
        if has_row_covariates and not turn:
            state = _with_fewer_row_clusters(model, cells, state, rng)
        model, best = state.model, _icl(state)
    return model.unregularised()
