"""Tick boxes: columns that hold one value or nothing, where nothing means not ticked."""

from collections.abc import Mapping

import numpy as np

from pycoclust.cells._columns import UNTICKED, Column, Levels
from pycoclust.data.read._wording import scale_of

_TICKS = {"1", "true", "x", "y", "yes", "on", "checked", "selected", "ticked", *"✓✔☑☒✅"}
_FEWEST_ROWS = 10


def _share_empty(column: Column) -> float:
    return 1 - column.tally[1].sum() / (len(column.values) + column.zeros)


def _is_only_yes(column: Column) -> bool:
    """A codebook may offer "Not selected" too, while the cells leave it empty."""
    return scale_of(column.labels) == ("yes or no", column.labels) and column.ends[0] == 1


def _holds_one_value_or_nothing(column: Column) -> bool:
    return (
        column.kind in ("number", "boolean", "text", "category", "ordered")
        and column.ends[0] == column.ends[1]
        and (len(column.labels) <= 1 or column.kind == "boolean" or _is_only_yes(column))
        and column.label(column.tally[0][0]) not in (0, UNTICKED)
        and len(column.values) >= _FEWEST_ROWS
        and _share_empty(column) > 0
    )


def _runs(ticked: list[int], columns: Mapping[int, Column]) -> list[list[int]]:
    """Boxes side by side, with any between them that nobody ticked."""
    runs = [[ticked[0]]]
    for j in ticked[1:]:
        between = range(runs[-1][-1] + 1, j)
        if all(columns[k].is_empty for k in between):
            runs[-1] += [*between, j]
        else:
            runs.append([j])
    return runs


def tick_boxes(columns: Mapping[int, Column]) -> dict[int, Levels]:
    """The two levels of each tick box. Boxes stand side by side, or hold a mark or a label."""
    ticks = {
        j: c.label(c.tally[0][0]) for j, c in columns.items() if _holds_one_value_or_nothing(c)
    }
    if not ticks:
        return {}
    others = [
        _share_empty(column)
        for j, column in columns.items()
        if j not in ticks and column.kind not in ("vector", "date", "other") and not column.is_empty
    ]
    usual_share_empty = np.median(others) if others else 0.0
    if usual_share_empty > 0.5 and len(others) > 2 * len(ticks):
        return {}  # as in a table of ratings, where a column may have just one
    boxes: dict[int, Levels] = {}
    for run in _runs(list(ticks), columns):
        used = [j for j in run if j in ticks]
        patterns = {np.isnan(columns[j].values).tobytes() for j in used}
        is_marked = all(str(ticks[j]).casefold() in _TICKS for j in used)
        is_label = len(run) == 1 and isinstance(ticks[run[0]], str)
        is_emptier = max(_share_empty(columns[j]) for j in used) > min(usual_share_empty, 0.5) + 0.1
        if is_emptier and (len(patterns) > 1 or is_marked or is_label):
            boxes |= {j: (UNTICKED, ticks.get(j, ticks[used[0]])) for j in run}
    return boxes
