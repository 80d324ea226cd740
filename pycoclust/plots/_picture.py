"""One set's cells in a given order, reduced to what a figure can show, with their colours."""

from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import colors
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.plots._style import MISSING, distinct_colours
from pycoclust.results._fitted import FittedSet
from pycoclust.tables._cells import Cells

_MOST_PIXELS = 600
_MOST_SPARSE_PIXELS = 250


@dataclass(frozen=True)
class Picture:
    values: Array
    colours: colors.Colormap
    norm: colors.Normalize
    label: str = ""
    levels: list[object] | None = None  # if the values are level codes
    reduction: str = ""  # how the table was made to fit


def _evenly(order: Array) -> Array:
    if len(order) <= _MOST_PIXELS:
        return order
    return order[((np.arange(_MOST_PIXELS) + 0.5) * len(order) / _MOST_PIXELS).astype(int)]


def _binned_means(cells: Cells, rows: Array, columns: Array, function: Any) -> Array:
    def bins(order: Array) -> Any:
        n, n_bins = len(order), min(len(order), _MOST_SPARSE_PIXELS)
        return sparse.csr_array((np.ones(n), (np.arange(n) * n_bins // n, order)), (n_bins, n))

    down, across = bins(rows), bins(columns)
    totals = []
    for values in (cells.apply(function), cells.observed):
        stored = 0 if values.matrix is None else (down @ values.matrix @ across.T).toarray()
        totals.append(np.outer(down.sum(axis=1), across @ values.background) + stored)
    return np.where(totals[1] > 0.5, totals[0] / np.maximum(totals[1], 0.5), np.nan)


def _level_colours(own: FittedSet) -> list[Any]:
    n = len(own.levels)
    if own.family.name == "binary":
        return ["#f3efe0", "#1f4e79"]
    if own.family.name == "ordinal":
        return list(mpl.colormaps["YlGnBu"](np.linspace(0.06, 0.94, n)))
    return distinct_colours(n)


def picture(own: FittedSet, rows: Array, columns: Array) -> Picture:
    cells, family = own.cells(), own.family.name
    is_scaled = getattr(own.typed.spec, "scale", False)
    shown = own.family.statistics()[0] if is_scaled else lambda x, _: x
    label = "standardised value" if is_scaled else "count" if family == "poisson" else "value"
    is_averaged = cells.is_sparse and max(cells.shape) > _MOST_SPARSE_PIXELS
    reduction = "Each pixel summarises a patch of cells." if is_averaged else ""
    if not cells.is_sparse:
        values = shown(cells.stored[np.ix_(_evenly(rows), _evenly(columns))], _evenly(columns))
        if values.ndim == 3:
            values = np.where(
                np.isnan(values[..., 0]), np.nan, np.nan_to_num(values).argmax(axis=2)
            )
            reduction = "A cell of counts is coloured by its largest."
        if sides := [
            s for s, own in (("rows", rows), ("columns", columns)) if len(own) > _MOST_PIXELS
        ]:
            reduction += f" Evenly spaced {' and '.join(sides)} are shown."
    elif own.levels and family == "nominal":
        values, best = np.full((1, 1), np.nan), np.zeros((1, 1))
        for code in range(len(own.levels)):
            share = _binned_means(cells, rows, columns, lambda x, _, code=code: x == code)
            values, best = np.where(share > best, code, values), np.fmax(share, best)
    else:
        values = _binned_means(cells, rows, columns, shown)
        if is_averaged:
            label = f"share of {own.levels[1]}" if family == "binary" else f"mean {label}"
        if family == "ordinal":
            values = np.round(values)

    if own.levels and not (is_averaged and family == "binary"):
        palette = colors.ListedColormap(_level_colours(own)).with_extremes(bad=MISSING)
        norm = colors.Normalize(-0.5, len(own.levels) - 0.5)
        return Picture(values, palette, norm, levels=own.levels, reduction=reduction)
    seen = values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)
    # A few extreme cells must not wash out the rest.
    low, high = np.quantile(seen, [0.005, 0.995])
    if family == "gaussian":
        name, norm = "RdYlBu_r", colors.Normalize(low, high if high > low else low + 1)
    else:
        name, norm = "YlOrBr", colors.PowerNorm(0.5, 0, high or seen.max() or 1)
    return Picture(
        values, mpl.colormaps[name].with_extremes(bad=MISSING), norm, label, None, reduction
    )
