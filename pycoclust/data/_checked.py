"""From the user's data and formula to a checked table. Every model starts here."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

from pycoclust._errors import InputError, listed, shown
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import Column, Levels
from pycoclust.data._curves import with_times
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.formula._parser import parse
from pycoclust.data.formula._selectors import Untyped, named_outright, resolve
from pycoclust.data.infer._counts import FEWEST_COLUMNS_OF_A_COUNT_TABLE
from pycoclust.data.infer._doubts import doubts, is_constant
from pycoclust.data.infer._infer import has_mass_at_zero, infer_families, wording
from pycoclust.data.infer._left_out import IDENTIFIERS, NAMES, reasons_to_leave_out, unusable
from pycoclust.data.infer._scales import in_worded_order, shared_levels
from pycoclust.data.infer._tick_boxes import tick_boxes
from pycoclust.data.sources._as_source import as_source
from pycoclust.data.sources._sources import FrameSource, Source
from pycoclust.families._binary import Binary
from pycoclust.families._column_set import ColumnSet, in_order
from pycoclust.families._gaussian import Gaussian
from pycoclust.families._poisson import Poisson
from pycoclust.families._registry import FAMILIES


def _split(
    spec: ColumnSet, levels: Mapping[int, Levels | None], key: Callable[[Any], Hashable]
) -> list[TypedSet]:
    """One set for each key of the columns' levels, the set with most columns first."""
    keys = {scale: key(scale or ()) for scale in set(levels.values())}
    groups: dict[Hashable, dict[int, Any]] = {}
    for j, scale in levels.items():
        groups.setdefault(keys[scale], {})[j] = scale
    spec = dataclasses.replace(spec, columns=None)
    sets = []
    for group in sorted(groups.values(), key=len, reverse=True):
        scales = tuple(group.values()) if all(group.values()) else None
        sets.append(TypedSet(spec, "", tuple(group), scales, is_written=len(groups) == 1))
    return sets


def _described(source: Source, positions: Sequence[int]) -> dict[int, Column]:
    return dict(zip(positions, source._describe(positions), strict=True))


def _tick_boxes(source: Source) -> dict[int, Levels]:
    is_frame = isinstance(source, FrameSource)
    return tick_boxes(_described(source, range(source.shape[1]))) if is_frame else {}


def _declared_levels(
    source: Source, spec: ColumnSet, columns: dict[int, Column]
) -> dict[int, Levels | None]:
    may_have_boxes = isinstance(spec, Binary) and not spec.levels
    boxes = _tick_boxes(source) if may_have_boxes else {}
    rest = {j: column for j, column in columns.items() if j not in boxes}
    if hasattr(spec, "levels"):
        ordered = {id(column): column for column in rest.values()}
        ordered = {key: in_worded_order(column) for key, column in ordered.items()}
        rest = {j: ordered[id(column)] for j, column in rest.items()}
    share = partial(shared_levels, declared=True)
    found = spec._levels_of(list(rest.values()), list(source.columns[list(rest)]), share)
    levels = {**boxes, **dict(zip(rest, found, strict=True))}
    return {j: levels[j] for j in columns}


def _declared_sets(source: Source, spec: ColumnSet, positions: list[int]) -> list[TypedSet]:
    columns = _described(source, positions)
    if all(column.is_empty for column in columns.values()):
        raise InputError(
            f"The {spec.family} set of {listed(source.columns[positions])} has no observed cell. "
            "Leave it out."
        )
    for option, names_by_side in (
        ("row_effects", source.rows),
        ("column_effects", source.columns[positions]),
    ):
        if effects := getattr(spec, option, None):
            changes: dict[str, Any] = {option: in_order(effects, names_by_side, option)}
            spec = dataclasses.replace(spec, **changes)
    return _split(spec, _declared_levels(source, spec, columns), len)


def _left_out_note(source: Source, reasons: Mapping[int, str]) -> str:
    groups: dict[str, list[Hashable]] = {}
    remedy = "Name a column in a formula to model it."
    for j, reason in reasons.items():
        column, name = source._column(j), source.columns[j]
        n_distinct, n_rows = len(column.tally[0]), source.shape[0]
        if reason == IDENTIFIERS and n_distinct < column.tally[1].sum():
            reason += f" that repeat: {n_rows:,} rows share {n_distinct:,}"
        elif reason in (IDENTIFIERS, NAMES) and n_distinct == n_rows and j == 0 and source.origin:
            remedy += f" To name the rows, read the file with row_names={shown(name)}."
        elif is_constant(column):
            reason += ", constant"
        groups.setdefault(reason, []).append(name)
    listing = "; ".join(f"{listed(names, 30)} ({reason})" for reason, names in groups.items())
    return f"Left out: {listing}. {remedy}"


