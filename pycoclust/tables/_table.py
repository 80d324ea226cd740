"""A checked table: the user's data with its typed column sets. Every model starts here."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pycoclust._errors import InputError, counted, listed, shown
from pycoclust.tables._cells import Cells
from pycoclust.tables._columns import Column, Levels
from pycoclust.tables._formula import parse, write_set
from pycoclust.tables._infer import infer_families, reason_to_leave_out
from pycoclust.tables._scales import MOST_ORDINAL_LEVELS, shared_levels
from pycoclust.tables._selectors import resolve
from pycoclust.tables._sets import SET_TYPES, ColumnSet, Gaussian, Poisson, option_names
from pycoclust.tables._sources import FrameSource, Source, as_source

MOST_NOMINAL_LEVELS = 1000
LARGEST_VALUE = 1e150  # its square must be a float too
_FEWEST_COLUMNS_FOR_MARGINS = 5
_SPREAD_RATIO_TO_WARN = 50


@dataclass(frozen=True)
class TypedSet:
    spec: ColumnSet  # the options; `positions` says which columns
    name: str
    positions: tuple[int, ...]
    levels: tuple[Levels, ...] | None  # one tuple for each column, all of one length
    is_written: bool = True  # False if inference or a split chose the columns

    @property
    def common_levels(self) -> Levels | None:
        return self.levels[0] if self.levels and len(set(self.levels)) == 1 else None


@dataclass(frozen=True)
class Table:
    source: Source
    sets: tuple[TypedSet, ...]

    @property
    def formula(self) -> str:
        names = [str(name) for name in self.source.columns]
        return " + ".join(write_set(_explicit(s), s.positions, names) for s in self.sets)

    def cells(self, typed: TypedSet) -> Cells:
        return encode(self.source, typed.positions, typed.levels, typed.spec.family)


def _explicit(typed: TypedSet) -> ColumnSet:
    """The set with its levels spelt out, so that another table gets the same ones."""
    changes: dict[str, Any] = {"name": None if typed.name == typed.spec.family else typed.name}
    levels = typed.common_levels
    if levels and all(isinstance(level, str | int | float) for level in levels):
        changes["levels"] = levels
    return dataclasses.replace(typed.spec, **changes)


def encode(
    source: Source, positions: Sequence[int], levels: Sequence[Levels] | None, family: str
) -> Cells:
    """The cells of some columns as numbers, refusing any that the family cannot hold."""
    for j in positions:
        _check_kind(source._column(j), source.columns[j], family, is_discrete=levels is not None)
    cells = source._cells(positions, levels)
    x = cells.listed

    def refuse(flags: Any, problem: str) -> None:
        if flags.any():
            rows, columns = cells.locate(flags)
            i, j = rows[0], positions[columns[0]]
            known = f" {listed(levels[columns[0]], most=12)}" if levels else ""
            others = f" ({counted(len(rows), 'such cell')} in all)" if len(rows) > 1 else ""
            raise InputError(
                f"Row {shown(source.rows[i])}, column {shown(source.columns[j])} holds "
                f"{shown(source._value(i, j))}{others}, {problem.format(known)}"
            )

    if levels is not None:
        refuse(x < 0, "which is not among its levels{}. Correct it, or fit with it in levels=.")
        if cells.absent < 0:
            raise InputError("An absent cell of a sparse matrix is 0, so levels= must include 0.")
        return cells
    refuse(np.abs(x) > LARGEST_VALUE, "which is too large to model. Use NaN for a missing cell.")
    if family == "poisson":
        refuse(
            (x < 0) | (np.floor(x) < x),
            "but a count is a whole number from 0. Correct it, or use a gaussian set.",
        )
    return cells


def _check_kind(column: Column, name: Any, family: str, is_discrete: bool) -> None:
    if column.kind in ("date", "other"):
        content = "dates" if column.kind == "date" else "neither numbers nor categories"
        raise InputError(f"Column {shown(name)} holds {content}. Convert it, or leave it out.")
    if not is_discrete and column.kind not in ("number", "boolean") and not column.is_empty:
        words = [x for x in column.labels if not str(x).lstrip("+-").replace(".", "", 1).isdigit()]
        raise InputError(
            f"Column {shown(name)} holds text or categories, such as "
            f"{shown((words or column.labels)[0])}, but a {family} set needs numbers. Convert it "
            "with pandas.to_numeric, or put it in a nominal set."
        )


def _declared_levels(spec: ColumnSet, columns: list[Column], names: list[Any]) -> list[Levels]:
    given = getattr(spec, "levels", None)
    most = MOST_ORDINAL_LEVELS if spec.family == "ordinal" else MOST_NOMINAL_LEVELS
    if given and len(given) > most:
        raise InputError(f"levels has {len(given)} values; a {spec.family} set allows {most}.")
    if given:
        return [given] * len(columns)
    for column, name in zip(columns, names, strict=True):
        _check_kind(column, name, spec.family, is_discrete=True)
        n_levels = len(column.labels or column.tally[0])
        is_text = not all(isinstance(label, int | float) for label in column.labels)
        if spec.family == "ordinal" and column.kind in ("text", "category") and is_text:
            raise InputError(
                f"Column {shown(name)} holds {listed(column.labels)} in no stated order. Give "
                "the ordinal set levels=[...] from lowest to highest, or use an ordered "
                "categorical."
            )
        if spec.family == "binary" and n_levels > 2:
            raise InputError(
                f"Column {shown(name)} has {n_levels} values ({listed(column.levels)}), but a "
                "binary set allows two. Put it in a nominal or an ordinal set."
            )
        if n_levels > most:
            raise InputError(
                f"Column {shown(name)} has {n_levels} different values; a {spec.family} set "
                f"allows {most}. Group the values, or use a gaussian set for measurements."
            )
    levels = shared_levels(columns, ordered=spec.family == "ordinal", declared=True)
    if spec.family == "binary":
        levels = [(0, 1) if own in ((0,), (1,)) else own for own in levels]
        for own, name in zip(levels, names, strict=True):
            if len(own) == 1:
                raise InputError(
                    f"Column {shown(name)} holds only {shown(own[0])}. Name both values with "
                    "levels=[...], or leave the column out."
                )
    return levels


def _by_level_count(
    spec: ColumnSet, positions: Sequence[int], levels: Sequence[Levels | None]
) -> list[TypedSet]:
    """One set for each number of levels, the set with most columns first."""
    groups: dict[int, dict[int, Any]] = {}
    for j, own in zip(positions, levels, strict=True):
        groups.setdefault(len(own or ()), {})[j] = own
    spec = dataclasses.replace(spec, columns=None)
    return [
        TypedSet(spec, "", tuple(group), tuple(group.values()) if size else None, len(groups) == 1)
        for size, group in sorted(groups.items(), key=lambda item: -len(item[1]))
    ]


def _declared_sets(source: Source, formula: Any) -> list[TypedSet]:
    specs = parse(formula)
    given = [spec.name for spec in specs if spec.name]
    if repeated := [name for name in given if given.count(name) > 1]:
        raise InputError(f"Two sets are named {repeated[0]!r}. Give each its own name.")
    sets = []
    for spec, positions in zip(specs, resolve(specs, list(source.columns)), strict=True):
        columns, names = source._describe(positions), list(source.columns[positions])
        if all(column.is_empty for column in columns):
            raise InputError(
                f"The {spec.family} set of {listed(names)} has no observed cell. Leave it out."
            )
        levels: Sequence[Levels | None] = [None] * len(positions)
        if "levels" in option_names(type(spec)):
            levels = _declared_levels(spec, columns, names)
        sets += _by_level_count(spec, positions, levels)
    return sets


def _inferred_sets(source: Source, numbers_are_gaussian: bool, notes: list[str]) -> list[TypedSet]:
    kept = dict(enumerate(source._describe(range(source.shape[1]))))
    left_out: dict[str, list[Any]] = {}
    for j, name in enumerate(source.columns):
        can_tell = isinstance(source, FrameSource) or kept[j].kind in ("date", "other")
        if can_tell and (reason := reason_to_leave_out(kept[j], str(name))):
            left_out.setdefault(reason, []).append(name)
            del kept[j]
    reasons = "; ".join(f"{listed(names, 30)} ({reason})" for reason, names in left_out.items())
    if all(column.is_empty for column in kept.values()):
        raise InputError(
            "No column has observed numbers or categories to model. "
            + (f"Left out: {reasons}. Name columns in a formula to keep them." if reasons else "")
        )
    if reasons:
        notes.append(f"Left out: {reasons}. Name a column in a formula to model it.")

    families = dict(zip(kept, infer_families(list(kept.values())), strict=True))
    if numbers_are_gaussian:
        families |= {j: ("gaussian", None) for j in kept if kept[j].kind == "number"}
    sets = []
    for family, kind in SET_TYPES.items():
        members = {j: levels for j, (own, levels) in families.items() if own == family}
        # With few columns, a row's total would absorb what its counts say.
        is_narrow = family == "poisson" and len(members) < _FEWEST_COLUMNS_FOR_MARGINS
        spec = Poisson(margins=False) if is_narrow else kind()
        sets += _by_level_count(spec, list(members), list(members.values()))
    sets.sort(key=lambda typed: (-len(typed.positions), typed.positions[0]))
    return [dataclasses.replace(typed, is_written=False) for typed in sets]


def _named(sets: list[TypedSet]) -> tuple[TypedSet, ...]:
    reserved = {typed.spec.name for typed in sets}
    names: list[str] = []
    for typed in sets:
        name = stem = typed.spec.name or typed.spec.family
        number = 1
        while name in names or (name in reserved and name != typed.spec.name):
            number += 1
            name = f"{stem}_{number}"
        names.append(name)
    return tuple(dataclasses.replace(s, name=name) for s, name in zip(sets, names, strict=True))


def _doubts(table: Table, cells: Sequence[Cells]) -> list[str]:
    source, notes = table.source, []
    observed = [own.observed for own in cells]
    row_counts = np.sum([own.row_totals() for own in observed], axis=0)
    empty = {"row": list(source.rows[row_counts == 0]), "column": []}
    for typed, own, seen in zip(table.sets, cells, observed, strict=True):
        names = source.columns[list(typed.positions)]
        empty["column"] += list(names[seen.column_totals() == 0])
        if isinstance(typed.spec, Gaussian) and not typed.spec.scale:
            spread = own.column_moments[1]
            names, spread = names[spread > 0], spread[spread > 0]
            if len(spread) and spread.max() > _SPREAD_RATIO_TO_WARN * spread.min():
                notes.append(
                    f"In set {typed.name!r}, {shown(names[spread.argmax()])} has "
                    f"{spread.max() / spread.min():.3g} times the spread of "
                    f"{shown(names[spread.argmin()])}. If their units differ, give the set "
                    "scale=True."
                )
        if isinstance(typed.spec, Poisson) and typed.spec.margins and len(names) == 1:
            notes.append(
                f"Set {typed.name!r} has one column, which its row totals explain in full. Give "
                "it margins=False for it to inform the row clusters."
            )
    return notes + [
        f"No cell is observed in {counted(len(names), side)}: {listed(names)}. Such a {side}'s "
        "probabilities are the cluster proportions."
        for side, names in empty.items()
        if names
    ]


def read(
    data: Any, formula: Any, numbers_are_gaussian: bool = False
) -> tuple[Table, list[Cells], list[str]]:
    """The checked table, each set's cells, and what the user should be warned of."""
    source = as_source(data)
    notes: list[str] = []
    if formula is None:
        sets = _inferred_sets(source, numbers_are_gaussian, notes)
    else:
        sets = _declared_sets(source, formula)
    table = Table(source, _named(sets))
    cells = [table.cells(typed) for typed in table.sets]
    return table, cells, notes + _doubts(table, cells)
