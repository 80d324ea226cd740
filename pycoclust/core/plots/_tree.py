"""Dendrograms of the clusters: on their own, and in the margins of the table."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._labels import cluster_sizes
from pycoclust.core.plots._style import LINE, distinct_colours, panel_grid, shortened
from pycoclust.models.blocks.fitted._fit import FittedBlocks
from pycoclust.models.blocks.fitted._tree import ROW_PARTITION, Trees, groups_at, leaf_order

_ABOVE_THE_CUT = "#777777"


def draw_tree(axes: Any, tree: Array, places: Array, n_groups: int, is_upright: bool) -> None:
    """`places` are those of the leaves. Each of the `n_groups` groups has its colour.

    Heights are on a square root scale, since the last merges lose far more than the first.
    """
    n_leaves, palette = len(tree) + 1, distinct_colours(7)[:6]
    groups = groups_at(tree, n_groups)
    ranks = np.argsort(np.argsort(np.bincount(groups, places) / np.bincount(groups)))
    nodes = [(place, 0.0, group) for place, group in zip(places, groups, strict=True)]
    for step, (a, b, loss, _) in enumerate(tree):
        (left, left_height, group), (right, right_height, _) = nodes[int(a)], nodes[int(b)]
        height = np.sqrt(loss)
        across, up = [left, left, right, right], [left_height, height, height, right_height]
        colour = (
            palette[ranks[group] % len(palette)] if step < n_leaves - n_groups else _ABOVE_THE_CUT
        )
        axes.plot(
            *((across, up) if is_upright else (up, across)),
            color=colour,
            linewidth=1,
            clip_on=False,
        )
        nodes.append(((left + right) / 2, height, group))
    top = 1.03 * (nodes[-1][1] or 1.0)  # merges that all gain have no height
    axes.set(**({"ylim": (0, top)} if is_upright else {"xlim": (top, 0)}))


def tree_panel(axes: Any, tree: Array, n_groups: int, title: str, sizes: Array) -> None:
    order = leaf_order(tree)
    draw_tree(axes, tree, np.argsort(order), n_groups, is_upright=True)
    if 1 < n_groups <= len(tree):
        at = np.sqrt(tree[len(tree) - n_groups : len(tree) - n_groups + 2, 2]).mean()
        axes.axhline(at, color=LINE, linewidth=0.8, linestyle="--")
    names = [f"{label(leaf)} ({sizes[leaf]:,})" for leaf in order]
    axes.set_xticks(range(len(order)), names, rotation=90 * (len(order) > 5), fontsize=7.5)
    axes.set(
        title=f"{title}: {counted(n_groups, 'group')} suggested",
        xlabel="Cluster (size)",
        xlim=(-0.6, len(order) - 0.4),
    )
    top = axes.get_ylim()[1] ** 2
    ticks = sorted({0, *(float(f"{top * share:.1g}") for share in (0.03, 0.12, 0.35, 0.7))})
    axes.set_yticks(
        np.sqrt(ticks), [f"{tick:,.0f}" if top > 100 else f"{tick:g}" for tick in ticks]
    )
    axes.spines[["top", "right"]].set_visible(False)


def tree_figure(
    panels: list[tuple[Array, int, str, Array]], measure: str, is_shown: bool
) -> Figure:
    """For each partition: its tree, its suggested number of groups, its title and its sizes."""
    panels = [panel for panel in panels if len(panel[0])] or panels[:1]
    most = max(len(panel[0]) for panel in panels)
    figure, grid = panel_grid(len(panels), max(4.0, 0.13 * most + 1), 3.6, is_shown)
    for axes, panel in zip(grid, panels, strict=True):
        tree_panel(axes, *panel)
    figure.supylabel(f"{measure} (square root scale)", fontsize=9)
    return figure


def plot_trees(fitted: FittedBlocks, is_shown: bool) -> Figure:
    trees, solution = Trees(fitted), fitted.solution
    titles = {ROW_PARTITION: "Rows"} | {
        p: shortened(name.replace(fitted.sets[p[0] - 1].name, fitted.sets[p[0] - 1].title, 1))
        for name, p in trees.column_partitions.items()
    }
    panels = [
        (
            trees.tree(p),
            trees.suggested[p],
            title,
            cluster_sizes(solution.labels[p[0]], solution.size[p[0]])[p[1]],
        )
        for p, title in titles.items()
    ]
    return tree_figure(panels, "ICL-BIC lost by merging", is_shown)
