"""Choosing, drawing and saving a figure."""

from collections.abc import Callable
from typing import IO, Any

import matplotlib as mpl
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pycoclust._arguments import one_of
from pycoclust._files import as_path, replacing
from pycoclust.core.plots import _tree
from pycoclust.core.plots._style import STYLE
from pycoclust.models.blocks.figures import _diagnostics, _nested, _params, _table
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel
from pycoclust.models.blocks.multi_view import _figures as _views
from pycoclust.models.factor_blocks import _figures as _factors
from pycoclust.models.factor_blocks import _table_figure as _factor_table
from pycoclust.models.factor_blocks._fit import FittedFactors

Drawer = Callable[[Any, bool], Figure]


def kinds_of(fitted: FittedModel) -> dict[str, Drawer]:
    """The figures that a fit has, its main one first."""
    kinds: dict[str, Drawer] = {}
    if isinstance(fitted, FittedFactors):
        return {
            "table": _factor_table.plot_factor_table,
            "loadings": _factors.plot_loadings,
            "profiles": _factors.plot_profiles,
            "scores": _factors.plot_scores,
            "tree": _factors.plot_factor_trees,
            **({"selection": _factors.plot_search} if "column_selection" in fitted.tables else {}),
            "trace": _diagnostics.plot_chains,
        }
    if fitted.views:
        kinds |= {"table": _views.plot_view_tables, "views": _views.plot_view_sizes}
    if isinstance(fitted, FittedBlocks) and fitted.has_data:
        if all(fitted_set.partitions for fitted_set in fitted.sets):
            kinds["partitions"] = _table.plot_partitions
        kinds["table"] = _nested.plot_nested if "tree" in fitted.tables else _table.plot_table
        kinds["tree"] = _tree.plot_trees
        kinds["params"] = _params.plot_params
        if fitted.is_parameter_wise:
            kinds["partitions"] = _table.plot_partitions
    elif isinstance(fitted, FittedBlocks):
        kinds["table"] = _nested.plot_blocks
    if "members" in fitted.tables:
        kinds["weights"] = _diagnostics.plot_weights
    if "agreement" in fitted.tables:
        kinds["agreement"] = _diagnostics.plot_agreement
    if "trace" in fitted.tables:
        kinds["trace"] = _diagnostics.plot_chains
    elif isinstance(fitted, FittedBlocks) and fitted.solution.trace:
        kinds["trace"] = _diagnostics.plot_trace
    if "cluster_counts" in fitted.tables:
        kinds["selection"] = _diagnostics.plot_cluster_counts
    elif "icl" in fitted.tables.get("selection", ()):
        kinds["selection"] = _diagnostics.plot_selection
    return kinds


def written(draw: Drawer, fitted: FittedModel, file: IO[bytes], suffix: str, dpi: int) -> Figure:
    with mpl.rc_context(STYLE):
        figure = draw(fitted, False)
        figure.savefig(file, format=suffix, dpi=dpi)
    return figure


def plot(fitted: FittedModel, kind: str | None, path: Any) -> Figure:
    kinds = kinds_of(fitted)
    draw = kinds[next(iter(kinds)) if kind is None else one_of(kind, "kind", list(kinds))]
    if path is None:
        with mpl.rc_context(STYLE):
            return draw(fitted, True)
    formats = list(FigureCanvasBase.get_supported_filetypes())
    suffix = one_of(as_path(path).suffix[1:].lower(), "The suffix of path", formats)
    with replacing(path) as file:
        return written(draw, fitted, file, suffix, 200)
