"""What a fit says about cells that it has not seen: labels, guesses, perplexity and new tables."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError, listed
from pycoclust._typing import Array
from pycoclust.engine._labels import one_hot, softmax
from pycoclust.engine._sums import summers
from pycoclust.results._fitted import Fitted, FittedSet
from pycoclust.tables._cells import Cells
from pycoclust.tables._new_data import held_out_cells, positions_of
from pycoclust.tables._restore import Entries, filled, long_frame, rebuilt
from pycoclust.tables._sources import Ratings

MOST_CELLS_TO_LIST = 10_000_000
_NUMBERS_IN_A_CHUNK = 2_000_000


def _chunks(n_items: int, numbers_each: int) -> Iterator[slice]:
    step = max(_NUMBERS_IN_A_CHUNK // numbers_each, 1)
    return (slice(start, start + step) for start in range(0, n_items, step))


def row_probabilities(fitted: Fitted, cells: Sequence[Cells]) -> Array:
    """P(row cluster | cells, column labels, parameters), as (G, rows)."""
    scores = np.log(fitted.row_proportions)[:, None]
    for own, new in zip(fitted.sets, cells, strict=True):
        over_columns = summers(own.family, new, own.family.effects(new))[1]
        sums = over_columns.sums(one_hot(own.labels, own.n_clusters))
        scores = scores + np.tensordot(own.family.natural(own.params), sums, ([0, 2], [0, 1]))
    return softmax(scores)[0]


def _guesses(fitted: Fitted, own: FittedSet, cells: Cells, rows: Array, columns: Array) -> Entries:
    expectations = own.family.expectations(own.params)
    row_effects, column_effects = own.family.predictive_effects(cells)
    values = np.empty(len(rows))
    for chunk in _chunks(len(rows), expectations.size):
        i, j = rows[chunk], columns[chunk]
        by_row_cluster = expectations @ own.probabilities[:, j]
        expected = (by_row_cluster * fitted.row_probabilities[:, i]).sum(axis=1)
        values[chunk] = own.family.best_guess(expected, j, row_effects[i] * column_effects[j])
    return Entries(own.typed, rows, columns, values)


def _wanted_pairs(source: Ratings, modelled: Array, cells: Any) -> tuple[Array, Array]:
    row, column, _ = source._long.columns
    if cells is None:
        if source.shape[0] * len(modelled) > MOST_CELLS_TO_LIST:
            raise InputError(
                f"All {source.shape[0]:,} x {len(modelled):,} cells are too many to list. Pass "
                f"cells=, a frame of the {row!r} and {column!r} pairs that you want."
            )
        return np.repeat(np.arange(source.shape[0]), len(modelled)), np.tile(
            modelled, source.shape[0]
        )
    cells = cells._long if isinstance(cells, Ratings) else cells
    if not isinstance(cells, pd.DataFrame) or row not in cells or column not in cells:
        raise InputError(f"cells must be a DataFrame with the columns {listed([row, column])}.")
    rows = positions_of(pd.Index(cells[row]), source.rows, "row", "cells")
    columns = positions_of(pd.Index(cells[column]), source.columns[modelled], "column", "cells")
    return rows, modelled[columns]


def _imputed_ratings(fitted: Fitted, source: Ratings, cells: Any) -> pd.DataFrame:
    modelled = np.sort(np.concatenate([own.positions for own in fitted.sets]))
    rows, positions = _wanted_pairs(source, modelled, cells)
    entries, lines = [], []
    for own in fitted.sets:
        lines.append(np.flatnonzero(np.isin(positions, own.positions)))
        i, j = rows[lines[-1]], np.searchsorted(own.positions, positions[lines[-1]])
        known = own.cells()
        entries.append(_guesses(fitted, own, known, i, j))
        known_i, known_j, known_values = known.entries()
        width = np.int64(known.shape[1])
        found = pd.Index(known_i * width + known_j).get_indexer(i * width + j)
        entries[-1].values[found >= 0] = known_values[found[found >= 0]]
    frame = long_frame(source, source.rows, entries).iloc[np.argsort(np.concatenate(lines))]
    frame.index = cells.index if isinstance(cells, pd.DataFrame) else pd.RangeIndex(len(frame))
    return frame


def imputed(fitted: Fitted, cells: Any) -> Any:
    if isinstance(fitted.table.source, Ratings):
        return _imputed_ratings(fitted, fitted.table.source, cells)
    if cells is not None:
        raise InputError("cells= is for data made by from_long. Call impute() without it.")
    guesses = []
    for own in fitted.sets:
        known = own.cells()
        guesses.append(_guesses(fitted, own, known, *known.locate(np.isnan(known.listed))))
    return filled(fitted.table, guesses)


def perplexity(fitted: Fitted, held_out: Any) -> float:
    from scipy.special import logsumexp

    loglik, n_cells = 0.0, 0
    for own, cells in zip(fitted.sets, held_out_cells(fitted.table, held_out), strict=True):
        family, natural = own.family, own.family.natural(own.params)
        effects = family.predictive_effects(own.cells())
        rows, columns, values = cells.entries()
        loglik += family.log_base(cells, effects)
        n_cells += len(values)
        for chunk in _chunks(len(values), natural.size):
            i, j, x = rows[chunk], columns[chunk], values[chunk]
            statistics = [effects[0][i] * effects[1][j], *(t(x, j) for t in family.statistics())]
            weights = fitted.row_probabilities[:, None, i] * own.probabilities[:, j]
            densities = np.tensordot(natural, np.array(statistics), (0, 0))
            loglik += logsumexp(densities, axis=(0, 1), b=weights).sum()
    if not n_cells:
        raise InputError("held_out has no observed cell in the modelled columns. Add some.")
    with np.errstate(over="ignore"):
        return float(np.exp(-loglik / n_cells))


def _simulated_set(
    own: FittedSet, row_labels: Array, templates: Array, rng: np.random.Generator
) -> Cells:
    known = own.cells()
    row_effects, column_effects = own.family.effects(known)
    params, shape = own.params.reshape(len(own.params), -1), (len(templates), known.shape[1])

    def draw(rows: Array, j: Array) -> Array:
        i = templates[rows]
        blocks = row_labels[i] * own.n_clusters + own.labels[j]
        return own.family.draw(params, blocks, j, row_effects[i] * column_effects[j], rng)

    all_rows, all_columns = np.arange(shape[0])[:, None], np.arange(shape[1])
    if isinstance(own.table.source, Ratings):
        rows, columns, _ = Cells(known.stored[templates]).entries()
        return Cells.from_entries(rows, columns, draw(rows, columns), shape)
    if not known.is_sparse:
        return Cells(draw(all_rows, all_columns))
    pieces = []
    for chunk in _chunks(*shape):
        values = draw(all_rows[chunk], all_columns)
        rows, columns = np.nonzero(values != known.absent)
        pieces.append((rows + chunk.start, columns, values[rows, columns]))
    rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
    return Cells.from_entries(rows, columns, values, shape)


def simulated(fitted: Fitted, n_rows: int | None, rng: np.random.Generator) -> Any:
    names = fitted.table.source.rows
    templates = np.arange(len(names))
    if n_rows is not None:
        templates, names = rng.choice(templates, n_rows), pd.RangeIndex(n_rows)
    cells = [_simulated_set(own, fitted.row_labels, templates, rng) for own in fitted.sets]
    return rebuilt(fitted.table, names, cells)
