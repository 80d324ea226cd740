"""New tables drawn from a fit."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from pycoclust._memory import check_memory, chunks
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._fit import ClusteredFit, RowClusteredFit
from pycoclust.core._labels import draw
from pycoclust.core._prediction import own_table
from pycoclust.core._support import Support
from pycoclust.data._restore import rebuilt
from pycoclust.data._table import Table
from pycoclust.data.sources._as_source import ReturnedTable
from pycoclust.data.sources._long import Ratings
from pycoclust.data.sources._sources import FrameSource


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


def _simulated_rows(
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
    parts = first.row_probabilities * first.fitted_weights
    totals = np.maximum(parts.sum(axis=1, dtype=float), 1e-300)
    chances = (parts * (first.row_proportions / totals)[:, None]).ravel()
    labels, like = np.divmod(rng.choice(parts.size, n_rows, p=chances / chances.sum()), len(names))
    others = [draw(other.row_probabilities[:, like], rng) for other in partitions[1:]]
    return pd.RangeIndex(n_rows), like, [labels, *others]


def simulated(fitted: ClusteredFit, n_rows: int | None, rng: np.random.Generator) -> ReturnedTable:
    names, like, labels = _simulated_rows(fitted.row_partitions, n_rows, rng)
    cells = []
    for part, rows in zip(fitted.row_partitions, labels, strict=True):
        fill = part.simulator(known := part.cells(), like, rows, rng)
        for d, typed in enumerate(part.typed_sets):
            drawn = drawn_like(part.table, known[d], like, partial(fill, d))
            cells.append(Support.of(fitted, typed).kept_table(drawn))
    table = rebuilt(own_table(fitted), names, cells)
    design = fitted.design
    if design and isinstance(table, pd.DataFrame) and (design.are_columns or n_rows is not None):
        covariates = design.frame.drop(columns=table.columns, errors="ignore")
        return pd.concat([table, covariates.iloc[like].set_axis(names)], axis=1)
    return table
