"""k-means, for many runs at once. SciPy's takes no weights, and one run at a time."""

import numpy as np

from pycoclust._typing import Array
from pycoclust.core._labels import most_probable, one_hot


def kmeans(
    points: Array,
    k: int,
    n_runs: int,
    n_steps: int,
    rng: np.random.Generator,
    weights: Array | float = 1.0,
) -> Array:
    """Labels (runs, items) from k-means++ seeds, on points (features, items)."""
    n = points.shape[1]
    norms = (points**2).sum(axis=0)
    # A hair of noise breaks ties, which would leave duplicated seeds without members.
    jitter = 1e-9 * (norms.mean() + 1e-100) * rng.random((k, n))
    distances = np.empty((n_runs, k, n))
    nearest = np.ones((n_runs, n))
    for cluster in range(k):
        cumulative = (nearest * weights).cumsum(axis=1)
        seeds = (cumulative < cumulative[:, -1:] * rng.random((n_runs, 1))).sum(axis=1)
        to_seeds = np.maximum(norms + norms[seeds, None] - 2 * points[:, seeds].T @ points, 0)
        distances[:, cluster] = to_seeds = to_seeds + jitter[cluster]
        nearest = np.minimum(nearest, to_seeds) if cluster else to_seeds
    return lloyd(points, most_probable(-distances), k, n_steps, weights, jitter)


def centres_of(points: Array, labels: Array, k: int, weights: Array | float) -> Array:
    """(..., k, features), and 0 for an empty cluster."""
    membership = one_hot(labels, k) * weights
    return membership @ points.T / np.maximum(membership.sum(axis=-1, keepdims=True), 1e-300)


def lloyd(
    points: Array,
    labels: Array,
    k: int,
    n_steps: int,
    weights: Array | float,
    jitter: Array | float = 0.0,
) -> Array:
    """Each item goes to the nearest mean, until none moves."""
    for _ in range(n_steps):
        centres = centres_of(points, labels, k, weights)
        nearness = 2 * centres @ points
        nearness -= (centres**2).sum(axis=-1, keepdims=True)
        nearness -= jitter
        labels, before = most_probable(nearness), labels
        if (labels == before).all():
            break
    return labels
