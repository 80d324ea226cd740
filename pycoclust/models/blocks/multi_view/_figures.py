"""The views of a multi-view fit."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust.core.plots._picture import add_footnote, mark_clusters, show_cells
from pycoclust.core.plots._style import distinct_colours, new_figure, panel_grid, shortened
from pycoclust.models.blocks.figures._picture import picture
from pycoclust.models.blocks.figures._table import add_key
from pycoclust.models.blocks.fitted._fit import FittedBlockModel

MOST_VIEWS_SHOWN = 8


def plot_view_tables(fitted: FittedBlockModel, is_shown: bool) -> Figure:
    """Each view in its own row order."""
    views, pictures = fitted.views[:MOST_VIEWS_SHOWN], []
    n_across = 2 if len(views) > 3 else 1
    width = 9.0 if n_across == 1 else 6.5
    figure = new_figure(width * n_across, 3.3 * -(-len(views) // n_across) + 0.3, is_shown)
    panels = figure.subfigures(-(-len(views) // n_across), n_across, squeeze=False).ravel()
    for v, (view, panel) in enumerate(zip(views, panels, strict=False)):
        sizes = np.array([len(fitted_set.labels) for fitted_set in view.sets])
        shares = np.maximum(sizes**0.8 / (sizes**0.8).sum(), 0.15)
        widths = (width - 0.8) * shares / shares.sum()
        rows = np.argsort(view.row_labels, kind="stable")
        grid = panel.subplots(
            2, len(sizes), squeeze=False, width_ratios=widths, height_ratios=[2, 0.55]
        )
        for fitted_set, inches, (axes, key) in zip(view.sets, widths, grid.T, strict=True):
            pictures.append(picture(fitted_set, rows, np.argsort(fitted_set.labels, kind="stable")))
            image = show_cells(axes, pictures[-1], (len(rows), len(fitted_set.labels)))
            mark_clusters(axes, "rows", view.row_labels, 1.8)
            mark_clusters(axes, "columns", fitted_set.labels, inches)
            axes.tick_params(labelleft=fitted_set is view.sets[0], length=0)
            axes.set_xlabel(shortened(fitted_set.title, int(inches * 13)), labelpad=2)
            add_key(key, fitted_set, pictures[-1], image, inches)
        grid[0, 0].set_ylabel("Row cluster")
        remark = "" if len(view.row_proportions) > 1 else ", uninformative"
        panel.suptitle(
            f"View {label(v)}: {counted(int(sizes.sum()), 'column')}{remark}", fontsize=10
        )
    if len(fitted.views) > len(views):
        figure.suptitle(f"The {len(views)} largest of {len(fitted.views)} views")
    add_footnote(figure, pictures)
    return figure


def _view_sizes(fitted: FittedBlockModel) -> pd.DataFrame:
    """Each view's columns by set."""
    counts = [
        {fitted_set.name: len(fitted_set.labels) for fitted_set in view.sets}
        for view in fitted.views
    ]
    return pd.DataFrame(counts, columns=[t.name for t in fitted.table.sets]).fillna(0).astype(int)


def plot_view_sizes(fitted: FittedBlockModel, is_shown: bool) -> Figure:
    sizes = _view_sizes(fitted)
    figure, (columns, rows) = panel_grid(2, 4.5, 1.6 + 0.25 * len(sizes), is_shown)
    lefts = sizes.cumsum(axis=1) - sizes
    for name, colour in zip(sizes, distinct_colours(sizes.shape[1]), strict=True):
        columns.barh(sizes.index, sizes[name], left=lefts[name], color=colour)
    for v, view in enumerate(fitted.views):
        counts = np.bincount(view.row_labels)
        colour = "0.45" if len(counts) > 1 else "0.85"
        rows.barh(v, counts, left=counts.cumsum() - counts, color=colour, edgecolor="white")
    for axes, title in (
        (columns, "Columns, by set"),
        (rows, "Rows, by cluster (pale: uninformative)"),
    ):
        axes.set(xlabel=title, ylabel="View", yticks=sizes.index, ylim=(len(sizes) - 0.5, -0.5))
        axes.set_yticklabels(label(sizes.index))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    names = [shortened(name) for name in sizes]
    figure.legend(
        [bars[0] for bars in columns.containers], names, loc="outside upper left", ncols=4
    )
    return figure
