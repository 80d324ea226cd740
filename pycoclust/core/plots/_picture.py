"""A table's cells as an image, with lines between its clusters."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib import colors
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core.plots._style import LINE, MISSING


@dataclass(frozen=True)
class Picture:
    values: Array
    colours: colors.Colormap
    norm: colors.Normalize
    label: str = ""
    levels: list[object] | None = None  # if the values are level codes
    reduction: str = ""  # how the table was made to fit


@dataclass(frozen=True)
class Panel:
    """Part of a table, in order, for R to draw."""

    title: str
    rows: Array
    n_columns: int
    column_names: Iterable[str]
    outlines: dict[str, Array]  # "row_sizes" and "column_sizes", or else "rectangles"
    picture: Picture | None


def mark_clusters(
    axes: Axes,
    side: str,
    labels: Array,
    inches: float,
    order: Array | None = None,
    title: Callable[[int], object] = label,
) -> None:
    """Lines between the clusters, and the numbers of those that have room for one."""
    order = np.arange(labels.max() + 1) if order is None else order
    sizes = np.bincount(labels)[order]
    ends = sizes.cumsum()
    width = 1.0 if len(sizes) <= 12 else 0.6
    halo = [withStroke(linewidth=width + 1.0, foreground="white")]
    for end in ends[:-1]:
        line = axes.axhline if side == "rows" else axes.axvline
        line(end, color=LINE, linewidth=width, path_effects=halo)
    middles, numbered = ends - sizes / 2, [0]
    for cluster in range(1, len(sizes)):
        room = 0.12 if side == "rows" or order[cluster] < 10 else 0.19
        if (middles[cluster] - middles[numbered[-1]]) / ends[-1] * inches >= room:
            numbered.append(cluster)
    axis = axes.yaxis if side == "rows" else axes.secondary_xaxis("top").xaxis
    titles = [str(title(cluster)) for cluster in order[numbered]]
    axis.set_ticks(middles[numbered], titles)
    room = np.diff(middles[numbered], prepend=-middles[0]).min() / ends[-1] * inches
    if side != "rows" and max(map(len, titles)) > max(3, room / 0.07):
        axis.set_tick_params(labelrotation=90)
    axis.set_tick_params(length=0, labelsize=8)


def show_cells(axes: Axes, drawn: Picture, shape: tuple[int, int]) -> AxesImage:
    axes.set(xticks=[], yticks=[])
    return axes.imshow(
        drawn.values,
        drawn.colours,
        drawn.norm,
        aspect="auto",
        interpolation="nearest",
        extent=(0, shape[1], shape[0], 0),
    )


def add_footnote(figure: Figure, pictures: Sequence[Picture]) -> None:
    notes = " ".join(dict.fromkeys(drawn.reduction for drawn in pictures if drawn.reduction))
    has_holes = any(np.isnan(drawn.values).any() for drawn in pictures)
    entries = [(Patch(color=MISSING), "missing")] * has_holes + [(Patch(alpha=0), notes)] * bool(
        notes
    )
    if entries:
        figure.legend(
            *zip(*entries, strict=True), loc="outside lower left", ncols=2, handlelength=1
        )
