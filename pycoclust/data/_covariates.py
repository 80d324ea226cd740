"""Row covariates, from `adjust=` to a checked design that codes new rows the same way."""

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from pycoclust._arguments import is_many
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, counted, listed, shown, suggestion
from pycoclust._typing import Array
from pycoclust.cells._columns import Column, Levels, level_codes, read_column
from pycoclust.data._new_data import has_names
from pycoclust.data.formula._parser import parse
from pycoclust.data.formula._selectors import Selector, Untyped, names_in
from pycoclust.data.sources._as_source import Data, as_source
from pycoclust.data.sources._sources import FrameSource, Source, check_unique
from pycoclust.families._column_set import ColumnSet, Formula

Adjust: TypeAlias = (
    Hashable | Sequence[object] | Array | pd.Series | pd.DataFrame | Mapping[str, object] | None
)

_COLLINEAR = 1e-9  # the share of a term's variance that the earlier terms leave
_MOST_TERMS = 200  # each column's effects take the cube of this number to solve for


@dataclass(frozen=True)
class Coding:
    """One covariate. A number is one term, and a category has one for each level but its first."""

    name: Hashable
    levels: Levels = ()

    @property
    def terms(self) -> list[str]:
        return [f"{self.name}[{level}]" for level in self.levels[1:]] or [str(self.name)]

    def coded(self, series: pd.Series) -> Array:
        """(rows, terms)"""
        column = _complete_column(series, self.name)
        if not self.levels:
            if column.kind != "number":
                raise InputError(
                    f"Covariate {shown(self.name)} was fitted as a number, but now holds "
                    f"{shown(series.iloc[0])}. Convert it with {spelled('pandas.to_numeric')}."
                )
            return column.values[:, None]
        distinct, places = np.unique(column.values, return_inverse=True)
        values = [column.label(value) for value in distinct]
        codes = level_codes(values, self.levels)
        if unseen := [value for value, code in zip(values, codes, strict=True) if code < 0]:
            raise InputError(
                f"Covariate {shown(self.name)} has {listed(unseen)}, whose effect was never "
                f"estimated: the fit saw {listed(self.levels, 12)}. Correct it, or fit again with "
                "these rows included."
            )
        return 1.0 * (codes[places, None] == np.arange(1, len(self.levels)))


@dataclass(frozen=True)
class Design:
    """The fitted rows' covariates. The terms are centred, and keep their own units."""

    frame: pd.DataFrame  # as they were given, in the table's order
    codings: tuple[Coding, ...]
    centres: Array  # (terms,) the weighted means
    are_columns: bool = False  # of the table, which then does not model them

    @property
    def names(self) -> list[Hashable]:
        return [coding.name for coding in self.codings]

    @property
    def terms(self) -> list[str]:
        return [term for coding in self.codings for term in coding.terms]

    @property
    def covariate_of_term(self) -> Array:
        return np.repeat(np.arange(len(self.codings)), [len(c.terms) for c in self.codings])

    @cached_property
    def values(self) -> Array:
        """(rows, terms)"""
        return self._coded(self.frame)

    def _coded(self, frame: pd.DataFrame) -> Array:
        parts = [coding.coded(frame.iloc[:, k]) for k, coding in enumerate(self.codings)]
        return np.hstack(parts) - self.centres

    def for_new_rows(self, source: Source, adjust: Adjust) -> Array:
        """(rows, terms), from `adjust`, or else from the rows' own columns of the same names."""
        if adjust is None:
            frame = source.frame if isinstance(source, FrameSource) else pd.DataFrame()
            is_named = has_names(source) or self.are_columns
            frame, remedy = frame if is_named else frame.iloc[:, :0], "Add them as columns, or"
        else:
            frame, remedy = _covariate_frame(source, adjust), "Add them, and"
            if not _are_named(adjust, source):
                if frame.shape[1] != len(self.codings):
                    raise InputError(
                        f"adjust has {counted(frame.shape[1], 'column')}, but the fit was adjusted "
                        f"for {listed(self.names)}. Give those, in that order."
                    )
                return self._coded(frame)
        places = pd.Index(map(str, frame.columns)).get_indexer(list(map(str, self.names)))
        if lacking := [name for name, place in zip(self.names, places, strict=True) if place < 0]:
            raise InputError(
                f"The fit was adjusted for covariates, and the new rows lack {listed(lacking)}. "
                f"{remedy} pass them as adjust=."
            )
        return self._coded(frame.iloc[:, places])


