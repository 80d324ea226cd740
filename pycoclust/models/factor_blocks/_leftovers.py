"""What the scales leave out, carried from the normal scores back to each column's own law.

A cell is a function of its score u and of a standard normal noise e. Its normal score, at variance
1, rises on average by `on_score` for each unit of u, and by `on_noise` for each unit of e. So a
shift of the normal score can be made by moving either.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks._dense import normal_scores
from pycoclust.models.factor_blocks.em._model import FactorModel, Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.psychometrics._incomplete_normal import NormalSample
from pycoclust.models.factor_blocks.psychometrics._residual_model import ResidualModel, prior_rows

MOST_COLUMNS = 500
_MOST_CELLS, _MOST_WORK = 1_000_000, 1e9  # of the rows that Sigma is estimated from
_FURTHEST = 4.0  # a shift, in standard deviations of the noise
_POINTS = np.linspace(-4.5, 4.5, 37)
_SHARES = np.exp(-(_POINTS**2) / 2) / np.exp(-(_POINTS**2) / 2).sum()
# Hermite's orthonormal polynomials of degrees 1 to 5 at those points.
_HERMITE = hermevander(_POINTS, 5)[:, 1:] / np.sqrt([1, 2, 6, 24, 120])


def _on_grid(law: Law, size: float) -> Array:
    """The normal scores on a grid of u and of e, (u, e, p)."""
    u, noise, columns = np.meshgrid(_POINTS, _POINTS, np.arange(len(law.slopes)), indexing="ij")
    values = law.quantile(columns.ravel(), u.ravel(), np.full(u.size, size), noise.ravel())
    cells = Cells(values.reshape(len(_POINTS) ** 2, -1))
    return law.normal_scores(cells, np.full(cells.shape[0], size)).matrix.reshape(u.shape)


@dataclass(frozen=True)
class Responses:
    """How the columns' normal scores follow from a model."""

    on_score: Array
    on_noise_given: Array  # (points, p), at each value of u
    spreads: Array  # the standard deviations given u, of which rounding to levels makes a part
    correlations: Array  # Sigma_0

    @classmethod
    def of(cls, model: FactorModel, sizes: Sequence[float]) -> Self:
        """Mehler's formula gives the correlations: the sum over degrees d of c_jd c_kd phi^d."""
        z = np.concatenate(list(map(_on_grid, model.laws, sizes)), axis=2)
        z -= _SHARES @ (_SHARES @ z)
        z *= _inverse(np.sqrt(_SHARES @ (_SHARES @ z**2)))
        terms = _HERMITE.T * _SHARES @ (_SHARES @ z)
        phi = model.mixture.correlations[np.ix_(model.column_labels, model.column_labels)]
        r = np.sum([np.outer(c, c) * phi ** (d + 1) for d, c in enumerate(terms)], axis=0)
        spreads = np.sqrt(np.maximum(1 - _SHARES @ (_SHARES @ z) ** 2, 1e-12))
        np.fill_diagonal(r, np.maximum(np.diag(r) + 5e-4, 1))
        return cls(terms[0], _POINTS * _SHARES @ z, spreads, r)

    @property
    def on_noise(self) -> Array:
        return _SHARES @ self.on_noise_given

    def as_score(self, shifts: Array) -> Array:
        furthest = _FURTHEST * self.spreads
        return np.clip(shifts, -furthest, furthest) * _inverse(self.on_score)

    def as_noise(self, shifts: Array, rest: Array, u: Array, is_hole: Array) -> Array:
        """The e that gives each hole its shift, (n, p), beside the `rest` of its deviation.

        A skewed column's shifts are largest where it is steepest, so its slope is averaged with
        their squares as weights. The rest gives way, so that e keeps its variance.
        """
        nearest = np.clip(np.round((u - _POINTS[0]) / np.diff(_POINTS)[0]), 0, len(_POINTS) - 1)
        slopes = np.take_along_axis(self.on_noise_given, nearest.astype(np.intp), axis=0)
        squares = shifts**2 / np.maximum(is_hole.sum(axis=0), 1)
        variances = squares.sum(axis=0)
        slopes = np.maximum((squares * slopes).sum(axis=0) * _inverse(variances), self.on_noise)
        taken, allowed = variances * _inverse(slopes) ** 2, variances / self.spreads**2
        room = np.clip(1 - (taken - allowed) / np.maximum(1 - allowed, 0.1), 0, 1)
        moves = np.clip(shifts * _inverse(slopes), -_FURTHEST, _FURTHEST)
        return moves + np.sqrt(room) * rest / self.spreads


