"""A checked table: the user's data with its typed column sets."""

import dataclasses
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import Levels
from pycoclust.data._encode import encode
from pycoclust.data._titles import is_automatic, titles
from pycoclust.data.formula._parser import write_set
from pycoclust.data.sources._sources import Source
from pycoclust.families._column_set import ColumnSet


@dataclass(frozen=True)
class TypedSet:
    spec: ColumnSet  # the options; `positions` says which columns
    name: str
    positions: tuple[int, ...]
    levels: tuple[Levels, ...] | None  # one tuple for each column, all of one length
    is_written: bool = True  # False if inference or a split chose the columns
    is_inferred: bool = False  # whether inference chose the family
    missing: tuple[Levels, ...] = ()  # for each column, the values that mean no answer

    @property
    def common_levels(self) -> Levels | None:
        return self.levels[0] if self.levels and len(set(self.levels)) == 1 else None

    @property
    def is_ordered(self) -> bool:
        return bool(getattr(self.spec, "_is_ordered", False))

    def some_columns(self, columns: Iterable[int]) -> "TypedSet":
        """`columns` count within the set."""
        kept = list(columns)
        spec, changes = self.spec, {}
        if effects := getattr(spec, "column_effects", None):
            changes["column_effects"] = [effects[j] for j in kept]
        return dataclasses.replace(
            self,
            spec=dataclasses.replace(spec, **changes),  # type: ignore[arg-type]
            positions=tuple(self.positions[j] for j in kept),
            levels=self.levels and tuple(self.levels[j] for j in kept),
            missing=self.missing and tuple(self.missing[j] for j in kept),
        )

    def cells_in(self, source: Source) -> Cells:
        answers = source.without(dict(zip(self.positions, self.missing, strict=False)))
        return encode(answers, self.positions, self.levels, self.spec)


@dataclass(frozen=True)
class Table:
    source: Source
    sets: tuple[TypedSet, ...]
    reasons: Mapping[int, str] = dataclasses.field(default_factory=dict)  # by column, its doubts

    @property
    def formula(self) -> str:
        names = [str(name) for name in self.source.columns]
        return " + ".join(write_set(_explicit(s), s.positions, names) for s in self.sets)

    @property
    def specs(self) -> list[ColumnSet]:
        """The sets with their columns by name, for a table that may have them elsewhere."""
        names = self.source.columns
        return [
            dataclasses.replace(_explicit(s), columns=list(names[list(s.positions)]))
            for s in self.sets
        ]

    @cached_property
    def titles(self) -> dict[str, str]:
        """By each set's name, what summaries and figures call it."""
        found = {typed.name: typed.name for typed in self.sets}
        for family in {typed.spec.family for typed in self.sets}:
            alike = [
                s for s in self.sets if s.spec.family == family and is_automatic(s.name, family)
            ]
            if any(typed.name != family for typed in alike):
                columns = [
                    self.source.shown_names(self.source.columns[list(s.positions)]) for s in alike
                ]
                scales = [s.common_levels if s.is_ordered else None for s in alike]
                found |= zip((s.name for s in alike), titles(columns, scales), strict=True)
        return found

    @property
    def ordered_by_wording(self) -> list[Hashable]:
        """The columns of text whose order nobody stated, and whose wording gives it."""
        return [
            self.source.columns[j]
            for typed in self.sets
            if typed.is_ordered and typed.levels and not getattr(typed.spec, "levels", None)
            for j, column in zip(
                typed.positions, self.source._describe(typed.positions), strict=True
            )
            if column.kind in ("text", "category") and not self.source.entry(j).levels
        ]

    def cells(self, typed: TypedSet) -> Cells:
        return typed.cells_in(self.source)


def _explicit(typed: TypedSet) -> ColumnSet:
    """The set with its levels spelt out, so that another table gets the same ones."""
    changes: dict[str, Any] = {"name": None if typed.name == typed.spec.family else typed.name}
    levels = typed.common_levels
    if levels and all(isinstance(level, str | int | float) for level in levels):
        changes["levels"] = levels
    # One list serves the whole set, so it cannot have a number that is an answer elsewhere.
    answers = {x for scale in set(typed.levels or ()) for x in scale}
    changes["missing"] = [
        x
        for x in dict.fromkeys(x for own in typed.missing for x in own)
        if x not in answers
        and (answers or isinstance(x, str) or all(x in own for own in typed.missing))
    ] or typed.spec.missing
    return dataclasses.replace(typed.spec, **changes)
