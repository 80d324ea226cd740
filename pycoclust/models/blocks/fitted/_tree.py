"""Clusters merged by least loss of the ICL-BIC, which needs only the block sums."""

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import TypeAlias

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import ROWS, cluster_sizes, one_hot
from pycoclust.core._tree import ROW_PARTITION, Partition, Trees, groups_at, linkage
from pycoclust.models.blocks.engine._model import BlockModel, Size
from pycoclust.models.blocks.engine.em._solution import SufficientStatistics
from pycoclust.models.blocks.engine.em._state import State
from pycoclust.models.blocks.fitted._cut import pooled_fit
from pycoclust.models.blocks.fitted._dependence import blocks_hold
from pycoclust.models.blocks.fitted._fit import FittedBlocks

Groups: TypeAlias = Mapping[Partition, Array]  # for some partitions, each cluster's group

# Of the gain of the rows' best split: what a cluster must gain to be among the broad ones.
_BROAD_SHARE = 0.2


def broad_number(scores: Array, charge: float) -> int:
    """The best number of groups, for the scores of 1, 2, ... groups and a charge for each."""
    return 1 + int((scores - charge * np.arange(len(scores))).argmax())


class BlockTrees(Trees):
    """The rows are merged over the finest columns, and the columns over the finest rows."""

    def __init__(self, fitted: FittedBlocks, kind: type[FittedBlocks]) -> None:
        """`kind` is the class of the cuts."""
        self.fitted, self._kind, solution = fitted, kind, fitted.solution
        sizes = {
            (side, partition): counts
            for side, grid in enumerate(solution.size)
            for partition, counts in enumerate(cluster_sizes(solution.labels[side], grid))
        }
        named = [
            (fitted_set, f"[{parameter}]" if parameter else "")
            for fitted_set in fitted.sets
            for parameter in fitted_set.partitions or [""]
        ]
        super().__init__(sizes, [fitted_set.name + suffix for fitted_set, suffix in named])
        titles = [fitted_set.title + suffix for fitted_set, suffix in named]
        self.titles |= zip(self.column_partitions.values(), titles, strict=True)

    @cached_property
    def model(self) -> BlockModel:
        return self.fitted.engine_model()

    @cached_property
    def _totals(self) -> SufficientStatistics:
        solution = self.fitted.solution
        return SufficientStatistics.of(State.of_labels(self.model, solution.size, solution.labels))

    def poolings(self, groups: Groups) -> tuple[Size, list[Array]]:
        """The merged size, and for each side the 0/1 matrix (groups, clusters) that pools it."""
        by_side = [
            [
                one_hot(merged := groups.get((side, partition), np.arange(k)), merged.max() + 1)
                for partition, k in enumerate(grid)
            ]
            for side, grid in enumerate(self.fitted.solution.size)
        ]
        size = tuple(tuple(map(len, matrices)) for matrices in by_side)
        return size, [reduce(np.kron, matrices) for matrices in by_side]

    def _pooled(self, groups: Groups) -> tuple[Size, SufficientStatistics]:
        size, (rows, *columns) = self.poolings(groups)
        counts = map(np.matmul, (rows, *columns), self._totals.counts)
        sums = (
            rows @ set_sums @ w.T for set_sums, w in zip(self._totals.sums, columns, strict=True)
        )
        return size, SufficientStatistics(tuple(counts), tuple(sums))

    def score(self, groups: Groups) -> float:
        """The ICL-BIC of the merged labels, with each set counted by its weight."""
        model, (size, totals) = self.model, self._pooled(groups)
        logliks = totals.side_logliks(model, totals.estimates(model, size))
        return float(model.weights @ (logliks - model.side_penalties(size)))

    def _logliks(self, side: int, members: Array) -> Array:
        """What each of some groups, (groups, clusters), adds to the log-likelihood."""
        model, totals, size = self.model, self._totals, self.fitted.solution.size
        counts = members @ totals.counts[side]
        logliks = counts * np.log(counts + 1e-300) * (side not in model.equal)
        for d in range(len(model.sets)) if side == ROWS else [side - 1]:
            column_set = model.sets[d]
            if side == ROWS:
                sums, grid, weight = members @ totals.sums[d], size[d + 1], column_set.weight
            else:
                sums, grid, weight = totals.sums[d] @ members.T, (len(members),), 1.0
            terms = column_set.family.natural(column_set.estimate(sums, grid)) * sums
            logliks = logliks + weight * terms.sum(axis=(0, 2 if side == ROWS else 1))
        return logliks

    def _grow(self, partition: Partition) -> Array:
        side, known = partition[0], dict[bytes, float]()

        def logliks(members: Array) -> Array:
            """Most groups and pairs were there at the step before."""
            if new := [k for k, group in enumerate(members) if group.tobytes() not in known]:
                known.update(
                    zip(
                        map(np.ndarray.tobytes, members[new]),
                        self._logliks(side, members[new]),
                        strict=True,
                    )
                )
            return np.array([known[group.tobytes()] for group in members])

        def best_merge(groups: Array) -> tuple[int, int, float]:
            a, b = np.triu_indices(groups.max() + 1, 1)

            def score_after(k: int) -> float:
                merged = np.unique(np.where(groups == b[k], a[k], groups), return_inverse=True)[1]
                return self.score({partition: merged})

            if len(self.fitted.solution.size[side]) > 1:  # its blocks share parameters
                best = max(range(len(a)), key=score_after)
            else:
                members = one_hot(groups, groups.max() + 1)
                alone = logliks(members)
                best = int((logliks(members[a] + members[b]) - alone[a] - alone[b]).argmax())
            return a[best], b[best], self.score({partition: groups}) - score_after(best)

        return linkage(self.n_leaves(partition), best_merge)

    def groups(self, numbers: Mapping[Partition, int]) -> dict[Partition, Array]:
        return {partition: groups_at(self.tree(partition), k) for partition, k in numbers.items()}

    @cached_property
    def suggested(self) -> dict[Partition, int]:
        """If the blocks hold, every cluster. Otherwise those that gain a share of the best split.

        Real tables never fit blocks exactly, and the ICL-BIC buys each misfit with more clusters.
        """
        numbers = {partition: self.n_leaves(partition) for partition in self.sizes}
        if numbers[ROW_PARTITION] == 1 or blocks_hold(self.fitted):
            return numbers
        charge = None
        for partition in self.sizes:
            coarse = self.groups({p: k for p, k in numbers.items() if k < self.n_leaves(p)})
            scores = np.array(
                [
                    self.score(coarse | self.groups({partition: k + 1}))
                    for k in range(numbers[partition])
                ]
            )
            charge = _BROAD_SHARE * max(np.diff(scores).max(), 0) if charge is None else charge
            numbers[partition] = broad_number(scores, charge)
        return numbers

    def cut(self, numbers: Mapping[Partition, int], refit: bool = False) -> FittedBlocks:
        size, poolings = self.poolings(self.groups(numbers))
        return self._kind.recast(pooled_fit(self.fitted, self, self.model, size, poolings, refit))
