"""Where an algorithm stands: every side's membership, and the sums that go with them.

Parameters are not part of the state. They follow from it by an M step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.engine._labels import one_hot, softmax
from pycoclust.engine._model import ROWS, BlockModel, Size
from pycoclust.engine.em._e_and_m_steps import ItemSums, Mixture

T = TypeVar("T")


def replaced(items: tuple[T, ...], index: int, item: T) -> tuple[T, ...]:
    return (*items[:index], item, *items[index + 1 :])


@dataclass(frozen=True)
class State:
    model: BlockModel
    size: Size
    memberships: tuple[Array, ...]  # for each side, (clusters, items)
    by_row: tuple[Array, ...]  # for each set, (S, H, rows)
    by_column: tuple[Array, ...]  # for each set, (S, G, columns)

    @classmethod
    def of(cls, model: BlockModel, size: Size, memberships: Sequence[Array]) -> "State":
        rows, *columns = memberships
        by_row = [
            column_set.over_columns.sums(w)
            for column_set, w in zip(model.sets, columns, strict=True)
        ]
        by_column = [column_set.over_rows.sums(rows) for column_set in model.sets]
        return cls(model, size, tuple(memberships), tuple(by_row), tuple(by_column))

    @classmethod
    def of_labels(cls, model: BlockModel, size: Size, labels: Sequence[Array]) -> "State":
        hard = [
            one_hot(side_labels, math.prod(grid))
            for side_labels, grid in zip(labels, size, strict=True)
        ]
        return cls.of(model, size, hard)

    @property
    def labels(self) -> tuple[Array, ...]:
        return tuple(membership.argmax(axis=0) for membership in self.memberships)

    @cached_property
    def _conditionals(self) -> dict[int, Array]:
        return {}

    def conditionals(self, side: int) -> Array:
        """An M step, then each item's probabilities. A chain that stands still reuses them."""
        if side not in self._conditionals:
            self._conditionals[side] = softmax(self.mixture(side).scores(self.memberships[side]))[0]
        return self._conditionals[side]

    def mixture(self, side: int) -> Mixture:
        sets = self.model.sets
        if side == ROWS:
            terms = tuple(map(ItemSums, sets, self.by_row, self.size[1:]))
        else:
            terms = (ItemSums(sets[side - 1], self.by_column[side - 1], self.size[ROWS]),)
        return Mixture(self.model, side, self.size[side], terms)

    def moved(
        self, side: int, new: Array, grid: Grid | None = None, tolerance: float = 0.0
    ) -> "State":
        """The state with one side's membership replaced, its sums updated by what moved.

        An item that would move by less than `tolerance` stays exactly where it is.
        """
        old, sets = self.memberships[side], self.model.sets
        size = self.size if grid is None else replaced(self.size, side, grid)
        if size == self.size:
            is_moved = (np.abs(new - old) > tolerance).any(axis=0)
            moved = np.flatnonzero(is_moved)
            if not len(moved):
                return self
            if tolerance:
                new = np.where(is_moved, new, old)
        else:
            moved = np.arange(new.shape[1])
        by_row, by_column = self.by_row, self.by_column
        if side == ROWS:
            by_column = tuple(
                column_set.over_rows.updated(sums, old, new, moved)
                for column_set, sums in zip(sets, by_column, strict=True)
            )
        else:
            sums = sets[side - 1].over_columns.updated(by_row[side - 1], old, new, moved)
            by_row = replaced(by_row, side - 1, sums)
        return State(self.model, size, replaced(self.memberships, side, new), by_row, by_column)
