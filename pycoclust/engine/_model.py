"""A table as the engine sees it: column sets that share their rows.

A *side* is what a partition divides: side 0 is the rows, and side d + 1 the columns of set d.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.engine._sums import Summer, summers
from pycoclust.families._family import Family, by_partition
from pycoclust.tables._cells import Cells

ROWS = 0
Size: TypeAlias = tuple[Grid, ...]  # each side's numbers of clusters

_TRACE_OF_EXPOSURE = 1e-8


@dataclass(frozen=True)
class Part:
    """One column set."""

    family: Family
    over_rows: Summer
    over_columns: Summer
    log_base: float
    typical: Array  # (S,) the mean statistics of the whole set, for unit exposure
    weight: float = 1.0

    @classmethod
    def of(cls, family: Family, cells: Cells, weight: float = 1.0) -> "Part":
        effects = family.effects(cells)
        over_rows, over_columns = summers(family, cells, effects)
        totals = over_rows.sums(np.ones((1, cells.shape[0]))).sum(axis=(1, 2))
        typical = totals / max(totals[0], 1e-300)
        return cls(
            family, over_rows, over_columns, family.log_base(cells, effects), typical, weight
        )

    def some_columns(self, columns: Array) -> "Part":
        """Without its share of `log_base`, which no choice of columns changes in total."""
        return dataclasses.replace(
            self,
            over_rows=self.over_rows.kept(slice(None), columns),
            over_columns=self.over_columns.kept(columns, slice(None)),
            log_base=0.0,
        )

    def filled(self, sums: Array) -> Array:
        """Sums in which a block with nothing observed looks like the set as a whole."""
        is_empty = sums[0] < _TRACE_OF_EXPOSURE
        if not is_empty.any():
            return sums
        trace = _TRACE_OF_EXPOSURE * self.typical.reshape(-1, *[1] * is_empty.ndim)
        return np.where(is_empty, trace, sums)

    def estimate(self, sums: Array, grid: Grid) -> Array:
        return self.family.estimate(self.filled(sums), grid)


@dataclass(frozen=True)
class Known:
    """Items whose cluster is given. While fitting, their classes are the first clusters."""

    items: Array
    classes: Array
    n_classes: int
    numbers: tuple[int, ...] = ()  # each class's cluster in the result


def equal_sides(equal_proportions: bool | str, n_sets: int) -> frozenset[int]:
    rows = [ROWS] if equal_proportions in (True, "rows") else []
    return frozenset(
        [*rows, *(range(1, n_sets + 1) if equal_proportions in (True, "columns") else [])]
    )


@dataclass(frozen=True)
class Model:
    parts: tuple[Part, ...]
    n_items: tuple[int, ...]  # for each side
    # Proportions that are held, by side, instead of estimated.
    held: dict[int, Array] = field(default_factory=dict)
    # Added to every cluster's size: the M step under a Dirichlet(1 + pseudo_count) prior.
    pseudo_count: float = 0.0
    prior_count: float = 0.0  # the user's own pseudo-count
    equal: frozenset[int] = frozenset()  # the sides whose proportions are all equal
    known: dict[int, Known] = field(default_factory=dict)

    @classmethod
    def of(
        cls, families: Sequence[Family], cells: Sequence[Cells], weights: Sequence[float] = ()
    ) -> "Model":
        parts = tuple(map(Part.of, families, cells, weights or [1.0] * len(cells)))
        return cls(parts, (cells[0].shape[0], *(own.shape[1] for own in cells)))

    @property
    def sides(self) -> range:
        return range(len(self.n_items))

    @property
    def families(self) -> tuple[Family, ...]:
        return tuple(part.family for part in self.parts)

    @property
    def weights(self) -> Array:
        """What each side's terms count for."""
        return np.array([1.0, *(part.weight for part in self.parts)])

    @property
    def log_base(self) -> float:
        return sum(part.weight * part.log_base for part in self.parts)

    def n_classes(self, side: int) -> int:
        return self.known[side].n_classes if side in self.known else 0

    def pinned_items(self, side: int) -> Array:
        return self.known[side].items if side in self.known else np.zeros(0, dtype=int)

    def proportions(self, side: int, counts: Array, grid: Grid) -> Array:
        """The M step for the cluster sizes `counts`, (..., K)."""
        if side in self.equal:
            return np.full(counts.shape, 1 / counts.shape[-1])
        if side in self.held:
            return np.broadcast_to(self.held[side], counts.shape)

        def shares(sizes: Array) -> Array:
            extra = self.pseudo_count + 1e-12
            return (sizes + extra) / (self.n_items[side] + extra * sizes.shape[-1])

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

    def steered(self) -> "Model":
        """The model that starts, moves and chains work on.

        Where clusters overlap, maximum likelihood lets one shrink to a few outliers. A
        Dirichlet(4) prior on the proportions prevents that. Reported estimates do without it.
        """
        return dataclasses.replace(self, pseudo_count=max(self.prior_count, 3.0))

    def unsteered(self) -> "Model":
        return dataclasses.replace(self, pseudo_count=self.prior_count)

    def _parameter_counts(self, size: Size) -> tuple[Array, Array]:
        """Each side's free proportions, and its set's block parameters."""
        shares = [0 if side in self.equal else sum(g) - len(g) for side, g in enumerate(size)]
        blocks = [
            part.family.n_parameters(size[ROWS][0], grid)
            for part, grid in zip(self.parts, size[1:], strict=True)
        ]
        return np.array(shares), np.array([0, *blocks])

    def n_parameters(self, size: Size) -> int:
        return int(np.sum(self._parameter_counts(size)))

    def side_penalties(self, size: Size) -> Array:
        (shares, blocks), logs = self._parameter_counts(size), np.log(self.n_items)
        return (shares * logs + blocks * (logs[ROWS] + logs)) / 2

    def penalty(self, size: Size) -> float:
        """What ICL-BIC takes from the complete-data log-likelihood."""
        return float(self.side_penalties(size).sum())
