"""The predictive law of single cells, as a weighted sum of co-clusterings."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._memory import chunks
from pycoclust._typing import Array
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import draw, one_hot
from pycoclust.families._family import Family
from pycoclust.families._margins import LEAST_TOTAL, ObservedTotals
from pycoclust.models.blocks.engine._model import SetStatistics


@dataclass(frozen=True)
class SetCoclustering:
    """One co-clustering of one set. Both sides are labels, or both are memberships."""

    weight: float
    rows: Array
    columns: Array
    params: Array  # (P, G, H), or (P, 1, blocks) if there are `blocks`
    blocks: Array | None = None  # (G, H) the block that covers each cell of the labels' grid
    sums: Array | None = None  # (S, G, H), kept where the labels do not decide them
    # What multiplies the row and the column effects, shaped as `rows` and `columns` are.
    ratios: tuple[Array, Array] | None = None

    @property
    def is_soft(self) -> bool:
        return self.rows.ndim == 2

    def blocks_at(self, i: Array, j: Array) -> Array:
        """Each cell's place among the flattened blocks."""
        if self.blocks is None:
            return self.rows[i].astype(np.intp) * self.params.shape[-1] + self.columns[j]
        return self.blocks[self.rows[i], self.columns[j]]

    @property
    def grid_params(self) -> Array:
        """(P, G, H), whether or not the blocks form a grid."""
        return self.params if self.blocks is None else self.params[:, 0, self.blocks]

    @property
    def memberships(self) -> tuple[Array, Array]:
        if self.is_soft:
            return self.rows, self.columns
        n_row_clusters, n_column_clusters = self.grid_params.shape[1:]
        return one_hot(self.rows, n_row_clusters), one_hot(self.columns, n_column_clusters)

    def block_sums(self, column_set: SetStatistics) -> Array:
        """For hard labels, in the shape of `params`."""
        shape = self.params.shape[1:]
        blocks = np.arange(math.prod(shape)).reshape(shape) if self.blocks is None else self.blocks
        return column_set.block_sums(self.rows, self.columns, blocks, self.ratios).reshape(
            -1, *shape
        )

    def _shaped(self, ratios: Array, axis: int) -> Array:
        return ratios if self.is_soft else (ratios * self.memberships[axis]).sum(axis=0)

    def _row_ratios(self, column_set: SetStatistics, of_columns: Array, seen: Array) -> Array:
        columns = self.memberships[1]
        sums = column_set.over_columns.sums(np.array([columns * of_columns, columns]))
        return self._shaped(ObservedTotals.of(self.grid_params[0], sums).ratios(seen), 0)

    def column_ratios(
        self, column_set: SetStatistics, of_rows: Array, seen: Array | None = None
    ) -> Array:
        rows = self.memberships[0]
        sums = column_set.over_rows.sums(np.array([rows * of_rows, rows]))
        totals = ObservedTotals.of(self.grid_params[0].T, sums)
        return self._shaped(
            totals.ratios(np.maximum(totals.seen, LEAST_TOTAL) if seen is None else seen), 1
        )

    def with_ratios(
        self, column_set: SetStatistics, seen: Array, of_columns: Array | None = None
    ) -> "SetCoclustering":
        """With the effects that make each item's observed cells sum to their total, in its cluster.

        `seen` are the rows' totals. The columns' ratios are fitted too, unless they are given.
        """
        if of_columns is None:
            of_columns = np.ones(self.columns.shape)
            for _ in range(2):
                of_columns = self.column_ratios(
                    column_set, self._row_ratios(column_set, of_columns, seen)
                )
        return dataclasses.replace(
            self, ratios=(self._row_ratios(column_set, of_columns, seen), of_columns)
        )

    def _ratios_at(self, i: Array, j: Array) -> Array:
        """(cells,), or for memberships (G, H, cells)."""
        assert self.ratios is not None
        of_rows, of_columns = self.ratios[0][..., i], self.ratios[1][..., j]
        return (of_rows[:, None] if self.is_soft else of_rows) * of_columns

    def mean(self, by_block: Array, i: Array, j: Array) -> Array:
        """Of some quantities (M, G, H) over each cell's blocks, as (M, cells)."""
        if not self.is_soft:
            means = by_block.reshape(len(by_block), -1)[:, self.blocks_at(i, j)]
            return self.weight * (means if self.ratios is None else means * self._ratios_at(i, j))
        rows, columns = self.rows[:, i], self.columns[:, j]
        if self.ratios is not None:
            rows, columns = rows * self.ratios[0][:, i], columns * self.ratios[1][:, j]
        return self.weight * (by_block @ columns * rows).sum(axis=1)

    def _rescaling(
        self, of_exposure: Array, statistics: Array, i: Array, j: Array
    ) -> Array | float:
        """x log r - (r - 1) rate exposure: what the ratios r add to a count's log-probability."""
        if self.ratios is None:
            return 0.0
        ratios = np.maximum(self._ratios_at(i, j), 1e-300)
        return statistics[1] * np.log(ratios) + (ratios - 1) * of_exposure * statistics[0]

    def drawn_blocks(
        self, i: Array, j: Array, rng: np.random.Generator
    ) -> tuple[Array, Array | float]:
        """Each cell's place among the flattened blocks, and the ratio of its effects."""
        if not self.is_soft:
            return self.blocks_at(i, j), 1.0 if self.ratios is None else self._ratios_at(i, j)
        g, h = draw(self.rows[:, i], rng), draw(self.columns[:, j], rng)
        ratios = 1.0 if self.ratios is None else self.ratios[0][g, i] * self.ratios[1][h, j]
        return g * len(self.columns) + h, ratios

    def log_density(self, natural: Array, statistics: Array, i: Array, j: Array) -> Array:
        if not self.is_soft:
            by_cell = natural.reshape(len(natural), -1)[:, self.blocks_at(i, j)]
            logs = (by_cell * statistics).sum(axis=0) + self._rescaling(
                by_cell[0], statistics, i, j
            )
            return np.log(self.weight) + logs
        logs = np.tensordot(natural, statistics, (0, 0))
        logs += self._rescaling(natural[0][..., None], statistics, i, j)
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
    (rows, columns, values), family = cells.entries(), family.for_unseen_cells()
    statistics = family.cell_statistics(values, rows, columns, effects)
    logs = np.full(len(values), -np.inf)
    for coclustering in coclusterings:
        natural = family.natural(coclustering.params)
        for chunk in chunks(len(values), coclustering.numbers_per_cell()):
            chunk_logs = coclustering.log_density(
                natural, statistics[:, chunk], rows[chunk], columns[chunk]
            )
            logs[chunk] = np.logaddexp(logs[chunk], chunk_logs)
    if cells.row_weights is not None:
        logs *= cells.row_weights[rows]
    return float(logs.sum()) + family.log_base(cells, effects)


