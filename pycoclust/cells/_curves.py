"""Cells that are curves, and their times as numbers.

A curve is a vector: its m values, and then their m times. The observed points come first, in
order of time. After them come the missing points, which have a time and no value, and then NaN
as padding. So the width is that of the longest curve, however many times the table has.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from pycoclust._errors import InputError, shown
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.cells._columns import plain_number

_HOUR = pd.Timedelta(hours=1)
_CLOCK = r"\d\d?:[0-5]\d(?::[0-5]\d(?:\.\d+)?)?"


def values_and_times(curves: Array) -> tuple[Array, Array]:
    width = curves.shape[-1] // 2
    return curves[..., :width], curves[..., width:]


def with_values(curves: Array, values: Array) -> Array:
    """Other curves at the same times."""
    return np.concatenate([values, values_and_times(curves)[1]], axis=-1)


def curves_on_grid(values: Array, times: Array) -> Array:
    """From values (..., m) at the times (m,) that they all share."""
    order = np.argsort(np.isnan(values), axis=-1, kind="stable")
    return np.concatenate([np.take_along_axis(values, order, -1), times[order]], axis=-1)


def values_on_grid(curves: Array) -> Array:
    """The inverse of `curves_on_grid`."""
    values, times = values_and_times(curves)
    return np.take_along_axis(values, np.argsort(times, axis=-1), -1)


def curves_from_points(points: pd.DataFrame, shape: tuple[int, int]) -> Array:
    """From one line for each point, with the row `i`, the column `j`, `time` and `value`."""
    i, j, times, values = (points[name].to_numpy() for name in ("i", "j", "time", "value"))
    cell = i.astype(np.int64) * shape[1] + j
    order = np.lexsort((times, np.isnan(values), cell))
    place = np.arange(len(order)) - np.searchsorted(cell[order], cell[order])
    width = int(place.max(initial=0)) + 1
    remedy = f"The longest curve has {width:,} points: thin it, or keep fewer rows or columns."
    check_memory(4 * width * shape[0] * shape[1], "Holding these curves", remedy)
    curves = np.full((shape[0] * shape[1], 2, width), np.nan)
    curves[cell[order], :, place] = np.column_stack([values, times])[order]
    return curves.reshape(*shape, -1)


def checked_times(times: pd.Series, name: Hashable) -> pd.Series:
    """As numbers, dates or durations. Dates may be ISO text, and a time of day is a duration."""
    if times.isna().any():
        raise InputError(
            f"{shown(name)} is missing in line {shown(times.isna().idxmax())}, so that value has "
            "no place on its curve. Drop such lines."
        )
    if isinstance(times.dtype, pd.CategoricalDtype):
        times = times.astype(times.dtype.categories.dtype)
    if isinstance(times.dtype, pd.PeriodDtype):
        times = times.dt.to_timestamp()
    times = times.infer_objects()
    kind = types.infer_dtype(times)
    if kind in ("string", "time") and (text := times.astype(str)).str.fullmatch(_CLOCK).all():
        times = pd.to_timedelta(text.where(text.str.count(":") == 2, text + ":00"))
    elif kind in ("string", "date", "datetime"):
        try:
            times = pd.to_datetime(times, format="ISO8601")
        except (ValueError, TypeError):
            is_unread = pd.to_datetime(times, format="ISO8601", errors="coerce", utc=True).isna()
            if is_unread.any():
                times = times[is_unread]
            else:  # the offsets differ, as in summer and winter
                times = pd.to_datetime(times, format="ISO8601", utc=True)
    is_number = times.dtype.kind in "iuf"
    if is_number:
        is_unusable = ~(np.abs(times.to_numpy(float)) < 1e150)
    else:
        is_unusable = np.full(len(times), times.dtype.kind not in "mM")
    if is_unusable.any():
        raise InputError(
            f"{shown(name)} holds {shown(times.iloc[is_unusable.argmax()])}, but times must be "
            "finite numbers, dates such as 2024-03-01, or durations such as 8:30. Convert them."
        )
    return times


def time_numbers(times: pd.Series) -> Array:
    """Dates count in days from 1970, on the clock of UTC, and durations in hours."""
    if times.dtype.kind == "M":
        times = times.dt.tz_convert(None) if times.dt.tz else times
        return times.to_numpy("datetime64[us]").astype(np.int64) / 86_400e6
    return (times / _HOUR if times.dtype.kind == "m" else times).to_numpy(float)


def dates_of(days: Array) -> pd.DatetimeIndex:
    return pd.to_datetime(np.round(days * 86_400_000).astype(np.int64), unit="ms")


def times_like(numbers: Array, dtype: Any) -> pd.Series:
    """The inverse of `time_numbers`, to the millisecond."""
    if dtype.kind == "M":
        zone, dates = getattr(dtype, "tz", None), pd.Series(dates_of(numbers))
        return dates.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else dates
    if dtype.kind == "m":
        return pd.Series(pd.to_timedelta(numbers, unit="h").round("ms"))
    times = pd.Series(numbers)
    return times.astype(dtype) if (numbers % 1 == 0).all() else times


def written_times(numbers: Array, are_dates: bool) -> tuple[Any, ...]:
    """As a formula holds them: plain numbers, or dates as ISO text."""
    if are_dates:
        return tuple(date.isoformat().removesuffix("T00:00:00") for date in dates_of(numbers))
    return tuple(map(plain_number, numbers.tolist()))


def read_times(written: Sequence[Any]) -> Array:
    return time_numbers(checked_times(pd.Series(list(written)), "times"))
