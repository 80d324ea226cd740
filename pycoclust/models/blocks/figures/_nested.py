"""Blocks that need not form a grid, outlined over the reordered table."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core.plots._picture import add_footnote, show_cells
from pycoclust.core.plots._style import LINE, distinct_colours, new_figure, shortened
from pycoclust.models.blocks.figures._picture import picture
from pycoclust.models.blocks.figures._table import add_key
from pycoclust.models.blocks.fitted._fit import FittedBlocks

_MOST_NUMBERED = 40


def nested_order(fitted: FittedBlocks, side: int) -> Array:
    """The rows, or one set's columns, in an order in which every block is a rectangle."""
    if "tree" not in fitted.tables:
        return np.argsort(fitted.solution.labels[side], kind="stable")
    if side == 0:
        return fitted.tables["row_order"].position.to_numpy()
    order = fitted.tables["column_order"].position.to_numpy()
    positions = fitted.sets[side - 1].positions
    return np.searchsorted(positions, order[np.isin(order, positions)])


def block_rectangles(fitted: FittedBlocks, side: int) -> Array:
    """For each block with cells of this set: its number, top, bottom, left and right."""
    runs = []
    for labels, order in ((fitted.row_labels, 0), (fitted.sets[side - 1].labels, side)):
        ordered = labels[nested_order(fitted, order)]
        starts = np.flatnonzero(np.diff(ordered, prepend=-1))
        runs.append((ordered[starts], np.append(starts, len(ordered))))
    (rows, down), (columns, across) = runs
    grid, rectangles = fitted.set_blocks[side - 1][np.ix_(rows, columns)], []
    for block in np.unique(grid):
        i, j = np.nonzero(grid == block)
        rectangles.append(
            [block, down[i.min()], down[i.max() + 1], across[j.min()], across[j.max() + 1]]
        )
    return np.array(rectangles)


def _outline(axes: Axes, rectangles: Array) -> None:
    is_few, (n, p) = len(rectangles) <= _MOST_NUMBERED, rectangles[:, [2, 4]].max(axis=0)
    halo = [withStroke(linewidth=2.4 if is_few else 1.2, foreground="white")]
    across, down = (
        np.column_stack([rectangles[:, k], np.full(len(rectangles), np.nan)]).ravel()
        for k in ([3, 4, 4], [2, 2, 1])
    )
    axes.plot(across, down, color=LINE, linewidth=1.2 if is_few else 0.6, path_effects=halo)
    for block, top, bottom, left, right in rectangles:
        if is_few and bottom - top > n / 25 and right - left > p / 15:
            middle = (left + right) / 2, (top + bottom) / 2
            axes.text(
                *middle,
                label(block),
                ha="center",
                va="center",
                bbox={"fc": "w", "lw": 0, "pad": 1.5},
            )
    axes.set(xlim=(0, p), ylim=(n, 0), xticks=[], yticks=[], xlabel=f"{p:,} columns")


def plot_nested(fitted: FittedBlocks, is_shown: bool) -> Figure:
    sizes = np.array([len(fitted_set.labels) for fitted_set in fitted.sets]) ** 0.8
    widths, rows, pictures = np.maximum(7 * sizes / sizes.sum(), 1.0), nested_order(fitted, 0), []
    figure = new_figure(widths.sum() + 0.7, 6.8, is_shown)
    grid = figure.subplots(
        2, len(sizes), squeeze=False, width_ratios=widths, height_ratios=[5, 0.7]
    )
    for side, (fitted_set, inches, (axes, key)) in enumerate(
        zip(fitted.sets, widths, grid.T, strict=True), 1
    ):
        pictures.append(picture(fitted_set, rows, nested_order(fitted, side)))
        image = show_cells(axes, pictures[-1], (len(rows), len(fitted_set.labels)))
        _outline(axes, block_rectangles(fitted, side))
        axes.set_title(shortened(fitted_set.title, int(inches * 13)))
        add_key(key, fitted_set, pictures[-1], image, inches)
    grid[0, 0].set_ylabel(f"{len(rows):,} rows")
    add_footnote(figure, pictures)
    return figure


def plot_blocks(fitted: FittedBlocks, is_shown: bool) -> Figure:
    """For a consensus without a table."""
    figure, rectangles = new_figure(6.5, 5.5, is_shown), block_rectangles(fitted, 1)
    axes, (top, bottom, left, right) = figure.subplots(), rectangles.T[1:]
    colours = np.resize(np.arange(7), len(top))
    fills = np.array(distinct_colours(7))[colours]
    axes.bar(left, bottom - top, right - left, top, align="edge", color=fills, alpha=0.35)
    _outline(axes, rectangles)
    axes.set(title="Consensus blocks", ylabel=f"{bottom.max():,} rows")
    return figure
