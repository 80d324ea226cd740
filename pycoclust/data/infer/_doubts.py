"""What a checked table may not mean as it is read. Each kind of doubt gives one message."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence

import numpy as np

from pycoclust._dialect import spelled
from pycoclust._errors import counted, listed, shown
from pycoclust.cells._cells import Cells
from pycoclust.cells._columns import UNTICKED, Column
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.infer._infer import follows_its_mark, wording
from pycoclust.data.infer._left_out import are_written_numbers, only_rises
from pycoclust.data.infer._missing_codes import (
    codes_off_their_battery,
    is_code_beside,
    suspected_codes,
)
from pycoclust.data.infer._not_answers import columns_of_totals, n_heading_rows, rows_of_totals
from pycoclust.data.read._wording import is_non_answer, scale_of
from pycoclust.data.sources._sources import FrameSource
from pycoclust.families._poisson import Poisson

_DIGITS = re.compile(r"-?\d{1,9}")
_FEWEST_CELLS_OF_A_CONSTANT = 10


def _columns(table: Table, sets: Sequence[TypedSet]) -> dict[int, Column]:
    positions = sorted(j for typed in sets for j in typed.positions)
    return {j: table.source._column(j) for j in positions}


def _inferred(table: Table) -> dict[int, Column]:
    return _columns(table, [typed for typed in table.sets if typed.is_inferred])


def _names(table: Table, positions: Sequence[int] | Mapping[int, object]) -> str:
    return listed(table.source.columns[list(positions)], most=12)


def _without_given_levels(table: Table) -> dict[int, Column]:
    """Whoever lists a value among the levels has said that it is an answer."""
    return _columns(table, [s for s in table.sets if not getattr(s.spec, "levels", None)])


def _how_to_drop(table: Table, values: Mapping[int, Sequence[Hashable]]) -> str:
    """The argument that makes these values missing, and leaves alone a real 99 elsewhere."""
    source = table.source
    every = list(dict.fromkeys(value for found in values.values() for value in found))
    sharing = [
        j
        for j in range(source.shape[1])
        if (column := source._column(j)).kind == "number"
        and np.isin(
            [x for x in every if isinstance(x, int | float) and x not in values.get(j, ())],
            column.values,
        ).any()
    ]
    masking = spelled("df.mask(df.isin([{}]))", ", ".join(map(repr, every)))
    remedy = f"read the file with missing={every}, or use {masking}"
    if not sharing:
        return remedy
    first = next(iter(values))
    return (
        f"{remedy}. That would also empty cells of {_names(table, sharing)}, so name each column, "
        f"as in missing={{{shown(source.columns[first])}: {list(values[first])}}}"
    )


def _undeclared_codes(table: Table) -> Iterator[str]:
    # In a set that is said to hold counts, a 9 is a count.
    counts = {
        j for s in table.sets if isinstance(s.spec, Poisson) and s.is_written for j in s.positions
    }
    codes = {
        j: found
        for j, found in suspected_codes(_without_given_levels(table)).items()
        if j not in counts or max(found) > 9
    }
    scales = {j: x for s in table.sets for j, x in zip(s.positions, s.levels or (), strict=False)}
    codes = dict(sorted((codes_off_their_battery(_inferred(table), scales) | codes).items()))
    if codes:
        every = sorted({code for found in codes.values() for code in found})
        yield (
            f"In {_names(table, codes)}, {listed(every)} may stand for no answer: the other "
            f"values lie apart. Such cells are modelled as answers. If they are not, "
            f"{_how_to_drop(table, codes)}."
        )


def _are_digits(answers: Sequence[Hashable]) -> bool:
    return all(_DIGITS.fullmatch(str(x)) for x in answers)


def _are_strays(strays: Sequence[Hashable], others: Sequence[Hashable]) -> bool:
    """Numbers also name categories, as in the chromosomes 1, 2 and X, or "10mg" and "Placebo"."""
    if _are_digits(others):
        return all(not re.search(r"\w", str(x)) or scale_of([x]) for x in strays)
    found = len(others) > 2 * len(strays) and scale_of(others)
    return bool(found and (found[0] != "numbered" or len(others) > 3))


def _without_strays(answers: list[Hashable], column: Column) -> list[Hashable]:
    """A stray answer or two, such as "Other" or a slip of the pen, hide the order of the rest."""
    if column.kind == "ordered" or len(answers) < 4 or _are_digits(answers) or scale_of(answers):
        return answers
    rarest = sorted(answers, key=column.level_counts.__getitem__)
    pairs = itertools.combinations(rarest[:7], 2) if len(answers) > 4 else ()
    for strays in (*((x,) for x in rarest[:11]), *pairs):
        others = [x for x in answers if x not in strays]
        if _are_strays(strays, others):
            return others
    return answers


def _off_the_scale(column: Column) -> list[Hashable]:
    """Answers such as "Don't know", or the code 99, among answers that have an order."""
    answers = _without_strays([x for x in column.labels if not is_non_answer(x)], column)
    digits = [x for x in answers if _are_digits([x])]
    is_numbered = len(digits) == len(answers)
    if len(answers) < 3 or not (column.kind == "ordered" or is_numbered or scale_of(answers)):
        return []
    codes = [x for x in digits if not is_numbered and is_code_beside(int(str(x)), len(answers))]
    return [x for x, n in column.level_counts.items() if n and (x in codes or x not in answers)]


def _non_answers(table: Table) -> Iterator[str]:
    found = {
        j: gaps
        for j, column in _without_given_levels(table).items()
        if column.kind in ("text", "category", "ordered") and len(column.labels) <= 40
        if (gaps := _off_the_scale(column))
    }
    if found:
        every = dict.fromkeys(gap for gaps in found.values() for gap in gaps)
        yield (
            f"In {_names(table, found)}, {listed(every)} has no place on the scale of the other "
            f"answers, but is modelled as a level. To model the scale alone, "
            f"{_how_to_drop(table, found)}. If it has a place, give the order in levels=[...]."
        )


def _numbers(table: Table) -> dict[int, Column]:
    columns = _columns(table, table.sets)
    return {j: c for j, c in columns.items() if c.kind == "number" and not c.zeros}


def _heading_rows(table: Table) -> Iterator[str]:
    if n := n_heading_rows(table.source):
        yield (
            f"The table starts with {counted(n, 'row')} of more headings, not answers, as survey "
            "tools export them. They are modelled as rows. Read the file with read_table, which "
            "takes them as headings."
        )


def _row_of_totals(table: Table) -> Iterator[str]:
    rows = rows_of_totals(table.source, _numbers(table))
    if len(rows) == 1:
        is_last = rows[0] == table.source.shape[0] - 1
        yield (
            f"Row {shown(table.source.rows[rows[0]])} holds the sums of the other rows, and is "
            "modelled as one of them. Drop it"
            + (", or read the file with skip_footer=1." if is_last else ".")
        )
    elif rows:
        yield (
            f"Rows {listed(table.source.rows[rows])} hold the sums of other rows, and are "
            "modelled like them. Drop them, and any grand total."
        )


def _column_of_totals(table: Table) -> Iterator[str]:
    totals, inferred = columns_of_totals(table.source, _numbers(table)), _inferred(table)
    if found := [j for j in totals if j in inferred]:
        yield (
            f"{_names(table, found)} holds the sums of the columns beside it, so they count "
            "twice. To leave it out, write a formula such as ~ . - name."
        )


def _numbers_as_text(table: Table) -> Iterator[str]:
    """One column of digits may be codes, kept as text on purpose. A battery of them is a scale."""
    found = [
        j
        for j, column in _inferred(table).items()
        if column.kind == "text" and not table.source.origin and len(column.labels) > 3
        if (column.battery and _are_digits(column.labels))
        or (len(column.labels) > 11 and are_written_numbers(column))
    ]
    if found:
        yield (
            f"Numbers written as text are modelled as categories: {_names(table, found)}. If they "
            "are numbers, convert them, or read the file with read_table."
        )


def _constants(table: Table) -> Iterator[str]:
    """An item on which all agree, or a word that no text has, is no surprise."""
    constant = []
    for typed in table.sets:
        is_large = len(typed.positions) >= 20
        for j, column in _columns(table, [typed]).items():
            is_box = bool(typed.levels) and UNTICKED in typed.levels[0]  # type: ignore[index]
            is_item = column.battery or is_large or not isinstance(table.source.columns[j], str)
            is_expected = is_item and (typed.levels or (is_large and column.ends[0] == 0))
            if is_constant(column) and not is_box and not is_expected:
                constant.append(j)
    if constant:
        yield (
            f"Constant, with one value throughout: {_names(table, sorted(constant))}. Such a "
            "column tells no rows apart. To leave it out, write a formula such as ~ . - name."
        )


def is_constant(column: Column) -> bool:
    is_plain = column.kind not in ("vector", "date", "other")
    is_one = is_plain and column.ends[0] == column.ends[1]
    return is_one and column.tally[1][0] >= _FEWEST_CELLS_OF_A_CONSTANT


def _tick_boxes(table: Table) -> Iterator[str]:
    boxes = [
        j
        for typed in table.sets
        if typed.levels and not getattr(typed.spec, "levels", None)
        for j, levels in zip(typed.positions, typed.levels, strict=True)
        if table.source._column(j).is_tick_box(levels)
    ]
    if boxes:
        yield (
            f"Taken as tick boxes, where an empty cell means not ticked: {_names(table, boxes)}. "
            "They hold one value or nothing. If an empty cell is unknown, leave them out of the "
            "formula, or give their binary set both levels, as in levels=[0, 1]."
        )


def _possible_identifiers(table: Table) -> Iterator[str]:
    rising = [j for j, c in _inferred(table).items() if not c.battery and only_rises(c)]
    if rising:
        yield (
            f"{_names(table, rising)} only rises from row to row, so it may be an identifier. "
            "If it is, leave it out of the formula, or read the file with row_names=."
        )


def _lists_choices(column: Column) -> bool:
    """Such as "Bus;Car", where "Bus" and "Car" are also answers of their own."""
    if column.kind not in ("text", "category") or len(column.labels) > 500:
        return False
    split = [re.split(r" ?[,;|] ?", str(label).rstrip(",;|")) for label in column.labels]
    alone = {parts[0] for parts in split if len(parts) == 1}
    lists = [parts for parts in split if len(parts) > 1]
    return 2 * sum(len(alone.intersection(parts)) > 1 for parts in lists) >= len(lists) > 0


def _lists_of_choices(table: Table) -> Iterator[str]:
    if found := [j for j, column in _inferred(table).items() if _lists_choices(column)]:
        labels = " ".join(map(str, table.source._column(found[0]).labels))
        mark = max(re.findall("[,;|] ?", labels), key=labels.count)
        yield (
            f"In {_names(table, found)} a cell seems to list several choices, and each "
            "combination is modelled as a level. For one binary column for each choice, use "
            + spelled(
                "df[{}].str.get_dummies({})", shown(table.source.columns[found[0]]), repr(mark)
            )
            + "."
        )


def _respelt_answers(table: Table) -> Iterator[str]:
    """`read_table` merges case and spaces, but a DataFrame is taken as it is."""
    spellings: dict[str, set[str]] = {}
    texts = {j: c for j, c in _inferred(table).items() if c.kind == "text"}
    keeps_case = table.source.read_options.get("fold_case") is False
    for label in {str(label) for column in texts.values() for label in column.labels}:
        plain = " ".join(unicodedata.normalize("NFKC", label).split()).rstrip(".,")
        is_short = len(plain) < 3 and plain.casefold() not in ("no", "n", "y", "x")
        is_code = keeps_case or is_short  # such as the genotypes AA and Aa
        spellings.setdefault(plain if is_code else plain.casefold(), set()).add(label)
    twins = [x for _, group in sorted(spellings.items()) if len(group) > 1 for x in sorted(group)]
    if twins:
        found = [j for j, column in texts.items() if not set(twins).isdisjoint(column.labels)]
        yield (
            f"In {_names(table, found)}, answers that look alike count as different: "
            f"{listed(twins)}. If they mean the same, spell them the same."
        )


def _overruled_marks(table: Table) -> Iterator[str]:
    found = [
        j
        for j, column in _inferred(table).items()
        if column.kind == "number"
        and column.measure in ("nominal", "ordinal")
        and not follows_its_mark(column)
    ]
    if found:
        yield (
            f"Marked nominal or ordinal, but modelled as numbers since they have too many values: "
            f"{_names(table, found)}. To overrule that, name their family in a formula."
        )


def _matched_by_position(table: Table) -> Iterator[str]:
    for typed in table.sets:
        scales = list({wording(levels): levels for levels in typed.levels or ()}.values())
        columns = _columns(table, [typed]).values()
        if len(scales) > 1 and len(scales[0]) > 2 and any(c.kind == "text" for c in columns):
            yield (
                f"The columns of set {table.titles[typed.name]!r} are worded differently, so their "
                f"levels are matched by position: {listed(scales[0])} with {listed(scales[1])}. If "
                "those do not correspond, write a set for each wording, or list all answers in "
                "levels=[...]."
            )


_KINDS: list[Callable[[Table], Iterator[str]]] = [
    _heading_rows,
    _undeclared_codes,
    _non_answers,
    _numbers_as_text,
    _row_of_totals,
    _column_of_totals,
    _tick_boxes,
    _constants,
    _possible_identifiers,
    _lists_of_choices,
    _respelt_answers,
    _overruled_marks,
    _matched_by_position,
]


def doubts(table: Table, cells: Sequence[Cells]) -> list[str]:
    source = table.source
    notes = [note for kind in _KINDS if isinstance(source, FrameSource) for note in kind(table)]
    observed = [set_cells.observed for set_cells in cells]
    row_counts = np.sum([seen.row_totals() for seen in observed], axis=0)
    empty = {"row": list(source.rows[row_counts == 0]), "column": []}
    for typed, set_cells, seen in zip(table.sets, cells, observed, strict=True):
        names = source.columns[list(typed.positions)]
        empty["column"] += list(names[seen.column_totals() == 0])
        notes += typed.spec._doubts(table.titles[typed.name], names, set_cells)
    return notes + [
        f"No cell is observed in {counted(len(names), side)}: {listed(names)}. Such a {side}'s "
        "probabilities are the cluster proportions."
        for side, names in empty.items()
        if names
    ]
