"""Columns that are modelled in another form: dummies as one column, and durations in seconds.

Such a column is marked in the source's measures, so that new rows are given the same form.
"""

import os
import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from pycoclust._errors import InputError, listed, shown
from pycoclust._typing import Array
from pycoclust.cells._columns import Column, read_column
from pycoclust.data.formula._selectors import Untyped, named_outright, names_in
from pycoclust.data.infer._left_out import DURATIONS, reason_to_leave_out, seconds_in
from pycoclust.data.infer._scales import in_worded_order
from pycoclust.data.read._wording import yes_or_no
from pycoclust.data.sources._sources import FrameSource, Source
from pycoclust.families._column_set import ColumnSet


def with_seconds(source: FrameSource, names: Sequence[Hashable]) -> FrameSource:
    """Those of these columns that hold durations become numbers."""
    seconds = {}
    for name in names:
        series, column = source.frame[name], source._column(source.columns.get_loc(name))
        if column.kind == "date" and column.measure == "duration":
            seconds[name] = pd.to_timedelta(series).dt.total_seconds().to_numpy()
        elif (of_labels := seconds_in(column)) is not None:
            seconds[name] = column.of_labels(of_labels)
    return source.with_columns(seconds, "duration")


def joined_name(source: FrameSource, dummies: Sequence[Hashable]) -> str:
    """What their names share, as `area` for `area_city` and `area_town`, if that is free."""
    stem = re.sub(r"[\W_]+[^\W_]*$", "", os.path.commonprefix(list(map(str, dummies))))
    is_free = stem not in map(str, source.columns) or source.measures.get(stem) == "dummies"
    return stem if len(stem) > 1 and is_free else "/".join(map(str, dummies))


def _is_set(dummy: Column) -> Array:
    """By its meaning, since a few new rows may show only one of its two values."""
    if dummy.kind == "number":
        return dummy.values == 1
    is_yes = [yes_or_no(x) is True for x in dummy.labels]
    return dummy.of_labels(np.array(is_yes, float)) == 1


def with_joined(source: FrameSource, name: Hashable, dummies: Sequence[Hashable]) -> FrameSource:
    """With one more column, which holds the name of the dummy that is set."""
    is_set = np.transpose([_is_set(source._column(source.columns.get_loc(x))) for x in dummies])
    if (is_set.sum(axis=1) > 1).any():
        raise InputError(
            f"Row {shown(source.rows[is_set.sum(axis=1).argmax()])} sets several of the dummies "
            f"{listed(dummies)}. Correct it, or model them as binary columns."
        )
    codes = np.where(is_set.any(axis=1), is_set.argmax(axis=1), -1)
    return source.with_columns({name: pd.Categorical.from_codes(codes, dummies)}, "dummies")


def with_named_dummies(source: Source, specs: Sequence[ColumnSet]) -> Source:
    """A set of one new name, whose levels are all columns, joins those."""
    for spec in specs:
        dummies, names = getattr(spec, "levels", None), names_in(spec)
        is_new = dummies and len(names) == 1 and names[0] not in map(str, source.columns)
        if (
            dummies
            and is_new
            and isinstance(source, FrameSource)
            and set(dummies) <= set(source.columns)
        ):
            source = with_joined(source, names[0], dummies)
    return source


def with_named_durations(source: Source, members: Sequence[tuple[ColumnSet, list[int]]]) -> Source:
    """In seconds, wherever a formula or a codebook asks for them."""
    if not isinstance(source, FrameSource):
        return source
    asked = []
    for spec, positions in members:
        if isinstance(spec, Untyped):
            named = named_outright(spec, list(source.columns))
            asked += [
                j
                for j in positions
                if (j in named or source.entry(j).modelled)
                and (
                    source.entry(j).type == "gaussian"
                    or reason_to_leave_out(source._column(j), source.columns[j]) == DURATIONS
                )
            ]
        elif not hasattr(spec, "levels"):
            asked += [j for j in positions if source._column(j).kind != "number"]
    return with_seconds(source, list(source.columns[asked]))


def in_form_of(fitted: Source, source: Source) -> Source:
    """New rows, with the columns that were derived for the fitted ones."""
    if not isinstance(source, FrameSource) or not isinstance(fitted, FrameSource):
        return source
    for name, measure in fitted.measures.items():
        if measure == "duration" and name in source.columns:
            source = with_seconds(source, [name])
        elif measure == "dummies" and name not in source.columns:
            dummies = list(fitted.frame[name].cat.categories)
            if set(dummies) <= set(source.columns):
                source = with_joined(source, name, dummies)
    return source


def without_joined(frame: pd.DataFrame, source: FrameSource) -> pd.DataFrame:
    """The holes of the dummies are filled from their joined column, which is then dropped."""
    for name in [name for name, measure in source.measures.items() if measure == "dummies"]:
        joined = frame.pop(name)
        for dummy in filter(frame.columns.__contains__, joined.cat.categories):
            levels = in_worded_order(read_column(frame[dummy])).levels
            if len(levels) == 2:  # a tick box has no holes
                filling = (joined == dummy).map(dict(zip((False, True), levels, strict=True)))
                frame[dummy] = frame[dummy].mask(frame[dummy].isna() & joined.notna(), filling)
    return frame
