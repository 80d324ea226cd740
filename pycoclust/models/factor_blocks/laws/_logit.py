"""Nominal columns: P(x = l | u) is proportional to exp(a_l + b_l u), the multinomial logit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.models.factor_blocks.laws._law import (
    NEARLY,
    NODES,
    NORMAL_WEIGHTS,
    PLAIN,
    Points,
    newton_step,
    normal_quadrature,
)
from pycoclust.models.factor_blocks.laws._levels import LevelLaw, level_shares, with_prior

_STEEPEST = 6.0


def _log_softmax(baselines: Array, slopes: Array, u: Array, offsets: Array | float = 0.0) -> Array:
    logits = baselines[:, :, None] + offsets + slopes[:, :, None] * u[:, None, :]
    logits -= logits.max(axis=1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))


@dataclass(frozen=True)
class LogitLaw(LevelLaw):
    """Slopes and baselines are (p, levels). Only their differences within a column matter."""

    baselines: Array

    has_direction = False

    @classmethod
    def for_cells(cls, cells: Cells, n_levels: int, weights: Array) -> Self:
        shares = level_shares(cells, n_levels, weights)
        return cls(np.zeros_like(shares), np.log(shares))

    @property
    def n_levels(self) -> int:
        return self.baselines.shape[1]

    @property
    def is_capped(self) -> Array:
        return np.abs(self.slopes).max(axis=1) > NEARLY * _STEEPEST

    @property
    def n_slopes(self) -> int:
        return max(self.n_levels - 1, 1)

    @property
    def level_scores(self) -> Array:
        """Each level is scored by its slope, so `scored` comes first."""
        return self.slopes

    def scored(self, level_scores: Array) -> Self:
        """With slopes in proportion to these numbers, (p, levels), which have variance 1."""
        return replace(self, slopes=level_scores)

    def raised(self, offsets: Array) -> Self:
        return replace(self, baselines=self.baselines + offsets)

    def standardised(self) -> Self:
        """Its baselines are then the log shares."""
        return replace(self, baselines=self.coefficients(np.zeros(1))[..., 0])

    def residuals(self, x: Array, sizes: Array) -> Array:
        """The mean is that at u = 0, since a start's slopes are only scores for the levels."""
        shares = np.exp(self.coefficients(np.zeros(1))[..., 0])
        return self.slopes[np.arange(len(x)), x.astype(np.intp)] - (shares * self.slopes).sum(
            axis=1
        )

    def offset_derivatives(self, x: Array, u: Array, sizes: Array) -> tuple[Array, Array]:
        shares = np.exp(_log_softmax(self.baselines, self.slopes, u.T)).transpose(2, 0, 1)
        levels = np.eye(self.n_levels)
        return levels[x.astype(np.intp)] - shares, shares[..., None] * (
            levels - shares[..., None, :]
        )

    def effect_scales(self, column: int, levels: Sequence[object]) -> dict[str, Array]:
        first, *others = np.eye(self.n_levels)
        return {
            f"log odds of {level} against {levels[0]}": weights - first
            for level, weights in zip(levels[1:], others, strict=True)
        }

    def started(self, loadings: Array) -> Self:
        # If u | l ~ N(m_l, v), then b_l = m_l / v and a_l = log share_l - m_l² / 2v.
        loadings = np.clip(loadings, -0.8, 0.8)[:, None]
        means, within = loadings * np.clip(self.slopes, -3, 3), 1 - loadings**2
        baselines = self.baselines - means**2 / (2 * within)
        return replace(self, slopes=means / within, baselines=baselines)

    def log_probabilities(self, columns: Array, u: Array) -> Array:
        return _log_softmax(self.baselines[columns], self.slopes[columns], u)

    def updated(self, expected: Array, totals: Array, points: Points = PLAIN) -> Self:
        """A Newton step on sum_lq n_lq log p_l(u_q).

        expected : (p, levels, nodes), the counts n
        """
        counts, (u, offsets) = with_prior(expected), points

        def objective(params: Array) -> Array:
            baselines, slopes = np.hsplit(params, 2)
            return (counts * _log_softmax(baselines, slopes, u[None], offsets)).sum(axis=(1, 2))

        shares = np.exp(_log_softmax(self.baselines, self.slopes, u[None], offsets))
        fitted = counts.sum(axis=1, keepdims=True) * shares

        def block(power: int) -> Array:
            """sum_q n_q u_q^power (diag(p) - p p'), and 1 1' to pin what the law leaves free."""
            weighted = fitted * u**power
            diagonal = weighted.sum(axis=2)[:, :, None] * np.eye(self.n_levels)
            return diagonal - weighted @ shares.transpose(0, 2, 1) + (power != 1)

        gradient = np.hstack([(counts - fitted).sum(axis=2), (counts - fitted) @ u])
        information = np.block([[block(0), block(1)], [block(1), block(2)]])
        params = np.hstack([self.baselines, self.slopes])
        limits = np.repeat([np.inf, _STEEPEST], self.n_levels)
        params = newton_step(objective, params, gradient, information, limits, counts.sum((1, 2)))
        baselines, slopes = np.hsplit(params, 2)
        return replace(self, slopes=slopes, baselines=baselines)

    def rescaled(self, centres: Array, spreads: Array) -> Self:
        baselines = self.baselines + self.slopes * centres[:, None]
        return replace(self, slopes=self.slopes * spreads[:, None], baselines=baselines)

    @property
    def loadings(self) -> Array:
        """The correlation ratio, sd(E[u | level]), for a standard normal score. It has no sign."""
        joint = np.exp(self.coefficients()) * NORMAL_WEIGHTS
        return np.sqrt(((joint @ NODES) ** 2 / joint.sum(axis=2)).sum(axis=1))

    def high_level(self, column: int) -> int:
        """The level that correlates most with the score. The steepest is often a very rare one."""
        joint = np.exp(self.log_probabilities(np.array([column]), NODES[None])[0]) * NORMAL_WEIGHTS
        shares = joint.sum(axis=1)
        return int(np.argmax(joint @ NODES / np.sqrt(np.maximum(shares * (1 - shares), 1e-12))))

    @property
    def n_parameters(self) -> int:
        return 2 * len(self.slopes) * (self.n_levels - 1)

    def report(self, column: int, levels: Sequence[object]) -> dict[str, float]:
        """Against the first level."""
        by_name = {"baseline": self.baselines[column], "slope": self.slopes[column]}
        return {
            f"{name}[{level}]": value - values[0]
            for name, values in by_name.items()
            for level, value in zip(levels[1:], values[1:], strict=True)
        }

    def expectations(self, columns: Array, means: Array, variances: Array, sizes: Array) -> Array:
        u, weights = normal_quadrature(means, variances)
        return (np.exp(self.log_probabilities(columns, u.T)) @ weights).T
