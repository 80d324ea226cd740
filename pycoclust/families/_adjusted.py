"""Gaussian, Poisson and binary blocks whose cells have offsets: link(mean) = block + offset.

Given the offsets, the log-density is still linear in a few statistics of the cell, so the engine
and its searches serve as they are. Here a cell's `sizes` are its offset.
"""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.polynomial import chebyshev

from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import Cells
from pycoclust.families._binary import BinaryFamily
from pycoclust.families._family import SMALLEST_PROBABILITY, Family
from pycoclust.families._gaussian import U_GRID, GaussianFamily, law_on_grid
from pycoclust.families._offsets import Offsets
from pycoclust.families._poisson import PoissonFamily

# From numbers by block, (G, H), to each cell's mean of them under the memberships.
Averaging: TypeAlias = Callable[[Array], Array]

_NO_EFFECTS = np.zeros(0), np.zeros(0)  # known effects are in the family itself
_LARGEST_LOG_ODDS = 8.0  # of an offset; beyond it a cell is all but certain
_LARGEST_LOG_RATIO = 30.0
_INTERPOLATION_ERROR = 1e-5  # in one cell's log-probability


@dataclass(frozen=True)
class Adjusted(Family):
    offsets: Offsets = field(kw_only=True)
    # For reports alone: the mean intercept of each column cluster, on the scale of the offsets.
    cluster_levels: Array | float = field(default=0.0, kw_only=True)

    plain_type: ClassVar[type[Family]]
    link: ClassVar[str]  # what an effect is added to
    longest_step: ClassVar[float] = 2.0  # of Newton's method, which overshoots on a curved link

    @property
    def plain(self) -> Family:
        return self.plain_type(
            *(getattr(self, f.name) for f in dataclasses.fields(self.plain_type))
        )

    def stored_constants(self) -> dict[str, Any]:
        return self.plain.stored_constants()

    def with_offsets(self, **changes: Any) -> Self:
        return dataclasses.replace(self, offsets=dataclasses.replace(self.offsets, **changes))

    def subset(self, rows: Array | slice, columns: Array | slice) -> Family:
        return adjusted(self.plain.subset(rows, columns), self.offsets.subset(rows, columns))

    def n_constants(self, n_rows: int, n_columns: int) -> tuple[int, int]:
        of_rows, of_columns = self.plain.n_constants(n_rows, n_columns)
        of_rows += self.offsets.has_row_effects * (n_rows - 1)
        return of_rows, max(of_columns, bool(self.offsets.margins) * (n_columns - 1))

    @property
    def n_effects(self) -> tuple[int, int]:
        return self.offsets.effects.size, self.offsets.cell_effects.size

    def in_units_left(self, cells: Cells) -> "Adjusted":
        """With any scaling of the columns done again, by the spread that the offsets leave."""
        return self

    def column_totals_of(self, cells: Cells) -> Array:
        i, j, x = cells.densified().entries()
        weights = 1 if cells.row_weights is None else cells.row_weights[i]
        statistics = self.cell_statistics(x, i, j, _NO_EFFECTS)
        return np.array([np.bincount(j, t * weights, cells.shape[1]) for t in statistics])

    def sizes(self, cells: Cells, rows: Array, columns: Array) -> Array:
        return self.offsets.at(rows, columns)

    def for_column_clusters(self, columns: Array) -> Family:
        """Without margins=True the blocks are reported with their columns' intercepts in them."""
        if not self.offsets.margins or self.offsets.has_row_effects:
            return self
        levels = columns @ self.offsets.margins[1].means / np.maximum(columns.sum(axis=1), 1e-300)
        return dataclasses.replace(self, cluster_levels=levels)

    @abstractmethod
    def _at_cluster_levels(self, params: Array) -> Array: ...

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return self.plain.report(self._at_cluster_levels(params), levels)

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        caption, texts = self.plain.describe_blocks(self._at_cluster_levels(params), levels)
        return caption + self._where, texts

    def caption_for_levels(self, levels_by_column: Any) -> str | None:
        caption = self.plain.caption_for_levels(levels_by_column)
        return caption and caption + self._where

    @property
    def _where(self) -> str:
        held = ["covariates"] * self.offsets.has_covariates
        held += ["row and column effects"] * self.offsets.has_row_effects
        return f", at average {' and '.join(held)}"

    @property
    def effect_scale(self) -> str:
        return self.link

    @property
    def cell_effect_scale(self) -> str:
        return self.effect_scale

    def effect_units(self) -> tuple[Array | float, float]:
        """What turns the columns' effects, and the cell covariates', into the data's units."""
        return 1.0, 1.0

    def block_means(self, params: Array) -> Array:
        return params[0]

    def linked(self, means: Array) -> Array:
        """Means on the scale of the offsets."""
        return means

    @abstractmethod
    def derivatives(
        self, x: Array, i: Array, j: Array, params: Array, averaged: Averaging
    ) -> tuple[Array, Array]:
        """The slope of each cell's expected log-density in its offset, and minus its curvature."""

    def log_density(self, x: Array, i: Array, j: Array, params: Array) -> Array:
        """Of cells whose blocks have `params`, less what neither those nor the offsets change."""
        statistics = self.for_unseen_cells().cell_statistics(x, i, j, _NO_EFFECTS)
        return (self.natural(params) * statistics).sum(axis=0) + self._of_offset(x, i, j)

    def _of_offset(self, x: Array, i: Array, j: Array) -> Array:
        """The part of each cell's log-density that has its offset, but no block's parameter."""
        return np.zeros(len(x))

    def without_offsets(self, x: Array, i: Array, j: Array) -> Array:
        """These cells as they would be at an offset of 0, where that has a meaning."""
        return x