def _inverse(slopes: Array) -> Array:
    return np.divide(1, slopes, out=np.zeros_like(slopes), where=np.abs(slopes) > 1e-6)


class Leftovers:
    def __init__(self, rows: Rows, model: FactorModel) -> None:
        """`rows` are the fitted ones."""
        self._model, p = model, len(model.column_labels)
        n_cells = sum(cells.observed.row_totals() for cells in rows.cells)
        order = np.random.default_rng(0).permutation(
            np.flatnonzero(rows.weights * n_cells > 0.5e-9)
        )
        work = np.cumsum(np.minimum(n_cells, p - n_cells)[order] ** 3)
        self._kept = np.sort(order[work <= _MOST_WORK][: _MOST_CELLS // p])
        some = rows.take(self._kept)
        z, self._weights = normal_scores(some, model.laws), some.weights
        self._centres, variances = NormalSample(z, some.weights).margins()
        # A column that does not vary in these rows says nothing, and nothing is said of it.
        self._units = np.sqrt(np.where(variances > 1e-12, variances, np.nan))
        self._z = (z - self._centres) / self._units
        self._sizes = [float(np.average(sizes, weights=some.weights)) for sizes in some.sizes]

    def _standardised(self, rows: Rows) -> Array:
        return (normal_scores(rows, self._model.laws) - self._centres) / self._units

    @cached_property
    def _for_guesses(self) -> tuple[Responses, ResidualModel | None]:
        """Sigma leans on Sigma_0 by as much as their difference looks like noise."""
        responses, n = Responses.of(self._model, self._sizes), float(self._weights.sum())
        sample, n_scores = NormalSample(self._z, self._weights), self._model.n_column_clusters
        n_fitted = len(self._units) + n_scores * (n_scores - 1) // 2
        if np.isinf(worth := prior_rows(sample, n, responses.correlations, n_fitted)):
            return responses, None
        return responses, ResidualModel.of(sample, responses.correlations, worth / (worth + n))

    def beyond_scores(self, rows: Rows, i: Array, j: Array) -> tuple[Array, Array]:
        """The shifts of some cells' normal scores, and the steps of u that make them on average.

        j counts across the sets.
        """
        (responses, residual), found = self._for_guesses, np.zeros((2, len(i)))
        if residual is not None:
            wanted, lines = np.unique(i, return_inverse=True)
            for chunk in chunks(len(wanted), len(self._units)):
                shifts = residual.shifts(self._standardised(rows.take(wanted[chunk])))
                shifts *= np.isfinite(self._units)
                both = np.array([np.nan_to_num(shifts * self._units), responses.as_score(shifts)])
                is_in = (lines >= chunk.start) & (lines < chunk.stop)
                found[:, is_in] = both[:, lines[is_in] - chunk.start, j[is_in]]
        return found[0], found[1]

    def noise(
        self,
        model: FactorModel,
        weights: Array,
        rows: Rows,
        scores: Array,
        score_means: Array,
        rng: np.random.Generator,
    ) -> Array:
        """One draw of e for every hole of `rows`, (n, p).

        Sigma_0 counts only as one row for each column. Leaning on it further would shrink the very
        correlations that an analysis of the imputed tables may be about.

        model, weights : those of one resample of the fitted rows
        scores, score_means : (n, H), a draw from their posterior, and its means
        """
        responses, p = Responses.of(model, self._sizes), len(self._units)
        sample = NormalSample(self._z, weights[self._kept])
        residual = ResidualModel.of(sample, responses.correlations, p / (p + self._weights.sum()))
        noise, units = rng.standard_normal((len(rows), p)), np.sqrt(np.diag(residual.implied))
        for chunk in chunks(len(rows), p):
            z = self._standardised(rows.take(np.arange(len(rows))[chunk]))
            u, is_hole = scores[chunk][:, model.column_labels], np.isnan(z)
            of_score = responses.on_score * (u - score_means[chunk][:, model.column_labels])
            deviations = units * (of_score + responses.spreads * noise[chunk])
            rest = residual.transported(deviations, is_hole, rng) / units - of_score
            moved = responses.as_noise(residual.shifts(z) / units, rest, u, is_hole)
            noise[chunk] = np.where(np.isfinite(self._units), moved, noise[chunk])
        return noise
