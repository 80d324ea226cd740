"""The loadings, the row clusters' profiles, the scores and the search of a factor-blocks fit."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pycoclust._numbering import label
from pycoclust.core._labels import ROWS
from pycoclust.core._summary import class_suffix, labelled_shares
from pycoclust.core.plots._style import LINE, distinct_colours, new_figure, panel_grid, shortened
from pycoclust.models.factor_blocks._fit import COLUMNS, FittedFactors
from pycoclust.models.factor_blocks._summary import score_name

_MOST_BARS, _MOST_PANELS, _MOST_PAIRED, _MOST_POINTS = 15, 30, 5, 2000


def plot_loadings(fitted: FittedFactors, is_shown: bool) -> Figure:
    n_clusters, (blue, orange) = fitted.factors.n_column_clusters, distinct_colours(2)
    members = [fitted.members(h) for h in range(min(n_clusters, _MOST_PANELS))]
    n_bars = min(max(map(len, members)), _MOST_BARS)
    figure, grid = panel_grid(
        len(members), 3.7 if n_clusters > 1 else 5.5, 0.9 + 0.16 * n_bars, is_shown
    )
    for h, (axes, columns) in enumerate(zip(grid, members, strict=True)):
        shown = columns[:n_bars]
        colours = np.select(
            [fitted.is_unrelated[shown], fitted.is_reversed[shown]], ["0.7", orange], blue
        )
        axes.barh(np.arange(len(shown)), fitted.loadings[shown], 0.75, color=colours)
        axes.set_yticks(
            np.arange(len(shown)),
            [shortened(name) for name in fitted.shown_columns[shown]],
            fontsize=7.5,
        )
        axes.axvline(0, color=LINE, linewidth=0.6)
        part = f": the strongest {n_bars} of {len(columns):,}" * (len(columns) > n_bars)
        title = shortened(f"Cluster {label(h)}{class_suffix(fitted, COLUMNS, h)}") + part
        axes.set(xlim=(-1, 1), ylim=(n_bars - 0.4, -0.6), title=title)
        axes.tick_params(axis="y", length=0)
    keys = {
        "reversed": (orange, fitted.is_reversed),
        "goes with no other": ("0.7", fitted.is_unrelated),
    }
    if handles := [Patch(color=c, label=name) for name, (c, flags) in keys.items() if flags.any()]:
        figure.legend(handles=handles, loc="outside upper center", ncols=2)
    part = f" (the largest {len(members)} of {n_clusters} clusters)" * (n_clusters > len(members))
    figure.supxlabel("Standardised loading" + part, fontsize=9)
    return figure


def _row_key(figure: Figure, fitted: FittedFactors) -> None:
    colours = distinct_colours(fitted.n_row_clusters)
    handles = [
        Line2D(
            [],
            [],
            color=colours[g],
            marker="o",
            linestyle="",
            label=f"{shortened(f'{label(g)}{class_suffix(fitted, ROWS, g)}')} ({share:.0%})",
        )
        for g, share in enumerate(labelled_shares(fitted))
    ]
    if len(handles) > 1:
        figure.legend(handles=handles, loc="outside right upper", title=fitted.row_noun.title())


def plot_profiles(fitted: FittedFactors, is_shown: bool) -> Figure:
    means, spreads = fitted.score_means, np.sqrt(fitted.moments.variances)
    n_groups, n_scores = means.shape
    height = max(1.0 + n_scores * min(0.2 + 0.07 * n_groups, 0.8), 0.8 + 0.19 * n_groups)
    figure = new_figure(8.0, min(height, 16), is_shown)
    axes = figure.add_subplot()
    for g, colour in enumerate(distinct_colours(n_groups)):
        places = np.arange(n_scores) + 0.7 * ((g + 0.5) / n_groups - 0.5)
        axes.errorbar(
            means[g],
            places,
            xerr=spreads[g],
            fmt="o",
            color=colour,
            markersize=5,
            linewidth=1,
        )
    for h in range(0, n_scores, 2):
        axes.axhspan(h - 0.5, h + 0.5, color="0.95", zorder=0)
    axes.axvline(0, color=LINE, linewidth=0.6, zorder=1)
    axes.set_yticks(
        range(n_scores), [shortened(score_name(fitted, h), 36) for h in range(n_scores)]
    )
    axes.set(
        ylim=(n_scores - 0.5, -0.5),
        ylabel="Column cluster",
        xlabel="Mean score, with one standard deviation either side",
    )
    _row_key(figure, fitted)
    return figure


def plot_scores(fitted: FittedFactors, is_shown: bool) -> Figure:
    """Each pair of scores, or of those that best separate the row clusters."""
    mixture, n = fitted.factors.mixture, len(fitted.scores)
    kept = np.delete(np.arange(n), fitted.outliers)  # which would squeeze the others into a dot
    between = (fitted.row_proportions @ fitted.moments.means**2).round(6)
    chosen = np.sort(np.argsort(-between, kind="stable")[:_MOST_PAIRED])
    rows, colours = kept[:: -(-n // _MOST_POINTS)], distinct_colours(fitted.n_row_clusters)
    area = 40 if mixture.covariance == "none" else np.clip(3000 / n, 5, 20)
    side = max(1.75 * len(chosen), 4.5)
    figure = new_figure(side + 1.2 * (len(colours) > 1), side, is_shown)
    grid = figure.subplots(len(chosen), len(chosen), squeeze=False, sharex="col")
    for (down, across), axes in np.ndenumerate(grid):
        x, y = fitted.scores[:, chosen[across]], fitted.scores[:, chosen[down]]
        if across > down:
            axes.remove()
        elif across == down:
            groups = [x[kept][fitted.row_labels[kept] == g] for g in range(len(colours))]
            axes.hist(groups, 30, stacked=True, color=colours)
            axes.set_yticks([])
        else:
            points = [colours[g] for g in fitted.row_labels[rows]]
            axes.scatter(x[rows], y[rows], area, points, alpha=0.6, linewidths=0)
    for at, h in enumerate(chosen):
        name = shortened(score_name(fitted, h, 1), int(14 * side / len(chosen)))
        grid[-1, at].set_xlabel(name)
        grid[at, 0].set_ylabel(name if at else "rows")
    if len(chosen) < len(between):
        figure.suptitle(f"{len(chosen)} of the {len(between)} scores", fontsize=10)
    _row_key(figure, fitted)
    return figure


def plot_search(fitted: FittedFactors, is_shown: bool) -> Figure:
    columns, rows = fitted.tables["column_selection"], fitted.tables["selection"]
    figure, (left, right) = panel_grid(2, 4.2, 3.2, is_shown)
    blue, orange = distinct_colours(2)
    rows = rows[rows.n_column_clusters == fitted.factors.n_column_clusters]
    rows = rows.assign(gap=rows.icl - rows.icl.max())
    for axes, tried, x, y in (
        (left, columns, "n_column_clusters", "match"),
        (right, rows, "n_row_clusters", "gap"),
    ):
        axes.plot(tried[x], tried[y], ".", color="0.7")
        axes.plot(
            tried.groupby(x)[y].max(),
            "o-",
            color=blue,
            markersize=3,
            linewidth=1,
            label="best for that number",
        )
        axes.plot(
            tried[x][tried.selected],
            tried[y][tried.selected],
            "*",
            color=orange,
            markersize=13,
            label="chosen",
        )
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    left.set(xlabel="Column clusters", ylabel="Match with the partial correlations")
    right.set(xlabel="Components of the mixture", ylabel="ICL-BIC, less the best")
    figure.legend(*left.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure
