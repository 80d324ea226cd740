"""A table as the engine sees it: column sets that share their rows.

A *side* is what a partition divides: side 0 is the rows, and side d + 1 the columns of set d.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.cells._cells import Cells
from pycoclust.core._labels import ROWS, KnownLabels, one_hot
from pycoclust.families._family import Family, by_partition
from pycoclust.families._margins import ObservedTotals
from pycoclust.models.blocks.engine._sums import StatisticMatrices, statistic_matrices

Size: TypeAlias = tuple[Grid, ...]  # each side's numbers of clusters

_TRACE_OF_EXPOSURE = 1e-8
_EXACT_IN_SINGLE = 2**24  # the whole numbers up to this one


@dataclass(frozen=True)
class SetStatistics:
    """One column set."""

    family: Family
    over_rows: StatisticMatrices
    over_columns: StatisticMatrices
    log_base: float
    typical: Array  # (S,) the mean statistics of the whole set, for unit exposure
    weight: float = 1.0
    incomplete_rows: Array | None = None  # flags, if the set has both margins and holes

    is_sent_once = True  # to a Dask worker

    @classmethod
    def of(cls, family: Family, cells: Cells, weight: float = 1.0) -> "SetStatistics":
        effects = family.effects(cells)
        over_rows, over_columns = statistic_matrices(family, cells, effects)
        totals = over_rows.totals(cells.shape[0])
        typical = totals / max(totals[0], 1e-300)
        is_holed = family.has_margins and cells.is_incomplete.any()
        log_base, holes = family.log_base(cells, effects), cells.is_incomplete if is_holed else None
        return cls(family, over_rows, over_columns, log_base, typical, weight, holes)

    def row_logliks(self, params: Array, columns: Array) -> Array:
        """sum_sh natural[s, g, h] t[s, h, i], as (G, rows), for the columns' membership.

        With margins, a row that lacks cells is conditioned on the total of those that it has.
        """
        sums = self.over_columns.sums(columns)
        logliks = np.tensordot(self.family.natural(params), sums, ([0, 2], [0, 1]))
        if self.incomplete_rows is None:
            return logliks
        return logliks + self.incomplete_rows * ObservedTotals.of(params[0], sums).gains()

    def some_columns(self, columns: Array) -> "SetStatistics":
        """Without its share of `log_base`, which no choice of columns changes in total."""
        return dataclasses.replace(
            self,
            over_rows=self.over_rows.kept(slice(None), columns),
            over_columns=self.over_columns.kept(columns, slice(None)),
            log_base=0.0,
        )

    def weighted(self, row_weights: Array | None) -> "SetStatistics":
        """For sums alone: `log_base` stays as it was."""
        over_rows = dataclasses.replace(self.over_rows, item_weights=row_weights)
        return dataclasses.replace(self, over_rows=over_rows)

    def with_precision(self, dtype: type) -> "SetStatistics":
        """Single precision is taken only if it holds every sum under hard labels exactly."""
        n_cells = self.over_rows.n_others * self.over_columns.n_others
        are_counts = self.over_rows.are_counts and self.over_rows.item_weights is None
        if dtype is self.over_rows.dtype or not are_counts or n_cells > _EXACT_IN_SINGLE:
            return self
        return dataclasses.replace(
            self,
            over_rows=dataclasses.replace(self.over_rows, dtype=dtype),
            over_columns=dataclasses.replace(self.over_columns, dtype=dtype),
        )

    def block_sums(
        self, rows: Array, columns: Array, blocks: Array, ratios: tuple[Array, Array] | None = None
    ) -> Array:
        """(S, blocks), for labels and the block over each cell of their grid, (G, H).

        `ratios` multiply the exposure of each row, and of each column.
        """
        by_column = self.over_rows.by_labels(rows, len(blocks))
        if ratios is not None:
            by_column[0] = (
                self.over_rows.sums(one_hot(rows, len(blocks)) * ratios[0])[0] * ratios[1]
            )
        grid_sums = by_column @ one_hot(columns, blocks.shape[1]).T
        return np.array([np.bincount(blocks.ravel(), sums.ravel()) for sums in grid_sums])

    def filled(self, sums: Array) -> Array:
        """Sums in which a block with nothing observed looks like the set as a whole."""
        if sums[0].min() >= _TRACE_OF_EXPOSURE:
            return sums
        is_empty = sums[0] < _TRACE_OF_EXPOSURE
        trace = _TRACE_OF_EXPOSURE * self.typical.reshape(-1, *[1] * is_empty.ndim)
        return np.where(is_empty, trace, sums)

    def estimate(self, sums: Array, grid: Grid) -> Array:
        return self.family.estimate(self.filled(sums), grid)


@dataclass(frozen=True)
class BlockModel:
    sets: tuple[SetStatistics, ...]
    n_items: tuple[int, ...]  # for each side
    # Proportions that are held, by side, instead of estimated.
    held: dict[int, Array] = field(default_factory=dict)
    # Added to every cluster's size: the M step under a Dirichlet(1 + pseudo_count) prior.
    pseudo_count: float = 0.0
    prior_count: float = 0.0  # the user's own pseudo-count
    equal: frozenset[int] = frozenset()  # the sides whose proportions are all equal
    known: dict[int, KnownLabels] = field(default_factory=dict)

    @classmethod
    def of(
        cls, families: Sequence[Family], cells: Sequence[Cells], weights: Sequence[float] = ()
    ) -> "BlockModel":
        sets = tuple(map(SetStatistics.of, families, cells, weights or [1.0] * len(cells)))
        return cls(sets, (cells[0].shape[0], *(set_cells.shape[1] for set_cells in cells)))

    @property
    def sides(self) -> range:
        return range(len(self.n_items))

    @property
    def families(self) -> tuple[Family, ...]:
        return tuple(column_set.family for column_set in self.sets)

    @property
    def row_weights(self) -> Array | None:
        """Survey weights, scaled to sum to the effective number of rows."""
        return self.sets[0].over_rows.item_weights

    def weighted(self, side: int, by_item: Array) -> Array:
        """Terms (..., items), as they count in a total over the side's items."""
        return by_item if side != ROWS or self.row_weights is None else by_item * self.row_weights

    @cached_property
    def n_effective(self) -> tuple[float, ...]:
        """For each side its number of items, which for weighted rows is Kish's effective one."""
        if self.row_weights is None:
            return self.n_items
        return (float(self.row_weights.sum()), *self.n_items[1:])

    @cached_property
    def weights(self) -> Array:
        """What each side's terms count for."""
        return np.array([1.0, *(column_set.weight for column_set in self.sets)])

    @cached_property
    def log_base(self) -> float:
        return sum(column_set.weight * column_set.log_base for column_set in self.sets)

    @property
    def lacks_totals(self) -> bool:
        """Whether some set has margins and holes, so that its effects depend on the blocks."""
        return any(column_set.incomplete_rows is not None for column_set in self.sets)

    def with_families(self, families: Sequence[Family], cells: Sequence[Cells]) -> "BlockModel":
        sets = [
            old if family is old.family else SetStatistics.of(family, set_cells, old.weight)
            for old, family, set_cells in zip(self.sets, families, cells, strict=True)
        ]
        return dataclasses.replace(self, sets=tuple(sets))

    def with_precision(self, dtype: type) -> "BlockModel":
        """Single precision halves the cost of a search. Only sums that are counts take it."""
        sets = tuple(column_set.with_precision(dtype) for column_set in self.sets)
        return dataclasses.replace(self, sets=sets)

    @cached_property
    def dtype(self) -> np.dtype:
        """Of the rows' scores."""
        return np.result_type(*(column_set.over_rows.dtype for column_set in self.sets))

    def n_cells(self, side: int) -> int:
        """The cells whose sums change when the side moves."""
        n_rows, *widths = self.n_items
        return n_rows * (sum(widths) if side == ROWS else widths[side - 1])

    def n_classes(self, side: int) -> int:
        return self.known[side].n_classes if side in self.known else 0

    def pinned_items(self, side: int) -> Array:
        return self.known[side].items if side in self.known else np.zeros(0, dtype=int)

    def by_set(self, columns: Array) -> list[Array]:
        """Divide an array whose last axis has the columns of all sets, end to end."""
        return np.split(columns, np.cumsum(self.n_items[1:-1]), axis=-1)

    def proportions(self, side: int, counts: Array, grid: Grid) -> Array:
        """The M step (counts + a) / (items + K a), for counts (..., K) and the pseudo-count a."""
        if side in self.equal:
            return np.full(counts.shape, 1 / counts.shape[-1])
        if side in self.held:
            return np.broadcast_to(self.held[side], counts.shape)

        def shares(sizes: Array) -> Array:
            extra = self.pseudo_count + 1e-12
            return (sizes + extra) / (self.n_effective[side] + extra * sizes.shape[-1])

        if len(grid) == 1:
            return shares(counts)
        # A column's two labels are independent a priori.
        table = by_partition(counts, grid)
        first, second = shares(table.sum(axis=-1)), shares(table.sum(axis=-2))
        return (first[..., :, None] * second[..., None, :]).reshape(counts.shape)

    def log_prior(self, proportions: Array, grid: Grid) -> Array:
        """Of one side's proportions, up to a constant."""
        if len(grid) == 1:
            return self.pseudo_count * np.log(proportions).sum(axis=-1)
        table = by_partition(proportions, grid)
        first, second = (np.log(table.sum(axis)).sum(axis=-1) for axis in (-1, -2))
        return self.pseudo_count * (first + second)

    def constrained(self, equal_proportions: bool | str, proportion_prior: float) -> "BlockModel":
        """With the user's rules for the proportions."""
        equal = frozenset(
            side
            for side in self.sides
            if equal_proportions in (True, "columns" if side else "rows")
        )
        return dataclasses.replace(
            self, equal=equal, prior_count=proportion_prior - 1.0
        ).unregularised()

    def regularised(self) -> "BlockModel":
        """The model that starts, moves and chains work on.

        Where clusters overlap, maximum likelihood lets one shrink to a few outliers. A
        Dirichlet(4) prior on the proportions prevents that. Reported estimates do without it.
        """
        return dataclasses.replace(self, pseudo_count=max(self.prior_count, 3.0))

    def unregularised(self) -> "BlockModel":
        return dataclasses.replace(self, pseudo_count=self.prior_count)

    def _parameter_counts(self, size: Size) -> tuple[Array, Array]:
        """Each side's free proportions, and its set's block parameters."""
        shares = [0 if side in self.equal else sum(g) - len(g) for side, g in enumerate(size)]
        blocks = [
            column_set.family.n_parameters(size[ROWS][0], grid)
            for column_set, grid in zip(self.sets, size[1:], strict=True)
        ]
        return np.array(shares), np.array([0, *blocks])

    def n_parameters(self, size: Size) -> int:
        return int(np.sum(self._parameter_counts(size)) + self._n_effects.sum())

    @cached_property
    def _n_effects(self) -> Array:
        """(2, sides): those of covariates on single columns, and on whole sets."""
        return np.transpose([(0, 0), *(family.n_effects for family in self.families)])

    @cached_property
    def _penalties(self) -> dict[Size, Array]:
        return {}

    def side_penalties(self, size: Size) -> Array:
        """(K - 1)/2 log(items) + nu/2 log(rows x columns), for each side.

        This is the ICL-BIC of Selosse et al. A set has nu block parameters, and the rows none.
        A covariate's effect on one column rests on that column alone, and costs log(rows)/2.
        """
        if size not in self._penalties:
            (shares, blocks), logs = self._parameter_counts(size), np.log(self.n_effective)
            own, shared = self._n_effects
            of_cells = (blocks + shared) * (logs[ROWS] + logs)
            self._penalties[size] = (shares * logs + of_cells + own * logs[ROWS]) / 2
        return self._penalties[size]

    def penalty(self, size: Size) -> float:
        """What ICL-BIC takes from the complete-data log-likelihood."""
        return float(self.side_penalties(size).sum())
