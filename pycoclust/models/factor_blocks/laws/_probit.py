"""Binary and ordinal columns: P(x <= l | u) = Phi(t_l - b u), the cumulative probit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks.laws._law import NEARLY, PLAIN, Points, newton_step
from pycoclust.models.factor_blocks.laws._levels import LevelLaw, level_shares, with_prior

_STEEPEST = 4.0  # a loading of 0.97
_FAR = 1e3  # stands for the infinite thresholds at both ends
_LEAST = 1e-280  # stands for a share too small to hold


def _limits(thresholds: Array, predictors: Array) -> Array:
    """t_l - b u, (p, levels + 1, K), from (p, levels - 1) and (p, K)."""
    ends = np.full((len(thresholds), 1), _FAR)
    return np.hstack([-ends, thresholds, ends])[:, :, None] - predictors[:, None, :]


def _shares(limits: Array) -> Array:
    """The differences of Phi, from its tails, so that a share keeps its digits at either end."""
    tails, is_high = np.zeros(limits.shape), limits > 0
    tails[:, 1:-1] = ndtr(-np.abs(limits[:, 1:-1]))
    np.negative(tails, out=tails, where=is_high)
    return np.maximum(tails[:, 1:] - tails[:, :-1] + (is_high[:, 1:] > is_high[:, :-1]), _LEAST)


def _normal_density(z: Array) -> Array:
    return np.exp(-np.minimum(z**2, 1400) / 2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class ProbitLaw(LevelLaw):
    thresholds: Array  # (p, levels - 1)

    _unbounded = ("slopes",)

    def as_vector(self) -> Array:
        """The thresholds enter as the first, and the logarithms of the gaps."""
        log_gaps = np.log(np.maximum(np.diff(self.thresholds), 1e-12))
        return np.append(self.slopes, np.hstack([self.thresholds[:, :1], log_gaps]))

    def with_vector(self, vector: Array) -> Self:
        steps = vector[len(self.slopes) :].reshape(self.thresholds.shape)
        thresholds = np.hstack([steps[:, :1], np.exp(steps[:, 1:])]).cumsum(axis=1)
        return replace(super().with_vector(vector), thresholds=thresholds)

    @property
    def is_capped(self) -> Array:
        return np.abs(self.slopes) > NEARLY * _STEEPEST

    @classmethod
    def for_cells(cls, cells: Cells, n_levels: int, weights: Array) -> Self:
        below = level_shares(cells, n_levels, weights).cumsum(axis=1)[:, :-1]
        return cls(np.zeros(cells.shape[1]), ndtri(below))

    @property
    def n_levels(self) -> int:
        return self.thresholds.shape[1] + 1

    def _level_means(self) -> tuple[Array, Array]:
        """The mean of the standardised latent response within each level, and the level's share."""
        standardised = self.thresholds / np.sqrt(1 + self.slopes[:, None] ** 2)
        limits = _limits(standardised, np.zeros((1, 1)))[..., 0]
        shares = _shares(limits)
        return -np.diff(_normal_density(limits)) / shares, shares

    @property
    def level_scores(self) -> Array:
        return self._level_means()[0]

    def raised(self, offsets: Array) -> Self:
        return replace(self, thresholds=self.thresholds - offsets[:, None])

    def _derivatives(self, x: Array, predictors: Array, units: Array) -> tuple[Array, Array]:
        """Of log(Phi(upper - offset) - Phi(lower - offset)), with the limits in these units."""
        ends = np.pad(self.thresholds, ((0, 0), (1, 1)), constant_values=(-_FAR, _FAR))
        every, levels = np.arange(len(x)), x.astype(np.intp)
        lower, upper = ((ends[every, levels + k] - predictors) / units for k in (0, 1))
        signs = np.where(lower + upper > 0, -1, 1)  # so that a share in the upper tail keeps digits
        shares = np.maximum(signs * (ndtr(signs * upper) - ndtr(signs * lower)), _LEAST)
        below, above = _normal_density(lower) / shares, _normal_density(upper) / shares
        first = below - above
        return first, np.clip(first**2 + upper * above - lower * below, 0, 1)

    def residuals(self, x: Array, sizes: Array) -> Array:
        """The first derivative is also the latent response's mean within its level."""
        return self._derivatives(x, 0 * x, np.sqrt(1 + self.slopes**2))[0]

    def offset_derivatives(self, x: Array, u: Array, sizes: Array) -> tuple[Array, Array]:
        return self._derivatives(x, self.slopes * u, np.ones(1))

    def effect_scales(self, column: int, levels: Sequence[object]) -> dict[str, Array]:
        return {"probit": np.ones(1)}

    def started(self, loadings: Array) -> Self:
        means, shares = self._level_means()
        # Cutting a normal response into levels shrinks its correlations by this much.
        attenuation = np.sqrt(np.maximum((shares * means**2).sum(axis=1), 0.1))
        latent = np.clip(loadings / attenuation, -0.9, 0.9)
        noise = np.sqrt(1 - latent**2)[:, None]
        return replace(
            self,
            slopes=latent / noise[:, 0],
            thresholds=self.thresholds / noise,
            effects=None if self.effects is None else self.effects / noise,
        )

    def log_probabilities(self, columns: Array, u: Array) -> Array:
        return np.log(_shares(_limits(self.thresholds[columns], self.slopes[columns, None] * u)))

    def updated(self, expected: Array, totals: Array, points: Points = PLAIN) -> Self:
        """A Newton step on sum_lq n_lq log(Phi(t_l - b u_q) - Phi(t_(l-1) - b u_q)).

        expected : (p, levels, nodes), the counts n
        """
        counts, n_cuts = with_prior(expected), self.n_levels - 1
        u, offsets = points

        def objective(params: Array) -> Array:
            log_p = np.log(_shares(_limits(params[:, :-1], params[:, -1:] * u + offsets)))
            is_ordered = (np.diff(params[:, :-1], axis=1) > 0).all(axis=1)
            return np.where(is_ordered, (counts * log_p).sum(axis=(1, 2)), -np.inf)

        ends = _limits(self.thresholds, self.slopes[:, None] * u + offsets)
        lower, upper, shares = ends[:, :-1], ends[:, 1:], _shares(ends)
        counts, densities = counts * (shares > _LEAST), _normal_density(ends)
        # The first derivatives of log p in the two limits, and minus the second ones.
        d_upper, d_lower = densities[:, 1:] / shares, -densities[:, :-1] / shares
        dd_upper = counts * d_upper * (d_upper + upper)
        dd_lower = counts * d_lower * (d_lower + lower)
        dd_both = counts * d_upper * d_lower

        def by_threshold(of_upper: Array, of_lower: Array) -> Array:
            return of_upper[:, :-1] + of_lower[:, 1:]

        gradient = np.column_stack(
            [
                by_threshold(counts * d_upper, counts * d_lower).sum(axis=2),
                -(counts * (d_upper + d_lower)).sum(axis=1) @ u,
            ]
        )
        information, cut = np.zeros((len(counts), n_cuts + 1, n_cuts + 1)), np.arange(n_cuts)
        information[:, cut, cut] = by_threshold(dd_upper, dd_lower).sum(axis=2)
        neighbours = dd_both[:, 1:-1].sum(axis=2)
        information[:, cut[1:], cut[:-1]] = information[:, cut[:-1], cut[1:]] = neighbours
        mixed = -by_threshold(dd_upper + dd_both, dd_lower + dd_both) @ u
        information[:, -1, :-1] = information[:, :-1, -1] = mixed
        information[:, -1, -1] = (dd_upper + 2 * dd_both + dd_lower).sum(axis=1) @ u**2
        params = np.column_stack([self.thresholds, self.slopes])
        limits = np.append(np.full(n_cuts, np.inf), _STEEPEST)
        params = newton_step(objective, params, gradient, information, limits, counts.sum((1, 2)))
        return replace(self, slopes=params[:, -1], thresholds=params[:, :-1])

    def rescaled(self, centres: Array, spreads: Array) -> Self:
        thresholds = self.thresholds - (self.slopes * centres)[:, None]
        return replace(self, slopes=self.slopes * spreads, thresholds=thresholds)

    @property
    def loadings(self) -> Array:
        return self.slopes / np.sqrt(1 + self.slopes**2)

    @property
    def n_parameters(self) -> int:
        return self.thresholds.size + len(self.slopes) * (self.n_levels > 1)

    def report(self, column: int, levels: Sequence[object]) -> dict[str, float]:
        cuts = zip(levels[:-1], self.thresholds[column], strict=True)
        return {f"threshold[{level}]": cut for level, cut in cuts} | {"slope": self.slopes[column]}

    def expectations(self, columns: Array, means: Array, variances: Array, sizes: Array) -> Array:
        """P(x <= l) = Phi((t_l - b mean) / sqrt(1 + b² variance)), differenced."""
        slopes = self.slopes[columns]
        limits = (self.thresholds[columns].T - slopes * means) / np.sqrt(1 + slopes**2 * variances)
        return np.diff(ndtr(limits), axis=0, prepend=0, append=1)
