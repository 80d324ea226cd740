"""How well a fit predicts rows that it has not seen, each cell from the rest of its row."""

import dataclasses

import numpy as np

from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._fit import Fit
from pycoclust.core._predictive import AskedRows

_N_FOLDS = 5
_MOST_CELLS = 10_000_000  # the zeros of a sparse table are cells too


def _split(cells: Cells, columns: Array) -> tuple[Cells, Cells]:
    """The cells without these columns, and those of these columns alone."""
    i, j, values = Cells(cells.stored[:, columns], cells.absent).densified().entries()
    return cells.without(i, columns[j]), Cells.from_entries(i, columns[j], values, cells.shape)


def mean_log_density(fitted: Fit, rows: AskedRows, weights: Array | None) -> float:
    """The mean over cells ij of log p(x_ij | the cells of row i outside the fold of column j).

    The folds depend only on the table's shape, so all fits of one table answer the same questions.
    """
    widths = [cells.shape[1] for cells in rows.cells]
    # Shuffled, since a questionnaire's scales often take turns.
    shuffled = np.random.default_rng(0).permutation(sum(widths))
    scored = shuffled[: max(_MOST_CELLS // len(rows.names), 1)]
    total = count = 0.0
    for fold in np.array_split(scored, min(_N_FOLDS, len(scored))):
        by_set = np.split(np.isin(np.arange(sum(widths)), fold), np.cumsum(widths)[:-1])
        splits = [_split(c, np.flatnonzero(x)) for c, x in zip(rows.cells, by_set, strict=True)]
        hidden = [cells.weighted(weights) for _, cells in splits]
        given = dataclasses.replace(rows, cells=[cells for cells, _ in splits])
        total += fitted.predictive(given).loglik(hidden)
        count += sum(cells.observed.column_totals().sum() for cells in hidden)
    if not count:
        raise InputError("The rows have no observed cell in the modelled columns. Add some.")
    return float(total / count)
