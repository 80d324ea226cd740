"""The chain of EM, and the numbers of clusters that were tried or visited."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from pycoclust.core.plots._style import distinct_colours, panel_grid, shortened
from pycoclust.core.plots._trace import worded
from pycoclust.models.blocks.fitted._fit import FittedBlockModel, FittedBlocks
from pycoclust.models.blocks.fitted._frames import parameter_paths, proportion_paths

_CRITERIA = {
    "perplexity": "Held-out perplexity above the best, per thousand",
    "exact_icl": "Exact ICL below the best",
    "weighted_icl": "Weighted ICL-BIC below the best",
    "icl": "ICL-BIC below the best",
}


def plot_trace(fitted: FittedBlocks, is_shown: bool) -> Figure:
    trace = fitted.solution.trace
    assert trace is not None
    objective = (
        "complete-data log-likelihood"
        if trace.objective_name == "complete_loglik"
        else "lower bound"
    )
    panels = {objective: trace.objective, "row proportions": trace.estimates.proportions[0]}
    for side, fitted_set in enumerate(fitted.sets, start=1):
        paths = parameter_paths(fitted, trace, side)
        if fitted_set.family.has_level_probabilities:
            paths = {"probability": np.stack(list(paths.values()), axis=-1)}
        elif fitted_set.typed.spec._has_curves:
            variance = paths.pop("variance")
            paths = {"mean over time": np.mean(list(paths.values()), axis=0), "variance": variance}
        shares = proportion_paths(fitted, trace, side) if fitted_set.n_clusters > 1 else {}
        for name, path in (shares | paths).items():
            panels[f"{side}. {shortened(fitted_set.title, 36)}: {name.replace('_', ' ')}"] = path
    figure, grid = panel_grid(len(panels), 3.7, 2.1, is_shown)
    iterations = np.arange(1, len(trace.objective) + 1)
    for axes, (title, path) in zip(grid, panels.items(), strict=True):
        lines = path.reshape(len(iterations), -1)
        axes.set_prop_cycle(color=distinct_colours(lines.shape[1]))
        axes.plot(iterations, lines, linewidth=0.8, marker="." if len(iterations) < 15 else "")
        axes.set_title(title.partition(". ")[2] or title)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.margins(x=0)
        if trace.burn_in:
            axes.axvspan(1, trace.burn_in, color="0.92", zorder=0)
    figure.supxlabel("Iteration" + (" (burn-in shaded)" if trace.burn_in else ""), fontsize=9)
    return figure


def plot_selection(fitted: FittedBlocks, is_shown: bool) -> Figure:
    scored = fitted.tables["selection"].dropna(subset="icl")
    numbers = list(scored.columns[: scored.columns.get_loc("icl")])
    criterion = next(name for name in _CRITERIA if name in scored)
    varied = [name for name in numbers if scored[name].nunique() > 1] or numbers[:1]
    figure, grid = panel_grid(len(varied), 3.9, 3.0, is_shown)
    chosen, (blue, orange) = scored[scored.selected], distinct_colours(2)
    # The worst models lie so far down that a linear scale would hide the contest at the top.
    gap = scored[criterion].max() - scored[criterion]
    if criterion == "perplexity":
        gap = 1000 * (scored.perplexity / scored.perplexity.min() - 1)
    for axes, name in zip(grid, varied, strict=True):
        axes.set_yscale("function", functions=(np.arcsinh, np.sinh))
        axes.plot(scored[name], gap, ".", color="0.7", label="a model tried")
        axes.plot(
            gap.groupby(scored[name]).min(),
            "o-",
            color=blue,
            markersize=3,
            linewidth=1,
            label="best for that number",
        )
        axes.plot(chosen[name], gap[chosen.index], "*", color=orange, markersize=13, label="chosen")
        ticks = [0, *10 ** np.arange(1, np.log10(max(gap.max(), 10)) + 0.01).astype(int)]
        axes.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
        axes.set_xlabel(worded(name, fitted))
        axes.set_ylim(2 * max(gap.max(), 10), -0.6)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    figure.supylabel(_CRITERIA[criterion], fontsize=9)
    figure.legend(
        *grid[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, columnspacing=1
    )
    return figure


def plot_cluster_counts(fitted: FittedBlockModel, is_shown: bool) -> Figure:
    quantities = fitted.tables["cluster_counts"].groupby("quantity")
    figure, grid = panel_grid(len(quantities), 3.7, 2.6, is_shown)
    for axes, (name, shares) in zip(grid, list(quantities)[::-1], strict=True):
        axes.bar(shares["value"], shares.probability, color=distinct_colours(1))
        axes.set(xlabel=worded(name, fitted), ylabel="Posterior probability", ylim=(0, 1))
        axes.set_xlim(shares["value"].min() - 1.5, shares["value"].max() + 1.5)
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    return figure
