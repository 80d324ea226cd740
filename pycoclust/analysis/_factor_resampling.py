"""Refitting factor blocks on reweighted rows for intervals, and on resampled ones for stability."""

from functools import partial

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.analysis._resampling import add_intervals, jaccard_indices
from pycoclust.analysis._stability import Stability
from pycoclust.engine._labels import aligned, one_hot
from pycoclust.engine.factor_search._algorithm import Request, fit_factor_blocks
from pycoclust.engine.factors._em import Design, e_step, run_em
from pycoclust.engine.factors._model import FactorModel, Rows
from pycoclust.engine.factors._table_rows import first_laws
from pycoclust.fits import _factor_frames
from pycoclust.fits._factors import COLUMNS, FittedFactors
from pycoclust.parallel._workers import Workers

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
        weights = rows.weights * rng.standard_exponential(len(rows))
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


def _refitted(fitted: FittedFactors, rows: Rows, rng: np.random.Generator) -> list[Array]:
    """The Jaccard indices of the row and column clusters, and which columns stayed."""
    model, chosen = (
        fitted.factors,
        rng.choice(np.flatnonzero(rows.weights), np.count_nonzero(rows.weights)),
    )
    n_row_clusters, n_column_clusters = model.mixture.means.shape
    resample = rows.take(chosen)
    request = Request(
        row_numbers=(n_row_clusters,),
        column_numbers=(n_column_clusters,),
        covariance=model.mixture.covariance,
        known_columns=fitted.known_labels(COLUMNS),
        n_init=fitted.settings["n_init"],
        n_iter=10,
    )
    times_chosen = np.bincount(chosen, minlength=len(rows))
    laws = first_laws(fitted.table, rows.cells, rows.weights * times_chosen)
    refit = fit_factor_blocks(resample, laws, request, Workers(rng, 1, False)).final
    old_rows = one_hot(fitted.row_labels[chosen], n_row_clusters)
    new_rows = one_hot(refit.scored.probabilities.argmax(axis=1), n_row_clusters)
    before = one_hot(model.column_labels, n_column_clusters)
    after = aligned(
        one_hot(refit.model.column_labels, n_column_clusters), before, (n_column_clusters,)
    )
    return [
        jaccard_indices(old_rows, new_rows),
        jaccard_indices(before, after),
        (before * after).sum(axis=0),
    ]


def stability(fitted: FittedFactors, n_resamples: int, workers: Workers) -> Stability:
    runs = workers.map([partial(_refitted, fitted, fitted.rows())] * n_resamples)
    of_rows, of_clusters, stays = (
        pd.DataFrame(side).mean().to_numpy() for side in zip(*runs, strict=True)
    )
    rows, columns = (
        pd.DataFrame({"size": np.bincount(labels), "stability": indices})
        for labels, indices in ((fitted.row_labels, of_rows), (fitted.column_labels, of_clusters))
    )
    by_column = {
        "set": _factor_frames.set_names(fitted),
        "column_cluster": fitted.column_labels,
        "stability": stays,
    }
    return Stability(
        rows.rename_axis("row_cluster"),
        columns.rename_axis("column_cluster"),
        _factor_frames.by_column(fitted, by_column),
    )
