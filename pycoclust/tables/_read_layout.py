"""Finding the title, the header and the row names among a file's lines."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pycoclust._errors import counted, listed, shown, suggestion
from pycoclust.tables._read_text import Findings, Line
from pycoclust.tables._read_values import ValueRules, looks_numeric, tidied, typed_columns

_LINES_TO_JUDGE = 500


def _filled(fields: Sequence[str]) -> int:
    return sum(map(bool, fields))


def _is_title(fields: Sequence[str], width: int, rules: ValueRules) -> bool:
    words = [own for own in fields if not rules.is_missing(own)]
    is_lone = _filled(fields) == 1 and bool(words) and not looks_numeric(words[0])
    return len(fields) < width - 1 or (
        is_lone and (width > 2 or len(fields) == width == 2 and bool(fields[0]))
    )


def _without_margins(lines: list[Line], rules: ValueRules, findings: Findings) -> list[Line]:
    """Without the title above the table, the notes after a gap below it, and empty columns."""
    width = max(Counter(len(own) for _, own in lines).items(), key=lambda item: item[::-1])[0]
    first = next((k for k, (_, own) in enumerate(lines) if not _is_title(own, width, rules)), 0)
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
        seen = [own.casefold() for own in column if not rules.is_missing(own)]
        if rules.is_missing(cell) or not seen:
            continue
        if sum(map(looks_numeric, seen)) > len(seen) / 2:
            votes["number" if looks_numeric(cell) else "word over numbers"] += 1
        elif len(set(seen)) <= max(len(seen) / 2, 2):
            votes["level" if cell.casefold() in seen else "new word"] += 1
    numbers = [int(own) for own in first if re.fullmatch(r"\d{1,9}", own, re.A)]
    steps = set(np.diff(numbers).tolist())
    is_series = len(numbers) >= max(len(first) - 1, 3) and len(steps) == 1 and min(steps) > 0
    if is_series and (len(numbers) > 4 or numbers[0] > 1000 or list(first) not in map(list, body)):
        return True  # such as years, or the 0, 1, 2 of an unnamed frame
    names, values = votes["word over numbers"] + votes["new word"], votes["number"] + votes["level"]
    if votes["word over numbers"]:
        return True if names >= values else None
    return not votes["number"] and names >= values


def _names(header: list[str] | None, width: int, findings: Findings) -> list[str]:
    names = [own or f"V{j}" for j, own in enumerate(header or [""] * width, start=1)]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise findings.error(
            f"the header repeats {listed(repeated)}. Rename those columns, or pass header=False."
        )
    return names


def frame_of(
    lines: list[Line],
    sep: str,
    header: bool | None,
    skip_rows: int | None,
    row_names: str | bool | None,
    rules: ValueRules,
    findings: Findings,
) -> pd.DataFrame:
    lines = [(number, list(map(tidied, own))) for number, own in lines if number > (skip_rows or 0)]
    lines = [line for line in lines if any(line[1])]
    if not lines:
        raise findings.error("it holds no table. Check the file, and any skip_rows= or sheet=.")
    if skip_rows is None:
        lines = _without_margins(lines, rules, findings)
    (top, first), rest = lines[0], [own for _, own in lines[1:]] or [lines[0][1]]
    width = Counter(map(len, rest)).most_common(1)[0][0]
    if len(first) == width - 1 and header is not False and any(own[-1] for own in rest):
        if sep == "," and width == 2 and all(looks_numeric(",".join(own)) for own in rest):
            raise findings.error(
                "it may be one column with decimal commas. If so pass sep=';', or else name both."
            )
        first, header = ["", *first], True  # as R's write.table leaves it
    lines[0] = top, first + [""] * (width - len(first))
    for number, own in lines:
        if len(own) < width or any(own[width:]):
            raise findings.error(
                f"line {number} has {counted(len(own), 'field')}, but most have {width}. Complete "
                "it or quote its text, or pass sep= or skip_rows=."
            )
    used = [j for j in range(width) if any(own[j] for _, own in lines)]
    first, *body = ([own[j] for j in used] for _, own in lines)
    has_blank_corner = (
        first[0] in ("", "Unnamed: 0")
        and len({own[0] for own in body} - {""}) == len(body)
        and len(first) > 1
    )
    if header is None:
        header = _is_header(first, body[:_LINES_TO_JUDGE], rules)
        if header is None:
            raise findings.error(
                f"line {top} looks partly like names and partly like values. Pass header=True "
                "or header=False."
            )
        header = header or (
            has_blank_corner
            and len(set(first)) == len(first)
            and not any("." in own for own in first)
        )
        if not header:
            findings.guess(
                "no header, so the columns are V1, V2 and so on",
                "If the first line has names, pass header=True.",
            )
    if header:
        findings.facts.append(f"header in line {top}")
    names = _names(first if header else None, len(used), findings)
    if header and not body:
        raise findings.error("it has a header but no rows. Pass header=False if that line is data.")
    cells: dict[str, Sequence[str]] = dict(
        zip(names, zip(*(body if header else [first, *body]), strict=True), strict=True)
    )
    index = None
    if isinstance(row_names, str) and row_names not in cells:
        raise findings.error(
            f"row_names={row_names!r} is not a column.{suggestion(row_names, names)}"
        )
    if row_names or (row_names is None and header and has_blank_corner):
        name = row_names if isinstance(row_names, str) else names[0]
        texts = cells.pop(name)
        is_whole = all(re.fullmatch(r"0|[1-9]\d{0,17}", own, re.A) for own in texts)
        is_named = header and not (has_blank_corner and name == names[0])
        index = pd.Index(
            list(map(int, texts)) if is_whole else texts, name=name if is_named else None
        )
        findings.facts.append(
            "row names in " + (f"column {name!r}" if is_named else "the first column")
        )
    numbers = [number for number, _ in lines[bool(header) :]]
    return pd.DataFrame(typed_columns(cells, numbers, sep, rules, findings)).set_axis(
        pd.RangeIndex(len(numbers)) if index is None else index
    )
