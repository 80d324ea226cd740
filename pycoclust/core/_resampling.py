"""Rows that stand in for a fit's own, whatever their weights."""

import numpy as np

from pycoclust._repeats import has_repeats, repeated_rows, repeats, resampled
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._fit import Fit
from pycoclust.data._design import SamplingUnits
from pycoclust.data._weights import scaled_weights


def resampled_rows(
    weights: Array | None, n_rows: int, design: SamplingUnits | None, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """A sample with replacement, and the weights that all the rows then have."""
    if design is not None and weights is not None:
        redrawn = scaled_weights(bootstrap_weights(weights, rng, design))
        return np.flatnonzero(redrawn), redrawn
    if has_repeats(weights):
        counts = resampled(repeats(weights, n_rows), rng).astype(float)
        return np.flatnonzero(counts), counts
    counted = np.arange(n_rows) if weights is None else np.flatnonzero(weights)
    return counted[rng.integers(len(counted), size=len(counted))], weights


def bootstrap_weights(
    weights: Array, rng: np.random.Generator, design: SamplingUnits | None = None
) -> Array:
    """Rubin's Bayesian bootstrap: an exponential draw for each row, summed over its repeats.

    Under a design it is the rescaled bootstrap of the units, less any draw with no weight at all.
    """
    if design is not None:
        while not (redrawn := weights * design.multipliers(rng)).any():
            continue
        return redrawn
    if has_repeats(weights):
        return rng.standard_gamma(weights)
    return weights * rng.standard_exponential(len(weights))


def deviations(values: Array, weights: Array, counts: Array, design: SamplingUnits | None) -> Array:
    """d, such that d'd estimates the covariance of sum_i w_i values_i, if its mean is 0.

    values : (rows, k)
    counts : how many independent rows each stands for
    """
    if design is not None:
        return design.deviations(weights[:, None] * values)
    return (weights / np.sqrt(np.maximum(counts, 1)))[:, None] * values


def rows_apart(fitted: Fit) -> Array:
    """The fitted rows' positions, each as often as it is repeated, to simulate them one by one."""
    if not has_repeats(fitted.row_weights):
        return np.arange(len(fitted.repeats))
    return repeated_rows(fitted.repeats, fitted.table.source.shape[1])


def with_holes_of(known: Cells, new: Cells) -> Cells:
    if not known.has_missing or (known.is_sparse and np.isnan(known.absent)):
        return new
    return new.without(*known.locate(known.is_missing))
