"""Files that are not plain text, each through its own library."""

import importlib
import io
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd
from scipy import sparse

from pycoclust._arguments import one_of
from pycoclust._errors import listed, shown
from pycoclust.io._text import Findings, Line
from pycoclust.io._values import ValueRules


def _library(name: str, extra: str, findings: Findings) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise findings.error(
            f"reading it needs {name}. Install pycoclust's extra {extra!r}: in its folder, "
            f"pip install '.[{extra}]'."
        ) from None


def excel_lines(content: bytes, sheet: str | int | None, findings: Findings) -> list[Line]:
    engine = "openpyxl" if content.startswith(b"PK") else "xlrd"
    _library(engine, "excel", findings)
    with pd.ExcelFile(io.BytesIO(content), engine=engine) as book:
        names = book.sheet_names
        if sheet is not None and sheet not in [*names, *range(len(names))]:
            raise findings.error(f"it has no sheet {shown(sheet)}. Its sheets are {listed(names)}.")
        for name in names if sheet is None else [sheet]:
            if len(grid := pd.read_excel(book, name, header=None, dtype=object, na_filter=False)):
                break
    findings.facts.append("Excel")
    if sheet is None and len(names) > 1:
        findings.guess(f"sheet {name!r} of {listed(names)}", "For another, pass sheet=.")
    return [(k, list(map(str, row))) for k, row in enumerate(grid.to_numpy(), start=1)]


def parquet(path: Path, findings: Findings) -> pd.DataFrame:
    _library("pyarrow", "parquet", findings)
    findings.facts.append("Parquet")
    return pd.read_parquet(path)


def matrix_market(content: bytes) -> Any:
    from scipy.io import mmread

    matrix = mmread(io.BytesIO(content))
    return sparse.csr_array(matrix) if sparse.issparse(matrix) else pd.DataFrame(matrix)


def labelled(
    path: Path, is_spss: bool, ordered: Collection[str] | bool, findings: Findings
) -> pd.DataFrame:
    """A column whose every value has a label becomes a categorical, in the order of its codes."""
    library = _library("pyreadstat", "labelled", findings)
    frame, about = (library.read_sav if is_spss else library.read_dta)(str(path))
    findings.facts.append("SPSS" if is_spss else "Stata")
    for name in frame:
        if frame[name].dtype.kind == "O":
            frame[name] = frame[name].mask(frame[name] == "").infer_objects()
    unordered, partial = [], []
    for name, labels in about.variable_value_labels.items():
        seen = set(frame[name].dropna())
        if not seen <= labels.keys() or len(set(labels.values())) < len(labels):
            partial.append(name)
            continue
        codes = sorted(labels, key=lambda code: (isinstance(code, str), code))
        if seen and not isinstance(codes[-1], str):
            # Far-off codes that nobody has, such as 99 for "no answer", are not levels.
            codes = [
                c
                for c in codes
                if c in seen or min(abs(c - answer) for answer in seen) <= 3 and c >= min(0, *seen)
            ]
        is_asked = ordered if isinstance(ordered, bool) else name in ordered
        is_ordered = is_asked or about.variable_measure.get(name) in ("ordinal", "scale")
        frame[name] = pd.Categorical(
            frame[name].map(labels), [labels[c] for c in codes], is_ordered
        )
        if not is_ordered and len(codes) > 2 and about.variable_measure.get(name) != "nominal":
            unordered.append(name)
    findings.facts += [f"codes kept where only some have labels ({listed(partial)})"] * bool(
        partial
    )
    if unordered and ordered is False:
        findings.guess(
            f"the labels of {listed(unordered)} are taken as unordered",
            "Name those that are scales in ordered=.",
        )
    return frame


def rds(content: bytes, findings: Findings) -> pd.DataFrame:
    library = _library("rdata", "rds", findings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of classes such as a tibble's, which add nothing
        parsed = library.parser.parse_data(content, extension=".rds")
        dates = {"Date": lambda days, _: pd.to_datetime(days, unit="D")}
        dates["POSIXct"] = lambda seconds, _: pd.to_datetime(seconds, unit="s")
        value = library.conversion.convert(
            parsed, constructor_dict=library.conversion.DEFAULT_CLASS_MAP | dates
        )
    if getattr(value, "ndim", None) != 2:
        raise findings.error(
            "it holds neither a data frame nor a dense matrix. Save one, or use writeMM."
        )
    findings.facts.append("RDS")
    frame = pd.DataFrame(value.to_pandas() if hasattr(value, "dims") else value)
    return frame.rename(columns=str).rename_axis(index=None, columns=None)


def with_options(
    frame: pd.DataFrame, rules: ValueRules, row_names: str | bool | None
) -> pd.DataFrame:
    """The options that mean something for a table that is already typed."""
    if row_names:
        frame = frame.set_index(
            frame.columns[0] if row_names is True else one_of(row_names, "row_names", list(frame))
        )
    gaps = [*rules.missing, *rules.missing_numbers]
    for name, column in frame.items() if gaps else ():
        is_labelled = isinstance(column.dtype, pd.CategoricalDtype)
        frame[name] = (
            column.cat.remove_categories(column.cat.categories.intersection(gaps))
            if is_labelled
            else column.mask(column.isin(gaps))
        )
    for name in rules.text_columns:
        frame[name] = frame[one_of(name, "Each of text_columns", list(frame))].astype("category")
    return frame
