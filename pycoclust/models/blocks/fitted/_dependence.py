"""Whether the cells of a block are independent, as the model takes them to be."""

import numpy as np

from pycoclust._repeats import repeats
from pycoclust._typing import Array
from pycoclust.core._labels import one_hot
from pycoclust.models.blocks.engine._model import SetStatistics
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet

_CLEARLY_INFLATED = 1.5
_BEYOND_CHANCE = 1.2


def _residual_sums(fitted_set: FittedSet, rows: Array) -> tuple[Array, Array]:
    """r[d, h, i], row i's standardised residuals summed over column cluster h; and their number."""
    family, cells = fitted_set.family, fitted_set.cells()
    column_set = SetStatistics.of(family, cells)
    sums = column_set.over_columns.sums(one_hot(fitted_set.labels, fitted_set.n_clusters))
    weights = np.ones(len(rows)) if cells.row_weights is None else cells.row_weights
    blocks = column_set.filled(sums @ (one_hot(rows, rows.max() + 1) * weights).T)
    residuals = family.residuals(sums, (blocks / blocks[0])[..., rows]) * np.sqrt(weights)
    kept = residuals if family.has_level_probabilities else residuals[:1]
    return kept, np.maximum(sums[0], 0) * weights


def _inflation(fitted_set: FittedSet, rows: Array) -> tuple[float, float]:
    """sum_ih r_ih² / sum_ih n_ih, and its standard error if the cells are independent.

    Independent cells give about 1, and n cells with correlation c give 1 + (n - 1) c.
    """
    residuals, exposure = _residual_sums(fitted_set, rows)
    total = max(exposure.sum(), 1e-12)
    squares = exposure**2 / np.maximum(repeats(fitted_set.row_weights, len(rows)), 1)
    return float((residuals**2).mean(axis=0).sum() / total), float(
        np.sqrt(2 * squares.sum()) / total
    )


def blocks_hold(fitted: FittedBlocks) -> bool:
    """Whether nothing systematic is left in the rows' residuals, within blocks or across them.

    If the model holds, the q residual sums of each of n rows are uncorrelated, with variance at
    most 1. The largest eigenvalue of their covariance is then near (1 + sqrt(q / n))², or under it.
    """
    scaled = []
    for fitted_set in fitted.sets:
        residuals, exposure = _residual_sums(fitted_set, fitted.row_labels)
        usual = np.maximum(exposure.mean(axis=1, keepdims=True), 1e-12)
        scaled.append((residuals / np.sqrt(usual)).reshape(-1, exposure.shape[1]))
    sums = np.concatenate(scaled)
    n, n_effective = sums.shape[1], fitted.sets[0].cells().total_weight
    gram = sums @ sums.T if len(sums) < n else sums.T @ sums
    edge = (1 + np.sqrt(len(sums) / n_effective)) ** 2
    return bool(np.linalg.eigvalsh(gram / n)[-1] < _BEYOND_CHANCE * edge)


def dependent_sets(fitted: FittedBlocks) -> dict[str, float]:
    """The sets whose row sums within blocks vary clearly too much, and by what factor."""
    found = {s.name: _inflation(s, fitted.row_labels) for s in fitted.sets}
    return {
        name: inflation
        for name, (inflation, error) in found.items()
        if inflation > max(_CLEARLY_INFLATED, 1 + 4 * error)
    }
