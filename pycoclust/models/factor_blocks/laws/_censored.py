"""Measurements with a floor or a ceiling: Tobin's (1958) censored normal.

A cell between the bounds is normal, as in `_normal.py`. One at a bound says only that the response
a + b u + noise lay beyond it, so P(floor | u) = Phi((transform(floor) - a - b u) / sqrt(psi)).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, CellValues
from pycoclust.models.factor_blocks.laws._heaps import SIDES, Bounds, censored_normal, hazard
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
from pycoclust.models.factor_blocks.laws._normal import NormalLaw

_STEEPEST = 7.0  # b / sqrt(psi), a loading of 0.99


@dataclass(frozen=True)
class CensoredLaw(NormalLaw, TabulatedLaw):
    """The cells between the bounds enter in closed form, and the others at the nodes."""

    floors: Array  # in the data's units, or minus infinity
    ceilings: Array

    @classmethod
    def of(cls, plain: NormalLaw, bounds: Bounds, cells: Cells, weights: Array) -> Self:
        """It is the response that is standardised, and not the cells that were cut from it."""
        sums = bounds.sums(cells, plain.transform, sparse.csr_array(weights[None]))
        means, variances = censored_normal(sums, bounds.transformed(plain.transform))[:2]
        transform = plain.transform.shifted(
            np.where(bounds.is_bounded, means[0], 0), np.where(bounds.is_bounded, variances, 1)
        )
        return cls(**vars(replace(plain, transform=transform)), **vars(bounds))

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.floors, self.ceilings)

    @property
    def is_censored(self) -> Array:
        return self.bounds.is_bounded

    @property
    def is_tabulated(self) -> Array:
        return self.is_censored

    @property
    def is_capped(self) -> Array:
        is_steep = np.abs(self.slopes) > NEARLY * _STEEPEST * np.sqrt(self.variances)
        return super().is_capped | (is_steep & self.is_censored)

    @property
    def _cuts(self) -> Array:
        return self.bounds.transformed(self.transform)

    def normal_scores(self, cells: Cells, sizes: Array) -> CellValues:
        """A cell at a bound stands at the mean of the tail beyond it."""
        low, high = -SIDES * hazard(SIDES * self._cuts)

        def score(x: Array, j: Array) -> Array:
            y = np.where(x <= self.floors[j], low[j], self.transform(x, j))
            return np.where(x >= self.ceilings[j], high[j], y)

        return cells.apply(score)

    def _sides(self, x: Array) -> tuple[Array, Array]:
        """For one cell of each column: 1 at its floor, -1 at its ceiling or else 0, and its y."""
        sides = 1.0 * (x <= self.floors) - (x >= self.ceilings)
        return sides, self.transform(x.clip(self.floors, self.ceilings), np.arange(len(x)))

    def residuals(self, x: Array, sizes: Array) -> Array:
        (sides, y), spreads = self._sides(x), np.sqrt(self.slopes**2 + self.variances)
        tails = -sides * spreads * hazard(sides * (y - self.baselines) / spreads)
        return np.where(sides, tails, y - self.baselines)

    def offset_derivatives(self, x: Array, u: Array, sizes: Array) -> tuple[Array, Array]:
        (sides, y), spreads = self._sides(x), np.sqrt(self.variances)
        z = (y - self.baselines - self.slopes * u) / spreads
        ratios = hazard(sides * z)
        first = np.where(sides, -sides * ratios, z) / spreads
        return first, np.where(sides, ratios * (ratios + sides * z), 1) / self.variances

    @property
    def offset_units(self) -> Array:
        return np.sqrt(self.variances)

    def started(self, loadings: Array) -> Self:
        return super().started(np.where(self.is_censored, loadings.clip(-0.98, 0.98), loadings))

    def statistics(self, cells: Cells, sizes: Array) -> Statistics:
        """Whether a cell is at the floor, and whether it is at the ceiling."""
        flags = self.bounds.flags(cells)
        entries = [sparse.find(at_bound.matrix) for at_bound in flags]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        sides = np.repeat([0, 1], [len(of_side[0]) for of_side in entries])
        background = np.transpose([at_bound.background for at_bound in flags])
        return Statistics(rows, columns, sides, values, background)

    def coefficients(self, nodes: Array = NODES) -> Array:
        means = self.baselines[:, None] + self.slopes[:, None] * nodes
        z = (self._cuts.T[:, :, None] - means[:, None]) / np.sqrt(self.variances)[:, None, None]
        return log_ndtr(SIDES * z)

    def updated(self, expected: Array, totals: Array, points: Points = PLAIN) -> Self:
        """A Newton step in Olsen's (1978) theta = (a, b, 1) / sqrt(psi), where it is concave.

        With d = (-1, -u, y), the objective is n log theta_3 - sum (theta . d)² / 2 over the n cells
        between the bounds, plus log Phi(+-theta . d) for each cell at a bound.

        expected : (p, 3 + 2 nodes), the normal sums, and the counts at each bound and node
        """
        plain = super().updated(expected[:, :3], totals)
        (n, y, yy), (u, uu, yu), counts = totals[:, :3].T, expected[:, :3].T, expected[:, 3:]
        moments = np.array([[n, u, -y], [u, uu, -yu], [-y, -yu, yy]]).transpose(2, 0, 1)
        cuts = self._cuts.T[:, :, None] - points.offsets[..., None, :]
        d = SIDES * np.array(np.broadcast_arrays(-1.0, -points.u, cuts))
        d = d.reshape(3, len(n), -1).transpose(1, 0, 2)  # (p, 3, bounds x nodes)

        def objective(theta: Array) -> Array:
            squares = np.einsum("ja,jab,jb->j", theta, moments, theta)
            at_bounds = (counts * log_ndtr(np.einsum("ja,jaq->jq", theta, d))).sum(axis=1)
            return n * np.log(np.maximum(theta[:, 2], 1e-300)) - squares / 2 + at_bounds

        theta = np.column_stack([self.baselines, self.slopes, np.ones(len(n))])
        theta /= np.sqrt(self.variances)[:, None]
        z = np.einsum("ja,jaq->jq", theta, d)
        ratios = hazard(z)
        gradient = (d @ (counts * ratios)[..., None] - moments @ theta[..., None])[..., 0]
        gradient[:, 2] += n / theta[:, 2]
        information = moments + d * (counts * ratios * (ratios + z))[:, None] @ d.swapaxes(1, 2)
        information[:, 2, 2] += n / theta[:, 2] ** 2
        limits = np.array([np.inf, _STEEPEST, np.inf])
        a, b, root = newton_step(objective, theta, gradient, information, limits, n + 1).T
        return replace(
            self,
            baselines=np.where(self.is_censored, a / root, plain.baselines),
            slopes=np.where(self.is_censored, b / root, plain.slopes),
            variances=np.where(self.is_censored, root**-2, plain.variances),
        )

    def report(self, column: int, levels: Sequence[object]) -> dict[str, float]:
        bounds = {"floor": self.floors[column], "ceiling": self.ceilings[column]}
        finite = {name: bound for name, bound in bounds.items() if np.isfinite(bound)}
        return super().report(column, levels) | finite

    def log_predictive(
        self, x: Array, columns: Array, means: Array, variances: Array, sizes: Array
    ) -> Array:
        centres, spreads = self._response(columns, means, variances)
        low, high = log_ndtr(SIDES * (self._cuts[:, columns] - centres) / np.sqrt(spreads))
        logs = super().log_predictive(x, columns, means, variances, sizes)
        logs = np.where(x <= self.floors[columns], low, logs)
        return np.where(x >= self.ceilings[columns], high, logs)

    def _cell(self, y: Array, columns: Array) -> Array:
        return super()._cell(y, columns).clip(self.floors[columns], self.ceilings[columns])

    def expectations(self, columns: Array, means: Array, variances: Array, sizes: Array) -> Array:
        """The kink at a bound needs many nodes."""
        y, weights = normal_quadrature(*self._response(columns, means, variances), n_nodes=100)
        return (weights @ self._cell(y, columns))[None]
