"""The course of an algorithm, from the table that a fit keeps as its trace."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pycoclust.core._fit import Fit
from pycoclust.core.plots._style import distinct_colours, panel_grid, shortened


def worded(quantity: str, fitted: Fit) -> str:
    kind, bracket, name = quantity.removeprefix("n_").partition("[")
    title = fitted.table.titles.get(name[:-1], name[:-1])
    return kind.replace("_", " ").capitalize() + (f": {shortened(title)}" if bracket else "")


def plot_chains(fitted: Fit, is_shown: bool) -> Figure:
    trace = fitted.tables["trace"]
    names, is_sampled = trace.columns.drop("burn_in", errors="ignore"), "burn_in" in trace
    figure, grid = panel_grid(len(names), 3.9 if is_sampled else 5.5, 2.5, is_shown)
    for axes, name in zip(grid, names, strict=True):
        paths = trace[name].unstack("chain") if is_sampled else trace[[name]]
        axes.set_prop_cycle(color=distinct_colours(paths.shape[1]))
        axes.plot(paths.index, paths.to_numpy(), linewidth=0.7, marker="" if is_sampled else ".")
        axes.set(
            title=worded(name, fitted), xlabel="Sweep (burn-in shaded)" if is_sampled else "Step"
        )
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        if name.startswith("n_"):
            axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
        if is_sampled:
            axes.axvspan(0, fitted.settings["burn_in"], color="0.92", zorder=0)
    return figure
