"""The one function that the R package calls: a serialised request in, a serialised reply out."""

import dataclasses
import inspect
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import pycoclust as pcc
from pycoclust._arguments import one_of
from pycoclust._errors import CoclustWarning, InputError, suggestion
from pycoclust._numbering import counting_from_one
from pycoclust.cells._columns import plain_number
from pycoclust.cells._sources import FrameSource, SparseSource
from pycoclust.families._column_set import option_names
from pycoclust.formula._parser import parse
from pycoclust_r._from_r import index_of, is_matrix, matrix_of, python_value
from pycoclust_r._results import answer
from pycoclust_r._serial import LIST, RValue, parsed, serialised
from pycoclust_r._to_r import is_unnamed, matrix, named_list, r_data, row_names, texts

_GIVES_DATA = ("impute", "simulate", "read_table", "dataset", "data")


def _table(value: RValue, first: int, fit: Any) -> Any:
    """A matrix gets the names that R would give it, or else those of the fit."""
    if not is_matrix(value):
        return python_value(value, first)
    cells, rows, columns = matrix_of(value, first)
    n, p = cells.shape[:2]
    if columns is None and fit is not None and p == fit._fitted.table.source.shape[1]:
        columns = fit._fitted.table.source.columns
    rows = pd.RangeIndex(first, first + n) if rows is None else rows
    columns = pd.Index([f"V{j}" for j in range(1, p + 1)]) if columns is None else columns
    if sparse.issparse(cells):
        return SparseSource(cells, (rows, columns))
    return pd.DataFrame(cells.tolist() if cells.ndim == 3 else cells, rows, columns, copy=False)


def _sets(terms: RValue, first: int) -> list[Any]:
    """R has already evaluated the options, and written each set's columns as formula text."""
    sets = []
    for term in terms.values:
        (spec,) = parse(term.by_name["text"].values[0])
        options = {
            one_of(name, f"An option of {spec.family}", option_names(type(spec))): _argument(
                name, option, first, None
            )
            for name, option in term.by_name["options"].by_name.items()
        }
        sets.append(dataclasses.replace(spec, **options))
    return sets


def _base(value: RValue, first: int) -> Any:
    if value.kind != LIST or value.inherits("pycoclust") or len(value.values) != 2:
        return python_value(value, first)
    return [
        _argument(side, labels, first, None)
        for side, labels in zip(("row_", "column_"), value.values, strict=True)
    ]


def _argument(name: str, value: RValue | None, first: int, fit: Any) -> Any:
    if value is None:
        return None
    if name in ("data", "held_out"):
        return _table(value, first, fit)
    if name == "formula" and value.kind == LIST:
        return _sets(value, first)
    if name == "fits" and value.kind == LIST and not value.inherits("pycoclust"):
        return [_base(base, first) for base in value.values]
    argument = python_value(value, first)
    if isinstance(argument, pd.Series) and name in ("concentration", "priors"):
        return argument.to_dict()
    if isinstance(argument, pd.Series) and name.startswith(("row_", "covariates")):
        return argument.set_axis(index_of(list(argument.index), first - 1))
    if isinstance(argument, np.ndarray) and argument.ndim == 1 and argument.dtype.kind == "f":
        return list(map(plain_number, argument.tolist()))
    return argument


def _data(fit: Any) -> Any:
    if not isinstance(source := fit._fitted.table.source, FrameSource):
        raise InputError("This fit has no data frame of its own. Pass data=.")
    return source.frame


def _view(fit: Any, number: Any) -> Any:
    if number not in range(1, getattr(fit, "n_views", 0) + 1):
        raise InputError(f"The fit has no view {number:g}. See its n_views.")
    return fit.views[int(number) - 1]


_HELPERS: dict[str, Any] = {
    "data": _data,
    "view": _view,
    "dataset": lambda name: pcc.datasets.load(name),
    "ari": lambda a, b: pcc.metrics.ari(a, b),
}


def _called(name: str, fit: Any, given: dict[str, Any], seed: int | None) -> Any:
    function = _HELPERS.get(name) or getattr(pcc if fit is None else fit, name, None)
    if function is None:
        raise InputError(f"A fit of the {fit.model} model has no {name}().")
    known = inspect.signature(function).parameters
    for unknown in (key for key in given if key not in known):
        raise InputError(f"{name}() has no argument {unknown!r}.{suggestion(unknown, known)}")
    extras = {"random_state": seed, "fit": fit}
    return function(**{key: extra for key, extra in extras.items() if key in known} | given)


def _as_data(value: Any, like: Any) -> Any:
    """A sparse matrix has lost its names on the way."""
    if isinstance(value, list):
        return [_as_data(table, like) for table in value]
    if sparse.issparse(value) and isinstance(like, SparseSource):
        has_rows, has_columns = (a == b for a, b in zip(value.shape, like.shape, strict=True))
        return matrix(
            value,
            row_names(like.rows) if has_rows else None,
            texts(like.columns) if has_columns else None,
        )
    return value


def _answered(request: dict[str, Any]) -> Any:
    name, fit = python_value(request["name"]), python_value(request.get("fit"))
    # The rows of a fit that was made in Python count from 0.
    first = 0 if fit is not None and is_unnamed(fit._fitted.table.source.rows) else 1
    given = {
        key: _argument(key, argument, first, fit)
        for key, argument in request["arguments"].by_name.items()
    }
    value = _called(name, fit, given, python_value(request.get("seed")))
    if name in _GIVES_DATA:
        return r_data(_as_data(value, given.get("data", fit and fit._fitted.table.source)))
    return answer(name, value)


def respond(request: Any) -> bytearray:
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, counting_from_one():
        warnings.simplefilter("always", CoclustWarning)
        try:
            reply["value"] = _answered(parsed(request).by_name)
        except KeyboardInterrupt:
            reply["error"] = {"message": "Interrupted.", "class": "Interrupt"}
        except Exception as error:  # R shows it as its own condition
            kinds = [
                kind.__name__
                for kind in type(error).__mro__
                if kind.__module__.startswith("pycoclust")
            ]
            reply["error"] = {
                "message": str(error) if kinds else f"{type(error).__name__}: {error}",
                "class": texts(kinds),
            }
    reply["warnings"] = texts(
        warning.message for warning in caught if warning.category is CoclustWarning
    )
    return serialised(named_list(reply))
