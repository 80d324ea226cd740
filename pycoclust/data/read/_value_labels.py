"""What a frame's `attrs` say of its columns. docs/files.md describes each entry.

SPSS and Stata files are read as codes with these entries, and then decoded here. So any other
frame that has them gives what its file would.
"""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from pycoclust._arguments import is_many, one_of
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, listed, shown
from pycoclust.data.read._text import Findings
from pycoclust.data.read._wording import is_non_answer, scale_of

MEASURES = ("nominal", "ordinal", "scale", "count", "amount", "duration", "dummies")
_ORDERED = ("ordinal", "scale")
_CODING = ("value_labels", "missing_codes", "missing_ranges")


def _entry(frame: pd.DataFrame, key: str) -> dict[Hashable, Any]:
    entry = frame.attrs.get(key) or {}
    if not isinstance(entry, Mapping):
        raise InputError(
            f"attrs[{key!r}] must be a {spelled('dict')} by column name, not {shown(entry)}."
        )
    names = set(frame.columns) if entry else ()
    return {name: value for name, value in entry.items() if name in names and value is not None}


def questions_of(frame: pd.DataFrame) -> dict[Hashable, str]:
    texts = {name: " ".join(str(text).split()) for name, text in _entry(frame, "questions").items()}
    return {name: text for name, text in texts.items() if text and text != name}


def measures_of(frame: pd.DataFrame) -> dict[Hashable, str]:
    """One word in place of the dict holds for every column."""
    word = frame.attrs.get("measures")
    found = dict.fromkeys(frame, word) if isinstance(word, str) else _entry(frame, "measures")
    for measure in set(map(str, found.values())):
        one_of(measure, "Each of attrs['measures']", MEASURES)
    return dict(found)


def _without_missing(
    column: pd.Series, labels: Mapping[Any, str], codes: Sequence[Any], ranges: Sequence[Any]
) -> tuple[pd.Series, dict[Any, str]]:
    """A missing code may be given by its label."""

    def is_missing(code: Any) -> bool:
        is_in_range = isinstance(code, Real) and any(lo <= float(code) <= hi for lo, hi in ranges)
        return is_in_range or code in codes or (code in labels and labels[code] in codes)

    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_categories(list(filter(is_missing, column.cat.categories)))
    elif codes or ranges:
        column = column.mask(column.isin([x for x in column.dropna().unique() if is_missing(x)]))
    return column, {code: label for code, label in labels.items() if not is_missing(code)}


def _offered_codes(labels: Mapping[Any, str], seen: set[Any]) -> list[Any]:
    """In order. Unused codes for no answer, such as 99, are not levels."""
    codes = sorted(labels, key=lambda code: (isinstance(code, str), code))
    numbers = [code for code in seen if not isinstance(code, str)]
    if not numbers:
        return codes
    codes = [c for c in codes if c in seen or not (isinstance(c, str) or is_non_answer(labels[c]))]
    if scale_of(labels[code] for code in codes):
        return codes
    return [
        code
        for code in codes
        if code in seen
        or (min(abs(code - answer) for answer in numbers) <= 3 and code >= min(0, *numbers))
    ]


def _categorical(
    column: pd.Series, labels: Mapping[Any, str], codes: list[Any], measure: str | None
) -> pd.Categorical:
    repeats = Counter(labels[code] for code in codes)
    texts = [labels[c] + f" ({shown(c)})" * (repeats[labels[c]] > 1) for c in codes]
    positions = pd.Index(codes, dtype=object).get_indexer(column.astype(object))
    return pd.Categorical.from_codes(positions, texts, ordered=measure in _ORDERED)


def _is_scale(labels: Sequence[str]) -> bool:
    return len(labels) > 2 and scale_of(labels) is not None


def _ordering(findings: Findings) -> str:
    """A file is read with a keyword. R's own labelled frame is not read at all."""
    return spelled("ordered=") if findings.name == "The table" else "ordered="


def _report(
    findings: Findings, columns: Mapping[Hashable, pd.Series], measures: Mapping[Hashable, str]
) -> None:
    """Of the columns that became categories, those whose order is in doubt."""
    unordered = {
        name: [label for label in column.cat.categories if not is_non_answer(label)]
        for name, column in columns.items()
        if not column.cat.ordered
    }
    unmarked = [
        name
        for name, labels in unordered.items()
        if name not in measures and len(labels) > 2 and not _is_scale(labels)
    ]
    if unmarked:
        findings.guess(
            f"the labels of {listed(unmarked)} are taken as unordered",
            f"Name those that are scales in {_ordering(findings)}.",
        )
    if marked := [name for name in unordered if name in measures and _is_scale(unordered[name])]:
        findings.guess(
            f"{listed(marked)} kept nominal, as marked, though worded like a scale",
            f"To model the order, name them in {_ordering(findings)}.",
        )


