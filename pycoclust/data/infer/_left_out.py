"""The columns that type inference does not model: identifiers, dates and the like."""

import itertools
import re
import tomllib
from collections.abc import Hashable, Mapping
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.cells._columns import Column
from pycoclust.data.infer._counts import words_of
from pycoclust.data.read._values import is_amount, looks_numeric

MOST_INFERRED_LEVELS = 50
IDENTIFIERS = "identifiers"
DURATIONS = "durations, which a formula would read in seconds"
NAMES = "identifiers or free text"
_ID_NAME = re.compile(r"(?i:(^|[\W_])id$|^id[\W_]|^index$|^unnamed: 0$)|[a-z]I[dD]$")
_UNIT_NAME = re.compile(
    r"(respondent|resp|participant|subject|subj|patient|person|user|customer|student|record|case"
    r"|serial|interview)( ?(id|no|nr|num|number|code))?"
    r"|(p|s|u|hh)id|seqn|(tele)?phone( number)?|zip( ?code)?|post(al)? ?code"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}\.?"
# Without a year, a month must be spelt exactly: "Market 1" is no date.
_EXACT_MONTH = (
    r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|(oct(ober)?|(nov|dec)(ember)?))"
)
_DAY = r"\d\d?(st|nd|rd|th|\.)?"
_TIME = r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?(z|[a-z]{3,4})? ?([-+]\d\d?(:?\d\d)?)?"
_DATE = re.compile(
    r"((mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? )?"
    r"(\d{4}[-/.] ?\d\d?[-/.] ?\d\d?\.?|\d\d?[-/.] ?\d\d?[-/.] ?(\d\d|\d{4})"
    rf"|{_DAY}[- ]{_EXACT_MONTH}|{_EXACT_MONTH}[- ]{_DAY}( {_TIME} \d{{4}})?"
    r"|[0-3]\d [0-3]\d (19|20)\d\d|(19|20)\d\d[01]\d[0-3]\d[t_ ]?\d{4}(\d\d)?z?"
    r"|(19|20)\d\d[01]\d[0-3]\d|\d{4}年\d\d?月\d\d?日"
    rf"|{_DAY}[-/ ]?(of )?{_MONTH},?[-/ ]?(\d\d|\d{{4}})|{_MONTH}[- ]{_DAY},?[- ]\d{{2,4}}"
    rf"|\d{{4}}[- ]{_MONTH}[- ]{_DAY}|{_MONTH}[- ]\d{{4}}|(19|20)\d\d-(0\d|1[012])|\d\d?/\d{{4}})"
    rf"((t|,? |:| at ){_TIME}( \([a-z ]+\))?)?|{_TIME}",
    re.I,
)
_DIGIT_FORMS = ("%Y%m%d", "%d%m%Y", "%m%d%Y")
_DURATION = re.compile(
    r"(?=\d)(?:(\d+) ?d(?:ays?)?,? ?)?(?:(?:(\d+):(?=\d\d:))?(\d+):([0-5]\d(?:\.\d+)?)"
    r"|(?:(\d+) ?h[a-z]* ?)?(?:(\d+) ?m(?:in[a-z]*)? ?)?(?:(\d+) ?s[a-z]*)?)"
)


def seconds_in(column: Column) -> Array | None:
    """Of each label, if all are such as 0:11:05, 11:05 or 11m 5s."""
    matches = (_DURATION.fullmatch(str(label).strip()) for label in column.labels)
    parts = [match.groups("0") for match in itertools.takewhile(bool, matches) if match]
    is_all = len(parts) == len(column.labels) > 0
    return np.array(parts, float) @ [86_400, 3600, 60, 1, 3600, 60, 1] if is_all else None


