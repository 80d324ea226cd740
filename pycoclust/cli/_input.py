"""Reading what the flags name: the table, its covariates and a saved fit."""

import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import pycoclust as pcc
from pycoclust._arguments import one_of
from pycoclust._errors import InputError, listed, shown
from pycoclust._typing import Keywords
from pycoclust.cli._output import is_named
from pycoclust.cli._parser import READING
from pycoclust.data.sources._as_source import Data
from pycoclust.results._base import Result


def given(arguments: Namespace, options: Iterable[str]) -> Keywords:
    return {name: value for name in options if (value := getattr(arguments, name)) is not None}


def _reading_options(arguments: Namespace) -> Keywords:
    options = given(arguments, READING)
    by_column: dict[str, list[str]] = {}
    for name, code in options.pop("missing_in", ()):
        by_column.setdefault(name, []).append(code)
    return options | ({"missing": [*options.get("missing", ()), by_column]} if by_column else {})


def table_of(arguments: Namespace, fit: Result | None = None) -> Data:
    earlier = {} if fit is None else dict(fit._fitted.table.source.read_options)
    earlier["progress"] = False if getattr(arguments, "quiet", False) else None
    table = pcc.read_table(arguments.file, **earlier | _reading_options(arguments))
    if isinstance(table, pd.DataFrame):
        print(f"Read {table.attrs['detected']}", file=sys.stderr)
    names, time = arguments.long, arguments.time
    if names is None and fit is not None and isinstance(fit._fitted.table.source, pcc.Ratings):
        fitted_names = list(fit._fitted.table.source._long.columns)
        if set(fitted_names) <= {*getattr(table, "columns", ())}:
            names, time = fitted_names[:3], time or dict(enumerate(fitted_names)).get(3)
    if names is None:
        if time is not None:
            raise InputError("--time needs --long ROW COLUMN VALUE. Name those three columns too.")
        return table
    if isinstance(table, pd.DataFrame) and any(table.index.names):
        table = table.reset_index()
    return pcc.from_long(table, row=names[0], column=names[1], value=names[2], time=time)


def saved_fit(arguments: Namespace) -> Any:
    path = Path(arguments.fit)
    return pcc.load(path / "fit.pcc" if path.is_dir() else path)


def _check_same_order(frame: pd.DataFrame, data: pd.DataFrame, path: str) -> None:
    """Two files that share identifiers in different orders must not be joined line by line."""
    for name in frame.columns.intersection(data.columns):
        theirs, ours = frame[name], data[name]
        if ours.is_unique and set(theirs) == set(ours) and list(theirs) != list(ours):
            raise InputError(
                f"{shown(path)} has the table's rows in another order. To match them, pass "
                f"row_names={shown(name)}."
            )


def _beside(path: str, data: Data) -> Data:
    """Another file's table, with the rows named as in `data` if it has no names of its own."""
    table = pcc.read_table(path)
    if not isinstance(table, pd.DataFrame):
        return table
    if isinstance(data, pd.DataFrame) and (key := data.index.name) in table.columns:
        return pcc.read_table(path, row_names=key)
    if isinstance(data, pcc.Ratings) and (key := data._long.columns[0]) in table.columns:
        return pcc.read_table(path, row_names=key)
    if isinstance(data, pd.DataFrame) and not is_named(table) and len(table) == len(data):
        _check_same_order(table, data, path)
        return table.set_axis(data.index)
    return table


def covariates(arguments: Namespace, data: Data, fit: Result | None = None) -> Keywords:
    """`adjust` and `cell_covariates`, where they are given. A saved fit knows their names."""
    found, design = {}, fit and fit._fitted.design
    names = design.names if design else getattr(arguments, "adjust", None)
    if (path := arguments.adjust_from) is not None:
        if not names:
            remedy = "Remove it." if fit else "Name its columns with --adjust."
            raise InputError(f"--adjust-from has no covariates to give. {remedy}")
        if not isinstance(table := _beside(path, data), pd.DataFrame):
            raise InputError("--adjust-from needs a table with named columns. Pass such a file.")
        found["adjust"] = columns_named(table, names, f"A covariate of {shown(path)}")
    elif names and fit is None:
        found["adjust"] = names
    if paths := pairs(
        getattr(arguments, "cell_covariates", None) or (), "--cell-covariate", "NAME=FILE"
    ):
        found["cell_covariates"] = {k: _beside(x, data) for k, x in paths.items()}
    return found


def columns_named(table: pd.DataFrame, names: Iterable[object], what: str) -> pd.DataFrame:
    by_text = {str(name): name for name in table}
    return table[list(dict.fromkeys(by_text[one_of(str(x), what, list(by_text))] for x in names))]


def pairs(texts: Sequence[str], flag: str, form: str) -> dict[str, str]:
    if wrong := [text for text in texts if "=" not in text]:
        raise InputError(f"{flag} takes {form}, not {listed(wrong)}.")
    return dict(text.split("=", 1) for text in texts)


def method_of(fit: Result, command: str) -> Callable[..., Any]:
    if (method := getattr(fit, command.replace("-", "_"), None)) is None:
        raise InputError(f"A fit of the {fit.model} model has no {command}. Pass another fit.")
    return method
