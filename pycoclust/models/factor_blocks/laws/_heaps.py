"""Heaps of equal values at the ends of measurements, and the normal law that was cut to them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse
from scipy.special import log_ndtr

from pycoclust._typing import Array
from pycoclust.cells._cells import CellFunction, Cells, CellValues

SIDES = np.array([[1.0], [-1.0]])  # a response lies below its floor, and above its ceiling
# A heap is this many times as common as the values next to it. A few ties are no heap.
_HEAP_RATIO, _NEIGHBOURS, _FEWEST_IN_A_HEAP = 3, 5, 8
# A column with fewer values is a rating, each of whose values is a heap.
_FEWEST_VALUES = 12


def hazard(z: Array) -> Array:
    """phi(z) / Phi(z), the inverse Mills ratio."""
    return np.exp(-(z**2) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)


def tallies(cells: Cells, weights: Array) -> list[tuple[Array, Array]]:
    """Each column's distinct values in rising order, and the weight of the rows that have them."""
    stored, found = cells.stored.tocsc() if cells.is_sparse else cells.stored, []
    for j in range(cells.shape[1]):
        if cells.is_sparse:
            listed = slice(*stored.indptr[j : j + 2])
            x, w = stored.data[listed], weights[stored.indices[listed]]
            x, w = np.append(x, cells.absent), np.append(w, weights.sum() - w.sum())
        else:
            x, w = stored[:, j], weights
        is_counted = ~np.isnan(x) & (w > 1e-9)
        values, places = np.unique(x[is_counted], return_inverse=True)
        found.append((values, np.bincount(places, w[is_counted])))
    return found


def starts_with_a_heap(counts: Array) -> bool:
    if len(counts) < _FEWEST_VALUES:
        return False
    return bool(counts[0] >= max(_HEAP_RATIO * counts[1:][:_NEIGHBOURS].mean(), _FEWEST_IN_A_HEAP))


@dataclass(frozen=True)
class Bounds:
    floors: Array  # (p,), minus infinity where there is none
    ceilings: Array

    @classmethod
    def none(cls, n_columns: int) -> Self:
        return cls(np.full(n_columns, -np.inf), np.full(n_columns, np.inf))

    @classmethod
    def at_heaps(cls, cells: Cells, weights: Array) -> Self:
        ends = [
            (
                values[0] if starts_with_a_heap(counts) else -np.inf,
                values[-1] if starts_with_a_heap(counts[::-1]) else np.inf,
            )
            for values, counts in tallies(cells, weights)
        ]
        return cls(*np.transpose(ends))

    @property
    def is_bounded(self) -> Array:
        return np.isfinite(self.floors) | np.isfinite(self.ceilings)

    def transformed(self, transform: CellFunction) -> Array:
        """(2, p), with any number where there is no bound, as no cell lies there."""
        bounds = np.array([self.floors, self.ceilings])
        is_finite = np.isfinite(bounds)
        cuts = np.zeros(bounds.shape)
        cuts[is_finite] = transform(bounds[is_finite], np.nonzero(is_finite)[1])
        return cuts

    def flags(self, cells: Cells) -> tuple[CellValues, CellValues]:
        """The cells at a floor, and those at a ceiling."""
        return (
            cells.apply(lambda x, j: x <= self.floors[j]),
            cells.apply(lambda x, j: x >= self.ceilings[j]),
        )

    def between(self, cells: Cells) -> Cells:
        """With the cells at a bound missing."""
        if not self.is_bounded.any():
            return cells
        if not (self.floors == cells.absent).all():
            cells = cells.densified()
        j = cells.stored.indices if cells.is_sparse else slice(None)
        is_inside = (cells.listed > self.floors[j]) & (cells.listed < self.ceilings[j])
        return cells.with_listed(np.where(is_inside, cells.listed, np.nan), np.nan)

    def sums(self, cells: Cells, transform: CellFunction, members: sparse.csr_array) -> Array:
        """For each group of rows: 1, y and y² between the bounds, and the counts at them.

        members : (G, n), each row's weight in each group
        Returns (5, G, p).
        """
        inside = self.between(cells)
        y = inside.apply(transform)
        terms = (inside.observed, y, y.squared(), *self.flags(cells))
        return np.array([term.grouped(members) for term in terms])


def censored_normal(sums: Array, cuts: Array) -> tuple[Array, Array, Array]:
    """A mean for each group and column, and each column's variance and log-likelihood, by EM.

    A response beyond the cut c has E[y] = m -+ s h and E[(y - m)²] = s² -+ s h (c - m), where h is
    the hazard at +-(c - m) / s.

    sums : from `Bounds.sums`
    cuts : (2, p)
    """
    (n, y, yy), at_bounds = sums[:3], sums[3:]
    counts, sides, cuts = (
        np.maximum(n + at_bounds.sum(axis=0), 1e-12),
        SIDES[:, None],
        cuts[:, None],
    )
    means, variances = (y + (at_bounds * cuts).sum(axis=0)) / counts, np.ones(n.shape[1])
    for _ in range(60 if at_bounds.any() else 1):
        shifts = -sides * np.sqrt(variances) * hazard(sides * (cuts - means) / np.sqrt(variances))
        squares = yy - means * (2 * y - n * means)
        squares += (at_bounds * (variances + shifts * (cuts - means))).sum(axis=0)
        steps = (y - n * means + (at_bounds * shifts).sum(axis=0)) / counts
        variances = np.maximum((squares - counts * steps**2).sum(0) / counts.sum(0), 1e-12)
        means = means + steps
    inside = n * np.log(2 * np.pi * variances) + (yy - means * (2 * y - n * means)) / variances
    beyond = at_bounds * log_ndtr(sides * (cuts - means) / np.sqrt(variances))
    return means, variances, beyond.sum(axis=(0, 1)) - inside.sum(axis=0) / 2
