"""The reordered table of a factor-blocks fit: one scale for all columns, reversed ones flipped."""

from functools import partial

import matplotlib as mpl
import numpy as np
from matplotlib import colors
from matplotlib.figure import Figure
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS
from pycoclust.core.plots._picture import Panel, Picture, add_footnote, mark_clusters, show_cells
from pycoclust.core.plots._style import MISSING, cluster_title, new_figure, shortened
from pycoclust.core.plots._turned import MOST_TURNED, Strip, turned_table
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors

_MOST_NAMES, _MOST_PIXELS, _MOST_SPARSE_PIXELS = 70, 500, 300
_HEIGHT = 5.0


def _seriated(scores: Array, rows: Array, depth: int = 6) -> Array:
    """Halve the rows along their main direction, again and again, so that like lies near like."""
    if depth == 0 or len(rows) < 3:
        return rows
    centred = scores[rows] - scores[rows].mean(axis=0)
    direction = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    rows = rows[np.argsort(centred @ direction * -np.sign(direction.sum()), kind="stable")]
    return np.concatenate([_seriated(scores, half, depth - 1) for half in np.array_split(rows, 2)])


def row_order(fitted: FittedFactors) -> Array:
    members = (np.flatnonzero(fitted.row_labels == g) for g in range(fitted.n_row_clusters))
    return np.concatenate([_seriated(fitted.scores, some) for some in members])


def column_order(fitted: FittedFactors) -> Array:
    return np.concatenate([fitted.members(h) for h in range(fitted.factors.n_column_clusters)])


def column_names(fitted: FittedFactors, columns: Array, most: int = 24) -> list[str]:
    marks = np.select([fitted.is_unrelated, fitted.is_reversed], ["({})", "-{}"], "{}")
    return [marks[j].format(shortened(fitted.shown_columns[j], most)) for j in columns]


def _pixels(order: Array, most: int) -> sparse.csc_array:
    """(pixels, items), with a 1 where a pixel shows an item."""
    n, n_pixels = len(order), min(len(order), most)
    return sparse.csc_array((np.ones(n), (np.arange(n) * n_pixels // n, order)), (n_pixels, n))


def factor_picture(fitted: FittedFactors) -> Picture:
    rows = fitted.rows()
    most = _MOST_SPARSE_PIXELS if any(cells.is_sparse for cells in rows.cells) else _MOST_PIXELS
    down = _pixels(row_order(fitted), most)
    across, signs = _pixels(column_order(fitted), most), np.where(fitted.is_reversed, -1, 1)
    totals, counts = np.zeros((2, down.shape[0], across.shape[0]))
    first = 0
    for d, (law, cells) in enumerate(zip(fitted.factors.laws, rows.cells, strict=True)):
        columns = slice(first, first := first + cells.shape[1])
        values = rows.normal_scores(d, law)
        n_cells = np.maximum(cells.observed.column_totals(), 1)
        means = values.column_totals() / n_cells
        spreads = np.sqrt(np.maximum(values.squared().column_totals() / n_cells - means**2, 1e-12))
        seen = cells.observed.grouped(down)
        totals += ((values.grouped(down) - seen * means) * signs[columns] / spreads) @ across[
            :, columns
        ].T
        counts += seen @ across[:, columns].T
    shown = np.where(counts > 0.5, totals / np.maximum(counts, 0.5), np.nan)
    # A few extreme cells must not wash out the rest.
    limit = float(np.quantile(np.abs(np.nan_to_num(shown)), 0.98)) or 1.0
    is_averaged = max(down.shape[1], across.shape[1]) > most
    has_names = len(fitted.columns) <= MOST_TURNED
    return Picture(
        shown,
        mpl.colormaps["RdBu_r"].with_extremes(bad=MISSING),
        colors.Normalize(-limit, limit),
        "standard deviations from the column's mean",
        reduction="The covariates' effects are taken out. " * rows.is_adjusted
        + "Reversed columns (-) are flipped. " * bool(fitted.is_reversed.any())
        + "Columns in brackets go with no score. " * bool(has_names and fitted.is_unrelated.any())
        + "Each pixel averages a patch of cells." * is_averaged,
    )


def plot_factor_table(fitted: FittedFactors, is_shown: bool) -> Figure:
    columns, drawn, n = column_order(fitted), factor_picture(fitted), len(fitted.scores)
    if _MOST_NAMES < len(columns) <= MOST_TURNED:
        labels = fitted.column_labels[columns]
        strip = Strip(drawn, column_names(fitted, columns, 33), COLUMNS, labels, 0.6)
        figure, [(key, image)] = turned_table(fitted, [strip], is_shown)
        key.set_axis_off()
        bar = key.inset_axes((0.25, 0.75, 0.5, 0.17))
        figure.colorbar(image, bar, orientation="horizontal", label=drawn.label, extend="both")
        return figure
    names = column_names(fitted, columns) if len(columns) <= _MOST_NAMES else []
    width = max(7.0, 0.125 * len(names))
    figure = new_figure(
        width + 1.5, _HEIGHT + 0.06 * max(map(len, names), default=0) + 0.9, is_shown
    )
    axes = figure.add_subplot()
    image = show_cells(axes, drawn, (n, len(columns)))
    mark_clusters(
        axes, "rows", fitted.row_labels, _HEIGHT, title=partial(cluster_title, fitted, ROWS)
    )
    mark_clusters(
        axes, "columns", fitted.column_labels, width, title=partial(cluster_title, fitted, COLUMNS)
    )
    axes.set_xticks(np.arange(len(names)) + 0.5, names, rotation=90, fontsize=7.5)
    axes.tick_params(length=0)
    axes.set_title(f"Column cluster ({len(columns):,} columns)", fontsize=9)
    axes.set_ylabel(f"Row cluster ({n:,} rows)")
    figure.colorbar(image, label=drawn.label, shrink=0.6, pad=0.02, extend="both")
    add_footnote(figure, [drawn])
    return figure


def factor_panel(fitted: FittedFactors) -> Panel:
    title, columns = "Standardised, with reversed columns flipped", column_order(fitted)
    sizes = {
        "row_sizes": np.bincount(fitted.row_labels),
        "column_sizes": np.bincount(fitted.column_labels),
    }
    names = column_names(fitted, columns)
    return Panel(title, row_order(fitted), len(columns), names, sizes, factor_picture(fitted))
