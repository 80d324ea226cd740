"""Tables as plain data (arrays, text, numbers, lists and dicts) and back, with their dtypes."""

import datetime
import decimal
import uuid
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._errors import warn
from pycoclust._typing import StoredDict
from pycoclust.data.read._codebook import as_records
from pycoclust.data.sources._long import Ratings, long_table
from pycoclust.data.sources._sources import FrameSource, NamesOnly, Source, SparseSource

# Subclasses come before their parents.
_TEXT_FORMS: dict[str, tuple[Any, Callable[[Any], str], Callable[[str], Any]]] = {
    "na": (type(pd.NA), str, lambda _: pd.NA),
    "nat": (type(pd.NaT), str, lambda _: pd.NaT),
    "float": (float, repr, float),
    "timestamp": (pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "timedelta": (datetime.timedelta, lambda value: str(pd.Timedelta(value)), pd.Timedelta),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "complex": (complex, repr, complex),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "uuid": (uuid.UUID, str, uuid.UUID),
}


def stored_value(value: object) -> object:
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Series([value])[0]
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if (
        value is None
        or isinstance(value, str | int)
        or (isinstance(value, float) and np.isfinite(value))
    ):
        return value
    if isinstance(value, tuple | list):
        return {
            "type": "list" if isinstance(value, list) else "tuple",
            "items": [stored_value(item) for item in value],
        }
    if isinstance(value, dict):
        return {"type": "dict", "items": [stored_value(pair) for pair in value.items()]}
    if isinstance(value, pd.Interval):
        return {
            "type": "interval",
            "items": [stored_value(v) for v in (value.left, value.right, value.closed)],
        }
    if isinstance(value, pd.Period):
        return {"type": "period", "items": [str(value), value.freqstr]}
    for name, (kind, write, _) in _TEXT_FORMS.items():
        if isinstance(value, kind):
            return {"type": name, "text": write(value)}
    warn(f"Values of type {type(value).__name__} are saved as their text.")
    return str(value)


def value_from(stored: Any) -> Any:
    if not isinstance(stored, dict):
        return stored
    if "text" in stored:
        return _TEXT_FORMS[stored["type"]][2](stored["text"])
    items = [value_from(item) for item in stored["items"]]
    if stored["type"] in ("interval", "period"):
        return (pd.Interval if stored["type"] == "interval" else pd.Period)(*items)
    return {"tuple": tuple, "list": list, "dict": dict}[stored["type"]](items)


def _dtype_name(dtype: object) -> str:
    if isinstance(dtype, pd.ArrowDtype) and str(dtype) == "string[pyarrow]":
        return "utf8[pyarrow]"  # under its own name pandas would read it as another dtype
    return str(dtype)


def stored_vector(vector: pd.Series | pd.Index) -> StoredDict:
    dtype, array = vector.dtype, vector.array
    if isinstance(dtype, pd.CategoricalDtype):
        categories = stored_vector(dtype.categories)
        return {
            "type": "categorical",
            "codes": np.array(array.codes),
            "categories": categories,
            "ordered": bool(dtype.ordered),
        }
    if isinstance(dtype, pd.SparseDtype):
        return {
            "type": "sparse",
            "length": len(array),
            "positions": array.sp_index.to_int_index().indices,
            "values": stored_vector(pd.Series(array.sp_values, dtype=dtype.subtype)),
            "fill": stored_value(dtype.fill_value),
        }
    if isinstance(dtype, np.dtype) and dtype.kind in "biufc":
        return {"type": "numbers", "values": vector.to_numpy()}
    if isinstance(dtype, pd.DatetimeTZDtype) or (
        isinstance(dtype, np.dtype) and dtype.kind in "mM"
    ):
        zone = getattr(dtype, "tz", None)
        ticks = (array if zone is None else array.tz_convert(None)).to_numpy()
        zone_name = None if zone is None else str(getattr(zone, "key", zone))
        return {
            "type": "times",
            "ticks": ticks.view(np.int64),
            "dtype": str(ticks.dtype),
            "zone": zone_name,
        }
    if getattr(dtype, "kind", "O") in "biuf":
        values = vector.to_numpy(
            dtype=dtype.numpy_dtype, na_value=False if dtype.kind == "b" else 0
        )
        return {
            "type": "masked",
            "values": values,
            "missing": np.asarray(vector.isna()),
            "dtype": str(dtype),
        }
    objects = array.tolist()
    if not isinstance(dtype, np.dtype):
        objects = [None if gap else v for v, gap in zip(objects, vector.isna(), strict=True)]
    return {
        "type": "objects",
        "values": [stored_value(v) for v in objects],
        "dtype": _dtype_name(dtype),
    }


def _as_dtype(series: pd.Series, name: str) -> pd.Series:
    """The named dtype where this installation has it, and otherwise the values as they are."""
    try:
        return series.astype(name).mask(series.isna()) if name != "object" else series
    except (TypeError, ValueError, ImportError, NotImplementedError):
        return series


def vector_from(stored: StoredDict) -> pd.Series:
    match stored["type"]:
        case "categorical":
            categories = pd.Index(vector_from(stored["categories"]))
            return pd.Series(
                pd.Categorical.from_codes(stored["codes"], categories, stored["ordered"])
            )
        case "sparse":
            values, fill = vector_from(stored["values"]), value_from(stored["fill"])
            dense = np.full(
                stored["length"], fill, np.result_type(values.dtype, np.min_scalar_type(fill))
            )
            dense[stored["positions"]] = values
            return pd.Series(pd.arrays.SparseArray(dense, dtype=pd.SparseDtype(values.dtype, fill)))
        case "numbers":
            return pd.Series(stored["values"])
        case "times":
            times = pd.Series(stored["ticks"].view(stored["dtype"]))
            return (
                times
                if stored["zone"] is None
                else times.dt.tz_localize("UTC").dt.tz_convert(stored["zone"])
            )
        case "masked":
            return _as_dtype(
                pd.Series(pd.array(stored["values"])).mask(stored["missing"]), stored["dtype"]
            )
    return _as_dtype(
        pd.Series([value_from(v) for v in stored["values"]], dtype=object), stored["dtype"]
    )


def _stored_index(index: pd.Index) -> StoredDict:
    names = [stored_value(name) for name in index.names]
    if isinstance(index, pd.RangeIndex):
        return {"names": names, "range": [int(index.start), int(index.stop), int(index.step)]}
    levels = [stored_vector(index.get_level_values(level)) for level in range(index.nlevels)]
    stored = {"names": names, "levels": levels, "multi": isinstance(index, pd.MultiIndex)}
    return stored | {"frequency": getattr(index, "freqstr", None)}


def _index_from(stored: StoredDict) -> pd.Index:
    names: list[Hashable] = [value_from(name) for name in stored["names"]]
    if "range" in stored:
        return pd.RangeIndex(*stored["range"], name=names[0])
    levels = [vector_from(level) for level in stored["levels"]]
    if stored["multi"]:
        return pd.MultiIndex.from_arrays(levels, names=names)
    index = pd.Index(levels[0], dtype=levels[0].dtype, name=names[0], tupleize_cols=False)
    if stored["frequency"] and isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        index = type(index)(index, freq="infer")
    return index


def stored_frame(frame: pd.DataFrame) -> StoredDict:
    return {
        "index": _stored_index(frame.index),
        "columns": _stored_index(frame.columns),
        "values": [stored_vector(series) for _, series in frame.items()],
    }


def frame_from(stored: StoredDict) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(map(vector_from, stored["values"]))))
    frame.index, frame.columns = _index_from(stored["index"]), _index_from(stored["columns"])
    return frame


