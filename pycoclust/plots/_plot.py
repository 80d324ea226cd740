"""Choosing, drawing and saving a figure."""

from typing import Any

import matplotlib as mpl
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pycoclust._arguments import one_of
from pycoclust._files import as_path, replacing
from pycoclust.plots._diagnostics import plot_selection, plot_trace
from pycoclust.plots._params import plot_params
from pycoclust.plots._style import STYLE
from pycoclust.plots._table import plot_partitions, plot_table
from pycoclust.results._fitted import Fitted

_KINDS = {
    "table": plot_table,
    "params": plot_params,
    "trace": plot_trace,
    "selection": plot_selection,
    "partitions": plot_partitions,
}


def plot(fitted: Fitted, kind: str | None, path: Any) -> Figure:
    if kind is None:
        kind = "partitions" if all(own.partitions for own in fitted.sets) else "table"
    draw = _KINDS[one_of(kind, "kind", list(_KINDS))]
    with mpl.rc_context(STYLE):
        if path is None:
            return draw(fitted, True)
        formats = list(FigureCanvasBase.get_supported_filetypes())
        suffix = one_of(as_path(path).suffix[1:].lower(), "The suffix of path", formats)
        with replacing(path) as file:
            figure = draw(fitted, False)
            figure.savefig(file, format=suffix, dpi=200)
    return figure
