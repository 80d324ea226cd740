"""Three ways to hold the cells' statistics, as matrices of items by the other side's items.

Each has one job, the product `weights @ matrix`. `weights` is (K, items), or has one such array for
each of the holder's statistics. If `among` is given, it lists the items that the weights are for.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from pycoclust._memory import chunks
from pycoclust._typing import Array

_CELLS_IN_CACHE = 65_536


@dataclass(frozen=True)
class Matrix:
    """One statistic: outer(left, right) + scales[0][:, None] x stored x scales[1]."""

    left: Array | None
    right: Array
    stored: Any  # dense, CSR or None
    scales: tuple[Array, Array] | None = None  # for dense only

    n_statistics = 1

    @property
    def n_others(self) -> int:
        return len(self.right)

    def multiply(self, weights: Array, among: Array | None, out: Array) -> None:
        if self.stored is None:
            out[:] = self._of_rank_one(weights, among)
            return
        stored = self.stored if among is None else self.stored[among]
        weights = weights.reshape(weights.shape[-2:])
        if self.is_sparse:
            transposed = self._transposed if among is None else stored.T
            out[:] = (transposed @ weights.T.astype(stored.dtype, order="C")).T
        elif self.scales is None:
            np.matmul(weights, stored, out=out[0])
        else:
            scale = self.scales[0] if among is None else self.scales[0][among]
            np.multiply(weights * scale @ stored, self.scales[1], out=out[0])
        if self.left is not None:
            out += self._of_rank_one(weights, among)

    def _of_rank_one(self, weights: Array, among: Array | None) -> Array | float:
        if self.left is None:
            return 0.0
        return (weights @ (self.left if among is None else self.left[among]))[
            ..., None
        ] * self.right

    @cached_property
    def is_sparse(self) -> bool:
        return bool(sparse.issparse(self.stored))

    @cached_property
    def _transposed(self) -> Any:
        """A view, which SciPy would otherwise make and check for every product."""
        return self.stored.T

    def with_precision(self, dtype: type) -> "Matrix":
        if not self.is_sparse or self.stored.dtype == dtype:
            return self
        parts = self.stored.data.astype(dtype), self.stored.indices, self.stored.indptr
        return Matrix(self.left, self.right, sparse.csr_array(parts, self.stored.shape))

    def by_labels(self, labels: Array, membership: Array) -> Array:
        """For hard labels a sparse sum is one pass, however many clusters there are."""
        places = np.repeat(labels * self.n_others, np.diff(self.stored.indptr))
        places += self.stored.indices
        total = np.bincount(places, self.stored.data, len(membership) * self.n_others)
        return total.reshape(-1, self.n_others) + self._of_rank_one(membership, None)

    def kept(self, items: Array | slice, others: Array | slice) -> "Matrix":
        stored = None if self.stored is None else self.stored[items][:, others]
        left = None if self.left is None else self.left[items]
        scales = self.scales and (self.scales[0][items], self.scales[1][others])
        return Matrix(left, self.right[others], stored, scales)


@dataclass(frozen=True)
class Stack:
    """Several statistics of a small dense set, side by side, so that one product serves all."""

    stored: Array  # (items, statistics, others)

    @property
    def n_statistics(self) -> int:
        return self.stored.shape[1]

    @property
    def n_others(self) -> int:
        return self.stored.shape[2]

    def multiply(self, weights: Array, among: Array | None, out: Array) -> None:
        stored = self.stored if among is None else self.stored[among]
        weights = weights.astype(stored.dtype, copy=False)
        if weights.ndim == 2 and self.n_others < len(stored):
            product = weights @ stored.reshape(len(stored), -1)
            out[:] = product.reshape(len(weights), *stored.shape[1:]).swapaxes(0, 1)
        else:
            np.matmul(weights, stored.swapaxes(0, 1), out=out)

    def kept(self, items: Array | slice, others: Array | slice) -> "Stack":
        return Stack(np.ascontiguousarray(self.stored[items][:, :, others]))


@dataclass(frozen=True)
class Codes:
    """The indicators of a dense set's levels, made as they are needed from one byte a cell.

    The first level has no indicator. A missing cell has the code `n_levels`, and if there is one,
    the indicator of being observed comes first.
    """

    stored: Array  # (items, others)
    n_levels: int
    has_missing: bool

    @property
    def n_statistics(self) -> int:
        return self.n_levels - 1 + self.has_missing

    @property
    def n_others(self) -> int:
        return self.stored.shape[1]

    def _indicator(self, statistic: int, codes: Array) -> Array:
        level = statistic + 1 - self.has_missing
        return codes == level if level else codes < self.n_levels

    def multiply(self, weights: Array, among: Array | None, out: Array) -> None:
        stored = self.stored if among is None else self.stored[among]
        weights = np.broadcast_to(weights.astype(out.dtype), (len(out), *weights.shape[-2:]))
        out[:] = 0
        for others in chunks(self.n_others, 1, _CELLS_IN_CACHE // 64):
            for items in chunks(len(stored), stored[:1, others].size, _CELLS_IN_CACHE):
                codes = np.ascontiguousarray(stored[items, others])
                for s in range(len(out)):
                    indicator = self._indicator(s, codes).view(np.uint8).astype(out.dtype)
                    out[s, :, others] += weights[s, :, items] @ indicator

    def stacked(self, dtype: type) -> Stack:
        stored: Array = np.empty((len(self.stored), self.n_statistics, self.n_others), dtype)
        for s in range(self.n_statistics):
            stored[:, s] = self._indicator(s, self.stored)
        return Stack(stored)

    def kept(self, items: Array | slice, others: Array | slice) -> "Codes":
        return Codes(self.stored[items][:, others], self.n_levels, self.has_missing)
