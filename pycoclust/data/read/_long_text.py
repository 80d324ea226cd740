"""A long text file, whose first and last lines give the layout and whose rows pandas parses.

The result is that of reading line by line. Where the lines between the ends could change it, or
the file is refused, `long_frame` gives nothing, and the file is read line by line after all.
"""

import csv
import io
import itertools
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from pycoclust._errors import InputError
from pycoclust._progress import tracked
from pycoclust.data.read._choices import could_be_choices
from pycoclust.data.read._headings import LINES_TO_JUDGE, distinct_names
from pycoclust.data.read._layout import (
    FEATURE_HEADING,
    UNNAMED,
    Body,
    Layout,
    Outline,
    body_of,
    frame_of,
    heading_in,
    outline_of,
)
from pycoclust.data.read._text import Delimited, Findings, Line, records
from pycoclust.data.read._values import Fields, Irregular, ValueRules, decimal_marks, tidied_fields

Parts = dict[int, list[Any]]  # each column's values, chunk by chunk

_LINES_AT_AN_END = LINES_TO_JUDGE + 50  # with room for a title or notes
_ROWS_TO_TYPE = 32  # at each end. They only propose the columns of numbers.
_CELLS_AT_ONCE = 2**23
_PLAIN = {mark: re.compile(rf"-?\d+([{mark}]\d+)?([eE][-+]?\d+)?", re.A) for mark in ".,"}
_PADDED = re.compile(r"0(?<![\d.]0)\d\d")  # as in a code such as 007
_HAS_CONTENT = re.compile(r"[^\W_]")


@cache
def _exact_floats() -> dict[str, str]:
    """The option that older versions of pandas need to get the last digit right."""
    hard = "0.00012345678901234567"
    is_exact = pd.read_csv(io.StringIO(hard), header=None).iat[0, 0] == float(hard)
    return {} if is_exact else {"float_precision": "round_trip"}


def _are_numbers(values: Any) -> bool:
    """Of the usual size. Longer ones are identifiers, which floats would round."""
    if values.dtype.kind not in "if":
        return False
    return not (np.fmax.reduce(values) >= 2**53 or np.fmin.reduce(values) <= -(2**53))


def _is_word(text: str) -> bool:
    return text[:1].isalpha() and text.casefold() not in ("true", "false", "inf")


def _may_be_codes(numbers: np.ndarray) -> bool:
    """Whole numbers, most of which could differ. Among fractions, a stray 007 is a number."""
    spread = np.fmax.reduce(numbers) - np.fmin.reduce(numbers)
    return bool(spread > len(numbers) / 4 and not (np.floor(numbers) < numbers).any())


class _Stream(io.RawIOBase):
    """The lines as a file, a few at a time, which spares a copy of them all."""

    def __init__(self, lines: list[str], sep: str) -> None:
        self._lines, self._sep, self.n_seps = iter(lines), ord(sep), 0

    def readable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        """Whole lines, whatever the size. pandas takes what it gets."""
        piece = "\n".join([*itertools.islice(self._lines, 100), ""]).encode()
        self.n_seps += int(np.count_nonzero(np.frombuffer(piece, np.uint8) == self._sep))
        return piece


