"""The last run of EM, on all the rows."""

from dataclasses import dataclass, replace

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._e_step import BatchedRows, ScoredRows
from pycoclust.models.factor_blocks.em._em import final_tolerance, run_to_maximum
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows


@dataclass(frozen=True)
class Converged:
    rows: Rows  # with weight 0 for the outliers
    model: FactorModel
    scored: ScoredRows
    loglik: float
    precisions: Array  # (H,), of a row's evidence on each score, on average
    trace: tuple[float, ...]


def converged(rows: Rows, model: FactorModel, n_iter: int) -> Converged:
    """EM to convergence, and again without any component that no row is in."""
    e_step = BatchedRows(rows, model).e_step
    while True:
        estimate = run_to_maximum(e_step, model, None, n_iter, final_tolerance(model, rows.size))
        model, scored = estimate.model, ScoredRows.of(rows, estimate.model)
        occupied = np.unique(scored.probabilities[rows.weights > 0].argmax(axis=1))
        if len(occupied) == model.n_components:
            loglik = model.log_constant(estimate.totals) + float(rows.weights @ scored.logliks)
            return Converged(rows, model, scored, loglik, estimate.precisions, estimate.trace)
        model = replace(model, mixture=model.mixture.some_clusters(occupied))
