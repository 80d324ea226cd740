"""The evidence for a model's scales in some rows: their fit, their items, and their number.

Each part is computed when it is first asked for.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pycoclust._repeats import repeats
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks._dense import normal_scores, side_by_side
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._least_squares import residuals
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.psychometrics import _items, _published_rules
from pycoclust.models.factor_blocks.psychometrics._confirmatory import Structure
from pycoclust.models.factor_blocks.psychometrics._fit_indices import (
    Estimator,
    MaximumLikelihood,
    ModelFit,
    NoIndices,
    WeightedLeastSquares,
)
from pycoclust.models.factor_blocks.psychometrics._incomplete_normal import (
    NormalSample,
    conditional_means,
)
from pycoclust.models.factor_blocks.search._correlations import correlations_of
from pycoclust.models.factor_blocks.search._samples import rows_to_correlate, sample_of

MOST_COLUMNS = 300
_CELLS_FOR_FIML = 300_000  # it passes over the rows about a hundred times
_UNLIKE_UNITS = 3.0  # a ratio of standard deviations, beyond which a plain sum means little


def why_left_out(law: Law) -> str:
    """Why a set's columns have no correlations to reproduce, if so."""
    if not law.has_direction:
        return "nominal columns have no order, and so no correlations"
    return "counts with margins also follow their rows' totals" if law.sizes_its_rows else ""


