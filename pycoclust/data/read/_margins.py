"""The lines around a table that are not its rows: titles, notes and totals."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from pycoclust._errors import counted, listed, shown
from pycoclust.data.read._text import Findings, Line
from pycoclust.data.read._values import Fields, ValueRules, looks_numeric, rough_number

_MOST_SUMMARIES = 8
_RULE = re.compile(r"[-\u2010-\u2015\u2212=_:~ ]+")
_NOTE = re.compile(r"(sources?|notes?|base|n ?=|key:|legend|copyright)(\b|\d| )|[*†©#]", re.I)
_SUMMARY = re.compile(
    r"((grand|column|sub) ?)?(total[se]?|totaal|sum(s|a|me)?|somme|(ins)?gesamt)\b.{0,20}"
    r"|(all|overall|means?|average|avg)\b.{0,20}",
    re.I,
)
_OTHER_STATISTICS: dict[str, Callable[[Any], Any]] = {
    r"n|count|valid n": len,
    r"median": np.median,
    r"min(imum|\.)?": np.min,
    r"max(imum|\.)?": np.max,
    r"s\.?d\.?|(std?|standard)\.? ?(dev(iation)?\.?)?": lambda x: [x.std(), x.std(ddof=1)],
    r"var(iance)?": lambda x: [x.var(), x.var(ddof=1)],
}


def _is_title(fields: Sequence[str], width: int, rules: ValueRules) -> bool:
    words = [field for field in fields if not rules.is_missing(field)]
    is_lone = sum(map(bool, fields)) == 1 and bool(words) and not looks_numeric(words[0])
    return len(fields) < width - 1 or (
        is_lone and (width > 2 or len(fields) == width == 2 and bool(fields[0]))
    )


def _is_note(fields: Sequence[str], above: Sequence[Line], width: int) -> bool:
    """With no gap before it, a note must be unlike a row that has only its first cell."""
    text = fields[0]
    column = [line[0] for _, line in above[-500:] if len(line) >= width and any(line[1:])][1:]
    if not text or not column or text in column or looks_numeric(text) or width < 2:
        return False
    if _NOTE.match(text):
        return sum(map(bool, fields)) < width and not any(map(_NOTE.match, column))
    is_wordy = len(text.split()) >= 3 + max(len(cell.split()) for cell in column)
    is_among_numbers = all(looks_numeric(cell) for cell in column if cell)
    return not any(fields[1:]) and (is_wordy or is_among_numbers or len(fields) == 1 < width - 1)


def _skipped(lines: Sequence[Line], what: str, remedy: str, findings: Findings) -> None:
    if lines:
        text = shown(" ".join(lines[0][1]).strip())
        lost = f"{counted(len(lines), 'line')} from line {lines[0][0]} ({text})"
        findings.guess(f"{lost} skipped as {what}", f"To choose for yourself, pass {remedy}.")


def _usual_width(lines: Sequence[Line]) -> int:
    return max(Counter(len(fields) for _, fields in lines).items(), key=lambda item: item[::-1])[0]


def without_title(lines: list[Line], rules: ValueRules, findings: Findings) -> list[Line]:
    width = _usual_width(lines)
    first = next((k for k, line in enumerate(lines) if not _is_title(line[1], width, rules)), 0)
    _skipped(lines[:first], "a title", "skip_rows=", findings)
    return lines[first:]


def without_rules(lines: list[Line], findings: Findings) -> list[Line]:
    """Without lines of dashes, unless the table's answers are plus and minus."""
    rules = [
        k
        for k, fields in lines
        if len(fields) > 1
        and _RULE.fullmatch(fields[0] or fields[1])
        and all(map(_RULE.fullmatch, filter(None, fields)))
    ]
    if not rules or len(rules) == len(lines) or any("+" in fields for _, fields in lines):
        return lines
    fact = (
        f"line{'s' * (len(rules) > 1)} {listed(rules)} held dashes and no answers, and "
        f"{'is' if len(rules) == 1 else 'are'} skipped"
    )
    findings.guess(fact, "To keep such a row, write NA in it.")
    return [line for line in lines if line[0] not in rules]


def without_notes(lines: list[Line], rules: ValueRules, findings: Findings) -> list[Line]:
    width = _usual_width(lines)
    last = end = len(lines)
    while last > 1:
        number, fields = lines[last - 1]
        is_note = _is_note(fields, lines[max(last - 501, 0) : last - 1], width)
        if not (is_note or _is_title(fields, width, rules)):
            break
        last -= 1
        end = last if is_note or number > lines[last - 1][0] + 1 else end
    _skipped(lines[end:], "notes", "skip_footer=", findings)
    return lines[:end]


def _statistic(label: str) -> Callable[[Any], Any] | None:
    return next(
        (f for name, f in _OTHER_STATISTICS.items() if re.fullmatch(name, label, re.I)), None
    )


def _agrees(label: str, cell: str, values: Any) -> bool:
    """Whether a number is what its label says of the column, as far as it is written."""
    decimals = len(re.sub(r"^[^.,]*$|.*[.,]|\D", "", cell))
    number, rounding = rough_number(cell), 0.51 * 10.0**-decimals + 1e-9 * abs(values.mean())
    if statistic := _statistic(label):
        return bool(abs(number - np.array(statistic(values))).min() <= rounding)
    is_mean = decimals > 0 and abs(number - values.mean()) <= rounding
    return bool(is_mean or abs(number - values.sum()) <= 0.002 * abs(values).sum())


def _summarises(fields: Sequence[str], columns: Sequence[Fields], n_rows: int) -> bool:
    """The first rows, in most columns, or in all of three or more if no label says so."""
    agree, label = [], _summary_label(fields) or ""
    for j in [j for j, cell in enumerate(fields) if looks_numeric(cell)][:20]:
        values = columns[j].rough_numbers()[:n_rows]
        values = values[~np.isnan(values)]
        if len(values) >= 3 and not values.min() == values.max() == rough_number(fields[j]):
            agree.append(_agrees(label, fields[j], values))
            if not (label or agree[-1]):
                return False
    return 2 * sum(agree) > len(agree) and (bool(label) or min(len(agree), n_rows / 4) >= 3)


def is_summary_label(text: str) -> bool:
    return bool(_SUMMARY.fullmatch(text))


def _summary_label(fields: Sequence[str]) -> str | None:
    labels = [*filter(is_summary_label, fields[:3]), *filter(_statistic, fields[:3])]
    return labels[0] if labels else None


def n_totals(rows: list[Line], columns: Sequence[Fields], n_rows: int, findings: Findings) -> int:
    """How many of the last rows are totals or means, or named statistics beside them."""
    n_named = 0
    while n_named < min(_MOST_SUMMARIES, len(rows) - 1) and _summary_label(rows[-1 - n_named][1]):
        n_named += 1
    for n in range(max(n_named, len(rows) > 1), 0, -1):
        has_total = any(is_summary_label(cell) for _, fields in rows[-n:] for cell in fields[:3])
        if (has_total or not n_named) and all(
            _summarises(fields, columns, n_rows - n) for _, fields in rows[-n:]
        ):
            labels = listed(_summary_label(fields) or fields[0] for _, fields in rows[-n:])
            findings.guess(
                f"{counted(n, 'line')} from line {rows[-n][0]} ({labels}) skipped as the sums or "
                "means of the columns",
                "To keep every line, pass skip_footer=0.",
            )
            return n
    return 0
