"""The effects of covariates in a fit of blocks, with their standard errors.

An error is the larger of two: the model's own, and a sandwich over the rows. The sandwich allows
for overdispersion, dependent cells and a survey's design, but is too small where few rows inform
it. Both take the memberships as given.
"""

import dataclasses
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.core._effects import effects_frame
from pycoclust.core._resampling import deviations
from pycoclust.families._adjusted import Adjusted
from pycoclust.models.blocks.engine.em._regression import Regression
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet

Fitted = TypeVar("Fitted", bound=FittedBlocks)


def _common_slopes(regression: Regression) -> tuple[Array, Array]:
    """What the rows' own effects add to all columns' alike: each row's influence, and the variance.

    A covariate's mean effect over the columns is its slope in a regression of the rows' effects.
    """
    offsets, x, weights = regression.family.offsets, regression.row_regressors, regression.weights
    if not offsets.has_row_effects:
        return np.zeros(offsets.covariates.shape), np.zeros(offsets.covariates.shape[1])
    rows, n_clusters = offsets.margins[0], len(regression.rows)
    inverse = np.linalg.pinv((x.T * weights) @ x, hermitian=True)
    residuals = rows.means - x @ (inverse @ ((weights * rows.means) @ x))
    influences = residuals[:, None] * (x @ inverse)[:, n_clusters:]
    return influences, rows.prior_variance * np.diag(inverse)[n_clusters:]


def _variances(fitted: FittedBlocks, regression: Regression) -> tuple[Array, Array]:
    """Of the columns' effects, (columns, terms), and of the cell covariates'."""
    information, x, s = regression.information, regression.terms, regression.derivatives[0]
    s = s.toarray() if sparse.issparse(s) else s
    n_blocks = len(regression.rows) * len(regression.columns)

    def sandwich(influences: Array) -> Array:
        sampling = fitted.table.source.sampling
        return (deviations(influences, regression.weights, fitted.repeats, sampling) ** 2).sum(0)

    # Each row's score for the shared parameters, less what the columns' own take of it.
    of_blocks = regression.rows.T[:, :, None] * (s @ regression.columns.T)[:, None]
    of_cells = (s * regression.cell_terms).sum(axis=2).T
    scores = np.hstack([of_blocks.reshape(len(s), -1), of_cells])
    for term, slopes in zip(x.T, information.slopes.swapaxes(0, 1), strict=True):
        scores -= term[:, None] * (s @ slopes)
    shared = scores @ information.shared_inverse
    common, common_variances = _common_slopes(regression)
    own = np.zeros((s.shape[1], len(common_variances)))
    for t in range(len(common_variances)):
        inverse, slopes = information.own_inverse[:, t], information.slopes[:, t]
        by_model = inverse[:, t] + (slopes @ information.shared_inverse * slopes).sum(axis=1)
        influences = s * (x @ inverse.T) - shared @ slopes.T + common[:, [t]]
        own[:, t] = np.maximum(by_model + common_variances[t], sandwich(influences))
    by_model = np.diag(information.shared_inverse)[n_blocks:]
    return own, np.maximum(by_model, sandwich(shared[:, n_blocks:]))


def _frames(fitted: FittedBlocks, fitted_set: FittedSet, family: Adjusted) -> list[pd.DataFrame]:
    cells, memberships = fitted_set.cells().densified(), fitted.row_probabilities
    regression = Regression(family, cells, fitted_set.params, memberships, fitted_set.probabilities)
    errors, cell_errors = map(np.sqrt, _variances(fitted, regression))
    (units, cell_unit), offsets, frames = family.effect_units(), family.offsets, []
    if fitted.design:
        lines = list(fitted_set.columns), fitted.design.terms
        estimates = units * offsets.effects, units * errors
        frames.append(effects_frame(fitted_set.name, *lines, *estimates, family.effect_scale))
    if fitted.cell_terms:
        estimates = cell_unit * offsets.cell_effects, cell_unit * cell_errors
        scale = family.cell_effect_scale
        frames.append(effects_frame(fitted_set.name, [None], fitted.cell_terms, *estimates, scale))
    return frames


def with_effects_table(fitted: Fitted) -> Fitted:
    frames = [
        frame
        for fitted_set in fitted.sets
        if isinstance(family := fitted_set.family, Adjusted) and family.offsets.has_covariates
        for frame in _frames(fitted, fitted_set, family)
    ]
    if not frames:
        return fitted
    effects = pd.concat(frames, ignore_index=True)
    return dataclasses.replace(fitted, tables=fitted.tables | {"effects": effects})
