"""What a fit says about rows and cells that it has not seen: their labels, and the perplexity."""

from collections.abc import Sequence

import numpy as np

from pycoclust._errors import InputError
from pycoclust.cells._cells import Cells
from pycoclust.core._fit import Fit
from pycoclust.core._predictive import AskedRows, RowEffects
from pycoclust.data._cell_covariates import CellCovariates, cell_matrices
from pycoclust.data._covariates import Adjust
from pycoclust.data._new_data import held_out_cells, new_rows
from pycoclust.data._table import Table
from pycoclust.data.sources._as_source import Data
from pycoclust.data.sources._sources import Source


def own_table(fitted: Fit) -> Table:
    """With the sets as the model has them."""
    return Table(fitted.table.source, fitted.typed_sets)


def own_rows(fitted: Fit) -> AskedRows:
    covariates = fitted.design.values if fitted.design else None
    return AskedRows(fitted.table.source.rows, fitted.cells(), covariates=covariates)


def with_covariates(
    fitted: Fit,
    source: Source,
    cells: Sequence[Cells],
    effects: RowEffects,
    adjust: Adjust,
    cell_covariates: CellCovariates,
) -> AskedRows:
    """New rows, with all that the fit needs to know of them."""
    if fitted.design is None and adjust is not None:
        raise InputError("This fit was not adjusted for covariates. Remove adjust=.")
    if not fitted.cell_terms and cell_covariates is not None:
        raise InputError("This fit has no cell covariates. Remove cell_covariates=.")
    covariates = fitted.design.for_new_rows(source, adjust) if fitted.design else None
    terms, table = fitted.cell_terms, own_table(fitted)
    matrices = cell_matrices(cell_covariates, terms, table, source) if terms else ()
    return AskedRows(source.rows, cells, True, effects, covariates, matrices)


def asked_rows(
    fitted: Fit,
    data: Data,
    effects: RowEffects,
    adjust: Adjust = None,
    cell_covariates: CellCovariates = None,
) -> AskedRows:
    source, cells = new_rows(own_table(fitted), data)
    return with_covariates(fitted, source, cells, effects, adjust, cell_covariates)


def perplexity(fitted: Fit, held_out: Data) -> float:
    cells = held_out_cells(own_table(fitted), held_out)
    if not (n_cells := sum(int((~set_cells.is_missing).sum()) for set_cells in cells)):
        raise InputError("held_out has no observed cell in the modelled columns. Add some.")
    loglik = fitted.predictive(own_rows(fitted)).loglik(cells)
    with np.errstate(over="ignore"):
        return float(np.exp(-loglik / n_cells))
