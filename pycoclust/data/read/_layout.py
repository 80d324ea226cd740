"""Finding the header, the rows and the row names among a file's lines."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from pycoclust._errors import counted, suggestion
from pycoclust.data.read._headings import (
    LINES_TO_JUDGE,
    Heading,
    distinct_names,
    heading_length,
    heading_of,
)
from pycoclust.data.read._margins import n_totals, without_notes, without_rules, without_title
from pycoclust.data.read._text import Findings, Line
from pycoclust.data.read._values import (
    Fields,
    ValueRules,
    looks_numeric,
    tidied_fields,
    typed_frame,
)

UNNAMED = ("", "Unnamed: 0")  # above row names
FEATURE_HEADING = re.compile(
    r"#?(genes?|transcript|ensembl([ _.]?gene)?|otu|asv|taxon)[ _.]?(id|name|symbol)?", re.I
)


@dataclass(frozen=True)
class Layout:
    """What the user said of the lines. None means that it is detected."""

    header: bool | None
    header_lines: int | None
    skip_rows: int | None
    skip_footer: int | None
    row_names: str | bool | None


@dataclass(frozen=True)
class Outline:
    """A table's lines, with the fields of the columns that are not empty throughout."""

    headings: list[Line]
    rows: list[Line]
    width: int  # of a line in the file
    used: list[int]  # the places of those fields in such a line
    is_short: bool  # whether the first line left row names unheaded, as R does


Body = tuple[list[Fields], Sequence[int]]  # the columns, and each row's line in the file


def _is_header(
    first: Sequence[str], body: Sequence[Sequence[str]], rules: ValueRules
) -> bool | None:
    """Whether the first line is unlike the lines below it, or None if that is unclear."""
    columns = list(zip(first, zip(*body, strict=True), strict=False))
    if not any(
        looks_numeric(cell) or cell and cell.casefold() in map(str.casefold, column)
        for cell, column in columns
    ):
        return True  # no column would take its cell for a value
    votes: Counter[str] = Counter()
    for cell, column in columns:
        seen = [cell.casefold() for cell in column if not rules.is_missing(cell)]
        if rules.is_missing(cell) or not seen:
            continue
        if sum(map(looks_numeric, seen)) > len(seen) / 2:
            votes["number" if looks_numeric(cell) else "word over numbers"] += 1
        elif len(set(seen)) <= max(len(seen) / 2, 2):
            votes["level" if cell.casefold() in seen else "new word"] += 1
    numbers = [int(cell) for cell in first if re.fullmatch(r"\d{1,9}", cell, re.A)]
    steps = set(np.diff(numbers).tolist())
    is_series = len(numbers) >= max(len(first) - 1, 3) and len(steps) == 1 and min(steps) > 0
    if is_series and (len(numbers) > 4 or numbers[0] > 1000 or list(first) not in map(list, body)):
        return True  # such as years, or the 0, 1, 2 of an unnamed frame
    names, values = votes["word over numbers"] + votes["new word"], votes["number"] + votes["level"]
    if votes["word over numbers"]:
        return True if names >= values else None
    return not votes["number"] and names >= values


def _table_lines(
    lines: list[Line], layout: Layout, rules: ValueRules, findings: Findings
) -> list[Line]:
    every = [(k, tidied_fields(fields)) for k, fields in lines if k > (layout.skip_rows or 0)]
    lines = [line for line in every if any(line[1])]
    if not (lines := lines[: -layout.skip_footer if layout.skip_footer else None]):
        raise findings.error(
            "it holds no table. Check the file, and any skip_rows=, skip_footer= or sheet=."
        )
    if layout.skip_rows is None:
        lines = without_title(lines, rules, findings)
    lines = without_rules(lines, findings)
    if layout.skip_footer is None:
        lines = without_notes(lines, rules, findings)
    if blank := [
        k
        for k, fields in every
        if len(fields) > 1 and not any(fields) and lines[0][0] < k < lines[-1][0]
    ]:
        fact = f"{counted(len(blank), 'empty row')} dropped, the first in line {blank[0]}"
        findings.guess(fact, "To keep such a row, write NA in it.")
    return lines


