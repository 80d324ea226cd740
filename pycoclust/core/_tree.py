"""A fit's clusters merged two at a time, and the levels at which such trees may be cut.

A tree is a SciPy linkage matrix whose leaves are the clusters. Its heights are the loss so far.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias

import numpy as np

from pycoclust._arguments import one_of, whole
from pycoclust._errors import InputError
from pycoclust._typing import Array
from pycoclust.core._fit import RowClusteredFit
from pycoclust.core._labels import ROWS

Partition: TypeAlias = tuple[int, int]  # a side, and which of its partitions
ROW_PARTITION = (ROWS, 0)


def groups_at(tree: Array, n_groups: int) -> Array:
    """Each leaf's group, when the tree's first merges have left `n_groups`."""
    nodes = np.arange(len(tree) + 1)
    for step, pair in enumerate(tree[: len(tree) + 1 - n_groups, :2]):
        nodes[np.isin(nodes, pair)] = len(tree) + 1 + step
    return np.unique(nodes, return_inverse=True)[1]


def leaf_order(tree: Array) -> Array:
    """The leaves from one end of the dendrogram to the other, the lower numbers first."""
    below = [[leaf] for leaf in range(len(tree) + 1)]
    for pair in tree[:, :2].astype(int):
        first, second = sorted((below[node] for node in pair), key=min)
        below.append(first + second)
    return np.array(below[-1])


def linkage(n_leaves: int, best_merge: Callable[[Array], tuple[int, int, float]]) -> Array:
    """`best_merge(groups)` names the two groups to merge next, by their places, and the loss."""
    tree, groups, nodes = np.zeros((n_leaves - 1, 4)), np.arange(n_leaves), list(range(n_leaves))
    for step in range(n_leaves - 1):
        a, b, loss = best_merge(groups)
        is_merged = np.isin(groups, (a, b))
        tree[step] = nodes[a], nodes[b], max(loss, 0), is_merged.sum()
        nodes = [*(node for node in nodes if node not in tree[step, :2]), n_leaves + step]
        groups = np.where(is_merged, len(nodes) - 1, groups - (groups > a) - (groups > b))
    tree[:, 2] = tree[:, 2].cumsum()
    return tree


def pooled_membership(pooling: Array, membership: Array) -> Array:
    """Summed over each group. An item keeps the group of its cluster, if only by a hair."""
    pooled, items = pooling @ membership, np.arange(membership.shape[1])
    homes = pooling.argmax(axis=0)[membership.argmax(axis=0)]
    pooled[homes, items] = pooled.max(axis=0) + 1e-9 * (pooled.argmax(axis=0) != homes)
    return pooled / pooled.sum(axis=0)


def number_to_cut_at(value: object, name: str, most: int) -> int:
    if (k := whole(value, name)) > most:
        raise InputError(
            f"{name} is {k}, but the fit has only {most}, and a cut can only merge them. Ask "
            f"for at most {most}, or fit again."
        )
    return k


class Trees(ABC):
    """One for each partition of a fit, grown when it is first asked for."""

    def __init__(self, sizes: Mapping[Partition, Array], names: Sequence[str]) -> None:
        """`sizes` are those of the clusters, rows first. `names` are for the columns' trees."""
        self.sizes = sizes
        self.column_partitions = dict(zip(names, list(sizes)[1:], strict=True))
        self.titles = dict(zip(sizes, ["Rows", *map(str.capitalize, names)], strict=True))
        self._grown: dict[Partition, Array] = {}

    @abstractmethod
    def _grow(self, partition: Partition) -> Array:
        """The tree, which `linkage` makes from the model's best merges."""

    @property
    @abstractmethod
    def suggested(self) -> dict[Partition, int]:
        """The number of groups that each tree is best read at."""

    @abstractmethod
    def cut(self, numbers: Mapping[Partition, int], refit: bool) -> RowClusteredFit:
        """The fit with these numbers of clusters. A partition that has none stays whole."""

    def n_leaves(self, partition: Partition) -> int:
        return len(self.sizes[partition])

    def tree(self, partition: Partition) -> Array:
        if partition not in self._grown:
            self._grown[partition] = self._grow(partition)
        return self._grown[partition]


def asked_level(
    trees: Trees, n_row_clusters: object, n_column_clusters: object
) -> dict[Partition, int]:
    """With no number given, the suggested level. Otherwise what is not named stays whole."""
    if n_row_clusters is None and n_column_clusters is None:
        return trees.suggested
    named, numbers = trees.column_partitions, {}
    if n_row_clusters is not None:
        most = trees.n_leaves(ROW_PARTITION)
        numbers[ROW_PARTITION] = number_to_cut_at(n_row_clusters, "n_row_clusters", most)
    if isinstance(n_column_clusters, Mapping):
        for name, k in n_column_clusters.items():
            partition = named[one_of(name, "Each key of n_column_clusters", list(named))]
            numbers[partition] = number_to_cut_at(
                k, f"n_column_clusters[{name!r}]", trees.n_leaves(partition)
            )
    elif n_column_clusters is not None:
        leaves = {partition: trees.n_leaves(partition) for partition in named.values()}
        k = number_to_cut_at(n_column_clusters, "n_column_clusters", max(leaves.values()))
        numbers |= {partition: min(k, most) for partition, most in leaves.items()}
    return numbers
