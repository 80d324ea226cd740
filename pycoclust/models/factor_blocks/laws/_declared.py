"""The logarithms or the ranks that a formula asks for, standardised as any measurement is."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.families._transforms import TRANSFORMS, Transform
from pycoclust.models.factor_blocks.laws._unskewing import Unskewing


@dataclass(frozen=True)
class Declared:
    """y = scaling(transform(x)), where `scaling` is a straight line."""

    transform: Transform
    scaling: Unskewing

    @classmethod
    def for_cells(cls, name: str, cells: Cells, weights: Array) -> Self:
        transform = TRANSFORMS[name].for_cells(cells.weighted(weights), by_column=True)
        cells = cells.densified()
        columns = cells.stored.indices if cells.is_sparse else np.arange(cells.shape[1])
        transformed = cells.with_listed(transform(cells.listed, columns), np.nan)
        return cls(transform, Unskewing.straight(transformed, weights))

    def shifted(self, means: Array, variances: Array) -> Self:
        return replace(self, scaling=self.scaling.shifted(means, variances))

    @property
    def is_bent(self) -> Array:
        return np.ones(len(self.scaling.units), bool)

    @property
    def n_parameters(self) -> int:
        return 0

    def __call__(self, x: Array, columns: Array) -> Array:
        return self.scaling(self.transform(x, columns), columns)

    def log_slope(self, x: Array, columns: Array) -> Array:
        return self.transform.log_slope(x, columns) - np.log(self.scaling.units)[columns]

    def inverse(self, y: Array, columns: Array) -> Array:
        return self.transform.inverse(self.scaling.inverse(y, columns), columns)

    def reported(self, column: int) -> tuple[float, float, dict[str, float]]:
        """The centre and the unit that turn y into transform(x)."""
        return self.scaling.reported(column)
