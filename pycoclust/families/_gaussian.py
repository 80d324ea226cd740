"""Gaussian blocks. Statistics: observed, u and u², where u = (x - centre) / unit."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError, shown
from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import CellFunction, Cells, Standardised
from pycoclust.families._column_set import ColumnSet
from pycoclust.families._conjugate import Conjugate, Priors
from pycoclust.families._family import Family, block_texts, by_partition, combined

_ROUNDING = 1e-13  # a variance this far below the mean square is rounding error
_SPREAD_RATIO_TO_WARN = 50
_FEWEST_CELLS = 2.5  # fewer than three, allowing for soft labels


@dataclass(frozen=True, kw_only=True)
class Gaussian(ColumnSet):
    """Measurements: each block has a mean and a variance.

    Parameters
    ----------
    scale : bool
        Standardise each column first. Parameters are then in standard deviations.
    k_mean, k_variance : int, sequence of int, or None
        Give either to cluster the columns twice, by mean and by variance.
    common_variance : bool
        Give all blocks one variance.
    """

    scale: bool = False
    k_mean: Any = None
    k_variance: Any = None
    common_variance: bool = False

    family = "gaussian"
    _separable = ("mean", "variance")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.common_variance and (self.k_mean or self.k_variance):
            raise InputError("common_variance leaves only the means to cluster by. Give k instead.")

    def _doubts(self, set_name: str, names: pd.Index, cells: Cells) -> list[str]:
        spread = cells.column_moments[1]
        names, spread = names[spread > 0], spread[spread > 0]
        if self.scale or not len(spread) or spread.max() <= _SPREAD_RATIO_TO_WARN * spread.min():
            return []
        return [
            f"In set {set_name!r}, {shown(names[spread.argmax()])} has "
            f"{spread.max() / spread.min():.3g} times the spread of "
            f"{shown(names[spread.argmin()])}. If their units differ, give the set scale=True."
        ]


def _natural(mean: Array, variance: Array) -> Array:
    """log f(u) = -(log variance + mean²/variance)/2 + (mean/variance) u - u²/(2 variance)."""
    slope = mean / variance
    return np.array([-0.5 * (np.log(variance) + mean * slope), slope, -0.5 / variance])


def _mean_and_spread(mean: float, variance: float) -> str:
    decimals = int(np.clip(2 - np.floor(np.log10(np.sqrt(variance))), 0, 300))
    if decimals > 6:
        return f"{mean:.6g} ({np.sqrt(variance):.3g})"
    return f"{mean:.{decimals}f} ({np.sqrt(variance):.{decimals}f})"


@dataclass(frozen=True)
class _NormalGamma(Conjugate):
    """precision ~ Gamma(degrees / 2, squares / 2), and mean ~ N(mean, variance / count)."""

    mean: float
    count: float
    degrees: float
    squares: float

    def _posterior(self, sums: Array) -> tuple[Array, Array, Array, Array]:
        n, total, squares = sums
        count = self.count + np.maximum(n, 0)
        total = self.count * self.mean + total
        deviations = squares + self.count * self.mean**2 - total**2 / count
        degrees = count + (self.degrees - self.count)
        return total / count, count, degrees, self.squares + np.maximum(deviations, 0)

    def log_marginal(self, sums: Array) -> Array:
        """log Z(posterior) - log Z(prior), Z = Gamma(d/2) (squares/2)^(-d/2) count^(-1/2)."""
        from scipy.special import gammaln

        def log_normaliser(count: Any, degrees: Any, squares: Any) -> Array:
            return gammaln(degrees / 2) - (degrees * np.log(squares / 2) + np.log(count)) / 2

        before = log_normaliser(self.count, self.degrees, self.squares)
        return log_normaliser(*self._posterior(sums)[1:]) - before

    def expected_natural(self, sums: Array) -> Array:
        from scipy.special import digamma

        mean, count, degrees, squares = self._posterior(sums)
        natural = _natural(mean, squares / degrees)
        natural[0] += (digamma(degrees / 2) - np.log(degrees / 2) - 1 / count) / 2
        return natural

    def drawn(self, sums: Array, rng: np.random.Generator) -> Array:
        mean, count, degrees, squares = self._posterior(sums)
        variance = squares / np.maximum(rng.chisquare(degrees), 1e-100)
        noise = np.sqrt(variance / count) * rng.standard_normal(mean.shape)
        return np.array([mean + noise, variance])

    def drawn_natural(self, sums: Array, rng: np.random.Generator) -> Array:
        return _natural(*self.drawn(sums, rng))

    def point(self, sums: Array) -> Array:
        mean, _, degrees, squares = self._posterior(sums)
        return np.array([mean, squares / degrees])


@dataclass(frozen=True)
class GaussianFamily(Family):
    centre: Array  # (p,), and the same for every column unless the set is scaled
    unit: Array
    is_scaled: bool
    smallest_variance: float
    common_variance: bool = False

    set_type = Gaussian
    stored_keys = ("centre", "unit", "is_scaled", "smallest_variance", "common_variance")
    is_continuous = True
    parameter_ranges = {"mean": (-np.inf, np.inf), "variance": (0, np.inf)}

    @classmethod
    def for_cells(cls, cells: Cells, spec: Gaussian, n_levels: int) -> "GaussianFamily":
        means, spreads = cells.column_moments
        values = np.unique(cells.observed_values(20_000))
        step = np.diff(values).min() if len(values) > 1 else 0.0
        if spec.scale:
            centre, unit = means, np.where(spreads > 0, spreads, 1.0)
        else:
            counts = cells.observed.column_totals()
            middle = np.median(means[counts > 0])
            spread = np.sqrt(np.average(spreads**2 + (means - middle) ** 2, weights=counts))
            centre, unit = np.full_like(means, middle), np.full_like(means, spread or 1.0)
        # At this variance a value recorded to the nearest `step` has probability 1.
        smallest = (step / unit.max()) ** 2 / (2 * np.pi) if step else 1.0
        smallest = float(np.clip(smallest, _ROUNDING, 1.0))
        return cls(centre, unit, spec.scale, smallest, spec.common_variance)

    def subset(self, rows: Array | slice, columns: Array | slice) -> Family:
        return dataclasses.replace(self, centre=self.centre[columns], unit=self.unit[columns])

    def rescaled(self, totals: Array) -> Family:
        if not self.is_scaled:
            return self
        mean, square = totals[1:] / np.maximum(totals[0], 1e-9)
        spread = np.sqrt(np.where(square - mean**2 > _ROUNDING, square - mean**2, 1.0))
        return dataclasses.replace(
            self, centre=self.centre + self.unit * mean, unit=self.unit * spread
        )

    def n_constants(self, n_rows: int, n_columns: int) -> tuple[int, int]:
        return 0, 2 * (n_columns - 1) * self.is_scaled

    @property
    def _reported_scale(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.is_scaled else (self.centre[0], self.unit[0])

    def statistics(self) -> list[CellFunction]:
        u = Standardised(self.centre, self.unit)
        return [u, lambda x, columns: u(x, columns) ** 2]

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        return -float(cells.observed.column_totals() @ np.log(np.sqrt(2 * np.pi) * self.unit))

    def _variance(self, count: Array, deviations: Array, squares: Array) -> Array:
        """deviations / count, except where that would let the likelihood grow without bound."""
        if self.common_variance:
            pooled = deviations.sum(axis=(-2, -1), keepdims=True) / count.sum(
                axis=(-2, -1), keepdims=True
            )
            return np.maximum(pooled, self.smallest_variance) * np.ones_like(count)
        variance = deviations / count
        has_enough = count > _FEWEST_CELLS
        is_sound = has_enough & (deviations > _ROUNDING * (squares + count))
        if not is_sound.all():
            total = (count * has_enough).sum(axis=(-2, -1), keepdims=True)
            within = (deviations * has_enough).sum(axis=(-2, -1), keepdims=True)
            pooled = np.where(total > 0, within / np.maximum(total, 1), 1.0)
            variance = np.where(is_sound, variance, pooled)
        return np.maximum(variance, self.smallest_variance)

    def estimate(self, sums: Array, grid: Grid) -> Array:
        """mean = sum u / n and variance = sum u² / n - mean², from sums (3, ..., G, H)."""
        if len(grid) == 2:
            return self._estimate_parameter_wise(sums, grid)
        count, total, squares = sums
        mean = total / count
        return np.array([mean, self._variance(count, squares - total * mean, squares)])

    def _estimate_parameter_wise(self, sums: Array, grid: Grid) -> Array:
        """The M step of Gallaugher et al., with mean cluster a and variance cluster b. Alternate

        mean[g, a] = sum_b (sum u)[g, a, b] / variance[g, b], over sum_b n[g, a, b] / variance[g, b]
        variance[g, b] = the mean of (u - mean[g, a])² over the cells of every a.
        """
        count, total, squares = by_partition(sums, grid)
        own_count, own_squares = count.sum(axis=-2), squares.sum(axis=-2)
        mean = total.sum(axis=-1) / count.sum(axis=-1)
        for _ in range(50):
            explained = mean[..., None] * (2 * total - count * mean[..., None])
            variance = self._variance(own_count, own_squares - explained.sum(axis=-2), own_squares)
            precision = 1 / variance[..., None]
            weight, previous = (count @ precision)[..., 0], mean
            mean = (total @ precision)[..., 0] / weight
            if (weight * (mean - previous) ** 2).max() < 1e-7:  # twice the gain in log-likelihood
                break
        return combined(mean, variance, grid)

    def natural(self, params: Array) -> Array:
        return _natural(*params)

    def conjugate(self, priors: Priors, pilot: Array) -> Conjugate:
        centre, unit = self._reported_scale
        count, total, squares = pilot.sum(axis=(1, 2))
        mean = total / count if priors.mean is None else (priors.mean - centre) / unit
        if priors.variance is None:
            logs = np.log(self.estimate(pilot, pilot.shape[-1:])[1])
            variance = float(np.exp(np.average(logs, weights=pilot[0])))
        else:
            variance = priors.variance / unit**2
        spread = max(squares / count - (total / count) ** 2, variance)
        degrees = priors.variance_count
        return _NormalGamma(
            mean, priors.mean_count or variance / spread, degrees, degrees * variance
        )

    def residuals(self, sums: Array, means: Array) -> Array:
        count, total, squares = sums
        mean = means[1]
        variance = np.maximum(means[2] - mean**2, max(self.smallest_variance, 1e-9))
        deviations = squares - mean * (2 * total - count * mean)
        return np.array(
            [(total - count * mean) / np.sqrt(variance), (deviations / variance - count) / 2**0.5]
        )

    def n_free(self, grid: Grid) -> int:
        return grid[0] + (0 if self.common_variance else grid[-1])

    def n_parameters(self, n_row_clusters: int, grid: Grid) -> int:
        return super().n_parameters(n_row_clusters, grid) + self.common_variance

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        centre, unit = self._reported_scale
        return {"mean": centre + unit * params[0], "variance": unit**2 * params[1]}

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        caption = "Mean (standard deviation)" + " of the standardised columns" * self.is_scaled
        return caption, block_texts(_mean_and_spread, *self.report(params, levels).values())

    def plotted_cells(self) -> tuple[str, CellFunction]:
        if self.is_scaled:
            return "standardised value", self.statistics()[0]
        return super().plotted_cells()

    def pearson_residuals(
        self, values: Array, params: Array, columns: Array, sizes: Array
    ) -> Array:
        return (self.statistics()[0](values, columns) - params[0]) / np.sqrt(params[1])

    @classmethod
    def planted_cells(
        cls, params: Sequence[Array], rows: Array, n_levels: int, rng: np.random.Generator
    ) -> Array:
        return rng.normal(params[0][rows], np.sqrt(params[1][rows]))

    def expectations(self, params: Array) -> Array:
        return params[:1]

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        return self.centre[columns] + self.unit[columns] * expected[0]

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        mean, variance = params[:, blocks]
        return self.centre[columns] + self.unit[columns] * rng.normal(mean, np.sqrt(variance))
