"""R's saved objects: data frames, matrices, two-way tables and the sparse matrices of Matrix."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._memory import check_sparse_shape
from pycoclust.data.read._formats import as_counts, library
from pycoclust.data.read._headings import distinct_names
from pycoclust.data.read._sparse import named_frame
from pycoclust.data.read._text import Findings

Attributes = Mapping[str, Any]


def _integer64(doubles: Any, _: Attributes) -> Any:
    """bit64 keeps each integer in the bits of a double, and the least one stands for NA."""
    integers = np.ma.getdata(doubles).astype(np.float64).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)


def _times(numbers: Any, unit: str) -> pd.DatetimeIndex:
    """R allows infinite ones, which become missing."""
    finite: Any = np.ma.filled(np.ma.masked_invalid(np.ma.asarray(numbers, float)), np.nan)
    return pd.to_datetime(finite, unit=unit, errors="coerce")


def _durations(numbers: Any, attributes: Attributes) -> pd.TimedeltaIndex:
    unit = {"secs": "s", "mins": "min", "weeks": "W"}.get(
        attributes["units"][0], attributes["units"][0]
    )
    return pd.to_timedelta(np.ma.filled(np.ma.masked_invalid(numbers.astype(float)), np.nan), unit)


def _factor(default: Any, codes: Any, attributes: Attributes) -> pd.Categorical:
    """R allows NA as a level, even beside the text "NA"."""
    levels = list(attributes["levels"])
    word = "<NA>" if "NA" in levels else "NA"
    return default(codes, {"levels": [word if level is None else level for level in levels]})


def _names(texts: Any, findings: Findings) -> list[str]:
    return distinct_names(["NA" if text is None else str(text) for text in texts], findings)


def _column(values: Any) -> Any:
    """A matrix of several columns has a list in each cell, as it has when R passes it."""
    if isinstance(values, pd.DataFrame):
        return values.to_dict("records")
    if hasattr(values, "dims"):
        values = values.values
    if not isinstance(values, np.ndarray):
        return pd.Series(values).array
    if values.ndim > 1 and values.size > len(values):
        return (
            np.ma.filled(values.astype(float), np.nan).tolist()
            if values.dtype.kind in "ifb"
            else values.tolist()
        )
    cells = np.ma.ravel(values)
    if dtype := {"i": "Int32", "b": "boolean", "U": "string", "O": "string"}.get(cells.dtype.kind):
        return pd.array(cells.tolist(), dtype)
    return np.ma.filled(cells, np.nan)


class _Objects:
    """Frames and matrices are put together here, since the library's lose columns and labels."""

    def __init__(self, rdata: Any, parsed: Any, findings: Findings) -> None:
        defaults = rdata.conversion.DEFAULT_CLASS_MAP
        constructors = {
            **{kind: partial(_factor, defaults[kind]) for kind in ("factor", "ordered")},
            "Date": lambda days, _: _times(days, "D"),
            "POSIXct": lambda seconds, _: _times(seconds, "s"),
            "difftime": _durations,
            "integer64": _integer64,
            "data.frame": lambda columns, _: pd.DataFrame(
                {n: _column(c) for n, c in columns.items()}
            ),
        }
        given = findings.option("encoding")
        self.converter = rdata.conversion.SimpleConverter(
            constructors, default_encoding=given or parsed.extra.encoding or "utf-8"
        )
        self.findings = findings

    def value(self, node: Any) -> Any:
        return self.converter.convert(node)

    def attributes(self, node: Any) -> dict[str, Any]:
        """As nodes, each of which has attributes of its own."""
        found, pairs = {}, node.attributes
        while pairs is not None and pairs.tag is not None:
            found[str(self.value(pairs.tag))], pairs = pairs.value
        return found

    def codebook(self, column: Any) -> dict[str, Any]:
        """What haven's attributes say of a column, as entries of the frame's `attrs`."""
        nodes, entries = self.attributes(column), {}
        said = {
            name: np.ravel(self.value(nodes[name])).tolist()
            for name in ("labels", "na_values", "na_range", "label")
            if name in nodes
        }
        if "labels" in said and (names := self.attributes(nodes["labels"]).get("names")):
            pairs = zip(said["labels"], self.value(names).tolist(), strict=True)
            entries["value_labels"] = {code: text for code, text in pairs if not pd.isna(code)}
        return entries | {
            key: entry(said[name])
            for name, key, entry in (
                ("na_values", "missing_codes", list),
                ("na_range", "missing_ranges", lambda ends: [tuple(ends)]),
                ("label", "questions", lambda words: " ".join(map(str, words))),
            )
            if name in said
        }

    def frame(self, node: Any) -> pd.DataFrame:
        nodes = self.attributes(node)
        names, rows = (
            _names(self.value(nodes["names"]), self.findings),
            self.value(nodes["row.names"]),
        )
        columns = {
            name: _column(self.value(column))
            for name, column in zip(names, node.value, strict=True)
        }
        frame = pd.DataFrame(columns)
        is_unnamed = np.ma.is_masked(rows)  # R then stores NA and the number of rows
        frame.index = frame.index + 1 if is_unnamed else pd.Index(rows.tolist())
        for name, column in zip(names, node.value, strict=True):
            for key, entry in self.codebook(column).items():
                frame.attrs.setdefault(key, {})[name] = entry
        return frame

    def matrix(self, node: Any) -> pd.DataFrame:
        nodes = self.attributes(node)
        shape = tuple(self.value(nodes["dim"]))
        cells = self.value(replace(node, attributes=None))
        frame = pd.DataFrame(np.reshape(cells, shape, order="F"))
        rows, columns = (
            map(self.value, nodes["dimnames"].value) if "dimnames" in nodes else (None, None)
        )
        frame.index = frame.index if rows is None else pd.Index(rows.tolist())
        frame.columns = _names(frame.columns if columns is None else columns, self.findings)
        return frame


def _sparse_matrix(matrix: Any, findings: Findings) -> pd.DataFrame | sparse.csr_array:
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
    columns = columns and _names(columns, findings)
    return named_frame(entries, rows, columns) if rows or columns else sparse.csr_array(entries)


def rds(content: bytes, findings: Findings) -> pd.DataFrame | sparse.csr_array:
    rdata = library("rdata", "rds", findings)
    findings.facts.append("RDS")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # of classes that add nothing
        parsed = rdata.parser.parse_data(content, extension=".rds")
        objects, node = _Objects(rdata, parsed, findings), parsed.object
        nodes = objects.attributes(node)
        classes = objects.value(nodes["class"]).tolist() if "class" in nodes else []
        if "data.frame" in classes:
            return objects.frame(node)
        if "Dimnames" in nodes and ("i" in nodes or "j" in nodes):
            return _sparse_matrix(objects.value(node), findings)
        if "dim" in nodes and len(objects.value(nodes["dim"])) == 2:
            frame = objects.matrix(node)
            return as_counts(frame, classes, findings) if "table" in classes else frame
    raise findings.error(
        "it holds no data frame, matrix, sparse matrix or two-way table. Save one of those."
    )
