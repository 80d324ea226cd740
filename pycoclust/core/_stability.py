"""How well a fit's clusters come back from resampled rows, and how well they would without any."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._document import Section, Sectioned, formatted
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, aligned, hardened, largest_first, one_hot
from pycoclust.core._workers import Workers
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._with_margins import MarginsEm
from pycoclust.models.blocks.engine.starts._best_optimum import fresh
from pycoclust.models.blocks.engine.starts._spectral import embed_rows
from pycoclust.models.blocks.fitted import _frames
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.fitted._resampling import (
    jaccard_indices,
    model_on,
    resampled_rows,
    rows_apart,
    simulated_like,
)

_STARTS = 4
Agreement = Callable[[np.random.Generator], list[Array]]


@dataclass(frozen=True, repr=False)
class Stability(Sectioned):
    """How well a fit's clusters come back when its rows are resampled. 1 is always.

    Attributes
    ----------
    row_clusters, column_clusters : DataFrame
        Each cluster's `size`, and as `stability` its mean Jaccard index with the nearest refitted
        cluster. `without_clusters` is what a cluster of its rank gets in tables that have none.
        Interpret a cluster only if its stability is well above that, and above about 0.6.
    columns : DataFrame
        Each column's `set`, `column_cluster`, and as `stability` the share of refits that keep it
        in that cluster, with `without_clusters` likewise.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> list(fit.stability(n_resamples=4, random_state=0).row_clusters)
    ['size', 'stability', 'without_clusters']
    """

    row_clusters: pd.DataFrame
    column_clusters: pd.DataFrame
    columns: pd.DataFrame

    def _sections(self) -> list[Section]:
        return [
            Section("Stability of the row clusters", table=formatted(self.row_clusters)),
            Section("Column clusters", table=formatted(self.column_clusters)),
            Section(
                "Least stable columns", table=formatted(self.columns.nsmallest(10, "stability"))
            ),
        ]


def _fitted_afresh(
    fitted: FittedBlocks,
    cells: Sequence[Cells],
    rows: Array,
    rng: np.random.Generator,
    is_labelled: bool,
) -> Sequence[Array]:
    """Starting from the fit's own labels would make any partition look stable."""
    model, size = model_on(fitted, cells, rows, is_labelled), fitted.solution.size
    state = fresh(model, size, embed_rows(model, size[ROWS][0], rng), _STARTS, rng)
    if not model.lacks_totals:
        return state.memberships
    params = SufficientStatistics.of(state).estimates(model, size).params
    return MarginsEm(model, cells, size, state.memberships, params, False).converged().memberships


def _agreement(
    fitted: FittedBlocks,
    cells: Sequence[Cells],
    labels: Sequence[Array],
    rng: np.random.Generator,
    like: Array | None = None,
) -> list[Array]:
    """For each side the clusters' Jaccard indices, then for each set which columns stayed.

    Simulated cells have no known labels, and come with the fitted rows that they are `like`.
    """
    rows, resampled = resampled_rows(cells, rng)
    fitted_rows, indices, stays = rows if like is None else like[rows], [], []
    refitted = _fitted_afresh(fitted, resampled, fitted_rows, rng, like is None)
    sides = zip([labels[ROWS][rows], *labels[1:]], refitted, fitted.solution.size, strict=True)
    for side, (side_labels, membership, grid) in enumerate(sides):
        before = one_hot(side_labels, len(membership))
        after = aligned(hardened(membership), before, grid)
        indices.append(jaccard_indices(before, after, None if side else resampled[0].row_weights))
        stays.append((before * after).sum(axis=0))
    return indices + stays[1:]


def by_rank(indices: Array, labels: Array, ours: Array) -> Array:
    """One partition's figures, in the places of `ours`, which are clusters by falling size."""
    ranked = np.full(len(indices), np.nan)
    theirs = largest_first(labels)
    ranked[ours[: len(theirs)]] = indices[theirs[: len(ours)]]
    return ranked


def _agreement_without_clusters(
    fitted: FittedBlocks, known: Sequence[Cells], laws: Sequence[Array], rng: np.random.Generator
) -> list[Array]:
    """The same, for a table that is one block, forced into the fit's numbers of clusters."""
    rows = rows_apart(fitted)
    cells = [
        simulated_like(fitted_set, set_cells, law, (0 * rows, 0 * fitted_set.labels), rows, rng)
        for fitted_set, set_cells, law in zip(fitted.sets, known, laws, strict=True)
    ]
    labels = [z.argmax(axis=0) for z in _fitted_afresh(fitted, cells, rows, rng, False)]
    figures = _agreement(fitted, cells, labels, rng, rows)
    by_size = map(largest_first, [fitted.row_labels[rows], *fitted.solution.labels[1:]])
    indices = map(by_rank, figures, labels, by_size)
    return [*indices, *(np.full(len(stays), stays.mean()) for stays in figures[len(labels) :])]


def mean_agreements(
    of_fit: Agreement, without_clusters: Agreement, n_resamples: int, workers: Workers
) -> dict[str, list[Array]]:
    """A table without clusters must be fitted twice, so there are half as many of those."""
    tasks = {
        "stability": [of_fit] * n_resamples,
        "without_clusters": [without_clusters] * -(-n_resamples // 2),
    }
    return {
        name: [
            pd.DataFrame(runs).mean().to_numpy() for runs in zip(*workers.map(each), strict=True)
        ]
        for name, each in tasks.items()
    }


def stability(fitted: FittedBlocks, n_resamples: int, workers: Workers) -> Stability:
    sets, known = fitted.sets, [fitted_set.cells() for fitted_set in fitted.sets]
    laws = [
        column_set.estimate(column_set.typical[:, None, None] * fitted.repeats.sum(), (1,))
        for column_set in fitted.engine_model((), known).sets
    ]
    means = mean_agreements(
        partial(_agreement, fitted, known, fitted.solution.labels),
        partial(_agreement_without_clusters, fitted, known, laws),
        n_resamples,
        workers,
    )

    def clusters(side: int, sizes: Array, occupied: Array | slice) -> pd.DataFrame:
        figures = {name: by_side[side][occupied] for name, by_side in means.items()}
        return pd.DataFrame({"size": sizes, **figures})

    by_column = {
        "set": [np.full(len(s.labels), s.name, dtype=object) for s in sets],
        "column_cluster": [fitted_set.labels for fitted_set in sets],
        **{name: by_side[len(sets) + 1 :] for name, by_side in means.items()},
    }
    return Stability(
        clusters(ROWS, fitted.row_sizes, slice(None)).rename_axis("row_cluster"),
        pd.concat(
            {
                s.name: clusters(side, np.bincount(s.labels), s.combinations)
                for side, s in enumerate(sets, 1)
            },
            names=["set", "column_cluster"],
        ),
        pd.concat(
            [_frames.by_set_column(sets, values, name) for name, values in by_column.items()],
            axis=1,
        ),
    )
