"""The predictive law of single cells, as a weighted sum of co-clusterings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.engine._model import SetStatistics
from pycoclust.families._family import Family


@dataclass(frozen=True)
class SetCoclustering:
    """One co-clustering of one set. Both sides are labels, or both are memberships."""

    weight: float
    rows: Array
    columns: Array
    params: Array  # (P, G, H), or (P, 1, blocks) if there are `blocks`
    blocks: Array | None = None  # (G, H) the block that covers each cell of the labels' grid

    @property
    def is_soft(self) -> bool:
        return self.rows.ndim == 2

    def blocks_at(self, i: Array, j: Array) -> Array:
        """Each cell's place among the flattened blocks."""
        if self.blocks is None:
            return self.rows[i].astype(np.intp) * self.params.shape[-1] + self.columns[j]
        return self.blocks[self.rows[i], self.columns[j]]

    def block_sums(self, column_set: SetStatistics, row_weights: Array | None = None) -> Array:
        """For hard labels, in the shape of `params`."""
        shape = self.params.shape[1:]
        blocks = np.arange(math.prod(shape)).reshape(shape) if self.blocks is None else self.blocks
        return column_set.block_sums(self.rows, self.columns, blocks, row_weights).reshape(
            -1, *shape
        )

    def mean(self, by_block: Array, i: Array, j: Array) -> Array:
        """Of some quantities (M, G, H) over each cell's blocks, as (M, cells)."""
        if not self.is_soft:
            return self.weight * by_block.reshape(len(by_block), -1)[:, self.blocks_at(i, j)]
        return self.weight * (by_block @ self.columns[:, j] * self.rows[:, i]).sum(axis=1)

    def log_density(self, natural: Array, statistics: Array, i: Array, j: Array) -> Array:
        if not self.is_soft:
            by_cell = natural.reshape(len(natural), -1)[:, self.blocks_at(i, j)]
            return np.log(self.weight) + (by_cell * statistics).sum(axis=0)
        logs = np.tensordot(natural, statistics, (0, 0))
        logs += np.log(np.maximum(self.rows[:, i], 1e-30))[:, None]
        logs += np.log(np.maximum(self.columns[:, j], 1e-30))
        top = logs.max(axis=(0, 1))
        total = np.exp(np.maximum(logs - top, -100)).sum(axis=(0, 1))
        return np.log(self.weight * total) + top

    def numbers_per_cell(self) -> int:
        return self.params.size if self.is_soft else len(self.params)


def predictive_loglik(
    family: Family,
    coclusterings: Sequence[SetCoclustering],
    cells: Cells,
    effects: tuple[Array, Array],
) -> float:
    """sum over cells ij of log sum_k weight_k sum_gh z_k[g, i] w_k[h, j] f(x_ij; theta_k[g, h])."""
    rows, columns, values = cells.entries()
    statistics = family.cell_statistics(values, rows, columns, effects)
    logs = np.full(len(values), -np.inf)
    for coclustering in coclusterings:
        natural = family.natural(coclustering.params)
        for chunk in chunks(len(values), coclustering.numbers_per_cell()):
            chunk_logs = coclustering.log_density(
                natural, statistics[:, chunk], rows[chunk], columns[chunk]
            )
            logs[chunk] = np.logaddexp(logs[chunk], chunk_logs)
    return float(logs.sum()) + family.log_base(cells, effects)


def best_guesses(
    family: Family,
    coclusterings: Sequence[SetCoclustering],
    cells: Cells,
    rows: Array,
    columns: Array,
) -> Array:
    expectations = [family.expectations(coclustering.params) for coclustering in coclusterings]
    expected = np.zeros((len(expectations[0]), len(rows)))
    for coclustering, by_block in zip(coclusterings, expectations, strict=True):
        for chunk in chunks(len(rows), len(by_block) * coclustering.numbers_per_cell()):
            expected[:, chunk] += coclustering.mean(by_block, rows[chunk], columns[chunk])
    return family.best_guess(expected, columns, family.sizes(cells, rows, columns))
