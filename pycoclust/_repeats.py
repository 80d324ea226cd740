"""Row weights that are frequencies, by which one row of a table stands for several."""

import numpy as np

from pycoclust._memory import check_memory
from pycoclust._typing import Array


def has_repeats(weights: Array | None) -> bool:
    """Whether a fit's weights are frequencies, and some row stands for several.

    Scaled survey weights never pass for those: their sum equals the sum of their squares, which
    whole numbers meet only if they are all 0 or 1.
    """
    return weights is not None and bool(weights.max() > 1 and not (weights % 1).any())


def repeats(weights: Array | None, n_rows: int) -> Array:
    """How many rows each stands for."""
    if weights is not None and has_repeats(weights):
        return weights.astype(np.int64)
    return np.ones(n_rows, np.int64)


def repeated_rows(counts: Array, n_columns: int) -> Array:
    """Each row's position, as often as its count, for work that needs every row apart."""
    check_memory(
        float(counts.sum()) * (1 + 2 * n_columns),
        f"Writing out all {counts.sum():,} rows",
        "Fit smaller frequencies, or for intervals use method='rows'.",
    )
    return np.repeat(np.arange(len(counts)), counts)


def resampled(counts: Array, rng: np.random.Generator) -> Array:
    """The counts of a sample with replacement from the repeated rows."""
    return rng.multinomial(round(counts.sum()), counts / counts.sum())
