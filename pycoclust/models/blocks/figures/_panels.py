"""The pictures and the curves of a fit of blocks as plain numbers, which R draws by itself."""

import numpy as np
import pandas as pd

from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.cells._curves import dates_of
from pycoclust.core.plots._picture import Panel
from pycoclust.core.plots._style import shortened
from pycoclust.families._functional import FunctionalFamily
from pycoclust.models.blocks.figures._nested import block_rectangles, nested_order
from pycoclust.models.blocks.figures._picture import picture
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet

_POINTS_ON_A_CURVE = 80


def _panel(fitted: FittedBlocks, side: int, title: str, labels: Array | None = None) -> Panel:
    fitted_set, rows = fitted.sets[side - 1], nested_order(fitted, 0)
    columns = nested_order(fitted, side) if labels is None else np.argsort(labels, kind="stable")
    if "tree" in fitted.tables:
        outlines = {"rectangles": block_rectangles(fitted, side)[:, 1:]}
    else:
        sizes = np.bincount(fitted_set.labels if labels is None else labels)
        outlines = {"row_sizes": np.bincount(fitted.row_labels), "column_sizes": sizes}
    drawn = picture(fitted_set, rows, columns) if fitted.has_data else None
    names = map(shortened, fitted_set.shown_columns[columns])
    return Panel(title, rows, len(columns), names, outlines, drawn)


def grid_panels(fitted: FittedBlocks, prefix: str = "") -> dict[str, list[list[Panel]]]:
    sets = list(enumerate(fitted.sets, start=1))
    table = [_panel(fitted, side, prefix + fitted_set.title) for side, fitted_set in sets]
    partitions = [
        [
            _panel(fitted, side, f"{fitted_set.title} by {name}", labels[fitted_set.labels])
            for name, labels in fitted_set.partitions.items()
        ]
        for side, fitted_set in sets
        if fitted_set.partitions
    ]
    return {"table": [table]} | ({"partitions": partitions} if partitions else {})


def _mean_curves(fitted_set: FittedSet, family: FunctionalFamily) -> pd.DataFrame:
    times = np.linspace(family.times[0], family.times[-1], _POINTS_ON_A_CURVE)
    mean, variance = family.curves_at(fitted_set.params, times)
    g, h, t = np.indices(mean.shape).reshape(3, -1)
    return pd.DataFrame(
        {
            "row_cluster": label(g),
            "column_cluster": label(h),
            "time": (dates_of(times) if family.has_dates else times)[t],
            "mean": mean.ravel(),
            "sd": np.sqrt(variance).ravel(),
        }
    )


def mean_curves(fitted: FittedBlocks, prefix: str = "") -> dict[str, pd.DataFrame]:
    return {
        prefix + fitted_set.name: _mean_curves(fitted_set, fitted_set.family)
        for fitted_set in fitted.sets
        if isinstance(fitted_set.family, FunctionalFamily)
    }
