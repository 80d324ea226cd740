"""From a file's cells, as text, to typed columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import listed, shown
from pycoclust._progress import tracked
from pycoclust.data.read._choices import are_numbered_answers, could_be_decimals, may_list_choices
from pycoclust.data.read._languages import Language
from pycoclust.data.read._text import Findings
from pycoclust.data.read._wording import is_non_answer

MISSING = ["", "NA", "N/A", "n.a.", "NaN", "<NA>", "NULL", "?", "."]
MISSING += ["#N/A", "#NA", "#NULL!", "#DIV/0!", "#VALUE!"]  # a spreadsheet's errors
DASHES = {"-", "--", "---", "\u2013", "\u2014"}  # missing among numbers, but an answer among words
_UNTIDY = ("  ", " |", "| ", "|'")  # in a line whose fields stand between bars
CURRENCY = (
    r"(?:\b(?:US|AU?|CA?|NZ|HK|S|R))?\$|[€£¥₹₩₽₺₪₫฿₴₦₱]|(?<![a-zA-Z])(?:kr\.?|zł|Kč)(?![\w.-])"
    r"|\b(?:USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR)"
    r"(?![\w.-])"
)
_UNIT = re.compile(f"%|{CURRENCY}")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.A)
_WORD = re.compile(r"[A-Za-z](_|[a-z]{3})")  # no currency starts so
_PADDED_CODE = re.compile("0[0-9]{2,}")
_NUMBER_LIKE = re.compile(
    rf"[-+\u2212]?({_UNIT.pattern})? ?[-+\u2212]?(?i:[.,]?\d[\d.,' ]*(e[-+]?\d+)?|inf)"
    rf" ?({_UNIT.pattern})?"
)
_ACCOUNTING = re.compile(r"\(([\d.,' ]+)\)|-")  # beside a currency: a negative amount, or none
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[-+]?\d+)?|[-+]?inf",
        re.I | re.A,
    )
    for mark, other in (".,", ",.")
}


class Irregular(Exception):
    """The lines that were looked at do not stand for the whole file."""


class StoredNumber(str):
    """A cell that its format stores as a number. The file's decimal mark does not apply to it."""


def tidied(text: str) -> str:
    if isinstance(text, StoredNumber):
        return text
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "")
    text = " ".join(text.split())
    # The apostrophe that keeps a spreadsheet from running a cell is not part of the text.
    return text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text


def tidied_fields(fields: list[str]) -> list[str]:
    line = f"|{'|'.join(fields)}|"
    is_tidy = line.isascii() and line.isprintable() and not any(map(line.__contains__, _UNTIDY))
    return fields if is_tidy else list(map(tidied, fields))


def _bare(text: str) -> str:
    if text[0].isdigit() and text[-1].isdigit():
        return text
    bare = _UNIT.sub("", text).replace("\u2212", "-").strip()
    if match := _ACCOUNTING.fullmatch(bare):
        return f"-{match[1].strip()}" if match[1] else "0"
    return bare


def is_amount(text: str) -> bool:
    """Money or a percentage."""
    return not _PLAIN_NUMBER.fullmatch(text) and bool(_UNIT.search(text)) and looks_numeric(text)


def _is_accounting(text: str) -> bool:
    bare, n_signs = _UNIT.subn("", text)
    return n_signs == 1 and "%" not in text and bool(_ACCOUNTING.fullmatch(bare.strip()))


def looks_numeric(text: str) -> bool:
    if _PLAIN_NUMBER.fullmatch(text):
        return True
    if _WORD.match(text):
        return False
    return bool(_NUMBER_LIKE.fullmatch(text) or _is_accounting(text)) and any(
        pattern.fullmatch(_bare(text)) for pattern in _NUMBER.values()
    )


def decimal_marks(text: str) -> list[str]:
    """Those with which it is a number."""
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_bare(text))]


def rough_number(text: str) -> float:
    """Of text that looks numeric, before the file's decimal mark is known."""
    mark = "." if _NUMBER["."].fullmatch(_bare(text)) else ","
    return float(_bare(text).translate(_without_marks(mark)))


