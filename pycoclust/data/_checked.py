"""From the user's data and formula to a checked table. Every model starts here."""

import dataclasses
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

from pycoclust._errors import InputError, listed
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import Column, Levels
from pycoclust.data._curves import with_times
from pycoclust.data._derived import with_joined, with_seconds
from pycoclust.data._table import Table, TypedSet
from pycoclust.data._warnings import Gravity, Note
from pycoclust.data.formula._parser import parse
from pycoclust.data.formula._selectors import Untyped, named_outright, names_in, resolve
from pycoclust.data.infer._counts import FEWEST_COLUMNS_OF_A_COUNT_TABLE
from pycoclust.data.infer._doubts import doubts
from pycoclust.data.infer._infer import Inferred, has_mass_at_zero, infer_families, wording
from pycoclust.data.infer._left_out import DURATIONS, reason_to_leave_out, unusable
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


def _as_in_codebook(
    source: Source, families: dict[int, Inferred], columns: Mapping[int, Column]
) -> dict[int, Inferred]:
    """Columns with a type but no levels share theirs, as those of a written set do."""
    unlisted: dict[str, dict[int, Column]] = {}
    for j in columns:
        entry = source.entry(j)
        family = entry.type or (
            "ordinal" if len(entry.levels) > 2 else "binary" if entry.levels else ""
        )
        if family and entry.levels and hasattr(FAMILIES[family].set_type, "levels"):
            own = {str(label): label for label in columns[j].labels}  # such as intervals
            families[j] = family, tuple(own.get(str(x), x) for x in entry.levels)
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
    families = infer_families(columns, dict(enumerate(source.columns)), boxes, has_named_rows)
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
        if family == "gaussian" and has_zeros:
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


def _resolved(source: Source, specs: list[ColumnSet]) -> tuple[Source, list[list[int]]]:
    """Each set's columns, in a table that has those that the formula derives from others."""
    given = [spec.name for spec in specs if spec.name]
    if repeated := [name for name in given if given.count(name) > 1]:
        raise InputError(f"Two sets are named {repeated[0]!r}. Give each its own name.")
    if not isinstance(source, FrameSource):
        return source, resolve(specs, list(source.columns), source.weights_position)
    for spec in specs:
        dummies, names = getattr(spec, "levels", None), names_in(spec)
        if (
            dummies
            and len(names) == 1
            and names[0] not in map(str, source.columns)
            and set(dummies) <= set(source.columns)
        ):
            source = with_joined(source, names[0], dummies)
    members = resolve(specs, list(source.columns), source.weights_position)
    as_numbers = []
    for spec, positions in zip(specs, members, strict=True):
        if isinstance(spec, Untyped):
            named = named_outright(spec, list(source.columns))
            asked = [j for j in positions if j in named or source.entry(j).modelled]
            as_numbers += [
                j
                for j in asked
                if source.entry(j).type == "gaussian"
                or reason_to_leave_out(source._column(j), source.columns[j]) == DURATIONS
            ]
        elif not hasattr(spec, "levels"):
            as_numbers += [j for j in positions if source._column(j).kind != "number"]
    return with_seconds(source, list(source.columns[as_numbers])), members


def _screened(
    source: Source, specs: list[ColumnSet], members: list[list[int]]
) -> tuple[Source, list[int], dict[int, Levels], list[Note]]:
    """The table, its columns that are left to infer, the values that are missing, and warnings."""
    declared = {
        j: spec
        for spec, own in zip(specs, members, strict=True)
        if not isinstance(spec, Untyped)
        for j in own
    }
    inferred = [j for own in members for j in own if j not in declared]
    if not isinstance(source, FrameSource):
        reason = unusable(source._column(0)) if inferred else None
        notes = [Note(Gravity.DONE, f"The cells hold {reason}.")] if reason else []
        return (
            source,
            [] if reason else inferred,
            {j: s.missing for j, s in declared.items() if s.missing},
            notes,
        )
    named = {j for spec in specs for j in named_outright(spec, list(source.columns))}
    found = Screening(source, declared, inferred, named)
    return found.source, found.inferred, found.missing, found.notes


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
    specs: list[ColumnSet] = [Untyped()] if formula is None else parse(formula)
    source, members = _resolved(source, specs)
    source, inferred, missing, notes = _screened(source, specs, members)
    answers, sets = source.without(missing), []
    for spec, positions in zip(specs, members, strict=True):
        if not isinstance(spec, Untyped):
            sets += _declared_sets(answers, spec, positions)
        elif inferred:
            sets += _inferred_sets(
                answers, inferred, numbers_are_gaussian, has_zeros and not numbers_are_gaussian
            )
            inferred = []
    if not sets:
        raise InputError(
            " ".join(
                [
                    "No column has observed numbers or categories to model.",
                    *(x.message for x in notes),
                ]
            )
        )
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
    notes.sort(key=lambda found: found.gravity)
    reasons = {j: reason for found in reversed(notes) for j, reason in found.reasons.items()}
    return Table(source, table.sets, reasons), cells, [found.message for found in notes]
