"""R's data as pandas, NumPy and SciPy objects. Every kind of NA becomes missing."""

import io
import json
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._errors import InputError
from pycoclust.data.read._value_labels import MEASURES
from pycoclust.data.sources._long import from_long
from pycoclust.results._load import result_in
from pycoclust_r._serial import DOUBLE, INTEGER, LIST, LOGICAL, NA_INTEGER, RAW, S4, TEXT, RValue
from pycoclust_r._times import NAIVE_ZONE, SECONDS, spans_of, times_of

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")


def _without_na(texts: Sequence[Any]) -> list[Any]:
    """R allows NA as a name or a level, even beside the text "NA"."""
    word = "<NA>" if "NA" in texts else "NA"
    return [word if text is None else text for text in texts]


def index_of(texts: Sequence[Any]) -> pd.Index:
    """R keeps names and levels as text, even those that are whole numbers."""
    if len(texts) and all(_WHOLE.fullmatch(str(text)) for text in texts):
        return pd.Index([int(text) for text in texts])
    return pd.Index(_without_na(texts))


def _numbers(value: RValue) -> np.ndarray:
    """As floats. R's NA is a signalling NaN, which would make NumPy warn."""
    is_missing = np.isnan(value.values) if value.kind == DOUBLE else value.values == NA_INTEGER
    if value.kind == DOUBLE and not is_missing.any():
        return value.values.astype(float, copy=False)
    return np.where(is_missing, np.nan, value.values)


def _declared_missing(value: RValue) -> tuple[list[Any], list[tuple[float, float]]]:
    """The codes and the ranges that haven keeps of an SPSS column."""
    codes, ends = (value.attributes.get(name) for name in ("na_values", "na_range"))
    return column_of(codes).tolist() if codes else [], [tuple(ends.values.tolist())] if ends else []


def _column_attrs(names: Sequence[str], columns: Sequence[RValue]) -> dict[str, dict[str, Any]]:
    """What haven's attributes say of the columns, as the `attrs` that `read_table` gives."""
    attrs: dict[str, dict[str, Any]] = defaultdict(dict)
    for name, column in zip(names, columns, strict=True):
        for key, attribute in (("questions", "label"), ("measures", "measure")):
            words = column.attributes.get(attribute)
            text = " ".join(filter(None, words.values)) if words and words.kind == TEXT else ""
            if text and (key == "questions" or text in MEASURES):
                attrs[key][name] = text
        if column.inherits("haven_labelled") and (labels := column.attributes.get("labels")):
            pairs = zip(column_of(labels).tolist(), labels.attribute("names") or (), strict=False)
            attrs["value_labels"][name] = {code: text for code, text in pairs if not pd.isna(code)}
        codes, ranges = _declared_missing(column)
        if codes or ranges:
            attrs["missing_codes"][name], attrs["missing_ranges"][name] = codes, ranges
    return dict(attrs)


