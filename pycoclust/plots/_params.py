"""The block parameters, as one small heat map for each."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.plots._style import distinct_colours, panel_grid, shortened
from pycoclust.results._fitted import Fitted, FittedSet

_COLOURS = {"mean": "RdYlBu_r", "mode": "YlGnBu", "probability": "Blues", "rate": "YlOrBr"}


def _label_blocks(axes: Any, title: str, across: str, shape: tuple[int, ...]) -> None:
    axes.set(title=title, xlabel=across, ylabel="Row cluster")
    axes.set(xlim=(-0.5, shape[1] - 0.5), ylim=(shape[0] - 0.5, -0.5))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
        axis.set_major_formatter(lambda at, _: f"{label(at):.0f}")
    axes.tick_params(length=0)


def _heat_map(axes: Any, own: FittedSet, name: str, values: Array) -> None:
    across, title = "Column cluster", name
    if name in own.partitions:
        values = values[:, np.unique(own.partitions[name], return_index=True)[1]]
        across = f"Cluster by {name}"
    if name == "rate" and getattr(own.typed.spec, "_uses_totals", False):
        values, title = own.params[0], "rate × total count"
    limits = {"vmin": 0, "vmax": 1} if name in ("probability", "precision") else {}
    image = axes.imshow(values, _COLOURS.get(name, "Purples"), aspect="auto", **limits)
    _label_blocks(axes, f"{shortened(own.name)}: {title}", across, values.shape)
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


def _level_bars(axes: Any, own: FittedSet) -> None:
    """Each block as a bar, divided among the levels."""
    g, h = np.indices(own.params.shape[1:]).reshape(2, -1)
    shares = 0.9 * own.params.reshape(len(own.params), -1)
    palette = distinct_colours(len(shares))
    for share, end, colour in zip(shares, shares.cumsum(axis=0), palette, strict=True):
        axes.barh(g, share, 0.8, h - 0.45 + end - share, color=colour)
    _label_blocks(
        axes,
        f"{shortened(own.name)}: probability of each level",
        "Column cluster",
        own.params.shape[1:],
    )
    if len(shares) <= 14:
        handles, names = (
            [Patch(color=c) for c in palette],
            [shortened(level, 14) for level in own.levels],
        )
        axes.legend(handles, names, loc="center left", bbox_to_anchor=(1, 0.5), handlelength=1)


def plot_params(fitted: Fitted, is_shown: bool) -> Figure:
    panels = [
        (own, name)
        for own in fitted.sets
        for name in ([None] if own.has_level_probabilities else own.reported)
    ]
    figure, grid = panel_grid(len(panels), 4.2, 3.1, is_shown)
    for axes, (own, name) in zip(grid, panels, strict=True):
        if name is None:
            _level_bars(axes, own)
        else:
            _heat_map(axes, own, name, own.reported[name])
    return figure
