"""The cells of all the sets side by side in one dense matrix, with NaN for a hole."""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import CellValues
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law


def side_by_side(rows: Rows, values: Sequence[CellValues]) -> Array:
    parts = zip(rows.cells, values, strict=True)
    return np.hstack([np.where(c.observed.dense() > 0.5, v.dense(), np.nan) for c, v in parts])


def normal_scores(rows: Rows, laws: Sequence[Law]) -> Array:
    return side_by_side(rows, [rows.normal_scores(d, law) for d, law in enumerate(laws)])
