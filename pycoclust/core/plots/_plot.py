"""Choosing, drawing and saving a figure."""

from collections.abc import Callable
from typing import IO, Any, TypeAlias

import matplotlib as mpl
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from pycoclust._arguments import one_of
from pycoclust._errors import InputError
from pycoclust._files import as_path, replacing
from pycoclust._typing import FilePath
from pycoclust.core._fit import Fit
from pycoclust.core.plots._fonts import warn_of_lacking_font, with_fonts, without_glyph_warnings
from pycoclust.core.plots._style import STYLE

# From a fit of the model that lists it, and whether the figure is for a window.
Drawer: TypeAlias = Callable[[Any, bool], Figure]


def _drawn(draw: Drawer, fitted: Fit, is_shown: bool) -> Figure:
    figure = draw(fitted, is_shown)
    warn_of_lacking_font(figure)
    return figure


def written(draw: Drawer, fitted: Fit, file: IO[bytes], suffix: str, dpi: int) -> Figure:
    with mpl.rc_context(with_fonts(STYLE)), without_glyph_warnings():
        figure = _drawn(draw, fitted, False)
        figure.savefig(file, format=suffix, dpi=dpi)
    return figure


def plot(fitted: Fit, kind: str | None, path: FilePath | None) -> Figure:
    if not (kinds := fitted.figures()):
        raise InputError(f"A fit of the {fitted.model} model has no figures. See its summary().")
    draw = kinds[next(iter(kinds)) if kind is None else one_of(kind, "kind", list(kinds))]
    if path is None:
        with mpl.rc_context(with_fonts(STYLE)):
            return _drawn(draw, fitted, True)
    formats = list(FigureCanvasBase.get_supported_filetypes())
    suffix = one_of(as_path(path).suffix[1:].lower(), "The suffix of path", formats)
    with replacing(path) as file:
        return written(draw, fitted, file, suffix, 200)
