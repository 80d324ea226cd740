"""Names for clusters: checking them, suggesting them, and putting them in a fit's tables."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from typing import TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from pycoclust._arguments import is_many
from pycoclust._document import Sectioned
from pycoclust._errors import InputError, counted, listed, shown
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._description import are_counts, description, traits
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._labels import ROWS

SideNames: TypeAlias = Mapping[int, str] | Mapping[str, str] | Sequence[str] | pd.Series
ColumnNames: TypeAlias = SideNames | Mapping[str, SideNames]
Answer = TypeVar("Answer")
SomeFit = TypeVar("SomeFit", bound=RowClusteredFit)

_WORDS_IN_A_NAME = 2
# The last three are column clusters in a table that has a column_cluster, and else row clusters.
_NAMED_FIELDS = "row_cluster", "column_cluster", "next_cluster", "other_cluster", "cross_cluster"


def _labels(fitted: RowClusteredFit, side: int) -> Array:
    return fitted.row_labels if side == ROWS else fitted.column_labels[fitted.column_sides == side]


def _n_clusters(fitted: RowClusteredFit, side: int) -> int:
    return len(fitted.row_proportions) if side == ROWS else int(_labels(fitted, side).max()) + 1


def _column_sides(fitted: RowClusteredFit) -> list[int]:
    return np.unique(fitted.column_sides).tolist()


def every_name(fitted: RowClusteredFit, side: int) -> list[str]:
    names = fitted.class_names(side)
    return [str(names.get(g, f"cluster {label(g)}")) for g in range(_n_clusters(fitted, side))]


def _checked(fitted: RowClusteredFit, side: int, given: object, argument: str) -> dict[int, str]:
    n, current = _n_clusters(fitted, side), every_name(fitted, side)
    if isinstance(given, Mapping | pd.Series):
        pairs = list(given.items())
    elif len(names := list(cast(Sequence[str], given)) if is_many(given) else [given]) == n:
        pairs = [(label(g), name) for g, name in enumerate(names)]
    else:
        raise InputError(
            f"{argument} needs one name for each of the {counted(n, 'cluster')}, or names by label."
        )
    clusters = {name: g for g, name in enumerate(current)} | {str(label(g)): g for g in range(n)}
    found = {}
    for key, name in pairs:
        text = str(key) if isinstance(key, str) else re.sub(r"\.0$", "", str(key))
        if text not in clusters:
            raise InputError(
                f"{argument} names the cluster {shown(key)}, but the labels run from {label(0)} to "
                f"{label(n - 1)}. Use those, or the present names."
            )
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"Each name in {argument} must be some text, not {shown(name)}.")
        found[clusters[text]] = str(name)
    after = pd.Index([found.get(g, name) for g, name in enumerate(current)])
    if after.has_duplicates:
        raise InputError(
            f"{argument} gives several clusters the name {listed(after[after.duplicated()])}. "
            "Make the names differ, or merge the clusters with cut()."
        )
    return found


def _given_columns(fitted: RowClusteredFit, given: ColumnNames) -> dict[int, dict[int, str]]:
    sets = {typed.name: side for side, typed in enumerate(fitted.typed_sets, 1)}
    is_by_set = isinstance(given, Mapping) and given.keys() <= sets.keys()
    if len(sides := _column_sides(fitted)) == 1 and not (is_by_set and len(sets) == 1):
        return {sides[0]: _checked(fitted, sides[0], given, "columns")}
    if not is_by_set:
        raise InputError(
            f"Column clusters count within their sets, which are {listed(sets)}. Give columns the "
            "names of each set's clusters under that set's name."
        )
    return {
        sets[name]: _checked(fitted, sets[name], names, f"columns, for the set {name!r},")
        for name, names in cast(Mapping[str, SideNames], given).items()
    }


def _suggested(fitted: RowClusteredFit, side: int) -> dict[int, str]:
    if side == ROWS:
        lines = traits(fitted, description(fitted), _WORDS_IN_A_NAME)
        degrees = np.where(lines["mark"] == "higher", "high ", "low ")
        is_plain = (lines.statistic == "share") | are_counts(fitted)
        words = np.where(is_plain, "", degrees).astype(object) + lines.subject
        parts = [words[lines.row_cluster == g] for g in range(_n_clusters(fitted, side))]
    else:
        parts = [
            fitted.leading_columns(side, h)[:_WORDS_IN_A_NAME]
            for h in range(_n_clusters(fitted, side))
        ]
    names = {g: str(name) for g, name in fitted.class_names(side).items()}
    for g, part in enumerate(parts):
        if g not in names and (name := ", ".join(part)):
            names[g] = f"{name} ({label(g)})" if name in names.values() else name
    return names


def renamed(fitted: SomeFit, rows: SideNames | None, columns: ColumnNames | None) -> SomeFit:
    if rows is None and columns is None:
        given = {side: _suggested(fitted, side) for side in (ROWS, *_column_sides(fitted))}
    else:
        given = {} if rows is None else {ROWS: _checked(fitted, ROWS, rows, "rows")}
        given |= {} if columns is None else _given_columns(fitted, columns)
    merged = {side: fitted.names.get(side, {}) | names for side, names in given.items()}
    return replace(
        fitted, names={s: names for s, names in (fitted.names | merged).items() if names}
    )


def with_names_of(earlier: RowClusteredFit, fitted: SomeFit) -> SomeFit:
    """In a fit that comes from another, a cluster keeps its name if it keeps its members."""
    names: dict[int, dict[int, str]] = {}
    for side, by_cluster in earlier.names.items():
        before, after = _labels(earlier, side), _labels(fitted, side)
        for g, name in by_cluster.items():
            if np.array_equal(before == g, after == (h := int(after[(before == g).argmax()]))):
                names.setdefault(side, {})[h] = name
    return replace(fitted, names=names) if earlier.names else fitted


class _Namer:
    """For one of a fit's tables, whose fields `*_cluster` hold numbers."""

    def __init__(self, fitted: RowClusteredFit, frame: pd.DataFrame) -> None:
        self.fitted, self.frame = fitted, frame
        self.fields = {*frame.columns, *frame.index.names, *frame.columns.names}

    def _sides(self, name: Hashable, is_by_line: bool) -> Array | None:
        """One for each line, or one for all."""
        fitted, frame = self.fitted, self.frame
        if name not in _NAMED_FIELDS:
            return None
        if name == "row_cluster" or "column_cluster" not in self.fields:
            return np.array([ROWS])
        if len(sides := _column_sides(fitted)) == 1:
            return np.array(sides)
        if is_by_line and "set" in self.fields:
            sets = frame["set"] if "set" in frame else frame.index.get_level_values("set")
            return pd.Index([typed.name for typed in fitted.typed_sets]).get_indexer(sets) + 1
        order = np.argsort(fitted.positions)
        is_by_column = is_by_line and frame.index.equals(fitted.columns[order])
        return fitted.column_sides[order] if is_by_column else None

    def values(self, numbers: pd.Index, is_by_line: bool = True) -> pd.Index:
        sides = self._sides(numbers.name, is_by_line) if numbers.dtype.kind == "i" else None
        if sides is None:
            return numbers
        every = [ROWS] if (sides == ROWS).all() else _column_sides(self.fitted)
        if not self.fitted.names.keys() & every:
            return numbers
        names = {side: every_name(self.fitted, side) for side in every}
        categories = pd.Index(sum(names.values(), [])).unique()
        codes = np.full(len(numbers), -1)
        clusters = numbers.to_numpy(dtype=np.int64, na_value=-1)
        for side, texts in names.items():
            is_own = (sides == side) & (clusters >= 0)
            codes[is_own] = categories.get_indexer(texts)[clusters[is_own]]
        return pd.CategoricalIndex(pd.Categorical.from_codes(codes, categories), name=numbers.name)

    def axis(self, index: pd.Index, is_by_line: bool) -> pd.Index:
        old = [index.get_level_values(k) for k in range(index.nlevels)]
        new = [self.values(level, is_by_line) for level in old]
        new = [b if a is b else b.astype(object) for a, b in zip(old, new, strict=True)]
        return pd.MultiIndex.from_arrays(new) if isinstance(index, pd.MultiIndex) else new[0]

    def named(self) -> pd.DataFrame:
        frame = self.frame.copy()
        for j, (name, column) in enumerate(self.frame.items()):
            if str(name).endswith("_cluster"):
                numbers = pd.Index(column, name=name)
                if (names := self.values(numbers)) is not numbers:
                    frame.isetitem(j, names.array)
        index, columns = self.axis(frame.index, True), self.axis(frame.columns, False)
        return frame.set_axis(index).set_axis(columns, axis=1)


def with_names(fitted: RowClusteredFit, answer: Answer) -> Answer:
    """A table, or several, with the names that `rename` gave in place of the clusters' numbers."""
    found: object = answer
    if not fitted.names:
        return answer
    if isinstance(answer, pd.DataFrame):
        found = _Namer(fitted, answer).named()
    elif isinstance(answer, pd.Series):
        found = with_names(fitted, answer.to_frame()).iloc[:, 0].rename(answer.name)
    elif isinstance(answer, dict):
        found = {key: with_names(fitted, part) for key, part in answer.items()}
    elif isinstance(answer, Sectioned) and is_dataclass(answer):
        parts = {each.name: getattr(answer, each.name) for each in fields(answer)}
        found = replace(answer, **with_names(fitted, parts))
    return cast(Answer, found)
