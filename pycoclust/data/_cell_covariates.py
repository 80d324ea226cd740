"""Cell covariates, from `cell_covariates=` to one checked matrix for each name."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from pycoclust._dialect import spelled
from pycoclust._errors import InputError, counted, listed, shown
from pycoclust._memory import check_memory
from pycoclust._typing import Array
from pycoclust.data._covariates import in_row_order
from pycoclust.data._new_data import has_names
from pycoclust.data._table import Table
from pycoclust.data.sources._sources import Source

CellCovariates: TypeAlias = Mapping[str, pd.DataFrame | Array | sparse.sparray] | None


def _of_modelled_columns(given: object, name: str, table: Table, rows: Source) -> Array:
    """(rows, modelled columns in the table's order)"""
    argument, columns = f"Cell covariate {shown(name)}", table.source.columns
    modelled = sorted(j for typed in table.sets for j in typed.positions)
    if isinstance(given, pd.DataFrame):
        frame, texts = in_row_order(given, rows, argument), pd.Index(map(str, given.columns))
        is_there = pd.Index(map(str, columns[modelled])).isin(texts)
        if is_there.all() and texts.is_unique:
            frame = frame.iloc[:, texts.get_indexer(list(map(str, columns[modelled])))]
        elif has_names(table.source):
            raise InputError(
                f"{argument} must have each modelled column once, and lacks "
                f"{listed(columns[modelled][~is_there], 4) or 'none'}. Give it the table's column "
                "names, or pass a plain matrix in the table's order."
            )
        given = frame
    try:
        values = np.asarray(given.toarray() if sparse.issparse(given) else given, float)  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        raise InputError(f"{argument} must be a matrix of numbers. Convert it.") from None
    if values.shape not in ((rows.shape[0], len(modelled)), (rows.shape[0], len(columns))):
        raise InputError(
            f"{argument} has the shape {' x '.join(map(str, values.shape)) or 'of one value'}, but "
            f"the table has {counted(rows.shape[0], 'row')} and "
            f"{counted(len(modelled), 'modelled column')}. Give it one number for each cell."
        )
    values = values if values.shape[1] == len(modelled) else values[:, modelled]
    if len(faulty := np.argwhere(~(np.abs(values) < 1e150))):
        others = f" ({counted(len(faulty), 'such cell')} in all)" if len(faulty) > 1 else ""
        raise InputError(
            f"{argument} is missing or infinite in row {shown(rows.rows[faulty[0, 0]])}, column "
            f"{shown(columns[modelled[faulty[0, 1]]])}{others}. Give it a number for every cell."
        )
    return values


def cell_terms(given: CellCovariates) -> tuple[str, ...]:
    if given is None:
        return ()
    if not (isinstance(given, Mapping) and given and all(isinstance(x, str) and x for x in given)):
        raise InputError(
            f"cell_covariates must be a {spelled('dict')} of matrices, each under its name."
        )
    return tuple(given)


def cell_matrices(
    given: CellCovariates, terms: Sequence[str], table: Table, rows: Source
) -> list[Array]:
    """For each set, (terms, rows, columns). `rows` is the table's own source, or has new rows."""
    if lacking := [name for name in terms if name not in cell_terms(given)]:
        raise InputError(
            f"The fit has cell covariates, and the new rows lack {listed(lacking)}. Pass them as "
            "cell_covariates=."
        )
    assert given is not None
    modelled = sorted(j for typed in table.sets for j in typed.positions)
    check_memory(3 * len(terms) * rows.shape[0] * len(modelled), "Cell covariates", "Pass fewer.")
    matrices = np.array([_of_modelled_columns(given[name], name, table, rows) for name in terms])
    return [matrices[..., np.searchsorted(modelled, typed.positions)] for typed in table.sets]
