"""Finding the title, the header and the row names among a file's lines."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycoclust._errors import counted, listed, shown, suggestion
from pycoclust.io._text import Findings, Line
from pycoclust.io._values import ValueRules, looks_numeric, tidied, typed_columns

_LINES_TO_JUDGE = 500


def _filled(fields: Sequence[str]) -> int:
    return sum(map(bool, fields))


def _is_title(fields: Sequence[str], width: int, rules: ValueRules) -> bool:
    words = [field for field in fields if not rules.is_missing(field)]
    is_lone = _filled(fields) == 1 and bool(words) and not looks_numeric(words[0])
    return len(fields) < width - 1 or (
        is_lone and (width > 2 or len(fields) == width == 2 and bool(fields[0]))
    )


def _without_margins(lines: list[Line], rules: ValueRules, findings: Findings) -> list[Line]:
    """Without the title above the table, and the notes after a gap below it."""
    width = max(Counter(len(fields) for _, fields in lines).items(), key=lambda item: item[::-1])[0]
    first = next(
        (k for k, (_, fields) in enumerate(lines) if not _is_title(fields, width, rules)), 0
    )
    last = end = len(lines)
    while last > first + 1 and _is_title(lines[last - 1][1], width, rules):
        last -= 1
        end = last if lines[last][0] > lines[last - 1][0] + 1 else end
    for skipped, place in ((lines[:first], "a title"), (lines[end:], "notes")):
        if skipped:
            text = shown(" ".join(skipped[0][1]).strip())
            lost = f"{counted(len(skipped), 'line')} from line {skipped[0][0]} ({text})"
            findings.guess(f"{lost} skipped as {place}", "To choose for yourself, pass skip_rows=.")
    return lines[first:end]


def _is_header(
    first: Sequence[str], body: Sequence[Sequence[str]], rules: ValueRules
) -> bool | None:
    """Whether the first line is unlike the lines below it, or None if that is unclear."""
    votes: Counter[str] = Counter()
    for cell, column in zip(first, zip(*body, strict=True), strict=False):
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


def _names(header: list[str], findings: Findings) -> list[str]:
    taken = set(header)
    names = [
        heading or (f"V{j}_" if f"V{j}" in taken else f"V{j}")
        for j, heading in enumerate(header, 1)
    ]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise findings.error(f"the header repeats {listed(repeated)}. Rename those columns.")
    return names


def _table_lines(
    lines: list[Line], skip_rows: int | None, rules: ValueRules, findings: Findings
) -> list[Line]:
    every = [
        (number, list(map(tidied, fields))) for number, fields in lines if number > (skip_rows or 0)
    ]
    if not (lines := [line for line in every if any(line[1])]):
        raise findings.error("it holds no table. Check the file, and any skip_rows= or sheet=.")
    if skip_rows is None:
        lines = _without_margins(lines, rules, findings)
    if blank := [
        k
        for k, fields in every
        if len(fields) > 1 and not any(fields) and lines[0][0] < k < lines[-1][0]
    ]:
        fact = f"{counted(len(blank), 'empty row')} dropped, the first in line {blank[0]}"
        findings.guess(fact, "To keep such a row, write NA in it.")
    return lines


def _even(
    lines: list[Line], sep: str, may_name_rows: bool, findings: Findings
) -> tuple[list[list[str]], bool]:
    """The fields in columns, and whether the first line left row names unheaded, as R does."""
    first, rest = lines[0][1], [fields for _, fields in lines[1:]] or [lines[0][1]]
    width = Counter(map(len, rest)).most_common(1)[0][0]
    is_short = (
        may_name_rows
        and len(first) == width - 1
        and _filled([fields[-1] for fields in rest]) > len(rest) / 2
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
                "Complete it or quote its text, or pass sep= or skip_rows=."
            )
    used = [j for j in range(width) if any(fields[j] for _, fields in lines)]
    return [[fields[j] for j in used] for _, fields in lines], is_short


def _detected_header(
    grid: list[list[str]], has_blank_corner: bool, rules: ValueRules
) -> bool | None:
    first, *body = grid[:_LINES_TO_JUDGE]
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


def frame_of(
    lines: list[Line],
    sep: str,
    header: bool | None,
    skip_rows: int | None,
    row_names: str | bool | None,
    rules: ValueRules,
    findings: Findings,
) -> pd.DataFrame:
    lines = _table_lines(lines, skip_rows, rules, findings)
    grid, is_short = _even(lines, sep, header is not False, findings)
    top, first, corner = lines[0][0], grid[0], {fields[0] for fields in grid[1:]} - {""}
    has_blank_corner = (
        first[0] in ("", "Unnamed: 0") and len(corner) == len(grid) - 1 and len(first) > 1
    )
    if header is None:
        header = is_short or _detected_header(grid, has_blank_corner, rules)
        if header is None:
            raise findings.error(
                f"line {top} looks partly like names and partly like values. Pass header=True "
                "or header=False."
            )
        if not header:
            findings.guess(
                "no header, so the columns are V1, V2 and so on",
                "If the first line has names, pass header=True.",
            )
    findings.facts += [f"header in line {top}"] * header
    if not grid[header:]:
        raise findings.error("it has a header but no rows. Pass header=False if that line is data.")
    names = _names(first if header else [""] * len(first), findings)
    cells: dict[str, Sequence[str]] = dict(
        zip(names, zip(*grid[header:], strict=True), strict=True)
    )
    index = pd.RangeIndex(len(grid) - header)
    if isinstance(row_names, str) and row_names not in cells:
        raise findings.error(
            f"row_names={row_names!r} is not a column.{suggestion(row_names, names)}"
        )
    if row_names or (row_names is None and header and has_blank_corner):
        name = row_names if isinstance(row_names, str) else names[0]
        texts = cells.pop(name)
        is_whole = all(re.fullmatch(r"0|[1-9]\d{0,17}", text, re.A) for text in texts)
        is_named = header and not (has_blank_corner and name == names[0])
        index = pd.Index(
            list(map(int, texts)) if is_whole else texts, name=name if is_named else None
        )
        findings.facts.append(
            "row names in " + (f"column {name!r}" if is_named else "the first column")
        )
    columns = typed_columns(cells, [number for number, _ in lines[header:]], sep, rules, findings)
    return pd.DataFrame(columns, pd.RangeIndex(len(index))).set_axis(index)