def stored_source(source: Source) -> StoredDict:
    if isinstance(source, FrameSource):
        form = "array" if source.is_array else "frame"
        read = {"detected": source.origin, "options": source.read_options} if source.origin else {}
        stored: StoredDict = {"form": form, "frame": stored_frame(source.frame), "read": read}
        stored |= {"codebook": as_records(source.entries)} if source.entries else {}
        # By position, since a column's name need not be text.
        return stored | {
            key: [by_name.get(name) for name in source.columns]
            for key, by_name in (("questions", source.questions), ("measures", source.measures))
            if by_name
        }
    if isinstance(source, Ratings):
        return {"form": "long", "frame": stored_frame(source._long)}
    if isinstance(source, NamesOnly):
        names = {"rows": _stored_index(source.rows), "columns": _stored_index(source.columns)}
        return {"form": "names"} | names
    assert isinstance(source, SparseSource)
    matrix = source.like_input(source._matrix)
    return {
        "form": "sparse",
        "shape": [int(size) for size in matrix.shape],
        "values": matrix.data,
        "columns": matrix.indices,
        "row_starts": matrix.indptr,
        "names": [_stored_index(source.rows), _stored_index(source.columns)],
    }


def source_from(stored: StoredDict) -> Source:
    if stored["form"] == "names":
        return NamesOnly(_index_from(stored["rows"]), _index_from(stored["columns"]))
    if stored["form"] == "sparse":
        arrays = stored["values"], stored["columns"], stored["row_starts"]
        matrix = sparse.csr_array(arrays, tuple(stored["shape"]))
        matrix.check_format(full_check=True)  # SciPy trusts the indices from here on
        return SparseSource(matrix, list(map(_index_from, stored["names"])))
    frame = frame_from(stored["frame"])
    frame.attrs = dict(stored.get("read", {})) | {
        key: dict(zip(frame.columns, stored[key], strict=True))
        for key in ("questions", "measures")
        if key in stored
    }
    frame.attrs["codebook"] = stored.get("codebook")
    return (
        long_table(frame)
        if stored["form"] == "long"
        else FrameSource(frame, stored["form"] == "array")
    )
