"""Turning trees and rough labels into starts, for the rows and the columns alike."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pycoclust._typing import Array
from pycoclust.models.factor_blocks.em._model import UNKNOWN


def agreeing(labels: Array, known: Array, n_clusters: int) -> Array:
    """Renumber the clusters to agree with the known labels, impose those, and leave none empty."""
    is_known = (known != UNKNOWN) & (n_clusters > 1)
    if is_known.any():
        overlap = np.zeros((n_clusters, n_clusters))
        np.add.at(overlap, (labels[is_known], known[is_known]), 1)
        labels = np.where(is_known, known, linear_sum_assignment(-overlap)[1][labels])
    labels = labels.astype(np.intp)
    for cluster in np.flatnonzero(np.bincount(labels, minlength=n_clusters) == 0):
        spare = (np.bincount(labels)[labels] - 1) * ~is_known
        if spare.any():
            labels[spare.argmax()] = cluster
    return labels


def tree_clusters(tree: Array, n_clusters: int) -> Array:
    """Undo the last merges of a linkage. SciPy's `cut_tree` takes quadratic time."""
    n_leaves = len(tree) + 1
    roots, n_merges = np.arange(2 * n_leaves - 1), n_leaves - n_clusters
    roots[tree[:n_merges, :2].astype(np.intp)] = n_leaves + np.arange(n_merges)[:, None]
    while (roots != (higher := roots[roots])).any():
        roots = higher
    return np.unique(roots[:n_leaves], return_inverse=True)[1]
