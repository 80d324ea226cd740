"""Poisson blocks. Statistics: the exposure, and the count."""

from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.families._family import SMALLEST_PROBABILITY, Family
from pycoclust.tables._cells import CellFunction, Cells


def _count(x: Array, columns: Array) -> Array:
    return x


@dataclass(frozen=True)
class PoissonFamily(Family):
    """With margins, the exposure is row total x column total / `total`.

    That is the count expected under independence, so rates are near 1 inside the engine.
    """

    column_totals: Array | None
    total: float

    name = "poisson"

    @classmethod
    def for_cells(cls, cells: Cells, margins: bool) -> "PoissonFamily":
        totals = cells.shape[0] * cells.column_means(_count)
        if not margins or not totals.any():
            return cls(None, 1.0)
        is_seen = cells.observed.column_totals() > 0
        totals = np.where(is_seen, totals, totals[is_seen].mean())
        return cls(totals, float(totals.sum()))

    def statistics(self) -> list[CellFunction]:
        return [_count]

    def effects(self, cells: Cells) -> tuple[Array, Array]:
        if self.column_totals is None:
            return super().effects(cells)
        shares = self.column_totals / self.total
        # A row with holes has its total scaled up by the share of the columns that it has.
        covered, counted = cells.observed.row_totals(shares), cells.apply(_count).row_totals()
        is_known = covered > 1e-12
        totals = counted / np.where(is_known, covered, 1)
        return np.where(is_known, totals, totals[is_known].mean() if is_known.any() else 1), shares

    def predictive_effects(self, cells: Cells) -> tuple[Array, Array]:
        # A total of zero would make every unseen count impossible, so it counts as a half.
        rows, columns = self.effects(cells)
        return np.maximum(rows, 0.5), np.maximum(columns, 0.5 / self.total)

    def log_base(self, cells: Cells, effects: tuple[Array, Array]) -> float:
        from scipy.special import gammaln, xlogy

        counts = cells.apply(_count)
        return float(
            xlogy(counts.row_totals(), effects[0]).sum()
            + xlogy(counts.column_totals(), effects[1]).sum()
            - cells.apply(lambda x, _: gammaln(x + 1)).column_totals().sum()
        )

    def estimate(self, sums: Array, grid: Grid) -> Array:
        return np.maximum(sums[1:] / sums[0], 0)

    def natural(self, params: Array) -> Array:
        return np.array([-params[0], np.log(np.maximum(params[0], SMALLEST_PROBABILITY))])

    def residuals(self, sums: Array, means: Array) -> Array:
        return (sums[1:] - sums[0] * means[1:]) / np.sqrt(np.abs(means[1:]) + 1e-4)

    def n_free(self, grid: Grid) -> int:
        return grid[0]

    def report(self, params: Array, levels: list[object]) -> dict[str, Array]:
        return {"rate": params[0] / self.total}

    def expectations(self, params: Array) -> Array:
        return params

    def best_guess(self, expected: Array, columns: Array, exposure: Array) -> Array:
        return np.round(expected[0] * exposure)

    def draw(
        self,
        params: Array,
        blocks: Array,
        columns: Array,
        exposure: Array,
        rng: np.random.Generator,
    ) -> Array:
        return rng.poisson(params[0, blocks] * exposure).astype(float)
