"""Matching new rows, or held-out cells, to the table that was fitted."""

import dataclasses
import os
from typing import Any

import numpy as np
import pandas as pd

from pycoclust._dialect import spelled
from pycoclust._errors import InputError, listed
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.data._derived import in_form_of
from pycoclust.data._table import Table
from pycoclust.data.read._read_table import read_table
from pycoclust.data.sources._as_source import as_source
from pycoclust.data.sources._long import Ratings
from pycoclust.data.sources._sources import FrameSource, Source, SparseSource


def has_names(source: Source) -> bool:
    if isinstance(source, SparseSource):
        return not isinstance(source.columns, pd.RangeIndex)
    return isinstance(source, Ratings) or (isinstance(source, FrameSource) and not source.is_array)


def _column_positions(table: Table, source: Source, may_lack: bool) -> Array:
    """Where each of the fitted table's columns is in `source`, or -1."""
    fitted = table.source.columns
    modelled = sorted(j for typed in table.sets for j in typed.positions)
    positions = np.full(len(fitted), -1)
    if has_names(source):
        where = {str(name): j for j, name in enumerate(source.columns)}
        positions[:] = [where.get(str(name), -1) for name in fitted]
        lacking = [fitted[j] for j in modelled if positions[j] < 0]
        if len(lacking) == len(modelled) or (lacking and not may_lack):
            raise InputError(
                f"The data lacks the fitted columns {listed(lacking)}. Add them, with missing "
                "cells where nothing is known."
            )
    elif source.shape[1] == len(fitted):
        positions[:] = np.arange(len(fitted))
    elif source.shape[1] == len(modelled):
        positions[modelled] = np.arange(len(modelled))
    else:
        raise InputError(
            f"The data has {source.shape[1]} columns, but the fitted table has {len(fitted)}. "
            "Pass the same columns in the same order."
        )
    return positions


def _cells(table: Table, source: Source, may_lack: bool) -> list[Cells]:
    positions = _column_positions(table, source, may_lack)
    matched = []
    for typed in table.sets:
        set_positions = positions[list(typed.positions)]
        present = np.flatnonzero(set_positions >= 0)
        shape = (source.shape[0], len(set_positions))
        if not len(present):
            nothing = np.zeros(0, dtype=int)
            values = np.zeros((0, *table.cells(typed).stored.shape[2:]))
            matched.append(Cells.from_entries(nothing, nothing, values, shape))
            continue
        held = dataclasses.replace(
            typed.some_columns(present), positions=tuple(set_positions[present].tolist())
        )
        cells = held.cells_in(source)
        if len(present) < len(set_positions):
            rows, columns, values = cells.entries()
            cells = Cells.from_entries(rows, present[columns], values, shape)
        matched.append(cells)
    return matched


def with_every_column(ratings: Ratings, columns: pd.Index) -> Ratings:
    """New raters have rated only some of the fitted columns."""
    long = ratings.to_long()
    positions_of(pd.Index(long.iloc[:, 1].unique().tolist()), columns, "column", "data")
    long.isetitem(1, pd.Categorical(long.iloc[:, 1].tolist(), columns))
    return type(ratings)(long)


def moved_to(table: Table, source: Source) -> Table:
    """The same sets, at their places in another table."""
    positions = _column_positions(table, source, may_lack=False)
    sets = [
        dataclasses.replace(t, positions=tuple(positions[list(t.positions)].tolist()))
        for t in table.sets
    ]
    return Table(source, tuple(sets))


def _respelled(source: FrameSource, table: Table) -> FrameSource:
    """A file's answers in the case that the fitted levels have."""
    levels = {x for typed in table.sets for scale in set(typed.levels or ()) for x in scale}
    spellings = {x.casefold(): x for x in levels if isinstance(x, str)}
    frame = source.frame.copy()
    for j, name in enumerate(source.columns):
        if (column := source._column(j)).kind == "text":
            unknown = [x for x in column.labels if x not in levels]
            frame[name] = frame[name].replace(
                {x: spellings.get(str(x).casefold(), x) for x in unknown}
            )
    return FrameSource(frame)


def new_rows(table: Table, data: Any) -> tuple[Source, list[Cells]]:
    """Each set's cells in rows that the fit has not seen."""
    if isinstance(data, pd.Series):
        data = data.to_frame().T
    if isinstance(data, str | os.PathLike):
        data = read_table(data, **table.source.read_options)
    source = as_source(data)
    if isinstance(source, FrameSource) and source.origin:
        source = _respelled(source, table)
    source = in_form_of(table.source, source)
    return source, _cells(table, source, may_lack=isinstance(source, Ratings))


def positions_of(names: pd.Index, known: pd.Index, side: str, argument: str) -> Array:
    if names.equals(known):
        return np.arange(len(known))
    if not known.is_unique:
        raise InputError(
            f"The fitted table repeats {side} names, so {argument} must have the very same {side}s."
        )
    positions = known.get_indexer(names)
    if (positions < 0).any():
        unknown = listed(names[positions < 0].unique())
        raise InputError(
            f"{argument} has {side}s that were not fitted: {unknown}. "
            "Drop them, or fit with them present and their cells missing."
        )
    return positions


def held_out_cells(table: Table, data: Any) -> list[Cells]:
    """Each set's held-out cells, in the shape of the fitted table and missing elsewhere."""
    source = in_form_of(table.source, as_source(data))
    if isinstance(source, Ratings):
        positions_of(source.columns, table.source.columns, "column", "held_out")
    if has_names(source):
        rows = positions_of(source.rows, table.source.rows, "row", "held_out")
    elif source.shape[0] == table.source.shape[0]:
        rows = np.arange(source.shape[0])
    else:
        raise InputError(
            f"held_out has {source.shape[0]} rows, but the fitted table has "
            f"{table.source.shape[0]}. Give it the same shape, with {spelled('NaN')} in the other "
            "cells."
        )
    if len(np.unique(rows)) < len(rows):
        raise InputError("held_out repeats a row name. Give each row once.")
    if isinstance(source, SparseSource | FrameSource):
        source = source.only_listed()
    placed = []
    for cells in _cells(table, source, may_lack=True):
        i, j, values = cells.entries()
        placed.append(
            Cells.from_entries(rows[i], j, values, (len(table.source.rows), cells.shape[1]))
        )
    return placed
