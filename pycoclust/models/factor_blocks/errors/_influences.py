"""Each row's influence on the lines of `params`: G J^-1 s_i, for the sandwich.

s_i is the row's score, J the observed information, and G the Jacobian of the lines.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._errors import counted, warn
from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.core._intervals import Influences, Linearisation
from pycoclust.data._table import TypedSet
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._frames import line_columns
from pycoclust.models.factor_blocks.em._mixture import ScoreMixture
from pycoclust.models.factor_blocks.errors._information import Information
from pycoclust.models.factor_blocks.laws._counts import SHAPES
from pycoclust.models.factor_blocks.laws._law import Law

_RANGES = {
    "loading": (-1, 1),
    "correlation": (-1, 1),
    "proportion": (0, 1),
    "variance": (0, np.inf),
    "dispersion": (0, np.inf),
}
# Along a ridge of the likelihood, the curvature is what EM left over, and no row's score moves.
_FLAT_CURVATURE, _FLAT_SPREAD = 0.01, 0.05


def _lines_of_scores(fitted: FittedFactors, mixture: ScoreMixture) -> Array:
    moments = fitted.clusters.moments(mixture, fitted.scores, fitted.fitted_weights)
    correlations = mixture.correlations[np.triu_indices(mixture.means.shape[1], 1)]
    of_blocks = np.stack([moments.means, moments.variances], axis=2).ravel()
    return np.concatenate([of_blocks, moments.proportions, correlations])


def _lines_of_columns(typed: TypedSet, law: Law) -> Array:
    levels = typed.levels or [()] * len(law.slopes)
    lines = (
        (loading, *law.report(j, levels[j]).values()) for j, loading in enumerate(law.loadings)
    )
    return np.array([estimate for own in lines for estimate in own])


def _jacobian(fitted: FittedFactors, information: Information, columns: Array) -> sparse.csr_array:
    """G, (lines, parameters). `columns` has the column of each line."""
    of_scores = information.mixture.jacobian(partial(_lines_of_scores, fitted))
    n_places, first = len(information.along), 0
    blocks = [
        sparse.hstack([sparse.csr_array((len(of_scores), n_places)), sparse.csr_array(of_scores)])
    ]
    for d, (typed, free) in enumerate(zip(fitted.table.sets, information.free, strict=True)):
        gradients, places = (
            free.gradients(partial(_lines_of_columns, typed)).T,
            information.places_in(d),
        )
        own = columns[(columns >= first) & (columns < first + len(places))] - first
        at = np.arange(len(own)).repeat(places.shape[1]), places[own].ravel()
        blocks.append(sparse.csr_array((gradients.ravel(), at), (len(own), blocks[0].shape[1])))
        first += len(places)
    return sparse.csr_array(sparse.vstack(blocks))


def symmetric_inverses(blocks: Array) -> Array:
    """Of symmetric matrices. A curvature counts by its size: an estimate at a limit is no peak."""
    values, vectors = np.linalg.eigh(blocks)
    return vectors / np.maximum(np.abs(values), 1e-8)[:, None] @ vectors.swapaxes(1, 2)


def _by_column(information: Information, blocks: list[Array]) -> sparse.csr_array:
    """Each set's blocks, (p, K, K), as one matrix over all the parameters."""
    places = list(map(information.places_in, range(len(blocks))))
    lines = np.concatenate([each.repeat(each.shape[1]) for each in places])
    others = np.concatenate([np.tile(each, each.shape[1]).ravel() for each in places])
    values = np.concatenate([each.ravel() for each in blocks])
    return sparse.csr_array((values, (lines, others)), (information.row_scores.shape[1],) * 2)