def _without_marks(decimal: str) -> dict[int, str | None]:
    return str.maketrans(dict.fromkeys(".,' ") | {decimal: "."})


@dataclass(frozen=True)
class ValueRules:
    usual_missing: frozenset[str]  # casefolded
    missing: Collection[str]  # the user's own
    decimal: str | None
    text_columns: Collection[str]
    fold_case: bool
    missing_by_column: Mapping[str, Sequence[str]] = field(default_factory=dict)
    codebook_missing: Mapping[str, Sequence[str]] = field(default_factory=dict)
    may_have_words: Collection[str] = ()  # the columns that a codebook allows them
    language: Language | None = None

    def for_column(self, name: Hashable) -> "ValueRules":
        codes = [
            *self.missing_by_column.get(str(name), ()),
            *self.codebook_missing.get(str(name), ()),
        ]
        return replace(self, missing=[*self.missing, *codes]) if codes else self

    def is_missing(self, text: str) -> bool:
        if text in self.missing:
            return True
        # Na is sodium.
        return text.casefold() in self.usual_missing and not (text.isalpha() and text.istitle())

    def missing_among(self, texts: Iterable[str]) -> set[str]:
        longest = max(map(len, [*self.usual_missing, *self.missing]), default=0)
        return {text for text in texts if len(text) <= longest and self.is_missing(text)}

    @cached_property
    def missing_numbers(self) -> list[float]:
        """So that -99 also stands for -99.0."""
        numbers = pd.to_numeric(
            pd.Series([re.sub(r",(?!\d{3}$)", ".", code) for code in self.missing], dtype=object),
            errors="coerce",
        )
        return numbers.dropna().tolist()


@dataclass(frozen=True)
class Fields:
    """A column as the file has it. Each check then looks at a distinct text once."""

    codes: np.ndarray
    texts: Sequence[str]  # in the order of their first cells
    # If a parser has read all the cells as plain numbers, the codes and texts are of some only.
    numbers: np.ndarray | None = None
    decimal: str = "."

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Fields":
        codes, distinct = pd.factorize(np.array(cells, dtype=object))
        if StoredNumber not in set(map(type, cells)):
            return cls(codes, distinct.tolist())
        # The number 2.125 is not the text "2.125".
        kinds = 2 * codes + [isinstance(cell, StoredNumber) for cell in cells]
        _, first, codes = np.unique(kinds, return_index=True, return_inverse=True)
        return cls(codes, [cells[k] for k in first])

    @property
    def are_distinct(self) -> bool:
        return len(self.texts) == len(self.codes)

    def rough_numbers(self) -> np.ndarray:
        """Each cell's number, or NaN."""
        if self.numbers is not None:
            return self.numbers.astype(float)
        found = [rough_number(text) if looks_numeric(text) else np.nan for text in self.texts]
        return np.array(found)[self.codes]


@dataclass(frozen=True)
class _Cells:
    name: str
    codes: np.ndarray
    texts: list[str | None]  # the distinct ones; None if missing
    is_numeric: bool
    gaps: set[str]  # how its missing cells are written
    lists_choices: bool = False
    refusals: tuple[str, ...] = ()  # words for no answer, among numbers

    @cached_property
    def answers(self) -> list[str]:
        return [text for text in self.texts if text]

    @cached_property
    def written(self) -> list[str]:
        """The answers that someone typed as text."""
        return [text for text in self.answers if not isinstance(text, StoredNumber)]


