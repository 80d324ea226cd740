"""The reordered table."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS
from pycoclust.core._tree import Trees, leaf_order
from pycoclust.core.plots._picture import Picture, add_footnote, mark_clusters, show_cells
from pycoclust.core.plots._style import cluster_title, new_figure, shortened
from pycoclust.core.plots._tree import draw_tree
from pycoclust.core.plots._turned import MOST_TURNED, PICTURE_WIDTH, Strip, turned_table
from pycoclust.models.blocks.figures._picture import MOST_SPARSE_PIXELS, picture
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet
from pycoclust.models.blocks.fitted._summary import telling_first

_MOST_NAMES, _MOST_ACROSS, _MOST_SETS = 45, 70, 5
_MOST_LEADING, _LONGEST_LEVEL = 4, 30
_MOST_IN_A_LEGEND = 12
_HEIGHT = 5.0
_TREE = 0.8


def add_key(
    axes: Axes, fitted_set: FittedSet, drawn: Picture, image: AxesImage, inches: float
) -> None:
    axes.set_axis_off()
    if drawn.levels is not None and len(drawn.levels) <= _MOST_IN_A_LEGEND:
        prefix = "" if fitted_set.typed.common_levels else "level "
        names = [
            prefix + shortened(level, int(np.clip(inches * 15 - 2, 11, _LONGEST_LEVEL)))
            for level in drawn.levels
        ]
        names = ["not ticked", "ticked"] if fitted_set.are_tick_boxes else names
        handles = [
            Patch(facecolor=drawn.colours(k), edgecolor="#555", linewidth=0.4)
            for k in range(len(names))
        ]
        across = int(np.clip(inches // (0.35 + 0.07 * max(map(len, names))), 1, len(names)))
        legend = axes.legend(
            handles, names, loc="upper center", ncols=across, borderaxespad=0, handlelength=1,
            columnspacing=0.9, handletextpad=0.4, labelspacing=0.25, borderpad=0,
        )  # fmt: skip
        legend.set_in_layout(False)
        return
    share = min(0.9, 2.5 / inches)
    bar_axes = axes.inset_axes(((1 - share) / 2, 0.85, share, 0.13))
    bar = axes.figure.colorbar(image, cax=bar_axes, orientation="horizontal")
    bar.set_label(drawn.label, fontsize=8)
    bar.locator = MaxNLocator(
        2 if inches < 1.5 else 4, integer=drawn.levels is not None or drawn.label == "count"
    )
    if drawn.levels is not None:
        codes = [0, len(drawn.levels) - 1]
        bar.set_ticks(codes, labels=[shortened(drawn.levels[k], 8) for k in codes])
    bar.ax.tick_params(labelsize=8)


def _tree_margin(axes: Axes, trees: Trees, side: int, labels: Array) -> tuple[Array, Array]:
    """Draw a side's dendrogram, and give the order of its clusters and of its items."""
    axes.set_axis_off()
    order = np.arange(labels.max() + 1)
    if (side, 1) not in trees.sizes and len(order) > 2:
        tree, sizes = trees.tree((side, 0)), np.bincount(labels)
        order = leaf_order(tree)
        middles = (sizes[order].cumsum() - sizes[order] / 2)[np.argsort(order)]
        draw_tree(axes, tree, middles, trees.suggested[side, 0], is_upright=side != ROWS)
        axes.set(**({"ylim": (len(labels), 0)} if side == ROWS else {"xlim": (0, len(labels))}))
    return order, np.argsort(np.argsort(order)[labels], kind="stable")


