"""The co-clusterings that a consensus combines, on common rows and columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._arguments import is_many
from pycoclust._errors import InputError, counted, listed
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._preparation import refuse_margins
from pycoclust.data._checked import read
from pycoclust.data._table import Table, TypedSet
from pycoclust.data.sources._as_source import Data
from pycoclust.data.sources._sources import NamesOnly
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._column_set import Formula
from pycoclust.families._nominal import Nominal
from pycoclust.metrics import _adjusted, ari
from pycoclust.models.blocks.mondrian._evidence import Votes
from pycoclust.results._coclust import CoclustResult
from pycoclust.results._rows import RowClustered

_LEAST_BLOCK_WEIGHT = 10


@dataclass(frozen=True)
class Base:
    rows: Array
    columns: Array  # of all sets, end to end
    blocks: Array  # (row clusters, column clusters)

    def votes(self, axis: int) -> Votes:
        labels, clusters = (self.rows, self.columns)[axis], np.indices(self.blocks.shape)[axis]
        members = sparse.csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))))
        covers = sparse.csr_array((np.ones(clusters.size), (self.blocks.ravel(), clusters.ravel())))
        return Votes(members, covers.sign())

    def cell_weight(self) -> float:
        """The cells follow from the labels, so those that one label decides count as one in all.

        A label decides the cells by which its cluster differs from the nearest other one. In a
        small table the weight is raised, so that a block can outweigh its prior.
        """
        counts, weight = (np.bincount(self.rows), np.bincount(self.columns)), 0.0
        for blocks, sizes, other in zip(
            (self.blocks, self.blocks.T), counts, counts[::-1], strict=True
        ):
            apart = np.array([(blocks != line) @ other for line in blocks])
            decided = np.where(apart > 0, apart, other.sum()).min(axis=1)
            weight += 1 / np.average(decided, weights=sizes)
        least = _LEAST_BLOCK_WEIGHT * (self.blocks.max() + 1) / (len(self.rows) * len(self.columns))
        return min(max(weight, least), 1.0)

    def cell_ari(self, other: "Base") -> float:
        rows, columns = (
            a.covers @ (a.members @ b.members.T) @ b.covers.T
            for a, b in ((self.votes(axis), other.votes(axis)) for axis in (0, 1))
        )
        overlap = rows * columns
        parts = overlap.data, overlap.sum(axis=1), overlap.sum(axis=0), overlap.sum()
        return _adjusted(np.array([*(np.sum(part**2) for part in parts), overlap.sum()]))


def _is_flat(labels: Any) -> bool:
    return (
        is_many(labels)
        and getattr(labels, "ndim", 1) == 1
        and hasattr(labels, "__len__")
        and not any(isinstance(element, list | np.ndarray) for element in labels)
    )


def _labels_of(fit: object, number: int) -> tuple[Any, Any]:
    if isinstance(fit, RowClustered):
        fit = type(fit)(replace(fit._fitted, names={}))
        return fit.row_labels, pd.Series(fit._fitted.labels_across_sets, fit._fitted.columns)
    if (
        not isinstance(fit, tuple | list)
        or len(fit) != 2
        or any(not isinstance(labels, dict) and not _is_flat(labels) for labels in fit)
    ):
        raise InputError(
            f"Base {label(number)} must be a fit with one row partition, or a pair (row_labels, "
            "column_labels). Of a multi-view fit, pass views that have the same columns."
        )
    rows, columns = (pd.Series(labels) if isinstance(labels, dict) else labels for labels in fit)
    return rows, columns


def _aligned(labels: Any, names: pd.Index, side: str, number: int) -> pd.Series:
    """Labels without names are in the order of `names`."""
    is_named = isinstance(labels, pd.Series) and not labels.index.equals(names)
    if is_named and labels.index.is_unique and names.is_unique and names.isin(labels.index).all():
        if len(labels) > len(names) and side == "row":
            raise InputError(
                f"Base {label(number)} has rows that the others lack. Give all the same rows."
            )
        labels = labels.reindex(names)
    elif is_named and (
        names.dtype.kind == "i" or not labels.index.equals(pd.RangeIndex(len(labels)))
    ):
        lacking = names[~names.isin(labels.index)]
        problem = (
            f"lacks the {side}s {listed(lacking)}" if len(lacking) else f"repeats {side} names"
        )
        raise InputError(
            f"Base {label(number)} {problem}. Give every base the same {side}s, once each."
        )
    if len(labels) != len(names) or pd.isna(np.asarray(labels, dtype=object)).any():
        raise InputError(
            f"Base {label(number)} needs one label for each of the {counted(len(names), side)}."
        )
    return pd.Series(labels)


def base_of(fit: object, table: Table, number: int = 0) -> Base:
    positions = np.concatenate([typed.positions for typed in table.sets])
    given_rows, given_columns = _labels_of(fit, number)
    is_whole = len(given_columns) == table.source.shape[1]
    known = np.arange(len(given_columns)) if is_whole else np.sort(positions)
    columns = _aligned(given_columns, table.source.columns[known], "column", number)
    rows, row_kinds = pd.factorize(_aligned(given_rows, table.source.rows, "row", number))
    columns, column_kinds = pd.factorize(columns.iloc[np.searchsorted(known, positions)])
    blocks = np.arange(len(row_kinds) * len(column_kinds)).reshape(len(row_kinds), -1)
    if isinstance(fit, CoclustResult) and fit._fitted.blocks:
        nested = np.hstack(fit._fitted.blocks)[np.ix_(row_kinds, column_kinds)]
        blocks = np.unique(nested, return_inverse=True)[1].reshape(blocks.shape)
    return Base(rows, columns, blocks)


def checked_fits(fits: Any) -> list[Any]:
    if not is_many(fits) or isinstance(fits, pd.DataFrame) or not (fits := list(fits)):
        raise InputError("fits must be a list of fits, or of (row_labels, column_labels) pairs.")
    return fits


def table_for(
    fits: Sequence[object], data: Data | None, formula: Formula
) -> tuple[Table, list[Cells], list[str]]:
    """`data`, or else the first fit's own table, or else the first labels' names."""
    fitted = [fit._fitted for fit in fits if isinstance(fit, CoclustResult)]
    tables = [each.table for each in fitted if each.has_data]
    if formula is None and any(isinstance(f, Adjusted) for each in fitted for f in each.families):
        raise InputError(
            "The blocks of a consensus have no covariates and no margins=True, and a fit has. To "
            "combine the labels all the same, pass a formula= for blocks of the unadjusted cells."
        )
    if data is not None or (tables and formula is not None):
        formula = tables[0].specs if tables and formula is None else formula
        checked = read(tables[0].source if data is None else data, formula)
        refuse_margins(checked[0], "consensus")
        return checked
    if formula is not None:
        raise InputError("A formula needs a table. Pass data= too.")
    if tables:
        return tables[0], list(map(tables[0].cells, tables[0].sets)), []
    pairs = [_labels_of(fit, number) for number, fit in enumerate(fits)]
    rows, columns = (
        next(
            (labels.index for labels in side if isinstance(labels, pd.Series)),
            pd.RangeIndex(len(side[0])),
        )
        for side in zip(*pairs, strict=True)
    )
    if not len(rows) or not len(columns):
        raise InputError("The labels are empty. Give at least one row and one column.")
    typed = TypedSet(Nominal(), "columns", tuple(range(len(columns))), ((0,),) * len(columns))
    table = Table(NamesOnly(rows, columns), (typed,))
    return table, [table.cells(typed)], []


def agreement(bases: Sequence[Base], consensus: Base) -> pd.DataFrame:
    lines = [
        (
            ari(base.rows, consensus.rows),
            ari(base.columns, consensus.columns),
            base.cell_ari(consensus),
        )
        for base in bases
    ]
    return pd.DataFrame(lines, columns=["rows", "columns", "cells"]).rename_axis("base")
