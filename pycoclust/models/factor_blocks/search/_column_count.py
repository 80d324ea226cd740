"""How many column clusters there are.

A likelihood keeps rising with every pair of like-worded items, so it only says which numbers are
possible. Among those, the choice is the partition that best matches the network of partial
correlations. Partialling takes out what all columns share, which lets strongly correlated scales
stand apart, and the match is relative, so a minor factor does not split a long scale.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.search._column_search import ColumnSearch, noise_edge
from pycoclust.models.factor_blocks.search._partition import Partition

_MOST_CLUSTERS = 60
_MOST_SCORES_FOR_ROWS = 20
_PATIENCE, _RIDGE = 4, 3.0
_CLIFF, _FEWEST_IN_A_SCALE = 3.0, 4
_TIE = 0.005  # of matches this close, the one with fewer clusters wins
# With so few columns, the rows may need a score for each, whatever the correlations say.
_FEW_COLUMNS = 12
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


def most_column_clusters(n_rows: float) -> int:
    """In a free search the scores may have about as many correlations as there are rows."""
    return int(np.clip(np.sqrt(2 * n_rows), _FEW_COLUMNS, _MOST_CLUSTERS))


def naming_cost(partition: Partition) -> float:
    """The log of the number of partitions, which BIC's count of parameters leaves out."""
    return len(partition.labels) * float(np.log(partition.n_clusters))


def partial_network(search: ColumnSearch) -> Array:
    """Partial correlations, from (R + 3 I)^-1, and positive where they agree in sign with R.

    The ridge steadies them when columns are many or nearly copies.
    """
    values, vectors = search.components
    precision = (vectors / (values + _RIDGE)) @ vectors.T
    units = np.sqrt(np.diag(precision))
    network = -precision / np.outer(units, units) * np.sign(search.r.explicit)
    np.fill_diagonal(network, 0)
    return network


def network_match(network: Array, labels: Array) -> float:
    """(w - e) / sqrt(e (1 - e)), a correlation between the network and being in one cluster.

    w is the share of the network's weight within clusters, and e is that share by chance.
    """
    total = network.sum()
    if total < 1e-9 or not labels.any():
        return 0.0
    within = network[labels[:, None] == labels].sum() / total
    by_chance = (np.bincount(labels, network.sum(axis=1)) ** 2).sum() / total**2
    return float((within - by_chance) / max(by_chance * (1 - by_chance), 1e-6) ** 0.5)


def candidates(
    search: ColumnSearch, asked: Sequence[int] | None, tick: Callable[[], None]
) -> list[Candidate]:
    """In rising order. A free search ends once no later number looks like winning."""
    most = max(
        search.fewest_clusters, min(search.most_clusters, most_column_clusters(search.r.n_rows))
    )
    may_stop = not asked and most > _FEW_COLUMNS
    network, n = partial_network(search), search.r.n_rows

    def candidate(partition: Partition) -> Candidate:
        n_clusters = partition.n_clusters
        penalty = np.log(n) * n_clusters * (n_clusters - 1) / 4 + naming_cost(partition)
        return Candidate(
            partition, n * partition.loglik - penalty, network_match(network, partition.labels)
        )

    found: list[Candidate] = []
    for n_clusters in asked or range(search.fewest_clusters, most + 1):
        tick()
        found.append(candidate(search.best(n_clusters)))
        since_bic, since_match = (
            len(found) - 1 - np.argmax([(c.bic, c.match) for c in found], axis=0)
        )
        has_both = n_clusters >= _MOST_SCORES_FOR_ROWS and since_match >= 2 * _PATIENCE
        if may_stop and (since_bic >= _PATIENCE or has_both):
            break
    return [candidate(search.improved(each.partition.n_clusters)) for each in found[::-1]][::-1]


def supported(found: list[Candidate]) -> list[Candidate]:
    """Those up to the best BIC."""
    return found[: int(np.argmax([each.bic for each in found])) + 1]


def finer_than(search: ColumnSearch, clear: Partition, found: list[Candidate]) -> list[Partition]:
    """Those that may show groups of rows which `clear` hides."""
    tried = supported(found) if search.has_related else []
    tried = found if len(search.core) <= _FEW_COLUMNS else tried
    partitions = [each.partition for each in tried]
    finer = [
        each for each in partitions if clear.n_clusters < each.n_clusters <= _MOST_SCORES_FOR_ROWS
    ]
    # A few more scores than many would not repay a second search of the rows.
    return finer if finer and finer[-1].n_clusters > 1.25 * clear.n_clusters else []


def where_gains_end(clear: Partition, found: list[Candidate]) -> list[Partition]:
    """Up to two finer partitions without fragments, at the best BIC or at a cliff in the gains.

    Such a table may follow the model closely, and then the likelihood is the better judge.
    """
    gains, best = np.diff([each.partition.loglik for each in found]), len(supported(found)) - 1
    ends = []
    for at in range(min(best, len(gains) - 1), 0, -1):
        partition = found[at].partition
        is_end = at == best or gains[at - 1] > _CLIFF * gains[at:].max()
        has_scales = np.bincount(partition.labels).min() >= _FEWEST_IN_A_SCALE
        if is_end and has_scales and partition.n_clusters > clear.n_clusters:
            ends.append(partition)
    return ends[:2]


def clearest(search: ColumnSearch, found: list[Candidate]) -> Candidate:
    """The best match among the supported partitions whose scores are distinct."""
    if not search.has_related:
        return found[0]
    n_components = (search.components[0] > noise_edge(search.r)).sum()
    limit = _SAME_MEASURE if n_components > 1 else _SAME_MEASURE_IF_ONE_COMPONENT
    distinct = [each for each in supported(found) if each.closest_scores < limit]
    best = max((each.match for each in distinct), default=0)
    return next((each for each in distinct if each.match >= best - _TIE * abs(best)), found[0])
