"""What was decided of each column, as a table to edit and pass back."""

import os
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._errors import InputError
from pycoclust.cells._columns import Column, Levels, are_of_tick_box
from pycoclust.data._checked import read
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.read._codebook import Entry, as_frame, write
from pycoclust.data.screen._notes import straight_liners_in
from pycoclust.data.screen._rows import are_too_many_straight_lines, straight_lines
from pycoclust.data.sources._as_source import Data, as_source
from pycoclust.data.sources._sources import FrameSource


def _evidence(column: Column, typed: TypedSet, levels: Levels) -> str:
    """For an inferred family."""
    family = typed.spec.family
    if column.is_empty:
        return "empty, so typed like most other columns"
    if column.kind == "vector":
        return "each cell is a list of numbers"
    if column.measure in ("nominal", "ordinal", "count", "amount") and column.kind == "number":
        return f"marked as {column.measure}"
    if family == "binary":
        return "one value or nothing" if are_of_tick_box(levels) else "two values"
    if column.kind == "number":
        span = f"{'whole ' * column.is_whole}numbers from {column.ends[0]:g} to {column.ends[1]:g}"
        ending = {"ordinal": ", on a short scale", "poisson": ", which vary as counts do"}
        return span + ending.get(family, ", unlike ratings or counts" * column.is_whole)
    if family == "ordinal":
        return "ordered categories" if column.kind == "ordered" else "worded as a known scale"
    return "categories in no known order"


def codebook_of(table: Table) -> pd.DataFrame:
    source, entries = table.source, dict[int, Entry]()
    for typed in table.sets:
        for k, (j, column) in enumerate(
            zip(typed.positions, source._describe(typed.positions), strict=True)
        ):
            levels, missing = (
                typed.levels[k] if typed.levels else (),
                typed.missing[k] if typed.missing else (),
            )
            entry, said = Entry(typed.spec.family, levels, missing, modelled=True), source.entry(j)
            if column.measure == "dummies":
                entries |= dict.fromkeys(source.columns.get_indexer(levels).tolist(), entry)
            elif said.type == entry.type:
                entries[j] = entry._replace(reason="as the codebook says")
            else:
                why = (
                    _evidence(column.without(missing), typed, levels)
                    if typed.is_inferred
                    else "as the fit's formula says"
                )
                entries[j] = entry._replace(reason=why)
    names = [name for name in source.columns if source.measures.get(name) != "dummies"]
    rows = []
    for j, (name, label) in enumerate(zip(names, source.shown_names(names), strict=True)):
        said = source.entry(j)
        why = (
            "as the codebook says"
            if said.modelled is False
            else ""
            if j in table.reasons
            else "in no set"
        )
        entry = entries.get(j, said._replace(modelled=False, reason=why))
        reason = "; ".join(filter(None, [entry.reason, table.reasons.get(j)]))
        rows.append(entry._replace(label=str(label) * (label != name), reason=reason))
    return as_frame(rows, source.columns[: len(names)])


def codebook(data: Data, *, path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Say how each column would be modelled, and why, in a table that you can edit.

    Pass it back with ``read_table(data, codebook=...)``. It then overrules inference, for new rows
    too, and is saved with the fit.

    Parameters
    ----------
    data : DataFrame or path
    path : str or path, optional
        Also write the codebook there: as a workbook if the name ends in .xlsx, or else as CSV.

    Returns
    -------
    DataFrame
        One row for each column. `type` is a family's name. `levels`, from low to high, and
        `missing` are lists, written as text. `label` is the name that summaries and figures show,
        if that is not the column's own. `modelled` is True or False. `reason` is only for reading.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> book = pcc.codebook(animals)
    >>> book.loc["legs", "type"] = "nominal"
    >>> pcc.codebook(pcc.read_table(animals, codebook=book)).loc["legs", "levels"]
    '[0, 2, 4, 5, 6, 8]'
    """
    if not isinstance(source := as_source(data), FrameSource):
        raise InputError(
            "The columns of a sparse or a long table share one type. Give it in a formula."
        )
    book = codebook_of(read(source, None)[0])
    if path is not None:
        write(book, path)
    return book


def straight_liners(data: Data, formula: Any = None) -> pd.Series:
    """Mark the rows that give one answer throughout a battery of six or more ratings or sliders.

    If some batteries have more such rows than chance explains, only those batteries count.

    Parameters
    ----------
    data : DataFrame, array or path
    formula : str or list of column sets, optional
        Each ordinal set is a battery. By default the sets are inferred.

    Returns
    -------
    Series of bool

    Examples
    --------
    >>> import pandas as pd
    >>> import pycoclust as pcc
    >>> answers = pd.DataFrame([[1, 2, 3, 4, 5, 4], [3, 3, 3, 3, 3, 3], [5, 4, 4, 2, 1, 1]])
    >>> answers[~pcc.straight_liners(answers, "ordinal(.)")].index.tolist()
    [0, 2]
    """
    table, cells, _ = read(data, formula)
    batteries = [answers for _, answers in straight_liners_in(table, cells)]
    batteries = list(filter(are_too_many_straight_lines, batteries)) or batteries
    marks = np.any([np.zeros(table.source.shape[0], bool), *map(straight_lines, batteries)], axis=0)
    return pd.Series(marks, table.source.rows, name="straight_liner")
