"""The usual table of fits by number of components, with the bootstrap likelihood-ratio test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import xlogy

from pycoclust._errors import InputError
from pycoclust._repeats import has_repeats, repeated_rows, repeats
from pycoclust.core._labels import draw
from pycoclust.core._workers import Workers
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._resampling import simulated_rows
from pycoclust.models.factor_blocks.em._mixture import Covariance, ScoreMixture
from pycoclust.models.factor_blocks.em._model import UNKNOWN, FactorModel, Rows
from pycoclust.models.factor_blocks.search._row_search import OneCloud, RowFit, RowSearch


def _n_parameters(model: FactorModel) -> int:
    """Less those that the likelihood cannot see, as other programs count them."""
    n_slopes = np.concatenate([np.full(len(law.slopes), law.n_slopes) for law in model.laws])
    if model.mixture.covariance == "none":
        idle = n_slopes.sum() - model.n_column_clusters if model.n_components == 1 else 0
    else:  # a column that is alone cannot tell its noise from its score
        idle = (np.bincount(model.column_labels) == 1).sum()
    return model.n_parameters - int(idle)


def _line(fit: RowFit, rows: Rows) -> dict[str, float]:
    n, k, p, loglik = rows.size, fit.n_components, _n_parameters(fit.model), fit.merit.loglik
    entropy = -rows.weights @ xlogy(fit.probabilities, fit.probabilities).sum(axis=1)
    bic = -2 * loglik + p * np.log(n)
    return {
        "loglik": loglik,
        "n_parameters": p,
        "aic": -2 * loglik + 2 * p,
        "bic": bic,
        "adjusted_bic": -2 * loglik + p * np.log((n + 2) / 24),  # Sclove (1987)
        "icl": bic + 2 * (fit.merit.bic - fit.merit.icl),
        "entropy": 1 - entropy / (n * np.log(k)) if k > 1 else np.nan,
        "smallest_share": fit.model.mixture.proportions.min(),
    }


def _null_ratio(
    fitted: FittedFactors,
    rows: Rows,
    start: FactorModel,
    null: FactorModel,
    covariance: Covariance,
    rng: np.random.Generator,
) -> float:
    """What one more component gains on a table drawn from `null`, as in McLachlan (1987)."""
    components = draw(np.tile(null.mixture.proportions[:, None], len(rows)), rng)
    drawn = simulated_rows(fitted.table, rows, null, null.mixture.draw(components, rng), rng)
    search, k = RowSearch(OneCloud(drawn, start), fitted.settings["n_init"]), null.n_components
    smaller, larger = (search.at_maximum(size, covariance, rng) for size in (k, k + 1))
    return larger.merit.loglik - smaller.merit.loglik


def enumeration(
    fitted: FittedFactors,
    numbers: Sequence[int],
    covariance: Covariance,
    n_resamples: int,
    workers: Workers,
) -> pd.DataFrame:
    rows = fitted.rows()
    rows = rows.take(np.flatnonzero(rows.weights))
    if (rows.known_labels != UNKNOWN).any():
        raise InputError("The known row labels fix the classes. Fit again without row_labels=.")
    if numbers[-1] > len(rows):
        raise InputError(f"n_row_clusters must be at most the number of rows, {len(rows)}.")
    if n_resamples and np.ptp(rows.weights) and not has_repeats(rows.weights):
        raise InputError(
            "The bootstrap likelihood-ratio test does not hold under survey weights. Remove "
            "n_resamples=, and read the BIC."
        )
    model = fitted.factors
    start = replace(model, mixture=ScoreMixture.loosely(model.mixture.correlations))
    search = RowSearch(OneCloud(rows, start), fitted.settings["n_init"])
    sizes = sorted({*numbers, *(k - 1 for k in numbers if n_resamples and k > 1)})
    found = workers.map([partial(search.at_maximum, k, covariance) for k in sizes])
    fits = dict(zip(sizes, found, strict=True))
    table = pd.DataFrame(
        [_line(fits[k], rows) for k in numbers], pd.Index(numbers, name="n_row_clusters")
    )
    if n_resamples:
        if has_repeats(rows.weights):
            apart = repeated_rows(repeats(rows.weights, len(rows)), len(fitted.positions))
            rows = replace(rows.take(apart), weights=np.ones(len(apart)))
        table["blrt_p_value"] = np.nan
        for k in table.index[table.index > 1]:
            task = partial(_null_ratio, fitted, rows, start, fits[k - 1].model, covariance)
            gain = fits[k].merit.loglik - fits[k - 1].merit.loglik
            n_larger = np.greater_equal(workers.map([task] * n_resamples), gain).sum()
            table.loc[k, "blrt_p_value"] = (1 + n_larger) / (1 + n_resamples)
    return table.reset_index()
