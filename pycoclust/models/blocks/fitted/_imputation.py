"""Filling a table's missing cells, with best guesses or with draws."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError, listed
from pycoclust._repeats import has_repeats
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._curve_imputation import WantedPoints
from pycoclust.core._support import Support
from pycoclust.data._curves import has_gaps
from pycoclust.data._new_data import positions_of
from pycoclust.data._restore import Entries, as_numbers, filled, has_mean, level_scores, long_frame
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._long import LongCurves, Ratings
from pycoclust.models.blocks.engine._model import SetStatistics
from pycoclust.models.blocks.engine._predictive import (
    SetCoclustering,
    best_guesses,
    with_fitted_effects,
)
from pycoclust.models.blocks.fitted._fit import FittedModel
from pycoclust.models.blocks.fitted._redrawing import (
    SetBootstrap,
    bootstrap_weights,
    drawn_labels,
    with_drawn_row_effects,
)
from pycoclust.models.blocks.fitted._resampling import rows_apart

MOST_CELLS_TO_LIST = 10_000_000

# The values of some cells, from the set's number and the cells' rows and columns.
Filler = Callable[[int, Array, Array], Array]


def _wanted_pairs(source: Ratings, modelled: Array, cells: Any) -> tuple[Array, Array]:
    row, column = source._long.columns[:2]
    n = source.shape[0]
    if cells is None:
        if n * len(modelled) > MOST_CELLS_TO_LIST:
            raise InputError(
                f"All {n:,} x {len(modelled):,} cells are too many to list. Pass "
                f"cells=, a frame of the {row!r} and {column!r} pairs that you want."
            )
        return np.repeat(np.arange(n), len(modelled)), np.tile(modelled, n)
    cells = cells._long if isinstance(cells, Ratings) else cells
    if not isinstance(cells, pd.DataFrame) or row not in cells or column not in cells:
        raise InputError(f"cells must be a DataFrame with the columns {listed([row, column])}.")
    rows = positions_of(pd.Index(cells[row]), source.rows, "row", "cells")
    columns = positions_of(pd.Index(cells[column]), source.columns[modelled], "column", "cells")
    return rows, modelled[columns]


class Holes:
    """The cells to fill in some sets of a table, and the table with them filled."""

    def __init__(
        self, fitted: FittedModel, table: Table, sets: Sequence[TypedSet], wanted: Any
    ) -> None:
        """`table` is the fit's own, or holds new rows."""
        own = [predicted.typed for predicted in fitted.predicted_sets] or fitted.table.sets
        self._supports = [Support.of(fitted, typed) for typed in own]
        if wanted is not None and not isinstance(table.source, Ratings):
            raise InputError("cells= is for data made by from_long. Call impute() without it.")
        if isinstance(source := table.source, LongCurves):
            modelled = np.sort(np.concatenate([typed.positions for typed in sets]))
            wanted = WantedPoints(source, sets, _wanted_pairs(source, modelled, wanted), wanted)
            table = wanted.table
        self._table, self._sets, self._wanted = table, sets, wanted
        self._cells = [table.cells(typed) for typed in sets]

    def _ratings(self, source: Ratings, fill: Filler, as_means: bool) -> pd.DataFrame:
        modelled = np.sort(np.concatenate([typed.positions for typed in self._sets]))
        rows, positions = _wanted_pairs(source, modelled, self._wanted)
        entries, lines = [], []
        for d, (typed, known) in enumerate(zip(self._sets, self._cells, strict=True)):
            within = pd.Index(typed.positions).get_indexer(positions)
            lines.append(np.flatnonzero(within >= 0))
            i, j = rows[lines[-1]], within[lines[-1]]
            values, width = self._supports[d].kept(fill(d, i, j), j), np.int64(known.shape[1])
            known_i, known_j, known_values = known.entries()
            found = pd.Index(known_i * width + known_j).get_indexer(i * width + j)
            is_mean, is_known = as_means and has_mean(typed), found >= 0
            values[is_known] = known_values[found[is_known]]
            if is_mean:
                values[is_known] = as_numbers(typed, values[is_known], j[is_known])
            entries.append(Entries(typed, i, j, values, is_mean))
        frame = long_frame(source, source.rows, entries).iloc[np.argsort(np.concatenate(lines))]
        is_frame = isinstance(self._wanted, pd.DataFrame)
        return frame.set_axis(self._wanted.index if is_frame else pd.RangeIndex(len(frame)))

    def completed(self, fill: Filler, as_means: bool = False) -> Any:
        """With `as_means`, `fill` gives the sets that have means on the scale of their numbers."""
        table = self._table
        is_points = isinstance(self._wanted, WantedPoints)
        if isinstance(table.source, Ratings) and not is_points:
            return self._ratings(table.source, fill, as_means)
        guesses = []
        for d, (typed, known) in enumerate(zip(self._sets, self._cells, strict=True)):
            i, j = known.locate(has_gaps(known) if typed.spec._has_curves else known.is_missing)
            values, is_mean = self._supports[d].kept(fill(d, i, j), j), as_means and has_mean(typed)
            # A column of means is written anew. Any other is left alone if nothing is known of it.
            written = is_mean | ~self._supports[d].is_unseen[j]
            guesses.append(Entries(typed, i[written], j[written], values[written], is_mean))
        return self._wanted.frame(guesses, as_means) if is_points else filled(table, guesses)


