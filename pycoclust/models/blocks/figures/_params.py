"""The block parameters, as one small heat map for each, or as curves."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._description import level_text
from pycoclust.core._labels import ROWS
from pycoclust.core.plots._style import (
    cluster_title,
    distinct_colours,
    new_figure,
    panel_grid,
    shortened,
)
from pycoclust.models.blocks.figures._curves import curves_size, draw_curves
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet

_PANEL = 4.0, 2.8  # inches
_MOST_TITLES = 20
_COLOURS = {"mean": "RdYlBu_r", "mode": "YlGnBu", "probability": "Blues", "rate": "YlOrBr"}


def _label_blocks(
    axes: Axes, fitted: FittedBlocks, side: int, title: str, across: str, shape: tuple[int, ...]
) -> None:
    axes.set(title=title, xlabel=across, ylabel="Row cluster")
    axes.set(xlim=(-0.5, shape[1] - 0.5), ylim=(shape[0] - 0.5, -0.5))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
        axis.set_major_formatter(lambda at, _: f"{label(at):.0f}")
    if fitted.class_names(ROWS) and shape[0] <= _MOST_TITLES:
        axes.set_yticks(
            range(shape[0]), [cluster_title(fitted, ROWS, g, 16) for g in range(shape[0])]
        )
    if fitted.class_names(side) and shape[1] <= _MOST_TITLES and across == "Column cluster":
        titles = [cluster_title(fitted, side, h, 16) for h in range(shape[1])]
        axes.set_xticks(range(shape[1]), titles, rotation=90 * (shape[1] > 2), fontsize=7.5)
    axes.tick_params(length=0)


def _heat_map(fitted: FittedBlocks, side: int, name: str, values: Array, axes: Axes) -> None:
    fitted_set, across = fitted.sets[side - 1], "Column cluster"
    if name in fitted_set.partitions:
        values = values[:, np.unique(fitted_set.partitions[name], return_index=True)[1]]
        across = f"Cluster by {name}"
    limits, shades = Normalize(0, 1) if name in ("probability", "precision") else None, values
    norm, title = limits, f"{shortened(fitted_set.title, 30)}: {name}"
    if name == "mean":
        # Column clusters may have units of their own, so each is centred on its own mean.
        shades, norm = values - fitted.row_proportions @ values, CenteredNorm(0)
    if name == "probability" and fitted_set.typed.common_levels:
        title += f"\nof {shortened(level_text(fitted_set.levels[-1]), 30)}"
    image = axes.imshow(shades, _COLOURS.get(name.split()[0], "Purples"), norm, aspect="auto")
    _label_blocks(axes, fitted, side, title, across, values.shape)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    if name == "mean":
        bar.set_label("less that of all rows", fontsize=8)
    if name == "mode":
        bar.locator = MaxNLocator(integer=True)
    if values.shape[0] <= 14 and values.shape[1] <= 7:
        for (g, h), value in np.ndenumerate(values):
            is_dark = np.dot(image.to_rgba(shades[g, h])[:3], [0.3, 0.59, 0.11]) < 0.5
            text = (
                f"{value:.2f}"
                if limits
                else f"{value:.0f}"
                if 1e3 <= abs(value) < 1e6
                else f"{value:.3g}"
            )
            axes.text(
                h, g, text, ha="center", va="center", fontsize=7.5, color="w" if is_dark else "k"
            )


def _level_bars(fitted: FittedBlocks, side: int, axes: Axes) -> None:
    """Each block as a bar, divided among the levels."""
    fitted_set = fitted.sets[side - 1]
    g, h = np.indices(fitted_set.params.shape[1:]).reshape(2, -1)
    shares = 0.9 * fitted_set.params.reshape(len(fitted_set.params), -1)
    palette = distinct_colours(len(shares))
    for share, end, colour in zip(shares, shares.cumsum(axis=0), palette, strict=True):
        axes.barh(g, share, 0.8, h - 0.45 + end - share, color=colour)
    _label_blocks(
        axes,
        fitted,
        side,
        f"{shortened(fitted_set.title, 30)}:\nprobability of each level",
        "Column cluster",
        fitted_set.params.shape[1:],
    )
    if len(shares) <= 14:
        handles = [Patch(color=c) for c in palette]
        names = [shortened(level, 20) for level in fitted_set.levels]
        axes.legend(handles, names, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)


def _below_curves(
    fitted: FittedBlocks, curves: list[FittedSet], n_panels: int, is_shown: bool
) -> tuple[Figure, list[Axes]]:
    """A figure with the sets of curves drawn, and under them the axes for the other panels."""
    sizes, across = list(map(curves_size, curves)), min(n_panels, 3)
    if n_panels:
        down = -(-n_panels // across)
        sizes.append((_PANEL[0] * across, _PANEL[1] * down))
    widths, heights = zip(*sizes, strict=True)
    figure = new_figure(max(widths), sum(heights), is_shown)
    parts = figure.subfigures(len(sizes), squeeze=False, height_ratios=heights)[:, 0]
    for part, fitted_set in zip(parts, curves, strict=False):
        draw_curves(part, fitted_set, fitted.row_sizes)
    return figure, [parts[-1].add_subplot(down, across, k + 1) for k in range(n_panels)]


def plot_params(fitted: FittedBlocks, is_shown: bool) -> Figure:
    panels: list[Callable[[Axes], None]] = []
    curves = [fitted_set for fitted_set in fitted.sets if fitted_set.typed.spec._has_curves]
    for side, fitted_set in enumerate(fitted.sets, 1):
        if fitted_set.typed.spec._has_curves:
            continue
        if fitted_set.family.has_level_probabilities:
            panels.append(partial(_level_bars, fitted, side))
        else:
            plotted = fitted_set.family.plotted_parameters(fitted_set.params, fitted_set.levels)
            panels += [
                partial(_heat_map, fitted, side, *parameter) for parameter in plotted.items()
            ]
    if curves:
        figure, grid = _below_curves(fitted, curves, len(panels), is_shown)
    else:
        figure, grid = panel_grid(len(panels), *_PANEL, is_shown)
    for axes, draw in zip(grid, panels, strict=True):
        draw(axes)
    return figure
