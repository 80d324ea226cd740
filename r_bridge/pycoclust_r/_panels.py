"""A fit's main picture as plain numbers and colours, which R draws without Python."""

import numpy as np
from matplotlib.colors import to_hex

from pycoclust.core._fit import Fit
from pycoclust.core.plots._picture import Panel, Picture
from pycoclust.core.plots._style import MISSING, shortened
from pycoclust_r._to_r import row_names

_SHADES = 64
_MOST_NAMES = 100  # R shows them if its device has room


def _cells(drawn: Picture) -> dict[str, object]:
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


def _panel(fitted: Fit, panel: Panel) -> dict[str, object]:
    found: dict[str, object] = {"title": panel.title, "shape": [len(panel.rows), panel.n_columns]}
    if len(panel.rows) <= _MOST_NAMES:
        names = row_names(fitted.table.source.rows).values
        found["row_names"] = [shortened(names[i]) for i in panel.rows]
    found |= panel.outlines
    if panel.n_columns <= _MOST_NAMES:
        found["column_names"] = list(panel.column_names)
    return found | (_cells(panel.picture) if panel.picture else {})


def pictures(fitted: Fit) -> dict[str, list[list[dict[str, object]]]]:
    """For each kind of picture, its lines of panels."""
    return {
        kind: [[_panel(fitted, panel) for panel in line] for line in lines]
        for kind, lines in fitted.panels().items()
    }
