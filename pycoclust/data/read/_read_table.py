"""Reading a table from a file, whose kind is told by its content."""

import codecs
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd
from scipy import sparse

from pycoclust._arguments import flag, is_many, one_of, whole
from pycoclust._dialect import spelled
from pycoclust._errors import InputError, shown, suggestion, warned
from pycoclust._files import as_path
from pycoclust.data.read._codebook import (
    GivenCodebook,
    add_entries,
    as_records,
    entries_in,
    entries_of,
)
from pycoclust.data.read._excel import excel_lines
from pycoclust.data.read._formats import parquet, with_missing_codes, with_options
from pycoclust.data.read._labelled import labelled, labelled_format
from pycoclust.data.read._languages import GivenLanguage, own_language
from pycoclust.data.read._layout import Layout, frame_of, outline_of
from pycoclust.data.read._long_text import long_frame
from pycoclust.data.read._packed import Archive, content_of
from pycoclust.data.read._rds import rds
from pycoclust.data.read._sparse import cells_by_genes, files_of_10x, matrix_market
from pycoclust.data.read._text import Delimited, Findings, Line, decoded, delimited, lines_of
from pycoclust.data.read._value_labels import decoded_frame, measures_of
from pycoclust.data.read._values import MISSING, ValueRules

Codes: TypeAlias = Sequence[str | float] | str | float
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNREAD = {  # by how the file starts
    rb"RD[ABX][23]\n": "it is an R workspace (.RData), which may hold many objects. In R, load() "
    "it and write the table with saveRDS().",
    rb"\0{12}\xc2\xea\x81": "it is a SAS file (.sas7bdat). Export it as CSV, or as an SPSS or "
    "Stata file.",
    rb"HEADER RECORD\*{7}": "it is a SAS transport file (.xpt). Export it as CSV, or as an SPSS or "
    "Stata file.",
    rb"ARROW1\0": "it is an Arrow or Feather file. Save it as Parquet.",
    rb"\x89HDF": "it is an HDF5 file, such as .h5ad. Save its table as Matrix Market or Parquet.",
    rb"SQLite format 3\0": "it is an SQLite database. Export its table as CSV.",
    rb"MATLAB \d\.\d MAT": "it is a MATLAB file. Export its table as CSV.",
    rb"\x93NUMPY": "it is a NumPy file. Load it with NumPy, and pass the array.",
}


def _texts(value: Any) -> list[str]:
    values = value if is_many(value) else [] if value is None else [value]
    return [shown(text) if isinstance(text, float) else str(text) for text in values]


def _missing_codes(missing: Any) -> tuple[list[str], dict[str, list[str]]]:
    """Those for every column, and those for some. A list may hold a dict, to give both."""
    items = [missing] if isinstance(missing, Mapping) or not is_many(missing) else list(missing)
    by_column = {
        str(name): _texts(codes)
        for item in items
        if isinstance(item, Mapping)
        for name, codes in item.items()
    }
    return _texts([x for x in items if x is not None and not isinstance(x, Mapping)]), by_column


@dataclass
class _Reader:
    """Gives a typed table, a delimited text, or a sheet's lines of fields."""

    findings: Findings

    def of_path(self, path: Path) -> Any:
        findings = self.findings
        try:
            if not path.is_dir():
                return self._of_content(content_of(path, findings), path.name)
            if files := files_of_10x([n for n in os.listdir(path) if not n.startswith(".")]):
                return cells_by_genes(files, lambda n: content_of(path / n, findings), findings)
            if any(path.rglob("*.parquet")):
                return parquet(path, findings)
        except (InputError, MemoryError):
            raise
        except Exception as error:  # each library has its own
            raise findings.error(
                f"it cannot be read ({error or type(error).__name__}). Save it again, as CSV if "
                "need be."
            ) from error
        raise InputError(
            f"{shown(str(path))} is a folder without Parquet files, or the matrix.mtx, "
            "barcodes.tsv and features.tsv of 10x. Name a file in it."
        )

    def _of_content(self, content: bytes, name: str, may_be_archive: bool = True) -> Any:
        findings = self.findings
        if content.startswith(_ZIP) and not (archive := Archive(content, findings)).is_workbook:
            if not may_be_archive:
                raise findings.error("it holds an archive within an archive. Unpack it first.")
            return self._of_archive(archive)
        if content.startswith((_ZIP, _OLD_EXCEL)):
            return excel_lines(content, findings)
        if content.startswith(b"PAR1") and content.endswith(b"PAR1"):
            return parquet(content, findings)
        if content[:14].lower() == b"%%matrixmarket":
            return matrix_market(content)
        if kind := labelled_format(content, name):
            return labelled(content, kind, findings)
        for start, problem in _UNREAD.items():
            if re.match(start, content, re.S):
                raise findings.error(problem)
        if content.startswith(b"X\n\0\0\0") or name.lower().endswith(".rds"):
            return rds(content, findings)
        return delimited(decoded(content, findings), findings)

    def _of_archive(self, archive: Archive) -> Any:
        sheet = self.findings.unused.get("sheet")
        if sheet is None and (files := files_of_10x(archive.names)):
            return cells_by_genes(files, archive.read, self.findings)
        name = archive.table_name(sheet)
        self.findings.facts.append(f"{name!r} in the archive")
        if isinstance(sheet, str) and name.endswith(sheet):
            self.findings.option("sheet")
        return self._of_content(archive.read(name), name, may_be_archive=False)


