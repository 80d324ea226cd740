"""Refitting factor blocks on reweighted rows for intervals, and on resampled ones for stability."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._repeats import has_repeats, resampled
from pycoclust._typing import Array
from pycoclust.core._frames import by_column, set_names
from pycoclust.core._labels import aligned, largest_first, one_hot
from pycoclust.core._stability import Stability, by_rank, mean_agreements
from pycoclust.core._workers import Workers
from pycoclust.models.blocks.fitted._prediction import drawn_like
from pycoclust.models.blocks.fitted._redrawing import bootstrap_weights
from pycoclust.models.blocks.fitted._resampling import (
    add_intervals,
    jaccard_indices,
    rows_apart,
    with_holes_of,
)
from pycoclust.models.factor_blocks import _frames as _factor_frames
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._prediction import drawn_cells
from pycoclust.models.factor_blocks.em._em import Design, e_step, run_em
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.em._table_rows import first_laws
from pycoclust.models.factor_blocks.search._algorithm import Request, fit_factor_blocks

# EM starts at the estimate, so stopping early would narrow the intervals. A resample has about
# half a unit of log-likelihood to gain for each parameter, and stops at this much for each step.
_GAIN_AT_CONVERGENCE, _MOST_STEPS = 0.02, 200


class Bootstrap:
    """Rubin's Bayesian bootstrap: each row's weight is multiplied by an exponential draw."""

    def __init__(self, rows: Rows, model: FactorModel) -> None:
        self._model, self._design = model, Design(rows, model)
        self._sites = e_step(self._design, model, None).sites

    def draw(self, rng: np.random.Generator) -> FactorModel:
        rows = self._design.rows
        weights = bootstrap_weights(rows.weights, rng)
        design = self._design.reweighted(weights * rows.size / weights.sum(), self._model)
        return run_em(design, self._model, self._sites, _MOST_STEPS, _GAIN_AT_CONVERGENCE).model


def _estimates(
    fitted: FittedFactors, bootstrap: Bootstrap, rng: np.random.Generator
) -> list[float]:
    return [line[-1] for line in _factor_frames.parameter_lines(fitted.table, bootstrap.draw(rng))]


def conf_int(
    fitted: FittedFactors, level: float, n_resamples: int, workers: Workers
) -> pd.DataFrame:
    frame, bootstrap = _factor_frames.params(fitted), Bootstrap(fitted.rows(), fitted.factors)
    draws = workers.map([partial(_estimates, fitted, bootstrap)] * n_resamples)
    add_intervals(frame, np.array(draws), level)
    return frame


def _fitted_afresh(
    fitted: FittedFactors, rows: Rows, chosen: Array, known_columns: Array, rng: np.random.Generator
) -> list[Array]:
    """The labels of the chosen rows, and of the columns, at the fit's numbers of clusters."""
    mixture = fitted.factors.mixture
    request = Request(
        row_numbers=mixture.means.shape[:1],
        column_numbers=mixture.means.shape[1:],
        covariance=mixture.covariance,
        known_columns=known_columns,
        n_init=fitted.settings["n_init"],
        n_iter=10,
    )
    laws = first_laws(
        fitted.table, rows.cells, rows.weights * np.bincount(chosen, minlength=len(rows))
    )
    refit = fit_factor_blocks(rows.take(chosen), laws, request, Workers(rng, 1, False)).final
    return [refit.scored.probabilities.argmax(axis=1), refit.model.column_labels]


def _agreement(
    fitted: FittedFactors,
    rows: Rows,
    labels: list[Array],
    known_columns: Array,
    rng: np.random.Generator,
) -> list[Array]:
    """The Jaccard indices of the row and column clusters, and which columns stayed."""
    if has_repeats(rows.weights):
        rows = replace(rows, weights=resampled(rows.weights, rng).astype(float))
        chosen = np.flatnonzero(rows.weights)
    else:
        chosen = rng.choice(np.flatnonzero(rows.weights), np.count_nonzero(rows.weights))
    shape = fitted.factors.mixture.means.shape
    old_rows, before = map(one_hot, (labels[0][chosen], labels[1]), shape)
    new_rows, after = map(one_hot, _fitted_afresh(fitted, rows, chosen, known_columns, rng), shape)
    after = aligned(after, before, shape[1:])
    return [
        jaccard_indices(old_rows, new_rows, rows.weights[chosen]),
        jaccard_indices(before, after),
        (before * after).sum(axis=0),
    ]


def _agreement_without_clusters(
    fitted: FittedFactors, rows: Rows, rng: np.random.Generator
) -> list[Array]:
    """The same, for a table whose columns all measure one score, and whose rows form no groups."""
    like = rows_apart(fitted)
    if has_repeats(rows.weights):
        rows = replace(rows.take(like), weights=np.ones(len(like)))
    every, model = np.arange(len(rows)), fitted.factors
    scores = rng.standard_normal((len(rows), 1)).repeat(model.n_column_clusters, axis=1)
    fill = partial(drawn_cells, model, scores, rows.sizes, rng)
    cells = [
        with_holes_of(known, drawn_like(fitted.table, known, every, partial(fill, d)))
        for d, known in enumerate(rows.cells)
    ]
    rows = Rows(tuple(cells), rows.sizes, rows.weights, np.full(len(rows), UNKNOWN))
    unknown = np.full(len(fitted.column_labels), UNKNOWN)
    labels = _fitted_afresh(fitted, rows, every, unknown, rng)
    *indices, stays = _agreement(fitted, rows, labels, unknown, rng)
    by_size = map(largest_first, (fitted.row_labels[like], fitted.column_labels))
    ranked = map(by_rank, indices, labels, by_size)
    return [*ranked, np.full(len(stays), stays.mean())]


def stability(fitted: FittedFactors, n_resamples: int, workers: Workers) -> Stability:
    rows, labels = fitted.rows(), [fitted.row_labels, fitted.column_labels]
    means = mean_agreements(
        partial(_agreement, fitted, rows, labels, fitted.known_labels(COLUMNS)),
        partial(_agreement_without_clusters, fitted, rows),
        n_resamples,
        workers,
    )
    of_rows, of_clusters, stays = (
        {name: by_side[k] for name, by_side in means.items()} for k in range(3)
    )
    of_columns = {"set": set_names(fitted), "column_cluster": labels[1], **stays}
    return Stability(
        pd.DataFrame({"size": fitted.row_sizes, **of_rows}).rename_axis("row_cluster"),
        pd.DataFrame({"size": np.bincount(labels[1]), **of_clusters}).rename_axis("column_cluster"),
        by_column(fitted, of_columns),
    )
