"""Columns that the normal scores leave in doubt between two clusters, settled by the real laws."""

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._e_step import BatchedRows
from pycoclust.models.factor_blocks.em._em import run_em
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.search._partition import Partition

# Groups of rows make the scores far from normal. The real laws may then overturn a lead of this
# much log-likelihood, plus this share of what the column gains at home.
_CLOSE, _CLOSE_SHARE = 5.0, 0.15
_MOST_TRIED = 6
# Each trial refits the model, so larger tables and mixtures have fewer.
_CELLS_FOR_TRIALS = 250_000


def with_close_calls_settled(
    rows: Rows, model: FactorModel, partition: Partition, is_free: Array
) -> FactorModel:
    """Each doubtful column tries its next best cluster, and stays if the likelihood rises."""
    every, labels, affinities = np.arange(len(is_free)), model.column_labels, partition.affinities
    logliks = -rows.size / 2 * np.log1p(-np.minimum(affinities**2, 0.9999))
    at_home = logliks[every, labels]
    logliks[every, labels] = -np.inf
    leads, rivals = at_home - logliks.max(axis=1), logliks.argmax(axis=1)
    leads /= _CLOSE + _CLOSE_SHARE * at_home
    doubtful = np.flatnonzero(is_free & (leads < 1) & (at_home > _CLOSE))
    most = min(
        _MOST_TRIED, _CELLS_FOR_TRIALS // (len(rows) * len(labels) * -(-model.n_components // 5))
    )
    doubtful = doubtful[np.argsort(leads[doubtful].round(6), kind="stable")[:most]]
    if not len(doubtful):
        return model

    def refitted(start: FactorModel) -> tuple[FactorModel, float]:
        estimate = run_em(BatchedRows(rows, start).e_step, start, None, 12, 0.1)
        return estimate.model, estimate.loglik

    model, loglik = refitted(model)
    for j in doubtful:
        if np.count_nonzero(model.column_labels == labels[j]) > 1:
            sign = -1.0 if affinities[j, rivals[j]] * affinities[j, labels[j]] < 0 else 1.0
            moved = np.where(every == j, rivals[j], model.column_labels)
            trial, trial_loglik = refitted(
                model.with_columns_in(moved, np.where(every == j, sign, 1))
            )
            if trial_loglik > loglik + 0.5:  # more than the further steps of EM would give
                model, loglik = trial, trial_loglik
    return model