def _is_date_text(column: Column) -> bool:
    """A few cells may be mistyped."""
    codes, counts = (part[:: len(part) // 200 + 1] for part in column.tally)
    is_date = [bool(_DATE.fullmatch(str(column.label(code)).strip())) for code in codes]
    return len(codes) > 0 and counts[is_date].sum() >= 0.8 * counts.sum()


def _is_date_number(column: Column, name: Hashable) -> bool:
    """Such as 20240311, or under a date's name a spreadsheet's days or Unix's seconds."""
    values = column.tally[0]
    if re.search(r"\b(date|day|timestamp)\b", words_of(name)) and any(
        low < values[0] and values[-1] < high
        for low, high in ((1e4, 6e4), (1e8, 4e9), (1e11, 4e12))
    ):
        return True
    if not column.is_whole or len(values) < 3:
        return False
    values, counts = (part[:: len(part) // 200 + 1] for part in column.tally)
    usual = np.median(values)
    if not (1e6 < usual < 1e8 or 1e11 < usual < 1e14):
        return False
    digits = [f"{value:08.0f}"[: 8 if usual > 1e8 else None] for value in values]
    forms = _DIGIT_FORMS[: 1 if usual > 1e8 else None]  # a time of day follows the year first
    years = (pd.to_datetime(digits, format=form, errors="coerce").year for form in forms)
    return any(counts[(x >= 1900) & (x < 2100)].sum() >= 0.95 * counts.sum() for x in years)


def _are_durations(column: Column, name: Hashable) -> bool:
    """Not times of day, which are seldom small, nor a few bands such as "30 min"."""
    if len(column.labels) < 12 or (seconds := seconds_in(column)) is None:
        return False
    if re.search("duration|taken|elapsed|spent|length", words_of(name)):
        return True
    usual = 3600 * 6 if str(column.labels[0]).count(":") == 2 else 60 * 6
    return not usual < np.median(seconds) <= seconds.max() < 4 * usual


def only_rises(column: Column) -> bool:
    """As row numbers do, with or without gaps. A measurement would tie, unless it was sorted."""
    values = column.values
    is_long = column.is_whole and not column.zeros and len(values) > 11
    return is_long and bool((values[1:] > values[:-1]).all())


def _numbers_the_rows(column: Column) -> bool:
    """Consecutive numbers, each once, in a table that has since been sorted by something else."""
    distinct = column.tally[0]
    return bool(11 < len(distinct) == len(column.values) == distinct[-1] - distinct[0] + 1)


def are_written_numbers(column: Column) -> bool:
    """Text such as "$12" or "0.5", but for a few cells. Bare digits may be codes."""
    texts = [str(label).strip() for label in column.labels[:200]]
    is_marked = any(is_amount(text) or re.search(r"\d[.,]\d", text) for text in texts)
    return is_marked and sum(map(looks_numeric, texts)) >= 0.9 * len(texts)


def _is_identifier(column: Column, name: Hashable, is_first: bool) -> bool:
    distinct, counts = column.tally
    is_named = bool(_ID_NAME.search(str(name)))
    if column.is_rounded:
        return True
    if len(distinct) == counts.sum() > 2 and is_named:
        return True
    if len(distinct) > 11 and (is_named or _UNIT_NAME.fullmatch(words_of(name))):
        # A count table may have the word "patient", but its commonest value is then 0 or 1.
        return counts.max() <= 0.1 * counts.sum()
    if is_first and not column.battery and _numbers_the_rows(column):
        return True
    if not only_rises(column):
        return False
    steps = np.diff(column.values)
    is_even = steps.max() <= 10 * np.median(steps) and np.median(steps) <= 50
    return bool(steps.max() == 1 or (is_first and is_even and not column.battery))


def reason_to_leave_out(column: Column, name: Hashable, is_first: bool = False) -> str | None:
    if reason := unusable(column):
        return reason
    if column.kind == "vector" or column.is_empty or column.measure == "count":
        return None
    if column.kind == "number":
        if _is_date_number(column, name):
            return "dates"
        return IDENTIFIERS if column.is_whole and _is_identifier(column, name, is_first) else None
    if _are_durations(column, name):
        return DURATIONS
    if column.kind in ("text", "category") and _is_date_text(column):
        return "dates"
    distinct, counts = column.tally
    all_differ = len(distinct) == counts.sum() > 5
    is_free_text = column.kind == "text" and (
        len(distinct) > max(10, counts.sum() / 2) or all_differ
    )
    is_named = len(distinct) > 11 and bool(_ID_NAME.search(str(name)))
    if not (is_free_text or is_named or len(column.labels) > MOST_INFERRED_LEVELS):
        return None
    are_numbers = not is_named and are_written_numbers(column)
    return "amounts written as text, which read_table would convert" if are_numbers else NAMES


def unusable(column: Column) -> str | None:
    """Why no family can hold the column, if none can."""
    if column.kind == "date":
        return DURATIONS if column.measure == "duration" else "dates"
    if column.kind == "other":
        return "neither numbers nor categories"
    if column.has_curves and len(column.labels) == 1:
        return "lists of one number"
    return None


def is_constant(column: Column) -> bool:
    is_one = column.kind not in ("vector", "date", "other") and column.ends[0] == column.ends[1]
    return is_one and column.tally[1][0] >= 10


def is_stray_constant(column: Column, name: Hashable, n_columns: int) -> bool:
    """An item on which all agree, or a word that no text has, is no surprise."""
    is_item = (
        column.battery or not isinstance(name, str) or (n_columns >= 20 and column.ends[0] == 0)
    )
    return is_constant(column) and not is_item


@cache
def _survey_tools() -> list[list[re.Pattern[str]]]:
    tools = tomllib.loads((files(__package__) / "survey_tools.toml").read_text("utf-8")).values()
    return [[re.compile("|".join(tool[key])) for key in ("signature", "others")] for tool in tools]


def _paradata(names: Mapping[int, Hashable]) -> list[int]:
    words = {j: words_of(name) for j, name in names.items() if isinstance(name, str)}
    # REDCap has its own fields, and adds a status at the end of each form.
    found = [j for j in words if words[j].startswith("redcap ")]
    if found or words.get(0) == "record id":
        found += [j for j in words if re.fullmatch(r"(.+ )?complete", words[j])]
    for signature, others in _survey_tools():
        if own := [j for j in words if signature.fullmatch(words[j])]:
            own += [j for j in words if others.fullmatch(words[j])]
            found += own * (len(own) >= 3)
    return found


def reasons_to_leave_out(
    columns: Mapping[int, Column], names: Mapping[int, Hashable]
) -> dict[int, str]:
    reasons = dict.fromkeys(_paradata(names), "the survey tool's own records")
    for j, column in columns.items():
        if reason := reason_to_leave_out(column, names[j], is_first=j == 0):
            reasons[j] = reason
    return {j: reasons[j] for j in columns if j in reasons}
