"""What a fit says about cells that it has not seen: labels, perplexity and new tables."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust._memory import check_memory, chunks
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._frames import probability_frame
from pycoclust.core._labels import draw, one_hot, softmax
from pycoclust.core._support import Support
from pycoclust.data._new_data import held_out_cells, moved_to, new_rows, with_every_column
from pycoclust.data._restore import rebuilt
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._long import Ratings
from pycoclust.data.sources._sources import FrameSource, Source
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
    """One new row like each fitted row of `like`. Sparse forms come out sparse.

    `labels` are those of the new rows, and of the columns. If they are memberships, (clusters,
    items), each cell draws labels of its own.
    """
    params = fitted_set.params.reshape(len(fitted_set.params), -1)

    def fill(rows: Array, j: Array) -> Array:
        g, h = (
            of_side[at] if of_side.ndim == 1 else draw(of_side[:, each], rng)
            for of_side, at, each in zip(
                labels, (rows, j), np.broadcast_arrays(rows, j), strict=True
            )
        )
        blocks = g * fitted_set.params.shape[-1] + h
        return fitted_set.family.draw(
            params, blocks, j, fitted_set.family.sizes(known, like[rows], j), rng
        )

    return drawn_like(fitted_set.table, known, like, fill)


def drawn_like(
    table: Table, known: Cells, like: Array, fill: Callable[[Array, Array], Array]
) -> Cells:
    """Cells in the form of `known`, from `fill(rows, columns)`, whose arguments broadcast."""
    shape = len(like), known.shape[1]
    all_rows, all_columns = np.arange(shape[0])[:, None], np.arange(shape[1])
    if isinstance(table.source, Ratings):
        rows, columns, _ = known.rows(like).entries()
        return Cells.from_entries(rows, columns, fill(rows, columns), shape)
    if not known.is_sparse:
        return Cells(fill(all_rows, all_columns))
    by_chunk = []
    for chunk in chunks(shape[0], max(shape[1] // 10, 1)):
        values = fill(all_rows[chunk], all_columns)
        rows, columns = np.nonzero(values != known.absent)
        by_chunk.append((rows + chunk.start, columns, values[rows, columns]))
    rows, columns, values = map(np.concatenate, zip(*by_chunk, strict=True))
    return Cells(Cells.from_entries(rows, columns, values, shape).stored, known.absent)


def simulated_rows(
    partitions: Sequence[RowClusteredFit], n_rows: int | None, rng: np.random.Generator
) -> tuple[pd.Index, Array, list[Array]]:
    """The new rows' names, the fitted row that each is like, and their labels in each partition.

    Labels are drawn, because the most probable ones understate a small cluster that overlaps.
    """
    first, names = partitions[0], partitions[0].table.source.rows
    if n_rows is None:
        return names, np.arange(len(names)), [draw(f.row_probabilities, rng) for f in partitions]
    n_columns = first.table.source.shape[1] if isinstance(first.table.source, FrameSource) else 0
    check_memory(n_rows * (3 + 2 * n_columns), f"Simulating {n_rows:,} rows", "Ask for fewer.")
    # A cluster by its fitted share, and then a row by its part in that cluster.
    parts = first.row_probabilities * (1.0 if first.row_weights is None else first.row_weights)
    totals = np.maximum(parts.sum(axis=1, dtype=float), 1e-300)
    chances = (parts * (first.row_proportions / totals)[:, None]).ravel()
    labels, like = np.divmod(rng.choice(parts.size, n_rows, p=chances / chances.sum()), len(names))
    others = [draw(other.row_probabilities[:, like], rng) for other in partitions[1:]]
    return pd.RangeIndex(n_rows), like, [labels, *others]


def simulated_table(
    fitted: FittedModel, sets: Sequence[TypedSet], names: pd.Index, cells: Sequence[Cells]
) -> Any:
    """Drawn cells as a table in the user's form."""
    kept = [
        Support.of(fitted, typed).kept_table(set_cells)
        for typed, set_cells in zip(sets, cells, strict=True)
    ]
    return rebuilt(Table(fitted.table.source, tuple(sets)), names, kept)


def simulated_blends(fitted: FittedBlocks, n_rows: int | None, rng: np.random.Generator) -> Any:
    """For a model in which every cell has labels of its own."""
    names, like, _ = simulated_rows([fitted], n_rows, rng)
    rows = fitted.row_probabilities[:, like]
    cells = [simulated_cells(s, s.cells(), (rows, s.probabilities), like, rng) for s in fitted.sets]
    return simulated_table(fitted, fitted.table.sets, names, cells)


def simulated(fitted: FittedModel, n_rows: int | None, rng: np.random.Generator) -> Any:
    names, like, labels = simulated_rows(fitted.grids, n_rows, rng)
    sets = [(s, rows) for grid, rows in zip(fitted.grids, labels, strict=True) for s in grid.sets]
    cells = [
        simulated_cells(fitted_set, fitted_set.cells(), (rows, fitted_set.labels), like, rng)
        for fitted_set, rows in sets
    ]
    return simulated_table(fitted, [fitted_set.typed for fitted_set, _ in sets], names, cells)
