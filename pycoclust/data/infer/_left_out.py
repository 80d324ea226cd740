"""The columns that type inference does not model: identifiers, dates and the like."""

import re
from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd

from pycoclust.cells._columns import Column
from pycoclust.data.infer._counts import words_of
from pycoclust.data.read._values import is_amount, looks_numeric

MOST_INFERRED_LEVELS = 50
IDENTIFIERS = "identifiers"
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
# What Qualtrics, SurveyMonkey and LimeSurvey record about a response, beside its answers.
_PARADATA = re.compile(
    r"status|progress|duration in seconds|finished|ip ?address|(start|end|recorded) date"
    r"|(response|collector) id|location (latitude|longitude)|distribution channel|user language"
    r"|external reference|recipient (last name|first name|email)"
    r"|last ?page|start ?language|seed|interviewtime|total time|ipaddr|refurl"
)
_SIGNATURE = re.compile(r"(response|collector) id|duration in seconds|last ?page")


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
        return "dates"
    if column.kind == "other":
        return "neither numbers nor categories"
    if column.has_curves and len(column.labels) == 1:
        return "lists of one number"
    return None


def _paradata(names: Mapping[int, Hashable]) -> list[int]:
    """One such name may be a real variable, so the export must have several, its own among them."""
    words = {j: words_of(name) for j, name in names.items() if isinstance(name, str)}
    known = [j for j in words if _PARADATA.fullmatch(words[j])]
    is_export = len(known) >= 3 and any(_SIGNATURE.fullmatch(words[j]) for j in known)
    return known * is_export + _of_redcap(words)


def _of_redcap(words: Mapping[int, str]) -> list[int]:
    """Its own fields, and the status that it adds at the end of each form."""
    fields = [j for j in words if words[j].startswith("redcap ")]
    is_export = bool(fields) or words.get(0) == "record id"
    return fields + [j for j in words if is_export and re.fullmatch(r"(.+ )?complete", words[j])]


def reasons_to_leave_out(
    columns: Mapping[int, Column], names: Mapping[int, Hashable]
) -> dict[int, str]:
    reasons = dict.fromkeys(_paradata(names), "the survey tool's own records")
    for j, column in columns.items():
        if reason := reason_to_leave_out(column, names[j], is_first=j == 0):
            reasons[j] = reason
    return {j: reasons[j] for j in columns if j in reasons}