@dataclass(frozen=True)
class AdjustedGaussian(Adjusted, GaussianFamily):
    """The offsets are in the units of u."""

    plain_type = GaussianFamily
    link = "mean"
    longest_step = np.inf
    needs_labels = False  # a power stays as it was chosen for the unadjusted cells

    def given_labels(self, cells: Cells, rows: Array, columns: Array) -> Family:
        return self

    def for_unseen_cells(self) -> Self:
        certain = (dataclasses.replace(m, variances=0 * m.variances) for m in self.offsets.margins)
        return self.with_offsets(margins=tuple(certain))

    def cell_statistics(
        self, values: Array, rows: Array, columns: Array, effects: tuple[Array, Array]
    ) -> Array:
        """The square is its mean over the margins' posterior.

        Without their variances, rows with few cells would fit perfectly, and form a cluster.
        """
        u = self._standardised(values, columns) - self.offsets.at(rows, columns)
        squares = u**2
        for margin, items in zip(self.offsets.margins, (rows, columns), strict=False):
            squares += margin.variances[items]
        return np.array([np.ones(len(u)), u, squares])

    def derivatives(
        self, x: Array, i: Array, j: Array, params: Array, averaged: Averaging
    ) -> tuple[Array, Array]:
        u, precision = self._standardised(x, j) - self.offsets.at(i, j), averaged(1 / params[1])
        return precision * u - averaged(params[0] / params[1]), precision

    def in_units_left(self, cells: Cells) -> Adjusted:
        """An effect that the columns share needs their units to stay as they are."""
        if not self.is_scaled or self.offsets.has_row_effects or self.offsets.cell_effects.size:
            return self
        scaled = self.rescaled(self.column_totals_of(cells))
        assert isinstance(scaled, AdjustedGaussian)
        ratios, (rows, columns) = self.unit / scaled.unit, self.offsets.margins
        columns = dataclasses.replace(columns, means=columns.means * ratios)
        effects = self.offsets.effects * ratios[:, None]
        return scaled.with_offsets(effects=effects, margins=(rows, columns))

    def _at_cluster_levels(self, params: Array) -> Array:
        return np.array([params[0] + self.cluster_levels, params[1]])

    @property
    def effect_scale(self) -> str:
        return "mean" if self.transform is None else f"mean {self.transform.name}"

    @property
    def cell_effect_scale(self) -> str:
        return self.effect_scale + ", in standard deviations" * self.is_scaled

    def effect_units(self) -> tuple[Array | float, float]:
        return self.unit[:, None], self._reported_scale[1]

    def without_offsets(self, x: Array, i: Array, j: Array) -> Array:
        return self._restored(self._standardised(x, j) - self.offsets.at(i, j), j)

    def pearson_residuals(
        self, values: Array, params: Array, columns: Array, sizes: Array
    ) -> Array:
        return (self._standardised(values, columns) - sizes - params[0]) / np.sqrt(params[1])

    def expectations(self, params: Array) -> Array:
        return params[:1] if self.transform is None else law_on_grid(params)

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        if self.transform is None:
            return self._restored(expected[0] + sizes, columns)
        return (expected * self._restored(U_GRID[:, None] + sizes, columns)).sum(axis=0)

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        mean, variance = params[:, blocks]
        return self._restored(rng.normal(mean + sizes, np.sqrt(variance)), columns)