class ScaleEvidence:
    def __init__(self, rows: Rows, model: FactorModel, is_rating: Array | None = None) -> None:
        """`is_rating` marks the columns that share a row's own intercept, if one was found."""
        self._model, self._is_rating, self._all_rows = model, is_rating, rows
        is_wide = len(model.column_labels) > MOST_COLUMNS
        self.obstacle = f"the table has more than {MOST_COLUMNS} columns" * is_wide

    def _by_column(self, of_sets: list[bool]) -> Array:
        return np.repeat(of_sets, [len(law.slopes) for law in self._model.laws])

    @cached_property
    def _rows(self) -> Rows:
        rows, rng = self._all_rows, np.random.default_rng(0)
        is_normal = all(isinstance(law, NormalLaw) or why_left_out(law) for law in self._model.laws)
        if is_normal and any(cells.is_incomplete.any() for cells in rows.cells):
            least_rows = 10 * len(self._model.column_labels)
            n_listed = sum(cells.listed.size for cells in rows.cells)
            return sample_of(rows, least_rows, _CELLS_FOR_FIML, n_listed, rng)
        return rows_to_correlate(rows, rng)

    @property
    def is_sampled(self) -> bool:
        return bool(self._rows.size < 0.999 * self._all_rows.size)

    @cached_property
    def _values(self) -> Array:
        """Numbers as they are, and levels as their ranks, less their regression on covariates."""
        rows = self._rows
        values = side_by_side(rows, [cells.apply(lambda x, _: x) for cells in rows.cells])
        return self._unexplained(values)

    def _unexplained(self, values: Array) -> Array:
        if not self._rows.is_adjusted:
            return values
        varies = np.fmax.reduce(values) > np.fmin.reduce(values)
        return residuals(Cells(values), self._rows.regressors, self._rows.weights).stored * varies

    @cached_property
    def _spreads(self) -> Array:
        return np.sqrt(NormalSample(self._values, self._rows.weights).margins()[1])

    @cached_property
    def is_judged(self) -> Array:
        """The columns that the evidence covers. One that never varies is not among them."""
        has_correlations = self._by_column([not why_left_out(law) for law in self._model.laws])
        if self.obstacle:
            return has_correlations
        return has_correlations & (np.fmax.reduce(self._values) > np.fmin.reduce(self._values))

    @cached_property
    def estimator(self) -> Estimator:
        if self.obstacle:
            raise NoIndices(self.obstacle)
        rows, laws, is_judged = self._rows, self._model.laws, self.is_judged
        if is_judged.sum() < 4:
            reasons = [reason for law in laws if (reason := why_left_out(law))]
            raise NoIndices(reasons[0] if reasons else "it takes four columns to test a scale")
        has_cells = ~np.isnan(self._values[:, is_judged]).all(axis=1)
        weights, used = rows.weights[has_cells], np.ix_(has_cells, is_judged)
        if weights.sum() <= is_judged.sum():
            raise NoIndices("there are no more rows than columns")
        if not self._by_column([isinstance(law, NormalLaw) for law in laws])[is_judged].all():
            if rows.is_adjusted:
                raise NoIndices(
                    "polychoric correlations cannot be adjusted here. lavaan gives them for "
                    "lavaan_model()"
                )
            counts = repeats(rows.weights, len(rows))[has_cells]
            return WeightedLeastSquares(self._values[used], weights, counts)
        transformed = [
            cells.apply(law.transform) if isinstance(law, NormalLaw) else cells.observed
            for law, cells in zip(laws, rows.cells, strict=True)
        ]
        return MaximumLikelihood(self._unexplained(side_by_side(rows, transformed))[used], weights)

    @property
    def _start(self) -> Structure:
        model, is_judged = self._model, self.is_judged
        labels, loadings = model.column_labels[is_judged], model.loadings[is_judged]
        return Structure.start(labels, loadings, model.mixture.correlations)

    @cached_property
    def fit(self) -> ModelFit | str:
        """That of the scales as a confirmatory model, or the reason why there is none."""
        try:
            return self.estimator.fit(self._start)
        except NoIndices as reason:
            return str(reason)

    @cached_property
    def fit_with_intercept(self) -> ModelFit | None:
        if isinstance(self.fit, str) or self._is_rating is None or not self._is_rating.any():
            return None
        loadings = self._is_rating[self.is_judged].astype(float)
        if isinstance(self.estimator, MaximumLikelihood):  # it is equal in the ratings' own units
            loadings /= self._spreads[self.is_judged]
        try:
            return self.estimator.fit(replace(self._start, on_intercept=loadings / loadings.max()))
        except NoIndices:
            return None

    @cached_property
    def residuals(self) -> Array:
        """(p, p)"""
        residuals = np.full(2 * self.is_judged.shape, np.nan)
        if not isinstance(self.fit, str):
            residuals[np.ix_(self.is_judged, self.is_judged)] = self.fit.residuals
        return residuals

    @cached_property
    def is_heywood(self) -> Array:
        """The columns that the confirmatory model gives no noise, or less than none."""
        is_heywood = np.zeros(len(self.is_judged), bool)
        if not isinstance(self.fit, str):
            structure = self.fit.structure
            is_heywood[self.is_judged] = (structure.noise < 1e-3) & ~structure.is_alone
        return is_heywood

    @cached_property
    def cross_loadings(self) -> Array:
        """(p, H)"""
        crossed = np.full((len(self.is_judged), self._model.n_column_clusters), np.nan)
        if not isinstance(self.fit, str):
            structure, labels = self.fit.structure, self._model.column_labels[self.is_judged]
            loadings = structure.loadings / np.sqrt(np.diag(structure.covariance))
            crossed[np.ix_(self.is_judged, np.unique(labels))] = _items.cross_loadings(
                self.fit.residuals, structure.labels, loadings, structure.correlations
            )
        return crossed

    def keyed_covariances(self, members: Array) -> Array:
        """Of a scale's columns, with the reversed ones turned, and standardised if unlike."""
        values, spreads = self._values[:, members], self._spreads[members]
        values *= np.where(self._model.loadings[members] < 0, -1, 1)
        if spreads.max() > _UNLIKE_UNITS * spreads.min():
            values /= spreads
        return _items.pairwise_covariances(values, self._rows.weights)

    @cached_property
    def published_numbers(self) -> dict[str, int]:
        if self.obstacle or len(self.is_judged) < 3:
            return {}
        r = correlations_of(self._rows, self._model.laws)
        return {
            "parallel_analysis": _published_rules.parallel_analysis(r.explicit, r.n_rows),
            "map": _published_rules.minimum_average_partial(r.explicit),
        }


def row_intercepts(rows: Rows, model: FactorModel, on_intercept: Array) -> Array:
    """Each row's expected intercept given its ratings, in standard deviations of a rating."""
    ratings = np.flatnonzero(on_intercept)
    z, a = normal_scores(rows, model.laws)[:, ratings], on_intercept[ratings]
    means, variances = NormalSample(z, rows.weights).margins()
    # The intercept is one more column, which is missing throughout.
    z = np.column_stack([(z - means) / np.sqrt(variances), np.full(len(z), np.nan)])
    labels, loadings = (
        np.append(model.column_labels[ratings], 0),
        np.append(model.loadings[ratings], 0),
    )
    covariance = np.outer(loadings, loadings) * model.mixture.correlations[np.ix_(labels, labels)]
    covariance += np.outer(np.append(a, a.max()), np.append(a, a.max()))
    covariance += np.diag(np.append(np.maximum(1 - loadings[:-1] ** 2 - a**2, 0.1), 0))
    return conditional_means(z, covariance)[:, -1]