class _Inverse:
    """J^-1 = Q + (I - Q J) B^-1 (I - J Q), where Q = Z (Z' J Z)^-1 Z' (Mandel 1993).

    B has the minor columns' own blocks. Without such columns this is exact.
    """

    def __init__(self, information: Information, weights: Array) -> None:
        self._directions, self._along, exact = information.standardised()
        units = np.sqrt(np.maximum(np.abs(np.diag(exact)), 1e-8))
        values, vectors = np.linalg.eigh(exact / np.outer(units, units))
        vectors /= units[:, None]
        weak = np.flatnonzero(values < _FLAT_CURVATURE)
        spreads = weights @ (information.row_scores @ (self._directions @ vectors[:, weak])) ** 2
        flat = weak[(values[weak] < 1e-8) | (spreads < _FLAT_SPREAD * values[weak])]
        roots = vectors / np.sqrt(np.maximum(np.abs(values), 1e-8))
        self.ridges = self._directions @ roots[:, flat]  # each as long as a standard error
        roots = np.delete(roots, flat, axis=1)
        self._exact = roots @ roots.T
        self.of_blocks = list(map(symmetric_inverses, information.blocks))
        minor = [np.zeros_like(each) for each in self.of_blocks]
        for scale in information.scales:
            columns = scale.columns[scale.is_minor]
            minor[scale.d][columns] = self.of_blocks[scale.d][columns]
        self._minor = _by_column(information, minor)[: len(self._along), : len(self._along)]

    def times(self, scores: Array) -> Array:
        """(parameters, rows)"""
        steps, n_places = self._exact @ (self._directions.T @ scores), len(self._along)
        if not self._minor.count_nonzero():
            return self._directions @ steps
        local = self._minor @ (scores[:n_places] - self._along @ steps)
        solution = self._directions @ (steps - self._exact @ (self._along.T @ local))
        solution[:n_places] += local
        return solution


def _unseen_variances(
    information: Information, inverse: _Inverse, jacobian: sparse.csr_array, params: pd.DataFrame
) -> Array:
    """That of the priors' rows, which matter for a rare level, and of rounding a dispersion."""
    pairs = zip(inverse.of_blocks, information.priors, strict=True)
    covariance = _by_column(information, [bread @ prior @ bread for bread, prior in pairs])
    of_priors = np.maximum((jacobian @ covariance).multiply(jacobian).sum(axis=1), 0)
    widths = np.where(params.parameter == "dispersion", params.estimate, 0) * np.log(
        SHAPES[1] / SHAPES[0]
    )
    return of_priors + widths**2 / 12


@dataclass(frozen=True)
class FactorLinearisation(Linearisation):
    fitted: FittedFactors

    def influences(self) -> Influences:
        """A capped column has no intervals, nor has one that is alone on a score with a spread."""
        fitted, model, params = self.fitted, self.fitted.factors, self.fitted.params()
        rows, columns = fitted.rows(), line_columns(params)
        is_alone = np.bincount(model.column_labels)[model.column_labels] == 1
        is_held = fitted.is_capped | (is_alone & (model.mixture.covariance != "none"))
        is_stopped = np.concatenate([law.is_capped for law in model.laws])
        information = Information(rows, model, fitted.scores, is_held | is_stopped)
        jacobian, inverse = (
            _jacobian(fitted, information, columns),
            _Inverse(information, rows.weights),
        )
        of_rows, squares = np.empty((len(rows), len(params))), np.zeros(len(params))
        for chunk in chunks(len(rows), len(params)):
            scores = np.ascontiguousarray(information.row_scores[chunk].T)
            of_rows[chunk] = (jacobian @ inverse.times(scores)).T
            squares += rows.weights[chunk] @ of_rows[chunk] ** 2
        added = _unseen_variances(information, inverse, jacobian, params)
        is_flat = ((jacobian @ inverse.ridges) ** 2).sum(axis=1) > squares + added + 1e-8
        is_lacking = np.append(is_held, False)[columns] | params.estimate.isna().to_numpy()
        if n_flat := int((is_flat & ~is_lacking).sum()):
            warn(
                f"The likelihood has no clear peak in {counted(n_flat, 'line')} of params, so no "
                "interval. A scale may have too few columns, or a row cluster too few rows. "
                "method='rows' shows how far they move in resamples."
            )
        ranges = [_RANGES.get(name, (-np.inf, np.inf)) for name in params.parameter]
        lowest, highest = np.array(ranges, float).T
        has_sign = np.append(fitted.for_columns([law.has_direction for law in model.laws]), True)
        is_ratio = (params.parameter == "loading").to_numpy() & ~has_sign[columns]
        lowest[is_ratio] = 0
        is_closed = is_ratio | (params.parameter == "dispersion").to_numpy()
        return Influences(
            of_rows, np.where(is_flat | is_lacking, np.nan, added), lowest, highest, is_closed
        )
