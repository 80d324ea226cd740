"""Whether the cells of a block are independent, as the model takes them to be."""

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine._labels import one_hot
from pycoclust.engine._model import SetStatistics
from pycoclust.fits._fit import FittedBlocks, FittedSet

_CLEARLY_INFLATED = 1.5


def _inflation(fitted_set: FittedSet, rows: Array) -> tuple[float, float]:
    """sum_ih r_ih² / sum_ih n_ih, and its standard error if the cells are independent.

    r_ih is the sum of row i's n_ih standardised residuals in column cluster h. Independent cells
    give about 1, and cells with correlation c give 1 + (n - 1) c.
    """
    family, cells = fitted_set.family, fitted_set.cells()
    column_set = SetStatistics.of(family, cells)
    sums = column_set.over_columns.sums(one_hot(fitted_set.labels, fitted_set.n_clusters))
    weights = np.ones(len(rows)) if cells.row_weights is None else cells.row_weights
    blocks = column_set.filled(sums @ (one_hot(rows, rows.max() + 1) * weights).T)
    residuals = family.residuals(sums, (blocks / blocks[0])[..., rows])
    squares = (residuals**2).mean(axis=0) if family.has_level_probabilities else residuals[0] ** 2
    exposure = np.maximum(sums[0], 0) * weights
    total = max(exposure.sum(), 1e-12)
    return float((squares * weights).sum() / total), float(np.sqrt(2 * (exposure**2).sum()) / total)


def dependent_sets(fitted: FittedBlocks) -> dict[str, float]:
    """The sets whose row sums within blocks vary clearly too much, and by what factor."""
    found = {s.name: _inflation(s, fitted.row_labels) for s in fitted.sets}
    return {
        name: inflation
        for name, (inflation, error) in found.items()
        if inflation > max(_CLEARLY_INFLATED, 1 + 4 * error)
    }
