"""Gaussian blocks. Statistics: observed, u and u², where u = (x - centre) / unit."""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.families._family import Family, by_partition, combined
from pycoclust.tables._cells import CellFunction, Cells

_ROUNDING = 1e-13  # a variance this far below the mean square is rounding error
_FEWEST_CELLS = 2.5  # fewer than three, allowing for soft labels


@dataclass(frozen=True)
class GaussianFamily(Family):
    centre: Array  # (p,), and the same for every column unless the set is scaled
    unit: Array
    is_scaled: bool
    smallest_variance: float

    name = "gaussian"

    @classmethod
    def for_cells(cls, cells: Cells, scale: bool) -> "GaussianFamily":
        means, spreads = cells.column_moments
        values = np.unique(cells.observed_values(20_000))
        step = np.diff(values).min() if len(values) > 1 else 0.0
        if scale:
            centre, unit = means, np.where(spreads > 0, spreads, 1.0)
        else:
            counts = cells.observed.column_totals()
            middle = np.median(means[counts > 0])
            spread = np.sqrt(np.average(spreads**2 + (means - middle) ** 2, weights=counts))
            centre, unit = np.full_like(means, middle), np.full_like(means, spread or 1.0)
        # At this variance a value recorded to the nearest `step` has probability 1.
        smallest = (step / unit.max()) ** 2 / (2 * np.pi) if step else 1.0
        return cls(centre, unit, scale, float(np.clip(smallest, _ROUNDING, 1.0)))

    def _standardised(self, x: Array, columns: Array) -> Array:
        return (x - self.centre[columns]) / self.unit[columns]

    def statistics(self) -> list[CellFunction]:
        return [self._standardised, lambda x, columns: self._standardised(x, columns) ** 2]

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        return -float(cells.observed.column_totals() @ np.log(np.sqrt(2 * np.pi) * self.unit))

    def _variance(self, count: Array, deviations: Array, squares: Array) -> Array:
        """deviations / count, except where that would let the likelihood grow without bound."""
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
        if len(grid) == 2:
            return self._estimate_parameter_wise(sums, grid)
        count, total, squares = sums
        mean = total / count
        return np.array([mean, self._variance(count, squares - total * mean, squares)])

    def _estimate_parameter_wise(self, sums: Array, grid: Grid) -> Array:
        """Alternate the precision-weighted means with the variances about them."""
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
        mean, variance = params
        slope = mean / variance
        return np.array([-0.5 * (np.log(variance) + mean * slope), slope, -0.5 / variance])

    def residuals(self, sums: Array, means: Array) -> Array:
        count, total, squares = sums
        mean = means[1]
        variance = np.maximum(means[2] - mean**2, max(self.smallest_variance, 1e-9))
        deviations = squares - mean * (2 * total - count * mean)
        return np.array(
            [(total - count * mean) / np.sqrt(variance), (deviations / variance - count) / 2**0.5]
        )

    def n_free(self, grid: Grid) -> int:
        return grid[0] + grid[-1]

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        centre, unit = (0.0, 1.0) if self.is_scaled else (self.centre[0], self.unit[0])
        return {"mean": centre + unit * params[0], "variance": unit**2 * params[1]}

    def expectations(self, params: Array) -> Array:
        return params[:1]

    def best_guess(self, expected: Array, columns: Array, exposure: Array) -> Array:
        return self.centre[columns] + self.unit[columns] * expected[0]

    def draw(
        self,
        params: Array,
        blocks: Array,
        columns: Array,
        exposure: Array,
        rng: np.random.Generator,
    ) -> Array:
        mean, variance = params[:, blocks]
        return self.centre[columns] + self.unit[columns] * rng.normal(mean, np.sqrt(variance))
