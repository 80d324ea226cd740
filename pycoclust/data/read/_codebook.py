"""A codebook, between the table that a user edits and the entries in a frame's `attrs`."""

import io
import json
import re
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias, cast

import numpy as np
import pandas as pd

from pycoclust._arguments import is_many
from pycoclust._errors import InputError, listed, shown, suggestion
from pycoclust._files import as_path, inert, replacing
from pycoclust._typing import FilePath
from pycoclust.cells._columns import Levels, plain_number, read_column
from pycoclust.data.read._excel import excel_lines
from pycoclust.data.read._formats import library
from pycoclust.data.read._languages import Language
from pycoclust.data.read._text import Findings, decoded, delimited, lines_of
from pycoclust.data.read._values import tidied
from pycoclust.data.read._wording import is_non_answer, scale_of, yes_or_no
from pycoclust.families._registry import FAMILIES

Records: TypeAlias = list[dict[str, object]]  # plain, for `attrs` and the stored form
GivenCodebook: TypeAlias = pd.DataFrame | FilePath | Records


class Entry(NamedTuple):
    """What is settled about one column. Whatever is empty is left to inference."""

    type: str = ""
    levels: Levels = ()
    missing: Levels = ()
    label: str = ""
    modelled: bool | None = None
    reason: str = ""

    @property
    def has_words(self) -> bool:
        """Whether the column may hold words, however many of its cells are numbers."""
        is_unlisted = self.type == "nominal" and not self.levels
        return self.modelled is False or is_unlisted or any(isinstance(x, str) for x in self.levels)


def as_records(entries: Mapping[Hashable, Entry]) -> Records:
    return [{"column": str(name), **entry._asdict()} for name, entry in entries.items()]


def entries_of(frame: pd.DataFrame) -> dict[Hashable, Entry]:
    records = frame.attrs.get("codebook")
    return _matched(entries_in(records), frame, is_saved=True) if records else {}


def as_frame(entries: Sequence[Entry], names: pd.Index) -> pd.DataFrame:
    """A list is text in brackets, which no spreadsheet takes for a date or a formula."""
    frame = pd.DataFrame(entries, pd.Index(names.tolist(), name="column", tupleize_cols=False))
    frame["label"] = frame.label.map(inert)
    for field in ("levels", "missing"):
        frame[field] = [
            json.dumps(x, ensure_ascii=False, default=str) if x else "" for x in frame[field]
        ]
    return frame


def write(codebook: pd.DataFrame, path: FilePath) -> None:
    rows = [["column", *codebook], *([str(n), *row] for n, *row in codebook.itertuples())]
    with replacing(path) as file:
        if as_path(path).suffix.lower() != ".xlsx":
            text = (
                pd.DataFrame(rows)
                .map(inert)
                .to_csv(index=False, header=False, lineterminator="\r\n")
            )
            file.write(text.encode("utf-8-sig"))  # Excel takes it for UTF-8 only with this mark
            return
        book = library("openpyxl", "excel", Findings(str(path))).Workbook()
        for i, row in enumerate(rows, 1):
            for j, value in enumerate(row, 1):
                cell = book.active.cell(i, j, re.sub(r"[\0-\x1f]", " ", str(value)))
                cell.data_type, cell.number_format = "s", "@"
        for letter, width in zip("ABCDEFG", (30, 10, 50, 20, 25, 10, 80), strict=True):
            book.active.column_dimensions[letter].width = width
        book.active.freeze_panes = "B2"
        book.save(content := io.BytesIO())
        file.write(content.getvalue())


def _rows_in(path: Path) -> list[list[object]]:
    """Every cell as the text that it is."""
    findings = Findings(path.name)
    try:
        content = path.read_bytes()
        if content.startswith((b"PK\3\4", b"\xd0\xcf")):
            return [list(fields) for _, fields in excel_lines(content, findings)]
        text, sep = delimited(decoded(content, findings), findings)
        return [list(fields) for _, fields in lines_of(text, sep, findings)]
    except InputError:
        raise
    except Exception as error:  # each library has its own
        raise findings.error(
            f"the codebook cannot be read ({error}). Give a CSV or Excel file."
        ) from None


def _text(cell: object) -> str:
    return "" if not is_many(cell) and pd.isna(cell) else tidied(str(cell))


def _value(text: str) -> Hashable:
    if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", text := text.strip()):
        return plain_number(float(text))
    return text.strip("\"'\u201c\u201d\u201e\u2018\u2019")


def _values(cell: object) -> Levels:
    """From a list, its JSON, a range such as 1:5, or values between bars, semicolons or commas."""
    if is_many(cell):
        return tuple(x.item() if isinstance(x, np.generic) else x for x in cast(Levels, cell))
    if ends := re.fullmatch(r"(-?\d{1,3}):(\d{1,3})", text := _text(cell)):
        return tuple(range(int(ends[1]), int(ends[2]) + 1))
    try:
        values = json.loads(str(cell))
        if isinstance(values, list) and all(isinstance(x, str | int | float) for x in values):
            return tuple(values)
    except (ValueError, RecursionError):
        pass
    parts = (
        text.removeprefix("[").removesuffix("]").split(next((x for x in "|;" if x in text), ","))
    )
    return tuple(_value(part) for part in parts if part.strip())


