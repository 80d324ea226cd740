"""Blocks of curves. docs/curves.md gives the model.

`cells._smoothing` reduces a curve to z, with d dimensions, and a matrix R. In a block,
z ~ N(R (centre + axes theta), s V), with V = R covariance R' + noise I. The block has the mean
theta and the scale s. The rest belongs to the set. With r = z - R centre and X = R axes,

    log f = log_base - d log(s) / 2 - (q - 2 theta'b + theta'M theta) / (2 s),

so the statistics are: observed, d, q = r'V⁻¹r, b = X'V⁻¹r, and the upper triangle of M = X'V⁻¹X.
Where all curves have the same times, M is one diagonal matrix, and is left out.
"""

import dataclasses
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from pycoclust._arguments import is_many, number, one_of, whole
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, shown
from pycoclust._memory import check_memory, chunks
from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import CellFunction, Cells
from pycoclust.cells._columns import Column
from pycoclust.cells._curves import (
    checked_times,
    read_times,
    time_numbers,
    values_and_times,
    with_values,
    written_times,
)
from pycoclust.cells._smoothing import (
    Basis,
    RandomCoefficients,
    Regressions,
    clear_row_groups,
    once_if_shared,
    pooled_law,
    product,
    transposed,
)
from pycoclust.families._column_set import ColumnSet
from pycoclust.families._conjugate import Conjugate, Priors
from pycoclust.families._family import Family, block_texts

_BASIS_SIZES = (7, 11, 15, 21)
_SAMPLED_CURVES = 1500  # for the constants of the set
_SHRINKAGE = (
    0.1  # the M step's prior is theta ~ N(0, s / this), where the set's curves have N(0, 1)
)
_SMALLEST_SCALE = 1e-3
_FEWEST_CURVES = 2.5  # fewer than three, allowing for soft labels
_MOST_REPORTED_TIMES = 100
_TIMES_IN_A_PICTURE = 24


@dataclass(frozen=True, kw_only=True)
class Functional(ColumnSet):
    """Cells that are curves: each block has a mean curve, and a variance about it.

    Parameters
    ----------
    basis : {"bspline", "fourier"}
        Cubic B-splines, or sines and cosines for curves that end where they began.
    n_basis : int, optional
        The number of basis functions. By default it is chosen from the data, up to 21.
    times : list of numbers or of dates, optional
        The time of each place in a cell's list, by default 1, 2, 3 and so on. `from_long` data
        has its own times, and these are then where mean curves are reported and curves imputed.
    period : float, optional
        Of a Fourier basis, in days if the times are dates. By default the first time comes again
        one step after the last.

    Examples
    --------
    >>> import numpy as np
    >>> import pycoclust as pcc
    >>> shapes = np.outer([-1, 1] * 10, np.sin(np.linspace(0, 6, 24)))  # 20 rows, of two kinds
    >>> curves = shapes[:, None] + np.random.default_rng(0).normal(0, 0.2, (20, 4, 24))
    >>> pcc.coclust(curves, pcc.Functional(), random_state=0).n_row_clusters
    2
    """

    basis: Literal["bspline", "fourier"] = "bspline"
    n_basis: int | None = None
    times: Any = None
    period: float | None = None

    family = "functional"
    _has_curves = True
    _has_mean = False  # other than its best guess

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period is not None and self.basis != "fourier":
            raise InputError('period belongs to basis="fourier". Give both, or neither.')

    def _checked(self, field: dataclasses.Field[Any], value: Any) -> Any:
        if field.name == "basis":
            return one_of(value, "basis", ["bspline", "fourier"])
        if value is None or field.name not in ("n_basis", "times", "period"):
            return super()._checked(field, value)
        if field.name != "times":
            return (
                whole(value, "n_basis", 2) if field.name == "n_basis" else number(value, "period")
            )
        if not is_many(value) or len(value := list(value)) < 2:
            raise InputError(f"times must list two or more times, not {shown(value)}.")
        times = checked_times(pd.Series(value), "times")
        if (is_late := np.diff(time_numbers(times)) <= 0).any():
            earlier, later = value[is_late.argmax() :][:2]
            raise InputError(f"times must rise, but {shown(later)} follows {shown(earlier)}.")
        return written_times(time_numbers(times), times.dtype.kind == "M")

    def _check_column(self, column: Column, name: Hashable) -> None:
        if column.kind != "vector" and not column.is_empty:
            raise InputError(
                "A functional set needs cells that are lists of numbers, all of one length, and "
                f"those of column {shown(name)} are not. Pad short lists with {spelled('NaN')}, or "
                "give one line for each point to from_long(..., time=)."
            )

    def _doubts(self, set_name: str, names: pd.Index, cells: Cells) -> list[str]:
        times = _seen_times(cells.entries()[2])
        spans = np.nanmax(times, axis=1) - np.nanmin(times, axis=1)
        if not spans.any() or np.quantile(spans, 0.9) > (np.nanmax(times) - np.nanmin(times)) / 3:
            return []
        return [
            f"In set {set_name!r}, nine curves in ten cover under a third of the range of times. "
            "Curves are compared at equal times: if each has its own start, count time from that."
        ]


