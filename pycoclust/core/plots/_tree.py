"""Dendrograms of the clusters: on their own, and in the margins of the table."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pycoclust._errors import counted
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._tree import ROW_PARTITION, groups_at, leaf_order
from pycoclust.core.plots._style import LINE, cluster_title, distinct_colours, panel_grid, shortened

_ABOVE_THE_CUT = "#777777"


def draw_tree(axes: Axes, tree: Array, places: Array, n_groups: int, is_upright: bool) -> None:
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


def _tree_panel(axes: Axes, tree: Array, n_groups: int, title: str, names: list[str]) -> None:
    order = leaf_order(tree)
    draw_tree(axes, tree, np.argsort(order), n_groups, is_upright=True)
    if 1 < n_groups <= len(tree):
        at = np.sqrt(tree[len(tree) - n_groups : len(tree) - n_groups + 2, 2]).mean()
        axes.axhline(at, color=LINE, linewidth=0.8, linestyle="--")
    is_crowded = len(order) > 5 or sum(map(len, names)) > 50
    axes.set_xticks(
        range(len(order)), [names[k] for k in order], rotation=90 * is_crowded, size=7.5
    )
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


def plot_trees(fitted: RowClusteredFit, is_shown: bool) -> Figure:
    trees = fitted.trees()
    assert trees is not None
    shown = [p for p in trees.sizes if trees.n_leaves(p) > 1] or [ROW_PARTITION]
    most, suggested = max(map(trees.n_leaves, shown)) - 1, trees.suggested
    figure, grid = panel_grid(len(shown), max(4.0, 0.13 * most + 1), 3.6, is_shown)
    for axes, p in zip(grid, shown, strict=True):
        # Where a set has a partition for each parameter, the leaves are not its named clusters.
        is_whole = sum(other[0] == p[0] for other in trees.sizes) == 1
        names = [
            f"{cluster_title(fitted, p[0], k) if is_whole else label(k)} ({size:,})"
            for k, size in enumerate(trees.sizes[p])
        ]
        _tree_panel(axes, trees.tree(p), suggested[p], shortened(trees.titles[p]), names)
    figure.supylabel("ICL-BIC lost by merging (square root scale)", fontsize=9)
    return figure
