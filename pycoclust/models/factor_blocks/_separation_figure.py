"""The density of the rows between each two row clusters."""

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pycoclust.core._labels import ROWS
from pycoclust.core.plots._style import LINE, cluster_title, distinct_colours, panel_grid
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._separation import crossings

_OTHERS = "0.82"


def plot_separation(fitted: FittedFactors, is_shown: bool) -> Figure:
    shown, colours = crossings(fitted), distinct_colours(fitted.n_row_clusters)
    width, height = 3.4 if len(shown) > 1 else 6.5, 2.3 if len(shown) > 3 else 3.2
    figure, grid = panel_grid(len(shown), width, height, is_shown)
    for axes, each in zip(grid, shown, strict=True):
        axes.stairs(each.counts.sum(axis=0), each.edges, fill=True, color=_OTHERS)
        axes.stairs(each.counts[:2].sum(axis=0), each.edges, fill=True, color=colours[each.pair[1]])
        axes.stairs(each.counts[0], each.edges, fill=True, color=colours[each.pair[0]])
        axes.plot(each.places, each.expected, color=LINE, linewidth=1.2)
        axes.set_title(each.title, fontsize=9)
    handles: list[Patch | Line2D] = [
        Patch(color=colours[g], label=f"{fitted.row_noun} {cluster_title(fitted, ROWS, g)}")
        for g in sorted({g for each in shown for g in each.pair})
    ]
    if len(shown[0].counts) > 2:
        handles.append(Patch(color=_OTHERS, label="the other segments"))
    if len(shown[0].places):
        handles.append(Line2D([], [], color=LINE, label="the model"))
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 7))
    n_pairs = len(fitted.valleys.pairs)
    part = f" (the closest {len(shown)} of {n_pairs} pairs)" * (n_pairs > len(shown))
    figure.supxlabel(
        f"Standard deviations from the first centre towards the second{part}", fontsize=9
    )
    figure.supylabel("Rows", fontsize=9)
    return figure