def _complete_column(series: pd.Series, name: Hashable) -> Column:
    column = read_column(series)
    if column.kind in ("date", "other", "vector"):
        content = "dates" if column.kind == "date" else "neither numbers nor categories"
        raise InputError(f"Covariate {shown(name)} holds {content}. Convert it, or leave it out.")
    if len(faulty := np.flatnonzero(~(np.abs(column.values) < 1e150))):
        state = "missing" if np.isnan(column.values[faulty[0]]) else "too large to model"
        others = f" ({counted(len(faulty), 'such row')} in all)" if len(faulty) > 1 else ""
        raise InputError(
            f"Covariate {shown(name)} is {state} in row {shown(series.index[faulty[0]])}{others}. "
            "Fill it in, make the missing ones a category of their own, or drop those rows."
        )
    return column


def _column_names(adjust: Adjust, source: Source) -> list[Hashable] | None:
    """The table's columns that `adjust` names, or None if it holds values."""
    if isinstance(adjust, pd.Series | pd.DataFrame | Mapping) or getattr(adjust, "ndim", 1) > 1:
        return None
    given = list(adjust) if is_many(adjust) else [adjust]  # type: ignore[arg-type]
    columns = list(source.columns) if isinstance(source, FrameSource) else []
    known = {str(name): name for name in columns}
    texts = list(map(str, given))
    if given and len(set(texts)) == len(texts) and all(text in known for text in texts):
        return [known[text] for text in texts]
    is_text = all(isinstance(name, str) for name in given)
    if is_many(adjust) and (len(given) == source.shape[0] or not is_text):
        return None
    if unknown := [text for text in texts if text not in known]:
        raise InputError(
            f"adjust names {shown(unknown[0])}, which is not a column of a data frame. Name its "
            f"columns, or pass values for each of the {counted(source.shape[0], 'row')}."
            + suggestion(unknown[0], known)
        )
    raise InputError("adjust must name some columns, each of them once. Or leave it out.")


def _are_named(adjust: Adjust, source: Source) -> bool:
    if isinstance(adjust, pd.Series):
        return adjust.name is not None
    return isinstance(adjust, pd.DataFrame | Mapping) or _column_names(adjust, source) is not None


def in_row_order(frame: pd.DataFrame, source: Source, argument: str) -> pd.DataFrame:
    """Matched by name. The rows of an array or a sparse matrix have only their places."""
    rows = source.rows
    if frame.index.equals(rows):
        return frame
    if frame.index.is_unique and rows.isin(frame.index).all():
        return frame.reindex(rows)
    if not has_names(source) and len(frame) == len(rows):
        return frame.set_axis(rows)
    if not frame.index.is_unique:
        raise InputError(f"{argument} repeats a row name. Give each row once.")
    raise InputError(
        f"{argument} has {counted(len(frame), 'row')}, and none for the table's "
        f"{listed(rows[~rows.isin(frame.index)], 4)}. Give it the table's row names, or pass "
        "plain values in the table's order."
    )


def _plain_values(given: object, source: Source) -> pd.DataFrame:
    try:
        frame = pd.DataFrame(given if hasattr(given, "shape") else list(given))  # type: ignore[call-overload]
    except (TypeError, ValueError):
        frame = pd.DataFrame()
    if len(frame) != source.shape[0]:
        raise InputError(
            f"adjust needs one line of values for each of the {counted(source.shape[0], 'row')}, "
            f"and has {len(frame):,}. Give it a column for each covariate."
        )
    return frame.infer_objects().set_axis(source.rows)


def _covariate_frame(source: Source, adjust: Adjust) -> pd.DataFrame:
    if (names := _column_names(adjust, source)) is not None:
        assert isinstance(source, FrameSource)
        return pd.DataFrame({name: _as_in_codebook(source, name) for name in names})
    if isinstance(adjust, Mapping):
        parts = [_covariate_frame(source, _as_values(x, source)) for x in adjust.values()]
        if not parts or any(part.shape[1] != 1 for part in parts):
            raise InputError("adjust must give each covariate one value for each row.")
        return pd.concat(parts, axis=1).set_axis(list(adjust), axis=1)
    if isinstance(adjust, pd.Series):
        adjust = adjust.to_frame("covariate" if adjust.name is None else adjust.name)
    if isinstance(adjust, pd.DataFrame):
        return in_row_order(adjust, source, "adjust").copy()
    frame = _plain_values(adjust, source)
    numbered = [f"covariate {k + 1}" for k in range(frame.shape[1])]
    return frame.set_axis(numbered if len(numbered) != 1 else ["covariate"], axis=1)


def _as_values(given: object, source: Source) -> pd.Series | pd.DataFrame:
    if isinstance(given, pd.Series):
        return given
    return _plain_values(given if is_many(given) else [given], source)