def _even(lines: list[Line], sep: str, may_name_rows: bool, findings: Findings) -> Outline:
    """The fields in columns, with every line still taken for a row."""
    first, rest = lines[0][1], [fields for _, fields in lines[1:]] or [lines[0][1]]
    width = Counter(map(len, rest)).most_common(1)[0][0]
    is_short = (
        may_name_rows
        and len(first) == width - 1
        and sum(bool(fields[-1]) for fields in rest) > len(rest) / 2
    )
    if (
        is_short
        and sep == ","
        and width == 2
        and all(looks_numeric(",".join(fields)) for fields in rest)
    ):
        raise findings.error(
            "it may be one column with decimal commas. If so pass sep=';', or else name both."
        )
    if is_short and len({fields[0] for fields in rest}) < len(rest):
        raise findings.error(f"line {lines[0][0]} has a field too few. Complete it, or pass sep=.")
    first = [""] * is_short + first
    lines = [(lines[0][0], first + [""] * (width - len(first))), *lines[1:]]
    for number, fields in lines:
        if len(fields) < width or any(fields[width:]):
            raise findings.error(
                f"line {number} has {counted(len(fields), 'field')}, but most have {width}. "
                "Complete it or quote its text, or pass sep=, skip_rows= or skip_footer=."
            )
    used = [j for j in range(width) if any(fields[j] for _, fields in lines)]
    if len(used) == width:
        lines = [(k, fields[:width] if len(fields) > width else fields) for k, fields in lines]
    else:
        lines = [(number, [fields[j] for j in used]) for number, fields in lines]
    return Outline([], lines, width, used, is_short)


def _detected_header(
    grid: list[list[str]], has_blank_corner: bool, rules: ValueRules
) -> bool | None:
    first, *body = grid[:LINES_TO_JUDGE]
    header = _is_header(first, body, rules)
    if header or not has_blank_corner or len(set(first)) < len(first):
        return header
    # Numbers over row names are column names. Or else the first cell is just missing.
    names = [fields[0] for fields in body]
    is_serial = any(names == list(map(str, range(k, k + len(names)))) for k in (0, 1))
    if is_serial or not any(map(looks_numeric, names)):
        return True
    return (
        None if header is None or not any("." in cell or "," in cell for cell in first) else False
    )


def _without_repeated_header(
    lines: list[Line], rules: ValueRules, findings: Findings
) -> list[Line]:
    """Files that were joined end to end each bring their header."""
    first = lines[0][1]
    repeats = [number for number, fields in lines[1:] if fields == first]
    if not repeats or len(set(first)) < max(len(first), 3) or any(map(looks_numeric, first)):
        return lines
    rows = [line for line in lines if line[1] != first]
    is_answer = any(a == b for _, fields in rows for a, b in zip(first, fields, strict=True))
    if is_answer or len(rows) < 10 * len(repeats):
        return lines
    fact = f"the header recurs in {counted(len(repeats), 'line')} from line {repeats[0]}"
    findings.guess(f"{fact}, and is skipped there", "If it is a row, pass header=False.")
    return [lines[0], *rows]


def _has_blank_corner(first: str, rows: Sequence[Line]) -> bool:
    """Whether the first column has no heading, and a different name in each row."""
    if first not in UNNAMED or not rows or len(rows[0][1]) < 2:
        return False
    return len({fields[0] for _, fields in rows} - {""}) == len(rows)


def _heading_length(
    lines: list[Line], is_short: bool, layout: Layout, rules: ValueRules, findings: Findings
) -> int:
    if layout.header is False or layout.header_lines:
        return layout.header_lines or 0
    grid = [fields for _, fields in lines[:LINES_TO_JUDGE]]
    if (length := heading_length(grid, rules)) > 1:
        numbers = [str(number) for number, _ in lines[1:length]]
        findings.guess(
            f"more headings, not answers, in line{'s' * (length > 2)} {' and '.join(numbers)}",
            "To choose for yourself, pass header_lines=.",
        )
        return length
    has_blank_corner = _has_blank_corner(grid[0][0], lines[1:])
    header = layout.header or is_short or _detected_header(grid, has_blank_corner, rules)
    if header is None:
        raise findings.error(
            f"line {lines[0][0]} looks partly like names and partly like values. Pass header=True "
            "or header=False."
        )
    if not header:
        findings.guess(
            "no header, so the columns are V1, V2 and so on",
            "If the first line has names, pass header=True.",
        )
    return int(header)


