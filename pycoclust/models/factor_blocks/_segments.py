"""Cutting one cloud of rows into segments, by k-means on the scores of the fit without clusters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from pycoclust._errors import InputError, counted
from pycoclust._typing import Array
from pycoclust.core._kmeans import centres_of, kmeans
from pycoclust.core._labels import largest_first, one_hot
from pycoclust.models.factor_blocks._fit import FittedFactors
from pycoclust.models.factor_blocks._row_clusters import MOST_LLOYD_STEPS, Segments
from pycoclust.models.factor_blocks.search._correlations import spread_evenly

USUAL_NUMBERS = range(2, 9)
# One cloud has many nearly equal cuts, so it takes many runs for two seeds to find the same one.
_RUNS, _RUNS_TO_COUNT, _MOST_ROWS, _MOST_IN_A_SILHOUETTE = 200, 10, 3000, 1000


def _best_labels(
    points: Array, weights: Array, k: int, n_runs: int, rng: np.random.Generator
) -> Array:
    """Of the run that explains most of the variance of the points, (H, n)."""
    best, most = np.zeros(0, np.intp), -np.inf
    for _ in range(n_runs // _RUNS_TO_COUNT):
        runs = kmeans(points, k, _RUNS_TO_COUNT, MOST_LLOYD_STEPS, rng, weights)
        squares = (centres_of(points, runs, k, weights) ** 2).sum(axis=2)
        explained = ((one_hot(runs, k) @ weights) * squares).sum(axis=1).round(8)
        if explained.max() > most:
            best, most = runs[explained.argmax()], explained.max()
    return best


def silhouette(points: Array, noise: Array, weights: Array, labels: Array) -> float:
    """Rousseeuw's (1987) mean of (b - a) / max(a, b).

    a is a row's mean distance to the rest of its cluster, and b that to the nearest other cluster.
    Each row's `noise`, its points' error variance, adds to its squared distances. Otherwise rows
    with the same answers would be 0 apart, and every pattern of answers would make a segment.
    """
    labels, every = np.unique(labels, return_inverse=True)[1], np.arange(len(labels))
    members = one_hot(labels, labels.max() + 1) * weights
    squares = cdist(points.T, points.T, "sqeuclidean") + noise + noise[:, None]
    totals, sizes = members @ np.sqrt(squares * (1 - np.eye(len(labels)))), members.sum(axis=1)
    others = sizes[labels] - np.minimum(weights, 1)
    a, means = totals[labels, every] / np.maximum(others, 1e-12), totals / sizes[:, None]
    means[labels, every] = np.inf if len(sizes) > 1 else a
    b = means.min(axis=0)
    return float(np.average((others > 0) * (b - a) / (np.maximum(a, b) + 1e-300), weights=weights))


def best_segments(
    scores: Array,
    variances: Array,
    strengths: Array,
    weights: Array,
    numbers: Sequence[int],
    rng: np.random.Generator,
) -> Segments:
    """Distances are as between the rows' fitted cells. The silhouette chooses among `numbers`."""
    counted_rows = np.flatnonzero(weights)
    some = np.sort(rng.permutation(counted_rows)[:_MOST_ROWS])
    points, some_weights = (scores[some] * strengths).T, weights[some]
    k = numbers[0]
    if len(numbers) > 1:
        noise = variances[some] @ strengths**2
        few = spread_evenly(len(some), _MOST_IN_A_SILHOUETTE)
        cuts = {k: _best_labels(points, some_weights, k, _RUNS_TO_COUNT, rng) for k in numbers}
        k = max(
            cuts,
            key=lambda k: silhouette(points[:, few], noise[few], some_weights[few], cuts[k][few]),
        )
    labels = np.unique(_best_labels(points, some_weights, k, _RUNS, rng), return_inverse=True)[1]
    centres = centres_of(scores[some].T, labels, labels.max() + 1, some_weights)
    return Segments(np.arange(len(centres)), centres, strengths).refitted(scores, weights)


def segmented(single: FittedFactors, numbers: Sequence[int]) -> FittedFactors:
    """A fit without row clusters, with its rows cut into one of these numbers of segments."""
    weights, strengths = single.fitted_weights, single.factors.score_strengths
    n_distinct = len(np.unique((single.scores * strengths)[weights > 0].round(6), axis=0))
    if not (possible := [k for k in numbers if k <= n_distinct]):
        raise InputError(
            f"The rows have only {counted(n_distinct, 'distinct score')}, which cannot make "
            f"{counted(numbers[0], 'segment')}. Ask for fewer."
        )
    rng = np.random.default_rng(single.settings["random_state"])
    segments = best_segments(*single.all_scores, strengths, single.all_weights, possible, rng)
    return with_segments(single, segments)


def with_segments(single: FittedFactors, segments: Segments) -> FittedFactors:
    probabilities = segments.memberships(
        single.probabilities, single.scores, single.score_variances
    )
    fitted = replace(single, clusters=segments, probabilities=probabilities)
    is_chunked = "all_rows" in single.tables
    every = segments.memberships(probabilities, *single.all_scores) if is_chunked else probabilities
    order = largest_first(every.argmax(axis=1), single.all_weights)
    if is_chunked:
        all_rows = pd.DataFrame(every[:, order], single.all_rows[1])
        fitted = replace(fitted, tables=fitted.tables | {"all_rows": all_rows})
    return fitted.arranged(order, np.arange(fitted.n_column_clusters))
