"""What a fit says about cells that it has not seen: labels, perplexity and new tables."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.engine._labels import one_hot, softmax
from pycoclust.engine._predictive import predictive_loglik
from pycoclust.engine._sums import summers
from pycoclust.families._family import Family
from pycoclust.families._poisson import PoissonFamily
from pycoclust.results._fitted import Fitted, FittedSet, Record
from pycoclust.results._frames import probability_frame
from pycoclust.tables._cells import Cells
from pycoclust.tables._checked import in_order
from pycoclust.tables._new_data import held_out_cells, moved_to, new_rows, with_every_column
from pycoclust.tables._restore import rebuilt
from pycoclust.tables._sets import Poisson
from pycoclust.tables._sources import Ratings
from pycoclust.tables._table import Table


def _for_new_rows(own: FittedSet, names: pd.Index, row_effects: Any) -> Family:
    if not isinstance(own.family, PoissonFamily) or own.family.row_effects is None:
        return own.family
    if row_effects is None:
        raise InputError(f"Set {own.name!r} has known row effects. Pass row_effects= for new rows.")
    effects = in_order(Poisson(row_effects=row_effects).row_effects, names, "row_effects")
    return dataclasses.replace(own.family, row_effects=np.array(effects))


def row_probabilities(fitted: Fitted, data: Any, row_effects: Any) -> pd.DataFrame:
    """P(row cluster | cells, column labels, parameters)."""
    source, cells = new_rows(fitted.table, data)
    scores = np.log(fitted.row_proportions)[:, None]
    for own, new in zip(fitted.sets, cells, strict=True):
        family = _for_new_rows(own, source.rows, row_effects)
        over_columns = summers(family, new, family.effects(new))[1]
        sums = over_columns.sums(one_hot(own.labels, own.n_clusters))
        natural = own.typed.spec.weight * family.natural(own.params)
        scores = scores + np.tensordot(natural, sums, ([0, 2], [0, 1]))
    return probability_frame(softmax(scores)[0], source.rows, "row_cluster")


def on_new_rows(record: Record, data: Any) -> Record:
    """The fit as if these had been its rows."""
    if not record.grids:
        raise InputError("An average has no labels for new rows. Impute with one of its fits.")
    if isinstance(data, Ratings):
        data = with_every_column(data, record.table.source.columns)
    source = new_rows(record.table, data)[0]
    views = []
    for grid in record.grids:
        rows = row_probabilities(grid, source, None).to_numpy().T
        solution = dataclasses.replace(
            grid.solution, probabilities=(rows, *grid.solution.probabilities[1:])
        )
        views.append(
            dataclasses.replace(
                grid, table=moved_to(grid.table, source), solution=solution, components=()
            )
        )
    table = moved_to(record.table, source)
    return Record(
        model=record.model, table=table, families=record.families, settings={}, views=tuple(views)
    )


def perplexity(record: Record, held_out: Any) -> float:
    pieces, loglik, n_cells = record.pieces, 0.0, 0
    table = Table(record.table.source, tuple(piece.typed for piece in pieces))
    for piece, cells in zip(pieces, held_out_cells(table, held_out), strict=True):
        effects = piece.family.predictive_effects(table.cells(piece.typed))
        loglik += predictive_loglik(piece.family, piece.components, cells, effects)
        n_cells += int((~cells.is_missing).sum())
    if not n_cells:
        raise InputError("held_out has no observed cell in the modelled columns. Add some.")
    with np.errstate(over="ignore"):
        return float(np.exp(-loglik / n_cells))


def simulated_cells(
    own: FittedSet, known: Cells, labels: tuple[Array, Array], like: Array, rng: np.random.Generator
) -> Cells:
    """One new row like each fitted row of `like`. Sparse forms come out sparse."""
    params, shape = own.params.reshape(len(own.params), -1), (len(like), known.shape[1])

    def draw(rows: Array, j: Array) -> Array:
        blocks = labels[0][like[rows]] * own.params.shape[-1] + labels[1][j]
        return own.family.draw(params, blocks, j, own.family.sizes(known, like[rows], j), rng)

    all_rows, all_columns = np.arange(shape[0])[:, None], np.arange(shape[1])
    if isinstance(own.table.source, Ratings):
        rows, columns, _ = known.rows(like).entries()
        return Cells.from_entries(rows, columns, draw(rows, columns), shape)
    if not known.is_sparse:
        return Cells(draw(all_rows, all_columns))
    pieces = []
    for chunk in chunks(shape[0], max(shape[1] // 10, 1)):
        values = draw(all_rows[chunk], all_columns)
        rows, columns = np.nonzero(values != known.absent)
        pieces.append((rows + chunk.start, columns, values[rows, columns]))
    rows, columns, values = map(np.concatenate, zip(*pieces, strict=True))
    return Cells(Cells.from_entries(rows, columns, values, shape).stored, known.absent)


def simulated(record: Record, n_rows: int | None, rng: np.random.Generator) -> Any:
    names = record.table.source.rows
    like = np.arange(len(names))
    if n_rows is not None:
        like, names = rng.choice(like, n_rows), pd.RangeIndex(n_rows)
    sets = [(own, grid.row_labels) for grid in record.grids for own in grid.sets]
    cells = [simulated_cells(own, own.cells(), (rows, own.labels), like, rng) for own, rows in sets]
    return rebuilt(Table(record.table.source, tuple(own.typed for own, _ in sets)), names, cells)