def _as_in_codebook(source: FrameSource, name: Hashable) -> pd.Series:
    """Without its codes for no answer, and as categories if the codebook says so."""
    series, entry = source.frame[name], source.entry(source.columns.get_loc(name))
    series = series.mask(series.isin(entry.missing)) if entry.missing else series
    is_nominal = "nominal" in (entry.type, source.measures.get(name))
    return series.astype("category") if is_nominal else series


def _coding(series: pd.Series, name: Hashable, is_counted: Array) -> Coding:
    column = _complete_column(series, name)
    seen = np.unique(column.values[is_counted])
    if len(seen) < 2:
        raise InputError(
            f"Covariate {shown(name)} is {shown(column.label(seen[0]))} in every row that counts, "
            "so it has no effect to estimate. Leave it out."
        )
    if column.kind == "number":
        return Coding(name)
    if unweighted := np.setdiff1d(column.values, seen).tolist():
        raise InputError(
            f"Covariate {shown(name)} is {listed(map(column.label, unweighted))} only in rows of "
            "weight 0, so that has no effect to estimate. Drop those rows, or group the levels."
        )
    return Coding(name, tuple(map(column.label, seen)))


def first_collinear(centred: Array) -> tuple[int, Array] | None:
    """The first column that earlier ones add up to, and which those are."""
    unit = centred / np.linalg.norm(centred, axis=0)
    triangle = np.linalg.qr(unit)[1]
    is_lost = np.append(np.diag(triangle) ** 2 < _COLLINEAR, True)
    if (k := int(is_lost.argmax())) == unit.shape[1]:
        return None
    return k, np.flatnonzero(np.abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k])) > 1e-4)


def _checked_design(frame: pd.DataFrame, weights: Array, are_columns: bool) -> Design:
    if not frame.shape[1]:
        raise InputError("adjust has no column. Give it some covariates, or leave it out.")
    check_unique(frame.columns)
    codings = tuple(_coding(series, name, weights > 0) for name, series in frame.items())
    n_terms, n_rows = sum(len(c.terms) for c in codings), int((weights > 0).sum())
    if n_terms > (most := min(int(max(n_rows, weights.sum())) // 2, _MOST_TERMS)):
        widest = max(codings, key=lambda coding: len(coding.terms))
        cause = f" {shown(widest.name)} has {len(widest.levels):,} levels." * bool(widest.levels)
        raise InputError(
            f"adjust has {counted(n_terms, 'term')} to estimate for each column, and "
            f"{counted(n_rows, 'row')} allow {most}.{cause} Group levels, or leave covariates out."
        )
    plain = Design(frame, codings, np.zeros(n_terms), are_columns)
    design = dataclasses.replace(plain, centres=weights @ plain.values / weights.sum())
    if found := first_collinear(design.values[weights > 0]):
        term, others = design.terms[found[0]], [design.terms[k] for k in found[1]]
        raise InputError(
            f"The covariates are collinear: {shown(term)} follows from {listed(others)}, so their "
            "effects cannot be told apart. Leave one of them out."
        )
    return design


def _without_columns(formula: Formula, names: Sequence[Hashable]) -> list[ColumnSet]:
    specs = [Untyped()] if formula is None else parse(formula)
    texts = list(map(str, names))
    if clashes := [name for spec in specs for name in names_in(spec) if name in texts]:
        raise InputError(
            f"Column {shown(clashes[0])} is a covariate, so it cannot be modelled. Remove it from "
            "the formula, or from adjust."
        )
    dropped = tuple(Selector("name", text, excluded=True) for text in texts)
    return [dataclasses.replace(s, columns=(*(s.columns or ()), *dropped)) for s in specs]


def split_covariates(
    data: Data | Source, formula: Formula, adjust: Adjust, row_weights: Array | None
) -> tuple[Data | Source, Formula, Design | None]:
    """The data, a formula that leaves out the columns that are covariates, and their design."""
    if adjust is None:
        return data, formula, None
    source = as_source(data)
    frame = _covariate_frame(source, adjust)
    columns = _column_names(adjust, source) or [
        name
        for name, series in frame.items()
        if isinstance(source, FrameSource)
        and has_names(source)
        and name in source.columns
        and (series.to_numpy(str) == source.frame[name].to_numpy(str)).all()
    ]
    weights = np.ones(source.shape[0]) if row_weights is None else row_weights
    design = _checked_design(frame, weights, len(columns) == frame.shape[1])
    return source, _without_columns(formula, columns) if columns else formula, design
