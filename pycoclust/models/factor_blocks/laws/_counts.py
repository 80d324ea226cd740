"""Counts: a Poisson with mean s exp(a + b u), and a gamma noise of its own in every cell.

That is a negative binomial with shape s k, where s is the row's size and k the column's shape. With
m = exp(a + b u) the variance is s m (1 + m / k), so k takes up the overdispersion that would
otherwise buy row clusters. The statistics are x and s:

    log f = x log(m / (m + k)) + s k log(k / (m + k)) + log Gamma(x + s k) / (Gamma(s k) x!)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import expit, gammaln, logsumexp, ndtr

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, CellValues
from pycoclust.models.factor_blocks.laws._law import (
    NEARLY,
    NODES,
    PLAIN,
    Points,
    Statistics,
    TabulatedLaw,
    newton_step,
    normal_quadrature,
)

# The last term above needs the data, so it is summed once for each of these shapes. The largest
# is as good as a plain Poisson.
SHAPES = np.append(2.0 ** np.arange(-10, 10.5, 0.5), 2.0 ** np.arange(12, 26, 2))
# A word seen five times would otherwise take any slope.
_SLOPE_PRECISION = 1.0
_LIMITS = np.array([np.inf, 3.0])  # of the baseline and the slope


def _log_ways(x: Array, shapes: Array) -> Array:
    return gammaln(x + shapes) - gammaln(shapes) - gammaln(x + 1)


def _coefficients(log_means: Array, shapes: Array) -> tuple[Array, Array]:
    """Those of x and of s."""
    log_odds = log_means - np.log(shapes)
    log_failure = -np.log1p(np.exp(np.minimum(log_odds, 700)))  # logaddexp is far slower
    return log_odds + log_failure, shapes * log_failure


@dataclass(frozen=True)
class CountLaw(TabulatedLaw):
    baselines: Array
    shapes: Array  # each is one of SHAPES
    column_means: Array  # for a row of size 1
    has_margins: bool

    @classmethod
    def for_cells(cls, cells: Cells, has_margins: bool, weights: Array, sizes: Array) -> Self:
        """`sizes` are the rows' sizes if they are known, and else 1."""
        p, totals = cells.shape[1], cells.apply(lambda x, _: x).column_totals(weights)
        exposures = cells.observed.column_totals(weights * sizes)
        means = np.maximum(totals, 0.5) / np.maximum(exposures, 0.5)
        # By the moments, of which the scores will explain a part.
        excess = np.maximum(cells.column_moments[1] ** 2 - means, means / 10)
        shapes = SHAPES[np.searchsorted(SHAPES[:-1], 2 * means**2 / excess)]
        return cls(np.zeros(p), np.log(means), shapes, means, has_margins)

    @property
    def is_capped(self) -> Array:
        return np.abs(self.slopes) > NEARLY * _LIMITS[1]

    @property
    def sizes_its_rows(self) -> bool:
        return self.has_margins

    def row_sizes(self, cells: Cells) -> Array:
        """With margins: a row's total, over that of an average row in the same columns."""
        if not self.has_margins:
            return super().row_sizes(cells)
        totals = cells.apply(lambda x, _: x).row_totals()
        return (totals + 0.5) / (cells.observed.row_totals(self.column_means) + 0.5)

    def normal_scores(self, cells: Cells, sizes: Array) -> CellValues:
        """log(1 + x / s), which leaves a zero where it is."""
        of_listed = (
            np.repeat(sizes, np.diff(cells.stored.indptr)) if cells.is_sparse else sizes[:, None]
        )
        return cells.with_listed(cells.listed / of_listed, cells.absent).apply(
            lambda x, _: np.log1p(x)
        )

    def raised(self, offsets: Array) -> Self:
        return replace(self, baselines=self.baselines + offsets)

    def residuals(self, x: Array, sizes: Array) -> Array:
        """By Frullani, log(1 + y) is the integral over log t of exp(-t) (1 - exp(-t y)).

        The mean of exp(-t y) is that of a negative binomial with the count's mean and variance.
        """
        means = np.exp(self.baselines + self.slopes**2 / 2)
        shapes = 1 / ((1 + 1 / self.shapes) * np.exp(self.slopes**2) - 1)
        residuals = np.log1p(x / sizes)
        for t in np.exp(np.arange(-np.ceil(np.log1p(means.max(initial=0))) - 6, 3)):
            logs = -sizes * shapes * np.log1p(-means / shapes * np.expm1(-t / sizes))
            residuals += np.exp(-t) * np.expm1(logs)
        return residuals

    def offset_derivatives(self, x: Array, u: Array, sizes: Array) -> tuple[Array, Array]:
        shares = expit(self.baselines - np.log(self.shapes) + self.slopes * u)
        expected = (x + sizes * self.shapes) * shares
        return x - expected, expected * (1 - shares)

    def effect_scales(self, column: int, levels: Sequence[object]) -> dict[str, Array]:
        return {"log mean" + " given the row's total" * self.has_margins: np.ones(1)}

    def started(self, loadings: Array) -> Self:
        # Inverts `loadings`, below.
        loadings = np.clip(loadings, -0.9, 0.9)
        slopes = loadings * np.sqrt(self._noise() / (1 - loadings**2))
        return replace(self, slopes=slopes, baselines=self.baselines - slopes**2 / 2)

    def _noise(self) -> Array:
        """The variance of a log count about its predictor, by the log-normal approximation."""
        return np.log1p(1 / self.column_means + 1 / self.shapes)

    def statistics(self, cells: Cells, sizes: Array) -> Statistics:
        rows, columns, x = cells.entries()
        background = np.zeros((cells.shape[1], 2))
        if cells.is_sparse and np.isnan(cells.absent):
            exposed_rows, exposed_columns, sign = rows, columns, 1
        else:  # every cell is exposed, but for the missing ones
            (exposed_rows, exposed_columns), sign = cells.locate(cells.is_missing), -1
            background[:, 1] = 1
        counted = x > 0
        return Statistics(
            np.append(rows[counted], exposed_rows),
            np.append(columns[counted], exposed_columns),
            np.repeat([0, 1], [counted.sum(), len(exposed_rows)]),
            np.append(x[counted], sign * sizes[exposed_rows]),
            background,
        )

    def coefficients(self, nodes: Array = NODES) -> Array:
        log_means = self.baselines[:, None] + self.slopes[:, None] * nodes
        return np.stack(_coefficients(log_means, self.shapes[:, None]), axis=1)

    def totals(self, cells: Cells, sizes: Array, weights: Array, covariates: Array) -> Array:
        """sum_i log Gamma(x + s k) / (Gamma(s k) x!) for each k in SHAPES, (p, shapes)."""
        rows, columns, x = cells.entries()
        rows, columns, x = rows[x > 0], columns[x > 0], x[x > 0]
        # Few pairs of a size and a count occur, and each is evaluated once.
        all_sizes, size_codes = np.unique(sizes, return_inverse=True)
        all_counts, count_codes = np.unique(x, return_inverse=True)
        pairs, codes = np.unique(
            size_codes[rows] * len(all_counts) + count_codes, return_inverse=True
        )
        tally = sparse.csr_array((weights[rows], (columns, codes)), (cells.shape[1], len(pairs)))
        size_of_pair, count_of_pair = np.divmod(pairs, max(len(all_counts), 1))
        counts, sizes = all_counts[count_of_pair], all_sizes[size_of_pair]
        return np.transpose([tally @ _log_ways(counts, sizes * shape) for shape in SHAPES])

    def log_constant(self, totals: Array) -> float:
        return float(totals[np.arange(len(totals)), np.searchsorted(SHAPES, self.shapes)].sum())

    def updated(self, expected: Array, totals: Array, points: Points = PLAIN) -> Self:
        """A Newton step in (a, b), which is a logistic regression, and then the best nearby k.

        expected : (p, 2, nodes), the counts and the exposures at each node
        """
        counts, exposures = expected[:, 0], expected[:, 1]
        design, offsets = np.array([np.ones_like(points.u), points.u]), points.offsets
        # A column of zeros counts as half a count, so that its baseline stays finite.
        lacking = np.maximum(0.5 - counts.sum(axis=1), 0) / np.maximum(exposures.sum(axis=1), 1e-9)
        counts = counts + lacking[:, None] * exposures

        def loglik(params: Array, shapes: Array) -> Array:
            of_count, of_exposure = _coefficients(params @ design + offsets, shapes[:, None])
            return (counts * of_count + exposures * of_exposure).sum(axis=1)

        def objective(params: Array) -> Array:
            return loglik(params, self.shapes) - _SLOPE_PRECISION * params[:, 1] ** 2 / 2

        params = np.column_stack([self.baselines, self.slopes])
        shares = expit(params @ design + offsets - np.log(self.shapes)[:, None])
        trials = counts + self.shapes[:, None] * exposures
        prior = np.diag([0, _SLOPE_PRECISION])
        gradient = (counts - trials * shares) @ design.T - params @ prior
        information = ((trials * shares * (1 - shares))[:, None] * design) @ design.T + prior
        params = newton_step(
            objective, params, gradient, information, _LIMITS, exposures.sum(axis=1)
        )

        steps = np.array([0, -1, 1, -4, 4])[:, None]
        nearby = np.clip(np.searchsorted(SHAPES, self.shapes) + steps, 0, len(SHAPES) - 1)
        columns = np.arange(len(params))
        best = np.argmax(
            [loglik(params, SHAPES[at]) + totals[columns, at] for at in nearby], axis=0
        )
        shapes = SHAPES[nearby[best, columns]]
        return replace(self, baselines=params[:, 0], slopes=params[:, 1], shapes=shapes)

    def rescaled(self, centres: Array, spreads: Array) -> Self:
        baselines = self.baselines + self.slopes * centres
        return replace(self, slopes=self.slopes * spreads, baselines=baselines)

    @property
    def loadings(self) -> Array:
        return self.slopes / np.sqrt(self.slopes**2 + self._noise())

    @property
    def n_parameters(self) -> int:
        return 3 * len(self.slopes)

    def report(self, column: int, levels: Sequence[object]) -> dict[str, float]:
        return {
            "baseline": self.baselines[column],
            "slope": self.slopes[column],
            "dispersion": 1 / self.shapes[column],
        }

    def _log_means(self, columns: Array, u: Array) -> Array:
        return self.baselines[columns] + self.slopes[columns] * np.clip(u, NODES[0], NODES[-1])

    def log_predictive(
        self, x: Array, columns: Array, means: Array, variances: Array, sizes: Array
    ) -> Array:
        u, weights = normal_quadrature(means, variances, n_nodes=60)
        of_count, of_exposure = _coefficients(self._log_means(columns, u), self.shapes[columns])
        averaged = logsumexp(x * of_count + sizes * of_exposure, axis=0, b=weights[:, None])
        return averaged + _log_ways(x, sizes * self.shapes[columns])

    def expectations(self, columns: Array, means: Array, variances: Array, sizes: Array) -> Array:
        log_means = self._log_means(columns, means) + self.slopes[columns] ** 2 * variances / 2
        return sizes * np.exp(log_means)[None]

    def expectations_beside(
        self,
        columns: Array,
        means: Array,
        variances: Array,
        sizes: Array,
        shifts: Array,
        steps: Array,
    ) -> Array:
        """A step up acts linearly. One rare count beside another would otherwise explode."""
        logs = self.slopes[columns] * steps
        factors = np.exp(np.minimum(logs, 0)) + np.maximum(logs, 0)
        return self.expectations(columns, means, variances, sizes) * factors

    def quantile(self, columns: Array, u: Array, sizes: Array, noise: Array) -> Array:
        from scipy.stats import nbinom

        shapes = self.shapes[columns]
        failures = shapes / (shapes + np.exp(self._log_means(columns, u)))
        shares = np.clip(ndtr(noise), 1e-9, 1 - 1e-9)
        return nbinom.ppf(shares, sizes * shapes, np.minimum(failures, 1 - 1e-15))

    def best_guess(self, expected: Array) -> Array:
        return np.round(expected[0])

    def draw(self, columns: Array, u: Array, sizes: Array, rng: np.random.Generator) -> Array:
        shapes = self.shapes[columns]
        rates = rng.gamma(sizes * shapes, np.exp(self._log_means(columns, u)) / shapes)
        return rng.poisson(np.minimum(rates, 1e18)).astype(float)