def _report_marks(findings: Findings, nominal: Mapping[Hashable, pd.Series]) -> None:
    """SPSS marks every column of few values nominal until someone says otherwise."""
    by_values: dict[frozenset[Any], list[Hashable]] = {}
    for name, column in nominal.items():
        if column.dtype.kind in "iuf" and 4 <= column.nunique() <= 11:
            by_values.setdefault(frozenset(column.dropna().unique()), []).append(name)
    if alike := [name for names in by_values.values() if len(names) > 2 for name in names]:
        findings.guess(
            f"{listed(alike)} kept nominal, as marked, though their codes look like one scale",
            f"To model the order, name them in {_ordering(findings)}.",
        )


def _labelled_gaps(labels: Mapping[Any, str], seen: set[Any], is_ordered: bool) -> list[Any]:
    """Codes for no answer that stay among numbers, or end a scale under a label not in English."""
    numbers = sorted(code for code in seen if not isinstance(code, str))
    if not seen <= labels.keys():
        return [code for code in numbers if code in labels and is_non_answer(labels[code])]
    usual = [code for code in numbers if 0 <= code <= 11]
    if not is_ordered or len(usual) < 3 or len(numbers) - len(usual) > 3:
        return []
    far = [code for code in numbers if code >= 77 or (code < 0 < usual[0] and code < -usual[-1])]
    return [code for code in far if not is_non_answer(labels[code])]


def _report_gaps(findings: Findings, gaps: Mapping[Hashable, list[str]]) -> None:
    if found := {name: labels for name, labels in gaps.items() if labels}:
        every = list(dict.fromkeys(label for labels in found.values() for label in labels))
        findings.guess(
            f"in {listed(found)}, codes labelled {listed(every)} are kept as answers",
            f"If they mean no answer, read the file with missing={every}.",
        )


def decoded_frame(
    frame: pd.DataFrame, findings: Findings, ordered: Collection[Hashable] = ()
) -> pd.DataFrame:
    """Missing codes become missing, and a fully labelled column becomes a categorical.

    The frame must be the caller's own copy.
    """
    if not any(key in frame.attrs for key in _CODING):
        return frame
    all_labels, all_codes, all_ranges = (_entry(frame, key) for key in _CODING)
    measures, attrs = measures_of(frame) | dict.fromkeys(ordered, "ordinal"), frame.attrs
    frame.attrs = {}
    columns, labelled, partial, repeated = dict(frame.items()), {}, [], {}
    gaps = {}
    for name in filter({*all_labels, *all_codes, *all_ranges}.__contains__, frame.columns):
        labels, codes, ranges = _checked(name, all_labels, all_codes, all_ranges)
        column, labels = _without_missing(columns[name], labels, codes, ranges)
        columns[name] = column
        if not labels or isinstance(column.dtype, pd.CategoricalDtype):
            continue
        seen, is_ordered = set(column.dropna().unique().tolist()), measures.get(name) in _ORDERED
        gaps[name] = [labels[code] for code in _labelled_gaps(labels, seen, is_ordered)]
        if not seen <= labels.keys():
            partial.append(name)
            continue
        offered = _offered_codes(labels, seen)
        categories = _categorical(column, labels, offered, measures.get(name))
        columns[name] = labelled[name] = pd.Series(categories, column.index)
        if twice := [x for x, n in Counter(labels[code] for code in offered).items() if n > 1]:
            repeated[name] = twice[0]
    if partial:
        findings.facts.append(f"codes kept where only some have labels ({listed(partial)})")
    if repeated:
        findings.guess(
            f"several codes of {listed(repeated)} share a label "
            f"({listed(dict.fromkeys(repeated.values()))}), so each has its code added",
            "To merge them, give them one code.",
        )
    _report_gaps(findings, gaps)
    _report(findings, labelled, measures)
    _report_marks(
        findings, {n: columns[n] for n in measures if n in columns and measures[n] == "nominal"}
    )
    decoded = pd.DataFrame({j: column.array for j, column in enumerate(columns.values())})
    decoded.index, decoded.columns = frame.index, frame.columns
    decoded.attrs = {key: value for key, value in attrs.items() if key not in _CODING}
    return decoded


def _checked(
    name: Hashable, *entries: Mapping[Hashable, Any]
) -> tuple[dict[Any, str], list[Any], list[tuple[float, float]]]:
    labels, codes, ranges = (entry.get(name, ()) for entry in entries)
    try:
        return (
            {code: str(label) for code, label in dict(labels).items()},
            list(codes) if is_many(codes) else [codes],
            [(float(low), float(high)) for low, high in ranges],
        )
    except (TypeError, ValueError):
        raise InputError(
            f"The attrs of column {shown(name)} cannot be read. Give value_labels as a "
            f"{spelled('dict')} by code, missing_codes as a list, and missing_ranges as a list of "
            "(low, high)."
        ) from None
