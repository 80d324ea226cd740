"""How many column clusters there are.

Where the model reproduces the correlations, BIC decides. On most real tables it does not, and a
likelihood keeps rising with every pair of like-worded items, so it only says which numbers are
possible. Among those, the choice is the partition that best matches the network of partial
correlations. Partialling takes out what all columns share, which lets strongly correlated scales
stand apart, and the match is relative, so a minor factor does not split a long scale.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.search._column_search import ColumnSearch
from pycoclust.models.factor_blocks.search._forms import noise_edge
from pycoclust.models.factor_blocks.search._network import network_match
from pycoclust.models.factor_blocks.search._partition import Partition

_MOST_CLUSTERS = 60
_MOST_SCORES_FOR_ROWS = 20
_PATIENCE = 4
_CLIFF, _FEWEST_IN_A_SCALE = 3.0, 4
_BEHIND = 0.9  # a match under this share of the best one is not in the running
_TIE = 0.005  # of matches this close, the one with fewer clusters wins
# With so few columns, the rows may need a score for each, whatever the correlations say.
_FEW_COLUMNS = 12
# Scores that correlate more than this measure one thing. The limit is lower if the correlations
# have only one eigenvalue beyond chance.
_SAME_MEASURE, _SAME_MEASURE_IF_ONE_COMPONENT = 0.9, 0.8
_WELL_APART, _PAIR_APART = 0.8, 0.65
_STEP = 0.8  # a rival with nearly the same number of clusters would be nearly the same
_CLOSE_CFI, _CLOSE_RMSEA = 0.97, 0.03


@dataclass(frozen=True)
class Candidate:
    partition: Partition  # the likeliest with its number of clusters
    bic: float
    matching: Partition  # the one that best matches the network
    match: float


def most_column_clusters(n_rows: float) -> int:
    """In a free search the scores may have about as many correlations as there are rows."""
    return int(np.clip(np.sqrt(2 * n_rows), _FEW_COLUMNS, _MOST_CLUSTERS))


def naming_cost(partition: Partition) -> float:
    """The log of the number of partitions, which BIC's count of parameters leaves out."""
    return len(partition.labels) * float(np.log(partition.n_clusters))


def closest_scores(partition: Partition) -> float:
    return float(np.abs(np.triu(partition.correlations, 1)).max())


def stand_well_apart(partition: Partition) -> bool:
    """A scale's facets and like-worded pairs fit as clusters too, but stay close to the rest."""
    nearest = np.abs(partition.correlations - np.eye(partition.n_clusters)).max(axis=1)
    is_fragment = np.bincount(partition.labels) < 3
    return bool((nearest < np.where(is_fragment, _PAIR_APART, _WELL_APART)).all())


def fits_closely(search: ColumnSearch, partition: Partition) -> bool:
    """By CFI and RMSEA, from n tr[(Sigma^-1 R - I)²] / 2, which holds for wide tables too."""
    n, p, n_scores = search.r.n_rows, search.r.n_columns, partition.n_clusters
    n_pairs = p * (p - 1) / 2
    df = n_pairs - p - n_scores * (n_scores - 1) / 2
    if df <= 0:
        return False
    ratio = partition.solve(search.r.explicit) - np.eye(p)
    chi2 = n * (ratio * ratio.T).sum() / 2
    of_independence = chi2 + 2 * n * partition.loglik - n_pairs
    return bool(chi2 - df <= min((1 - _CLOSE_CFI) * of_independence, _CLOSE_RMSEA**2 * df * n))


