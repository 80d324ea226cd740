"""What a table's columns may not mean as they are typed. Each kind of doubt gives one warning."""

import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping

from pycoclust._errors import listed
from pycoclust.cells._columns import Column, Levels
from pycoclust.data._table import Table
from pycoclust.data._warnings import Gravity, Note, missing_option, note
from pycoclust.data.infer._infer import follows_its_mark, wording
from pycoclust.data.infer._left_out import are_written_numbers, only_rises
from pycoclust.data.infer._missing_codes import far_codes, non_answers, off_their_scale, rare_ends
from pycoclust.data.infer._order import suggested_order
from pycoclust.data.read._wording import is_non_answer, scale_of

Columns = Mapping[int, Column]


def _are_digits(answers: Levels) -> bool:
    return all(re.fullmatch(r"-?\d{1,9}", str(x)) for x in answers)


def _undeclared_codes(table: Table, open_columns: Columns) -> Iterator[Note]:
    # In a set that is said to hold counts, a 9 is a count.
    counts = {
        j for s in table.sets if s.spec.family == "poisson" and s.is_written for j in s.positions
    }
    sliders = {c.battery for c in open_columns.values() if c.kind == "number" and c.ends[1] == 100}
    codes = {
        j: non_answers(c) or far_codes(c, c.battery in sliders and c.ends[1] <= 100)
        for j, c in open_columns.items()
    }
    doubted = {column.battery for j, column in open_columns.items() if j not in counts} | {None}
    peers = {j: column for j, column in open_columns.items() if column.battery in doubted}
    for found in (rare_ends(peers), *off_their_scale(peers)):
        codes |= {j: x for j, x in found.items() if j not in counts}
    if codes := {j: x for j, x in codes.items() if x}:
        every = dict.fromkeys(code for found in codes.values() for code in found)
        yield note(
            Gravity.CELLS,
            table.source,
            codes,
            f"{listed(every)} may stand for no answer, but is modelled as one. If it is none, "
            f"list it as missing in the codebook, or {missing_option(table.source, codes)}",
        )


def _strays(column: Column) -> Levels:
    """A stray answer or two, such as "Other" or a slip of the pen, hide the order of the rest."""
    answers = sorted(column.labels, key=column.level_counts.__getitem__)
    for strays in (x for k in (1, 2) for x in itertools.combinations(answers[:6], k)):
        others = tuple(x for x in answers if x not in strays)
        if _are_digits(others):  # numbers also name categories, as the chromosomes 1, 2 and X
            is_scale = all(not re.search(r"\w", str(x)) or scale_of([x]) for x in strays)
        else:
            found = scale_of(others)
            is_scale = bool(found and (found[0] != "numbered" or len(others) > 3))
        if is_scale and len(others) > 2 * len(strays):
            return tuple(sorted(strays, key=str))
    return ()


def _unordered_answers(table: Table, open_columns: Columns) -> Iterator[Note]:
    strays: dict[int, Levels] = {}
    for typed in (s for s in table.sets if s.is_inferred and s.spec.family == "nominal"):
        columns = {
            j: c
            for j in typed.positions
            if (c := open_columns.get(j)) and c.labels and not c.measure
        }
        levels = typed.common_levels or ()
        answers = tuple(x for x in levels if not is_non_answer(x))
        if len(columns) < 3:
            strays |= {j: x for j, c in columns.items() if len(c.labels) < 20 and (x := _strays(c))}
        elif 2 < len(answers) < 12 and not _are_digits(answers):
            order = list(suggested_order(list(columns.values()), answers))
            rest = [x for x in levels if x not in answers]
            yield note(
                Gravity.TYPES,
                table.source,
                columns,
                "the answers have no known order, so they are modelled as nominal. If they are a "
                "scale, the data "
                f"suggest levels={order}, or the reverse{f', with missing={rest}' * bool(rest)}. "
                "Check that, "
                "and give it to an ordinal set, or in the codebook",
            )
    if strays:
        every = dict.fromkeys(x for found in strays.values() for x in found)
        yield note(
            Gravity.TYPES,
            table.source,
            strays,
            f"{listed(every)} is not on the known scale of the other answers, so all are modelled "
            "as "
            "nominal. If it has a place, give the order in the codebook or in levels=[...]. If it "
            f"is no answer, {missing_option(table.source, strays)}",
        )


def _are_numbers_as_text(column: Column) -> bool:
    """One column of digits may be codes, kept as text on purpose. A battery of them is a scale."""
    is_battery = column.battery and len(column.labels) > 3 and _are_digits(column.labels)
    return column.kind == "text" and bool(
        is_battery or (len(column.labels) > 11 and are_written_numbers(column))
    )


