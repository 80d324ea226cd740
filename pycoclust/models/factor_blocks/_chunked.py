"""From the fit of a Dask table's sample to that of all its rows.

The sample gives the columns' clusters and transforms, the verdict and the start. All the rows then
add their outliers and any rare groups, and EM converges on them.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.core._labels import largest_first
from pycoclust.data._chunk_reader import with_rows
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._frames import trace
from pycoclust.models.factor_blocks._row_clusters import Groups
from pycoclust.models.factor_blocks.em._chunked_rows import ChunkedRows
from pycoclust.models.factor_blocks.em._e_step import BatchedRows
from pycoclust.models.factor_blocks.em._em import final_tolerance, run_to_maximum
from pycoclust.models.factor_blocks.em._model import Criteria, FactorModel, Rows
from pycoclust.models.factor_blocks.laws._registry import is_measurement
from pycoclust.models.factor_blocks.search._algorithm import seeks_rare_groups, with_new_groups
from pycoclust.models.factor_blocks.search._outliers import WildRows, lone_rows
from pycoclust.models.factor_blocks.search._rare_groups import with_rare_groups
from pycoclust.models.factor_blocks.search._request import Request

_FEWEST_SHOWN = 100  # of each cluster's rows, in the sample that the figures show


def _wild(rule: WildRows, sets: list[int], rows: Rows, model: FactorModel) -> tuple[Array, Array]:
    return rule.among([rows.cells[d] for d in sets])


def _with_wild_rows(start: FittedFactors, chunked: ChunkedRows) -> ChunkedRows:
    """By the sample's quantiles."""
    sets = [d for d, typed in enumerate(start.table.sets) if is_measurement(typed.spec)]
    if not sets:
        return chunked
    cells = start.cells()
    rule = WildRows([cells[d] for d in sets], np.ones(len(start.scores)), len(chunked))
    found = chunked.map(partial(_wild, rule, sets), start.factors)
    is_wild, points = map(np.concatenate, zip(*found, strict=True))
    wild = np.flatnonzero(is_wild)[lone_rows(points, np.ones(len(points)), len(chunked))]
    return replace(chunked, outliers=np.union1d(chunked.outliers, wild))


def _stray_loglik(rows: Rows, model: FactorModel) -> float:
    strays = rows.take(np.flatnonzero(rows.weights == 0))
    return model.log_stray(replace(strays, weights=np.ones(len(strays)))) if len(strays) else 0.0


def _shown_rows(labels: Array, sampled: Array) -> Array:
    """More rows for the sample, from each cluster of which it has few."""
    few = np.flatnonzero(np.bincount(labels[sampled], minlength=labels.max() + 1) < _FEWEST_SHOWN)
    firsts = [np.flatnonzero(labels == g)[:_FEWEST_SHOWN] for g in few]
    return np.setdiff1d(np.concatenate([sampled[:0], *firsts]), sampled)


def on_all_chunks(
    start: FittedFactors, request: Request, chunked: ChunkedRows, sampled: Array
) -> FittedFactors:
    """`sampled` are the places of the rows of `start`, which has no segments."""
    model, groups = start.factors, start.clusters.of_parts
    if not request.keeps_outliers:
        chunked = _with_wild_rows(start, chunked)
    weights = chunked.weights
    if seeks_rare_groups(rows := start.rows(), request):
        precisions = BatchedRows(rows, model).e_step(model).precisions
        mixture = with_rare_groups(model.mixture, precisions, chunked.scored(model), weights)
        model, groups = replace(model, mixture=mixture), with_new_groups(groups, len(mixture.means))
    tolerance = final_tolerance(model, weights.sum())
    estimate = run_to_maximum(chunked.e_step, model, None, request.n_iter, tolerance)
    model, scored, clusters = estimate.model, chunked.scored(estimate.model), Groups(groups)

    probabilities = clusters.memberships(
        scored.probabilities, scored.scores, scored.score_variances
    )
    loglik = model.log_constant(estimate.totals) + float(weights @ scored.logliks)
    criteria = Criteria.of(model, loglik, probabilities, weights)
    if len(chunked.outliers):
        of_strays = sum(chunked.map(_stray_loglik, model))
        criteria = criteria.with_strays(of_strays, weights.sum(), len(chunked.outliers))
    labels = probabilities.argmax(axis=1)
    whole = replace(
        start,
        factors=model,
        clusters=clusters,
        verdict=True if model.n_components > start.factors.n_components else start.verdict,
        criteria=criteria,
        probabilities=probabilities,
        scores=scored.scores,
        score_variances=scored.score_variances,
    ).arranged(largest_first(labels), np.arange(model.n_column_clusters))

    added = _shown_rows(labels, sampled)
    names, frames = chunked.names_and_rows(added)
    table, sampled = with_rows(start.table, sampled, frames, added)
    by_row = {
        "all_rows": whole.probabilities,
        "all_scores": whole.scores,
        "all_score_variances": whole.score_variances,
        "all_outliers": weights[:, None] == 0,
    }
    tables = {name: pd.DataFrame(values, names) for name, values in by_row.items()}
    return replace(
        whole,
        table=replace(start.table, source=table.source),
        tables=start.tables | tables | {"trace": trace(estimate.trace)},
        outliers=np.flatnonzero(weights[sampled] == 0),
        probabilities=whole.probabilities[sampled],
        scores=whole.scores[sampled],
        score_variances=whole.score_variances[sampled],
    )
