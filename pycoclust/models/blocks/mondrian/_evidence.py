"""What a Mondrian's blocks explain: a table's cells, or the blocks of base co-clusterings.

While one axis is updated the other stands still. So the sampler asks only for the statistics of
each item over some spans of the other axis, and never forms them for all spans at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from pycoclust._typing import Array
from pycoclust.families._conjugate import Conjugate, Stacked
from pycoclust.models.blocks.engine._model import BlockModel


class Strips(Protocol):
    """`spans` is (2, B): the first interval of the other axis, and the one after the last."""

    def sums(self, weights: Array, spans: Array) -> Array:
        """(S, B), for weights (B, items)."""

    def range_sums(self, positions: Array, ends: Array, spans: Array) -> Array:
        """The same for the items whose positions lie between `ends`, (2, B)."""

    def scores(self, naturals: Array, spans: Array, crossed: Array) -> Array:
        """Each item's log-likelihood in K places, which cross the spans marked in (K, B)."""


def is_within(ends: Array, positions: Array) -> Array:
    return ((ends[0][:, None] <= positions) & (positions < ends[1][:, None])).astype(float)


class Evidence(Protocol):
    @property
    def conjugate(self) -> Stacked: ...

    def strips(self, axis: int, opposite: Array, n_intervals: int) -> Strips: ...


def _running(by_interval: Array) -> Array:
    running = np.zeros((len(by_interval) + 1, *by_interval.shape[1:]))
    for k, sums in enumerate(by_interval):  # several times as fast as cumsum on this axis
        np.add(running[k], sums, out=running[k + 1])
    return running


@dataclass(frozen=True)
class _CellStrips:
    running: Array  # (intervals + 1, S, items)

    def sums(self, weights: Array, spans: Array) -> Array:
        at = self.running
        return np.array([at[b] @ w - at[a] @ w for w, a, b in zip(weights, *spans, strict=True)]).T

    def range_sums(self, positions: Array, ends: Array, spans: Array) -> Array:
        return self.sums(is_within(ends, positions), spans)

    def scores(self, naturals: Array, spans: Array, crossed: Array) -> Array:
        at = self.running
        return crossed @ [t @ at[b] - t @ at[a] for t, a, b in zip(naturals.T, *spans, strict=True)]


@dataclass(frozen=True)
class CellEvidence:
    """The columns of all sets lie on one axis, and a block has parameters for each set."""

    model: BlockModel
    conjugates: tuple[Conjugate, ...]

    @property
    def conjugate(self) -> Stacked:
        return Stacked(self.conjugates, tuple((len(p.typical),) for p in self.model.sets))

    def strips(self, axis: int, opposite: Array, n_intervals: int) -> Strips:
        sets = self.model.sets
        if axis == 0:
            pairs = zip(sets, self.model.by_set(opposite), strict=True)
            terms = [
                column_set.over_columns.by_labels(labels, n_intervals)
                for column_set, labels in pairs
            ]
        else:
            terms, ends = [], np.cumsum([0, *self.model.n_items[1:]])
            for d, column_set in enumerate(sets):
                margins = (0, 0), (0, 0), (ends[d], ends[-1] - ends[d + 1])
                sums = column_set.over_rows.by_labels(opposite, n_intervals)
                terms.append(np.pad(sums, margins) if len(sets) > 1 else sums)
        return _CellStrips(_running(np.concatenate(terms).swapaxes(0, 1)))


@dataclass(frozen=True)
class Votes:
    """One axis of all the bases. Both matrices are sparse."""

    members: sparse.csr_array  # (base clusters, items)
    covers: sparse.csr_array  # (base blocks, base clusters)

    def counts(self, labels: Array, n_labels: int) -> Array:
        """How many of each base block's items have each label."""
        starts, n_clusters = self.members.indptr, self.members.shape[0]
        places = (
            np.repeat(np.arange(n_clusters) * n_labels, np.diff(starts))
            + labels[self.members.indices]
        )
        return self.covers @ np.bincount(places, minlength=n_clusters * n_labels).reshape(
            n_clusters, -1
        )


@dataclass(frozen=True)
class _BaseStrips:
    votes: Votes
    running: Array  # (intervals + 1, base blocks)

    def _over(self, spans: Array) -> Array:
        return (self.running[spans[1]] - self.running[spans[0]]).T

    def sums(self, weights: Array, spans: Array) -> Array:
        return self.votes.covers @ (self.votes.members @ weights.T) * self._over(spans)

    def range_sums(self, positions: Array, ends: Array, spans: Array) -> Array:
        edges = np.unique(ends)
        counts = self.votes.counts(np.searchsorted(edges, positions, side="right"), len(edges) + 1)
        first, last = counts.cumsum(axis=1).T[np.searchsorted(edges, ends)]
        return (last - first).T * self._over(spans)

    def scores(self, naturals: Array, spans: Array, crossed: Array) -> Array:
        by_block = crossed @ (naturals * self._over(spans)).T
        return by_block @ self.votes.covers @ self.votes.members


@dataclass(frozen=True)
class BaseEvidence:
    """A base block is a rectangle, so its overlap with ours is a row count x a column count."""

    votes: Sequence[Votes]  # for each axis
    conjugate: Stacked
    cell_weight: float

    def strips(self, axis: int, opposite: Array, n_intervals: int) -> Strips:
        counts = self.votes[1 - axis].counts(opposite, n_intervals)
        return _BaseStrips(self.votes[axis], _running(counts.T * self.cell_weight))