def _key_height(drawn: Picture) -> float:
    if drawn.levels is None or len(drawn.levels) > _MOST_IN_A_LEGEND:
        return 0.6
    longest = max(len(shortened(level, _LONGEST_LEVEL)) for level in drawn.levels)
    return 0.12 + 0.14 * np.ceil(len(drawn.levels) / (PICTURE_WIDTH // (0.35 + 0.07 * longest)))


def _plot_turned(fitted: FittedBlocks, is_shown: bool) -> Figure:
    rows, strips = np.argsort(fitted.row_labels, kind="stable"), []
    for side, fitted_set in enumerate(fitted.sets, 1):
        columns = np.argsort(fitted_set.labels, kind="stable")
        drawn, names = picture(fitted_set, rows, columns), list(fitted_set.shown_columns[columns])
        strips.append(Strip(drawn, names, side, fitted_set.labels[columns], _key_height(drawn)))
    figure, keys = turned_table(fitted, strips, is_shown)
    for fitted_set, strip, (axes, image) in zip(fitted.sets, strips, keys, strict=True):
        add_key(axes, fitted_set, strip.picture, image, PICTURE_WIDTH)
    return figure


def _suits_turning(fitted: FittedBlocks) -> bool:
    """Whether side by side some columns would go unnamed, or small sets would take the width."""
    sizes = [len(fitted_set.labels) for fitted_set in fitted.sets]
    is_crowded = max(sizes) > _MOST_NAMES or len(sizes) > _MOST_SETS or sum(sizes) > _MOST_ACROSS
    is_named = not fitted.table.source.columns.equals(pd.RangeIndex(fitted.table.source.shape[1]))
    has_curves = any(typed.spec._has_curves for typed in fitted.typed_sets)
    is_pooled = fitted.sets[0].cells().is_sparse and max(sizes) > MOST_SPARSE_PIXELS
    return is_crowded and is_named and sum(sizes) <= MOST_TURNED and not (has_curves or is_pooled)


def _name_leading_columns(axes: Axes, fitted: FittedBlocks, side: int, order: Array) -> None:
    """Under each cluster, as many of its most telling columns as it has room for."""
    fitted_set, ranked = fitted.sets[side - 1], telling_first(fitted, side)
    sizes = np.bincount(fitted_set.labels)[order]
    step, places = sizes.sum() / _MOST_NAMES, []
    names: list[str] = []
    for cluster, size, end in zip(order, sizes, sizes.cumsum(), strict=True):
        leading = ranked[cluster][: min(int(size / step), _MOST_LEADING)]
        places += list(end - size / 2 + step * (np.arange(len(leading)) - (len(leading) - 1) / 2))
        names += map(shortened, fitted_set.shown_columns[leading])
    axes.set_xticks(places, names, rotation=90, fontsize=7.5)
    axes.set_xlabel("The most telling columns of each cluster", fontsize=8)


def plot_table(fitted: FittedBlocks, is_shown: bool) -> Figure:
    if _suits_turning(fitted):
        return _plot_turned(fitted, is_shown)
    sets, names = fitted.sets, fitted.table.source.rows
    sizes = np.array([len(fitted_set.labels) for fitted_set in sets])
    widths = np.maximum(7.5 * sizes**0.8 / (sizes**0.8).sum(), 1.0)
    widths = np.where(sizes <= _MOST_NAMES, np.maximum(widths, 0.125 * sizes), widths)
    key_height = (
        1.0
        if any(
            len(fitted_set.levels) > 4 and w < 1.5
            for fitted_set, w in zip(sets, widths, strict=True)
        )
        else 0.7
    )
    name_height = 0.06 * max(
        (
            len(shortened(name))
            for fitted_set in sets
            if len(fitted_set.labels) <= _MOST_NAMES
            for name in fitted_set.shown_columns
        ),
        default=12,
    )
    # Two clusters have no order to show.
    left = _TREE if len(fitted.row_proportions) > 2 else 0.01
    top = 0.7 * _TREE if any(s.n_clusters > 2 and not s.partitions for s in sets) else 0.01
    figure = new_figure(
        widths.sum() + left + 0.7 + 0.1 * len(sets),
        _HEIGHT + top + key_height + name_height + 0.9,
        is_shown,
    )
    layout = figure.add_gridspec(
        3, 1 + len(sets), width_ratios=[left, *widths], height_ratios=[top, _HEIGHT, key_height]
    )
    # Callers find the sets' pictures first in `figure.axes`, and then their keys.
    panels, keys, margins = (
        [figure.add_subplot(layout[line, 1 + d]) for d in range(len(sets))] for line in (1, 2, 0)
    )
    beside = figure.add_subplot(layout[1, 0])
    trees, pictures = fitted.trees(), []
    assert trees is not None
    row_order, rows = _tree_margin(beside, trees, ROWS, fitted.row_labels)
    for side, (fitted_set, inches, above, axes, key) in enumerate(
        zip(sets, widths, margins, panels, keys, strict=True), 1
    ):
        order, columns = _tree_margin(above, trees, side, fitted_set.labels)
        pictures.append(picture(fitted_set, rows, columns))
        image = show_cells(axes, pictures[-1], (len(rows), len(columns)))
        mark_clusters(
            axes,
            "rows",
            fitted.row_labels,
            _HEIGHT,
            row_order,
            partial(cluster_title, fitted, ROWS),
        )
        mark_clusters(
            axes, "columns", fitted_set.labels, inches, order, partial(cluster_title, fitted, side)
        )
        above.set_title(shortened(fitted_set.title, int(inches * 13)))
        axes.tick_params(labelleft=fitted_set is sets[0], length=0)
        if len(columns) <= _MOST_NAMES:
            labels = [shortened(name) for name in fitted_set.shown_columns[columns]]
            axes.set_xticks(np.arange(len(columns)) + 0.5, labels, rotation=90, fontsize=7.5)
        elif inches > 5:
            _name_leading_columns(axes, fitted, side, order)
        add_key(key, fitted_set, pictures[-1], image, inches)
    beside.text(
        -0.02,
        0.5,
        f"Row cluster ({len(rows):,} rows)",
        transform=beside.transAxes,
        rotation=90,
        ha="right",
        va="center",
    )
    if len(rows) <= _MOST_NAMES:
        right = panels[-1].secondary_yaxis("right")
        right.set_ticks(
            np.arange(len(rows)) + 0.5, [shortened(name) for name in names[rows]], fontsize=7.5
        )
        right.tick_params(length=0)
    add_footnote(figure, pictures)
    return figure


def plot_partitions(fitted: FittedBlocks, is_shown: bool) -> Figure:
    """The four panels of Gallaugher et al., for each parameter-wise set."""
    sets = [fitted_set for fitted_set in fitted.sets if fitted_set.partitions]
    figure = new_figure(8.5, 8.0 * len(sets), is_shown)
    layout = figure.add_gridspec(3 * len(sets), 2, height_ratios=[3.3, 3.3, 0.7] * len(sets))
    n_rows, pictures = len(fitted.row_labels), []
    for number, fitted_set in enumerate(sets):
        panels = {"as given": None, "combined clusters": fitted_set.labels}
        panels |= {
            f"by {name}": labels[fitted_set.labels]
            for name, labels in fitted_set.partitions.items()
        }
        for place, (title, labels) in enumerate(panels.items()):
            axes = figure.add_subplot(layout[3 * number + place // 2, place % 2])
            rows, columns = np.arange(n_rows), np.arange(len(fitted_set.labels))
            if labels is not None:
                rows = np.argsort(fitted.row_labels, kind="stable")
                columns = np.argsort(labels, kind="stable")
            pictures.append(picture(fitted_set, rows, columns))
            image = show_cells(axes, pictures[-1], (n_rows, len(columns)))
            image.set_norm(pictures[-1 - place].norm)
            axes.set_title(f"{shortened(fitted_set.title, 36)}: {title}")
            if labels is not None:
                mark_clusters(axes, "rows", fitted.row_labels, 3.2)
                mark_clusters(axes, "columns", labels, 3.9)
        add_key(figure.add_subplot(layout[3 * number + 2, :]), fitted_set, pictures[-1], image, 8.0)
    add_footnote(figure, pictures)
    return figure