def candidates(
    search: ColumnSearch, asked: Sequence[int] | None, tick: Callable[[], None]
) -> list[Candidate]:
    """In rising order. A free search ends once no later number looks like winning."""
    most = max(
        search.fewest_clusters, min(search.most_clusters, most_column_clusters(search.r.n_rows))
    )
    may_stop = not asked and most > _FEW_COLUMNS
    n = search.r.n_rows

    def candidate(partition: Partition, matching: Partition) -> Candidate:
        n_clusters = partition.n_clusters
        penalty = np.log(n) * n_clusters * (n_clusters - 1) / 4 + naming_cost(partition)
        match = network_match(search.network, matching.labels)
        return Candidate(partition, n * partition.loglik - penalty, matching, match)

    found: list[Candidate] = []

    def is_behind(each: Candidate) -> bool:
        """Such a number only traces the BIC, and so needs fewer starts."""
        best = max(found, key=lambda other: other.match)
        is_beyond = each.partition.n_clusters > best.partition.n_clusters + 1
        return may_stop and is_beyond and each.match < _BEHIND * best.match

    for n_clusters in asked or range(search.fewest_clusters, most + 1):
        tick()
        if found and is_behind(found[-1]):
            likeliest = search.from_coarser(n_clusters)
        else:
            likeliest = search.best(n_clusters)
        found.append(candidate(likeliest, likeliest))
        since_bic, since_match = (
            len(found) - 1 - np.argmax([(c.bic, c.match) for c in found], axis=0)
        )
        has_both = n_clusters >= _MOST_SCORES_FOR_ROWS and since_match >= 2 * _PATIENCE
        if may_stop and (since_bic >= _PATIENCE or has_both):
            break
    peak = len(supported(found)) - 1  # BIC's own number may yet be taken
    for at in reversed(range(len(found))):
        n_clusters = found[at].partition.n_clusters
        if (is_at_peak := abs(at - peak) <= 1) and at and is_behind(found[at - 1]):
            search.best(n_clusters)
        if is_at_peak or not is_behind(found[at]):
            likeliest = search.improved(n_clusters)
            found[at] = candidate(likeliest, search.best_matching(n_clusters))
    return found


def supported(found: list[Candidate]) -> list[Candidate]:
    """Those up to the best BIC."""
    return found[: int(np.argmax([each.bic for each in found])) + 1]


def finer_than(
    search: ColumnSearch, clear: Partition, found: list[Candidate], needs_company: Array
) -> list[Partition]:
    """Those that may show groups of rows which `clear` hides."""
    tried = supported(found) if search.has_related else []
    tried = found if len(search.core) <= _FEW_COLUMNS else tried
    partitions = [each.partition for each in tried]
    if len(search.core) > _FEW_COLUMNS:
        partitions = [
            x for x in partitions if (np.bincount(x.labels)[x.labels[needs_company]] > 1).all()
        ]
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


def broader_and_finer(found: list[Candidate], n_clusters: int) -> dict[str, Partition]:
    """The best matches among those with at least a fifth fewer clusters, and a quarter more."""
    sides = {
        "broader": [each for each in found if each.matching.n_clusters <= _STEP * n_clusters],
        "finer": [each for each in found if _STEP * each.matching.n_clusters >= n_clusters],
    }
    return {
        name: max(side, key=lambda each: each.match).matching
        for name, side in sides.items()
        if side
    }


def clearest(search: ColumnSearch, found: list[Candidate]) -> Candidate:
    """The choice, as its `partition`.

    It is the best match among the supported partitions whose scores are distinct. The match weighs
    pairs, so it may join short scales beside a long one. One with BIC's number therefore takes its
    place if that fits closely, with scores well apart, and the match's does not.
    """
    if not search.has_related:
        return found[0]
    n_components = (search.r.components[0] > noise_edge(search.r.n_columns, search.r.n_rows)).sum()
    limit = _SAME_MEASURE if n_components > 1 else _SAME_MEASURE_IF_ONE_COMPONENT
    distinct = [each for each in supported(found) if closest_scores(each.matching) < limit]
    best = max((each.match for each in distinct), default=0)
    chosen = next((each for each in distinct if each.match >= best - _TIE * abs(best)), found[0])
    by_bic = supported(found)[-1]
    if by_bic is not chosen and not fits_closely(search, chosen.partition):
        for optimum in search.optima(by_bic.partition.n_clusters):
            if stand_well_apart(optimum) and fits_closely(search, optimum):
                return replace(by_bic, partition=optimum)
    return replace(chosen, partition=chosen.matching)
