"""What a fit says about rows and cells that it has not seen: their labels, and the perplexity."""

import numpy as np

from pycoclust._errors import InputError
from pycoclust.core._fit import Fit
from pycoclust.core._predictive import AskedRows, RowEffects
from pycoclust.data._new_data import held_out_cells, new_rows
from pycoclust.data._table import Table
from pycoclust.data.sources._as_source import Data


def own_table(fitted: Fit) -> Table:
    """With the sets as the model has them."""
    return Table(fitted.table.source, fitted.typed_sets)


def own_rows(fitted: Fit) -> AskedRows:
    return AskedRows(fitted.table.source.rows, fitted.cells())


def asked_rows(fitted: Fit, data: Data, effects: RowEffects) -> AskedRows:
    source, cells = new_rows(own_table(fitted), data)
    return AskedRows(source.rows, cells, True, effects)


def perplexity(fitted: Fit, held_out: Data) -> float:
    cells = held_out_cells(own_table(fitted), held_out)
    if not (n_cells := sum(int((~set_cells.is_missing).sum()) for set_cells in cells)):
        raise InputError("held_out has no observed cell in the modelled columns. Add some.")
    loglik = fitted.predictive(own_rows(fitted)).loglik(cells)
    with np.errstate(over="ignore"):
        return float(np.exp(-loglik / n_cells))
