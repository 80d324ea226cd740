"""The samples of a long table on which the search runs."""

from dataclasses import replace

import numpy as np

from pycoclust._repeats import has_repeats, repeats
from pycoclust.data._weights import scaled_weights
from pycoclust.models.factor_blocks.em._model import Rows


def rows_to_correlate(rows: Rows, rng: np.random.Generator) -> Rows:
    return _sample(rows, least_rows=5000, least_cells=4_000_000, rng=rng)


def rows_to_cluster(rows: Rows, n_clusters: int, rng: np.random.Generator) -> Rows:
    n_columns = sum(cells.shape[1] for cells in rows.cells)
    return _sample(rows, max(1500, 100 * n_clusters), 300 * n_columns, rng)


