"""Labels that the user already knows, for some rows or columns."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._arguments import GivenLabels
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, counted, listed
from pycoclust._numbering import label
from pycoclust.cells._columns import plain_number
from pycoclust.core._labels import ROWS, KnownLabels
from pycoclust.data._new_data import positions_of
from pycoclust.data._table import Table

Classes = tuple[Hashable, ...]


def _aligned(labels: Any, names: pd.Index, side: str) -> pd.Series:
    """One label or gap for each name, by position."""
    argument = f"{side}_labels"
    if isinstance(labels, Mapping | pd.Series):
        labels = pd.Series(labels)
        if not labels.index.equals(names) and not labels.index.is_unique:
            raise InputError(f"{argument} repeats a name. Give each {side} once.")
        positions = positions_of(labels.index, names, side, argument)
        return labels.set_axis(positions).reindex(range(len(names)))
    if np.ndim(labels) != 1 or len(labels) != len(names):
        raise InputError(
            f"{argument} needs one label for each of the {counted(len(names), side)}, with "
            f"{spelled('None or NaN')} where it is unknown. Or pass a "
            f"{spelled('Series or a dict by name')}."
        )
    return pd.Series(labels)


def _coded(labels: pd.Series) -> tuple[KnownLabels, Classes]:
    codes, found = pd.factorize(labels, sort=True)
    classes = tuple(plain_number(x) if isinstance(x, float) else x for x in found.tolist())
    items = np.flatnonzero(codes >= 0)
    return KnownLabels(items, codes[items], len(classes)), classes


def known_labels(
    table: Table, row_labels: GivenLabels, column_labels: GivenLabels
) -> dict[int, tuple[KnownLabels, Classes]]:
    by_side = {}
    if row_labels is not None:
        by_side[ROWS] = _aligned(row_labels, table.source.rows, "row")
    if column_labels is not None:
        labels = _aligned(column_labels, table.source.columns, "column")
        unmodelled = labels.drop([j for typed in table.sets for j in typed.positions]).dropna()
        if len(unmodelled):
            names = listed(table.source.columns[unmodelled.index])
            raise InputError(f"column_labels labels {names}, which no set models. Remove those.")
        for side, typed in enumerate(table.sets, start=1):
            by_side[side] = labels.iloc[list(typed.positions)]
    return {side: _coded(given) for side, given in by_side.items() if given.notna().any()}


def cluster_numbers(classes: Classes, fewest: int) -> tuple[int, ...]:
    """Labels that are valid cluster numbers keep them. Others come first, in sorted order."""
    valid = [x - label(0) for x in classes if type(x) is int and label(0) <= x < label(fewest)]
    return tuple(valid) if len(valid) == len(classes) else tuple(range(len(classes)))