@dataclass
class _LongText:
    source: Delimited
    layout: Layout
    rules: ValueRules
    progress: bool | None

    @cached_property
    def lines(self) -> list[str]:
        return self.source.text.split("\n")

    @cached_property
    def has_spaces(self) -> bool:
        """Before a field. To skip them is slow, and matters only before a quote or a gap."""
        text, sep = self.source
        return f"{sep} " in self.lines[-_ROWS_TO_TYPE] or ('"' in text and ' "' in text)

    @cached_property
    def head(self) -> list[Line]:
        n = _LINES_AT_AN_END + (self.layout.skip_rows or 0)
        return list(itertools.islice(records(*self.source, True), n))

    @cached_property
    def tail(self) -> list[Line]:
        """From a line that is not within quotes, if these come in pairs."""
        n_quotes, n_records, start = 0, 0, len(self.lines)
        while n_records < _LINES_AT_AN_END:
            if (start := start - 1) <= self.head[-1][0]:
                raise Irregular
            n_quotes += self.lines[start].count('"')
            n_records += n_quotes % 2 == 0
        found = records("\n".join(self.lines[start:]), self.source.sep, True)
        return [(start + number, fields) for number, fields in found]

    def body(self, outline: Outline) -> Body:
        numbers = np.array([number for number, _ in outline.rows])
        n_in_head = np.count_nonzero(numbers <= self.head[-1][0])
        if min(n_in_head, len(numbers) - n_in_head) <= LINES_TO_JUDGE:
            raise Irregular
        after = next((k for k, _ in self.tail if k > numbers[-1]), None)
        lines = self.lines[numbers[0] - 1 : after - 1 if after else None]
        lines = lines if lines[-1] else lines[:-1]
        if not all(map(_HAS_CONTENT.search, lines)):  # an empty row, or a rule
            raise Irregular
        columns, n_seps = self._columns(lines, outline)
        starts = numbers[0] + self._starts(lines, columns, n_seps)
        if not np.isin(numbers, starts).all():
            raise Irregular
        columns = list(map(_tidied, columns))
        if any(_surprises(outline, columns, len(starts))):
            raise Irregular
        return [columns[j] for j in outline.used], starts.tolist()

    def _plain_numbers(self, outline: Outline, ends: dict[int, Fields]) -> tuple[set[int], str]:
        """The columns that start and end with plain numbers, and their decimal mark."""
        names = distinct_names(headings := heading_in(outline).names, Findings(""))
        if FEATURE_HEADING.fullmatch(names[0]):
            return set(), "."
        as_text = {self.layout.row_names, *self.rules.text_columns}
        if self.layout.row_names is True or headings[0] in UNNAMED:
            as_text.add(names[0])
        answers = {}
        for j, name in zip(outline.used, names, strict=True):
            rules = self.rules.for_column(name)
            if name not in as_text and not any("," in code for code in rules.missing):
                answers[j] = set(ends[j].texts) - rules.missing_among(ends[j].texts)
        for mark in self.rules.decimal or ",.":
            plain = {
                j
                for j, texts in answers.items()
                if texts
                and all(map(_PLAIN[mark].fullmatch, texts))
                and not any(map(_PADDED.match, texts))
                and not (mark == "," and could_be_choices(texts))
            }
            # Beside semicolons, 1.000 may be a thousand, until some number shows the mark.
            if (mark == "." and self.source.sep != ";") or any(
                decimal_marks(text) == [mark] for j in plain for text in answers[j]
            ):
                return plain, mark
        return set(), "."

    def _parsed(self, lines: list[str], width: int, **options: Any) -> tuple[Parts, int]:
        """With the number of separators in the lines."""
        rows_at_once, stream = max(_CELLS_AT_ONCE // width, 1000), _Stream(lines, self.source.sep)
        parts: Parts = {}
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
            chunks = pd.read_csv(
                stream,
                sep=self.source.sep,
                header=None,
                skipinitialspace=self.has_spaces,
                keep_default_na=False,
                skip_blank_lines=False,
                chunksize=rows_at_once,
                **options,
            )
            total = -(-len(lines) // rows_at_once)
            for chunk in tracked(chunks, total, "Reading", "parts", self.progress):
                for j, column in chunk.items():
                    parts.setdefault(j, []).append(column.values)
        if len(parts) != len(options.get("usecols", range(width))):
            raise Irregular
        return parts, stream.n_seps

    def _columns(self, lines: list[str], outline: Outline) -> tuple[list[Fields], int]:
        rows = outline.rows[:_ROWS_TO_TYPE] + outline.rows[-_ROWS_TO_TYPE:]
        ends = dict(zip(outline.used, body_of(replace(outline, rows=rows))[0], strict=True))
        plain, mark = self._plain_numbers(outline, ends)
        # A spelling of a gap that the ends lack makes its column text, and so is reported too.
        gaps = self.rules.missing_among({text for j in plain for text in ends[j].texts}) | {""}
        # Left to find out that a column holds words, pandas is quicker than when it is told.
        worded = {j for j in ends.keys() - plain if any(map(_is_word, ends[j].texts))}
        dtypes = dict.fromkeys(set(range(outline.width)) - plain - worded, object)
        parts, n_seps = self._parsed(
            lines,
            outline.width,
            dtype=dtypes,
            na_values=dict.fromkeys(plain, [x for x in gaps if not _PLAIN[mark].fullmatch(x)]),
            decimal=mark,
            **_exact_floats(),
        )
        numbers = {j: _joined(parts[j]) for j in plain if all(map(_are_numbers, parts[j]))}
        codes = [j for j, values in numbers.items() if _may_be_codes(values)]
        if codes and any(map(_PADDED.search, lines)):
            numbers = {j: values for j, values in numbers.items() if j not in codes}
        unworded = {j for j in worded if any(infer_dtype(x) != "string" for x in parts[j])}
        if again := sorted(plain - numbers.keys() | unworded):
            parts |= self._parsed(lines, outline.width, dtype=object, usecols=again)[0]
        return [
            replace(ends[j], numbers=numbers[j], decimal=mark)
            if j in numbers
            else _as_fields(parts[j])
            for j in range(outline.width)
        ], n_seps

    def _starts(self, lines: list[str], columns: Sequence[Fields], n_in_all: int) -> np.ndarray:
        """Each row's first line. pandas fills up a short row, so the separators are counted."""
        may_be_short, sep = _rows_with("", columns[-1]), self.source.sep
        n_lines, n_seps = (np.full(len(may_be_short), n) for n in (1, len(columns) - 1))
        for column in (column for column in columns if column.numbers is None):
            joined = "".join(column.texts)
            for mark, counts in (("\n", n_lines), (sep, n_seps)):
                if mark in joined:
                    counts += np.array([text.count(mark) for text in column.texts])[column.codes]
        starts = n_lines.cumsum() - n_lines
        doubtful = (x[may_be_short].tolist() for x in (starts, n_lines, n_seps))
        if (n_lines.sum(), n_seps.sum()) != (len(lines), n_in_all) or any(
            "".join(lines[start : start + length]).count(sep) != n
            for start, length, n in zip(*doubtful, strict=True)
        ):
            raise Irregular
        return starts


def _joined(parts: Sequence[np.ndarray]) -> np.ndarray:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _merged(codes: np.ndarray, texts: list[str]) -> Fields:
    """Of texts that may repeat."""
    distinct = Fields.of(texts)
    return Fields(distinct.codes[codes], distinct.texts)


def _as_fields(parts: Sequence[Any]) -> Fields:
    codes: list[np.ndarray] = []
    texts: list[str] = []
    for part in parts:
        part_codes, distinct = pd.factorize(part)
        if part_codes.min() < 0:  # a short row
            raise Irregular
        codes.append(part_codes + len(texts))
        texts += distinct.tolist()
    return Fields(codes[0], texts) if len(parts) == 1 else _merged(np.concatenate(codes), texts)


def _tidied(column: Fields) -> Fields:
    texts = tidied_fields(list(column.texts))
    return column if texts == column.texts else _merged(column.codes, texts)


def _rows_with(text: str, column: Fields) -> Any:
    """Whether each row may hold this text."""
    if column.numbers is not None:
        return np.isnan(column.numbers)
    return column.codes == (column.texts.index(text) if text in column.texts else -1)


def _surprises(outline: Outline, columns: Sequence[Fields], n_rows: int) -> Iterator[bool]:
    """For each thing that the layout took from the ends, whether the other rows differ."""
    used = [columns[j] for j in outline.used]
    yield any(columns[j].texts != [""] for j in set(range(outline.width)) - set(outline.used))
    if any("+" in column.texts for column in used):  # then a line of dashes is a row
        yield not any("+" in fields for _, fields in outline.rows)
    first = (outline.headings or outline.rows)[0][1]
    is_header = np.ones(n_rows, bool)
    for cell, column in zip(first, used, strict=True):
        if not (is_header := is_header & _rows_with(cell, column)).any():
            break
    yield is_header.sum() > (not outline.headings)
    if first[0] in UNNAMED:  # the header was judged by whether these name the rows
        names = [fields[0] for _, fields in outline.rows]
        yield len(set(names) - {""}) == len(names) and (
            not used[0].are_distinct or "" in used[0].texts
        )
    if outline.is_short or not first[-1]:
        yield outline.is_short != (_rows_with("", used[-1]).mean() < 0.5)


def long_frame(
    source: Delimited, layout: Layout, rules: ValueRules, findings: Findings
) -> pd.DataFrame | None:
    sep, text = source.sep, _LongText(source, layout, rules, findings.progress)
    if sep == " " or not sep.isascii() or len(text.lines) < 3 * _LINES_AT_AN_END:
        return None
    trial = replace(findings, facts=[], guesses=[])
    try:
        outline = outline_of(text.head + text.tail, sep, layout, rules, trial)
        frame = frame_of(outline, sep, layout, rules, trial, text.body)
    except (Irregular, InputError, csv.Error, pd.errors.ParserError):
        return None
    findings.facts += trial.facts
    findings.guesses += trial.guesses
    return frame