class Imputer(Holes):
    """`new` is the fit on other rows, which are then the ones to fill."""

    def __init__(self, fitted: FittedModel, wanted: Any, new: FittedModel | None = None) -> None:
        # New rows are placed in the point estimate, so that is what predicts their cells.
        self._fitted = fitted if new is None else dataclasses.replace(fitted, coclusterings=())
        self._new, target = new, new or fitted
        self._sources, self._targets = self._fitted.predicted_sets, target.predicted_sets
        sets = [predicted.typed for predicted in self._targets]
        super().__init__(self._fitted, target.table, sets, wanted)

    def _fitted_cells(self, d: int) -> Cells:
        cells = self._fitted.table.cells(self._sources[d].typed) if self._new else self._cells[d]
        return cells.weighted(self._fitted.row_weights)

    def _moved(self, d: int, coclustering: SetCoclustering, rows: Array) -> SetCoclustering:
        """A co-clustering of the fitted rows, for the new ones."""
        family, cells = self._targets[d].family, self._cells[d]
        moved = dataclasses.replace(coclustering, rows=rows)
        if (seen := family.observed_totals) is None:
            return moved
        of_columns = coclustering.ratios[1] if coclustering.ratios else np.ones(moved.columns.shape)
        return moved.with_ratios(
            SetStatistics.of(family.predictive(cells), cells), seen, of_columns
        )

    def best(self, as_means: bool = False) -> Any:
        def guess(d: int, i: Array, j: Array) -> Array:
            source, target = self._sources[d], self._targets[d]
            family, rule = target.family, target.family.best_guess
            averaged = with_fitted_effects(
                source.family, source.coclusterings, self._fitted_cells(d)
            )
            if self._new:
                averaged = [self._moved(d, averaged[0], target.coclusterings[0].rows)]
            if as_means and has_mean(target.typed):
                rule = partial(family.posterior_mean, scores=level_scores(target.typed))
            return best_guesses(family, averaged, self._cells[d], i, j, rule)

        return self.completed(guess, as_means)

    def draws(self, n_draws: int, rng: np.random.Generator) -> list[Any]:
        fitted = self._fitted
        grids = [s.grid for grid in fitted.grids for s in grid.sets if not fitted.coclusterings]
        rows, bootstraps = rows_apart(fitted), []
        for d, source in enumerate(self._sources):
            family, cells = source.family, self._fitted_cells(d)
            if has_repeats(cells.row_weights):  # each repeat draws a label of its own
                family, cells = family.subset(rows, slice(None)), cells.weighted(None).rows(rows)
            bootstraps.append(SetBootstrap(family, cells, grids[d] if grids else ()))
        given = bootstraps[0].cells.row_weights

        def one_table() -> Any:
            coclusterings = drawn_labels(fitted, rng, rows)
            new_rows = [c.rows for c in drawn_labels(self._new, rng)] if self._new else []
            weights = bootstrap_weights(np.ones(len(rows)) if given is None else given, rng)

            def fill(d: int, i: Array, j: Array) -> Array:
                if not len(i):
                    return np.zeros((0, *self._cells[d].stored.shape[2:]))
                family, coclustering = bootstraps[d].redrawn(coclusterings[d], weights, rng)
                if new_rows:
                    coclustering = self._moved(d, coclustering, new_rows[d])
                    if (seen := self._targets[d].family.observed_totals) is not None:
                        coclustering = with_drawn_row_effects(coclustering, seen, rng)
                blocks, ratios = coclustering.drawn_blocks(i, j, rng)
                sizes = self._targets[d].family.sizes(self._cells[d], i, j)
                params = coclustering.params.reshape(len(coclustering.params), -1)
                return family.draw_missing(params, blocks, j, (sizes.T * ratios).T, rng)

            return self.completed(fill)

        return [one_table() for _ in range(n_draws)]
