"""How many column clusters there are.

A likelihood keeps rising with every pair of like-worded items, so it only says which numbers are
possible. Among those, the choice is the partition that best matches the network of partial
correlations. Partialling takes out what all columns share, which lets strongly correlated scales
stand apart, and the match is relative, so a minor factor does not split a long scale.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.engine.factor_search._column_search import ColumnSearch
from pycoclust.engine.factor_search._partition import Partition

MOST_COLUMN_CLUSTERS = 60
MOST_SCORES_FOR_ROWS = 20
_PATIENCE = 4
# Scores that correlate more than this measure one thing. The limit is lower if the correlations
# have only one eigenvalue beyond chance.
_SAME_MEASURE, _SAME_MEASURE_IF_ONE_COMPONENT = 0.9, 0.75


@dataclass(frozen=True)
class Candidate:
    partition: Partition
    bic: float
    match: float

    @property
    def closest_scores(self) -> float:
        return float(np.abs(np.triu(self.partition.correlations, 1)).max())


def partial_network(search: ColumnSearch) -> Array:
    """Partial correlations, from (R + I)^-1, and positive where they agree in sign with R.

    The ridge steadies them when columns are many or nearly copies.
    """
    values, vectors = search.components
    precision = (vectors / (values + 1)) @ vectors.T
    units = np.sqrt(np.diag(precision))
    network = -precision / np.outer(units, units) * np.sign(search.r.explicit)
    np.fill_diagonal(network, 0)
    return network


def network_match(network: Array, labels: Array) -> float:
    """(w - e) / (e (1 - e))^(1/4), where w is the share of the network's weight within clusters.

    e is that share by chance. The modularity w - e joins small clusters when there are many, and
    the correlation (w - e) / sqrt(e (1 - e)) splits large ones. This is their geometric mean.
    """
    total = network.sum()
    if total < 1e-9 or not labels.any():
        return 0.0
    within = network[labels[:, None] == labels].sum() / total
    by_chance = (np.bincount(labels, network.sum(axis=1)) ** 2).sum() / total**2
    return float((within - by_chance) / max(by_chance * (1 - by_chance), 1e-6) ** 0.25)


def candidates(search: ColumnSearch, numbers: Iterable[int], may_stop: bool) -> list[Candidate]:
    """In rising order. If it `may_stop`, it does once no later number looks like winning."""
    network, n, p = partial_network(search), search.r.n_rows, len(search.core)

    def candidate(partition: Partition) -> Candidate:
        n_clusters = partition.n_clusters
        # The scores' correlations, and half the cost of naming each column's cluster.
        penalty = np.log(n) * n_clusters * (n_clusters - 1) / 4 + p * np.log(n_clusters) / 2
        return Candidate(
            partition, n * partition.loglik - penalty, network_match(network, partition.labels)
        )

    found: list[Candidate] = []
    for n_clusters in numbers:
        found.append(candidate(search.best(n_clusters)))
        since_bic, since_match = (
            len(found) - 1 - np.argmax([(c.bic, c.match) for c in found], axis=0)
        )
        has_both = n_clusters >= MOST_SCORES_FOR_ROWS and since_match >= 2 * _PATIENCE
        if may_stop and (since_bic >= _PATIENCE or has_both):
            break
    return [candidate(search.improved(each.partition.n_clusters)) for each in found[::-1]][::-1]


def supported(found: list[Candidate]) -> list[Candidate]:
    """Those up to the best BIC."""
    return found[: int(np.argmax([each.bic for each in found])) + 1]


def clearest(search: ColumnSearch, found: list[Candidate]) -> Candidate:
    """The best match among the supported partitions whose scores are distinct."""
    values = search.components[0]
    # The upper edge of the Marchenko-Pastur law, as in a parallel analysis.
    n_components = (values > (1 + np.sqrt(len(values) / search.r.n_rows)) ** 2).sum()
    limit = _SAME_MEASURE if n_components > 1 else _SAME_MEASURE_IF_ONE_COMPONENT
    distinct = [each for each in supported(found) if each.closest_scores < limit]
    return max(distinct or found[:1], key=lambda each: each.match)
