"""What an ensemble was made of."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pycoclust._numbering import label
from pycoclust.core.plots._style import distinct_colours, panel_grid
from pycoclust.models.blocks.fitted._fit import FittedBlockModel


def _bars(table: pd.DataFrame, title: str, is_shown: bool) -> Figure:
    figure, (axes,) = panel_grid(1, 6.0, 3.2, is_shown)
    width = 0.8 / table.shape[1]
    for k, (name, colour) in enumerate(zip(table, distinct_colours(table.shape[1]), strict=True)):
        axes.bar(
            label(table.index) + (k + 0.5) * width - 0.4,
            table[name],
            width,
            color=colour,
            label=name,
        )
    axes.set(
        xlabel=table.index.name.capitalize(), ylabel=title, ylim=(min(table.min(axis=None), 0), 1)
    )
    axes.xaxis.set_major_locator(MaxNLocator(15, integer=True, min_n_ticks=1))
    if table.shape[1] > 1:
        figure.legend(loc="outside upper center", ncols=3)
    return figure


def plot_agreement(fitted: FittedBlockModel, is_shown: bool) -> Figure:
    return _bars(fitted.tables["agreement"], "Adjusted Rand index with the consensus", is_shown)


def plot_weights(fitted: FittedBlockModel, is_shown: bool) -> Figure:
    return _bars(fitted.tables["members"][["weight"]], "Weight", is_shown)
