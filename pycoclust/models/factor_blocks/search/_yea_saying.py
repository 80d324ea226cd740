"""Yea-saying as a row's own intercept, after Maydeu-Olivares and Coffman (2006).

It adds one variance to the correlation of every two ratings, whatever their direction. So it pulls
a scale's reversed items away from the others, and the scale is split unless it is taken out.
"""

from collections.abc import Sequence

import numpy as np

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import Rows
from pycoclust.models.factor_blocks.laws._law import Law
from pycoclust.models.factor_blocks.laws._normal import NormalLaw
from pycoclust.models.factor_blocks.laws._probit import ProbitLaw
from pycoclust.models.factor_blocks.search._column_search import ColumnSearch
from pycoclust.models.factor_blocks.search._correlations import MOST_EXPLICIT_COLUMNS
from pycoclust.models.factor_blocks.search._forms import noise_edge
from pycoclust.models.factor_blocks.search._network import network_match
from pycoclust.models.factor_blocks.search._partition import Partition

_LEAST_VARIANCE, _MOST_VARIANCE = 0.02, 0.5  # as shares of a rating's
_LEAST_Z, _LEAST_AGREEMENT = 4.0, 0.85
_LEAST_GAIN = 0.7
_ROUNDS = 3


def rating_columns(rows: Rows, laws: Sequence[Law]) -> Array:
    """Those with ordered levels, and those of a set of numbers that all seem to share a unit."""
    flags = []
    for law, cells in zip(laws, rows.cells, strict=True):
        is_rating = isinstance(law, ProbitLaw)
        if isinstance(law, NormalLaw):
            spreads = cells.column_moments[1]
            is_rating = bool(spreads.max() < 3 * spreads.min())
        flags.append(np.full(cells.shape[1], is_rating))
    return np.concatenate(flags)


def contrasts(labels: Array, loadings: Array, is_rating: Array) -> Array:
    """For each scale with ratings of both directions, a sum of them that its score does not move.

    (p, such scales). It is 1 less its projection on the loadings.
    """
    members = np.eye(labels.max() + 1)[labels] * is_rating[:, None]
    is_balanced = ((loadings > 0.2) @ members > 0) & ((loadings < -0.2) @ members > 0)
    members = members[:, is_balanced]
    return members * (1 - np.outer(loadings, loadings @ members / (loadings**2 @ members)))


def intercept_variance(r: Array, n_rows: float, partition: Partition, is_rating: Array) -> float:
    """From the covariances of different scales' contrasts, or 0 if they do not show an intercept.

    One scale cannot show it: its two directions might as well be two traits. And any shared content
    can make contrasts covary, but only an intercept makes nearly every rating rise with them.
    """
    weights = contrasts(partition.labels, partition.loadings, is_rating)
    if weights.shape[1] < 2:
        return 0.0
    apart, sizes = 1 - np.eye(weights.shape[1]), weights.sum(axis=0)
    covariances = weights.T @ r @ weights
    total, spreads = (covariances * apart).sum(), np.diag(covariances)
    z = total / np.sqrt(2 * spreads @ apart @ spreads / n_rows)
    is_in = weights != 0
    with_others = (r @ weights * ~is_in).sum(axis=1)[is_in.any(axis=1)]
    if z < _LEAST_Z or np.mean(with_others > 0) < _LEAST_AGREEMENT:
        return 0.0
    return min(float(total / (sizes @ apart @ sizes)), _MOST_VARIANCE)


def intercept_loadings(search: ColumnSearch, partition: Partition, is_rating: Array) -> Array:
    """Those that the search took out, or else those of an intercept that did not mislead it."""
    if search.intercept_loadings.any():
        return search.intercept_loadings
    r = search.r
    variance = intercept_variance(r.explicit, r.n_rows, partition, is_rating[search.core])
    return np.sqrt(variance * (variance >= _LEAST_VARIANCE)) * is_rating


def _loglik(r: Array, partition: Partition, a: Array) -> float:
    """As `Partition.loglik`, with the intercept put back, on which the columns load a."""
    loadings, labels = partition.loadings * np.sqrt(1 - a**2), partition.labels
    implied = np.outer(loadings, loadings) * partition.correlations[np.ix_(labels, labels)]
    implied += np.outer(a, a)
    np.fill_diagonal(implied, 1)
    return float(len(r) - np.linalg.slogdet(implied)[1] - np.trace(np.linalg.solve(implied, r))) / 2


def _is_better(r: Array, plain: ColumnSearch, trial: ColumnSearch, partition: Partition) -> bool:
    """Traits with facets can also pass for scales of both directions and an intercept.

    A real one gains most of what splitting every scale by direction would. And its scales match
    their network better than plain ones do, be those two, as many, or twice as many.
    """
    numbers = np.minimum([2, partition.n_clusters, 2 * partition.n_clusters], plain.most_clusters)
    rivals = [plain.best(max(k, plain.fewest_clusters)) for k in numbers.tolist()]
    whole, split = rivals[1].loglik, rivals[2].loglik
    gain = _loglik(r, partition, trial.intercept_loadings[trial.core]) - whole
    clearest = max(network_match(plain.network, each.labels) for each in rivals)
    is_clearer = network_match(trial.network, partition.labels) > clearest
    return is_clearer and gain >= _LEAST_GAIN * (split - whole)


def without_yea_saying(search: ColumnSearch, is_rating: Array) -> ColumnSearch:
    """The search with the intercept partialled out, if the correlations call for one.

    Scales split by direction would hide it, so the first guess is the ratings' mean correlation,
    which is the intercept's variance if the scales are balanced.

    is_rating : (p,), for all the columns
    """
    r, n_rows, in_core = search.r.explicit, search.r.n_rows, is_rating[search.core]
    among = r[np.ix_(in_core, in_core)][np.triu_indices(in_core.sum(), 1)]
    is_possible = in_core.sum() >= 6 and len(is_rating) <= MOST_EXPLICIT_COLUMNS
    if not is_possible or among.min() > -2 / np.sqrt(n_rows):
        return search
    variance = float(np.clip(among.mean(), _LEAST_VARIANCE, _MOST_VARIANCE))
    for _ in range(_ROUNDS):
        trial = search.given_intercept(np.sqrt(variance) * is_rating)
        n_scales = (trial.r.components[0] > noise_edge(len(r), n_rows)).sum()
        partition = trial.best(int(np.clip(n_scales, trial.fewest_clusters, trial.most_clusters)))
        variance = intercept_variance(r, n_rows, partition, in_core)
        if variance < _LEAST_VARIANCE:
            return search
    if not _is_better(r, search.given_intercept(0.0 * is_rating), trial, partition):
        return search
    return search.given_intercept(np.sqrt(variance) * is_rating)