def _seen_times(curves: Array) -> Array:
    values, times = values_and_times(curves)
    return np.where(np.isnan(values), np.nan, times)


def _sampled(cells: Cells) -> tuple[Array, Array, Array]:
    """Curves from some rows and columns, their weights, and where they lie in that table."""
    weights = np.ones(cells.shape[0]) if cells.row_weights is None else cells.row_weights
    rng, is_seen = np.random.default_rng(0), ~cells.is_missing
    if is_seen[weights > 0].any():
        is_seen = is_seen & (weights > 0)[:, None]
    columns = rng.permutation(np.flatnonzero(is_seen.any(axis=0)))
    enough = np.searchsorted(is_seen[:, columns].sum(axis=0).cumsum(), _SAMPLED_CURVES)
    columns = columns[: max(enough + 1, 10)]
    rows = rng.permutation(np.flatnonzero(is_seen[:, columns].any(axis=1)))
    rows = rows[
        is_seen[np.ix_(rows, columns)].sum(axis=1).cumsum() <= _SAMPLED_CURVES + len(columns)
    ]
    is_seen = is_seen[np.ix_(rows, columns)]
    weights = np.maximum(np.repeat(weights[rows], is_seen.sum(axis=1)), 1e-300)
    return cells.stored[np.ix_(rows, columns)][is_seen], weights, is_seen


