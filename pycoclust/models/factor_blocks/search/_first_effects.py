"""The covariates' effects before there are any scores: a regression for each column."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pycoclust.models.factor_blocks.em._e_step import BatchedRows
from pycoclust.models.factor_blocks.em._em import m_step
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.laws._law import Law

_MOST_STEPS, _TOLERANCE = 40, 0.1  # in log-likelihood for each column


def _regression(rows: Rows, law: Law) -> Law:
    """By EM for one set, with the slopes held at 0."""
    zeros = np.zeros(len(law.slopes))
    law = replace(law, effects=np.zeros((*law.slopes.shape, rows.covariates.shape[1])))
    model = FactorModel((law,), zeros.astype(np.intp), ScoreMixture.single(np.eye(1)))
    batched, previous, sites = BatchedRows(rows, model), -np.inf, None
    for _ in range(_MOST_STEPS):
        estimate = batched.e_step(model, sites)
        (law,), sites = m_step(estimate, 0)[0].laws, estimate.sites
        model = replace(model, laws=(law.rescaled(zeros, zeros),))
        if abs(estimate.loglik - previous) < _TOLERANCE * len(zeros):
            break
        previous = estimate.loglik
    return model.laws[0].standardised()


def with_first_effects(rows: Rows, laws: Sequence[Law]) -> tuple[Law, ...]:
    """For each law that has none yet, if the rows have covariates."""
    return tuple(
        _regression(replace(rows, cells=(cells,), sizes=(sizes,)), law)
        if rows.is_adjusted and law.effects is None
        else law
        for law, cells, sizes in zip(laws, rows.cells, rows.sizes, strict=True)
    )
