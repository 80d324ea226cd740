"""A coarser multi-view fit: views are merged and fitted afresh, and then their rows are cut."""

import dataclasses
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, one_hot
from pycoclust.core._tree import groups_at, pooled_membership
from pycoclust.data._table import Table
from pycoclust.families._conjugate import checked_priors
from pycoclust.models.blocks._preparation import unobserved_notes
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.fitted._fit import FittedBlockModel, FittedBlocks
from pycoclust.models.blocks.multi_view._levels import (
    are_independent,
    cross_evidence,
    holds,
    row_groups,
    suggested_view_groups,
    view_tree,
)
from pycoclust.models.blocks.multi_view._posterior import Members, MultiView, View
from pycoclust.models.blocks.multi_view._view import fitted_view, members_of

Fitted = TypeVar("Fitted", bound=FittedBlockModel)

_N_STARTS = 6


def _view_groups(fitted: FittedBlockModel, problem: MultiView, n_views: int | None) -> Array:
    """Each view's group: `n_views` of them, or else the suggested ones."""
    views = fitted.views
    if n_views == len(views) or (
        n_views is None and all(map(holds, views)) and are_independent(views)
    ):
        return np.arange(len(views))
    rows = [groups[view.row_labels] for view, groups in zip(views, row_groups(views), strict=True)]
    evidence = cross_evidence(problem, [members_of(fitted.table, view) for view in views], rows)
    if n_views is None:
        return suggested_view_groups(evidence, np.array([labels.any() for labels in rows]))
    return groups_at(view_tree(evidence), n_views)


def _as_fit(table: Table, problem: MultiView, view: View) -> FittedBlocks:
    return fitted_view(table, problem.spread([view]), 0, view.members)


def _fitted_afresh(problem: MultiView, members: Members, rng: np.random.Generator) -> View:
    """Columns that pool their evidence can show clusters that none of their views had."""
    model, bayes = problem.within(members)
    starts = (bayes.optimised(bayes.start(model, rng), rng) for _ in range(_N_STARTS))
    fits = (bayes.with_transfers(*start) for start in starts)
    return View(members, *max(fits, key=lambda fit: fit[1]))


def _with_rows_pooled(
    problem: MultiView, members: Members, view: FittedBlocks, groups: Array, may_move: bool
) -> View:
    """Column clusters that only the finer rows told apart are merged too, while the bound rises.

    A merged view has no clusters of the fit's to stay true to, so its rows and columns may move.
    """
    model, bayes = problem.within(members)
    state = State.of(model, view.solution.size, view.solution.probabilities)
    if (n_groups := int(groups.max()) + 1) < len(groups):
        rows = pooled_membership(one_hot(groups, n_groups), view.row_probabilities)
        state = state.moved(ROWS, rows, (n_groups,))
        for side in model.sides[1:]:
            while len(columns := state.memberships[side]) > 1:
                if (fewer := bayes.mixture(state, side).shrunk(columns)) is None:
                    break
                state = state.moved(side, fewer, (len(fewer),))
        if may_move:
            state = bayes.with_transfers(*bayes.converged(state))[0]
    return View(members, state, bayes.bound(state))


def _tables(
    fitted: FittedBlockModel, pooling: Array, views: Sequence[FittedBlocks], bound: float
) -> dict[str, pd.DataFrame]:
    shares = fitted.tables["view_probabilities"]
    pooled = pooled_membership(pooling, shares.to_numpy().T)
    return {
        "trace": pd.DataFrame({"lower_bound": [bound]}, pd.RangeIndex(1, 2, name="step")),
        "view_probabilities": pd.DataFrame(pooled.T, shares.index).rename_axis(columns="view"),
        "selection": pd.DataFrame(
            [{"n_views": len(views), "lower_bound": bound, "selected": True}]
        ),
    }


def coarser(fitted: Fitted, n_views: int | None, n_row_clusters: int | None) -> Fitted:
    """A number that is None is the suggested one. If nothing merges, this is the fit itself."""
    table, settings = fitted.table, fitted.settings
    model = BlockModel.of(fitted.families, list(map(table.cells, table.sets)))
    problem = MultiView.of(model, checked_priors(settings["priors"]), settings)
    of_views = _view_groups(fitted, problem, n_views)
    widths = np.array([len(view.positions) for view in fitted.views])
    pooling = one_hot(of_views, of_views.max() + 1)
    pooling = pooling[np.argsort(-(pooling @ widths), kind="stable")]
    parts = [[fitted.views[v] for v in np.flatnonzero(flags)] for flags in pooling]
    members = [members_of(table, *views) for views in parts]
    rng = np.random.default_rng(settings["random_state"])
    merged = [
        _as_fit(table, problem, _fitted_afresh(problem, columns, rng)) if others else first
        for (first, *others), columns in zip(parts, members, strict=True)
    ]
    groups = row_groups(merged, n_row_clusters)
    are_whole = [of_rows.max() + 1 == len(of_rows) for of_rows in groups]
    if len(merged) == len(fitted.views) and all(are_whole):
        return fitted
    pooled = [
        _with_rows_pooled(problem, members[v], merged[v], groups[v], may_move=len(parts[v]) > 1)
        for v in range(len(merged))
    ]
    views = tuple(
        whole if is_whole else _as_fit(table, problem, view)
        for whole, view, is_whole in zip(merged, pooled, are_whole, strict=True)
    )
    return dataclasses.replace(
        fitted,
        settings=settings | {"algorithm": "cut"},
        notes=tuple(unobserved_notes(views)),
        tables=_tables(fitted, pooling, views, problem.bound(pooled)),
        views=views,
    )
