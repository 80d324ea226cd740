"""What one column holds, whatever its dtype."""

import math
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from pandas.api import types

from pycoclust._typing import Array

Kind = Literal["number", "boolean", "text", "category", "ordered", "vector", "date", "other"]
Levels = tuple[Hashable, ...]
MOST_ORDINAL_LEVELS = 30
UNTICKED = ""  # as the first of two levels, it stands for an empty cell

_KIND_OF_OBJECTS: dict[str, Kind] = {
    **dict.fromkeys(["integer", "floating", "mixed-integer-float", "decimal", "empty"], "number"),
    **dict.fromkeys(["string", "mixed", "mixed-integer"], "text"),
    **dict.fromkeys(["datetime64", "datetime", "date", "time", "period"], "date"),
    "boolean": "boolean",
}


def are_of_tick_box(levels: Levels) -> bool:
    return len(levels) == 2 and levels[0] == UNTICKED


def plain_number(value: float) -> int | float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


@dataclass(frozen=True)
class Column:
    kind: Kind
    values: Array  # floats with NaN: the numbers themselves, or else positions in `labels`
    # A column of vectors has one line of `values` for each cell, and a label for each place.
    labels: Levels = ()
    zeros: int = 0  # how many more cells hold a zero that sparse storage leaves out
    measure: str | None = None  # what the frame's attrs["measures"] says of it
    battery: str | None = None  # the start of its name, if several columns share that
    is_integer: bool = False  # whether its dtype is one of integers

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest of `values`, without the sorting that `tally` needs."""
        start = 0.0 if self.zeros else np.nan
        low = np.fmin.reduce(self.values, axis=None, initial=start)
        return float(low), float(np.fmax.reduce(self.values, axis=None, initial=start))

    @cached_property
    def tally(self) -> tuple[Array, Array]:
        """The distinct observed `values`, in rising order, and how often each occurs."""
        seen = self.values[~np.isnan(self.values)]
        # Counting small whole numbers is several times as fast as sorting them.
        are_codes = self.labels or (self.ends[0] >= 0 and self.ends[1] < 1000 and self.is_whole)
        if are_codes and self.kind != "vector" and not self.zeros:
            counts = np.bincount(seen.astype(np.intp))
            (codes,) = counts.nonzero()
            return codes.astype(float), counts[codes]
        distinct, counts = np.unique(np.append(seen, 0) if self.zeros else seen, return_counts=True)
        return distinct, counts + (distinct == 0) * max(self.zeros - 1, 0)

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance of `values`."""
        distinct, counts = self.tally
        mean = float(distinct @ counts / counts.sum())
        return mean, float((distinct - mean) ** 2 @ counts / max(counts.sum() - 1, 1))

    @cached_property
    def level_counts(self) -> dict[Hashable, int]:
        """Every level in order, with the declared ones that never occur."""
        distinct, counts = (array.tolist() for array in self.tally)
        if self.kind == "number":
            return dict(zip(map(plain_number, distinct), counts, strict=True))
        seen = {self.labels[int(code)]: count for code, count in zip(distinct, counts, strict=True)}
        return dict.fromkeys(self.labels, 0) | seen

    @property
    def levels(self) -> Levels:
        return tuple(self.level_counts)

    @property
    def is_empty(self) -> bool:
        return math.isnan(self.ends[0])

    @cached_property
    def is_whole(self) -> bool:
        if self.kind != "number":
            return False
        return self.is_integer or not (np.floor(self.values) < self.values).any()

    @property
    def is_rounded(self) -> bool:
        """Whether its integers have more digits than `values` can hold."""
        return self.is_integer and self.ends[1] > 2**53

    @cached_property
    def has_curves(self) -> bool:
        """Vectors that are not counts, or that come with their times and so have no labels."""
        if self.kind != "vector":
            return False
        x = self.values
        return not self.labels or bool(((x < 0) | (np.floor(x) < x)).any())

    def label(self, value: float) -> Hashable:
        return plain_number(float(value)) if self.kind == "number" else self.labels[int(value)]

    def is_tick_box(self, levels: Levels) -> bool:
        """Whether, with these levels, an empty cell is an answer."""
        return are_of_tick_box(levels) and UNTICKED not in self.labels

    def without(self, missing: Sequence[Hashable]) -> "Column":
        """With these values missing, in any case of letters. What is left may be numbers."""
        if not missing or self.kind in ("vector", "date", "other"):
            return self
        if self.kind == "number":
            codes = pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce").dropna()
            return replace(
                self, values=np.where(np.isin(self.values, list(codes)), np.nan, self.values)
            )
        texts = {str(value).casefold() for value in missing}
        kept = tuple(x for x in self.labels if x not in missing and str(x).casefold() not in texts)
        column = replace(self.reordered(kept), kind=self.kind)
        is_number = (re.fullmatch(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?", str(x)) for x in kept)
        if self.kind != "text" or not all(is_number):
            return column
        numbers = np.array(kept, float)
        return replace(column, kind="number", values=column.of_labels(numbers), labels=())

    def of_labels(self, numbers: Array) -> Array:
        """For each cell, the number that is given for its label."""
        return np.append(numbers, np.nan)[np.nan_to_num(self.values, nan=-1).astype(np.intp)]

    def reordered(self, labels: Levels) -> "Column":
        """The answers that are among these labels, as ordered categories."""
        codes = level_codes(self.labels, labels)
        values = self.of_labels(np.where(codes < 0, np.nan, codes))
        return replace(self, kind="ordered", values=values, labels=labels)


def level_codes(values: Sequence[Hashable], levels: Levels) -> Array:
    """Each value's position among the levels, or -1. The text "1" matches the number 1."""
    by_value = {level: code for code, level in enumerate(levels)}
    by_text = {str(level): code for code, level in enumerate(levels)}
    return np.array([by_value.get(v, by_text.get(str(v), -1)) for v in values], dtype=float)


def _coded(kind: Kind, codes: Array, labels: Sequence[Hashable]) -> Column:
    return Column(kind, np.where(codes < 0, np.nan, codes), tuple(labels))


def is_plain_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "iuf"


def _read_vectors(series: pd.Series) -> Column:
    """Cells that are lists of numbers, all of one length."""
    is_seen = series.notna().to_numpy()
    try:
        seen = np.array(series[is_seen].tolist(), dtype=float)
    except (TypeError, ValueError):
        return Column("other", np.zeros(len(series)))
    if seen.ndim != 2 or not seen.size:
        return Column("other", np.zeros(len(series)))
    values = np.full((len(series), seen.shape[1]), np.nan)
    values[is_seen] = seen
    return Column("vector", values, tuple(range(1, seen.shape[1] + 1)))


def read_column(series: pd.Series) -> Column:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        kind: Kind = "ordered" if dtype.ordered else "category"
        return _coded(kind, series.array.codes, dtype.categories.tolist())
    if isinstance(dtype, pd.SparseDtype):
        return read_column(series.sparse.to_dense())
    if types.is_bool_dtype(dtype):
        kind = "boolean"
    elif types.is_numeric_dtype(dtype):
        kind = "other" if types.is_complex_dtype(dtype) else "number"
    else:
        series = series.astype(object)
        seen = series.dropna()
        if len(seen) and isinstance(seen.iloc[0], list | tuple | np.ndarray):
            return _read_vectors(series)
        if (content := types.infer_dtype(seen)).startswith("timedelta"):
            return Column("date", np.zeros(len(series)), measure="duration")
        kind = _KIND_OF_OBJECTS.get(content, "other")
    if kind in ("number", "boolean"):
        values = series.to_numpy(dtype=float, na_value=np.nan)
        return Column(kind, values, (False, True) if kind == "boolean" else ())
    if kind == "text":
        try:
            codes, labels = pd.factorize(series)
        except TypeError:  # cells that hold lists and the like
            return Column("other", np.zeros(len(series)))
        order = sorted(range(len(labels)), key=lambda code: str(labels[code]))
        ranks = np.append(np.argsort(order), -1)
        return _coded(kind, ranks[codes], labels[order].tolist())
    return Column(kind, np.zeros(len(series)))


def restored(values: Array, levels: Levels | None, dtype: Any) -> Any:
    """Numbers or level codes as an array of the user's dtype, widened only where it must be."""
    if (is_missing := np.isnan(values).all(axis=tuple(range(1, values.ndim)))).any():
        places = np.where(is_missing, -1, np.cumsum(~is_missing) - 1)
        return restored(values[~is_missing], levels, dtype).take(places, allow_fill=True)
    if values.ndim == 2:
        return pd.Series((values.astype(int) if levels else values).tolist(), dtype=object).array
    if isinstance(dtype, pd.SparseDtype):
        dtype = dtype.subtype
    if levels is not None and are_of_tick_box(levels):
        takes_text = isinstance(levels[1], str) and not isinstance(dtype, pd.CategoricalDtype)
        if not takes_text and UNTICKED not in getattr(dtype, "categories", ()):
            return _typed([levels[1]], dtype).take(values.astype(int) - 1, allow_fill=True)
    if levels is not None:
        return _typed(list(levels), dtype).take(values.astype(int))
    if types.is_integer_dtype(dtype) or types.is_bool_dtype(dtype):
        values = np.round(values)
    return _typed(values, dtype)


def _typed(values: Any, dtype: Any) -> Any:
    if isinstance(dtype, pd.CategoricalDtype):
        # Columns of one scale share its levels, so a level may be new to this column.
        if not set(values) <= set(dtype.categories):
            dtype = pd.CategoricalDtype(values, dtype.ordered)
        return pd.Categorical(values, dtype=dtype)
    plain = pd.Series(values)
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            typed = plain.astype(dtype)
    except (ValueError, TypeError, OverflowError):
        return plain.array
    may_wrap = types.is_integer_dtype(dtype) or types.is_bool_dtype(dtype)
    if may_wrap and types.is_numeric_dtype(plain.dtype) and (typed != plain).any():
        return plain.array
    return typed.array
