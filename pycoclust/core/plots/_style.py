"""The look that all figures share."""

from typing import Any, TypeAlias

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.typing import ColorType

from pycoclust._numbering import label
from pycoclust.core._fit import RowClusteredFit

Style: TypeAlias = dict[Any, Any]  # the type of matplotlib's keys differs between its versions

MISSING = "#8c8c8c"
LINE = "#111111"

# Names are the user's text: a $ in one is a dollar sign.
STYLE: Style = {
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.grid": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
}

# Okabe and Ito's colours, which readers with a colour deficiency can tell apart.
_DISTINCT = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442"]


def distinct_colours(n: int) -> list[ColorType]:
    if n <= len(_DISTINCT):
        return list(_DISTINCT[:n])
    return list(mpl.colormaps["turbo"](np.linspace(0.03, 0.97, n)))


def shortened(name: object, most: int = 24) -> str:
    text = " ".join(str(name).split())
    return text if len(text) <= most else text[: most - 1] + "…"


def cluster_title(fitted: RowClusteredFit, side: int, cluster: int, most: int = 24) -> str:
    """Its number, and its name if it has one."""
    name = fitted.class_names(side).get(int(cluster), number := label(int(cluster)))
    return str(number) if name == number else shortened(f"{number} {name}", most)


def new_figure(width: float, height: float, is_shown: bool, is_laid_out: bool = True) -> Figure:
    """A figure for a file needs no window, so it is kept out of pyplot."""
    if is_shown:
        from matplotlib import pyplot
    figure = (pyplot.figure if is_shown else Figure)(figsize=(width, height))
    figure.set_layout_engine("constrained" if is_laid_out else "none")
    return figure


def panel_grid(
    n_panels: int, width: float, height: float, is_shown: bool
) -> tuple[Figure, list[Axes]]:
    n_across = n_panels if n_panels <= 3 else 2 if n_panels == 4 else 3
    n_down = -(-n_panels // n_across)
    figure = new_figure(width * n_across, height * n_down, is_shown)
    return figure, [figure.add_subplot(n_down, n_across, k + 1) for k in range(n_panels)]