def _decoded(
    frame: pd.DataFrame, rules: ValueRules, ordered: list[str] | bool, findings: Findings
) -> pd.DataFrame:
    labelled_columns = list(frame.attrs.get("value_labels", ()))
    scales = ordered if isinstance(ordered, list) else labelled_columns * ordered
    return decoded_frame(with_missing_codes(frame, rules), findings, scales)


def _mark_as_ordered(frame: pd.DataFrame, names: Sequence[str], findings: Findings) -> None:
    for name in names:
        column = frame[one_of(name, "Each of ordered", list(frame))]
        if column.dtype == "category":
            frame[name] = column.cat.as_ordered()
        elif column.dtype.kind not in "iuf":
            raise findings.error(f"{name!r} has no order of its own. Give its set levels=[...].")
    if names:
        frame.attrs["measures"] = measures_of(frame) | dict.fromkeys(names, "ordinal")


def _frame_of_lines(
    found: Delimited | list[Line], layout: Layout, rules: ValueRules, findings: Findings
) -> pd.DataFrame:
    if not isinstance(found, Delimited):
        lines, sep = found, ""
    elif (frame := long_frame(found, layout, rules, findings)) is not None:
        return frame
    else:
        lines, sep = lines_of(*found, findings), found.sep
    return frame_of(outline_of(lines, sep, layout, rules, findings), sep, layout, rules, findings)


def _table(
    found: Any, layout: Layout, rules: ValueRules, ordered: list[str] | bool, findings: Findings
) -> Any:
    if isinstance(found, Delimited | list):
        for name in ("decimal", "header", "header_lines", "skip_rows", "skip_footer"):
            findings.option(name)
        frame = _frame_of_lines(found, layout, rules, findings)
    elif isinstance(found, pd.DataFrame):
        frame = with_options(_decoded(found, rules, ordered, findings), rules, layout.row_names)
    elif layout.row_names or rules.missing or rules.missing_by_column:
        raise findings.error("a sparse matrix takes neither row_names= nor missing=. Remove them.")
    else:
        return found
    for name in rules.missing_by_column:
        one_of(
            name,
            "Each column of missing",
            [*map(str, frame.columns), *filter(None, frame.index.names)],
        )
    _mark_as_ordered(frame, ordered if isinstance(ordered, list) else [], findings)
    return frame


