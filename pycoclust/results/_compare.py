"""Two fits of one table, side by side."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from pycoclust._document import Section, Sectioned
from pycoclust._errors import InputError
from pycoclust._numbering import label
from pycoclust._typing import Array
from pycoclust.families._registry import FAMILIES
from pycoclust.metrics import ari, confusion
from pycoclust.results._coclust import CoclustResult
from pycoclust.results._factor_blocks import FactorBlocksResult

Fit: TypeAlias = CoclustResult | FactorBlocksResult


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


def _column_partitions(fit: Fit) -> dict[str, pd.Series]:
    if isinstance(fit, FactorBlocksResult):
        labels = fit.column_labels
        return {"columns": labels.set_axis(labels.index.to_flat_index())}
    partitions = {}
    for fitted_set in fit._fitted.sets:
        columns = fitted_set.columns.to_flat_index()
        partitions[f"{fitted_set.name} columns"] = pd.Series(fitted_set.labels, columns)
        for name, labels in fitted_set.partitions.items():
            partitions[f"{fitted_set.name} columns by {name}"] = pd.Series(
                labels[fitted_set.labels], columns
            )
    return partitions


def _cells_modelled(fit: Fit) -> dict[str, tuple[bool, Hashable, float]]:
    """What must match for criteria to be comparable: a density is not a probability."""
    table = fit._fitted.table
    return {
        str(table.source.columns[j]): (
            FAMILIES[typed.spec.family].is_continuous,
            typed.spec._measure,
            count,
        )
        for typed in table.sets
        for j, count in zip(
            typed.positions, table.cells(typed).observed.column_totals(), strict=True
        )
    }


def _constants(fit: Fit) -> dict[str, tuple[bool, ...]]:
    """For each column, whether its set fits constants to the rows, and to the columns."""
    if isinstance(fit, FactorBlocksResult):  # its icl charges for those of the columns
        fitted = fit._fitted
        is_sized = fitted.for_columns([law.sizes_its_rows for law in fitted.factors.laws])
        return {str(name): (True, False) for name in fitted.columns[is_sized]}
    return {
        str(name): tuple(count > 0 for count in fitted_set.family.n_constants(2, 2))
        for fitted_set in fit._fitted.sets
        for name in fitted_set.columns
        if any(fitted_set.family.n_constants(2, 2))
    }


def _weighted_alike(a: Array | None, b: Array | None) -> bool:
    return np.allclose(1 if a is None else np.sort(a), 1 if b is None else np.sort(b))


def compare(fit_a: Fit, fit_b: Fit) -> Comparison:
    """Compare two fits of one table: their criteria, and how far their partitions agree.

    Rows and columns are matched by name. Every column partition of one fit is crossed with every
    one of the other that shares columns with it.

    Examples
    --------
    >>> import pycoclust as pcc
    >>> animals = pcc.datasets.load("zoo")
    >>> fit = pcc.coclust(animals, n_row_clusters=4, n_column_clusters=3, random_state=0)
    >>> pcc.compare(fit, fit.cut(2)).criteria.n_row_clusters.tolist()
    [4, 2]
    """
    fits = {"a": fit_a, "b": fit_b}
    if not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError("compare takes two fits. For plain labels, use pycoclust.metrics.")
    rows_a, rows_b = fit_a.row_labels, fit_b.row_labels
    same_rows = rows_a.index.equals(rows_b.index)
    if not same_rows:
        shared = rows_a.index.intersection(rows_b.index)
        if not (len(shared) and rows_a.index.is_unique and rows_b.index.is_unique):
            raise InputError("The fits' rows cannot be matched by name. Compare fits of one table.")
        same_rows = len(shared) == len(rows_a) == len(rows_b)
        rows_a, rows_b = rows_a.loc[shared], rows_b.loc[shared]
    pairs = {("rows", "rows"): (rows_a, rows_b)}
    for name_a, a in _column_partitions(fit_a).items():
        for name_b, b in _column_partitions(fit_b).items():
            if (shared := a.index.isin(b.index)).any():
                pairs[name_a, name_b] = a[shared], b[b.index.isin(a.index)]

    criteria = pd.DataFrame(
        [
            (
                fit.icl,
                fit.icl - fit._fitted.constants_penalty,
                fit.complete_loglik,
                fit.n_parameters,
                fit.n_row_clusters,
                int(pd.Series(fit.n_column_clusters).sum()),
            )
            for fit in fits.values()
        ],
        list(fits),
        [
            "icl",
            "adjusted_icl",
            "complete_loglik",
            "n_parameters",
            "n_row_clusters",
            "n_column_clusters",
        ],
    )
    agreement = pd.DataFrame(
        [(*names, len(pair[0]), ari(*pair)) for names, pair in pairs.items()],
        columns=["a", "b", "n_items", "ari"],
    )
    tables = {
        names: confusion(*map(label, pair)).rename_axis(index="a", columns="b")
        for names, pair in pairs.items()
    }
    notes = []
    weights = [fit._fitted.row_weights for fit in fits.values()]
    if same_rows and not _weighted_alike(*weights):
        notes.append(
            "The fits weight their rows differently, so their criteria cannot be compared."
        )
    elif not same_rows or _cells_modelled(fit_a) != _cells_modelled(fit_b):
        notes.append(
            "The fits model different cells, or one treats as continuous what the other treats "
            "as discrete, as ranks or as zeros, so their criteria cannot be compared."
        )
    elif _constants(fit_a) != _constants(fit_b):
        notes.append(
            "The fits differ in their margins, scaling or transforms, which icl gets for free. "
            "Compare them by adjusted_icl."
        )
    return Comparison(criteria, agreement, tables, tuple(notes))