def _entry(name: str, cells: Mapping[str, object]) -> Entry:
    def wrong(problem: str) -> InputError:
        return InputError(f"In the codebook, column {shown(name)} {problem}")

    family, modelled = (_text(cells.get(key)).casefold() for key in ("type", "modelled"))
    if family and family not in FAMILIES:
        raise wrong(
            f"has the type {family!r}. Use one of {listed(FAMILIES)}.{suggestion(family, FAMILIES)}"
        )
    levels, missing = _values(cells.get("levels")), _values(cells.get("missing"))
    if len(set(levels)) < len(levels):
        raise wrong(f"lists a level twice: {listed(levels)}. List each once.")
    levels = tuple(level for level in levels if str(level) not in map(str, missing))
    family = family or ("ordinal" if len(levels) > 2 else "binary" if levels else "")
    if family == "binary" and len(levels) not in (0, 2):
        raise wrong(f"is binary, but has {len(levels)} levels. Make it nominal or ordinal.")
    if modelled and yes_or_no(modelled) is None:
        raise wrong(f"has {modelled!r} under modelled. Write TRUE or FALSE.")
    return Entry(
        family,
        levels,
        missing,
        _text(cells.get("label")),
        yes_or_no(modelled),
        _text(cells.get("reason")),
    )


def entries_in(given: GivenCodebook) -> dict[str, Entry]:
    """By each column's tidied name. A frame may have the names as its index or as a column."""
    rows: list[list[object]]
    if isinstance(given, list):
        rows = (
            [list(given[0]), *(list(record.values()) for record in given)] if given else [["type"]]
        )
    elif isinstance(given, pd.DataFrame):
        has_names = "column" in given or isinstance(given.index, pd.RangeIndex)
        frame = given if has_names else given.rename_axis("column").reset_index()
        rows = [list(frame.columns), *frame.to_numpy(dtype=object).tolist()]
    else:
        rows = _rows_in(as_path(given))
    rows = [row for row in rows if any(map(_text, row))]
    start = next(
        (k for k, row in enumerate(rows) if "type" in [_text(x).casefold() for x in row]), None
    )
    if start is None:
        raise InputError(
            "The codebook has no heading 'type'. Start from the one that codebook() gives."
        )
    fields = [_text(cell).casefold() for cell in rows[start]]
    entries: dict[str, Entry] = {}
    for row in rows[start + 1 :]:
        name = _text(row[fields.index("column") if "column" in fields else 0])
        if name in entries:
            raise InputError(f"The codebook has two rows for column {shown(name)}. Keep one.")
        entries[name] = _entry(name, dict(zip(fields, row, strict=False)))
    return entries


def _matched(
    entries: Mapping[str, Entry], frame: pd.DataFrame, is_saved: bool
) -> dict[Hashable, Entry]:
    """A row for no column may be a slip of the pen, unless it was saved with another table."""
    names = {tidied(str(name)): name for name in frame.columns}
    for name in () if is_saved else [name for name in entries if name not in names]:
        if entries[name].modelled is not False and name not in frame.index.names:
            raise InputError(
                f"The codebook has a row for {shown(name)}, which is no column of the table. "
                f"Correct or delete that row.{suggestion(name, names)}"
            )
    return {names[name]: entry for name, entry in entries.items() if name in names}


def _entries_by_language(frame: pd.DataFrame, language: Language) -> dict[Hashable, Entry]:
    """Columns on one of its scales share the levels that any of them has."""
    entries, scales = {}, dict[str, dict[Hashable, Levels]]()
    for name, series in frame.items():
        labels = read_column(series).labels[:100]
        missing = tuple(x for x in labels if is_non_answer(x, language))
        answers = [x for x in labels if x not in missing and not is_non_answer(x)]
        if found := scale_of(answers, language):
            missing = tuple(x for x in labels if x not in answers)
            scales.setdefault(found[0], {})[name] = found[1]
        if found or missing:
            entries[name] = Entry(missing=missing, reason="from your language")
    for members in scales.values():
        shared = scale_of((x for levels in members.values() for x in levels), language)
        for name, levels in members.items():
            levels = shared[1] if shared else levels
            family = "binary" if len(levels) == 2 else "ordinal"
            entries[name] = entries[name]._replace(type=family, levels=levels)
    return entries


def add_entries(
    frame: pd.DataFrame, entries: Mapping[str, Entry], own: Language | None, is_saved: bool
) -> None:
    """A codebook overrules a language, and both overrule what the frame had before."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError("A sparse matrix takes neither codebook= nor language=. Use a formula.")
    by_language = _entries_by_language(frame, own) if own else {}
    frame.attrs["codebook"] = as_records(
        entries_of(frame) | by_language | _matched(entries, frame, is_saved)
    )
