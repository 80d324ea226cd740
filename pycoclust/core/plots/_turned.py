"""A table turned on its side, so that each of many columns has a line with its name."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from pycoclust._typing import Array
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._labels import ROWS
from pycoclust.core.plots._picture import Picture, add_footnote, show_cells
from pycoclust.core.plots._style import LINE, cluster_title, new_figure, shortened

MOST_TURNED = 300  # columns
PICTURE_WIDTH = 6.0  # inches, as are these
_LINE, _LEFT, _RIGHT, _FOOT = 0.125, 2.3, 1.2, 0.4


class Strip(NamedTuple):
    """Some columns, in the order of their clusters."""

    picture: Picture  # rows by columns
    names: Sequence[str]
    side: int
    labels: Array  # in that order
    key_height: float


def _ends_and_middles(labels: Array) -> tuple[Array, Array, Array]:
    ends = np.append(np.flatnonzero(np.diff(labels)) + 1, len(labels))
    return ends[:-1], ends - np.diff(ends, prepend=0) / 2, labels[ends - 1]


def turned_table(
    fitted: RowClusteredFit, strips: Sequence[Strip], is_shown: bool
) -> tuple[Figure, list[tuple[Axes, AxesImage]]]:
    """The rows are in the order of their clusters. Under each strip are the axes for its key."""
    row_ends, row_middles, row_clusters = _ends_and_middles(np.sort(fitted.row_labels))
    titles = [cluster_title(fitted, ROWS, g) for g in row_clusters]
    longest = max(map(len, titles))
    head, width = 0.55 + 0.045 * longest * (longest > 3), _LEFT + PICTURE_WIDTH + _RIGHT
    height = head + sum(_LINE * len(s.names) + s.key_height for s in strips) + _FOOT
    figure = new_figure(width, height, is_shown, is_laid_out=False)

    def box(top: float, inches: float) -> Axes:
        return figure.add_axes(
            (_LEFT / width, 1 - (top + inches) / height, PICTURE_WIDTH / width, inches / height)
        )

    top, keys = head, []
    for strip in strips:
        axes, n = box(top, _LINE * len(strip.names)), len(strip.names)
        turned = replace(strip.picture, values=strip.picture.values.T)
        image = show_cells(axes, turned, (n, len(fitted.row_labels)))
        axes.set_yticks(np.arange(n) + 0.5, [shortened(x, 36) for x in strip.names], fontsize=7.5)
        axes.tick_params(length=0)
        ends, middles, clusters = _ends_and_middles(strip.labels)
        axes.vlines(row_ends, 0, n, color=LINE, linewidth=1.2)
        axes.hlines(ends, 0, len(fitted.row_labels), color=LINE, linewidth=1.2)
        for middle, h in zip(middles, clusters, strict=True) if n > 1 else ():
            title = cluster_title(fitted, strip.side, h, 18)
            axes.text(
                1.01, middle, title, transform=axes.get_yaxis_transform(), va="center", size=8
            )
        top += _LINE * n + strip.key_height
        keys.append((top - strip.key_height + 0.03, strip.key_height - 0.03, image))
    first = figure.axes[0]
    first.xaxis.tick_top()
    first.set_xticks(row_middles, titles, fontsize=8)
    for text in first.get_xticklabels() if longest > 3 else ():
        text.set(rotation=40, horizontalalignment="left", rotation_mode="anchor")
    first.set_title(f"Row cluster ({len(fitted.row_labels):,} rows)", fontsize=9)
    figure.text((_LEFT + PICTURE_WIDTH + 0.05) / width, 1 - 0.2 / height, "Column cluster")
    add_footnote(figure, [strip.picture for strip in strips])
    return figure, [(box(top, inches), image) for top, inches, image in keys]
