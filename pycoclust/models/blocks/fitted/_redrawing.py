"""One draw of all that a fit estimated, for multiple imputation."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import draw
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._family import Family, by_partition, combined
from pycoclust.families._margins import LEAST_TOTAL
from pycoclust.models.blocks.engine._model import SetStatistics
from pycoclust.models.blocks.engine._predictive import SetCoclustering
from pycoclust.models.blocks.engine.em._regression import Regression
from pycoclust.models.blocks.fitted._fit import FittedBlockModel


def drawn_labels(
    fitted: FittedBlockModel, rng: np.random.Generator, chosen_rows: Array | slice = slice(None)
) -> list[SetCoclustering]:
    """One co-clustering of each set. A sampled fit's has all the rows."""
    if fitted.coclusterings:
        weights = np.array([coclustering.weight for coclustering in fitted.coclusterings[0]])
        chosen = rng.choice(len(weights), p=weights / weights.sum())
        drawn = [set_draws[chosen] for set_draws in fitted.coclusterings]
        if not drawn[0].is_soft or drawn[0].sums is not None or fitted.grids:
            return drawn
        rows = draw(drawn[0].rows, rng)  # an averaged fit's memberships are not blends
        return [dataclasses.replace(c, rows=rows, columns=draw(c.columns, rng)) for c in drawn]
    drawn = []
    for grid in fitted.grids:
        rows = draw(grid.row_probabilities[:, chosen_rows], rng)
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
    """A total of x leaves an effect as uncertain as a gamma variable of shape x."""
    assert coclustering.ratios is not None
    of_rows, of_columns = coclustering.ratios
    shapes = np.maximum(seen, LEAST_TOTAL)
    return dataclasses.replace(
        coclustering, ratios=(of_rows * rng.gamma(shapes) / shapes, of_columns)
    )


def _with_drawn_offsets(
    family: Adjusted, cells: Cells, coclustering: SetCoclustering, rng: np.random.Generator
) -> Adjusted:
    """The effects by a Newton step under the bootstrap's weights, and margins from posteriors."""
    if family.offsets.has_covariates:
        params, memberships = coclustering.params, coclustering.memberships
        family = Regression(family, cells.densified(), params, *memberships).with_covariate_step()
    return family.with_offsets(margins=tuple(m.drawn(rng) for m in family.offsets.margins))


class SetBootstrap:
    """Block parameters by a Bayesian bootstrap of the rows, and the constants from posteriors."""

    def __init__(self, family: Family, cells: Cells, grid: Sequence[int] = ()) -> None:
        self.family, self.cells, self.grid = family, cells, tuple(grid)
        self.column_set = SetStatistics.of(family.predictive(cells), cells)
        self.totals = self.column_set.over_rows.sums(np.ones((1, cells.shape[0])))[:, 0]
        if family.has_margins:
            totals = self.column_set.over_columns.sums(np.ones((1, cells.shape[1])))[1, 0]
            seen = family.observed_totals
            self.seen = np.maximum(totals, LEAST_TOTAL) if seen is None else seen

    def _with_drawn_effects(
        self, coclustering: SetCoclustering, rng: np.random.Generator
    ) -> SetCoclustering:
        """One Gibbs sweep: the rows' effects, and then the columns' given those."""
        drawn = with_drawn_row_effects(
            coclustering.with_ratios(self.column_set, self.seen), self.seen, rng
        )
        assert drawn.ratios is not None
        counts = rng.gamma(np.maximum(self.totals[1], LEAST_TOTAL))
        of_columns = drawn.column_ratios(self.column_set, drawn.ratios[0], counts)
        return dataclasses.replace(drawn, ratios=(drawn.ratios[0], of_columns))

    def redrawn(
        self, coclustering: SetCoclustering, weights: Array, rng: np.random.Generator
    ) -> tuple[Family, SetCoclustering]:
        """Blends keep their parameters, since their labels do not say which cells a block has."""
        family, cells, is_hard = self.family, self.cells.weighted(weights), not coclustering.is_soft
        if isinstance(family, Adjusted):
            family = _with_drawn_offsets(family, cells, coclustering, rng)
        elif family.needs_labels and is_hard:  # which estimates the scales again too
            family = family.given_labels(cells, coclustering.rows, coclustering.columns)
        else:
            family = family.with_drawn_constants(self.totals, rng)
        if is_hard:
            if family.has_margins:
                coclustering = coclustering.with_ratios(self.column_set, self.seen)
            is_same = family is self.family
            column_set = (
                self.column_set.weighted(weights) if is_same else SetStatistics.of(family, cells)
            )
            sums = coclustering.block_sums(column_set)
            grid = self.grid or coclustering.params.shape[-1:]
            params = _with_donors(column_set.estimate(sums, grid), sums[0], grid, rng)
            coclustering = dataclasses.replace(coclustering, params=params)
        return family, self._with_drawn_effects(
            coclustering, rng
        ) if family.has_margins else coclustering
