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
from pycoclust.engine._mixture import Mixture, Term
from pycoclust.engine._model import ROWS, Model, Size

T = TypeVar("T")


def replaced(items: tuple[T, ...], index: int, item: T) -> tuple[T, ...]:
    return (*items[:index], item, *items[index + 1 :])


@dataclass(frozen=True)
class State:
    model: Model
    size: Size
    memberships: tuple[Array, ...]  # for each side, (clusters, items)
    by_row: tuple[Array, ...]  # for each set, (S, H, rows)
    by_column: tuple[Array, ...]  # for each set, (S, G, columns)

    @classmethod
    def of(cls, model: Model, size: Size, memberships: Sequence[Array]) -> "State":
        rows, *columns = memberships
        by_row = [part.over_columns.sums(w) for part, w in zip(model.parts, columns, strict=True)]
        by_column = [part.over_rows.sums(rows) for part in model.parts]
        return cls(model, size, tuple(memberships), tuple(by_row), tuple(by_column))

    @classmethod
    def of_labels(cls, model: Model, size: Size, labels: Sequence[Array]) -> "State":
        hard = [one_hot(own, math.prod(grid)) for own, grid in zip(labels, size, strict=True)]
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
        parts = self.model.parts
        if side == ROWS:
            terms = tuple(map(Term, parts, self.by_row, self.size[1:]))
        else:
            terms = (Term(parts[side - 1], self.by_column[side - 1], self.size[ROWS]),)
        return Mixture(self.model, side, self.size[side], terms)

    def moved(
        self, side: int, new: Array, grid: Grid | None = None, tolerance: float = 0.0
    ) -> "State":
        """The state with one side's membership replaced, its sums updated by what moved.

        An item that would move by less than `tolerance` stays exactly where it is.
        """
        old, parts = self.memberships[side], self.model.parts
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
                part.over_rows.updated(sums, old, new, moved)
                for part, sums in zip(parts, by_column, strict=True)
            )
        else:
            sums = parts[side - 1].over_columns.updated(by_row[side - 1], old, new, moved)
            by_row = replaced(by_row, side - 1, sums)
        return State(self.model, size, replaced(self.memberships, side, new), by_row, by_column)
