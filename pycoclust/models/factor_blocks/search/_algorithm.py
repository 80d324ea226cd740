"""The fit of factor blocks, from checked cells to a model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from pycoclust._repeats import has_repeats, repeats
from pycoclust._typing import Array
from pycoclust.core._workers import Workers
from pycoclust.data._weights import scaled_weights
from pycoclust.models.factor_blocks.em._em import Design, ScoredRows, run_em
from pycoclust.models.factor_blocks.em._mixture import Covariance
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.search._close_calls import with_close_calls_settled
from pycoclust.models.factor_blocks.search._column_count import (
    Candidate,
    candidates,
    clearest,
    finer_than,
    naming_cost,
    where_gains_end,
)
from pycoclust.models.factor_blocks.search._column_search import ColumnSearch
from pycoclust.models.factor_blocks.search._correlations import correlations_of, with_levels_scored
from pycoclust.models.factor_blocks.search._partition import Partition
from pycoclust.models.factor_blocks.search._row_count import MOST_ROW_CLUSTERS
from pycoclust.models.factor_blocks.search._row_search import RowFit, RowSearch

# Finer column clusters are taken for the rows' sake if they show groups at least this clearly, in
# BIC for each row, and then the coarsest that keeps this share of the gain.
_CLEAR_GAIN, _SHARE_KEPT = 0.03, 0.85
_FEWEST_ROWS_EACH = 5  # on average, in a free search
_MANY_GROUPS = 8  # finer columns are then tried at that number alone, as each fit is slow

Searched: TypeAlias = tuple[RowSearch, RowFit]


@dataclass(frozen=True)
class Request:
    row_numbers: tuple[int, ...] | None  # None is a free choice
    column_numbers: tuple[int, ...] | None
    covariance: Covariance | None
    known_columns: Array  # (p,), clusters or UNKNOWN
    n_init: int
    n_iter: int


@dataclass(frozen=True)
class Converged:
    model: FactorModel
    scored: ScoredRows
    loglik: float
    trace: tuple[float, ...]


@dataclass(frozen=True)
class Outcome:
    final: Converged
    partition: Partition
    n_rows_for_columns: float
    column_candidates: list[Candidate]
    n_clearest: int
    row_fits: list[RowFit]
    chosen: RowFit
    n_rows_searched: int


def fit_factor_blocks(
    rows: Rows, laws: Sequence[Law], request: Request, workers: Workers
) -> Outcome:
    # 1. Partition the columns by the correlations of their normal scores, for each number allowed.
    workers.announce("Column clusters")
    many_rows = rows_to_correlate(rows, workers.rng())
    laws = with_levels_scored(many_rows, laws)
    fewest = request.column_numbers[-1] if request.column_numbers else 1
    n_slopes = np.concatenate([np.full(len(law.slopes), law.n_slopes) for law in laws])
    columns = ColumnSearch(
        correlations_of(many_rows, laws), request.known_columns, fewest, n_slopes
    )
    found = candidates(columns, request.column_numbers, workers.tick)
    clear = clearest(columns, found).partition
    finer = [] if request.row_numbers == (1,) else finer_than(columns, clear, found)

    # 2. Look for groups of rows, under the real laws, in the clearest partition.
    # Its rivals are judged by those laws too, as normal scores can feign a factor.
    workers.announce("Row clusters")
    least_rows = max(1500, 100 * (request.row_numbers or (1,))[-1])
    some_rows = _sample(rows, least_rows, 300 * len(request.known_columns), workers.rng())
    rivals = where_gains_end(clear, found) if columns.has_related else []
    on_partition = partial(_row_search, some_rows, laws, columns, request.n_init)
    searched = workers.map(
        [partial(_search_rows, on_partition, each, request) for each in (clear, *rivals)]
    )
    search, fit = searched[0]
    if not columns.has_related and len(clear.labels) > clear.n_clusters:
        # Free loadings can always find two lumps in noise.
        fit = min(search.tried, key=lambda each: each.model.n_row_clusters)
    best_bic = fit.merit.bic - naming_cost(clear)
    for rival, (rival_search, rival_fit) in zip(rivals, searched[1:], strict=True):
        # Groups of rows can make distinct scores correlate so highly that the match joins them.
        bic = rival_fit.merit.bic - naming_cost(rival)
        if bic > best_bic and (rival_fit.model.n_row_clusters > 1 or clear.n_clusters == 1):
            search, fit, best_bic = rival_search, rival_fit, bic
    finer = [each for each in finer if each.n_clusters > fit.model.n_column_clusters]

    # 3. If only finer columns show the groups, take the coarsest partition that still does.
    if finer:
        n_found = fit.model.n_row_clusters
        narrowed = replace(request, row_numbers=(n_found,)) if n_found >= _MANY_GROUPS else request
        searched += workers.map([partial(_search_rows, on_partition, finer[-1], narrowed)])
        finest_search, finest_fit = searched[-1]
        needed = _SHARE_KEPT * finest_search.gain(finest_fit)
        if needed > max(_CLEAR_GAIN, search.gain(fit)):
            trials = _bisected(finest_fit, finer[:-1], needed, on_partition)
            searched += trials
            enough = [each for each in trials if each[0].gain(each[1]) >= needed]
            search, fit = enough[-1] if enough else (finest_search, finest_fit)

    # 4. Choose the covariance, settle the doubtful columns, and converge on all the rows.
    workers.announce("Final fit")
    if request.covariance is None:
        fit = search.best_covariance(fit)
    model = with_close_calls_settled(
        rows, fit.model, search.partition, request.known_columns == UNKNOWN
    )
    tried = [fit for each, _ in searched for fit in each.tried]
    final = converged(rows, model, request.n_iter)
    return Outcome(
        final,
        search.partition,
        columns.r.n_rows,
        found,
        clear.n_clusters,
        tried,
        fit,
        int(repeats(some_rows.weights, len(some_rows)).sum()),
    )


def _bisected(
    fit: RowFit,
    between: list[Partition],
    needed: float,
    on_partition: Callable[[Partition], RowSearch],
) -> list[Searched]:
    """Trials of the same row clusters, in search of the coarsest partition that gains enough."""
    trials = []
    while between:
        middle = len(between) // 2
        trial = on_partition(between[middle])
        trial_fit = trial.from_labels(
            fit.labels, fit.model.n_row_clusters, fit.model.mixture.covariance
        )
        trials.append((trial, trial_fit))
        between = between[:middle] if trial.gain(trial_fit) >= needed else between[middle + 1 :]
    return trials


def converged(rows: Rows, model: FactorModel, n_iter: int) -> Converged:
    """EM to convergence, and again without any row cluster that no row is in."""
    design = Design(rows, model)
    while True:
        estimate = run_em(design, model, None, n_iter, design.final_tolerance(model))
        model, scored = estimate.model, ScoredRows.of(rows, estimate.model)
        occupied = np.unique(scored.probabilities.argmax(axis=1))
        if len(occupied) == model.n_row_clusters:
            loglik = design.log_constant(model) + float(rows.weights @ scored.logliks)
            return Converged(model, scored, loglik, estimate.trace)
        model = replace(model, mixture=model.mixture.some_clusters(occupied))


def _row_search(
    rows: Rows, laws: Sequence[Law], columns: ColumnSearch, n_init: int, partition: Partition
) -> RowSearch:
    return RowSearch(rows, laws, columns.completed(partition), n_init)


def _search_rows(
    on_partition: Callable[[Partition], RowSearch],
    partition: Partition,
    request: Request,
    rng: np.random.Generator,
) -> Searched:
    search, covariance = on_partition(partition), request.covariance or "shared"
    if request.row_numbers:
        return search, search.best_of(request.row_numbers, covariance, rng)
    n_classes = int(search.rows.known_labels.max()) + 1
    is_free = search.rows.known_labels == UNKNOWN
    n_free = int(is_free @ repeats(search.rows.weights, len(is_free)))
    most = n_classes + min(n_free // _FEWEST_ROWS_EACH, int(is_free.sum()))
    fewest = max(n_classes, 2 if covariance == "none" else 1)
    numbers = range(fewest, max(min(most, MOST_ROW_CLUSTERS), fewest) + 1)
    return search, search.best_within(numbers, covariance, rng)


def rows_to_correlate(rows: Rows, rng: np.random.Generator) -> Rows:
    return _sample(rows, least_rows=5000, least_cells=4_000_000, rng=rng)


def _sample(rows: Rows, least_rows: int, least_cells: int, rng: np.random.Generator) -> Rows:
    """A random sample with at least so many rows and listed cells, and some of each known label."""
    weighted = np.flatnonzero(rows.weights > 0)
    n_listed = max(sum(cells.listed.size for cells in rows.cells), 1)
    size = max(least_rows, least_cells * len(rows) // n_listed)
    if has_repeats(rows.weights):
        kept = rng.binomial(repeats(rows.weights, len(rows)), min(size / rows.size, 1))
        firsts = weighted[np.unique(rows.known_labels[weighted], return_index=True)[1]]
        kept[firsts] = np.maximum(kept[firsts], 1)
        return replace(rows, weights=kept.astype(float)).take(np.flatnonzero(kept))
    if len(weighted) == len(rows) <= size:
        return rows
    shuffled = rng.permutation(weighted)
    labels = rows.known_labels[shuffled]
    examples = [shuffled[labels == label][:50] for label in np.unique(labels)]
    sample = rows.take(np.unique(np.concatenate([shuffled[:size], *examples])))
    return replace(sample, weights=scaled_weights(sample.weights))
