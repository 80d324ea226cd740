"""Each block's mean curve, in a band of one standard deviation."""

import numpy as np
from matplotlib import dates
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.cells._curves import dates_of
from pycoclust.core.plots._style import distinct_colours, shortened
from pycoclust.families._functional import FunctionalFamily
from pycoclust.models.blocks.fitted._fit import FittedSet

_MOST_ACROSS = 9
_MOST_DOWN = 14
_USUAL_DOWN = 6


def _layout(fitted_set: FittedSet) -> tuple[int, int, int]:
    """The panels down, the column clusters shown, and how many such grids stand side by side."""
    n_row_clusters, across = fitted_set.params.shape[1], min(fitted_set.n_clusters, _MOST_ACROSS)
    n_grids = min(-(-n_row_clusters // _USUAL_DOWN), _MOST_ACROSS // across)
    return min(-(-n_row_clusters // n_grids), _MOST_DOWN), across, n_grids


def curves_size(fitted_set: FittedSet) -> tuple[float, float]:
    """In inches."""
    down, across, n_grids = _layout(fitted_set)
    width = np.clip(0.8 + 2.2 * across * n_grids, 5.5, 13)
    return float(width), 0.9 + down * (1.3 if down <= _USUAL_DOWN else 0.85)


def draw_curves(figure: SubFigure, fitted_set: FittedSet, row_sizes: Array) -> None:
    family, (down, across, n_grids) = fitted_set.family, _layout(fitted_set)
    assert isinstance(family, FunctionalFamily)
    times = np.linspace(family.times[0], family.times[-1], 150)
    mean, variance = family.curves_at(fitted_set.params[:, : down * n_grids, :across], times)
    low, high = mean - np.sqrt(variance), mean + np.sqrt(variance)
    margin = 0.04 * (high.max() - low.min())
    x = dates_of(times).to_numpy() if family.has_dates else times
    colours, column_sizes = distinct_colours(across), np.bincount(fitted_set.labels)
    grid = figure.add_gridspec(down, across * n_grids)
    for g, h in np.ndindex(mean.shape[:2]):
        axes = figure.add_subplot(grid[g % down, g // down * across + h])
        axes.fill_between(x, low[g, h], high[g, h], color=colours[h], alpha=0.25, linewidth=0)
        axes.plot(x, mean[g, h], color=colours[h], linewidth=1.4)
        axes.set(xlim=x[[0, -1]], ylim=(low.min() - margin, high.max() + margin))
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=7, length=2)
        if g % down < down - 1 and g < len(mean) - 1:
            axes.set_xticks([])
        elif family.has_dates:
            axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=5))
            axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 3, 5, 6, 10]))
        if g % down == 0:
            axes.set_title(f"columns {label(h)} ({column_sizes[h]:,})", fontsize=8)
        if h:
            axes.set_yticks([])
        else:
            axes.yaxis.set_major_locator(MaxNLocator(3))
            axes.set_ylabel(f"rows {label(g)}\n({row_sizes[g]:,})", fontsize=8)
    shown = " (largest clusters)" * (mean.shape[:2] != fitted_set.params.shape[1:])
    title = f"{shortened(fitted_set.title, 36)}: mean curve ± one standard deviation{shown}"
    figure.suptitle(title, fontsize=10)
    figure.supxlabel("Time", fontsize=9)
