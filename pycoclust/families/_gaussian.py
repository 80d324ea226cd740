"""Gaussian blocks. Statistics: observed, u and u², where u = (y - centre) / unit.

y is the cell, after any transform. `ZeroGaussianFamily` adds a point mass at zero.
"""

import dataclasses
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pycoclust._arguments import number, one_of
from pycoclust._errors import InputError, listed, shown
from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import CellFunction, Cells, Standardised
from pycoclust.families._column_set import ColumnSet
from pycoclust.families._conjugate import Conjugate, Dirichlet, Priors
from pycoclust.families._family import (
    SMALLEST_PROBABILITY,
    Family,
    block_texts,
    by_partition,
    combined,
)
from pycoclust.families._transforms import TRANSFORMS, Power, Transform, TransformName

_ROUNDING = 1e-13  # a variance this far below the mean square is rounding error
_SPREAD_RATIO_TO_WARN = 50
_SKEW_TO_WARN = 2.5
_FEWEST_FOR_A_SKEW = 20
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(31)
U_GRID = np.linspace(-8, 8, 257)  # of u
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
    transform : {"log", "power", "rank"}, optional
        Model the logarithms, the power that makes the blocks most nearly normal, or the normal
        scores of the ranks. With `scale`, each column has a transform of its own. Parameters are
        on the transformed scale, and imputed or simulated cells in the data's units.
    zeros : bool
        Give each block a probability that a cell is exactly zero, as amounts often are.
    floor, ceiling : float or False, optional
        For `factor_blocks`: a cell at this bound is censored, so that its true value lies beyond.
        By default each column has a bound wherever it ends in a heap, and False gives it none.
    margins : bool
        For `coclust`: give each row and each column an effect of its own, which is added to the
        block's mean. The clusters then show tastes, and not how generous a rater is.

    References
    ----------
    Selosse, Jacques and Biernacki. Model-based co-clustering for mixed type data.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> people = pcc.datasets.load("anes96")
    >>> sets = pcc.Gaussian(["age", "income"], scale=True)
    >>> pcc.coclust(people, sets, n_row_clusters=1).formula
    'gaussian(age, income, scale=True)'
    """

    scale: bool = False
    k_mean: Any = None
    k_variance: Any = None
    common_variance: bool = False
    transform: TransformName | None = None
    zeros: bool = False
    floor: float | bool | None = None
    ceiling: float | bool | None = None
    margins: bool = False

    family = "gaussian"
    _separable = ("mean", "variance")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.common_variance and (self.k_mean or self.k_variance):
            raise InputError("common_variance leaves only the means to cluster by. Give k instead.")
        if self.transform is not None:
            one_of(self.transform, "transform", list(TRANSFORMS))
        if self.margins and self._without_offsets:
            raise InputError(
                f"A set that {self._without_offsets} cannot have margins=True. Remove one of them."
            )
        if self.zeros and (self.k_mean or self.k_variance):
            raise InputError("A set with zeros=True has one column partition. Give it k instead.")
        for name, bound in (("floor", self.floor), ("ceiling", self.ceiling)):
            if bound is not None and bound is not False:
                number(bound, f"{name}, unless it is False,", above=None)
                if self.transform == "rank":
                    raise InputError(f"Ranks have no {name}. Remove it, or transform='rank'.")
        if self._range[0] >= self._range[1]:
            raise InputError(f"floor={self.floor} must be below ceiling={self.ceiling}.")

    @property
    def _range(self) -> tuple[float, float]:
        lowest = -np.inf if self.floor is None or self.floor is False else self.floor
        return lowest, np.inf if self.ceiling is None or self.ceiling is False else self.ceiling

    @property
    def _has_additive_margins(self) -> bool:
        return self.margins

    @property
    def _without_offsets(self) -> str:
        if self.k_mean or self.k_variance:
            return "has k_mean= or k_variance="
        return "has zeros=True" * self.zeros

    @property
    def _partitions(self) -> tuple[str, ...]:
        return () if self.zeros else self._separable

    @property
    def _measure(self) -> Hashable:
        return self.zeros, self.transform == "rank"

    def _invalid_cells(self, values: Array) -> tuple[Array, str] | None:
        lowest, highest = self._range
        if np.isfinite(self._range).any() and (out := (values < lowest) | (values > highest)).any():
            return out, "which is beyond the set's floor or ceiling. Correct the cell or the bound."
        if self.transform != "log":
            return None
        remedy = "" if self.zeros else "Give the set zeros=True for exact zeros. "
        flags = values < 0 if self.zeros else values <= 0
        return flags, f"which has no logarithm. {remedy}transform='power' takes any number."

    def _doubts(self, set_name: str, names: pd.Index, cells: Cells) -> list[str]:
        if self.transform:
            return []
        cells, doubts = _measured(cells, self.zeros), []
        (means, spreads), counts = cells.column_moments, cells.observed.column_totals()
        varied, spread = names[spreads > 0], spreads[spreads > 0]
        if not self.scale and len(spread) and spread.max() > _SPREAD_RATIO_TO_WARN * spread.min():
            doubts.append(
                f"In set {set_name!r}, {shown(varied[spread.argmax()])} has "
                f"{spread.max() / spread.min():.3g} times the spread of "
                f"{shown(varied[spread.argmin()])}. If their units differ, give the set scale=True."
            )
        u = Standardised(means, np.where(spreads > 0, spreads, np.inf))
        skews = np.abs(cells.column_means(lambda x, j: np.square(z := u(x, j)) * z))
        if (is_skewed := (skews > _SKEW_TO_WARN) & (counts >= _FEWEST_FOR_A_SKEW)).any():
            zero_shares = cells.column_means(lambda x, _: x == 0)[is_skewed]
            zeros = " Many of their cells are 0, which zeros=True is for." * bool(
                zero_shares.max() > 0.2
            )
            doubts.append(
                f"In set {set_name!r}, {listed(names[is_skewed], 4)} "
                f"{'is' if is_skewed.sum() == 1 else 'are'} heavily skewed, so that a few large "
                "values may form clusters. Give the set transform='power', or 'log' for amounts."
                + zeros
            )
        return doubts


def _measured(cells: Cells, has_zeros: bool, transform: Transform | None = None) -> Cells:
    """The cells as the normal law sees them: transformed, and missing where they are the zeros."""
    if not has_zeros and transform is None:
        return cells
    if not has_zeros:
        cells = cells.densified().weighted(cells.row_weights)
    values = cells.listed
    if transform is not None:
        columns = cells.stored.indices if cells.is_sparse else np.arange(cells.shape[1])
        values = transform(values, columns)
    values = np.where(has_zeros & (cells.listed == 0), np.nan, values)
    return cells.with_listed(values, np.nan).weighted(cells.row_weights)


def _natural(mean: Array, variance: Array) -> Array:
    """log f(u) = -(log variance + mean²/variance)/2 + (mean/variance) u - u²/(2 variance)."""
    slope = mean / variance
    return np.array([-0.5 * (np.log(variance) + mean * slope), slope, -0.5 / variance])


def _quadrature(params: Array) -> tuple[Array, Array]:
    u = params[0] + np.sqrt(params[1]) * _NODES[:, None, None]
    return u, _NODE_WEIGHTS / _NODE_WEIGHTS.sum()


def law_on_grid(params: Array) -> Array:
    """Each block's mass at the points of `U_GRID`, (points, G, H)."""
    (u, weights), points = _quadrature(params), np.arange(len(U_GRID))
    places = np.interp(u, U_GRID, points)
    return np.array(
        [np.tensordot(weights, np.maximum(1 - np.abs(places - k), 0), 1) for k in points]
    )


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
    transform: Transform | None = None

    set_type = Gaussian
    stored_keys = ("centre", "unit", "is_scaled", "smallest_variance", "common_variance")
    is_continuous = True
    has_zeros: ClassVar[bool] = False
    parameter_ranges = {"mean": (-np.inf, np.inf), "variance": (0, np.inf)}

    @classmethod
    def for_cells(cls, cells: Cells, spec: Gaussian, n_levels: int) -> "GaussianFamily":
        if np.isfinite(spec._range).any():
            raise InputError(
                "Only factor_blocks takes a set's floor= or ceiling=. Remove it, or for a heap at "
                "zero give the set zeros=True."
            )
        if spec.transform == "log" and not spec.zeros and cells.absent == 0:
            raise InputError(
                "A sparse matrix holds zeros, which have no logarithm. Add zeros=True."
            )
        transform = None
        if spec.transform:
            transform = TRANSFORMS[spec.transform].for_cells(
                _measured(cells, spec.zeros), spec.scale
            )
        blank = np.zeros(cells.shape[1])
        law = ZeroGaussianFamily if spec.zeros else GaussianFamily
        return law(blank, blank, spec.scale, 1.0, spec.common_variance, transform)._scaled_to(cells)

    def _scaled_to(self, cells: Cells) -> "GaussianFamily":
        cells = _measured(cells, self.has_zeros, self.transform)
        (means, spreads), counts = cells.column_moments, cells.observed.column_totals()
        values = np.unique(cells.observed_values(20_000))
        step = np.diff(values).min() if len(values) > 1 else 0.0
        if self.is_scaled or not counts.any():
            centre, unit = means, np.where(spreads > 0, spreads, 1.0)
        else:
            middle = np.median(means[counts > 0])
            spread = np.sqrt(np.average(spreads**2 + (means - middle) ** 2, weights=counts))
            centre, unit = np.full_like(means, middle), np.full_like(means, spread or 1.0)
        # At this variance a value recorded to the nearest `step` has probability 1.
        smallest = (step / unit.max()) ** 2 / (2 * np.pi) if step else 1.0
        smallest = float(np.clip(smallest, _ROUNDING, 1.0))
        return dataclasses.replace(self, centre=centre, unit=unit, smallest_variance=smallest)

    def stored_constants(self) -> dict[str, Any]:
        constants = {key: getattr(self, key) for key in self.stored_keys}
        if self.transform is not None:
            arrays = [np.ascontiguousarray(array) for array in vars(self.transform).values()]
            constants |= {"transform": self.transform.name, "transform_constants": arrays}
        return constants | ({"zeros": True} if self.has_zeros else {})

    @classmethod
    def from_stored(cls, constants: dict[str, Any]) -> Family:
        family = (ZeroGaussianFamily if constants.get("zeros") else GaussianFamily)(
            *(constants[key] for key in cls.stored_keys)
        )
        if "transform" not in constants:
            return family
        transform = TRANSFORMS[constants["transform"]](*constants["transform_constants"])
        return dataclasses.replace(family, transform=transform)

    @property
    def needs_labels(self) -> bool:
        return isinstance(self.transform, Power)

    def given_labels(self, cells: Cells, rows: Array, columns: Array) -> Family:
        if not isinstance(self.transform, Power):
            return self
        power = self.transform.given_labels(
            _measured(cells, self.has_zeros), self.is_scaled, rows, columns
        )
        return dataclasses.replace(self, transform=power)._scaled_to(cells)

    def subset(self, rows: Array | slice, columns: Array | slice) -> Family:
        transform = self.transform and self.transform.subset(columns)
        return dataclasses.replace(
            self, centre=self.centre[columns], unit=self.unit[columns], transform=transform
        )

    def rescaled(self, totals: Array) -> Family:
        if not self.is_scaled:
            return self
        mean, square = totals[1:] / np.maximum(totals[0], 1e-9)
        spread = np.sqrt(np.where(square - mean**2 > _ROUNDING, square - mean**2, 1.0))
        return dataclasses.replace(
            self, centre=self.centre + self.unit * mean, unit=self.unit * spread
        )

    def with_drawn_constants(self, totals: Array, rng: np.random.Generator) -> Family:
        """A column's variance is its squares over a chi-squared, and its mean normal given that."""
        if not self.is_scaled:
            return self
        n = np.maximum(totals[int(self.has_zeros)], 1)
        variance = n / rng.chisquare(np.maximum(n - 1, _FEWEST_CELLS))
        mean = rng.normal(0, np.sqrt(variance / n))
        return dataclasses.replace(
            self, centre=self.centre + self.unit * mean, unit=self.unit * np.sqrt(variance)
        )

    def n_constants(self, n_rows: int, n_columns: int) -> tuple[int, int]:
        n_powers = self.needs_labels * (n_columns if self.is_scaled else 1)
        return 0, 2 * (n_columns - 1) * self.is_scaled + n_powers

    @property
    def _reported_scale(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.is_scaled else (self.centre[0], self.unit[0])

    @property
    def _standardised(self) -> CellFunction:
        u, transform = Standardised(self.centre, self.unit), self.transform
        return u if transform is None else lambda x, columns: u(transform(x, columns), columns)

    def _restored(self, u: Array, columns: Array) -> Array:
        y = self.centre[columns] + self.unit[columns] * u
        return y if self.transform is None else self.transform.inverse(y, columns)

    def statistics(self) -> list[CellFunction]:
        u = self._standardised
        return [u, lambda x, columns: u(x, columns) ** 2]

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        cells = _measured(cells, self.has_zeros)
        total = -float(cells.observed.column_totals() @ np.log(np.sqrt(2 * np.pi) * self.unit))
        if self.transform is None:
            return total
        return total + float(cells.apply(self.transform.log_slope).column_totals().sum())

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
        count_by_variance, squares_by_variance = count.sum(axis=-2), squares.sum(axis=-2)
        mean = total.sum(axis=-1) / count.sum(axis=-1)
        for _ in range(50):
            explained = mean[..., None] * (2 * total - count * mean[..., None])
            deviations = squares_by_variance - explained.sum(axis=-2)
            variance = self._variance(count_by_variance, deviations, squares_by_variance)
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
            logs = np.log(GaussianFamily.estimate(self, pilot, pilot.shape[-1:])[1])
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
        caption, reported = "Mean (standard deviation)", self.report(params, levels)
        if self.transform is not None:
            caption += " of the " + "standardised " * self.is_scaled
            caption += self.transform.wording(self.is_scaled)
        elif self.is_scaled:
            caption += " of the standardised columns"
        return caption, block_texts(_mean_and_spread, reported["mean"], reported["variance"])

    def plotted_cells(self) -> tuple[str, CellFunction]:
        if self.is_scaled:
            return "standardised value", self._standardised
        if self.transform is not None:
            return f"{self.transform.name} of the value", self.transform
        return super().plotted_cells()

    def pearson_residuals(
        self, values: Array, params: Array, columns: Array, sizes: Array
    ) -> Array:
        return (self._standardised(values, columns) - params[0]) / np.sqrt(params[1])

    @classmethod
    def planted_cells(
        cls, params: Sequence[Array], rows: Array, n_levels: int, rng: np.random.Generator
    ) -> Array:
        return rng.normal(params[0][rows], np.sqrt(params[1][rows]))

    def expectations(self, params: Array) -> Array:
        """The mean of u. Under a transform that of x, by Gauss-Hermite quadrature.

        If each column has its own transform, the law of u on a grid serves them all.
        """
        if self.transform is None:
            return params[:1]
        if self.is_scaled:
            return law_on_grid(params)
        u, weights = _quadrature(params)
        return np.tensordot(weights, self._restored(u, np.zeros(u.shape, int)), 1)[None]

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        if self.transform is None:
            return self._restored(expected[0], columns)
        if not self.is_scaled:
            return expected[0]
        present, places = np.unique(columns, return_inverse=True)
        return (expected * self._restored(U_GRID[:, None], present)[:, places]).sum(axis=0)

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        mean, variance = params[:2, blocks]
        return self._restored(rng.normal(mean, np.sqrt(variance)), columns)


def _with_zeros(natural: Array, log_zero: Array, log_other: Array) -> Array:
    """log f = log p + [x != 0] (log(1 - p) - log p + the normal log-density)."""
    return np.array([log_zero, log_other - log_zero + natural[0], *natural[1:]])


@dataclass(frozen=True)
class _BetaNormalGamma(Conjugate):
    zeros: Dirichlet
    others: Conjugate

    def _counts(self, sums: Array) -> Array:
        return np.array([sums[0] - sums[1], sums[1]])

    def log_marginal(self, sums: Array) -> Array:
        return self.zeros.log_marginal(self._counts(sums)) + self.others.log_marginal(sums[1:])

    def expected_natural(self, sums: Array) -> Array:
        logs = self.zeros.expected_natural(self._counts(sums))
        return _with_zeros(self.others.expected_natural(sums[1:]), *logs)

    def drawn_natural(self, sums: Array, rng: np.random.Generator) -> Array:
        logs = self.zeros.drawn_natural(self._counts(sums), rng)
        return _with_zeros(self.others.drawn_natural(sums[1:], rng), *logs)

    def drawn(self, sums: Array, rng: np.random.Generator) -> Array:
        return np.array(
            [*self.others.drawn(sums[1:], rng), self.zeros.drawn(self._counts(sums), rng)[0]]
        )

    def point(self, sums: Array) -> Array:
        return np.array([*self.others.point(sums[1:]), self.zeros.point(self._counts(sums))[0]])


@dataclass(frozen=True)
class ZeroGaussianFamily(GaussianFamily):
    """Zero with probability p, and otherwise normal. Statistics: observed, [x != 0], u and u².

    The last two are 0 at a zero, so the sums after the first are those of a Gaussian block.
    """

    has_zeros = True

    def _of_others(self, sums: Array) -> Array:
        """Where every cell is zero, a trace of the standard normal stands in."""
        trace = np.reshape([1e-9, 0, 1e-9], (3, *[1] * sums[0].ndim))
        return np.where(sums[1] > 1e-9 * np.maximum(sums[0], 1), sums[1:], trace)

    def statistics(self) -> list[CellFunction]:
        def u(x: Array, columns: Array) -> Array:
            return np.where(x == 0, 0, self._standardised(x, columns))

        return [lambda x, _: x != 0, u, lambda x, columns: u(x, columns) ** 2]

    def rescaled(self, totals: Array) -> Family:
        return super().rescaled(totals[1:])

    def estimate(self, sums: Array, grid: Grid) -> Array:
        """p = the share of zeros, beside the mean and the variance of the other cells."""
        share = np.clip(1 - sums[1] / sums[0], 0, 1)
        return np.array([*super().estimate(self._of_others(sums), grid), share])

    def off_boundary(self, params: Array, exposure: Array) -> Array:
        half = 0.5 / (exposure + 1)
        return np.array([*params[:2], np.clip(params[2], half, 1 - half)])

    def natural(self, params: Array) -> Array:
        logs = np.log(np.maximum([params[2], 1 - params[2]], SMALLEST_PROBABILITY))
        return _with_zeros(_natural(*params[:2]), *logs)

    def conjugate(self, priors: Priors, pilot: Array) -> Conjugate:
        others = super().conjugate(priors, self._of_others(pilot))
        return _BetaNormalGamma(Dirichlet(priors.level_count), others)

    def residuals(self, sums: Array, means: Array) -> Array:
        share, others = np.clip(means[1], 0, 1), self._of_others(means)
        of_others = super().residuals(sums[1:], others / others[0]) / np.sqrt(share + 0.01)
        of_zeros = (sums[1] - sums[0] * share) / np.sqrt(share * (1 - share) + 1e-4)
        # Larger amounts and fewer zeros both read as "higher", so the first residual has both.
        return np.array(
            [(of_others[0] + of_zeros) / 2**0.5, (of_others[0] - of_zeros) / 2**0.5, of_others[1]]
        )

    def n_free(self, grid: Grid) -> int:
        return super().n_free(grid) + grid[0]

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return super().report(params, levels) | {"zero_probability": params[2]}

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        caption, texts = super().describe_blocks(params, levels)
        texts = block_texts(
            lambda p, text: "all 0" if p > 1 - 1e-6 else f"{p:.0%}; {text}", params[2], texts
        )
        return f"Share of zeros; of the other cells, {caption[0].lower()}{caption[1:]}", texts

    def plotted_cells(self) -> tuple[str, CellFunction]:
        if self.transform is not None:
            return "value", lambda x, _: x
        return super().plotted_cells()

    def pearson_residuals(
        self, values: Array, params: Array, columns: Array, sizes: Array
    ) -> Array:
        residuals = super().pearson_residuals(values, params, columns, sizes)
        return np.where(values == 0, 0, residuals / np.sqrt(np.maximum(1 - params[2], 0.01)))

    def expectations(self, params: Array) -> Array:
        return (1 - params[2]) * np.array([np.ones(params[2].shape), *super().expectations(params)])

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        return expected[0] * super().best_guess(
            expected[1:] / np.maximum(expected[0], 1e-300), columns, sizes
        )

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        others = super().draw(params, blocks, columns, sizes, rng)
        return np.where(rng.random(others.shape) < params[2, blocks], 0.0, others)
