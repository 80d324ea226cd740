"""The ways to name columns in a set, and their resolution against a table."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from pycoclust._errors import FormulaError, InputError, listed, suggestion
from pycoclust.families._column_set import ColumnSet


@dataclass(frozen=True)
class Place:
    """A position in a formula, for errors to point at."""

    formula: str
    offset: int

    def error(self, message: str) -> FormulaError:
        start = max(self.offset - 50, 0)
        excerpt = re.sub(r"\s", " ", self.formula[start : self.offset + 30])
        return FormulaError(f"{message}\n  {excerpt}\n  {' ' * (self.offset - start)}^")


@dataclass(frozen=True)
class Selector:
    kind: Literal["name", "range", "rest", "starts_with", "matches"]
    text: str = ""
    last: str = ""
    excluded: bool = False
    place: Place | None = field(default=None, compare=False, repr=False)

    def error(self, message: str) -> InputError:
        return self.place.error(message) if self.place else InputError(message)


@dataclass(frozen=True)
class Untyped(ColumnSet):
    """The columns that a formula names outside any family, as in `~ a + b`. Types are inferred."""

    family = "inferred"


def _positions(selector: Selector, names: dict[str, int]) -> Sequence[int]:
    def find(name: str) -> int:
        if name not in names:
            hint = suggestion(name, names) or f" The columns are {listed(names)}."
            raise selector.error(f"The table has no column {name!r}.{hint}")
        return names[name]

    if selector.kind == "name":
        return [find(selector.text)]
    if selector.kind == "range":
        first, last = find(selector.text), find(selector.last)
        if first > last:
            raise selector.error(
                f"{selector.text!r} comes after {selector.last!r} in the table. Swap them."
            )
        return range(first, last + 1)
    if selector.kind == "starts_with":
        found = [j for name, j in names.items() if name.startswith(selector.text)]
    else:
        try:
            pattern = re.compile(selector.text)
        except (re.error, OverflowError, RecursionError) as error:
            raise selector.error(f"This is not a regular expression: {error}.") from None
        found = [j for name, j in names.items() if pattern.search(name)]
    if not found and not selector.excluded:
        raise selector.error(
            f"{selector.kind}({selector.text!r}) fits no column. The columns are {listed(names)}."
        )
    return found


def _selectors(spec: ColumnSet) -> list[Selector]:
    selectors = [
        item if isinstance(item, Selector) else Selector("name", str(item))
        for item in spec.columns or ()
    ]
    if all(selector.excluded for selector in selectors):
        selectors.append(Selector("rest", place=selectors[0].place if selectors else None))
    return selectors


def names_in(spec: ColumnSet) -> list[str]:
    """Those that the set gives one by one, and not through a range, a pattern or a dot."""
    return [s.text for s in _selectors(spec) if s.kind == "name" and not s.excluded]


def named_outright(spec: ColumnSet, columns: Sequence[Hashable]) -> set[int]:
    names = set(names_in(spec))
    return {j for j, name in enumerate(columns) if str(name) in names}


def resolve(
    specs: Sequence[ColumnSet], columns: Sequence[Hashable], design_positions: Sequence[int] = ()
) -> list[list[int]]:
    """Each set's column positions, in the table's order. No set has a column of the design."""
    names = {str(name): j for j, name in enumerate(columns)}
    selectors = [_selectors(spec) for spec in specs]
    dropped = [
        {j for s in set_selectors if s.excluded for j in _positions(s, names)}
        for set_selectors in selectors
    ]
    owner: dict[int, int] = {}
    rest: tuple[int, Selector] | None = None
    for index, set_selectors in enumerate(selectors):
        for selector in (s for s in set_selectors if not s.excluded):
            if selector.kind == "rest":
                if rest and rest[0] != index:
                    raise selector.error("Only one set can take the remaining columns.")
                rest = index, selector
                continue
            for j in _positions(selector, names):
                if j not in dropped[index] and owner.setdefault(j, index) != index:
                    raise selector.error(
                        f"Column {str(columns[j])!r} is in two sets. Remove it from one; in a "
                        "formula, a minus sign before its name does that."
                    )
    if rest:
        owner = {j: rest[0] for j in range(len(columns)) if j not in dropped[rest[0]]} | owner
    for j in owner.keys() & design_positions:
        if any(j in named_outright(spec, columns) for spec in specs):
            raise InputError(
                f"Column {str(columns[j])!r} holds the row weights or their design, so it cannot "
                "be modelled. Remove it from the formula, or pass its values as row_weights."
            )
        del owner[j]
    members: list[list[int]] = [[] for _ in specs]
    for j in sorted(owner):
        members[owner[j]].append(j)
    for spec, set_selectors, positions in zip(specs, selectors, members, strict=True):
        takes_rest = any(selector.kind == "rest" for selector in set_selectors)
        if not positions and not (isinstance(spec, Untyped) and takes_rest and owner):
            raise set_selectors[0].error(
                f"No column is left for this {spec.family} set. Remove the set."
            )
    return members