@dataclass(frozen=True)
class AdjustedPoisson(Adjusted, PoissonFamily):
    """The exposure is exp(offset), times any known effects. So are the `sizes`."""

    plain_type = PoissonFamily
    link = "log mean"

    def _log_exposure(self, i: Array, j: Array) -> Array:
        logs = np.clip(self.offsets.at(i, j), -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO)
        for known, items in ((self.row_effects, i), (self.column_effects, j)):
            logs += 0 if known is None else np.log(np.maximum(known, 1e-300))[items]
        return logs - np.log(self.total)

    def sizes(self, cells: Cells, rows: Array, columns: Array) -> Array:
        return np.exp(self._log_exposure(rows, columns))

    def cell_statistics(
        self, values: Array, rows: Array, columns: Array, effects: tuple[Array, Array]
    ) -> Array:
        return np.array([np.exp(self._log_exposure(rows, columns)), values])

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        from scipy.special import gammaln

        i, j, x = cells.kept_entries
        terms = self._of_offset(x, i, j) - gammaln(x + 1)
        return float(terms.sum() if cells.row_weights is None else terms @ cells.row_weights[i])

    def derivatives(
        self, x: Array, i: Array, j: Array, params: Array, averaged: Averaging
    ) -> tuple[Array, Array]:
        mean = averaged(params[0]) * np.exp(self._log_exposure(i, j))
        return x - mean, mean

    def _of_offset(self, x: Array, i: Array, j: Array) -> Array:
        return x * self._log_exposure(i, j)

    def linked(self, means: Array) -> Array:
        return np.log(np.maximum(means, SMALLEST_PROBABILITY))

    def _at_cluster_levels(self, params: Array) -> Array:
        return params * np.exp(self.cluster_levels)

    def without_offsets(self, x: Array, i: Array, j: Array) -> Array:
        return x * np.exp(-np.maximum(self.offsets.at(i, j), -_LARGEST_LOG_RATIO))


def _logistic(log_odds: Array) -> Array:
    return 1 / (1 + np.exp(-log_odds))


def _log_odds(params: Array) -> Array:
    logs = np.log(np.maximum(params, SMALLEST_PROBABILITY))
    return logs[1] - logs[0]


