"""Each block's cells against the law that was fitted to them."""

import numpy as np
import pandas as pd

from pycoclust._typing import Array
from pycoclust.results._fitted import Fitted, FittedSet

_MOST_CELLS = 2_000_000
_REPLICATES = 19
_LEAST_DISTANCE = 0.05


def _bins(
    own: FittedSet, values: Array, blocks: Array, sizes: Array, columns: Array
) -> tuple[Array, Array]:
    """Each cell's bin, and its squared Pearson residual where the family has one."""
    params = own.params.reshape(len(own.params), -1)[:, blocks]
    if own.family.name == "gaussian":
        residuals = (own.family.statistics()[0](values, columns) - params[0]) / np.sqrt(params[1])
    elif own.family.name == "poisson":
        residuals = (values - params[0] * sizes) / np.sqrt(params[0] * sizes + 1e-12)
    elif own.family.name == "multinomial":
        expected = params.T * sizes[:, None]
        squares = ((values - expected) ** 2 / (expected + 1e-12)).sum(axis=1) / max(
            len(params) - 1, 1
        )
        residuals = np.sqrt(squares)
    else:
        return values.astype(np.intp), np.full(len(values), np.nan)
    return np.searchsorted([-2, -1.25, -0.5, 0, 0.5, 1.25, 2], residuals), residuals**2


def _has_two_peaks(shares: Array, counts: Array) -> Array:
    """Some level is clearly rarer than one below it and one above it."""
    below = np.maximum.accumulate(shares, axis=1)
    above = np.maximum.accumulate(shares[:, ::-1], axis=1)[:, ::-1]
    return (np.minimum(below, above) - shares).max(axis=1) > _LEAST_DISTANCE + 1 / np.sqrt(counts)


def _check_set(fitted: Fitted, own: FittedSet, rng: np.random.Generator) -> pd.DataFrame:
    known, n_blocks = own.cells(), own.params[0].size
    like = np.sort(rng.permutation(known.shape[0])[: max(_MOST_CELLS // known.shape[1], 1)])
    i, j, values = known.rows(like).densified().entries()
    blocks, sizes = (
        fitted.row_labels[like[i]] * own.n_clusters + own.labels[j],
        own.family.sizes(known, like[i], j),
    )
    counts, n_bins = np.bincount(blocks, minlength=n_blocks), max(len(own.levels), 8)
    n = np.maximum(counts, 1)

    def described(cells: Array) -> tuple[Array, Array]:
        bins, squares = _bins(own, cells, blocks, sizes, j)
        table = np.bincount(blocks * n_bins + bins, minlength=n_blocks * n_bins).reshape(-1, n_bins)
        return table / n[:, None], np.bincount(blocks, squares, n_blocks) / n

    params = own.params.reshape(len(own.params), -1)
    observed, dispersion = described(values)
    drawn = [described(own.family.draw(params, blocks, j, sizes, rng)) for _ in range(_REPLICATES)]
    shares, dispersions = map(np.array, zip(*drawn, strict=True))
    distance = np.abs(observed - shares.mean(axis=0)).sum(axis=1) / 2
    usual = np.abs(shares - shares.mean(axis=0)).sum(axis=2).mean(axis=0) / 2
    is_far = distance > _LEAST_DISTANCE + 2 * usual
    findings = {
        "overdispersed": dispersion > 1.2 + 4 * dispersions.std(axis=0),
        "underdispersed": (
            dispersion < 0.8 * dispersions.mean(axis=0) - 4 * dispersions.std(axis=0)
        ),
        "two peaks": is_far & (own.family.name == "ordinal") & _has_two_peaks(observed, n),
        "poor fit": is_far,
    }
    g, h = np.divmod(np.arange(n_blocks), own.n_clusters)
    return pd.DataFrame(
        {
            "set": own.name,
            "row_cluster": g,
            "column_cluster": h,
            "n_cells": counts,
            "distance": distance,
            "usual_distance": usual,
            "dispersion": dispersion,
            "finding": np.select(
                [own & (counts > 0) for own in findings.values()], list(findings), ""
            ),
        }
    )


def check_blocks(fitted: Fitted, rng: np.random.Generator) -> pd.DataFrame:
    return pd.concat([_check_set(fitted, own, rng) for own in fitted.sets], ignore_index=True)
