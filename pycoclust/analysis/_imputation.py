"""Filling a table's missing cells, with best guesses or with draws."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError, listed
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.cells._sources import Ratings
from pycoclust.engine._labels import draw
from pycoclust.engine._model import SetStatistics
from pycoclust.engine._predictive import SetCoclustering, best_guesses
from pycoclust.fits._fit import FittedModel, PredictedSet
from pycoclust.tables._new_data import positions_of
from pycoclust.tables._restore import Entries, filled, long_frame
from pycoclust.tables._table import Table, TypedSet

MOST_CELLS_TO_LIST = 10_000_000

# The values of some cells, from the set's number and the cells' rows and columns.
Filler = Callable[[int, Array, Array], Array]


def _wanted_pairs(source: Ratings, modelled: Array, cells: Any) -> tuple[Array, Array]:
    row, column, _ = source._long.columns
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

    def __init__(self, table: Table, sets: Sequence[TypedSet], wanted: Any) -> None:
        if wanted is not None and not isinstance(table.source, Ratings):
            raise InputError("cells= is for data made by from_long. Call impute() without it.")
        self._table, self._sets, self._wanted = table, sets, wanted
        self._cells = [table.cells(typed) for typed in sets]

    def _ratings(self, source: Ratings, fill: Filler) -> pd.DataFrame:
        modelled = np.sort(np.concatenate([typed.positions for typed in self._sets]))
        rows, positions = _wanted_pairs(source, modelled, self._wanted)
        entries, lines = [], []
        for d, (typed, known) in enumerate(zip(self._sets, self._cells, strict=True)):
            within = pd.Index(typed.positions).get_indexer(positions)
            lines.append(np.flatnonzero(within >= 0))
            i, j = rows[lines[-1]], within[lines[-1]]
            values, width = fill(d, i, j), np.int64(known.shape[1])
            known_i, known_j, known_values = known.entries()
            found = pd.Index(known_i * width + known_j).get_indexer(i * width + j)
            values[found >= 0] = known_values[found[found >= 0]]
            entries.append(Entries(typed, i, j, values))
        frame = long_frame(source, source.rows, entries).iloc[np.argsort(np.concatenate(lines))]
        is_frame = isinstance(self._wanted, pd.DataFrame)
        return frame.set_axis(self._wanted.index if is_frame else pd.RangeIndex(len(frame)))

    def completed(self, fill: Filler) -> Any:
        table = self._table
        if isinstance(table.source, Ratings):
            return self._ratings(table.source, fill)
        holes = [known.locate(known.is_missing) for known in self._cells]
        return filled(
            table,
            [Entries(self._sets[d], i, j, fill(d, i, j)) for d, (i, j) in enumerate(holes)],
        )


class Imputer(Holes):
    def __init__(self, fitted: FittedModel, wanted: Any) -> None:
        self._record, self._predicted_sets = fitted, fitted.predicted_sets
        sets = [predicted.typed for predicted in self._predicted_sets]
        super().__init__(fitted.table, sets, wanted)

    def best(self) -> Any:
        def guess(d: int, i: Array, j: Array) -> Array:
            predicted = self._predicted_sets[d]
            return best_guesses(predicted.family, predicted.coclusterings, self._cells[d], i, j)

        return self.completed(guess)

    def _drawn_labels(self, rng: np.random.Generator) -> list[SetCoclustering]:
        """One co-clustering of each set."""
        if self._record.coclusterings:
            weights = np.array(
                [coclustering.weight for coclustering in self._predicted_sets[0].coclusterings]
            )
            chosen = rng.choice(len(weights), p=weights / weights.sum())
            return [predicted.coclusterings[chosen] for predicted in self._predicted_sets]
        drawn = []
        for grid in self._record.grids:
            rows = draw(grid.row_probabilities, rng)
            for side, fitted_set in enumerate(grid.sets, start=1):
                columns = fitted_set.combinations[draw(fitted_set.probabilities, rng)]
                params = grid.solution.estimates.params[side - 1]
                drawn.append(SetCoclustering(1.0, rows, columns, params))
        return drawn

    def draws(self, n_draws: int, rng: np.random.Generator, is_fitted: bool) -> list[Any]:
        """New rows are too few to bootstrap, so for them the parameters are held."""
        sets = list(
            map(
                SetStatistics.of,
                [predicted.family for predicted in self._predicted_sets],
                self._cells,
            )
        )
        grids = [fitted_set.grid for grid in self._record.grids for fitted_set in grid.sets]

        def one_table() -> Any:
            coclusterings = self._drawn_labels(rng)
            weights = rng.standard_exponential(self._record.table.source.shape[0])

            def fill(d: int, i: Array, j: Array) -> Array:
                coclustering = coclusterings[d]
                if is_fitted and not coclustering.is_soft:
                    grid = (
                        coclustering.params.shape[-1:] if self._record.coclusterings else grids[d]
                    )
                    coclustering = _reweighted(sets[d], coclustering, grid, weights)
                return _drawn_cells(
                    self._predicted_sets[d], coclustering, self._cells[d], i, j, rng
                )

            return self.completed(fill)

        return [one_table() for _ in range(n_draws)]


def _reweighted(
    column_set: SetStatistics, coclustering: SetCoclustering, grid: tuple[int, ...], weights: Array
) -> SetCoclustering:
    """The parameters of a Bayesian bootstrap of the rows."""
    sums = coclustering.block_sums(column_set, weights)
    return dataclasses.replace(coclustering, params=column_set.estimate(sums, grid))


def _drawn_cells(
    predicted: PredictedSet,
    coclustering: SetCoclustering,
    known: Cells,
    i: Array,
    j: Array,
    rng: np.random.Generator,
) -> Array:
    if coclustering.is_soft:
        blocks = draw(coclustering.rows[:, i], rng) * len(coclustering.columns) + draw(
            coclustering.columns[:, j], rng
        )
    else:
        blocks = coclustering.blocks_at(i, j)
    params = coclustering.params.reshape(len(coclustering.params), -1)
    return predicted.family.draw(params, blocks, j, predicted.family.sizes(known, i, j), rng)