@dataclass(frozen=True)
class AdjustedBinary(Adjusted, BinaryFamily):
    """log f(x) = x (alpha + o) - log(1 + exp(alpha + o)), for the block's log odds alpha.

    The last term is interpolated in the offset o, by Chebyshev polynomials T_k(o / reach). The
    statistics are then T_0 = 1, x, T_1, T_2 and so on.
    """

    plain_type = BinaryFamily
    link = "log odds"
    n_indicated_levels = 0

    @cached_property
    def _reach(self) -> float:
        return float(np.clip(np.abs(self.offsets.of_all_cells).max(), 0.1, _LARGEST_LOG_ODDS))

    @cached_property
    def _interpolation(self) -> tuple[Array, Array]:
        """The nodes, and the matrix from a function's values there to its coefficients.

        The function has poles at +-i pi, which set the rate at which the error falls.
        """
        rate = np.arcsinh(np.pi / self._reach)
        points = chebyshev.chebpts1(max(int(np.ceil(-np.log(_INTERPOLATION_ERROR) / rate)), 3))
        return points * self._reach, np.linalg.inv(chebyshev.chebvander(points, len(points) - 1))

    def _polynomials(self, offsets: Array) -> Array:
        scaled = np.clip(offsets / self._reach, -1, 1)
        return chebyshev.chebvander(scaled, len(self._interpolation[0]) - 1).T

    def _coefficients(self, function: Callable[[Array], Array], log_odds: Array) -> Array:
        nodes, to_coefficients = self._interpolation
        return np.tensordot(to_coefficients, function(np.add.outer(nodes, log_odds)), 1)

    def sizes(self, cells: Cells, rows: Array, columns: Array) -> Array:
        return np.clip(self.offsets.at(rows, columns), -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)

    def _of_offset(self, x: Array, i: Array, j: Array) -> Array:
        return x * np.clip(self.offsets.at(i, j), -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)

    def cell_statistics(
        self, values: Array, rows: Array, columns: Array, effects: tuple[Array, Array]
    ) -> Array:
        return np.insert(self._polynomials(self.offsets.at(rows, columns)), 1, values, axis=0)

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        i, j, x = cells.densified().kept_entries
        terms = self._of_offset(x, i, j)
        return float(terms.sum() if cells.row_weights is None else terms @ cells.row_weights[i])

    def natural(self, params: Array) -> Array:
        log_odds = _log_odds(params)
        of_offset = -self._coefficients(lambda eta: np.logaddexp(0, eta), log_odds)
        return np.concatenate([of_offset[:1], log_odds[None], of_offset[1:]])

    def estimate(self, sums: Array, grid: Grid) -> Array:
        """alpha solves sum x = sum logistic(alpha + o), by Newton's method."""
        (nodes, to_coefficients), extra = self._interpolation, self.prior - 1
        count, ones = sums[0].ravel() + 2 * extra, sums[1].ravel() + extra
        moments = np.delete(sums, 1, axis=0).reshape(len(nodes), -1)
        masses = to_coefficients.T @ (moments + 2 * extra * self._polynomials(np.zeros(1)))
        share = np.clip(ones / count, SMALLEST_PROBABILITY, 1 - SMALLEST_PROBABILITY)
        alpha = np.log(share / (1 - share)) - self._reach * moments[1] / count
        odds_against = np.exp(-nodes)[:, None]
        for _ in range(30):
            p = 1 / (1 + odds_against * np.exp(-alpha))
            expected = masses * p
            slope = share * count - expected.sum(axis=0)
            step = slope / np.maximum((expected * (1 - p)).sum(axis=0), 1e-9 * count)
            alpha += np.clip(step, -self.longest_step, self.longest_step)
            if (slope * step).max() < 1e-3:  # this step leaves about the square of that
                break
        return _logistic(np.array([-alpha, alpha])).reshape(2, *sums.shape[1:])

    def residuals(self, sums: Array, means: Array) -> Array:
        """Less a straight line in the offset, flattened by the offsets' variance."""
        variance = np.abs(means[1] * (1 - means[1])) + 1e-4
        of_offsets = self._reach**2 * np.abs((means[3] + 1) / 2 - means[2] ** 2)
        slope = self._reach * variance / np.sqrt(1 + np.pi / 8 * of_offsets)
        left = sums[1] - sums[0] * means[1] - slope * (sums[2] - sums[0] * means[2])
        return (left / np.sqrt(variance))[None]

    def derivatives(
        self, x: Array, i: Array, j: Array, params: Array, averaged: Averaging
    ) -> tuple[Array, Array]:
        polynomials, expected = self._polynomials(self.offsets.at(i, j)), self.expectations(params)
        p = sum(t * averaged(by_block) for t, by_block in zip(polynomials, expected, strict=True))
        p = np.clip(p, 1e-9, 1 - 1e-9)
        return x - p, p * (1 - p)

    def block_means(self, params: Array) -> Array:
        return params[1]

    def linked(self, means: Array) -> Array:
        return _log_odds(np.array([1 - means, means]))

    def _at_cluster_levels(self, params: Array) -> Array:
        log_odds = _log_odds(params) + self.cluster_levels
        return _logistic(np.array([-log_odds, log_odds]))

    def expectations(self, params: Array) -> Array:
        return self._coefficients(_logistic, _log_odds(params))

    def _probability(self, expected: Array, offsets: Array) -> Array:
        return np.clip((expected * self._polynomials(offsets)).sum(axis=0), 0, 1)

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        return 1.0 * (self._probability(expected, sizes) > 0.5)

    def posterior_mean(self, expected: Array, columns: Array, sizes: Array, scores: Any) -> Array:
        low, high = scores[:, columns]
        return low + (high - low) * self._probability(expected, sizes)

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        p = _logistic(_log_odds(params)[blocks] + sizes)
        return 1.0 * (rng.random(p.shape) < p)


_ADJUSTED: dict[type[Family], type[Adjusted]] = {
    law.plain_type: law for law in (AdjustedGaussian, AdjustedPoisson, AdjustedBinary)
}


def adjusted(family: Family, offsets: Offsets) -> Adjusted:
    """Counts give up their totals, whose place the offsets' margins take."""
    family = PoissonFamily(None, 1.0) if family.has_margins else family
    constants = (getattr(family, each.name) for each in dataclasses.fields(family))
    return _ADJUSTED[type(family)](*constants, offsets=offsets)
