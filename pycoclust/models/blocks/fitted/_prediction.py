"""What a fit says about cells that it has not seen: labels, perplexity and new tables."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._frames import probability_frame
from pycoclust.core._labels import one_hot, softmax
from pycoclust.data._new_data import held_out_cells, moved_to, new_rows, with_every_column
from pycoclust.data._restore import rebuilt
from pycoclust.data._table import Table
from pycoclust.data.sources._long import Ratings
from pycoclust.data.sources._sources import Source
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine._model import SetStatistics
from pycoclust.models.blocks.engine._predictive import predictive_loglik, with_fitted_effects
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel, FittedSet


def _on_rows(
    fitted: FittedBlocks, data: Any, row_effects: Any
) -> tuple[Source, tuple[Family, ...], Array]:
    """The new rows, their families, and P(row cluster | cells, column labels, parameters)."""
    source, cells = new_rows(fitted.table, data)
    scores, families = np.log(fitted.row_proportions)[:, None], []
    for fitted_set, new in zip(fitted.sets, cells, strict=True):
        families.append(fitted_set.family.for_new_rows(new, source.rows, row_effects))
        columns = one_hot(fitted_set.labels, fitted_set.n_clusters)
        logliks = SetStatistics.of(families[-1], new).row_logliks(fitted_set.params, columns)
        scores = scores + fitted_set.typed.spec.weight * logliks
    return source, tuple(families), softmax(scores)[0]


def row_probabilities(fitted: FittedBlocks, data: Any, row_effects: Any) -> pd.DataFrame:
    source, _, probabilities = _on_rows(fitted, data, row_effects)
    return probability_frame(probabilities, source.rows, "row_cluster")


def on_new_rows(fitted: FittedModel, data: Any, row_effects: Any) -> FittedModel:
    """The fit as if these had been its rows."""
    if not fitted.grids:
        raise InputError("An average has no labels for new rows. Impute with one of its fits.")
    if isinstance(data, Ratings):
        data = with_every_column(data, fitted.table.source.columns)
    source = new_rows(fitted.table, data)[0]
    views = []
    for grid in fitted.grids:
        _, families, rows = _on_rows(grid, source, row_effects)
        solution = dataclasses.replace(
            grid.solution, probabilities=(rows, *grid.solution.probabilities[1:])
        )
        views.append(
            dataclasses.replace(
                grid,
                table=moved_to(grid.table, source),
                families=families,
                solution=solution,
                coclusterings=(),
                row_weights=None,
            )
        )
    table = moved_to(fitted.table, source)
    return FittedModel(
        model=fitted.model, table=table, families=fitted.families, settings={}, views=tuple(views)
    )


def perplexity(fitted: FittedModel, held_out: Any) -> float:
    predicted_sets, loglik, n_cells = fitted.predicted_sets, 0.0, 0
    table = Table(fitted.table.source, tuple(predicted.typed for predicted in predicted_sets))
    for predicted, cells in zip(predicted_sets, held_out_cells(table, held_out), strict=True):
        family, known = predicted.family, table.cells(predicted.typed).weighted(fitted.row_weights)
        coclusterings = with_fitted_effects(family, predicted.coclusterings, known)
        loglik += predictive_loglik(family, coclusterings, cells, family.predictive_effects(known))
        n_cells += int((~cells.is_missing).sum())
    if not n_cells:
        raise InputError("held_out has no observed cell in the modelled columns. Add some.")
    with np.errstate(over="ignore"):
        return float(np.exp(-loglik / n_cells))


def simulated_cells(
    fitted_set: FittedSet,
    known: Cells,
    labels: tuple[Array, Array],
    like: Array,
    rng: np.random.Generator,
) -> Cells:
    """One new row like each fitted row of `like`. Sparse forms come out sparse."""
    params = fitted_set.params.reshape(len(fitted_set.params), -1)

    def draw(rows: Array, j: Array) -> Array:
        blocks = labels[0][like[rows]] * fitted_set.params.shape[-1] + labels[1][j]
        return fitted_set.family.draw(
            params, blocks, j, fitted_set.family.sizes(known, like[rows], j), rng
        )

    return drawn_like(fitted_set.table, known, like, draw)


def drawn_like(
    table: Table, known: Cells, like: Array, draw: Callable[[Array, Array], Array]
) -> Cells:
    """Cells in the form of `known`, from `draw(rows, columns)`, whose arguments broadcast."""
    shape = len(like), known.shape[1]
    all_rows, all_columns = np.arange(shape[0])[:, None], np.arange(shape[1])
    if isinstance(table.source, Ratings):
        rows, columns, _ = known.rows(like).entries()
        return Cells.from_entries(rows, columns, draw(rows, columns), shape)
    if not known.is_sparse:
        return Cells(draw(all_rows, all_columns))
    by_chunk = []
    for chunk in chunks(shape[0], max(shape[1] // 10, 1)):
        values = draw(all_rows[chunk], all_columns)
        rows, columns = np.nonzero(values != known.absent)
        by_chunk.append((rows + chunk.start, columns, values[rows, columns]))
    rows, columns, values = map(np.concatenate, zip(*by_chunk, strict=True))
    return Cells(Cells.from_entries(rows, columns, values, shape).stored, known.absent)


def simulated(fitted: FittedModel, n_rows: int | None, rng: np.random.Generator) -> Any:
    names = fitted.table.source.rows
    like = np.arange(len(names))
    if n_rows is not None:
        weights = fitted.row_weights
        shares = None if weights is None else weights / weights.sum()
        like, names = rng.choice(like, n_rows, p=shares), pd.RangeIndex(n_rows)
    sets = [(fitted_set, grid.row_labels) for grid in fitted.grids for fitted_set in grid.sets]
    cells = [
        simulated_cells(fitted_set, fitted_set.cells(), (rows, fitted_set.labels), like, rng)
        for fitted_set, rows in sets
    ]
    return rebuilt(
        Table(fitted.table.source, tuple(fitted_set.typed for fitted_set, _ in sets)), names, cells
    )
