"""Two fits of one table, side by side."""

import zlib
from collections.abc import Hashable
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from pycoclust._document import Section, Sectioned
from pycoclust._errors import InputError
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._frames import row_series
from pycoclust.data._table import Table
from pycoclust.families._registry import FAMILIES
from pycoclust.metrics import ari, confusion


@dataclass(frozen=True, repr=False)
class Comparison(Sectioned):
    """What `compare` returns. Print it, or read its parts.

    Attributes
    ----------
    criteria : DataFrame
        One line for each fit, "a" and "b": `icl`, `adjusted_icl`, `complete_loglik`,
        `n_parameters`, `n_row_clusters` and `n_column_clusters` (of all sets together).
        `adjusted_icl` also charges for margins, scales and transforms, which `icl` takes as given.
    agreement : DataFrame
        One line for each pair of partitions: their names `a` and `b`, `n_items` and `ari`.
    tables : dict
        The cross-table of each pair, by its two names.
    notes : tuple of str

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> pcc.compare(fit, fit.cut(2)).tables["rows", "rows"].shape
    (4, 2)
    """

    criteria: pd.DataFrame
    agreement: pd.DataFrame
    tables: dict[tuple[str, str], pd.DataFrame]
    notes: tuple[str, ...]

    def _sections(self) -> list[Section]:
        criteria = self.criteria.map(lambda x: f"{x:,.1f}".removesuffix(".0"))
        sections = [Section("Comparison of two fits", table=criteria)]
        for a, b, index in self.agreement[["a", "b", "ari"]].itertuples(index=False):
            caption = f"Adjusted Rand index {index:.3f}"
            sections.append(
                Section(f"a: {a} against b: {b}", caption=caption, table=self.tables[a, b])
            )
        return sections


def _cells_modelled(fit: RowClusteredFit) -> dict[str, tuple[bool, Hashable, float]]:
    """What must match for criteria to be comparable: a density is not a probability."""
    table, bounds = fit.table, fit.censored_columns()
    return {
        str(table.source.columns[j]): (
            FAMILIES[typed.spec.family].is_continuous,
            (typed.spec._measure, bounds.get(str(table.source.columns[j]))),
            count,
        )
        for typed in table.sets
        for j, count in zip(
            typed.positions, table.cells(typed).observed.column_totals(), strict=True
        )
    }


def _ranked_among(fit: RowClusteredFit) -> dict[str, frozenset[str]]:
    """For each ranked column, those whose values are ranked together with its own.

    A likelihood of ranks is that of their scores, and other company gives other scores.
    """
    table = fit.table
    pools: dict[str, frozenset[str]] = {}
    for typed in table.sets:
        if getattr(typed.spec, "transform", None) == "rank":
            names = frozenset(map(str, table.source.columns[list(typed.positions)]))
            is_alone = not fit.ranks_together(typed)
            pools |= {name: frozenset([name]) if is_alone else names for name in names}
    return pools


def _as_number(level: Hashable) -> float:
    """Whichever code a family gives it."""
    return float(level) if isinstance(level, Real) else zlib.crc32(str(level).encode()) / 2**32


def _checksums(table: Table, by_row: Array) -> pd.DataFrame:
    """For each column, sums over its observed cells of `by_row`, and of that times the cell."""
    sums: dict[str, tuple[float, float]] = {}
    for typed in table.sets:
        cells = table.cells(typed)
        if typed.spec._has_curves or typed.spec._has_vector_cells:
            values = cells.apply(lambda x, _: np.nansum(x, axis=-1))
        elif typed.levels:
            numbers = np.array([list(map(_as_number, levels)) for levels in typed.levels])
            values = cells.apply(lambda x, j, of=numbers: of[j, np.nan_to_num(x).astype(int)])  # type: ignore[misc]
        else:
            values = cells.apply(lambda x, _: x)
        totals = zip(
            *(each.column_totals(by_row) for each in (cells.observed, values)), strict=True
        )
        names = map(str, table.source.columns[list(typed.positions)])
        sums |= dict(zip(names, totals, strict=True))
    return pd.DataFrame(sums).sort_index(axis=1)


