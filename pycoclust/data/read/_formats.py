"""What the readers of typed formats share, and Parquet."""

import importlib
import io
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from pycoclust._arguments import one_of
from pycoclust._dialect import spelled
from pycoclust.data.read._packed import check_size
from pycoclust.data.read._text import Findings
from pycoclust.data.read._values import ValueRules


def library(name: str, extra: str, findings: Findings) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise findings.error(
            f"reading it needs {name}. Install pycoclust's extra {extra!r}: "
            + spelled("in its folder, pip install '.[{}]'", extra)
            + "."
        ) from None


def parquet(source: Path | bytes, findings: Findings) -> pd.DataFrame:
    reader = library("pyarrow.parquet", "parquet", findings)
    findings.facts.append("Parquet")
    files = list(source.rglob("*.parquet")) if isinstance(source, Path) else [io.BytesIO(source)]
    sizes = [reader.read_metadata(f) for f in files if not (isinstance(f, Path) and f.is_dir())]
    check_size(sum(size.num_rows * size.num_columns for size in sizes), findings)
    return pd.read_parquet(source if isinstance(source, Path) else io.BytesIO(source))


def as_counts(table: pd.DataFrame, classes: Collection[str], findings: Findings) -> pd.DataFrame:
    """A two-way table of R's, which has these classes."""
    if (table % 1 > 0).any(axis=None):
        if "svytable" not in classes or table.sum().sum() < table.size:
            findings.guess(
                "its cells are not whole numbers, so they are modelled as measurements",
                "If they are weighted counts, scale them to the size of the sample and round them.",
            )
            return table
        findings.guess(
            "its weighted counts are rounded, and each unit counts as one person",
            "If they sum to a population, pass svytable the size of the sample as Ntotal.",
        )
        table = table.round()
    table.attrs["measures"] = "count"
    return table


def with_missing_codes(frame: pd.DataFrame, rules: ValueRules) -> pd.DataFrame:
    """The user's codes join those that the file declares, so that both apply before its labels."""
    if rules.missing or rules.missing_by_column or rules.codebook_missing:
        declared = frame.attrs.get("missing_codes", {})
        of_columns = {name: rules.for_column(name) for name in frame.columns}
        frame.attrs["missing_codes"] = {
            name: [*declared.get(name, ()), *given.missing, *given.missing_numbers]
            for name, given in of_columns.items()
        }
    return frame


def with_options(
    frame: pd.DataFrame, rules: ValueRules, row_names: str | bool | None
) -> pd.DataFrame:
    """The other options that mean something for a table that is already typed."""
    if row_names:
        frame = frame.set_index(
            frame.columns[0] if row_names is True else one_of(row_names, "row_names", list(frame))
        )
    for name in rules.text_columns:
        frame[name] = frame[one_of(name, "Each of text_columns", list(frame))].astype("category")
    return frame
