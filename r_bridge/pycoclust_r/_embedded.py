"""The one function that the R package calls: a serialised request in, a serialised reply out.

Every released R package must still be answered, so a request may gain fields but never lose one.
"""

import contextlib
import inspect
import json
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd
from scipy import sparse

import pycoclust as pcc
from pycoclust._dialect import dialect
from pycoclust._errors import CoclustWarning, InputError, suggestion
from pycoclust.core._short_form import short_rule
from pycoclust.data.read._value_labels import measures_of, questions_of
from pycoclust.data.sources._as_source import as_source
from pycoclust.data.sources._sources import FrameSource, SparseSource
from pycoclust_r._cross_check import cross_check
from pycoclust_r._expected import expected_table
from pycoclust_r._from_r import python_value
from pycoclust_r._peers import LIBRARIES
from pycoclust_r._requests import arguments_of, with_rows_from_one
from pycoclust_r._results import answer
from pycoclust_r._serial import RValue, parsed, serialised
from pycoclust_r._signatures import signatures
from pycoclust_r._to_r import (
    data_frame,
    matrix,
    named_list,
    r_data,
    row_names,
    texts,
    with_attributes,
)
from pycoclust_r._wording import for_r_users

PROTOCOL = 3  # the R package refuses a Python package that is older than itself
_GIVES_DATA = ("impute", "simulate", "read_table", "dataset", "data", "expected", "signatures")


def _data(fit: Any) -> Any:
    if not isinstance(source := fit._fitted.table.source, FrameSource):
        raise InputError("This fit has no data frame of its own. Pass data=.")
    return source.frame


def _view(fit: Any, number: Any) -> Any:
    if number not in range(1, getattr(fit, "n_views", 0) + 1):
        raise InputError(f"The fit has no view {number:g}. See its n_views.")
    return fit.views[int(number) - 1]


def _weights(fit: Any) -> pd.Series | None:
    weights = fit._fitted.row_weights
    return None if weights is None else pd.Series(weights, fit._fitted.table.source.rows)


def _short_form_labels(fit: Any, n: float, data: Any, adjust: Any = None) -> pd.Series:
    return short_rule(fit._fitted, int(n)).predict(data, adjust)


_HELPERS: dict[str, Any] = {
    "weights": _weights,
    "cross_check": cross_check,
    "data": _data,
    "fit": lambda fit: fit,
    "view": _view,
    "expected": expected_table,
    "columns": lambda data: as_source(data).columns,
    "dataset": lambda name: pcc.datasets.load(name),
    "ari": lambda a, b: pcc.metrics.ari(a, b),
    "signatures": signatures,
    "short_form_predict": _short_form_labels,
}


def _called(name: str, fit: Any, given: dict[str, Any], seed: int | None) -> Any:
    function = _HELPERS.get(name) or getattr(pcc if fit is None else fit, name, None)
    if function is None:
        remedy = " Take one view, with fit_view()." * hasattr(fit, "views")
        raise InputError(f"A fit of the {fit.model} model has no {name}().{remedy}")
    known = inspect.signature(function).parameters
    for unknown in (key for key in given if key not in known):
        whose = "" if fit is None else f" for a fit of the {fit.model} model"
        raise InputError(
            f"{name}() has no argument {unknown!r}{whose}.{suggestion(unknown, known)}"
        )
    extras = {"random_state": seed, "fit": fit}
    return function(**{key: extra for key, extra in extras.items() if key in known} | given)


def _described_frame(frame: pd.DataFrame) -> RValue:
    """Sparse columns are one sparse matrix. Others keep the wording and the measure of a file."""
    if frame.size and all(
        isinstance(t, pd.SparseDtype) and t.fill_value == 0 for t in frame.dtypes
    ):
        return matrix(frame.sparse.to_coo(), row_names(frame.index), texts(frame.columns))
    table = data_frame(frame)
    for attribute, entries in (("label", questions_of(frame)), ("measure", measures_of(frame))):
        for j, name in enumerate(frame.columns):
            if name in entries:
                table.values[j] = with_attributes(table.values[j], {attribute: [entries[name]]})
    records = frame.attrs.get("codebook")
    return with_attributes(table, {"codebook": [json.dumps(records)]}) if records else table


def _as_data(value: Any, like: Any) -> Any:
    """A sparse matrix has lost its names on the way."""
    if isinstance(value, list):
        return [_as_data(table, like) for table in value]
    if isinstance(value, pd.DataFrame):
        return _described_frame(value)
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
    LIBRARIES.set(python_value(request.get("libraries")))
    if fit is not None and name != "save":
        fit = with_rows_from_one(fit)
    given = arguments_of(name, request["arguments"].by_name, fit, "protocol" in request)
    value = _called(name, fit, given, python_value(request.get("seed")))
    if name in _GIVES_DATA:
        return r_data(_as_data(value, given.get("data", fit and fit._fitted.table.source)))
    return answer(name, value, fit)


def _condition(error: Exception) -> dict[str, Any]:
    ours = [k.__name__ for k in type(error).__mro__ if k.__module__.startswith("pycoclust")]
    message = dialect().message(str(error)) if ours else f"{type(error).__name__}: {error}"
    return {"message": message, "class": texts(ours)}


@contextlib.contextmanager
def _interruptible() -> Iterator[None]:
    """On Ctrl-C an older reticulate asks R whether it was pressed, which it need not do here.

    R may act on the interrupt inside that call, and then raises a RuntimeError or crashes.
    """
    signals: Any = sys.modules.get("rpytools.signals")
    if (ask_r := getattr(signals, "_callback", None)) is None:
        yield
        return
    signals._callback = lambda reset: True
    try:
        yield
    finally:
        signals._callback = ask_r


def respond(request: Any, encoding: str | None = None) -> bytearray:
    """`encoding` is that of R's locale, in which its unmarked text is written."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, for_r_users(), _interruptible():
        warnings.simplefilter("always", CoclustWarning)
        try:
            reply["value"] = _answered(parsed(request, encoding).by_name)
        except KeyboardInterrupt:
            reply["error"] = {"message": "Interrupted.", "class": "Interrupt"}
        except Exception as error:  # R shows it as its own condition
            reply["error"] = _condition(error)
        ours = (str(warning.message) for warning in caught if warning.category is CoclustWarning)
        reply["warnings"] = texts(map(dialect().message, dict.fromkeys(ours)))
    return serialised(named_list(reply))
