"""From the user's data and formula to a checked table. Every model starts here."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from pycoclust._errors import InputError, counted, listed
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import Levels
from pycoclust.cells._sources import FrameSource, Source, as_source
from pycoclust.families._column_set import ColumnSet, in_order
from pycoclust.families._poisson import Poisson
from pycoclust.families._registry import FAMILIES
from pycoclust.formula._parser import parse
from pycoclust.formula._selectors import resolve
from pycoclust.tables._infer import infer_families, reason_to_leave_out
from pycoclust.tables._table import Table, TypedSet

_FEWEST_COLUMNS_FOR_MARGINS = 5


def _by_level_count(
    spec: ColumnSet, positions: Sequence[int], levels: Sequence[Levels | None]
) -> list[TypedSet]:
    """One set for each number of levels, the set with most columns first."""
    groups: dict[int, dict[int, Any]] = {}
    for j, scale in zip(positions, levels, strict=True):
        groups.setdefault(len(scale or ()), {})[j] = scale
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
        for option, names_by_side in (
            ("row_effects", source.rows),
            ("column_effects", source.columns[positions]),
        ):
            if effects := getattr(spec, option, None):
                changes: dict[str, Any] = {option: in_order(effects, names_by_side, option)}
                spec = dataclasses.replace(spec, **changes)
        sets += _by_level_count(spec, positions, spec._levels_of(columns, names))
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
        families |= {
            j: ("gaussian", None)
            for j, column in kept.items()
            if column.kind == "number" and not column.is_empty
        }
    sets = []
    for family, law in FAMILIES.items():
        members = {j: levels for j, (inferred, levels) in families.items() if inferred == family}
        # With few columns, a row's total would absorb what its counts say.
        is_narrow = family == "poisson" and len(members) < _FEWEST_COLUMNS_FOR_MARGINS
        spec = Poisson(margins=False) if is_narrow else law.set_type()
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
    observed = [set_cells.observed for set_cells in cells]
    row_counts = np.sum([seen.row_totals() for seen in observed], axis=0)
    empty = {"row": list(source.rows[row_counts == 0]), "column": []}
    for typed, set_cells, seen in zip(table.sets, cells, observed, strict=True):
        names = source.columns[list(typed.positions)]
        empty["column"] += list(names[seen.column_totals() == 0])
        notes += typed.spec._doubts(typed.name, names, set_cells)
    return notes + [
        f"No cell is observed in {counted(len(names), side)}: {listed(names)}. Such a {side}'s "
        "probabilities are the cluster proportions."
        for side, names in empty.items()
        if names
    ]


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
    if not has_margins:
        sets = [dataclasses.replace(typed, spec=typed.spec._for_views()) for typed in sets]
    table = Table(source, _named(sets))
    cells = [table.cells(typed) for typed in table.sets]
    return table, cells, notes + _doubts(table, cells)
