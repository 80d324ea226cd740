"""Measurements: y = transform(x) is normal, with mean a + b u and variance psi."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, CellValues
from pycoclust.models.factor_blocks.laws._declared import Declared
from pycoclust.models.factor_blocks.laws._heaps import Bounds
from pycoclust.models.factor_blocks.laws._law import NEARLY, PLAIN, Law, Points, normal_quadrature
from pycoclust.models.factor_blocks.laws._unskewing import Unskewing

# As a share of the column's variance. Without it, two copies of a column have infinite likelihood.
_SMALLEST_VARIANCE = 0.001


def _tied_variance(cells: Cells, ends: Array, weights: Array) -> Array:
    """The variance that a normal variable loses when a tail is rounded to one end of a column.

    No score can explain it. As a floor for psi, it keeps a heap of zeros from passing for a tight
    row cluster. For a tail of share q below t, it is q - t phi(t) - phi(t)² / q.
    """
    shares = np.clip(cells.column_means(lambda x, j: x == ends[j], weights), 1e-9, 1 - 1e-9)
    cuts = ndtri(shares)
    heights = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    return shares - cuts * heights - heights**2 / shares


@dataclass(frozen=True)
class _OfColumns:
    """A transform, for a law whose columns are these of its own."""

    transform: Unskewing | Declared
    columns: Array

    def __call__(self, x: Array, columns: Array) -> Array:
        return self.transform(x, self.columns[columns])

    def log_slope(self, x: Array, columns: Array) -> Array:
        return self.transform.log_slope(x, self.columns[columns])

    def inverse(self, y: Array, columns: Array) -> Array:
        return self.transform.inverse(y, self.columns[columns])


@dataclass(frozen=True)
class NormalLaw(Law):
    baselines: Array
    variances: Array
    transform: Unskewing | Declared
    smallest_variances: Array

    @classmethod
    def for_cells(
        cls, cells: Cells, weights: Array, transform: Unskewing | Declared, bounds: Bounds
    ) -> Self:
        """A heap at one of the `bounds` is censoring, and no tie."""
        ends = np.where(
            np.isfinite([bounds.floors, bounds.ceilings]), np.nan, cells.column_ranges()
        )
        tied = sum(_tied_variance(cells, end, weights) for end in ends)
        p = cells.shape[1]
        return cls(
            np.zeros(p), np.zeros(p), np.ones(p), transform, np.clip(tied, _SMALLEST_VARIANCE, 1)
        )

    @property
    def bounds(self) -> Bounds:
        return Bounds.none(len(self.slopes))

    def as_vector(self) -> Array:
        return np.append(super().as_vector(), np.log(self.variances) / 2)

    def with_vector(self, vector: Array) -> Self:
        variances = np.maximum(np.exp(2 * vector[-len(self.slopes) :]), self.smallest_variances)
        return replace(super().with_vector(vector), variances=variances)

    @property
    def is_capped(self) -> Array:
        return (NEARLY * self.variances < self.smallest_variances) & (self.slopes != 0)

    @property
    def is_transformed(self) -> Array:
        return self.transform.is_bent

    @property
    def has_offsets_in_totals(self) -> bool:
        return self.effects is not None

    def normal_scores(self, cells: Cells, sizes: Array) -> CellValues:
        return cells.apply(self.transform)

    def of_columns(self, columns: Array) -> Self:
        transform: Any = _OfColumns(self.transform, columns)
        return replace(super().of_columns(columns), transform=transform)

    def raised(self, offsets: Array) -> Self:
        return replace(self, baselines=self.baselines + offsets)

    def residuals(self, x: Array, sizes: Array) -> Array:
        return self.transform(x, np.arange(len(x))) - self.baselines

    def offset_derivatives(self, x: Array, u: Array, sizes: Array) -> tuple[Array, Array]:
        errors = self.transform(x, np.arange(len(x))) - self.baselines - self.slopes * u
        return errors / self.variances, np.broadcast_to(1 / self.variances, u.shape)

    def effect_scales(self, column: int, levels: Sequence[object]) -> dict[str, Array]:
        scale = "transformed mean" if self.is_transformed[column] else "mean"
        return {scale: np.array([self.transform.reported(column)[1]])}

    def standardised(self) -> Self:
        """In the units of what the covariates leave."""
        assert self.effects is not None
        units, p = np.sqrt(self.variances), len(self.slopes)
        return replace(
            self,
            baselines=np.zeros(p),
            variances=np.ones(p),
            transform=self.transform.shifted(self.baselines, self.variances),
            effects=self.effects / units[:, None],
        )

    def responses(self, cells: Cells, covariates: Array) -> tuple[CellValues, CellValues]:
        """Which cells lie between any bounds, and their y less any offset."""
        inside = self.bounds.between(cells)
        y = inside.apply(self.transform)
        if self.effects is not None:
            i, j, _ = inside.kept_entries
            y = replace(y, matrix=y.matrix - inside.matrix_of(self.offsets(j, covariates[i])))
        return inside.observed, y

    def started(self, loadings: Array) -> Self:
        return replace(self, slopes=loadings, variances=1 - loadings**2)

    def restarted(self, loadings: Array) -> Self:
        """A column that was alone has next to no noise, and EM could not give it any."""
        return self.started(loadings)

    def totals(self, cells: Cells, sizes: Array, weights: Array, covariates: Array) -> Array:
        """The sums of 1, y, y² and the log Jacobian over the cells between any bounds, (p, 4)."""
        observed, y = self.responses(cells, covariates)
        log_jacobians = self.bounds.between(cells).apply(self.transform.log_slope)
        terms = [observed, y, y.squared(), log_jacobians]
        return np.transpose([term.column_totals(weights) for term in terms])

    def log_constant(self, totals: Array) -> float:
        count, total, squares, log_jacobian = totals.T
        deviations = squares - self.baselines * (2 * total - count * self.baselines)
        log_normaliser = count * np.log(2 * np.pi * self.variances)
        return float((log_jacobian - (log_normaliser + deviations / self.variances) / 2).sum())

    def updated(self, expected: Array, totals: Array, points: Points = PLAIN) -> Self:
        """Least squares of y on (1, u).

        expected : (p, 3), the sums of E[u], E[u²] and y E[u] over a column's observed cells
        """
        count = np.maximum(totals[:, 0], 1e-12)
        y, yy = totals[:, 1:3].T / count
        u, uu, yu = expected.T / count
        slopes = (yu - y * u) / np.maximum(uu - u**2, 1e-9)
        variances = np.maximum(yy - y**2 - slopes * (yu - y * u), self.smallest_variances)
        return replace(self, slopes=slopes, baselines=y - slopes * u, variances=variances)

    def rescaled(self, centres: Array, spreads: Array) -> Self:
        baselines = self.baselines + self.slopes * centres
        return replace(self, slopes=self.slopes * spreads, baselines=baselines)

    @property
    def loadings(self) -> Array:
        return self.slopes / np.sqrt(self.slopes**2 + self.variances)

    @property
    def n_parameters(self) -> int:
        return 3 * len(self.slopes) + self.transform.n_parameters

    def report(self, column: int, levels: Sequence[object]) -> dict[str, float]:
        centre, unit, bend = self.transform.reported(column)
        return {
            "baseline": centre + unit * self.baselines[column],
            "slope": unit * self.slopes[column],
            "variance": unit**2 * self.variances[column],
        } | bend

    def _response(self, columns: Array, means: Array, variances: Array) -> tuple[Array, Array]:
        """The mean and the variance of y, if u has these."""
        spreads = self.slopes[columns] ** 2 * variances + self.variances[columns]
        return self.baselines[columns] + self.slopes[columns] * means, spreads

    def _cell(self, y: Array, columns: Array) -> Array:
        return self.transform.inverse(y, columns)

    def log_predictive(
        self, x: Array, columns: Array, means: Array, variances: Array, sizes: Array
    ) -> Array:
        centres, spreads = self._response(columns, means, variances)
        deviations = (self.transform(x, columns) - centres) ** 2
        log_normal = -(np.log(2 * np.pi * spreads) + deviations / spreads) / 2
        return log_normal + self.transform.log_slope(x, columns)

    def log_stray(self, x: Array, columns: Array, sizes: Array) -> Array:
        """Cauchy's law, whose tails reach any value."""
        cauchy = -np.log(np.pi * (1 + self.transform(x, columns) ** 2))
        is_inside = (x > self.bounds.floors[columns]) & (x < self.bounds.ceilings[columns])
        cauchy += self.transform.log_slope(x, columns)
        return np.where(is_inside, cauchy, super().log_stray(x, columns, sizes))

    def expectations(self, columns: Array, means: Array, variances: Array, sizes: Array) -> Array:
        y, weights = normal_quadrature(*self._response(columns, means, variances))
        return (weights @ self._cell(y, columns))[None]

    def quantile(self, columns: Array, u: Array, sizes: Array, noise: Array) -> Array:
        centres, variances = self._response(columns, u, 0 * u)
        return self._cell(centres + np.sqrt(variances) * noise, columns)

    def draw(self, columns: Array, u: Array, sizes: Array, rng: np.random.Generator) -> Array:
        return self.quantile(columns, u, sizes, rng.standard_normal(len(u)))
