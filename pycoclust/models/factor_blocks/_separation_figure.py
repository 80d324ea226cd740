"""The density of the rows between each two row clusters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pycoclust._numbering import label
from pycoclust.core.plots._style import LINE, distinct_colours, panel_grid
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._separation import Valley, Valleys

_MOST_PANELS = 12


def _draw(axes: Axes, fitted: FittedFactors, valleys: Valleys, valley: Valley) -> None:
    """The two clusters' rows along their discriminant, under the model's law for those rows."""
    density, measured, axis = valleys.density, valleys.measured, valley.ridge.axis
    origin, labels = valley.ridge.points[0] @ axis, fitted.row_labels[valleys.rows]
    places = [measured.points[labels == g] @ axis - origin for g in valley.pair]
    weights = [measured.weights[labels == g] for g in valley.pair]
    both, total = np.concatenate(places), np.concatenate(weights).sum()
    edges = np.histogram_bin_edges(both, int(np.clip(np.sqrt(total), 10, 40)))
    colours = distinct_colours(fitted.n_row_clusters)
    axes.hist(
        places,
        edges.tolist(),
        weights=weights,
        stacked=True,
        color=[colours[g] for g in valley.pair],
    )
    if fitted.factors.n_components > 1:
        parts = np.isin(fitted.clusters.of_parts, valley.pair)
        t = np.linspace(edges[0], edges[-1], 200)
        means, variances = (
            density.means[parts] @ axis - origin,
            density.covariances[parts] @ axis @ axis,
        )
        normals = np.exp(-((t[:, None] - means) ** 2) / (2 * variances)) / np.sqrt(
            2 * np.pi * variances
        )
        shares = density.proportions[parts] / density.proportions[parts].sum()
        axes.plot(t, normals @ shares * total * (edges[1] - edges[0]), color=LINE, linewidth=1.2)
    first, second = (label(g) for g in valley.pair)
    depth = (
        "no valley" if valley.ratio > 0.995 else f"valley at {valley.ratio:.0%} of the lower peak"
    )
    axes.set_title(f"{first} and {second}: {depth}", fontsize=9)


def plot_separation(fitted: FittedFactors, is_shown: bool) -> Figure:
    """The least separated pairs first."""
    valleys = Valleys(fitted)
    shown = sorted(valleys.pairs, key=lambda each: -each.overlap)[:_MOST_PANELS]
    figure, grid = panel_grid(
        len(shown), 3.4 if len(shown) > 1 else 6.5, 2.5 if len(shown) > 3 else 3.2, is_shown
    )
    for axes, valley in zip(grid, shown, strict=True):
        _draw(axes, fitted, valleys, valley)
    colours, noun = distinct_colours(fitted.n_row_clusters), fitted.row_noun
    handles: list[Patch | Line2D] = [
        Patch(color=colours[g], label=f"{noun} {label(g)}")
        for g in sorted({g for each in shown for g in each.pair})
    ]
    if fitted.factors.n_components > 1:
        handles.append(Line2D([], [], color=LINE, label="the model"))
    figure.legend(handles=handles, loc="outside upper center", ncols=min(len(handles), 7))
    n_pairs = len(valleys.pairs)
    part = f" (the closest {len(shown)} of {n_pairs} pairs)" * (n_pairs > len(shown))
    figure.supxlabel(
        f"Standard deviations from the first centre towards the second{part}", fontsize=9
    )
    figure.supylabel("Rows", fontsize=9)
    return figure