def with_fitted_effects(
    family: Family, coclusterings: Sequence[SetCoclustering], cells: Cells
) -> Sequence[SetCoclustering]:
    """Where margins were fitted over holes, each co-clustering gets effects of its own."""
    if (seen := family.observed_totals) is None:
        return coclusterings
    column_set = SetStatistics.of(family.predictive(cells), cells)
    return [coclustering.with_ratios(column_set, seen) for coclustering in coclusterings]


def at_labels(family: Family, coclustering: SetCoclustering, cells: Cells) -> Family:
    """The family with its margins moved to those of a co-clustering with hard labels."""
    ratios = with_fitted_effects(family, [coclustering], cells)[0].ratios
    if ratios is None:
        return family
    rows, columns = (a * r for a, r in zip(family.predictive_effects(cells), ratios, strict=True))
    total = float(rows.sum() if cells.row_weights is None else rows @ cells.row_weights)
    return family.with_margins((rows, columns), total, family.observed_totals)


def best_guesses(
    family: Family,
    coclusterings: Sequence[SetCoclustering],
    cells: Cells,
    rows: Array,
    columns: Array,
    guess: Callable[[Array, Array, Array], Array],
) -> Array:
    """`guess` is the family's `best_guess` or its `posterior_mean`."""
    expectations = [family.expectations(coclustering.params) for coclustering in coclusterings]
    sizes, guesses = family.sizes(cells, rows, columns), []
    width = len(expectations[0]) * max(c.numbers_per_cell() for c in coclusterings)
    for chunk in list(chunks(len(rows), width)) or [slice(0)]:
        expected = np.zeros((len(expectations[0]), len(rows[chunk])))
        for coclustering, by_block in zip(coclusterings, expectations, strict=True):
            expected += coclustering.mean(by_block, rows[chunk], columns[chunk])
        guesses.append(guess(expected, columns[chunk], sizes[chunk]))
    return np.concatenate(guesses)