def _lists_choices(column: Column) -> bool:
    """Such as "Bus;Car", where "Bus" and "Car" are also answers of their own."""
    split = [re.split(r" ?[,;|] ?", str(label).rstrip(",;|")) for label in column.labels]
    alone = {parts[0] for parts in split if len(parts) == 1}
    lists = [parts for parts in split if len(parts) > 1]
    return 2 * sum(len(alone.intersection(parts)) > 1 for parts in lists) >= len(lists) > 0


_OF_ONE_COLUMN: dict[Callable[[Column], object], str] = {
    _are_numbers_as_text: (
        "numbers written as text are modelled as categories. To model numbers, convert them, or "
        "read their file with read_table, and check the codebook"
    ),
    lambda c: not c.battery and only_rises(c): (
        "the values only rise from row to row, so this may be an identifier. If it is, leave it "
        "out in the codebook, or read the file with row_names="
    ),
    _lists_choices: (
        "a cell seems to list several choices, and each combination is modelled as a level. To "
        "model the choices, make a column of each, and leave this out in the codebook"
    ),
    lambda c: (
        c.kind == "number" and c.measure in ("nominal", "ordinal") and not follows_its_mark(c)
    ): (
        "codes marked nominal or ordinal are modelled as numbers, since they are too many. To "
        "overrule that, give their type in the codebook"
    ),
}


def _respelt_answers(table: Table, inferred: Columns) -> Iterator[Note]:
    """`read_table` merges a file's case and spaces, but a DataFrame is taken as it is."""
    spellings: dict[str, set[str]] = {}
    texts = {j: c for j, c in inferred.items() if c.kind == "text"}
    keeps_case = table.source.read_options.get("fold_case") is False
    for label in {str(label) for column in texts.values() for label in column.labels}:
        plain = " ".join(unicodedata.normalize("NFKC", label).split()).rstrip(".,")
        is_short = len(plain) < 3 and plain.casefold() not in ("no", "n", "y", "x")
        is_code = keeps_case or is_short  # such as the genotypes AA and Aa
        spellings.setdefault(plain if is_code else plain.casefold(), set()).add(label)
    if twins := [
        x for _, group in sorted(spellings.items()) if len(group) > 1 for x in sorted(group)
    ]:
        yield note(
            Gravity.TYPES,
            table.source,
            [j for j, c in texts.items() if set(twins) & set(c.labels)],
            f"answers that look alike count as different: {listed(twins)}. If they mean the same, "
            "spell them the same, and check the levels in the codebook",
        )


def _matched_by_position(table: Table) -> Iterator[Note]:
    for typed in table.sets:
        scales = list({wording(levels): levels for levels in typed.levels or ()}.values())
        columns = table.source._describe(typed.positions) if len(scales) > 1 else []
        if any(column.kind == "text" for column in columns) and len(scales[0]) > 2:
            yield note(
                Gravity.TYPES,
                table.source,
                typed.positions,
                "levels are worded differently, and so are matched by position: "
                f"{listed(scales[0])} "
                f"with {listed(scales[1])}. If those do not correspond, write a set for each "
                "wording, or list all answers in the codebook or in levels=[...]",
            )


def doubts(table: Table) -> Iterator[Note]:
    """Whoever lists a column's levels, or gives its type in a codebook, has settled it."""
    source, open_columns, inferred, boxes = table.source, {}, dict[int, Column](), []
    for typed in (s for s in table.sets if not getattr(s.spec, "levels", None)):
        for k, j in enumerate(typed.positions):
            if not (source.entry(j).type or source.entry(j).levels):
                open_columns[j] = column = source._column(j)
                inferred |= {j: column} if typed.is_inferred else {}
                boxes += [j] if typed.levels and column.is_tick_box(typed.levels[k]) else []
    yield from _undeclared_codes(table, dict(sorted(open_columns.items())))
    yield from _unordered_answers(table, open_columns)
    yield from _respelt_answers(table, inferred)
    yield from _matched_by_position(table)
    for has_it, problem in _OF_ONE_COLUMN.items():
        if found := [j for j, column in inferred.items() if has_it(column)]:
            yield note(Gravity.TYPES, source, found, problem)
    if boxes:
        yield note(
            Gravity.DONE,
            source,
            boxes,
            "an empty cell means not ticked, as these tick boxes hold one value or nothing. If it "
            "is unknown, give both levels in the codebook, or as in levels=[0, 1]",
        )
