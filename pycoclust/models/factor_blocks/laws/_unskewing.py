"""Standardising measurements, after a shifted logarithm of those that are clearly skewed."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells

CLEARLY_SKEWED = 1.0
# Near ties at a column's floor can keep it skewed under any bend, so the bend has a limit.
_LOG_BEND_RANGE = np.log(0.05), np.log(200.0)
_MOST_ROWS = 5000


def _skew_of_ties(shares: Array) -> Array:
    """The skew of a normal variable whose lower tail, of this share, is tied at the tail's mean."""
    shares = np.clip(shares, 1e-9, 1 - 1e-9)
    cuts = ndtri(shares)
    heights = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
    variances = heights**2 / shares + 1 - shares + cuts * heights
    return ((cuts**2 + 2) * heights - heights**3 / shares**2) / variances**1.5


@dataclass(frozen=True)
class Unskewing:
    """y = (g(d) - centre) / spread, where d = (x - origin) / unit and g(d) = log(1 + c d) / c.

    The origin is the short end of a skewed column, and the bend c has the sign of the skew. So a
    change of units or of direction changes at most the sign of y. Where c = 0, and outside the
    fitted range, g is a straight line, so that every x has a y and every y has an x.
    """

    origins: Array
    units: Array
    bends: Array
    reaches: Array  # c d at the column's far end
    centres: Array
    spreads: Array

    @classmethod
    def straight(cls, cells: Cells, weights: Array) -> "Unskewing":
        """With no bend: it only standardises."""
        means, spreads = (cells.weighted(weights) if np.ptp(weights) else cells).column_moments
        # A constant column has no unit of its own, and its draws should stay where it is.
        units = np.where(spreads > 0, spreads, 1e-9 * np.maximum(np.abs(means), 1))
        zeros = np.zeros_like(means)
        return cls(means, units, zeros, zeros, zeros, zeros + 1)

    @classmethod
    def for_cells(cls, cells: Cells, weights: Array) -> "Unskewing":
        linear = cls.straight(cells, weights)
        means, units, zeros, ones = linear.origins, linear.units, linear.centres, linear.spreads
        skews = linear.skews(cells, weights)
        lowest, highest = cells.column_ranges()
        short_ends = np.where(skews > 0, lowest, highest)
        # To bend away the skew that a heap makes would part the heap from the rest, like a group.
        targets = _skew_of_ties(cells.column_means(lambda x, j: x == short_ends[j], weights))
        directions = np.sign(skews) * (np.abs(skews) > np.maximum(targets, CLEARLY_SKEWED))
        if not directions.any():
            return linear
        origins = np.where(directions != 0, short_ends, means)
        widths = np.where(directions != 0, (highest - lowest) / units, 0)

        def bent(log_bends: Array) -> Unskewing:
            sizes = np.exp(log_bends)
            return cls(origins, units, directions * sizes, widths * sizes, zeros, ones)

        # The skew falls as the bend grows, so bisection finds where it meets its target.
        some = np.arange(0, cells.shape[0], -(-cells.shape[0] // _MOST_ROWS))
        sample = cells.rows(some), weights[some]
        low, high = (np.full_like(means, end) for end in _LOG_BEND_RANGE)
        for _ in range(10):
            middle = (low + high) / 2
            is_short = bent(middle).skews(*sample) * directions > targets
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        chosen = bent((low + high) / 2)
        centres, spreads = chosen._moments(cells, weights)
        return replace(chosen, centres=centres, spreads=spreads)

    @property
    def is_bent(self) -> Array:
        return self.bends != 0

    @property
    def n_parameters(self) -> int:
        return int(self.is_bent.sum())

    def _moments(self, cells: Cells, weights: Array) -> tuple[Array, Array]:
        means = cells.column_means(self, weights)
        spreads = np.sqrt(cells.column_means(lambda x, j: (self(x, j) - means[j]) ** 2, weights))
        return means, np.where(spreads > 1e-9, spreads, 1.0)

    def skews(self, cells: Cells, weights: Array) -> Array:
        means, spreads = self._moments(cells, weights)

        def cubes(x: Array, columns: Array) -> Array:
            deviations = self(x, columns) - means[columns]
            return deviations * deviations * deviations

        return cells.column_means(cubes, weights) / spreads**3

    def __call__(self, x: Array, columns: Array) -> Array:
        g = (x - self.origins[columns]) / self.units[columns]
        if self.bends.any():
            bends = self.bends[columns]
            inside, divisors = self._inside(x, columns), np.where(bends == 0, 1, bends)
            g = np.log1p(inside) / divisors + (g - inside / divisors) / (1 + inside)
        return (g - self.centres[columns]) / self.spreads[columns]

    def _inside(self, x: Array, columns: Array) -> Array:
        """c d, held within the fitted range."""
        d = (x - self.origins[columns]) / self.units[columns]
        return np.clip(self.bends[columns] * d, 0, self.reaches[columns])

    def log_slope(self, x: Array, columns: Array) -> Array:
        """log dy/dx, the Jacobian."""
        return -np.log1p(self._inside(x, columns)) - np.log(self.units * self.spreads)[columns]

    def inverse(self, y: Array, columns: Array) -> Array:
        g, bends = self.centres[columns] + self.spreads[columns] * y, self.bends[columns]
        inside = np.clip(bends * g, 0, np.log1p(self.reaches[columns]))
        divisors = np.where(bends == 0, 1, bends)
        d = np.expm1(inside) / divisors + (g - inside / divisors) * np.exp(inside)
        return self.origins[columns] + self.units[columns] * d

    def reported(self, column: int) -> tuple[float, float, dict[str, float]]:
        """The centre and the unit that turn y into x, or into +-log |x - log_origin| if bent."""
        origin, unit, bend = self.origins[column], self.units[column], self.bends[column]
        centre, spread = self.centres[column], self.spreads[column]
        if not bend:
            return origin + unit * centre, unit * spread, {}
        offset = np.sign(bend) * np.log(unit / abs(bend))
        return offset + abs(bend) * centre, abs(bend) * spread, {"log_origin": origin - unit / bend}
