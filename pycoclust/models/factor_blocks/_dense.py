"""The cells of all the sets side by side in one dense matrix, with NaN for a hole."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.cells._cells import CellValues
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law


def _dense(values: CellValues) -> Array:
    if (listed := values.matrix) is None:
        return np.tile(values.background, (values.n_rows, 1))
    return (listed.toarray() if sparse.issparse(listed) else listed) + values.background


def side_by_side(rows: Rows, values: Sequence[CellValues]) -> Array:
    parts = zip(rows.cells, values, strict=True)
    return np.hstack([np.where(_dense(c.observed) > 0.5, _dense(v), np.nan) for c, v in parts])


def normal_scores(rows: Rows, laws: Sequence[Law]) -> Array:
    sets = zip(laws, rows.cells, rows.sizes, strict=True)
    return side_by_side(rows, [law.normal_scores(cells, sizes) for law, cells, sizes in sets])