def _chosen_basis(
    spec: Functional, values: Array, times: Array, weights: Array, distinct: Array
) -> Basis:
    """By the AIC of one Gaussian law for all the curves, unless the size is given."""
    n_times, name = len(distinct), spec.name or spec.family
    if n_times < (spec.n_basis or 2):
        remedy = f"Give n_basis={n_times} or less." if n_times > 1 else "Use a gaussian set."
        raise InputError(
            f"Set {name!r} is observed at too few distinct times, {n_times}, for "
            f"{spec.n_basis or 2} basis functions. {remedy}"
        )
    most = max(2 * n_times // 3, min(n_times, 5))
    most -= spec.basis == "fourier" and most > 2 and most % 2 == 0  # a sine needs its cosine
    sizes = [spec.n_basis] if spec.n_basis else sorted({min(k, most) for k in _BASIS_SIZES})
    bases = [Basis.over(spec.basis, size, distinct, spec.period) for size in sizes]

    def aic(basis: Basis) -> float:
        step = 1 + len(values) // 600
        curves = Regressions.of(basis, values[::step], times[::step], weights[::step])
        return basis.size * (basis.size + 3) - 2 * pooled_law(curves, 8).log_likelihood(curves)

    return min(bases, key=aic) if len(bases) > 1 else bases[0]


def _law_within_blocks(
    curves: Regressions, is_seen: Array, pooled: RandomCoefficients
) -> RandomCoefficients:
    """About each column's mean in each clear group of rows.

    The pooled covariance would not do: it counts the differences between blocks as noise.
    """
    scores = np.zeros((*is_seen.shape, len(pooled.covariance)))
    scores[is_seen] = pooled.scores(curves)
    unsure = pooled.uncertainty(curves) + 1e-6 * np.eye(scores.shape[-1])
    rows, columns = np.nonzero(is_seen)
    labels = clear_row_groups(scores, is_seen, unsure)
    groups = np.unique(labels[rows] * is_seen.shape[1] + columns, return_inverse=True)[1]
    return pooled.refitted(curves, groups, pooled.covariance, 15)


def _statistic(place: int, x: Array, columns: Array) -> Array:
    return x[..., place]


def _last(array: Array) -> Array:
    """With the first axis last. `moveaxis` would take a tenth of a search's time."""
    return array.transpose(*range(1, array.ndim), 0)


def _first(array: Array) -> Array:
    return array.transpose(-1, *range(array.ndim - 1))


@dataclass(frozen=True)
class _NormalGamma(Conjugate):
    """1 / s ~ Gamma(degrees / 2, degrees / 2), and theta ~ N(0, s I)."""

    family: "FunctionalFamily"
    degrees: float

    def _posterior(self, sums: Array) -> tuple[Array, Array, Array, Array]:
        """theta's mean, its precision I + sum M in units of 1 / s, and s's degrees and squares."""
        mean, precision, squares = self.family.regression(sums, 1.0)
        return mean, precision, self.degrees + np.maximum(sums[1], 0), self.degrees + squares

    def log_marginal(self, sums: Array) -> Array:
        """log Z(posterior) - log Z(prior), Z = Gamma(d/2) (squares/2)^(-d/2) |precision|^(-1/2)."""
        from scipy.special import gammaln

        _, precision, degrees, squares = self._posterior(sums)
        if self.family.n_shared_times:
            volume = np.log(precision).sum(axis=-1)
        else:
            volume = np.linalg.slogdet(precision)[1]
        before = gammaln(self.degrees / 2) - self.degrees * np.log(self.degrees / 2) / 2
        return gammaln(degrees / 2) - (degrees * np.log(squares / 2) + volume) / 2 - before

    def expected_natural(self, sums: Array) -> Array:
        from scipy.special import digamma

        mean, precision, degrees, squares = self._posterior(sums)
        natural = self.family.natural(_joined(mean, squares / degrees))
        natural[1] += (digamma(degrees / 2) - np.log(degrees / 2)) / 2
        if self.family.n_shared_times:
            natural[0] -= (self.family.information / precision).sum(axis=-1) / 2
        else:
            k, m, times = self.family.triangle
            natural[-len(k) :] -= _first(np.linalg.inv(precision)[..., k, m] * times) / 2
        return natural

    def drawn(self, sums: Array, rng: np.random.Generator) -> Array:
        mean, precision, degrees, squares = self._posterior(sums)
        scale = squares / np.maximum(rng.chisquare(degrees), 1e-100)
        normal = np.sqrt(scale)[..., None] * rng.standard_normal(mean.shape)
        if self.family.n_shared_times:
            return _joined(mean + normal / np.sqrt(precision), scale)
        upper = transposed(np.linalg.cholesky(precision))
        return _joined(mean + np.linalg.solve(upper, normal[..., None])[..., 0], scale)

    def drawn_natural(self, sums: Array, rng: np.random.Generator) -> Array:
        return self.family.natural(self.drawn(sums, rng))

    def point(self, sums: Array) -> Array:
        mean, _, degrees, squares = self._posterior(sums)
        return _joined(mean, squares / degrees)


def _joined(mean: Array, scale: Array) -> Array:
    """The parameters (K + 1, ...), from theta (..., K) and s (...)."""
    return np.concatenate([_first(mean), np.asarray(scale)[None]])


@dataclass(frozen=True)
class FunctionalFamily(Family):
    basis_kind: str
    knots: Array
    offset: float  # the basis expands (value - offset) / unit
    unit: float
    centre: Array  # (K,) the coefficients of the set's mean curve
    covariance: Array  # (K, K) of the coefficients within a block of scale 1
    noise: float
    axes: (
        Array  # (K, K) along which all the set's curves have variance 1, and the mean M is diagonal
    )
    information: Array  # (K,) that diagonal
    projected_share: float  # the sum of d over the number of points
    times: Array  # at which curves are reported
    has_dates: bool
    n_shared_times: int  # 0 unless every curve is observed at the same times

    set_type = Functional
    stored_keys = (
        *("basis", "knots", "offset", "unit", "centre", "covariance", "noise", "axes"),
        *("information", "projected_share", "times", "has_dates", "n_shared_times"),
    )
    is_continuous = True
    parameter_ranges = {"mean": (-np.inf, np.inf), "variance": (0, np.inf)}
    planted_axes = {"mean": "times"}

    @classmethod
    def for_cells(cls, cells: Cells, spec: Functional, n_levels: int) -> "FunctionalFamily":
        every_time = _seen_times(cells.entries()[2])
        distinct = np.unique(every_time[~np.isnan(every_time)])
        sample, weights, is_seen = _sampled(cells)
        values, times = values_and_times(sample)
        offset, unit = float(np.nanmean(values)), float(np.nanstd(values))
        unit = unit if unit > 1e-14 * abs(offset) else 1.0
        values = (values - offset) / unit
        basis = _chosen_basis(spec, values, times, weights, distinct)
        curves = Regressions.of(basis, values, times, weights)
        pooled = pooled_law(curves, 12)
        within = _law_within_blocks(curves, is_seen, pooled)

        gram = (transposed(curves.root) @ curves.root).mean(axis=0) + 0.01 * np.eye(basis.size)
        spread = np.linalg.cholesky(pooled.covariance + pooled.noise * np.linalg.inv(gram))
        design, precision = curves.root @ spread, curves.precision(within.covariance, within.noise)
        information, turn = np.linalg.eigh((transposed(design) @ precision @ design).mean(axis=0))
        return cls(
            basis.kind,
            basis.knots,
            offset,
            unit,
            pooled.means[0],
            within.covariance,
            within.noise,
            spread @ turn[:, ::-1],
            np.maximum(information[::-1], 0),
            float(curves.rank.sum() / curves.n_points.sum()),
            read_times(spec.times),
            isinstance(spec.times[0], str),
            len(distinct) if len(once_if_shared(every_time)) == 1 else 0,
        )

    @property
    def basis(self) -> Basis:
        return Basis(self.basis_kind, self.knots, len(self.centre))

    @cached_property
    def triangle(self) -> tuple[Array, Array, Array]:
        """The row and column of each entry of M that is a statistic, and how often it occurs."""
        k, m = np.triu_indices(len(self.centre))
        return k, m, np.where(k == m, 1.0, 2.0)

    @cached_property
    def _places_of_m(self) -> Array:
        """(K, K): where each entry of M is among the statistics."""
        (k, m, _), size = self.triangle, len(self.centre)
        places = np.empty((size, size), dtype=np.intp)
        places[k, m] = places[m, k] = 3 + size + np.arange(len(k))
        return places

    @property
    def _n_statistics(self) -> int:
        """After the exposure."""
        return 2 + len(self.centre) + (0 if self.n_shared_times else len(self.triangle[0]))

    def for_unseen_cells(self) -> "FunctionalFamily":
        return dataclasses.replace(self, n_shared_times=0)

    def for_new_rows(self, cells: Cells, names: pd.Index, row_effects: Any) -> Family:
        return self.for_unseen_cells()

    def _by_chunk(self, function: Callable[..., Array], curves: Array, *others: Array) -> Array:
        """`function` of curves (n, 2 m) and of arrays (n, ...) that go with them."""
        size = len(self.centre) * max(curves.shape[-1], 4 * len(self.centre))
        parts = list(chunks(len(curves), size)) or [slice(0)]
        return np.concatenate([function(*(x[part] for x in (curves, *others))) for part in parts])

    def _regressions(self, curves: Array) -> tuple[Regressions, Array]:
        """With V⁻¹."""
        values, times = values_and_times(curves)
        regressions = Regressions.of(self.basis, (values - self.offset) / self.unit, times)
        return regressions, regressions.precision(self.covariance, self.noise)

    def _statistics_of(self, curves: Array) -> Array:
        """d, q, b and M, as (curves, S - 1)."""
        regressions, precision = self._regressions(curves)
        r, design = regressions.departures(self.centre), regressions.root @ self.axes
        pull = product(precision, r)
        columns = [regressions.rank, (r * pull).sum(axis=1), product(transposed(design), pull)]
        if not self.n_shared_times:
            k, m, _ = self.triangle
            entries = (transposed(design) @ precision @ design)[:, k, m]
            columns.append(np.broadcast_to(entries, (len(curves), len(k))))
        return np.column_stack(columns)

    def reduced(self, cells: Cells) -> Cells:
        shape = (*cells.shape, self._n_statistics)
        check_memory(2 * math.prod(shape), "Holding the curves' statistics", "Lower n_basis.")
        rows, columns, curves = cells.entries()
        stored = np.full((shape[2], *cells.shape), np.nan)  # each statistic in one piece
        stored[:, rows, columns] = self._by_chunk(self._statistics_of, curves).T
        return dataclasses.replace(cells, stored=_last(stored))

    def statistics(self) -> list[CellFunction]:
        return [partial(_statistic, place) for place in range(self._n_statistics)]

    def cell_statistics(
        self, values: Array, rows: Array, columns: Array, effects: tuple[Array, Array]
    ) -> Array:
        return np.vstack([np.ones(len(values)), self._by_chunk(self._statistics_of, values).T])

    def sizes(self, cells: Cells, rows: Array, columns: Array) -> Array:
        """The curves themselves: a guess or a draw needs their times and their known points."""
        return cells.stored[rows, columns]

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        def by_curve(curves: Array) -> Array:
            regressions, precision = self._regressions(curves)
            jacobian = regressions.n_points * np.log(self.unit)
            return regressions.log_base(precision, self.noise) - jacobian

        logs = np.full(cells.shape, np.nan)
        logs[~cells.is_missing] = self._by_chunk(by_curve, cells.entries()[2])
        by_cell = dataclasses.replace(cells, stored=logs).apply(lambda x, _: x)
        return float(by_cell.column_totals().sum())

    def regression(self, sums: Array, ridge: float) -> tuple[Array, Array, Array]:
        """theta = (ridge I + sum M)⁻¹ sum b, that matrix, and sum q - theta' sum b.

        theta is (..., K). The matrix is (..., K, K), or its diagonal if the times are shared.
        """
        size = len(self.centre)
        b = _last(sums[3 : 3 + size])
        if self.n_shared_times:
            precision = ridge + np.maximum(sums[0], 0)[..., None] * self.information
            mean = b / precision
        else:
            precision = _last(sums)[..., self._places_of_m] + ridge * np.eye(size)
            mean = np.linalg.solve(precision, b[..., None])[..., 0]
        return mean, precision, np.maximum(sums[2] - (mean * b).sum(axis=-1), 0)

    def estimate(self, sums: Array, grid: Grid) -> Array:
        """s = (sum q - theta' sum b) / sum d, or the set's own 1 where the mean uses up a block."""
        mean, _, squares = self.regression(sums, _SHRINKAGE)
        scale = np.maximum(squares / np.maximum(sums[1], 1), _SMALLEST_SCALE)
        return _joined(mean, np.where(sums[1] > _FEWEST_CURVES * len(self.centre), scale, 1.0))

    def log_prior(self, params: Array) -> float:
        return -_SHRINKAGE * float((params[:-1] ** 2 / params[-1]).sum()) / 2

    def natural(self, params: Array) -> Array:
        mean, scale = params[:-1], params[-1]
        slope = mean / scale
        head = [np.zeros_like(scale), -np.log(scale) / 2, -0.5 / scale]
        if self.n_shared_times:
            head[0] = -(_last(mean * slope) @ self.information) / 2
            return np.concatenate([head, slope])
        k, m, times = self.triangle
        return np.concatenate([head, slope, _first(_last(mean[k] * slope[m]) * times / -2)])

    def conjugate(self, priors: Priors, pilot: Array) -> Conjugate:
        return _NormalGamma(self, priors.variance_count)

    @cached_property
    def _whitening(self) -> Array:
        """(K, K): takes b to variance 1, with the average over time as the first direction."""
        roots = np.sqrt(self.information + 1e-6)
        average = self.basis.at(self.times).mean(axis=0) @ self.axes / roots
        turn = np.linalg.qr(np.column_stack([average, np.eye(len(average))]))[0].T
        return turn * np.sign(turn[0] @ average) / roots

    def residuals(self, sums: Array, means: Array) -> Array:
        """The scores of theta, b - M theta, and of s, at the estimates from `means`."""
        size = len(self.centre)
        mean, _, squares = self.regression(means, 1e-3)
        mean, scale = (
            _first(mean),
            np.maximum(squares / np.maximum(means[1], 1e-9), _SMALLEST_SCALE),
        )
        b = sums[3 : 3 + size]
        if self.n_shared_times:
            expected = sums[0] * _first(_last(mean) * self.information)
        else:
            expected = np.array([(sums[line] * mean).sum(axis=0) for line in self._places_of_m])
        deviations = sums[2] - (mean * (2 * b - expected)).sum(axis=0)
        of_mean = np.tensordot(self._whitening, b - expected, 1) / np.sqrt(scale)
        of_scale = (deviations / scale - sums[1]) / np.sqrt(2 * np.maximum(means[1], 1))
        return np.concatenate([of_mean, of_scale[None]])

    def n_free(self, grid: Grid) -> int:
        return (len(self.centre) + 1) * grid[0]

    def n_parameters(self, n_row_clusters: int, grid: Grid) -> int:
        """The set's covariance and noise count too, less the one scale that the blocks carry."""
        return super().n_parameters(n_row_clusters, grid) + len(self.triangle[0])

    def curves_at(self, params: Array, times: Array) -> tuple[Array, Array]:
        """The mean and the variance of a point at each time, (..., times), in the data's units."""
        design, scale = self.basis.at(times), params[-1][..., None]
        mean = (self.centre + _last(params[:-1]) @ self.axes.T) @ design.T
        smooth = ((design @ self.covariance) * design).sum(axis=1)
        variance = scale * smooth + self.noise * (1 + (scale - 1) * self.projected_share)
        return self.offset + self.unit * mean, self.unit**2 * variance

    def _time_names(self, times: Array) -> list[str]:
        written = written_times(times, self.has_dates)
        short = [time if isinstance(time, str | int) else f"{time:.6g}" for time in written]
        return list(map(str, short if len(set(short)) == len(short) else written))

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        times = self.times[:: -(-len(self.times) // _MOST_REPORTED_TIMES)]
        mean, variance = self.curves_at(params, times)
        names = (f"mean[{name}]" for name in self._time_names(times))
        return dict(zip(names, _first(mean), strict=True)) | {"variance": variance.mean(axis=-1)}

    def describe_blocks(self, params: Array, levels: list[object]) -> tuple[str, Array]:
        mean, names = self.curves_at(params, self.times)[0], self._time_names(self.times)
        decimals = int(np.clip(1 - np.floor(np.log10(self.unit)), 0, 300))

        def point(value: float, place: int) -> str:
            return f"{round(value, decimals) + 0:.{decimals}f} at {names[place]}"

        lowest = block_texts(point, mean.min(axis=-1), mean.argmin(axis=-1))
        highest = block_texts(point, mean.max(axis=-1), mean.argmax(axis=-1))
        basis = "Fourier terms" if self.basis_kind == "fourier" else "B-splines"
        caption = f"Lowest / highest point of the mean curve, on {len(self.centre)} {basis}"
        return caption, lowest + " / " + highest

    def plotted_cells(self) -> tuple[str, CellFunction]:
        grid = self.basis.at(np.linspace(self.times[0], self.times[-1], _TIMES_IN_A_PICTURE))

        def smoothed(curves: Array) -> Array:
            regressions = self._regressions(curves)[0]
            pooled = RandomCoefficients(self.centre, self.axes @ self.axes.T, self.noise)
            values = (self.centre + pooled.scores(regressions)) @ grid.T
            return np.where(np.isnan(curves[:, :1]), np.nan, self.offset + self.unit * values)

        def strips(x: Array, columns: Array) -> Array:
            return self._by_chunk(smoothed, x.reshape(-1, x.shape[-1])).reshape(*x.shape[:2], -1)

        return "value", strips

    def pearson_residuals(
        self, values: Array, params: Array, columns: Array, sizes: Array
    ) -> Array:
        """A curve's distance from its block's mean is chi-squared. This is its normal score."""
        from scipy.special import chdtr, ndtri

        def score(curves: Array, blocks: Array) -> Array:
            regressions, precision = self._regressions(curves)
            r = regressions.departures(self.centre + blocks[:, :-1] @ self.axes.T)
            distance = (r * product(precision, r)).sum(axis=1) / blocks[:, -1]
            return ndtri(np.clip(chdtr(regressions.rank, distance), 1e-12, 1 - 1e-12))

        return self._by_chunk(score, np.where(np.isnan(sizes), np.nan, values), params.T)

    @classmethod
    def planted_cells(
        cls, params: Sequence[Array], rows: Array, n_levels: int, rng: np.random.Generator
    ) -> Array:
        """Half the variance is a smooth random curve, and half is noise at each point."""
        mean, variance = params[0][rows], params[1][rows]
        angles = np.linspace(0, np.pi, mean.shape[-1])
        waves = np.array([np.ones_like(angles), np.sin(angles), np.cos(angles)]) / np.sqrt(2)
        deviations = rng.normal(size=(*variance.shape, 3)) @ waves + rng.normal(size=mean.shape)
        return mean + np.sqrt(variance / 2)[..., None] * deviations

    def expectations(self, params: Array) -> Array:
        return params[:-1]

    def _conditioned(self, curves: Array, guesses: Array) -> Array:
        """Values (n, m) moved by what the curves' known points say: guess + B E[c | y - guess]."""
        values, times = values_and_times(curves)
        regressions = Regressions.of(self.basis, values - guesses, times)
        within = RandomCoefficients(np.zeros_like(self.centre), self.covariance, self.noise)
        moves = product(self.basis.at(once_if_shared(times)), within.scores(regressions))
        return with_values(curves, np.where(np.isnan(values), guesses + moves, values))

    def _values_of(self, curves: Array, coefficients: Array) -> Array:
        times = values_and_times(curves)[1]
        values = product(self.basis.at(once_if_shared(times)), coefficients)
        return np.where(np.isnan(times), np.nan, self.offset + self.unit * values)

    def best_guess(self, expected: Array, columns: Array, sizes: Array) -> Array:
        means = self._by_chunk(self._values_of, sizes, self.centre + expected.T @ self.axes.T)
        return self._by_chunk(self._conditioned, sizes, means)

    def draw(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        """y = B mean + sqrt(s) (B a + P e) + (I - P) e, where P projects on the basis."""
        variances, vectors = np.linalg.eigh(self.covariance)
        spread = vectors * np.sqrt(np.maximum(variances, 0))

        def drawn(curves: Array, block_params: Array) -> Array:
            times, root = values_and_times(curves)[1], np.sqrt(block_params[:, -1:])
            errors = rng.normal(0, np.sqrt(self.noise), times.shape)
            projection = np.linalg.pinv(self.basis.at(once_if_shared(times)), 1e-6)
            coefficients = self.centre + block_params[:, :-1] @ self.axes.T
            coefficients += root * rng.standard_normal(coefficients.shape) @ spread.T
            coefficients += (root - 1) * product(projection, errors)
            return with_values(curves, self._values_of(curves, coefficients) + self.unit * errors)

        flat = sizes.reshape(-1, sizes.shape[-1])
        return self._by_chunk(drawn, flat, params.T[blocks.ravel()]).reshape(sizes.shape)

    def draw_missing(
        self, params: Array, blocks: Array, columns: Array, sizes: Array, rng: np.random.Generator
    ) -> Array:
        """A free draw, moved by how the known points differ from it, has the conditional law."""
        free = values_and_times(self.draw(params, blocks, columns, sizes, rng))[0]
        return self._by_chunk(self._conditioned, sizes, free)
