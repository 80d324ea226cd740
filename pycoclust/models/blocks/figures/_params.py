"""The block parameters, as one small heat map for each, or as curves."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core.plots._style import distinct_colours, new_figure, panel_grid, shortened
from pycoclust.models.blocks.figures._curves import curves_size, draw_curves
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet

_PANEL = 4.2, 3.1  # inches
_COLOURS = {"mean": "RdYlBu_r", "mode": "YlGnBu", "probability": "Blues", "rate": "YlOrBr"}


def _label_blocks(axes: Axes, title: str, across: str, shape: tuple[int, ...]) -> None:
    axes.set(title=title, xlabel=across, ylabel="Row cluster")
    axes.set(xlim=(-0.5, shape[1] - 0.5), ylim=(shape[0] - 0.5, -0.5))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
        axis.set_major_formatter(lambda at, _: f"{label(at):.0f}")
    axes.tick_params(length=0)


def _heat_map(fitted_set: FittedSet, name: str, values: Array, axes: Axes) -> None:
    across = "Column cluster"
    if name in fitted_set.partitions:
        values = values[:, np.unique(fitted_set.partitions[name], return_index=True)[1]]
        across = f"Cluster by {name}"
    limits = Normalize(0, 1) if name in ("probability", "precision") else None
    image = axes.imshow(values, _COLOURS.get(name.split()[0], "Purples"), limits, aspect="auto")
    _label_blocks(axes, f"{shortened(fitted_set.title, 36)}: {name}", across, values.shape)
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    if name == "mode":
        bar.locator = MaxNLocator(integer=True)
    if values.shape[0] <= 14 and values.shape[1] <= 7:
        for (g, h), value in np.ndenumerate(values):
            is_dark = np.dot(image.to_rgba(value)[:3], [0.3, 0.59, 0.11]) < 0.5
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


def _level_bars(fitted_set: FittedSet, axes: Axes) -> None:
    """Each block as a bar, divided among the levels."""
    g, h = np.indices(fitted_set.params.shape[1:]).reshape(2, -1)
    shares = 0.9 * fitted_set.params.reshape(len(fitted_set.params), -1)
    palette = distinct_colours(len(shares))
    for share, end, colour in zip(shares, shares.cumsum(axis=0), palette, strict=True):
        axes.barh(g, share, 0.8, h - 0.45 + end - share, color=colour)
    _label_blocks(
        axes,
        f"{shortened(fitted_set.title, 36)}: probability of each level",
        "Column cluster",
        fitted_set.params.shape[1:],
    )
    if len(shares) <= 14:
        handles = [Patch(color=c) for c in palette]
        names = [shortened(level, 14) for level in fitted_set.levels]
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
    for fitted_set in fitted.sets:
        if fitted_set.typed.spec._has_curves:
            continue
        if fitted_set.family.has_level_probabilities:
            panels.append(partial(_level_bars, fitted_set))
        else:
            plotted = fitted_set.family.plotted_parameters(fitted_set.params, fitted_set.levels)
            panels += [partial(_heat_map, fitted_set, *parameter) for parameter in plotted.items()]
    if curves:
        figure, grid = _below_curves(fitted, curves, len(panels), is_shown)
    else:
        figure, grid = panel_grid(len(panels), *_PANEL, is_shown)
    for axes, draw in zip(grid, panels, strict=True):
        draw(axes)
    return figure
