"""The offsets of rows that a fit has not seen: their covariates, and their own effects."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import one_hot
from pycoclust.core._predictive import AskedRows
from pycoclust.families._adjusted import Adjusted
from pycoclust.families._family import Family
from pycoclust.models.blocks.engine.em._regression import Regression

_MOST_STEPS = 50
_SETTLED = 1e-6


def with_new_covariates(family: Family, rows: AskedRows, d: int) -> Family:
    if not isinstance(family, Adjusted):
        return family
    shape = rows.cells[d].shape
    covariates = np.zeros((shape[0], 0)) if rows.covariates is None else rows.covariates
    of_cells = rows.cell_covariates[d] if rows.cell_covariates else np.zeros((0, *shape))
    return dataclasses.replace(family, offsets=family.offsets.for_new_rows(covariates, of_cells))


def in_each_cluster(
    family: Adjusted, cells: Cells, params: Array, columns: Array
) -> tuple[list[Adjusted], Array]:
    """The rows' effects a if they were all in one cluster, and their log-likelihoods, (G, rows).

    The effect is integrated out by Laplace's method, which for Gaussian cells is exact:
    log p(cells | mode) - mode² / (2 tau²) + log(posterior variance) / 2.
    """
    cells, n, families, logliks = cells.densified(), cells.shape[0], [], []
    (i, j, x), labels = cells.kept_entries, columns.argmax(axis=0)
    for g in range(params.shape[1]):
        rows, moved = one_hot(np.full(n, g), params.shape[1]), family
        for _ in range(_MOST_STEPS):
            before = moved.offsets.margins[0].means
            moved = Regression(moved, cells, params, rows, columns).with_new_row_step()
            if np.abs(moved.offsets.margins[0].means - before).max(initial=0) < _SETTLED:
                break
        own, by_cell = moved.offsets.margins[0], moved.log_density(x, i, j, params[:, g, labels[j]])
        of_effect = np.log(own.variances) - own.means**2 / own.prior_variance
        families.append(moved)
        logliks.append(np.bincount(i, by_cell, n) + of_effect / 2)
    return families, np.array(logliks)


def averaged_over_clusters(families: Sequence[Adjusted], probabilities: Array) -> Adjusted:
    means, variances = (
        np.array([getattr(family.offsets.margins[0], name) for family in families])
        for name in ("means", "variances")
    )
    mean = (probabilities * means).sum(axis=0)
    variance = (probabilities * (variances + (means - mean) ** 2)).sum(axis=0)
    rows, columns = families[0].offsets.margins
    rows = dataclasses.replace(rows, means=mean, variances=variance)
    return families[0].with_offsets(margins=(rows, columns))
