"""A fit's main picture as plain numbers and colours, which R draws without Python."""

from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from pycoclust._numbering import label
from pycoclust.core.plots._style import MISSING, shortened
from pycoclust.models.blocks.figures._nested import block_rectangles, nested_order
from pycoclust.models.blocks.figures._picture import Picture, picture
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedModel
from pycoclust.models.blocks.multi_view._figures import MOST_VIEWS_SHOWN
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._table_figure import (
    column_names,
    column_order,
    factor_picture,
    row_order,
)
from pycoclust_r._to_r import row_names

_SHADES = 64
_MOST_NAMES = 100  # R shows them if its device has room


def _cells(drawn: Picture) -> dict[str, Any]:
    n = _SHADES if drawn.levels is None else len(drawn.levels)
    shares = np.ma.filled(drawn.norm(np.nan_to_num(drawn.values)), 0.0)
    codes = np.where(np.isnan(drawn.values), n, np.clip(shares * n, 0, n - 1).astype(int))
    middles = (np.arange(n) + 0.5) / n
    keyed = np.unique(np.linspace(0, n - 1, 5 if drawn.levels is None else 10).round().astype(int))
    if drawn.levels is None:
        key = [f"{value:.3g}" for value in drawn.norm.inverse(keyed / (n - 1))]
    else:
        levels = [str(x).upper() if isinstance(x, bool) else x for x in drawn.levels]
        key = [shortened(levels[k], 14) for k in keyed]
    has_holes = bool((codes == n).any())
    return {
        "cells": codes + 1,
        "colours": [*map(to_hex, drawn.colours(middles)), MISSING],
        "key": key + ["missing"] * has_holes,
        "keyed": [*(keyed + 1).tolist(), *[n + 1] * has_holes],
    }


def _row_names(fitted: FittedModel, rows: np.ndarray) -> dict[str, Any]:
    if len(rows) > _MOST_NAMES:
        return {}
    names = row_names(fitted.table.source.rows).values
    return {"row_names": [shortened(names[i]) for i in rows]}


def _panel(
    fitted: FittedBlocks, side: int, title: str, labels: np.ndarray | None = None
) -> dict[str, Any]:
    fitted_set, is_nested = fitted.sets[side - 1], "tree" in fitted.tables
    rows = nested_order(fitted, 0)
    columns = nested_order(fitted, side) if labels is None else np.argsort(labels, kind="stable")
    panel = {"title": title, "shape": [len(rows), len(columns)]} | _row_names(fitted, rows)
    if is_nested:
        panel["rectangles"] = block_rectangles(fitted, side)[:, 1:]
    else:
        panel["row_sizes"] = np.bincount(fitted.row_labels)
        panel["column_sizes"] = np.bincount(fitted_set.labels if labels is None else labels)
    if len(columns) <= _MOST_NAMES:
        panel["column_names"] = list(map(shortened, fitted_set.columns[columns]))
    return panel | (_cells(picture(fitted_set, rows, columns)) if fitted.has_data else {})


def _factor_panel(fitted: FittedFactors) -> dict[str, Any]:
    columns = column_order(fitted)
    panel: dict[str, Any] = {
        "title": "Standardised, with reversed columns flipped",
        "shape": [len(fitted.row_labels), len(columns)],
        "row_sizes": np.bincount(fitted.row_labels),
        "column_sizes": np.bincount(fitted.column_labels),
    }
    if len(columns) <= _MOST_NAMES:
        panel["column_names"] = column_names(fitted, columns)
    return panel | _row_names(fitted, row_order(fitted)) | _cells(factor_picture(fitted))


def pictures(fitted: FittedModel) -> dict[str, list[list[dict[str, Any]]]]:
    """For each kind of picture, its lines of panels."""
    if isinstance(fitted, FittedFactors):
        return {"table": [[_factor_panel(fitted)]]}
    table, partitions = [], []
    for v, grid in enumerate(fitted.grids[:MOST_VIEWS_SHOWN]):
        prefix = f"View {label(v)}: " * bool(fitted.views)
        sets = list(enumerate(grid.sets, start=1))
        table.append([_panel(grid, side, prefix + fitted_set.title) for side, fitted_set in sets])
        partitions += [
            [
                _panel(grid, side, f"{fitted_set.title} by {name}", labels[fitted_set.labels])
                for name, labels in fitted_set.partitions.items()
            ]
            for side, fitted_set in sets
            if fitted_set.partitions
        ]
    return {kind: lines for kind, lines in (("table", table), ("partitions", partitions)) if lines}
