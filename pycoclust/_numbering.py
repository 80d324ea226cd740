"""Clusters count from 0 in Python. What is written for an R user counts them from 1."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

import pandas as pd

from pycoclust._typing import Array

Numbers = TypeVar("Numbers", int, float, Array, pd.Index, pd.Series)

_FIRST = ContextVar("first_label", default=0)
_COUNTED = {"view", "block", "node", "parent", "base", "fit", "chain", "row_start", "column_start"}


@contextmanager
def counting_from_one() -> Iterator[None]:
    token = _FIRST.set(1)
    try:
        yield
    finally:
        _FIRST.reset(token)


def label(number: Numbers) -> Numbers:
    """A cluster's number as the user knows it."""
    return number + _FIRST.get()


def holds_labels(name: Hashable) -> bool:
    return isinstance(name, str) and (name in _COUNTED or name.endswith("_cluster"))


def _relabelled(index: pd.Index) -> pd.Index:
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    levels = [
        label(level) if holds_labels(level.name) and level.dtype.kind == "i" else level
        for level in levels
    ]
    return pd.MultiIndex.from_arrays(levels) if isinstance(index, pd.MultiIndex) else levels[0]


def relabelled(frame: pd.DataFrame) -> pd.DataFrame:
    """One of our own tables, with every cluster number as the user knows it."""
    frame = frame.set_axis(_relabelled(frame.index)).set_axis(_relabelled(frame.columns), axis=1)
    for name, dtype in frame.dtypes.items():
        if (holds_labels(name) or frame.columns.names == ["view"]) and dtype.kind == "i":
            frame[name] = label(frame[name])
    return frame
