"""The best partition of the columns that can be found for each number of clusters."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.linalg import eigh
from scipy.spatial.distance import squareform
from scipy.special import chdtri

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import UNKNOWN
from pycoclust.models.factor_blocks.search._correlations import (
    MOST_EXPLICIT_COLUMNS,
    Correlations,
    spread_evenly,
)
from pycoclust.models.factor_blocks.search._forms import noise_edge
from pycoclust.models.factor_blocks.search._labels import agreeing, tree_clusters
from pycoclust.models.factor_blocks.search._network import (
    network_match,
    partial_network,
    with_doubts_settled,
)
from pycoclust.models.factor_blocks.search._partition import (
    Partition,
    first_loadings,
    fitted_partition,
    grouping,
)

_CHANCE = 0.005


def _varimax(loadings: Array) -> Array:
    """A start needs no precision, and statsmodels' rotation takes many times as long."""
    rotated, previous = loadings, 0.0
    for _ in range(40):
        gradient = loadings.T @ (rotated * (rotated**2 - (rotated**2).mean(axis=0)))
        left, values, right = np.linalg.svd(gradient)
        rotated = loadings @ left @ right
        if values.sum() < previous * (1 + 1e-4):
            break
        previous = values.sum()
    return rotated


def _strongest(r: Correlations, most: int) -> Array:
    """Half are those that correlate most with the rest, and half are spread over the others."""
    probes = spread_evenly(r.n_columns, 300)
    squares = r.across(r.some(probes)) ** 2
    squares[probes, np.arange(len(probes))] = 0
    order = np.argsort(-squares.sum(axis=1).round(9), kind="stable")
    rest = np.sort(order[most // 2 :])
    return np.append(order[: most // 2], rest[spread_evenly(len(rest), most // 2)])


def _is_beyond_chance(largest: Array, total: Array, n_tests: Array) -> Array:
    """From the largest and the total of some chi-squared statistics."""
    n_tests = np.maximum(n_tests, 1)
    return (largest > chdtri(1, _CHANCE / n_tests)) | (total > chdtri(n_tests, _CHANCE))


def _is_related(r: Correlations, n_slopes: Array) -> Array:
    """Whether a column's correlations are beyond chance, and those of the whole table too."""
    # A nominal column's level scores were chosen for their correlations, which inflates them.
    inflation = (1 + np.sqrt((n_slopes - 1) / max(r.n_columns - 1, 1))) ** 2
    squares, variances = r.zero_filled**2 / np.maximum.outer(inflation, inflation), r.variances()
    is_tested = (variances > 1e-9 / r.n_rows) & ~np.eye(r.n_columns, dtype=bool)
    statistics = np.where(is_tested, squares / np.maximum(variances, 1e-300), 0)
    largest, totals, n_tests = statistics.max(axis=1), statistics.sum(axis=1), is_tested.sum(axis=1)
    table = _is_beyond_chance(largest.max(), totals.sum() / 2, n_tests.sum() / 2)
    return (_is_beyond_chance(largest, totals, n_tests) | _is_on_a_component(r)) & table


def _is_on_a_component(r: Correlations) -> Array:
    """Thin data, such as ratings, shows in no one correlation what it shows in all together."""
    values, vectors = r.components
    is_clear = values > 1.25 * noise_edge(r.n_columns, r.n_rows)
    # The squared correlation with each component, less the column's own part in it.
    squares = vectors[:, is_clear] ** 2 * (values[is_clear] - 1) ** 2 / values[is_clear]
    return r.n_rows * squares.sum(axis=1) > chdtri(max(is_clear.sum(), 1), _CHANCE)


class ColumnSearch:
    """Partitions of the core columns, which `completed` extends to them all.

    The core leaves out columns that go with no other, so that they cannot take or bend a cluster,
    and all but a thousand columns of a wider table.
    """

    def __init__(
        self, r: Correlations, known: Array, fewest_clusters: int, n_slopes: Array
    ) -> None:
        self._all, self._all_known = r, known
        core = np.arange(r.n_columns)
        if r.n_columns > (most := max(MOST_EXPLICIT_COLUMNS, 4 * fewest_clusters)):
            classes, examples = np.unique(known, return_index=True)
            core = np.union1d(_strongest(r, most - len(classes)), examples)
        of_core = r.some(core)
        is_kept = _is_related(of_core, n_slopes[core]) | (known[core] != UNKNOWN)
        n_free = (known[core][is_kept] == UNKNOWN).sum()
        has_enough = (
            is_kept.sum() >= 2 * fewest_clusters and n_free >= fewest_clusters - known.max() - 1
        )
        kept = np.flatnonzero(is_kept | (not has_enough))
        self.core, self.has_related = core[kept], bool(is_kept.any())
        self.r, self._known = of_core.some(kept), known[self.core]
        self.fewest_clusters = max(int(known.max()) + 1, 1)
        self.most_clusters = int(known.max() + 1 + (self._known == UNKNOWN).sum())
        self.intercept_loadings = np.zeros(r.n_columns)
        self._best: dict[int, Partition] = {}
        self._optima: dict[int, dict[bytes, Partition]] = {}  # every one that a start led to
        self._halves: dict[bytes, tuple[float, Array]] = {}  # of each cluster met, by its members
        self._earlier: dict[int, list[Array]] = {}

    def start_from(self, other: Self) -> None:
        """From the best optima of the same columns under other transforms, which change little."""
        if np.array_equal(self.core, other.core):
            self._earlier = {k: [x.labels for x in other.optima(k)[:2]] for k in other._optima}

    def given_intercept(self, loadings: Array) -> Self:
        """A new search of the same core, with a row's own intercept partialled out."""
        search = copy(self)
        for name in ("network", "_tree"):
            vars(search).pop(name, None)
        search._best, search._optima, search._halves, search.intercept_loadings = (
            {},
            {},
            {},
            loadings,
        )
        search._all = self._all.given_intercept(loadings)
        search.r = self.r.given_intercept(loadings[self.core])
        return search

    @cached_property
    def network(self) -> Array:
        return partial_network(self.r.explicit, *self.r.components)

    @cached_property
    def _tree(self) -> Array:
        distances = np.sqrt(np.maximum(1 - np.abs(self.r.explicit), 0)).round(9)
        return linkage(squareform(distances, checks=False), "ward")

    def _starts(self, n_clusters: int) -> list[Array]:
        if n_clusters == 1 or (self._known != UNKNOWN).all():
            return [np.zeros(len(self.core), np.intp)]
        if n_clusters in self._earlier:
            return self._earlier[n_clusters]
        values, vectors = (part[..., :n_clusters] for part in self.r.components)
        rotated = _varimax(vectors * np.sqrt(values))
        starts = [tree_clusters(self._tree, n_clusters), np.abs(rotated).argmax(axis=1)]
        coarser = self._best.get(n_clusters - 1)
        return [*starts, self._split(coarser)] if coarser else starts

    def _split(self, partition: Partition) -> Array:
        """Halve the cluster that has the largest second eigenvalue."""
        highest, half = -np.inf, np.zeros(0, np.intp)
        for cluster in np.flatnonzero(np.bincount(partition.labels) > 1):
            members = np.flatnonzero(partition.labels == cluster)
            if (key := members.tobytes()) not in self._halves:
                block, last = self.r.explicit[np.ix_(members, members)], len(members) - 1
                values, vectors = eigh(block, subset_by_index=[last - 1, last], check_finite=False)
                sides = vectors[:, -1] * vectors[:, -2] > 0
                self._halves[key] = values[-2], members[sides != sides[0]]
            if self._halves[key][0] > highest:
                highest, half = self._halves[key]
        labels = partition.labels.copy()
        labels[half] = partition.n_clusters
        return labels

    def _mergers(self, partition: Partition) -> list[Array]:
        """Join the two clusters whose scores correlate most, or a fragment to its nearest."""
        closeness, sizes = np.abs(partition.correlations), np.bincount(partition.labels)
        np.fill_diagonal(closeness, -1)
        clusters = [closeness.max(axis=1).argmax(), *[sizes.argmin()] * bool(sizes.min() < 3)]
        mergers = []
        for kept, joined in sorted({tuple(sorted((h, closeness[h].argmax()))) for h in clusters}):
            labels = np.where(partition.labels == joined, kept, partition.labels)
            mergers.append(labels - (labels > joined))
        return mergers

    def _as_given(self, labels: Array) -> Partition:
        first = first_loadings(self.r.explicit, labels)
        return fitted_partition(self.r, labels, first, np.ones(len(labels), bool))

    def _keep_best(self, n_clusters: int, starts: list[Array]) -> Partition:
        found = [self._best[n_clusters]] if n_clusters in self._best else []
        optima, is_fixed = self._optima.setdefault(n_clusters, {}), self._known != UNKNOWN
        for start in starts:
            labels = agreeing(start, self._known, n_clusters)
            if (optimum := optima.get(grouping(labels))) is None:
                first = first_loadings(self.r.explicit, labels)
                optimum = fitted_partition(self.r, labels, first, is_fixed, optima)
            found.append(optima.setdefault(grouping(optimum.labels), optimum))
        self._best[n_clusters] = max(found, key=lambda partition: round(partition.loglik, 8))
        return self._best[n_clusters]

    def best(self, n_clusters: int) -> Partition:
        """From Ward's tree, from varimax, and from a split of the best with one cluster fewer."""
        return self._keep_best(n_clusters, self._starts(n_clusters))

    def from_coarser(self, n_clusters: int) -> Partition:
        """From that split alone."""
        return self._keep_best(n_clusters, [self._split(self._best[n_clusters - 1])])

    def improved(self, n_clusters: int) -> Partition:
        """Also from a merger in the best with one cluster more, if that has been found."""
        finer = self._best.get(n_clusters + 1)
        return self._keep_best(n_clusters, self._mergers(finer) if finer else [])

    def optima(self, n_clusters: int) -> list[Partition]:
        """All that the starts have led to, the likeliest first."""
        return sorted(self._optima[n_clusters].values(), key=lambda each: -round(each.loglik, 8))

    def best_matching(self, n_clusters: int) -> Partition:
        """The optimum that best matches the network, which then settles its doubtful columns."""
        optimum = max(
            self.optima(n_clusters),
            key=lambda each: round(network_match(self.network, each.labels), 8),
        )
        labels = with_doubts_settled(self.network, optimum, self._known != UNKNOWN)
        return optimum if (labels == optimum.labels).all() else self._as_given(labels)

    def all_apart(self) -> Partition:
        """Every column of the core in a cluster of its own."""
        return self._as_given(np.arange(len(self.core)))

    def completed(self, partition: Partition) -> Partition:
        """With every other column in the cluster whose score predicts it best."""
        if len(self.core) == self._all.n_columns:
            return partition
        is_fixed = self._all_known != UNKNOWN
        labels, loadings = np.zeros(len(is_fixed), np.intp), np.zeros(len(is_fixed))
        labels[is_fixed] = self._all_known[is_fixed]
        labels[self.core], loadings[self.core] = partition.labels, partition.loadings
        is_fixed[self.core] = True
        return fitted_partition(self._all, labels, loadings, is_fixed)