def read_table(
    path: str | os.PathLike[str] | pd.DataFrame,
    *,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    row_names: str | bool | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    not_missing: Sequence[str] | str | None = None,
    text_columns: Sequence[str] | str | None = None,
    fold_case: bool = True,
    sheet: str | int | None = None,
    ordered: Sequence[str] | str | bool = False,
    header_lines: int | None = None,
    skip_footer: int | None = None,
    codebook: GivenCodebook | None = None,
    language: GivenLanguage | None = None,
    progress: bool | None = None,
) -> pd.DataFrame | sparse.csr_array:
    """Read CSV or TSV, Excel, Parquet, Matrix Market, 10x, SPSS, Stata or RDS, also compressed.

    Whatever is left as None is detected. The frame's ``attrs["detected"]`` says what was found,
    a guess also gives a warning, and an ambiguous file is refused.

    Parameters
    ----------
    path : str, path or DataFrame
        A file, or a table in memory to which `codebook`, `language` or `missing` should apply.
    sep, decimal, encoding : str, optional
        The character between fields (" " for any run of blanks), the decimal mark, the encoding.
    header : bool, optional
        Whether the table's first line holds the column names.
    skip_rows : int, optional
        The lines above the table. Given this, no title is looked for.
    row_names : str or bool, optional
        The column of row names, True for the first, or False for none. By default it is a first
        column without a heading, as R writes it.
    missing : list or dict, optional
        Codes, labels or spellings that mean no answer, besides the usual ones and those that the
        file declares: ``[99, "Refused"]`` for every column, or ``{"q2": [99]}`` for some.
    not_missing : list of str, optional
        Usual spellings of a missing cell that are answers here.
    text_columns : list of str, optional
        Columns to keep as categories although they are mostly numbers.
    fold_case : bool
        Merge answers that differ only in case.
    sheet : str or int, optional
        Of a workbook, by name or counted from 0. By default the first that is not empty.
        Or the name of one table in a zip archive.
    ordered : list of str, or bool
        The columns of codes or labels that are scales, besides those that the file marks. True
        means every labelled column.
    header_lines : int, optional
        How many lines the heading has. Further lines give the questions, or join the names.
    skip_footer : int, optional
        The lines below the table, not counting empty ones. Given this, no closing note or row
        of totals is looked for.
    codebook : DataFrame or path, optional
        As `codebook` gives it, with your changes. It goes with the table into any fit.
    language : path or dict, optional
        Your own scales, and wordings for no answer, besides those of the eight that are known.
    progress : bool, optional
        Whether a long read of text or Excel shows a bar. By default it does in a terminal.

    Returns
    -------
    DataFrame, or a sparse array for a sparse matrix without names

    Raises
    ------
    InputError
        With the line, the column and the option that settles the matter.

    Examples
    --------
    >>> from pathlib import Path
    >>> import pycoclust as pcc
    >>> _ = Path("heights.csv").write_text("sex;height\\nf;1,68\\nm;1,80\\n")
    >>> pcc.read_table("heights.csv").height.tolist()
    [1.68, 1.8]
    """
    is_file = not isinstance(path, pd.DataFrame)
    file = as_path(path if is_file else "The table")
    if is_file and not os.path.exists(file):
        beside = os.listdir(file.parent) if os.path.isdir(file.parent) else []
        raise InputError(f"There is no file {shown(str(path))}.{suggestion(file.name, beside)}")
    entries = {} if codebook is None else entries_in(codebook)
    own = None if language is None else own_language(language)
    sep = "\t" if sep in ("\\t", "tab") else sep
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise InputError(f"sep must be one character, such as ';', not {shown(sep)}.")
    codes, codes_by_column = _missing_codes(missing)
    rules = ValueRules(
        frozenset(
            {spelling.casefold() for spelling in MISSING}
            - {spelling.casefold() for spelling in _texts(not_missing)}
            | {""}
        ),
        codes,
        decimal and one_of(decimal, "decimal", (".", ",")),
        _texts(text_columns),
        flag(fold_case, "fold_case"),
        codes_by_column,
        {name: _texts(entry.missing) for name, entry in entries.items()},
        [name for name, entry in entries.items() if entry.has_words],
        own,
    )
    if row_names is not None and not isinstance(row_names, str | bool):
        raise InputError(
            f"row_names must be one column's name, {spelled('True or False')}, not "
            f"{shown(row_names)}."
        )
    if header is False and header_lines is not None:
        raise InputError("header=False and header_lines= contradict each other. Remove one.")
    layout = Layout(
        None if header is None else flag(header, "header"),
        None if header_lines is None else whole(header_lines, "header_lines", least=1),
        None if skip_rows is None else whole(skip_rows, "skip_rows", least=0),
        None if skip_footer is None else whole(skip_footer, "skip_footer", least=0),
        row_names,
    )
    scales = ordered if isinstance(ordered, bool) else _texts(ordered)
    options = {"sep": sep, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    options |= {name: x for name, x in vars(layout).items() if name != "row_names"}
    findings = Findings(
        file.name or str(file), [], {n: x for n, x in options.items() if x is not None}
    )
    findings.progress = None if progress is None else flag(progress, "progress")
    try:
        codecs.lookup("utf-8" if encoding is None else encoding)
    except (LookupError, TypeError):
        raise findings.error(f"encoding={shown(encoding)} is unknown. Try 'cp1252'.") from None
    try:
        found = path.copy() if isinstance(path, pd.DataFrame) else _Reader(findings).of_path(file)
        table = _table(found, layout, rules, scales, findings)
    except MemoryError:
        raise findings.error(
            "the memory ran out while reading it. Read a part of it, or read it with Dask."
        ) from None
    for name in findings.unused:
        findings.guess(f"{name}= has no effect on a file of this format", "Remove it.")
    warned(findings.guesses)
    if entries or own:
        add_entries(table, entries, own, is_saved=isinstance(codebook, list))
    if isinstance(table, pd.DataFrame) and is_file:
        table.attrs["detected"] = f"{file.name}: {'; '.join(findings.facts)}"
        # What the values mean holds for any later file of the same table.
        meanings = {
            "missing": [*codes, codes_by_column] if codes_by_column else codes,
            "not_missing": _texts(not_missing),
            "text_columns": rules.text_columns,
            "codebook": as_records(entries_of(table)),
        }
        table.attrs["options"] = {
            name: meaning for name, meaning in meanings.items() if meaning
        } | ({} if fold_case else {"fold_case": False})
    return table
