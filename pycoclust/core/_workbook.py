"""Tables as the formatted sheets of an Excel workbook. No text in them is ever a formula."""

import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from pycoclust._dialect import dialect, spelled
from pycoclust._document import Section
from pycoclust._errors import InputError
from pycoclust._files import as_path, replacing
from pycoclust._numbering import relabelled
from pycoclust._typing import Array, FilePath
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._names import with_names
from pycoclust.core._profile import Profile
from pycoclust.core._short_form import ShortForm

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_MOST_LINES, _MOST_CHARACTERS = 1_048_576, 32_767  # Excel's own limits
_WIDEST = 60
_FILLS = {"higher": "FAD7A0", "lower": "BBDEFB"}
_UNWRITABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Block(NamedTuple):
    """A table on a sheet."""

    frame: pd.DataFrame
    title: str = ""
    has_header: bool = True
    are_shares: Array | None = None  # these two are shaped like the frame
    marks: Array | None = None


def flat(frame: pd.DataFrame, title: str = "", index_name: str | None = None) -> Block:
    """One of a fit's tables, with its index as its first columns."""
    frame = relabelled(frame)
    if index_name and not any(frame.index.names):
        frame = frame.rename_axis([index_name] * frame.index.nlevels)
    return Block(frame.reset_index(drop=not any(frame.index.names), allow_duplicates=True), title)


def text_blocks(sections: Sequence[Section], notes: Sequence[str]) -> Iterator[Block]:
    worded = [("", dialect().message(note)) for note in notes]
    for section in [*sections, *[Section("Notes", worded)] * bool(notes)]:
        if section.entries:
            yield Block(pd.DataFrame(section.entries), section.heading, has_header=False)


def description_block(fitted: RowClusteredFit, lines: pd.DataFrame) -> Block:
    """A crosstab, with the clusters side by side: their values, indices and bases."""
    n = len(fitted.row_proportions)
    clusters = with_names(fitted, pd.DataFrame(index=pd.RangeIndex(n, name="row_cluster")))
    names = relabelled(clusters).index.astype(str)
    first, source = lines[: len(lines) // n], fitted.table.source
    wide = {
        name: pd.DataFrame(lines[name].to_numpy().reshape(n, -1).T, columns=prefix + names)
        for name, prefix in (("value", ""), ("index", "index: "), ("base", "base: "), ("mark", ""))
    }
    left = first[["column", "statistic", "level", "overall"]]
    if source.questions:
        left.insert(1, "question", [source.questions.get(name, "") for name in first["column"]])
    indices = wide["index"].astype(float).round().astype("Int64")
    frame = pd.concat([left, wide["value"], indices, wide["base"]], axis=1)
    are_shares, marks = np.zeros(frame.shape, bool), np.full(frame.shape, "", object)
    start = left.shape[1]
    are_shares[first.statistic != "mean", start - 1 : start + n] = True
    marks[:, start : start + n] = wide["mark"]
    title = "Orange is clearly higher than overall, and blue lower. An index of 100 is the overall."
    return Block(frame, title, True, are_shares, marks)


def profile_blocks(profile: Profile) -> list[Block]:
    return [
        flat(profile.tests, "Row clusters against outside variables"),
        *(flat(table, str(name)) for name, table in profile.tables.items()),
        flat(profile.logit, "Multinomial logit"),
        *text_blocks((), profile.notes),
    ]


def short_form_blocks(form: ShortForm) -> list[Block]:
    how = (
        "Points. Add the constant and each column's line: its answer, its value times 'per unit', "
        "or 'missing'. The cluster with the highest total wins."
    )
    head, confusion = form._sections()
    return [
        *text_blocks([head], ()),
        flat(form.confusion, confusion.heading),
        flat(form.weights, how),
    ]


def _cell_value(value: object) -> str | float | bool | None:
    value = value.item() if isinstance(value, np.number | np.bool_) else value
    if value is None or value is pd.NA or value is pd.NaT or value != value or value == "":
        return None
    # Excel keeps 15 digits, so a longer identifier is written as text.
    if isinstance(value, int) and abs(value) < 10**15:
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    return _UNWRITABLE.sub(" ", str(value))[:_MOST_CHARACTERS]


def _write_sheet(sheet: "Worksheet", blocks: Sequence[Block]) -> None:
    from openpyxl.cell import Cell
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    bold, wrapped = Font(bold=True), Alignment(wrap_text=True, vertical="top")
    fills = {key: PatternFill("solid", fgColor=c) for key, c in (_FILLS | {"": "E8E8E8"}).items()}
    widths: dict[int, int] = {}

    def put(line: int, column: int, value: object, sets_width: bool = True) -> Cell:
        cell = sheet.cell(line, column + 1, value := _cell_value(value))
        if isinstance(value, str):
            cell.data_type, cell.number_format = "s", "@"
            widths[column] = max(widths.get(column, 0), len(value) * sets_width)
            if sets_width and len(value) > _WIDEST:
                cell.alignment = wrapped
        elif isinstance(value, float):
            size = abs(value)
            is_small = 0 < size < 0.005
            cell.number_format = "#,##0" if size >= 1000 else "0.0E+00" if is_small else "0.00"
        return cell

    line = 1
    for block in blocks:
        if block.title:
            put(line, 0, block.title, sets_width=False).font = bold
            line += 1
        if block.has_header:
            for j, name in enumerate(block.frame.columns):
                cell = put(line, j, str(name))
                cell.font, cell.fill = bold, fills[""]
            line += 1
            if len(blocks) == 1:
                sheet.freeze_panes = f"B{line}"
        for i, values in enumerate(block.frame.itertuples(index=False, name=None)):
            for j, value in enumerate(values):
                cell = put(line + i, j, value)
                if block.are_shares is not None and block.are_shares[i, j]:
                    cell.number_format = "0%"
                if block.marks is not None and block.marks[i, j]:
                    cell.fill = fills[block.marks[i, j]]
        line += len(block.frame) + 1
    for column, width in widths.items():
        sheet.column_dimensions[get_column_letter(column + 1)].width = (
            min(max(width, 8), _WIDEST) + 2
        )


def check_workbook_path(path: FilePath) -> None:
    if as_path(path).suffix.lower() != ".xlsx":
        raise InputError(f"{str(path)!r} does not end in .xlsx, as a workbook must. Rename it.")


def write_workbook(sheets: Mapping[str, Sequence[Block]], path: FilePath) -> None:
    try:
        from openpyxl import Workbook
    except ImportError:
        raise InputError(
            "A workbook needs openpyxl. Install pycoclust's extra 'excel': "
            + spelled("in its folder, pip install '.[{}]'", "excel")
            + "."
        ) from None
    for name, blocks in sheets.items():
        if sum(len(block.frame) + 3 for block in blocks) > _MOST_LINES:
            raise InputError(
                f"The sheet {name!r} would have more lines than Excel's {_MOST_LINES:,}. Write "
                "that table as CSV."
            )
    book = Workbook()
    book.remove(book.active)
    with replacing(path) as file:
        for name, blocks in sheets.items():
            _write_sheet(book.create_sheet(name), blocks)
        book.save(content := io.BytesIO())
        file.write(content.getvalue())
