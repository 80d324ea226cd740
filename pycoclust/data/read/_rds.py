"""R's saved objects: data frames, matrices, two-way tables and the sparse matrices of Matrix."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._memory import check_sparse_shape
from pycoclust.data.read._formats import library
from pycoclust.data.read._sparse import named_frame
from pycoclust.data.read._text import Findings

Attributes = Mapping[str, Any]


class _Labelled(NamedTuple):
    """A column of haven's, with its entries for the frame's `attrs`."""

    values: Any
    codebook: dict[str, Any]


def _integer64(doubles: Any, _: Attributes) -> Any:
    """bit64 keeps each integer in the bits of a double, and the least one stands for NA."""
    integers = np.ma.getdata(doubles).astype(np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _times(numbers: Any, unit: str) -> pd.DatetimeIndex:
    """R allows infinite ones, which become missing."""
    finite: Any = np.ma.filled(np.ma.masked_invalid(np.ma.asarray(numbers, float)), np.nan)
    return pd.to_datetime(finite, unit=unit, errors="coerce")


def _factor(default: Any, codes: Any, attributes: Attributes) -> pd.Categorical:
    """R allows NA as a level, even beside the text "NA"."""
    levels = list(attributes["levels"])
    word = "<NA>" if "NA" in levels else "NA"
    return default(codes, {"levels": [word if level is None else level for level in levels]})


def _haven_labelled(values: Any, attributes: Attributes) -> _Labelled:
    codebook: dict[str, Any] = {}
    if (labels := attributes.get("labels")) is not None:
        texts = next(iter(labels.coords.values())).values.tolist()
        pairs = zip(labels.values.tolist(), texts, strict=True)
        codebook["value_labels"] = {code: text for code, text in pairs if not pd.isna(code)}
    if "na_values" in attributes:
        codebook["missing_codes"] = attributes["na_values"].tolist()
    if "na_range" in attributes:
        codebook["missing_ranges"] = [tuple(attributes["na_range"].tolist())]
    if "label" in attributes:
        codebook["questions"] = str(attributes["label"][0])
    return _Labelled(values, codebook)


def _two_way_table(counts: Any, _: Attributes) -> Any:
    if getattr(counts, "ndim", None) != 2:
        return None
    frame = _plain_frame(counts)
    frame.attrs["measures"] = "count"
    return frame


def _plain_frame(value: Any) -> pd.DataFrame:
    frame = pd.DataFrame(value.to_pandas() if hasattr(value, "dims") else value)
    frame.columns = pd.Index(list(map(str, frame.columns)))
    return frame.rename_axis(index=None)


def _sparse_matrix(matrix: Any) -> Any:
    """A class such as dgCMatrix spells its kind of value, its symmetry and its storage."""
    symmetry, storage = list(getattr(matrix, "class")[0])[1:3]
    shape = tuple(map(int, matrix.Dim))
    check_sparse_shape(*shape)
    indices = matrix.j if storage == "R" else matrix.i
    values: Any = np.ma.filled(
        np.ma.asarray(getattr(matrix, "x", np.ones(len(indices))), float), np.nan
    )
    if storage == "T":
        entries = sparse.coo_array((values, (matrix.i, matrix.j)), shape).tocsr()
    else:
        compressed = sparse.csr_array if storage == "R" else sparse.csc_array
        entries = compressed((values, indices, matrix.p), shape)
        entries.check_format(full_check=True)  # SciPy trusts the indices from here on
    if symmetry == "s":
        entries = entries + sparse.triu(entries, 1).T + sparse.tril(entries, -1).T
    elif symmetry == "t" and matrix.diag[0] == "U":
        entries = entries + sparse.identity(shape[0])
    dimnames = matrix.Dimnames
    names = list(dimnames.values() if isinstance(dimnames, Mapping) else dimnames)
    rows, columns = (None if n is None else list(map(str, n)) for n in (names[0], names[-1]))
    if symmetry == "s":
        rows = columns = rows or columns
    return named_frame(entries, rows, columns) if rows or columns else sparse.csr_array(entries)


def _constructors(defaults: Mapping[str, Any]) -> dict[str, Any]:
    def data_frame(columns: Mapping[str, Any], attributes: Attributes) -> pd.DataFrame:
        labelled = {name: c for name, c in columns.items() if isinstance(c, _Labelled)}
        plain = {**columns, **{name: column.values for name, column in labelled.items()}}
        frame = _plain_frame(defaults["data.frame"](plain, attributes))
        for name, column in labelled.items():
            for key, entry in column.codebook.items():
                frame.attrs.setdefault(key, {})[str(name)] = entry
        return frame

    return {
        **defaults,
        "data.frame": data_frame,
        "Date": lambda days, _: _times(days, "D"),
        "POSIXct": lambda seconds, _: _times(seconds, "s"),
        **{kind: partial(_factor, defaults[kind]) for kind in ("factor", "ordered")},
        "integer64": _integer64,
        "haven_labelled": _haven_labelled,
        "table": _two_way_table,
    }


def rds(content: bytes, findings: Findings) -> Any:
    rdata = library("rdata", "rds", findings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes such as a tibble's, which add nothing
        parsed = rdata.parser.parse_data(content, extension=".rds")
        constructors = _constructors(rdata.conversion.DEFAULT_CLASS_MAP)
        value = rdata.conversion.convert(parsed, constructor_dict=constructors)
    findings.facts.append("RDS")
    if hasattr(value, "Dimnames") and (hasattr(value, "i") or hasattr(value, "j")):
        return _sparse_matrix(value)
    if getattr(value, "ndim", None) != 2:
        raise findings.error(
            "it holds no data frame, matrix, sparse matrix or two-way table. Save one of those."
        )
    return value if isinstance(value, pd.DataFrame) else _plain_frame(value)
