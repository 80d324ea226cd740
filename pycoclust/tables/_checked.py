"""From the user's data and formula to a checked table. Every model starts here."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError, counted, listed, shown
from pycoclust.tables._cells import Cells
from pycoclust.tables._columns import Column, Levels
from pycoclust.tables._encode import check_kind
from pycoclust.tables._formula import parse
from pycoclust.tables._infer import infer_families, reason_to_leave_out
from pycoclust.tables._scales import MOST_ORDINAL_LEVELS, shared_levels
from pycoclust.tables._selectors import resolve
from pycoclust.tables._sets import SET_TYPES, ColumnSet, Effects, Gaussian, Poisson, option_names
from pycoclust.tables._sources import FrameSource, Source, as_source
from pycoclust.tables._table import Table, TypedSet

MOST_NOMINAL_LEVELS = 1000
_FEWEST_COLUMNS_FOR_MARGINS = 5
_SPREAD_RATIO_TO_WARN = 50


def _declared_levels(spec: ColumnSet, columns: list[Column], names: list[Any]) -> list[Levels]:
    given = getattr(spec, "levels", None)
    most = MOST_ORDINAL_LEVELS if spec.family == "ordinal" else MOST_NOMINAL_LEVELS
    if given and len(given) > most:
        raise InputError(f"levels has {len(given)} values; a {spec.family} set allows {most}.")
    if given:
        return [given] * len(columns)
    for column, name in zip(columns, names, strict=True):
        check_kind(column, name, spec.family, is_discrete=True)
        if spec.family == "multinomial":
            continue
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
    if spec.family == "multinomial":
        return [column.labels or max(own.labels for own in columns) for column in columns]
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


def in_order(effects: Effects, names: pd.Index, argument: str) -> Effects:
    """One effect for each name, matched by name if the effects have them."""
    if effects.names is None or effects.names.equals(names):
        if len(effects) != len(names):
            raise InputError(f"{argument} has {len(effects)} values. Give it {len(names)}.")
        return Effects(effects)
    if not effects.names.is_unique or not names.isin(effects.names).all():
        raise InputError(
            f"{argument} must name each of {listed(names)} once. Or pass a plain list."
        )
    return Effects(np.array(effects)[effects.names.get_indexer(names)].tolist())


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
        for option, own in (
            ("row_effects", source.rows),
            ("column_effects", source.columns[positions]),
        ):
            if effects := getattr(spec, option, None):
                changes: dict[str, Any] = {option: in_order(effects, own, option)}
                spec = dataclasses.replace(spec, **changes)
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
        if isinstance(typed.spec, Poisson) and typed.spec._uses_totals and len(names) == 1:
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


def _without_margins(typed: TypedSet) -> TypedSet:
    if not isinstance(typed.spec, Poisson):
        return typed
    if typed.spec.margins:
        raise InputError(
            "This model has no margins, since a row's total would tie its views together. Remove "
            "margins=True, and give any exposure as row_effects."
        )
    return dataclasses.replace(typed, spec=dataclasses.replace(typed.spec, margins=False))


def read(
    data: Any, formula: Any, numbers_are_gaussian: bool = False, has_margins: bool = True
) -> tuple[Table, list[Cells], list[str]]:
    """The checked table, each set's cells, and what the user should be warned of."""
    source = as_source(data)
    notes: list[str] = []
    if formula is None:
        sets = _inferred_sets(source, numbers_are_gaussian, notes)
    else:
        sets = _declared_sets(source, formula)
    table = Table(source, _named(sets if has_margins else list(map(_without_margins, sets))))
    cells = [table.cells(typed) for typed in table.sets]
    return table, cells, notes + _doubts(table, cells)
