"""The offsets that a search holds fixed, from rough fits that estimate them with the blocks."""

from collections.abc import Callable, Sequence

import numpy as np

from pycoclust._errors import InputError, listed, shown
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, hardened
from pycoclust.data._cell_covariates import CellCovariates, cell_matrices, cell_terms
from pycoclust.data._covariates import Design, first_collinear
from pycoclust.data._table import Table
from pycoclust.families._adjusted import adjusted
from pycoclust.families._offsets import Offsets
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._solution import Solution, SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State, replaced
from pycoclust.models.blocks.engine.em._with_effects import adjusted_sides, with_effects
from pycoclust.models.blocks.engine.starts._best_optimum import fresh
from pycoclust.models.blocks.engine.starts._spectral import embed_rows

_ROUNDING = 1e-12
_MOST_SEARCHES = 3
_ROUGH_ROUNDS = 8
_FEWER_ROW_CLUSTERS = 2, 3, 4, 6, 8
_NUMBERS_FOR_A_CELL = 16  # its statistics, offset, score, information and place


def _check_cell_covariates(
    offsets: Offsets, cells: Cells, terms: Sequence[str], title: str
) -> None:
    """Over the observed cells, each must vary in a way that the other covariates do not."""
    i, j, _ = cells.densified().entries()
    x, matrices = offsets.covariates, offsets.cell_covariates
    left = (matrices - x @ (np.linalg.pinv(x) @ matrices) if x.size else matrices)[:, i, j]
    left -= left.mean(axis=1, keepdims=True)
    sizes = (matrices**2).mean(axis=(1, 2)) + _ROUNDING * offsets.cell_centres**2
    if (is_lost := (left**2).mean(axis=1) <= _ROUNDING * sizes).any():
        raise InputError(
            f"In set {title!r}, cell covariate {shown(terms[is_lost.argmax()])} is constant"
            f"{', or follows from adjust=' * bool(x.size)}, so it has no effect to estimate. "
            "Leave it out."
        )
    if found := first_collinear(left.T):
        raise InputError(
            f"In set {title!r}, cell covariate {shown(terms[found[0]])} follows from "
            f"{listed([terms[k] for k in found[1]])}, so their effects cannot be told apart. Leave "
            "one of them out."
        )


def first_offsets(
    table: Table, cells: Sequence[Cells], design: Design | None, cell_covariates: CellCovariates
) -> tuple[Offsets | None, ...]:
    """For each set that has any, offsets of 0. A set that cannot take them is refused."""
    n, terms, found = table.source.shape[0], cell_terms(cell_covariates), list[Offsets | None]()
    has_covariates = design is not None or bool(terms)
    for typed in table.sets if has_covariates else ():
        if obstacle := typed.spec._without_offsets:
            raise InputError(
                f"Set {table.titles[typed.name]!r} {obstacle}, so coclust cannot apply "
                f"{'cell_covariates' if terms else 'adjust'}= to it. Give its columns to a plain "
                f"gaussian, poisson or binary set{'' if terms else ', or use factor_blocks'}."
            )
    covariates = np.zeros((n, 0)) if design is None else design.values
    matrices = cell_matrices(cell_covariates, terms, table, table.source) if terms else ()
    for d, (typed, set_cells) in enumerate(zip(table.sets, cells, strict=True)):
        spec, p = typed.spec, len(typed.positions)
        if not has_covariates and not spec._has_additive_margins:
            found.append(None)
            continue
        is_listed = not has_covariates and set_cells.is_sparse and np.isnan(set_cells.absent)
        n_numbers = _NUMBERS_FOR_A_CELL * (set_cells.listed.size if is_listed else n * p)
        check_memory(n_numbers, "An offset for every cell", "Pass fewer columns.")
        has_margins = spec._has_additive_margins or getattr(spec, "_uses_totals", False)
        of_cells = matrices[d] if terms else np.zeros((0, n, p))
        found.append(offsets := Offsets.at_zero(covariates, of_cells, has_margins))
        if terms:
            _check_cell_covariates(offsets, set_cells, terms, table.titles[typed.name])
    return tuple(found)


def _icl(state: State) -> float:
    modal, model = SufficientStatistics.at_modal_labels(state), state.model
    logliks = modal.side_logliks(model, modal.estimates(model, state.size))
    return float(model.weights @ (logliks - model.side_penalties(state.size)))


