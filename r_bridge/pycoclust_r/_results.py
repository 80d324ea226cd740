"""Any result as a plain S3 list: its fields, its summary, its picture and its stored form."""

import io
import re
from typing import Any

import pandas as pd

from pycoclust._dialect import dialect
from pycoclust._document import Sectioned, Summary
from pycoclust._errors import InputError
from pycoclust._numbering import holds_labels, label, relabelled
from pycoclust._repeats import has_repeats
from pycoclust.core._fit import Fit, RowClusteredFit
from pycoclust.core._names import every_name
from pycoclust.core.stored._archive import write_archive
from pycoclust.core.stored._stored_form import stored_form
from pycoclust.results._base import Result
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
from pycoclust_r._wording import for_r_users, formula_text

_OWN_INDEX = {"set", "quantity", "variable", "iteration", "step"}
_POINTS_INDEX = ["column", "term", "level"]


def _traced_name(name: str) -> str:
    return re.sub(
        r"\[([\d,]+)\]$",
        lambda m: f"[{','.join(str(label(int(k))) for k in m[1].split(','))}]",
        name,
    )


def _names(index: pd.Index) -> RValue:
    return texts(".".join(map(str, name)) if isinstance(name, tuple) else name for name in index)


def answer(name: str, value: Any, fit: Result | None = None) -> RValue | None:
    """One field of a fit, or what one method returned, with its clusters counted from 1."""
    if isinstance(value, Result):
        return fit_list(value)
    if isinstance(value, Sectioned):
        fields = {key: answer(key, part) for key, part in vars(value).items() if key[0] != "_"}
        return named_list(fields | {"text": value.summary().as_text()}, ["pycoclust_tables"])
    if isinstance(value, dict):
        by_view = name.startswith("n_") and all(isinstance(key, int) for key in value)
        keys = [
            label(key) if by_view else " / ".join(map(str, key)) if isinstance(key, tuple) else key
            for key in value
        ]
        if name.startswith("n_") and all(isinstance(count, int) for count in value.values()):
            return with_attributes(vector(list(value.values())), {"names": keys})
        return named_list(
            {key: answer(name, part) for key, part in zip(keys, value.values(), strict=True)}
        )
    if isinstance(value, pd.Series):
        series = relabelled(value.to_frame()).iloc[:, 0]
        return with_attributes(
            vector(series),
            {
                "names": _names(series.index)
                if series.index.nlevels > 1
                else row_names(series.index)
            },
        )
    if name == "notes":
        return texts(map(dialect().message, value))
    if name == "formula":
        return texts([formula_text(value)])
    if not isinstance(value, pd.DataFrame):
        return texts(value) if isinstance(value, pd.Index) else r_data(value)
    if fit is not None and name in fit._r_matrices + fit._r_cluster_matrices:
        cells = label(value.to_numpy()) if name == "block_labels" else value.to_numpy()
        columns = relabelled(value[:0]).columns
        # The rows of the other matrices are the user's own, whatever their index is called.
        rows = relabelled(value).index if name in fit._r_cluster_matrices else value.index
        return matrix(
            cells,
            row_names(rows),
            _names(columns) if columns.nlevels > 1 else row_names(columns),
        )
    frame = relabelled(value)
    if frame.columns.names == ["view"]:
        frame = frame.add_prefix("view")
    levels = list(frame.index.names)
    if levels == _POINTS_INDEX or all(x in _OWN_INDEX or holds_labels(x) for x in levels):
        frame = frame.reset_index(allow_duplicates=True)
    return data_frame(frame.rename(columns=_traced_name) if name == "trace" else frame)


def _field(fit: Result, name: str) -> Any:
    try:
        return getattr(fit, name, None)
    except InputError:  # it needs the table, which a consensus of plain labels lacks
        return None


def _texts(fit: Result) -> dict[str, str]:
    """What `print` and `summary` show. There is a `brief` one only if the whole is long."""
    head, whole = Summary([fit._fitted.overview()], fit.notes), fit.summary(full=True)
    brief = {"brief": fit.summary().as_text()} if fit._fitted.has_many_clusters else {}
    return {"head": head.as_text(), "all": whole.as_text()} | brief


def _drawings(fitted: Fit) -> dict[str, object]:
    """The sets' titles, the model's own parts, and the suggested number of groups in each tree."""
    found = {"titles": dict(fitted.table.titles)} | fitted.drawings()
    if isinstance(fitted, RowClusteredFit) and fitted.names:
        sides = {side: every_name(fitted, side) for side in sorted(fitted.names)}
        found["names"] = {str(side): texts(names) for side, names in sides.items()}
    if isinstance(fitted, RowClusteredFit) and fitted.has_data and (trees := fitted.trees()):
        found["suggested"] = list(trees.suggested.values())
    return found


def fit_list(fit: Result, is_whole: bool = True) -> RValue:
    from pycoclust_r._panels import pictures

    fitted, fields = fit._fitted, {}
    for name in dir(fit):
        if name.startswith("_") or not isinstance(getattr(type(fit), name), property):
            continue
        value = _field(fit, name)
        if isinstance(value, tuple) and any(isinstance(part, Result) for part in value):
            fields[name] = r_data([fit_list(part, False) for part in value])
        elif value is not None:
            fields[name] = r_data(value) if name == "settings" else answer(name, value, fit)
    extras: dict[str, Any] = {
        "text": _texts(fit),
        "pictures": pictures(fitted),
        "drawings": _drawings(fitted),
    }
    if has_repeats(fitted.row_weights):
        extras["n_repeated_rows"] = float(fitted.repeats.sum())
    if is_whole:
        write_archive(stored_form(fitted), file := io.BytesIO(), is_packed=False)
        extras["stored"] = file.getbuffer()
    return named_list(fields | extras, [f"pycoclust_{fitted.model}", "pycoclust"])


def r_value(value: Any) -> RValue | None:
    if isinstance(value, dict):
        return named_list({name: r_value(part) for name, part in value.items()})
    if isinstance(value, list | tuple) and any(isinstance(part, Result) for part in value):
        return r_data(list(map(r_value, value)))
    with for_r_users():
        return answer("", value) if isinstance(value, Result | Sectioned) else r_data(value)
