"""Standardising measurements, after a shifted logarithm of those that are skewed."""

from dataclasses import dataclass, replace

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells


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

    def standardised(self, cells: Cells, weights: Array) -> "Unskewing":
        means, spreads = self._moments(cells, weights)
        return self.shifted(means, spreads**2)

    def shifted(self, means: Array, variances: Array) -> "Unskewing":
        """The transform to (y - mean) / sqrt(variance)."""
        centres = self.centres + self.spreads * means
        return replace(self, centres=centres, spreads=self.spreads * np.sqrt(variances))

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
