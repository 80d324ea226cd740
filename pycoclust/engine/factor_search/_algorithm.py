"""The fit of factor blocks, from checked cells to a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine.factor_search import _column_count, _row_search
from pycoclust.engine.factor_search._column_count import Candidate, candidates, clearest, supported
from pycoclust.engine.factor_search._column_search import ColumnSearch
from pycoclust.engine.factor_search._correlations import correlations_of, with_levels_scored
from pycoclust.engine.factor_search._partition import Partition
from pycoclust.engine.factor_search._row_search import RowFit, RowSearch
from pycoclust.engine.factors._em import Design, Estimate, run_em
from pycoclust.engine.factors._mixture import Covariance
from pycoclust.engine.factors._model import UNKNOWN, Rows
from pycoclust.families.laws._law import Law
from pycoclust.parallel._workers import Workers

# Finer column clusters are taken for the rows' sake if they show groups at least this clearly, in
# ICL for each row, and then the coarsest that keeps this share of the gain.
_CLEAR_GAIN, _SHARE_KEPT = 0.03, 0.8


@dataclass(frozen=True)
class Request:
    row_numbers: tuple[int, ...] | None  # None is a free choice
    column_numbers: tuple[int, ...] | None
    covariance: Covariance | None
    known_columns: Array  # (p,), clusters or UNKNOWN
    n_init: int
    n_iter: int


@dataclass(frozen=True)
class Outcome:
    estimate: Estimate
    partition: Partition
    n_rows_for_columns: float
    column_candidates: list[Candidate]
    row_fits: list[RowFit]
    chosen: RowFit
    n_rows_searched: int


def fit_factor_blocks(
    rows: Rows, laws: Sequence[Law], request: Request, workers: Workers
) -> Outcome:
    # 1. Partition the columns by the correlations of their normal scores, for each number allowed.
    workers.announce("Column clusters")
    many_rows = _sample(rows, least_rows=5000, least_cells=4_000_000, rng=workers.rng())
    laws = with_levels_scored(many_rows, laws)
    fewest = request.column_numbers[-1] if request.column_numbers else 1
    columns = ColumnSearch(correlations_of(many_rows, laws), request.known_columns, fewest)
    free_numbers = _free(
        request.known_columns, min(columns.most_clusters, _column_count.MOST_COLUMN_CLUSTERS)
    )
    found = candidates(
        columns, request.column_numbers or free_numbers, may_stop=not request.column_numbers
    )
    clear = clearest(columns, found).partition
    finer = [
        each.partition
        for each in supported(found)
        if clear.n_clusters < each.partition.n_clusters <= _column_count.MOST_SCORES_FOR_ROWS
    ]
    if request.row_numbers == (1,):
        finer = []

    # 2. Look for groups of rows, under the real laws, in the clearest partition and in the finest.
    workers.announce("Row clusters")
    n_columns = len(request.known_columns)
    least_rows = max(1500, 100 * (request.row_numbers or (1,))[-1])
    some_rows = _sample(rows, least_rows, least_cells=300 * n_columns, rng=workers.rng())
    ends = [columns.completed(partition) for partition in (clear, *finer[-1:])]
    searched = workers.map([partial(_search_rows, some_rows, laws, end, request) for end in ends])
    (search, fit), (finest_search, finest_fit) = searched[0], searched[-1]

    # 3. If only finer columns show the groups, take the coarsest partition that still does.
    needed = _SHARE_KEPT * finest_search.gain(finest_fit)
    if needed > _CLEAR_GAIN and needed > search.gain(fit):
        n_clusters, covariance = (
            finest_fit.model.n_row_clusters,
            finest_fit.model.mixture.covariance,
        )
        search, fit, between = finest_search, finest_fit, finer[:-1]
        while between:  # by bisection
            middle = len(between) // 2
            trial = RowSearch(some_rows, laws, columns.completed(between[middle]), request.n_init)
            trial_fit = trial.from_labels(finest_fit.labels, n_clusters, covariance)
            searched.append((trial, trial_fit))
            workers.tick()
            if trial.gain(trial_fit) >= needed:
                search, fit, between = trial, trial_fit, between[:middle]
            else:
                between = between[middle + 1 :]

    # 4. Choose the covariance, and run EM to convergence on all the rows.
    workers.announce("Final fit")
    if request.covariance is None:
        fit = search.best_covariance(fit)
    design = Design(rows, fit.model)
    estimate = run_em(design, fit.model, None, request.n_iter, design.tolerance)
    while (
        len(occupied := np.unique(estimate.probabilities.argmax(axis=1)))
        < estimate.model.n_row_clusters
    ):
        model = replace(estimate.model, mixture=estimate.model.mixture.some_clusters(occupied))
        estimate = run_em(design, model, estimate.sites, request.n_iter, design.tolerance)
    tried = [fit for each, _ in searched for fit in each.tried]
    return Outcome(estimate, search.partition, columns.r.n_rows, found, tried, fit, len(some_rows))


def _free(known: Array, most: int) -> range:
    """The numbers of clusters that leave room for the known labels."""
    fewest = max(int(known.max()) + 1, 1)
    return range(fewest, max(fewest, most) + 1)


def _search_rows(
    rows: Rows,
    laws: Sequence[Law],
    partition: Partition,
    request: Request,
    rng: np.random.Generator,
) -> tuple[RowSearch, RowFit]:
    search, known = RowSearch(rows, laws, partition, request.n_init), rows.known_labels
    # A free search leaves an average of five unlabelled rows to each cluster that it adds.
    most = min(
        max(known.max() + 1, 0) + (known == UNKNOWN).sum() // 5, _row_search.MOST_ROW_CLUSTERS
    )
    numbers = request.row_numbers or _free(known, most)
    return search, search.best_number(
        numbers, not request.row_numbers, request.covariance or "shared", rng
    )


def _sample(rows: Rows, least_rows: int, least_cells: int, rng: np.random.Generator) -> Rows:
    """A random sample with at least so many rows and listed cells, and some of each known label."""
    weighted = np.flatnonzero(rows.weights > 0)
    n_listed = max(sum(cells.listed.size for cells in rows.cells), 1)
    size = max(least_rows, least_cells * len(rows) // n_listed)
    if len(weighted) == len(rows) <= size:
        return rows
    shuffled = rng.permutation(weighted)
    labels = rows.known_labels[shuffled]
    examples = [shuffled[labels == label][:50] for label in np.unique(labels)]
    sample = rows.take(np.unique(np.concatenate([shuffled[:size], *examples])))
    return replace(sample, weights=sample.weights * sample.size / (sample.weights**2).sum())
