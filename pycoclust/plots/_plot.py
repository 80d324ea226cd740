"""Choosing, drawing and saving a figure."""

from collections.abc import Callable
from typing import IO, Any

import matplotlib as mpl
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pycoclust._arguments import one_of
from pycoclust._files import as_path, replacing
from pycoclust.plots import _diagnostics, _nested, _params, _table, _views
from pycoclust.plots._style import STYLE
from pycoclust.results._fitted import Fitted, Record

Drawer = Callable[[Any, bool], Figure]


def kinds_of(record: Record) -> dict[str, Drawer]:
    """The figures that a fit has, its main one first."""
    kinds: dict[str, Drawer] = {}
    if record.views:
        kinds |= {"table": _views.plot_view_tables, "views": _views.plot_view_sizes}
    if isinstance(record, Fitted) and record.has_data:
        if all(own.partitions for own in record.sets):
            kinds["partitions"] = _table.plot_partitions
        kinds["table"] = _nested.plot_nested if "tree" in record.tables else _table.plot_table
        kinds["params"] = _params.plot_params
        if record.is_parameter_wise:
            kinds["partitions"] = _table.plot_partitions
    elif isinstance(record, Fitted):
        kinds["table"] = _nested.plot_blocks
    if "members" in record.tables:
        kinds["weights"] = _diagnostics.plot_weights
    if "agreement" in record.tables:
        kinds["agreement"] = _diagnostics.plot_agreement
    if "trace" in record.tables:
        kinds["trace"] = _diagnostics.plot_chains
    elif isinstance(record, Fitted) and record.solution.trace:
        kinds["trace"] = _diagnostics.plot_trace
    if "cluster_counts" in record.tables:
        kinds["selection"] = _diagnostics.plot_cluster_counts
    elif "icl" in record.tables.get("selection", ()):
        kinds["selection"] = _diagnostics.plot_selection
    return kinds


def written(draw: Drawer, record: Record, file: IO[bytes], suffix: str, dpi: int) -> Figure:
    with mpl.rc_context(STYLE):
        figure = draw(record, False)
        figure.savefig(file, format=suffix, dpi=dpi)
    return figure


def plot(record: Record, kind: str | None, path: Any) -> Figure:
    kinds = kinds_of(record)
    draw = kinds[next(iter(kinds)) if kind is None else one_of(kind, "kind", list(kinds))]
    if path is None:
        with mpl.rc_context(STYLE):
            return draw(record, True)
    formats = list(FigureCanvasBase.get_supported_filetypes())
    suffix = one_of(as_path(path).suffix[1:].lower(), "The suffix of path", formats)
    with replacing(path) as file:
        return written(draw, record, file, suffix, 200)