def column_of(value: RValue) -> Any:
    if value.inherits("factor"):
        levels, codes = value.attribute("levels"), np.maximum(value.values, 0) - 1
        return pd.Categorical.from_codes(codes, index_of(levels), value.inherits("ordered"))
    if value.inherits("Date"):
        return times_of(_numbers(value) * SECONDS["days"], NAIVE_ZONE)
    if value.inherits("POSIXct"):
        return times_of(_numbers(value), (value.attribute("tzone") or [""])[0] or "UTC")
    if value.inherits("difftime"):
        return spans_of(_numbers(value) * SECONDS[(value.attribute("units") or ["secs"])[0]])
    if value.inherits("integer64"):
        whole = value.values.view(value.values.dtype.str.replace("f", "i")).astype(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if value.inherits("haven_labelled"):
        bare = RValue(value.kind, value.values)
        cells = pd.Series(column_of(bare) if value.kind == TEXT else _numbers(bare))
        codes, ranges = _declared_missing(value)
        is_missing = cells.isin(codes + [""] * (value.kind == TEXT))
        for low, high in ranges:
            is_missing |= cells.between(low, high)
        return (
            cells.mask(is_missing).array
            if value.kind == TEXT
            else np.where(is_missing, np.nan, cells)
        )
    if value.kind == LIST:
        cells = [element and column_of(element).tolist() for element in value.values]
        return pd.Series(
            [None if cell is None or pd.isna(cell).all() else cell for cell in cells], dtype=object
        ).to_numpy()
    if value.kind == TEXT:
        return pd.Series([np.nan if element is None else element for element in value.values]).array
    if value.kind in (LOGICAL, INTEGER):
        is_missing, is_flag = value.values == NA_INTEGER, value.kind == LOGICAL
        plain = value.values.astype(bool if is_flag else np.int64)
        masked = pd.arrays.BooleanArray if is_flag else pd.arrays.IntegerArray
        return masked(plain, is_missing) if is_missing.any() else plain
    return (
        _numbers(value)
        if value.kind == DOUBLE
        else value.values.astype(value.values.dtype.newbyteorder("="))
    )


def _array_of(value: RValue) -> np.ndarray:
    flat = column_of(value)
    if not isinstance(flat, np.ndarray):
        flat = (
            _numbers(value) if value.kind in (LOGICAL, INTEGER) else np.asarray(flat, dtype=object)
        )
    return flat.reshape(value.attribute("dim"), order="F")


def _frame_of(value: RValue, first: int) -> pd.DataFrame:
    names = value.attributes["row.names"]
    if names.kind == INTEGER and (not len(names.values) or names.values[0] == NA_INTEGER):
        index = pd.RangeIndex(
            first, first + (abs(int(names.values[1])) if len(names.values) else 0)
        )
    else:
        index = index_of(list(names.values))
    columns = []
    for name, column in zip(value.attribute("names") or (), value.values, strict=True):
        if column.inherits("data.frame") or column.inherits("POSIXlt"):
            raise InputError(f"Column {name!r} is itself a table or a list. Unnest it, or drop it.")
        is_matrix = "dim" in column.attributes and len(column.values) > len(index)
        columns.append(_array_of(column).tolist() if is_matrix else column_of(column))
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
    frame = frame.set_axis(index).set_axis(value.attribute("names") or [], axis=1)
    frame.attrs = _column_attrs(list(frame.columns), value.values)
    if "codebook" in value.attributes:
        frame.attrs["codebook"] = json.loads(value.attribute("codebook")[0])
    return frame


def matrix_of(value: RValue) -> tuple[Any, pd.Index | None, pd.Index | None]:
    """A dense or a sparse matrix, with its row names and its column names if it has them."""
    if value.kind != S4:
        matrix, names = _array_of(value), value.attribute("dimnames")
    elif value.inherits("dgCMatrix"):
        arrays = (
            _numbers(value.attributes["x"]),
            *(value.attribute(slot).astype(np.int32) for slot in "ip"),
        )
        matrix = sparse.csc_array(arrays, tuple(value.attribute("Dim").tolist())).tocsr()
        names = value.attribute("Dimnames")
    else:
        raise InputError(f"An R {value.attribute('class')[0]} cannot be read. Make it a dgCMatrix.")
    rows, columns = (names or [None, None])[:2]
    return matrix, rows and index_of(rows.values), columns and pd.Index(_without_na(columns.values))


def is_matrix(value: RValue) -> bool:
    return value.kind == S4 or len(value.attribute("dim") if "dim" in value.attributes else ()) > 1


def python_value(value: RValue | None, first: int = 0) -> Any:
    """R's first row is row `first`, unless the rows have names, which never change."""
    if value is None:
        return None
    if value.inherits("pycoclust"):
        if (stored := value.by_name.get("stored")) is None:
            raise InputError("This view can only be printed and plotted. Use fit_view(fit, k).")
        return result_in(io.BytesIO(stored.values), "The R fit")
    if value.inherits("data.frame"):
        frame = _frame_of(value, first)
        if value.inherits("pycoclust_ratings"):
            row, column, cell = frame.columns[:3]
            time = value.attribute("time") if "time" in value.attributes else [None]
            return from_long(frame, row=row, column=column, value=cell, time=time[0])
        return frame
    if is_matrix(value):
        matrix, rows, columns = matrix_of(value)
        if matrix.ndim > 2 or (rows is None and columns is None):
            return matrix.copy()
        if not sparse.issparse(matrix):
            return pd.DataFrame(matrix, rows, columns, copy=True)
        cells = [
            pd.arrays.SparseArray(column.toarray().ravel(), fill_value=0)
            for column in matrix.T.tocsr()
        ]
        frame = pd.DataFrame(dict(enumerate(cells)), rows)
        return frame if columns is None else frame.set_axis(columns, axis=1)
    names = value.attribute("names")
    if value.kind == LIST:
        items = [python_value(element, first) for element in value.values]
        return dict(zip(names, items, strict=True)) if names and all(names) else items
    if value.kind == RAW:
        return value.values.tobytes()
    column = column_of(value)
    if names:
        return pd.Series(column, names)
    return column.tolist()[0] if len(column) == 1 else column.copy()
