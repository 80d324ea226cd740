"""Filling a table's missing cells, with best guesses or with draws."""

from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import Seed, seed_from
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, listed
from pycoclust._progress import tracked
from pycoclust._typing import Array
from pycoclust.core._curve_imputation import WantedPoints
from pycoclust.core._fit import Fit
from pycoclust.core._prediction import own_table, with_covariates
from pycoclust.core._predictive import AskedRows, Filler, RowEffects
from pycoclust.core._support import Support
from pycoclust.data._cell_covariates import CellCovariates
from pycoclust.data._covariates import Adjust
from pycoclust.data._curves import has_gaps
from pycoclust.data._new_data import moved_to, new_rows, positions_of, with_every_column
from pycoclust.data._restore import Entries, as_numbers, filled, has_mean, long_frame
from pycoclust.data._table import Table
from pycoclust.data.sources._as_source import Data, ReturnedTable
from pycoclust.data.sources._long import LongCurves, Ratings

MOST_CELLS_TO_LIST = 10_000_000


def _wanted_pairs(source: Ratings, modelled: Array, cells: object) -> tuple[Array, Array]:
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
        raise InputError(
            f"cells must be a {spelled('DataFrame')} with the columns {listed([row, column])}."
        )
    rows = positions_of(pd.Index(cells[row]), source.rows, "row", "cells")
    columns = positions_of(pd.Index(cells[column]), source.columns[modelled], "column", "cells")
    return rows, modelled[columns]


class _Holes:
    """The cells to fill in a table, and the table with them filled."""

    def __init__(self, fitted: Fit, table: Table, wanted: Any) -> None:
        """`table` is the fit's own, or holds new rows."""
        self._supports = [Support.of(fitted, typed) for typed in fitted.typed_sets]
        sets = table.sets
        if wanted is not None and not isinstance(table.source, Ratings):
            raise InputError("cells= is for data made by from_long. Call impute() without it.")
        if isinstance(source := table.source, LongCurves):
            modelled = np.sort(np.concatenate([typed.positions for typed in sets]))
            wanted = WantedPoints(source, sets, _wanted_pairs(source, modelled, wanted), wanted)
            table = wanted.table
        self._table, self._sets, self._wanted = table, sets, wanted
        self.cells = [table.cells(typed) for typed in sets]

    def _ratings(self, source: Ratings, fill: Filler, as_means: bool) -> pd.DataFrame:
        modelled = np.sort(np.concatenate([typed.positions for typed in self._sets]))
        rows, positions = _wanted_pairs(source, modelled, self._wanted)
        entries, lines = [], []
        for d, (typed, known) in enumerate(zip(self._sets, self.cells, strict=True)):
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

    def completed(self, fill: Filler, as_means: bool = False) -> ReturnedTable:
        """With `as_means`, `fill` gives the sets that have means on the scale of their numbers."""
        table = self._table
        is_points = isinstance(self._wanted, WantedPoints)
        if isinstance(table.source, Ratings) and not is_points:
            return self._ratings(table.source, fill, as_means)
        guesses = []
        for d, (typed, known) in enumerate(zip(self._sets, self.cells, strict=True)):
            i, j = known.locate(has_gaps(known) if typed.spec._has_curves else known.is_missing)
            values, is_mean = self._supports[d].kept(fill(d, i, j), j), as_means and has_mean(typed)
            # A column of means is written anew. Any other is left alone if nothing is known of it.
            written = is_mean | ~self._supports[d].is_unseen[j]
            guesses.append(Entries(typed, i[written], j[written], values[written], is_mean))
        return self._wanted.frame(guesses, as_means) if is_points else filled(table, guesses)


def imputed(
    fitted: Fit,
    data: Data | None,
    of_rows: tuple[RowEffects, Adjust, CellCovariates],
    wanted: pd.DataFrame | Ratings | None,
    as_means: bool,
    n_draws: int | None,
    random_state: Seed,
    progress: bool | None,
) -> ReturnedTable | list[ReturnedTable]:
    """The fit's own table, or else `data`, of which `of_rows` says the rest."""
    table = own_table(fitted)
    if isinstance(data, Ratings):
        data = with_every_column(data, table.source.columns)
    if data is not None:
        table = moved_to(table, new_rows(table, data)[0])
    holes = _Holes(fitted, table, wanted)
    if data is None:
        covariates = fitted.design.values if fitted.design else None
        rows = AskedRows(table.source.rows, holes.cells, covariates=covariates)
    else:
        rows = with_covariates(fitted, table.source, holes.cells, *of_rows)
    predictive = fitted.predictive(rows)
    if n_draws is not None:
        draws = predictive.draws(np.random.default_rng(seed_from(random_state)))
        steps = tracked(range(n_draws), n_draws, "Imputing", "tables", progress)
        return [holes.completed(next(draws)) for _ in steps]
    are_means = [as_means and has_mean(typed) for typed in table.sets]
    return holes.completed(lambda d, i, j: predictive.guesses(d, i, j, are_means[d]), as_means)