def _have_the_same_values(fit_a: RowClusteredFit, fit_b: RowClusteredFit, order: Array) -> bool:
    """A table in other units, or with its holes elsewhere, has another likelihood."""
    a, b = fit_a, fit_b
    if not all(fitted.has_data and "all_rows" not in fitted.tables for fitted in (a, b)):
        return True  # the cells are not all at hand
    by_row = np.random.default_rng(0).random(len(order))
    return np.allclose(_checksums(a.table, by_row[order]), _checksums(b.table, by_row), atol=1e-9)


def _weighted_alike(a: Array | None, b: Array | None, order: Array) -> bool:
    return np.allclose(1 if a is None else a, 1 if b is None else b[order])


def _notes(fit_a: RowClusteredFit, fit_b: RowClusteredFit, order: Array | None) -> tuple[str, ...]:
    """`order` has the place in b of each row of a, if the fits have the same rows."""
    weights = fit_a.row_weights, fit_b.row_weights
    if order is not None and not _weighted_alike(*weights, order):
        reason = "The fits weight their rows differently"
    elif order is None or _cells_modelled(fit_a) != _cells_modelled(fit_b):
        reason = (
            "The fits model different cells, or one treats as continuous what the other treats "
            "as discrete, as ranks, as zeros or as censored"
        )
    elif not _have_the_same_values(fit_a, fit_b, order):
        reason = "The fits' tables differ in their values, their units or their holes"
    elif _ranked_among(fit_a) != _ranked_among(fit_b):
        reason = "One fit ranks a column together with others that the other fit ranks apart"
    elif fit_a.free_constants() != fit_b.free_constants():
        return (
            "The fits differ in their margins, scaling or transforms, which icl gets for free. "
            "Compare them by adjusted_icl.",
        )
    else:
        return ()
    return (f"{reason}, so their criteria cannot be compared.",)


def _criteria(fit: RowClusteredFit) -> dict[str, float]:
    icl, complete_loglik, n_parameters = fit.icl_terms
    return {
        "icl": icl,
        "adjusted_icl": icl - fit.constants_penalty,
        "complete_loglik": complete_loglik,
        "n_parameters": n_parameters,
        "n_row_clusters": len(fit.row_proportions),
        "n_column_clusters": fit.n_column_clusters,
    }


def comparison(fit_a: RowClusteredFit, fit_b: RowClusteredFit) -> Comparison:
    rows_a, rows_b = row_series(fit_a), row_series(fit_b)
    order: Array | None = np.arange(len(rows_a))
    if not rows_a.index.equals(rows_b.index):
        shared = rows_a.index.intersection(rows_b.index)
        if not (len(shared) and rows_a.index.is_unique and rows_b.index.is_unique):
            raise InputError("The fits' rows cannot be matched by name. Compare fits of one table.")
        same_rows = len(shared) == len(rows_a) == len(rows_b)
        order = rows_b.index.get_indexer(rows_a.index) if same_rows else None
        rows_a, rows_b = rows_a.loc[shared], rows_b.loc[shared]
    pairs = {("rows", "rows"): (rows_a, rows_b)}
    for name_a, a in fit_a.column_partitions().items():
        for name_b, b in fit_b.column_partitions().items():
            if (shared := a.index.isin(b.index)).any():
                pairs[name_a, name_b] = a[shared], b[b.index.isin(a.index)]

    criteria = pd.DataFrame(map(_criteria, (fit_a, fit_b)), ["a", "b"])
    agreement = pd.DataFrame(
        [(*names, len(pair[0]), ari(*pair)) for names, pair in pairs.items()],
        columns=["a", "b", "n_items", "ari"],
    )
    tables = {
        names: confusion(*map(label, pair)).rename_axis(index="a", columns="b")
        for names, pair in pairs.items()
    }
    return Comparison(criteria, agreement, tables, _notes(fit_a, fit_b, order))