def _column_cells(
    name: str, fields: Fields, lines: Sequence[int], rules: ValueRules, findings: Findings
) -> _Cells:
    codes, distinct = fields.codes, fields.texts
    missing = rules.missing_among(distinct)
    texts, gaps = [None if text in missing else text for text in distinct], missing - {""}
    as_text = _Cells(name, codes, texts, False, gaps)
    is_number = np.array([text is not None and looks_numeric(text) for text in texts])
    words = [t for t, is_one in zip(texts, is_number, strict=True) if t and not is_one]
    refusals = {t for t in words[:20] if is_non_answer(t) or is_non_answer(t, rules.language)}
    is_word = ~is_number & [t is not None and t not in DASHES and t not in refusals for t in texts]
    n_words = is_word[codes].sum()
    is_code = len(texts) > len(codes) / 2 and any(map(_PADDED_CODE.fullmatch, as_text.answers))
    if (
        name in rules.text_columns
        or is_code
        or n_words > is_number[codes].sum()
        or refusals
        and not is_number.any()
    ):
        return as_text
    answers = [text for text in as_text.answers if text not in DASHES and text not in refusals]
    lists_choices = may_list_choices(answers)
    refusals = refusals if not n_words else set()  # among words they are set aside later
    texts = [None if text in DASHES or text in refusals else text for text in texts]
    if n_words and not (
        lists_choices or name in rules.may_have_words or are_numbered_answers(answers)
    ):
        row = int(is_word[codes].argmax())
        word = shown(distinct[codes[row]])
        raise findings.error(
            f"row {row + 1} (line {lines[row]}), column {shown(name)} holds {word} among "
            f"numbers. Correct it, or pass missing=[{word}] if it means no answer, "
            f"text_columns=[{shown(name)}] for categories, or skip_rows= to pass over a title."
            + ("" if row else " If that line is a heading too, pass header_lines=2.")
        )
    return _Cells(name, codes, texts, not n_words, gaps, lists_choices, tuple(sorted(refusals)))


def _with_lists_as_text(columns: list[_Cells], sep: str, findings: Findings) -> list[_Cells]:
    """A cell such as "1,2" is 1.2 only if the file has other decimal commas, or semicolons."""
    doubtful = [c for c in columns if c.lists_choices and could_be_decimals(c.answers)]
    others = (c for c in columns if c.is_numeric and not c.lists_choices) if doubtful else ()
    marks = {m for c in others for t in c.written for m in re.findall(r"([.,])(?!\d{3}\b)\d", t)}
    if not doubtful or "," in marks:
        return columns
    names = [column.name for column in doubtful]
    example = next(text for text in doubtful[0].answers if "," in text)
    is_decimal = sep == ";" and not marks
    findings.guess(
        f"cells such as {example!r} in {listed(names)} may be lists of choices or decimals, and "
        f"are read as {'decimals' if is_decimal else 'text'}",
        f"Pass text_columns=[{listed(names, 30)}] for lists, or decimal=',' for decimals.",
    )
    as_text = () if is_decimal else names
    return [replace(c, is_numeric=False) if c.name in as_text else c for c in columns]


def _may_be_either(text: str, sep: str) -> bool:
    """Of a number whose one mark has three digits after it. Dollars and pounds have points."""
    if sep != ";" and text.lstrip("-(").startswith(("$", "£")):
        return False
    return "," in text or sep == ";" or bool(sep and "%" not in text and is_amount(text))


def _decimal_mark(columns: Sequence[_Cells], sep: str, findings: Findings) -> str:
    only: dict[str, str] = {}  # a number that only this mark explains, or under "" that either does
    for column in (column for column in columns if column.is_numeric):
        for text in (text for text in column.written if "," in text or "." in text):
            if "." in only and _PLAIN_NUMBER.fullmatch(text):
                continue  # it would add nothing
            marks = decimal_marks(text)
            if len(marks) == 1 or _may_be_either(text, sep):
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


def _numbers(column: _Cells, mark: str, gaps: list[float], findings: Findings) -> Any:
    if column.written != column.answers and any("%" in text for text in column.written):
        raise findings.error(
            f"column {column.name!r} has percentages typed as text among stored numbers, where "
            "25% may be 0.25 or 25. Store them all as numbers."
        )
    plain = _without_marks(mark)
    texts = [
        _bare(text).replace(".", mark) if isinstance(text, StoredNumber) else text and _bare(text)
        for text in column.texts
    ]
    if wrong := [text for text in texts if text and not _NUMBER[mark].fullmatch(text)]:
        raise findings.error(
            f"column {column.name!r} holds {wrong[0]!r}, which is no number with "
            f"decimal={mark!r}. Change either."
        )
    digits = [digit_text.translate(plain) if digit_text else "nan" for digit_text in texts]
    is_whole = all(number.lstrip("+-").isdigit() and len(number) < 19 for number in digits)
    numbers = np.array(list(map(int if is_whole else float, digits)))
    if not is_whole and np.nanmax(abs(numbers), initial=0) > 2**53:
        exact = [None if text == "nan" else text for text in digits]
        if all(text is None or re.fullmatch(r"-?\d{1,18}", text) for text in exact):
            integers = pd.array([text and int(text) for text in exact], "Int64")
            integers[integers.isin(gaps)] = None
            return integers[column.codes]  # floats would round long identifiers
    return _without(numbers, gaps)[column.codes]


