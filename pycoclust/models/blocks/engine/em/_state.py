"""Where an algorithm stands: every side's membership.

Sums and parameters follow from the memberships. Each is computed when it is first needed, and is
passed on to the next state for as long as it holds.
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from pycoclust._typing import Array, Grid
from pycoclust.core._labels import ROWS, entropy, most_probable, one_hot, quick_softmax
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine._sums import is_worth_picking
from pycoclust.models.blocks.engine.em._e_and_m_steps import ItemSums, Mixture

T = TypeVar("T")

# What still holds of a side after another side has moved: the rows, or another set's columns.
_OUTLASTS_ROWS = frozenset({"counts", "proportions", "entropy", "by_row"})
_OUTLASTS_COLUMNS = _OUTLASTS_ROWS | {"by_column", "block_sums", "natural"}


def replaced(items: tuple[T, ...], index: int, item: T) -> tuple[T, ...]:
    return (*items[:index], item, *items[index + 1 :])


def _remembered(method: Callable[["State", int], Array]) -> Callable[["State", int], Array]:
    name = method.__name__

    @functools.wraps(method)
    def recalled(state: "State", side: int) -> Array:
        if (value := state._known.get((name, side))) is None:
            value = state._known[name, side] = method(state, side)
        return value

    return recalled


@dataclass(frozen=True)
class State:
    """Where a method is about a set, `side` is that of the set's columns."""

    model: BlockModel
    size: Size
    memberships: tuple[Array, ...]  # for each side, (clusters, items)
    _known: dict[tuple[str, int], Array] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(cls, model: BlockModel, size: Size, memberships: Sequence[Array]) -> "State":
        return cls(model, size, tuple(memberships))

    @classmethod
    def of_labels(cls, model: BlockModel, size: Size, labels: Sequence[Array]) -> "State":
        hard = [
            one_hot(side_labels, math.prod(grid), model.dtype)
            for side_labels, grid in zip(labels, size, strict=True)
        ]
        return cls.of(model, size, hard)

    @cached_property
    def labels(self) -> tuple[Array, ...]:
        return tuple(map(most_probable, self.memberships))

    @_remembered
    def by_row(self, side: int) -> Array:
        """A set's statistics summed over each column cluster, (S, H, rows)."""
        return self.model.sets[side - 1].over_columns.sums(self.memberships[side])

    @_remembered
    def by_column(self, side: int) -> Array:
        """A set's statistics summed over each row cluster, (S, G, columns)."""
        return self.model.sets[side - 1].over_rows.sums(self.memberships[ROWS])

    @_remembered
    def block_sums(self, side: int) -> Array:
        """A set's T[s, g, h], from whichever of those two is at hand, or else the smaller."""
        has_rows, has_columns = ("by_row", side) in self._known, ("by_column", side) in self._known
        is_tall = self.model.n_items[side] <= self.model.n_items[ROWS]
        if has_columns if has_rows != has_columns else is_tall:
            return self.by_column(side) @ self.memberships[side].T.astype(float, copy=False)
        rows, by_row = self.model.weighted(ROWS, self.memberships[ROWS]), self.by_row(side)
        sums = by_row.reshape(-1, by_row.shape[-1]) @ rows.T.astype(by_row.dtype, copy=False)
        return sums.reshape(*by_row.shape[:2], -1).swapaxes(1, 2).astype(float, order="C")

    @_remembered
    def natural(self, side: int) -> Array:
        """A set's M step, as natural parameters (S, G, H)."""
        column_set = self.model.sets[side - 1]
        params = column_set.estimate(self.block_sums(side), self.size[side])
        return column_set.family.natural(params)

    @_remembered
    def counts(self, side: int) -> Array:
        """The clusters' expected sizes."""
        counts = self.model.weighted(side, self.memberships[side]).sum(axis=1)
        return counts.astype(float, copy=False)

    @_remembered
    def proportions(self, side: int) -> Array:
        return self.model.proportions(side, self.counts(side), self.size[side])

    @_remembered
    def entropy(self, side: int) -> Array:
        return entropy(self.memberships[side], None if side else self.model.row_weights)

    def mixture(self, side: int) -> Mixture:
        sets, size = self.model.sets, self.size
        if side == ROWS:
            terms = tuple(map(ItemSums, sets, map(self.by_row, self.model.sides[1:]), size[1:]))
        else:
            terms = (ItemSums(sets[side - 1], self.by_column(side), size[ROWS]),)
        return Mixture(self.model, side, size[side], terms)

    def scores(self, side: int) -> Array:
        """An M step, then the E step's score of every item in every cluster."""
        mixture = self.mixture(side)
        naturals = [self.natural(s) for s in (self.model.sides[1:] if side == ROWS else [side])]
        return mixture.e_step(naturals, self.proportions(side))

    @_remembered
    def conditionals(self, side: int) -> Array:
        """Each item's probabilities, to six digits. A chain that stands still reuses them."""
        return quick_softmax(self.scores(side))[0]

    def moved(
        self, side: int, new: Array, grid: Grid | None = None, tolerance: float = 0.0
    ) -> "State":
        """The state with one side's membership replaced.

        If few items move by more than `tolerance`, the others stay exactly where they are, and the
        sums are updated by those few.
        """
        old, moved = self.memberships[side], None
        size = self.size if grid is None else replaced(self.size, side, grid)
        if size == self.size:
            is_moved = (np.abs(new - old) > tolerance if tolerance else new != old).any(axis=0)
            if not (n_moved := int(np.count_nonzero(is_moved))):
                return self
            if is_worth_picking(n_moved, len(is_moved), self.model.n_cells(side)):
                new = np.where(is_moved, new, old) if tolerance else new
                (moved,) = is_moved.nonzero()
        state = State(self.model, size, replaced(self.memberships, side, new))
        lasting = _OUTLASTS_ROWS if side == ROWS else _OUTLASTS_COLUMNS
        for (name, of), value in self._known.items():
            if (name in lasting and of != side) or (name, of) == ("by_column", side):
                state._known[name, of] = value
            elif name in ("by_row", "by_column") and moved is not None:
                column_set = self.model.sets[of - 1]
                matrices = column_set.over_rows if side == ROWS else column_set.over_columns
                state._known[name, of] = matrices.updated(value, old, new, moved)
        return state