def _as_one_block(model: BlockModel, cells: Sequence[Cells]) -> BlockModel:
    size, ones = ((1,),) * len(model.sides), [np.ones((1, n)) for n in model.n_items]
    return with_effects(State.of(model, size, ones), cells, holds_labels=True).model


def without_clusters(
    model: BlockModel, cells: Sequence[Cells], offsets: Sequence[Offsets | None]
) -> BlockModel:
    """The model whose offsets are those of a single block."""
    if not any(offsets):
        return model
    families = [
        f if o is None else adjusted(f, o) for f, o in zip(model.families, offsets, strict=True)
    ]
    model = _as_one_block(model.with_families(families, cells), cells)
    families = list(model.families)
    for side, family in adjusted_sides(model).items():
        families[side - 1] = family.in_units_left(cells[side - 1])
    return model.with_families(families, cells)


def _icl_given_covariates(state: State) -> float:
    """With shares that may follow the covariates, by a multinomial logit, if that pays its way.

    Under constant shares, labels that say who breaks a tie cost less than the true ones.
    """
    from scipy.optimize import minimize
    from scipy.special import log_softmax, xlogy

    x = next(iter(adjusted_sides(state.model).values())).offsets.covariates.T
    x = np.vstack([np.ones(x.shape[1]), x / x.std(axis=1, keepdims=True)])
    z = state.model.weighted(ROWS, hardened(state.memberships[ROWS]))

    def loss(slopes: Array) -> tuple[float, Array]:
        logs = log_softmax(slopes.reshape(len(z), -1) @ x, axis=0)
        return -(z * logs).sum(), ((np.exp(logs) * z.sum(axis=0) - z) @ x.T).ravel()

    fitted = minimize(loss, np.zeros(len(z) * len(x)), jac=True, method="L-BFGS-B", tol=1e-5)
    gain = -fitted.fun - xlogy(z.sum(axis=1), z.sum(axis=1) / z.sum()).sum()
    return _icl(state) + max(gain - (len(z) - 1) * (len(x) - 1) * np.log(z.sum()) / 2, 0)


def _untied(
    model: BlockModel, cells: Sequence[Cells], state: State, rng: np.random.Generator
) -> State:
    """The best of `state` and some fresh starts with no more row clusters.

    Where a covariate goes with the clusters, its first effect takes part of their differences. A
    search then finds the rows that follow the tie, and small clusters of those that break it. From
    there ECM cannot part the two. With those clusters weighted alike, the tie is much weaker.
    """
    rows, rivals = state.memberships[ROWS], [state]
    weights = model.weighted(ROWS, (1 / np.maximum(state.counts(ROWS), 1)) @ rows)
    weighted = [c.weighted(weights * model.n_effective[ROWS] / weights.sum()) for c in cells]
    balanced = _as_one_block(BlockModel.of(model.families, weighted), weighted)
    model = model.with_families(balanced.families, cells)
    embedding = embed_rows(model, _FEWER_ROW_CLUSTERS[-1], rng)
    for k in (k for k in _FEWER_ROW_CLUSTERS if k <= len(rows)):
        start = fresh(model, replaced(state.size, ROWS, (k,)), embedding, 2, rng)
        rivals.append(with_effects(start, cells, most_rounds=_ROUGH_ROUNDS))
    return max(rivals, key=_icl_given_covariates)


def with_pilot_offsets(
    model: BlockModel,
    cells: Sequence[Cells],
    search: Callable[[BlockModel], Solution],
    rng: np.random.Generator,
) -> BlockModel:
    """Searches and ECM take turns, for as long as the ICL-BIC gains."""
    model, best = model.regularised(), -np.inf
    has_row_covariates = any(family.n_effects[0] for family in model.families)
    for turn in range(_MOST_SEARCHES):
        found = search(model)
        if found.icl < best + 1:
            break
        start = State.of(model, found.size, found.probabilities)
        state = with_effects(start, cells, most_rounds=_ROUGH_ROUNDS)
        if has_row_covariates and not turn:
            state = _untied(model, cells, state, rng)
        model, best = state.model, _icl(state)
    return model.unregularised()
