"""From a file's cells, as text, to typed columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import listed, shown
from pycoclust.io._text import Findings

MISSING = [
    "",
    "NA",
    "N/A",
    "n.a.",
    "NaN",
    "<NA>",
    "NULL",
    "?",
    ".",
    "#N/A",
    "#NA",
    "#NULL!",
    "#DIV/0!",
    "#VALUE!",
]
_DASHES = {"-", "--", "\u2013", "\u2014"}  # missing among numbers, but an answer among words
_UNIT = r"[%$€£]"
_NUMBER_LIKE = re.compile(
    rf"[-+\u2212]?{_UNIT}? ?[-+\u2212]?([.,]?\d[\d.,' ]*(e[-+]?\d+)?|inf) ?{_UNIT}?", re.I
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[-+]?\d+)?|[-+]?inf",
        re.I | re.A,
    )
    for mark, other in (".,", ",.")
}


def tidied(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "")
    text = " ".join(text.split())
    # The apostrophe that keeps a spreadsheet from running a cell is not part of the text.
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def _bare(text: str) -> str:
    return re.sub(_UNIT, "", text).replace("\u2212", "-").strip()


def looks_numeric(text: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(text)) and any(
        pattern.fullmatch(_bare(text)) for pattern in _NUMBER.values()
    )


@dataclass(frozen=True)
class ValueRules:
    usual_missing: frozenset[str]  # casefolded
    missing: Collection[str]  # the user's own
    decimal: str | None
    text_columns: Collection[str]
    fold_case: bool

    def is_missing(self, text: str) -> bool:
        is_word = text.isalpha() and text.istitle()  # Na is sodium
        return text in self.missing or (text.casefold() in self.usual_missing and not is_word)

    @property
    def missing_numbers(self) -> list[float]:
        """So that -99 also stands for -99.0."""
        numbers = pd.to_numeric(
            pd.Series([spelling.replace(",", ".") for spelling in self.missing], dtype=object),
            errors="coerce",
        )
        return numbers.dropna().tolist()


@dataclass(frozen=True)
class _Cells:
    name: str
    codes: np.ndarray
    texts: list[str | None]  # the distinct ones; None if missing
    is_numeric: bool

    @classmethod
    def of(
        cls,
        name: str,
        cells: Sequence[str],
        lines: Sequence[int],
        rules: ValueRules,
        findings: Findings,
    ) -> "_Cells":
        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        texts = [None if rules.is_missing(text) else text for text in distinct]
        is_number = np.array([text is not None and looks_numeric(text) for text in texts])
        is_word = ~is_number & [text is not None and text not in _DASHES for text in texts]
        n_words = is_word[codes].sum()
        is_code = (
            any(text and re.fullmatch("0[0-9]{2,}", text) for text in texts)
            and len(texts) > len(cells) / 2
        )
        if name in rules.text_columns or is_code or n_words > is_number[codes].sum():
            return cls(name, codes, texts, False)
        if n_words:
            row = int(is_word[codes].argmax())
            word = shown(cells[row])
            raise findings.error(
                f"row {row + 1} (line {lines[row]}), column {shown(name)} holds {word} among "
                f"numbers. Correct it, or pass missing=[{word}] if it means no answer, "
                f"text_columns=[{shown(name)}] for categories, or skip_rows= to pass over a title."
            )
        return cls(
            name,
            codes,
            [text if ok else None for text, ok in zip(texts, is_number, strict=True)],
            True,
        )


def _decimal_mark(columns: Sequence[_Cells], sep: str, findings: Findings) -> str:
    only: dict[str, str] = {}  # a number that only this mark explains, or under "" that either does
    for column in (column for column in columns if column.is_numeric):
        for text in (text for text in column.texts if text and ("," in text or "." in text)):
            marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_bare(text))]
            if len(marks) == 1 or "," in text or sep == ";":
                only.setdefault(marks[0] * (len(marks) == 1), f"{text!r} in column {column.name!r}")
    if "." in only and "," in only:
        raise findings.error(
            f"it has both decimal points ({only['.']}) and decimal commas "
            f"({only[',']}). Use one of them."
        )
    if list(only) == [""]:
        raise findings.error(
            f"{only['']} may have decimals or thousands. Pass decimal=',' or decimal='.'."
        )
    return "," if "," in only else "."


def _numbers(column: _Cells, mark: str, gaps: list[float], findings: Findings) -> np.ndarray:
    plain = str.maketrans(dict.fromkeys(".,' ") | {mark: "."})
    texts = [text and _bare(text) for text in column.texts]
    if wrong := [text for text in texts if text and not _NUMBER[mark].fullmatch(text)]:
        raise findings.error(
            f"column {column.name!r} holds {wrong[0]!r}, which is no number with "
            f"decimal={mark!r}. Change either."
        )
    digits = [digit_text.translate(plain) if digit_text else "nan" for digit_text in texts]
    is_whole = all(number.lstrip("+-").isdigit() and len(number) < 19 for number in digits)
    numbers = np.array(list(map(int if is_whole else float, digits)))
    is_gap = np.isin(numbers, gaps)
    return (np.where(is_gap, np.nan, numbers) if is_gap.any() else numbers)[column.codes]


def _spellings(columns: Sequence[_Cells], findings: Findings) -> dict[str, str]:
    """The commonest spelling of each answer, over the whole table."""
    counts: Counter[str] = Counter()
    for column in (column for column in columns if not column.is_numeric):
        counts.update(
            {t: n for t, n in zip(column.texts, np.bincount(column.codes), strict=True) if t}
        )
    chosen = {text.casefold(): text for text, _ in reversed(counts.most_common())}
    spellings = {text: chosen[text.casefold()] for text in counts}
    merged = [
        column.name
        for column in columns
        if any(spellings.get(t, t) != t for t in column.texts if t)
    ]
    if merged:
        findings.guess(
            f"answers that differ only in case were merged in {listed(merged)}",
            "To keep them apart, pass fold_case=False.",
        )
    return spellings


def _words(column: _Cells, spellings: dict[str, str]) -> Any:
    texts = [text and spellings.get(text, text) for text in column.texts]
    if {text.casefold() for text in texts if text} <= {"true", "false"}:
        return pd.array([text and text.casefold() == "true" for text in texts], "boolean")[
            column.codes
        ]
    if all(_DATE.fullmatch(text) for text in texts if text):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if dates.isna().sum() == texts.count(None):
            return dates[column.codes]
    return np.array([text or np.nan for text in texts], dtype=object)[column.codes]


def typed_columns(
    cells: dict[str, Sequence[str]],
    lines: Sequence[int],
    sep: str,
    rules: ValueRules,
    findings: Findings,
) -> dict[str, Any]:
    if unknown := [name for name in rules.text_columns if name not in cells]:
        raise findings.error(
            f"text_columns names {listed(unknown)}, but the columns are {listed(cells)}."
        )
    columns = [
        _Cells.of(name, column_cells, lines, rules, findings)
        for name, column_cells in cells.items()
    ]
    mark = rules.decimal or _decimal_mark(columns, sep, findings)
    findings.facts += ["decimal commas"] * (mark == ",")
    gaps = {
        text for column in cells.values() for text in set(column) if text and rules.is_missing(text)
    }
    findings.facts += [f"missing cells written {listed(sorted(gaps))}"] * bool(gaps)
    codes = rules.missing_numbers
    spellings = _spellings(columns, findings) if rules.fold_case else {}
    return {
        column.name: _numbers(column, mark, codes, findings)
        if column.is_numeric
        else _words(column, spellings)
        for column in columns
    }