def _without(numbers: np.ndarray, gaps: list[float]) -> np.ndarray:
    is_gap = np.isin(numbers, gaps) if gaps else np.False_
    return np.where(is_gap, np.nan, numbers) if is_gap.any() else numbers


def _spellings(columns: Sequence[_Cells], findings: Findings) -> dict[str, str]:
    """The commonest spelling of each answer, over the whole table."""
    words = set().union(*(column.answers for column in columns if not column.is_numeric))
    if len(set(map(str.casefold, words))) == len(words):
        return {}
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
    texts = [x and spellings.get(x, x) for x in column.texts] if spellings else column.texts
    if all(text.casefold() in ("true", "false") for text in texts if text):
        return pd.array([text and text.casefold() == "true" for text in texts], "boolean")[
            column.codes
        ]
    if all(_DATE.fullmatch(text) for text in texts if text):
        dates = pd.to_datetime(texts, format="ISO8601", errors="coerce")
        if dates.isna().sum() == texts.count(None):
            return dates[column.codes]
    words = pd.Series(np.array([text or np.nan for text in texts], dtype=object))
    return words.take(column.codes).reset_index(drop=True)  # pandas types each word only once


def _has_units(numbers: Sequence[str]) -> bool:
    return bool(re.search(r"[^-+\d.,' ]", text := " ".join(numbers)) and _UNIT.search(text))


def typed_frame(
    cells: dict[str, Fields],
    lines: Sequence[int],
    sep: str,
    rules: ValueRules,
    findings: Findings,
) -> pd.DataFrame:
    if unknown := [name for name in rules.text_columns if name not in cells]:
        raise findings.error(
            f"text_columns names {listed(unknown)}, but the columns are {listed(cells)}."
        )
    columns = [
        _column_cells(name, column_cells, lines, rules.for_column(name), findings)
        for name, column_cells in tracked(
            cells.items(), len(cells), "Typing", "columns", findings.progress
        )
    ]
    if rules.decimal == ".":
        columns = [replace(c, is_numeric=False) if c.lists_choices else c for c in columns]
    elif rules.decimal is None:
        columns = _with_lists_as_text(columns, sep, findings)
    mark = rules.decimal or _decimal_mark(columns, sep, findings)
    findings.facts += ["decimal commas"] * (mark == ",")
    gaps = {text for column in columns for text in column.gaps}
    findings.facts += [f"missing cells written {listed(sorted(gaps))}"] * bool(gaps)
    if refusals := list(dict.fromkeys(text for column in columns for text in column.refusals)):
        names = listed(column.name for column in columns if column.refusals)
        findings.guess(
            f"{listed(refusals)} among the numbers of {names} is read as no answer",
            f"To say so, pass missing={refusals}. For categories, pass text_columns=.",
        )
    spellings = _spellings(columns, findings) if rules.fold_case else {}
    typed = {}
    for column, fields in zip(columns, cells.values(), strict=True):
        codes = rules.for_column(column.name).missing_numbers
        if fields.numbers is not None:
            if fields.decimal != mark or not column.is_numeric:
                raise Irregular
            typed[column.name] = _without(fields.numbers, codes)
        elif column.is_numeric:
            typed[column.name] = _numbers(column, mark, codes, findings)
        else:
            typed[column.name] = _words(column, spellings)
    frame = pd.DataFrame(typed, pd.RangeIndex(len(lines)))
    if amounts := [c.name for c in columns if c.is_numeric and _has_units(c.answers)]:
        findings.facts.append(f"amounts of money or percentages in {listed(amounts)}")
        frame.attrs["measures"] = dict.fromkeys(amounts, "amount")
    return frame
