"""The checks of a table serve again while a fit of it exists, if every cell is still the same.

A fit has its own copy of the table, and the new table is compared with that copy. Only a weak
reference is kept here, so no table outlives its fits.
"""

import copy
import weakref
from collections import deque
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd
from pandas.api.types import infer_dtype

from pycoclust._dialect import dialect
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._sources import FrameSource, Source


class _Check(NamedTuple):
    source: "weakref.ref[FrameSource]"
    question: tuple[Any, ...]
    sets: tuple[TypedSet, ...]
    reasons: Mapping[int, str]
    notes: tuple[str, ...]


_CHECKS: deque[_Check] = deque(maxlen=4)


def _question(source: FrameSource, options: Hashable) -> tuple[Any, ...]:
    """All but the cells and their names on which the checks depend."""
    said = source.questions, source.measures, source.entries, source.origin, source.read_options
    form = source.shape, source.is_array, source.is_whole, source._has_tick_boxes
    return options, repr(said), form, tuple(source.design_positions), type(dialect())


def _is_unambiguous(values: Any) -> bool:
    """Objects can be equal yet differ, as 1 and True do, and a list can change in both copies."""
    return values.dtype != object or infer_dtype(values, skipna=True) in ("string", "empty")


def _are_same_names(first: pd.Index, second: pd.Index) -> bool:
    return first.dtype == second.dtype and first.identical(second) and _is_unambiguous(first)


def _are_same(first: FrameSource, second: FrameSource) -> bool:
    if not (
        _are_same_names(first.rows, second.rows)
        and _are_same_names(first.columns, second.columns)
        and first.frame.equals(second.frame)
    ):
        return False
    for j, (old, new) in enumerate(zip(first._dtypes, second._dtypes, strict=True)):
        if isinstance(old, pd.CategoricalDtype):  # pandas ignores the order of categories
            if old is not new and not _are_same_names(old.categories, new.categories):
                return False
        elif old != new or (old.kind == "O" and not _is_unambiguous(first.frame.iloc[:, j])):
            return False
    return True


def remember(given: Source, options: Hashable, table: Table, notes: list[str]) -> None:
    """`options` are all the other arguments of the checks."""
    if isinstance(given, FrameSource) and table.source is given:  # so no column was derived
        question = _question(given, options)
        _CHECKS.appendleft(
            _Check(weakref.ref(given), question, table.sets, table.reasons, tuple(notes))
        )


def recalled(given: Source, options: Hashable) -> tuple[Table, list[str]] | None:
    if not isinstance(given, FrameSource):
        return None
    question = _question(given, options)
    for check in list(_CHECKS):
        if check.question == question and (checked := check.source()):
            if not _are_same(checked, given):
                return None
            source = copy.copy(checked)  # with all that is known of its columns
            source.sampling, source.weights_position = given.sampling, given.weights_position
            _CHECKS.appendleft(check._replace(source=weakref.ref(source)))
            return Table(source, check.sets, check.reasons), list(check.notes)
    return None
