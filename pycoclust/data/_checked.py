"""From the user's data and formula to a checked table. Every model starts here."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

from pycoclust._errors import InputError, listed
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import Column, Levels
from pycoclust.data._curves import with_times
from pycoclust.data._derived import with_named_dummies, with_named_durations
from pycoclust.data._recent import recalled, remember
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.formula._parser import parse
from pycoclust.data.formula._selectors import Untyped, resolve
from pycoclust.data.infer._counts import FEWEST_COLUMNS_OF_A_COUNT_TABLE
from pycoclust.data.infer._doubts import doubts
from pycoclust.data.infer._infer import Inferred, has_mass_at_zero, infer_families, wording
from pycoclust.data.infer._scales import in_worded_order, shared_levels
from pycoclust.data.infer._tick_boxes import tick_boxes
from pycoclust.data.screen._notes import row_notes, set_notes
from pycoclust.data.screen._screening import Screening
from pycoclust.data.sources._as_source import Data, as_source
from pycoclust.data.sources._sources import FrameSource, Source
from pycoclust.families._binary import Binary
from pycoclust.families._column_set import ColumnSet, Formula, in_order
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
    if source.entries and hasattr(spec, "levels") and not spec.levels:
        listings = {j: source.entry(j).levels for j in columns}
        boxes |= {j: x for j, x in listings.items() if x and (len(x) == 2 or not may_have_boxes)}
    rest = {j: column for j, column in columns.items() if j not in boxes}
    if hasattr(spec, "levels"):
        ordered = {id(column): column for column in rest.values()}
        ordered = {key: in_worded_order(column) for key, column in ordered.items()}
        rest = {j: ordered[id(column)] for j, column in rest.items()}
    share = partial(shared_levels, declared=True)
    found = spec._levels_of(list(rest.values()), source.columns[list(rest)].tolist(), share)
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


def _as_in_codebook(
    source: Source, families: dict[int, Inferred], columns: Mapping[int, Column]
) -> dict[int, Inferred]:
    """Columns with a type but no levels share theirs, as those of a written set do."""
    labels = {x for column in columns.values() if column.kind != "text" for x in column.labels}
    unwritten: dict[Hashable, Hashable] = {
        str(x): x for x in labels if not isinstance(x, int | float)
    }  # intervals
    unlisted: dict[str, dict[int, Column]] = {}
    for j in columns:
        entry = source.entry(j)
        family = entry.type
        if family and entry.levels and hasattr(FAMILIES[family].set_type, "levels"):
            families[j] = family, tuple(unwritten.get(x, x) for x in entry.levels)
        elif family and family != families[j][0]:
            unlisted.setdefault(family, {})[j] = columns[j]
    for family, members in unlisted.items():
        levels = _declared_levels(source, FAMILIES[family].set_type(), members)
        families |= {j: (family, levels[j]) for j in members}
    return families


def _inferred_sets(
    source: Source, positions: list[int], numbers_are_gaussian: bool, has_zeros: bool
) -> list[TypedSet]:
    columns = _described(source, positions)
    if all(column.is_empty for column in columns.values()):
        return []
    boxes = {} if numbers_are_gaussian else _tick_boxes(source)
    has_named_rows = source.rows.inferred_type == "string"
    families = infer_families(
        columns, dict(enumerate(source.columns.tolist())), boxes, has_named_rows
    )
    families = _as_in_codebook(source, families, columns) if source.entries else families
    numbers = [
        j
        for j, c in columns.items()
        if numbers_are_gaussian and c.kind == "number" and source.entry(j).type != "nominal"
    ]
    if not all(columns[j].is_empty for j in numbers):
        families |= dict.fromkeys(numbers, ("gaussian", None))
    sets = []
    for family, law in FAMILIES.items():
        members = {j: levels for j, (inferred, levels) in families.items() if inferred == family}
        spec = law.set_type()
        if family == "gaussian" and has_zeros and not numbers_are_gaussian:
            amounts = [j for j in members if has_mass_at_zero(columns[j])]
            sets += _split(Gaussian(zeros=True), {j: members.pop(j) for j in amounts}, wording)
        # With few columns, a row's total would absorb what its counts say.
        if family == "poisson" and len(members) < FEWEST_COLUMNS_OF_A_COUNT_TABLE:
            is_marked = has_named_rows or all(c.measure == "count" for c in columns.values())
            is_cross_table = is_marked and len(members) == len(columns) > 1
            spec = spec if is_cross_table else Poisson(margins=False)
        sets += _split(spec, members, wording)
    sets.sort(key=lambda typed: (-len(typed.positions), typed.positions[0]))
    return [dataclasses.replace(typed, is_written=False, is_inferred=True) for typed in sets]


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
    data: Data | Source,
    formula: Formula,
    numbers_are_gaussian: bool = False,
    has_margins: bool = True,
    has_zeros: bool = True,
) -> tuple[Table, list[Cells], list[str]]:
    """The checked table, each set's cells, and what the user should be warned of, gravest first."""
    source = as_source(data)
    options = formula, numbers_are_gaussian, has_margins, has_zeros
    is_written = formula is None or isinstance(formula, str)  # typed sets may hold arrays
    if is_written and (found := recalled(source, options)):
        table, notes = found
        return table, [table.cells(typed) for typed in table.sets], notes
    table, cells, notes = _checked(source, *options)
    if is_written:
        remember(source, options, table, notes)
    return table, cells, notes


def _checked(
    source: Source, formula: Formula, numbers_are_gaussian: bool, has_margins: bool, has_zeros: bool
) -> tuple[Table, list[Cells], list[str]]:
    specs: list[ColumnSet] = [Untyped()] if formula is None else parse(formula)
    given = [spec.name for spec in specs if spec.name]
    if repeated := [name for name in given if given.count(name) > 1]:
        raise InputError(f"Two sets are named {repeated[0]!r}. Give each its own name.")
    source = with_named_dummies(source, specs)
    members = list(
        zip(specs, resolve(specs, source.columns.tolist(), source.design_positions), strict=True)
    )
    found = Screening(with_named_durations(source, members), members)
    source, missing, notes = found.source, found.missing, found.notes
    answers, sets = source.without(missing), []
    for spec, positions in members:
        if isinstance(spec, Untyped):
            sets += _inferred_sets(answers, found.inferred, numbers_are_gaussian, has_zeros)
        else:
            sets += _declared_sets(answers, spec, positions)
    if not sets:
        why = "".join(f" {note.message}" for note in notes)
        raise InputError(f"No column has observed numbers or categories to model.{why}")
    if not has_margins:
        sets = [dataclasses.replace(typed, spec=typed.spec._for_views()) for typed in sets]
    sets = [
        dataclasses.replace(part, missing=tuple(missing.get(j, ()) for j in part.positions))
        if missing.keys() & part.positions
        else part
        for typed in sets
        for part in _timed(source, typed)
    ]
    table = Table(answers, _named(sets))
    cells = [table.cells(typed) for typed in table.sets]
    notes += set_notes(table, cells)
    if isinstance(source, FrameSource):
        notes += [*doubts(table), *row_notes(Table(source, table.sets), cells)]
    notes.sort(key=lambda note: note.gravity)
    reasons = {j: reason for note in reversed(notes) for j, reason in note.reasons.items()}
    return Table(source, table.sets, reasons), cells, [note.message for note in notes]
