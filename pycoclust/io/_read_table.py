"""Reading a table from a file, whose kind is told by its content."""

import bz2
import gzip
import lzma
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from scipy import sparse

from pycoclust._arguments import flag, is_many, one_of, whole
from pycoclust._errors import InputError, shown, suggestion
from pycoclust._files import as_path
from pycoclust._memory import check_memory
from pycoclust.io import _formats as formats
from pycoclust.io._layout import frame_of
from pycoclust.io._text import Findings, decoded, lines_of
from pycoclust.io._values import MISSING, ValueRules

_PACKED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma}
_PACKED |= {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}


def _texts(value: Any) -> list[str]:
    return [str(text) for text in (value if is_many(value) else [] if value is None else [value])]


def _content(path: Path) -> bytes:
    with open(path, "rb") as file:
        start = file.read(8)
    opener = next((module.open for mark, module in _PACKED.items() if start.startswith(mark)), open)
    pieces: list[bytes] = []
    with opener(path, "rb") as file:
        while piece := file.read(2**27):
            pieces.append(piece)
            check_memory(sum(map(len, pieces)), f"Reading {path.name}", "Read it with Dask.")
    return b"".join(pieces)


def read_table(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    row_names: str | bool | None = None,
    missing: Sequence[str] | str | None = None,
    not_missing: Sequence[str] | str | None = None,
    text_columns: Sequence[str] | str | None = None,
    fold_case: bool = True,
    sheet: str | int | None = None,
    ordered: Sequence[str] | str | bool = False,
) -> pd.DataFrame | sparse.csr_array:
    """Read CSV or TSV (also compressed), Excel, Parquet, Matrix Market, SPSS, Stata or RDS.

    Whatever is left as None is detected. The frame's ``attrs["detected"]`` says what was found,
    a guess also gives a warning, and an ambiguous file is refused.

    Parameters
    ----------
    sep, decimal, encoding : str, optional
        The character between fields (" " for any run of blanks), the decimal mark, the encoding.
    header : bool, optional
        Whether the table's first line holds the column names.
    skip_rows : int, optional
        The lines above the table. Given this, no title or closing note is looked for.
    row_names : str or bool, optional
        The column of row names, True for the first, or False for none. By default it is a first
        column without a heading, as R writes it.
    missing, not_missing : list of str, optional
        Spellings of a missing cell to add to the usual ones, and to take from them.
    text_columns : list of str, optional
        Columns to keep as categories although they are mostly numbers.
    fold_case : bool
        Merge answers that differ only in case.
    sheet : str or int, optional
        Of a workbook, by name or counted from 0. By default the first that is not empty.
    ordered : list of str, or bool
        The labelled SPSS or Stata columns that are scales, besides those that the file marks.

    Returns
    -------
    DataFrame, or a sparse array for a Matrix Market file of entries

    Raises
    ------
    InputError
        With the line, the column and the option that settles the matter.
    """
    file = as_path(path)
    if not os.path.exists(file):
        beside = os.listdir(file.parent) if os.path.isdir(file.parent) else []
        raise InputError(f"There is no file {shown(str(path))}.{suggestion(file.name, beside)}")
    if file.is_dir() and not any(file.rglob("*.parquet")):
        raise InputError(
            f"{shown(str(path))} is a folder without Parquet files. Name a file in it."
        )
    sep = "\t" if sep in ("\\t", "tab") else sep
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise InputError(f"sep must be one character, such as ';', not {shown(sep)}.")
    rules = ValueRules(
        frozenset(
            {spelling.casefold() for spelling in MISSING}
            - {spelling.casefold() for spelling in _texts(not_missing)}
            | {""}
        ),
        _texts(missing),
        decimal and one_of(decimal, "decimal", (".", ",")),
        _texts(text_columns),
        flag(fold_case, "fold_case"),
    )
    if row_names is not None and not isinstance(row_names, str | bool):
        raise InputError(
            f"row_names must be one column's name, True or False, not {shown(row_names)}."
        )
    scales = ordered if isinstance(ordered, bool) else _texts(ordered)
    header = None if header is None else flag(header, "header")
    skip_rows = None if skip_rows is None else whole(skip_rows, "skip_rows", least=0)
    findings, table = Findings(file.name), None
    try:
        content = b"PAR1" if file.is_dir() else _content(file)
        if content.startswith(b"PAR1") and (file.is_dir() or content.endswith(b"PAR1")):
            table = formats.parquet(file, findings)
        elif content[:14].lower() == b"%%matrixmarket":
            table = formats.matrix_market(content)
        elif (is_spss := content.startswith((b"$FL2", b"$FL3"))) or file.suffix.lower() == ".dta":
            table = formats.labelled(file, is_spss, scales, findings)
        elif content.startswith(b"X\n\0\0\0") or file.suffix.lower() == ".rds":
            table = formats.rds(content, findings)
        elif content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            lines, sep = formats.excel_lines(content, sheet, findings), ""
        else:
            lines, sep = lines_of(decoded(content, encoding, findings), sep, findings)
    except InputError:
        raise
    except Exception as error:  # each library has its own
        raise findings.error(
            f"it cannot be read ({error}). Save it again, as CSV if need be."
        ) from error
    if table is None:
        table = frame_of(lines, sep or "", header, skip_rows, row_names, rules, findings)
    elif isinstance(table, pd.DataFrame):
        table = formats.with_options(table, rules, row_names)
    elif row_names or rules.missing:
        raise findings.error("a sparse matrix takes neither row_names= nor missing=. Remove them.")
    if isinstance(table, pd.DataFrame):
        for name in [] if isinstance(scales, bool) else scales:
            if (
                getattr(table.get(one_of(name, "Each of ordered", list(table))), "dtype", None)
                != "category"
            ):
                raise findings.error(
                    f"{name!r} has no order of its own. Give its set levels=[...]."
                )
            table[name] = table[name].cat.as_ordered()
        table.attrs["detected"] = f"{file.name}: {'; '.join(findings.facts)}"
        # What the values mean holds for any later file of the same table.
        meanings = {
            "missing": rules.missing,
            "not_missing": _texts(not_missing),
            "text_columns": rules.text_columns,
        }
        table.attrs["options"] = {
            name: meaning for name, meaning in meanings.items() if meaning
        } | ({} if fold_case else {"fold_case": False})
    return table
