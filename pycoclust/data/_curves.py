"""Sets of curves: their times, their cells, and the way back to one line for each point."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._dialect import spelled
from pycoclust._errors import InputError, shown
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells, dense_cells
from pycoclust.cells._curves import curves_on_grid, read_times, values_and_times, written_times
from pycoclust.data.sources._long import LongCurves
from pycoclust.data.sources._sources import Source
from pycoclust.families._column_set import ColumnSet

_FEW_TIMES = 50
_TIMES_OF_A_GRID = 21


def _long_grid(source: LongCurves, positions: Sequence[int]) -> tuple[Any, ...]:
    """The times that the curves share, or some round ones that span them if they share none."""
    points = source.points[source.points.j.isin(positions)]
    times = np.unique(points.time)
    longest = points.groupby(["i", "j"]).size().max()
    if len(times) > max(_FEW_TIMES, 2 * longest):
        even = np.linspace(times[0], times[-1], _TIMES_OF_A_GRID)
        decimals = int(1 - np.floor(np.log10(even[1] - even[0])))
        if source.has_dates:
            per_day = next((k for k in (1, 24, 1440) if k * (even[1] - even[0]) >= 1), 86_400_000)
            times = np.round(even * per_day) / per_day
        else:
            is_whole = (times % 1 == 0).all()
            times = np.round(even, min(decimals, 0) if is_whole else decimals)
    if len(times) < 2:
        raise InputError("All the points have the same time. Call from_long without time=.")
    return written_times(np.unique(times), source.has_dates)


def with_times(
    source: Source, spec: Any, positions: Sequence[int]
) -> list[tuple[ColumnSet, tuple[int, ...]]]:
    """A set with its times spelt out; or one set for each length, where its lists differ."""
    for j in positions:
        spec._check_column(source._column(j), source.columns[j])
    if spec.times is not None:
        return [(spec, tuple(positions))]
    if isinstance(source, LongCurves):
        return [(dataclasses.replace(spec, times=_long_grid(source, positions)), tuple(positions))]
    lengths = np.array([len(source._column(j).labels) for j in positions])
    is_empty = np.array([source._column(j).is_empty for j in positions])
    lengths[is_empty] = np.bincount(lengths[~is_empty]).argmax()
    if lengths.min() < 2:
        raise InputError(
            f"Column {shown(source.columns[positions[int(lengths.argmin())]])} holds lists of one "
            "number, which are no curves. Unpack them, and use a gaussian set."
        )
    return [
        (
            dataclasses.replace(spec, times=range(1, length + 1)),
            tuple(np.array(positions)[lengths == length].tolist()),
        )
        for length in pd.Series(lengths).value_counts().index
    ]


def curve_cells(source: Source, positions: Sequence[int], spec: Any) -> Cells:
    if isinstance(source, LongCurves):
        if source.has_dates != isinstance(spec.times[0], str):
            kinds = ("numbers", "dates")
            raise InputError(
                f"The data's times are {kinds[source.has_dates]}, but the set's are "
                f"{kinds[not source.has_dates]}. Give both in one form."
            )
        return source._cells(positions, None)
    times, columns = read_times(spec.times), []
    for j in positions:
        column, shape = source._column(j), (source.shape[0], len(times))
        if not column.is_empty and column.values.shape != shape:
            raise InputError(
                f"Column {shown(source.columns[j])} holds lists of {len(column.labels)} numbers, "
                f"but its set has {len(times)} times. Give one for each time, with "
                f"{spelled('NaN')} for a gap."
            )
        columns.append(np.full(shape, np.nan) if column.is_empty else column.values)
    return Cells(curves_on_grid(dense_cells(columns).stored, times))


def has_gaps(cells: Cells) -> Array:
    """Whether each curve lacks its value at one of its times."""
    values, times = values_and_times(cells.stored)
    return np.asarray((np.isnan(values) & ~np.isnan(times)).any(axis=-1))


def wanted_points(
    source: LongCurves, spec: Any, positions: Sequence[int], pairs: pd.DataFrame
) -> pd.DataFrame:
    """The points `i`, `j` and `time` that complete one set's curves among the `pairs` i and j.

    Curves that are all on the set's times are completed to those. Otherwise a curve keeps the
    times that it lists, and only one that lists none takes the set's.
    """
    grid, pairs = read_times(spec.times), pairs[pairs.j.isin(positions)].drop_duplicates()
    listed = source.points.loc[source.points.j.isin(positions), ["i", "j", "time"]]
    if not listed.time.isin(grid).all():
        pairs = pairs.merge(listed, how="left")
        listed, pairs = pairs.dropna(), pairs.loc[pairs.time.isna(), ["i", "j"]]
    else:
        listed = listed[:0]
    return pd.concat([listed, pairs.merge(pd.DataFrame({"time": grid}), how="cross")])


def points_of(rows: Array, positions: Array, curves: Array) -> pd.DataFrame:
    """One line for each point of some curves, with `i`, `j`, `time` and `value`."""
    values, times = values_and_times(curves)
    curve, place = np.nonzero(~np.isnan(times))
    return pd.DataFrame(
        {
            "i": rows[curve],
            "j": positions[curve],
            "time": times[curve, place],
            "value": values[curve, place],
        }
    )
