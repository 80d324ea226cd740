"""One set's cells in a given order, reduced to what a figure can show, with their colours."""

from functools import partial

import matplotlib as mpl
import numpy as np
from matplotlib import colors
from matplotlib.typing import ColorType
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.cells._cells import CellFunction, Cells, Standardised
from pycoclust.core.plots._picture import Picture
from pycoclust.core.plots._style import MISSING, distinct_colours
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._family import Family
from pycoclust.models.blocks.fitted._fit import FittedSet

_MOST_PIXELS = 600
_UNEQUAL_SPREADS = 10
MOST_SPARSE_PIXELS = 250


def _evenly(order: Array) -> Array:
    if len(order) <= _MOST_PIXELS:
        return order
    return order[((np.arange(_MOST_PIXELS) + 0.5) * len(order) / _MOST_PIXELS).astype(int)]


def _binned_means(cells: Cells, rows: Array, columns: Array, function: CellFunction) -> Array:
    def bins(order: Array) -> sparse.csr_array:
        n, n_bins = len(order), min(len(order), MOST_SPARSE_PIXELS)
        return sparse.csr_array((np.ones(n), (np.arange(n) * n_bins // n, order)), (n_bins, n))

    down, across = bins(rows), bins(columns)
    totals = []
    for values in (cells.apply(function), cells.observed):
        stored = 0 if values.matrix is None else (down @ values.matrix @ across.T).toarray()
        totals.append(np.outer(down.sum(axis=1), across @ values.background) + stored)
    return np.where(totals[1] > 0.5, totals[0] / np.maximum(totals[1], 0.5), np.nan)


def _level_colours(family: Family, n_levels: int) -> list[ColorType]:
    if isinstance(family.colours, str):
        return list(mpl.colormaps[family.colours](np.linspace(0.06, 0.94, n_levels)))
    return list(family.colours) or distinct_colours(n_levels)


def picture(fitted_set: FittedSet, rows: Array, columns: Array) -> Picture:
    cells, family = fitted_set.cells(), fitted_set.family
    label, shown = family.plotted_cells()
    prefix = ""
    if isinstance(family, Adjusted) and not fitted_set.levels:
        # What the offsets explain would hide the blocks.
        cells, prefix = cells.densified(), "adjusted "
        i, j, x = cells.entries()
        listed = cells.listed.copy()
        listed[~cells.is_missing] = family.without_offsets(x, i, j)
        cells = cells.with_listed(listed, np.nan)
    if family.is_continuous and cells.listed.ndim == 2 and label == "value":
        means, spreads = cells.column_moments
        widest = max(spreads.max(), np.ptp(means) / 2)
        if widest > _UNEQUAL_SPREADS * spreads[spreads > 0].min(initial=np.inf):
            # On one scale, the widest or the furthest columns would wash out all the others.
            label = "standardised value"
            shown = Standardised(means, np.where(spreads > 0, spreads, 1))
    if label == "count":
        means = cells.column_moments[0]
        if means.max() > _UNEQUAL_SPREADS * means[means > 0].min(initial=np.inf):
            label = "count over its column's mean"
            shown = Standardised(0 * means, np.where(means > 0, means, 1))
    is_share = len(fitted_set.levels) == 2 and not (
        family.is_ordered or family.has_level_probabilities
    )
    is_averaged = cells.is_sparse and max(cells.shape) > MOST_SPARSE_PIXELS
    reduction = "Each pixel summarises a patch of cells." if is_averaged else ""
    if not cells.is_sparse:
        values = shown(cells.stored[np.ix_(_evenly(rows), _evenly(columns))], _evenly(columns))
        if values.ndim == 3 and family.is_continuous:
            values = values[..., :: 1 + values[0].size // (3 * _MOST_PIXELS)]
            values = values.reshape(len(values), -1)
            reduction = "Within a column, time runs from left to right. Curves are smoothed."
        elif values.ndim == 3:
            values = np.where(
                np.isnan(values[..., 0]), np.nan, np.nan_to_num(values).argmax(axis=2)
            )
            reduction = "A cell of counts is coloured by its largest."
        if sides := [
            s for s, order in (("rows", rows), ("columns", columns)) if len(order) > _MOST_PIXELS
        ]:
            reduction += f" Evenly spaced {' and '.join(sides)} are shown."
    elif family.has_level_probabilities:
        values, best = np.full((1, 1), np.nan), np.zeros((1, 1))
        for code in range(len(fitted_set.levels)):
            share = _binned_means(cells, rows, columns, partial(lambda code, x, _: x == code, code))
            values, best = np.where(share > best, code, values), np.fmax(share, best)
    else:
        values = _binned_means(cells, rows, columns, shown)
        if is_averaged:
            label = f"share of {fitted_set.levels[1]}" if is_share else f"mean {label}"
        if fitted_set.levels and family.is_ordered:
            values = np.round(values)

    if fitted_set.levels and not (is_averaged and is_share):
        palette = colors.ListedColormap(
            _level_colours(family, len(fitted_set.levels))
        ).with_extremes(bad=MISSING)
        norm = colors.Normalize(-0.5, len(fitted_set.levels) - 0.5)
        return Picture(values, palette, norm, levels=fitted_set.levels, reduction=reduction)
    seen = values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)
    # A few extreme cells must not wash out the rest.
    low, high = np.quantile(seen, [0.005, 0.995])
    name = family.colours if isinstance(family.colours, str) else "YlOrBr"
    if family.is_continuous:
        # The colours diverge, so the palest is at 0 for signed values, and else at the mean.
        centre = 0.0 if low < 0 < high else float(np.clip(seen, low, high).mean())
        reach = max(high - centre, centre - low) or 1.0
        norm = colors.Normalize(centre - reach, centre + reach)
    else:
        norm = colors.PowerNorm(0.5, 0, high or seen.max() or 1)
    return Picture(
        values,
        mpl.colormaps[name].with_extremes(bad=MISSING),
        norm,
        prefix + label,
        None,
        reduction,
    )
