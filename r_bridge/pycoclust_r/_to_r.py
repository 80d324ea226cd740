"""pandas, NumPy and SciPy objects as R's data. Whatever is missing becomes NA."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from pycoclust.data.sources._long import Ratings
from pycoclust_r._serial import (
    COMPLEX,
    DOUBLE,
    INTEGER,
    LIST,
    LOGICAL,
    NA_INTEGER,
    RAW,
    S4,
    TEXT,
    RValue,
)
from pycoclust_r._times import zone_name

_NA_REAL = 0x7FF00000000007A2


def texts(values: Iterable[Any]) -> RValue:
    return RValue(TEXT, [None if value is None else str(value) for value in values])


def with_attributes(value: RValue, attributes: Mapping[str, Any]) -> RValue:
    more = {
        name: attribute if isinstance(attribute, RValue) else texts(attribute)
        for name, attribute in attributes.items()
    }
    return RValue(value.kind, value.values, value.attributes | more)


def is_unnamed(index: pd.Index) -> bool:
    """Whether these are pandas's default numbers, and not names that happen to be 0, 1, ..."""
    is_default = isinstance(index, pd.RangeIndex) and index.name is None
    return is_default and index.equals(pd.RangeIndex(len(index)))


def row_names(index: pd.Index) -> RValue:
    return texts(index + 1 if is_unnamed(index) else index.to_flat_index())


def _doubles(values: Any) -> RValue:
    numbers = np.array(values, dtype=float)
    numbers.view(np.uint64)[np.isnan(numbers)] = _NA_REAL
    return RValue(DOUBLE, numbers)


def _long_integers(series: pd.Series) -> RValue:
    """Doubles would round these, so they are bit64's integer64, or text beyond its range."""
    wholes = [
        None if gap else int(x) for x, gap in zip(series.astype(object), series.isna(), strict=True)
    ]
    if any(x is not None and abs(x) >= 2**63 for x in wholes):
        return texts(wholes)
    bits = np.array([-(2**63) if x is None else x for x in wholes], np.int64).view(float)
    return with_attributes(RValue(DOUBLE, bits), {"class": ["integer64"]})


def vector(values: Any) -> RValue:
    series = pd.Series(values)
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = RValue(
            INTEGER, np.where(series.isna(), NA_INTEGER, series.cat.codes.to_numpy(np.int32) + 1)
        )
        classes = ["ordered"] * series.cat.ordered + ["factor"]
        return with_attributes(codes, {"levels": series.cat.categories, "class": classes})
    kind = types.infer_dtype(series.dropna() if series.dtype == object else series)
    if kind in ("date", "datetime", "datetime64"):
        zones = (
            {getattr(time, "tzinfo", None) for time in series.dropna()}
            if series.dtype == object
            else ()
        )
        times = pd.DatetimeIndex(pd.to_datetime(series, utc=True) if len(zones) > 1 else series)
        seconds = (times - pd.Timestamp(0, tz=times.tz and "UTC").as_unit("s")).total_seconds()
        if times.tz is None and not (seconds % 86400 > 0).any():
            return with_attributes(_doubles(seconds / 86400), {"class": ["Date"]})
        return with_attributes(
            _doubles(seconds), {"class": ["POSIXct", "POSIXt"], "tzone": [zone_name(times.tz)]}
        )
    if kind in ("timedelta", "timedelta64"):
        seconds = pd.TimedeltaIndex(series).total_seconds()
        return with_attributes(_doubles(seconds), {"class": ["difftime"], "units": ["secs"]})
    if kind == "complex":
        return RValue(COMPLEX, series.to_numpy(complex))
    if kind in ("boolean", "integer", "floating", "mixed-integer-float", "decimal"):
        numbers = series.to_numpy(dtype=float, na_value=np.nan)
        if kind == "integer" and (np.abs(numbers) >= 2**53).any():
            return _long_integers(series)
        if kind in ("boolean", "integer") and not (np.abs(numbers) >= 2**31).any():
            return RValue(
                LOGICAL if kind == "boolean" else INTEGER, np.nan_to_num(numbers, nan=NA_INTEGER)
            )
        return _doubles(numbers)
    cells = [None if gap else cell for cell, gap in zip(series, series.isna(), strict=True)]
    if any(isinstance(cell, list | np.ndarray) for cell in cells):
        return RValue(LIST, [vector([np.nan] if cell is None else cell) for cell in cells])
    return texts(cells)


def data_frame(frame: pd.DataFrame) -> RValue:
    index = frame.index
    if is_unnamed(index) or index.equals(pd.RangeIndex(1, len(index) + 1)):
        names = RValue(INTEGER, [NA_INTEGER, -len(index)] if len(index) else [])
    elif index.is_unique:
        names = (
            vector(index)
            if index.dtype.kind == "i" and np.abs(index).max() < 2**31
            else row_names(index)
        )
    else:  # R allows no repeats
        flat = pd.Series(index.to_flat_index()).astype(str)
        repeats = flat.groupby(flat).cumcount()
        names = texts(flat.where(repeats == 0, flat + "..." + repeats.astype(str)))
    columns = RValue(LIST, [vector(column) for _, column in frame.items()])
    return with_attributes(
        columns,
        {"names": frame.columns.to_flat_index(), "class": ["data.frame"], "row.names": names},
    )


def matrix(values: Any, rows: RValue | None = None, columns: RValue | None = None) -> RValue:
    shape, names = RValue(INTEGER, values.shape), RValue(LIST, [rows, columns])
    if not sparse.issparse(values):
        return with_attributes(
            vector(values.ravel(order="F")),
            {"dim": shape} | ({"dimnames": names} if rows or columns else {}),
        )
    by_column = sparse.csc_array(values, copy=True)
    by_column.sum_duplicates()  # which also sorts the rows, as R requires
    slots = {
        "i": RValue(INTEGER, by_column.indices),
        "p": RValue(INTEGER, by_column.indptr),
        "Dim": shape,
    }
    slots |= {"Dimnames": names, "x": _doubles(by_column.data), "factors": RValue(LIST, [])}
    return RValue(
        S4, None, slots | {"class": with_attributes(texts(["dgCMatrix"]), {"package": ["Matrix"]})}
    )


def named_list(items: Mapping[Any, Any], classes: Iterable[str] = ()) -> RValue:
    values = with_attributes(RValue(LIST, list(map(r_data, items.values()))), {"names": items})
    return with_attributes(values, {"class": classes}) if classes else values


def r_data(value: Any) -> RValue | None:
    if value is None or isinstance(value, RValue):
        return value
    if isinstance(value, Ratings):
        long = value.to_long()
        time = {"time": long.columns[3:]} if long.shape[1] > 3 else {}
        classes = {"class": ["pycoclust_ratings", "data.frame"]}
        return with_attributes(data_frame(long), classes | time)
    if isinstance(value, pd.DataFrame):
        return data_frame(value)
    if isinstance(value, pd.Series):
        return with_attributes(vector(value), {"names": row_names(value.index)})
    if isinstance(value, bytes | memoryview):
        return RValue(RAW, np.frombuffer(value, np.uint8))
    if isinstance(value, Mapping):
        return named_list(value)
    if getattr(value, "ndim", 0) > 1:
        return matrix(value)
    if isinstance(value, list | tuple) and not (value and all(map(np.isscalar, value))):
        return RValue(LIST, list(map(r_data, value)))
    return vector(value if np.ndim(value) else [value])
