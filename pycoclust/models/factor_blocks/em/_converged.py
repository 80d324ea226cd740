"""The last run of EM, on all the rows."""

from dataclasses import dataclass, replace

import numpy as np

from pycoclust.models.factor_blocks.em._em import Design, ScoredRows, run_to_maximum
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows


@dataclass(frozen=True)
class Converged:
    rows: Rows  # with weight 0 for the outliers
    model: FactorModel
    scored: ScoredRows
    loglik: float
    trace: tuple[float, ...]


def converged(rows: Rows, model: FactorModel, n_iter: int) -> Converged:
    """EM to convergence, and again without any component that no row is in."""
    design = Design(rows, model)
    while True:
        estimate = run_to_maximum(design, model, None, n_iter, design.final_tolerance(model))
        model, scored = estimate.model, ScoredRows.of(rows, estimate.model)
        occupied = np.unique(scored.probabilities[rows.weights > 0].argmax(axis=1))
        if len(occupied) == model.n_components:
            loglik = design.log_constant(model) + float(rows.weights @ scored.logliks)
            return Converged(rows, model, scored, loglik, estimate.trace)
        model = replace(model, mixture=model.mixture.some_clusters(occupied))
