"""The arguments of a call from R, as the Python function wants them."""

import dataclasses
from collections.abc import Container, Hashable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._arguments import one_of
from pycoclust._errors import InputError, warned
from pycoclust.cells._columns import plain_number
from pycoclust.data._design import SurveyDesign
from pycoclust.data.formula._parser import parse
from pycoclust.data.formula._selectors import Untyped, resolve
from pycoclust.data.read._formats import as_counts
from pycoclust.data.read._read_table import read_table
from pycoclust.data.read._text import Findings
from pycoclust.data.read._wording import is_non_answer, scale_of
from pycoclust.data.sources._sources import FrameSource, SparseSource
from pycoclust.families._column_set import option_names
from pycoclust.results._base import Result
from pycoclust_r._from_r import index_of, is_matrix, matrix_of, python_value
from pycoclust_r._serial import LIST, RValue
from pycoclust_r._to_r import is_unnamed


def with_rows_from_one(fit: Result) -> Result:
    """R sees the unnamed rows of a fit made in Python as 1, 2, ..., so it must match them so."""
    fitted, source = fit._fitted, fit._fitted.table.source
    if is_unnamed(source.rows):
        source.rows = source.rows + 1
        if isinstance(source, FrameSource):
            source.frame.index = source.rows
    for name, frame in fitted.tables.items():
        if name in fitted.tables_by_row and is_unnamed(frame.index):
            frame.index = frame.index + 1
    return fit


def _value(value: RValue) -> Any:
    found = python_value(value, first=1)
    return with_rows_from_one(found) if isinstance(found, Result) else found


def _file(path: str, fit: Any) -> Any:
    """Read here, so that rows without names count from 1 in messages and in matching."""
    table = read_table(path, **({} if fit is None else fit._fitted.table.source.read_options))
    if isinstance(table, pd.DataFrame) and is_unnamed(table.index):
        table.index = table.index + 1
    return table


def _table(value: RValue, fit: Any) -> Any:
    """A matrix gets the names that R would give it, or else those of the fit."""
    if not is_matrix(value):
        table = _value(value)
        return _file(table, fit) if isinstance(table, str) else table
    cells, rows, columns = matrix_of(value)
    if cells.ndim > 3:
        raise InputError(f"data has {cells.ndim} dimensions. Flatten it to two, as with ftable().")
    n, p = cells.shape[:2]
    if columns is None and fit is not None and p == fit._fitted.table.source.shape[1]:
        columns = fit._fitted.table.source.columns
    rows = pd.RangeIndex(1, n + 1) if rows is None else rows
    columns = pd.Index([f"V{j}" for j in range(1, p + 1)]) if columns is None else columns
    if sparse.issparse(cells):
        return SparseSource(cells, (rows, columns))
    return pd.DataFrame(cells.tolist() if cells.ndim == 3 else cells, rows, columns, copy=False)


def _sets(terms: RValue) -> list[Any]:
    """R has already evaluated the options, and written each set's columns as formula text."""
    sets = []
    for term in terms.values:
        (spec,) = parse(term.by_name["text"].values[0])
        options = {
            one_of(name, f"An option of {spec.family}", option_names(type(spec))): _argument(
                name, option
            )
            for name, option in term.by_name["options"].by_name.items()
        }
        sets.append(dataclasses.replace(spec, **options))
    return sets


def _base(value: RValue) -> Any:
    if value.kind != LIST or value.inherits("pycoclust") or len(value.values) != 2:
        return _value(value)
    return list(map(_argument, ("row_labels", "column_labels"), value.values))


def _argument(name: str, value: RValue | None, fit: Any = None) -> Any:
    if value is None:
        return None
    if name in ("data", "held_out"):
        return _table(value, fit)
    if name == "formula" and value.kind == LIST:
        return _sets(value)
    if name == "fits" and value.kind == LIST and not value.inherits("pycoclust"):
        return list(map(_base, value.values))
    if value.inherits("pycoclust_design"):
        return SurveyDesign(**{k: _argument(f"row_{k}", part) for k, part in value.by_name.items()})
    argument = _value(value)
    if isinstance(argument, pd.Series) and name in ("concentration", "priors", "missing"):
        return argument.to_dict()
    if isinstance(argument, pd.Series) and name.startswith(("row_", "covariates", "adjust")):
        return argument.set_axis(index_of(list(argument.index)))
    if isinstance(argument, np.ndarray) and argument.ndim == 1 and argument.dtype.kind == "f":
        return list(map(plain_number, argument.tolist()))
    return argument


def _is_inferred(formula: Any) -> bool:
    return formula is None or (isinstance(formula, str | list) and parse(formula) == parse("."))


def _is_two_way_table(value: RValue) -> bool:
    is_table = value.inherits("table") and len(value.attribute("dim")) == 2
    return is_table and matrix_of(value)[0].dtype.kind in "if"


def _settle_order(frame: pd.DataFrame, names: Container[Hashable]) -> None:
    """These columns' families are not inferred, so their order needs no warning."""
    for name, labels in frame.attrs["value_labels"].items():
        answers = [text for text in labels.values() if not is_non_answer(text)]
        if name in names and not scale_of(answers):
            frame.attrs.setdefault("measures", {}).setdefault(name, "nominal")


def _read_as_declared(frame: pd.DataFrame, formula: Any) -> None:
    """Labelled codes stay numbers in a set of numbers, and give an ordinal set its order."""
    labels, specs, settled = frame.attrs["value_labels"], parse(formula), set(frame.columns)
    for spec, positions in zip(specs, resolve(specs, list(frame.columns)), strict=True):
        names, levels = labels.keys() & set(frame.columns[positions]), getattr(spec, "levels", ())
        if isinstance(spec, Untyped):
            settled -= names
        elif not hasattr(spec, "levels") or any(not isinstance(x, str) for x in levels or ()):
            for name in names:
                del labels[name]
        elif getattr(spec, "_is_ordered", False):
            frame.attrs.setdefault("measures", {}).update(dict.fromkeys(names, "ordinal"))
    _settle_order(frame, settled)


def _read_as_fitted(frame: pd.DataFrame, fit: Result) -> None:
    """A column that was fitted by its codes is read by its codes again."""
    if isinstance(source := fit._fitted.table.source, FrameSource):
        for name, dtype in source.frame.dtypes.items():
            if not isinstance(dtype, pd.CategoricalDtype):
                frame.attrs["value_labels"].pop(name, None)
    _settle_order(frame, frame.columns)


def arguments_of(
    name: str, values: dict[str, RValue | None], fit: Any, reads_labels: bool
) -> dict[str, Any]:
    """The first R package could not turn labels back into codes, so it is given codes only."""
    given = {key: _argument(key, value, fit) for key, value in values.items()}
    is_inferred = "formula" in given and _is_inferred(given["formula"])
    data, takes_numbers = values.get("data"), name == "parameter_wise"
    if is_inferred and not takes_numbers and data and _is_two_way_table(data):
        given["data"] = as_counts(
            given["data"], data.attribute("class"), findings := Findings("The table")
        )
        warned(findings.guesses)
    table = given.get("data", given.get("held_out"))
    if isinstance(table, pd.DataFrame) and table.attrs.get("value_labels"):
        if not reads_labels or (is_inferred and takes_numbers):
            del table.attrs["value_labels"]
        elif fit is not None:
            _read_as_fitted(table, fit)
        elif given.get("formula") is not None:
            _read_as_declared(table, given["formula"])
    return given