def _modelled_columns(
    source: Source, positions: Sequence[int], named: set[int], notes: list[str]
) -> dict[int, Column]:
    """Without identifiers, dates and the like, unless the formula names them."""
    columns = _described(source, positions)
    if isinstance(source, FrameSource):
        reasons = reasons_to_leave_out(columns, dict(enumerate(source.columns)))
    else:
        reason = unusable(source._column(0))
        reasons = dict.fromkeys(positions, reason) if reason else {}
    for j in named.intersection(reasons):
        if reason := unusable(columns[j]):
            name = shown(source.columns[j])
            raise InputError(f"Column {name} holds {reason}. Convert it, or leave it out.")
        del reasons[j]
    notes += [_left_out_note(source, reasons)] if reasons else []
    return {j: column for j, column in columns.items() if j not in reasons}


def _inferred_sets(
    source: Source, columns: dict[int, Column], numbers_are_gaussian: bool, has_zeros: bool
) -> list[TypedSet]:
    boxes = {} if numbers_are_gaussian else _tick_boxes(source)
    has_named_rows = source.rows.inferred_type == "string"
    families = infer_families(columns, dict(enumerate(source.columns)), boxes, has_named_rows)
    numbers = [j for j in columns if columns[j].kind == "number"] if numbers_are_gaussian else []
    if not all(columns[j].is_empty for j in numbers):
        families |= dict.fromkeys(numbers, ("gaussian", None))
    sets = []
    for family, law in FAMILIES.items():
        members = {j: levels for j, (inferred, levels) in families.items() if inferred == family}
        if family == "gaussian" and has_zeros:
            amounts = [j for j in members if has_mass_at_zero(columns[j])]
            sets += _split(Gaussian(zeros=True), {j: members.pop(j) for j in amounts}, wording)
        # With few columns, a row's total would absorb what its counts say.
        is_narrow = family == "poisson" and len(members) < FEWEST_COLUMNS_OF_A_COUNT_TABLE
        is_cross_table = len(members) == len(columns) > 1 and all(
            has_named_rows or column.measure == "count" for column in columns.values()
        )
        is_narrow &= not is_cross_table
        sets += _split(Poisson(margins=False) if is_narrow else law.set_type(), members, wording)
    sets.sort(key=lambda typed: (-len(typed.positions), typed.positions[0]))
    return [dataclasses.replace(typed, is_written=False, is_inferred=True) for typed in sets]


def _sets(
    source: Source, formula: Any, numbers_are_gaussian: bool, has_zeros: bool, notes: list[str]
) -> list[TypedSet]:
    specs, names = [Untyped()] if formula is None else parse(formula), list(source.columns)
    given = [spec.name for spec in specs if spec.name]
    if repeated := [name for name in given if given.count(name) > 1]:
        raise InputError(f"Two sets are named {repeated[0]!r}. Give each its own name.")
    sets = []
    for spec, positions in zip(specs, resolve(specs, names, source.weights_position), strict=True):
        if not isinstance(spec, Untyped):
            sets += _declared_sets(source, spec, positions)
            continue
        columns = _modelled_columns(source, positions, named_outright(spec, names), notes)
        if not all(column.is_empty for column in columns.values()):
            sets += _inferred_sets(source, columns, numbers_are_gaussian, has_zeros)
    if not sets:
        raise InputError(
            " ".join(["No column has observed numbers or categories to model.", *notes])
        )
    return sets


def _timed(source: Source, typed: TypedSet) -> list[TypedSet]:
    if not typed.spec._has_curves:
        return [typed]
    parts = with_times(source, typed.spec, typed.positions)
    is_written = typed.is_written and len(parts) == 1
    return [
        dataclasses.replace(typed, spec=spec, positions=positions, is_written=is_written)
        for spec, positions in parts
    ]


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


def read(
    data: Any,
    formula: Any,
    numbers_are_gaussian: bool = False,
    has_margins: bool = True,
    has_zeros: bool = True,
) -> tuple[Table, list[Cells], list[str]]:
    """The checked table, each set's cells, and what the user should be warned of."""
    source = as_source(data)
    notes: list[str] = []
    sets = _sets(
        source, formula, numbers_are_gaussian, has_zeros and not numbers_are_gaussian, notes
    )
    if not has_margins:
        sets = [dataclasses.replace(typed, spec=typed.spec._for_views()) for typed in sets]
    sets = [part for typed in sets for part in _timed(source, typed)]
    table = Table(source, _named(sets))
    cells = [table.cells(typed) for typed in table.sets]
    return table, cells, notes + doubts(table, cells)
