"""A table as the engine sees it: column sets that share their rows.

A *side* is what a partition divides: side 0 is the rows, and side d + 1 the columns of set d.
"""

import dataclasses
import math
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

    @classmethod
    def of(cls, family: Family, cells: Cells) -> "Part":
        effects = family.effects(cells)
        over_rows, over_columns = summers(family, cells, effects)
        totals = over_rows.sums(np.ones((1, cells.shape[0]))).sum(axis=(1, 2))
        return cls(
            family, over_rows, over_columns, family.log_base(cells, effects), totals / totals[0]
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
class Model:
    parts: tuple[Part, ...]
    n_items: tuple[int, ...]  # for each side
    # Proportions that are held, by side, instead of estimated.
    held: dict[int, Array] = field(default_factory=dict)
    # Added to every cluster's size: the M step under a Dirichlet(1 + pseudo_count) prior.
    pseudo_count: float = 0.0

    @classmethod
    def of(cls, families: Sequence[Family], cells: Sequence[Cells]) -> "Model":
        parts = tuple(Part.of(*pair) for pair in zip(families, cells, strict=True))
        return cls(parts, (cells[0].shape[0], *(own.shape[1] for own in cells)))

    @property
    def sides(self) -> range:
        return range(len(self.n_items))

    @property
    def log_base(self) -> float:
        return sum(part.log_base for part in self.parts)

    def proportions(self, side: int, counts: Array, grid: Grid) -> Array:
        """The M step for the cluster sizes `counts`, (..., K)."""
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
        return dataclasses.replace(self, pseudo_count=3.0)

    def unsteered(self) -> "Model":
        return dataclasses.replace(self, pseudo_count=0.0)

    def _parameter_counts(self, size: Size) -> list[tuple[int, int]]:
        """Each group of free parameters, with the number of observations that inform it."""
        groups = [(sum(grid) - len(grid), n) for grid, n in zip(size, self.n_items, strict=True)]
        for part, grid, p in zip(self.parts, size[1:], self.n_items[1:], strict=True):
            groups.append((part.family.n_parameters(size[ROWS][0], grid), self.n_items[ROWS] * p))
        return groups

    def n_parameters(self, size: Size) -> int:
        return sum(count for count, _ in self._parameter_counts(size))

    def penalty(self, size: Size) -> float:
        """What ICL-BIC takes from the complete-data log-likelihood."""
        return sum(count / 2 * math.log(n) for count, n in self._parameter_counts(size))
