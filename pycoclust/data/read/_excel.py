"""A sheet of a workbook as lines of fields."""

import contextlib
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import Any
from xml.etree import ElementTree

from pycoclust._errors import listed, shown
from pycoclust._progress import tracked
from pycoclust.data.read._formats import library
from pycoclust.data.read._packed import check_size
from pycoclust.data.read._text import Findings, Line
from pycoclust.data.read._values import CURRENCY, StoredNumber

Merged = tuple[int, int, int]  # the first row, the row after the last and the column, from 0
Sheet = tuple[list[list[str]], list[Merged]]

_ERRORS = {"#REF!", "#NAME?", "#NUM!"}
_ESCAPED_CONTROL = re.compile("_x00[01][0-9A-Fa-f]_")  # a carriage return is stored as _x000D_


@lru_cache(maxsize=256)
def _currency(number_format: str | None) -> str:
    """The sign that a cell's format shows. A dollar after a bracket only introduces a locale."""
    found = re.search(CURRENCY, (number_format or "").replace("[$", "[").replace("\\", ""))
    return f"{found[0]} " if found else ""


def _text(value: Any, number_format: str | None) -> str:
    if isinstance(value, str):
        return "#N/A" if value in _ERRORS else _ESCAPED_CONTROL.sub(" ", value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) in (int, float):
        return StoredNumber(f"{_currency(number_format)}{value}")
    return "" if value is None else str(value)


def _merged_ranges(content: bytes, sheet: str) -> Iterator[str]:
    """openpyxl gives these only at the cost of an object for every cell."""
    with zipfile.ZipFile(io.BytesIO(content)) as parts, contextlib.suppress(KeyError):
        book, links = (
            ElementTree.fromstring(parts.read(name))
            for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
        )
        entry = {node.get("name"): node for node in book.iterfind("{*}sheets/{*}sheet")}[sheet]
        link = next(value for key, value in entry.items() if key.endswith("}id"))
        target = {node.get("Id"): node.get("Target", "") for node in links}[link]
        cells = parts.read(target[1:] if target.startswith("/") else f"xl/{target}")
        for found in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', cells):
            yield found.decode()


def _xlsx(content: bytes, findings: Findings) -> tuple[list[str], Callable[[str], Sheet]]:
    openpyxl = library("openpyxl", "excel", findings)
    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False
    )

    def read(name: str) -> Sheet:
        book[name].reset_dimensions()  # some writers misstate them
        rows, n_cells = [], 0
        for row in tracked(book[name].iter_rows(), None, "Reading", "lines", findings.progress):
            check_size(8 * (n_cells := n_cells + len(row)), findings)
            rows.append([_text(cell.value, cell.number_format) for cell in row])
        bounds = map(openpyxl.utils.range_boundaries, _merged_ranges(content, name))
        return rows, [(top - 1, bottom, left - 1) for left, top, _, bottom in bounds]

    return [sheet.title for sheet in book.worksheets], read


def _xls(content: bytes, findings: Findings) -> tuple[list[str], Callable[[str], Sheet]]:
    xlrd = library("xlrd", "excel", findings)
    book = xlrd.open_workbook(
        file_contents=content,
        formatting_info=True,
        logfile=io.StringIO(),
        encoding_override=findings.option("encoding"),
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            with contextlib.suppress(OverflowError):
                moment: datetime.datetime = xlrd.xldate_as_datetime(cell.value, book.datemode)
                return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def text(cell: Any) -> str:
        shown_as = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _text(value(cell), shown_as and shown_as.format_str)

    def read(name: str) -> Sheet:
        sheet = book.sheet_by_name(name)
        rows = [[text(cell) for cell in row] for row in sheet.get_rows()]
        return rows, [(top, end, left) for top, end, left, _ in sheet.merged_cells]

    return book.sheet_names(), read


def _even(rows: list[list[str]], findings: Findings) -> list[list[str]]:
    for row in rows:
        while row and not row[-1]:
            row.pop()
    while rows and not rows[-1]:
        rows.pop()
    width = max(map(len, rows), default=0)
    check_size(8 * width * len(rows), findings)
    return [row + [""] * (width - len(row)) for row in rows]


def _fill_down(rows: list[list[str]], merged: Sequence[Merged], findings: Findings) -> None:
    """A cell that is merged over several rows holds for each of them."""
    tall = [(top, end, j) for top, end, j in merged if top < len(rows) and j < len(rows[0])]
    tall = [(top, end, j) for top, end, j in tall if end - top > 1]
    for top, end, j in tall:
        for row in rows[top + 1 : end]:
            row[j] = rows[top][j]
    findings.facts += ["merged cells repeated in each of their rows"] * bool(tall)


def excel_lines(content: bytes, findings: Findings) -> list[Line]:
    sheet = findings.option("sheet")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which we do not read
        names, read = (_xlsx if content.startswith(b"PK") else _xls)(content, findings)
        if sheet is not None and sheet not in [*names, *range(len(names))]:
            raise findings.error(f"it has no sheet {shown(sheet)}. Its sheets are {listed(names)}.")
        chosen = (
            [sheet] if isinstance(sheet, str) else names if sheet is None else [names[int(sheet)]]
        )
        for name in chosen:
            rows, merged = read(name)
            if rows := _even(rows, findings):
                break
    findings.facts.append("Excel")
    if sheet is None and len(names) > 1:
        findings.guess(f"sheet {name!r} of {listed(names)}", "For another, pass sheet=.")
    _fill_down(rows, merged, findings)
    return list(enumerate(rows, start=1))
