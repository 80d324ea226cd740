"""One draw of all that a fit estimated, for multiple imputation."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import Cells
from pycoclust.engine._labels import draw
from pycoclust.engine._model import SetStatistics
from pycoclust.engine._predictive import SetCoclustering
from pycoclust.families._family import Family, by_partition, combined
from pycoclust.families._margins import LEAST_TOTAL
from pycoclust.fits._fit import FittedModel


def drawn_labels(fitted: FittedModel, rng: np.random.Generator) -> list[SetCoclustering]:
    """One co-clustering of each set."""
    if fitted.coclusterings:
        weights = np.array([coclustering.weight for coclustering in fitted.coclusterings[0]])
        chosen = rng.choice(len(weights), p=weights / weights.sum())
        drawn = [set_draws[chosen] for set_draws in fitted.coclusterings]
        if not drawn[0].is_soft or drawn[0].sums is not None or fitted.model != "average":
            return drawn
        rows = draw(drawn[0].rows, rng)  # an averaged fit's memberships are not blends
        return [dataclasses.replace(c, rows=rows, columns=draw(c.columns, rng)) for c in drawn]
    drawn = []
    for grid in fitted.grids:
        rows = draw(grid.row_probabilities, rng)
        for fitted_set, params in zip(grid.sets, grid.solution.estimates.params, strict=True):
            columns = fitted_set.combinations[draw(fitted_set.probabilities, rng)]
            drawn.append(SetCoclustering(1.0, rows, columns, params))
    return drawn


def _with_donors(params: Array, exposure: Array, grid: Grid, rng: np.random.Generator) -> Array:
    """A block in which nothing was seen could be like any other, so it takes a random one's law."""

    def donated(values: Array, seen: Array) -> Array:
        if seen.all() or not seen.any():
            return values
        donors = values[..., seen][..., rng.integers(seen.sum(), size=seen.shape)]
        return np.where(seen, values, donors)

    if len(grid) == 1:
        return donated(params, exposure > 1e-8)
    (first, second), table = by_partition(params, grid), by_partition(exposure, grid)
    first = donated(first[..., 0], table.sum(axis=-1) > 1e-8)
    return combined(first, donated(second[..., 0, :], table.sum(axis=-2) > 1e-8), grid)


def with_drawn_row_effects(
    coclustering: SetCoclustering, seen: Array, rng: np.random.Generator
) -> SetCoclustering:
    """A total of x leaves the row's effect as uncertain as a gamma variable of shape x."""
    assert coclustering.ratios is not None
    of_rows, of_columns = coclustering.ratios
    shapes = np.maximum(seen, LEAST_TOTAL)
    return dataclasses.replace(
        coclustering, ratios=(of_rows * rng.gamma(shapes) / shapes, of_columns)
    )


class SetBootstrap:
    """A Bayesian bootstrap of one set's rows, in which all its constants are estimated again."""

    def __init__(self, family: Family, cells: Cells, grid: Sequence[int] = ()) -> None:
        self.family, self.cells, self.grid = family, cells, tuple(grid)
        self.column_set = SetStatistics.of(family.predictive(cells), cells)
        if family.has_margins:
            totals = self.column_set.over_columns.sums(np.ones((1, cells.shape[1])))[1, 0]
            seen = family.observed_totals
            self.seen = np.maximum(totals, LEAST_TOTAL) if seen is None else seen

    def redrawn(
        self, coclustering: SetCoclustering, weights: Array, rng: np.random.Generator
    ) -> tuple[Family, SetCoclustering]:
        """Blends keep their parameters, since their labels do not say which cells a block has."""
        family, column_set = self.family, self.column_set.weighted(weights)
        if family.has_margins:
            coclustering = coclustering.with_ratios(self.column_set, self.seen)
        else:
            cells = self.cells.weighted(weights)
            family = family.rescaled(column_set.over_rows.sums(np.ones((1, len(weights))))[:, 0])
            if not coclustering.is_soft:
                family = family.given_labels(cells, coclustering.rows, coclustering.columns)
            if family is not self.family:
                column_set = SetStatistics.of(family, cells)
        if not coclustering.is_soft:
            sums, grid = (
                coclustering.block_sums(column_set),
                self.grid or coclustering.params.shape[-1:],
            )
            params = _with_donors(column_set.estimate(sums, grid), sums[0], grid, rng)
            coclustering = dataclasses.replace(coclustering, params=params)
        if family.has_margins:
            coclustering = coclustering.with_ratios(column_set, self.seen)
            coclustering = with_drawn_row_effects(coclustering, self.seen, rng)
        return family, coclustering
