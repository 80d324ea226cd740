"""Filling a table's missing cells, with best guesses or with draws."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError, listed
from pycoclust._typing import Array
from pycoclust.engine._labels import draw, one_hot
from pycoclust.engine._model import Part
from pycoclust.engine._predictive import Component, best_guesses
from pycoclust.results._fitted import Piece, Record
from pycoclust.tables._cells import Cells
from pycoclust.tables._new_data import positions_of
from pycoclust.tables._restore import Entries, filled, long_frame
from pycoclust.tables._sources import Ratings

MOST_CELLS_TO_LIST = 10_000_000

# The values of some cells, from the piece's number and the cells' rows and columns.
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


class Imputer:
    def __init__(self, record: Record, wanted: Any) -> None:
        if wanted is not None and not isinstance(record.table.source, Ratings):
            raise InputError("cells= is for data made by from_long. Call impute() without it.")
        self._record, self._wanted, self._pieces = record, wanted, record.pieces
        self._cells = [record.table.cells(piece.typed) for piece in self._pieces]

    def _ratings(self, source: Ratings, fill: Filler) -> pd.DataFrame:
        modelled = np.sort(np.concatenate([piece.typed.positions for piece in self._pieces]))
        rows, positions = _wanted_pairs(source, modelled, self._wanted)
        entries, lines = [], []
        for d, (piece, known) in enumerate(zip(self._pieces, self._cells, strict=True)):
            within = pd.Index(piece.typed.positions).get_indexer(positions)
            lines.append(np.flatnonzero(within >= 0))
            i, j = rows[lines[-1]], within[lines[-1]]
            values, width = fill(d, i, j), np.int64(known.shape[1])
            known_i, known_j, known_values = known.entries()
            found = pd.Index(known_i * width + known_j).get_indexer(i * width + j)
            values[found >= 0] = known_values[found[found >= 0]]
            entries.append(Entries(piece.typed, i, j, values))
        frame = long_frame(source, source.rows, entries).iloc[np.argsort(np.concatenate(lines))]
        is_frame = isinstance(self._wanted, pd.DataFrame)
        return frame.set_axis(self._wanted.index if is_frame else pd.RangeIndex(len(frame)))

    def _completed(self, fill: Filler) -> Any:
        table = self._record.table
        if isinstance(table.source, Ratings):
            return self._ratings(table.source, fill)
        holes = [known.locate(known.is_missing) for known in self._cells]
        return filled(
            table,
            [Entries(self._pieces[d].typed, i, j, fill(d, i, j)) for d, (i, j) in enumerate(holes)],
        )

    def best(self) -> Any:
        def guess(d: int, i: Array, j: Array) -> Array:
            piece = self._pieces[d]
            return best_guesses(piece.family, piece.components, self._cells[d], i, j)

        return self._completed(guess)

    def _drawn_labels(self, rng: np.random.Generator) -> list[Component]:
        """One co-clustering of each piece."""
        if self._record.components:
            weights = np.array([own.weight for own in self._pieces[0].components])
            chosen = rng.choice(len(weights), p=weights / weights.sum())
            return [piece.components[chosen] for piece in self._pieces]
        drawn = []
        for grid in self._record.grids:
            rows = draw(grid.row_probabilities, rng)
            for side, own in enumerate(grid.sets, start=1):
                columns = own.combinations[draw(own.probabilities, rng)]
                params = grid.solution.estimates.params[side - 1]
                drawn.append(Component(1.0, rows, columns, params))
        return drawn

    def draws(self, n_draws: int, rng: np.random.Generator, is_fitted: bool) -> list[Any]:
        """New rows are too few to bootstrap, so for them the parameters are held."""
        parts = list(map(Part.of, [piece.family for piece in self._pieces], self._cells))
        grids = [own.grid for grid in self._record.grids for own in grid.sets]

        def one_table() -> Any:
            components = self._drawn_labels(rng)
            weights = rng.standard_exponential(self._record.table.source.shape[0])

            def fill(d: int, i: Array, j: Array) -> Array:
                own = components[d]
                if is_fitted and not own.is_soft:
                    grid = own.params.shape[-1:] if self._record.components else grids[d]
                    own = _reweighted(parts[d], own, grid, weights)
                return _drawn_cells(self._pieces[d], own, self._cells[d], i, j, rng)

            return self._completed(fill)

        return [one_table() for _ in range(n_draws)]


def _reweighted(part: Part, own: Component, grid: tuple[int, ...], weights: Array) -> Component:
    """The parameters of a Bayesian bootstrap of the rows."""
    n_rows, n_columns = own.params.shape[1:] if own.blocks is None else own.blocks.shape
    by_column = part.over_rows.sums(one_hot(own.rows, n_rows) * weights)
    sums = by_column @ one_hot(own.columns, n_columns).T
    if own.blocks is not None:
        pooled = [np.bincount(own.blocks.ravel(), s.ravel(), grid[0]) for s in sums]
        sums = np.array(pooled)[:, None]
    return dataclasses.replace(own, params=part.estimate(sums, grid))


def _drawn_cells(
    piece: Piece, own: Component, known: Cells, i: Array, j: Array, rng: np.random.Generator
) -> Array:
    if own.is_soft:
        blocks = draw(own.rows[:, i], rng) * len(own.columns) + draw(own.columns[:, j], rng)
    else:
        blocks = own.blocks_at(i, j)
    params = own.params.reshape(len(own.params), -1)
    return piece.family.draw(params, blocks, j, piece.family.sizes(known, i, j), rng)
