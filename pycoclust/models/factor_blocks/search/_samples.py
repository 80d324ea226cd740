"""The samples of a long table on which the search runs."""

from dataclasses import replace

import numpy as np

from pycoclust._repeats import has_repeats, repeats
from pycoclust.data._weights import scaled_weights
from pycoclust.models.factor_blocks.em._model import Rows


def rows_to_correlate(rows: Rows, rng: np.random.Generator) -> Rows:
    n_listed = sum(cells.listed.size for cells in rows.cells)
    return sample_of(rows, 5000, 4_000_000, n_listed, rng)


def rows_to_cluster(rows: Rows, n_clusters: int, rng: np.random.Generator) -> Rows:
    n_columns = sum(cells.shape[1] for cells in rows.cells)
    every_row = np.ones(len(rows))
    n_observed = int(sum(cells.observed.column_totals(every_row).sum() for cells in rows.cells))
    return sample_of(rows, max(1500, 100 * n_clusters), 300 * n_columns, n_observed, rng)


def sample_of(
    rows: Rows, least_rows: int, least_cells: int, n_cells: int, rng: np.random.Generator
) -> Rows:
    """At least so many rows, and so many of the `n_cells`, with some of each known label."""
    weighted = np.flatnonzero(rows.weights > 0)
    size = max(least_rows, least_cells * len(rows) // max(n_cells, 1))
    if has_repeats(rows.weights):
        kept = rng.binomial(repeats(rows.weights, len(rows)), min(size / rows.size, 1))
        firsts = weighted[np.unique(rows.known_labels[weighted], return_index=True)[1]]
        kept[firsts] = np.maximum(kept[firsts], 1)
        return replace(rows, weights=kept.astype(float)).take(np.flatnonzero(kept))
    if len(weighted) == len(rows) <= size:
        return rows
    shuffled = rng.permutation(weighted)
    labels = rows.known_labels[shuffled]
    examples = [shuffled[labels == label][:50] for label in np.unique(labels)]
    sample = rows.take(np.unique(np.concatenate([shuffled[:size], *examples])))
    return replace(sample, weights=scaled_weights(sample.weights))
