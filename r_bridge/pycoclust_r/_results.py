"""Any result as a plain S3 list: its fields, its summary, its picture and its stored form."""

import io
import re
from typing import Any

import pandas as pd

from pycoclust._numbering import counting_from_one, holds_labels, label, relabelled
from pycoclust.results._archive import write_archive
from pycoclust.results._base import Result
from pycoclust.results._document import Sectioned, Summary
from pycoclust.results._stored import stored_form
from pycoclust.results._summary import summary_sections
from pycoclust_r._serial import RValue
from pycoclust_r._to_r import (
    data_frame,
    matrix,
    named_list,
    r_data,
    row_names,
    texts,
    vector,
    with_attributes,
)

_MATRICES = ("probabilities", "memberships", "predict_proba", "coassignment", "block_labels")
_OWN_INDEX = {"set", "quantity", "variable", "iteration", "step"}


def _traced_name(name: str) -> str:
    return re.sub(
        r"\[([\d,]+)\]$",
        lambda m: f"[{','.join(str(label(int(k))) for k in m[1].split(','))}]",
        name,
    )


def _names(index: pd.Index) -> RValue:
    return texts(".".join(map(str, own)) if isinstance(own, tuple) else own for own in index)


def answer(name: str, value: Any) -> RValue | None:
    """One field, or what one method returned, with its clusters counted from 1."""
    if isinstance(value, Result):
        return fit_list(value)
    if isinstance(value, Sectioned):
        fields = {key: answer(key, own) for key, own in vars(value).items()}
        return named_list(fields | {"text": value.summary().as_text()}, ["pycoclust_tables"])
    if isinstance(value, dict):
        by_view = name.startswith("n_") and all(isinstance(key, int) for key in value)
        keys = [
            label(key) if by_view else " / ".join(map(str, key)) if isinstance(key, tuple) else key
            for key in value
        ]
        if name.startswith("n_") and all(isinstance(own, int) for own in value.values()):
            return with_attributes(vector(list(value.values())), {"names": keys})
        return named_list(
            {key: answer(name, own) for key, own in zip(keys, value.values(), strict=True)}
        )
    if isinstance(value, pd.Series):
        own = relabelled(value.to_frame()).iloc[:, 0]
        return with_attributes(
            vector(own),
            {"names": _names(own.index) if own.index.nlevels > 1 else row_names(own.index)},
        )
    if not isinstance(value, pd.DataFrame):
        return texts(value) if name == "notes" or isinstance(value, pd.Index) else r_data(value)
    if name.endswith(_MATRICES):
        cells = label(value.to_numpy()) if name == "block_labels" else value.to_numpy()
        columns = relabelled(value[:0]).columns
        return matrix(
            cells,
            row_names(value.index),
            _names(columns) if columns.nlevels > 1 else row_names(columns),
        )
    frame = relabelled(value)
    if frame.columns.names == ["view"]:
        frame = frame.add_prefix("view")
    if all(own in _OWN_INDEX or holds_labels(own) for own in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return data_frame(frame.rename(columns=_traced_name) if name == "trace" else frame)


def fit_list(fit: Result, is_whole: bool = True) -> RValue:
    from pycoclust_r._panels import pictures

    record, fields = fit._fitted, {}
    for name in dir(fit):
        if name.startswith("_") or not isinstance(getattr(type(fit), name), property):
            continue
        if name == "views":
            fields[name] = r_data([fit_list(view, False) for view in getattr(fit, name)])
        elif (value := getattr(fit, name, None)) is not None:
            fields[name] = r_data(value) if name == "settings" else answer(name, value)
    sections = summary_sections(record)
    extras: dict[str, Any] = {
        "text": {
            "head": Summary(sections[:1], record.notes).as_text(),
            "all": Summary(sections, record.notes).as_text(),
        },
        "pictures": pictures(record),
    }
    if is_whole:
        write_archive(stored_form(record), file := io.BytesIO(), is_packed=False)
        extras["stored"] = file.getbuffer()
    return named_list(fields | extras, [f"pycoclust_{record.model}", "pycoclust"])


def r_value(value: Any) -> RValue | None:
    if isinstance(value, dict):
        return named_list({name: r_value(own) for name, own in value.items()})
    if isinstance(value, list | tuple) and any(isinstance(own, Result) for own in value):
        return r_data(list(map(r_value, value)))
    with counting_from_one():
        return answer("", value) if isinstance(value, Result | Sectioned) else r_data(value)