def _is_gene_table(cells: dict[str, Fields]) -> bool:
    """Counts of genes or taxa, which the first column names."""
    (heading, names), *samples = cells.items()
    return (
        bool(FEATURE_HEADING.fullmatch(heading))
        and len(samples) > 1
        and names.are_distinct
        and all("".join(counts.texts).isdigit() for _, counts in samples)
        and all(max(map(len, counts.texts)) > 1 for _, counts in samples)
    )


def _row_index(names: Fields, name: str | None) -> pd.Index:
    is_whole = all(re.fullmatch(r"0|[1-9]\d{0,17}", text, re.A) for text in names.texts)
    distinct = pd.Index(list(map(int, names.texts)) if is_whole else names.texts, name=name)
    return distinct.take(names.codes)


def outline_of(
    lines: list[Line], sep: str, layout: Layout, rules: ValueRules, findings: Findings
) -> Outline:
    lines = _table_lines(lines, layout, rules, findings)
    outline = _even(lines, sep, layout.header is not False, findings)
    lines = outline.rows
    if layout.header is not False:
        lines = _without_repeated_header(lines, rules, findings)
    length = _heading_length(lines, outline.is_short, layout, rules, findings)
    findings.facts += [f"header in line {lines[0][0]}"] * bool(length)
    if not lines[length:]:
        raise findings.error("it has a header but no rows. Pass header=False if that line is data.")
    return replace(outline, headings=lines[:length], rows=lines[length:])


def heading_in(outline: Outline) -> Heading:
    blank = [""] * len(outline.used)
    lines = [fields for _, fields in outline.headings]
    return heading_of(lines) if lines else Heading(blank, blank)


def body_of(outline: Outline) -> Body:
    columns = zip(*(fields for _, fields in outline.rows), strict=True)
    return list(map(Fields.of, columns)), [number for number, _ in outline.rows]


def frame_of(
    outline: Outline,
    sep: str,
    layout: Layout,
    rules: ValueRules,
    findings: Findings,
    read_body: Callable[[Outline], Body] = body_of,
) -> pd.DataFrame:
    columns, lines = read_body(outline)
    if layout.skip_footer is None and (n := n_totals(outline.rows, columns, len(lines), findings)):
        columns, lines = read_body(replace(outline, rows=outline.rows[:-n]))
    heading, length = heading_in(outline), len(outline.headings)
    names, row_names = distinct_names(heading.names, findings), layout.row_names
    cells = dict(zip(names, columns, strict=True))
    if isinstance(row_names, str) and row_names not in cells:
        raise findings.error(
            f"row_names={row_names!r} is not a column.{suggestion(row_names, names)}"
        )
    index = pd.RangeIndex(len(lines))
    has_blank_corner = (
        length > 0
        and heading.names[0] in UNNAMED
        and len(columns) > 1
        and columns[0].are_distinct
        and "" not in columns[0].texts
    )
    is_gene_table = _is_gene_table(cells)
    if row_names or (row_names is None and (has_blank_corner or is_gene_table)):
        name = row_names if isinstance(row_names, str) else names[0]
        is_named = length and not (has_blank_corner and name == names[0])
        index = _row_index(cells.pop(name), name if is_named else None)
        findings.facts.append(
            "row names in " + (f"column {name!r}" if is_named else "the first column")
        )
    frame = typed_frame(cells, lines, sep, rules, findings)
    frame.index = index
    if is_gene_table:
        frame.attrs["measures"] = dict.fromkeys(names[1:], "count")
    questions = zip(names, heading.questions, strict=True)
    if wording := {name: text for name, text in questions if text not in ("", name)}:
        frame.attrs["questions"] = wording
    return frame
