"""Tables that stand in for a fit's own: its rows drawn again, or simulated cells."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycoclust._repeats import has_repeats, repeated_rows, repeats, resampled
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, KnownLabels
from pycoclust.models.blocks.engine._model import BlockModel
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel, FittedSet
from pycoclust.models.blocks.fitted._prediction import simulated_cells


def model_on(
    fitted: FittedBlocks, cells: Sequence[Cells], rows: Array, is_labelled: bool = True
) -> BlockModel:
    """The fit's own constraints, on a table whose rows are like these fitted ones.

    Margins and scales are estimated again. A transform is held, to keep the units.
    """
    known, families = {}, []
    for side, given in fitted.known.items() if is_labelled else ():
        items = np.flatnonzero(np.isin(rows, given.items)) if side == ROWS else given.items
        classes = fitted.solution.labels[side][rows[items] if side == ROWS else items]
        known[side] = KnownLabels(items, classes, max(given.numbers) + 1)
    for fitted_set, set_cells in zip(fitted.sets, cells, strict=True):
        family = fitted_set.family.subset(rows, slice(None))
        if family.has_margins:
            families.append(family.for_cells(set_cells, fitted_set.typed.spec, 0))
        else:
            families.append(family.rescaled(family.column_totals_of(set_cells)))
    return dataclasses.replace(fitted.engine_model(families, cells), known=known).regularised()


def resampled_rows(cells: Sequence[Cells], rng: np.random.Generator) -> tuple[Array, list[Cells]]:
    n, weights = cells[0].shape[0], cells[0].row_weights
    if has_repeats(weights):
        counts = resampled(repeats(weights, n), rng).astype(float)
        rows = np.flatnonzero(counts)
        return rows, [set_cells.weighted(counts).rows(rows) for set_cells in cells]
    counted = np.arange(n) if weights is None else np.flatnonzero(weights)
    rows = counted[rng.integers(len(counted), size=len(counted))]
    return rows, [set_cells.rows(rows) for set_cells in cells]


def rows_apart(fitted: FittedModel) -> Array:
    """The fitted rows' positions, each as often as it is repeated, to simulate them one by one."""
    if not has_repeats(fitted.row_weights):
        return np.arange(len(fitted.repeats))
    return repeated_rows(fitted.repeats, fitted.table.source.shape[1])


def with_holes_of(known: Cells, new: Cells) -> Cells:
    if not known.has_missing or (known.is_sparse and np.isnan(known.absent)):
        return new
    return new.without(*known.locate(known.is_missing))


def simulated_like(
    fitted_set: FittedSet,
    known: Cells,
    params: Array,
    labels: tuple[Array, Array],
    rows: Array,
    rng: np.random.Generator,
) -> Cells:
    """New cells from blocks with these parameters, with the holes and weights of the known ones.

    `rows` are those of `rows_apart`, and the row labels are theirs.
    """
    new = simulated_cells(dataclasses.replace(fitted_set, params=params), known, labels, rows, rng)
    if has_repeats(known.row_weights):
        known = known.weighted(None).rows(rows)
    if known.stored.ndim == 3:  # a curve may lack some of its points
        new = Cells(np.where(np.isnan(known.stored), np.nan, new.stored))
    else:
        new = with_holes_of(known, new)
    return new.weighted(known.row_weights)


def add_intervals(frame: pd.DataFrame, draws: Array, level: float) -> float:
    """Percentiles, widened as a t interval is for having only so many resamples.

    draws : (resamples, lines of the frame). Returns the share of them beyond each end.
    """
    from scipy.special import ndtr, stdtrit

    frame["std_error"] = draws.std(axis=0, ddof=1)
    tail = float(ndtr(stdtrit(len(draws) - 1, (1 - level) / 2)))
    frame["lower"], frame["upper"] = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
    return tail


def jaccard_indices(before: Array, after: Array, weights: Array | None = None) -> Array:
    """Each earlier cluster against its nearest later one, both one-hot. NaN for an empty one.

    `weights` count if they are frequencies.
    """
    counts = repeats(weights, before.shape[1])
    shared = (before * counts) @ after.T
    either = (before @ counts)[:, None] + after @ counts - shared
    return np.where(before.any(axis=1), (shared / np.maximum(either, 1)).max(axis=1), np.nan)
