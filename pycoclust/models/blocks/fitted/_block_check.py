"""Each block's cells against the law that was fitted to them."""

import numpy as np
import pandas as pd

from pycoclust._repeats import has_repeats, repeated_rows
from pycoclust._typing import Array
from pycoclust.models.blocks.fitted._fit import FittedBlocks, FittedSet

_MOST_CELLS = 2_000_000
_REPLICATES = 19
_LEAST_DISTANCE = 0.05


def _bins(
    fitted_set: FittedSet, values: Array, blocks: Array, sizes: Array, columns: Array
) -> tuple[Array, Array]:
    """Each cell's bin, and its squared Pearson residual where the family has one."""
    params = fitted_set.params.reshape(len(fitted_set.params), -1)[:, blocks]
    if (
        residuals := fitted_set.family.pearson_residuals(values, params, columns, sizes)
    ) is not None:
        return np.searchsorted([-2, -1.25, -0.5, 0, 0.5, 1.25, 2], residuals), residuals**2
    return values.astype(np.intp), np.full(len(values), np.nan)


def _has_two_peaks(shares: Array, counts: Array) -> Array:
    """Some level is clearly rarer than one below it and one above it."""
    below = np.maximum.accumulate(shares, axis=1)
    above = np.maximum.accumulate(shares[:, ::-1], axis=1)[:, ::-1]
    return (np.minimum(below, above) - shares).max(axis=1) > _LEAST_DISTANCE + 1 / np.sqrt(counts)


def _check_set(
    fitted: FittedBlocks, fitted_set: FittedSet, rng: np.random.Generator
) -> pd.DataFrame:
    known, n_blocks = fitted_set.cells(), fitted_set.params[0].size
    most = max(_MOST_CELLS // known.shape[1], 1)
    if has_repeats(fitted.row_weights):
        kept = rng.binomial(fitted.repeats, min(most / fitted.repeats.sum(), 1))
        like = repeated_rows(kept, known.shape[1])
    else:
        like = np.sort(rng.permutation(known.shape[0])[:most])
    i, j, values = known.rows(like).densified().entries()
    blocks = fitted.row_labels[like[i]] * fitted_set.n_clusters + fitted_set.labels[j]
    sizes = fitted_set.family.sizes(known, like[i], j)
    counts, n_bins = np.bincount(blocks, minlength=n_blocks), max(len(fitted_set.levels), 8)
    n = np.maximum(counts, 1)

    def described(cells: Array) -> tuple[Array, Array]:
        bins, squares = _bins(fitted_set, cells, blocks, sizes, j)
        table = np.bincount(blocks * n_bins + bins, minlength=n_blocks * n_bins).reshape(-1, n_bins)
        return table / n[:, None], np.bincount(blocks, squares, n_blocks) / n

    params = fitted_set.params.reshape(len(fitted_set.params), -1)
    observed, dispersion = described(values)
    drawn = [
        described(fitted_set.family.draw(params, blocks, j, sizes, rng)) for _ in range(_REPLICATES)
    ]
    shares, dispersions = map(np.array, zip(*drawn, strict=True))
    distance = np.abs(observed - shares.mean(axis=0)).sum(axis=1) / 2
    usual = np.abs(shares - shares.mean(axis=0)).sum(axis=2).mean(axis=0) / 2
    is_far = distance > _LEAST_DISTANCE + 2 * usual
    findings = {
        "overdispersed": dispersion > 1.2 + 4 * dispersions.std(axis=0),
        "underdispersed": (
            dispersion < 0.8 * dispersions.mean(axis=0) - 4 * dispersions.std(axis=0)
        ),
        "two peaks": is_far
        & bool(fitted_set.levels and fitted_set.family.is_ordered)
        & _has_two_peaks(observed, n),
        "poor fit": is_far,
    }
    g, h = np.divmod(np.arange(n_blocks), fitted_set.n_clusters)
    return pd.DataFrame(
        {
            "set": fitted_set.name,
            "row_cluster": g,
            "column_cluster": h,
            "n_cells": counts,
            "distance": distance,
            "usual_distance": usual,
            "dispersion": dispersion,
            "finding": np.select(
                [is_found & (counts > 0) for is_found in findings.values()], list(findings), ""
            ),
        }
    )


def check_blocks(fitted: FittedBlocks, rng: np.random.Generator) -> pd.DataFrame:
    return pd.concat(
        [_check_set(fitted, fitted_set, rng) for fitted_set in fitted.sets], ignore_index=True
    )
